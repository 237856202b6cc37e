//! The IEs that lie beside the message model: those that matter mostly with outside equipment.

use std::net::{Ipv4Addr, Ipv6Addr};

use mayday_types::{PacketFilter, Slice};

/// More IEs of a [`Nas`](crate::Nas) message and of the session message in it, for
/// [`Nas::encode_with`](crate::Nas::encode_with) and [`Nas::decode_with`](crate::Nas::decode_with).
///
/// Each field says which messages have it. In any other it is ignored, and read as its default.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct MoreIes {
    /// Slices with their SDs. In a REGISTRATION REQUEST the requested NSSAI, and in a REGISTRATION
    /// ACCEPT or CONFIGURATION UPDATE COMMAND the allowed one. In an UL NAS TRANSPORT or a PDU
    /// SESSION ESTABLISHMENT ACCEPT, the one slice of the session. Any that are given take the
    /// place of the message's own bare SSTs.
    pub slices: Vec<Slice>,
    /// The rejected NSSAI of a REGISTRATION ACCEPT or REJECT.
    pub rejected_slices: Vec<Slice>,
    /// Written only: those of them that the UE may ask for again in another registration area. The
    /// others are refused in the whole PLMN.
    pub rejected_in_area: Vec<Slice>,
    /// In an ATTACH ACCEPT or TRACKING AREA UPDATE ACCEPT, the EMM cause that says why a combined
    /// request is accepted for EPS only.
    pub emm_cause: Option<u8>,
    /// The PDN CONNECTIVITY REJECT inside an ATTACH REJECT with the cause "ESM failure".
    pub pdn_reject: Option<PdnReject>,
    /// HashMME in an EPS SECURITY MODE COMMAND: the hash of the request as the MME received it.
    pub hash_mme: Option<[u8; 8]>,
    /// The RINMR bit of a 5GS SECURITY MODE COMMAND, which asks for the initial message again.
    pub wants_initial_message: bool,
    /// What a request for a connection asks for in its options. In the answer it chooses the forms
    /// in which `dns_ipv4`, `dns_ipv6` and `link_mtu` are given.
    pub asked: AskedOptions,
    /// The DNS server in the options that come with a new connection.
    pub dns_ipv4: Option<Ipv4Addr>,
    /// The same for IPv6.
    pub dns_ipv6: Option<Ipv6Addr>,
    /// The IPv4 link MTU in those options.
    pub link_mtu: Option<u16>,
    /// Read only: every new uplink filter of a TFT or of a list of QoS rules.
    pub filters: Vec<UplinkFilter>,
    /// Read only: the [owners](UplinkFilter::owner) whose earlier filters no longer hold.
    pub dropped_filters: Vec<u8>,
    /// Read only: single filters that are deleted from a QoS rule, by owner and identifier.
    pub deleted_filters: Vec<(u8, u8)>,
    /// Read only: the QoS rules that a modification gives a QFI, each with that QFI.
    pub moved_rules: Vec<(u8, u8)>,
    /// Read only: the QoS flows whose parameters are extended with a guaranteed bit rate, each with
    /// whether that is more than zero. A flow whose parameters are replaced is read as a new one.
    pub changed_guarantees: Vec<(u8, bool)>,
    /// Read only: a PDU SESSION MODIFICATION COMMAND has QoS rules or flow descriptions that cannot
    /// be read. The message is read without them.
    pub has_unreadable_qos: bool,
    /// Read only: the reserved value that an ATTACH ACCEPT had as its EPS attach result. The
    /// message is read as "EPS only".
    pub reserved_attach_result: Option<u8>,
}

impl MoreIes {
    /// With these slices, and nothing else.
    pub fn of_slices(slices: Vec<Slice>) -> Self {
        Self { slices, ..Self::default() }
    }
}

/// A packet filter that applies to what the UE sends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct UplinkFilter {
    /// Its QoS rule's identifier. In EPS, its own.
    pub owner: u8,
    /// Its packet filter identifier.
    pub id: u8,
    /// What it matches.
    pub filter: PacketFilter,
}

/// The refusal of the PDN connection that was asked for with an attach.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PdnReject {
    /// The procedure transaction identity of the request.
    pub pti: u8,
    /// An ESM cause from [`crate::session_cause`].
    pub cause: u8,
}

/// What a UE asks for in its protocol configuration options, besides a P-CSCF (TS 24.008 10.5.6.3).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AskedOptions {
    /// A DNS server's IPv4 address, in a container of its own.
    pub dns_ipv4: bool,
    /// A DNS server's IPv6 address.
    pub dns_ipv6: bool,
    /// The IPv4 link MTU.
    pub link_mtu: bool,
    /// DNS servers by IPCP (RFC 1877): the identifier of the request, and whether it also asks for
    /// a secondary server.
    pub ipcp: Option<(u8, bool)>,
}
