"""EPS NAS (TS 24.301) for a UE with no USIM, and so with the null algorithms."""

from ipaddress import IPv4Address
from typing import Any

from pycrate_mobile import NAS  # type: ignore[import-untyped]

Message = Any
EMERGENCY_ATTACH = 6
EMERGENCY_REQUEST = 4
IPV4 = 1
EPS_DETACH = 1
NO_KEY = 7
IMEI = 3
P_CSCF_IPV4 = 0x000C
# The security header types of 9.3.1.
CIPHERED = 2
CIPHERED_NEW_CONTEXT = 4


def decode(pdu: bytes) -> Message:
    is_protected = pdu[0] & 0x0F == 7 and pdu[0] >> 4 != 0
    message, error = NAS.parse_NAS_MT(pdu[6:] if is_protected else pdu)
    if error:
        raise ValueError(f"NAS error {error} in {pdu.hex()}")
    return message


def name(message: Message) -> str:
    return type(message).__name__


def value(message: Message, element: str) -> Message:
    """An information element, without its tag and length."""
    return message[element][-1]


def protect(header: int, count: int, plain: bytes) -> bytes:
    """With EIA0 the MAC is zero (TS 33.401 5.1.4.2)."""
    return bytes([header << 4 | 7, 0, 0, 0, 0, count % 256]) + plain


def attach_request(imei: str) -> bytes:
    connectivity = NAS.ESMPDNConnectivityRequest(
        val={
            "ESMHeader": {"PTI": 1},
            "PDNType": IPV4,
            "RequestType": EMERGENCY_REQUEST,
            "ProtConfig": {"Ext": 1, "Config": [{"ID": P_CSCF_IPV4}]},
        }
    )
    request = NAS.EMMAttachRequest(
        val={
            "NAS_KSI": {"Value": NO_KEY},
            "EPSAttachType": EMERGENCY_ATTACH,
            "EPSID": {"type": IMEI, "ident": imei},
            # EEA0 to EEA2, and EIA0 to EIA2, which every UE must have.
            "UENetCap": b"\xe0\xe0",
            "ESMContainer": connectivity.to_bytes(),
        }
    )
    return bytes(request.to_bytes())


def security_mode_complete() -> bytes:
    return bytes(NAS.EMMSecurityModeComplete().to_bytes())


def bearer_of(session: Message) -> int:
    return int(session["ESMHeader"]["EPSBearerId"].get_val())


def accept(request: Message) -> bytes:
    """Of a request to activate or deactivate a bearer."""
    kind = getattr(NAS, name(request).removesuffix("Request") + "Accept")
    return bytes(kind(val={"ESMHeader": {"EPSBearerId": bearer_of(request)}}).to_bytes())


def attach_complete(session: Message) -> bytes:
    return bytes(NAS.EMMAttachComplete(val={"ESMContainer": accept(session)}).to_bytes())


def addresses(session: Message) -> tuple[IPv4Address, IPv4Address]:
    """The UE's own and the P-CSCF's, from the request to activate the default bearer."""
    options = value(session, "ProtConfig")["Config"]
    proxy = next(one["Cont"] for one in options if one["ID"].get_val() == P_CSCF_IPV4)
    return IPv4Address(value(session, "PDNAddr").to_bytes()[1:5]), IPv4Address(proxy.to_bytes())


def detach_request(identity: bytes, switch_off: bool) -> bytes:
    fields = {
        "NAS_KSI": {"Value": 0},
        "EPSDetachType": {"SwitchOff": int(switch_off), "Type": EPS_DETACH},
        "EPSID": identity,
    }
    return bytes(NAS.EMMDetachRequestMO(val=fields).to_bytes())
