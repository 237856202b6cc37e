//! The test vectors that the standards publish.

use mayday_types::Direction::{Downlink, Uplink};
use oxirush_security::nas_eps::KNasInt;
use oxirush_security::{Bearer, nia_mac_bits};

use super::*;
use crate::aka::Functions;
use crate::algorithm::Input;
use crate::sqn::Sqn;
use crate::{Hss, SequenceNumbers, conceal, home_public_key, reveal, separation_bit};

#[test]
fn milenage_gives_test_sets_1_and_2_of_ts_35_207() {
    let sets = [
        "465b5ce8b199b49faa5f0a2ee238a6bc 23553cbe9637a89d218ae64dae47bf35 ff9bb4d0b607 b9b9
         cdc202d5123e20f62b6d676ac72cb318 cd63cb71954a9f4e48a5994e37a02baf
         4a9ffac354dfafb3 01cfaf9ec4e871e9 a54211d5e3ba50bf b40ba9a3c58b2a05bbf0d987b21bf8cb
         f769bcd751044604127672711c6d3441 aa689c648370 451e8beca43b",
        "0396eb317b6d1c36f19c1c84cd6ffd16 c00d603103dcee52c4478119494202e8 fd8eef40df7d af17
         ff53bade17df5d4e793073ce9d7579fa 53c15671c60a4b731c55b4a441c0bde2
         5df5b31807e258b0 a8c016e51ef4a343 d3a628ed988620f0 58c433ff7a7082acd424220f2b67c556
         21a8c1f929702adb3e738488b9f5c5da c47783995f72 30f1197061c1",
    ];
    for set in sets {
        let [k, rand, sqn, amf, op, opc, f1, f1_star, f2, f3, f4, f5, f5_star] =
            set.split_whitespace().collect::<Vec<_>>().try_into().unwrap();
        let credentials = Credentials::milenage_with_op(key(k), key(op));
        assert_eq!(credentials, Credentials::milenage(key(k), key(opc)));
        let [sqn, ak] = [sqn, f5].map(|text| u64::from_str_radix(text, 16).unwrap());
        let mut hss = Hss::new(sqn as u8 & 0x1f, sqn, octets(amf));
        let aka = hss.challenge(imsi(), &credentials, octets(rand));
        assert_eq!(hex::encode(aka.autn), format!("{:012x}{amf}{f1}", sqn ^ ak));
        assert_eq!((hex::encode(aka.res()), aka.ck(), aka.ik()), (f2.into(), key(f3), key(f4)));
        assert!(separation_bit(&aka.autn));
        let answer = credentials.authenticate(&mut SequenceNumbers::new(0), aka.rand, aka.autn);
        assert_eq!(answer, Ok(aka));
        let functions = Functions::new(&credentials, octets(rand));
        assert_eq!(functions.f1_star(Sqn::new(sqn), octets(amf)), octets(f1_star));
        assert_eq!(functions.f5_star(), octets(f5_star));
    }
}

#[test]
fn the_test_algorithm_gives_the_known_vector() {
    let credentials = Credentials::test(key("000102030405060708090a0b0c0d0e0f"));
    let rand = octets("b5039c57e4a75051551d1a390a71ce48");
    let aka = Hss::new(0, 0, [0, 0]).challenge(imsi(), &credentials, rand);
    assert_eq!(hex::encode(aka.res()), "b5029e54e0a256565d141032067cc047");
    assert_eq!(aka.ck(), key("029e54e0a256565d141032067cc047b5"));
    assert_eq!(aka.ik(), key("9e54e0a256565d141032067cc047b502"));
    assert_eq!(aka.autn, octets("54e0a256565d0000b5029e54e0a25656"));
    assert!(!separation_bit(&aka.autn));
    assert_eq!(credentials.authenticate(&mut SequenceNumbers::new(0), rand, aka.autn), Ok(aka));
}

/// Algorithm, key, COUNT, BEARER, DIRECTION, length in bits, input, output.
fn vector(text: &str) -> (u8, Key<16>, Input, u64, Vec<u8>, &str) {
    let [algorithm, k, count, bearer, direction, bits, input, output] =
        text.split_whitespace().collect::<Vec<_>>().try_into().unwrap();
    let parameters = Input {
        count: u32::from_be_bytes(octets(count)),
        bearer: u8::from_be_bytes(octets(bearer)),
        direction: if direction == "0" { Uplink } else { Downlink },
    };
    let input = hex::decode(input).unwrap();
    (algorithm.parse().unwrap(), key(k), parameters, bits.parse().unwrap(), input, output)
}

