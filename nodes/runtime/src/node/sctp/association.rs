//! SCTP associations (TS 36.412, TS 38.412): accepting them, dialling them, and their messages.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use mayday_ap::{Ap, is_ue_associated};
use mayday_common::outside::{OutsideLink, reaches};
use mayday_common::settings::Host;
use mayday_common::{Address, CellId, Envelope, Route, plan};
use mayday_types::Rat;
use nix::errno::Errno;
use oxirush_sctp::{
    ConnectedSocket, InitParams, Listener, NotificationOrData, SendOptions, Socket,
    SocketToAssociation,
};
use tokio::net::lookup_host;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::peers::{Event, Way};
use super::steering::{self, only};
use super::transport::{ERROR_PAUSE, SOCKET_BUFFER, Transport};
use crate::lock;
use crate::node::transport::joined;

/// A longer message ends its association.
const MAX_MESSAGE: usize = 64 << 10;
/// Stream 0 is for the messages of no UE, and stream 1 for those of all UEs.
const STREAMS: u16 = 2;
/// How long a core may leave the set-up request unanswered.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a peer that does not read may hold up the others.
const STALL_LIMIT: Duration = Duration::from_secs(5);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(5);

fn port(rat: Rat) -> u16 {
    if rat == Rat::Lte { 36412 } else { 38412 }
}

fn payload_protocol(rat: Rat) -> u32 {
    if rat == Rat::Lte { 18 } else { 60 }
}

/// What an association is to the shards.
struct Place {
    peer: Address,
    cell: CellId,
    /// The instances that share it, and the one of them that its new UEs go to.
    instances: Range<u16>,
    home: u16,
    /// How long the peer may keep the place before its first message.
    silence: Duration,
}

pub struct Association {
    pub number: u64,
    pub remote: SocketAddr,
    rat: Rat,
    socket: ConnectedSocket,
    /// 0 if the peer takes only one stream.
    ue_stream: u16,
    stalled: AtomicBool,
    given_up: Notify,
}

impl Association {
    fn new(socket: ConnectedSocket, remote: SocketAddr, rat: Rat) -> Arc<Self> {
        static MADE: AtomicU64 = AtomicU64::new(0);
        socket.options().set_max_message_size(MAX_MESSAGE);
        Arc::new(Self {
            number: MADE.fetch_add(1, Ordering::Relaxed),
            remote,
            rat,
            ue_stream: socket.status().is_ok_and(|status| status.outstreams > 1).into(),
            socket,
            stalled: AtomicBool::new(false),
            given_up: Notify::new(),
        })
    }

    pub async fn send(&self, message: &[u8]) {
        if self.stalled.load(Ordering::Relaxed) {
            return;
        }
        let stream = if is_ue_associated(self.rat, message) { self.ue_stream } else { 0 };
        let options = SendOptions::new().stream(stream).ppid(payload_protocol(self.rat));
        match timeout(STALL_LIMIT, self.socket.send(message, options)).await {
            Ok(Ok(())) => {}
            // If the association has ended, its reader says so.
            Ok(Err(error)) => tracing::debug!("cannot send to {}: {error}", self.remote),
            Err(_) => {
                self.stalled.store(true, Ordering::Relaxed);
                self.given_up.notify_one();
            }
        }
    }

    /// The error is why there will be no more.
    async fn receive(&self) -> Result<Bytes, String> {
        loop {
            match self.socket.recv().await {
                Ok(Some(NotificationOrData::Data(data))) => return Ok(data.payload.into()),
                Ok(Some(_)) => {}
                Ok(None) => return Err("it shut the association down".into()),
                Err(error) if error.kind() == ErrorKind::InvalidData => {
                    return Err(format!("it sent a message of more than {MAX_MESSAGE} octets"));
                }
                Err(error) => return Err(error.to_string()),
            }
        }
    }

