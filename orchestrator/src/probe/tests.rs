//! Each row both ways, against Mayday's own core in virtual time.

use std::time::Duration;

use mayday_common::{Outgoing, Role, Route};
use mayday_runtime::telemetry::Collector;
use mayday_types::{Direction, Rat};

use super::report::{Answer, ProbeReport};
use super::trial::settings_for;
use super::*;
use crate::Verdict;
use crate::config::Layers;
use crate::frame::{Dissector, Interface, Protocol};
use crate::network::Network;

const RATS: [Rat; 2] = [Rat::Lte, Rat::Nr];
const TIMEOUT: Duration = Duration::from_secs(10);

struct Probed {
    system: System,
    trials: Vec<Evidence>,
    settings: mayday_common::Settings,
}

fn probed_with(rat: Rat, settings: &[&str], call: bool, keep: fn(&mut Outgoing) -> bool) -> Probed {
    let layers = Layers::from_assignments(settings).unwrap();
    let mut network = Network::simulated(&layers.local().unwrap(), &Collector::new());
    let Network::Simulated(simulation) = &mut network else { unreachable!() };
    simulation.intercept(move |_, message| keep(message));
    let (settings, options) = (settings_for(rat, &layers.resolve().unwrap()), Default::default());
    let mut trials = Trials {
        network: &mut network,
        rat,
        settings,
        timeout: TIMEOUT,
        options,
        outcomes: vec![],
    };
    let wishes = Wishes { ping: None, call };
    let (system, ended) = examine(&mut trials, wishes, &mut |_| {});
    ended.unwrap();
    let evidence = trials.outcomes.iter().map(|it| Evidence::of(&it.0, TIMEOUT)).collect();
    Probed { system, trials: evidence, settings: trials.settings }
}

fn probed(rat: Rat, settings: &[&str]) -> Probed {
    probed_with(rat, settings, true, |_| true)
}

impl Probed {
    /// One letter for each row after SCTP: `y`, `n`, or `-` for not tried.
    #[track_caller]
    fn has(&self, expected: &str) -> &Self {
        let letter = |check: &Check| ['y', 'n', '-'][check.result as usize];
        let letters = String::from_iter(self.system.checks[1..].iter().map(letter));
        assert_eq!(letters, expected.replace(' ', ""), "\n{}", self.table());
        assert!(self.system.checks.iter().all(|it| it.result != Answer::No || it.advice.is_some()));
        self
    }

    #[track_caller]
    fn says(&self, topic: Topic, words: &str) -> &Self {
        let row = text::row(&self.system.checks[topic as usize]);
        assert!(row.contains(words), "no `{words}` in\n{row}");
        self
    }

    fn table(&self) -> String {
        self.system.checks.iter().map(text::row).collect()
    }

    fn verdict(&self) -> Verdict {
        ProbeReport::new(vec![self.system.clone()], Vec::new(), None).verdict
    }

    /// A trial's evidence, as if the core had given these fields other values.
    fn altered(&mut self, trial: &str, fields: &[(&str, serde_json::Value)]) -> Evidence {
        let at = self.trials.iter().position(|it| it.name[3..].trim_start_matches('-') == trial);
        let mut evidence = self.trials.remove(at.unwrap());
        for part in evidence.frames.iter_mut().flat_map(|frame| &mut frame.content.parts) {
            for (name, value) in fields {
                part.fields.0.get_mut(*name).into_iter().for_each(|it| *it = value.clone());
            }
        }
        evidence
    }

    fn findings(&self) -> Findings<'_> {
        Findings { rat: self.system.rat, settings: &self.settings }
    }
}

fn has_bytes(message: &Outgoing, wanted: &[u8]) -> bool {
    message.envelope.bytes.windows(wanted.len()).any(|it| it == wanted)
}

