//! From captured packets to whole messages: the link layers, IP, GTP-U, and what they carry.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use etherparse::defrag::IpDefragPool;
use etherparse::{IpNumber, NetSlice, SlicedPacket, TcpSlice};
use mayday_packet::{GTPU_PORT, Gtpu};
use mayday_types::{Rat, Teid};
use pcap_file::DataLink;

use super::sctp::Associations;
use super::tcp::{self, Stream};

#[derive(Debug, Clone)]
pub struct Message {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub tunnel: Option<InTunnel>,
    pub kind: Kind,
    pub bytes: Bytes,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct InTunnel {
    /// Of its receiving end.
    pub address: IpAddr,
    pub teid: Teid,
    pub qfi: Option<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Ap(Rat),
    Sip,
    /// The payload of any other UDP packet.
    Udp,
    /// Such a payload that has been found to belong to a call's media.
    Media,
    /// A whole IP packet that is neither UDP nor TCP.
    Ip,
    /// IPsec, which hides SIP.
    Esp,
}

#[derive(Default)]
pub struct Transport {
    fragments: IpDefragPool<(), Option<Teid>>,
    associations: Associations,
    streams: HashMap<(SocketAddr, SocketAddr), Stream>,
}

/// The IP packet in a frame, if it has one. Fails for a link type that cannot be read.
pub fn ip_packet(link: DataLink, frame: &Bytes) -> Result<Option<Bytes>, DataLink> {
    const VLAN_TAGS: [u16; 3] = [0x8100, 0x88a8, 0x9100];
    const IP: [u16; 2] = [0x0800, 0x86dd];
    let word = |at: usize| Some(u16::from_be_bytes(*frame.get(at..)?.first_chunk()?));
    let from = |start: usize| (start < frame.len()).then(|| frame.slice(start..));
    // Where the EtherType is, and where the payload starts.
    let (mut type_at, mut start) = match link {
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => return Ok(from(0)),
        DataLink::NULL | DataLink::LOOP => return Ok(from(4)),
        DataLink::ETHERNET => (12, 14),
        DataLink::LINUX_SLL => (14, 16),
        DataLink::LINUX_SLL2 => (0, 20),
        other => return Err(other),
    };
    while word(type_at).is_some_and(|kind| VLAN_TAGS.contains(&kind)) {
        (type_at, start) = (start + 2, start + 4);
    }
    Ok(word(type_at).filter(|kind| IP.contains(kind)).and_then(|_| from(start)))
}

impl Transport {
    /// Adds the messages that this packet completes. One that is malformed completes none.
    pub fn read(&mut self, packet: &Bytes, found: &mut Vec<Message>) {
        self.ip(packet, None, found);
    }

    pub fn gaps(&self) -> usize {
        self.streams.values().map(Stream::gaps).sum()
    }

    fn ip(
        &mut self,
        packet: &Bytes,
        tunnel: Option<InTunnel>,
        found: &mut Vec<Message>,
    ) -> Option<()> {
        let sliced = SlicedPacket::from_ip(packet).ok()?;
        let (from, to): (IpAddr, IpAddr) = match sliced.net.as_ref()? {
            NetSlice::Ipv4(ip) => (ip.header().source().into(), ip.header().destination().into()),
            NetSlice::Ipv6(ip) => (ip.header().source().into(), ip.header().destination().into()),
            NetSlice::Arp(_) => return None,
        };
        let inner = sliced.ip_payload()?;
        let (protocol, payload) = if inner.fragmented {
            let channel = tunnel.map(|tunnel| tunnel.teid);
            let whole = self.fragments.process_sliced_packet(&sliced, (), channel).ok()??;
            (whole.ip_number, Bytes::from(whole.payload))
        } else {
            (inner.ip_number, packet.slice_ref(inner.payload))
        };
        let word = |at: usize| Some(u16::from_be_bytes(*payload.get(at..)?.first_chunk()?));
        let (source, destination) =
            (SocketAddr::new(from, word(0)?), SocketAddr::new(to, word(2)?));
        let mut add =
            |kind, bytes| found.push(Message { source, destination, tunnel, kind, bytes });
        match protocol {
            IpNumber::SCTP => {
                self.associations.read(&payload, |rat, bytes| add(Kind::Ap(rat), bytes))?;
            }
            IpNumber::TCP => {
                let segment = TcpSlice::from_slice(&payload).ok()?;
                let mut add = |source, destination, bytes| {
                    found.push(Message { source, destination, tunnel, kind: Kind::Sip, bytes })
                };
                if let Some(back) =
                    self.streams.get_mut(&(destination, source)).filter(|_| segment.ack())
                {
                    back.acknowledged(segment.acknowledgment_number(), |bytes| {
                        add(destination, source, bytes)
                    });
                }
                let stream = self.streams.entry((source, destination)).or_default();
                stream.read(&segment, |bytes| add(source, destination, bytes));
            }
            IpNumber::UDP => {
                let bytes = payload.slice_ref(payload.get(8..word(4)?.into())?);
                if destination.port() == GTPU_PORT && tunnel.is_none() {
                    let Gtpu::Pdu { teid, qfi, packet } = Gtpu::decode(&bytes).ok()? else {
                        return None;
                    };
                    return self.ip(
                        &packet,
                        Some(InTunnel { address: to.to_canonical(), teid, qfi }),
                        found,
                    );
                }
                add(if tcp::begins_sip(&bytes) { Kind::Sip } else { Kind::Udp }, bytes);
            }
            IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => add(Kind::Esp, payload.clone()),
            _ => add(Kind::Ip, packet.clone()),
        }
        Some(())
    }
}
