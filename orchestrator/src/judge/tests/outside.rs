//! What is passed over with an outside PSAP, what still fails, and steps that conclude nothing.

use mayday_common::{Indication, SpeechQuality};
use mayday_types::Direction::{Downlink, Uplink};

use super::*;

const OUTSIDE: &str = "config: { ims.next_hop: 127.0.0.1:5080 }\n";
const CALL: &str = "
steps:
  - { id: 1, expect: INVITE, keep: { call: call_id } }
  - { id: 2, expect: 200 INVITE, keep: { psap: to_tag } }
  - { id: 3, expect: ACK }
  - { id: 4, wait: 1s }
  - { id: 5, expect: BYE, fields: { call_id: $call, to_tag: $psap } }
  - { id: 6, expect: 200 BYE }";
const ANSWERED: &str = "> INVITE a/u//1, < 200 INVITE a/u/p/1, > ACK a/u/p/1";
const TRANSFER: &str = "< REFER a/p/u/1, > 202 REFER a/p/u/1, > NOTIFY a/u/p/2, < 200 NOTIFY a/u/p/2, \
    > INVITE b/v//1 referred_by=sip:p, < 200 INVITE b/v/q/1, > ACK b/v/q/1";

/// Messages as `> 200 BYE call/from tag/to tag/CSeq field=value`, where `>` is uplink.
fn sip(ms: u64, flow: &str) -> Vec<Frame> {
    let message = |text: &str| {
        let words = Vec::from_iter(text.split_whitespace());
        let ids = words.iter().position(|word| word.contains('/')).unwrap();
        let named =
            ["call_id", "from_tag", "to_tag", "cseq"].into_iter().zip(words[ids].split('/'));
        let fields = named.chain(words[ids + 1..].iter().filter_map(|it| it.split_once('=')));
        let fields = fields.filter(|it| !it.1.is_empty()).collect::<BTreeMap<_, _>>();
        let direction = Some(if words[0] == ">" { Uplink } else { Downlink });
        Frame { direction, ..with(ms, &words[1..ids].join(" "), json!(fields)) }
    };
    flow.split(", ").map(message).collect()
}

/// The call, with `flow` for its start, and a BYE in the dialog `last`.
fn call(config: &str, flow: &str, last: &str) -> Judged {
    let end = sip(2_000, &format!("> BYE {last}/9, < 200 BYE {last}/9"));
    judge(&format!("{config}{CALL}"), [sip(0, flow), end].concat())
}

fn shown(ms: u64, indication: Indication) -> Frame {
    Frame::of_indication(Time(ms * MILLISECOND), UeId(1), &indication)
}

#[test]
fn what_is_lawful_is_listed_with_an_outside_psap_and_fails_with_our_own() {
    for (flow, listed) in [
        (
            "> INVITE a/u//1, < 183 INVITE a/u/p/1, > PRACK a/u/p/2, < 200 PRACK a/u/p/2, \
             < 183 INVITE a/u/p/1, < 200 INVITE a/u/p/1, > ACK a/u/p/1"
                .into(),
            "183 INVITE × 2, PRACK × 1, 200 PRACK × 1",
        ),
        (
            format!("{ANSWERED}, < INVITE a/p/u/1, > 200 INVITE a/p/u/1, < ACK a/p/u/1"),
            "re-INVITE × 1, 200 re-INVITE × 1, ACK × 1",
        ),
        (
            format!("{ANSWERED}, < OPTIONS x/p//1, > 200 OPTIONS x/p/y/1, < UPDATE a/p/u/1"),
            "OPTIONS × 1, 200 OPTIONS × 1, UPDATE × 1",
        ),
        (
            format!("{ANSWERED}, < 200 INVITE a/u/p/1, > ACK a/u/p/1"),
            "copy of 200 INVITE × 1, ACK × 1",
        ),
        (
            format!(
                "{ANSWERED}, < 200 INVITE a/u/q/1, > ACK a/u/q/1, \
                 > BYE a/u/q/9 reason=SIP;cause=200, < 200 BYE a/u/q/9"
            ),
            "200 INVITE of another fork × 1, ACK × 1, BYE of a spare dialog × 1, \
             200 BYE of a spare dialog × 1",
        ),
    ] {
        let judged = call(OUTSIDE, &flow, "a/u/p");
        assert_eq!((&*judged.failure, &*judged.passed_over), ("", listed));
        let own = call("", &flow, "a/u/p");
        assert!(!own.failure.is_empty() && own.passed_over.is_empty(), "{flow}");
    }
}