#[test]
fn maydays_own_core_has_everything_and_every_ue_is_detached() {
    for (rat, settings) in
        RATS.into_iter().flat_map(|it| [(it, "ue.pdn_type=ipv4"), (it, "ue.pdn_type=ipv4v6")])
    {
        let all = probed(rat, &[settings]);
        all.has("yyy yy yyy yyy y").says(Topic::EmergencyNumbers, "117, 144");
        all.says(Topic::Detach, "7 of 7").says(Topic::NoUsim, "unauthenticated");
        assert!(
            !all.system.checks[Topic::EmergencyAttach as usize].finding.contains("unauthenticated")
        );
        assert!(all.trials.last().unwrap().last(&["200 BYE"]).is_some());
        assert_eq!(all.verdict(), Verdict::Pass);
    }
}

#[test]
fn no_invite_is_sent_unless_a_call_is_asked_for() {
    for rat in RATS {
        let invites =
            |all: &Probed| all.trials.iter().filter(|it| it.last(&["INVITE"]).is_some()).count();
        let unasked = probed_with(rat, &[], false, |_| true);
        unasked.has("yyy yy yyy yy- y").says(Topic::Call, "--call");
        assert_eq!((invites(&unasked), unasked.verdict()), (0, Verdict::Pass));
        assert_eq!(invites(&probed(rat, &[])), 1);
    }
}

#[test]
fn a_refused_set_up_names_what_was_offered_and_blocks_the_rest() {
    for rat in RATS {
        let refused = probed_with(rat, &["cells.B.plmn=001-02", "cells.B.tac=7"], true, |it| {
            // The core serves every configured cell, so on the way 001-02 becomes 001-03.
            let mut bytes = it.envelope.bytes.to_vec();
            while let Some(at) = bytes.windows(3).position(|it| it == [0x00, 0xf1, 0x20]) {
                bytes[at + 2] = 0x30;
            }
            it.envelope.bytes = bytes.into();
            true
        });
        refused.has("n-- -- --- --- -").says(Topic::SetUp, "PLMN 001-02 and TAC 7");
        refused.says(Topic::Call, "Set-up failed");
    }
}

#[test]
fn a_failed_attach_names_its_cause_and_setting_and_does_not_block_an_emergency_attach() {
    for rat in RATS {
        for (setting, cause, advice) in [
            ("core.reject=3", "cause 3", "add the subscriber 001010000000001"),
            ("core.reject=12", "cause 12", "cells.A.tac"),
            ("core.reject=17", "cause 17", "the core's log"),
            ("ue.k=000102030405060708090a0b0c0d0e0f", "authentication", "subscribers.k"),
        ] {
            let failed = probed(rat, &[setting]);
            failed.has("yn- -- -yy yyy y").says(Topic::Attach, cause).says(Topic::Attach, advice);
            assert_eq!(failed.verdict(), Verdict::Fail);
        }
    }
}

#[test]
fn a_core_that_answers_with_a_status_or_not_at_all_is_quoted() {
    for rat in RATS {
        let mut silent = probed_with(rat, &[], false, |it| {
            it.to.role != Role::Core
                || !it.envelope.bytes.starts_with(&[0, 12])
                    && !it.envelope.bytes.starts_with(&[0, 15])
        });
        silent.has("yn- -- -nn --- -").says(Topic::Attach, "no answer to");
        silent.says(Topic::NoUsim, "Request before the cell gave the connection up");

        let status = mayday_nas::Nas::Status { cause: 91 }.encode(rat).unwrap();
        let mut frame = silent.trials[0]
            .frames
            .iter()
            .rfind(|it| it.ue.is_some() && it.interface == Interface::Radio)
            .unwrap()
            .clone();
        frame.direction = Some(Direction::Downlink);
        frame.content = Dissector::default().read(Protocol::Nas(rat), frame.direction, &status);
        silent.trials[0].frames.push(frame);
        let row = text::row(&silent.findings().attach(&silent.trials[0]));
        assert!(row.contains("Status, with cause 91") && row.contains("ue.dnn"), "{row}");
    }
}

