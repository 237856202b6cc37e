#!/usr/bin/env python3
"""Scales a network out, and breaks it in several ways under a steady load of calls. Needs root.

Each node has a network namespace and an address of its own, and each role is one name, as behind
a headless Service. Needs iproute2 and nftables.
"""

import argparse
import json
import secrets
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from bench import ROLES, check, fetch, isolate, metric, run, started, wait_for

Report = dict[str, Any]
REPLICAS = {"ue": 2, "ran": 2, "core": 3, "ims": 2}
# Low enough for a build in the dev profile.
RATE, HOLD = 15, 6
# For each role: the contexts that are its calls, and the counter of those that it took.
HELD = {"ue": "ues", "ran": "connections", "core": "ues", "ims": "calls"}
TAKEN = {"core": "attaches_accepted", "ims": "calls_answered"}
# Calls come and go between reading a node's metrics and breaking it.
SLACK = RATE // 2
ENV = {
    "MAYDAY_NODE__TOKEN": secrets.token_hex(16),
    "MAYDAY_NODE__LISTEN": "0.0.0.0:7700",
    "MAYDAY_NODE__METRICS_LISTEN": "0.0.0.0:9464",
    **{f"MAYDAY_ENDPOINTS__{role.upper()}": f"mayday-{role}:7700" for role in ROLES},
}


def address(role: str, replica: int) -> str:
    return f"198.18.{ROLES.index(role) + 1}.{replica + 1}"


def prepare_network(scratch: Path) -> None:
    run("ip", "link", "add", "switch", "up", "type", "bridge")
    run("ip", "address", "add", "198.18.0.1/16", "dev", "switch")
    for name, text in [("hosts", ""), ("host.conf", "multi on\n")]:
        (scratch / name).write_text(text)
        run("mount", "--bind", scratch / name, f"/etc/{name}")
    for role, count in REPLICAS.items():
        for replica in range(count + 1):
            host = f"{role}-{replica}"
            run("ip", "netns", "add", host)
            run(*f"ip link add {host} up master switch type veth peer eth0 netns {host}".split())
            run(*f"ip -n {host} address add {address(role, replica)}/16 dev eth0".split())
            run(*f"ip -n {host} link set eth0 up".split())


class Network:
    def __init__(self, program: Path, scratch: Path, options: list[str], stack: ExitStack) -> None:
        self.program, self.scratch, self.options, self.stack = program, scratch, options, stack
        self.nodes: dict[tuple[str, int], subprocess.Popen[bytes]] = {}
        Path("/etc/hosts").write_text("")
        for role, count in REPLICAS.items():
            for replica in range(count):
                self.start(role, replica)
        for node in self.nodes:
            self.await_ready(*node)

    def start(self, role: str, replica: int) -> None:
        if (role, replica) not in self.nodes:
            with Path("/etc/hosts").open("a") as hosts:
                hosts.write(f"{address(role, replica)} mayday-{role}\n")
        node = started(
            *("ip", "netns", "exec", f"{role}-{replica}", self.program, "node", role),
            log=self.scratch / f"{role}-{replica}.log",
            env={**ENV, "MAYDAY_NODE__REPLICA": str(replica)},
        )
        self.nodes[role, replica] = self.stack.enter_context(node)

    def metric(self, role: str, replica: int, name: str, label: str = "") -> float:
        return metric(fetch(f"http://{address(role, replica)}:9464/metrics"), name, label)

    def held(self, role: str, replica: int) -> int:
        return int(self.metric(role, replica, "mayday_contexts", f'"{HELD[role]}"'))

    def await_ready(self, role: str, replica: int) -> None:
        wait_for(f"{role}-{replica}", lambda: self.metric(role, replica, "mayday_ready"))

    @contextmanager
    def load(
        self, seconds: int, may_be_leaving: int = 0, rate: int = RATE, hold: int = HOLD
    ) -> Iterator[Report]:
        """The body runs once the load is steady. The report is filled in after it."""
        out, log, report = self.scratch / "out", self.scratch / "load.log", Report()
        log.write_text("")
        words = f"load --flow call --cells 4 --rate {rate} --hold {hold}s --ues {rate * seconds}"
        options = [*words.split(), *self.options]
        with started(self.program, *options, "--out", out, log=log, env=ENV) as loading:
            wait_for("calls", lambda: self.held("ims", 0) or loading.poll() is not None)
            check(loading.poll() is None, f"{rate} calls a second for {seconds} s", log.read_text())
            time.sleep(hold)
            yield report
            status = loading.wait(seconds + 150)
        report |= json.loads((out / "report.json").read_text())["load"]
        # A UE that had hung up when its node was lost has no call to make again, and no answer to
        # its detach. No other UE may fail.
        leaving = sum(n for cause, n in report["causes"].items() if cause.startswith("detach:"))
        check(
            report["completed"] + leaving == report["offered"] == rate * seconds
            and leaving == report["failed"] <= may_be_leaving
            and status == min(leaving, 1),
            f"{report['completed']} of {report['offered']} complete, {leaving} lost their detach",
            log.read_text(),
        )
        for cause, count in report["causes"].items():
            print(f"      {count} {cause}")


def taken(report: Report, role: str) -> list[float]:
    instances = (it for it in report["instances"] if it["name"].startswith(role))
    return [it["counters"].get(TAKEN[role], 0) for it in instances]


