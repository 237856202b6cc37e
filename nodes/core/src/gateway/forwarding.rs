//! One UE's tunnels: which connection a packet has come up, and which bearer takes one down.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use mayday_common::outside::send_packet;
use mayday_common::{Address, Counter};
use mayday_packet::{UDP, fragments};
use mayday_types::{Rat, Tunnel};

use super::Tunnels;
use crate::Cx;
use crate::identity::CoreUeId;

/// How many packets are kept for an idle UE while it is paged.
const BUFFERED_PACKETS: usize = 4;

/// All that the gateway knows of a UE beyond its tunnels, and all that it can ask for.
pub(crate) trait ControlPlane {
    /// The system that the UE is in.
    fn rat(&self) -> Rat;

    /// The RAN node at the other end of the UE's tunnels. `None` while the UE is idle.
    fn ran(&self) -> Option<Address>;

    /// Where packets wait, from the UE's going idle until its tunnels are back.
    fn buffer(&mut self) -> Option<&mut DownlinkBuffer>;

    /// A packet waits, so the UE should be paged (TS 23.401 5.3.4.3).
    fn downlink_data_notification(&mut self, cx: &mut Cx<'_>);
}

/// The packets that wait for an idle UE.
#[derive(Default)]
pub(crate) struct DownlinkBuffer(Vec<Downlink>);

/// A packet on its way to a UE.
pub(crate) struct Downlink {
    pub(super) destination: IpAddr,
    /// Only UDP can be speech.
    pub(super) udp_source: Option<SocketAddr>,
    /// The identification of its fragments, if it is too large for the UE's link.
    pub(super) cut: Option<u32>,
    pub(super) packet: Bytes,
}

/// The connection that a packet has come up.
pub(crate) struct Origin {
    pub(super) ue: CoreUeId,
    /// A copy, without the speech bearer.
    pub(super) pdn: Tunnels,
    /// The cell's end of the default bearer.
    pub(super) way_back: Option<WayDown>,
}

/// A RAN node, its end of a tunnel, and in NR the QoS flow.
type WayDown = (Address, Tunnel, Option<u8>);

/// The gateway at work for one UE, for one input.
pub(crate) struct Forwarder<'a, 'cx, T, C> {
    tunnels: T,
    control: C,
    cx: &'a mut Cx<'cx>,
}

impl<'a, 'cx, T: Iterator<Item = &'a Tunnels> + Clone, C: ControlPlane> Forwarder<'a, 'cx, T, C> {
    /// `tunnels` are those of each of the UE's PDN connections.
    pub fn new(tunnels: T, control: C, cx: &'a mut Cx<'cx>) -> Self {
        Self { tunnels, control, cx }
    }

    /// The connection that has this bearer, or in NR this session identity.
    pub fn origin(&self, ue: CoreUeId, bearer: u8) -> Option<Origin> {
        let lte = self.control.rat() == Rat::Lte;
        let carries =
            |pdn: &&Tunnels| pdn.bearer == bearer || (lte && pdn.speech_id() == Some(bearer));
        let pdn = self.tunnels.clone().find(carries)?;
        let ends = self.control.ran().zip(pdn.downlink);
        let way_back = ends.map(|(ran, tunnel)| (ran, tunnel, (!lte).then_some(pdn.qfi)));
        Some(Origin { ue, pdn: Tunnels { speech: None, ..*pdn }, way_back })
    }

    /// Sends a packet down the bearer that its filter chooses, or keeps it for an idle UE.
    pub fn downlink(&mut self, downlink: Downlink) {
        let Downlink { destination, udp_source, cut, packet } = downlink;
        let Some(pdn) = self.tunnels.clone().find(|pdn| pdn.has_address(destination, self.cx))
        else {
            return self.cx.count(Counter::PacketsDropped);
        };
        let speech = pdn.speech.as_ref().filter(|speech| {
            udp_source.is_some_and(|remote| speech.filter.matches(remote.ip(), UDP, remote.port()))
        });
        let tunnel = speech
            .and_then(|speech| Some((speech.downlink?, speech.id)))
            .or(pdn.downlink.zip(Some(pdn.qfi)));
        if let (Some((tunnel, qfi)), Some(ran)) = (tunnel, self.control.ran()) {
            let qfi = (self.control.rat() == Rat::Nr).then_some(qfi);
            return send_down((ran, tunnel, qfi), packet, cut, self.cx);
        }
        match self.control.buffer() {
            Some(DownlinkBuffer(packets)) if packets.len() < BUFFERED_PACKETS => {
                // A copy, so that a waiting packet does not keep its whole batch alive.
                packets.push(Downlink { packet: Bytes::copy_from_slice(&packet), ..downlink });
                self.control.downlink_data_notification(self.cx);
            }
            _ => self.cx.count(Counter::PacketsDropped),
        }
    }

    /// Sends the packets that waited while the UE was idle.
    pub fn flush(&mut self, buffer: DownlinkBuffer) {
        buffer.0.into_iter().for_each(|packet| self.downlink(packet));
    }
}

/// Sends a packet to a cell: whole, or with an identification in `cut` as fragments.
pub(super) fn send_down(
    (ran, tunnel, qfi): WayDown,
    packet: Bytes,
    cut: Option<u32>,
    cx: &mut Cx<'_>,
) {
    match cut.and_then(|identification| fragments(&packet, identification).ok()) {
        Some(parts) => parts.into_iter().for_each(|part| send_packet(ran, tunnel, qfi, part, cx)),
        None => send_packet(ran, tunnel, qfi, packet, cx),
    }
}
