//! The names that a message can have where no variant of [`Nas`] models it.

use mayday_types::Rat;
use oxirush_nas::nas_5gs::{Nas5gmmMessageType, Nas5gsmMessageType};
use oxirush_nas::nas_eps::{NasEmmMessageType, NasEsmMessageType};

use crate::Nas;

/// The types that are modelled under another name.
const RENAMED: [&str; 8] = [
    "SecurityModeCommand",
    "SecurityModeComplete",
    "DeregistrationRequestUeOriginating",
    "DeregistrationAcceptUeOriginating",
    "DeregistrationRequestUeTerminated",
    "DeregistrationAcceptUeTerminated",
    "FiveGmmStatus",
    "FiveGsmStatus",
];

fn type_names<T: TryFrom<u8> + std::fmt::Debug>() -> impl Iterator<Item = String> {
    let types = (0..=u8::MAX).filter_map(|octet| T::try_from(octet).ok());
    types.map(|known| format!("{known:?}")).filter(|name| !name.starts_with("Unknown"))
}

impl Nas {
    /// The name of each message type of `rat` that is decoded as [`Nas::Other`], or as
    /// [`crate::SessionMessage::Other`].
    pub fn unmodelled_names(rat: Rat) -> Vec<String> {
        let mut names: Vec<_> = match rat {
            Rat::Lte => {
                type_names::<NasEmmMessageType>().chain(type_names::<NasEsmMessageType>()).collect()
            }
            Rat::Nr => type_names::<Nas5gmmMessageType>()
                .chain(type_names::<Nas5gsmMessageType>())
                .collect(),
        };
        for sample in Self::samples(rat) {
            let own = [Some(sample.name(rat)), sample.session().map(|inner| inner.name(rat))];
            names.retain(|name| !own.contains(&Some(name)));
        }
        names.retain(|name| !RENAMED.contains(&name.as_str()));
        names
    }
}
