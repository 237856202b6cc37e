#!/bin/bash
# Process 1 of the guest. It makes a root that can be written to, runs FOLDER/command, and leaves
# the exit status and the logs in FOLDER. CACHE and FOLDER come from the kernel's command line.
set -eu
[[ $$ == 1 ]] || { echo "This is only for the guest of real_cluster.py." >&2; exit 2; }
export PATH=/run/host:$CACHE/conda/bin:/usr/sbin:/usr/bin HOME=/run/home LANG=C.UTF-8
export KUBECONFIG=/run/cluster/kubeconfig PYTHONDONTWRITEBYTECODE=1
busybox=$CACHE/debian/usr/bin/busybox
trap '$busybox poweroff -f' EXIT

# The host's files, then the unpacked packages, then memory for all that is written.
mount -t proc proc /proc
mount -t tmpfs layers /run
modules=/usr/lib/uml/modules/$(uname -r)
$busybox insmod "$modules/kernel/fs/overlayfs/overlay.ko"
mkdir /run/{packages,written,work,root}
mount -t hostfs -o "ro,$CACHE/debian" packages /run/packages
mount -t overlay -o lowerdir=/run/packages:/,upperdir=/run/written,workdir=/run/work root /run/root
mkdir /run/root/.old
pivot_root /run/root /run/root/.old
cd /

put() { mkdir -p "$2" && mount -t "$1" "${@:3}" "$1" "$2"; }
put proc /proc
put sysfs /sys
put cgroup2 /sys/fs/cgroup
put devtmpfs /dev
put devpts /dev/pts
put tmpfs /dev/shm
put tmpfs /run
put tmpfs /var/log
put hostfs /run/host -o "$FOLDER"
umount --lazy /.old
mount --make-rshared /
mkdir -p /disk /lib/modules "$HOME"
mount /dev/ubda /disk
ln -s "$modules" /lib/modules/
ln -s /proc/self/fd /dev/fd
ln -s /proc/self/fd/0 /dev/stdin
hostname node
ulimit -n 65536

status=0
bash /run/host/command || status=$?
cp -r /var/log /run/host/ || true
echo $status >/run/host/status
sync
