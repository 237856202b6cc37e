//! Values computed apart from this crate, with Python's HMAC and OpenSSL's AES-CTR and CMAC, from
//! Milenage test set 1 in the network 208-93.

use mayday_types::Direction::{Downlink, Uplink};
use mayday_types::Rat;

use super::*;
use crate::{Header, Hss, NasSecurity, Pdcp, target_cell_key};

struct Expected {
    rat: Rat,
    response: &'static str,
    anchor: &'static str,
    ran_key: &'static str,
    next_hop: &'static str,
    low_channel_key: &'static str,
    high_channel_key: &'static str,
    uplink_nas: &'static str,
    downlink_nas: &'static str,
    srb2: &'static str,
    drb3: &'static str,
    short_mac_i: &'static str,
    /// The SERVICE REQUEST in EPS, the NAS message container in 5GS.
    initial: &'static str,
}

const EXPECTED: [Expected; 2] = [
    Expected {
        rat: Rat::Lte,
        response: "a54211d5e3ba50bf",
        anchor: "ba595c5419be71add1212bc8e1bd843afd26e58c0ad8d54f144686b5f55cda77",
        ran_key: "30467282186562928fd745c269cc761dc215262bd914828452154e6fe9201a3f",
        next_hop: "789181bf874906a32c9639a52ffe4468bbdc9f2f145099bad3e0116953fea4f6",
        low_channel_key: "483f6cc284be5d5f42c2c9845704f97cbdd5fc05cb69ca2a74b71c38b025eca3",
        high_channel_key: "7641bd1f0b1f39230b787cc63eab7f8eb10bd2aa0691e292633adcc9195e4822",
        uplink_nas: "27f869cfa7022d7a02a2b6b86bbb4115144c3262dc8dc244b2893841",
        downlink_nas: "376223b96e006d61796461792c206d61796461792c206d6179646179",
        srb2: "015d713caece15f3964f2fefb5f6ddf7f7d42e32e43d78b1d9bda4",
        drb3: "8001f6afabfaac32714ba6a7d0c3b9e77992e1015a417f9d",
        short_mac_i: "c67a",
        initial: "c762456f",
    },
    Expected {
        rat: Rat::Nr,
        response: "5cc9527f4d21c43bee83a15443acf1c4",
        anchor: "237a550260e174e3a79d8f7cc6fceec1ad14930a9739e6a734a0d7e76e86c575",
        ran_key: "a5e4a1470c89cd7bbf7aaf0ffe9bde4d0e910ef8467dc378ee51d1c7e81aee1c",
        next_hop: "101c342dcb355074ba888e4ba023e67d5fcaa1c1a2d59d115f6b6aff511c071f",
        low_channel_key: "096dba9ebc87623ece8c9447ba1ce03bec37c34f9e2cabee70e939187b15c3a5",
        high_channel_key: "fb57c3bf9e91e54061c2aff4fd531a907932645b12b80e59387eaf236564fbb4",
        uplink_nas: "7e025066003902ca14d30fcb07065110150aad0f9260bcc0abb5e430f3",
        downlink_nas: "7e035d41fcc6006d61796461792c206d61796461792c206d6179646179",
        srb2: "00210909cd428df4ffd49f08163b0a828159c69663b9d69e913b7c63",
        drb3: "80017ceda3fb616d32821051960ba50dd325f407620d5e8e",
        short_mac_i: "a320",
        initial: "ca14d30fcb07065110150aad0f9260bcc0abb5e430f3",
    },
];

#[test]
fn the_key_hierarchy_matches() {
    for expected in EXPECTED {
        let (rat, serving) = (expected.rat, "208-93".parse().unwrap());
        let rand = octets("23553cbe9637a89d218ae64dae47bf35");
        let aka = Hss::new(7, 0xff9b_b4d0_b607, [0xb9; 2]).challenge(imsi(), &credentials(), rand);
        assert_eq!(aka.nas_response(rat, serving).to_string(), expected.response);
        let anchor = aka.anchor_key(rat, serving, imsi());
        assert_eq!(anchor, key(expected.anchor));
        let context = NasSecurity::new(rat, anchor, 3, AES, Uplink);
        let ran_key = context.ran_key(258);
        assert_eq!(ran_key, key(expected.ran_key));
        assert_eq!(context.next_hop(&ran_key), key(expected.next_hop));
        assert_eq!(target_cell_key(rat, &ran_key, 301, 1575), key(expected.low_channel_key));
        assert_eq!(target_cell_key(rat, &ran_key, 301, 66486), key(expected.high_channel_key));
    }
}

#[test]
fn protected_nas_messages_match() {
    for expected in EXPECTED {
        let side = |sends| NasSecurity::new(expected.rat, key(expected.anchor), 3, AES, sends);
        let command = side(Downlink).protect(Header::IntegrityNewContext, MESSAGE);
        assert_eq!(hex::encode(command), expected.downlink_nas);
        let mut ue = side(Uplink);
        for _ in 0..258 {
            ue.protect(Header::Integrity, MESSAGE);
        }
        let initial = match expected.rat {
            Rat::Lte => ue.clone().service_request(),
            Rat::Nr => ue.cipher_container(MESSAGE),
        };
        assert_eq!(hex::encode(initial), expected.initial);
        let pdu = ue.protect(Header::IntegrityCiphered, MESSAGE);
        assert_eq!(hex::encode(pdu), expected.uplink_nas);
    }
}

#[test]
fn pdcp_pdus_match() {
    for expected in EXPECTED {
        let mut cell = Pdcp::new(expected.rat, Downlink);
        cell.reestablish(key(expected.ran_key), AES);
        let signalling = std::iter::repeat_with(|| cell.protect_signalling(2, MESSAGE)).nth(33);
        assert_eq!(hex::encode(signalling.unwrap()), expected.srb2);
        let data = std::iter::repeat_with(|| cell.protect_data(3, &[], MESSAGE)).nth(4097);
        assert_eq!(hex::encode(data.unwrap()), expected.drb3);
        assert_eq!(format!("{:04x}", cell.short_mac_i(MESSAGE)), expected.short_mac_i);
    }
}

#[test]
fn an_sdap_header_stays_clear_and_uses_no_keystream() {
    let expected = EXPECTED.iter().find(|it| it.rat == Rat::Nr).unwrap();
    let mut cell = Pdcp::new(Rat::Nr, Downlink);
    cell.reestablish(key(expected.ran_key), AES);
    let data = std::iter::repeat_with(|| cell.protect_data(3, &[0x82], MESSAGE)).nth(4097);
    let (header, ciphered) = expected.drb3.split_at(4);
    assert_eq!(hex::encode(data.unwrap()), format!("{header}82{ciphered}"));
}
