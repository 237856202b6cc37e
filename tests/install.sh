#!/usr/bin/env bash
# Installs the last commit from a local git URL, and from the crates that `cargo package` makes.
# Each program must pass every scenario in an empty folder. It is left in target/installed/.
set -euo pipefail
cd "$(dirname "$0")/.."
repository=$PWD
export CARGO_TARGET_DIR=$repository/target
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

install_and_run() {
    local root=$CARGO_TARGET_DIR/installed/$1
    shift
    cargo install --quiet --locked --force --root "$root" "$@"
    (cd "$(mktemp -d -p "$work")" && "$root/bin/mayday" run | tail -n 2)
}

echo "From git:"
install_and_run git --git "file://$repository" mayday

echo "From the crates:"
git clone --quiet . "$work/clone"
(cd "$work/clone" && cargo package --quiet --workspace --no-verify --target-dir "$work/made")
rm -rf "$work/clone"
# The crates are in no registry, so each one's unpacked folder stands in for it.
patches=()
for crate in "$work"/made/package/*.crate; do
    tar -xzf "$crate" -C "$work"
    folder=$(basename "$crate" .crate)
    patches+=(--config "patch.crates-io.${folder%-*}.path='$work/$folder'")
done
cd "$work"/mayday-[0-9]*
cargo metadata --quiet --format-version 1 "${patches[@]}" >/dev/null
install_and_run crates --path . "${patches[@]}"
