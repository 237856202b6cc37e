#!/usr/bin/env python3
"""Applies the manifests to a real Kubernetes API server and its controllers.

There is no kubelet, so no container runs: this script writes each pod's status, as one would.
Needs root, iproute2, openssl, etcd, kube-apiserver, kube-controller-manager and kubectl
(conda-forge has the last four in `etcd`, `kubernetes-server` and `kubernetes-client`).
"""

import argparse
import itertools
import json
import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bench import REPOSITORY, Word, attempt, check, isolate, run, started, wait_for

Object = dict[str, Any]
K8S = REPOSITORY / "k8s"
KUBECTL = ("kubectl", "--namespace=mayday", "--warnings-as-errors")
CORE = "statefulset/mayday-core"
CORE_PODS = [f"mayday-core-{ordinal}" for ordinal in range(3)]
ETCD = "http://127.0.0.1:2379"
# The longest that a cluster's DNS takes, by default, to tell peers of a new pod.
DNS_SECONDS = 30
PODS = {
    K8S: {"ue": 1, "ran": 1, "core": 1, "ims": 1, "jaeger": 1, "orchestrator": 1},
    K8S / "overlays/core-ims": {"core": 1, "ims": 1, "jaeger": 1},
    K8S / "overlays/scale": {
        "ue": 2,
        "ran": 2,
        "core": 3,
        "ims": 2,
        "jaeger": 1,
        "orchestrator": 1,
    },
    K8S / "overlays/token": {
        "ue": 1,
        "ran": 1,
        "core": 1,
        "ims": 1,
        "jaeger": 1,
        "orchestrator": 1,
    },
}
ADDRESSES = (f"10.1.0.{host}" for host in itertools.count(1))


def kubectl(*words: Word, stdin: str = "") -> str:
    return run(*KUBECTL, *words, stdin=stdin)


def listed(kind: str, *selection: str) -> list[Object]:
    return list(json.loads(kubectl("get", kind, *selection, "--output=json"))["items"])


def pods(component: str) -> dict[str, Object]:
    found = listed("pods", f"--selector=app.kubernetes.io/component={component}")
    return {pod["metadata"]["name"]: pod for pod in found}


def pending(component: str) -> list[str]:
    return [name for name, pod in pods(component).items() if pod["status"]["phase"] == "Pending"]


@contextmanager
def control_plane(scratch: Path) -> Iterator[None]:
    key, token, config = scratch / "key.pem", secrets.token_hex(), scratch / "kubeconfig"
    run("openssl", "genrsa", "-out", key, 2048)
    (scratch / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    cluster = {
        "server": "https://127.0.0.1:6443",
        "certificate-authority": str(scratch / "apiserver.crt"),
    }
    access = {
        "clusters": [{"name": "it", "cluster": cluster}],
        "users": [{"name": "it", "user": {"token": token}}],
        "contexts": [{"name": "it", "context": {"cluster": "it", "user": "it"}}],
        "current-context": "it",
    }
    config.write_text(json.dumps(access))
    os.environ.update(KUBECONFIG=str(config), KUBECACHEDIR=str(scratch / "cache"))
    with ExitStack() as running:

        def start(program: str, *flags: str) -> None:
            running.enter_context(started(program, *flags, log=scratch / f"{program}.log"))

        start(
            "etcd",
            f"--data-dir={scratch}/etcd",
            f"--listen-client-urls={ETCD}",
            f"--advertise-client-urls={ETCD}",
        )
        start(
            "kube-apiserver",
            f"--etcd-servers={ETCD}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            f"--cert-dir={scratch}",
            f"--token-auth-file={scratch}/tokens.csv",
            f"--service-account-key-file={key}",
            f"--service-account-signing-key-file={key}",
            "--service-account-issuer=mayday",
            "--service-cluster-ip-range=10.0.0.0/24",
        )
        wait_for(
            "the API server", lambda: attempt("kubectl", "get", "--raw=/readyz").stdout == "ok", 120
        )
        start(
            "kube-controller-manager",
            f"--kubeconfig={config}",
            "--leader-elect=false",
            "--secure-port=0",
        )
        yield


def report_status(pod: str, status: Object) -> None:
    patch = json.dumps({"status": status})
    kubectl("patch", "pod", pod, "--subresource=status", "--type=merge", "--patch", patch)


def report_running(pod: str, *, ready: bool) -> None:
    now, address = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"), next(ADDRESSES)
    condition = {"type": "Ready", "status": str(ready), "lastTransitionTime": now}
    addresses = {"podIP": address, "podIPs": [{"ip": address}]}
    report_status(pod, {"phase": "Running", "conditions": [condition], **addresses})


def missing_references() -> set[str]:
    """The ConfigMaps and Secrets for want of which a kubelet would not start some pod."""
    wanted = set()
    for container in (each for pod in listed("pods") for each in pod["spec"]["containers"]):
        sources = container.get("envFrom", []) + [
            variable["valueFrom"] for variable in container["env"] if "valueFrom" in variable
        ]
        references = (reference for source in sources for reference in source.values())
        wanted |= {each["name"] for each in references if not each.get("optional")}
    return wanted - {each["metadata"]["name"] for each in listed("configmaps,secrets")}


def check_apply(folder: Path) -> None:
    name, wanted = folder.relative_to(REPOSITORY), PODS[folder]
    kubectl("apply", "--kustomize", folder)
    wait_for(f"the pods of {name}", lambda: len(listed("pods")) == sum(wanted.values()), 90)
    found = {component: len(pods(component)) for component in wanted}
    check(found == wanted, f"{name}: one apply gives {len(listed('pods'))} admitted pods", found)
    if folder.name == "token":
        check(missing_references() == {"mayday-token"}, f"{name}: they wait for the token")
        create = ("create", "secret", "generic", "mayday-token", "--from-file=token=/dev/stdin")
        kubectl(*create, stdin=secrets.token_hex())
    check(not missing_references(), f"{name}: their settings and keys exist")
    kubectl("apply", "--kustomize", folder)


def check_admission() -> None:
    refused = attempt(*KUBECTL, "run", "unrestricted", "--image=none")
    check("violates PodSecurity" in refused.stderr, "an unrestricted pod is refused", refused)


def published(service: str) -> list[str]:
    slices = listed("endpointslices", f"--selector=kubernetes.io/service-name={service}")
    endpoints = (endpoint for each in slices for endpoint in each["endpoints"] or [])
    return sorted(each["hostname"] for each in endpoints if each["conditions"]["ready"])


def check_scale() -> None:
    kubectl("scale", CORE, "--replicas=3")
    wait_for("three core pods", lambda: list(pods("core")) == CORE_PODS)
    kubectl("apply", "--kustomize", K8S)
    replicas = kubectl("get", CORE, "--output=jsonpath={.spec.replicas}")
    check(replicas == "3", "`scale` gives pods with ordinals, and `apply` keeps them", replicas)
    for pod in CORE_PODS:
        report_running(pod, ready=False)
    wait_for("the core's addresses", lambda: published("mayday-core") == CORE_PODS)
    check(not published("mayday-ims"), "a Service lists its own pods before they are ready")


def evict(pod: str) -> str:
    """Why the eviction was refused, or nothing."""
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}
    path = f"/api/v1/namespaces/mayday/pods/{pod}/eviction"
    return attempt(*KUBECTL, "create", "--raw", path, "-f", "-", stdin=json.dumps(eviction)).stderr


