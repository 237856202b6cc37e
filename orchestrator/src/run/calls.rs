//! Each call's figures of speech, from what the UEs show.

use std::collections::{BTreeMap, BTreeSet};

use mayday_common::{Indication, SpeechQuality, UeId};
use serde::Serialize;

use crate::Scenario;

/// The speech of one call, as `speech` in `report.json` has it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CallSpeech {
    /// The UE's name in the scenario.
    pub ue: String,
    /// Which of that UE's calls with media it was, from 1.
    pub call: usize,
    /// The figures at the call's end, or at the run's if the call was still up.
    #[serde(flatten)]
    pub quality: SpeechQuality,
}

/// Follows the UEs' calls.
#[derive(Debug, Default)]
pub(super) struct Calls {
    measured: BTreeMap<UeId, Vec<SpeechQuality>>,
    /// The UEs whose last figures are of the call that they are in, and so not final.
    provisional: BTreeSet<UeId>,
    answered: BTreeSet<UeId>,
}

impl Calls {
    /// Takes the next thing that a UE has shown.
    pub fn follow(&mut self, ue: UeId, indication: &Indication) {
        match indication {
            Indication::SpeechMeasured(quality) => {
                let calls = self.measured.entry(ue).or_default();
                if !self.provisional.insert(ue) {
                    calls.pop();
                }
                calls.push((**quality).clone());
            }
            Indication::Answered => _ = (self.provisional.remove(&ue), self.answered.insert(ue)),
            // What has failed may be another thing than the call.
            Indication::Failed(_) => _ = self.provisional.remove(&ue),
            Indication::CallEnded | Indication::Detached => {
                self.provisional.remove(&ue);
                self.answered.remove(&ue);
            }
            _ => {}
        }
    }

    /// The UEs that have shown no end of their answered call.
    pub fn still_up(&self) -> Vec<UeId> {
        self.answered.iter().copied().collect()
    }

    /// The last figures of each call, by UE.
    pub fn into_speech(self, scenario: &Scenario) -> Vec<CallSpeech> {
        let of_ue = |(ue, calls): (UeId, Vec<_>)| {
            let call =
                move |(call, quality)| CallSpeech { ue: scenario.ue_name(ue), call, quality };
            (1..).zip(calls).map(call)
        };
        self.measured.into_iter().flat_map(of_ue).collect()
    }
}
