//! The way to the P-CSCF, and the headers that say who and where the UE is.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::plan::SIP_PORT;
use mayday_packet::udp_packet;
use mayday_sip::{
    Decimal, Header, Hex, InstanceId, Message, Piece, PrivateIdentity, UserAgent, Wire, Writer,
};
use mayday_types::Rat;

use crate::registration::Registration;
use crate::{Access, Connection, Host, ImsTimer};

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
    (">;tag=", Hex(id, 8))
}

impl<H: Host> Link<'_, H> {
    /// Who the UE is registered as.
    pub fn identity(&self) -> Option<PrivateIdentity> {
        self.registration
            .and(self.connection.subscriber)
            .map(|(imsi, home)| PrivateIdentity(imsi, home))
    }

    pub fn route(&self) -> impl Piece + use<H> {
        ("<sip:", self.proxy(), ";lr>")
    }

    pub fn contact_with(&self, uri_parameters: &'static str) -> impl Piece + use<H> {
        let instance = InstanceId(self.connection.imei);
        ("<sip:", self.local(), uri_parameters, ">;+sip.instance=\"<", instance, ">\"")
    }

    /// The value of P-Access-Network-Info.
    pub fn cell(&self) -> Option<impl Piece + Copy + use<H>> {
        self.host.access().map(access_network_info)
    }

    pub fn with_cell(&self, writer: Writer) -> Writer {
        writer.optional(Header::PAccessNetworkInfo, self.cell())
    }

    /// Sends a message that belongs to no transaction. One that fits no packet is as good as lost.
    pub fn send_once(&mut self, message: &[u8]) {
        if let Ok(packet) = udp_packet(self.local(), self.proxy(), message) {
            self.host.send(packet, self.proxy());
        }
    }

    pub fn respond(&mut self, request: &Message<'_>, status: u16, tag: u64) {
        self.send_once(&Writer::response(request, self.proxy(), status, tag).finish());
    }

    /// Has `timer` fire at `due`, or not at all. `set` is when it was last set to fire.
    pub fn schedule(&mut self, timer: ImsTimer, due: Option<Duration>, set: &mut Option<Duration>) {
        match (std::mem::replace(set, due) != due, due) {
            (true, Some(due)) => self.host.start(timer, due.saturating_sub(self.now())),
            (true, None) => self.host.stop(timer),
            (false, _) => {}
        }
    }
}

impl<H: Host> Wire<()> for Link<'_, H> {
    fn now(&self) -> Duration {
        Duration::from_nanos(self.host.now().0)
    }

    fn is_reliable(&self, (): ()) -> bool {
        false
    }

    fn send(&mut self, (): (), message: &Bytes) {
        self.send_once(message);
    }
}

impl<H: Host> UserAgent for Link<'_, H> {
    const ALLOW: &'static str = "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS, PRACK, UPDATE, REFER";

    fn local(&self) -> SocketAddr {
        SocketAddr::new(self.connection.local, SIP_PORT)
    }

    fn proxy(&self) -> SocketAddr {
        SocketAddr::new(self.connection.pcscf, SIP_PORT)
    }

    fn contact(&self) -> impl Piece {
        self.contact_with("")
    }

    /// TS 24.229 5.1.2A.1.1.
    fn decorate(&self, request: Writer) -> Writer {
        match self.registration.and_then(|registration| registration.security_server.as_deref()) {
            Some(server) => {
                with_sec_agree(self.with_cell(request)).header(Header::SecurityVerify, server)
            }
            None => self.with_cell(request),
        }
    }
}

pub fn with_sec_agree(writer: Writer) -> Writer {
    writer.header(Header::Require, "sec-agree").header(Header::ProxyRequire, "sec-agree")
}

/// TS 24.229 7.2A.4.3.
fn access_network_info(Access { rat, tai, cgi }: Access) -> impl Piece + Copy {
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
