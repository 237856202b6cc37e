#!/usr/bin/env python3
"""Sends the traces of runs and of standing nodes to a real Jaeger on loopback, and checks what its API returns."""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import standing_traces
from bench import ROLES, attempt, check, started, wait_for
from jaeger import Jaeger, flaws, running

SERVICES = {"mayday", *(f"mayday-{role}" for role in ROLES)}
IMEI, IMSI = "001010000000080", "001010000000001"
PROCEDURES = {
    "lte-csg": {"RRC connection establishment", "Attach", "Call set-up", "Speech", "Detach"},
    "nr-ecall": {"Registration", "PDU session establishment", "IMS registration", "Call set-up"},
}


class Bench:
    def __init__(self, program: Path, scratch: Path, jaeger: Jaeger) -> None:
        self.program, self.out, self.jaeger = program, scratch / "out", jaeger

    def run(self, *words: str, env: dict[str, str], status: int = 0) -> dict[str, dict[str, Any]]:
        """Each scenario's entry in the report, with its `spans` as Jaeger returns them."""
        env = {**env, "MAYDAY_JAEGER_URL": self.jaeger.url}
        done = attempt(self.program, "run", *words, "--out", self.out, env=env)
        scenarios = json.loads((self.out / "report.json").read_text())["scenarios"]
        linked = all(f"{self.jaeger.url}/trace/{it['trace_id']}" in done.stdout for it in scenarios)
        said = done.stdout[-2000:] + done.stderr
        check(done.returncode == status and linked, f"`run` prints {len(scenarios)} links", said)
        for scenario in scenarios:
            sent = (self.out / scenario["name"] / "trace.json").read_text()
            scenario["spans"] = self.jaeger.spans(scenario["trace_id"])
            scenario["sent"] = json.loads(sent)
        return {scenario["name"]: scenario for scenario in scenarios}


def faults(scenario: dict[str, Any]) -> list[str]:
    """What keeps a trace from being whole, connected and free of warnings."""
    spans = scenario["spans"]
    scopes = [scope for it in scenario["sent"]["resourceSpans"] for scope in it["scopeSpans"]]
    found = flaws(spans)
    if [span["operationName"] for span in spans if not span["references"]] != [scenario["name"]]:
        found.append("the scenario is not the one root")
    if len(spans) != sum(len(scope["spans"]) for scope in scopes):
        found.append("Jaeger does not have the spans of trace.json")
    return found


def check_protocol(bench: Bench, protocol: str, address: str) -> dict[str, dict[str, Any]]:
    env = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://{address}",
        "OTEL_EXPORTER_OTLP_PROTOCOL": protocol,
        "OTEL_EXPORTER_OTLP_COMPRESSION": "gzip",
    }
    scenarios = bench.run(*PROCEDURES, env=env)
    for name, scenario in scenarios.items():
        spans, what = scenario["spans"], f"{name} over {protocol}"
        names = {span["operationName"] for span in spans}
        wrong = faults(scenario)
        check(not wrong, f"{what}: {len(spans)} connected spans, no warning", wrong)
        check({span["service"] for span in spans} == SERVICES, f"{what}: all nodes are in it")
        check(PROCEDURES[name] | {"INVITE"} <= names, f"{what}: procedures and messages", names)
        check(not any(span["tags"].get("error") for span in spans), f"{what}: no error")
    return scenarios


def check_searches(bench: Bench, scenarios: dict[str, dict[str, Any]]) -> None:
    csg, ecall = (scenarios[name]["trace_id"] for name in PROCEDURES)
    for tags, wanted in [
        ({"imei": IMEI}, {csg, ecall}),
        ({"imsi": IMSI}, {csg, ecall}),
        ({"imei": "9" * 15}, set()),
        ({"scenario": "nr-ecall"}, {ecall}),
        ({"cell": "B"}, {csg}),
    ]:
        # The IMS does not know of cells.
        services = SERVICES - ({"mayday-ims"} if "cell" in tags else set())
        found = {service: bench.jaeger.search(service, tags) for service in services}
        check(all(it == wanted for it in found.values()), f"{tags} finds {len(wanted)}", found)


