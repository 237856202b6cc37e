//! The names that a message can have where no variant of [`Ap`] models it.

use mayday_types::Rat;
use oxirush_s1ap::aper::protocol::{Protocol, object_set};

use crate::Ap;

fn type_names<P: Protocol>() -> Vec<&'static str> {
    let kinds = ["InitiatingMessage", "SuccessfulOutcome", "UnsuccessfulOutcome"];
    let sets = (0..=u8::MAX).flat_map(|code| kinds.map(|kind| object_set::<P>(kind, code)));
    sets.flatten().map(|set| set.name).collect()
}

impl Ap {
    /// Each name that an [`Ap::Other`] of S1AP (LTE) or NGAP (NR) can have. `Unknown` is that of a
    /// procedure that the standard does not define.
    pub fn unmodelled_names(rat: Rat) -> Vec<&'static str> {
        let mut names = match rat {
            Rat::Lte => type_names::<oxirush_s1ap::S1ap>(),
            Rat::Nr => type_names::<oxirush_ngap::Ngap>(),
        };
        let samples = Self::samples(rat);
        names.retain(|&name| samples.iter().all(|sample| sample.name(rat) != name));
        names.push("Unknown");
        names
    }
}
