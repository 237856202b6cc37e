//! What can and cannot be judged when the PSAP is someone else's.

use std::fs::File;
use std::sync::atomic::Ordering;
use std::time::Duration;

use mayday_media::{Law, read_wav};
use serde_json::json;

use crate::mock_psap::{self, Habits};
use crate::{CALL, Desk, interrupt, start};

#[test]
fn a_psap_that_speaks_passes_and_its_voice_is_recorded() {
    let (desk, (psap, _)) = (Desk::with(&[]), mock_psap::start(Habits::default()));
    let ended = desk.run(&format!("run lte-no-usim --set ims.next_hop={psap}"));
    assert_eq!(ended.status, Some(0), "{}", ended.out);
    let scenario = &desk.json("mayday-out/report.json")["scenarios"][0];
    assert_eq!(scenario["steps_judged"], scenario["steps_total"]);
    assert_eq!(scenario["equipment"]["psap"], format!("outside, at {psap}"));
    let call = &scenario["speech"][0];
    assert_eq!(
        json!([call["codec"], call["downlink"]["lost"], call["uplink"]["lost"]]),
        json!(["PCMA", 0, null])
    );
    let heard = read_wav(File::open(desk.path("mayday-out/lte-no-usim/audio/ue.wav")).unwrap());
    assert!(heard.unwrap().starts_with(&Law::A.tone().repeat(3)));

    let check = format!(
        "check mayday-out/lte-no-usim/capture.pcapng lte-no-usim --set ims.next_hop={psap}"
    );
    let ended = desk.run(&check);
    assert_eq!(ended.status, Some(0), "{}", ended.out);

    let ended = desk.run(&format!("load --ues 2 --flow call --set ims.next_hop={psap}"));
    assert!(ended.out.contains("load: pass, 2 of 2 UEs completed"), "{}", ended.out);
    assert!(ended.out.contains("round trip not reported"), "{}", ended.out);
}

#[test]
fn a_psap_that_sends_no_voice_fails() {
    let text = CALL.replace("speech-heard", "speech-heard, within: 2s");
    let desk = Desk::with(&[("call.yaml", &text)]);
    let (psap, _) = mock_psap::start(Habits { is_mute: true, ..Habits::default() });
    let ended = desk.run(&format!("run call.yaml --set ims.next_hop={psap}"));
    assert!(ended.status == Some(1) && ended.out.contains("fail at step 4-5/4"), "{}", ended.out);

    let ended =
        desk.run(&format!("load --ues 2 --flow call --timeout 3s --set ims.next_hop={psap}"));
    assert!(ended.out.contains("2 call UEs failed in speech"), "{}", ended.out);
}

#[test]
fn an_answer_in_a_183_and_long_ringing_pass_on_both_systems() {
    let habits = Habits { answers_early: Some(Duration::from_secs(9)), ..Habits::default() };
    let call = |name| {
        let (desk, (psap, _)) = (Desk::with(&[]), mock_psap::start(habits));
        let ended = desk.run(&format!("run {name} --set ims.next_hop={psap}"));
        assert_eq!(ended.status, Some(0), "{}", ended.out);
        assert!(ended.out.contains("passed over: 183 INVITE × 1"), "{}", ended.out);
        let passed_over = &desk.json("mayday-out/report.json")["scenarios"][0]["passed_over"];
        assert_eq!(*passed_over, json!([{ "message": "183 INVITE", "count": 1 }]));
    };
    std::thread::scope(|scope| {
        scope.spawn(|| call("lte-no-usim"));
        call("nr-no-usim");
    });
}

#[test]
fn an_order_to_an_outside_psap_does_not_pass() {
    let (psap, _) = mock_psap::start(Habits::default());
    let text = CALL
        .replace("do: hang-up", "psap: hang-up")
        .replace("  - { id: 6, indication: detached }", "");
    let desk = Desk::with(&[("call.yaml", &text)]);
    let ended = desk.run(&format!("run call.yaml --set ims.next_hop={psap}"));
    let scenario = &desk.json("mayday-out/report.json")["scenarios"][0];
    assert_eq!(scenario["steps"][3]["steps"][1]["verdict"], "not judged", "{}", ended.out);
    assert_eq!((ended.status, scenario["verdict"].as_str()), (Some(1), Some("not judged")));
}

#[test]
fn a_standing_network_keeps_its_psap_unless_the_run_sets_another() {
    let (desk, (psap, calls)) =
        (Desk::with(&[("call.yaml", CALL)]), mock_psap::start(Habits::default()));
    let up = start(&desk, &format!("up --out up --set ims.next_hop={psap} --set network.mcc=310"));
    let commands =
        ["run call.yaml", "load --ues 1 --flow call", "run call.yaml --set ims.next_hop=none"];
    let [run, load, own] = commands.map(|command| {
        let ended = desk.run(&format!("{command} --config up/network.toml"));
        (ended.out, calls.swap(0, Ordering::Relaxed) > 0)
    });
    interrupt(up);
    let keeps = format!(
        "keeps the network's own ims.next_hop={psap}\nThis run overrides the network's own network.mcc=310\n"
    );
    for (out, was_called) in [run, load] {
        assert!(was_called && out.contains(&keeps), "{out}");
    }
    assert!(!own.1 && own.0.contains("overrides the network's own ims.next_hop="), "{}", own.0);
    assert_eq!(desk.json("mayday-out/report.json")["overrides"][1], "network.mcc=310");
}
