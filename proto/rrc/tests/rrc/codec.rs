//! What the codecs promise, whatever the bytes are.

use std::collections::HashSet;

use bytes::Bytes;
use mayday_rrc::*;
use mayday_types::{EstablishmentCause, Rat, STmsi};

use crate::{RATS, encoded_samples, handover_samples};

fn sent_and_read(rat: Rat, message: Rrc) -> Rrc {
    Rrc::decode(rat, message.channel(rat), &message.encode(rat).unwrap()).unwrap()
}

#[test]
fn every_sample_is_read_as_it_was_sent() {
    for (rat, sample, bytes) in encoded_samples() {
        assert_eq!(Rrc::decode(rat, sample.channel(rat), &bytes), Ok(sample), "{rat:?}");
    }
}

#[test]
fn the_samples_hold_every_message_of_their_rat() {
    let count = |rat| Rrc::samples(rat).iter().map(|it| it.name(rat)).collect::<HashSet<_>>().len();
    assert_eq!(RATS.map(count), [22, 20]);
}

#[test]
fn a_message_cut_short_is_malformed() {
    for (rat, sample, bytes) in encoded_samples() {
        for length in 0..bytes.len() {
            let read = Rrc::decode(rat, sample.channel(rat), &bytes[..length]);
            assert!(matches!(read, Err(RrcError::Malformed { .. })), "{sample:?}: {read:?}");
        }
    }
}

#[test]
fn damaged_and_arbitrary_bytes_never_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    for (rat, sample, bytes) in encoded_samples() {
        for round in 0..300 {
            let mut bytes = bytes.to_vec();
            if round % 3 == 0 {
                bytes.truncate(random.usize(..=bytes.len()));
                bytes.extend((0..random.usize(..60)).map(|_| random.u8(..)));
            } else {
                for _ in 0..random.usize(1..4) {
                    let at = random.usize(..bytes.len());
                    bytes[at] ^= 1 << random.u8(..8);
                }
            }
            // Whatever was read and can be sent must be read the same again.
            if let Ok(read) = Rrc::decode(rat, sample.channel(rat), &bytes)
                && let Ok(again) = read.encode(rat)
                && !matches!(read, Rrc::MeasurementReport { .. })
            {
                assert_eq!(Rrc::decode(rat, read.channel(rat), &again), Ok(read));
            }
            let _ = HandoverPreparation::decode(rat, &bytes);
            let _ = read_handover_command(rat, &bytes);
            let _ = handover_command(rat, &bytes);
        }
    }
}

#[test]
fn a_length_beyond_the_message_is_malformed() {
    // An NR ULInformationTransfer whose NAS message claims 65,536 octets.
    let error = Rrc::decode(Rat::Nr, RrcChannel::UlDcch, &[0x3a, 0x62, 0, 0]).unwrap_err();
    let text = "ULInformationTransfer is malformed: it ends in dedicated_nas_message";
    assert_eq!(error.to_string(), text);
}

#[test]
fn a_long_nas_message_survives_fragmentation() {
    for (rat, length) in
        RATS.into_iter().flat_map(|rat| [127, 128, 16_384, 20_000].map(|n| (rat, n)))
    {
        let nas: Bytes = (0..length).map(|n| n as u8).collect();
        assert_eq!(
            sent_and_read(rat, Rrc::UlInformationTransfer { nas: nas.clone() }).nas(),
            [nas]
        );
    }
}

#[test]
fn rsrp_is_clamped_and_a_report_keeps_eight_neighbours() {
    let report = |serving_rsrp_dbm, rsrp_dbm, count| Rrc::MeasurementReport {
        serving_rsrp_dbm,
        neighbours: (0..count).map(|pci| Neighbour { pci, rsrp_dbm }).collect(),
    };
    assert_eq!(sent_and_read(Rat::Lte, report(i16::MIN, i16::MAX, 10)), report(-141, -44, 8));
    assert_eq!(sent_and_read(Rat::Nr, report(i16::MIN, i16::MAX, 10)), report(-157, -31, 8));
}

#[test]
fn t304_and_the_wait_time_become_the_nearest_value() {
    for (rat, sample, _) in handover_samples() {
        let with_t304 = |t304_ms| {
            let Rrc::Reconfiguration(mut content) = sample.clone() else { unreachable!() };
            content.handover.as_mut().unwrap().t304_ms = t304_ms;
            Rrc::Reconfiguration(content)
        };
        for (asked, sent) in [(0, 50), (600, 500), (900, 1000), (u16::MAX, 10_000)] {
            assert_eq!(sent_and_read(rat, with_t304(asked)), with_t304(sent));
        }
    }
    for (rat, asked, sent) in
        [(Rat::Lte, 0, 1), (Rat::Lte, 60, 16), (Rat::Nr, 0, 0), (Rat::Nr, 60, 16)]
    {
        assert_eq!(
            sent_and_read(rat, Rrc::Reject { wait_time: asked }),
            Rrc::Reject { wait_time: sent }
        );
    }
}

#[test]
fn an_nr_setup_request_carries_39_bits_of_the_s_tmsi() {
    let request = |code| Rrc::SetupRequest {
        s_tmsi: Some(STmsi { code, tmsi: 7 }),
        random_value: None,
        establishment_cause: EstablishmentCause::MtAccess,
    };
    assert_eq!(sent_and_read(Rat::Nr, request(0xffff)), request(0x7f));
}

#[test]
fn a_value_that_does_not_fit_is_refused_with_its_name() {
    let Rrc::Sib1(sib1) = Rrc::samples(Rat::Lte).remove(0) else { panic!("SIB1 is first") };
    let request = |random_value, establishment_cause| Rrc::SetupRequest {
        s_tmsi: None,
        random_value,
        establishment_cause,
    };
    for (rat, message, cause) in [
        (
            Rat::Lte,
            Rrc::Sib1(Sib1 { tac: 65_536, ..sib1.clone() }),
            "tac is 65536, and must be 0 to 65535",
        ),
        (
            Rat::Nr,
            Rrc::Sib1(Sib1 { plmns: Vec::new(), ..sib1 }),
            "the number of plmns is 0, and must be 1 to 12",
        ),
        (Rat::Nr, Rrc::Setup { transaction: 4 }, "transaction is 4, and must be 0 to 3"),
        (
            Rat::Lte,
            request(Some(1), EstablishmentCause::MoSms),
            "it has no establishment cause MoSms",
        ),
        (Rat::Nr, request(None, EstablishmentCause::MoSms), "it needs an s_tmsi or a random_value"),
        (Rat::Nr, Rrc::ReestablishmentReject {}, "it is sent in LTE only"),
    ] {
        let expected = format!("{} cannot be encoded: {cause}", message.name(rat));
        assert_eq!(message.encode(rat).unwrap_err().to_string(), expected);
    }
}

#[test]
fn the_handover_containers_give_back_what_they_were_given() {
    for (rat, _, bytes) in handover_samples() {
        assert_eq!(read_handover_command(rat, &handover_command(rat, &bytes).unwrap()), Ok(bytes));
        for capability in [ue_capability(rat), Bytes::new()] {
            let sent = HandoverPreparation { capability };
            assert_eq!(HandoverPreparation::decode(rat, &sent.encode(rat).unwrap()), Ok(sent));
        }
    }
}
