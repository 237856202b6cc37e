//! The messages that the codecs know only by name. A step can name them, and they have no fields.

use mayday_ap::Ap;
use mayday_nas::Nas;
use mayday_rrc::{Rrc, RrcChannel};
use mayday_types::{Direction, Rat};

use super::Family;

/// A message with no model.
pub struct Unmodelled {
    pub family: Family,
    pub name: String,
    pub rat: Rat,
    /// `None` if it is not known.
    pub direction: Option<Direction>,
    pub is_broadcast: bool,
}

/// The name that a NAS message with no model is shown under. Two of them would be taken for the
/// S1AP messages that carry them, and so get a prefix, as SECURITY MODE COMMAND does.
pub fn nas_name(name: &str) -> String {
    let is_of_s1ap_too = ["DownlinkNasTransport", "UplinkNasTransport"].contains(&name);
    format!("{}{name}", if is_of_s1ap_too { "Nas" } else { "" })
}

/// Those of both RATs.
pub fn all() -> Vec<Unmodelled> {
    use RrcChannel::*;
    let mut all = Vec::new();
    for rat in [Rat::Lte, Rat::Nr] {
        let plain =
            |family, name| Unmodelled { family, name, rat, direction: None, is_broadcast: false };
        for channel in [UlDcch, DlDcch, UlCcch, DlCcch, Pcch, BcchDlSch] {
            let is_up = matches!(channel, UlCcch | UlDcch);
            all.extend(Rrc::unmodelled_names(rat, channel).map(|name| Unmodelled {
                direction: Some(if is_up { Direction::Uplink } else { Direction::Downlink }),
                is_broadcast: channel == BcchDlSch,
                ..plain(Family::Rrc, name.into())
            }));
        }
        all.extend(Nas::unmodelled_names(rat).iter().map(|it| plain(Family::Nas, nas_name(it))));
        let carriers = Ap::unmodelled_names(rat).into_iter();
        all.extend(carriers.map(|name| plain(Family::of_ap(rat), name.into())));
    }
    all
}
