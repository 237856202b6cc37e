"""A base station that tries the limits of the core at the address given, and prints what it sees.

It runs in the guest of in-qemu.sh, which has only the plainest modules of Python's library.
"""

import select
import socket
import sys
import time

OWN_ADDRESS, STRANGERS_ADDRESS = "127.0.0.5", "127.0.0.6"
S1AP_PORT, GTPU_PORT = 36412, 2152
ECHO_REQUEST = bytes.fromhex("320100040000000012340000")


def connected(kind: int, protocol: int, source: str, port: int) -> socket.socket:
    peer = socket.socket(socket.AF_INET, kind, protocol)
    peer.bind((source, 0))
    # An association that is refused shows as closed.
    peer.connect_ex((sys.argv[1], port))
    return peer


def association() -> socket.socket:
    return connected(socket.SOCK_STREAM, socket.IPPROTO_SCTP, OWN_ADDRESS, S1AP_PORT)


def heard(peer: socket.socket, seconds: float) -> str:
    """The next message in hexadecimal, `closed`, or `silence` after so many seconds."""
    if not select.select([peer], [], [], seconds)[0]:
        return "silence"
    try:
        return peer.recv(4096, socket.MSG_DONTWAIT).hex() or "closed"
    except OSError:
        return "closed"


def answer(peer: socket.socket, message: bytes) -> str:
    peer.send(message)
    return heard(peer, 2)


def main() -> None:
    with association() as enb:
        print("nonsense:", answer(enb, b"\xff\xff")[:4])
        for name, source in (("echo", OWN_ADDRESS), ("stranger", STRANGERS_ADDRESS)):
            with connected(socket.SOCK_DGRAM, 0, source, GTPU_PORT) as tunnel:
                print(f"{name}:", answer(tunnel, ECHO_REQUEST))
        print("longest:", answer(enb, b"\xff" * 65536)[:4])
        print("too-long:", answer(enb, b"\xff" * 65537))

    time.sleep(1)
    many = [association() for _ in range(520)]
    for name, seconds in (("kept", 2), ("silent", 11)):
        time.sleep(seconds)
        many = [peer for peer in many if heard(peer, 0) == "silence"]
        print(f"{name}:", len(many))


if __name__ == "__main__":
    main()
