//! What fails an outside core in any scenario, and how the failure names its cause.

use mayday_types::Direction::{Downlink, Uplink};

use super::replay::{LTE, NR, Replay};
use super::*;

const SETTING: &str = "set network.best_effort_speech=true";
const BEST_EFFORT: &str = "network.best_effort_speech=true";

/// A scenario that asks only for a call that is answered and ended.
fn lax(call: &str) -> String {
    let rat = &call[..call.find('-').unwrap()];
    format!(
        "{{ cells: {{ A: {{ rat: {rat} }} }}, allow: [rrc, nas, ip], steps: [{{ do: switch-on }}, \
         {{ release: serving }}, {{ dial: 112 }}, {{ expect: 200 INVITE }}, {{ do: hang-up }}, \
         {{ expect: 200 BYE }}] }}"
    )
}

#[test]
fn an_emergency_registration_that_is_taken_as_an_ordinary_one_fails() {
    let ordinary =
        Replay::of("nr-limited-service").set(NR.accept, json!({ "emergency_registered": false }));
    ordinary.fails("step 10");
    ordinary.fails("took the emergency registration as an ordinary one");
    let answered = "{ cells: { A: { rat: nr } }, allow: [rrc, nas, ip], \
        steps: [{ do: switch-on }, { dial: 112 }, { expect: 200 INVITE }] }";
    ordinary.judged_by(answered).fails("took the emergency registration as an ordinary one");
}

#[test]
fn an_emergency_connection_that_is_set_up_as_an_ordinary_one_fails() {
    let best_effort = [
        json!({ "apn": "web", "qci": 9 }),
        json!({ "dnn": null, "flows": [{ "qfi": 1, "qci": 9 }] }),
    ];
    for ((rat, field), other) in [(LTE, "apn"), (NR, "dnn")].into_iter().zip(best_effort) {
        for call in [Replay::of(rat.call), Replay::of(rat.call).judged_by(&lax(rat.call))] {
            assert_eq!(call.outside().verdict, Verdict::Pass);
            let shared = call.clone().set(rat.emergency_accept, json!({ field: "Internet" }));
            shared.fails("as an ordinary one: it has the ordinary APN or DNN `internet`");
            call.set(rat.emergency_accept, other.clone())
                .fails("as an ordinary one: it has QCI or 5QI 9");
        }
    }
    let attach = Replay::of("lte-limited-service");
    attach
        .set("ActivateDefaultEpsBearerContextRequest", json!({ "apn": "internet" }))
        .fails("as an ordinary one");
}

#[test]
fn null_integrity_fails_outside_an_emergency_and_after_authentication() {
    let null = || json!({ "integrity": 0 });
    for rat in [LTE, NR] {
        for command in ["NasSecurityModeCommand", "SecurityModeCommand", "SecurityModeCommand#2"] {
            let call = Replay::of(rat.call).set(command, null());
            call.fails("null integrity is only for an emergency");
            call.judged_by(&lax(rat.call)).fails("null integrity is only for an emergency");
        }
        let plain = Replay::of(rat.call).set(rat.accept, json!({ "security_header": "plain" }));
        plain.judged_by(&lax(rat.call)).fails("an accept must be integrity protected");
    }
    Replay::of("lte-limited-service").set("NasSecurityModeCommand", null()).fails("integrity is 0");
}

#[test]
fn speech_with_no_guaranteed_bearer_fails_unless_the_setting_allows_it() {
    for rat in [LTE, NR] {
        let (set_up, release) = (rat.bearer, rat.bearer_release);
        let none = Replay::of(rat.call).without(release.0, release.1).without(set_up.0, set_up.1);
        let none = none.on_default_bearer(Uplink, 99).on_default_bearer(Downlink, 99);
        let one_way = Replay::of(rat.call).on_default_bearer(Downlink, 99);
        for call in [none.clone(), one_way] {
            call.fails(SETTING);
            call.clone().setting(BEST_EFFORT).is_lawful("RTP with no guaranteed bit rate");
            let lax = call.judged_by(&lax(rat.call));
            lax.fails(SETTING);
            assert_eq!(
                lax.own().verdict,
                Verdict::Pass,
                "a scenario may test that of our own nodes"
            );
            assert_eq!(lax.setting(BEST_EFFORT).outside().verdict, Verdict::Pass);
        }
    }
}

#[test]
fn signalling_alone_shows_that_a_call_had_no_speech_bearer() {
    for rat in [LTE, NR] {
        let silent =
            Replay::with(rat.call, &[]).without_all("RTP", "RTP#6").judged_by(&lax(rat.call));
        assert_eq!(silent.outside().verdict, Verdict::Pass);
        silent.without(rat.bearer.1, rat.bearer.1).fails(SETTING);
    }
}

