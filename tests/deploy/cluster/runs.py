"""The Job that runs the scenarios: with no token, with one, and with its reports kept."""

import copy
import json
import re
import tempfile
from pathlib import Path

from bench import ROLES, attempt, check, fetch_json, run

from cluster import kube
from cluster.kube import KUBECTL, Object, kubectl
from cluster.manual import Manual

ENDED = "jsonpath={.status.conditions[0].status}=True"
# The node resolves the Services' names as a pod does.
ENDPOINTS = {f"MAYDAY_ENDPOINTS__{role.upper()}": f"mayday-{role}:7700" for role in ROLES}


def check_all_passed(said: str) -> int:
    count = len(run("mayday", "list").splitlines())
    check(f"{count} of {count} passed" in said, f"all {count} scenarios pass", said[-3000:])
    return count


def start_job(model: Object, name: str, *args: str) -> None:
    spec = copy.deepcopy(model["spec"])
    del spec["selector"]
    spec["template"]["metadata"]["labels"] = {"app.kubernetes.io/name": "mayday"}
    spec["template"]["spec"]["containers"][0]["args"] = args
    spec["backoffLimit"] = 1
    kube.create({"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": name}, "spec": spec})


def check_retries() -> None:
    model = kube.get("job", "mayday-run")
    start_job(model, "fails", "run", "--simulate", "lte-no-usim", "--set=ue.fault=normal-cause")
    start_job(model, "unreachable", "run", "lte-csg", "--set=endpoints.ue=127.0.0.1:1")
    kube.wait("condition=Failed", "job/fails", "job/unreachable")
    tries = [kube.get("job", name)["status"]["failed"] for name in ("fails", "unreachable")]
    check(tries == [1, 2], "the Job is tried again after exit status 3, and not after 1", tries)


def base(manual: Manual) -> None:
    kube.remove_all()
    kubectl("apply", "--kustomize", manual.folder / "k8s")
    kube.wait(ENDED, "job/mayday-run")
    check_all_passed(kubectl("logs", "--selector=job-name=mayday-run", "--tail=-1"))
    check(kube.wait_for_nodes() == len(ROLES), "a node of each role is ready")
    refused = attempt(*KUBECTL, "run", "unrestricted", "--image=none")
    check("violates PodSecurity" in refused.stderr, "an unrestricted pod is refused", refused)
    check_retries()


def offer_volume() -> None:
    """A fresh file system that belongs to root, as a cloud's disk does."""
    folder = Path(tempfile.mkdtemp(dir="/disk"))
    run("mke2fs", "-q", "-t", "ext4", f"{folder}.disk", "1G")
    run("mount", "-o", "loop", f"{folder}.disk", folder)
    any_node = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "Exists"}]}
    spec = {
        "capacity": {"storage": "1Gi"},
        "accessModes": ["ReadWriteOnce"],
        "local": {"path": str(folder)},
        "nodeAffinity": {"required": {"nodeSelectorTerms": [any_node]}},
    }
    named = {"generateName": "disk-"}
    kube.create({"apiVersion": "v1", "kind": "PersistentVolume", "metadata": named, "spec": spec})


def first_run(manual: Manual) -> None:
    kube.remove_all()
    said = manual.type("A first run")
    count = check_all_passed(said)
    link = re.findall(r"http://localhost:16686/trace/\w+", said)[-1]
    url = link.replace("/trace/", "/api/traces/")
    kube.wait_until(link, lambda: len(fetch_json(url)["data"][0]["processes"]) > len(ROLES))
    print("ok  the log's last link leads to a trace with every node")
    refused = attempt("mayday", "run", "lte-csg", "--out", "/disk/refused", env=ENDPOINTS)
    check(
        refused.returncode == 3 and "token" in refused.stderr,
        "a run without the token is refused",
        refused,
    )
    offer_volume()
    manual.type("Fetching the reports")
    out = manual.folder / "mayday-out"
    scenarios = json.loads((out / "report.json").read_text())["scenarios"]
    captures = list(out.glob("*/*.pcap*"))
    check(
        len(scenarios) == len(captures) == count and (out / "report.html").exists(),
        f"the reports are here, with {count} captures",
        sorted(out.iterdir()),
    )
