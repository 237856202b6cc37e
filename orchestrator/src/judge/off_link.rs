//! Steps that look at another interface than the radio link, where not every frame needs a step.

use super::progress::Offer;
use super::{Judge, recording};
use crate::frame::{Frame, Interface};

impl Judge<'_> {
    /// The last of each message that each cell has broadcast.
    pub(super) fn current_broadcasts(&self) -> Vec<usize> {
        let mut current: Vec<usize> = Vec::new();
        for (at, frame) in self.broadcasts.iter().map(|&at| (at, &self.frames[at])) {
            let is_replaced = |old: &Frame| old.cell == frame.cell && old.title() == frame.title();
            // A capture does not say when a step looked.
            let is_live = self.progress.recorded_until.is_none();
            current.retain(|&old| !(is_live && is_replaced(&self.frames[old])));
            current.push(at);
        }
        current
    }

    /// The frames that an expectation off the radio link can choose from.
    pub(super) fn in_reach(
        &self,
        offer: &Offer,
        interface: Interface,
        from: usize,
    ) -> Box<dyn Iterator<Item = usize> + '_> {
        match interface {
            Interface::Radio => Box::new(std::iter::empty()),
            Interface::Broadcast => Box::new(self.current_broadcasts().into_iter()),
            _ => {
                let frames = self.frames_of(interface, offer.mark.cursor(interface).max(from));
                let since = offer.mark.since;
                let frames = frames.filter(move |(_, frame)| !recording::is_stale(frame, since));
                Box::new(frames.map(|(at, _)| at).filter(|&at| self.takers[at].is_none()))
            }
        }
    }

    pub(super) fn find_off_link(&self, offer: &Offer) -> Option<usize> {
        let is_repeat = |at: usize| self.takers[at] == Some(offer.step);
        let interface = self.expectation(offer)?.pattern.interface;
        let reach = self.in_reach(offer, interface, self.unseen_by(offer));
        reach.filter(|&at| !is_repeat(at)).find(|&at| self.wants(offer, at))
    }

    pub(super) fn take_off_link(&mut self, offer: &Offer, offers: &[Offer]) -> bool {
        let found = self.find_off_link(offer).filter(|&at| !self.is_overtaken(at, offers));
        found.inspect(|&at| self.take(offer, at)).is_some()
    }
}
