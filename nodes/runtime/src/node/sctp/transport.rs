//! The sockets of one run: what they share, what is written to them, and GTP-U.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::outside::Datagram;
use mayday_common::{CellId, Envelope, Route, plan};
use mayday_grpc::frame;
use mayday_packet::GTPU_PORT;
use mayday_types::Rat;
use oxirush_sctp::Listener;
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::sync::{OwnedMutexGuard, Semaphore};
use tokio::task::JoinSet;
use tokio_stream::StreamExt;

use super::association::{self, Association};
use super::{Event, Progress, Sockets, steering};
use crate::node::hub::Hub;
use crate::node::outbox::{Frames, Outbox, Side};
use crate::node::shard::Mail;
use crate::node::transport::joined;
use crate::{lock, wire};

/// How many messages may wait in the shards' mailboxes.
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
    pub local: IpAddr,
    /// Where peers reach `local`.
    pub advertised: IpAddr,
    /// The instances that are this node's shards.
    pub instances: Range<u16>,
    pub outbox: Arc<Outbox>,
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
    (outbox, outgoing): (Arc<Outbox>, Frames),
) -> Result<(), String> {
    let turn = Arc::clone(&hub.sctp.turn).lock_owned().await;
    let (local, advertised) = sockets.addresses(&hub.own_settings);
    let listeners = match sockets {
        Sockets::Core { .. } => {
            let listen = |rat| association::listen(local, rat).map(|listener| (rat, listener));
            vec![listen(Rat::Lte)?, listen(Rat::Nr)?]
        }
        Sockets::Ran { .. } => {
            association::bind((local, 0).into())?;
            Vec::new()
        }
    };
    let address = SocketAddr::new(local, GTPU_PORT);
    let tunnels = UdpSocket::bind(address).await;
    let tunnels = tunnels.map_err(|error| format!("cannot serve GTP-U on {address}: {error}"))?;
    _ = SockRef::from(&tunnels).set_recv_buffer_size(SOCKET_BUFFER);
    let first = hub.identity.address(0).instance;
    let transport = Arc::new(Transport {
        hub: Arc::clone(hub),
        number,
        side: sockets.side(),
        places: Arc::new(Semaphore::new(PLACES)),
        associations: Mutex::default(),
        local,
        advertised,
        instances: first..first + hub.identity.shards,
        outbox,
        listeners,
        tunnels,
        _turn: turn,
    });
    transport.note(|progress| progress.opened = Some(Ok(())));
    tracing::info!(%local, %advertised, "serving SCTP and GTP-U");

    let mut tasks = JoinSet::new();
    tasks.spawn(Arc::clone(&transport).read_tunnels());
    match sockets {
        Sockets::Core { setup_timeout, .. } => {
            for listener in 0..transport.listeners.len() {
                tasks.spawn(association::accept(Arc::clone(&transport), listener, *setup_timeout));
            }
        }
        Sockets::Ran { cores, cells, .. } => {
            for (index, core) in cores.iter().enumerate() {
                for &cell in cells {
                    tasks.spawn(association::dial(
                        Arc::clone(&transport),
                        cell,
                        index,
                        core.clone(),
                    ));
                }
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

    /// What a cell asks its cores to serve, in words.
    pub fn offer_of(&self, cell: CellId) -> String {
        let settings = self.hub.run_state().settings;
        let cell = settings.cell_plan().into_iter().find(|it| it.id == cell);
        cell.map(|cell| cell.offer(&settings).to_string()).unwrap_or_default()
    }

    /// Waits while the shards have enough to do, which holds the peer back.
    pub async fn tell(&self, instances: Range<u16>, event: Event) {
        for instance in instances {
            let place = Arc::clone(&self.places).acquire_owned().await.ok();
            self.hub.pressure.room_for_input_from(self.side).await;
            let mail =
                Mail::Outside { transport: self.number, event: event.clone(), _permit: place };
            self.hub.send((instance - self.instances.start).into(), mail);
        }
    }

    /// One writer serves all sockets, so signalling and packets leave in the order they were made.
    async fn write(&self, mut outgoing: Frames) {
        while let Some(Ok(frame)) = outgoing.next().await {
            let Some(frame::Kind::Batch(batch)) = frame.kind else { continue };
            let association = lock(&self.associations).get(&(batch.to_instance as u16)).cloned();
            let association = association.filter(|it| it.number == batch.to_life);
            for (Envelope { route, bytes }, _) in batch.envelopes.into_iter().flat_map(wire::unpack)
            {
                match (route, &association) {
                    (Route::Socket, _) => self.send_datagram(&bytes).await,
                    (_, Some(association)) => association.send(&bytes).await,
                    (_, None) => {}
                }
            }
        }
    }

    async fn send_datagram(&self, bytes: &Bytes) {
        let Some(Datagram { peer, payload }) = Datagram::unpack(bytes) else { return };
        if let Err(error) = self.tunnels.send_to(&payload, peer).await {
            tracing::debug!("cannot send GTP-U to {peer}: {error}");
        }
    }

    async fn read_tunnels(self: Arc<Self>) {
        let mut buffer = vec![0; u16::MAX.into()];
        loop {
            let Ok((length, from)) = self.tunnels.recv_from(&mut buffer).await else {
                tokio::time::sleep(ERROR_PAUSE).await;
                continue;
            };
            let bytes = Datagram::pack(from, &buffer[..length]);
            let (role, payload) =
                (self.hub.identity.process.role, bytes.slice(bytes.len() - length..));
            let event = Event::Message(plan::GTPU_SOCKET, Envelope { route: Route::Socket, bytes });
            self.tell(steering::datagram(role, &payload, &self.instances), event).await;
        }
    }
}
