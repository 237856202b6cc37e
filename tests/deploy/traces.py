#!/usr/bin/env python3
"""Sends scenarios' traces to a real Jaeger on loopback, and checks what its API returns."""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from bench import (
    ROLES,
    attempt,
    check,
    fetch,
    fetch_json,
    free_addresses,
    run,
    started,
    wait_for,
    wait_for_text,
)

Span = dict[str, Any]
SERVICES = {"mayday", *(f"mayday-{role}" for role in ROLES)}
IMEI, IMSI = "001010000000080", "001010000000001"
PROCEDURES = {
    "lte-csg": {"RRC connection establishment", "Attach", "Call set-up", "Speech", "Detach"},
    "nr-ecall": {"Registration", "PDU session establishment", "IMS registration", "Call set-up"},
}


def configuration(query: str, query_grpc: str, grpc: str, http: str) -> str:
    """With Jaeger's defaults for clock skew, under which it warns and adjusts nothing."""
    store = "jaeger_storage_exporter"
    listen = {"http": {"endpoint": query}, "grpc": {"endpoint": query_grpc}}
    protocols = {"grpc": {"endpoint": grpc}, "http": {"endpoint": http}}
    return json.dumps(
        {
            "service": {
                "extensions": ["jaeger_storage", "jaeger_query"],
                "pipelines": {"traces": {"receivers": ["otlp"], "exporters": [store]}},
                "telemetry": {"metrics": {"level": "none"}},
            },
            "extensions": {
                "jaeger_storage": {"backends": {"memory": {"memory": {"max_traces": 1000}}}},
                "jaeger_query": {"storage": {"traces": "memory"}, **listen},
            },
            "receivers": {"otlp": {"protocols": protocols}},
            "exporters": {store: {"trace_storage": "memory"}},
        }
    )


class Bench:
    def __init__(self, program: Path, scratch: Path, query: str) -> None:
        self.program, self.out, self.jaeger = program, scratch / "out", f"http://{query}"

    def run(self, *words: str, env: dict[str, str], status: int = 0) -> dict[str, dict[str, Any]]:
        """Each scenario's entry in the report, with its `spans` as Jaeger returns them."""
        env = {**env, "MAYDAY_JAEGER_URL": self.jaeger}
        done = attempt(self.program, "run", *words, "--out", self.out, env=env)
        scenarios = json.loads((self.out / "report.json").read_text())["scenarios"]
        linked = all(f"{self.jaeger}/trace/{it['trace_id']}" in done.stdout for it in scenarios)
        said = done.stdout[-2000:] + done.stderr
        check(done.returncode == status and linked, f"`run` prints {len(scenarios)} links", said)
        for scenario in scenarios:
            sent = (self.out / scenario["name"] / "trace.json").read_text()
            scenario["spans"], scenario["sent"] = self.spans(scenario["trace_id"]), json.loads(sent)
        return {scenario["name"]: scenario for scenario in scenarios}

    def spans(self, trace_id: str) -> list[Span]:
        (trace,) = fetch_json(f"{self.jaeger}/api/traces/{trace_id}")["data"]
        for span in trace["spans"]:
            span["service"] = trace["processes"][span["processID"]]["serviceName"]
            span["tags"] = {tag["key"]: tag["value"] for tag in span["tags"]}
        return list(trace["spans"])

    def search(self, service: str, tags: dict[str, str]) -> set[str]:
        query = urlencode({"service": service, "tags": json.dumps(tags), "limit": 1000})
        found = fetch_json(f"{self.jaeger}/api/traces?{query}")["data"] or []
        return {trace["traceID"].zfill(32) for trace in found}


def faults(scenario: dict[str, Any]) -> list[str]:
    """What keeps a trace from being whole, connected and free of warnings."""
    spans = scenario["spans"]
    ids = {span["spanID"] for span in spans}
    scopes = [scope for it in scenario["sent"]["resourceSpans"] for scope in it["scopeSpans"]]
    found = [f"{span['operationName']}: {span['warnings']}" for span in spans if span["warnings"]]
    for span in spans:
        if any(reference["spanID"] not in ids for reference in span["references"]):
            found.append(f"{span['operationName']} refers to a missing span")
    if [span["operationName"] for span in spans if not span["references"]] != [scenario["name"]]:
        found.append("the scenario is not the one root")
    if len(spans) != sum(len(scope["spans"]) for scope in scopes):
        found.append("Jaeger does not have the spans of trace.json")
    return found


def check_protocol(bench: Bench, protocol: str, address: str) -> dict[str, dict[str, Any]]:
    env = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://{address}",
        "OTEL_EXPORTER_OTLP_PROTOCOL": protocol,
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
        found = {service: bench.search(service, tags) for service in services}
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
    found = bench.search("mayday", {"verdict": "fail"})
    check(found == {failed["trace_id"]}, "a search for `verdict=fail` finds only that trace", found)


def check_all_scenarios(bench: Bench, otlp: str) -> None:
    scenarios = bench.run("--otlp", otlp, "--set", "replicas.ran=2", env={})
    wrong = {name: faults(it) for name, it in scenarios.items() if faults(it)}
    check(not wrong, f"all {len(scenarios)} scenarios: connected, no warning", wrong)
    services = {span["service"] for span in scenarios["lte-handover"]["spans"]}
    check(services == SERVICES | {"mayday-ran-1"}, "a replica is a service of its own", services)


def check_load(bench: Bench, otlp: str) -> None:
    load = ["load", "--ues", "20", "--flow", "call", "--hold", "1s", "--sample", "2"]
    run(bench.program, *load, "--otlp", otlp, "--out", bench.out)
    sample = json.loads((bench.out / "report.json").read_text())["load"]["sample"]
    spans = [span for trace in sample["trace_ids"] for span in bench.spans(trace)]
    calls = sum(span["operationName"] == "Call set-up" for span in spans)
    whole = (len(spans), calls) == (sample["spans"], 2)
    warnings = [span["warnings"] for span in spans if span["warnings"]]
    check(whole and not warnings, "a load test's 2 sampled calls: whole, no warning", warnings[:5])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("jaeger", type=Path, help="the Jaeger 2 program")
    args = parser.parse_args()
    query, query_grpc, grpc, http = free_addresses(4)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        config = scratch / "jaeger.yaml"
        config.write_text(configuration(query, query_grpc, grpc, http))
        with started(args.jaeger.resolve(), "--config", config, log=scratch / "jaeger.log"):
            bench = Bench(args.program.resolve(), scratch, query)
            wait_for_text(scratch / "jaeger.log", "Everything is ready")
            wait_for("Jaeger's API", lambda: fetch(f"{bench.jaeger}/api/services"))
            scenarios = check_protocol(bench, "grpc", grpc)
            check_searches(bench, scenarios)
            check_timeline(scenarios["lte-csg"])
            check_protocol(bench, "http/protobuf", http)
            check_failure(bench, f"http://{http}")
            check_all_scenarios(bench, f"http://{http}")
            check_load(bench, f"http://{http}")


if __name__ == "__main__":
    main()