def check_timeline(scenario: dict[str, Any]) -> None:
    (wait,) = (span for span in scenario["spans"] if span["operationName"] == "Step 2: Wait 1m")
    longest = max(span["duration"] for span in scenario["spans"]) / 1e6
    check(
        max(wait["duration"] / 1e6, longest)
        < scenario["seconds"] + 1
        < scenario["network_seconds"],
        f"{scenario['network_seconds']:.0f} s of network time make a trace of {longest:.2f} s",
    )


def check_failure(bench: Bench, otlp: str) -> None:
    fault = ("--set", "ue.fault=normal-cause")
    (failed,) = bench.run("lte-no-usim", "--otlp", otlp, *fault, env={}, status=1).values()
    errors = [span for span in failed["spans"] if span["tags"].get("error")]
    steps = {span["tags"].get("step") for span in errors}
    check({None, failed["failure"]["step"]} <= steps, "a failed step and its scenario are errors")
    found = bench.jaeger.search("mayday", {"verdict": "fail"})
    check(found == {failed["trace_id"]}, "a search for `verdict=fail` finds only that trace", found)


def check_all_scenarios(bench: Bench, otlp: str) -> None:
    scenarios = bench.run("--otlp", otlp, "--set", "replicas.ran=2", env={})
    wrong = {name: faults(it) for name, it in scenarios.items() if faults(it)}
    check(not wrong, f"all {len(scenarios)} scenarios: connected, no warning", wrong)
    services = {span["service"] for span in scenarios["lte-handover"]["spans"]}
    check(services == SERVICES | {"mayday-ran-1"}, "a replica is a service of its own", services)


def check_load(bench: Bench, otlp: str) -> None:
    load = ["load", "--ues", "20", "--flow", "call", "--hold", "8s", "--sample", "2"]
    before = bench.jaeger.search("mayday", {"procedure": "Call set-up"})
    log = bench.out.with_name("load.log")
    with started(bench.program, *load, "--otlp", otlp, "--out", bench.out, log=log) as test:
        wait_for(
            "the sampled calls",
            lambda: len(bench.jaeger.search("mayday", {"procedure": "Call set-up"}) - before) == 2,
        )
        early = bench.jaeger.search("mayday", {"procedure": "Call set-up"}) - before
        ended = early & bench.jaeger.search("mayday", {"procedure": "Call release"})
        check(test.poll() is None and not ended, "2 sampled calls are in Jaeger while they go on")
        check(test.wait(120) == 0, "their load test passes", log.read_text())
    sample = json.loads((bench.out / "report.json").read_text())["load"]["sample"]
    traces = [bench.jaeger.spans(trace) for trace in sample["trace_ids"]]
    spans = [span for trace in traces for span in trace]
    calls = sum(span["operationName"] == "Call set-up" for span in spans)
    whole = (len(spans), calls, set(sample["trace_ids"])) == (sample["spans"], 2, early)
    wrong = [flaw for trace in traces for flaw in flaws(trace)]
    check(whole and not wrong, "at its end both are whole, with no warning", wrong[:5])


def check_runs(bench: Bench) -> None:
    scenarios = check_protocol(bench, "grpc", bench.jaeger.grpc)
    check_searches(bench, scenarios)
    check_timeline(scenarios["lte-csg"])
    for protocol in ("http/protobuf", "http/json"):
        check_protocol(bench, protocol, bench.jaeger.http)
    for step in (check_failure, check_load, check_all_scenarios):
        step(bench, f"http://{bench.jaeger.http}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("jaeger", type=Path, help="the Jaeger 2 program")
    parser.add_argument("--only", choices=["runs", "standing"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, running(args.jaeger, Path(name)) as jaeger:
        if args.only != "standing":
            check_runs(Bench(args.program.resolve(), Path(name), jaeger))
        if args.only != "runs":
            standing_traces.check_all(args.program.resolve(), Path(name), jaeger)


if __name__ == "__main__":
    main()
