#!/usr/bin/env python3
"""A real Prometheus scrapes standing nodes through three load tests, with the monitoring component's
labels and rules. Its figures and the nodes' logs must agree with the reports.

Needs prometheus and kubectl, and the Python packages grpcio and PyYAML.
"""

import argparse
import json
import math
import re
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import yaml
from alerts import component
from bench import ROLES, attempt, check, fetch_json, free_addresses, started, wait_for

from nodes import WITH_TOKEN, Nodes

SCRAPE_SECONDS = 0.5
WRONG_KEY = "000102030405060708090a0b0c0d0e0f"
LOADS = [
    "--flow call --ues 300 --rate 100 --hold 1s --cells 2 --handover-rate 20 --sample 10",
    "--flow call --ues 40 --rate 20 --rat nr --set ims.psap=busy --timeout 2s",
    f"--flow attach --usim valid --ues 30 --set ue.k={WRONG_KEY} --timeout 2s",
]
# Each counter of a report, and the series that must agree with it.
SERIES = {
    "calls_answered": 'mayday_calls_total{result="answered"}',
    "calls_failed": 'mayday_calls_total{result="failed"}',
    "attaches_accepted": 'mayday_attaches_total{result="accepted"}',
    "handovers_completed": 'mayday_handovers_total{result="completed"}',
}


class Prometheus:
    """Static targets stand in for the pods that the operator would find."""

    def __init__(self, nodes: Nodes, stack: ExitStack) -> None:
        (self.address,), folder, parts = free_addresses(1), nodes.scratch, component()
        (endpoint,) = parts["PodMonitor"]["spec"]["podMetricsEndpoints"]
        component_label = "__meta_kubernetes_pod_label_app_kubernetes_io_component"
        job = {
            "job_name": "podMonitor/mayday/mayday/0",
            "static_configs": [
                {"targets": [at], "labels": {"namespace": "mayday", component_label: role}}
                for role, at in nodes.http.items()
            ],
            "relabel_configs": [
                {re.sub("[A-Z]", r"_\g<0>", key).lower(): value for key, value in step.items()}
                for step in endpoint["relabelings"]
            ],
        }
        every = f"{int(SCRAPE_SECONDS * 1000)}ms"
        config = {
            "global": {"scrape_interval": every, "evaluation_interval": every},
            "rule_files": ["rules.yaml"],
            "scrape_configs": [job],
        }
        (folder / "rules.yaml").write_text(yaml.safe_dump(parts["PrometheusRule"]["spec"]))
        (folder / "prometheus.yaml").write_text(yaml.safe_dump(config))
        flags = (
            f"--config.file={folder / 'prometheus.yaml'}",
            f"--storage.tsdb.path={folder / 'tsdb'}",
            f"--web.listen-address={self.address}",
        )
        stack.enter_context(started("prometheus", *flags, log=nodes.log("prometheus")))
        self.wait_for_scrapes()

    def ask(self, path: str, **parameters: object) -> Any:
        return fetch_json(f"http://{self.address}/api/v1/{path}?{urlencode(parameters)}")["data"]

    def series(self, query: str) -> Any:
        return self.ask("query", query=query)["result"]

    def total(self, query: str) -> float:
        return sum(float(each["value"][1]) for each in self.series(query))

    def wait_for_scrapes(self) -> None:
        """Until each node has been scraped well after now."""
        later = time.time() + 2 * SCRAPE_SECONDS
        query = f"count(timestamp(mayday_ready) > {later})"
        wait_for("a scrape of each node", lambda: self.total(query) == len(ROLES))


def run_loads(nodes: Nodes) -> tuple[Counter[str], set[str]]:
    """The sum of the reports' counters, and the ids of their traces."""
    traces: set[str] = set()
    counted: Counter[str] = Counter()
    for words in LOADS:
        order = nodes.order("load", *words.split(), "--max-failures", "100%")
        done = attempt(*order, env=nodes.endpoints | WITH_TOKEN)
        check(done.returncode in (0, 1), f"load {words}", done)
        report = json.loads((nodes.scratch / "out/report.json").read_text())
        own = sum((Counter(it["counters"]) for it in report["load"]["instances"]), Counter[str]())
        answered = 300 if words == LOADS[0] else 0
        check(own["calls_answered"] == answered, "its report counts only its own calls", own)
        counted += own
        traces |= set((report["load"].get("sample") or {}).get("trace_ids", []))
    return counted, traces


def check_counters(prometheus: Prometheus, counted: Counter[str], since: float) -> None:
    for name, series in SERIES.items():
        seconds = math.ceil(time.time() - since)
        increase = prometheus.total(f"increase({series}[{seconds}s])")
        now = prometheus.total(series)
        # It extrapolates from its first and last samples to the ends of the range.
        most = counted[name] * seconds / (seconds - 2 - 4 * SCRAPE_SECONDS)
        check(
            0 < counted[name] == now <= round(increase, 6) <= most,
            f"{name}: {counted[name]} reported, {now:.0f} counted, {increase:.1f} by increase()",
            prometheus.series(series),
        )
    names = prometheus.ask("label/__name__/values")
    rising = [name for name in names if re.fullmatch("mayday_.*_(total|bucket|sum|count)", name)]
    fell = [name for name in rising if prometheus.total(f"resets({name}[10m])")]
    check(rising and not fell, f"none of {len(rising)} counters ever went down", fell)
    failed = prometheus.total('mayday_procedures_total{result="failed"}')
    check(
        prometheus.total("mayday_failures_total") == failed, f"{failed:.0f} failures have a cause"
    )
    busy = prometheus.total('mayday_failures_total{procedure="invite", cause="486 Busy Here"}')
    check(busy == counted["calls_failed"], "the refused calls' cause is 486", busy)


