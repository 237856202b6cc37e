use super::*;
use crate::{simulate, simulate_yaml};

fn plain(text: &str) -> String {
    anstream::adapter::strip_str(text).to_string()
}

fn row<'a>(ladder: &'a Ladder, title: &str) -> &'a Row {
    ladder.rows.iter().find(|row| row.title.starts_with(title)).expect(title)
}

#[test]
fn each_message_of_a_handover_runs_between_its_own_nodes() {
    let ladder = Ladder::of(&simulate("lte-handover", &[]).unwrap());
    let [ue, a, b, core, ims] = [0, 1, 2, 3, 4];
    assert_eq!(ladder.lanes[a..core], [Lane::Cell("A".into()), Lane::Cell("B".into())]);
    for (title, path) in [
        ("RRCConnectionRequest", &[ue, a][..]),
        ("HandoverRequired", &[a, core]),
        ("HandoverRequest", &[core, b]),
        ("From cell A to cell B", &[ue]),
        ("INVITE", &[ue, a, core, ims]),
        ("200 BYE", &[ims, core, b, ue]),
        ("RTP × 3", &[ims, core, a, ue]),
    ] {
        assert_eq!(row(&ladder, title).path, path, "{title}");
    }
}

#[test]
fn actions_and_waits_stand_where_they_happened() {
    let scenario = "
config: { ue.usim: none }
allow: [rrc, ip]
steps:
  - { id: 1, do: switch-on }
  - { id: 2, wait: 1min }
  - { id: 3, dial: 112 }
  - { id: 4, expect: RRCConnectionRequest }";
    let ladder = Ladder::of(&simulate_yaml(scenario, &[]).unwrap());
    let steps = ladder.rows.iter().filter_map(|row| Some((row.step.as_deref()?, row.seconds)));
    assert_eq!(steps.collect::<Vec<_>>(), [("1", 0.0), ("2", 0.0), ("3", 60.0), ("4", 60.0)]);
}

#[test]
fn the_excerpt_marks_the_message_that_failed_or_what_never_came() {
    let wrong = Ladder::of(&simulate("lte-no-usim", &["ue.fault=normal-cause"]).unwrap());
    let text = plain(&wrong.text_around_failure());
    assert!(text.contains("fail  │────>│     │     │  RRCConnectionRequest\n"), "{text}");

    let silent = simulate_yaml("steps: [{ id: 1, expect: RRCConnectionRequest }]", &[]).unwrap();
    let text = plain(&Ladder::of(&silent).text_around_failure());
    assert!(text.contains("Expected RRCConnectionRequest; came nothing in 30s"), "{text}");

    assert_eq!(Ladder::of(&simulate("lte-no-usim", &[]).unwrap()).text_around_failure(), "");
}
