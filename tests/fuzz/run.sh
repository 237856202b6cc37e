#!/usr/bin/env bash
# Usage: tests/fuzz/run.sh SECONDS [TARGET...]
# Fuzzes each target, or all, for that long with libFuzzer. It needs a C++ compiler.
set -euo pipefail

# Cargo calls this script in place of rustc for the workspace's crates. Only they are instrumented,
# so the dependencies of a release build are used as they are.
if [[ ${1:-} == *rustc ]]; then
    [[ " $* " == *" --crate-name mayday"* ]] || exec "$@"
    exec "$@" --cfg fuzzing -C opt-level=1 -C debug-assertions -C overflow-checks \
        -C passes=sancov-module -C llvm-args=-sanitizer-coverage-level=3 \
        -Cllvm-args=-sanitizer-coverage-{inline-8bit-counters,pc-table,trace-compares}
fi

seconds=${1:?usage: $0 SECONDS [TARGET...]}
shift
cd "$(dirname "$0")/../.."
RUSTC_WORKSPACE_WRAPPER="$PWD/tests/fuzz/run.sh" \
    cargo build --locked --release -p mayday-fuzz --features libfuzzer-sys
fuzzer=$PWD/target/release/mayday-fuzz
(($#)) || set -- $(FUZZ_TARGET='' "$fuzzer" || true)

failed=0
for target; do
    folder=target/fuzz/$target
    mkdir -p "$folder/corpus"
    # A whole network's counts of branches taken would make almost every input look new.
    case $target in
        ue | ran | core | ims) options=(-use_counters=0 -entropic=0 -len_control=0 -max_len=100) ;;
        *) options=() ;;
    esac
    if FUZZ_TARGET=$target FUZZ_SEEDS=$folder/corpus "$fuzzer" "$folder/corpus" "${options[@]}" \
        -max_total_time="$seconds" -timeout=20 -artifact_prefix="$folder/" 2>"$folder/log"; then
        echo "$target: $(grep DONE "$folder/log")"
    else
        echo "$target: FAILED; see $folder/log"
        failed=1
    fi
done
exit $failed
