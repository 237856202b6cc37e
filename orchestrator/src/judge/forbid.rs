//! `forbid`: it passes only if such a message would have been seen, and none was.

use mayday_common::Time;

use super::Judge;
use super::progress::{Mark, Offer};
use crate::frame::{Frame, Interface};
use crate::scenario::{Pattern, gap};

impl Judge<'_> {
    /// Whether the step has come to its verdict.
    pub(super) fn judge_forbidden(&mut self, offer: &Offer, pattern: &Pattern, now: Time) -> bool {
        let is_forbidden = |&at: &usize| self.is_match(pattern, &self.frames[at]);
        let found = self.in_its_time(offer, pattern, self.unseen_by(offer)).find(is_forbidden);
        // A matcher with a variable that is not known holds for anything, or for nothing.
        let lacks_variable = pattern.lacks_variable(&self.variables);
        match found.filter(|_| !lacks_variable) {
            Some(at) => self.fail(offer, self.forbidden(offer, at), now),
            None if self.progress.recorded_until.is_some_and(|end| end < offer.due) => {
                self.give_up(offer.step, gap::ENDS_EARLY);
            }
            None if offer.due <= now => {
                if lacks_variable {
                    self.discount(offer.step, gap::UNKEPT);
                } else if self.has_unreadable(offer, pattern) {
                    self.discount(offer.step, gap::UNREADABLE);
                }
                self.progress.pass(offer, Mark { since: offer.due, ..offer.mark })
            }
            None => return false,
        }
        true
    }

    /// The frames, from position `from` on, that follow the previous step and come in time.
    fn in_its_time(
        &self,
        &Offer { mark, due, .. }: &Offer,
        pattern: &Pattern,
        from: usize,
    ) -> impl Iterator<Item = usize> {
        let cursors = [pattern.interface, Interface::Radio].map(|it| mark.cursor(it));
        let in_time = self.latest.partition_point(|&time| time < mark.since);
        let from = cursors.into_iter().chain([mark.after_last, in_time]).fold(from, usize::max);
        let sent = self.frames_of(pattern.interface, from);
        let sent = sent.filter(move |(_, frame)| (mark.since..=due).contains(&frame.time));
        let is_broadcast = pattern.interface == Interface::Broadcast;
        let standing = is_broadcast.then(|| self.current_broadcasts()).into_iter().flatten();
        sent.map(|(at, _)| at).chain(standing.filter(move |&at| self.frames[at].time <= due))
    }

    fn has_unreadable(&self, offer: &Offer, pattern: &Pattern) -> bool {
        let could_be_it = |frame: &Frame| {
            frame.content.flaw.is_some()
                && pattern.direction.is_none_or(|way| frame.direction == Some(way))
                && pattern.ue.zip(frame.ue).is_none_or(|(wanted, found)| wanted == found)
        };
        self.in_its_time(offer, pattern, 0).any(|at| could_be_it(&self.frames[at]))
    }
}
