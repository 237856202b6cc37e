//! What cores that others wrote do to a UE.

use mayday_common::Settings;
use mayday_common::UeAction;
use mayday_common::settings::{SuciScheme, UeSettings, Usim};
use mayday_nas::*;
use mayday_types::{BitRates, PacketFilter, PdnType, Qos, Rat, Slice};

use crate::bench::{Bench, LTE_AND_NR};

const WITH_SD: Slice = Slice { sst: 2, sd: Some(mayday_types::Sd([1, 2, 3])) };

fn behind_outside_core(rat: Rat, ue: UeSettings, change: impl FnOnce(&mut Settings)) -> Bench {
    let mut settings = Settings::default();
    settings.ran.outside_core = vec![[127, 0, 0, 2].into()];
    change(&mut settings);
    Bench::in_network(rat, ue, settings)
}

fn subscriber(rat: Rat) -> Bench {
    behind_outside_core(rat, UeSettings::default(), |_| {})
}

fn no_usim() -> UeSettings {
    UeSettings { usim: Usim::None, ..UeSettings::default() }
}

fn registration_accept(emergency_registered: bool) -> Nas {
    let grant = Grant { emergency_support: true, ..Grant::default() };
    Nas::RegistrationAccept {
        emergency_registered,
        grant,
        allowed_nssai: vec![],
        active_sessions: None,
    }
}

#[test]
fn a_reject_that_is_dropped_as_unprotected_is_named_with_its_causes() {
    for (rat, cause, words) in [
        (
            Rat::Lte,
            19,
            "AttachReject with cause 19, ESM failure: ESM cause 27, missing or unknown APN or DNN (the subscription needs the APN of ue.dnn",
        ),
        (
            Rat::Nr,
            62,
            "RegistrationReject with cause 62, no network slices available: it refuses SST 2 SD 010203 (compare network.slices",
        ),
    ] {
        let mut ue = subscriber(rat);
        ue.connect();
        ue.secure(&MoreIes::default());
        let (reject, mut more) = (Reject { cause, back_off_s: None }, MoreIes::default());
        (more.pdn_reject, more.rejected_slices) =
            (Some(PdnReject { pti: 1, cause: 27 }), vec![WITH_SD]);
        let message = if rat == Rat::Lte {
            Nas::AttachReject(reject)
        } else {
            Nas::RegistrationReject(reject)
        };
        ue.send_nas_pdu(message.encode_with(rat, &more).unwrap());
        ue.release();
        let failure = ue.warnings().pop().unwrap();
        let start =
            "attach: the network released the connection, after the UE dropped an unprotected ";
        assert!(failure.starts_with(&[start, words].concat()), "{failure}");
        // It has not been obeyed: the UE tries again.
        ue.wait(10);
        ue.expect_setup_request();
    }
}

#[test]
fn a_core_that_wants_an_imsi_of_a_ue_with_no_usim_is_said_to() {
    for rat in LTE_AND_NR {
        let mut ue = behind_outside_core(rat, no_usim(), |_| {});
        ue.dial("112");
        ue.connect();
        ue.send_nas(Nas::IdentityRequest { identity_type: IdentityType::Imsi });
        assert_eq!(ue.expect_nas(), Nas::IdentityResponse { identity: Identity::NoIdentity(true) });
        ue.release();
        assert!(ue.warnings()[0].ends_with("it serves no UE without a valid USIM"));
    }
}

#[test]
fn a_time_out_after_an_unreadable_accept_names_the_field() {
    let mut ue = subscriber(Rat::Lte);
    ue.connect();
    ue.secure(&MoreIes::default());
    // The TAI list is of the type that does not exist.
    ue.send_protected_octets(&[
        7, 0x42, 1, 0x49, 6, 0x60, 0, 0xf1, 0x10, 0, 1, 0, 3, 0x52, 1, 0xc2,
    ]);
    ue.wait(15);
    let failure = ue.warnings().pop().unwrap();
    assert!(
        failure.contains(
            "(T3410), after a message that the UE could not read: mandatory IE `tai-list`"
        ),
        "{failure}"
    );
}

#[test]
fn an_emergency_registration_that_is_accepted_as_an_ordinary_one_fails() {
    for emergency_registered in [false, true] {
        let mut ue = behind_outside_core(
            Rat::Nr,
            UeSettings { usim: Usim::None, ..UeSettings::default() },
            |_| {},
        );
        ue.act(UeAction::EmergencyAttach);
        ue.connect();
        ue.secure(&MoreIes::default());
        ue.send_protected(registration_accept(emergency_registered), &MoreIes::default());
        assert_eq!(ue.expect_nas(), Nas::RegistrationComplete {});
        let next = ue.expect_nas();
        assert_eq!(matches!(next, Nas::UlNasTransport { .. }), emergency_registered, "{next:?}");
        ue.release();
        let is_named = |it: &String| {
            it.starts_with("attach: the core took the emergency registration as an ordinary one")
        };
        assert_eq!(ue.failures().iter().any(is_named), !emergency_registered);
    }
}

