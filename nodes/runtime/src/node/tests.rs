//! Whole nodes in this process: each kind of transport is made to panic, and traffic must go on.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Address, CellId, Cx, Input, Node, Role, Route, Settings, Shard};
use mayday_grpc::observe_client::ObserveClient;
use mayday_grpc::{WatchRequest, party, record};
use mayday_sip::Notice;
use mayday_types::Rat;
use serde_json::{Value as Json, from_value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UdpSocket;
use tokio::time::{sleep, timeout};

use super::hub::Hub;
use super::transport::Kind;
use crate::process::Identity;
use crate::{Endpoints, NodeOptions};

const BEAT: Duration = Duration::from_millis(10);
/// Only a test that fails waits this long.
const DEADLINE: Duration = Duration::from_secs(30);

/// Keeps asking its peers upstream, counts their answers, and echoes all else.
#[derive(Default)]
struct Pinger {
    upstream: BTreeSet<Address>,
    answers: usize,
}

impl Node for Pinger {
    type Timer = u8;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_, u8>) {
        match input {
            Input::PeerUp(peer) if peer.role > cx.address().role => {
                self.upstream.insert(peer);
                cx.start(0, BEAT);
            }
            Input::PeerDown(peer) => _ = self.upstream.remove(&peer),
            Input::Message { from, .. } if self.upstream.contains(&from) => self.answers += 1,
            Input::Message { from, envelope } => cx.send(from, envelope.route, envelope.bytes),
            _ => {}
        }
    }

    fn expire(&mut self, _: u8, cx: &mut Cx<'_, u8>) {
        let route = Route::Signalling { cell: CellId(1), rat: Rat::Lte };
        self.upstream.iter().for_each(|&peer| cx.send(peer, route, Bytes::from_static(b"ping")));
        cx.start(0, BEAT);
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        vec![("answers", self.answers)]
    }

    fn is_ready(&self) -> bool {
        true
    }

    fn unfinished(&self) -> usize {
        0
    }
}

fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

/// Starts a node that runs until the test's runtime ends. All have the token `sesame`.
fn start(role: Role, listen: &str, endpoints: Json, settings: Json) -> Arc<Hub> {
    start_with::<Pinger>(role, listen, endpoints, settings)
}

fn start_with<N: Node + Default>(
    role: Role,
    listen: &str,
    endpoints: Json,
    settings: Json,
) -> Arc<Hub> {
    let options: NodeOptions = from_value(json!({ "listen": listen, "token": "sesame" })).unwrap();
    let (endpoints, settings): (Endpoints, Settings) =
        (from_value(endpoints).unwrap(), from_value(settings).unwrap());
    let factory = Arc::new(|seat, spans| Box::new(Shard::new(N::default(), seat, spans)) as _);
    let identity = Identity::new(role, 0, 1).unwrap();
    let hub = Arc::new(Hub::new(identity, options.access(), Arc::new(settings), factory));
    let own = Arc::clone(&hub);
    tokio::spawn(async move { super::run(&own, &options, Some(&endpoints)).await.unwrap() });
    hub
}

async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !holds().await {
            sleep(BEAT).await;
        }
    };
    timeout(DEADLINE, waiting).await.expect(what);
}

/// Waits for more answers than can still have been on their way.
async fn traffic_flows(to: &Hub) {
    let answers = async || to.statuses().await[0].contexts.get("answers").copied().unwrap_or(0);
    let before = answers().await;
    until("traffic flows", async || answers().await > before + 10).await;
}

async fn make_panic(hub: &Hub, kind: Kind) {
    let before = hub.transport_panics(kind);
    hub.sabotage.send(kind).unwrap();
    until("the panic is counted", async || hub.transport_panics(kind) == before + 1).await;
}

/// A RAN node, the core node that it dials, and where that listens.
fn linked() -> (Arc<Hub>, Arc<Hub>, String) {
    let address = free_address();
    let core = start(Role::Core, &address, json!({}), json!({}));
    (start(Role::Ran, &free_address(), json!({ "core": address }), json!({})), core, address)
}

#[tokio::test]
async fn traffic_flows_again_after_a_panic_of_the_dialler_or_of_either_end_of_a_link() {
    let (ran, core, _) = linked();
    traffic_flows(&ran).await;
    for (hub, kind) in [(&ran, Kind::Link), (&core, Kind::Link), (&ran, Kind::Dialler)] {
        let old = ran.links();
        make_panic(hub, kind).await;
        let is_new = |link| !Arc::ptr_eq(&link, &old[0]);
        until("there is a new link", async || ran.links().into_iter().any(is_new)).await;
        traffic_flows(&ran).await;
        assert_eq!((ran.links().len(), core.links().len()), (1, 1), "{kind:?}");
    }
}

