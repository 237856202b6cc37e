"""Holds Mayday's SIP sockets against SIPp and against raw peers.

Usage: python3 tests/sip/check.py PROGRAM [CHECK]...
"""

import re
import socket
import sys
import time
from contextlib import ExitStack

from bench import (
    HOST,
    Bench,
    Check,
    Connection,
    is_silent,
    listeners,
    main,
    port_of,
    require,
)

TRANSPORTS = ("udp", "tcp")
MAX_MESSAGE = 65_536
MAX_CONNECTIONS = 512


def request(method: str, call: str, names: int, body: bytes = b"", tag: str = "") -> bytes:
    """Every address in it is that of the port `names`."""
    there = f"{HOST}:{names}"
    lines = [
        f"{method} sip:psap@{there};maddr={HOST} SIP/2.0",
        f"Via: SIP/2.0/UDP {there};maddr={HOST};rport;branch=z9hG4bK{call}{method}",
        f"Route: <sip:{there};lr>",
        f"Record-Route: <sip:{there};lr>",
        f"From: <sip:caller@{there}>;tag=caller",
        f"To: <urn:service:sos>{tag}",
        f"Call-ID: {call}",
        f"CSeq: {2 if method == 'BYE' else 1} {method}",
        f"Contact: <sip:caller@{there}>",
        f"Geolocation: <http://{there}/location>",
        f"Content-Type: {'application/sdp' if body[:3] == b'v=0' else 'application/octet-stream'}",
        f"Content-Length: {len(body):05}",
    ]
    return "\r\n".join([*lines, "", ""]).encode() + body


def accept(to: bytes, names: int) -> bytes:
    kept = re.findall(rb"(?m)^(?:Via|From|To|Call-ID|CSeq|Record-Route):.*\n", to)
    head = b"".join(kept).replace(b"sos>\r", b"sos>;tag=psap\r")
    return b"SIP/2.0 200 OK\r\n%bContact: <sip:%b:%d>\r\nl: 0\r\n\r\n" % (
        head,
        HOST.encode(),
        names,
    )


def sipp_calls_a_lone_ims(bench: Bench) -> None:
    with bench.serve("node ims") as port:
        for transport in TRANSPORTS:
            bench.call("call", transport, port)
            bench.call("ecall", transport, port)


def sipp_cancels_in_a_whole_network(bench: Bench) -> None:
    with bench.serve("up", "ims.answer_after=1min") as port:
        for transport in TRANSPORTS:
            bench.call("cancel", transport, port)


def sipp_answers_an_emulated_ue(bench: Bench) -> None:
    for scenario, psap, transport in [
        ("lte-no-usim", "psap", "udp"),
        ("nr-emergency-call", "psap", "tcp"),
        ("lte-ecall", "psap-ecall", "udp"),
        ("lte-ecall", "psap-ecall", "tcp"),
    ]:
        with (
            bench.psap(psap, transport) as hop,
            bench.mayday(f"run {scenario}", hop) as run,
        ):
            run.ends_with(0)


def sipp_answers_a_load_on_two_shards(bench: Bench) -> None:
    with (
        bench.psap("psap", "tcp", calls=50) as hop,
        bench.mayday("load --ues 50 --flow call --usim valid", hop, "node.shards=2") as load,
    ):
        load.ends_with(0)


def sipp_calls_sipp_across_transports(bench: Bench) -> None:
    for inward, onward in (TRANSPORTS, TRANSPORTS[::-1]):
        with ExitStack() as later, bench.psap("psap", onward, calls=20) as hop:
            bench.call("call", inward, later.enter_context(bench.serve("node ims", hop)))