#[test]
fn each_emergency_policy_shows_in_its_rows() {
    for rat in RATS {
        let none = probed(rat, &["network.emergency_policy=none"]);
        none.has("yyy ny nnn --- y").says(Topic::Call, "no emergency call is possible");
        probed(rat, &["network.emergency_policy=imsi-required"]).has("yyy yy yyn yyy y");
        let no_numbers = probed(rat, &["network.emergency_numbers="]);
        assert_eq!(no_numbers.has("yyy yn yyy yyy y").verdict(), Verdict::Pass);
    }
    probed(Rat::Nr, &["core.emergency_fallback=true"])
        .says(Topic::EmergencySupport, "fallback to LTE");
}

#[test]
fn an_emergency_request_that_was_taken_as_an_ordinary_one_is_a_no() {
    for rat in RATS {
        let mut all = probed(rat, &[]);
        let ordinary = all.trials[0].connection();
        let internet = [("apn", "Internet.mnc001.mcc001.gprs".into()), ("dnn", "internet".into())];
        let unflagged =
            [("emergency_support", false.into()), ("emergency_registered", false.into())];
        for (trial, way, fields, ordinary, cause) in [
            (
                "emergency-connection",
                Way::EmergencyConnection,
                &internet,
                ordinary.as_ref(),
                "ordinary",
            ),
            ("pcscf", Way::EmergencyConnection, &unflagged, ordinary.as_ref(), "announces no"),
            ("emergency-attach", Way::EmergencyAttach, &internet, ordinary.as_ref(), "ordinary"),
            ("no-usim", Way::NoUsim, &unflagged, ordinary.as_ref(), "emergency"),
        ] {
            let evidence = all.altered(trial, fields);
            let check = all.findings().emergency(Topic::NoUsim, way, &evidence, ordinary);
            assert!(check.result == Answer::No && check.finding.contains(cause), "{check:?}");
        }
    }
}

#[test]
fn a_user_plane_that_brings_nothing_back_is_a_no_in_every_row_that_needs_it() {
    for rat in RATS {
        let is_signalling = |it: &mut Outgoing| {
            it.to.role != Role::Ran || !matches!(it.envelope.route, Route::Tunnel { .. })
        };
        probed_with(rat, &[], true, is_signalling)
            .has("yyn yy yyy ynn y")
            .says(Topic::UserPlane, "2152");
    }
}

#[test]
fn the_dns_server_that_the_core_names_is_pinged_only_inside_outside_allow() {
    for rat in RATS {
        probed(rat, &[]).says(Topic::UserPlane, "192.0.2.254 answered");
        probed(rat, &["ue.pdn_type=ipv6"]).has("yyy yy yyy yyy y");
        let barred = probed(rat, &["outside.allow=192.0.2.1"]);
        barred.has("yy- yy yyy yyy y").says(Topic::UserPlane, "--ping");
        assert!(barred.trials.iter().all(|it| it.last(&["EchoRequest"]).is_none()));
    }
}

#[test]
fn an_echo_from_another_address_proves_nothing() {
    let all = probed(Rat::Lte, &[]);
    assert!(!all.findings().user_plane(&all.trials[1], [192, 0, 2, 9].into()).is_yes());
    assert!(!all.findings().pcscf_answer(&all.trials[5], [192, 0, 2, 99].into()).is_yes());
}

#[test]
fn a_pcscf_that_is_silent_unnamed_or_not_allowed_shows_as_that() {
    for rat in RATS {
        let mut silent = probed_with(rat, &[], true, |it| !has_bytes(it, b"OPTIONS sip:"));
        silent.has("yyy yy yyy yny y");
        let unnamed = silent.altered("no-usim", &[("pcscf_ipv4", serde_json::Value::Null)]);
        assert_eq!(
            silent.findings().pcscf_address(&unnamed.connection().unwrap()).result,
            Answer::No
        );

        let barred = probed(rat, &["outside.allow=192.0.2.254"]);
        barred.has("yyy yy yyy y-- y").says(Topic::Call, "outside.allow");
        assert!(
            barred.trials.iter().all(|it| it.last(&["OPTIONS", "REGISTER", "INVITE"]).is_none())
        );
        assert_eq!(barred.verdict(), Verdict::NotJudged);
    }
}