def check_recovery(report: Report, held: int, slack: int = SLACK, redial: bool = True) -> None:
    lost, again = report["interruptions"], report["redialled"]
    check(
        lost["calls"] > SLACK and held - slack <= lost["calls"] <= held + SLACK,
        f"{lost['calls']} calls were interrupted, and it held {held} of at most {report['peak_held']}",
    )
    check(
        lost["done"] == lost["calls"] and again == (lost["calls"] if redial else 0),
        f"{again} UEs dialled again, and {lost['done']} had speech again: "
        f"p50 {lost['until_speech_ms']['p50']:.0f} ms, max {lost['until_speech_ms']['max']:.0f} ms",
    )


def spread(network: Network) -> None:
    """Replicas are drawn at random, so it takes thousands of calls for their shares to settle."""
    with network.load(60, rate=3 * RATE) as report:
        shares = {
            role: [network.metric(role, it, "mayday_contexts", f'"{kind}"') for it in range(2)]
            for role, kind in [(role, HELD[role]) for role in ("ue", "ran")]
        }
    shares |= {role: taken(report, role) for role in TAKEN}
    for role, counts in shares.items():
        even = sum(counts) / REPLICAS[role]
        worst = max(abs(count - even) for count in counts) / even
        check(worst <= 0.1, f"{role}: {[int(it) for it in counts]} is within {worst:.1%} of even")
    check(report["latency_ms"]["count"] == report["offered"], "both UE hosts' latencies are merged")


def add(network: Network) -> None:
    with network.load(20) as report:
        for role in ROLES:
            network.start(role, REPLICAS[role])
        time.sleep(HOLD + 4)
        held = {role: network.held(role, REPLICAS[role]) for role in ("ue", "ran")}
    for role, count in held.items():
        even = RATE * HOLD / (REPLICAS[role] + 1)
        check(abs(count - even) < even / 3, f"the new {role} replica held {count}; even is {even}")
    last = max(it["second"] for it in report["timeline"] if it["offered"])
    check(19 <= last <= 20, f"the last UE started in second {last} of 20")
    for role in TAKEN:
        counts = taken(report, role)
        took = len(counts) == REPLICAS[role] + 1 and counts[-1] > SLACK
        check(took, f"the new {role} replica, the last of {counts}, took traffic")
    check(report["interruptions"]["calls"] == 0, "no call was interrupted")


def kill(role: str) -> Callable[[Network], None]:
    def trial(network: Network) -> None:
        with network.load(14, may_be_leaving=SLACK) as report:
            held = network.held(role, 1)
            network.nodes[role, 1].kill()
            time.sleep(3)
            network.start(role, 1)
        # The core and the IMS still have the calls of a lost cell, which go on in another.
        check_recovery(report, held, redial=role != "ran")
        told = [change["text"] for change in report["changes"]]
        name = f"the {role} node (replica 1)"
        check(
            len(told) == 2 and all(name in it for it in told), "its loss and return are told", told
        )

    return trial


def cut(network: Network) -> None:
    """Between one RAN node and one core replica, with no word to either."""
    nft, core = ("ip", "netns", "exec", "ran-0", "nft"), address("core", 1)
    rules = f"""table ip cut {{
        chain in {{ type filter hook input priority 0; ip saddr {core} drop; }}
        chain out {{ type filter hook postrouting priority 0; ip daddr {core} drop; }}
    }}"""

    def is_linked() -> bool:
        return 'peer="core-1"' in fetch(f"http://{address('ran', 0)}:9464/metrics")

    # The link carries a sixth of the calls, and all that hang up in the silence lose their detach.
    # Most calls must outlast it.
    with network.load(36, may_be_leaving=RATE * 2, hold=24) as report:
        held = network.held("core", 1) // REPLICAS["ran"]
        run(*nft, "--file", "-", stdin=rules)
        time.sleep(10)
        noticed = not is_linked()
        run(*nft, "delete table ip cut")
        wait_for("the link to come back", is_linked)
        check(noticed, "the silence was noticed, and the link came back")
    check_recovery(report, held, SLACK + report["failed"])


def roll(role: str) -> Callable[[Network], None]:
    def trial(network: Network) -> None:
        with network.load(40) as report:
            for replica in reversed(range(REPLICAS[role])):
                node, held = network.nodes[role, replica], network.held(role, replica)
                began = time.monotonic()
                node.terminate()
                status, taken = node.wait(30), time.monotonic() - began
                check(
                    held and status == 0 and taken < (2 if role == "ran" else HOLD + 2),
                    f"{role}-{replica} held {held} calls, and drained in {taken:.1f} s",
                )
                network.start(role, replica)
                network.await_ready(role, replica)
                wait_for("its first calls", lambda: network.held(role, replica) > 2)  # noqa: B023
        smooth = report["interruptions"]["calls"] == report["redialled"] == 0
        check(smooth, "no call was interrupted")

    return trial


TRIALS = {
    "spread": spread,
    "add": add,
    **{f"kill-{role}": kill(role) for role in ("core", "ran", "ims")},
    "cut": cut,
    **{f"roll-{role}": roll(role) for role in ROLES},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--only", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--rat", default="lte")
    parser.add_argument("--usim", default="none")
    args = parser.parse_args()
    isolate()
    with tempfile.TemporaryDirectory() as name:
        prepare_network(Path(name))
        options = ["--rat", args.rat, "--usim", args.usim]
        for trial in args.only:
            print(f"{trial}:", flush=True)
            with ExitStack() as stack:
                TRIALS[trial](Network(args.program.resolve(), Path(name), options, stack))


if __name__ == "__main__":
    main()