    /// Feeds the shards until the association ends, and gives the cause. It is in the transport's
    /// table already. `inspect` sees each message first.
    async fn serve(
        &self,
        transport: &Transport,
        Place { peer, cell, instances, home, silence }: Place,
        mut inspect: impl FnMut(&Bytes),
    ) -> String {
        tracing::info!("the association with {} is up", self.remote);
        let link =
            OutsideLink::new(transport.advertised, self.remote.ip(), instances.clone(), home);
        let outbox = Arc::clone(&transport.outbox);
        let way = Box::new(Way { number: self.number, remote: self.remote, outbox });
        transport.tell(instances.clone(), Event::Up(peer, way, link)).await;
        let reading = async {
            let silent = |_| Err(format!("it sent nothing for {silence:?}"));
            let mut next = timeout(silence, self.receive()).await.unwrap_or_else(silent);
            loop {
                let bytes = match next {
                    Ok(bytes) => bytes,
                    Err(cause) => break cause,
                };
                inspect(&bytes);
                let route = Route::Signalling { cell, rat: self.rat };
                let takers = steering::signalling(self.rat, &bytes, &instances, home);
                transport.tell(takers, Event::Message(peer, Envelope { route, bytes })).await;
                next = self.receive().await;
            }
        };
        let cause = tokio::select! {
            cause = reading => cause,
            () = self.given_up.notified() => format!("it read nothing for {STALL_LIMIT:?}"),
        };
        tracing::warn!("the association with {} is down: {cause}", self.remote);
        // In this order, or the next association in its place could be up before this is down.
        transport.tell(instances, Event::Down(peer)).await;
        lock(&transport.associations).remove(&peer.instance);
        cause
    }
}

/// A bound socket offers its peer this address only.
pub fn bind(local: SocketAddr) -> Result<Socket, String> {
    let open = if local.is_ipv4() { Socket::new_v4 } else { Socket::new_v6 };
    let socket = open(SocketToAssociation::OneToOne).map_err(|error| {
        match error.raw_os_error().map(Errno::from_raw) {
            Some(Errno::EPROTONOSUPPORT | Errno::ESOCKTNOSUPPORT) => {
                "this kernel has no SCTP. On Linux, `modprobe sctp` loads it".to_owned()
            }
            _ => format!("cannot open an SCTP socket: {error}"),
        }
    })?;
    let prepare = || -> io::Result<()> {
        let options = socket.options();
        options.set_nodelay(true)?;
        // The associations of the last run may still be shutting down.
        options.set_reuseaddr(local.port() != 0)?;
        options.set_init_params(InitParams::streams(STREAMS, u16::from(u8::MAX)))?;
        options.set_send_buffer_size(SOCKET_BUFFER)?;
        options.set_recv_buffer_size(SOCKET_BUFFER)?;
        socket.bind(local)
    };
    prepare().map_err(|error| format!("cannot bind SCTP to {local}: {error}"))?;
    Ok(socket)
}

pub fn listen(local: IpAddr, rat: Rat) -> Result<Listener, String> {
    let address = SocketAddr::new(local, port(rat));
    let listener = bind(address)?.listen(plan::OUTSIDE_CELLS.into());
    listener.map_err(|error| format!("cannot listen on {address}: {error}"))
}

/// Takes the eNBs or gNBs that come to one of the transport's listeners. They are dealt out to
/// the shards in turn.
pub async fn accept(transport: Arc<Transport>, listener: usize, silence: Duration) {
    let (rat, listener) = &transport.listeners[listener];
    let mut served = JoinSet::new();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            Some(ended) = served.join_next() => {
                joined(ended);
                continue;
            }
        };
        let (socket, remote) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!("cannot accept an association: {error}");
                sleep(ERROR_PAUSE).await;
                continue;
            }
        };
        let mut associations = lock(&transport.associations);
        let mut places = (0..plan::OUTSIDE_CELLS).map(|index| (index, plan::outside_cell(index)));
        let Some((index, (peer, cell))) =
            places.find(|(_, (peer, _))| !associations.contains_key(&peer.instance))
        else {
            tracing::warn!("refused {remote}: there are {} associations", associations.len());
            _ = socket.abort(b"too many associations");
            continue;
        };
        let (association, transport) =
            (Association::new(socket, remote, *rat), Arc::clone(&transport));
        let instances = transport.instances.clone();
        let home = instances.start + index % instances.len() as u16;
        let place = Place { peer, cell, instances, home, silence };
        associations.insert(peer.instance, Arc::clone(&association));
        served.spawn(async move { association.serve(&transport, place, |_| {}).await });
    }
}

