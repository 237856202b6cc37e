"""Asks the cluster about the namespace `mayday`."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench import Word, fetch, metric, run, wait_for

Object = dict[str, Any]
KUBECTL = ("kubectl", "--namespace=mayday")
# The guest has one slow CPU, which the host may share out further.
PATIENCE = 900


def kubectl(*words: Word, stdin: str = "") -> str:
    return run(*KUBECTL, *words, stdin=stdin, timeout=PATIENCE + 60)


def get(*what: str) -> Object:
    return dict(json.loads(kubectl("get", *what, "--output=json")))


def create(*objects: Object) -> None:
    items = {"apiVersion": "v1", "kind": "List", "items": objects}
    kubectl("create", "--filename=-", stdin=json.dumps(items))


def wait(condition: str, *what: str) -> None:
    kubectl("wait", *what, f"--for={condition}", f"--timeout={PATIENCE}s")


def wait_until(what: str, holds: Callable[[], object]) -> None:
    """Asks seldom, to leave the CPU to the cluster."""

    def after_a_pause() -> object:
        time.sleep(2)
        return holds()

    wait_for(what, after_a_pause, PATIENCE)


def wait_for_nodes() -> int:
    """Gives how many pods of Mayday's nodes are ready."""
    wait("condition=Ready", "pods", "--selector=mayday/part=node")
    return len(get("pods", "--selector=mayday/part=node")["items"])


def remove_all() -> None:
    kubectl("delete", "namespace", "mayday", "--ignore-not-found")


def log(pod: str) -> str:
    """Read from the kubelet's files, which costs far less than kubectl."""
    files = Path("/var/log/pods").glob(f"mayday_{pod}_*/*/*.log")
    return "".join(file.read_text() for file in files)


def address(pod: str) -> str:
    return str(get("pod", pod)["status"]["podIP"])


def measure(host: str, name: str, label: str = "") -> float:
    return metric(fetch(f"http://{host}:9464/metrics"), name, label)
