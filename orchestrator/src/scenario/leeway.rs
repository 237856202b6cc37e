//! What a scenario leaves to outside equipment: steps that it may leave out, and fields that it may
//! fill in otherwise. Mayday's own nodes are held to both.

use serde_json::Value as Json;

use super::{Field, Kind, Pattern, Scenario, Variables};
use crate::frame::{Frame, show};

/// When outside equipment may leave a step or a group out. Once a group has begun, all of it is due.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Leeway {
    /// At will.
    Always,
    /// If the UE's request was protected, and the network has not authenticated it anew
    /// (TS 24.301 4.4.2.3, TS 24.501 4.4.2.5).
    KnownKeys,
    /// If the last accept gave no GUTI (TS 24.301 5.5.3.2.4, TS 24.501 5.5.1.3.4).
    NoNewGuti,
    /// If the UE still has its connection.
    Connected,
    /// If the UE's cell is in the list of tracking areas that it was given.
    KnownArea,
    /// If the UE has a speech bearer already, or `network.best_effort_speech` is set.
    SpeechBearer,
    /// Never. But the step's `after` follows the periodic timer that the network gave.
    PeriodicTimer,
}

impl Leeway {
    /// Each with the word that a scenario writes.
    pub(super) const NAMED: [(&str, Self); 7] = [
        ("always", Self::Always),
        ("known-keys", Self::KnownKeys),
        ("no-new-guti", Self::NoNewGuti),
        ("connected", Self::Connected),
        ("known-area", Self::KnownArea),
        ("speech-bearer", Self::SpeechBearer),
        ("periodic-timer", Self::PeriodicTimer),
    ];
}

impl Scenario {
    /// Frees the `usual` fields, and with `network.best_effort_speech` the bearer that media takes.
    pub(super) fn with_leeway(mut self) -> Self {
        let is_best_effort = self.settings.network.best_effort_speech;
        for step in &mut self.steps {
            let Kind::Expect(wanted) = &mut step.kind else { continue };
            let is_bearer_free = is_best_effort && wanted.pattern.is_of_media();
            wanted.pattern.has_leeway = true;
            for (field, _) in &mut wanted.pattern.fields {
                field.is_usual |= is_bearer_free && field.written == "qci";
            }
        }
        self
    }
}

impl Pattern {
    /// Whether the field may have these values, whatever its condition. Null integrity is never a
    /// network's free choice (TS 24.301 4.4.4.1, TS 24.501 4.4.4.1).
    pub(super) fn is_free(&self, field: &Field, values: &[Json]) -> bool {
        let is_null_integrity = field.written.ends_with("integrity") && values == [0];
        self.has_leeway && field.is_usual && !is_null_integrity
    }

    /// Each usual field that a matching frame has otherwise, as `ciphering 0 in SecurityModeCommand`.
    pub(crate) fn unusual(&self, frame: &Frame, variables: &Variables) -> Vec<String> {
        let mut notes = Vec::new();
        for (field, matcher) in self.fields.iter().filter(|(field, _)| field.is_usual) {
            let (name, values) = (&field.written, field.values(frame));
            let owner = field.owner_in(frame).or(frame.content.parts.last());
            let message = owner.map_or("", |part| &part.name);
            let note = match &values[..] {
                _ if matcher.holds(&values, variables) => continue,
                [] => format!("no {name} in {message}"),
                _ => format!("{name} {} in {message}", show(&values)),
            };
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        notes
    }
}
