#!/usr/bin/env python3
"""Recomputes from K and OP what the capture of a handover scenario must hold.

Reads the capture on standard input, through tshark, and shares no code with Mayday. It checks
AUTN, RES or RES*, the MAC of the NAS security mode command (algorithm 2), the first KeNB or KgNB,
and the NH of the handover. Each one that differs is named on standard error, with exit status 1.
"""

import argparse
import hashlib
import hmac
import subprocess
import sys

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

FIELDS = {
    "rand": ["gsm_a.dtap.rand"],
    "autn": ["gsm_a.dtap.autn"],
    "res": ["nas_eps.emm.res"],
    "nas": ["s1ap.NAS_PDU", "ngap.NAS_PDU"],
    "key": ["s1ap.SecurityKey", "ngap.SecurityKey"],
    "nh": ["s1ap.nextHopParameter", "ngap.nextHopNH"],
}


def read(capture: bytes) -> dict[str, list[bytes]]:
    """The values of each field on S1 and NG, in order."""
    columns = [(name, field) for name, fields in FIELDS.items() for field in fields]
    command = ["tshark", "-n", "-r", "-", "-Y", "s1ap || ngap", "-T", "fields"]
    command += [f"-e{field}" for _, field in columns]
    output = subprocess.run(command, input=capture, capture_output=True, check=True).stdout
    found: dict[str, list[bytes]] = {name: [] for name in FIELDS}
    for line in output.decode().splitlines():
        for (name, _), values in zip(columns, line.split("\t"), strict=True):
            found[name] += [bytes.fromhex(value) for value in values.split(",") if value]
    return found


def xor(one: bytes, other: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(one, other, strict=False))


def milenage(k: bytes, op: bytes, rand: bytes, autn: bytes) -> tuple[bytes, bytes, bytes]:
    """MAC-A, RES, and CK followed by IK (TS 35.206 4.1)."""
    aes = Cipher(algorithms.AES(k), modes.ECB()).encryptor().update
    opc = xor(aes(op), op)
    temp = aes(xor(rand, opc))

    def out(value: bytes, rotation: int, constant: int, added: bytes = bytes(16)) -> bytes:
        value = xor(value, opc)
        rotated = xor(value[rotation:] + value[:rotation], constant.to_bytes(16, "big"))
        return xor(aes(xor(rotated, added)), opc)

    second = out(temp, 0, 1)
    sqn_amf = xor(autn[:6], second[:6]) + autn[6:8]
    return (
        out(sqn_amf * 2, 8, 0, temp)[:8],
        second[8:],
        out(temp, 4, 2) + out(temp, 8, 4),
    )


def kdf(key: bytes, code: int, *parameters: bytes) -> bytes:
    """TS 33.220 B.2."""
    text = bytes([code]) + b"".join(p + len(p).to_bytes(2, "big") for p in parameters)
    return hmac.digest(key, text, hashlib.sha256)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("k", "op", "mcc", "mnc", "imsi"):
        parser.add_argument(name)
    given = parser.parse_args()
    seen = read(sys.stdin.buffer.read())
    rand, autn = seen["rand"][0], seen["autn"][0]
    mac_a, res, ck_ik = milenage(bytes.fromhex(given.k), bytes.fromhex(given.op), rand, autn)

    if seen["nas"][0][0] == 0x7E:
        # TS 33.501 annex A.
        network = f"5G:mnc{given.mnc:0>3}.mcc{given.mcc}.3gppnetwork.org".encode()
        res = kdf(ck_ik, 0x6B, network, rand, res)[16:]
        k_seaf = kdf(kdf(ck_ik, 0x6A, network, autn[:6]), 0x6C, network)
        anchor = kdf(k_seaf, 0x6D, given.imsi.encode(), bytes(2))
        nas_code, next_hop_code, bearer = 0x69, 0x6F, 1
        cell_key = kdf(anchor, 0x6E, bytes(4), b"\x01")
        command = next(pdu[2:] for pdu in seen["nas"] if pdu[1] == 3)
    else:
        # TS 33.401 annex A.
        mcc, mnc = given.mcc, f"{given.mnc:f<3}"
        plmn = bytes.fromhex(mcc[1] + mcc[0] + mnc[2] + mcc[2] + mnc[1] + mnc[0])
        anchor = kdf(ck_ik, 0x10, plmn, autn[:6])
        nas_code, next_hop_code, bearer = 0x15, 0x12, 0
        cell_key = kdf(anchor, 0x11, bytes(4))
        command = next(pdu[1:] for pdu in seen["nas"] if pdu[0] == 0x37)

    # TS 33.401 B.2.3: COUNT 0, the bearer, downlink.
    mac = CMAC(algorithms.AES(kdf(anchor, nas_code, b"\x02", b"\x02")[16:]))
    mac.update(bytes(4) + bytes([bearer << 3 | 1 << 2, 0, 0, 0]) + command[4:])
    # The first handover has the chaining count 2, from the key of the latest connection.
    next_hop = kdf(anchor, next_hop_code, kdf(anchor, next_hop_code, seen["key"][-1]))
    checks = {
        "The MAC in AUTN": (mac_a, autn[8:]),
        "RES": (res, seen["res"][0]),
        "The NAS MAC": (mac.finalize()[:4], command[:4]),
        "The cell's key": (cell_key, seen["key"][0]),
        "NH": (next_hop, seen["nh"][0]),
    }
    wrong = [name for name, (computed, captured) in checks.items() if computed != captured]
    for name in wrong:
        print(f"{name} is not what K gives", file=sys.stderr)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
