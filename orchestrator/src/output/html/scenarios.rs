//! The page of a run of scenarios.

use std::collections::HashMap;

use serde_json::{Value as Json, json};

use super::{octets, page};
use crate::frame::Frame;
use crate::output::ladder::{Ladder, Row};
use crate::run::Outcome;

const STYLE: &str = concat!(include_str!("scenarios.css"), include_str!("ladder.css"));
const SCRIPT: &str =
    concat!(include_str!("message.js"), include_str!("ladder.js"), include_str!("scenarios.js"));

/// `about` says how they were run.
pub fn scenarios(outcomes: &[Outcome], about: &str) -> String {
    let mut pool = Pool::default();
    let scenarios: Vec<_> = outcomes.iter().map(|outcome| scenario(outcome, &mut pool)).collect();
    let data = json!({ "about": about, "scenarios": scenarios, "pool": pool.values });
    page(STYLE, SCRIPT, &data)
}

fn scenario(outcome: &Outcome, pool: &mut Pool) -> Json {
    let Ladder { lanes, rows } = Ladder::of(outcome);
    let with_content = |row: &Row| {
        let mut shown = json!(row);
        if let Some(at) = row.frame {
            shown["content"] = content(&outcome.frames[at].frame, pool).into();
        }
        shown
    };
    let mut scenario = json!(outcome);
    scenario["rows"] = rows.iter().map(with_content).collect();
    scenario["lanes"] = json!(lanes);
    scenario["steps"] = outcome.steps.iter().map(|step| pool.place_of(json!(step))).collect();
    scenario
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
struct Pool {
    values: Vec<Json>,
    places: HashMap<String, usize>,
}

impl Pool {
    fn place_of(&mut self, value: Json) -> usize {
        *self.places.entry(value.to_string()).or_insert_with(|| {
            self.values.push(value);
            self.values.len() - 1
        })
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