#[test]
fn the_attach_request_is_sent_again_only_if_hash_mme_is_not_its_hash() {
    for is_changed in [false, true] {
        let mut ue = subscriber(Rat::Lte);
        let request = ue.connect().encode(Rat::Lte).unwrap();
        let mut more = MoreIes::default();
        more.hash_mme = Some(if is_changed { [0; 8] } else { mayday_security::hash_mme(&request) });
        assert_eq!(ue.secure(&more), is_changed.then_some(request));
    }
}

#[test]
fn slices_are_asked_for_under_cipher_only_and_the_session_is_on_one_that_is_allowed() {
    let settings = UeSettings { dnn: Some("lab".into()), ..UeSettings::default() };
    let own = vec![Slice::EMBB, WITH_SD];
    let mut ue = behind_outside_core(Rat::Nr, settings, |all| all.network.slices = own.clone());
    ue.connect();
    assert_eq!(ue.more.slices, []);
    let (whole, mut more) = (ue.secure(&MoreIes::default()).unwrap(), MoreIes::default());
    Nas::decode_with(Rat::Nr, mayday_types::Direction::Uplink, &whole, &mut more).unwrap();
    assert_eq!(more.slices, own);
    ue.send_protected(
        registration_accept(false),
        &MoreIes::of_slices(vec![Slice::new(9, None), WITH_SD]),
    );
    ue.expect_nas();
    let Nas::UlNasTransport { dnn, .. } = ue.expect_nas() else { panic!() };
    assert_eq!((dnn.as_deref(), &ue.more.slices[..]), (Some("lab"), &[WITH_SD][..]));
}

#[test]
fn on_lte_the_dnn_is_given_once_nas_is_ciphered() {
    let settings = UeSettings { dnn: Some("lab".into()), ..UeSettings::default() };
    let mut ue = behind_outside_core(Rat::Lte, settings, |_| {});
    let request = ue.connect().session().unwrap().clone();
    assert!(matches!(
        request.message,
        SessionMessage::PdnConnectivityRequest { apn: None, esm_information_transfer: true, .. }
    ));
    ue.secure(&MoreIes::default());
    let message = SessionMessage::EsmInformationRequest {};
    ue.send_protected(Nas::Session(Session { message, ..request }), &MoreIes::default());
    let answer = ue.expect_nas().session().unwrap().message.clone();
    assert!(
        matches!(answer, SessionMessage::EsmInformationResponse { apn: Some(apn), .. } if apn == "lab")
    );
}

#[test]
fn profile_b_conceals_the_imsi_under_key_2() {
    let settings = UeSettings { suci: SuciScheme::ProfileB, ..UeSettings::default() };
    let mut ue = behind_outside_core(Rat::Nr, settings, |_| {});
    let Nas::RegistrationRequest { identity: Identity::Suci(suci), .. } = ue.connect() else {
        panic!()
    };
    let key = Settings::default().subscribers.home_private_key_b();
    let imsi = mayday_security::reveal(suci.home, suci.scheme, &suci.output, &key).unwrap();
    assert_eq!((suci.scheme, suci.key_id, imsi.to_string().as_str()), (2, 2, "001010000000001"));
}

/// An LTE UE with no USIM that dials, and gets an emergency connection with this APN.
fn calling(apn: &str, change: impl FnOnce(&mut Settings)) -> Bench {
    let mut ue = accepted(apn, true, [10, 45, 0, 1], change);
    assert!(matches!(ue.expect_nas(), Nas::AttachComplete { .. }));
    ue
}

fn accepted(
    apn: &str,
    emergency_support: bool,
    pcscf: [u8; 4],
    change: impl FnOnce(&mut Settings),
) -> Bench {
    let mut ue = behind_outside_core(Rat::Lte, no_usim(), change);
    ue.dial("112");
    let pti = ue.connect().session().unwrap().pti;
    ue.secure(&MoreIes::default());
    let addresses = Addresses {
        pdn_type: PdnType::Ipv4,
        ipv4: Some([10, 45, 0, 2].into()),
        ipv6_interface_id: None,
        pcscf_ipv4: Some(pcscf.into()),
        pcscf_ipv6: None,
    };
    let qos = Qos { qci: 5, rates: None };
    let message =
        SessionMessage::ActivateDefaultEpsBearerContextRequest { qos, apn: apn.into(), addresses };
    let tai = mayday_types::Tai { plmn: mayday_types::Plmn::TEST, tac: 1 };
    let grant = Grant { tai_list: vec![tai], emergency_support, ..Grant::default() };
    let session = Box::new(Session { id: 5, pti, message });
    let mut accept = Nas::AttachAccept { attach_result: AttachResult::EpsOnly, grant, session }
        .encode(Rat::Lte)
        .unwrap()
        .to_vec();
    accept[2] = 6;
    ue.send_protected_octets(&accept);
    ue
}

