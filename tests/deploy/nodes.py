#!/usr/bin/env python3
"""Checks real nodes on loopback: the token, logs, probes and metrics. Needs promtool and grpcio."""

import argparse
import json
import secrets
import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

import grpc  # type: ignore[import-untyped]
from bench import (
    ROLES,
    attempt,
    check,
    fetch,
    free_addresses,
    metric,
    run,
    started,
    wait_for,
    wait_for_text,
)

TOKEN = secrets.token_hex(16)
WITH_TOKEN = {"MAYDAY_NODE__TOKEN": TOKEN}


class Nodes:
    """One node of each role, started from the UE host down, against the order that they dial in."""

    def __init__(
        self, program: Path, scratch: Path, stack: ExitStack, level: str = "debug"
    ) -> None:
        self.program, self.scratch = program, scratch
        addresses = free_addresses(2 * len(ROLES))
        self.grpc, self.http = ({role: addresses.pop() for role in ROLES} for _ in range(2))
        self.endpoints = {f"MAYDAY_ENDPOINTS__{it.upper()}": self.grpc[it] for it in ROLES}
        for role in ROLES:
            env = {
                "MAYDAY_NODE__LISTEN": self.grpc[role],
                "MAYDAY_NODE__METRICS_LISTEN": self.http[role],
                "MAYDAY_NODE__LOG": f"{{level: {level}, format: json}}",
            }
            env |= self.endpoints | WITH_TOKEN
            stack.enter_context(started(program, "node", role, log=self.log(role), env=env))
        wait_for("readiness", lambda: all(metric(self.metrics(it), "mayday_ready") for it in ROLES))

    def log(self, name: str) -> Path:
        return self.scratch / f"{name}.log"

    def metrics(self, role: str) -> str:
        return fetch(f"http://{self.http[role]}/metrics")

    def order(self, *words: str) -> tuple[str | Path, ...]:
        return (self.program, *words, "--out", self.scratch / "out")


def check_token(nodes: Nodes) -> None:
    for env, refusal in [({}, "needs a token"), ({"MAYDAY_NODE__TOKEN": "x"}, "token is wrong")]:
        done = attempt(*nodes.order("run", "lte-csg"), env=nodes.endpoints | env)
        check(done.returncode == 3 and refusal in done.stderr, f"`run`: {refusal}", done.stderr)
        own = {"MAYDAY_NODE__LISTEN": "127.0.0.1:0", "MAYDAY_NODE__REPLICA": "1"}
        log, env = nodes.log("stranger"), nodes.endpoints | env | own
        with started(nodes.program, "node", "ran", log=log, env=env):
            wait_for_text(log, refusal)
            page = nodes.metrics("core")
            check('peer="ran-0"' in page and 'peer="ran-1"' not in page, f"a RAN node: {refusal}")
    done = attempt(nodes.program, "node", "core", "--set", "node.listen=0.0.0.0:0", timeout=10)
    check(done.returncode == 2 and "node.token" in done.stderr, "no token, no open port", done)


def check_logs(nodes: Nodes) -> None:
    run(*nodes.order("run", "lte-csg"), env=nodes.endpoints | WITH_TOKEN)
    report = json.loads((nodes.scratch / "out/report.json").read_text())
    trace = report["scenarios"][0]["trace_id"]
    for role in ROLES:
        lines = [json.loads(line) for line in nodes.log(role).read_text().splitlines()]
        traced = sum(line.get("trace_id") == trace for line in lines)
        check(traced > 1, f"{role}: its log is JSON, and {traced} lines have the trace's id")


def check_metrics(nodes: Nodes) -> None:
    load = nodes.order("load", "--ues", "300", "--flow", "call", "--rate", "50", "--hold", "1s")
    with started(*load, log=nodes.log("load"), env=nodes.endpoints | WITH_TOKEN) as loading:
        wait_for("calls", lambda: metric(nodes.metrics("ims"), "mayday_calls_total") > 50)
        pages = {role: nodes.metrics(role) for role in ROLES}
        elsewhere = ("--out", nodes.scratch / "second")
        second = attempt(
            nodes.program, "run", "lte-csg", *elsewhere, env=nodes.endpoints | WITH_TOKEN
        )
        holder = f"held by mayday load (process {loading.pid}) on "
        check(second.returncode == 3 and holder in second.stderr, "a second run is told", second)
        check(loading.wait(60) == 0, "a load test passes", nodes.log("load").read_text())
    for role, page in pages.items():
        done = attempt("promtool", "check", "metrics", stdin=page)
        check(done.returncode == 0, f"{role}: promtool accepts its metrics", done)
        check(metric(page, "mayday_contexts") > 0, f"{role}: they show its contexts", page)
    for role, name in [
        ("core", "mayday_attaches_total"),
        ("core", "mayday_attach_seconds_count"),
        ("ims", "mayday_call_setup_seconds_count"),
    ]:
        check(metric(pages[role], name) > 0, f"{role}: {name} counts", pages[role])


def check_probes(nodes: Nodes) -> None:
    list_services = b"\x3a\x00"
    for role in ROLES:
        for path in ("readyz", "livez"):
            # Any status but 200 raises.
            check(fetch(f"http://{nodes.http[role]}/{path}") == "", f"{role}: /{path} answers")
        with grpc.insecure_channel(nodes.grpc[role], [("grpc.enable_http_proxy", 0)]) as channel:
            ask = channel.stream_stream("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo")
            listed = next(ask(iter([list_services]), timeout=10))
        check(b"mayday.v1.Control" in listed, f"{role}: reflection lists its services", listed)


def check_up(program: Path, scratch: Path) -> None:
    out, log = scratch / "up", scratch / "up.log"
    settings = ("--set", f"node.token={TOKEN}", "--set", "node.log.level=debug")
    with started(program, "up", "--out", out, *settings, log=log) as up:
        wait_for("network.toml", (out / "network.toml").exists)
        use = (program, "run", "lte-csg", "--config", out / "network.toml", "--out", out)
        check(attempt(*use).returncode == 3, "`up`: its nodes need the token")
        run(*use, env=WITH_TOKEN)
        files = [file for file in scratch.rglob("*") if file.is_file()]
        leaks = [file for file in files if TOKEN.encode() in file.read_bytes()]
        check(not leaks, f"the token is in none of {len(files)} logs and output files", leaks)
        up.send_signal(signal.SIGINT)
        check(up.wait(10) == 0, "`up` ends on Ctrl-C")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    program = parser.parse_args().program.resolve()
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        nodes = Nodes(program, Path(name), stack)
        check_token(nodes)
        check_logs(nodes)
        check_probes(nodes)
        check_up(program, Path(name))
        check_metrics(nodes)


if __name__ == "__main__":
    main()