#[test]
fn a_transferred_call_is_ended_in_its_new_dialog() {
    for bye in ["> BYE a/u/p/3 reason=SIP;cause=200, < 200 BYE a/u/p/3", "< BYE a/p/u/2"] {
        let flow = format!("{ANSWERED}, {TRANSFER}, {bye}");
        assert_eq!(call(OUTSIDE, &flow, "b/v/q").failure, "");
        assert!(call(OUTSIDE, &flow, "c/v/q").failure.starts_with("step 5"));
    }
}

#[test]
fn the_byes_of_a_replaced_dialog_may_cross() {
    let crossing = "> BYE a/u/p/3 reason=SIP;cause=200, < BYE a/p/u/2, < 481 BYE a/u/p/3";
    let judged = call(OUTSIDE, &format!("{ANSWERED}, {TRANSFER}, {crossing}"), "b/v/q");
    assert_eq!(judged.failure, "");
    assert!(judged.passed_over.ends_with("dialog × 2, 481 BYE of a spare dialog × 1"));
}

#[test]
fn a_referrer_may_leave_while_the_transfer_is_under_way_and_not_after_it_has_failed() {
    let referred = format!("{ANSWERED}, < REFER a/p/u/1, > INVITE b/v//1 referred_by=sip:p");
    let left = format!("{referred}, < BYE a/p/u/2, < 200 INVITE b/v/q/1, > ACK b/v/q/1");
    assert_eq!(call(OUTSIDE, &left, "b/v/q").failure, "");
    let failed = format!("{referred}, < 486 INVITE b/v/q/1, < BYE a/p/u/2");
    let failure = call(&format!("{OUTSIDE}allow: 486"), &failed, "a/u/p").failure;
    assert!(failure.starts_with("step 4") && failure.contains("came BYE"), "{failure}");
}

#[test]
fn the_bye_of_a_spare_dialog_does_not_pass_for_the_end_of_the_call() {
    let flow = format!(
        "{ANSWERED}, < 200 INVITE a/u/q/1, > BYE a/u/q/2 reason=SIP;cause=200, < 200 BYE a/u/q/2"
    );
    let steps = |last: &str| {
        let text = format!("{OUTSIDE}allow: [INVITE, 200 INVITE, ACK]\nsteps: [{last}]");
        judge(&text, sip(0, &flow)).steps
    };
    assert_eq!([steps("{ expect: BYE }"), steps("{ expect: 200 BYE }")], ["- fail"; 2]);
    let named = "{ expect: BYE, fields: { reason: present } }, { expect: 200 BYE }";
    assert_eq!(steps(named), "- pass, - pass");
}

#[test]
fn an_end_a_refusal_a_new_call_and_an_error_still_fail() {
    for (more, came) in [
        ("< BYE a/p/u/1".into(), "BYE"),
        ("< BYE a/p/u/1 reason=SIP;cause=200".into(), "BYE"),
        ("> BYE a/u/p/2 reason=SIP;cause=200".into(), "BYE"),
        ("< 200 INVITE a/u/q/1, > BYE a/u/p/2 reason=SIP;cause=200".into(), "BYE"),
        ("< 200 INVITE a/u/q/1, > BYE a/u/q/2 reason=SIP;cause=2000".into(), "BYE"),
        (format!("{TRANSFER}, < BYE b/q/v/1"), "BYE"),
        ("> INVITE b/v//1".into(), "INVITE"),
        ("> INVITE b/v//1 referred_by=sip:p".into(), "INVITE"),
        ("< INVITE z/p/u/1".into(), "INVITE"),
        ("< INVITE a/p/u/1, > 488 INVITE a/p/u/1".into(), "488 INVITE"),
        ("> UPDATE a/u/p/2, < 481 UPDATE a/u/p/2".into(), "481 UPDATE"),
        ("< 200 UPDATE a/u/p/2".into(), "200 UPDATE"),
        ("> ACK a/u/p/1".into(), "ACK"),
    ] {
        let failure = call(OUTSIDE, &format!("{ANSWERED}, {more}"), "a/u/p").failure;
        assert!(
            failure.starts_with("step 4") && failure.contains(&format!("came {came} on")),
            "{more}: {failure}"
        );
    }
    let refused = call(OUTSIDE, "> INVITE a/u//1, < 486 INVITE a/u/p/1", "a/u/p");
    assert!(refused.failure.starts_with("step 2"));
}

