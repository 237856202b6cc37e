"""LTE RRC (TS 36.331) in UPER, and the PDCP around it (TS 36.323) with the null algorithms."""

import secrets
from collections import Counter
from typing import Any

from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions as Asn  # type: ignore[import-untyped]

Fields = dict[str, Any]
MAC_I = bytes(4)


def decode(channel: str, octets: bytes) -> tuple[str, Fields]:
    """The name and fields of a message on a channel such as DL_DCCH."""
    message = getattr(Asn, f"{channel}_Message")
    message.from_uper(octets)
    name, fields = message.get_val()["message"][1]
    return name, fields


def encode(channel: str, name: str, fields: Fields) -> bytes:
    message = getattr(Asn, f"{channel}_Message")
    message.set_val({"message": ("c1", (name, fields))})
    return bytes(message.to_uper())


def release_8(fields: Fields) -> Fields:
    """The fields inside the criticalExtensions of a downlink message."""
    inner: Fields = fields["criticalExtensions"][1][1]
    return inner


def offers_emergency_calls(sib1: Fields) -> bool:
    release_9 = sib1.get("nonCriticalExtension", {}).get("nonCriticalExtension", {})
    is_barred = sib1["cellAccessRelatedInfo"]["cellBarred"] == "barred"
    return "ims-EmergencySupport-r9" in release_9 and not is_barred


def lowest_level_dbm(sib1: Fields) -> int:
    return 2 * int(sib1["cellSelectionInfo"]["q-RxLevMin"])


def cell_name(sib1: Fields) -> str:
    """As P-Access-Network-Info gives it (TS 24.229 7.2A.4.3)."""
    access = sib1["cellAccessRelatedInfo"]
    plmn = access["plmn-IdentityList"][0]["plmn-Identity"]
    digits = "".join(map(str, plmn["mcc"] + plmn["mnc"]))
    return f"{digits}{access['trackingAreaCode'][0]:04X}{access['cellIdentity'][0]:07X}"


def connection_request(cause: str) -> bytes:
    inner = {
        "ue-Identity": ("randomValue", (secrets.randbits(40), 40)),
        "establishmentCause": cause,
        "spare": (0, 1),
    }
    fields = {"criticalExtensions": ("rrcConnectionRequest-r8", inner)}
    return encode("UL_CCCH", "rrcConnectionRequest", fields)


def answer(request: Fields, name: str, inner: Fields) -> bytes:
    """The message that completes a request's transaction."""
    choice: tuple[str, Any] = (f"{name}-r8", inner)
    if name in ("rrcConnectionSetupComplete", "ueCapabilityInformation"):
        choice = ("c1", choice)
    transaction = request["rrc-TransactionIdentifier"]
    fields = {"rrc-TransactionIdentifier": transaction, "criticalExtensions": choice}
    return encode("UL_DCCH", name, fields)


def information_transfer(nas: bytes) -> bytes:
    inner = {"dedicatedInfoType": ("dedicatedInfoNAS", nas)}
    fields = {"criticalExtensions": ("c1", ("ulInformationTransfer-r8", inner))}
    return encode("UL_DCCH", "ulInformationTransfer", fields)


def capabilities() -> Fields:
    """Of a category 1 UE for band 1."""
    profiles = ["0001", "0002", "0003", "0004", "0006", "0101", "0102", "0103", "0104"]
    rohc = {f"profile0x{number}-r15": False for number in profiles}
    gaps = {"interFreqBandList": [{"interFreqNeedForGaps": True}]}
    Asn.UE_EUTRA_Capability.set_val(
        {
            "accessStratumRelease": "rel9",
            "ue-Category": 1,
            "pdcp-Parameters": {"supportedROHC-Profiles": rohc},
            "phyLayerParameters": {
                "ue-TxAntennaSelectionSupported": False,
                "ue-SpecificRefSigsSupported": False,
            },
            "rf-Parameters": {"supportedBandListEUTRA": [{"bandEUTRA": 1, "halfDuplex": False}]},
            "measParameters": {"bandListEUTRA": [gaps]},
            "interRAT-Parameters": {},
        }
    )
    container = Asn.UE_EUTRA_Capability.to_uper()
    entry = {"rat-Type": "eutra", "ueCapabilityRAT-Container": container}
    return {"ue-CapabilityRAT-ContainerList": [entry]}


class Pdcp:
    """The sequence numbers of one connection."""

    def __init__(self) -> None:
        self.sent: Counter[tuple[str, int]] = Counter()

    def _next(self, kind: str, bearer: int) -> int:
        self.sent[kind, bearer] += 1
        return self.sent[kind, bearer] - 1

    def signalling(self, srb: int, sdu: bytes) -> bytes:
        return bytes([self._next("srb", srb) % 32]) + sdu + MAC_I

    def data(self, drb: int, sdu: bytes) -> bytes:
        return (0x8000 | self._next("drb", drb) % 4096).to_bytes(2, "big") + sdu

    @staticmethod
    def signalling_sdu(pdu: bytes) -> bytes:
        return pdu[1 : -len(MAC_I)]

    @staticmethod
    def data_sdu(pdu: bytes) -> bytes:
        return pdu[2:]
