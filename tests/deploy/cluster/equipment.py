"""The lab's equipment, in a network namespace outside the cluster: cells, a PSAP and a caller."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench import REPOSITORY, attempt, check, run, started, wait_for

from cluster.node import put

# In the networks that k8s/overlays/lab/lab.env gives as examples.
CORES = ("203.0.113.10", "203.0.113.11")
IMS = CORES[0]
ROUTER, CELLS, PSAP, CALLER = (f"198.51.100.{host}" for host in (1, 10, 20, 30))
NEXT_HOP = f"sip:psap@{PSAP}:5080"
OUTSIDE = ("ip", "netns", "exec", "lab")
CALLS = 4

# baresip sends its voice to the address in the SDP, and so through the Service.
BARESIP = f"""sip_listen {PSAP}:5080
net_interface {PSAP}
call_max_calls 16
module_path /usr/lib/baresip/modules
module g711.so
module ausine.so
module aubridge.so
module_app account.so
module_app menu.so
audio_source ausine,440
ausrc_srate 48000
ausrc_channels 2
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
"""


@contextmanager
def network() -> Iterator[None]:
    """It has a route to the Services' external addresses, and none to a pod."""
    run("ip", "netns", "add", "lab")
    try:
        run("ip", "link", "add", "lab", "up", "type", "veth", "peer", "eth0", "netns", "lab")
        run("ip", "address", "add", f"{ROUTER}/24", "dev", "lab")
        steps = ["link set lo up", "link set eth0 up"]
        # baresip sends its media from the first address, whichever its SDP names.
        steps += [f"address add {it}/24 dev eth0" for it in (PSAP, CELLS, CALLER)]
        steps += [f"route add {it} via {ROUTER}" for it in CORES]
        run("ip", "-netns", "lab", "-batch", "-", stdin="\n".join(steps))
        yield
    finally:
        run("ip", "netns", "delete", "lab")


@contextmanager
def psap() -> Iterator[Path]:
    """Gives its log."""
    folder, log = Path("/run/psap"), put("/var/log/psap.log", "")
    put(folder / "config", BARESIP)
    put(folder / "accounts", f"<sip:psap@{PSAP}>;regint=0;answermode=auto\n")
    with started(*OUTSIDE, "stdbuf", "-oL", "baresip", "-f", folder, log=log):
        wait_for("baresip", lambda: "baresip is ready" in log.read_text(), 120)
        yield log


def load_words(rat: str, cores: tuple[str, ...]) -> list[str]:
    """UEs that register, call, and complete only if they hear the far end."""
    words = f"load --flow call --usim valid --rat {rat} --ues {CALLS} --rate 1 --max-redials 0"
    return [*words.split(), f"--set=ran.outside_core={','.join(cores)}"]


def call_through(rat: str, *cores: str) -> None:
    with tempfile.TemporaryDirectory() as out:
        done = attempt(
            *(*OUTSIDE, "mayday", *load_words(rat, cores), "--out", out),
            f"--set=ran.local_address={CELLS}",
            "--set=outside.allow=192.0.2.0/24,198.51.100.0/24,203.0.113.0/24,2001:db8::/32",
        )
        report = Path(out, "report.json")
        completed = report.exists() and json.loads(report.read_text())["load"]["completed"]
    check(
        done.returncode == 0 and completed == CALLS,
        f"{rat}: {CALLS} UEs outside register through {' and '.join(cores)}, call and hear speech",
        done.stdout + done.stderr[-500:],
    )


def call_in(transport: str) -> subprocess.CompletedProcess[str]:
    """The scenario requires the advertised address in Record-Route."""
    on_loopback = (REPOSITORY / "examples/sipp/call.xml").read_text()
    scenario = put("/run/call.xml", on_loopback.replace("127.0.0.1", IMS))
    options = f"-i {CALLER} -t {transport} -m 1 -nostdin -timeout 60s -timeout_error"
    return attempt(*OUTSIDE, "sipp", "-sf", scenario, *options.split(), f"{IMS}:5060")
