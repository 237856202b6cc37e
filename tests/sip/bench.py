"""Starts Mayday and SIPp, speaks raw SIP, and runs checks. Everything is on 127.0.0.1."""

import json
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isolation import isolate

HOST = "127.0.0.1"
PATIENCE = 20
LONGEST_RUN = 400
SIPP_TRANSPORTS = {"udp": "u1", "tcp": "t1"}


class Failure(Exception):
    pass


def require(holds: object, what: object) -> None:
    if not holds:
        raise Failure(what)


def wait_until(holds: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not holds():
        require(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(0.01)


@contextmanager
def listeners() -> Iterator[tuple[socket.socket, socket.socket]]:
    """A UDP and a TCP socket on one free port."""
    for _ in range(20):
        with socket.socket(type=socket.SOCK_DGRAM) as udp, socket.socket() as tcp:
            tcp.bind((HOST, 0))
            try:
                udp.bind(tcp.getsockname())
            except OSError:
                continue
            tcp.listen()
            udp.settimeout(PATIENCE)
            tcp.settimeout(PATIENCE)
            yield udp, tcp
            return
    raise Failure("no port is free for both UDP and TCP")


def port_of(bound: socket.socket) -> int:
    return int(bound.getsockname()[1])


def free_port() -> int:
    with listeners() as (udp, _):
        return port_of(udp)


def is_silent(*sockets: socket.socket) -> bool:
    return not select.select(sockets, [], [], 0.3)[0]


@dataclass
class Process:
    popen: subprocess.Popen[bytes]
    log: Path

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def ends_with(self, status: int) -> str:
        ended = self.popen.wait(2 * PATIENCE)
        require(
            ended == status,
            f"{self.popen.args!r} gave {ended}:\n{self.output()[-3000:]}",
        )
        return self.output()

    def await_output(self, text: str, times: int = 1) -> None:
        wait_until(lambda: self.output().count(text) >= times, f"{text} from {self.popen.args!r}")

    def await_port(self, port: int, transport: str) -> None:
        """Asks the kernel, as SIPp would take a trial connection for its peer."""

        def is_bound() -> bool:
            require(self.popen.poll() is None, f"it ended early:\n{self.output()}")
            rows = (row.split() for row in Path("/proc/net", transport).read_text().splitlines())
            return any(row[1:3] == [f"0100007F:{port:04X}", "00000000:0000"] for row in rows)

        wait_until(is_bound, f"{transport} port {port}")


@dataclass
class Run:
    """What a `mayday run` has come to."""

    status: int
    output: str
    scenarios: dict[str, dict[str, Any]]

    def passes(self) -> "Run":
        require(self.status == 0, self.output[-3000:])
        return self


@dataclass
class Bench:
    program: Path
    folder: Path

    def apart(self, name: str) -> "Bench":
        """A bench with a folder of its own, for a run beside others."""
        return Bench(self.program, Path(tempfile.mkdtemp(name, dir=self.folder)))

    def run(self, scenario: str, *settings: str) -> Run:
        with self.mayday(f"run {scenario}", *settings) as process:
            status, report = process.popen.wait(LONGEST_RUN), self.folder / "mayday-out/report.json"
            require(status in (0, 1), process.output())
            scenarios = json.loads(report.read_text())["scenarios"]
            return Run(status, process.output(), {it["name"]: it for it in scenarios})

    @contextmanager
    def start(self, *command: object) -> Iterator[Process]:
        with tempfile.NamedTemporaryFile(dir=self.folder, delete=False) as log:
            words = [str(word) for word in command]
            popen = subprocess.Popen(
                words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
            try:
                yield Process(popen, Path(log.name))
            finally:
                popen.send_signal(signal.SIGINT)
                try:
                    popen.wait(2)
                except subprocess.TimeoutExpired:
                    popen.kill()
                    popen.wait()

    @contextmanager
    def mayday(self, command: str, *settings: str) -> Iterator[Process]:
        assignments = [f"--set={setting}" for setting in settings]
        with self.start(self.program, *command.split(), *assignments) as process:
            yield process

    @contextmanager
    def serve(self, command: str, *settings: str) -> Iterator[int]:
        """Gives the port of the P-CSCF."""
        port = free_port()
        own = (f"ims.sip_listen={port}", f"node.listen={HOST}:{free_port()}")
        with self.mayday(command, *own, *settings) as process:
            process.await_port(port, "tcp")
            yield port

    @contextmanager
    def sipp(self, name: str, transport: str, port: int, *more: object) -> Iterator[Process]:
        with self.start(
            *("sipp", "-sf", Path(__file__).resolve().parents[2] / f"examples/sipp/{name}.xml"),
            *("-i", HOST, "-p", port, "-t", SIPP_TRANSPORTS[transport]),
            *("-mi", HOST, "-mp", free_port(), "-ci", HOST, "-cp", free_port()),
            *("-nostdin", "-timeout", PATIENCE, "-timeout_error", *more),
        ) as process:
            yield process

    def call(self, name: str, transport: str, port: int, calls: int = 20) -> None:
        more = ("-m", calls, "-r", 200, f"{HOST}:{port}")
        with self.sipp(name, transport, free_port(), *more) as caller:
            caller.ends_with(0)

    @contextmanager
    def psap(self, name: str, transport: str, calls: int = 1) -> Iterator[str]:
        """Gives the setting that leads to it. It must have had its calls by the end."""
        port = free_port()
        with self.sipp(name, transport, port, "-m", calls, "-rtp_echo") as psap:
            psap.await_port(port, transport)
            yield f"ims.next_hop={HOST}:{port};transport={transport}"
            psap.ends_with(0)


class Connection:
    """SIP over TCP."""

    def __init__(self, stream: socket.socket) -> None:
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        stream.settimeout(PATIENCE)
        self.send = stream.sendall
        self.reader = stream.makefile("rb")

    @staticmethod
    def to(port: int) -> "Connection":
        with socket.create_connection((HOST, port)) as stream:
            return Connection(stream.dup())

    def read(self) -> bytes:
        """Empty if the connection has been closed."""
        head, length = b"", 0
        while line := self.reader.readline():
            head += line
            if line.startswith(b"Content-Length:"):
                length = int(line.split(b":")[1])
            if line == b"\r\n":
                break
        return head + self.reader.read(length)

    def expect(self, start: str) -> bytes:
        message = self.read()
        require(
            message.startswith(start.encode()),
            f"expected {start}, not {message[:200]!r}",
        )
        return message


Check = Callable[[Bench], None]


def main(usage: str, all_checks: list[Check], at_once: int = 1) -> int:
    """Runs the checks that the command line names, or all, each in a folder of its own."""
    checks = {check.__name__: check for check in all_checks}
    if len(sys.argv) < 2 or not checks.keys() >= set(sys.argv[2:]):
        print(usage, "Checks:", *checks, sep="\n", file=sys.stderr)
        return 2
    isolate()

    def passes(name: str) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            try:
                checks[name](Bench(Path(sys.argv[1]).resolve(), Path(folder)))
            except (Failure, OSError, subprocess.SubprocessError) as error:
                print(f"FAIL  {name}: {error}", flush=True)
                return False
        print(f"pass  {name}", flush=True)
        return True

    with ThreadPoolExecutor(at_once) as pool:
        return int(not all(list(pool.map(passes, sys.argv[2:] or checks))))
