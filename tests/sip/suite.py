"""Runs the psap-… scenarios against sound PSAPs, and each against one with a fault that it must find.

Usage: python3 tests/sip/suite.py PROGRAM [CHECK]...

The checks run side by side, as each has a call of 100 s.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

from bench import HOST, Bench, Check, Run, main, require
from scripted import scripted_psap
from softphone import baresip

SHAPES = {
    "point": "Point",
    "polygon": "Polygon",
    "circle": "Circle",
    "ellipse": "Ellipse",
    "arc-band": "ArcBand",
    "sphere": "Sphere",
    "ellipsoid": "Ellipsoid",
    "prism": "Prism",
    "civic": "civicAddress",
    "none": "none",
}
# Each scenario, a fault, and the step that must fail.
FAULTS = [
    *((f"location-{shape}", f"refuses-{element}", "1/4") for shape, element in SHAPES.items()),
    ("ecall", "no-acknowledgement", "4"),
    ("ecall", "refuses-update", "7a/7"),
    ("voice", "silence", "1/6"),
    ("voice", "pause", "4"),
    ("text", "no-text", "2"),
    ("text", "types-nothing", "3"),
    ("cancel", "bad-cancel", "4a"),
    ("long-call", "hangs-up", "2"),
]


def others(run: Run) -> dict[str, str]:
    """The verdicts that are not `pass`."""
    require(len(run.scenarios) == len({name for name, _, _ in FAULTS}), list(run.scenarios))
    verdicts = {name: scenario["verdict"] for name, scenario in run.scenarios.items()}
    return {name: verdict for name, verdict in verdicts.items() if verdict != "pass"}


def the_built_in_psap_passes_on_sockets(bench: Bench) -> None:
    with bench.serve("node ims", "ims.answer_after=1s", "ims.request_msd_after=1s") as port:
        run = bench.run("psap-*", f"ims.next_hop={HOST}:{port}")
    require(others(run) == {}, run.output)


def a_psap_with_early_media_and_prack_passes(bench: Bench) -> None:
    with scripted_psap() as psap:
        run = bench.run("psap-*", f"ims.next_hop={HOST}:{psap.port}")
    require(others(run) == {}, run.output)
    require(any(it.startswith("UPDATE") for it in psap.requests), "the session was not refreshed")


def baresip_passes_all_that_a_softphone_can(bench: Bench) -> None:
    with baresip(bench) as psap:
        run = bench.run("psap-*", f"ims.next_hop={psap.uri}")
    # It reads no multipart body, has no text, and answers too soon to be cancelled.
    with_parts = [f"location-{shape}" for shape in SHAPES if shape != "none"] + ["ecall"]
    expected = {f"psap-{name}": "fail" for name in [*with_parts, "text"]}
    expected["psap-cancel"] = "not judged"
    require(others(run) == expected, run.output)
    with baresip(bench, "manual") as psap:
        bench.run("psap-cancel", f"ims.next_hop={psap.uri}").passes()


def each_scenario_is_failed_by_a_faulty_psap(bench: Bench) -> None:
    def check(case: tuple[str, str, str]) -> None:
        name, fault, step = f"psap-{case[0]}", *case[1:]
        with scripted_psap(fault) as psap:
            run = bench.apart(fault).run(name, f"ims.next_hop={HOST}:{psap.port}")
        result = run.scenarios[name]
        require(
            (result["verdict"], result.get("failure", {}).get("step")) == ("fail", step), run.output
        )

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(check, FAULTS))


CHECKS: list[Check] = [
    the_built_in_psap_passes_on_sockets,
    a_psap_with_early_media_and_prack_passes,
    baresip_passes_all_that_a_softphone_can,
    each_scenario_is_failed_by_a_faulty_psap,
]

if __name__ == "__main__":
    sys.exit(main(__doc__, CHECKS, at_once=len(CHECKS)))
