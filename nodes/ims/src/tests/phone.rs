//! A phone behind a gateway, whose TCP the test drives segment by segment.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use etherparse::{PacketBuilder, SlicedPacket, TcpHeader, TcpOptionElement, TransportSlice};
use mayday_common::testing::NodeBench;
use mayday_common::{Role, Route, Settings, plan};
use mayday_packet::{Datagram, Packet, SAFE_MTU, udp_packet};
use mayday_rx::{DIAMETER_SUCCESS, Rx, RxMessage};
use mayday_sip::{Framer, Notice, describe};
use mayday_types::Plmn;

use super::bench::{CORE, SOCKETS};
use super::callers::hop;
use crate::Ims;

/// The flags of a segment, beside the ACK that all but a SYN have.
#[derive(Clone, Copy, PartialEq)]
pub enum Flag {
    Syn,
    Plain,
    Fin,
    Rst,
}

/// The phone's end of one connection.
#[derive(Default)]
pub struct Stream {
    pub next: u32,
    pub expected: u32,
    /// What has come in order.
    framer: Framer,
    pub octets: usize,
    pub is_reset: bool,
    pub is_closed: bool,
    pub mss: Option<u16>,
}

pub struct Phone {
    pub ims: NodeBench,
    pub address: IpAddr,
    pub pcscf: SocketAddr,
    /// By the phone's port.
    pub streams: HashMap<u16, Stream>,
    pub datagrams: Vec<Datagram>,
    pub others: Vec<Bytes>,
    pub rx: Vec<RxMessage>,
    /// Whether the segments to the phone are lost, and how many have been.
    pub is_deaf: bool,
    pub lost: usize,
}

impl Phone {
    /// One on IPv4 and one on IPv6, each with an IMS of its own.
    pub fn both() -> [Self; 2] {
        let (v4, v6) = plan::ims_addresses(0);
        let own = Ipv6Addr::from_bits(plan::ue_ipv6_prefix(CORE.instance, 1).to_bits() | 9);
        let ends = [(plan::ue_ipv4(CORE.instance, 1).into(), v4.into()), (own.into(), v6.into())];
        ends.map(|(address, pcscf): (IpAddr, IpAddr)| Self {
            ims: NodeBench::new(Role::Ims, Settings::default(), Ims::new),
            address,
            pcscf: (pcscf, plan::SIP_PORT).into(),
            streams: HashMap::new(),
            datagrams: Vec::new(),
            others: Vec::new(),
            rx: Vec::new(),
            is_deaf: false,
            lost: 0,
        })
    }

    /// Whether the P-CSCF has taken the connection.
    pub fn connect(&mut self, port: u16) -> bool {
        self.streams.insert(port, Stream { next: u32::MAX - 700, ..Stream::default() });
        self.segment(port, Flag::Syn, b"");
        self.streams[&port].mss.is_some()
    }