#[test]
fn a_call_needs_an_answer_voice_and_a_guaranteed_bearer() {
    for rat in RATS {
        probed(rat, &["ims.psap=busy"]).has("yyy yy yyy yyn y").says(Topic::Call, "486");
        let ringing = probed(rat, &["ims.answer_after=1min"]);
        assert!(ringing.has("yyy yy yyy yyn y").trials[6].last(&["CANCEL"]).is_some());
        let is_not_voice =
            |it: &mut Outgoing| it.to.role != Role::Ims || it.envelope.bytes.get(28) != Some(&0x80);
        probed_with(rat, &[], true, is_not_voice)
            .has("yyy yy yyy yyn y")
            .says(Topic::Call, "no voice");

        let mut all = probed(rat, &[]);
        let call = all
            .altered("call", &[("guaranteed_kbps", 0.into()), ("flows", serde_json::Value::Null)]);
        assert!(text::row(&all.findings().call(&call)).contains("network.best_effort_speech"));
        all.settings.network.best_effort_speech = true;
        assert!(all.findings().call(&call).is_yes());
    }
}

#[test]
fn a_detach_that_the_core_does_not_accept_is_a_no() {
    for rat in RATS {
        let mut all = probed(rat, &[]);
        all.trials[2].frames.retain(|it| {
            !it.title().contains("DetachAccept") && !it.title().contains("DeregistrationAccept")
        });
        let check = all.findings().detach(&all.trials);
        assert!(check.result == Answer::No && check.finding.contains("emergency-connection"));
    }
}

#[test]
fn a_core_that_answers_on_one_port_passes_and_one_that_answers_on_none_is_an_error() {
    let all = probed(Rat::Lte, &[]);
    let unreached = |cause: &str| {
        let error = format!(
            "ran: ran.outside_core: a cell was not accepted within 10s: cell 1 and 127.0.0.2:38412: {cause}"
        );
        System { rat: Rat::Nr, checks: all.findings().unreached(&error).unwrap() }
    };
    let verdict = |systems: &[&System]| {
        ProbeReport::new(systems.iter().copied().cloned().collect(), Vec::new(), None).verdict
    };
    for closed in ["Connection refused (os error 111)", "no answer"].map(unreached) {
        assert_eq!(
            [verdict(&[&all.system, &closed]), verdict(&[&closed])],
            [Verdict::Pass, Verdict::Error]
        );
    }
    for refusing in
        ["the set-up request was refused: unknown PLMN", "no answer to the set-up request"]
            .map(unreached)
    {
        assert!(refusing.checks[0].is_yes());
        assert_eq!(verdict(&[&all.system, &refusing]), Verdict::Fail);
    }
    assert!(all.findings().unreached("the core node has died").is_none());
}

#[test]
fn a_scenarios_ping_needs_an_address_inside_outside_allow() {
    let pinging = |to: &str, settings: &[&str]| {
        let steps = format!("{{ do: switch-on }}, {{ ping: {to} }}, {{ expect: EchoReply }}");
        crate::simulate_yaml(&format!("{{ allow: [rrc, ip], steps: [{steps}] }}"), settings)
    };
    assert_eq!(pinging("192.0.2.254", &[]).unwrap().verdict, Verdict::Pass);
    let barred = pinging("192.0.2.254", &["outside.allow=10.0.0.0/8"]).unwrap();
    assert!(barred.frames.iter().all(|it| it.frame.title() != "EchoRequest"));
    assert!(barred.failure.unwrap().to_string().contains("outside.allow"));
    assert!(pinging("gateway", &[]).unwrap_err().to_string().contains("an IP address"));
}
