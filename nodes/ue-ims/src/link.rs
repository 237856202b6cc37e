//! The way to the P-CSCF: sending, sending again, and the headers that say who and where the UE is.

use std::net::SocketAddr;

use bytes::Bytes;
use mayday_common::plan::SIP_PORT;
use mayday_packet::udp_packet;
use mayday_sip::{
    Decimal, Header, Hex, InstanceId, Message, Method, Piece, PrivateIdentity, Schedule, Writer,
};
use mayday_types::Rat;

use crate::registration::Registration;
use crate::{Access, Connection, Host, ImsTimer};

pub const ALLOWED: &str = "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS";

pub struct Link<'a, H> {
    pub connection: &'a Connection,
    pub registration: Option<&'a Registration>,
    pub host: &'a mut H,
}

/// The Call-ID of a call or a registration that the UE begins.
pub fn call_id(id: u64) -> Hex {
    Hex(id, 16)
}

/// The reverse of [`call_id`].
pub fn own_id(message: &Message<'_>) -> Option<u64> {
    u64::from_str_radix(message.call_id, 16).ok()
}

/// What follows the URI in From.
pub fn from_tag(id: u64) -> impl Piece {
    (">;tag=", Hex(id.rotate_left(16).swap_bytes(), 8))
}

impl<'a, H: Host> Link<'a, H> {
    pub fn local(&self) -> SocketAddr {
        SocketAddr::new(self.connection.local, SIP_PORT)
    }

    pub fn pcscf(&self) -> SocketAddr {
        SocketAddr::new(self.connection.pcscf, SIP_PORT)
    }

    /// Who the UE is registered as.
    pub fn identity(&self) -> Option<PrivateIdentity> {
        self.registration
            .and(self.connection.subscriber)
            .map(|(imsi, home)| PrivateIdentity(imsi, home))
    }

    pub fn route(&self) -> impl Piece + use<H> {
        ("<sip:", self.pcscf(), ";lr>")
    }

    pub fn contact(&self, uri_parameters: &'static str) -> impl Piece + use<H> {
        let instance = InstanceId(self.connection.imei);
        ("<sip:", self.local(), uri_parameters, ">;+sip.instance=\"<", instance, ">\"")
    }

    pub fn with_cell(&self, writer: Writer) -> Writer {
        writer.optional(Header::PAccessNetworkInfo, self.host.access().map(access_network_info))
    }

    /// Adds what every request but ACK and CANCEL has (TS 24.229 5.1.2A.1.1).
    pub fn with_access(&self, writer: Writer) -> Writer {
        match self.registration.and_then(|registration| registration.security_server.as_deref()) {
            Some(server) => {
                with_sec_agree(self.with_cell(writer)).header(Header::SecurityVerify, server)
            }
            None => self.with_cell(writer),
        }
    }

    pub fn send(&mut self, message: &[u8]) {
        if let Some(packet) = self.packet(message) {
            self.host.send(packet, self.pcscf());
        }
    }

    pub fn respond(&mut self, request: &Message<'_>, status: u16, tag: u64) {
        self.send(&Writer::response(request, self.pcscf(), status, tag).finish());
    }

    /// Sends a message that is repeated until the answer to it comes.
    pub fn transact(&mut self, message: &[u8], method: Method, schedule: Schedule) -> Transaction {
        let mut transaction = Transaction { packet: self.packet(message), method, schedule };
        transaction.retransmit(self);
        transaction
    }

    /// A message that fits no packet is as good as lost.
    fn packet(&self, message: &[u8]) -> Option<Bytes> {
        udp_packet(self.local(), self.pcscf(), message).ok()
    }
}

pub fn with_sec_agree(writer: Writer) -> Writer {
    writer.header(Header::Require, "sec-agree").header(Header::ProxyRequire, "sec-agree")
}

/// TS 24.229 7.2A.4.3.
fn access_network_info(Access { rat, tai, cgi }: Access) -> impl Piece {
    let (access, tac_digits, cell_digits) = match rat {
        Rat::Lte => ("3GPP-E-UTRAN-FDD", 4, 7),
        Rat::Nr => ("3GPP-NR-FDD", 6, 9),
    };
    let plmn = (Decimal(cgi.plmn.mcc.into(), 3), Decimal(cgi.plmn.mnc.into(), cgi.plmn.mnc_len()));
    (
        access,
        ";utran-cell-id-3gpp=",
        plmn,
        Hex(tai.tac.into(), tac_digits),
        Hex(cgi.cell, cell_digits),
    )
}

/// The one message that waits for an answer.
#[derive(Debug)]
pub struct Transaction {
    packet: Option<Bytes>,
    pub method: Method,
    schedule: Schedule,
}

impl Transaction {
    /// False when it is time to give up.
    pub fn retransmit(&mut self, link: &mut Link<'_, impl Host>) -> bool {
        let Some(wait) = self.schedule.next_wait() else { return false };
        if let Some(packet) = &self.packet {
            link.host.send(packet.clone(), link.pcscf());
        }
        link.host.start(ImsTimer::Retransmission, wait);
        true
    }
}
