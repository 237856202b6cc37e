"""What nodes that are in no run send to Jaeger. `traces.py` runs these checks."""

import json
import re
import socket
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from subprocess import Popen
from typing import Any

from bench import check, fetch, free_addresses, metric, run, started, wait_for, wait_for_text
from jaeger import Jaeger, flaws

ENDPOINT = "OTEL_EXPORTER_OTLP_ENDPOINT"
SOS, NO_SERVICE = "urn:service:sos", "sip:bob@example.test"
OFFER = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
KEY, OPC = "0f1e2d3c4b5a69788796a5b4c3d2e1f0", "00112233445566778899aabbccddeeff"


@dataclass
class Node:
    process: Popen[bytes]
    log: Path
    grpc: str
    metrics: str

    def lines(self, message: str) -> list[dict[str, Any]]:
        wait_for_text(self.log, message)
        lines = (json.loads(line) for line in self.log.read_text().splitlines())
        return [line for line in lines if message in line["message"]]

    def stop(self) -> None:
        self.process.terminate()
        check(self.process.wait(20) == 0, "the node exits on SIGTERM", self.log.read_text())


@dataclass
class Lab:
    program: Path
    scratch: Path
    jaeger: Jaeger

    @contextmanager
    def node(self, role: str, env: dict[str, str], *settings: str) -> Iterator[Node]:
        grpc, metrics = free_addresses(2)
        own = [f"node.listen={grpc}", f"node.metrics_listen={metrics}", "node.log.format=json"]
        log = self.scratch / f"{role}.log"
        log.unlink(missing_ok=True)
        words = (f"--set={setting}" for setting in (*own, *settings))
        with started(self.program, "node", role, *words, log=log, env=env) as process:
            wait_for(f"the {role} to be ready", lambda: fetch(f"http://{metrics}/readyz") == "")
            yield Node(process, log, grpc, metrics)

    @contextmanager
    def ims(self, env: dict[str, str]) -> Iterator[tuple[Node, str]]:
        """An IMS alone, and the address at which it takes SIP."""
        (sip,) = free_addresses(1)
        with self.node("ims", env, f"ims.sip_listen={sip}") as node:
            yield node, sip


def call(sip: str, user: str, uri: str) -> int:
    """Places a call over TCP, hangs up if it is answered, and gives its status. No media flows."""
    host, port = sip.split(":")
    with socket.create_connection((host, int(port)), 10) as way, way.makefile("rb") as answers:

        def send(method: str, cseq: int, to: str, body: str = "") -> None:
            way.sendall(
                f"{method} {uri} SIP/2.0\r\nVia: SIP/2.0/TCP {host};branch=z9hG4bK{method}\r\n"
                f"From: <sip:{user}@example.test>;tag=a\r\nTo: {to}\r\nCall-ID: {user}\r\n"
                f"CSeq: {cseq} {method}\r\nContact: <sip:{user}@{host};transport=tcp>\r\n"
                f"Content-Type: application/sdp\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
            )

        def final(method: str) -> tuple[int, str]:
            while True:
                head = b"".join(iter(lambda: answers.readline().lstrip(), b"")).decode()
                fields = dict(re.findall(r"(?m)^([\w-]+): (.*)\r$", head))
                answers.read(int(fields["Content-Length"]))
                if (status := int(head.split()[1])) >= 200 and fields["CSeq"].endswith(method):
                    return status, fields["To"]

        send("INVITE", 1, f"<{uri}>", f"{OFFER}m=audio 6000 RTP/AVP 0\r\n")
        status, to = final("INVITE")
        if status == 200:
            send("ACK", 1, to)
            send("BYE", 2, to)
            final("BYE")
        return status


@contextmanager
def busy_at_first(jaeger: Jaeger) -> Iterator[tuple[str, list[int]]]:
    """A collector that answers its first request with 503, and passes the others on to Jaeger.

    Gives its URL, and the statuses that it has answered with.
    """
    statuses: list[int] = []
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers["Content-Length"]))
            if statuses:
                kind = {"Content-Type": self.headers["Content-Type"]}
                onward = urllib.request.Request(f"http://{jaeger.http}/v1/traces", body, kind)
                direct.open(onward, timeout=10).close()
            statuses.append(200 if statuses else 503)
            self.send_response(statuses[-1])
            self.send_header("Retry-After", "1")
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", statuses
        finally:
            server.shutdown()


def check_refused_call(lab: Lab) -> None:
    with busy_at_first(lab.jaeger) as (url, statuses), lab.ims({ENDPOINT: url}) as (ims, sip):
        check(call(sip, "ann", NO_SERVICE) == 404, "an outside caller is refused with 404")
        (line,) = ims.lines("invite failed")
        check("404" in line["cause"] and "trace_id" in line, "the log has cause and trace", line)
        wait_for("that trace in Jaeger", lambda: lab.jaeger.spans(line["trace_id"]))
        (span,) = lab.jaeger.spans(line["trace_id"])
        seen = (span["service"], span["operationName"], span["tags"].get("error"), statuses[0])
        check(seen == ("mayday-ims", "INVITE", True, 503), "Jaeger has it after a 503", seen)
        check("404" in span["tags"]["otel.status_description"], "the span has the cause", span)
        for tags in ({"failed": "invite"}, {"caller": "ann"}, {"call_id": "ann"}):
            found = lab.jaeger.search("mayday-ims", tags)
            check(found == {line["trace_id"]}, f"{tags} finds it", found)


