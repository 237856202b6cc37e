//! `inconclusive`: a step that ends its scenario as not judged.

use super::Judge;
use super::progress::{Mark, Offer};
use crate::scenario::{Kind, gap};

impl<'a> Judge<'a> {
    /// Takes the step, and gives up all that are left.
    pub(super) fn end_inconclusively(&mut self, offer: &Offer) {
        let since = offer.mark.since.max(offer.gate.unwrap_or_default());
        let since = since.min(self.progress.recorded_until.unwrap_or(since));
        self.progress.pass(offer, Mark { since, ..offer.mark });
        self.discount(offer.step, gap::INCONCLUSIVE);
        for step in 0..self.scenario.steps.len() {
            if self.is_open(step) {
                self.give_up(step, gap::INCONCLUSIVE);
            }
        }
    }

    /// The scenario's own reason, if it has ended at this step.
    pub(super) fn inconclusive_reason(&self, step: usize) -> Option<&'a str> {
        let Kind::Inconclusive(reason) = &self.scenario.steps[step].kind else { return None };
        self.discounted.contains_key(&step).then_some(reason)
    }
}
