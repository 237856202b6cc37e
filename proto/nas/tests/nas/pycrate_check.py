"""Reads lines of `DIRECTION HEX`, and prints for each what pycrate makes of it."""

import sys
from contextlib import redirect_stdout
from io import StringIO

with redirect_stdout(StringIO()):
    from pycrate_mobile import NAS  # type: ignore[import-untyped]


def verdict(direction: str, octets: bytes) -> str:
    parse = NAS.parse_NAS_MT if direction == "Downlink" else NAS.parse_NAS_MO
    # pycrate reports an IE that it cannot read only by printing.
    with redirect_stdout(StringIO()) as complaints:
        message, error = parse(octets)
    if error or complaints.getvalue():
        return f"unread: {error} {complaints.getvalue()!r}"
    if message.to_bytes() != octets:
        return f"changed: {message.to_bytes().hex()}"
    return "same"


for line in sys.stdin:
    way, text = line.split()
    print(verdict(way, bytes.fromhex(text)))
