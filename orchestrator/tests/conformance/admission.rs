//! Who is let on the network, and which numbers are emergency numbers.

use mayday::Outcome;

use crate::settings::{K, OP};
use crate::{RATS, count, named, passes, play, values};

const DIAL: &str = "
allow: [rrc, ip]
steps: [{ do: switch-on }, { wait: 1s }, { dial: 112 }, { wait: 1min }]";
const SWITCH_ON: &str = "{ allow: [rrc, ip], steps: [{ do: switch-on }, { wait: 5s }] }";

/// How the first emergency attach ended: a cause, `reject` of the authentication, or the integrity.
fn admission(rat: &str, outcome: &Outcome) -> String {
    let causes = values(outcome, named(rat, "AttachReject", "RegistrationReject"), "cause");
    let refusal = (count(outcome, "AuthenticationReject") > 0).then(|| "reject".into());
    let refusal = refusal.or(causes.first().map(|cause| format!("#{cause}")));
    let shown = (count(outcome, "answered"), count(outcome, "failed"));
    assert_eq!(shown, if refusal.is_some() { (0, 1) } else { (1, 0) }, "{:?}", outcome.warnings);
    refusal.unwrap_or_else(|| {
        let null = values(outcome, "NasSecurityModeCommand", "integrity") == ["0"];
        if null { "null" } else { "keys" }.into()
    })
}

/// TS 23.401 4.3.12.1 and TS 23.501 5.16.4.1.
#[test]
fn each_emergency_policy_admits_its_ues_and_refuses_the_others_with_a_cause() {
    let wrong_key = format!("ue.k={K}");
    let ues = [
        "ue.usim=none",
        "ue.imsi=262010000000001",
        &wrong_key,
        "core.reject.cause=12",
        "subscribers.hss_available=false",
        "",
    ];
    for (rat, policy, expected) in [
        // No USIM, unknown IMSI, wrong key, restricted, HSS down, valid.
        ("lte", "none", "#19 #19 #19 #19 #19 #19"),
        ("lte", "valid-only", "#5 #8 reject #12 #17 keys"),
        ("lte", "authenticated-only", "#5 #8 reject keys #17 keys"),
        ("lte", "imsi-required", "#5 null null keys null keys"),
        ("lte", "all", "null null null keys null keys"),
        ("nr", "none", "#15 #15 #15 #15 #15 #15"),
        ("nr", "valid-only", "#5 #7 reject #12 #111 keys"),
        ("nr", "authenticated-only", "#5 #7 reject keys #111 keys"),
        ("nr", "imsi-required", "#5 null null keys null keys"),
        ("nr", "all", "null null null keys null keys"),
    ] {
        let settings = format!("network.emergency_policy={policy} ue.forbidden_plmns=001-01");
        let found = ues.map(|ue| admission(rat, &play(rat, DIAL, &format!("{settings} {ue}"))));
        assert_eq!(found.join(" "), expected, "{rat} {policy}");
    }
}

#[test]
fn op_given_as_opc_fails_with_a_message_that_names_both() {
    for rat in RATS {
        let outcome = play(rat, SWITCH_ON, &format!("subscribers.op={OP} ue.opc={OP}"));
        assert_eq!(values(&outcome, "AuthenticationFailure", "cause"), ["20"]);
        let shown = values(&outcome, "failed", "cause").concat();
        assert!(shown.contains("keys") && shown.contains("OP against OPc"), "{shown}");
        assert!(!format!("{shown} {:?}", outcome.warnings).contains(OP));
    }
}

/// TS 24.301 5.4.3.3.
#[test]
fn null_integrity_is_refused_outside_an_emergency() {
    for rat in RATS {
        let outcome = play(rat, SWITCH_ON, "network.integrity=0");
        assert_eq!(values(&outcome, "SecurityModeReject", "cause"), ["24"]);
        assert_eq!(count(&outcome, "attached"), 0);
        let emergency = play(rat, DIAL, "network.integrity=0 ue.forbidden_plmns=001-01");
        assert_eq!(admission(rat, &emergency), "null");
    }
}

/// TS 33.102 6.3.5.
#[test]
fn a_usim_that_is_ahead_is_resynchronised_in_an_ordinary_attach() {
    for name in ["lte-normal-service", "nr-emergency-call"] {
        let outcome = passes(name, "ue.sqn=0x7fffffff0000");
        assert_eq!(values(&outcome, "AuthenticationFailure", "cause"), ["21"]);
        assert_eq!(count(&outcome, "AuthenticationRequest"), 2);
        assert_eq!(count(&outcome, "ims-registered"), 1);
    }
}

/// The UE wrongly keeps a GUTI that it got with its IMEI, for which the core has no IMSI.
#[test]
fn a_ue_whose_guti_names_no_subscriber_is_asked_who_it_is() {
    const RETURN: &str = "
config: { ue.fault: keep-emergency-context, core.reject: 3 }
steps:
  - { include: RAT-rejected-then-emergency }
  - { include: RAT-call-release }
  - { include: RAT-detach }
  - { set: { core.reject: ~ } }
  - { do: switch-off }
  - { do: switch-on }
  - { include: RAT-registration }";
    for rat in RATS {
        let asked = values(&play(rat, RETURN, ""), "IdentityRequest", "identity_type");
        assert_eq!(asked, [named(rat, "imsi", "suci")]);
    }
}

