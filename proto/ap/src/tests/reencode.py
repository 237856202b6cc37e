"""Has pycrate decode each argument after the first, which names the protocol.

Prints a line for each: the octets encoded anew, the message's name, and every value as name=value.
"""

import importlib
import sys
from collections.abc import Iterator


def leaves(name: str, value: object) -> Iterator[str]:
    match value:
        case dict():
            for key, member in value.items():
                yield from leaves(key, member)
        case list():
            for item in value:
                yield from leaves(name, item)
        case (str(alternative), inner):
            yield from leaves(alternative, inner)
        case (int(bits), int()):
            yield f"{name}={bits}"
        case bytes():
            yield f"{name}={value.hex()}"
        case _:
            yield f"{name}={value}"


def main(protocol: str, *messages: str) -> None:
    module = importlib.import_module(f"pycrate_asn1dir.{protocol}")
    pdu = getattr(getattr(module, f"{protocol}_PDU_Descriptions"), f"{protocol}_PDU")
    for message in messages:
        pdu.from_aper(bytes.fromhex(message))
        value = pdu.get_val()
        print(pdu.to_aper(value).hex(), value[1]["value"][0], *leaves("", value))


if __name__ == "__main__":
    main(*sys.argv[1:])
