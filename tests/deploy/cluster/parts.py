"""Runs the named parts of the check on the guest's cluster."""

import sys
import time

from bench import attempt, check

from cluster import lab, runs, scale
from cluster.kube import KUBECTL
from cluster.manual import Manual
from cluster.node import require_guest

# In the order of the page. SCTP cannot be unloaded, so `no-sctp` must be before `lab`.
PARTS = {
    "base": runs.base,
    "first-run": runs.first_run,
    "scale": scale.scale,
    "no-sctp": lab.no_sctp,
    "lab": lab.lab,
}


def main(names: list[str]) -> None:
    require_guest()
    manual, began = Manual(), time.monotonic()
    try:
        for name in filter(names.__contains__, PARTS):
            print(f"{name} ({time.monotonic() - began:.0f} s):", flush=True)
            PARTS[name](manual)
    except BaseException:
        for what in (["pods"], ["events", "--field-selector=type=Warning"]):
            print(attempt(*KUBECTL, "get", *what).stdout[-3000:])
        raise
    if set(names) == set(PARTS):
        check(not manual.untyped, "every kubectl command of the page was run", manual.untyped)


if __name__ == "__main__":
    main(sys.argv[1:])
