#!/usr/bin/env python3
"""Checks the monitoring component with no node: how it fits the pods, and its alert rules.

Needs kubectl, promtool, and the Python package PyYAML.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from bench import REPOSITORY, attempt, check, run

Manifest = dict[str, Any]
COMPONENT = REPOSITORY / "k8s/components/monitoring"


def render(folder: Path) -> list[Manifest]:
    return list(yaml.safe_load_all(run("kubectl", "kustomize", folder)))


def component() -> dict[str, Manifest]:
    """The component's objects by kind, as `kubectl apply -k` would send them."""
    return {manifest["kind"]: manifest for manifest in render(COMPONENT)}


def check_fit(scratch: Path) -> None:
    base, own = (os.path.relpath(it, scratch) for it in (REPOSITORY / "k8s/base", COMPONENT))
    overlay = {"resources": [base], "components": [own]}
    (scratch / "kustomization.yaml").write_text(yaml.safe_dump(overlay))
    manifests, alone = render(scratch), component()
    check(all(it in manifests for it in alone.values()), "it is the same alone and in an overlay")
    monitor = alone["PodMonitor"]
    wanted, (endpoint,) = monitor["spec"]["selector"], monitor["spec"]["podMetricsEndpoints"]
    scraped = [
        it["kind"]
        for it in manifests
        if (pod := it.get("spec", {}).get("template"))
        and it["metadata"]["namespace"] == monitor["metadata"]["namespace"]
        and wanted["matchLabels"].items() <= pod["metadata"]["labels"].items()
        and endpoint["port"] in [port["name"] for port in pod["spec"]["containers"][0]["ports"]]
    ]
    check(scraped == ["StatefulSet"] * 4, "the PodMonitor finds each node's port", scraped)


def breakages(rule: Manifest) -> Iterator[Manifest]:
    """Changes to a rule, each of which its tests must notice."""
    yield {"expr": f"({rule['expr']}) unless on () vector(1)"}
    if "for" in rule:
        yield {"for": "0m"}
    for limit in re.finditer(r"(>=?|==) [\d.]+", rule["expr"]):
        yield {"expr": f"{rule['expr'][: limit.start()]}>= 0{rule['expr'][limit.end() :]}"}


def check_rules(scratch: Path) -> None:
    tests = shutil.copy(Path(__file__).with_name("alert-tests.yaml"), scratch)

    def test(rules: Manifest) -> tuple[int, str]:
        (scratch / "rules.yaml").write_text(yaml.safe_dump(rules))
        done = attempt("promtool", "test", "rules", tests)
        return done.returncode, done.stdout + done.stderr

    rules = component()["PrometheusRule"]["spec"]
    status, said = test(rules)
    check(status == 0, "the alert rules pass their tests", said)
    for rule in (rule for group in rules["groups"] for rule in group["rules"]):
        whole, missed = dict(rule), []
        for change in (changes := list(breakages(whole))):
            rule |= change
            if f"alertname: {rule['alert']}," not in test(rules)[1]:
                missed.append(change)
            rule |= whole
        check(not missed, f"{rule['alert']}: its tests fail for {len(changes)} breakages", missed)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        check_fit(Path(scratch).resolve())
        check_rules(Path(scratch))


if __name__ == "__main__":
    main()
