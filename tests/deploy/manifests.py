#!/usr/bin/env python3
"""Renders the base and every overlay, validates them strictly, and checks how their parts fit.

Needs kubectl, and the Python packages kubernetes-validate and PyYAML.
"""

import argparse
import base64
import tempfile
from pathlib import Path
from typing import Any

import yaml
from bench import REPOSITORY, attempt, check, run

Manifest = dict[str, Any]
K8S = REPOSITORY / "k8s"


def render(folder: Path) -> list[Manifest]:
    return list(yaml.safe_load_all(run("kubectl", "kustomize", folder)))


def of_kind(manifests: list[Manifest], *kinds: str) -> list[Manifest]:
    return [manifest for manifest in manifests if manifest["kind"] in kinds]


def name_of(manifest: Manifest) -> str:
    return str(manifest["metadata"]["name"])


def selects(selector: dict[str, str], workload: Manifest) -> bool:
    return bool(selector.items() <= workload["spec"]["template"]["metadata"]["labels"].items())


def is_valid(manifests: list[Manifest], scratch: Path) -> tuple[bool, str]:
    file = scratch / "rendered.yaml"
    file.write_text(yaml.safe_dump_all(manifests))
    done = attempt("kubernetes-validate", "--strict", file)
    said = done.stdout + done.stderr
    # A kind that it has no schema for is only a warning to it.
    return done.returncode == 0 and said.count(" passed for ") == len(manifests), said


def is_restricted(pod: Manifest) -> bool:
    own = pod["securityContext"]
    wanted = {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }
    return (own["runAsNonRoot"], own["seccompProfile"]["type"]) == (True, "RuntimeDefault") and all(
        each["securityContext"] == wanted and set(each["resources"]) == {"requests", "limits"}
        for each in pod["containers"]
    )


def is_found_by_peers(node: Manifest, manifests: list[Manifest]) -> bool:
    services = {each["metadata"]["name"]: each["spec"] for each in of_kind(manifests, "Service")}
    service = services[node["spec"]["serviceName"]]
    headless = service["clusterIP"] == "None" and service["publishNotReadyAddresses"]
    return headless and selects(service["selector"], node)


def settings(manifests: list[Manifest]) -> dict[str, str]:
    (plain,), (secret,) = of_kind(manifests, "ConfigMap"), of_kind(manifests, "Secret")
    keys = {key: base64.b64decode(value).decode() for key, value in secret["data"].items()}
    return {**plain["data"], **keys}


def check_folder(folder: Path, program: Path, scratch: Path) -> None:
    name, manifests = folder.relative_to(REPOSITORY), render(folder)
    valid, said = is_valid(manifests, scratch)
    check(valid, f"{name}: {len(manifests)} objects pass strict validation", said)
    workloads = of_kind(manifests, "StatefulSet", "Deployment", "Job")
    nodes = of_kind(manifests, "StatefulSet")
    (policy,) = (it for it in of_kind(manifests, "NetworkPolicy") if name_of(it) == "mayday")
    budgets = [each["spec"]["selector"] for each in of_kind(manifests, "PodDisruptionBudget")]
    check(
        all(is_restricted(each["spec"]["template"]["spec"]) for each in workloads)
        and all(selects(policy["spec"]["podSelector"]["matchLabels"], each) for each in workloads),
        f"{name}: every pod is restricted, bounded and under the NetworkPolicy",
    )
    check(
        all(is_found_by_peers(node, manifests) for node in nodes)
        and sorted(map(str, budgets)) == sorted(str(node["spec"]["selector"]) for node in nodes),
        f"{name}: each of {len(nodes)} roles has its headless Service and its disruption budget",
    )
    given = settings(manifests)
    check(not any("TOKEN" in key for key in given), f"{name}: no token is committed")
    # It reads every variable, and then opens no socket.
    closed = ("--set=ims.sip_listen=", "--set=ims.next_hop=")
    tried = attempt(
        *(program, "run", "--simulate", "lte-csg", "--out", scratch, *closed),
        env={**given, "MAYDAY_NODE__TOKEN": "from-the-secret", "OTEL_EXPORTER_OTLP_ENDPOINT": ""},
    )
    check(tried.returncode == 0, f"{name}: the program takes the settings", tried.stderr)


def requires_token(workload: Manifest) -> bool:
    variables = workload["spec"]["template"]["spec"]["containers"][0]["env"]
    (token,) = (it for it in variables if it["name"] == "MAYDAY_NODE__TOKEN")
    return not token["valueFrom"]["secretKeyRef"].get("optional")


def check_token(overlay: str) -> None:
    manifests = render(K8S / "overlays" / overlay)
    check(
        settings(manifests)["MAYDAY_NODE__INSECURE"] == "false"
        and all(map(requires_token, of_kind(manifests, "StatefulSet", "Job"))),
        f"k8s/overlays/{overlay}: no node starts without the token",
    )


def check_lab() -> None:
    """No check enforces a NetworkPolicy, so its ports are compared with the Services' here."""
    manifests = render(K8S / "overlays/lab")
    given, named = (
        settings(manifests),
        {name_of(it): it["spec"] for it in manifests if "spec" in it},
    )
    first, last = map(int, given["MAYDAY_IMS__MEDIA_PORTS"].split("-"))
    sip = {("UDP", 5060), ("TCP", 5060), *(("UDP", port) for port in range(first, last + 1))}
    n2 = {("SCTP", 36412), ("SCTP", 38412), ("UDP", 2152)}
    cores = enumerate(given["MAYDAY_CORE__ADVERTISE"].split(","))
    for service, role, replica, address, ports in [
        *((f"mayday-n2-{replica}", "core", replica, address, n2) for replica, address in cores),
        ("mayday-sip", "ims", 0, given["MAYDAY_IMS__ADVERTISE"], sip),
    ]:
        spec, (rule,) = named[service], named[f"mayday-lab-{role}"]["ingress"]
        served = {(it["protocol"], it["port"]) for it in spec["ports"]}
        admitted = {
            (it["protocol"], port)
            for it in rule["ports"]
            for port in range(it["port"], it.get("endPort", it["port"]) + 1)
        }
        check(
            list(spec["selector"].values()) == [f"mayday-{role}-{replica}"]
            and spec["externalIPs"] == [address]
            and served == admitted == ports
            and rule["from"][0]["ipBlock"]["cidr"] == given["MAYDAY_OUTSIDE__ALLOW"].split(",")[0],
            f"k8s/overlays/lab: {service} has the address and ports of its pod and its policy",
            (spec, rule),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    program = parser.parse_args().program.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        for folder in [K8S, *sorted((K8S / "overlays").iterdir())]:
            check_folder(folder, program, Path(scratch))
        for overlay in ("token", "reports", "lab"):
            check_token(overlay)
        check_lab()
        misspelt = of_kind(render(K8S), "StatefulSet")[0]
        misspelt["spec"]["replica"] = 2
        check(not is_valid([misspelt], Path(scratch))[0], "a misspelt field fails validation")


if __name__ == "__main__":
    main()
