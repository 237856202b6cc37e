//! One TCP connection.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_sip::{Framer, Hop, Writer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc::Receiver;
use tokio::time::{Instant, sleep_until, timeout};

use super::switchboard::Inlet;

/// How long a connection from outside may carry nothing, not even a keep-alive.
const IDLE_LIMIT: Duration = Duration::from_secs(5 * 60);
/// How long connecting may take, and one message from its first octet to its last.
const TIMEOUT: Duration = Duration::from_secs(10);
/// How long a peer gets to read the last responses on a connection that is ending.
const LINGER: Duration = Duration::from_secs(1);
const READ_SIZE: usize = 16 * 1024;

/// Both give the peer when the connection has ended.
pub async fn dial(hop: Hop, mut departures: Receiver<Bytes>, inlet: Inlet) -> SocketAddr {
    let talking = async {
        let mut stream = timeout(TIMEOUT, TcpStream::connect(hop.peer)).await??;
        talk(&mut stream, hop, &mut departures, &inlet, None).await
    };
    if let Err(error) = talking.await {
        tracing::warn!(peer = %hop.peer, "the connection to ims.next_hop failed: {error}");
    }
    // From here on, a message for the next hop opens a new connection.
    drop(departures);
    inlet.next_hop_closed(hop).await;
    hop.peer
}

pub async fn serve(
    mut stream: TcpStream,
    hop: Hop,
    mut departures: Receiver<Bytes>,
    inlet: Inlet,
) -> SocketAddr {
    match talk(&mut stream, hop, &mut departures, &inlet, Some(IDLE_LIMIT)).await {
        // The peer may have closed only its own direction.
        Ok(()) => {
            let answering = async {
                while let Some(message) = departures.recv().await
                    && stream.write_all(&message).await.is_ok()
                {}
            };
            _ = timeout(LINGER, answering).await;
        }
        Err(error) => tracing::debug!(peer = %hop.peer, "closed a SIP connection: {error}"),
    }
    hop.peer
}

/// Ends well when the peer has nothing more to say.
async fn talk(
    stream: &mut TcpStream,
    hop: Hop,
    departures: &mut Receiver<Bytes>,
    inlet: &Inlet,
    idle_limit: Option<Duration>,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (mut framer, mut buffer) = (Framer::default(), vec![0; READ_SIZE]);
    let mut message_due = None;
    loop {
        let due = message_due.or_else(|| Some(Instant::now() + idle_limit?));
        let length = tokio::select! {
            read = stream.read(&mut buffer) => read?,
            message = departures.recv() => {
                write(stream, &message.ok_or_else(|| io::Error::other("it reads too slowly"))?).await?;
                continue;
            }
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                return Err(io::ErrorKind::TimedOut.into());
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
                    message_due = None;
                    inlet.deliver(hop, &message).await;
                }
                Ok(None) => break,
                Err(error) => {
                    if let Some(refusal) = Writer::refusal(framer.unfinished(), hop.peer, &error) {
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

async fn write(stream: &mut TcpStream, message: &[u8]) -> io::Result<()> {
    timeout(TIMEOUT, stream.write_all(message)).await?
}

/// To close with octets unread would reset the connection, and the peer might never see why.
async fn refuse(stream: &mut TcpStream, refusal: &[u8]) -> io::Result<()> {
    write(stream, refusal).await?;
    stream.shutdown().await?;
    _ = timeout(LINGER, tokio::io::copy(stream, &mut tokio::io::sink())).await;
    Ok(())
}
