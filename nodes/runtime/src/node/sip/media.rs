//! The UDP ports for media, in pairs: an even one for RTP and the next for RTCP (RFC 3550 11).
//!
//! Thousands of ports are read with no task or buffer of their own. Each has a waker that puts its
//! number on one list, and one reader empties the ports on that list into a batch for each shard.

use std::collections::{HashMap, VecDeque};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};

use bytes::Bytes;
use mayday_common::settings::PortRange;
use mayday_sip::{Endpoints, Notice};
use mayday_types::SipTransport;
use nix::errno::Errno;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use socket2::SockRef;
use tokio::net::UdpSocket;

use super::sockets::{Sockets, canonical};
use crate::lock;

/// One reading ends after this many octets or this many ports, which bounds the wait of SIP.
const OCTETS_AT_ONCE: usize = 64 << 10;
const PORTS_AT_ONCE: usize = 256;
/// How many datagrams one port may give before the others have their turn.
const DATAGRAMS_IN_A_ROW: usize = 4;
/// Asked of the kernel for each port. It holds over a second of speech, and older is of no use.
const RECEIVE_BUFFER: usize = 32 << 10;

/// One life of a shard.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Owner {
    /// The shard's place in its node.
    pub shard: usize,
    /// What is sent to an earlier life is dropped on arrival. 0 stands for any.
    pub life: u64,
}

/// The open media ports, and the free ones of the range. All close when this is dropped.
pub struct MediaPorts {
    range: PortRange,
    /// The RTP ports that are not open. The one that has rested longest is first, so that a call
    /// does not get the last packets of another.
    free: VecDeque<u16>,
    open: HashMap<u16, Port>,
    ready: Arc<Mutex<Ready>>,
    buffer: Vec<u8>,
}

struct Port {
    socket: UdpSocket,
    owner: Owner,
    advertised: SocketAddr,
    waker: Waker,
}

/// The ports that may have a datagram, and the task that reads them.
#[derive(Default)]
struct Ready {
    ports: VecDeque<u16>,
    reader: Option<Waker>,
}

struct PortWaker {
    port: u16,
    ready: Arc<Mutex<Ready>>,
}

impl Wake for PortWaker {
    fn wake(self: Arc<Self>) {
        let reader = {
            let mut ready = lock(&self.ready);
            ready.ports.push_back(self.port);
            ready.reader.take()
        };
        reader.into_iter().for_each(Waker::wake);
    }
}

impl MediaPorts {
    /// Opens no port yet. It raises the process's limit on open files as far as is allowed, since
    /// the usual 1,024 would do for only 500 streams.
    pub fn new(range: PortRange) -> Self {
        let raised = getrlimit(Resource::RLIMIT_NOFILE)
            .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
        if let Err(error) = raised {
            tracing::debug!("cannot raise the limit on open files: {error}");
        }
        let mut free = VecDeque::from_iter(range.rtp_ports());
        free.rotate_left(fastrand::usize(..free.len()));
        let buffer = vec![0; u16::MAX.into()];
        Self { range, free, open: HashMap::new(), ready: Arc::default(), buffer }
    }

    /// Opens a pair that `peer` can reach. Gives RTP's address as advertised, or why there is none.
    pub fn open(
        &mut self,
        sockets: &Sockets,
        owner: Owner,
        peer: SocketAddr,
    ) -> Result<SocketAddr, String> {
        let range = self.range;
        let failed = |error: io::Error| match error.raw_os_error().map(Errno::from_raw) {
            Some(Errno::EMFILE | Errno::ENFILE) => {
                "the IMS is at its open-file limit: raise the hard limit (ulimit -Hn)".to_owned()
            }
            _ => format!("cannot open a port of ims.media_ports ({range}) for {peer}: {error}"),
        };
        let own = sockets.media_address_for(peer).map_err(failed)?;
        for _ in 0..self.free.len() {
            let rtp = self.free[0];
            match bind(own, rtp).and_then(|first| Ok([first, bind(own, rtp + 1)?])) {
                Ok(pair) => {
                    self.free.pop_front();
                    let advertised = sockets.advertised(own);
                    for (port, socket) in [rtp, rtp + 1].into_iter().zip(pair) {
                        self.enter(socket, owner, SocketAddr::new(advertised, port));
                    }
                    return Ok(SocketAddr::new(advertised, rtp));
                }
                Err(error) if error.kind() == ErrorKind::AddrInUse => self.free.rotate_left(1),
                Err(error) => return Err(failed(error)),
            }
        }
        Err(format!("every pair of ports in ims.media_ports ({range}) is in use"))
    }

