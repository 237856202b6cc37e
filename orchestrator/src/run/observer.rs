//! Turns the nodes' reports into frames, and keeps what else they tell.

use std::collections::HashMap;
use std::net::IpAddr;

use mayday_common::{
    Address, CellId, Confirmation, Indication, Report, Shown, Sighting, Time, UeId,
};
use mayday_types::Direction;

use super::calls::Calls;
use crate::frame::{Dissector, Fields, Frame, Interface};

/// Decodes the nodes' reports into frames for the judge, and collects their warnings and MSDs.
#[derive(Debug, Default)]
pub struct Observer {
    dissector: Dissector,
    /// The nodes' warnings and the failures that UEs showed, each as `node: text`.
    pub warnings: Vec<String>,
    /// The fields of each eCall minimum set of data (MSD), as the PSAP decoded it.
    pub msds: Vec<Fields>,
    /// The highest answer since it was last taken.
    confirmation: Option<Confirmation>,
    /// The cell that last heard each UE.
    cells: HashMap<UeId, CellId>,
    /// The UE that last sent from each address.
    senders: HashMap<IpAddr, UeId>,
    pub(super) calls: Calls,
}

impl Observer {
    /// The messages and indications in causal order. An indication that does not say when it was
    /// shown comes last, at `now`.
    pub fn frames(&mut self, reports: Vec<(Address, Report)>, now: Time) -> Vec<Frame> {
        let (mut sightings, mut all_shown) = (Vec::new(), Vec::new());
        for (node, report) in reports {
            match report {
                Report::Sighting(sighting) => sightings.push((node, sighting)),
                Report::PlainNas { protected, plain } => self.dissector.learn(protected.0, plain.0),
                Report::Shown(shown) => all_shown.push((node, *shown)),
                Report::Indication { ue, indication } => {
                    let (stamp, after) = (u64::MAX, Default::default());
                    all_shown.push((node, Shown { ue, indication, time: now, stamp, after }));
                }
                Report::Confirmation(answer) => {
                    self.confirmation = self.confirmation.take().max(Some(answer));
                }
                Report::Load(_) => {}
                Report::Msd { fields } => self.msds.push(Fields::of_texts(fields)),
                Report::Warning { text, .. } => self.warnings.push(format!("{node}: {text}")),
            }
        }
        // Nodes' reports reach a live driver in any order, so a tie must not depend on it.
        sightings.sort_by_key(|(node, sighting)| (sighting.stamp, *node));
        let mut placed = Vec::new();
        let mut last_of_ue = HashMap::new();
        for (node, shown) in all_shown {
            if let Indication::Failed(failure) = &shown.indication {
                self.warnings.push(format!("{node}: the UE failed in {failure}"));
            }
            self.calls.follow(shown.ue, &shown.indication);
            let last = last_of_ue.entry(shown.ue).or_insert(0);
            *last = position(&shown, &sightings).max(*last);
            placed.push((*last, Frame::of_indication(shown.time, shown.ue, &shown.indication)));
        }
        let messages = sightings.into_iter().map(|(_, sighting)| self.dissector.frame(sighting));
        placed.extend(messages.enumerate());
        placed.sort_by_key(|(position, _)| *position);
        placed.into_iter().map(|(_, frame)| self.follow(frame)).collect()
    }

    /// What came of the last command that asked to be confirmed.
    pub(crate) fn take_confirmation(&mut self) -> Option<Confirmation> {
        self.confirmation.take()
    }

    /// The IP addresses that a UE has sent SIP or speech from, and no other UE since.
    pub(super) fn addresses_of(&self, ue: UeId) -> Vec<IpAddr> {
        self.senders.iter().filter(|(_, sender)| **sender == ue).map(|it| *it.0).collect()
    }

    /// Notes where a UE is, and gives an indication that cell.
    fn follow(&mut self, mut frame: Frame) -> Frame {
        match (frame.interface, frame.direction, frame.ue) {
            (Interface::Radio, Some(Direction::Uplink), Some(ue)) => {
                self.cells.extend(frame.cell.map(|cell| (ue, cell)));
                self.senders.extend(frame.content.datagram.iter().map(|it| (it.1.source.ip(), ue)));
            }
            (Interface::User, _, Some(ue)) => frame.cell = self.cells.get(&ue).copied(),
            _ => {}
        }
        frame
    }
}

/// How many of the sightings come before an indication.
fn position(shown: &Shown, sightings: &[(Address, Sighting)]) -> usize {
    let up_to = |stamp: u64| sightings.partition_point(|(_, sighting)| sighting.stamp <= stamp);
    let first = up_to(shown.after.stamp);
    let is_it = |(_, it): &(Address, Sighting)| {
        (it.ue, it.direction) == (Some(shown.ue), Direction::Uplink)
            && it.bytes == shown.after.bytes
    };
    let sent = sightings[first..].iter().position(is_it).map_or(0, |at| first + at + 1);
    up_to(shown.stamp).max(sent)
}
