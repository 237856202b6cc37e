use mayday_nas::*;
use mayday_types::Rat::{Lte, Nr};
use mayday_types::{BitRates, Direction, EmergencyNumber, PacketFilter, Plmn, Qos, Rat, Tai};

use crate::{RATS, decode};

fn again(rat: Rat, message: &Nas) -> Nas {
    let direction = message.direction().unwrap_or(Direction::Uplink);
    Nas::decode_from(rat, direction, &message.encode(rat).unwrap()).unwrap()
}

fn accept(rat: Rat, grant: Grant) -> Nas {
    match rat {
        Lte => Nas::TrackingAreaUpdateAccept { grant, active_bearers: None },
        Nr => Nas::RegistrationAccept {
            emergency_registered: false,
            grant,
            allowed_nssai: vec![],
            active_sessions: None,
        },
    }
}

fn grant(accept: Nas) -> Grant {
    match accept {
        Nas::TrackingAreaUpdateAccept { grant, .. } | Nas::RegistrationAccept { grant, .. } => {
            grant
        }
        other => panic!("not an accept: {other:?}"),
    }
}

#[test]
fn every_sample_decodes_to_itself() {
    for rat in RATS {
        for sample in Nas::samples(rat) {
            assert_eq!(again(rat, &sample), sample);
        }
    }
}

#[test]
fn the_first_sample_of_a_message_has_the_octets_that_tshark_confirmed() {
    for (rat, name, octets) in [
        (Lte, "AttachRequest", "074176080b1010000000000802f070000a0201d014270480000c00"),
        (
            Lte,
            "AttachAccept",
            "0742014a0e01136024010200070000f1100001001a5201c101050403736f7305010a2d0002270880000c\
             04c0000201500bf613602400ca41c00000013408030111f003002143640103",
        ),
        (Lte, "AttachReject", "0744137800040201d120"),
        (
            Lte,
            "TrackingAreaUpdateRequest",
            "0748380bf613602400ca41c00000015802f07052136024010257022002e0",
        ),
        (Lte, "ServiceRequest", "c771beef"),
        (Lte, "NasSecurityModeCommand", "075d120304f070c040c1"),
        (Lte, "IdentityResponse", "0756083901241632547698"),
        (
            Lte,
            "ActivateDedicatedEpsBearerContextRequest",
            "6200c505050168684848142131061010c0000201ffffffff301151c000c001",
        ),
        (Nr, "RegistrationRequest", "7e00417c00080b101000000000082e02f070"),
        (
            Nr,
            "RegistrationAccept",
            "7e0042010177000bf2136024ca0041c00000015411011360240001020000070000f11000000115040101\
             010221021500500220025e01213408030111f003002143",
        ),
        (Nr, "ServiceRequest", "7e004c330007f40041c0000001"),
        (Nr, "DeregistrationRequest", "7e004539000bf2136024ca0041c0000001"),
        (Nr, "IdentityResponse", "7e005c000d01136024f0ff000021436587f9"),
        (Nr, "UlNasTransport", "7e00670100152e0501c1ffff93a17b000a80000100000b00000c00120583"),
        (
            Nr,
            "DlNasTransport",
            "7e006801005e2e0501c213000901000631310101ff02060261a80261a8290d0301020304050607080a2d\
             00022201017900060220410101057b001b8000011020010db8000000000000000000000001000c04c000\
             0201250c03696d73076578616d706c651205",
        ),
    ] {
        let sample = Nas::samples(rat).into_iter().find(|sample| sample.name(rat) == name).unwrap();
        assert_eq!(hex::encode(sample.encode(rat).unwrap()), octets, "{name}");
    }
}

#[test]
fn a_timer_is_rounded_up_to_what_its_ie_can_say() {
    for (rat, asked, given) in [
        (Lte, 0, 0),
        (Lte, 63, 120),
        (Lte, 3240, 3240),
        (Lte, 11_161, 11_400),
        (Nr, 5, 6),
        (Nr, 63, 90),
        (Nr, 3240, 3600),
        (Nr, u32::MAX, 31 * 320 * 3600),
    ] {
        let sent = accept(rat, Grant { periodic_timer_s: Some(asked), ..Grant::default() });
        assert_eq!(grant(again(rat, &sent)).periodic_timer_s, Some(given), "{rat:?} {asked}");
    }
}

#[test]
fn an_eps_bit_rate_is_rounded_up_to_the_next_step() {
    let bearer = |kbps| {
        let message = SessionMessage::ActivateDedicatedEpsBearerContextRequest {
            linked_bearer: 5,
            qos: Qos { qci: 1, rates: Some(BitRates { guaranteed_kbps: 0, maximum_kbps: kbps }) },
            filter: PacketFilter { protocol: Some(17), ..PacketFilter::default() },
        };
        Nas::Session(Session { id: 6, pti: 0, message })
    };
    let steps = [
        (63, 63),
        (65, 72),
        (569, 576),
        (577, 640),
        (8640, 8640),
        (8641, 8700),
        (16_001, 17_000),
        (128_001, 130_000),
        (256_001, 260_000),
        (10_000_000, 10_000_000),
    ];
    for (asked, given) in steps {
        assert_eq!(again(Lte, &bearer(asked)), bearer(given));
    }
    assert!(bearer(10_000_001).encode(Lte).is_err());
}

#[test]
fn all_three_types_of_tai_list_are_read() {
    let accept = decode(Lte, "074900 5419 0100f11000010005 2100f1100007 4100f110000a00f110000c");
    let expected = [1, 5, 7, 8, 10, 12].map(|tac| Tai { plmn: Plmn::TEST, tac });
    assert_eq!(grant(accept.unwrap()).tai_list, expected);
}

#[test]
fn a_value_that_its_ie_cannot_hold_is_refused_with_the_message_and_the_cause() {
    let error = |rat, message: Nas| message.encode(rat).unwrap_err().to_string();
    let numbers = |number: &str, count| {
        let number = EmergencyNumber { number: number.into(), category: Default::default() };
        accept(Nr, Grant { emergency_numbers: vec![number; count], ..Grant::default() })
    };
    let wide = Grant { tai_list: vec![Tai { plmn: Plmn::TEST, tac: 65536 }], ..Grant::default() };
    assert_eq!(
        error(Lte, accept(Lte, wide)),
        "cannot encode TrackingAreaUpdateAccept: the TAC 65536 needs over 2 octets"
    );
    assert!(error(Nr, numbers("11x", 1)).contains("\"11x\" is not a number"));
    assert!(numbers("112", 12).encode(Nr).is_ok());
    assert!(error(Nr, numbers("112", 13)).contains("is full"));
    assert!(error(Lte, Nas::RegistrationComplete {}).contains("not an EPS message"));
    let message = SessionMessage::EsmInformationResponse {
        apn: Some("a..b".into()),
        options: RequestedOptions::default(),
    };
    assert!(error(Lte, Nas::Session(Session { id: 0, pti: 1, message })).contains("\"a..b\""));
}

#[test]
fn a_cause_is_described_in_the_words_of_its_own_protocol() {
    assert_eq!(cause::describe(26), "non-EPS or non-5G authentication unacceptable");
    assert_eq!(session_cause::describe(26), "insufficient resources");
}
