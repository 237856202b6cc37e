"""Holds real calls against baresip, and against PSAPs that do not speak.

Usage: python3 tests/sip/voice.py PROGRAM [CHECK]...
"""

import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from bench import HOST, Bench, Check, free_port, listeners, main, port_of, require, wait_until
from scripted import scripted_psap
from softphone import TONE_HZ, UE_TONE_HZ, baresip, g711_packets, share_of_tone

# The caller's steps, from switching on until it has heard the PSAP.
CALL = """
allow: [rrc, nas]
config: { ue: { speech: continuous, disconnect_after_call: false } }
steps:
  - { include: psap-call, steps: 1-6 }
"""


def baresip_answers_and_is_heard(bench: Bench) -> None:
    with baresip(bench) as psap:
        for scenario in ("lte-no-usim", "nr-no-usim"):
            bench.run(scenario, f"ims.next_hop={psap.uri}").passes()
            folder = bench.folder / "mayday-out" / scenario
            packets = g711_packets(folder / "capture.pcapng")
            # Each way on the radio link, and each way on the sockets.
            require(len(packets) == 4 and min(packets.values()) >= 3, packets)
            require(all(way[::-1] in packets for way in packets), packets)
            share = share_of_tone(folder / "audio" / "ue.wav", TONE_HZ)
            require(share > 0.9, f"baresip's tone is {share:.0%} of the recording")
        require("10.0.0." not in psap.process.output(), "a UE's address has reached the PSAP")


def baresip_hears_the_ue_and_reports_on_it(bench: Bench) -> None:
    steps = "  - { dtmf: '5#' }\n  - { wait: 8s }\n  - { include: psap-call, steps: 7-10 }\n"
    (bench.folder / "call.yaml").write_text(CALL + steps)
    with baresip(bench) as psap:
        run = bench.run("call.yaml", f"ims.next_hop={psap.uri}", "ue.codecs=pcmu").passes()
    share = share_of_tone(psap.heard(), UE_TONE_HZ)
    require(share > 0.9, f"the UE's tone is {share:.0%} of what baresip heard")
    require("'#'" in psap.process.output(), "baresip has seen no DTMF")
    [speech] = run.scenarios["call"]["speech"]
    figures = [
        speech[way][name] for way in ("uplink", "downlink") for name in ("lost", "jitter_ms")
    ]
    require(None not in [*figures, speech["round_trip_ms"]] and speech["codec"] == "PCMU", speech)


def baresip_holds_resumes_and_transfers(bench: Bench) -> None:
    shown = ("held", "resumed", "transferred", "speech-heard")
    steps = "".join(f"  - {{ indication: {indication} }}\n" for indication in shown)
    (bench.folder / "call.yaml").write_text(CALL + steps)
    with baresip(bench) as psap, baresip(bench) as bridge:
        with bench.mayday("run call.yaml", f"ims.next_hop={psap.uri}") as run:
            for acks, command in enumerate([("hold",), ("resume",), ("transfer", bridge.uri)], 1):
                psap.process.await_output("ACK sip:", acks)
                time.sleep(0.5)
                psap.command(*command)
            run.ends_with(0)
        require("Call established" in bridge.process.output(), bridge.process.output())


def baresip_calls_a_registered_ue_back(bench: Bench) -> None:
    steps = """
  - { include: psap-call, steps: 7-10 }
  - { expect: INVITE, direction: downlink }
  - { expect: 180 INVITE, direction: uplink }
  - { expect: 200 INVITE, direction: uplink }
  - { expect: ACK, direction: downlink }
  - { indication: speech-heard }
  - { wait: 1s }
  - { do: hang-up }
  - { expect: BYE }
  - { expect: 200 BYE }
"""
    (bench.folder / "back.yaml").write_text(CALL + steps)
    port = free_port()
    with baresip(bench) as psap:
        own = (f"ims.next_hop={psap.uri}", f"ims.sip_listen={port}", "node.shards=2")
        with bench.mayday("run back.yaml", *own) as run:
            psap.process.await_output("session closed")
            psap.command("dial", f"sip:001010000000001@{HOST}:{port}")
            run.ends_with(0)


def baresip_dials_112_and_hears_itself(bench: Bench) -> None:
    with bench.serve("node ims", "ims.route_numbers=true") as port, baresip(bench) as caller:
        caller.command("dial", f"sip:112@{HOST}:{port}")
        caller.process.await_output("Call established")
        wait_until(lambda: caller.heard().stat().st_size > 16_000, "a second of speech")
        caller.command("hangup")
    require(share_of_tone(caller.heard(), TONE_HZ) > 0.9, "the built-in PSAP was not heard")


def a_psap_that_is_not_heard_fails_the_speech_step(bench: Bench) -> None:
    def failed_step(fault: str) -> object:
        with scripted_psap(fault) as psap:
            run = bench.apart(fault).run("lte-no-usim", f"ims.next_hop={HOST}:{psap.port}")
        return run.scenarios["lte-no-usim"].get("failure", {}).get("step", "none").split("/")[0]

    with ThreadPoolExecutor(4) as pool:
        steps = list(pool.map(failed_step, ["sound", "no-voice", "inactive", "silence"]))
    require(steps == ["none", "12", "12", "12"], steps)


def an_address_that_is_not_allowed_is_named_and_gets_nothing(bench: Bench) -> None:
    subprocess.run(["ip", "address", "replace", "203.0.113.9/32", "dev", "lo"], check=True)
    for allow, is_allowed in [("", False), ("203.0.113.0/24", True)]:
        with scripted_psap("elsewhere") as psap, socket.socket(type=socket.SOCK_DGRAM) as there:
            there.bind(("203.0.113.9", psap.voice.getsockname()[1]))
            there.settimeout(3)
            settings = (f"ims.next_hop={HOST}:{psap.port}", f"outside.allow={allow}")
            with bench.mayday("run lte-no-usim", *settings) as run:
                try:
                    require(there.recv(200) and is_allowed, "media went to the address")
                except TimeoutError:
                    output = run.ends_with(1)
                    require(not is_allowed, output)
                    require("203.0.113.9, which is not in outside.allow" in output, output)


def the_list_of_next_hops_ends_at_one_that_answers(bench: Bench) -> None:
    with listeners() as (silent, _), baresip(bench) as psap:
        refusing = f"{HOST}:{free_port()};transport=tcp"
        hops = f"{refusing},{HOST}:{port_of(silent)},{psap.uri};transport=tcp"
        bench.run("lte-no-usim", f"ims.next_hop={hops}").passes()
        require(silent.recv(4096).startswith(b"INVITE"), "the second next hop was not tried")


CHECKS: list[Check] = [
    baresip_answers_and_is_heard,
    baresip_hears_the_ue_and_reports_on_it,
    baresip_holds_resumes_and_transfers,
    baresip_calls_a_registered_ue_back,
    baresip_dials_112_and_hears_itself,
    a_psap_that_is_not_heard_fails_the_speech_step,
    an_address_that_is_not_allowed_is_named_and_gets_nothing,
    the_list_of_next_hops_ends_at_one_that_answers,
]

if __name__ == "__main__":
    sys.exit(main(__doc__, CHECKS))
