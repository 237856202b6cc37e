#!/usr/bin/env python3
"""Tests report.html in headless Chromium.

Usage: tests/program/report.py MAYDAY [FOLDER FOR SCREENSHOTS]
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from report_browser import Browser

MOST_BYTES = 3_000_000
HOSTILE = "</script><img src=x onerror=alert(1)><!--]]>&amp;\"'"
FAILING = {
    "name": "wrong-cause",
    "title": "A UE that calls with the wrong establishment cause",
    "config": {"ue.fault": "normal-cause", "ue.usim": "none"},
    "steps": [
        {"id": 1, "do": "switch-on"},
        {"id": 2, "wait": "5s"},
        {"id": 3, "dial": "112"},
        {"id": 4, "include": "lte-anonymous-call"},
    ],
}


def require(holds: object, what: str) -> None:
    if not holds:
        sys.exit(f"failed: {what}")
    print(f"ok: {what}")


class Desk:
    def __init__(
        self, program: Path, folder: Path, browser: Browser, pictures: Path | None
    ) -> None:
        self.program, self.folder, self.browser, self.pictures = program, folder, browser, pictures
        self.runs = 0

    def run(self, status: int, *arguments: str) -> Path:
        """Opens the page that the command writes, and gives its output folder."""
        self.runs += 1
        out = self.folder / f"out-{self.runs}"
        command = [str(self.program), *arguments, "--out", str(out)]
        ended = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=300, check=False
        )
        if ended.returncode != status:
            sys.exit(f"{arguments} exited with {ended.returncode}\n{ended.stdout}{ended.stderr}")
        self.browser.open(out / "report.html")
        return out

    def write(self, name: str, scenario: object) -> str:
        (self.folder / name).write_text(json.dumps(scenario))
        return name

    def picture(self, name: str) -> None:
        if self.pictures:
            for scheme in ["light", "dark"]:
                self.browser.screenshot(self.pictures / f"{name}-{scheme}.png", scheme)

    def detail(self) -> str:
        return self.browser.texts(".detail")[0]


def every_scenario(desk: Desk) -> None:
    browser, out = desk.browser, desk.run(0, "run", "--simulate")
    names = [one["name"] for one in json.loads((out / "report.json").read_text())["scenarios"]]
    # Recordings have a limit of their own, in seconds.
    size = len(re.sub(rb"UklGR[A-Za-z0-9+/=]+", b"", (out / "report.html").read_bytes()))
    require(size < MOST_BYTES, f"the page of {len(names)} scenarios is small: {size} bytes")
    require(browser.texts(".overview a") == names, "the overview lists every scenario")
    desk.picture("overview")
    empty = []
    for name in names:
        shown = browser.evaluate(f"""new Promise(done => {{
            addEventListener("hashchange", done, {{ once: true }});
            location.hash = {json.dumps(name)};
        }}).then(() => [...document.querySelectorAll("button.row")].map(row => {{
            row.dispatchEvent(new Event("focus"));
            return document.querySelectorAll(".detail h3").length;
        }}))""")
        if not shown or not all(shown):
            empty.append(name)
    require(not empty, f"every message of every ladder has its detail {empty or ''}")


def messages(desk: Desk) -> None:
    browser = desk.browser
    desk.run(0, "run", "lte-handover")
    require(
        browser.texts(".head") == ["UE", "Cell A", "Cell B", "Core", "IMS"], "each node has a lane"
    )
    require("From cell A to cell B" in browser.texts(".move .note"), "a change of cell is shown")
    browser.click("button.row", "RRCConnectionRequest")
    require("establishment_causemo-signalling" in desk.detail(), "a click shows the fields")
    decode = [str(desk.program), "decode", "lte-rrc.ul-ccch", browser.texts(".bytes")[0]]
    decoded = subprocess.run(decode, capture_output=True, text=True, check=True).stdout
    require("RRCConnectionRequest" in decoded, "a click shows the bytes of that message")
    browser.press("ArrowDown")
    require(
        browser.texts(".detail h2") == ["RRCConnectionSetup"], "a key moves to the next message"
    )
    for name in ["InitialContextSetupRequest", "HandoverRequest"]:
        browser.click("button.row", name)
        require(
            browser.texts(".bytes")[0].split().count("xx") == 32, f"the key of {name} is masked"
        )
    desk.picture("handover")


def ecall(desk: Desk) -> None:
    desk.run(0, "run", "nr-ecall", "--simulate", "--set", "ue.vehicle.vin=WMA123456789ABCDE")
    desk.picture("ecall")
    desk.browser.click("summary", "MSD")
    require("vinWMA123456789ABCDE" in desk.browser.texts("details[open]")[0], "the MSD is shown")
    desk.browser.click("button.row", "INVITE")
    require("INVITE urn:service:sos.ecall" in desk.detail(), "SIP is shown as text")
    desk.picture("invite")


def speech(desk: Desk) -> None:
    browser = desk.browser
    steps = [{"do": "switch-on"}, {"dial": "112"}, {"indication": "speech-heard"}, {"wait": "90s"}]
    scenario = {
        "ues": {HOSTILE: {"usim": "none", "speech": "continuous"}},
        "allow": ["rrc", "sip"],
        "steps": steps,
    }
    out = desk.run(0, "run", "--simulate", desk.write("long.yaml", scenario))
    call = json.loads((out / "report.json").read_text())["scenarios"][0]["speech"][0]
    cells = browser.texts(".speech td")
    require(cells[0] == f"{HOSTILE}, call 1: PCMA", "a UE's name stays text beside its figures")
    require(cells[2] == str(call["uplink"]["packets"]), "the figures are the report's")
    seconds, level = browser.evaluate("""(async () => {
        const audio = document.querySelector("audio");
        if (!audio.readyState) await new Promise((done, failed) => {
            audio.onloadedmetadata = done;
            audio.onerror = failed;
        });
        const octets = Uint8Array.from(atob(audio.src.split(",")[1]), (c) => c.charCodeAt(0));
        const sound = await new OfflineAudioContext(1, 1, 8000).decodeAudioData(octets.buffer);
        return [audio.duration, Math.max(...sound.getChannelData(0).slice(0, 800))];
    })()""")
    require(seconds == 60 and 0.2 < level < 0.3, "the first minute of the tone can be played")
    require((out / "report.html").stat().st_size < MOST_BYTES, "a long call leaves the page small")
    require(len(browser.texts("button.row")) < 100, "a long call takes few rows")
    desk.picture("speech")


def failure(desk: Desk) -> None:
    browser = desk.browser
    desk.run(1, "run", "--simulate", "lte-no-usim", desk.write("wrong.yaml", FAILING), "nr-ecall")
    require(browser.texts(".overview a")[0] == "wrong-cause", "a failed scenario is listed first")
    difference = ["establishment_cause", "emergency", "mo-signalling"]
    cells = browser.texts("main > section:first-of-type tr:last-child td")
    require(cells == difference, "the failure comes first, expected beside actual")
    desk.picture("failure-overview")
    browser.click(".failure a", "wrong-cause")
    require(browser.texts(".wait .banner") == ["Wait 5s"], "a wait is shown")
    require("mo-signalling (expected emergency)" in desk.detail(), "the failed message is chosen")
    desk.picture("failure")


def hostile_names(desk: Desk) -> None:
    cell, ue = f"c{HOSTILE}", f"u{HOSTILE}"
    scenario = {
        "title": HOSTILE,
        "clause": HOSTILE,
        "purposes": {"1": HOSTILE},
        "config": {"ue.usim": "none"},
        "cells": {cell: {"rat": "lte"}},
        "ues": {ue: {}, "other": {}},
        "steps": [
            {"id": HOSTILE, "title": HOSTILE, "ue": ue, "do": "switch-on"},
            {"id": 2, "ue": "other", "do": "switch-on"},
            {"id": 3, "ue": ue, "dial": "112"},
            {"id": 4, "ue": "other", "dial": "*#112#"},
            {"id": 5, "purpose": 1, "cell": cell, "expect": "INVITE", "fields": {"from": HOSTILE}},
        ],
    }
    file = desk.write("<img src=x onerror=alert(1)>&\"'.yaml", scenario)
    browser, out = desk.browser, desk.run(1, "run", "--simulate", file, file)
    require(HOSTILE in browser.texts(".overview td"), "a hostile title stays text in the overview")
    require(not browser.texts("img"), "no element comes of it")
    browser.click(".overview a", "")
    require(
        {f"Cell {cell}", f"UE {ue}"} <= set(browser.texts(".head")),
        "so do a cell's and a UE's names",
    )
    require(HOSTILE in browser.texts(".banner") and not browser.texts("img"), "and a step's title")
    require("UE other: dial *#112#" in browser.texts(".banner"), "and a dialled number")
    cases = ElementTree.parse(out / "junit.xml").findall(".//testcase")
    require(cases[0].get("name") == f"{HOSTILE}: {HOSTILE}", "they stay text in junit.xml")
    require(cell in cases[4][0].attrib["message"], "and in its failures")
    desk.picture("hostile")


def load(desk: Desk) -> None:
    browser = desk.browser
    out = desk.run(0, "load", "--flow", "call", "--rate", "20", "--duration", "4s", "--hold", "1s")
    report = json.loads((out / "report.json").read_text())["load"]
    require(browser.texts(".figure b")[0] == str(report["completed"]), "the total is the report's")
    drawn = browser.evaluate(
        "[...document.querySelectorAll('.chart')].map(e => e.querySelector('polyline').points.length)"
    )
    require(
        len(drawn) == 4 and all(drawn), "throughput, latency, held UEs and distribution are drawn"
    )
    require(drawn[0] == len(report["timeline"]), "throughput has a point for each second")
    names = {process["name"] for process in report["processes"]}
    require(len(names) == 5 and names <= set(browser.texts("td")), "each process has its cost")
    packets = str(report["speech"]["uplink"]["packets"])
    row = browser.texts(".speech td")[:3]
    require(row == ["uplink", packets, "not reported"], "with no RTCP the loss is not reported")
    desk.picture("load")


def failed_load(desk: Desk) -> None:
    out = desk.run(1, "load", "--simulate", "--ues", "20", "--set", "ue.fault=no-attach-complete")
    causes = json.loads((out / "report.json").read_text())["load"]["causes"]
    shown = desk.browser.texts(".causes > table td:first-child")
    require(causes and sorted(shown) == sorted(causes), "failures are listed by cause")
    desk.picture("failed-load")


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    program, pictures = Path(sys.argv[1]).resolve(), next(map(Path, sys.argv[2:]), None)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        browser = Browser(Path(folder, "profile"))
        try:
            desk = Desk(program, Path(folder), browser, pictures)
            for check in [
                messages,
                ecall,
                speech,
                failure,
                hostile_names,
                every_scenario,
                load,
                failed_load,
            ]:
                check(desk)
                fetched = [url for url in browser.requests if not url.startswith("data:")]
                outside = [url for url in fetched if not url.endswith("/report.html")]
                require(
                    browser.requests and not outside, f"the page fetches nothing {outside or ''}"
                )
                require(not browser.errors, f"no script error {browser.errors or ''}")
        finally:
            browser.close()


if __name__ == "__main__":
    main()
