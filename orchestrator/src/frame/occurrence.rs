//! On which RAT, and in which direction, each message can be seen.

use std::sync::LazyLock;

use mayday_ap::Ap;
use mayday_nas::Nas;
use mayday_rrc::{Rrc, RrcChannel};
use mayday_types::Direction::{self, Downlink, Uplink};
use mayday_types::Rat;

use super::catalogue::Known;
use super::{Family, Fields, Part, unmodelled};

/// The messages of neither RAT that go one way only. SIP and RTP go both ways.
const ONE_WAY: [(&str, Direction); 12] = [
    ("AaRequest", Downlink),
    ("AaAnswer", Uplink),
    ("SessionTerminationRequest", Downlink),
    ("SessionTerminationAnswer", Uplink),
    ("AbortSessionRequest", Uplink),
    ("AbortSessionAnswer", Downlink),
    ("RouterSolicitation", Uplink),
    ("RouterAdvertisement", Downlink),
    ("DhcpDiscover", Uplink),
    ("DhcpOffer", Downlink),
    ("DhcpRequest", Uplink),
    ("DhcpAck", Downlink),
];

static OCCURRENCES: LazyLock<Vec<Occurrence>> = LazyLock::new(gather);

struct Occurrence {
    message: Part,
    rat: Rat,
    /// `None` is either way.
    direction: Option<Direction>,
    /// It is NAS, or can have NAS in it.
    holds_nas: bool,
}

/// Whether one frame on this RAT, in this direction, can have all these messages.
pub fn occurs(messages: &[Known], rat: Rat, direction: Direction) -> bool {
    let has_nas = messages.iter().any(|known| known.family() == Family::Nas);
    messages.iter().all(|known| match known.family() {
        Family::Rrc | Family::Nas | Family::S1ap | Family::Ngap => OCCURRENCES.iter().any(|it| {
            (it.rat == rat && it.direction.is_none_or(|only| only == direction))
                && (it.holds_nas || !has_nas)
                && known.name.matches(&it.message)
        }),
        _ => ONE_WAY.iter().all(|&(name, only)| name != known.title || only == direction),
    })
}

/// Whether it is an S1AP or NGAP message that a capture's reader cannot tie to a UE.
pub fn is_of_no_ue(known: &Known) -> bool {
    static TIED: LazyLock<Vec<Part>> = LazyLock::new(|| {
        let of_rat = |rat| {
            let is_tied = |it: &Ap| it.direction().is_some() || matches!(it, Ap::Paging { .. });
            Ap::samples(rat).into_iter().filter(is_tied).map(move |sample| Part {
                family: Family::of_ap(rat),
                name: sample.name(rat).into(),
                fields: Fields::default(),
            })
        };
        of_rat(Rat::Lte).chain(of_rat(Rat::Nr)).collect()
    });
    matches!(known.family(), Family::S1ap | Family::Ngap)
        && !TIED.iter().any(|message| known.name.matches(message))
}

fn gather() -> Vec<Occurrence> {
    let mut all = Vec::new();
    for rat in [Rat::Lte, Rat::Nr] {
        let mut add = |family, name: &str, direction, holds_nas| {
            let message = Part { family, name: name.into(), fields: Fields::default() };
            all.push(Occurrence { message, rat, direction, holds_nas });
        };
        for sample in Rrc::samples(rat) {
            let is_up = matches!(sample.channel(rat), RrcChannel::UlCcch | RrcChannel::UlDcch);
            let direction = Some(if is_up { Uplink } else { Downlink });
            add(Family::Rrc, sample.name(rat), direction, !sample.nas().is_empty());
        }
        for sample in Nas::samples(rat) {
            let inner = sample.session().map(|session| session.name(rat));
            for name in inner.into_iter().chain([sample.name(rat)]) {
                add(Family::Nas, name, sample.direction(), true);
            }
        }
        for sample in Ap::samples(rat) {
            let of_interface = match sample {
                Ap::SetupRequest { .. } => Some(Uplink),
                Ap::SetupResponse { .. }
                | Ap::SetupFailure { .. }
                | Ap::Paging { .. }
                | Ap::OverloadStart {}
                | Ap::OverloadStop {} => Some(Downlink),
                _ => None,
            };
            let direction = sample.direction().or(of_interface);
            add(Family::of_ap(rat), sample.name(rat), direction, !sample.nas().is_empty());
        }
    }
    all.extend(unmodelled::all().into_iter().map(|other| Occurrence {
        rat: other.rat,
        direction: other.direction,
        holds_nas: other.family == Family::Nas,
        message: Part { family: other.family, name: other.name, fields: Fields::default() },
    }));
    all
}
