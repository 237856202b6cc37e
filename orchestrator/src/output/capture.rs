//! `capture.pcapng`: Wireshark's "exported PDU" packets, each naming its own dissector.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use mayday_common::{Layer, Sighting};
use mayday_packet::Datagram;
use mayday_types::Direction;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;

use crate::frame::{Frame, Interface, Protocol};

// The tags of Wireshark's `exported_pdu_tlvs.h`.
/// The exported-PDU tag that ends the list of tags. The PDU's bytes follow it.
pub const END: u16 = 0;
/// The exported-PDU tag that names the Wireshark dissector for the PDU.
pub const DISSECTOR_NAME: u16 = 12;
/// The exported-PDU tag of the IPv4 source address. The destination's tag is one higher.
pub const IPV4_SOURCE: u16 = 20;
/// The exported-PDU tag of the IPv6 source address. The destination's tag is one higher.
pub const IPV6_SOURCE: u16 = 22;
const PORT_TYPE: u16 = 24;
/// The exported-PDU tag of the source port. The destination's tag is one higher.
pub const SOURCE_PORT: u16 = 25;
/// The exported-PDU tag of the direction. Mayday writes 0 (sent) for uplink and 1 for downlink.
pub const P2P_DIRECTION: u16 = 35;
/// The value of [`P2P_DIRECTION`], Wireshark's "unknown", that marks what was on the IMS's sockets.
/// No UE sent or received that.
pub(crate) const ON_SOCKETS: u32 = u32::MAX;
const TCP_PORTS: u32 = 2;
const UDP_PORTS: u32 = 3;

/// Encodes frames as a pcapng file, each with its packet comment. Indications are left out. Uplink
/// is marked outbound, as the UE sees it.
pub fn pcapng<'a>(frames: impl IntoIterator<Item = (&'a Frame, String)>) -> io::Result<Vec<u8>> {
    let mut writer = PcapNgWriter::new(Vec::new()).map_err(io::Error::other)?;
    let mut interface = InterfaceDescriptionBlock::new(DataLink::WIRESHARK_UPPER_PDU, 0);
    interface.options.push(InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO));
    writer.write_pcapng_block(interface).map_err(io::Error::other)?;
    let mut stamp = 0;
    for (frame, comment) in frames {
        let Some(sighting) = &frame.sighting else { continue };
        let direction = sighting.direction;
        let comment = match frame.interface {
            Interface::Mm if comment.is_empty() => "Mm".into(),
            Interface::Mm => format!("{comment}, Mm"),
            _ => comment,
        };
        stamp = sighting.stamp.max(stamp);
        let mut write = |data: Vec<u8>, comment: &str| {
            let mut options =
                vec![EnhancedPacketOption::Flags(if direction == Direction::Uplink {
                    2
                } else {
                    1
                })];
            if !comment.is_empty() {
                options.push(EnhancedPacketOption::Common(CommonOption::Comment(comment.into())));
            }
            let (timestamp, original_len) = (Duration::from_nanos(stamp), data.len() as u32);
            let packet = EnhancedPacketBlock {
                interface_id: 0,
                timestamp,
                original_len,
                data: data.into(),
                options,
            };
            writer.write_pcapng_block(packet).map_err(io::Error::other)
        };
        let packet = match &frame.content.datagram {
            Some((protocol, datagram)) => {
                exported(*protocol, sighting, Some(datagram), &datagram.payload)
            }
            None => exported(Protocol::of_sighting(sighting), sighting, None, &sighting.bytes),
        };
        write(packet, &comment)?;
        for (rat, plain) in
            frame.content.plain_nas.iter().filter(|_| frame.interface == Interface::Radio)
        {
            write(
                exported(Protocol::Nas(*rat), sighting, None, plain),
                &format!("{comment}, plain copy"),
            )?;
        }
    }
    Ok(writer.into_inner())
}

fn exported(
    protocol: Protocol,
    sighting: &Sighting,
    udp: Option<&Datagram>,
    pdu: &[u8],
) -> Vec<u8> {
    let mut packet = Vec::new();
    let mut tag = |tag: u16, value: &[u8]| {
        let length = value.len().next_multiple_of(4);
        packet.extend([tag, length as u16].into_iter().flat_map(u16::to_be_bytes));
        packet.extend(value.iter().chain(&[0; 3]).take(length));
    };
    tag(DISSECTOR_NAME, protocol.dissector().as_bytes());
    let (direction, ports) = match sighting.layer {
        Layer::Mm { transport, .. } if transport.is_reliable() => (ON_SOCKETS, TCP_PORTS),
        Layer::Mm { .. } => (ON_SOCKETS, UDP_PORTS),
        _ => ((sighting.direction == Direction::Downlink).into(), UDP_PORTS),
    };
    tag(P2P_DIRECTION, &direction.to_be_bytes());
    if let Some(datagram) = udp {
        tag(PORT_TYPE, &ports.to_be_bytes());
        // Each destination's tag follows its source's.
        for (end, address) in (0..).zip([datagram.source, datagram.destination]) {
            match address.ip() {
                IpAddr::V4(ip) => tag(IPV4_SOURCE + end, &ip.octets()),
                IpAddr::V6(ip) => tag(IPV6_SOURCE + end, &ip.octets()),
            }
            tag(SOURCE_PORT + end, &u32::from(address.port()).to_be_bytes());
        }
    }
    tag(END, &[]);
    packet.extend(pdu);
    packet
}
