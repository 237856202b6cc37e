//! SCTP associations (TS 36.412, TS 38.412): accepting them, dialling them, and their messages.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use mayday_ap::{Ap, is_ue_associated};
use mayday_common::{Address, CellId, Envelope, Route, plan};
use mayday_types::Rat;
use nix::errno::Errno;
use oxirush_sctp::{
    ConnectedSocket, InitParams, Listener, NotificationOrData, SendOptions, Socket,
    SocketToAssociation,
};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::Event;
use super::transport::{ERROR_PAUSE, SOCKET_BUFFER, Transport};
use crate::lock;
use crate::node::transport::joined;

/// A longer message ends its association.
const MAX_MESSAGE: usize = 64 << 10;
/// Stream 0 is for the messages of no UE, and stream 1 for those of all UEs.
const STREAMS: u16 = 2;
/// How long a new peer may keep its place in silence.
const FIRST_MESSAGE_TIMEOUT: Duration = Duration::from_secs(10);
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

    /// Feeds the shard until the association ends, and gives the cause. It is in the transport's
    /// table already. `inspect` sees each message first.
    async fn serve(
        &self,
        transport: &Transport,
        (peer, cell): (Address, CellId),
        mut inspect: impl FnMut(&Bytes),
    ) -> String {
        tracing::info!("the association with {} is up", self.remote);
        transport.tell(Event::Up(peer, self.number, self.remote)).await;
        let reading = async {
            let silent = |_| Err(format!("it sent nothing for {FIRST_MESSAGE_TIMEOUT:?}"));
            let mut next =
                timeout(FIRST_MESSAGE_TIMEOUT, self.receive()).await.unwrap_or_else(silent);
            loop {
                let bytes = match next {
                    Ok(bytes) => bytes,
                    Err(cause) => break cause,
                };
                inspect(&bytes);
                let route = Route::Signalling { cell, rat: self.rat };
                transport.tell(Event::Message(peer, Envelope { route, bytes })).await;
                next = self.receive().await;
            }
        };
        let cause = tokio::select! {
            cause = reading => cause,
            () = self.given_up.notified() => format!("it read nothing for {STALL_LIMIT:?}"),
        };
        tracing::warn!("the association with {} is down: {cause}", self.remote);
        // In this order, or the next association in its place could be up before this is down.
        transport.tell(Event::Down(peer)).await;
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

/// Takes the eNBs or gNBs that come to one of the transport's listeners.
pub async fn accept(transport: Arc<Transport>, listener: usize) {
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
        let mut places = (0..plan::OUTSIDE_CELLS).map(plan::outside_cell);
        let Some(place) = places.find(|(peer, _)| !associations.contains_key(&peer.instance))
        else {
            tracing::warn!("refused {remote}: there are {} associations", associations.len());
            _ = socket.abort(b"too many associations");
            continue;
        };
        let (association, transport) =
            (Association::new(socket, remote, *rat), Arc::clone(&transport));
        associations.insert(place.0.instance, Arc::clone(&association));
        served.spawn(async move { association.serve(&transport, place, |_| {}).await });
    }
}

/// Keeps one cell's association with one core.
pub async fn dial(
    transport: Arc<Transport>,
    peer: Address,
    cell: CellId,
    rat: Rat,
    local: IpAddr,
    core: IpAddr,
) {
    let remote = SocketAddr::new(core, port(rat));
    let trouble = |cause: &str| {
        let trouble = format!("cell {} and {remote}: {cause}", cell.0);
        transport.note(|progress| drop(progress.troubles.insert(peer, trouble)));
    };
    let (mut retry, mut last_failure) = (FIRST_RETRY, None);
    trouble("no answer");
    loop {
        match connect(local, remote).await {
            Ok(socket) => {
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
                        trouble(&format!("the set-up request was refused: {cause:?}"));
                    }
                    Some(Err(error)) => trouble(&format!("its answer cannot be read: {error}")),
                    _ => {}
                };
                trouble(&association.serve(&transport, (peer, cell), watch_set_up).await);
                if since.elapsed() > LONGEST_RETRY {
                    retry = FIRST_RETRY;
                }
                last_failure = None;
            }
            Err(cause) if last_failure.as_ref() == Some(&cause) => {}
            Err(cause) => {
                tracing::warn!("cell {} has no association with {remote}: {cause}", cell.0);
                trouble(&cause);
                last_failure = Some(cause);
            }
        }
        sleep(retry.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        retry = (retry * 2).min(LONGEST_RETRY);
    }
}

async fn connect(local: IpAddr, remote: SocketAddr) -> Result<ConnectedSocket, String> {
    match timeout(CONNECT_TIMEOUT, bind((local, 0).into())?.connect(remote)).await {
        Ok(Ok((socket, _))) => Ok(socket),
        Ok(Err(error)) => Err(error.to_string()),
        Err(_) => Err("no answer".into()),
    }
}
