//! The user plane of one PDN connection: its address, and the GTP-U tunnels of its bearers.

use std::net::{IpAddr, Ipv4Addr};

use mayday_ap::Admitted;
use mayday_common::{outside, plan};
use mayday_types::{PacketFilter, PdnType, Rat, Teid, Tunnel};

use super::Gateway;
use crate::Cx;
use crate::identity::CoreUeId;

impl Gateway {
    /// Its end of a bearer's tunnel. The TEID is the UE's number, then four bits of bearer.
    pub fn uplink_tunnel(&self, ue: CoreUeId, bearer: u8, cx: &Cx<'_>) -> Tunnel {
        let outside = self.outside.local().or(cx.settings.core.sctp_listen);
        let address = outside.unwrap_or(plan::core_tunnel_address(self.instance));
        Tunnel { address, teid: Teid(ue.0 << 4 | u32::from(bearer)) }
    }
}

/// The UE and the bearer that an uplink TEID names.
pub(crate) fn bearer_of(teid: Teid) -> (CoreUeId, u8) {
    (CoreUeId(teid.0 >> 4), (teid.0 & 0xf) as u8)
}

/// What the gateway holds for one PDN connection. Session management stores it, and changes it
/// through these methods, as it would over S11 or N4.
pub(crate) struct Tunnels {
    pub(super) bearer: u8,
    pub(super) qfi: u8,
    pub(super) pdn_type: PdnType,
    /// Its index in the address pool.
    pub(super) address: u32,
    pub(super) pcscf: Option<u16>,
    /// The cell's end of the default bearer's tunnel.
    pub(super) downlink: Option<Tunnel>,
    pub(super) speech: Option<Box<SpeechTunnel>>,
}

/// The dedicated bearer (NR: QoS flow) that takes the packets which match its filter.
pub(super) struct SpeechTunnel {
    /// The bearer's identity, or the QFI.
    pub id: u8,
    pub filter: PacketFilter,
    pub downlink: Option<Tunnel>,
}

impl Tunnels {
    /// The default bearer's identity, or the PDU session's.
    pub fn bearer(&self) -> u8 {
        self.bearer
    }

    /// The default QoS flow, in NR.
    pub fn qfi(&self) -> u8 {
        self.qfi
    }

    /// The address families that the connection has.
    pub fn pdn_type(&self) -> PdnType {
        self.pdn_type
    }

    /// The IMS instance of the connection's P-CSCF.
    pub fn pcscf(&self) -> Option<u16> {
        self.pcscf
    }

    /// The UE's IPv4 address on this connection.
    pub fn ipv4(&self, cx: &Cx<'_>) -> Ipv4Addr {
        plan::ue_ipv4(cx.address().instance, self.address)
    }

    /// Whether this is the UE's address on this connection, in a family that it has.
    pub fn has_address(&self, address: IpAddr, cx: &Cx<'_>) -> bool {
        let has_family =
            if address.is_ipv4() { self.pdn_type.has_ipv4() } else { self.pdn_type.has_ipv6() };
        has_family && plan::ue_index(cx.address().instance, address) == Some(self.address)
    }

    /// Whether a cell has set up the default bearer.
    pub fn has_downlink(&self) -> bool {
        self.downlink.is_some()
    }

    /// The speech bearer's identity (NR: QFI) and filter, if there is one.
    pub fn speech(&self) -> Option<(u8, PacketFilter)> {
        self.speech.as_ref().map(|speech| (speech.id, speech.filter))
    }

    /// The speech bearer's identity (NR: QFI), if there is one.
    pub fn speech_id(&self) -> Option<u8> {
        self.speech.as_ref().map(|speech| speech.id)
    }

    /// Whether a cell has set up the speech bearer.
    pub fn has_speech_downlink(&self) -> bool {
        self.speech.as_ref().is_some_and(|speech| speech.downlink.is_some())
    }

    /// Adds a speech bearer. Its packets take the default bearer until a cell has set it up.
    pub fn add_speech(&mut self, id: u8, filter: PacketFilter) {
        self.speech = Some(Box::new(SpeechTunnel { id, filter, downlink: None }));
    }

    /// Removes the speech bearer, if there is one.
    pub fn remove_speech(&mut self) {
        self.speech = None;
    }

    /// Takes the cell's end of a tunnel, if that E-RAB or PDU session is of this connection.
    pub fn connect(&mut self, rat: Rat, admitted: &Admitted) {
        let is_default = self.bearer == admitted.id;
        if is_default {
            self.downlink = Some(admitted.downlink);
        }
        if let Some(speech) = &mut self.speech
            && match rat {
                Rat::Lte => speech.id == admitted.id,
                Rat::Nr => is_default && admitted.qfis.contains(&speech.id),
            }
        {
            speech.downlink = Some(admitted.downlink);
        }
    }

    /// NR: the cell has added these flows to the session's tunnel. Whether speech is among them.
    pub fn connect_flows(&mut self, qfis: &[u8]) -> bool {
        let Some(speech) = self.speech.as_mut().filter(|speech| qfis.contains(&speech.id)) else {
            return false;
        };
        speech.downlink = self.downlink;
        true
    }

    /// The cell's ends of the tunnels, each once.
    pub fn downlinks(&self) -> impl Iterator<Item = Tunnel> {
        let speech = self.speech.as_ref().and_then(|speech| speech.downlink);
        self.downlink.into_iter().chain(speech.filter(|&speech| Some(speech) != self.downlink))
    }

    /// Tells an outside cell that these tunnels carry no more.
    pub fn mark_end(&self, cx: &mut Cx<'_>) {
        self.downlinks().for_each(|tunnel| outside::send_end_marker(tunnel, cx));
    }

    /// Forgets the cell's end of every tunnel (TS 23.401 5.3.5: release access bearers).
    pub fn disconnect(&mut self) {
        self.downlink = None;
        self.speech.iter_mut().for_each(|speech| speech.downlink = None);
    }
}
