"""Runs a check where only loopback exists, as a softphone sends its voice wherever an SDP says."""

import fcntl
import os
import socket
import struct
import sys

MARK = "SIP_CHECK_IS_ISOLATED"
SIOCSIFFLAGS = 0x8914
IFF_UP = 1


def isolate() -> None:
    """Starts this script again in a network namespace of its own, unless it is in one."""
    if MARK not in os.environ:
        as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
        command = ["unshare", "--net", *as_root, sys.executable, *sys.argv]
        os.execvpe(command[0], command, {**os.environ, MARK: "1"})
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    if up := [name for _, name in socket.if_nameindex() if name != "lo" and is_up(name)]:
        sys.exit(f"this is no namespace with only loopback: it has {up}")


def is_up(interface: str) -> bool:
    with socket.socket() as handle:
        answer = fcntl.ioctl(handle, SIOCSIFFLAGS - 1, struct.pack("16s24x", interface.encode()))
    return bool(struct.unpack("16xH22x", answer)[0] & IFF_UP)
