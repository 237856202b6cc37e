//! Between the sockets and the shards: does what each notice from a shard asks.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::plan;
use mayday_common::settings::PortRange;
use mayday_grpc::{Batch, Frame, Presence, frame};
use mayday_sip::{Endpoints, MAX_MESSAGE_SIZE, Notice};
use mayday_types::SipTransport;
use tokio::sync::mpsc;
use tokio_stream::StreamExt;

use super::connections::Connections;
use super::inlet::Inlet;
use super::media::{MediaPorts, Owner};
use super::sockets::Sockets;
use crate::lock;
use crate::node::hub::Hub;
use crate::node::link::OpenLink;
use crate::node::observe::End;
use crate::node::outbox::{Outbox, Side};

const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(10);
/// How many octets of a [`Notice::OpenMedia`] its answer repeats.
const TOKEN_SIZE: usize = 8;

struct Switchboard<'a> {
    hub: &'a Hub,
    sockets: &'a Sockets,
    inlet: Inlet,
    own: mpsc::UnboundedSender<Frame>,
    connections: Connections,
    /// Shared with the link's input, which is in the same task: the lock is never contended.
    media: Arc<Mutex<MediaPorts>>,
    /// The life that each shard is in.
    lives: Vec<u64>,
}

/// Carries messages and media until it is dropped, which frees the ports.
pub async fn run(hub: &Arc<Hub>, sockets: Sockets, media_ports: PortRange) {
    let (outbox, mut output) = Outbox::new(&hub.pressure, Side::Downstream);
    let link = OpenLink::to_sip_sockets(hub, outbox).expect("only nodes' links can clash");
    let (own, own_frames) = mpsc::unbounded_channel();
    let media = Arc::new(Mutex::new(MediaPorts::new(media_ports)));
    let (inlet, input) = Inlet::new(hub, own_frames, Arc::clone(&media));
    let mut board = Switchboard {
        hub,
        sockets: &sockets,
        inlet: inlet.clone(),
        own,
        connections: Connections::new(inlet.clone()),
        media,
        lives: vec![0; inlet.shards()],
    };
    let presence = Presence { instance: plan::SIP_SOCKETS.instance.into(), epoch: 0, life: 1 };
    _ = board.own.send(Frame { kind: Some(frame::Kind::Presence(presence)) });
    (0..inlet.shards()).for_each(|shard| board.announce_next_hops(shard));

    let switching = async {
        // While connections cannot be accepted, as at the open-file limit, media must still flow.
        let mut accepting = Box::pin(accept(&sockets));
        loop {
            tokio::select! {
                Some(Ok(frame)) = output.next() => board.on_frame(frame).await,
                (stream, ends) = &mut accepting => {
                    board.connections.admit(&sockets, stream, ends);
                    accepting.set(accept(&sockets));
                }
                () = board.connections.reap() => {}
            }
        }
    };
    tokio::select! {
        () = link.run(input) => {}
        () = read_datagrams(&sockets, &inlet) => {}
        () = switching => {}
    }
}

async fn accept(sockets: &Sockets) -> (tokio::net::TcpStream, Endpoints) {
    loop {
        let accepted = tokio::select! {
            plain = sockets.accept(SipTransport::Tcp) => plain,
            secure = sockets.accept(SipTransport::Tls) => secure,
        };
        match accepted {
            Ok(accepted) => return accepted,
            Err(_) => tokio::time::sleep(PAUSE_AFTER_ERROR).await,
        }
    }
}

async fn read_datagrams(sockets: &Sockets, inlet: &Inlet) {
    let mut buffer = vec![0; MAX_MESSAGE_SIZE];
    loop {
        match sockets.receive(&mut buffer).await {
            Ok((length, Some(ends))) => inlet.deliver(ends, &buffer[..length]).await,
            Ok((_, None)) => {}
            Err(_) => tokio::time::sleep(PAUSE_AFTER_ERROR).await,
        }
    }
}

impl Switchboard<'_> {
    async fn on_frame(&mut self, frame: Frame) {
        match frame.kind {
            Some(frame::Kind::Batch(batch)) => self.on_batch(batch).await,
            Some(frame::Kind::Presence(presence)) => self.on_fresh_start(presence),
            _ => {}
        }
    }

    fn on_fresh_start(&mut self, Presence { instance, life, .. }: Presence) {
        let Some(shard) = self.hub.identity.shard(instance) else { return };
        self.lives[shard] = life;
        lock(&self.media).close_all(shard);
        self.connections.forget_ends();
        self.announce_next_hops(shard);
    }

    async fn on_batch(&mut self, batch: Batch) {
        let Some(shard) = self.hub.identity.shard(batch.from_instance) else { return };
        for envelope in batch.envelopes {
            let Some((notice, ends, payload)) = Notice::unpack(envelope.payload) else { continue };
            match (notice, shard.checked_sub(1)) {
                (Notice::Media, _) => lock(&self.media).send(shard, ends, &payload),
                (Notice::Message | Notice::Request, _) => {
                    self.send(shard, notice, ends, payload).await;
                }
                (Notice::Offer, Some(next)) => {
                    _ = self.own.send(self.inlet.offer(next, ends, &payload));
                }
                (Notice::Unreachable, next) => {
                    self.connections.note_heard(shard, ends);
                    next.into_iter().for_each(|next| self.tell(next, notice.pack(ends, &payload)));
                }
                (Notice::OpenMedia, _) => self.open_media(shard, ends, &payload),
                (Notice::CloseMedia, _) => lock(&self.media).close(shard, ends.local.port()),
                (Notice::Offer | Notice::NextHop | Notice::MediaOpened, _) => {}
            }
        }
    }

    async fn send(&mut self, shard: usize, notice: Notice, ends: Endpoints, message: Bytes) {
        let from = End::Instance(self.hub.identity.address(shard));
        self.inlet.show([from, End::Outside(ends.peer)], &message);
        if notice == Notice::Request {
            self.sockets.expect(ends.peer);
        }
        if ends.transport.is_reliable() {
            self.connections.send(self.sockets, shard, (notice, ends, message));
        } else if let Err(error) = self.sockets.send_datagram(&message, ends.peer).await {
            tracing::warn!(peer = %ends.peer, "cannot send a SIP message: {error}");
        }
    }

    fn open_media(&self, shard: usize, mut ends: Endpoints, asked: &[u8]) {
        let Some(mut answer) = asked.get(..TOKEN_SIZE).map(Vec::from) else { return };
        let owner = Owner { shard, life: self.lives[shard] };
        match lock(&self.media).open(self.sockets, owner, ends.peer) {
            Ok(local) => ends.local = local,
            Err(reason) => {
                ends.local = (self.sockets.advertised(ends.local.ip()), 0).into();
                answer.extend(reason.bytes());
            }
        }
        _ = self.own.send(self.inlet.batch(owner, [Notice::MediaOpened.pack(ends, &answer)]));
    }

    fn announce_next_hops(&self, shard: usize) {
        for (index, ends) in self.sockets.next_hop_endpoints() {
            self.tell(shard, Notice::NextHop.pack(ends, &[index]));
        }
    }

    fn tell(&self, shard: usize, notice: Bytes) {
        _ = self.own.send(self.inlet.frame(shard, notice));
    }
}
