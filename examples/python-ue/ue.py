"""An LTE UE with no USIM, for `mayday run lte-no-usim --outside-ue`.

It attaches for emergency when a number is dialled, calls, speaks, hangs up and detaches.
It has no timers, so it repeats nothing.
"""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import grpc  # type: ignore[import-untyped]
import nas
import rrc
from call import RTP_PORT, Call, header, udp_payload

# The contract is compiled as it is imported.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto/grpc/proto/mayday/ue/v1"))
radio, services = grpc.protos_and_services("radio.proto")

SPEECH_PACKETS = 3


class Ue:
    """From the start of one scenario to its end."""

    def __init__(self, send: Callable[[Any], None], imei: str, cause: str) -> None:
        self.send, self.imei, self.cause = send, imei, cause
        self.sib1s: dict[int, rrc.Fields] = {}
        self.levels: dict[int, int] = {}
        self.is_on = self.is_dialling = False
        self.forget_connection()

    def forget_connection(self) -> None:
        self.cell = 0
        self.pdcp = rrc.Pdcp()
        self.nas_srb = 1
        self.nas_count = 0
        self.guti = b""
        self.drbs: dict[int, int] = {}
        self.default_bearer = self.speech_bearer = self.unheard = 0
        self.call: Call | None = None

    def receive(self, message: Any) -> None:
        kind = message.WhichOneof("kind")
        if kind == "broadcast" and message.broadcast.rat == radio.RAT_LTE:
            name, fields = rrc.decode("BCCH_DL_SCH", message.broadcast.rrc)
            if name == "systemInformationBlockType1":
                self.sib1s[message.broadcast.cell] = fields
        elif kind == "levels":
            self.levels.update(message.levels.dbm)
        elif kind == "action":
            self.act(message.action.kind)
        elif kind == "pdu" and message.pdu.cell == self.cell:
            self.downlink(message.pdu.channel, message.pdu.payload)
        if self.is_dialling and not self.cell:
            self.connect()

    def act(self, action: int) -> None:
        if action == radio.Action.SWITCH_ON:
            self.is_on = True
        elif action == radio.Action.DIAL:
            self.is_dialling = self.is_on
        elif action == radio.Action.SPEAK:
            self.speak()
        elif action == radio.Action.HANG_UP and self.call:
            self.send_packet(self.default_bearer, self.call.bye())
        elif action in (radio.Action.SWITCH_OFF, radio.Action.DETACH) and self.guti:
            self.is_on = action == radio.Action.DETACH
            self.send_nas(nas.detach_request(self.guti, switch_off=not self.is_on))
        else:
            print(f"not supported now: {radio.Action.Kind.Name(action)}", file=sys.stderr)

    def connect(self) -> None:
        """On the strongest acceptable cell (TS 36.304 4.3), once there is one."""
        cells = [
            cell
            for cell, sib1 in self.sib1s.items()
            if rrc.offers_emergency_calls(sib1) and self.levels[cell] > rrc.lowest_level_dbm(sib1)
        ]
        if cells:
            self.cell, self.is_dialling = max(cells, key=self.levels.__getitem__), False
            self.send_pdu(radio.CHANNEL_CCCH, 0, rrc.connection_request(self.cause))

    def downlink(self, channel: int, payload: bytes) -> None:
        if channel == radio.CHANNEL_CCCH:
            self.on_rrc(*rrc.decode("DL_CCCH", payload))
        elif channel == radio.CHANNEL_SRB:
            self.on_rrc(*rrc.decode("DL_DCCH", self.pdcp.signalling_sdu(payload)))
        elif channel == radio.CHANNEL_DRB:
            self.on_packet(*udp_payload(self.pdcp.data_sdu(payload)))

    def on_rrc(self, name: str, fields: rrc.Fields) -> None:
        print(name)
        if name == "rrcConnectionSetup":
            inner = {"selectedPLMN-Identity": 1, "dedicatedInfoNAS": nas.attach_request(self.imei)}
            self.send_rrc(1, rrc.answer(fields, "rrcConnectionSetupComplete", inner))
        elif name == "dlInformationTransfer":
            self.on_nas(nas.decode(rrc.release_8(fields)["dedicatedInfoType"][1]))
        elif name == "securityModeCommand":
            self.send_rrc(1, rrc.answer(fields, "securityModeComplete", {}))
        elif name == "ueCapabilityEnquiry":
            self.send_rrc(1, rrc.answer(fields, "ueCapabilityInformation", rrc.capabilities()))
        elif name == "rrcConnectionReconfiguration":
            self.reconfigure(fields)
        elif name in ("rrcConnectionRelease", "rrcConnectionReject"):
            self.forget_connection()
            self.show("DETACHED")

    def reconfigure(self, fields: rrc.Fields) -> None:
        inner = rrc.release_8(fields)
        resources = inner.get("radioResourceConfigDedicated", {})
        if any(srb["srb-Identity"] == 2 for srb in resources.get("srb-ToAddModList", [])):
            self.nas_srb = 2
        for drb in resources.get("drb-ToAddModList", []):
            self.drbs[drb["eps-BearerIdentity"]] = drb["drb-Identity"]
        self.send_rrc(1, rrc.answer(fields, "rrcConnectionReconfigurationComplete", {}))
        for pdu in inner.get("dedicatedInfoNASList", []):
            self.on_nas(nas.decode(pdu))

    def on_nas(self, message: nas.Message) -> None:
        name = nas.name(message)
        print(f"  {name}")
        if name == "EMMSecurityModeCommand":
            self.send_nas(nas.security_mode_complete(), nas.CIPHERED_NEW_CONTEXT)
        elif name == "EMMAttachAccept":
            self.attached(message)
        elif name == "EMMAttachReject":
            self.show("FAILED", step="attach", cause=f"#{message['EMMCause'].to_bytes()[0]}")
        elif name == "ESMActDediEPSBearerCtxtRequest":
            self.speech_bearer = nas.bearer_of(message)
            self.send_nas(nas.accept(message))
        elif name == "ESMDeactEPSBearerCtxtRequest":
            self.send_nas(nas.accept(message))
            self.call = None
            self.show("CALL_ENDED")
            self.send_nas(nas.detach_request(self.guti, switch_off=False))

    def attached(self, accept: nas.Message) -> None:
        session = nas.decode(nas.value(accept, "ESMContainer").to_bytes())
        self.guti = nas.value(accept, "GUTI").to_bytes()
        self.default_bearer = nas.bearer_of(session)
        self.send_nas(nas.attach_complete(session))
        self.show("ATTACHED")
        self.call = Call(*nas.addresses(session), self.imei, rrc.cell_name(self.sib1s[self.cell]))
        self.send_packet(self.default_bearer, self.call.invite())

    def on_packet(self, port: int, payload: bytes) -> None:
        if port == RTP_PORT:
            self.unheard -= 1
            if self.unheard == 0:
                self.show("SPEECH_HEARD")
            return
        text = payload.decode(errors="replace")
        print(text.partition("\r")[0])
        if self.call and text.startswith("SIP/2.0 200") and "INVITE" in header(text, "CSeq"):
            self.send_packet(self.default_bearer, self.call.acknowledge(text))
            self.show("ANSWERED")
            self.speak()

    def speak(self) -> None:
        if self.call and self.call.media:
            self.unheard = SPEECH_PACKETS
            for _ in range(SPEECH_PACKETS):
                bearer = self.speech_bearer or self.default_bearer
                self.send_packet(bearer, self.call.speech(self.call.media))

    def send_nas(self, plain: bytes, security_header: int = nas.CIPHERED) -> None:
        protected = nas.protect(security_header, self.nas_count, plain)
        self.nas_count += 1
        self.send_rrc(self.nas_srb, rrc.information_transfer(protected))

    def send_rrc(self, srb: int, message: bytes) -> None:
        self.send_pdu(radio.CHANNEL_SRB, srb, self.pdcp.signalling(srb, message))

    def send_packet(self, bearer: int, packet: bytes) -> None:
        drb = self.drbs[bearer]
        self.send_pdu(radio.CHANNEL_DRB, drb, self.pdcp.data(drb, packet))

    def send_pdu(self, channel: int, bearer: int, payload: bytes) -> None:
        pdu = radio.Pdu(cell=self.cell, channel=channel, bearer=bearer, payload=payload)
        self.send(radio.FromUe(pdu=pdu))

    def show(self, kind: str, **fields: str) -> None:
        self.send(radio.FromUe(indication=radio.Indication(kind=kind, **fields)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", nargs="?", default="127.0.0.1:7700")
    parser.add_argument("--wrong-cause", action="store_true", help="send mo-Signalling")
    args = parser.parse_args()
    cause = "mo-Signalling" if args.wrong_cause else "emergency"
    token = os.environ.get("MAYDAY_NODE_TOKEN")
    metadata = [("authorization", f"Bearer {token}")] if token else []
    uplink: SimpleQueue[Any] = SimpleQueue()
    ue = None
    with grpc.insecure_channel(args.address, [("grpc.enable_http_proxy", 0)]) as channel:
        connect = services.RadioStub(channel).Connect
        try:
            for message in connect(iter(uplink.get, None), metadata=metadata, wait_for_ready=True):
                if message.HasField("begin"):
                    ue = Ue(uplink.put, message.begin.imei, cause)
                elif ue:
                    ue.receive(message)
        except grpc.RpcError as error:
            print(f"{args.address}: {error.details()}", file=sys.stderr)
            return 1
        finally:
            uplink.put(None)
    return 0


if __name__ == "__main__":
    sys.exit(main())