def start_core_pod(pod: str) -> None:
    """The node serves at once, and a kubelet learns of it with its first probe."""
    probe = pods("core")[pod]["spec"]["containers"][0]["readinessProbe"]
    report_running(pod, ready=False)
    time.sleep(probe.get("initialDelaySeconds", 0))
    report_running(pod, ready=True)


def check_disruption() -> None:
    for pod in CORE_PODS:
        report_running(pod, ready=True)
    wait_for("the budget to allow an eviction", lambda: not evict(CORE_PODS[0]))
    wait_for("the evicted pod's successor", lambda: pending("core") == CORE_PODS[:1])
    refusal = evict(CORE_PODS[1])
    check("disruption budget" in refusal, "only one core pod can be evicted at a time", refusal)
    began = time.monotonic()
    start_core_pod(CORE_PODS[0])
    wait_for("the next eviction", lambda: not evict(CORE_PODS[1]), 60)
    waited = time.monotonic() - began
    check(waited > DNS_SECONDS, f"the next eviction waits for DNS: {waited:.0f} s")
    wait_for("its successor", lambda: pending("core") == CORE_PODS[1:2])
    report_running(CORE_PODS[1], ready=True)


def check_rollout() -> None:
    kubectl("rollout", "restart", CORE)
    wait_for("the last pod to be replaced", lambda: pending("core") == CORE_PODS[2:], 60)
    began = time.monotonic()
    start_core_pod(CORE_PODS[2])
    wait_for("the one before it", lambda: pending("core") == CORE_PODS[1:2], 60)
    waited = time.monotonic() - began
    check(waited > DNS_SECONDS, f"a rollout takes one pod at a time, and waits: {waited:.0f} s")


def end_job_pod(exit_status: int) -> None:
    wait_for("a pod of the Job", lambda: pending("orchestrator"))
    state = {"terminated": {"exitCode": exit_status}}
    container = {"name": "orchestrator", "state": state, "image": "mayday", "imageID": ""}
    ended = {**container, "ready": False, "restartCount": 0}
    report_status(pending("orchestrator")[0], {"phase": "Failed", "containerStatuses": [ended]})


def check_job() -> None:
    end_job_pod(3)
    end_job_pod(1)
    kubectl("wait", "job/mayday-run", "--for=condition=Failed", "--timeout=30s")
    tries = len(pods("orchestrator"))
    check(tries == 2, "the Job is tried again after exit status 3, and not after 1", tries)
    kubectl("delete", "job", "mayday-run")
    kubectl("apply", "--kustomize", K8S)
    wait_for("a new pod of the Job", lambda: pending("orchestrator"))


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    isolate()
    print(run("kube-apiserver", "--version"), end="")
    for folder in [*sorted((K8S / "overlays").iterdir()), K8S]:
        with tempfile.TemporaryDirectory() as scratch, control_plane(Path(scratch)):
            check_apply(folder)
            if folder == K8S:
                check_admission()
                check_scale()
                check_job()
                check_disruption()
                check_rollout()


if __name__ == "__main__":
    main()
