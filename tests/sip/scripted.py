"""A small PSAP over UDP that shares no code with Mayday. It is sound, or has one named fault.

It takes the lawful ways that Mayday's own PSAP does not: its answer is in a reliable 183, it sends
early media, and its 200 has no SDP.
"""

import math
import re
import select
import socket
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from bench import HOST, listeners, port_of

Address = tuple[str, int]
RINGING_SECONDS = 1.0
PACKAGE = "EmergencyCallData.eCall.MSD"
CONTROL = "Content-Type: application/EmergencyCallData.Control+xml"
# A square wave in A-law.
VOICE = bytes(0xB5 if math.sin(at * math.pi / 8 + 0.1) > 0 else 0x35 for at in range(160))


def header(message: str, name: str) -> str:
    found = re.search(rf"(?mi)^{name}: *(.*?)\r$", message)
    return found[1] if found else ""


def control(element: str) -> str:
    namespace = "urn:ietf:params:xml:ns:EmergencyCallData:control"
    return f'<EmergencyCallData.Control xmlns="{namespace}">{element}</EmergencyCallData.Control>'


@dataclass
class Call:
    invite: str
    peer: Address
    began: float = field(default_factory=time.monotonic)
    has_final_response: bool = False
    confirmed: float | None = None
    packets: int = 0
    cseq: int = 0

    def remote(self, kind: str) -> Address | None:
        """Only ever on loopback, whatever address the offer has."""
        port = re.search(rf"(?m)^m={kind} (\d+)", self.invite)
        return (HOST, int(port[1])) if port else None


