"""Places calls through Kamailio, which record-routes them to a baresip behind it.

Usage: python3 tests/sip/kamailio.py PROGRAM [CHECK]...

It needs Debian's kamailio, kamailio-tls-modules and baresip-core.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from bench import HOST, Bench, Check, free_port, main, require
from softphone import TONE_HZ, Softphone, baresip, share_of_tone

CONFIG = """#!KAMAILIO
log_stderror=yes
children=1
tcp_children=1
dns=no
rev_dns=no
enable_tls=yes
listen=udp:{host}:{port}
listen=tcp:{host}:{port}
listen=tls:{host}:{tls_port}
loadmodule "tls.so"
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "rr.so"
loadmodule "pv.so"
loadmodule "xlog.so"
loadmodule "maxfwd.so"
loadmodule "siputils.so"
loadmodule "textops.so"
loadmodule "sanity.so"
modparam("tls", "certificate", "{folder}/proxy.pem")
modparam("tls", "private_key", "{folder}/proxy.key")
modparam("tls", "ca_list", "{folder}/ca.pem")
modparam("tls", "verify_certificate", 1)
modparam("tls", "tls_method", "TLSv1.2+")
request_route {{
    xlog("L_ERR", "routed $rm over $proto\\n");
    if (!mf_process_maxfwd_header("10") || !sanity_check("1511", "7")) exit;
    if (is_method("CANCEL")) {{
        if (t_check_trans()) t_relay();
    }} else if (!has_totag()) {{
        record_route();
        $ru = "{psap}";
        t_relay();
    }} else if (loose_route() || t_check_trans()) {{
        t_relay();
    }} else {{
        sl_send_reply("404", "Not in a routed dialog");
    }}
}}
"""
PSAP_HANGS_UP = """
allow: [rrc, nas]
steps:
  - { include: psap-call, steps: 1-6 }
  - { expect: BYE, direction: downlink }
  - { expect: 200 BYE, direction: uplink }
"""


def make_certificates(bench: Bench) -> None:
    """A private CA with the proxy's and Mayday's, and a stranger that has signed neither."""
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", f"subjectAltName=IP:{HOST}"]
    signed += ["-addext", "basicConstraints=CA:false"]
    for name in ("ca", "stranger", "proxy", "mayday"):
        command = f"openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN={name}".split()
        command += ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        command += [] if name in ("ca", "stranger") else signed
        subprocess.run(command, cwd=bench.folder, check=True, capture_output=True)


@contextmanager
def proxy(bench: Bench, transport: str) -> Iterator[tuple[list[str], Softphone]]:
    """Gives the settings that lead to it, and the PSAP behind it."""
    make_certificates(bench)
    port, tls_port, folder = free_port(), free_port(), bench.folder
    with baresip(bench) as psap:
        config = CONFIG.format(
            host=HOST, port=port, tls_port=tls_port, folder=folder, psap=psap.uri
        )
        (folder / "kamailio.cfg").write_text(config)
        with bench.start(
            "kamailio", "-DD", "-E", "-f", folder / "kamailio.cfg", "-Y", folder
        ) as own:
            own.await_port(tls_port, "tcp")
            hop = f"{HOST}:{tls_port if transport == 'tls' else port};transport={transport}"
            files = {"ca": "ca.pem", "certificate": "mayday.pem", "key": "mayday.key"}
            tls = [f"ims.tls.{key}={folder / name}" for key, name in files.items()]
            yield [f"ims.next_hop={hop}", *tls], psap
            for method in ("INVITE", "ACK", "BYE"):
                require(f"routed {method} over {transport}" in own.output(), own.output())


def call_through(bench: Bench, transport: str) -> None:
    (bench.folder / "ends.yaml").write_text(PSAP_HANGS_UP)
    with proxy(bench, transport) as (settings, psap):
        for scenario in ("lte-no-usim", "nr-no-usim"):
            bench.run(scenario, *settings).passes()
            recording = bench.folder / "mayday-out" / scenario / "audio" / "ue.wav"
            require(share_of_tone(recording, TONE_HZ) > 0.9, "the PSAP was not heard")
        with bench.mayday("run ends.yaml", *settings) as run:
            psap.process.await_output("Call established", 3)
            # The UE must have heard it first.
            time.sleep(0.5)
            psap.command("hangup")
            run.ends_with(0)
        if transport == "tls":
            stranger = bench.run(
                "lte-no-usim", *settings, f"ims.tls.ca={bench.folder}/stranger.pem"
            )
            require(stranger.status == 1 and "ims.tls.ca" in stranger.output, stranger.output)


def over_udp(bench: Bench) -> None:
    call_through(bench, "udp")


def over_tcp(bench: Bench) -> None:
    call_through(bench, "tcp")


def over_tls(bench: Bench) -> None:
    call_through(bench, "tls")


CHECKS: list[Check] = [over_udp, over_tcp, over_tls]

if __name__ == "__main__":
    sys.exit(main(__doc__, CHECKS))
