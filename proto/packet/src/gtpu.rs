//! GTP-U (TS 29.281), with the PDU session container of TS 38.415.

use std::net::IpAddr;

use bytes::Bytes;
use mayday_types::{Direction, Teid, Tunnel};

use crate::PacketError;

/// The registered UDP port of GTP-U.
pub const GTPU_PORT: u16 = 2152;

/// Version 1, and GTP rather than GTP'.
const VERSION: u8 = 0x30;
const HAS_EXTENSION: u8 = 0x04;
const HAS_SEQUENCE: u8 = 0x02;
const HAS_N_PDU_NUMBER: u8 = 0x01;

const ECHO_REQUEST: u8 = 1;
const ECHO_RESPONSE: u8 = 2;
const ERROR_INDICATION: u8 = 26;
const END_MARKER: u8 = 254;
const G_PDU: u8 = 255;

const RECOVERY: u8 = 14;
const TEID_DATA: u8 = 16;
const PEER_ADDRESS: u8 = 133;

const PDU_SESSION_CONTAINER: u8 = 0x85;
const QFI_MASK: u8 = 0x3f;

/// A GTP-U message on S1-U or N3, between a RAN node and the core's user plane.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Gtpu {
    /// A G-PDU: one user packet in a tunnel.
    Pdu {
        /// The tunnel endpoint identifier that the receiver allocated.
        teid: Teid,
        /// The QoS flow identifier, 0 to 63; `None` with no PDU session container, as in LTE.
        qfi: Option<u8>,
        /// The user's IP packet.
        packet: Bytes,
    },
    /// An Echo Request, which checks that the peer is alive.
    EchoRequest {
        /// The sequence number, which the Echo Response must repeat.
        sequence: u16,
    },
    /// An Echo Response, the answer to an Echo Request.
    EchoResponse {
        /// The sequence number of the request that it answers.
        sequence: u16,
    },
    /// Any other message. Its content is not kept.
    Other {
        /// The message type octet of the GTP-U header.
        message_type: u8,
    },
    /// An Error Indication: its sender got a G-PDU for a tunnel that it does not have.
    ErrorIndication {
        /// The address and the TEID that the G-PDU was sent to.
        tunnel: Tunnel,
    },
    /// An End Marker: nothing more comes in this tunnel, as its path has been switched.
    EndMarker {
        /// The tunnel endpoint identifier that the receiver allocated.
        teid: Teid,
    },
}

impl Gtpu {
    /// Encodes the message as a UDP payload. `direction` sets the PDU type of a PDU session
    /// container. A length over 65535 is written as 65535: such a message fits no UDP packet.
    pub fn encode(&self, direction: Direction) -> Bytes {
        let message = |flags: u8, kind: u8, teid: u32, options: &[u8], body: &[u8]| {
            let length = u16::try_from(options.len() + body.len()).unwrap_or(u16::MAX);
            let [high, low] = length.to_be_bytes();
            [&[VERSION | flags, kind, high, low], &teid.to_be_bytes(), options, body].concat()
        };
        let echo = |kind, sequence: &u16, body| {
            let [high, low] = sequence.to_be_bytes();
            message(HAS_SEQUENCE, kind, 0, &[high, low, 0, 0], body)
        };
        Bytes::from(match self {
            Self::Pdu { teid, qfi: None, packet } => message(0, G_PDU, teid.0, &[], packet),
            Self::Pdu { teid, qfi: Some(qfi), packet } => {
                let pdu_type = u8::from(direction == Direction::Uplink) << 4;
                let options = [0, 0, 0, PDU_SESSION_CONTAINER, 1, pdu_type, qfi & QFI_MASK, 0];
                message(HAS_EXTENSION, G_PDU, teid.0, &options, packet)
            }
            Self::EchoRequest { sequence } => echo(ECHO_REQUEST, sequence, &[]),
            // 7.2.2: the restart counter is mandatory, and zero.
            Self::EchoResponse { sequence } => echo(ECHO_RESPONSE, sequence, &[RECOVERY, 0]),
            Self::ErrorIndication { tunnel: Tunnel { address, teid } } => {
                let address = match address {
                    IpAddr::V4(address) => address.octets().to_vec(),
                    IpAddr::V6(address) => address.octets().to_vec(),
                };
                let length = [PEER_ADDRESS, 0, address.len() as u8];
                let body = [&[TEID_DATA][..], &teid.0.to_be_bytes(), &length, &address].concat();
                message(HAS_SEQUENCE, ERROR_INDICATION, 0, &[0; 4], &body)
            }
            Self::EndMarker { teid } => message(0, END_MARKER, teid.0, &[], &[]),
            Self::Other { message_type } => message(0, *message_type, 0, &[], &[]),
        })
    }

    /// Decodes a UDP payload, skipping all extension headers but the PDU session container.
    pub fn decode(bytes: &Bytes) -> Result<Self, PacketError> {
        let malformed = |flaw| PacketError::Malformed { protocol: "GTP-U", flaw };
        let short = || malformed("it is shorter than its header says");
        let (&[flags, message_type, high, low, teid @ ..], rest) =
            bytes.split_first_chunk::<8>().ok_or_else(short)?;
        if flags & 0xf0 != VERSION {
            return Err(malformed("its version is not 1"));
        }
        let mut body = rest.get(..u16::from_be_bytes([high, low]).into()).ok_or_else(short)?;
        let (mut sequence, mut qfi) = (0, None);
        if flags & (HAS_EXTENSION | HAS_SEQUENCE | HAS_N_PDU_NUMBER) != 0 {
            let options = body.split_off(..4).ok_or_else(short)?;
            sequence = u16::from_be_bytes([options[0], options[1]]);
            let mut next = if flags & HAS_EXTENSION == 0 { 0 } else { options[3] };
            while next != 0 {
                let words = body.first().filter(|&&words| words > 0);
                let extension =
                    words
                        .and_then(|&words| body.split_off(..usize::from(words) * 4))
                        .ok_or_else(|| malformed("an extension header has a wrong length"))?;
                if next == PDU_SESSION_CONTAINER {
                    qfi = Some(extension[2] & QFI_MASK);
                }
                next = extension[extension.len() - 1];
            }
        }
        let teid = Teid(u32::from_be_bytes(teid));
        Ok(match message_type {
            G_PDU => Self::Pdu { teid, qfi, packet: bytes.slice_ref(body) },
            ECHO_REQUEST => Self::EchoRequest { sequence },
            ECHO_RESPONSE => Self::EchoResponse { sequence },
            END_MARKER => Self::EndMarker { teid },
            ERROR_INDICATION => lost_tunnel(body)
                .map_or(Self::Other { message_type }, |tunnel| Self::ErrorIndication { tunnel }),
            _ => Self::Other { message_type },
        })
    }
}

/// The two mandatory IEs of an Error Indication (7.3.1).
fn lost_tunnel(body: &[u8]) -> Option<Tunnel> {
    let (&[TEID_DATA, teid @ .., PEER_ADDRESS, 0, length], rest) = body.split_first_chunk::<8>()?
    else {
        return None;
    };
    let address = match length {
        4 => IpAddr::from(*rest.first_chunk::<4>()?),
        16 => IpAddr::from(*rest.first_chunk::<16>()?),
        _ => return None,
    };
    Some(Tunnel { address, teid: Teid(u32::from_be_bytes(teid)) })
}
