//! The sockets of one run: what they share, what is written to them, and GTP-U.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Address, Envelope, Role, Route, plan};
use mayday_grpc::frame;
use mayday_packet::{GTPU_PORT, Gtpu};
use mayday_types::{Direction, Rat};
use oxirush_sctp::Listener;
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::sync::{OwnedMutexGuard, Semaphore};
use tokio::task::JoinSet;
use tokio_stream::StreamExt;

use super::association::{self, Association};
use super::{Event, Progress, Sockets};
use crate::node::hub::Hub;
use crate::node::outbox::{Frames, Side};
use crate::node::shard::Mail;
use crate::node::transport::joined;
use crate::{lock, wire};

/// How many messages may wait in the shard's mailbox.
const PLACES: usize = 256;
/// Asked of the kernel for each socket. It may give less.
pub const SOCKET_BUFFER: usize = 4 << 20;
pub const ERROR_PAUSE: Duration = Duration::from_millis(100);

pub struct Transport {
    hub: Arc<Hub>,
    number: u64,
    side: Side,
    places: Arc<Semaphore>,
    /// By the instance number of each one's peer.
    pub associations: Mutex<BTreeMap<u16, Arc<Association>>>,
    /// Where GTP-U goes, and comes from, in place of the SCTP peers' addresses.
    gateway: Option<IpAddr>,
    pub listeners: Vec<(Rat, Listener)>,
    tunnels: UdpSocket,
    /// Last, so that it is given up when the sockets above are closed.
    _turn: OwnedMutexGuard<()>,
}

/// Runs until it is dropped. Fails only in opening the sockets.
pub async fn serve(
    hub: &Arc<Hub>,
    number: u64,
    sockets: &Sockets,
    outgoing: Frames,
) -> Result<(), String> {
    let turn = Arc::clone(&hub.sctp.turn).lock_owned().await;
    let (local, gateway, listeners) = match *sockets {
        Sockets::Core { local } => {
            let listen = |rat| association::listen(local, rat).map(|listener| (rat, listener));
            (local, None, vec![listen(Rat::Lte)?, listen(Rat::Nr)?])
        }
        Sockets::Ran { local, gateway, .. } => {
            association::bind((local, 0).into())?;
            (local, gateway, Vec::new())
        }
    };
    let address = SocketAddr::new(local, GTPU_PORT);
    let tunnels = UdpSocket::bind(address).await;
    let tunnels = tunnels.map_err(|error| format!("cannot serve GTP-U on {address}: {error}"))?;
    _ = SockRef::from(&tunnels).set_recv_buffer_size(SOCKET_BUFFER);
    let transport = Arc::new(Transport {
        hub: Arc::clone(hub),
        number,
        side: sockets.side(),
        places: Arc::new(Semaphore::new(PLACES)),
        associations: Mutex::default(),
        gateway,
        listeners,
        tunnels,
        _turn: turn,
    });
    transport.note(|progress| progress.opened = Some(Ok(())));
    tracing::info!(%local, "serving SCTP and GTP-U");

    let mut tasks = JoinSet::new();
    tasks.spawn(Arc::clone(&transport).read_tunnels());
    for listener in 0..transport.listeners.len() {
        tasks.spawn(association::accept(Arc::clone(&transport), listener));
    }
    if let Sockets::Ran { cores, cells, .. } = sockets {
        for (index, &core) in cores.iter().enumerate() {
            for &(cell, rat) in cells {
                let peer = plan::outside_core(index, cell);
                tasks.spawn(association::dial(
                    Arc::clone(&transport),
                    peer,
                    cell,
                    rat,
                    local,
                    core,
                ));
            }
        }
    }
    // The tasks end only by a panic.
    tokio::select! {
        () = transport.write(outgoing) => {}
        Some(ended) = tasks.join_next() => joined(ended).unwrap_or_default(),
    }
    Ok(())
}

impl Transport {
    pub fn note(&self, change: impl FnOnce(&mut Progress)) {
        self.hub.sctp.note(self.number, change);
    }

    /// Waits while the shard has enough to do, which holds the peer back.
    pub async fn tell(&self, event: Event) {
        let place = Arc::clone(&self.places).acquire_owned().await.ok();
        self.hub.pressure.room_for_input_from(self.side).await;
        self.hub.send(0, Mail::Outside { transport: self.number, event, _permit: place });
    }

    /// One writer serves all sockets, so signalling and packets leave in the order they were made.
    async fn write(&self, mut outgoing: Frames) {
        while let Some(Ok(frame)) = outgoing.next().await {
            let Some(frame::Kind::Batch(batch)) = frame.kind else { continue };
            let association = lock(&self.associations).get(&(batch.to_instance as u16)).cloned();
            let Some(association) = association.filter(|it| it.number == batch.to_life) else {
                continue;
            };
            for (Envelope { route, bytes }, _) in batch.envelopes.into_iter().flat_map(wire::unpack)
            {
                match route {
                    Route::Tunnel { teid, qfi } => {
                        let to = (self.gateway.unwrap_or(association.remote.ip()), GTPU_PORT);
                        self.send(&Gtpu::Pdu { teid, qfi, packet: bytes }, to.into()).await;
                    }
                    _ => association.send(&bytes).await,
                }
            }
        }
    }

    async fn send(&self, message: &Gtpu, to: SocketAddr) {
        let upward = self.side == Side::Upstream;
        let bytes = message.encode(if upward { Direction::Uplink } else { Direction::Downlink });
        if let Err(error) = self.tunnels.send_to(&bytes, to).await {
            tracing::debug!("cannot send GTP-U to {to}: {error}");
        }
    }

    /// An association whose tunnels end at `address`. A stranger has none, and is not answered.
    fn peer_at(&self, address: IpAddr) -> Option<Address> {
        let associations = lock(&self.associations);
        let ends_there = |it: &Association| self.gateway.unwrap_or(it.remote.ip()) == address;
        let (&instance, _) = associations.iter().find(|(_, it)| ends_there(it))?;
        let role = if self.side == Side::Upstream { Role::Core } else { Role::Ran };
        Some(Address { role, instance })
    }

    async fn read_tunnels(self: Arc<Self>) {
        let mut buffer = vec![0; u16::MAX.into()];
        loop {
            let Ok((length, from)) = self.tunnels.recv_from(&mut buffer).await else {
                tokio::time::sleep(ERROR_PAUSE).await;
                continue;
            };
            let Some(peer) = self.peer_at(from.ip()) else { continue };
            match Gtpu::decode(&Bytes::copy_from_slice(&buffer[..length])) {
                Ok(Gtpu::Pdu { teid, qfi, packet }) => {
                    let envelope = Envelope { route: Route::Tunnel { teid, qfi }, bytes: packet };
                    self.tell(Event::Message(peer, envelope)).await;
                }
                // TS 29.281 4.4.2.2: the answer goes to the port that the request came from.
                Ok(Gtpu::EchoRequest { sequence }) => {
                    self.send(&Gtpu::EchoResponse { sequence }, from).await;
                }
                Ok(Gtpu::EchoResponse { .. } | Gtpu::Other { .. }) => {}
                Err(error) => tracing::debug!("dropped a packet from {from}: {error}"),
            }
        }
    }
}
