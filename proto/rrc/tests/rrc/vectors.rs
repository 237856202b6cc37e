//! Bytes that did not come from this crate: made by pycrate, or sent by real equipment.

use bytes::Bytes;
use mayday_rrc::RrcChannel::*;
use mayday_rrc::*;
use mayday_types::Rat::{Lte, Nr};
use mayday_types::{EstablishmentCause, Rat};

fn decode(rat: Rat, channel: RrcChannel, text: &str) -> Result<Rrc, RrcError> {
    Rrc::decode(rat, channel, &hex::decode(text).unwrap())
}

#[test]
fn an_emergency_request_has_the_bytes_that_pycrate_gives_it() {
    let request = Rrc::SetupRequest {
        s_tmsi: None,
        random_value: Some(0x12_3456_789a),
        establishment_cause: EstablishmentCause::Emergency,
    };
    assert_eq!(hex::encode(request.encode(Lte).unwrap()), "5123456789a0");
}

#[test]
fn samples_keep_the_bytes_that_pycrate_confirmed() {
    // The last sample of each name, which for most has every optional part.
    for (rat, name, expected) in [
        (Lte, "SystemInformationBlockType1", "4ccc42083800807fdb9fdb9752400000100000421a06920ab0"),
        (
            Lte,
            "SystemInformation",
            "0081600000018c1fad902c19414e00440082c0005354aad2da1801c4301100",
        ),
        (Lte, "RRCConnectionSetup", "68121b80"),
        (
            Lte,
            "RRCConnectionReconfiguration",
            "261b15800000009632000290003a00000044007dea300b506307eb82c19414e00440082c\
             000a6a955a707c5f503781f51c0c0f1ccfb094c7526ae5009125",
        ),
        (
            Nr,
            "SIB1",
            "67c000821988410600201fedcbafedcba98780200004000000cc0db241229009e2da18b0\
             208060600000",
        ),
        (Nr, "RRCSetup", "2840002200040000"),
        (
            Nr,
            "RRCReconfiguration",
            "06aaf4110b6816801013af0368170038978701600b448550000e000345b7040900000020\
             448000827000000240090246406c00604bc7008f295680c82cf443cb11f52097d0802109\
             8c5f79036c90420788c0340140",
        ),
    ] {
        let sample =
            Rrc::samples(rat).into_iter().rfind(|it| it.name(rat) == name && !is_empty(it));
        assert_eq!(hex::encode(sample.unwrap().encode(rat).unwrap()), expected, "{name}");
    }
}

fn is_empty(sample: &Rrc) -> bool {
    *sample == Rrc::Reconfiguration(Reconfiguration::default())
}

#[test]
fn what_another_ue_adds_to_a_setup_complete_is_passed_over() {
    // With gummei-Type-r10.
    let core = RegisteredCore { plmn: "310-041".parse().ok(), group: 32769, code: 1 };
    let expected = |registered_core, s_tmsi_part2, nas| Rrc::SetupComplete {
        whole_s_tmsi: None,
        transaction: 1,
        selected_plmn: 1,
        registered_core,
        s_tmsi_part2,
        nas: Bytes::from_static(nas),
    };
    assert_eq!(
        decode(Lte, UlDcch, "22319884106000404081d79800"),
        Ok(expected(Some(core), None, b"\x07\x5e"))
    );
    // With guami-Type, two S-NSSAIs and mobilityState-r16.
    assert_eq!(
        decode(Nr, UlDcch, "1274040301000002037e005ec04200"),
        Ok(expected(None, Some(0x101), b"\x7e\x00\x5e"))
    );
}

#[test]
fn what_another_ue_adds_to_a_measurement_report_is_passed_over() {
    let neighbours = vec![Neighbour { pci: 2, rsrp_dbm: -85 }, Neighbour { pci: 3, rsrp_dbm: -91 }];
    let expected = Ok(Rrc::MeasurementReport { serving_rsrp_dbm: -97, neighbours });
    // With RSRQ, SINR, and E-CID results in LTE and beam results in NR.
    assert_eq!(decode(Lte, UlDcch, "08302c50100bb80c2100a0a00034c84c0007001004"), expected);
    assert_eq!(
        decode(Nr, UlDcch, "0040000401dde3c8d0102011402de43c8d010201403de13c8d010201"),
        expected
    );
}

#[test]
fn a_message_outside_the_subset_is_refused_by_name() {
    for (rat, channel, text, message) in [
        (Lte, DlDcch, "400000000000000000", "CounterCheck"),
        (Lte, UlDcch, "8000", "UEAssistanceInformation"),
        (Nr, UlDcch, "2000", "RRCResumeComplete"),
    ] {
        assert_eq!(decode(rat, channel, text), Err(RrcError::UnsupportedMessage { message }));
    }
}

#[test]
fn a_part_outside_the_subset_is_refused_by_name() {
    for (rat, channel, text, part) in [
        (Lte, DlDcch, "282254e600", "RRCConnectionRelease: redirected_carrier_info.utra_fdd"),
        (
            Lte,
            DlDcch,
            "28230006251c00",
            "RRCConnectionRelease: a later alternative of redirected_carrier_info",
        ),
        (
            Lte,
            DlDcch,
            "200240130000c000",
            "RRCConnectionReconfiguration: radio_resource_config_dedicated.extensions",
        ),
        (Lte, UlDcch, "4900", "ULInformationTransfer: a later form under criticalExtensions"),
        (Nr, DlDcch, "101200", "RRCRelease: deprioritisation_req"),
        (Nr, DlDcch, "000c0018080000", "RRCReconfiguration: scell_to_release_list"),
    ] {
        assert_eq!(
            decode(rat, channel, text).unwrap_err().to_string(),
            format!("{part} is not supported")
        );
    }
}

#[test]
#[ignore = "needs the real messages in MAYDAY_REFERENCE_DIR"]
fn every_real_message_is_read_as_what_it_is() {
    let folder = std::env::var("MAYDAY_REFERENCE_DIR").expect("MAYDAY_REFERENCE_DIR");
    let table = std::fs::read_to_string(format!("{folder}/data/real-messages.tsv")).unwrap();
    let rows = Vec::from_iter(table.lines().filter_map(|row| row.strip_prefix("nr-rrc.")));
    assert!(!rows.is_empty());
    for row in rows {
        let [channel, _, name, text, ..] = Vec::from_iter(row.split('\t'))[..] else {
            panic!("{row}")
        };
        let channel = match channel {
            "ul-ccch" => UlCcch,
            "ul-dcch" => UlDcch,
            "dl-dcch" => DlDcch,
            other => panic!("the channel {other}"),
        };
        let message = decode(Nr, channel, text).unwrap();
        assert_eq!(message.name(Nr), name.replace(' ', ""));
        // The enquiry's filter names the sender's own band, which the model does not keep.
        if !matches!(message, Rrc::UeCapabilityEnquiry { .. }) {
            assert_eq!(hex::encode(message.encode(Nr).unwrap()), text, "{name}");
        }
    }
}
