//! Turns the nodes' reports into frames, and keeps what else they tell.

use mayday_common::{Address, Indication, Report, Time};

use crate::frame::{Dissector, Fields, Frame};

#[derive(Debug, Default)]
pub struct Observer {
    dissector: Dissector,
    pub warnings: Vec<String>,
    pub msds: Vec<Fields>,
}

impl Observer {
    /// The messages in causal order, then the indications, which happened by `now`.
    pub fn frames(&mut self, reports: Vec<(Address, Report)>, now: Time) -> Vec<Frame> {
        let (mut sightings, mut indications) = (Vec::new(), Vec::new());
        for (node, report) in reports {
            match report {
                Report::Sighting(sighting) => sightings.push((node, sighting)),
                Report::PlainNas { protected, plain } => self.dissector.learn(protected.0, plain.0),
                Report::Indication { ue, indication } => {
                    if let Indication::Failed(failure) = &indication {
                        self.warnings.push(format!("{node}: the UE failed in {failure}"));
                    }
                    indications.push(Frame::of_indication(now, ue, &indication));
                }
                Report::Load(_) => {}
                Report::Msd { fields } => self.msds.push(Fields::of_texts(fields)),
                Report::Warning { text, .. } => self.warnings.push(format!("{node}: {text}")),
            }
        }
        // Nodes' reports reach a live driver in any order, so a tie must not depend on it.
        sightings.sort_by_key(|(node, sighting)| (sighting.stamp, *node));
        let messages = sightings.into_iter().map(|(_, sighting)| self.dissector.frame(sighting));
        messages.chain(indications).collect()
    }
}
