#!/usr/bin/env python3
"""Makes a real one-node Kubernetes cluster, and follows docs/deploying.md on it.

The cluster is in a user-mode-linux guest, which has no network device and cannot write to this
machine's files but for its own folder. Nothing is installed or started outside it.

Needs root on Debian 12, 4 GB of memory, micromamba, and Debian's user-mode-linux, e2fsprogs,
iproute2, binutils, openssl, sip-tester and baresip-core. It downloads the rest into --cache.
"""

import argparse
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from bench import REPOSITORY, check, run
from cluster import images, packages
from cluster.parts import PARTS

HERE = REPOSITORY / "tests/deploy"
LONGEST_SECONDS = 2 * 3600


def boot(cache: Path, folder: Path, command: str) -> None:
    """Returns when `command` has ended in the guest, whose console is this process's."""
    (folder / "command").write_text(f"cd {shlex.quote(str(HERE))}\n{command}\n")
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        disk = Path(scratch, "disk")
        run("mke2fs", "-q", "-t", "ext4", "-O", "^has_journal", disk, "6G")
        # Each of the guest's system calls is a switch between two of this machine's processes,
        # which costs half as much when they share a CPU.
        one_cpu = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))]
        # The guest ends by signalling its whole process group.
        bounded = ["setsid", "--wait", "timeout", "--kill-after=10", str(LONGEST_SECONDS)]
        machine = ["linux.uml", "mem=4G", f"ubd0={disk}", f"uml_dir={scratch}", "quiet"]
        console = ["con=null", "con0=fd:0,fd:1"]
        root = ["root=/dev/root", "rootfstype=hostfs", "rootflags=/", "ro"]
        init = [f"init={HERE}/cluster/init.sh", f"CACHE={cache}", f"FOLDER={folder}"]
        with subprocess.Popen(
            [*one_cpu, *bounded, *machine, *console, *root, *init],
            env={**os.environ, "TMPDIR": "/dev/shm"},
        ) as guest:
            try:
                guest.wait()
            finally:
                guest.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("program", type=Path, help="a release build")
    parser.add_argument("jaeger", type=Path, help="the Jaeger 2 program")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--shell", action="store_true", help="give a shell in place of the checks")
    parser.add_argument("--cache", type=Path, default=Path.home() / ".cache/mayday/cluster")
    args = parser.parse_args()
    # So that the guest is ended then too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    cache = args.cache.resolve()
    folder = cache / "last"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    packages.fetch(cache)
    images.write_all(args.program, args.jaeger, cache / "debian/usr/bin/busybox", folder)
    then = "bash" if args.shell else f"python3 -m cluster.parts {' '.join(args.only)}"
    print(f"The cluster's logs will be in {folder}", flush=True)
    boot(cache, folder, f"python3 -m cluster.node && {then}")
    status = folder / "status"
    check(status.exists(), "the guest ran to its end")
    sys.exit(int(status.read_text()))


if __name__ == "__main__":
    main()
