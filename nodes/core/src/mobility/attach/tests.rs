use mayday_common::Peer;
use mayday_nas::{AttachType, PdnReject, SessionMessage, Suci};

use super::*;
use crate::bench::{BOTH, Bench, IMSI, RAN, expect_nas, imsi};

#[test]
fn a_subscriber_is_authenticated_secured_and_accepted() {
    for rat in BOTH {
        let mut core = Bench::new(rat);
        core.request_attach();
        core.answer_challenge();
        core.complete_security_mode();
        assert_eq!(core.outcomes(Procedure::Attach), (0, 0));
        core.complete_attach();
        for procedure in [
            Procedure::CellSetup,
            Procedure::Authentication,
            Procedure::SecurityMode,
            Procedure::Attach,
        ] {
            assert_eq!(core.outcomes(procedure), (1, 0), "{procedure:?}");
        }
        assert_eq!(core.node.take_incidents().first, []);
    }
}

#[test]
fn a_refused_attach_is_logged_with_the_peer_the_ue_and_the_cause() {
    for rat in BOTH {
        let mut core = Bench::with(rat, |settings| {
            settings.core.reject =
                Some(mayday_common::settings::Rejection { cause: 11, tac: None, back_off: None });
        });
        core.request_attach();
        core.answer_challenge();
        core.complete_security_mode();
        expect_nas!(core, Nas::AttachReject(_) | Nas::RegistrationReject(_));

        let incident = core.incident(Procedure::Attach);
        assert_eq!(incident.peer, Peer::Node(RAN));
        assert_eq!(incident.ue, format!("IMSI {IMSI}"));
        assert_eq!(incident.cause, "cause 11, PLMN not allowed");
        assert!(core.is_empty());
    }
}

#[test]
fn an_attach_that_is_refused_unread_is_logged_with_the_identity_in_its_request() {
    for rat in BOTH {
        let mut core =
            Bench::with(rat, |settings| settings.network.emergency_policy = EmergencyPolicy::None);
        core.request_attach_as(Identity::Imei("490154203237510".parse().unwrap()), true);
        expect_nas!(core, Nas::AttachReject(_) | Nas::RegistrationReject(_));
        assert!(core.incident(Procedure::Attach).ue.starts_with("IMEI 49015420323751"));
        assert_eq!(core.outcomes(Procedure::Attach), (0, 1));
    }
}

#[test]
fn an_emergency_attach_needs_no_usim() {
    for rat in BOTH {
        let mut core = Bench::new(rat);
        core.request_attach_as(Identity::Imei("490154203237510".parse().unwrap()), true);
        core.complete_security_mode();
        core.complete_attach();
        assert_eq!(core.outcomes(Procedure::Attach), (1, 0));
        assert_eq!(core.outcomes(Procedure::Authentication), (0, 0));
    }
}

#[test]
fn an_attach_fails_once_when_its_ran_node_is_lost() {
    for rat in BOTH {
        let mut core = Bench::new(rat);
        core.request_attach();
        core.answer_challenge();
        core.node.input(mayday_common::Input::PeerDown(RAN));
        assert_eq!(core.incident(Procedure::Attach).peer, Peer::Node(RAN));
        assert_eq!(core.outcomes(Procedure::SecurityMode), (0, 1));
        assert!(core.is_empty());
    }
}

#[test]
fn a_combined_attach_is_told_why_it_is_for_eps_only() {
    for (attach_type, cause) in [(AttachType::Combined, Some(18)), (AttachType::Eps, None)] {
        let mut core = Bench::new(Rat::Lte);
        core.request_attach_changed(|own, _| *own = attach_type);
        core.answer_challenge();
        core.complete_security_mode();
        core.complete_attach();
        assert_eq!(core.more.emm_cause, cause);
    }
}