def check_dashboard(prometheus: Prometheus, since: float) -> None:
    dashboard = json.loads(component()["ConfigMap"]["data"]["mayday.json"])
    variables = {"$namespace": "mayday", "$__range": "10m", "$__rate_interval": "4s"}
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            query = re.sub(r"\$\w+", lambda name: variables[name[0]], target["expr"])
            if target.get("instant"):
                found = [it | {"values": [it["value"]]} for it in prometheus.series(query)]
            else:
                times = {"start": since, "end": time.time(), "step": 1}
                found = prometheus.ask("query_range", query=query, **times)["result"]
            legend = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
            values = [float(value) for it in found for _, value in it["values"]]
            most = max(filter(math.isfinite, values), default=None)
            check(
                most is not None and all(legend <= set(it["metric"]) for it in found),
                f"dashboard, {panel['title']} {target['refId']}: {len(found)} series, to {most}",
                query,
            )


def check_alerts(prometheus: Prometheus) -> None:
    rules = [rule for group in prometheus.ask("rules")["groups"] for rule in group["rules"]]
    names = set(prometheus.ask("label/__name__/values"))
    used = {name for rule in rules for name in re.findall(r"mayday_\w+", rule["query"])}
    check(used and used <= names, f"the nodes have the {len(used)} metrics of the alerts", used)
    roused = {rule["name"] for rule in rules if rule["state"] != "inactive"}
    # A node is not ready for a moment as a run begins or ends.
    roused -= {"MaydayNodeNotReady", "MaydayRoleUnavailable"}
    expected = {"MaydayCallsFailing", "MaydayProcedureFailing"}
    check(roused == expected, "the failures rouse their two alerts, and no other", roused)


def check_logs(nodes: Nodes, counted: Counter[str], traces: set[str]) -> None:
    def lines(role: str, message: str) -> list[dict[str, Any]]:
        every = map(json.loads, nodes.log(role).read_text().splitlines())
        return [line for line in every if line["message"] == message]

    def left_out(role: str, what: str) -> int:
        return sum(it["left_out"] for it in lines(role, f"lines about {what} were left out"))

    calls = lines("ims", "call answered") + lines("ims", "call ended")
    missing = left_out("ims", "calls")
    check(
        len(calls) + missing == 2 * counted["calls_answered"],
        f"each answer and end of a call is among {len(calls)} lines, or {missing} left out",
    )
    failed = lines("ims", "invite failed")
    check(
        len(failed) + left_out("ims", "failures and warnings") == counted["calls_failed"],
        f"each refused call is among {len(failed)} lines, or left out",
    )
    refused = lines("core", "authentication failed")
    check(0 < len(refused) < 30 and left_out("core", "failures and warnings"), "a burst is cut")
    for kind, seen, ue, more in [
        ("call", calls, "IMEI ", "call_id"),
        ("refused call", failed, "IMEI ", "cause"),
        ("failed authentication", refused, "IMSI ", "cause"),
    ]:
        bad = [it for it in seen if not (ue in it["ue"] and it.get("cell") and it.get(more))]
        check(seen and not bad, f"each line of a {kind} has the UE, the cell and the {more}", bad)
    traced = {line["trace_id"] for line in calls if "trace_id" in line}
    check(traced and traced <= traces, "the lines' trace ids are those of the report", traced)
    leaks = [role for role in ROLES if WRONG_KEY in nodes.log(role).read_text()]
    check(not leaks, "the UEs' key is in no log", leaks)


def check_levels(nodes: Nodes) -> None:
    """As text, from the nodes of a local network. The PSAP refuses the first call."""
    kinds = ["WARN invite failed node=ims-0", "INFO call answered", "INFO call ended", "left out"]
    order = nodes.order("load", "--flow", "call", "--ues", "2", "--set", "ims.psap=[486,200]")
    for level, count in [("info", 3), ("warn", 1), ("off", 0)]:
        said = attempt(*order, "--set", f"node.log.level={level}").stderr
        seen = [kind for kind in kinds if kind in said]
        check(seen == kinds[:count], f"at {level}, the log has {count} kinds of line", said)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    program = parser.parse_args().program.resolve()
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        nodes = Nodes(program, Path(name), stack, level="info")
        prometheus = Prometheus(nodes, stack)
        since = time.time()
        prometheus.wait_for_scrapes()
        counted, traces = run_loads(nodes)
        prometheus.wait_for_scrapes()
        check_counters(prometheus, counted, since)
        check_dashboard(prometheus, since)
        check_alerts(prometheus)
        check_logs(nodes, counted, traces)
        check_levels(nodes)


if __name__ == "__main__":
    main()
