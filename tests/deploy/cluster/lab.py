"""The `lab` overlay: base stations and SIP peers reach it through its Services."""

import json
import re
import secrets
import time
from urllib.parse import urlencode

from bench import check, fetch_json

from cluster import equipment, kube
from cluster.equipment import CALLS, CELLS, CORES, call_through
from cluster.kube import kubectl
from cluster.manual import Manual
from cluster.node import load_sctp

# Past the delay of the readiness probe, and three failures of the liveness probe.
PROBES_SECONDS = 60
FIRST_IMSI = "001010000000001"


def no_sctp(manual: Manual) -> None:
    kube.remove_all()
    kubectl("apply", "--kustomize", manual.folder / "k8s/overlays/lab")
    token = ("secret", "generic", "mayday-token", "--from-file=token=/dev/stdin")
    kubectl("create", *token, stdin=secrets.token_hex())
    kube.wait_until("the core's complaint", lambda: "has no SCTP" in kube.log("mayday-core-0"))
    time.sleep(PROBES_SECONDS)
    (core,) = kube.get("pod", "mayday-core-0")["status"]["containerStatuses"]
    check(
        "running" in core["state"] and not core["ready"] and core["restartCount"] == 0,
        "with no SCTP the core says so, stays up and is not ready",
        core,
    )
    load_sctp()
    kube.wait("condition=Ready", "pod/mayday-core-0")
    (core,) = kube.get("pod", "mayday-core-0")["status"]["containerStatuses"]
    check(core["restartCount"] == 0, "the same process is ready once the module is loaded", core)


def attaches(replicas: int) -> list[float]:
    hosts = [kube.address(f"mayday-core-{replica}") for replica in range(replicas)]
    return [kube.measure(host, "mayday_attaches_total") for host in hosts]


def check_both_replicas() -> None:
    for rat, cores in [("nr", CORES[1:]), ("lte", CORES[1:]), ("nr", CORES[:1])]:
        before = attaches(2)
        call_through(rat, *cores)
        served = [now - then for now, then in zip(attaches(2), before, strict=True)]
        wanted = [CALLS * (core in cores) for core in CORES]
        check(served == wanted, "the replica behind that address served them", served)
    call_through("nr", *CORES)


def check_cells_in_a_pod() -> None:
    template = kube.get("statefulset", "mayday-core")["spec"]["template"]["spec"]
    own_address = {"fieldRef": {"fieldPath": "status.podIP"}}
    container = {
        **{key: template["containers"][0][key] for key in ("name", "image", "securityContext")},
        "args": equipment.load_words("nr", CORES),
        "env": [{"name": "MAYDAY_RAN__LOCAL_ADDRESS", "valueFrom": own_address}],
        "volumeMounts": [{"name": "work", "mountPath": "/work"}],
    }
    spec = {
        "restartPolicy": "Never",
        "enableServiceLinks": False,
        "automountServiceAccountToken": False,
        "securityContext": template["securityContext"],
        "containers": [container],
        "volumes": [{"name": "work", "emptyDir": {}}],
    }
    named = {"name": "cells", "labels": {"mayday/lab-equipment": "true"}}
    kube.create({"apiVersion": "v1", "kind": "Pod", "metadata": named, "spec": spec})
    kube.wait("jsonpath={.status.containerStatuses[0].state.terminated}", "pod/cells")
    (cells,) = kube.get("pod", "cells")["status"]["containerStatuses"]
    passed = cells["state"]["terminated"]["exitCode"] == 0
    check(passed, "a gNB in a pod joins both replicas, and its UEs call", kube.log("cells"))


def check_trace() -> None:
    query = urlencode({"service": "mayday-core", "tags": json.dumps({"imsi": FIRST_IMSI})})
    traces = fetch_json(f"http://mayday-jaeger:16686/api/traces?{query}")["data"] or []
    services = [{it["serviceName"] for it in trace["processes"].values()} for trace in traces]
    check(
        {"mayday-core", "mayday-ims"} in services,
        "the overlay's Jaeger finds a UE by its IMSI, in a trace over the core and the IMS",
        services,
    )


def lab(manual: Manual) -> None:
    load_sctp()
    settings = manual.folder / "k8s/overlays/lab/lab.env"
    text = re.sub("NEXT_HOP=.*", f"NEXT_HOP={equipment.NEXT_HOP}", settings.read_text())
    settings.write_text(text)
    with equipment.network(), equipment.psap() as psap:
        manual.type("A lab")
        for rat in ("nr", "lte"):
            call_through(rat, CORES[0])
        answered = psap.read_text().count("Call established")
        check(answered == 2 * CALLS, "baresip, outside, answered them all", psap.read_text())
        seen = kube.log("mayday-core-0")
        check(f"association with {CELLS}:" in seen, "the core saw the cells' own address", seen)
        for name, transport in [("UDP", "u1"), ("TCP", "t1")]:
            done = equipment.call_in(transport)
            check(done.returncode == 0, f"SIPp calls in over {name}", done.stdout + done.stderr)
        manual.type("A second core in the lab")
        check_both_replicas()
        check_cells_in_a_pod()
        print("the first replica's pod is replaced:")
        kubectl("delete", "pod", "mayday-core-0")
        kubectl("rollout", "status", "statefulset/mayday-core")
        call_through("nr", CORES[0])
        check_trace()
