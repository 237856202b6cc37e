//! The sockets, driven through toy shards: the test hears what each hears, and speaks for each.

mod dialling;
mod listening;
mod media;
mod tls;

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Command, Cx, Envelope, Input, Node, Role, Route, Settings, Shard, plan};
use mayday_sip::{Endpoints, Notice};
use mayday_types::SipTransport::{self, Tcp, Tls, Udp};
use serde_json::{Value as Json, from_value, json};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream, UdpSocket};
use tokio::sync::mpsc;

use crate::node::hub::Hub;
use crate::node::outbox::Heading;
use crate::node::supervisor;
use crate::node::transport::Handle;
use crate::process::Identity;
use crate::{NodeOptions, wire};

const REQUEST: &[u8] = b"OPTIONS sip:psap@127.0.0.1 SIP/2.0\r\nl: 0\r\n\r\n";
const RESPONSE: &[u8] = b"SIP/2.0 200 OK\r\nl: 0\r\n\r\n";

type Heard = (Notice, Endpoints, Bytes);

/// Passes each notice to the test, with its shard's number. `None` says that the sockets are up.
struct Toy(mpsc::UnboundedSender<(usize, Option<Heard>)>);

impl Node for Toy {
    type Timer = u8;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_, u8>) {
        let heard = match input {
            Input::Message { envelope, .. } => Some(Notice::unpack(envelope.bytes).unwrap()),
            Input::PeerUp(plan::SIP_SOCKETS) => None,
            _ => return,
        };
        _ = self.0.send((cx.address().instance.into(), heard));
    }

    fn expire(&mut self, _: u8, _: &mut Cx<'_, u8>) {}

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        Vec::new()
    }

    fn is_ready(&self) -> bool {
        true
    }

    fn unfinished(&self) -> usize {
        0
    }
}

/// An IMS node with toy shards.
struct Bench {
    hub: Arc<Hub>,
    inbox: mpsc::UnboundedReceiver<(usize, Option<Heard>)>,
    /// For each shard, what it has heard and the test has not yet looked at.
    unread: Vec<VecDeque<Heard>>,
    _sockets: Option<Handle>,
}

fn settings(ims: Json) -> Arc<Settings> {
    Arc::new(from_value(json!({ "ims": ims })).unwrap())
}

impl Bench {
    async fn start(shards: usize, ims: Json) -> Self {
        Self::try_start(shards, ims).await.unwrap()
    }

    async fn try_start(shards: usize, ims: Json) -> Result<Self, String> {
        let (toys, inbox) = mpsc::unbounded_channel();
        let factory =
            Arc::new(move |seat, spans| Box::new(Shard::new(Toy(toys.clone()), seat, spans)) as _);
        let identity = Identity::new(Role::Ims, 0, shards as _).unwrap();
        let access = NodeOptions::default().access();
        let hub = Arc::new(Hub::new(identity, access, settings(ims), factory));
        supervisor::start(&hub).await?;
        let _sockets = super::start(&hub).await?;
        let mut bench = Self { hub, inbox, unread: vec![VecDeque::new(); shards], _sockets };
        bench.sockets_are_up().await;
        Ok(bench)
    }

    /// Waits until every shard has met the sockets.
    async fn sockets_are_up(&mut self) {
        for _ in 0..self.unread.len() {
            while self.take_one().await {}
        }
    }

    /// Whether what came was a notice.
    async fn take_one(&mut self) -> bool {
        let (shard, heard) = soon(self.inbox.recv()).await.unwrap();
        heard.map(|heard| self.unread[shard].push_back(heard)).is_some()
    }

    async fn reconfigure(&mut self, ims: Json) {
        self.hub.command(1, 0, Command::Reconfigure(settings(ims)), None, None);
        self.sockets_are_up().await;
    }

    fn say(&self, shard: usize, notice: Notice, ends: Endpoints, payload: &[u8]) {
        let envelope = Envelope { route: Route::Socket, bytes: notice.pack(ends, payload) };
        let to = plan::SIP_SOCKETS.instance;
        let heading = Heading { from: shard as u16, to, to_life: 1, time: 0 };
        self.hub.links()[0].outbox.send(heading, [wire::pack(envelope, &None)].into_iter());
    }

    async fn next(&mut self, shard: usize) -> Heard {
        loop {
            match self.unread[shard].pop_front() {
                Some(heard) => return heard,
                None => _ = self.take_one().await,
            }
        }
    }

    /// The shard's next notice, which must be of this kind. Next hops are announced more than once,
    /// so those are passed over unless they are asked for.
    async fn hears(&mut self, shard: usize, kind: Notice) -> (Endpoints, Bytes) {
        loop {
            let (notice, ends, payload) = self.next(shard).await;
            if notice == kind || notice != Notice::NextHop {
                assert_eq!(notice, kind, "{payload:?}");
                return (ends, payload);
            }
        }
    }

    /// Why the connection of `ends` has ended, as the only shard hears it.
    async fn hears_the_end_of(&mut self, ends: Endpoints) -> String {
        let (of, reason) = self.hears(0, Notice::Unreachable).await;
        assert_eq!(of, ends);
        self.say(0, Notice::Unreachable, ends, &reason);
        String::from_utf8(reason.into()).unwrap()
    }
}

/// Only a test that fails waits this long.
async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(20), work).await.expect("it never happened")
}

/// A loopback address that no other test has ports on.
fn own_host() -> IpAddr {
    [127, fastrand::u8(1..255), fastrand::u8(..), fastrand::u8(1..255)].into()
}

/// It is not bound to find it: a child that another test is starting could inherit the socket.
fn free_address() -> SocketAddr {
    (own_host(), fastrand::u16(15_100..16_000)).into()
}

async fn udp_peer() -> (UdpSocket, SocketAddr) {
    let socket = UdpSocket::bind((own_host(), 0)).await.unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

async fn tcp_peer() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind((own_host(), 0)).await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

fn ends(peer: SocketAddr, transport: SipTransport) -> Endpoints {
    Endpoints { peer, local: "127.0.0.1:7".parse().unwrap(), transport }
}

async fn reads(stream: &mut (impl AsyncRead + Unpin), expected: &[u8]) {
    let mut read = vec![0; expected.len()];
    soon(stream.read_exact(&mut read)).await.unwrap();
    assert_eq!(Bytes::from(read), expected);
}

async fn datagram(socket: &UdpSocket) -> (Bytes, SocketAddr) {
    let mut buffer = [0; 2048];
    let (length, from) = soon(socket.recv_from(&mut buffer)).await.unwrap();
    (Bytes::copy_from_slice(&buffer[..length]), from)
}
