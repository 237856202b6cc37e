//! One connection, of TCP or TLS, from its opening to its end.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_sip::{Endpoints, Framer, Writer};
use mayday_types::SipTransport;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc::Receiver;
use tokio::time::{Instant, sleep_until, timeout};

use super::inlet::Inlet;
use super::sockets::Sockets;
use super::tls::{self, Tls};

/// How long a connection may carry nothing, not even a keep-alive, unless it is to a next hop.
const IDLE_LIMIT: Duration = Duration::from_secs(5 * 60);
/// The same once it has carried an INVITE: just over the longest call of an outside caller.
const CALL_IDLE_LIMIT: Duration = Duration::from_secs(2 * 3600 + 60);
/// How long a caller's TLS handshake may take, and one message from its first octet to its last.
const TIMEOUT: Duration = Duration::from_secs(10);
/// How long a peer gets to read the last responses on a connection that is ending.
const LINGER: Duration = Duration::from_secs(1);
const READ_SIZE: usize = 16 * 1024;

/// What carries the octets, with or without TLS.
trait Octets: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Octets for T {}

type Stream = Box<dyn Octets>;

/// What a connection needs to carry messages between its peer and the shards.
pub struct Talk {
    /// What each message that is read from it is marked with.
    pub ends: Endpoints,
    /// The messages to write. It is closed as soon as no more will be written.
    pub departures: Receiver<Bytes>,
    /// Where the messages that are read go.
    pub inlet: Inlet,
}

impl Talk {
    /// Connects to the peer and talks with it, and then tells the shards why that has ended.
    pub async fn dial(mut self, dialler: Dialler) {
        let Dialler { tls, host, limit, is_next_hop, stays_open } = dialler;
        let (peer, mut open) = (self.ends.peer, None);
        let talking = async {
            let stream = within(limit, "no answer", TcpStream::connect(peer)).await?;
            stream.set_nodelay(true)?;
            let stream = open.insert(match self.ends.transport {
                SipTransport::Tls => {
                    let handshake = tls.connect(&host, stream);
                    Box::new(within(limit, "no TLS handshake", handshake).await?) as Stream
                }
                _ => Box::new(stream),
            });
            talk(stream, &mut self, Some(IDLE_LIMIT).filter(|_| !stays_open)).await
        };
        let ended = talking.await;
        let reason = match &ended {
            Ok(()) => "it closed the connection".into(),
            Err(error) => tls::explain(error, &host).unwrap_or_else(|| in_words(error)),
        };
        match ended {
            Err(_) if is_next_hop => {
                tracing::warn!(%peer, "the connection to ims.next_hop failed: {reason}");
            }
            _ => tracing::debug!(%peer, "a dialled SIP connection has ended: {reason}"),
        }
        self.give_up(&reason).await;
        if let Some(mut stream) = open {
            _ = timeout(LINGER, stream.shutdown()).await;
        }
    }

    /// Tells the shards that the peer is unreachable.
    pub async fn give_up(self, reason: &str) {
        // First, so that the end is known by the time that a shard gives the notice back.
        drop(self.departures);
        self.inlet.unreachable(self.ends, reason).await;
    }

    /// Talks with a peer that has connected, after a handshake if the transport is TLS.
    pub async fn serve(mut self, stream: TcpStream, tls: Arc<Tls>) {
        let peer = self.ends.peer;
        let talking = async {
            stream.set_nodelay(true)?;
            let mut stream: Stream = match self.ends.transport {
                SipTransport::Tls => {
                    Box::new(within(TIMEOUT, "no TLS handshake", tls.accept(stream)).await?)
                }
                _ => Box::new(stream),
            };
            talk(&mut stream, &mut self, Some(IDLE_LIMIT)).await?;
            // The peer may have closed only its own direction.
            let answering = async {
                while let Some(message) = self.departures.recv().await
                    && write(&mut stream, &message).await.is_ok()
                {}
            };
            _ = timeout(LINGER, answering).await;
            self.departures.close();
            _ = timeout(LINGER, stream.shutdown()).await;
            io::Result::Ok(())
        };
        if let Err(error) = talking.await {
            tracing::debug!(%peer, "closed a SIP connection: {error}");
        }
    }
}