#[test]
fn a_step_can_still_expect_or_forbid_what_is_lawful() {
    let update = |step| judge(&format!("{OUTSIDE}steps: [{step}]"), sip(5, "< UPDATE a/p/u/1"));
    let expected = update("{ id: 1, expect: UPDATE }");
    assert_eq!((&*expected.steps, &*expected.passed_over), ("1 pass", ""));
    let forbidden = update("{ id: 1, forbid: UPDATE, for: 1s }");
    assert_eq!((&*forbidden.steps, &*forbidden.passed_over), ("1 fail", ""));
}

#[test]
fn a_stream_that_never_pauses_holds_no_step_up() {
    let steps =
        "steps: [{ id: 1, expect: RTP, at_least: 3 }, { id: 2, do: hang-up }, { id: 3, wait: 9s }]";
    let stream =
        || (1..300).map(|tick| at(20 * tick, if tick % 250 == 0 { "RTCP" } else { "RTP" }));
    for config in
        ["ims.next_hop: 127.0.0.1:5080", "ue.speech: continuous", "ue.text: true", "ue.rtcp: true"]
    {
        let judged = judge(&format!("config: {{ {config} }}\n{steps}"), Vec::from_iter(stream()));
        assert_eq!((&*judged.steps, judged.actions), ("1 pass, 2 pass, 3 pass", vec![60]));
    }
    assert!(judge(steps, Vec::from_iter(stream())).failure.contains("came RTCP"));
}

#[test]
fn speech_from_before_a_hold_does_not_show_that_it_has_come_back() {
    let text =
        format!("{OUTSIDE}steps: [{{ id: 1, indication: resumed }}, {{ id: 2, expect: RTP }}]");
    let mut frames = vec![at(10, "RTP"), shown(20, Indication::Resumed)];
    assert_eq!(judge(&text, frames.clone()).steps, "1 pass, 2 fail");
    frames.push(at(30, "RTP"));
    assert_eq!(judge(&text, frames).steps, "1 pass, 2 pass");
}

#[test]
fn a_figure_meets_a_bound_only_if_it_was_measured() {
    let text =
        "steps: [{ id: 1, indication: speech-measured, fields: { uplink.loss_percent: BOUND } }]";
    let verdict = |bound, lost: Option<u64>| {
        let mut quality = SpeechQuality::default();
        lost.into_iter().for_each(|lost| quality.uplink.set_loss(lost, 200));
        judge(&text.replace("BOUND", bound), [shown(0, Indication::SpeechMeasured(quality.into()))])
            .steps
    };
    let bounded = [Some(1), Some(3), None].map(|lost| verdict("{ at_most: 1 }", lost));
    assert_eq!(bounded, ["1 pass", "1 fail", "1 fail"]);
    assert_eq!([Some(0), Some(1)].map(|lost| verdict("0", lost)), ["1 pass", "1 fail"]);
}

#[test]
fn inconclusive_ends_the_scenario_only_where_it_is_reached() {
    let text = "
steps:
  - either:
      - { id: a, expect: 200 INVITE, within: 5s }
      - [{ id: b, expect: 488 INVITE, within: 2s }, { id: c, inconclusive: It takes no text }]
      - { id: d, inconclusive: Nobody came }
  - { id: e, do: hang-up }";
    let passed = judge(text, [at(4_000, "200 INVITE")]);
    assert_eq!(passed.steps, "a pass, b skipped, c skipped, d skipped, e pass");
    assert!(passed.shortfalls.is_empty());
    let refused = judge(text, [at(1_000, "488 INVITE")]);
    assert_eq!(refused.steps, "a skipped, b pass, c not judged, d skipped, e not judged");
    assert_eq!(
        (refused.shortfalls, refused.actions),
        (vec!["Step c: It takes no text".into()], vec![])
    );
    assert_eq!(judge(text, [at(6_000, "200 INVITE")]).shortfalls, ["Step d: Nobody came"]);
}
