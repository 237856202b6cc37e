#!/usr/bin/env bash
# Runs Mayday's cells against its core over SCTP and GTP-U in a QEMU guest, whose kernel has SCTP,
# and judges captures of that traffic here. The guest has no network but its own loopback.
#
# usage: tests/sctp/in-qemu.sh PROGRAM [FOLDER_TO_KEEP_THE_CAPTURES_IN]
# Needs Rust, and Debian's qemu-system-x86, busybox-static, cpio, python3 and tshark, and apt's package lists.
set -euo pipefail

program=$(realpath "${1:?usage: $0 PROGRAM [FOLDER]}")
keep=${2:-}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/mayday/kernel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
out=$work/out
failures=0

fetch_kernel() {
    local package
    package=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2 }')
    (cd "$work" && apt-get -qq download "${package:?apt knows no kernel: run apt-get update}")
    mkdir -p "$(dirname "$cache")"
    rm -rf "$cache.part"
    dpkg-deb -x "$work"/linux-image-*.deb "$cache.part"
    mv "$cache.part" "$cache"
}

install_with_libraries() {
    install -D "$1" "$root/bin/$2"
    { ldd "$1" 2>/dev/null || true; } | { grep -o '/[^ ]*' || true; } | while read -r library; do
        install -D "$library" "$root$library"
    done
}

# Builds the unit tests of the runtime, and prints where their program is.
runtime_tests() {
    cargo test --manifest-path "$(dirname "$0")/../../Cargo.toml" --workspace --lib --no-run \
        --message-format json | grep '"name":"mayday_runtime"' | grep -oP '"executable":"\K[^"]+'
}

