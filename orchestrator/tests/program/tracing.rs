//! What reaches a collector that the `OTEL_` variables name.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use super::*;

const LONG: Duration = Duration::from_secs(60);
const INVITE: &str = "INVITE sip:bob@example.test SIP/2.0\r\n\
    Via: SIP/2.0/UDP 127.0.0.1;rport;branch=z9hG4bK1\r\nFrom: <sip:ann@example.test>;tag=a\r\n\
    To: <sip:bob@example.test>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\nContent-Length: 0\r\n\r\n";

/// Takes OTLP as JSON on loopback. Each span comes with its service's name as `service`.
struct Collector {
    url: String,
    spans: Receiver<Json>,
}

impl Collector {
    fn start() -> Self {
        let (listener, (taken, spans)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
        let url = format!("http://{}", listener.local_addr().unwrap());
        thread::spawn(move || listener.incoming().for_each(|it| _ = take(it.unwrap(), &taken)));
        Self { url, spans }
    }

    fn command(&self, desk: &Desk, arguments: &str) -> Command {
        let mut command = desk.command(arguments);
        command.env("OTEL_EXPORTER_OTLP_ENDPOINT", &self.url);
        command.env("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json");
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }
}

fn take(stream: TcpStream, taken: &Sender<Json>) -> Option<()> {
    let mut reader = BufReader::new(&stream);
    let head = (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let length = head.filter_map(|line| line.strip_prefix("content-length: ")?.parse().ok()).max();
    let request: Json = serde_json::from_reader(reader.take(length?)).ok()?;
    for service in request["resourceSpans"].as_array()? {
        let attributes = service["resource"]["attributes"].as_array()?;
        let name = attributes.iter().find(|pair| pair["key"] == "service.name")?;
        for mut span in service["scopeSpans"][0]["spans"].as_array()?.iter().cloned() {
            span["service"] = name["value"]["stringValue"].clone();
            taken.send(span).ok()?;
        }
    }
    (&stream).write_all(b"HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 0\r\n\r\n").ok()
}

#[test]
fn a_network_that_is_up_exports_an_outside_call_before_it_exits_and_a_runs_spans_go_once() {
    let (desk, collector) = (Desk::with(&[("call.yaml", CALL)]), Collector::start());
    let sip = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut up = collector.command(&desk, &format!("up --out up --set ims.sip_listen={sip}"));
    let mut up =
        up.env("OTEL_SERVICE_NAME", "drill").env("OTEL_TRACES_SAMPLER", "some").spawn().unwrap();
    BufReader::new(up.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    let run = collector.command(&desk, "run call.yaml --config up/network.toml").output().unwrap();

    let caller = UdpSocket::bind("127.0.0.1:0").unwrap();
    caller.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    let is_answered = (0..LONG.as_secs()).any(|_| {
        caller.send_to(INVITE.as_bytes(), sip).unwrap();
        caller.recv(&mut [0; 2000]).is_ok()
    });
    signal(&up, "INT");
    let said = String::from_utf8(up.wait_with_output().unwrap().stderr).unwrap();
    assert!(run.status.success() && is_answered, "{run:?}");
    assert!(said.contains("OTEL_TRACES_SAMPLER is ignored"), "{said}");

    let trace_id = desk.json("mayday-out/report.json")["scenarios"][0]["trace_id"].clone();
    let (of_run, own): (Vec<_>, Vec<_>) =
        collector.spans.try_iter().partition(|span| span["traceId"] == trace_id);
    let written = desk.text("mayday-out/call/trace.json").matches("startTimeUnixNano").count();
    let distinct = BTreeSet::from_iter(of_run.iter().map(|span| span["spanId"].as_str()));
    assert_eq!((of_run.len(), distinct.len()), (written, written));
    assert!(!own.is_empty());
    for span in own {
        assert_eq!([&span["service"], &span["name"]], ["drill-ims", "INVITE"]);
        assert!(span["status"]["message"].as_str().unwrap().contains("404"), "{span}");
    }
}

#[test]
fn a_sampled_ue_is_in_the_collector_while_its_call_goes_on() {
    let (desk, collector) = (Desk::with(&[]), Collector::start());
    let mut load = collector.command(&desk, "load --ues 2 --flow call --hold 10min --sample 1");
    let load = load.spawn().unwrap();
    let mut early = Vec::new();
    let has_call = std::iter::from_fn(|| collector.spans.recv_timeout(LONG).ok()).any(|span| {
        early.push(span["spanId"].clone());
        span["name"] == "Call set-up"
    });
    assert_eq!((interrupt(load), has_call), (Some(130), true));
    let sample = &desk.json("mayday-out/report.json")["load"]["sample"];
    assert_eq!(sample["spans"], early.len() + collector.spans.try_iter().count());
    assert_eq!(sample["trace_ids"].as_array().unwrap().len(), 1);
}

#[test]
fn an_unusable_variable_is_a_warning_and_the_scenario_runs() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    let mut run = desk.command("run call.yaml");
    let ended = run.env("OTEL_EXPORTER_OTLP_ENDPOINT", "no url").output().unwrap();
    let said = String::from_utf8(ended.stderr).unwrap();
    assert!(ended.status.success(), "{said}");
    assert_eq!(said.matches("OTEL_EXPORTER_OTLP_ENDPOINT is ignored").count(), 1, "{said}");
}
