//! Sound, text and keys through the built-in PSAP, and the figures and files that they leave.

use std::fs::{self, File};

use mayday_media::{Law, read_wav, write_wav};
use serde_json::json;

use crate::Desk;

const TWO_CALLERS: &str = "
name: two
config: { ue.usim: none }
ues: { ../anna: { audio: long.wav }, ben: { audio: short.wav } }
allow: [rrc, ip]
steps:
  - { ue: ../anna, steps: [{ do: switch-on }, { dial: 112 }, { indication: speech-heard }] }
  - { ue: ben, steps: [{ do: switch-on }, { dial: 112 }, { indication: speech-heard, within: 1s }] }
  - { ue: ben, do: hang-up }
  - { wait: 1s }
";

/// Writes a sound that never repeats within a packet, and gives it as A-law.
fn write_sound(desk: &Desk, name: &str, seconds: usize) -> Vec<u8> {
    let sound = Vec::from_iter((0..seconds * 8_000).map(|at| (at % 251) as u8));
    let samples = Vec::from_iter(sound.iter().map(|&octet| Law::A.decode(octet)));
    fs::write(desk.path(name), write_wav(&samples).unwrap()).unwrap();
    sound
}

#[test]
fn each_ue_speaks_its_own_file_and_its_echo_is_kept_until_the_next_command() {
    let desk = Desk::with(&[("two.yaml", TWO_CALLERS)]);
    let spoken = [write_sound(&desk, "long.wav", 35), write_sound(&desk, "short.wav", 2)];
    let ended = desk.run("run two.yaml --simulate");
    assert_eq!(ended.status, Some(0), "{}{}", ended.out, ended.err);
    for (file, spoken) in ["___anna", "ben"].into_iter().zip(spoken) {
        let heard = File::open(desk.path(&format!("mayday-out/two/audio/{file}.wav")));
        assert!(read_wav(heard.unwrap()).unwrap() == spoken, "{file}");
    }
    // The first call is still up at the end.
    let report = desk.json("mayday-out/report.json");
    let calls = report["scenarios"][0]["speech"].as_array().unwrap().iter();
    let calls =
        Vec::from_iter(calls.map(|it| json!([it["ue"], it["call"], it["downlink"]["packets"]])));
    assert_eq!(calls, [json!(["../anna", 1, 1_750]), json!(["ben", 1, 100])]);
    assert!(ended.out.contains("Call 1 of UE ben: PCMA") && !report.to_string().contains("sound"));

    let audio = desk.path("mayday-out/two/audio");
    fs::copy(audio.join("ben.wav"), audio.join("mine.wav")).unwrap();
    assert_eq!(desk.run("run missing.yaml").status, Some(2));
    let left = Vec::from_iter(fs::read_dir(audio).unwrap().map(|it| it.unwrap().file_name()));
    assert_eq!(left, ["mine.wav"]);
}

#[test]
fn no_step_can_name_the_sound() {
    let desk = Desk::with(&[("a.yaml", "steps: [{ type: $ue.sound }, { type: $ues.ue.sound }]")]);
    write_sound(&desk, "a.wav", 1);
    let ended = desk.run("run a.yaml --simulate --set ue.audio=a.wav");
    assert_eq!(ended.err.matches("unknown setting").count(), 2, "{}", ended.err);
}

#[test]
fn text_keys_and_a_hold_come_back_as_indications() {
    let text = "
config: { ue.usim: none, ue.text: true, ue.speech: continuous }
allow: [rrc, sip]
steps:
  - [{ do: switch-on }, { dial: 112 }, { indication: speech-heard }]
  - [{ type: Fire }, { indication: text-received, fields: { text: Fire } }]
  - [{ dtmf: '5#' }, { indication: dtmf-received, fields: { key: 5 } }, { indication: dtmf-received, fields: { key: '#' } }]
  - [{ psap: hold }, { indication: held }, { psap: resume }, { indication: resumed }]
  - [{ wait: 20s }, { expect: RTCP, direction: downlink }, { do: measure-speech }]
  - { indication: speech-measured, fields: { uplink.loss_percent: 0, downlink.packets: { at_least: 1000 } } }
  - [{ do: hang-up }, { indication: call-ended }]";
    let desk = Desk::with(&[("a.yaml", text)]);
    let ended = desk.run("run a.yaml --simulate");
    assert_eq!(ended.status, Some(0), "{}{}", ended.out, ended.err);
    let report = desk.json("mayday-out/report.json");
    assert_eq!(report["scenarios"][0]["speech"].as_array().map(Vec::len), Some(1));
}

#[test]
fn a_load_test_speaks_as_the_settings_say_and_judges_continuous_speech() {
    let desk = Desk::with(&[]);
    write_sound(&desk, "a.wav", 2);
    let load = |more: &str| {
        let ended = desk.run(&format!("load --simulate --flow call --ues 4 {more}"));
        (ended, desk.json("mayday-out/report.json")["load"].take())
    };
    let (ended, report) = load("--timeout 1s --set ue.audio=a.wav");
    assert_eq!(
        (ended.status, &report["speech"]["uplink"]["packets"]),
        (Some(0), &json!(400)),
        "{}",
        ended.out
    );

    let (ended, report) = load("--hold 12s --max-loss 0 --set ue.speech=continuous");
    assert_eq!(
        json!([report["checks"][1]["name"], report["checks"][1]["verdict"]]),
        json!(["speech", "pass"]),
        "{}",
        ended.out
    );
    assert_eq!(
        json!([report["speech"]["uplink"]["lost"], report["speech"]["round_trip_ms"]["count"]]),
        json!([0, 4])
    );

    let (ended, report) = load("--hold 5s --cells 2 --outage 2s --set ue.speech=continuous");
    let speech = report["checks"].as_array().unwrap().iter().find(|it| it["name"] == "speech");
    assert_eq!(
        (ended.status, &speech.unwrap()["verdict"]),
        (Some(1), &json!("fail")),
        "{}",
        ended.out
    );

    let refused = desk.run("load --simulate --flow call --ues 4 --max-loss 1%");
    assert!(refused.status == Some(2) && refused.err.contains("ue.speech=continuous"));
}
