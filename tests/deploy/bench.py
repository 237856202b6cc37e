"""What the deployment checks share: verdicts, processes, and a network of their own."""

import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

REPOSITORY = Path(__file__).resolve().parents[2]
ROLES = ("ue", "ran", "core", "ims")
ISOLATED = "CHECK_HAS_ITS_OWN_NETWORK"

Word = str | Path | int


def check(holds: object, what: str, seen: object = "") -> None:
    if not holds:
        sys.exit(f"FAILED  {what}\n{seen}")
    print(f"ok  {what}", flush=True)


def attempt(
    *words: Word, env: Mapping[str, str] = {}, stdin: str = "", timeout: float = 300
) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [str(word) for word in words],
        env={**os.environ, **env},
        input=stdin,
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )


def run(*words: Word, env: Mapping[str, str] = {}, stdin: str = "", timeout: float = 300) -> str:
    """The output of a command that must succeed."""
    done = attempt(*words, env=env, stdin=stdin, timeout=timeout)
    if done.returncode != 0:
        said = done.stdout[-3000:] + done.stderr[-3000:]
        sys.exit(f"FAILED  {' '.join(done.args)}: exit status {done.returncode}\n{said}")
    return done.stdout


@contextmanager
def started(
    *words: Word, log: Path, env: Mapping[str, str] = {}
) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("ab") as output:
        process = subprocess.Popen(
            [str(word) for word in words],
            env={**os.environ, **env},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(what: str, holds: Callable[[], object], seconds: float = 30) -> None:
    """A server that does not answer yet counts as `not yet`."""
    deadline, last = time.monotonic() + seconds, ""
    while time.monotonic() < deadline:
        try:
            if holds():
                return
        except OSError as error:
            last = str(error)
        time.sleep(0.1)
    sys.exit(f"FAILED  waited {seconds} s for {what}\n{last}")


def wait_for_text(log: Path, text: str) -> None:
    wait_for(f"`{text}` in {log.name}", lambda: text in log.read_text())


def fetch(url: str) -> str:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=10) as response:
        return str(response.read().decode())


def fetch_json(url: str) -> Any:
    return json.loads(fetch(url))


def free_addresses(count: int) -> list[str]:
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    addresses = [f"127.0.0.1:{each.getsockname()[1]}" for each in sockets]
    for each in sockets:
        each.close()
    return addresses


def metric(page: str, name: str, label: str = "") -> float:
    """The sum of a metric's series that have `label`."""
    samples = (line.rsplit(" ", 1) for line in page.splitlines() if not line.startswith("#"))
    return sum(float(value) for key, value in samples if key.split("{")[0] == name and label in key)


def isolate() -> None:
    """Starts this script again with a network, mounts and process ids of its own. Needs root.

    No packet can leave that network, and every process in it ends with the script.
    """
    if ISOLATED not in os.environ:
        os.environ[ISOLATED] = "1"
        own = ["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        # As process 1, a shell reaps the orphans.
        reaper = ["sh", "-c", '"$@"; exit $?', "sh"]
        os.execvp("unshare", ["unshare", *own, *reaper, sys.executable, *sys.argv])
    run("ip", "link", "set", "lo", "up")
    run("mount", "-t", "tmpfs", "tmpfs", "/run")