    /// Builds the next segment of a connection.
    pub fn packet(&mut self, port: u16, flag: Flag, payload: &[u8]) -> Bytes {
        let ip = match (self.address, self.pcscf.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                PacketBuilder::ipv4(from.octets(), to.octets(), 9)
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                PacketBuilder::ipv6(from.octets(), to.octets(), 9)
            }
            _ => unreachable!(),
        };
        let stream = self.streams.entry(port).or_default();
        let mut tcp = TcpHeader::new(port, self.pcscf.port(), stream.next, 60_000);
        (tcp.syn, tcp.fin, tcp.rst) = (flag == Flag::Syn, flag == Flag::Fin, flag == Flag::Rst);
        (tcp.ack, tcp.acknowledgment_number) = (!tcp.syn, stream.expected);
        if tcp.syn {
            tcp.set_options(&[TcpOptionElement::MaximumSegmentSize(1460)]).unwrap();
        }
        stream.next =
            stream.next.wrapping_add(payload.len() as u32 + u32::from(tcp.syn || tcp.fin));
        let mut packet = Vec::new();
        ip.tcp_header(tcp).write_to_vec(&mut packet, payload).unwrap();
        packet.into()
    }

    pub fn segment(&mut self, port: u16, flag: Flag, payload: &[u8]) {
        let packet = self.packet(port, flag, payload);
        self.send(packet);
    }

    pub fn write(&mut self, port: u16, octets: impl AsRef<[u8]>) {
        octets.as_ref().chunks(1200).for_each(|part| self.segment(port, Flag::Plain, part));
    }

    pub fn send_udp(&mut self, port: u16, message: impl AsRef<[u8]>) {
        self.send(udp_packet((self.address, port).into(), self.pcscf, message.as_ref()).unwrap());
    }

    pub fn send(&mut self, packet: Bytes) {
        self.ims.receive(CORE, Route::Packet, packet);
        self.collect();
    }

    /// An outside caller sends a message to the sockets.
    pub fn arrive_from_outside(&mut self, message: &str) {
        let notice = Notice::Message.encode(hop(5070, false), message.as_bytes());
        self.ims.receive(SOCKETS, Route::Socket, notice);
        self.collect();
    }

    pub fn wait(&mut self, seconds: u64) {
        for _ in 0..seconds * 10 {
            self.ims.wait(Duration::from_millis(100));
            self.collect();
        }
    }

    /// Takes the messages that have come on a connection, which must have these names.
    #[track_caller]
    pub fn read<const N: usize>(&mut self, port: u16, names: [&str; N]) -> [Bytes; N] {
        let framer = &mut self.streams.get_mut(&port).unwrap().framer;
        named(std::iter::from_fn(|| framer.next_message().unwrap()).collect(), names)
    }

    /// The same for the datagrams to a port.
    #[track_caller]
    pub fn read_udp<const N: usize>(&mut self, port: u16, names: [&str; N]) -> [Bytes; N] {
        let own = self.datagrams.extract_if(.., |it| it.destination.port() == port);
        named(own.map(|it| it.payload).collect(), names)
    }

    pub fn connections(&self) -> usize {
        self.ims.status().contexts["tcp_connections"]
    }

    /// All that the IMS has logged since the last call.
    pub fn log(&mut self) -> String {
        Vec::from_iter(self.ims.take_incidents().first.into_iter().map(|it| it.cause)).join("; ")
    }

    #[track_caller]
    pub fn assert_nothing_left(&self) {
        let status = self.ims.status();
        assert_eq!((status.timers, status.contexts.values().sum::<usize>()), (0, 0), "{status:?}");
    }

    /// Takes what the IMS has sent, and answers as a TCP, a core and the sockets do.
    pub fn collect(&mut self) {
        for sent in self.ims.take_sent() {
            let bytes = sent.envelope.bytes;
            if sent.envelope.route == Route::Rx {
                self.answer_rx(Rx::decode(&bytes).unwrap());
            } else if sent.envelope.route == Route::Socket {
                self.open_media(bytes);
            } else if let Ok(Packet::Udp(datagram)) = Packet::decode(&bytes) {
                self.datagrams.push(datagram);
            } else if let Some(TransportSlice::Tcp(tcp)) =
                SlicedPacket::from_ip(&bytes).unwrap().transport
            {
                assert!(bytes.len() <= SAFE_MTU);
                self.take(&tcp.to_header(), tcp.payload());
            } else {
                self.others.push(bytes);
            }
        }
    }

    fn open_media(&mut self, notice: Bytes) {
        if let Some((Notice::OpenMedia, mut hop, token)) = Notice::decode(notice) {
            hop.local.set_port(20_000);
            self.ims.receive(SOCKETS, Route::Socket, Notice::MediaOpened.encode(hop, &token));
            self.collect();
        }
    }

    fn answer_rx(&mut self, request: Rx) {
        let result = DIAMETER_SUCCESS;
        let message = match request.message {
            RxMessage::SessionTerminationRequest {} => {
                RxMessage::SessionTerminationAnswer { result }
            }
            _ => RxMessage::AaAnswer { result },
        };
        self.rx.push(request.message.clone());
        self.ims.receive(CORE, Route::Rx, Rx { message, ..request }.encode(Plmn::TEST));
        self.collect();
    }

    fn take(&mut self, tcp: &TcpHeader, payload: &[u8]) {
        if self.is_deaf {
            self.lost += 1;
            return;
        }
        let stream = self.streams.get_mut(&tcp.destination_port).unwrap();
        stream.is_reset |= tcp.rst;
        if tcp.syn {
            stream.expected = tcp.sequence_number;
            stream.mss = tcp.options_iterator().find_map(|option| match option {
                Ok(TcpOptionElement::MaximumSegmentSize(size)) => Some(size),
                _ => None,
            });
        }
        let length = payload.len() as u32 + u32::from(tcp.syn || tcp.fin);
        if length > 0 && tcp.sequence_number == stream.expected {
            stream.expected = stream.expected.wrapping_add(length);
            stream.framer.push(payload);
            stream.octets += payload.len();
            stream.is_closed |= tcp.fin;
            let ack = self.packet(tcp.destination_port, Flag::Plain, b"");
            self.ims.receive(CORE, Route::Packet, ack);
        }
    }
}

#[track_caller]
fn named<const N: usize>(messages: Vec<Bytes>, names: [&str; N]) -> [Bytes; N] {
    let seen: Vec<_> = messages.iter().map(|message| describe(message).unwrap().name).collect();
    assert_eq!(seen, names);
    messages.try_into().unwrap()
}
