//! Clause 7 of TS 24.301 and TS 24.501.

use mayday_nas::{Nas, NasError, Reject, SessionMessage};
use mayday_types::Direction::{Downlink, Uplink};
use mayday_types::Rat::{Lte, Nr};

use crate::{RATS, decode};

#[test]
fn a_message_that_is_too_short_or_of_another_protocol_is_ignored() {
    let eps = ["", "07", "0201", "c771be", "0541", "7e0043", "2700000000000746"];
    let fgs = ["", "7e", "7e00", "2e0501", "0746", "7e0200000000007e0043", "2e1001d4"];
    for (rat, texts) in [(Lte, eps), (Nr, fgs)] {
        for text in texts {
            let error = decode(rat, text).unwrap_err();
            assert!(error.is_ignored(), "{text}: {error}");
        }
    }
}

#[test]
fn any_other_flaw_has_the_cause_for_a_status() {
    for (rat, text, cause) in [
        (Lte, "0747", 97),
        (Lte, "0201ff", 97),
        (Nr, "7e0049", 97),
        (Lte, "0744", 96),
        (Lte, "07417108 39012416", 96),
        // An IMSI with a digit that is not decimal.
        (Lte, "0756083901241632547a98", 96),
        // An ESM message container that holds an EMM message.
        (Lte, "0743 0003 076061", 96),
        // An unknown IE that is coded as "comprehension required".
        (Lte, "0743 0003 5200c2 050100", 96),
        (Nr, "7e0043 050100", 96),
        // No RAND and no AUTN.
        (Nr, "7e005603020000", 96),
    ] {
        let error = decode(rat, text).unwrap_err();
        assert_eq!((error.cause(), error.is_ignored()), (cause, false), "{text}: {error}");
    }
}

#[test]
fn a_message_in_the_wrong_direction_does_not_exist() {
    let error = Nas::decode_from(Nr, Downlink, &[0x7e, 0x00, 0x43]).unwrap_err();
    assert_eq!((error.cause(), error), (97, NasError::WrongDirection("RegistrationComplete")));
    assert_eq!(Nas::decode_from(Lte, Uplink, &[0x07, 0x44, 0x03]).unwrap_err().cause(), 97);
}

#[test]
fn an_optional_ie_that_is_unknown_repeated_or_malformed_is_passed_over() {
    let reject = |back_off_s| Ok(Nas::AttachReject(Reject { cause: 22, back_off_s }));
    assert_eq!(decode(Lte, "074416 3f02aabb 5f012a 5f0121"), reject(Some(600)));
    assert_eq!(decode(Lte, "074416 5f00"), reject(None));
    assert_eq!(decode(Lte, "074416 5f052a"), reject(None));
    let response = decode(Lte, "0201da 2802 0561").unwrap();
    let message = &response.session().unwrap().message;
    assert!(matches!(message, SessionMessage::EsmInformationResponse { apn: None, .. }));
}

#[test]
fn a_message_that_is_not_modelled_keeps_its_name() {
    let other = |name: &str| Ok(Nas::Other { name: name.into() });
    assert_eq!(decode(Lte, "0761"), other("EmmInformation"));
    assert_eq!(decode(Nr, "7e006501"), other("Notification"));
}

#[test]
fn mutated_and_random_octets_never_panic_and_what_is_read_is_stable() {
    let mut random = fastrand::Rng::with_seed(24_301);
    let (mut read, mut refused) = (0, 0);
    for rat in RATS {
        for sample in Nas::samples(rat) {
            let whole = sample.encode(rat).unwrap();
            for _ in 0..400 {
                let mut octets = whole.to_vec();
                for _ in 0..random.usize(1..4) {
                    let at = random.usize(..octets.len());
                    match random.u8(..8) {
                        0 => octets.truncate(at + 1),
                        1 => octets.insert(at, random.u8(..)),
                        2 => octets[at..].fill_with(|| random.u8(..)),
                        3 => octets.extend((0..random.usize(..24)).map(|_| random.u8(..))),
                        4 => octets[at] = random.u8(..),
                        _ => octets[at] ^= 1 << random.u8(..8),
                    }
                }
                let direction = sample.direction().unwrap_or(Uplink);
                let Ok(message) = Nas::decode_from(rat, direction, &octets) else {
                    refused += 1;
                    continue;
                };
                read += 1;
                // Nodes send back parts of what they read.
                if let Ok(encoded) = message.encode(rat) {
                    let again = Nas::decode_from(rat, direction, &encoded).map(|m| m.name(rat));
                    assert_eq!(again, Ok(message.name(rat)), "{}", hex::encode(&octets));
                }
            }
        }
    }
    assert!(read > 5000 && refused > 5000, "{read} read, {refused} refused");
}
