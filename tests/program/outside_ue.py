#!/usr/bin/env python3
"""Tests the example UE in Python against `mayday run --outside-ue`.

Usage: tests/program/outside_ue.py MAYDAY
The interpreter needs examples/python-ue/requirements.txt.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

UE = Path(__file__).resolve().parents[2] / "examples/python-ue/ue.py"
PATIENCE_S = 90
WAITING = "steps: [{ id: 1, do: switch-on }, { id: 2, wait: 1min }]"


def play(
    arguments: list[str],
    options: list[str] | None,
    token: str = "",
    leaves: bool = False,
) -> tuple[int, dict[str, Any], str]:
    """The exit status, the last scenario's report and the errors. With no options no UE starts."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "waiting.yaml").write_text(WAITING)
        command = [os.path.abspath(sys.argv[1]), "run", "--outside-ue", "--out", ".", *arguments]
        command += ["--set", "outside_ue.listen=127.0.0.1:0"]
        pipe = subprocess.PIPE
        processes = [subprocess.Popen(command, cwd=folder, stdout=pipe, stderr=pipe, text=True)]
        run = processes[0]
        try:
            assert run.stdout
            address = run.stdout.readline().split()[-1]
            if options is not None:
                variables = {**os.environ, "MAYDAY_NODE_TOKEN": token}
                ue = [sys.executable, "-B", str(UE), address, *options]
                quiet = subprocess.DEVNULL
                processes.append(subprocess.Popen(ue, env=variables, stdout=quiet, text=True))
            if leaves:
                run.stdout.readline()
                processes[1].kill()
            _, errors = run.communicate(timeout=PATIENCE_S)
            if run.returncode == 0 and processes[1].wait(PATIENCE_S) != 0:
                sys.exit("the UE's call did not end well")
        finally:
            for process in processes:
                process.kill()
                process.wait()
        report = json.loads(Path(folder, "report.json").read_text())
        return run.returncode, report["scenarios"][-1], errors


def require(holds: bool, what: str, seen: object) -> None:
    if not holds:
        sys.exit(f"FAIL {what}: {seen}")
    print(f"pass {what}")


def main() -> None:
    status, report, _ = play(["lte-no-usim", "lte-no-usim", "--set", "node.token=t"], [], "t")
    purposes = [purpose["verdict"] for purpose in report["purposes"]]
    require((status, purposes) == (0, ["pass"] * 3), "it passes lte-no-usim, twice", report)

    status, report, _ = play(["lte-no-usim", "--only", "1-10"], [])
    verdicts = {step["id"]: step["verdict"] for step in report["steps"]}
    seen = (status, verdicts["10"], verdicts["11"])
    require(seen == (0, "pass", "not judged"), "it passes the attach alone", report)

    status, report, _ = play(["lte-no-usim"], ["--wrong-cause"])
    failure = report.get("failure", {})
    fields = [difference["field"] for difference in failure.get("differences", [])]
    holds = (status, failure.get("step"), fields) == (1, "3", ["establishment_cause"])
    require(holds, "it fails step 3 with the wrong cause", report)

    status, _, errors = play(["lte-no-usim", "--set", "outside_ue.wait=200ms"], None)
    require(status == 3 and "no UE came" in errors, "a UE that does not come ends it", errors)

    status, _, errors = play(["waiting.yaml"], [], leaves=True)
    require(status == 3 and "lost the outside UE" in errors, "a UE that leaves ends it", errors)


if __name__ == "__main__":
    main()