/// How one peer is connected to. It holds no listener, so those close at once with the sockets.
pub struct Dialler {
    tls: Arc<Tls>,
    host: String,
    limit: Duration,
    is_next_hop: bool,
    stays_open: bool,
}

impl Dialler {
    /// Takes what the settings say of the peer of `ends`.
    pub fn new(sockets: &Sockets, Endpoints { peer, transport, .. }: Endpoints) -> Self {
        let next_hops = &sockets.next_hops;
        Self {
            tls: Arc::clone(&sockets.tls),
            host: next_hops.host_of(peer),
            limit: next_hops.connect_timeout(peer, transport),
            is_next_hop: next_hops.has(peer, transport),
            stays_open: next_hops.transports_to(peer).next().is_some(),
        }
    }
}

async fn within<T>(
    limit: Duration,
    missing: &str,
    work: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    let late = |_| io::Error::other(format!("{missing} within {limit:?}"));
    timeout(limit, work).await.map_err(late)?
}

/// An error of the system without its number, as `connection refused`.
fn in_words(error: &io::Error) -> String {
    let text = error.to_string();
    text.split_once(" (os error").map(|(words, _)| words.to_lowercase()).unwrap_or(text)
}

fn idle_limit_after(message: &[u8], limit: Option<Duration>) -> Option<Duration> {
    limit.map(|limit| if message.starts_with(b"INVITE ") { CALL_IDLE_LIMIT } else { limit })
}

/// Ends well when the peer has nothing more to say.
async fn talk(
    stream: &mut Stream,
    with: &mut Talk,
    mut idle_limit: Option<Duration>,
) -> io::Result<()> {
    let Talk { ends, departures, inlet } = with;
    let (mut framer, mut buffer) = (Framer::default(), vec![0; READ_SIZE]);
    let mut message_due = None;
    loop {
        let due = message_due.or_else(|| Some(Instant::now() + idle_limit?));
        let length = tokio::select! {
            read = stream.read(&mut buffer) => match read {
                // Many peers leave out TLS's close_notify. A message has its length, so none can
                // be cut short unseen.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => 0,
                read => read?,
            },
            message = departures.recv() => {
                let message = message.ok_or_else(|| io::Error::other("it reads too slowly"))?;
                idle_limit = idle_limit_after(&message, idle_limit);
                write(stream, &message).await?;
                continue;
            }
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                return Err(ErrorKind::TimedOut.into());
            }
        };
        match &buffer[..length] {
            [] => return Ok(()),
            // RFC 5626 3.5.1.
            b"\r\n\r\n" if framer.unfinished().is_empty() => write(stream, b"\r\n").await?,
            read => framer.push(read),
        }
        loop {
            match framer.next_message() {
                Ok(Some(message)) => {
                    (message_due, idle_limit) = (None, idle_limit_after(&message, idle_limit));
                    inlet.deliver(*ends, &message).await;
                }
                Ok(None) => break,
                Err(error) => {
                    if let Some(refusal) = Writer::refusal(framer.unfinished(), ends.peer, &error) {
                        refuse(stream, &refusal).await?;
                    }
                    return Err(io::Error::other(error));
                }
            }
        }
        if !framer.unfinished().is_empty() {
            message_due.get_or_insert_with(|| Instant::now() + TIMEOUT);
        }
    }
}

async fn write(stream: &mut Stream, message: &[u8]) -> io::Result<()> {
    let writing = async {
        stream.write_all(message).await?;
        stream.flush().await
    };
    within(TIMEOUT, "it read no message", writing).await
}

/// To close with octets unread would reset the connection, and the peer might never see why.
async fn refuse(stream: &mut Stream, refusal: &[u8]) -> io::Result<()> {
    write(stream, refusal).await?;
    timeout(LINGER, stream.shutdown()).await??;
    _ = timeout(LINGER, tokio::io::copy(stream, &mut tokio::io::sink())).await;
    Ok(())
}
