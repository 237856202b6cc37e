//! A registered UE that is refused, barred or busy.

use crate::{RATS, count, named, play, values};

/// A UE that has registered on cell A and is idle, then these steps.
fn registered(rat: &str, steps: &str, settings: &str) -> mayday::Outcome {
    const START: &str = "
cells: { A: {}, B: { rat: RAT, level: off } }
allow: [rrc, ip]
steps:
  - { do: switch-on }
  - { wait: 1min }";
    let update = named(rat, "TrackingAreaUpdate", "Registration");
    play(rat, &format!("{START}{}", steps.replace("UPDATE", update)), settings)
}

const REFUSED_ON_B: &str = "
  - { cells: { A: suitable, B: serving } }
  - { expect: UPDATEReject, cell: B }";

/// TS 24.301 5.3.9 and 5.5.3.2.5A.
#[test]
fn the_emergency_number_works_after_each_reject_of_an_update() {
    const DIAL: &str = "
  - { cells: { A: off } }
  - { dial: 112 }
  - { indication: speech-heard }";
    for rat in RATS {
        // A UE with a priority does not show the core that it has an emergency.
        for (cause, class, stays_registered) in
            [(22, 0, true), (22, 11, false), (17, 0, false), (15, 0, false), (12, 0, false)]
        {
            let settings =
                format!("core.reject.cause={cause} core.reject.tac=2 ue.access_class={class}");
            let outcome = registered(rat, &format!("{REFUSED_ON_B}{DIAL}"), &settings);
            assert_eq!(count(&outcome, "ims-registered") == 1, stays_registered, "{settings}");
        }
    }
}

/// TS 24.301 5.5.3.2.5.
#[test]
fn a_ue_that_was_sent_away_updates_in_its_old_area() {
    const BACK: &str = "
  - { expect: UPDATERequest, cell: A, fields: { KIND } }
  - { expect: UPDATEAccept, cell: A }";
    for rat in RATS {
        let kind = named(rat, "update_type: ta-updating", "registration_type: mobility");
        let steps = format!("{REFUSED_ON_B}{}", BACK.replace("KIND", kind));
        registered(rat, &steps, "core.reject.cause=15 core.reject.tac=2");
    }
}

#[test]
fn a_ue_that_backs_off_is_paged_where_it_was_last_accepted() {
    const PAGED: &str = "
  - { cells: { B: off } }
  - { withdraw: ue }
  - { expect: Paging, cell: A }
  - { expect: UPDATERequest, cell: A }";
    for rat in RATS {
        registered(
            rat,
            &format!("{REFUSED_ON_B}{PAGED}"),
            "core.reject.cause=22 core.reject.tac=2",
        );
    }
}

/// TS 24.301 5.5.2.2.4.
#[test]
fn a_ue_that_may_not_signal_detaches_locally() {
    const DETACH: &str = "
  - { do: detach }
  - { indication: failed, fields: { step: detach, cause: { contains: locally } } }
  - { forbid: rrc, direction: uplink, for: 1min }";
    for rat in RATS {
        for restriction in
            ["{ set: { cells.A.access_barred: true } }", "{ cells: { A: off, B: serving } }"]
        {
            let steps = format!("\n  - {restriction}{DETACH}");
            let outcome = registered(rat, &steps, "cells.B.plmn=001-02 ue.forbidden_plmns=001-02");
            assert_eq!(count(&outcome, named(rat, "DetachRequest", "DeregistrationRequest")), 0);
        }
    }
}

#[test]
fn an_emergency_call_ends_an_ordinary_one() {
    const WAITING: &str = "
  - { set: { cells.A.access_barred: true } }
  - { dial: 5551234 }
  - { wait: 1s }
  - { dial: 112 }
  - { expect: INVITE, within: 1s, fields: { request_uri: 'urn:service:sos' } }
  - { indication: speech-heard }";
    const TESTING: &str = "
  - { do: test-ecall }
  - { indication: speech-heard }
  - { wait: 1s }
  - { ecall: automatic }
  - { expect: BYE, direction: uplink }
  - { expect: INVITE, within: 1s, fields: { request_uri: 'urn:service:sos.ecall.automatic' } }
  - { indication: speech-heard }
  - { ecall: manual }
  - { indication: failed, fields: { cause: the UE is in a call already } }";
    for rat in RATS {
        for steps in [WAITING, TESTING] {
            assert_eq!(count(&registered(rat, steps, ""), "call-ended"), 1);
        }
    }
}

