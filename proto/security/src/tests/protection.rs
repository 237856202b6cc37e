use bytes::Bytes;
use mayday_types::Direction::{Downlink, Uplink};
use mayday_types::{Plmn, Rat};

use super::*;
use crate::SecurityError::{Integrity, Malformed, Replay};
use crate::{Header, NasSecurity, Pdcp, reveal, unchecked_payload};

const KEY: Key<32> = Key([7; 32]);

fn cases(algorithms: std::ops::RangeInclusive<u8>) -> impl Iterator<Item = (Rat, Algorithms)> {
    algorithms.flat_map(|n| {
        [Rat::Lte, Rat::Nr].map(|rat| (rat, Algorithms { ciphering: n, integrity: n }))
    })
}

fn nas(rat: Rat, algorithms: Algorithms) -> [NasSecurity; 2] {
    [Uplink, Downlink].map(|sends| NasSecurity::new(rat, KEY, 1, algorithms, sends))
}

fn pdcp(rat: Rat, algorithms: Algorithms) -> [Pdcp; 2] {
    [Uplink, Downlink].map(|sends| {
        let mut side = Pdcp::new(rat, sends);
        side.reestablish(KEY, algorithms);
        side
    })
}

fn tampered(pdu: &Bytes) -> Bytes {
    let mut pdu = pdu.to_vec();
    *pdu.last_mut().unwrap() ^= 1;
    pdu.into()
}

#[test]
fn nas_tolerates_loss_and_refuses_tampering_reflection_and_replay() {
    for (rat, algorithms) in cases(1..=3) {
        let [mut ue, mut network] = nas(rat, algorithms);
        for _ in 0..4 {
            let sent: Vec<_> =
                (0..200).map(|_| ue.protect(Header::IntegrityCiphered, MESSAGE)).collect();
            let pdu = &sent[199];
            assert_ne!(unchecked_payload(rat, pdu).unwrap(), MESSAGE);
            assert_eq!(network.unprotect(&tampered(pdu)), Err(Integrity));
            assert_eq!(ue.unprotect(pdu), Err(Integrity));
            assert_eq!(network.unprotect(pdu).unwrap(), MESSAGE);
            assert_eq!(network.unprotect(pdu), Err(Replay));
            assert_eq!(network.unprotect(&sent[0]), Err(Replay));
        }
        assert_eq!((ue.last_uplink_count(), network.last_uplink_count()), (799, 799));
    }
}

#[test]
fn null_integrity_takes_a_repeat_without_losing_count() {
    let [mut ue, mut network] = nas(Rat::Lte, Algorithms::NULL);
    let pdu = ue.protect(Header::IntegrityCiphered, &[0x07, 0x5e]);
    assert_eq!(hex::encode(&pdu), "270000000000075e");
    for _ in 0..2 {
        assert_eq!(network.unprotect(&pdu).unwrap(), [0x07, 0x5e][..]);
    }
    assert_eq!(network.last_uplink_count(), 0);
}

#[test]
fn a_service_request_is_checked_from_five_bits_of_its_count() {
    let [mut ue, mut network] = nas(Rat::Lte, AES);
    for _ in 0..10 {
        let pdu = std::iter::repeat_with(|| ue.service_request()).nth(20).unwrap();
        assert_eq!(Header::of(Rat::Lte, &pdu), Some(Header::ServiceRequest));
        assert_eq!(network.check_service_request(&pdu[..3]), Err(Malformed));
        assert_eq!(network.check_service_request(&tampered(&pdu)), Err(Integrity));
        assert_eq!(network.check_service_request(&pdu), Ok(()));
        assert_eq!(network.check_service_request(&pdu), Err(Replay));
    }
    assert_eq!(network.last_uplink_count(), 209);
}

#[test]
fn a_container_opens_after_its_message_and_a_reselection_keeps_the_counts() {
    let [mut ue, mut network] = nas(Rat::Nr, AES);
    let before = ue.protect(Header::Integrity, MESSAGE);
    for side in [&mut ue, &mut network] {
        side.reselect(Algorithms { ciphering: 3, integrity: 1 });
    }
    assert_eq!(network.unprotect(&before), Err(Integrity));
    let container = ue.cipher_container(MESSAGE);
    let received = network.unprotect(&ue.protect(Header::Integrity, &container)).unwrap();
    assert_eq!(network.decipher_container(&received), MESSAGE);
    assert_eq!(network.last_uplink_count(), 1);
}

#[test]
fn a_plain_message_is_never_taken_as_protected() {
    for (rat, text) in [(Rat::Lte, "5201c101090403736f73"), (Rat::Nr, "7e0041790001000000")] {
        let pdu = Bytes::from(hex::decode(text).unwrap());
        assert_eq!(Header::of(rat, &pdu), Some(Header::Plain));
        assert_eq!(unchecked_payload(rat, &pdu).unwrap(), pdu);
        assert_eq!(nas(rat, Algorithms::NULL)[1].unprotect(&pdu), Err(Malformed));
    }
}

