"""A stock baresip as the PSAP, and what is heard of a call."""

import array
import cmath
import json
import socket
import subprocess
import tempfile
import wave
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench import HOST, PATIENCE, Bench, Process, free_port, require

TONE_HZ = 440
UE_TONE_HZ = 1000


@dataclass
class Softphone:
    process: Process
    folder: Path
    port: int
    control_port: int

    @property
    def uri(self) -> str:
        return f"sip:psap@{HOST}:{self.port}"

    def command(self, name: str, parameters: str = "") -> None:
        order = json.dumps({"command": name, "params": parameters}).encode()
        with socket.create_connection((HOST, self.control_port), PATIENCE) as control:
            control.sendall(b"%d:%b," % (len(order), order))
            control.recv(4096)

    def heard(self) -> Path:
        """Its recording of the last call."""
        return max(self.folder.glob("*-dec.wav"), key=lambda path: path.stat().st_mtime)


@contextmanager
def baresip(bench: Bench, answer_mode: str = "auto") -> Iterator[Softphone]:
    folder = Path(tempfile.mkdtemp(dir=bench.folder))
    port, control_port = free_port(), free_port()
    modules = ["g711", "ausine", "aubridge", "sndfile"]
    config = [
        f"sip_listen {HOST}:{port}",
        f"net_interface {HOST}",
        f"ctrl_tcp_listen {HOST}:{control_port}",
        f"snd_path {folder}",
        "module_path /usr/lib/baresip/modules",
        f"audio_source ausine,{TONE_HZ}",
        "ausrc_srate 48000",
        "ausrc_channels 2",
        "audio_player aubridge,nowhere",
        "audio_alert aubridge,nowhere",
        *(f"module {module}.so" for module in modules),
        *(f"module_app {module}.so" for module in ("account", "menu", "ctrl_tcp")),
    ]
    (folder / "config").write_text("\n".join(config) + "\n")
    (folder / "accounts").write_text(f"<sip:psap@{HOST}>;regint=0;answermode={answer_mode}\n")
    with bench.start("baresip", "-f", folder, "-s", "-t", 600) as process:
        process.await_port(control_port, "tcp")
        yield Softphone(process, folder, port, control_port)


def share_of_tone(recording: Path, hertz: int) -> float:
    """How much of the sound's energy is at this pitch, frame by frame, from 0 to 1."""
    with wave.open(str(recording)) as file:
        require((file.getframerate(), file.getnchannels()) == (8000, 1), file.getparams())
        samples = array.array("h", file.readframes(file.getnframes()))
    at_pitch = 0.0
    for start in range(0, len(samples), 160):
        turned = enumerate(samples[start : start + 160])
        wave_sum = sum(it * cmath.exp(2j * cmath.pi * hertz * at / 8000) for at, it in turned)
        at_pitch += abs(wave_sum) ** 2 / 80
    return at_pitch / max(1, sum(sample**2 for sample in samples))


def g711_packets(capture: Path) -> Counter[tuple[str, str]]:
    """What tshark takes for G.711, by source and destination port. It finds RTP by the SDP."""
    fields = ["-eexported_pdu.src_port", "-eexported_pdu.dst_port"]
    command = ["tshark", "-r", str(capture), "-Yrtp.p_type in {0, 8}", "-Tfields", *fields]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return Counter((line.split()[0], line.split()[1]) for line in lines)
