"""An anonymous emergency call (TS 24.229 5.1.6.8.2), as whole IPv4 packets."""

import re
import secrets
import struct
from ipaddress import IPv4Address

SIP_PORT = 5060
RTP_PORT = 49170
AMR_WB = 97
SAMPLES_IN_FRAME = 320
# RFC 4867 4.4: no mode request, then one frame of the type "no data".
SILENT_FRAME = bytes([0xF0, 0x7C])

Endpoint = tuple[IPv4Address, int]


def udp_packet(source: Endpoint, destination: Endpoint, payload: bytes) -> bytes:
    """With no UDP checksum, which IPv4 allows."""
    udp = struct.pack("!HHHH", source[1], destination[1], 8 + len(payload), 0) + payload
    start = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(udp), 0, 0x4000, 64, 17)
    ends = source[0].packed + destination[0].packed
    checksum = -int.from_bytes(start + ends, "big") % 0xFFFF
    return start + checksum.to_bytes(2, "big") + ends + udp


def udp_payload(packet: bytes) -> tuple[int, bytes]:
    """With its destination port."""
    udp = packet[(packet[0] & 0x0F) * 4 :]
    return int.from_bytes(udp[2:4], "big"), udp[8:]


def header(message: str, name: str) -> str:
    return ", ".join(re.findall(rf"(?im)^{name}\s*:\s*(.*?)\r$", message))


class Call:
    def __init__(self, own: IPv4Address, proxy: IPv4Address, imei: str, cell: str) -> None:
        self.own, self.proxy, self.imei, self.cell = own, proxy, imei, cell
        self.id, self.tag, self.ssrc = (
            secrets.token_hex(8),
            secrets.token_hex(4),
            secrets.randbits(32),
        )
        self.target, self.to = "urn:service:sos", "<urn:service:sos>"
        self.route = f"<sip:{proxy}:{SIP_PORT};lr>"
        self.media: Endpoint | None = None
        self.frames = 0

    def request(self, method: str, sequence: int, more: str = "", body: str = "") -> bytes:
        text = (
            f"{method} {self.target} SIP/2.0\n"
            f"Via: SIP/2.0/UDP {self.own}:{SIP_PORT};branch=z9hG4bK{secrets.token_hex(8)};rport\n"
            f"Max-Forwards: 70\n"
            f"Route: {self.route}\n"
            f'From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag={self.tag}\n'
            f"To: {self.to}\n"
            f"Call-ID: {self.id}\n"
            f"CSeq: {sequence} {method}\n"
            f"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={self.cell}\n"
            f"{more}Content-Length: {len(body) + body.count(chr(10))}\n\n{body}"
        )
        payload = text.replace("\n", "\r\n").encode()
        return udp_packet((self.own, SIP_PORT), (self.proxy, SIP_PORT), payload)

    def invite(self) -> bytes:
        instance = f"urn:gsma:imei:{self.imei[:8]}-{self.imei[8:14]}-0"
        more = (
            f'Contact: <sip:{self.own}:{SIP_PORT}>;+sip.instance="<{instance}>"\n'
            "Content-Type: application/sdp\n"
        )
        offer = (
            f"v=0\no=- {self.ssrc} 1 IN IP4 {self.own}\ns=-\nc=IN IP4 {self.own}\nt=0 0\n"
            f"m=audio {RTP_PORT} RTP/AVP {AMR_WB}\nb=AS:41\n"
            f"a=rtpmap:{AMR_WB} AMR-WB/16000/1\na=fmtp:{AMR_WB} octet-align=1\na=ptime:20\n"
        )
        return self.request("INVITE", 1, more, offer)

    def acknowledge(self, answer: str) -> bytes:
        """Takes the dialog (RFC 3261 12.1.2) and the media from a 200 to the INVITE."""
        self.to = header(answer, "To")
        self.target = re.findall("<(.*?)>", header(answer, "Contact"))[0]
        self.route = ", ".join(reversed(re.findall("<.*?>", header(answer, "Record-Route"))))
        address = IPv4Address(re.findall(r"c=IN IP4 (\S+)", answer)[-1])
        self.media = (address, int(re.findall(r"m=audio (\d+)", answer)[0]))
        return self.request("ACK", 1)

    def speech(self, to: Endpoint) -> bytes:
        self.frames += 1
        time = self.frames * SAMPLES_IN_FRAME
        rtp = struct.pack("!BBHII", 0x80, AMR_WB, self.frames, time, self.ssrc)
        return udp_packet((self.own, RTP_PORT), to, rtp + SILENT_FRAME)

    def bye(self) -> bytes:
        return self.request("BYE", 2)
