//! The media relay of one call (the IMS-AGW of TS 23.334).
//!
//! Each party is given ports of the relay in place of the other's, so it learns no address of the
//! other, and media goes only to addresses that have been checked.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use mayday_common::Counter;
use mayday_media::Rtcp;
use mayday_packet::Rtp;
use mayday_sip::{Endpoints, Media, Notice, Sdp};
use mayday_types::SipTransport;
use smallvec::SmallVec;

use crate::Cx;
use crate::flow::{self, Flow};
use crate::party::{Inside, Io, Party, Refusal, Side};
use crate::pcscf::CallKey;

/// Any further stream of a call is declined.
const MAX_STREAMS: usize = 4;

/// Where one party takes each stream's RTP and RTCP.
pub type Remotes = SmallVec<[Option<Remote>; 1]>;

#[derive(Debug, Clone, Copy)]
pub struct Remote {
    rtp: SocketAddr,
    rtcp: Option<SocketAddr>,
}

pub struct Relay {
    key: CallKey,
    /// The first of the ports for a party that needs no socket.
    first_port: u16,
    streams: SmallVec<[Stream; 1]>,
    remotes: [Remotes; 2],
    /// The address of the sockets, for a party that is outside.
    addresses: [Option<IpAddr>; 2],
    /// The `b=AS` of the audio stream, from the last description that had one.
    bandwidth_kbps: Option<u32>,
    /// Why a port could not be opened.
    failure: Option<Box<str>>,
    has_warned: bool,
}

struct Stream {
    /// Which `m=` line it is.
    line: usize,
    is_audio: bool,
    is_plain: bool,
    /// The RTP port that faces each party. `None` while the sockets are opening it, 0 if they cannot.
    ports: [Option<u16>; 2],
}

/// What a UE's speech bearer must carry.
#[derive(Debug, Clone, Copy)]
pub struct Speech {
    pub ue_port: u16,
    pub relay_port: u16,
    pub bandwidth_kbps: Option<u32>,
}

fn is_live(media: &Media<'_>) -> bool {
    media.port != 0 && media.is_rtp()
}

impl Relay {
    pub fn new(key: CallKey) -> Self {
        let (streams, remotes, addresses) = Default::default();
        let first_port = 0x4000 | (key.0 >> 32) as u16 & 0x3ff8;
        Self {
            key,
            first_port,
            streams,
            remotes,
            addresses,
            bandwidth_kbps: None,
            failure: None,
            has_warned: false,
        }
    }

    /// Gives a UE the ports that it has in `earlier`, so that its speech bearer still fits.
    pub fn succeed(&mut self, earlier: &Self) {
        self.first_port = earlier.first_port;
    }

    /// Gets ports for each new stream of `sdp`. Those of the sockets come with [`Self::on_opened`].
    pub fn prepare(&mut self, sdp: &Sdp<'_>, parties: [Party; 2], cx: &mut Cx<'_>) {
        for (line, media) in sdp.streams().iter().enumerate().filter(|(_, media)| is_live(media)) {
            if self.streams.len() == MAX_STREAMS || self.streams.iter().any(|it| it.line == line) {
                continue;
            }
            let own = self.first_port + 2 * self.streams.len() as u16;
            let ports = parties.map(|party| {
                let Some(outside) = party.outside() else { return Some(own) };
                open_port(self.key, outside, cx);
                None
            });
            self.streams.push(Stream {
                line,
                is_audio: media.kind == "audio",
                is_plain: media.is_plain_rtp(),
                ports,
            });
        }
    }

    /// Whether it waits for no port.
    pub fn is_ready(&self) -> bool {
        self.streams.iter().all(|stream| stream.ports.iter().all(Option::is_some))
    }

    /// The sockets answer in the order that they were asked. False if no port is awaited.
    pub fn on_opened(&mut self, local: SocketAddr, failure: &[u8]) -> bool {
        let mut ports =
            self.streams.iter_mut().flat_map(|it| Side::BOTH.into_iter().zip(&mut it.ports));
        let Some((side, port)) = ports.find(|(_, port)| port.is_none()) else { return false };
        *port = Some(local.port());
        match local.port() {
            0 => self.failure = Some(String::from_utf8_lossy(failure).into()),
            _ => self.addresses[side] = Some(local.ip()),
        }
        true
    }

    /// Gives back the ports of the sockets, and tells `closed` of each.
    pub fn close(&mut self, mut closed: impl FnMut(u16), cx: &mut Cx<'_>) {
        for local in self.sockets() {
            close_port(local.into(), cx);
            closed(local.1);
        }
        self.streams.clear();
    }