#[test]
fn the_ciphers_give_their_vectors() {
    for text in [
        "1 5acb1d644c0d51204ea5f1451010d852 fa556b26 03 1 120
         ad9c441f890b38c457a49d421407e8 ba0f31300334c56b52a7497cbac046",
        "2 d3c5d592327fb11c4035c6680af8c6d1 398a59b4 15 1 253
         981ba6824c1bfb1ab485472029b71d808ce33e2cc3c0b5fc1f3de8a6dc66b1f0
         e9fed8a63d155304d71df20bf3e82214b20ed7dad2f233dc3c22d7bdeeed8e78",
        "3 173d14ba5003731d7a60049470f00a29 66035492 0f 0 193
         6cf65340735552ab0c9752fa6f9025fe0bd675d9005875b200
         a6c85fc66afb8533aafc2518dfe784940ee1e4b030238cc800",
    ] {
        let (algorithm, key, input, bits, mut data, expected) = vector(text);
        input.cipher(algorithm, &key, &mut data);
        *data.last_mut().unwrap() &= 0xff << (bits.next_multiple_of(8) - bits);
        assert_eq!(hex::encode(data), expected);
    }
}

#[test]
fn the_integrity_algorithms_give_their_vectors() {
    for text in [
        "1 2bd6459f82c5b300952c49104881ff48 38a6f056 1f 0 88 3332346263393861373479 731f1165",
        "1 7e5e94431e11d73828d739cc6ced4573 36af6144 18 1 254
         b3d3c9170a4e1632f60f861013d22d84b726b6a278d802d1eeaf1321ba5929dc e3259f6f",
        "2 d3c5d592327fb11c4035c6680af8c6d1 398a59b4 1a 1 64 484583d5afe082ae b93787e6",
        "2 2bd6459f82c5b300952c49104881ff48 38a6f056 18 0 58 3332346263393840 118c6eb8",
        "3 00000000000000000000000000000000 00000000 00 0 1 00 c8a9595e",
        "3 47054125561eb2dda94059da05097850 561eb2dd 14 0 90 000000000000000000000000 6719a088",
    ] {
        let (algorithm, key, input, bits, message, expected) = vector(text);
        // Messages are whole octets, so most vectors reach only the library's form for bits.
        let of_bits = |bits| {
            let (key, bearer) = (KNasInt::new(&key.0), Bearer::new(input.bearer).unwrap());
            let direction = u8::from(input.direction == Downlink).try_into().unwrap();
            let algorithm = algorithm.try_into().unwrap();
            let mac = nia_mac_bits(&key, input.count, bearer, direction, &message, bits, algorithm);
            mac.unwrap().to_be_bytes()
        };
        assert_eq!(of_bits(bits), octets(expected));
        assert_eq!(input.mac(algorithm, &key, &message), of_bits(bits.next_multiple_of(8)));
    }
}

#[test]
fn profile_a_gives_the_vector_of_ts_33_501() {
    let private = key("c53c22208b61860b06c62e5406a7b330c2b577aa5558981510d128247d38bd1d");
    let public = home_public_key(&private);
    assert_eq!(public, key("5a8d38864820197c3394b92613b20b91633cbd897119273bf8e4a6f4eec0a650"));
    let ephemeral = key("c80949f13ebe61af4ebdbd293ea4f942696b9e815d7e8f0096bbf6ed7de62256");
    let (imsi, home) = ("274012001002086".parse().unwrap(), "274-012".parse().unwrap());
    assert_eq!(conceal(imsi, home, None).to_string(), "00012080f6");
    let output = conceal(imsi, home, Some((&public, ephemeral)));
    assert_eq!(
        output.to_string(),
        "b2e92f836055a255837debf850b528997ce0201cb82adfe4be1f587d07d8457d\
         cb02352410cddd9e730ef3fa87"
    );
    assert_eq!(reveal(home, 1, &output, &private), Some(imsi));
    assert_eq!(reveal(home, 1, &output, &ephemeral), None);
    assert_eq!(reveal(home, 2, &output, &private), None);
}

#[test]
fn profile_b_gives_the_vector_of_ts_33_501() {
    let private = key("f1ab1074477ebcc7f554ea1c5fc368b1616730155e0041ac447d6301975fecda");
    let ephemeral = key("99798858a1dc6a2c68637149a4b1dbfd1fdff5addd62a2142f06699ed7602529");
    let (imsi, home) = ("274012001002086".parse().unwrap(), "274-012".parse().unwrap());
    let output = crate::conceal_profile_b(imsi, home, &private, &ephemeral).unwrap();
    assert_eq!(
        output.to_string(),
        "039aab8376597021e855679a9778ea0b67396e68c66df32c0f41e9acca2da9b9d1\
         46a33fc2716ac7dae96aa30a4d"
    );
    assert_eq!(reveal(home, 2, &output, &private), Some(imsi));
    assert_eq!(reveal(home, 2, &output, &ephemeral), None);
    assert!((0..output.len()).all(|end| reveal(home, 2, &output[..end], &private).is_none()));
    assert!(!crate::is_profile_b_key(&mayday_types::Key([0xff; 32])));
}
