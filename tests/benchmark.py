#!/usr/bin/env python3
"""Measures Mayday against its load targets, and SIPp as the yardstick, in one run.

CPU is user plus system time of all processes. S is SIPp's CPU for one bare SIP call.
Exit status: 0 all targets met, 1 one missed, 2 something could not be measured.
"""

import argparse
import csv
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

LOOPBACK = "127.0.0.1"
SIPP_RATE = 4_000
SIPP_SECONDS = 8
LONGEST_RUN_SECONDS = 1_800
# How much memory may grow and still count as bounded, and as flat.
BOUNDED = 1.25
FLAT = 1.1
# How much more ten times the input may cost.
LINEAR = 12


class Unmeasurable(Exception):
    """A program did not do what a measurement needs."""


@dataclass(frozen=True)
class Result:
    what: str
    measured: float
    most: float | None = None
    unit: str = ""

    @property
    def missed(self) -> bool:
        return self.most is not None and self.measured > self.most

    def __str__(self) -> str:
        text = f"{self.what:<50}{self.measured:>11.2f} {self.unit:<3}"
        if self.most is None:
            return text.rstrip()
        ratio = f"{self.measured / self.most:.2f}" if self.most else ""
        return f"{text}{self.most:>10.2f}{ratio:>8}  {'MISSED' if self.missed else 'met'}"


@dataclass(frozen=True)
class Load:
    """`load` in a report.json, and the CPU of the whole command with its children."""

    report: dict[str, Any]
    cpu_seconds: float

    @property
    def cpu_us_per_ue(self) -> float:
        if not self.report["completed"]:
            raise Unmeasurable(f"no UE completed: {self.report['causes']}")
        return self.cpu_seconds * 1e6 / int(self.report["completed"])

    def memory(self, kind: str) -> int:
        return sum(process[kind] for process in self.report["processes"])

    def failures(self) -> Result:
        return Result("UEs that failed", self.report["failed"], 0)