run_guest() {
    install_with_libraries "$(command -v busybox)" busybox
    install_with_libraries "$BASH" bash
    install_with_libraries /usr/bin/python3 python3
    local library
    library=$(/usr/bin/python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
    mkdir -p "$root$library"
    cp -rL "$library"/{*.py,__pycache__,collections,encodings} "$root$library"
    install_with_libraries "$(command -v dumpcap)" dumpcap
    install_with_libraries "$program" mayday
    install_with_libraries "$(runtime_tests)" runtime-tests
    install "$(dirname "$0")/guest.sh" "$root/init"
    install "$(dirname "$0")/peer.py" "$root/peer.py"
    for module in libcrc32c udp_tunnel ip6_udp_tunnel sctp; do
        find "$cache" -name "$module.ko*" -exec install -D {} "$root/modules/$module" \;
    done
    (cd "$root" && find . | cpio --quiet -o -H newc) >"$work/initrd"
    # The guest writes its log to the first serial port, and an archive of its files to the second.
    # Its clock counts instructions, so no protocol timer runs out because this machine is slow.
    timeout 900 qemu-system-x86_64 -accel tcg -nic none -icount shift=0,sleep=off \
        -m 1024 -display none -no-reboot \
        -kernel "$cache"/boot/vmlinuz-* -initrd "$work/initrd" \
        -append 'console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests' \
        -serial stdio -serial "file:$work/out.tgz" </dev/null
    tar -xzf "$work/out.tgz" -C "$work"
    if [[ $keep ]]; then mkdir -p "$keep" && cp -r "$out"/. "$keep"; fi
}

# expect WHAT EXPECTED FOUND
expect() {
    if [[ $2 == "$3" ]]; then
        echo "ok      $1"
    else
        echo "FAILED  $1: expected '$2', found '$3'"
        failures=$((failures + 1))
    fi
}

# distinct CAPTURE FILTER FIELD: the field's values in the frames that pass, each once.
distinct() {
    tshark -Q -r "$out/$1.pcapng" -Y "$2" -T fields -E occurrence=a -e "$3" 2>/dev/null |
        tr , '\n' | sort -u | xargs
}

# judge_capture CAPTURE PROTOCOL PORT PPID SETUP_PROCEDURE
judge_capture() {
    local name=$1 ap=$2
    expect "$name: the core's port" "$3" "$(distinct "$name" "$ap && ip.dst == 127.0.0.2" sctp.dstport)"
    expect "$name: payload identifier" "$4" "$(distinct "$name" sctp sctp.data_payload_proto_id)"
    expect "$name: only set-up is on stream 0" "$5" \
        "$(distinct "$name" 'sctp.data_sid == 0' "$ap.procedureCode")"
    expect "$name: GTP-U ports" 2152 \
        "$(distinct "$name" 'gtp && udp.srcport#1 == 2152 && udp.dstport#1 == 2152' udp.port | grep -ow 2152)"
    local endpoint=s1ap.transportLayerAddressIPv4
    if [[ $ap == ngap ]]; then endpoint=ngap.TransportLayerAddressIPv4; fi
    expect "$name: tunnel endpoints" "127.0.0.1 127.0.0.2" "$(distinct "$name" "$ap" $endpoint)"
    expect "$name: the call is in the tunnel" urn:service:sos \
        "$(distinct "$name" 'gtp && sip.Method == "INVITE"' sip.r-uri)"
    expect "$name: malformed frames" "" \
        "$(distinct "$name" '_ws.malformed || _ws.expert.severity == error' frame.number)"
}

# check CAPTURE SCENARIO [OPTION]...: the exit status of `mayday check`.
check() {
    (cd "$work" && "$program" check "$out/$1.pcapng" "${@:2}" >&2) && echo 0 || echo $?
}

[[ -d $cache ]] || fetch_kernel
run_guest

status() { cat "$out/$1.status"; }
expect "with no SCTP, the exit status" 3 "$(status no-sctp)"
expect "with no SCTP, it says so" 1 "$(grep -c '^error: .*kernel has no SCTP' "$out/no-sctp.log")"
for name in lte-no-usim nr-emergency-call load-lte load-nr spread-lte spread-nr outside-core; do
    expect "$name: exit status" 0 "$(status $name)"
done
expect "a faulty UE: exit status" 1 "$(status faulty-ue)"
expect "a core of another network: exit status" 3 "$(status other-network)"
expect "a core of another network: the cause" 1 "$(grep -c '^error: .*unknown PLMN. It offered PLMN 001-02' "$out/other-network.log")"
seen() { sed -n "s/^$1: //p" "$out/peer.log"; }
expect "bytes that are no S1AP get an ERROR INDICATION" 000f "$(seen nonsense)"
expect "a message of 65,536 octets is read" 000f "$(seen longest)"
expect "a longer one closes the association" closed "$(seen too-long)"
expect "a peer's echo request is answered" 3202000600000000123400000e00 "$(seen echo)"
expect "a stranger's is not" silence "$(seen stranger)"
expect "of 520 associations, those kept" 512 "$(seen kept)"
expect "of those, the ones kept after 10 s of silence" 0 "$(seen silent)"
expect "a cell joins again when its core is back" 2 "$(grep -c 'association with.* is up' "$out/ran.log")"
expect "traffic flows again after the transport has panicked" 1 "$(grep -c 'ok. 1 passed' "$out/panic.log")"
expect "a core with no run logs a refused attach, with its peer, UE and cause" 1 \
    "$(grep -cE 'attach failed .*peer=127.0.0.1:[0-9]+ ue="IMSI 001010000000001" cause=' "$out/core.log")"

for name in spread-lte spread-nr; do
    expect "$name: each RAN replica has tunnels at its own address" "127.0.0.1 127.0.0.2 127.0.1.1" \
        "$(distinct $name 'gtp.message == 255' 'ip.src' | tr ' ' '\n' | grep '^127' | xargs)"
done

judge_capture lte-no-usim s1ap 36412 18 17
judge_capture load-lte s1ap 36412 18 17
judge_capture nr-emergency-call ngap 38412 60 21
judge_capture load-nr ngap 38412 60 21
expect "NR packets have a PDU session container, each way" "0 1" \
    "$(distinct nr-emergency-call gtp gtp.ext_hdr.pdu_ses_con.pdu_type)"

expect "mayday check passes lte-no-usim" 0 "$(check lte-no-usim lte-no-usim)"
expect "mayday check passes nr-emergency-call" 0 "$(check nr-emergency-call nr-emergency-call)"
expect "mayday check fails the faulty UE" 1 "$(check faulty-ue lte-no-usim)"
exit $((failures > 0))