#[test]
fn the_speech_bearer_must_last_as_long_as_the_call() {
    for rat in [LTE, NR] {
        let name = rat.bearer_release.0.split('#').next().unwrap();
        Replay::of(rat.call).moved(rat.bearer_release, "ACK").fails(name);
    }
}

#[test]
fn a_reject_fails_with_its_causes_in_words() {
    for (rat, reject, words) in [
        (LTE, r#"AttachReject {"cause": 11}"#, "cause #11 (PLMN not allowed)"),
        (NR, r#"RegistrationReject {"cause": 3}"#, "cause #3 (illegal UE)"),
        (
            LTE,
            r#"PdnConnectivityReject {"pti": 1, "cause": 27}"#,
            "session cause #27 (missing or unknown APN",
        ),
    ] {
        let refused = Replay::of(rat.call).add("NasSecurityModeComplete", reject);
        refused.fails(words);
        assert!(refused.own().failure.contains(words));
        let name = reject.split(' ').next().unwrap();
        refused.set(name, json!({ "security_header": "plain" })).fails("so the UE must drop it");
    }
}

#[test]
fn a_release_fails_with_the_cores_cause_whether_or_not_rrc_shows_it() {
    let words =
        "the core released the connection with cause nas-unspecified, after IdentityResponse";
    let release = r#"IdentityRequest; IdentityResponse; UEContextReleaseCommand {"cause": "nas-unspecified"}"#;
    for (name, rat) in [("lte-no-usim", LTE), ("nr-no-usim", NR)] {
        let cut = Replay::of(name).without_all("DownlinkNASTransport", "UEContextReleaseComplete");
        cut.clone().add("InitialUEMessage", release).fails(words);
        cut.add("InitialUEMessage", &format!("{release}; {}", rat.release)).fails(words);
    }
}

#[test]
fn a_call_that_never_begins_is_put_down_to_a_core_with_no_emergency_support() {
    for rat in [LTE, NR] {
        let request = format!("{}#2", rat.connection_request);
        let last = if rat.call == LTE.call {
            "DeactivateEpsBearerContextAccept#2"
        } else {
            "PduSessionReleaseComplete"
        };
        let idle = Replay::of(rat.call).without_all(&request, last);
        assert!(!idle.outside().failure.contains("no emergency support"));
        idle.set(rat.accept, json!({ "emergency_support": false }))
            .fails("announced no emergency support");
    }
}

#[test]
fn a_release_after_the_update_that_follows_a_handover_is_named_as_a_departure() {
    let release = r#"UEContextReleaseCommand {"cause": "normal-release"}; RRCConnectionRelease"#;
    let dropped = Replay::of("lte-handover").add(LTE.update_accept, release);
    dropped.fails("only an update from idle mode ends in a release");
}

#[test]
fn an_authentication_that_never_succeeds_is_not_passed_over() {
    let refused = r#"AuthenticationRequest; AuthenticationFailure {"cause": 21, "auts": "00"}"#;
    for name in ["lte-hss-unavailable", "nr-limited-service"] {
        let replay = Replay::of(name).add("InitialUEMessage", refused);
        replay.fails("the UE had not answered this challenge");
    }
    assert_eq!(Replay::of("lte-limited-service-sync-failure").outside().verdict, Verdict::Pass);
}

#[test]
fn a_reserved_attach_result_fails_an_emergency_attach_by_name() {
    let reserved = json!({ "attach_result": "reserved-6" });
    Replay::of("lte-limited-service").set(LTE.accept, reserved).fails("is a reserved value");
}

#[test]
fn the_speech_bearer_may_be_modified_but_not_into_another_kind() {
    for (rat, request, answer) in [
        (
            LTE,
            r#"ModifyEpsBearerContextRequest {"id": ID, "qos": {"qci": QCI}}"#,
            "ModifyEpsBearerContextAccept",
        ),
        (
            NR,
            r#"PduSessionModificationCommand {"id": ID, "flows": [{"qfi": 7, "qci": QCI}]}"#,
            NR.bearer.1,
        ),
    ] {
        let call = Replay::of(rat.call);
        let messages = format!(r#"{request}; {answer} {{"id": ID}}"#);
        let messages = messages.replace("ID", &call.get(rat.bearer.0, "id").to_string());
        let modified = |qci| call.clone().add("ACK", &messages.replace("QCI", qci));
        modified("1").is_lawful(answer);
        modified("9").fails(request.split(' ').next().unwrap());
    }
}

#[test]
fn a_release_for_inactivity_does_not_hide_that_the_speech_bearer_never_came() {
    for rat in [LTE, NR] {
        let release =
            format!(r#"UEContextReleaseCommand {{"cause": "user-inactivity"}}; {}"#, rat.release);
        let none = Replay::of(rat.call).without(rat.bearer.0, rat.bearer.1);
        none.ending_before("RTP").add("ACK", &release).fails(SETTING);
    }
}