def no_sip_goes_to_an_address_in_a_header(bench: Bench) -> None:
    with (
        listeners() as decoys,
        listeners() as (caller, _),
        listeners() as (_, psap_port),
    ):
        names = port_of(decoys[0])
        offer = f"v=0\r\nc=IN IP4 {HOST}\r\nm=audio {names} RTP/AVP 0\r\n".encode()
        with bench.serve("up") as port:
            caller.sendto(request("INVITE", "a", names, offer), (HOST, port))
            # The last is a copy, as there has been no ACK.
            statuses = [caller.recv(MAX_MESSAGE)[8:11] for _ in range(4)]
            require(statuses == [b"100", b"180", b"200", b"200"], statuses)

        hop = f"ims.next_hop={HOST}:{port_of(psap_port)};transport=tcp"
        with bench.serve("node ims", hop) as port:
            body, near = bytes(range(256)) * 240 + b"\n\r\n\r\n ", Connection.to(port)
            near.send(request("INVITE", "b", names, body))
            far = Connection(psap_port.accept()[0])
            invite = far.expect("INVITE")
            require(invite.split(b"\r\n\r\n", 1)[1] == body, "the body has changed")
            far.send(accept(invite, names))
            near.expect("SIP/2.0 100")
            near.expect("SIP/2.0 200")
            near.send(request("ACK", "b", names, tag=";tag=psap"))
            far.expect("ACK")
            bye = request("BYE", "b", names, tag=";tag=other")
            far.send(bye.replace(b"tag=caller", b"tag=psap").replace(b"tag=other", b"tag=caller"))
            near.send(accept(near.expect("BYE"), names))
            far.expect("SIP/2.0 200")
            require(is_silent(*decoys), "something was sent to an address in a message")


def tcp_is_framed_and_limited(bench: Bench) -> None:
    with bench.serve("node ims") as port, listeners() as (decoy, _):
        names = port_of(decoy)
        room = MAX_MESSAGE - len(request("INVITE", "a", names))
        options = request("OPTIONS", "o", names)
        stream = options + request("INVITE", "a", names, b"x" * room) + options * 2
        peer = Connection.to(port)
        for start, end in [(0, 7), (7, 500), (500, 40_000), (40_000, len(stream))]:
            peer.send(stream[start:end])
            time.sleep(0.02)
        for status in (200, 100, 180, 200, 200, 200):
            peer.expect(f"SIP/2.0 {status}")
        peer.send(b"\r\n\r\n")
        peer.expect("\r\n")

        others = [Connection.to(port) for _ in range(MAX_CONNECTIONS - 1)]
        others[-1].send(options)
        others[-1].expect("SIP/2.0 200")
        require(Connection.to(port).read() == b"", "a connection past the limit was kept")

        # The body need not come for the refusal to.
        peer.send(request("INVITE", "b", names, b"x" * (room + 1))[:1000])
        peer.expect("SIP/2.0 513")
        require(peer.read() == b"", "the connection was kept after a 513")
        others[0].send(options.replace(b"Content-Length", b"X-Length"))
        others[0].expect("SIP/2.0 400")


def a_next_hop_that_refuses_the_connection_gives_503(bench: Bench) -> None:
    with socket.socket() as deaf:
        deaf.bind((HOST, 0))
        hop = f"ims.next_hop={HOST}:{port_of(deaf)};transport=tcp"
        with bench.serve("node ims", hop) as port:
            peer = Connection.to(port)
            peer.send(request("INVITE", "a", port_of(deaf)))
            peer.expect("SIP/2.0 100")
            peer.expect("SIP/2.0 503")


def bad_settings_are_named(bench: Bench) -> None:
    with listeners() as (taken, _):
        listen, hop = (
            f"ims.sip_listen={port_of(taken)}",
            f"ims.next_hop={HOST}:{port_of(taken)}",
        )
        for command, setting, status, words in [
            ("node ims", listen, 3, "ims.sip_listen: cannot listen"),
            ("up", listen, 3, "ims.sip_listen: cannot listen"),
            ("run lte-no-usim", listen, 3, "ims.sip_listen: cannot listen"),
            ("load --ues 10", listen, 3, "ims.sip_listen: cannot listen"),
            ("run lte-no-usim --simulate", hop, 2, "--simulate"),
            ("run lte-no-usim", f"ims.next_hop={HOST}", 2, "is not host:port"),
        ]:
            with bench.mayday(command, setting) as process:
                require(words in process.ends_with(status), process.output())


CHECKS: list[Check] = [
    sipp_calls_a_lone_ims,
    sipp_cancels_in_a_whole_network,
    sipp_answers_an_emulated_ue,
    sipp_answers_a_load_on_two_shards,
    sipp_calls_sipp_across_transports,
    no_sip_goes_to_an_address_in_a_header,
    tcp_is_framed_and_limited,
    a_next_hop_that_refuses_the_connection_gives_503,
    bad_settings_are_named,
]


if __name__ == "__main__":
    sys.exit(main(__doc__, CHECKS))