def check_answered_call(lab: Lab) -> None:
    env = {
        ENDPOINT: f"http://{lab.jaeger.grpc}",
        "OTEL_EXPORTER_OTLP_PROTOCOL": "grpc",
        "OTEL_SERVICE_NAME": "county-ims",
    }
    with lab.ims(env) as (ims, sip):
        check(call(sip, "bea", SOS) == 200, "an outside caller is answered")
        ims.stop()
    (trace_id,) = {line["trace_id"] for line in ims.lines("call ")}
    spans = lab.jaeger.spans(trace_id)
    seen = {(span["service"], span["operationName"]) for span in spans}
    wanted = {("county-ims", name) for name in ("INVITE", "ACK", "BYE")}
    check(wanted <= seen and not flaws(spans), "its call is one trace", (seen, flaws(spans)))


def check_sampler(lab: Lab) -> None:
    env = {
        ENDPOINT: f"http://{lab.jaeger.http}",
        "OTEL_SERVICE_NAME": "half",
        "OTEL_TRACES_SAMPLER": "parentbased_traceidratio",
        "OTEL_TRACES_SAMPLER_ARG": "0.5",
    }
    with lab.ims(env) as (ims, sip):
        statuses = {call(sip, f"user{at}", SOS) for at in range(40)}
        ims.stop()
    logged = {line["trace_id"] for line in ims.lines("call answered") if "trace_id" in line}
    found = lab.jaeger.search("half", {})
    holds = statuses == {200} and 0 < len(found) < 40 and found == logged
    check(holds, f"a ratio of 0.5 traces {len(found)} of 40 calls, and the log names those", logged)


def check_silent_collector(lab: Lab) -> None:
    with socket.create_server(("127.0.0.1", 0)) as silent:
        env = {ENDPOINT: f"http://127.0.0.1:{silent.getsockname()[1]}"}
        with lab.ims({**env, "OTEL_EXPORTER_OTLP_TIMEOUT": "0"}) as (ims, sip):
            call(sip, "cai", NO_SERVICE)
            silent.settimeout(30)
            with silent.accept()[0]:
                check(call(sip, "dan", SOS) == 200, "a call is answered while an export hangs")
                ims.stop()
            check(ims.lines("not reached the collector")[0]["lost"] > 1, "the loss is logged")
        with lab.ims({**env, "OTEL_EXPORTER_OTLP_TIMEOUT": "100"}) as (ims, sip):
            call(sip, "eve", NO_SERVICE)
            (line,) = ims.lines("not reached the collector")
            lost = metric(fetch(f"http://{ims.metrics}/metrics"), "mayday_spans_lost_total")
            check(lost == line["lost"] == 1, "a span that times out is counted", (lost, line))


def check_outside_ue(lab: Lab, rat: str, imsi: str, imei: str) -> None:
    """Cells of another Mayday join over SCTP, so the core hears of them as of any base station."""
    env = {ENDPOINT: f"http://{lab.jaeger.http}"}
    keys = (f"subscribers.k={KEY}", f"subscribers.opc={OPC}")
    with (
        lab.node("ims", env, *keys) as ims,
        lab.node(
            "core", env, *keys, f"endpoints.ims={ims.grpc}", "core.sctp_listen=127.0.0.3"
        ) as core,
    ):
        settings = (*keys, "ran.outside_core=127.0.0.3", f"ue.imsi={imsi}", f"ue.imei={imei}")
        load = ["load", "--ues", "1", "--usim", "valid", "--flow", "call", "--hold", "3s"]
        words = (f"--set={setting}" for setting in settings)
        run(lab.program, *load, "--rat", rat, "--out", lab.scratch / "out", *words)
        core.stop()
        ims.stop()
    (trace_id,) = {line["trace_id"] for line in ims.lines("call ")}
    for service in ("mayday-core", "mayday-ims"):
        for tags in ({"imsi": imsi}, {"imei": imei}):
            found = lab.jaeger.search(service, tags)
            check(found == {trace_id}, f"{rat}: {tags} finds the one trace in {service}", found)
    spans = lab.jaeger.spans(trace_id)
    names = {span["operationName"] for span in spans}
    first = "AttachRequest" if rat == "lte" else "RegistrationRequest"
    holds = {first, "REGISTER", "INVITE", "AaRequest", "BYE"} <= names and "Rtp" not in names
    what = f"{rat}: {len(spans)} connected spans from attach to BYE, and none for speech"
    check(holds and not flaws(spans), what, (names, flaws(spans)))
    check(
        not re.search(f"{KEY}|{OPC}", json.dumps(spans), re.IGNORECASE), f"{rat}: no span has a key"
    )


def has_sctp() -> bool:
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
    except OSError:
        return False
    return True


def check_all(program: Path, scratch: Path, jaeger: Jaeger) -> None:
    lab = Lab(program, scratch, jaeger)
    for step in (check_refused_call, check_answered_call, check_sampler, check_silent_collector):
        step(lab)
    if has_sctp():
        check_outside_ue(lab, "lte", "001010000000007", "001010000000170")
        check_outside_ue(lab, "nr", "001010000000008", "001010000000270")
    else:
        print("not checked  an outside UE's trace, as this kernel has no SCTP")
