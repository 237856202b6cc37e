//! The TCP of one connection, which is smoltcp's. Nothing else in the IMS knows that crate.

use std::net::SocketAddr;

use bytes::Bytes;
use mayday_common::Time;
use mayday_packet::SAFE_MTU;
use smoltcp::iface::{Config, Interface, SocketHandle, SocketSet};
use smoltcp::phy::{Device, DeviceCapabilities, Medium, RxToken, TxToken};
use smoltcp::socket::tcp::{Socket, SocketBuffer, State};
use smoltcp::time::Instant;
use smoltcp::wire::{HardwareAddress, IpCidr};

/// The receive window. What arrives in order is taken out at once.
const WINDOW: usize = 16 * 1024;
/// The most octets that the UE has not acknowledged: the largest message, and a few more.
pub const SEND_BUFFER: usize = 96 * 1024;

/// How far a connection has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// The handshake is not complete.
    Opening,
    Open,
    /// The UE has sent all that it will.
    Finished,
    /// This end has closed it.
    Closing,
    Over,
}

/// Each connection has an interface of its own, so that a segment costs the same however many
/// connections there are.
pub struct Stack {
    interface: Interface,
    sockets: SocketSet<'static>,
    handle: SocketHandle,
}

impl Stack {
    /// Waits for a SYN to `local`. `None` if that has no port.
    pub fn listen(local: SocketAddr, seed: u64, now: Time) -> Option<Self> {
        let mut config = Config::new(HardwareAddress::Ip);
        config.random_seed = seed;
        let mut interface = Interface::new(config, &mut Link::default(), instant(now));
        interface.update_ip_addrs(|all| _ = all.push(IpCidr::new(local.ip().into(), 0)));
        let buffer = |size| SocketBuffer::new(vec![0; size]);
        let mut socket = Socket::new(buffer(WINDOW), buffer(SEND_BUFFER));
        // Each write is a whole message that somebody waits for.
        socket.set_nagle_enabled(false);
        socket.set_ack_delay(None);
        socket.listen(local.port()).ok()?;
        let mut sockets = SocketSet::new(Vec::new());
        let handle = sockets.add(socket);
        Some(Self { interface, sockets, handle })
    }

    /// Takes an IP packet, if one has come, and gives all the packets that are now to be sent.
    pub fn poll(&mut self, arrived: Option<&[u8]>, now: Time) -> Vec<Bytes> {
        let mut link = Link { arrived, sent: Vec::new() };
        self.interface.poll(instant(now), &mut link, &mut self.sockets);
        link.sent
    }

    /// When [`Self::poll`] next has something to send.
    pub fn deadline(&mut self, now: Time) -> Option<Time> {
        let delay = self.interface.poll_delay(instant(now), &self.sockets)?;
        Some(now + std::time::Duration::from_micros(delay.total_micros().max(1_000)))
    }

    /// Gives `take` all the octets that have arrived in order.
    pub fn read(&mut self, mut take: impl FnMut(&[u8])) {
        let mut all = |octets: &mut [u8]| {
            take(octets);
            (octets.len(), !octets.is_empty())
        };
        while self.socket().recv(&mut all) == Ok(true) {}
    }

    /// False if the octets do not fit in the send buffer. None of them are sent then.
    pub fn write(&mut self, octets: &[u8]) -> bool {
        self.unacknowledged() + octets.len() <= SEND_BUFFER
            && self.socket().send_slice(octets).is_ok()
    }

    pub fn unacknowledged(&self) -> usize {
        self.sockets.get::<Socket<'_>>(self.handle).send_queue()
    }

    /// Sends a FIN after all that has been written.
    pub fn close(&mut self) {
        self.socket().close();
    }

    /// Sends a reset.
    pub fn abort(&mut self) {
        self.socket().abort();
    }

    pub fn phase(&self) -> Phase {
        match self.sockets.get::<Socket<'_>>(self.handle).state() {
            State::SynSent | State::SynReceived => Phase::Opening,
            State::Established => Phase::Open,
            State::CloseWait => Phase::Finished,
            State::FinWait1 | State::FinWait2 | State::Closing | State::LastAck => Phase::Closing,
            // A reset in the handshake leads back to listening. With no TIME-WAIT, a phone can
            // connect again at once from its one port.
            State::Listen | State::TimeWait | State::Closed => Phase::Over,
        }
    }

    fn socket(&mut self) -> &mut Socket<'static> {
        self.sockets.get_mut(self.handle)
    }
}

fn instant(time: Time) -> Instant {
    Instant::from_micros((time.0 / 1_000) as i64)
}

/// The network device, for one poll.
#[derive(Default)]
struct Link<'a> {
    arrived: Option<&'a [u8]>,
    sent: Vec<Bytes>,
}

struct Arrived<'a>(&'a [u8]);

struct Sent<'a>(&'a mut Vec<Bytes>);

impl Device for Link<'_> {
    type RxToken<'a>
        = Arrived<'a>
    where
        Self: 'a;
    type TxToken<'a>
        = Sent<'a>
    where
        Self: 'a;

    fn receive(&mut self, _: Instant) -> Option<(Arrived<'_>, Sent<'_>)> {
        Some((Arrived(self.arrived.take()?), Sent(&mut self.sent)))
    }

    fn transmit(&mut self, _: Instant) -> Option<Sent<'_>> {
        Some(Sent(&mut self.sent))
    }

    fn capabilities(&self) -> DeviceCapabilities {
        let mut capabilities = DeviceCapabilities::default();
        (capabilities.medium, capabilities.max_transmission_unit) = (Medium::Ip, SAFE_MTU);
        capabilities
    }
}

impl RxToken for Arrived<'_> {
    fn consume<R, F: FnOnce(&[u8]) -> R>(self, read: F) -> R {
        read(self.0)
    }
}

impl TxToken for Sent<'_> {
    fn consume<R, F: FnOnce(&mut [u8]) -> R>(self, length: usize, write: F) -> R {
        let mut packet = vec![0; length];
        let result = write(&mut packet);
        self.0.push(packet.into());
        result
    }
}