/// TS 24.301 5.5.4.
#[test]
fn an_ecall_only_ue_dials_no_ordinary_number_and_can_be_called_back() {
    const CALLS: &str = "
  - { dial: 5551234 }
  - { indication: failed, fields: { cause: { contains: eCall only } } }
  - { forbid: rrc, direction: uplink, for: 1min }
  - { ecall: automatic }
  - { indication: speech-heard }
  - { psap: hang-up }
  - { wait: 5min }
  - { psap: call-back }
  - { expect: 200 INVITE, direction: uplink }";
    for rat in RATS {
        registered(rat, CALLS, "ue.ecall_only=true");
    }
}

/// TS 24.501 5.4.4.1.
#[test]
fn each_paging_of_a_5g_ue_uses_a_new_identity() {
    const TWICE: &str = "
  - { dial: 112 }
  - { wait: 1s }
  - { psap: hang-up }
  - { wait: 1min }
  - { psap: call-back }
  - { wait: 1s }
  - { psap: hang-up }
  - { wait: 1min }
  - { psap: call-back }
  - { wait: 1s }";
    let outcome = registered("nr", TWICE, "ue.disconnect_after_call=false");
    let paged = values(&outcome, "Paging", "identities");
    assert_eq!((paged.len(), count(&outcome, "answered")), (2, 3));
    assert_ne!(paged[0], paged[1]);
}

#[test]
fn a_call_back_is_taken_after_a_test_call_and_during_the_wait_to_redial() {
    const AFTER_A_TEST: &str = "
  - { dial: 112 }
  - { wait: 1s }
  - { psap: hang-up }
  - { do: test-ecall }
  - { wait: 1s }
  - { do: hang-up }";
    const AFTER_BUSY: &str = "
  - { set: { ims.psap: busy } }
  - { dial: 112 }
  - { expect: 486 INVITE }
  - { set: { ims.psap: ~ } }";
    const CALL_BACK: &str = "
  - { psap: call-back }
  - { expect: 200 INVITE, direction: uplink }
  - { wait: 5min }
  - { psap: hang-up }
  - { expect: 200 BYE, direction: uplink }";
    for rat in RATS {
        for before in [AFTER_A_TEST, AFTER_BUSY] {
            let steps = format!("{before}{CALL_BACK}");
            assert_eq!(
                count(&registered(rat, &steps, "ue.disconnect_after_call=false"), "failed"),
                0
            );
        }
    }
}

#[test]
fn an_ordinary_call_whose_bye_was_lost_does_not_outlast_the_emergency_call() {
    const FADE: &str = "
  - { do: test-ecall }
  - { wait: 1s }
  - { cells: { A: off } }
  - { dial: 112 }
  - { cells: { A: serving } }
  - { wait: 1min }
  - { do: hang-up }
  - { expect: RELEASE, within: 1min }";
    for rat in RATS {
        let release = named(rat, "RRCConnectionRelease", "RRCRelease");
        assert_eq!(count(&registered(rat, &FADE.replace("RELEASE", release), ""), "answered"), 2);
    }
}

#[test]
fn congestion_gives_an_emergency_no_way_into_a_closed_group() {
    const INTRUDE: &str = "
  - { cells: { A: off, B: serving } }
  - { expect: UPDATEReject, fields: { cause: 22 } }
  - { dial: 112 }
  - { expect: UPDATEReject, fields: { cause: 25 } }
  - { indication: speech-heard }";
    let settings = "cells.B.csg=2 ue.fault=ignore-csg core.reject.cause=22 core.reject.tac=2";
    registered("lte", INTRUDE, settings);
}
