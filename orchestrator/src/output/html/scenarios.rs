//! The page of a run of scenarios.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use mayday_media::{SAMPLE_RATE, write_wav};
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};

use super::{octets, page};
use crate::frame::Frame;
use crate::output::ladder::{Ladder, Lane, Row};
use crate::run::Outcome;

const STYLE: &str = concat!(include_str!("scenarios.css"), include_str!("ladder.css"));
const SCRIPT: &str = concat!(
    include_str!("message.js"),
    include_str!("ladder.js"),
    include_str!("speech.js"),
    include_str!("scenarios.js")
);
/// The most of one recording that a page holds, and of all together. A second takes 21 kB.
const MOST_SECONDS: usize = 60;
const MOST_SECONDS_IN_ALL: usize = 240;

/// A long run has many rows, so they are never held as JSON values all at once.
#[derive(Serialize)]
struct Data<'a> {
    about: &'a str,
    scenarios: Vec<Shown>,
    pool: Vec<Box<RawValue>>,
}

#[derive(Serialize)]
struct Shown {
    #[serde(flatten)]
    outcome: Json,
    lanes: Vec<Lane>,
    rows: Vec<ShownRow>,
}

#[derive(Serialize)]
struct ShownRow {
    #[serde(flatten)]
    row: Row,
    /// The place of its message in the pool.
    #[serde(skip_serializing_if = "Option::is_none")]
    content: Option<usize>,
}

/// The `report.html` of these outcomes. `about` says how they were run, in the page's corner.
pub fn scenarios(outcomes: &[Outcome], about: &str) -> String {
    let mut pool = Pool::default();
    let most = most_samples(outcomes);
    let scenarios = outcomes.iter().map(|outcome| scenario(outcome, most, &mut pool)).collect();
    page(STYLE, SCRIPT, &Data { about, scenarios, pool: pool.into_values() })
}

/// How much of a recording the page may hold. What short ones leave goes to the longer ones.
fn most_samples(outcomes: &[Outcome]) -> usize {
    let recordings = outcomes.iter().flat_map(|outcome| &outcome.recordings);
    let mut lengths = Vec::from_iter(recordings.map(|recording| recording.samples.len()));
    lengths.sort_unstable();
    let [most, mut left] = [MOST_SECONDS, MOST_SECONDS_IN_ALL].map(|it| it * SAMPLE_RATE as usize);
    for (at, &length) in lengths.iter().enumerate() {
        let share = left / (lengths.len() - at);
        if length > share {
            return share.min(most);
        }
        left -= length;
    }
    most
}

fn scenario(outcome: &Outcome, most_samples: usize, pool: &mut Pool) -> Shown {
    let Ladder { lanes, rows } = Ladder::of(outcome);
    let with_content = |row: Row| ShownRow {
        content: row.frame.map(|at| content(&outcome.frames[at].frame, pool)),
        row,
    };
    let rows = rows.into_iter().map(with_content).collect();
    let mut shown = json!(outcome);
    shown["steps"] = outcome.steps.iter().map(|step| pool.place_of(json!(step))).collect();
    for (at, recording) in outcome.recordings.iter().enumerate() {
        let start = &recording.samples[..recording.samples.len().min(most_samples)];
        let wav = BASE64_STANDARD.encode(write_wav(start).unwrap_or_default());
        shown["recordings"][at]["wav"] = pool.place_of(wav.into()).into();
        shown["recordings"][at]["held"] = (start.len() as f64 / f64::from(SAMPLE_RATE)).into();
    }
    Shown { outcome: shown, lanes, rows }
}

fn content(frame: &Frame, pool: &mut Pool) -> usize {
    let parts = frame.content.parts.iter().map(
        |part| json!({ "family": part.family, "name": part.name, "fields": part.fields.flatten() }),
    );
    let content = json!({
        "parts": parts.map(|part| pool.place_of(part)).collect::<Vec<_>>(),
        "facts": pool.place_of(json!(frame.content.facts.flatten())),
        "flaw": frame.content.flaw,
        "octets": octets::of(frame),
    });
    pool.place_of(content)
}

/// Holds each value once. Scenarios share most of their procedures, and so of their messages.
#[derive(Default)]
struct Pool(HashMap<String, usize>);

impl Pool {
    fn place_of(&mut self, value: Json) -> usize {
        let next = self.0.len();
        *self.0.entry(value.to_string()).or_insert(next)
    }

    fn into_values(self) -> Vec<Box<RawValue>> {
        let mut all = Vec::from_iter(self.0);
        all.sort_unstable_by_key(|(_, place)| *place);
        all.into_iter().map(|(text, _)| RawValue::from_string(text).expect("it was JSON")).collect()
    }
}

#[cfg(test)]
mod tests {
    use mayday_ap::Ap;
    use mayday_common::Layer;

    use super::*;
    use crate::simulate;

    #[test]
    fn no_key_of_a_context_or_a_handover_is_in_the_page() {
        for name in ["lte-handover", "nr-handover"] {
            let outcomes = [simulate(name, &[]).unwrap()];
            let page = scenarios(&outcomes, "");
            let mut checked = 0;
            for seen in outcomes[0].frames.iter().filter_map(|it| it.frame.sighting.as_ref()) {
                let Layer::Ap(rat) = seen.layer else { continue };
                if let Ap::InitialContextSetupRequest { key, .. }
                | Ap::HandoverRequest { next_hop: key, .. } =
                    Ap::decode(rat, &seen.bytes.0).unwrap()
                {
                    let (key, whole) = (hex::encode(key.0), hex::encode(&seen.bytes.0));
                    assert!(!page.contains(&key), "{name}");
                    assert!(page.contains(&whole.replace(&key, &"x".repeat(64))), "{name}");
                    checked += 1;
                }
            }
            assert!(checked >= 2, "{name}");
        }
    }

    #[test]
    fn a_users_text_cannot_end_the_data_or_stand_for_a_marker() {
        let page = scenarios(&[], "</script><!-- /* script */");
        assert!(page.contains(r#""\u003c/script>\u003c!-- /* script */""#));
    }
}
