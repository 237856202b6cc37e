#!/usr/bin/env python3
"""Tests that a node with no run logs what it refuses, and that a flood gives a bounded log.

Usage: tests/program/log.py MAYDAY
"""

import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"
FLOOD = 100_000
LINES_A_SECOND = 10
PATIENCE = 30


def require(holds: bool, what: str, seen: object) -> None:
    if not holds:
        sys.exit(f"FAILED  {what}\n{seen}")
    print(f"ok  {what}")


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def read(log: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in log.read_text().splitlines() if line.endswith("}")]


@contextmanager
def running(program: Path, log: Path, words: str, ready: str) -> Iterator[None]:
    """Runs a command that logs as JSON, from when its log has the text `ready`."""
    command = [str(program), *words.split(), "--set=node.log={format: json, level: info}"]
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=log.parent, env={}, stdout=output, stderr=output) as node,
    ):
        try:
            deadline = time.monotonic() + PATIENCE
            while ready not in log.read_text():
                if node.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"FAILED  {words} did not start\n{log.read_text()}")
                time.sleep(0.02)
            yield
        finally:
            node.send_signal(signal.SIGINT)
            node.wait(PATIENCE)


def invite(port: int, number: int) -> bytes:
    return (
        f"INVITE sip:pizza@{HOST} SIP/2.0\r\n"
        f"Via: SIP/2.0/UDP {HOST}:{port};branch=z9hG4bK{number}\r\n"
        f"From: <sip:caller@example.invalid>;tag={number}\r\nTo: <sip:pizza@{HOST}>\r\n"
        f"Call-ID: {number}\r\nCSeq: 1 INVITE\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n"
    ).encode()


def refused_invites(program: Path, log: Path) -> None:
    sip = free_port()
    words = f"node ims --set=ims.sip_listen={sip} --set=node.listen={HOST}:{free_port()}"
    with (
        running(program, log, words, "is listening"),
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as caller,
    ):
        caller.connect((HOST, sip))
        caller.settimeout(PATIENCE)
        port, began = caller.getsockname()[1], time.monotonic()
        for first in range(0, FLOOD, 50):
            for number in range(first, first + 50):
                caller.send(invite(port, number))
            for _ in range(50):
                caller.recv(4096)
        seconds = time.monotonic() - began
        # The last count of what was left out comes a second later.
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            shown = [line for line in read(log) if line["message"] == "invite failed"]
            left_out = sum(line.get("left_out", 0) for line in read(log))
            if len(shown) + left_out >= FLOOD:
                break
            time.sleep(0.1)
    said = [shown[0][key] for key in ("peer", "ue", "cause")]
    cause = f"404, as sip:pizza@{HOST} is no emergency service"
    expected = [f"{HOST}:{port}", f"sip:caller@example.invalid at {HOST}", cause]
    require(said == expected, "a refused INVITE is logged with its peer, UE and cause", said)
    what = f"of {FLOOD} refusals in {seconds:.0f} s it shows {len(shown)}, and counts the rest"
    is_bounded = len(read(log)) <= (LINES_A_SECOND + 1) * (seconds + 2) + 5
    require(is_bounded and len(shown) + left_out == FLOOD, what, left_out)


def refused_attach(program: Path, log: Path) -> None:
    """A load test's UEs are not traced, so nothing but the log tells of this one."""
    with running(program, log, "up --out up", "The network is up"):
        load = "load --ues 1 --flow ordinary --set=core.reject.cause=3 --config=up/network.toml"
        subprocess.run(
            [program, *load.split()], cwd=log.parent, env={}, capture_output=True, check=False
        )
    lines = [line for line in read(log) if line["message"] == "attach failed"]
    said = [(line["peer"], line["ue"], line["cause"]) for line in lines]
    expected = [("ran-0", "IMSI 001010000000001", "cause 3, illegal UE")]
    require(said == expected, "a refused attach is logged with its peer, UE and cause", lines)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for check in (refused_invites, refused_attach):
            check(Path(sys.argv[1]).resolve(), Path(folder, check.__name__))


if __name__ == "__main__":
    main()
