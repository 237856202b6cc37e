//! A call while cells change under it.

use mayday::Outcome;

use crate::{RATS, count, named, play, values};

/// A registered UE in a call on cell A, then these steps, which are indented as these are.
fn in_a_call(rat: &str, steps: &str, settings: &str) -> Outcome {
    const CALL: &str = "
cells: { A: {}, B: { rat: RAT, level: non-suitable }, C: { rat: RAT, level: non-suitable } }
steps:
  - { do: switch-on }
  - { include: RAT-registration, cell: A }
  - { dial: 112 }
  - { include: RAT-call, cell: A }";
    play(rat, &format!("{CALL}{steps}"), settings)
}

#[test]
fn the_call_stays_where_it_is_when_the_target_does_not_admit_it() {
    const REFUSED: &str = "
  - { cells: { A: suitable, B: serving } }
  - { include: RAT-handover-command, steps: 1-3 }
  - { expect: HandoverFailure, cell: B, fields: { cause: radio-resources-not-available } }
  - { expect: HandoverPreparationFailure, cell: A }
  - { do: speak }
  - { include: speech, cell: A }
  - { include: RAT-call-release, cell: A }
  - { include: RAT-disconnect, cell: A }";
    for rat in RATS {
        in_a_call(rat, REFUSED, "cells.B.admits_handover=false");
    }
}

/// TS 33.401 7.2.8.4.3.
#[test]
fn each_of_two_handovers_takes_the_next_key_and_keeps_the_dialog() {
    const ONWARD: &str = "
  - { cells: { A: suitable, B: serving } }
  - { include: RAT-handover-command }
  - { include: RAT-handover-arrival, cell: B }
  - { cells: { A: off, B: suitable, C: serving } }
  - { expect: MeasurementReport, cell: B }
  - { expect: rrc, cell: B, direction: downlink }
  - { include: RAT-handover-arrival, steps: 1-2, cell: C }
  - { include: RAT-handover-arrival, steps: 4-6, cell: C }
  - { do: speak }
  - { include: speech, cell: C }
  - { include: RAT-call-release, cell: C }
  - { include: RAT-disconnect, cell: C }";
    for rat in RATS {
        let outcome = in_a_call(rat, ONWARD, "replicas.ran=3");
        let command = named(rat, "RRCConnectionReconfiguration", "RRCReconfiguration");
        assert_eq!(values(&outcome, command, "handover.next_hop_chaining_count").concat(), "23");
    }
}

#[test]
fn with_no_reestablishment_the_core_recovers_the_same_dialog() {
    const GAP: &str = "
  - { cells: { A: off } }
  - { wait: 3s }
  - { cells: { A: serving } }
  - { indication: speech-heard, allow: [rrc, RTP] }
  - { wait: 1s, allow: [rrc, RTP] }
  - { include: RAT-call-release }
  - { include: RAT-disconnect }";
    for rat in RATS {
        let outcome = in_a_call(rat, GAP, "ran.reestablishment=false");
        let resumed = named(rat, "RRCConnectionReestablishment", "RRCReestablishment");
        assert_eq!((count(&outcome, resumed), count(&outcome, "INVITE")), (0, 1));
    }
}

#[test]
fn a_call_that_cannot_be_recovered_is_placed_anew() {
    const OTHER_SYSTEM: &str = "
  - { cells: { A: off, B: serving } }
  - allow: [rrc, ip]
    steps:
      - { indication: interrupted }
      - { expect: INVITE, cell: B, fields: { call_id: { not: $call_id }, request_uri: 'urn:service:sos' } }
      - { indication: speech-heard }
      - { wait: 1s }";
    for rat in RATS {
        in_a_call(rat, OTHER_SYSTEM, &format!("cells.B.rat={}", named(rat, "nr", "lte")));
    }
}

#[test]
fn a_ue_that_has_emergency_bearers_asks_for_no_fallback() {
    const SUPPORT_ENDS: &str = "
  - { set: { core.emergency_fallback: true } }
  - { cells: { A: suitable, B: serving } }
  - allow: [rrc, ip]
    steps:
      - { expect: RegistrationComplete, cell: B }
      - { release: B }
      - { expect: ServiceRequest, fields: { service_type: emergency } }
      - { indication: speech-heard }
      - { wait: 1s }";
    in_a_call("nr", SUPPORT_ENDS, "");
}

#[test]
fn a_refused_handover_is_tried_with_the_next_cell_reported() {
    const NEXT: &str = "
  - { cells: { A: -97, B: -85, C: -88 } }
  - { expect: HandoverFailure, cell: B, allow: [rrc] }
  - { expect: HandoverNotify, cell: C, allow: [rrc] }
  - { wait: 1s, allow: [rrc] }
  - { do: speak }
  - { include: speech, cell: C }";
    for rat in RATS {
        in_a_call(rat, NEXT, "cells.B.admits_handover=false");
    }
}

/// TS 24.301 5.5.3.2.4.
#[test]
fn in_a_forbidden_area_a_connected_ue_has_its_ordinary_bearer_released() {
    const FORBIDDEN: &str = "
  - { set: { core.reject: { cause: 12, tac: 2 } } }
  - { cells: { A: suitable, B: serving } }
  - { expect: RELEASE, cell: B, allow: [rrc], fields: { released_drbs: [1] } }
  - { wait: 1s, allow: [rrc] }
  - { do: speak }
  - { include: speech, cell: B }";
    for rat in RATS {
        let release = named(
            rat,
            "[RRCConnectionReconfiguration, DeactivateEpsBearerContextRequest]",
            "[RRCReconfiguration, PduSessionReleaseCommand]",
        );
        in_a_call(rat, &FORBIDDEN.replace("RELEASE", release), "");
    }
}

/// TS 38.331 5.3.3.4.
#[test]
fn a_gnb_that_cannot_reestablish_is_given_the_whole_identity_and_claims_no_cause() {
    const RETURN: &str = "
  - { cells: { A: off } }
  - { wait: 3s }
  - { cells: { A: serving } }
  - { expect: RRCSetupComplete, allow: [rrc], fields: { registered_core: absent, whole_s_tmsi: present } }
  - { expect: InitialUEMessage, fields: { establishment_cause: other, s_tmsi: present } }
  - { wait: 1s, allow: [rrc, RTP] }";
    in_a_call("nr", RETURN, "ran.reestablishment=false");
}

/// TS 36.304 5.2.4.8: C is open, but its identity lies between those of two closed cells.
#[test]
fn a_ue_in_no_group_passes_over_the_range_of_sib4_while_it_has_a_cell() {
    const RANGE: &str = "
cells: { A: {}, B: { csg: 2, level: off }, C: { level: off }, D: { csg: 2, level: off } }
allow: [rrc]
steps:
  - { do: switch-on }
  - { wait: 1min }
  - { cells: { A: suitable, C: serving } }
  - { forbid: rrc, direction: uplink, for: 1min }
  - { cells: { A: off } }
  - { expect: TrackingAreaUpdateComplete, cell: C }
  - { cells: { A: suitable } }
  - { forbid: TrackingAreaUpdateRequest, for: 1min }";
    for loss in ["cells: { A: off }", "set: { cells.A.barred: true }"] {
        play("lte", &RANGE.replace("cells: { A: off }", loss), "");
    }
}
