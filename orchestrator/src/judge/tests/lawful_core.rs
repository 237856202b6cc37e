//! What an outside core may send unasked, leave out or order differently, and how far that goes.

use mayday_types::Direction::Downlink;

use super::replay::{LTE, NR, Replay};
use super::*;

const RESYNCHRONISATION: &str =
    r#"AuthenticationFailure {"cause": 21, "auts": "00"}; AuthenticationRequest"#;

#[test]
fn what_a_network_sends_unasked_is_passed_over_at_any_point() {
    for rat in [LTE, NR] {
        let [command, complete] = rat.reallocation;
        let unasked = [
            ("DLInformationTransfer + EmmInformation".to_owned(), "EmmInformation × 1"),
            ("DownlinkGenericNasTransport; UplinkGenericNasTransport".into(), "UplinkGeneric"),
            ("DLInformationTransfer + DlNasTransport".into(), "DlNasTransport × 1"),
            (format!(r#"{command} {{"acknowledgement_requested": true}}; {complete}"#), complete),
            (format!(r#"{command} {{"acknowledgement_requested": false}}"#), command),
            ("IdentityRequest; IdentityResponse".into(), "IdentityResponse × 1"),
            ("EsmInformationRequest; EsmInformationResponse".into(), "EsmInformationResponse × 1"),
            ("UECapabilityEnquiry; UECapabilityInformation".into(), "UECapabilityInformation × 1"),
            (
                "AuthenticationRequest; AuthenticationResponse; NasSecurityModeCommand; \
                 NasSecurityModeComplete"
                    .into(),
                "NasSecurityModeComplete × 1",
            ),
            (r#"EmmStatus {"cause": 97}"#.into(), "EmmStatus #97 × 1"),
            ("ModifyEpsBearerContextRequest; ModifyEpsBearerContextAccept".into(), "ContextAccept"),
            (format!("{0}; {0}Complete", rat.reconfiguration), "ReconfigurationComplete × 1"),
            ("RouterSolicitation; UdpPacket; IpPacket".into(), "UdpPacket × 1, IpPacket × 1"),
        ];
        let call = Replay::of(rat.call);
        for (messages, note) in &unasked {
            for after in [rat.complete, "200 REGISTER", "200 BYE"] {
                call.clone().add(after, messages).is_lawful(note);
            }
        }
    }
}

#[test]
fn a_fault_that_looks_like_something_lawful_still_fails() {
    for rat in [LTE, NR] {
        let [command, complete] = rat.reallocation;
        let asks = format!(r#"{command} {{"acknowledgement_requested": true}}"#);
        let call = Replay::of(rat.call);
        for (messages, words) in [
            (format!("{asks}; {asks}"), command),
            (complete.into(), complete),
            ("IdentityResponse".into(), "came IdentityResponse"),
            (r#"EmmStatus {"cause": 96}"#.into(), "cause #96 (invalid mandatory information)"),
            (r#"DlNasTransport {"cause": 90}"#.into(), "cause #90 (payload was not forwarded)"),
            ("AuthenticationRequest; AuthenticationReject".into(), "came AuthenticationReject"),
            (r#"AuthenticationRequest; AuthenticationFailure {"cause": 20}"#.into(), "MAC failure"),
            (format!("AuthenticationRequest; {RESYNCHRONISATION}; {RESYNCHRONISATION}"), "synch"),
            ("ModifyEpsBearerContextRequest; ModifyEpsBearerContextReject".into(), "ContextReject"),
            (format!(r#"{} {{"released_drbs": [1]}}"#, rat.reconfiguration), rat.reconfiguration),
            ("ExtendedServiceRequest".into(), "came ExtendedServiceRequest"),
            ("SecurityModeCommand".into(), "came SecurityModeCommand"),
            (rat.release.into(), rat.release),
        ] {
            call.clone().add("200 REGISTER", &messages).fails(words);
        }
    }
}

#[test]
fn a_step_can_expect_allow_or_forbid_emm_information() {
    let replay = Replay::of("lte-no-usim").add("AttachComplete", "EmmInformation");
    let with = |head: &str, last: &str| {
        let steps = format!(
            "{{ do: switch-on }}, {{ dial: 112 }}, {{ expect: AttachComplete, allow: [rrc] }}, {last}"
        );
        replay.clone().judged_by(&format!("{{ {head} steps: [{steps}] }}"))
    };
    let expects = with("", "{ expect: EmmInformation }, { wait: 1min, allow: [rrc, ip] }");
    assert_eq!(expects.own().verdict, Verdict::Pass, "{:?}", expects.own());
    let wait = "{ wait: 1min }";
    assert_eq!(with("allow: [rrc, ip, EmmInformation],", wait).own().verdict, Verdict::Pass);
    assert_eq!(with("allow: [rrc, ip],", wait).own().verdict, Verdict::Fail);
    with("allow: [rrc, ip],", "{ forbid: EmmInformation, for: 1s }").fails("no EmmInformation");
}

#[test]
fn an_emergency_attach_may_resynchronise_and_must_then_authenticate() {
    let attach = Replay::of("lte-limited-service").add("AuthenticationRequest", RESYNCHRONISATION);
    attach.is_lawful("AuthenticationFailure × 1, AuthenticationRequest × 1");
    attach.without("AuthenticationResponse", "AuthenticationResponse").fails("step 5a2a1");
}

#[test]
fn a_core_may_authenticate_an_emergency_registration_that_ours_would_not() {
    let replay = Replay::with("nr-limited-service", &["network.authenticate_emergency=true"]);
    replay.is_lawful("AuthenticationResponse × 1, integrity 2 in NasSecurityModeCommand");
    Replay::of("lte-limited-service").judged_by("lte-hss-unavailable").fails("integrity is 2");
}

#[test]
fn authentication_may_be_skipped_only_for_a_ue_whose_request_was_protected() {
    for rat in [LTE, NR] {
        let protected = json!({ "security_header": "integrity" });
        let skipped =
            Replay::of(rat.call).without("AuthenticationRequest", "NasSecurityModeComplete");
        skipped.fails("expected AuthenticationRequest");
        let note = "no AuthenticationRequest (the network has the UE's keys) × 1, no NasSecurityModeCommand";
        skipped.set(rat.request, protected.clone()).is_lawful(note);
        let challenged = Replay::of(rat.call).set(rat.request, protected);
        challenged
            .without("NasSecurityModeCommand", "NasSecurityModeComplete")
            .fails("NasSecurityModeCommand");
    }
}

#[test]
fn the_algorithms_are_the_cores_choice() {
    for name in [LTE.call, NR.call, "lte-limited-service"] {
        let replay = Replay::with(name, &["network.ciphering=0", "network.integrity=1"]);
        replay.is_lawful(
            "integrity 1 in NasSecurityModeCommand × 1, ciphering 0 in NasSecurityModeCommand",
        );
    }
}

#[test]
fn an_update_needs_its_complete_only_after_a_new_guti() {
    for rat in [LTE, NR] {
        let silent = Replay::of(rat.update).without(rat.update_complete, rat.update_complete);
        silent.fails("step 4/5");
        let (old, periodic) = (silent.get(rat.accept, "guti"), periodic_request(rat.request));
        let kept = silent.set(rat.update_accept, json!({ "guti": null }));
        kept.fails("guti is");
        kept.set(periodic, json!({ "guti": old })).is_lawful("Complete (no new GUTI) × 1");
    }
}

fn periodic_request(first: &str) -> &'static str {
    // The second RegistrationRequest of an attach is in the same frame as its SECURITY MODE COMPLETE.
    if first == LTE.request { "TrackingAreaUpdateRequest#2" } else { "RegistrationRequest#4" }
}

#[test]
fn a_ue_must_use_the_guti_that_it_was_given_unasked() {
    for rat in [LTE, NR] {
        let [command, complete] = rat.reallocation;
        let messages = format!(
            r#"{command} {{"guti": "new", "acknowledgement_requested": true}}; {complete}"#
        );
        let given = Replay::of(rat.update).add(rat.update_complete, &messages);
        given.fails("$guti is new");
        given.set(periodic_request(rat.request), json!({ "guti": "new" })).is_lawful(complete);
    }
}

#[test]
fn an_update_may_be_accepted_after_rrc_security_and_need_not_be_released() {
    for rat in [LTE, NR] {
        let update = Replay::of(rat.update);
        let setup = format!(
            "{}#2",
            if rat.request == LTE.request {
                "RRCConnectionSetupComplete"
            } else {
                "RRCSetupComplete"
            }
        );
        update
            .clone()
            .add(&setup, "SecurityModeCommand; SecurityModeComplete")
            .is_lawful("SecurityModeComplete × 1");
        let release = format!("{}#2", rat.release);
        update
            .without(&release, &release)
            .is_lawful(&format!("no {} (the network's choice)", rat.release));
    }
}

#[test]
fn a_periodic_update_is_timed_by_the_timer_that_the_core_gave() {
    for rat in [LTE, NR] {
        let early =
            Replay::of(rat.update).set(rat.update_accept, json!({ "periodic_timer_s": 3600 }));
        assert!(
            early.outside().failure.contains("should be at least 59m"),
            "{:?}",
            early.outside()
        );
        assert_eq!(early.own().verdict, Verdict::Pass);
    }
}

#[test]
fn a_handover_needs_no_update_only_within_the_ues_list_of_areas() {
    for (name, first, last, accept) in [
        ("lte-handover", "TrackingAreaUpdateRequest", LTE.update_complete, LTE.accept),
        ("nr-handover", "RegistrationRequest#3", NR.update_complete, NR.accept),
    ] {
        let silent = Replay::of(name).without(first, last);
        silent.fails("step 7/4");
        let list = json!({ "tai_list": [silent.get("InitialUEMessage", "tai"), silent.get("HandoverNotify", "tai")] });
        silent.set(accept, list).is_lawful("(the area is in the UE's list)");
    }
}

#[test]
fn a_core_may_have_the_capabilities_and_on_nr_put_rrc_security_off() {
    for rat in [LTE, NR] {
        let known = Replay::of(rat.call).without("UECapabilityEnquiry", "UECapabilityInformation");
        known.is_lawful("no UECapabilityEnquiry");
    }
    let security = ("SecurityModeCommand", "UECapabilityInformation");
    Replay::of(NR.call)
        .moved(security, "PduSessionEstablishmentRequest")
        .is_lawful("no SecurityModeCommand");
    Replay::of(LTE.call)
        .without("SecurityModeCommand", "SecurityModeComplete")
        .fails("step preamble/10");
}

#[test]
fn a_ue_that_was_released_must_ask_for_its_connection() {
    for rat in [LTE, NR] {
        let request = format!("{}#2", rat.connection_request);
        let idle = Replay::of(rat.call).without_all(&request, "InitialContextSetupResponse#2");
        idle.fails(rat.connection_request);
    }
}

#[test]
fn the_speech_bearer_may_come_before_the_call_and_outlive_it() {
    for rat in [LTE, NR] {
        let (first, last) = rat.bearer_release;
        let stays = Replay::of(rat.call).without(first, last);
        stays.is_lawful("(the network's choice) × 1");
        let early = stays.moved(rat.bearer, "REGISTER");
        assert_eq!(early.outside().verdict, Verdict::Pass, "{:?}", early.outside());
        Replay::of(rat.call).without(last, last).fails(last.split('#').next().unwrap());
    }
    let within_attach =
        Replay::of("lte-limited-service").moved(LTE.bearer, "RRCConnectionReconfigurationComplete");
    within_attach.is_lawful("(the speech bearer came earlier)");
}

#[test]
fn another_bearer_is_passed_over_and_its_answer_is_not_that_of_the_speech_bearer() {
    let other = r#"ActivateDedicatedEpsBearerContextRequest {"id": 9, "qci": 8};
        ActivateDedicatedEpsBearerContextAccept {"id": 9}"#;
    let gone = r#"DeactivateEpsBearerContextRequest {"id": 9}; DeactivateEpsBearerContextAccept {"id": 9}"#;
    Replay::of(LTE.call)
        .add(LTE.complete, other)
        .add("ACK", gone)
        .is_lawful("DeactivateEpsBearerContextAccept × 1");
    let flow = r#"UlNasTransport + PduSessionModificationComplete {"id": 1}"#;
    let flow = format!(
        r#"PduSessionModificationCommand {{"id": 1, "flows": [{{"qfi": 2, "qci": 8}}]}}; {flow}"#
    );
    Replay::of(NR.call)
        .add("RRCReconfigurationComplete", &flow)
        .is_lawful("PduSessionModificationComplete × 1");

    let unanswered = Replay::of("lte-limited-service").without(LTE.bearer.1, LTE.bearer.1);
    unanswered.add("RRCConnectionReconfigurationComplete#2", other).fails("step 19");
}

#[test]
fn names_and_numbers_that_an_operator_chooses_are_noted() {
    let apn = json!({ "apn": "help.mnc001.mcc001.gprs" });
    Replay::of(LTE.call).set(LTE.emergency_accept, apn).is_lawful("apn help.mnc001.mcc001.gprs in");
    let rules = json!({ "rules": [{ "id": 1, "default": true, "precedence": 9, "qfi": 1 }] });
    Replay::of(NR.call).set(NR.emergency_accept, rules).is_lawful("rules.0.qfi 1 in");
}

#[test]
fn speech_may_begin_on_the_default_bearer() {
    for rat in [LTE, NR] {
        Replay::of(rat.call)
            .on_default_bearer(Downlink, 1)
            .is_lawful("RTP with no guaranteed bit rate × 1");
    }
}

#[test]
fn a_core_may_have_the_ue_register_again() {
    let again = r#"RegistrationRequest {"registration_type": "mobility"}; RegistrationAccept; RegistrationComplete"#;
    let told = format!(r#"ConfigurationUpdateCommand {{"registration_requested": true}}; {again}"#);
    Replay::of(NR.call).add(NR.complete, &told).is_lawful("RegistrationComplete × 1");
    Replay::of(NR.call).add(NR.complete, again).fails("came RegistrationRequest");
}

#[test]
fn a_phone_may_open_its_ims_connection_and_our_ue_may_not() {
    let ims = r#"PdnConnectivityRequest {"request_type": "initial", "apn": "ims"};
        ActivateDefaultEpsBearerContextRequest {"id": 9, "apn": "ims"};
        ActivateDefaultEpsBearerContextAccept {"id": 9}"#;
    let replay = Replay::of(LTE.call).add(LTE.complete, ims);
    assert_eq!(
        [replay.captured().verdict, replay.outside().verdict],
        [Verdict::Pass, Verdict::Fail]
    );
}

#[test]
fn sip_may_be_repeated_and_must_be_answered_in_the_end() {
    for rat in [LTE, NR] {
        let call =
            Replay::of(rat.call).repeated("REGISTER").repeated("401 REGISTER").repeated("INVITE");
        call.is_lawful("copy of REGISTER × 1, copy of 401 REGISTER × 1, copy of INVITE × 1");
        let lost = call.moved(rat.bearer, "REGISTER").ending_before("100 INVITE");
        lost.fails("octets, was repeated for want of an answer");
    }
}

#[test]
fn a_step_that_is_left_out_inside_a_group_with_leeway_is_listed_once() {
    let kept = Replay::of("lte-handover").set(LTE.update_accept, json!({ "guti": null }));
    let listed = kept.without(LTE.update_complete, LTE.update_complete).outside().passed_over;
    assert_eq!(listed, "no TrackingAreaUpdateComplete (no new GUTI) × 1");
}

#[test]
fn a_periodic_update_may_give_a_guti_and_is_then_completed() {
    for (rat, accept) in [(LTE, "TrackingAreaUpdateAccept#2"), (NR, "RegistrationAccept#3")] {
        let complete = rat.update_complete.split('#').next().unwrap();
        let given =
            Replay::of(rat.update).set(accept, json!({ "guti": "new" })).add(accept, complete);
        given.is_lawful(&format!("{complete} × 1"));
        given.add(accept, complete).fails(complete);
    }
    let unasked = Replay::of(LTE.update).add("TrackingAreaUpdateAccept#2", LTE.update_complete);
    unasked.fails(LTE.update_complete);
}

#[test]
fn the_guti_of_a_periodic_update_replaces_the_one_that_was_kept() {
    let text = "{ cells: { A: {}, B: { level: non-suitable } }, steps: [ \
        { include: lte-tracking-area-update, steps: 1-5 }, { expect: DetachRequest, fields: { guti: $guti } }] }";
    let accept = "TrackingAreaUpdateAccept#2";
    let given = Replay::of(LTE.update).set(accept, json!({ "guti": "new" })).judged_by(text);
    let detach = given.add("RRCConnectionRelease#3", r#"DetachRequest {"guti": "new"}"#);
    assert_eq!(detach.outside().verdict, Verdict::Pass, "{:?}", detach.outside());
}