#[test]
fn a_withdrawn_subscriber_is_detached_and_is_paged_for_that_when_idle() {
    const WITHDRAW: &str = "
allow: [rrc]
steps:
  - { do: switch-on }
  - { indication: attached }
  - { wait: PAUSE }
  - { withdraw: ue }
  - { expect: REQUEST, direction: downlink, fields: { reattach_required: false } }
  - { expect: ACCEPT, direction: uplink }
  - { indication: detached }
  - { forbid: nas, for: 1min }
  - { do: switch-off }
  - { do: switch-on }
  - { indication: failed, fields: { cause: { contains: not allowed } } }";
    for rat in RATS {
        let procedure = named(rat, "Detach", "Deregistration");
        let text = WITHDRAW.replace("REQUEST", &format!("{procedure}Request"));
        let text = text.replace("ACCEPT", &format!("{procedure}Accept"));
        for (pause, pagings) in [("1s", 0), ("1min", 1)] {
            assert_eq!(count(&play(rat, &text.replace("PAUSE", pause), ""), "Paging"), pagings);
        }
    }
}

/// TS 22.101 10.1.1.
#[test]
fn each_emergency_number_gets_its_urn_and_no_other_number_gets_one() {
    let sos = Some("urn:service:sos");
    let mut numbers = vec![
        ("112", sos, sos),
        ("911", sos, sos),
        ("122", None, Some("urn:service:sos.fire")),
        ("117", None, Some("urn:service:sos.police")),
        ("144", None, Some("urn:service:sos.ambulance")),
        ("1120", None, None),
        ("8", None, None),
    ];
    numbers.extend(["000", "08", "110", "118", "119", "999"].map(|number| (number, sos, None)));
    for (number, without_usim, with_usim) in numbers {
        for (usim, urn) in [("none", without_usim), ("valid", with_usim)] {
            for rat in RATS {
                let outcome = play(rat, &DIAL.replace("112", number), &format!("ue.usim={usim}"));
                let uris = values(&outcome, "INVITE", "request_uri");
                let sent = uris.iter().map(String::as_str).find(|uri| uri.starts_with("urn:"));
                assert_eq!(sent, urn, "{number} on {rat} with the USIM {usim}");
            }
        }
    }
}

/// TS 24.301 5.3.7.
#[test]
fn the_networks_numbers_hold_in_its_country_alone() {
    const TRAVEL: &str = "
cells: { A: {}, B: { rat: RAT, level: off } }
allow: [rrc, ip]
steps:
  - { do: switch-on }
  - { wait: 1min }
  - { set: { network.emergency_numbers: [] } }
  - { cells: { A: off, B: serving } }
  - { wait: 1min }
  - { dial: 117 }
  - { expect: INVITE, cell: B }";
    for rat in RATS {
        for (plmn, kept) in [("001-02", true), ("262-01", false)] {
            let outcome = play(rat, TRAVEL, &format!("cells.B.plmn={plmn}"));
            let uri = &values(&outcome, "INVITE", "request_uri")[0];
            assert_eq!(uri == "urn:service:sos.police", kept, "{rat} {plmn}: {uri}");
        }
    }
}

/// TS 24.301 5.5.1.2.5: causes 3 and 7 leave the UE with no valid USIM.
#[test]
fn the_emergency_number_works_after_each_reject() {
    for (cause, by_imei) in [(3, true), (7, true), (11, false), (12, false), (15, false)] {
        for rat in RATS {
            let name = format!("{rat}-rejected-then-emergency");
            let outcome = passes(&name, &format!("core.reject.cause={cause}"));
            let imeis =
                values(&outcome, named(rat, "AttachRequest", "RegistrationRequest"), "imei");
            assert_eq!(!imeis.last().unwrap().is_empty(), by_imei, "{name} {cause}");
        }
    }
}

#[test]
fn the_mme_refuses_a_non_member_of_a_closed_group_all_but_its_emergency_call() {
    const INTRUDE: &str = "
config: { ue.fault: ignore-csg }
cells: { A: { csg: 2 } }
steps:
  - { do: switch-on }
  - { include: lte-registration, steps: 2-8 }
  - { expect: AttachReject, fields: { cause: 25, security_header: ciphered } }
  - { expect: RRCConnectionRelease }
  - { forbid: rrc, direction: uplink, for: 1min }
  - { dial: 112 }
  - { include: lte-anonymous-call, with: { authentication: succeeds, integrity: 2, ciphering: 2 } }";
    play("lte", INTRUDE, "");
}

/// TS 24.301 5.5.1.2.7 c, and TS 24.501 5.5.1.2.8 c.
#[test]
fn an_accept_is_sent_again_four_times_and_then_given_up() {
    const SILENT: &str = "
config: { ue.fault: no-attach-complete }
steps:
  - { do: switch-on }
  - { include: RAT-registration, steps: 2-14 }
  - { expect: RRCConnectionReconfigurationComplete, optional: true }
  - { expect: ACCEPT, count: 4, after: 5900ms, within: 6100ms }
  - { expect: RELEASE, after: 5900ms, within: 6100ms }
  - { wait: 1ms, allow: [rrc] }";
    for rat in RATS {
        let text = SILENT.replace("ACCEPT", named(rat, "AttachAccept", "RegistrationAccept"));
        play(rat, &text.replace("RELEASE", named(rat, "RRCConnectionRelease", "RRCRelease")), "");
    }
}

/// TS 23.167 annex H.
#[test]
fn an_ecall_in_a_cell_that_does_not_offer_it_is_an_ordinary_emergency_call() {
    const ECALL: &str = "
allow: [rrc, ip]
steps: [{ do: switch-on }, { ecall: automatic }, { indication: speech-heard }]";
    for rat in RATS {
        for (offered, service) in [(true, "sos.ecall.automatic"), (false, "sos")] {
            let outcome = play(rat, ECALL, &format!("cells.A.ecall={offered}"));
            assert_eq!(
                values(&outcome, "INVITE", "request_uri"),
                [format!("urn:service:{service}")]
            );
            assert_eq!(outcome.msds.len(), usize::from(offered));
        }
    }
}
