//! The protocols that bytes can be read as, and their names in `mayday decode` and in Wireshark.

use std::collections::HashMap;
use std::sync::LazyLock;

use mayday_common::{Layer, Sighting};
use mayday_media::Rtcp;
use mayday_rrc::RrcChannel;
use mayday_types::{Direction, Rat};

/// What a run of bytes is encoded as, in enough detail to choose its decoder.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    /// RRC on one logical channel, since each channel has its own ASN.1 message type.
    Rrc(Rat, RrcChannel),
    /// EPS or 5GS NAS, with or without a security header.
    Nas(Rat),
    /// S1AP for LTE, or NGAP for NR.
    Ap(Rat),
    /// A Diameter message of the Rx application.
    Rx,
    /// An IPv4 or IPv6 packet, from its header on.
    Ip,
    /// A SIP message, with no UDP or IP header.
    Sip,
    /// An RTP packet, with no UDP or IP header.
    Rtp,
    /// An eCall's minimum set of data (EN 15722).
    Msd,
    /// A compound RTCP packet, with no UDP or IP header.
    Rtcp,
}

impl Protocol {
    /// The protocol of bytes seen on `layer`. `direction` picks the uplink or downlink RRC channel.
    /// [`Layer::Mm`] gives SIP, though it carries media too: only [`Self::of_sighting`] can tell.
    pub fn of(layer: Layer, direction: Direction) -> Self {
        let by_direction = |up, down| if direction == Direction::Uplink { up } else { down };
        match layer {
            Layer::Bcch(rat) => Self::Rrc(rat, RrcChannel::BcchDlSch),
            Layer::Pcch(rat) => Self::Rrc(rat, RrcChannel::Pcch),
            Layer::Ccch(rat) => {
                Self::Rrc(rat, by_direction(RrcChannel::UlCcch, RrcChannel::DlCcch))
            }
            Layer::Dcch(rat) => {
                Self::Rrc(rat, by_direction(RrcChannel::UlDcch, RrcChannel::DlDcch))
            }
            Layer::Ip { .. } => Self::Ip,
            Layer::Ap(rat) => Self::Ap(rat),
            Layer::Rx => Self::Rx,
            Layer::Mm { .. } => Self::Sip,
        }
    }

    /// The protocol of a sighting's bytes.
    pub fn of_sighting(Sighting { layer, direction, bytes, .. }: &Sighting) -> Self {
        match (layer, bytes.first()) {
            (Layer::Mm { .. }, _) if Rtcp::is_rtcp(bytes) => Self::Rtcp,
            // SIP is text, and RTP begins with its version, 2, in the upper two bits.
            (Layer::Mm { .. }, Some(0x80..0xc0)) => Self::Rtp,
            _ => Self::of(*layer, *direction),
        }
    }

    /// Every protocol, with each RAT and RRC channel: the layers that `mayday decode` offers.
    pub fn all() -> Vec<Self> {
        use RrcChannel::*;
        let of_rat = |rat| {
            let rrc =
                [BcchDlSch, Pcch, UlCcch, DlCcch, UlDcch, DlDcch].map(|on| Self::Rrc(rat, on));
            rrc.into_iter().chain([Self::Nas(rat), Self::Ap(rat)])
        };
        let others = [Self::Rx, Self::Ip, Self::Sip, Self::Rtp, Self::Rtcp, Self::Msd];
        of_rat(Rat::Lte).chain(of_rat(Rat::Nr)).chain(others).collect()
    }

    /// Its name for `mayday decode`, such as `nas-eps` or `lte-rrc.ul-dcch`.
    pub fn name(self) -> String {
        let name = match self {
            Self::Rrc(rat, channel) => {
                let channel = match channel {
                    RrcChannel::BcchDlSch => "bcch-dl-sch",
                    RrcChannel::Pcch => "pcch",
                    RrcChannel::UlCcch => "ul-ccch",
                    RrcChannel::DlCcch => "dl-ccch",
                    RrcChannel::UlDcch => "ul-dcch",
                    RrcChannel::DlDcch => "dl-dcch",
                };
                return format!("{}-rrc.{channel}", rat.name());
            }
            Self::Nas(Rat::Lte) => "nas-eps",
            Self::Nas(Rat::Nr) => "nas-5gs",
            Self::Ap(Rat::Lte) => "s1ap",
            Self::Ap(Rat::Nr) => "ngap",
            Self::Rx => "diameter",
            Self::Ip => "ip",
            Self::Sip => "sip",
            Self::Rtp => "rtp",
            Self::Rtcp => "rtcp",
            Self::Msd => "msd",
        };
        name.into()
    }

    /// The inverse of [`Self::dissector`]. `None` for any other Wireshark dissector name.
    pub fn of_dissector(name: &str) -> Option<Self> {
        static ALL: LazyLock<HashMap<String, Protocol>> = LazyLock::new(|| {
            Protocol::all().into_iter().map(|one| (one.dissector(), one)).collect()
        });
        ALL.get(name).copied()
    }

    /// Wireshark's name for it. NAS is captured on its own only as a plain copy.
    pub fn dissector(self) -> String {
        match (self, self.name().split_once('.')) {
            (Self::Nas(Rat::Lte), _) => "nas-eps_plain".into(),
            // Those named like NR's leave the protocol column empty.
            (Self::Rrc(Rat::Lte, _), _) => self.name().replace('-', "_"),
            (_, Some((protocol, channel))) => format!("{protocol}.{}", channel.replace('-', ".")),
            _ => self.name(),
        }
    }
}