#[test]
fn an_unprotected_attach_request_is_hashed_and_its_replay_is_what_counts() {
    let mut core = Bench::new(Rat::Lte);
    core.request_attach();
    let genuine = core.last_request().encode(Rat::Lte).unwrap();
    core.request_attach_changed(|_, apn| *apn = Some("forged".into()));
    core.next_nas();
    core.answer_challenge();
    expect_nas!(core, Nas::SecurityModeCommand { .. });
    let received = core.last_request().encode(Rat::Lte).unwrap();
    assert_eq!(core.more.hash_mme, Some(mayday_security::hash_mme(&received)));
    core.send_nas(Nas::SecurityModeComplete { imeisv: None, container: Some(genuine) });
    let Some(SessionMessage::ActivateDefaultEpsBearerContextRequest { apn, .. }) =
        core.next_nas().session().map(|it| it.message.clone())
    else {
        panic!()
    };
    assert_eq!(apn, "internet");
}

#[test]
fn a_protected_registration_is_asked_for_again_and_cannot_turn_into_an_emergency_one() {
    let mut core = Bench::attached(Rat::Nr);
    assert!(!core.has_asked_for_initial_message);
    core.request_attach();
    core.forget_keys();
    core.answer_challenge();
    expect_nas!(core, Nas::SecurityModeCommand { .. });
    assert!(core.has_asked_for_initial_message);
    let mut whole = core.last_request();
    let Nas::RegistrationRequest { registration_type, .. } = &mut whole else { panic!() };
    *registration_type = mayday_nas::RegistrationType::Emergency;
    core.send_nas(Nas::SecurityModeComplete {
        imeisv: None,
        container: whole.encode(Rat::Nr).ok(),
    });
    expect_nas!(core, Nas::RegistrationReject(Reject { cause: cause::PROTOCOL_ERROR, .. }));
}

#[test]
fn a_refused_default_bearer_has_its_own_cause_and_transaction() {
    let mut core = Bench::new(Rat::Lte);
    core.request_attach_changed(|_, apn| *apn = Some("elsewhere".into()));
    core.answer_challenge();
    core.complete_security_mode();
    expect_nas!(core, Nas::AttachReject(Reject { cause: cause::ESM_FAILURE, .. }));
    assert_eq!(core.more.pdn_reject, Some(PdnReject { pti: 9, cause: session_cause::UNKNOWN_APN }));
    assert!(core.warned("`elsewhere`, which is not in core.apns"));
}

#[test]
fn a_ue_that_asks_for_dns_is_given_the_gateway() {
    for rat in BOTH {
        assert_eq!(Bench::attached(rat).more.dns_ipv4, None);
        let mut core = Bench::new(rat);
        core.more_to_send.asked.dns_ipv4 = true;
        core.attach();
        assert_eq!(core.more.dns_ipv4, Some(mayday_common::plan::GATEWAY));
    }
}

#[test]
fn a_suci_of_profile_b_is_revealed_and_one_under_another_key_is_named() {
    let (home, right) =
        (mayday_types::Plmn::TEST, Settings::default().subscribers.home_private_key_b());
    for key in [right, mayday_types::Key([7; 32])] {
        let mut core = Bench::new(Rat::Nr);
        let output =
            mayday_security::conceal_profile_b(imsi(), home, &key, &mayday_types::Key([9; 32]))
                .unwrap();
        core.request_attach_as(Identity::Suci(Suci { home, scheme: 2, key_id: 2, output }), false);
        assert_eq!(matches!(core.next_nas(), Nas::AuthenticationRequest { .. }), key == right);
        assert_eq!(core.warned("subscribers.home_key"), key != right);
    }
}

#[test]
fn only_under_null_algorithms_may_a_ue_leave_the_security_header_out() {
    for (rat, emergency) in BOTH.into_iter().flat_map(|rat| [(rat, true), (rat, false)]) {
        let mut core = Bench::new(rat);
        if emergency {
            core.request_attach_as(Identity::Imei("490154203237510".parse().unwrap()), true);
        } else {
            core.request_attach();
            core.answer_challenge();
        }
        expect_nas!(core, Nas::SecurityModeCommand { .. });
        let nas = Nas::SecurityModeComplete { imeisv: None, container: None }.encode(rat).unwrap();
        core.send_ap(mayday_ap::Ap::UplinkNasTransport {
            ids: core.ids,
            location: core.location(),
            nas,
        });
        assert_eq!(core.outcomes(Procedure::SecurityMode).0, u64::from(emergency));
    }
}
