"""The benchmark's `voice` row: many calls of G.711 at once to SIPp's echo, by Mayday and by SIPp.

Usage: python3 tests/sip/streams.py PROGRAM CALLS SECONDS

It writes streams.json in the present folder. The echo's own CPU is in neither figure.
"""

import json
import resource
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bench import HOST, LONGEST_RUN, Bench, free_port, require
from isolation import isolate

CALLS_PER_SECOND = 250
# SIPp's echo has a socket buffer of fixed size, which 1,000 calls would fill in 3 ms.
ECHO_PORTS = range(6000, 6048, 4)
REQUEST = """  <send{repeat}><![CDATA[
    {method} urn:service:sos SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 69
    Record-Route: <sip:[local_ip]:[local_port];lr>
    From: <sip:anonymous@anonymous.invalid>;tag=[call_number]
    To: <urn:service:sos>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: {cseq} {method}
    Contact: <sip:[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]
{body}  ]]></send>
"""
OFFER = """
    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [rtpstream_audio_port] RTP/AVP 8
"""


def caller(seconds: int) -> str:
    """A SIPp scenario that streams the file `tone` for this long."""
    again = ' retrans="500"'
    return (
        '<?xml version="1.0"?>\n<scenario name="stream">\n'
        + REQUEST.format(repeat=again, method="INVITE", cseq=1, body=OFFER)
        + '<recv response="180" optional="true"/><recv response="200"/>\n'
        + REQUEST.format(repeat="", method="ACK", cseq=1, body="")
        + '<nop><action><exec rtp_stream="tone,-1,8"/></action></nop>\n'
        + f'<pause milliseconds="{seconds * 1000}"/>\n'
        + REQUEST.format(repeat=again, method="BYE", cseq=2, body="")
        + '<recv response="200"/>\n</scenario>\n'
    )


def datagrams_sent() -> int:
    """In this network namespace."""
    lines = Path("/proc/net/snmp").read_text().splitlines()
    names, values = (it.split() for it in lines if it.startswith("Udp:"))
    return int(values[names.index("OutDatagrams")])


@contextmanager
def echo(bench: Bench, port: int) -> Iterator[None]:
    """A PSAP that spreads its calls' media over the echoes of several SIPps."""
    psap = (Path(__file__).resolve().parents[2] / "examples/sipp/psap.xml").read_text()
    Path("echo.xml").write_text(psap.replace("[media_port]", "[field0]"))
    Path("ports.csv").write_text("SEQUENTIAL\n" + "".join(f"{it}\n" for it in ECHO_PORTS))
    common = f"sipp -sf echo.xml -inf ports.csv -i {HOST} -mi {HOST} -ci {HOST} -nostdin -rtp_echo"
    with ExitStack() as running:
        for at, media in enumerate(ECHO_PORTS):
            sip = free_port() if at else port
            own = f"-p {sip} -mp {media} -buff_size 8000000 -timeout {LONGEST_RUN}"
            running.enter_context(bench.start(*f"{common} {own}".split())).await_port(sip, "udp")
        yield


def measure(
    bench: Bench, calls: int, seconds: int, command: Callable[[int], list[object]]
) -> float:
    """The CPU of the caller that `command` starts, given the echo's port."""
    port, before = free_port(), datagrams_sent()
    with echo(bench, port):
        start = resource.getrusage(resource.RUSAGE_CHILDREN)
        with bench.start(*command(port)) as process:
            require(process.popen.wait(LONGEST_RUN) in (0, 1), process.output())
        end = resource.getrusage(resource.RUSAGE_CHILDREN)
    sent, due = datagrams_sent() - before, 2 * 50 * calls * seconds
    require(sent > 0.95 * due, f"only {sent} of {due} packets were sent:\n{process.output()}")
    return end.ru_utime + end.ru_stime - start.ru_utime - start.ru_stime


def main() -> None:
    isolate()
    bench = Bench(Path(sys.argv[1]).resolve(), Path.cwd())
    calls, seconds = int(sys.argv[2]), int(sys.argv[3])
    # All are up at once for the whole time, after the last has begun.
    held = seconds + -(-calls // CALLS_PER_SECOND)
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    Path("tone").write_bytes(bytes([0xB5] * 4 + [0x35] * 4) * 1000)
    Path("stream.xml").write_text(caller(held))

    def mayday(port: int) -> list[object]:
        load = f"load --flow call --ues {calls} --rate {CALLS_PER_SECOND} --hold {held}s".split()
        return [
            bench.program,
            *load,
            "--set=ue.speech=continuous",
            f"--set=ims.next_hop={HOST}:{port}",
        ]

    def sipp(port: int) -> list[object]:
        own = f"-i {HOST} -mi {HOST} -ci {HOST} -p {free_port()} -nostdin -buff_size 8000000"
        pace = f"-m {calls} -l {calls} -r {CALLS_PER_SECOND}"
        return [*f"sipp -sf stream.xml {own} {pace} {HOST}:{port}".split()]

    figures = {
        "mayday_seconds": measure(bench, calls, held, mayday),
        "sipp_seconds": measure(bench, calls, held, sipp),
        "load": json.loads(Path("mayday-out/report.json").read_text())["load"],
    }
    Path("streams.json").write_text(json.dumps(figures))


if __name__ == "__main__":
    main()