#[test]
fn an_emergency_attach_fails_if_its_accept_shows_no_emergency_service() {
    for (apn, offered, fails) in
        [("srsapn", false, true), ("srsapn", true, false), ("SOS", false, false)]
    {
        let mut ue = accepted(apn, offered, [10, 45, 0, 1], |_| {});
        assert_eq!(matches!(ue.expect_nas(), Nas::DetachRequest { .. }), fails);
        if fails {
            ue.release();
            assert!(ue.failures()[0].contains("took the emergency attach as an ordinary one"));
        }
    }
}

#[test]
fn with_no_list_nothing_is_sent_to_a_pcscf_with_a_public_address() {
    let failures = accepted("sos", true, [198, 18, 0, 1], |_| {}).failures();
    assert!(failures[0].ends_with("198.18.0.1 and it is not in outside.allow"), "{failures:?}");
    assert!(calling("sos", |_| {}).failures().is_empty());
}

#[test]
fn a_first_session_that_is_always_cut_off_is_given_up() {
    let mut ue = subscriber(Rat::Nr);
    ue.connect();
    ue.secure(&MoreIes::default());
    let Nas::RegistrationAccept { mut grant, .. } = registration_accept(false) else { panic!() };
    let (plmn, tmsi) = (mayday_types::Plmn::TEST, 7);
    grant.tai_list = vec![mayday_types::Tai { plmn, tac: 1 }];
    let core = mayday_types::CoreId { plmn, group: 1, code: 1 };
    grant.guti = Some(mayday_types::Guti { core, tmsi });
    let accept = Nas::RegistrationAccept {
        emergency_registered: false,
        grant,
        allowed_nssai: vec![],
        active_sessions: None,
    };
    ue.send_protected(accept, &MoreIes::default());
    ue.expect_nas();
    for tries in 1..=5 {
        assert!(matches!(ue.expect_nas(), Nas::UlNasTransport { .. }));
        ue.release();
        if tries < 5 {
            ue.connect();
            ue.send_protected(Nas::ServiceAccept { active_sessions: None }, &MoreIes::default());
        }
    }
    ue.expect_silence();
    assert!(ue.failures()[0].contains("released 5 times"));
}

#[test]
fn a_modification_whose_rules_cannot_be_read_is_refused() {
    let mut ue = subscriber(Rat::Nr);
    ue.connect();
    ue.secure(&MoreIes::default());
    ue.send_protected(registration_accept(false), &MoreIes::default());
    ue.expect_nas();
    ue.expect_nas();
    ue.send_protected_octets(&[
        0x7e, 0, 0x68, 1, 0, 11, 0x2e, 1, 0, 0xcb, 0x7a, 0, 4, 3, 0, 9, 0x21, 0x12, 1,
    ]);
    let refusal = SessionMessage::PduSessionModificationCommandReject { cause: 84 };
    assert_eq!(ue.expect_nas().session().unwrap().message, refusal);
}

#[test]
fn a_reserved_attach_result_and_an_ordinary_apn_for_an_emergency_are_warned_of() {
    let warnings = calling("sos", |_| {}).warnings();
    assert!(
        matches!(&warnings[..], [only] if only.contains("reserved EPS attach result 6")),
        "{warnings:?}"
    );
    let warnings = calling("internet.mnc001.mcc001.gprs", |_| {}).warnings();
    assert!(warnings[1].ends_with("the ordinary APN or DNN `internet`"), "{warnings:?}");
}

#[test]
fn a_pcscf_outside_the_allowed_networks_fails_the_call_by_name() {
    for (network, failures) in [("10.45.0.0/16", 0), ("127.0.0.0/8", 1)] {
        let shown =
            calling("sos", |all| all.outside.allow = vec![network.parse().unwrap()]).failures();
        let named =
            "call set-up: the network names the address 10.45.0.1 and it is not in outside.allow";
        assert_eq!(shown, vec![named; failures]);
    }
}

#[test]
fn several_dedicated_bearers_are_kept_apart_and_can_be_modified() {
    use SessionMessage as M;
    let mut ue = calling("sos", |_| {});
    let filter = PacketFilter { remote_ports: Some((4000, 4001)), ..PacketFilter::default() };
    let qos = Qos { qci: 1, rates: Some(BitRates { guaranteed_kbps: 64, maximum_kbps: 64 }) };
    let mut ask = |id, message| {
        ue.send_protected(Nas::Session(Session { id, pti: 0, message }), &MoreIes::default());
        ue.expect_nas().name(Rat::Lte)
    };
    for id in [6, 7] {
        let request = M::ActivateDedicatedEpsBearerContextRequest { linked_bearer: 5, qos, filter };
        assert_eq!(ask(id, request), "ActivateDedicatedEpsBearerContextAccept");
    }
    ask(7, M::DeactivateEpsBearerContextRequest { cause: 36 });
    let answers = [5, 6, 7]
        .map(|id| ask(id, M::ModifyEpsBearerContextRequest { qos: Some(qos), filter: None }));
    assert_eq!(answers.map(|name| name.ends_with("Accept")), [true, true, false]);
}