    /// The RTP ports that the sockets have opened for it.
    fn sockets(&self) -> impl Iterator<Item = (IpAddr, u16)> + '_ {
        let ends = self.streams.iter().flat_map(|it| self.addresses.into_iter().zip(it.ports));
        ends.filter_map(|(address, port)| address.zip(port)).filter(|it| it.1 != 0)
    }

    /// Changes the ports that face `side` for some from which `peer` can be reached.
    pub fn reopen(&mut self, side: Side, peer: Flow, cx: &mut Cx<'_>) {
        let address = self.addresses[side].take();
        for port in self.streams.iter_mut().map(|stream| stream.ports[side].take()) {
            if let Some(local) = address.zip(port).filter(|it| it.1 != 0) {
                close_port(local.into(), cx);
            }
            open_port(self.key, peer, cx);
        }
    }

    /// The sockets have closed, and with them their ports.
    pub fn forget_ports(&mut self) {
        self.streams.clear();
    }

    /// Where `sender` wants the streams of its `sdp`. An error names an address that may not be used.
    pub fn read(
        &mut self,
        sdp: &Sdp<'_>,
        sender: Party,
        io: &Io<'_, '_>,
    ) -> Result<Remotes, Refusal> {
        if let Some(failure) = self.failure.as_deref() {
            return Err(Refusal(503, failure.into()));
        }
        let media = |stream: &Stream| sdp.streams().get(stream.line).filter(|media| is_live(media));
        let audio = self.streams.iter().filter(|stream| stream.is_audio).find_map(media);
        self.bandwidth_kbps = audio.and_then(|it| it.bandwidth_kbps).or(self.bandwidth_kbps);
        let remote = |media: &Media<'_>| match sender.outside() {
            Some(flow) => checked(media, flow, io)?.map(|it| self.unless_own(it)).transpose(),
            // Its packets can only take the way that its SIP takes, whatever address it names.
            None => {
                let own = |port| SocketAddr::new(sender.address().ip(), port);
                Ok(Some(Remote {
                    rtp: own(media.port),
                    rtcp: media.rtcp().map(|it| own(it.port())),
                }))
            }
        };
        self.streams.iter().map(|stream| media(stream).map_or(Ok(None), remote)).collect()
    }

    /// Media that is sent to a port of this relay would come back as if from the far end.
    fn unless_own(&self, remote: Remote) -> Result<Remote, Refusal> {
        let is_own =
            |end: &SocketAddr| self.sockets().any(|own| own == (end.ip(), end.port() & !1));
        match [remote.rtp].into_iter().chain(remote.rtcp).find(is_own) {
            Some(end) => Err(Refusal(488, format!("the SDP names {end}, which is Mayday's own"))),
            None => Ok(remote),
        }
    }

    /// Sends a party's media to these addresses from now on. Gives the ones from before.
    pub fn point(&mut self, side: Side, remotes: Remotes) -> Remotes {
        std::mem::replace(&mut self.remotes[side], remotes)
    }

    /// `sdp` as the party on `side` is to see it. With no ports it only says what its sender can do.
    pub fn describe(
        &self,
        sdp: &Sdp<'_>,
        (side, party): (Side, Party),
        has_ports: bool,
        cx: &Cx<'_>,
    ) -> Vec<u8> {
        let stream = |line| self.streams.iter().find(|stream| has_ports && stream.line == line);
        sdp.anchored(self.address(side, party, cx), |line| {
            stream(line).and_then(|it| it.ports[side]).unwrap_or(0)
        })
    }

    fn address(&self, side: Side, party: Party, cx: &Cx<'_>) -> IpAddr {
        self.addresses[side].unwrap_or_else(|| party.local(cx).ip())
    }

    /// The speech of the UE on `side`, once it has described that.
    pub fn speech(&self, side: Side) -> Option<Speech> {
        let mut streams = self.streams.iter().zip(&self.remotes[side]);
        let (stream, remote) =
            streams.find(|(stream, remote)| stream.is_audio && remote.is_some())?;
        let ue_port = remote.as_ref()?.rtp.port();
        Some(Speech {
            ue_port,
            relay_port: stream.ports[side]?,
            bandwidth_kbps: self.bandwidth_kbps,
        })
    }

    /// Passes on a packet that has come to the relay's `port`, from a party of the kind that
    /// `is_sender` picks. It has no `source` if it is the built-in PSAP's.
    pub fn forward(
        &mut self,
        parties: [Party; 2],
        (port, source): (u16, Option<SocketAddr>),
        is_sender: impl Fn(Party) -> bool,
        packet: &Bytes,
        io: &mut Io<'_, '_>,
    ) {
        let is_its = |&(at, side): &(usize, Side)| {
            self.streams[at].ports[side] == Some(port & !1) && is_sender(parties[side])
        };
        let found =
            (0..self.streams.len()).flat_map(|at| Side::BOTH.map(|side| (at, side))).find(is_its);
        let is_control = port & 1 == 1;
        let end = |at: usize, side: Side| {
            let remote = (*self.remotes[side].get(at)?)?;
            if is_control { remote.rtcp } else { Some(remote.rtp) }
        };
        // Media can overtake the description that announces it.
        let Some((at, stream, side, expected)) =
            found.and_then(|(at, side)| Some((at, &self.streams[at], side, end(at, side)?)))
        else {
            return io.cx.count(Counter::PacketsDropped);
        };
        let takes_any_port = !io.cx.settings.ims.symmetric_rtp;
        let is_expected =
            |it: &SocketAddr| *it == expected || (takes_any_port && it.ip() == expected.ip());
        if let Some(stranger) = source.filter(|source| !is_expected(source)) {
            io.cx.count(Counter::PacketsDropped);
            let cure = if stranger.ip() == expected.ip() { "; see ims.symmetric_rtp" } else { "" };
            return self.warn(
                format_args!("media from {stranger} is dropped, as the SDP names {expected}{cure}"),
                io.cx,
            );
        }
        if let Some(flaw) = flaw(packet, stream.is_plain, is_control) {
            io.cx.count(Counter::Undecodable);
            return self.warn(format_args!("media from {expected} is dropped: {flaw}"), io.cx);
        }
        match (parties[!side], end(at, !side).zip(stream.ports[!side])) {
            (Party::Psap(_), Some((to, _))) => {
                io.out.to_psap.push_back(Inside::Media(self.key, to.port(), packet.clone()))
            }
            (party @ Party::Remote(flow), Some((to, own))) => {
                let local = SocketAddr::new(self.address(!side, party, io.cx), own | port & 1);
                flow.send_datagram(local, to, packet, io.cx);
            }
            (_, None) => io.cx.count(Counter::PacketsDropped),
        }
    }

    /// Each packet is counted, but a stream of them is worth one warning.
    fn warn(&mut self, what: std::fmt::Arguments<'_>, cx: &mut Cx<'_>) {
        if !std::mem::replace(&mut self.has_warned, true) {
            cx.warn(what);
        }
    }
}

