//! The names of the messages that no variant of [`Rrc`] models.

use mayday_types::Rat;

use crate::class::Class;
use crate::{Rrc, RrcChannel};

impl Rrc {
    /// The messages of a channel that are refused as [`crate::RrcError::UnsupportedMessage`].
    pub fn unmodelled_names(rat: Rat, channel: RrcChannel) -> impl Iterator<Item = &'static str> {
        let class = Class::of(rat, channel);
        let first = class.c1.iter().filter(|entry| entry.kind.is_none());
        first.map(|entry| entry.name).chain(class.c2.iter().copied())
    }
}