/// Keeps one cell's association with the core that is at `index` in the settings.
pub async fn dial(
    transport: Arc<Transport>,
    (cell, rat, home): (CellId, Rat, u16),
    index: usize,
    core: Host,
) {
    let peer = plan::outside_core(index, cell);
    let target = match &core {
        Host::Address(address) => SocketAddr::new(*address, port(rat)).to_string(),
        Host::Name(name) => format!("{name}:{}", port(rat)),
    };
    let trouble = |cause: &str| {
        let trouble = format!("cell {} and {target}: {cause}", cell.0);
        transport.note(|progress| drop(progress.troubles.insert(peer, trouble)));
    };
    let (mut retry, mut last_failure) = (FIRST_RETRY, None);
    trouble("no answer");
    loop {
        match connect(transport.local, &target).await {
            Ok((socket, remote)) => {
                let (association, since) = (Association::new(socket, remote, rat), Instant::now());
                lock(&transport.associations).insert(peer.instance, Arc::clone(&association));
                trouble("no answer to the set-up request");
                let mut accepted = false;
                let watch_set_up = |bytes: &Bytes| match (!accepted).then(|| Ap::decode(rat, bytes))
                {
                    Some(Ok(Ap::SetupResponse { .. })) => {
                        accepted = true;
                        transport.note(|progress| drop(progress.troubles.remove(&peer)));
                    }
                    Some(Ok(Ap::SetupFailure { cause })) => {
                        let offer = transport.offer_of(cell);
                        trouble(&format!(
                            "the set-up request was refused with the cause {cause}. {offer}"
                        ));
                    }
                    Some(Err(error)) => trouble(&format!("its answer cannot be read: {error}")),
                    _ => {}
                };
                let place =
                    Place { peer, cell, instances: only(home), home, silence: ANSWER_TIMEOUT };
                trouble(&association.serve(&transport, place, watch_set_up).await);
                if since.elapsed() > LONGEST_RETRY {
                    retry = FIRST_RETRY;
                }
                last_failure = None;
            }
            Err(cause) if last_failure.as_ref() == Some(&cause) => {}
            Err(cause) => {
                tracing::warn!("cell {} has no association with {target}: {cause}", cell.0);
                trouble(&cause);
                last_failure = Some(cause);
            }
        }
        sleep(retry.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        retry = (retry * 2).min(LONGEST_RETRY);
    }
}

/// Tries each address of `target` in turn. A name is resolved anew each time, as its host may move.
async fn connect(local: IpAddr, target: &str) -> Result<(ConnectedSocket, SocketAddr), String> {
    let found = timeout(CONNECT_TIMEOUT, lookup_host(target)).await;
    let found = found.unwrap_or_else(|_| Err(ErrorKind::TimedOut.into()));
    let mut failure = "the name has no address".to_owned();
    for remote in found.map_err(|error| format!("the name cannot be resolved: {error}"))? {
        failure = match remote.ip() {
            address if !reaches(local, address) => {
                format!("{address} cannot be reached from ran.local_address, which is {local}")
            }
            _ => match timeout(CONNECT_TIMEOUT, bind((local, 0).into())?.connect(remote)).await {
                Ok(Ok((socket, _))) => return Ok((socket, remote)),
                Ok(Err(error)) => error.to_string(),
                Err(_) => "no answer".into(),
            },
        };
    }
    Err(failure)
}
