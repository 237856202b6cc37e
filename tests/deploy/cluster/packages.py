"""Downloads the cluster's programs into a folder."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from bench import run

KUBERNETES = "1.34.3"
CONDA = [
    *(f"kubernetes-{part}={KUBERNETES}" for part in ("server", "node", "client")),
    "etcd",
    "coredns",
]
DEBIAN = [
    *("containerd", "runc", "containernetworking-plugins", "busybox-static", "kmod", "libkmod2"),
    *("iptables", "libip4tc2", "libip6tc2", "libxtables12"),
    *("libnetfilter-conntrack3", "libnfnetlink0", "libnftnl11"),
]


def unpack_debian(into: Path) -> None:
    """Installing them would start containerd on this machine."""
    with tempfile.TemporaryDirectory(dir=into.parent) as scratch:
        subprocess.run(["apt-get", "-qq", "download", *DEBIAN], cwd=scratch, check=True)
        root = Path(scratch, "root")
        for package in Path(scratch).glob("*.deb"):
            run("dpkg-deb", "--extract", package, root)
        # The guest lays these files over the host's, where the three are links into /usr.
        for name in ("bin", "sbin", "lib"):
            shutil.copytree(root / name, root / "usr" / name, symlinks=True, dirs_exist_ok=True)
            shutil.rmtree(root / name)
        # The guest's kernel has no nftables for IP.
        for family in ("iptables", "ip6tables"):
            for ending in ("", "-save", "-restore"):
                (root / f"usr/sbin/{family}{ending}").symlink_to("xtables-legacy-multi")
        root.rename(into)


def fetch(cache: Path) -> None:
    """Fills `conda` and `debian` in `cache`, unless they are there."""
    if not (cache / "conda/bin/kubelet").exists():
        create = ("micromamba", "create", "--quiet", "--yes", "--channel=conda-forge")
        run(*create, "--prefix", cache / "conda", *CONDA, timeout=1800)
    if not (cache / "debian").exists():
        unpack_debian(cache / "debian")
