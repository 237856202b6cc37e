use mayday_types::Plmn;

use super::*;
use crate::{AkaFailure, Hss, SequenceNumbers, conceal, reveal};

const RAND: [u8; 16] = [0x5a; 16];
const AMF: [u8; 2] = [0x80, 0];

fn challenge(hss: &mut Hss) -> [u8; 16] {
    hss.challenge(imsi(), &credentials(), RAND).autn
}

fn answer(usim: &mut SequenceNumbers, autn: [u8; 16]) -> Result<(), AkaFailure> {
    credentials().authenticate(usim, RAND, autn).map(drop)
}

fn auts(usim: &mut SequenceNumbers, autn: [u8; 16]) -> [u8; 14] {
    match answer(usim, autn) {
        Err(AkaFailure::Synch { auts }) => auts,
        other => panic!("not a synch failure: {other:?}"),
    }
}

#[test]
fn op_in_place_of_opc_is_a_mac_failure() {
    let (k, op) = (Key([1; 16]), Key([2; 16]));
    let aka = Hss::new(0, 32, AMF).challenge(imsi(), &Credentials::milenage_with_op(k, op), RAND);
    let mut usim = SequenceNumbers::new(0);
    let answer = Credentials::milenage(k, op).authenticate(&mut usim, RAND, aka.autn);
    assert_eq!((answer, usim), (Err(AkaFailure::Mac), SequenceNumbers::new(0)));
}

#[test]
fn a_usim_that_is_ahead_is_resynchronised_and_no_other_subscriber_moves() {
    let (mut hss, mut usim) = (Hss::new(3, 32, AMF), SequenceNumbers::new(0xffff_0000_0000));
    let auts = auts(&mut usim, challenge(&mut hss));
    let mut untouched = hss.clone();
    assert!(!hss.resynchronise(imsi(), &credentials(), [0; 16], &auts));
    assert!(!hss.resynchronise(imsi(), &credentials(), RAND, &auts[..13]));
    for _ in 0..2 {
        // The second time, the AUTS is an old one.
        assert!(hss.resynchronise(imsi(), &credentials(), RAND, &auts));
        assert_eq!(answer(&mut usim, challenge(&mut hss)), Ok(()));
    }
    let other = |hss: &mut Hss| hss.challenge(imsi().offset(1).unwrap(), &credentials(), RAND);
    assert_eq!(other(&mut hss), other(&mut untouched));
}

#[test]
fn the_auts_is_the_one_that_the_library_verifies() {
    use oxirush_security::milenage::{Auts, K, Milenage, Opc};
    let auts = auts(&mut SequenceNumbers::new(0x1234_5678), challenge(&mut Hss::new(0, 32, AMF)));
    let k = K::new(&octets("465b5ce8b199b49faa5f0a2ee238a6bc"));
    let milenage = Milenage::new(&k, &Opc::new(&octets("cd63cb71954a9f4e48a5994e37a02baf")));
    let sqn = milenage.verify_auts(&oxirush_security::Rand::new(&RAND), &Auts::new(&auts));
    assert_eq!(sqn.unwrap().get(), 0x1234_5678);
}

#[test]
fn each_slot_is_fresh_on_its_own_and_refuses_a_replay() {
    let mut usim = SequenceNumbers::new(0);
    for slot in 0..32 {
        let autn = challenge(&mut Hss::new(slot, (100 - u64::from(slot)) << 5, AMF));
        assert_eq!(answer(&mut usim, autn), Ok(()));
        auts(&mut usim, autn);
    }
}

#[test]
fn sequence_numbers_go_on_through_the_wrap_at_48_bits() {
    let start = 0xffff_ffff_ffff - 3 * 32;
    let (mut hss, mut usim) = (Hss::new(1, start + 32, AMF), SequenceNumbers::new(start));
    let challenges = [(); 6].map(|()| challenge(&mut hss));
    assert_eq!(challenges.map(|autn| answer(&mut usim, autn)), [Ok(()); 6]);
    for autn in challenges {
        auts(&mut usim, autn);
    }
}

#[test]
fn a_usim_at_the_highest_sequence_number_is_resynchronised() {
    let (mut hss, mut usim) = (Hss::new(0, 1 << 40, AMF), SequenceNumbers::new(0xffff_ffff_ffff));
    let auts = auts(&mut usim, challenge(&mut hss));
    assert!(hss.resynchronise(imsi(), &credentials(), RAND, &auts));
    assert_eq!(answer(&mut usim, challenge(&mut hss)), Ok(()));
}

#[test]
fn a_test_usim_asks_for_resynchronisation_on_amf_ffff() {
    let (credentials, mut hss) = (Credentials::test(Key([9; 16])), Hss::new(0, 64, [0xff; 2]));
    let autn = hss.challenge(imsi(), &credentials, RAND).autn;
    let answer = credentials.authenticate(&mut SequenceNumbers::new(0), RAND, autn);
    let Err(AkaFailure::Synch { auts }) = answer else { panic!("{answer:?}") };
    assert!(hss.resynchronise(imsi(), &credentials, RAND, &auts));
}

#[test]
fn the_null_scheme_keeps_the_length_of_an_imsi_and_refuses_other_octets() {
    let unused = Key([0; 32]);
    for text in ["001010000000007", "00101000000007", "001010"] {
        let output = conceal(text.parse().unwrap(), Plmn::TEST, None);
        assert_eq!(reveal(Plmn::TEST, 0, &output, &unused).unwrap().to_string(), text);
    }
    for output in [&[][..], &[0x1a], &[0xf1, 0x11], &[0xff], &[0x11; 6], &[0x99; 40]] {
        assert_eq!(reveal(Plmn::TEST, 0, output, &unused), None);
    }
}
