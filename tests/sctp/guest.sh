#!/bin/bash
# The first process of the guest that in-qemu.sh starts. It leaves in /out, for each run, its
# log, its exit status and a capture, and sends that folder to the second serial port.
/bin/busybox --install -s /bin
export PATH=/bin
mkdir -p /proc /sys /dev /tmp /out
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
ip link set lo up
cd /tmp || exit

# run NAME ARGUMENT...
run() {
    name=$1
    shift
    timeout 200 mayday "$@" --out "/tmp/$name" >"/out/$name.log" 2>&1
    echo $? >"/out/$name.status"
    echo "== $name: exit status $(cat "/out/$name.status")"
    grep -E '^ *(error|fail)|completed|: (pass|fail) ' "/out/$name.log"
}

# both NAME ARGUMENT...: our cells against our core, with a capture.
both() {
    dumpcap -q -i lo -B 16 -f 'sctp or udp port 2152' -w "/out/$1.pcapng" 2>/dev/null &
    capture=$!
    while [ ! -s "/out/$1.pcapng" ] && kill -0 $capture; do sleep 0.1; done
    run "$@" --set core.sctp_listen=127.0.0.2 --set ran.outside_core=127.0.0.2
    # The kernel hands packets over in blocks, up to a quarter of a second late.
    sleep 1
    kill $capture
    wait $capture
}

# await COUNT PATTERN NODE: until the node's log has so many such lines, for 20 s at most.
await() {
    touch "/out/$3.log"
    for _ in {1..40}; do
        (($(grep -c "$2" "/out/$3.log") >= $1)) && return
        sleep 0.5
    done
}

# The kernel cannot load a module by itself here, so it has no SCTP yet.
run no-sctp run lte-no-usim --set core.sctp_listen=127.0.0.2
for module in libcrc32c udp_tunnel ip6_udp_tunnel sctp; do insmod /modules/$module; done

runtime-tests --ignored over_sctp 2>&1 | tee /out/panic.log

both lte-no-usim run lte-no-usim
both nr-emergency-call run nr-emergency-call
both faulty-ue run lte-no-usim --set ue.fault=normal-attach-type
both load-lte load --ues 20 --rate 4 --flow call --cells 2
both load-nr load --ues 20 --rate 4 --flow call --cells 2 --rat nr --usim valid
for rat in lte nr; do
    both spread-$rat load --ues 16 --rate 4 --flow call --cells 4 --rat $rat --hold 3s \
        --handover-rate 4 --replicas ran=2 --set node.shards=2
done

# A core and an IMS that no orchestrator steers stand in for someone else's.
cat >subscribers.csv <<'END'
imsi,k,opc
001010000000101,000102030405060708090a0b0c0d0e0f,101112131415161718191a1b1c1d1e1f
001010000000207,202122232425262728292a2b2c2d2e2f,303132333435363738393a3b3c3d3e3f
END
subscribers=--set=subscribers.file=subscribers.csv
mkdir -p /etc
echo '127.0.0.3 mme.test' >/etc/hosts
outside=--set=ran.outside_core=mme.test
start_core() {
    mayday node core $subscribers --set core.sctp_listen=127.0.0.3 \
        --set core.setup_timeout=10s --set outside.allow=127.0.0.1,127.0.0.5 \
        --set endpoints.ims=127.0.0.1:7704 2>>/out/core.log &
    core=$!
    await $((++starts)) 'link to the ims.* is up' core
}
mayday node ims $subscribers 2>/out/ims.log &
start_core
run outside-core load --ues 2 --usim valid --flow call $subscribers $outside
run stranger load --ues 1 --flow ordinary $outside
run other-network run lte-no-usim $outside --set network.mnc=02
python3 -I -S /peer.py 127.0.0.3 2>&1 | tee /out/peer.log

mayday node ran $outside 2>/out/ran.log &
await 1 'association with.* is up' ran
kill -9 $core
wait $core
start_core
await 2 'association with.* is up' ran

stty -F /dev/ttyS1 raw
tar -cz -C / out >/dev/ttyS1
poweroff -f
