"""The `scale` overlay: its load test, its disruption budget, and rolling restarts under load."""

import json
import signal
import time
from pathlib import Path

from bench import attempt, check, started

from cluster import kube
from cluster.kube import KUBECTL, kubectl
from cluster.manual import Manual
from cluster.runs import ENDPOINTS

RATE, HOLD, TIMEOUT = 4, 10, 20
LOAD = f"load --flow call --cells 4 --rate {RATE} --hold {HOLD}s --timeout {TIMEOUT}s --duration 1h"


def evict(pod: str) -> str:
    """Asks without doing it. Gives why it is refused, or nothing."""
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}
    path = f"/api/v1/namespaces/mayday/pods/{pod}/eviction?dryRun=All"
    return attempt(*KUBECTL, "create", "--raw", path, "-f", "-", stdin=json.dumps(eviction)).stderr


def check_budget() -> None:
    kube.wait_until("the budget to allow an eviction", lambda: not evict("mayday-core-0"))
    kubectl("delete", "pod", "mayday-core-1")
    refusal = evict("mayday-core-0")
    check(
        "disruption budget" in refusal, "a core pod is not evicted while another is down", refusal
    )


def roll(manual: Manual, role: str) -> None:
    out, log = Path(f"/var/log/roll-{role}"), Path(f"/var/log/roll-{role}.log")
    with started("mayday", *LOAD.split(), "--out", out, log=log, env=ENDPOINTS) as load:
        ims = kube.address("mayday-ims-0")
        kube.wait_until(
            "calls",
            lambda: load.poll() is not None or kube.measure(ims, "mayday_contexts", '"calls"') > 5,
        )
        manual.type("Restarting a role", role)
        # By then each call that was up during the restart has ended, and has its verdict.
        time.sleep(HOLD + TIMEOUT + 5)
        check(load.poll() is None, "the load outlasted the restart", log.read_text()[-3000:])
        load.send_signal(signal.SIGINT)
        load.wait(kube.PATIENCE)
    report = json.loads((out / "report.json").read_text())["load"]
    told = " ".join(change["text"] for change in report["changes"])
    check(
        all(f"the {role} node (replica {replica})" in told for replica in range(2)),
        f"the load test saw both {role} replicas go",
        told,
    )
    # The calls that were up at the end, which SIGINT has cut.
    last = sum(n for cause, n in report["causes"].items() if "the test was interrupted" in cause)
    check(
        report["completed"] > RATE * 60
        and report["failed"] == last <= RATE * (HOLD + 5)
        and report["interruptions"]["calls"] == report["redialled"] == 0,
        f"{report['completed']} calls completed, and the restart of the {role} interrupted none",
        log.read_text()[-3000:],
    )


def scale(manual: Manual) -> None:
    said = manual.type("Scaling out")
    check(kube.get("job", "mayday-run")["status"].get("succeeded"), "the load test passes", said)
    kube.wait("delete", "pod/mayday-core-2")
    check(kube.wait_for_nodes() == 8, "two replicas of each role are ready")
    for role in ("core", "ims", "ran"):
        roll(manual, role)
    check_budget()