def children_cpu() -> float:
    """Of the children that have been waited for, and of theirs."""
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def free_udp_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class Bench:
    def __init__(self, binary: Path, folder: Path, scale: float) -> None:
        self.binary, self.folder, self.scale = binary, folder, scale
        # No setting of the caller's may change what is measured, or where traffic goes.
        self.environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("MAYDAY_", "OTEL_"))
        }

    def scaled(self, count: int) -> int:
        return max(10, round(count * self.scale))

    def seconds(self, seconds: int) -> int:
        return max(1, round(seconds * min(1.0, self.scale * 10)))

    @contextmanager
    def background(self, command: list[str]) -> Iterator["subprocess.Popen[bytes]"]:
        with subprocess.Popen(
            command, cwd=self.folder, env=self.environment, stdout=subprocess.DEVNULL
        ) as process:
            try:
                yield process
            finally:
                process.send_signal(signal.SIGINT)
                try:
                    process.wait(5)
                except subprocess.TimeoutExpired:
                    process.kill()

    def run(self, command: list[str]) -> None:
        """Exit status 1 is for failed calls or UEs, which the results show."""
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=LONGEST_RUN_SECONDS,
            check=False,
        )
        if done.returncode not in (0, 1):
            cause = done.stderr.strip()[-500:]
            raise Unmeasurable(f"{' '.join(command)} ended with {done.returncode}: {cause}")

    def load(self, arguments: str) -> Load:
        print(f"  $ mayday load {arguments}", flush=True)
        report = self.folder / "mayday-out" / "report.json"
        report.unlink(missing_ok=True)
        before = children_cpu()
        self.run([str(self.binary), "load", *arguments.split()])
        return Load(json.loads(report.read_text())["load"], children_cpu() - before)

    def cost(self, arguments: str) -> float:
        """The CPU of `mayday run`, which must pass: the least of three runs, in milliseconds."""
        print(f"  $ mayday run {arguments}", flush=True)
        costs = []
        for _ in range(3):
            before = children_cpu()
            self.run([str(self.binary), "run", *arguments.split()])
            costs.append((children_cpu() - before) * 1e3)
        report = json.loads((self.folder / "mayday-out" / "report.json").read_text())
        if any(scenario["verdict"] != "pass" for scenario in report["scenarios"]):
            raise Unmeasurable("a scenario did not pass")
        return min(costs)

    @cached_property
    def yardstick(self) -> float:
        """S, in microseconds."""
        if not shutil.which("sipp"):
            raise Unmeasurable("SIPp is not installed (Debian: sip-tester)")
        calls, port = SIPP_RATE * self.seconds(SIPP_SECONDS), free_udp_port()
        sipp = f"sipp -i {LOOPBACK} -mi {LOOPBACK} -ci {LOOPBACK} -buff_size 4000000 -nostdin"
        caller = (
            f"{sipp} -sn uac {LOOPBACK}:{port} -p {free_udp_port()} -r {SIPP_RATE} -m {calls}"
            " -timeout 60s -trace_stat -stf uac.csv"
        )
        before = children_cpu()
        with self.background(f"{sipp} -sn uas -p {port}".split()):
            time.sleep(0.3)
            self.run(caller.split())
        cpu = children_cpu() - before
        with (self.folder / "uac.csv").open() as file:
            completed = int(list(csv.DictReader(file, delimiter=";"))[-1]["SuccessfulCall(C)"])
        if not completed:
            raise Unmeasurable("SIPp completed no call")
        if completed < calls:
            print(f"  SIPp completed only {completed} of {calls} calls, so S is too high")
        return cpu * 1e6 / completed

    def all_at_once(self, ues: int) -> Load:
        # The hold outlasts ran.inactivity, so that at any size every UE goes idle once.
        return self.load(f"--ues {self.scaled(ues)} --cells 100 --keep --hold 12s")

    @cached_property
    def million(self) -> Load:
        return self.all_at_once(1_000_000)

    def capacity(self, flow: str) -> float:
        """The UEs a second that the network takes in a closed loop."""
        load = self.load(f"--ues {self.scaled(200_000)} --flow {flow}")
        return float(load.report["completed_per_second"])


Row = Callable[[Bench], Iterator[Result]]


def sipp(bench: Bench) -> Iterator[Result]:
    yield Result("S: SIPp's CPU for a call", bench.yardstick, unit="µs")


def cpu(arguments: str, times_s: float) -> Row:
    def row(bench: Bench) -> Iterator[Result]:
        s = bench.yardstick
        load = bench.load(f"--ues {bench.scaled(200_000)} {arguments}")
        yield Result("CPU for a UE", load.cpu_us_per_ue, unit="µs")
        yield Result(f"The same in S, which is {s:.0f} µs", load.cpu_us_per_ue / s, times_s, "S")
        yield load.failures()

    return row


def million(bench: Bench) -> Iterator[Result]:
    load = bench.million
    offered, held = load.report["offered"], load.report["peak_held"]
    yield load.failures()
    yield Result("UEs that were not attached at the peak", offered - held, 0)
    yield Result("Peak memory for a UE", load.memory("peak_bytes") / offered / 1e3, 4, "kB")


def scaling(bench: Bench) -> Iterator[Result]:
    many, few = bench.million, bench.all_at_once(100_000)
    for load in (few, many):
        what = f"CPU for a UE, with {load.report['offered']} at once"
        yield Result(what, load.cpu_us_per_ue, unit="µs")
    yield Result("The second over the first", many.cpu_us_per_ue / few.cpu_us_per_ue, 1.3)


def latency(bench: Bench) -> Iterator[Result]:
    highest = bench.capacity("attach")
    load = bench.load(f"--rate {highest / 2:.0f} --duration {bench.seconds(10)}s")
    yield Result("The highest rate", highest, unit="/s")
    yield Result("Attach p99 at half of it", load.report["latency_ms"]["p99"], 20, "ms")
    yield load.failures()