#[tokio::test]
async fn the_sip_sockets_answer_again_after_a_panic() {
    let (sip, caller) = (free_address(), UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let ims = start(Role::Ims, &free_address(), json!({}), json!({ "ims": { "sip_listen": sip } }));
    let is_echoed = async |text: &[u8]| {
        let mut buffer = [0; 16];
        caller.send_to(text, &sip).await.unwrap();
        let echo = timeout(BEAT * 5, caller.recv(&mut buffer)).await;
        echo.is_ok_and(|length| length.is_ok_and(|length| buffer[..length] == *text))
    };
    until("it answers", async || is_echoed(b"before").await).await;
    make_panic(&ims, Kind::Sip).await;
    until("it answers again", async || is_echoed(b"after").await).await;
    assert_eq!(Vec::from_iter(ims.links().iter().map(|link| link.peer.label())), ["sip-sockets"]);
}

#[tokio::test]
#[ignore = "needs a kernel with SCTP, which tests/sctp/in-qemu.sh gives it"]
async fn traffic_flows_again_after_a_panic_at_either_end_over_sctp() {
    let core = json!({ "core": { "sctp_listen": "127.0.0.9" } });
    let core = start(Role::Core, &free_address(), json!({}), core);
    let ran = json!({ "ran": { "outside_core": ["127.0.0.9"], "local_address": "127.0.0.8" } });
    let ran = start(Role::Ran, &free_address(), json!({}), ran);
    traffic_flows(&ran).await;
    for hub in [&ran, &core] {
        make_panic(hub, Kind::Sctp).await;
        traffic_flows(&ran).await;
    }
}

#[tokio::test]
async fn a_reader_with_the_token_sees_messages_with_both_ends_and_takes_no_hold() {
    let (ran, core, address) = linked();
    traffic_flows(&ran).await;
    let channel = tonic::transport::Endpoint::new(format!("http://{address}")).unwrap();
    let mut client = ObserveClient::new(channel.connect().await.unwrap());
    let refusal = client.watch(WatchRequest {}).await.unwrap_err();
    assert_eq!((refusal.code(), core.readers.any()), (tonic::Code::Unauthenticated, false));

    let mut records =
        client.watch(core.access.request(WatchRequest {})).await.unwrap().into_inner();
    let record = records.message().await.unwrap().unwrap();
    let ends = [record.from, record.to].map(|end| end.unwrap().kind.unwrap());
    assert_eq!(ends, ["core-0", "ran-0"].map(|name| party::Kind::Instance(name.into())));
    assert!(matches!(record.event, Some(record::Event::Message(it)) if it.payload == "ping"));
    assert!(record.time > 0 && core.claim(Default::default()).is_ok());
    drop(records);
    until("the reader is forgotten", async || !core.readers.any()).await;
}

/// Calls the next hop, and notes how many messages it had from there when the connection ended.
#[derive(Default)]
struct Caller {
    heard: usize,
    at_the_end: Option<usize>,
}

impl Node for Caller {
    type Timer = u8;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_, u8>) {
        let Input::Message { from, envelope } = input else { return };
        match Notice::decode(envelope.bytes).unwrap() {
            (Notice::NextHop, hop, _) => {
                cx.send(from, Route::Socket, Notice::Message.encode(hop, b"!"))
            }
            (Notice::Unreachable, ..) => _ = self.at_the_end.get_or_insert(self.heard),
            _ => self.heard += 1,
        }
    }

    fn expire(&mut self, _: u8, _: &mut Cx<'_, u8>) {}

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        Vec::from_iter(self.at_the_end.map(|count| ("heard", count)))
    }

    fn is_ready(&self) -> bool {
        true
    }

    fn unfinished(&self) -> usize {
        0
    }
}

#[tokio::test]
async fn the_end_of_a_connection_does_not_overtake_its_last_responses() {
    let psap = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let settings =
        json!({ "ims": { "next_hop": format!("{};transport=tcp", psap.local_addr().unwrap()) } });
    let ims = start_with::<Caller>(Role::Ims, &free_address(), json!({}), settings);
    let (mut connection, _) = psap.accept().await.unwrap();
    connection.read_exact(&mut [0]).await.unwrap();
    connection.write_all(&b"SIP/2.0 200 OK\r\nl: 0\r\n\r\n".repeat(200)).await.unwrap();
    connection.shutdown().await.unwrap();
    until("it has ended", async || !ims.statuses().await[0].contexts.is_empty()).await;
    assert_eq!(ims.statuses().await[0].contexts["heard"], 200);
}
