#!/usr/bin/env python3
"""Checks that pycrate decodes RRC messages and encodes them back to the same bytes.

Reads lines of `RAT CHANNEL HEX` on standard input, as `nr ul-dcch 2a00`. RAT is `lte` or `nr`.
CHANNEL is a logical channel (`ul-dcch`, `ul.dcch` and `UlDcch` are the same), or the name of an
ASN.1 type such as `HandoverCommand`. The containers within a message are checked too, NAS apart.

Each line that fails is reported on standard error, and the exit status is then 1.
With `--json`, each message is printed as one line of JSON.
"""

import argparse
import functools
import importlib
import json
import re
import sys
from typing import Any

MODULES = {"lte": "RRCLTE", "nr": "RRCNR"}

# The fields that pycrate decodes by itself. It leaves one as bytes if it cannot.
CONTAINING = {"masterCellGroup", "handoverCommandMessage", "ue-RadioAccessCapabilityInfo"}

# The octet strings whose type follows from the rat-Type beside them.
BY_RAT_TYPE = {
    ("ueCapabilityRAT-Container", "eutra"): ("lte", "UE-EUTRA-Capability"),
    ("ue-CapabilityRAT-Container", "nr"): ("nr", "UE-NR-Capability"),
    ("capabilityRequestFilter", "nr"): ("nr", "UE-CapabilityRequestFilterNR"),
}


def simplified(name: str) -> str:
    return re.sub(r"[-_.]", "", name).lower()


@functools.cache
def types(rat: str) -> dict[str, Any]:
    """Every ASN.1 type of a RAT, by its simplified name."""
    if rat not in MODULES:
        raise ValueError(f"the RAT `{rat}` is neither lte nor nr")
    package = importlib.import_module(f"pycrate_asn1dir.{MODULES[rat]}")
    found: dict[str, Any] = {}
    for module in vars(package).values():
        for name in getattr(module, "_type_", []):
            found[simplified(name)] = getattr(module, name.replace("-", "_"))
    return found


def round_trip(rat: str, name: str, octets: bytes) -> object:
    """The value of `octets`, in a form for JSON. Raises if it does not encode back to them."""
    known = types(rat)
    asn_type = known.get(simplified(name) + "message", known.get(simplified(name)))
    if asn_type is None:
        raise ValueError(f"`{name}` is neither a channel nor a type")
    asn_type.from_uper(octets)
    value = asn_type.get_val()
    again = asn_type.to_uper(value)
    if again != octets:
        raise ValueError(f"{name} encodes back as {again.hex()}")
    return plain(value)


def plain(value: object) -> object:
    """A choice becomes an object of one key, a bit string a number, and octets hexadecimal."""
    match value:
        case dict():
            return {name: field(name, part, value.get("rat-Type")) for name, part in value.items()}
        case list():
            return [plain(item) for item in value]
        case (str(name), chosen):
            return {name: plain(chosen)}
        case (int(bits), int()):
            return bits
        case bytes():
            return value.hex()
        case _:
            return value


def field(name: str, value: object, rat_type: Any) -> object:
    if isinstance(value, bytes):
        if name in CONTAINING:
            raise ValueError(f"{name} cannot be decoded")
        if (name, rat_type) in BY_RAT_TYPE:
            rat, type_name = BY_RAT_TYPE[name, rat_type]
            return round_trip(rat, type_name, value)
    return plain(value)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--json", action="store_true", help="print what pycrate read")
    print_json = parser.parse_args().json
    lines = [(number, line.strip()) for number, line in enumerate(sys.stdin, 1) if line.strip()]
    if not lines:
        print("there is no message on standard input", file=sys.stderr)
        return 1
    status = 0
    for number, line in lines:
        try:
            words = line.split()
            if len(words) != 3:
                raise ValueError("a line must be RAT CHANNEL HEX")
            value = round_trip(words[0].lower(), words[1], bytes.fromhex(words[2]))
        except Exception as error:  # noqa: BLE001 (pycrate raises errors of many unrelated types)
            print(f"line {number}, `{line}`: {error}", file=sys.stderr)
            status = 1
        else:
            if print_json:
                print(json.dumps(value))
    return status


if __name__ == "__main__":
    sys.exit(main())