    fn enter(&mut self, socket: UdpSocket, owner: Owner, advertised: SocketAddr) {
        let (port, ready) = (advertised.port(), Arc::clone(&self.ready));
        let waker = Waker::from(Arc::new(PortWaker { port, ready }));
        // The first reading finds nothing, and leaves the waker with the socket.
        waker.wake_by_ref();
        self.open.insert(port, Port { socket, owner, advertised, waker });
    }

    /// Frees the pair with this RTP port, if `shard` has it.
    pub fn close(&mut self, shard: usize, rtp: u16) {
        if rtp.is_multiple_of(2) && self.port_of(shard, rtp).is_some() {
            self.open.remove(&rtp);
            self.open.remove(&(rtp + 1));
            self.free.push_back(rtp);
        }
    }

    /// Frees every pair that `shard` has.
    pub fn close_all(&mut self, shard: usize) {
        Vec::from_iter(self.open.keys().copied()).into_iter().for_each(|it| self.close(shard, it));
    }

    /// Sends from the local end's port, if `shard` has it. What cannot leave at once is dropped.
    pub fn send(&self, shard: usize, ends: Endpoints, datagram: &[u8]) {
        let Some(port) = self.port_of(shard, ends.local.port()) else { return };
        // tokio's `try_send_to` would refuse until its driver has first seen the socket writable.
        if let Err(error) = SockRef::from(&port.socket).send_to(datagram, &ends.peer.into()) {
            tracing::debug!(peer = %ends.peer, "dropped a media packet: {error}");
        }
    }

    fn port_of(&self, shard: usize, port: u16) -> Option<&Port> {
        self.open.get(&port).filter(|port| port.owner.shard == shard)
    }

    /// Adds the datagrams that wait to their owners' `batches`, as [`Notice::Media`]. `reader` is
    /// woken when there may be more.
    pub fn read(&mut self, reader: &Waker, batches: &mut Vec<(Owner, Vec<Bytes>)>) {
        let mut octets = 0;
        for _ in 0..PORTS_AT_ONCE {
            let Some(number) = self.next_ready(reader) else { return };
            let Some(port) = self.open.get(&number) else { continue };
            port.read(&mut self.buffer, |notice| {
                octets += notice.len();
                match batches.iter_mut().find(|(owner, _)| *owner == port.owner) {
                    Some((_, notices)) => notices.push(notice),
                    None => batches.push((port.owner, vec![notice])),
                }
            });
            if octets >= OCTETS_AT_ONCE {
                break;
            }
        }
        reader.wake_by_ref();
    }

    fn next_ready(&self, reader: &Waker) -> Option<u16> {
        let mut ready = lock(&self.ready);
        let next = ready.ports.pop_front();
        if next.is_none() {
            ready.reader = Some(reader.clone());
        }
        next
    }
}

impl Port {
    fn read(&self, buffer: &mut [u8], mut take: impl FnMut(Bytes)) {
        for _ in 0..DATAGRAMS_IN_A_ROW {
            let Ok((length, peer)) = self.socket.try_recv_from(buffer) else { break };
            let (peer, local) = (canonical(peer), self.advertised);
            let ends = Endpoints { peer, local, transport: SipTransport::Udp };
            take(Notice::Media.pack(ends, &buffer[..length]));
        }
        if self.socket.poll_recv_ready(&mut Context::from_waker(&self.waker)).is_ready() {
            self.waker.wake_by_ref();
        }
    }
}

fn bind(address: IpAddr, port: u16) -> io::Result<UdpSocket> {
    let socket = std::net::UdpSocket::bind((address, port))?;
    socket.set_nonblocking(true)?;
    SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER)?;
    UdpSocket::from_std(socket)
}