#[test]
fn nothing_is_accepted_under_a_reserved_algorithm() {
    for (rat, algorithms) in cases(4..=7) {
        let [mut ue, mut network] = nas(rat, algorithms);
        assert_eq!(network.unprotect(&ue.protect(Header::Integrity, MESSAGE)), Err(Integrity));
        let [mut ue, mut cell] = pdcp(rat, algorithms);
        let pdu = ue.protect_signalling(1, MESSAGE);
        assert_eq!(cell.unprotect_signalling(1, &pdu), Err(Integrity));
    }
}

#[test]
fn the_security_mode_command_is_readable_before_it_is_verified() {
    for (rat, first) in [(Rat::Lte, "00aa00000000"), (Rat::Nr, "0000aa00000000")] {
        let [mut ue, mut cell] = [Uplink, Downlink].map(|sends| Pdcp::new(rat, sends));
        let early = cell.protect_signalling(1, &[0xaa]);
        assert_eq!(hex::encode(&early), first);
        assert_eq!(ue.unprotect_signalling(1, &early).unwrap(), [0xaa][..]);
        cell.activate_integrity(KEY, AES);
        let command = cell.protect_signalling(1, MESSAGE);
        assert_eq!(Pdcp::peek_signalling(rat, &command).unwrap(), MESSAGE);
        ue.activate_integrity(KEY, AES);
        assert_eq!(ue.unprotect_signalling(1, &tampered(&command)), Err(Integrity));
        assert_eq!(ue.unprotect_signalling(1, &command).unwrap(), MESSAGE);
        assert_eq!(ue.unprotect_signalling(1, &early), Err(Replay));
    }
}

#[test]
fn pdcp_tolerates_loss_and_refuses_duplicates_with_every_algorithm() {
    for (rat, algorithms) in cases(0..=3) {
        let [mut ue, mut cell] = pdcp(rat, algorithms);
        for count in 0..4200 {
            let (signalling, data) =
                (ue.protect_signalling(1, MESSAGE), ue.protect_data(1, &[], MESSAGE));
            if count % 15 == 0 {
                assert_eq!(data.ends_with(MESSAGE), algorithms.ciphering == 0);
                assert_eq!(cell.unprotect_signalling(1, &signalling).unwrap(), MESSAGE);
                assert_eq!(cell.unprotect_signalling(1, &signalling), Err(Replay));
                assert_eq!(cell.unprotect_data(1, 0, &data).unwrap(), MESSAGE);
                assert_eq!(cell.unprotect_data(1, 0, &data), Err(Replay));
            }
        }
    }
}

#[test]
fn a_released_or_reestablished_bearer_counts_from_zero() {
    let [mut ue, _] = pdcp(Rat::Nr, AES);
    let (signalling, data) = (ue.protect_signalling(1, MESSAGE), ue.protect_data(1, &[], MESSAGE));
    ue.release_drb(1);
    assert_eq!(ue.protect_data(1, &[], MESSAGE), data);
    assert_ne!(ue.protect_signalling(1, MESSAGE), signalling);
    ue.reestablish(KEY, AES);
    assert_eq!(ue.protect_signalling(1, MESSAGE), signalling);
}

#[test]
fn random_octets_are_refused() {
    let mut random = fastrand::Rng::with_seed(1);
    for (rat, algorithms) in cases(2..=2) {
        let ([_, mut network], [_, mut cell]) = (nas(rat, algorithms), pdcp(rat, algorithms));
        for _ in 0..3000 {
            let mut pdu: Vec<u8> = (0..random.usize(..12)).map(|_| random.u8(..)).collect();
            if rat == Rat::Nr && !pdu.is_empty() {
                pdu[0] = 0x7e;
            }
            let pdu = Bytes::from(pdu);
            assert!(network.unprotect(&pdu).is_err());
            assert!(cell.unprotect_signalling(1, &pdu).is_err());
            assert_eq!(reveal(Plmn::TEST, 1, &pdu, &KEY), None);
            let parts = [
                unchecked_payload(rat, &pdu),
                Pdcp::peek_signalling(rat, &pdu),
                cell.unprotect_data(1, 0, &pdu).ok(),
            ];
            assert!(parts.iter().flatten().all(|part| part.len() <= pdu.len()));
        }
    }
}

#[test]
fn the_state_of_a_ue_stays_small() {
    assert!(size_of::<NasSecurity>() <= 80);
    assert!(size_of::<Pdcp>() <= 128);
}
