"""A real Jaeger on loopback, and what its API returns."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from bench import fetch, fetch_json, free_addresses, started, wait_for, wait_for_text

Span = dict[str, Any]


@dataclass
class Jaeger:
    url: str
    # The addresses at which it takes OTLP.
    grpc: str
    http: str

    def spans(self, trace_id: str) -> list[Span]:
        (trace,) = fetch_json(f"{self.url}/api/traces/{trace_id}")["data"]
        for span in trace["spans"]:
            span["service"] = trace["processes"][span["processID"]]["serviceName"]
            span["tags"] = {tag["key"]: tag["value"] for tag in span["tags"]}
        return list(trace["spans"])

    def search(self, service: str, tags: dict[str, str]) -> set[str]:
        query = urlencode({"service": service, "tags": json.dumps(tags), "limit": 1000})
        found = fetch_json(f"{self.url}/api/traces?{query}")["data"] or []
        return {trace["traceID"].zfill(32) for trace in found}


def flaws(spans: list[Span]) -> list[str]:
    """What keeps a trace from being one connected tree that is free of warnings."""
    ids = {span["spanID"] for span in spans}
    found = [f"{span['operationName']}: {span['warnings']}" for span in spans if span["warnings"]]
    for span in spans:
        if any(reference["spanID"] not in ids for reference in span["references"]):
            found.append(f"{span['operationName']} refers to a missing span")
    if sum(not span["references"] for span in spans) != 1:
        found.append("it has not one root")
    return found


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


@contextmanager
def running(program: Path, scratch: Path) -> Iterator[Jaeger]:
    query, query_grpc, grpc, http = free_addresses(4)
    config, log = scratch / "jaeger.yaml", scratch / "jaeger.log"
    config.write_text(configuration(query, query_grpc, grpc, http))
    with started(program.resolve(), "--config", config, log=log):
        wait_for_text(log, "Everything is ready")
        wait_for("Jaeger's API", lambda: fetch(f"http://{query}/api/services"))
        yield Jaeger(f"http://{query}", grpc, http)