class Psap:
    def __init__(self, fault: str) -> None:
        # The port is never let go, or a call that runs beside this one could take it.
        with listeners() as (udp, _):
            self.sip = udp.dup()
        self.sip.settimeout(None)
        self.fault, self.port = fault, port_of(self.sip)
        self.voice, self.text = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self.voice.bind((HOST, 0))
        self.text.bind((HOST, 0))
        self.call: Call | None = None
        self.requests: list[str] = []

    def respond(self, request: str, to: Address, status: str, *more: str, body: str = "") -> None:
        names = ("Via", "From", "To", "Call-ID", "CSeq", "Record-Route")
        lines = [f"{name}: {header(request, name)}" for name in names if header(request, name)]
        lines[2] += "" if "tag=" in lines[2] else ";tag=psap"
        self.send(to, f"SIP/2.0 {status}", *lines, *more, body=body)

    def send(self, to: Address, *lines: str, body: str) -> None:
        own = (f"Contact: <sip:psap@{HOST}:{self.port}>", f"Content-Length: {len(body)}", "", body)
        self.sip.sendto("\r\n".join(lines + own).encode(), to)

    def request(self, call: Call, method: str, *more: str, body: str = "") -> None:
        call.cseq += 1
        target = header(call.invite, "Contact").split(">")[0][1:]
        self.send(
            call.peer,
            f"{method} {target} SIP/2.0",
            f"Via: SIP/2.0/UDP {HOST}:{self.port};branch=z9hG4bK{method}{call.cseq}",
            f"Route: {header(call.invite, 'Record-Route')}",
            f"From: {header(call.invite, 'To')};tag=psap",
            f"To: {header(call.invite, 'From')}",
            f"Call-ID: {header(call.invite, 'Call-ID')}",
            f"CSeq: {call.cseq} {method}",
            *more,
            body=body,
        )

    def answer(self, call: Call) -> str:
        address = "203.0.113.9" if self.fault == "elsewhere" else HOST
        lines = ["v=0", f"o=- 1 1 IN IP4 {HOST}", "s=-", f"c=IN IP4 {address}", "t=0 0"]
        lines.append(f"m=audio {self.voice.getsockname()[1]} RTP/AVP 8")
        lines.append("a=inactive" if self.fault == "inactive" else "a=sendrecv")
        if call.remote("text"):
            port = 0 if self.fault == "no-text" else self.text.getsockname()[1]
            lines += [f"m=text {port} RTP/AVP 104", "a=rtpmap:104 t140/1000"]
        return "\r\n".join([*lines, ""])

    def on_invite(self, invite: str, peer: Address) -> None:
        refused = self.fault.removeprefix("refuses-")
        if (f":{refused} " in invite) or (refused == "none" and "Geolocation" not in invite):
            self.respond(invite, peer, "424 Bad Location Information")
        elif not self.call or header(self.call.invite, "Call-ID") != header(invite, "Call-ID"):
            self.call = Call(invite, peer)
            reliable = ("Require: 100rel", "RSeq: 1", "Content-Type: application/sdp")
            self.respond(invite, peer, "183 Progress", *reliable, body=self.answer(self.call))

    def on_sip(self, message: str, peer: Address) -> None:
        method, call = message.split(" ")[0], self.call
        self.requests.append(message)
        if method == "INVITE" and "tag=" not in header(message, "To"):
            self.on_invite(message, peer)
        elif method == "ACK" and call and call.has_final_response:
            call.confirmed = call.confirmed or time.monotonic()
        elif method == "CANCEL" and call:
            self.respond(message, peer, "200 OK")
            status = "500 Oops" if self.fault == "bad-cancel" else "487 Request Terminated"
            self.respond(call.invite, peer, status)
            self.call = None
        elif method == "INFO" and self.fault == "refuses-update":
            self.respond(message, peer, "469 Bad Info Package")
        elif method in ("PRACK", "UPDATE", "INFO", "BYE"):
            self.respond(message, peer, "200 OK")
            self.call = None if method == "BYE" else call

    def pick_up(self, call: Call) -> None:
        call.has_final_response, allow = True, "Allow: INVITE, ACK, BYE, CANCEL, INFO, UPDATE"
        msd = re.search(r"cid:([^>]*)", header(call.invite, "Call-Info"))
        if msd and self.fault != "no-acknowledgement":
            ack = control(f'<ack received="true" ref="{msd[1]}"/>')
            more = (allow, f"Recv-Info: {PACKAGE}", CONTROL)
            self.respond(call.invite, call.peer, "200 OK", *more, body=ack)
        else:
            self.respond(call.invite, call.peer, "200 OK", allow)

    def go_on(self, call: Call) -> None:
        now, audio = time.monotonic(), call.remote("audio")
        talked = now - (call.confirmed or now)
        while audio and call.packets < (now - call.began) * 50:
            call.packets += 1
            is_left_out = self.fault == "no-voice" or (self.fault == "pause" and 2 < talked < 4)
            payload = b"\xd5" * 160 if self.fault == "silence" else VOICE
            if not is_left_out:
                head = struct.pack("!BBHII", 0x80, 8, call.packets, call.packets * 160, 7)
                self.voice.sendto(head + payload, audio)
        if not call.has_final_response and now > call.began + RINGING_SECONDS:
            self.pick_up(call)
        if call.confirmed and not call.cseq and header(call.invite, "Recv-Info"):
            ask = control('<request action="send-data" datatype="eCall.MSD"/>')
            self.request(call, "INFO", f"Info-Package: {PACKAGE}", CONTROL, body=ask)
        if self.fault == "hangs-up" and talked > 3:
            self.request(call, "BYE")
            self.call = None

    def serve(self, stop: threading.Event) -> None:
        while not stop.is_set():
            for ready in select.select([self.sip, self.text], [], [], 0.02)[0]:
                data, peer = ready.recvfrom(65_536)
                if ready is self.sip:
                    self.on_sip(data.decode("latin-1"), peer)
                elif self.fault != "types-nothing":
                    self.text.sendto(data[:8] + b"psap" + b"Go ahead", peer)
            if self.call:
                self.go_on(self.call)


@contextmanager
def scripted_psap(fault: str = "sound") -> Iterator[Psap]:
    psap, stop = Psap(fault), threading.Event()
    thread = threading.Thread(target=psap.serve, args=[stop])
    thread.start()
    try:
        yield psap
    finally:
        stop.set()
        thread.join()
        for own in (psap.sip, psap.voice, psap.text):
            own.close()