def overload(bench: Bench) -> Iterator[Result]:
    capacity = bench.capacity("ordinary")
    mix = f"--mix ordinary=30,attach=1 --rate {capacity * 3.1:.0f}"
    short, long = (bench.load(f"{mix} --duration {bench.seconds(15) * n}s") for n in (1, 2))
    failed = sum(load.report["flows"]["attach"]["failed"] for load in (short, long))
    peak = long.memory("peak_bytes")
    yield Result("Capacity for ordinary attaches", capacity, unit="/s")
    yield Result("Emergency UEs that failed", failed, 0)
    yield Result("Their attach p99", long.report["latency_ms"]["p99"], unit="ms")
    yield Result("Peak memory", peak / 1e6, unit="MB")
    yield Result(
        "The same over that of a run half as long", peak / short.memory("peak_bytes"), BOUNDED
    )


def rounds(bench: Bench) -> Iterator[Result]:
    with bench.background([str(bench.binary), "up", "--out", "up"]) as network:
        deadline = time.monotonic() + 15
        while not (bench.folder / "up" / "network.toml").exists():
            if network.poll() is not None or time.monotonic() > deadline:
                raise Unmeasurable("mayday up did not start a network")
            time.sleep(0.05)
        arguments = f"--ues {bench.scaled(100_000)} --flow call --config up/network.toml"
        loads = [bench.load(arguments) for _ in range(10)]
    memory = [load.memory("resident_bytes") for load in loads]
    yield Result("UEs that failed", sum(load.report["failed"] for load in loads), 0)
    yield Result("Contexts left", sum(load.report["contexts_left"] for load in loads), 0)
    print("  MB after each round:", *(round(it / 1e6) for it in memory))
    yield Result("Memory after the second round", memory[1] / 1e6, unit="MB")
    yield Result("The most after a later round, over that", max(memory[2:]) / memory[1], FLAT)


def outage(bench: Bench) -> Iterator[Result]:
    load = bench.load(f"--ues {bench.scaled(10_000)} --flow call --cells 10 --outage")
    cell = load.report["outage"]
    if not cell or not cell["calls"]:
        raise Unmeasurable(f"no call was up in the cell: {load.report['causes']}")
    yield Result("Calls in the cell that went off", cell["calls"])
    yield Result("Those not in a call again", cell["calls"] - cell["in_a_call_again"], 0)
    for quantile in ("p50", "p99"):
        yield Result(f"Interruption {quantile}", cell["interruption_ms"][quantile], unit="ms")
    yield load.failures()


def voice(bench: Bench) -> Iterator[Result]:
    calls, seconds = bench.scaled(1_000), bench.seconds(30)
    script = Path(__file__).resolve().with_name("sip") / "streams.py"
    bench.run([sys.executable, str(script), str(bench.binary), str(calls), str(seconds)])
    if not (bench.folder / "streams.json").exists():
        raise Unmeasurable(f"{script.name} gave no figures")
    figures = json.loads((bench.folder / "streams.json").read_text())
    load, own, sipp = figures["load"], figures["mayday_seconds"], figures["sipp_seconds"]
    sent, heard = (load["speech"][way]["packets"] for way in ("uplink", "downlink"))
    yield Result("Calls that were not up at the peak", calls - load["peak_held"], 0)
    yield Result("UEs that failed", load["failed"], 0)
    yield Result("Packets that the UEs sent", sent)
    yield Result("Those that did not come back", 100 * (sent - heard) / sent, 0.1, "%")
    yield Result("Jitter p99", load["speech"]["downlink"]["jitter_ms"]["p99"], unit="ms")
    yield Result("CPU", own, unit="s")
    yield Result("SIPp's CPU for the same streams", sipp, unit="s")
    yield Result("The first over the second", own / sipp)


