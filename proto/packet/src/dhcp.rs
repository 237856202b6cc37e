//! DHCPv4 (RFC 2131), for a UE that asks for its address in the user plane (TS 36.508 4.5A.1).

use std::net::Ipv4Addr;

use bytes::Bytes;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{PacketError, udp_packet};

/// The UDP port on which a DHCPv4 server receives.
pub const DHCP_SERVER_PORT: u16 = 67;
/// The UDP port on which a DHCPv4 client receives.
pub const DHCP_CLIENT_PORT: u16 = 68;

const TRANSACTION_AT: usize = 4;
const FLAGS_AT: usize = 10;
const CLIENT_ADDRESS_AT: usize = 12;
const YOUR_ADDRESS_AT: usize = 16;
const HARDWARE_ADDRESS_AT: usize = 28;
const COOKIE_AT: usize = 236;
const COOKIE: [u8; 4] = [99, 130, 83, 99];
/// RFC 1542 2.1: the least size of a BOOTP message.
const SIZE: usize = 300;

const PAD: u8 = 0;
const SUBNET_MASK: u8 = 1;
const REQUESTED_ADDRESS: u8 = 50;
const LEASE_TIME: u8 = 51;
const MESSAGE_TYPE: u8 = 53;
const SERVER_IDENTIFIER: u8 = 54;
const END: u8 = 255;

/// The DHCP message type (option 53), for the four messages that allocate an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DhcpKind {
    /// DHCPDISCOVER, client to server: looks for a server that has an address to give.
    Discover = 1,
    /// DHCPOFFER, server to client: proposes an address.
    Offer = 2,
    /// DHCPREQUEST, client to server: asks for the offered address, or to renew its own.
    Request = 3,
    /// DHCPACK, server to client: confirms that the address is the client's.
    Ack = 5,
}

impl DhcpKind {
    fn is_reply(self) -> bool {
        matches!(self, Self::Offer | Self::Ack)
    }
}

/// A DHCPv4 message, reduced to the fields that a UE needs to get its address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Dhcp {
    /// Which step of the address allocation this message is.
    pub kind: DhcpKind,
    /// The transaction ID (`xid`), which the client picks and the server's reply repeats.
    pub transaction: u32,
    /// The address offered or requested; 0.0.0.0 for none.
    pub address: Ipv4Addr,
    /// The server identifier (option 54); 0.0.0.0 if there is none, as in a DHCPDISCOVER.
    pub server: Ipv4Addr,
}

impl Dhcp {
    /// The message's name in traces and scenarios, such as `DhcpDiscover`.
    pub fn name(&self) -> &'static str {
        match self.kind {
            DhcpKind::Discover => "DhcpDiscover",
            DhcpKind::Offer => "DhcpOffer",
            DhcpKind::Request => "DhcpRequest",
            DhcpKind::Ack => "DhcpAck",
        }
    }

    /// Encodes the message as a whole IPv4 packet. It is always broadcast, since the client has no
    /// address yet.
    pub fn to_packet(&self) -> Bytes {
        let reply = self.kind.is_reply();
        let mut message = Vec::with_capacity(SIZE);
        message.extend([1 + u8::from(reply), 1, 6, 0]);
        message.extend(self.transaction.to_be_bytes());
        message.resize(COOKIE_AT, 0);
        message[FLAGS_AT] = 0x80;
        // A bearer has no hardware address: this is a locally administered one.
        message[HARDWARE_ADDRESS_AT] = 0x02;
        message.copy_within(TRANSACTION_AT..TRANSACTION_AT + 4, HARDWARE_ADDRESS_AT + 2);
        if reply {
            message[YOUR_ADDRESS_AT..][..4].copy_from_slice(&self.address.octets());
        }
        message.extend(COOKIE);
        message.extend([MESSAGE_TYPE, 1, self.kind as u8]);
        let mut option = |code, [a, b, c, d]: [u8; 4]| message.extend([code, 4, a, b, c, d]);
        if self.kind != DhcpKind::Discover {
            option(SERVER_IDENTIFIER, self.server.octets());
        }
        if reply {
            // The address lasts as long as the connection, on a link with no other host.
            option(LEASE_TIME, [0xff; 4]);
            option(SUBNET_MASK, [0xff; 4]);
        } else if !self.address.is_unspecified() {
            option(REQUESTED_ADDRESS, self.address.octets());
        }
        message.push(END);
        message.resize(SIZE, PAD);
        let (source, port) = match reply {
            true => ((self.server, DHCP_SERVER_PORT), DHCP_CLIENT_PORT),
            false => ((Ipv4Addr::UNSPECIFIED, DHCP_CLIENT_PORT), DHCP_SERVER_PORT),
        };
        udp_packet(source.into(), (Ipv4Addr::BROADCAST, port).into(), &message)
            .expect("300 octets fit in an IPv4 packet")
    }

    /// Reads the payload of a UDP packet.
    pub fn decode(payload: &[u8]) -> Result<Self, PacketError> {
        let malformed = |flaw| PacketError::Malformed { protocol: "DHCP", flaw };
        let mut options = payload
            .get(COOKIE_AT..)
            .and_then(|rest| rest.strip_prefix(&COOKIE))
            .ok_or_else(|| malformed("it has no magic cookie"))?;
        let word = |at: usize| u32::from_be_bytes(std::array::from_fn(|i| payload[at + i]));
        // RFC 2131 4.3.2: a client that renews has its address in the header, not in an option.
        let mut requested = Ipv4Addr::from(word(CLIENT_ADDRESS_AT));
        let (mut kind, mut server) = (None, Ipv4Addr::UNSPECIFIED);
        while let Some(&code) = options.split_off_first().filter(|&&code| code != END) {
            if code == PAD {
                continue;
            }
            let value = options
                .split_off_first()
                .and_then(|&length| options.split_off(..usize::from(length)))
                .ok_or_else(|| malformed("an option runs past its end"))?;
            match (code, value) {
                (MESSAGE_TYPE, &[number]) => kind = Some(number),
                (REQUESTED_ADDRESS, &[a, b, c, d]) => requested = Ipv4Addr::new(a, b, c, d),
                (SERVER_IDENTIFIER, &[a, b, c, d]) => server = Ipv4Addr::new(a, b, c, d),
                _ => {}
            }
        }
        let kind = [DhcpKind::Discover, DhcpKind::Offer, DhcpKind::Request, DhcpKind::Ack]
            .into_iter()
            .find(|&known| kind == Some(known as u8))
            .ok_or_else(|| malformed("its type is not discover, offer, request or ack"))?;
        let address = if kind.is_reply() { word(YOUR_ADDRESS_AT).into() } else { requested };
        Ok(Self { kind, transaction: word(TRANSACTION_AT), address, server })
    }
}