fn open_port(key: CallKey, peer: Flow, cx: &mut Cx<'_>) {
    flow::notify(Notice::OpenMedia, udp(peer.peer, peer.local(cx)), &key.0.to_be_bytes(), cx);
}

fn close_port(local: SocketAddr, cx: &mut Cx<'_>) {
    flow::notify(Notice::CloseMedia, udp(local, local), &[], cx);
}

fn udp(peer: SocketAddr, local: SocketAddr) -> Endpoints {
    Endpoints { peer, local, transport: SipTransport::Udp }
}

/// `None` for the address of all zeros, which holds the stream.
fn checked(media: &Media<'_>, sender: Flow, io: &Io<'_, '_>) -> Result<Option<Remote>, Refusal> {
    let Some(address) = media.address else {
        let cause = "and only an address in outside.allow is used: no name is resolved";
        return Err(Refusal(403, format!("the SDP names `{}`, {cause}", media.host())));
    };
    if address.is_unspecified() {
        return Ok(None);
    }
    let canonical = |it: SocketAddr| SocketAddr::new(it.ip().to_canonical(), it.port());
    let remote =
        Remote { rtp: canonical((address, media.port).into()), rtcp: media.rtcp().map(canonical) };
    let mut named = [remote.rtp].into_iter().chain(remote.rtcp).map(|end| end.ip());
    match named.find(|&address| !io.out.hops.allow(address, sender, io.cx)) {
        Some(address) => {
            Err(Refusal(403, format!("the SDP names {address}, which is not in outside.allow")))
        }
        None => Ok(Some(remote)),
    }
}

fn flaw(packet: &Bytes, is_plain: bool, is_control: bool) -> Option<String> {
    match (is_plain, is_control || Rtcp::is_rtcp(packet)) {
        (true, true) => Rtcp::decode(packet).err().map(|error| error.to_string()),
        (true, false) => Rtp::decode(packet).err().map(|error| error.to_string()),
        // Only its header is in the clear.
        (false, _) => (packet.len() < 12 || packet[0] >> 6 != 2).then(|| "it is not SRTP".into()),
    }
}