def growth(name: str, unit: str, size: int, text: Callable[[int], str], arguments: str) -> Row:
    """Compares `mayday run` on the file `name` at one size, and at ten times that."""

    def row(bench: Bench) -> Iterator[Result]:
        costs = []
        for count in (max(1, round(size * bench.scale)) * times for times in (1, 10)):
            (bench.folder / name).write_text(text(count))
            costs.append(bench.cost(arguments))
            yield Result(f"CPU for {count} {unit}", costs[-1], unit="ms")
        yield Result("The second over the first", costs[1] / costs[0], LINEAR)

    return row


def long_wait(hours: int) -> str:
    return (
        "config: { core.periodic_update: 1m }\nallow: [nas, rrc, ip]\n"
        f"steps: [{{ do: switch-on }}, {{ wait: {hours}h }}]\n"
    )


def many_waits(steps: int) -> str:
    return "steps:\n" + "  - { wait: 1s }\n" * steps


def mixed_steps(steps: int) -> str:
    kinds = [
        "set: { ran.inactivity: 5s }",
        "expect: InitialUEMessage, within: 2min",
        "forbid: AaRequest, for: 1min",
    ]
    return (
        "config: { core.periodic_update: 1m }\nallow: [nas, rrc, ip]\n"
        "steps:\n  - { do: switch-on }\n"
    ) + "".join(f"  - {{ {kind} }}\n" * (steps // len(kinds)) for kind in kinds)


def subscribers(rows: int) -> str:
    return "imsi,k,opc\n" + "".join(
        f"00101{n:010},{n:032x},{n * 7:032x}\n" for n in range(1, rows + 1)
    )


ROWS: dict[str, Row] = {
    "sipp": sipp,
    "attach": cpu("--flow attach", 1 / 1.5),
    "attach-nr": cpu("--flow attach --rat nr", 1),
    "attach-usim": cpu("--flow attach --usim valid", 1),
    "call": cpu("--flow call", 2.5),
    "voice": voice,
    "million": million,
    "scaling": scaling,
    "latency": latency,
    "overload": overload,
    "rounds": rounds,
    "outage": outage,
    "long-wait": growth("wait.yaml", "hours", 12, long_wait, "wait.yaml --simulate"),
    "many-steps": growth("steps.yaml", "steps", 990, many_waits, "steps.yaml --simulate"),
    "mixed-steps": growth("steps.yaml", "steps", 990, mixed_steps, "steps.yaml --simulate"),
    "subscribers": growth(
        "list.csv", "rows", 20_000, subscribers, "--set subscribers.file=list.csv"
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build, as target/release/mayday")
    parser.add_argument("rows", nargs="*", metavar="row", help=f"of {', '.join(ROWS)}; default all")
    parser.add_argument("--scale", type=float, default=1.0, help="a share of each size, to try it")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"unknown row {unknown[0]}: the rows are {', '.join(ROWS)}")
    if not (arguments.binary.is_file() and os.access(arguments.binary, os.X_OK)):
        parser.error(f"{arguments.binary} is not a program")
    if not 0 < arguments.scale <= 1:
        parser.error("--scale must be above 0, and at most 1")
    if arguments.scale < 1:
        print(f"At {arguments.scale} of the full size, these are not the targets' measurements.")

    status = 0
    print(f"{f'{os.cpu_count()} CPUs':<52}{'measured':>11}{'at most':>14}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.binary.resolve(), Path(folder), arguments.scale)
        for name in arguments.rows or ROWS:
            print(name, flush=True)
            try:
                for result in ROWS[name](bench):
                    print(f"  {result}", flush=True)
                    status = max(status, int(result.missed))
            except (Unmeasurable, OSError, subprocess.TimeoutExpired) as cause:
                print(f"  not measured: {cause}", flush=True)
                status = 2
    return status


if __name__ == "__main__":
    sys.exit(main())
