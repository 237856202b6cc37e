use mayday_types::Plmn;

use crate::*;

#[test]
fn every_sample_is_read_back() {
    for sample in Rx::samples() {
        assert_eq!(Rx::decode(&sample.encode(Plmn::TEST)), Ok(sample));
    }
}

#[test]
fn a_refusal_has_the_octets_that_tshark_confirmed() {
    assert_eq!(
        hex::encode(Rx::samples()[3].encode(Plmn::TEST)),
        "010000d44000010901000014000000090000000900000107400000357063736366322e696d732e6d6e633030\
         312e6d63633030312e336770706e6574776f726b2e6f72673b353b3737000000000001024000000c01000014\
         000001084000002f70637266332e6570632e6d6e633030312e6d63633030312e336770706e6574776f726b2e\
         6f72670000000128400000296570632e6d6e633030312e6d63633030312e336770706e6574776f726b2e6f72\
         6700000000000129400000200000010a4000000c000028af0000012a4000000c000013c9"
    );
}

#[test]
fn an_error_names_the_avp() {
    let mut bytes = Rx::samples()[0].encode(Plmn::TEST).to_vec();
    let port = bytes.windows(4).position(|text| text == b"5004").unwrap();
    bytes[port] = b'x';
    assert_eq!(Rx::decode(&bytes), Err(RxError::Unreadable("Flow-Description")));
    let mut bytes = Rx::samples()[2].encode(Plmn::TEST).to_vec();
    bytes[HEADER_SIZE] = 1;
    assert_eq!(Rx::decode(&bytes), Err(RxError::Missing("Session-Id")));
}

#[test]
fn damaged_bytes_never_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    for sample in Rx::samples() {
        let whole = sample.encode(Plmn::TEST);
        assert!((0..whole.len()).all(|end| Rx::decode(&whole[..end]).is_err()));
        for _ in 0..3000 {
            let mut bytes = whole.to_vec();
            for _ in 0..random.choice([1, 2, 4, 200]).unwrap() {
                bytes[random.usize(4..whole.len())] = random.u8(..) >> random.u8(..8);
            }
            if let Ok(read) = Rx::decode(&bytes) {
                assert_eq!(Rx::decode(&read.encode(Plmn::TEST)).unwrap().session, read.session);
            }
        }
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_sample() {
    const IMS: &str = "pcscf2.ims.mnc410.mcc310.3gppnetwork.org";
    const EPC: &str = "pcrf3.epc.mnc410.mcc310.3gppnetwork.org";
    let rtp_and_rtcp = |ue, remote| {
        [(5004, 6004), (5005, 6005)].map(|(down, up)| {
            format!(
                "permit out 17 from {remote} to {ue} {down},permit in 17 from {ue} to {remote} {up}"
            )
        })
    };
    let ipv4_flows = rtp_and_rtcp("10.45.0.2", "192.0.2.1").join(",");
    let ipv6_flows = rtp_and_rtcp("2001:db8:1::2", "2001:db8::1").join(",");
    let session = format!("{IMS};5;77");
    let expected: [(_, _, &[_]); 9] = [
        (
            "265",
            "0xc0",
            &[
                ("Origin-Host", IMS),
                ("Destination-Host", EPC),
                ("Destination-Realm", &EPC[6..]),
                ("Framed-IP-Address.IPv4", "10.45.0.2"),
                ("Service-URN", &hex::encode("sos.police")),
                ("Flow-Description", &ipv4_flows),
                ("Flow-Usage", "1"),
                ("Max-Requested-Bandwidth-DL", "41000"),
            ],
        ),
        (
            "265",
            "0xc0",
            &[("framed_ipv6_prefix_ipv6", "2001:db8:1::2"), ("Flow-Description", &ipv6_flows)],
        ),
        ("265", "0x40", &[("Origin-Host", EPC), ("Result-Code", "2001")]),
        ("265", "0x40", &[("Experimental-Result-Code", "5065"), ("Result-Code", "")]),
        ("275", "0xc0", &[("Origin-Host", IMS), ("Termination-Cause", "1")]),
        ("275", "0x40", &[("Origin-Host", EPC), ("Result-Code", "5002")]),
        ("274", "0xc0", &[("Destination-Host", IMS), ("Abort-Cause", "0")]),
        ("274", "0x40", &[("Origin-Host", IMS), ("Result-Code", "2001")]),
        (
            "265",
            "0xc0",
            &[
                ("Framed-IP-Address.IPv4", "10.45.0.2"),
                ("Media-Component-Number", "0"),
                ("Flow-Usage", "2"),
                ("Specific-Action", "4"),
            ],
        ),
    ];
    let expected = expected.map(|(command, flags, own)| {
        let all = [("cmd.code", command), ("flags", flags), ("Session-Id", &session)];
        let values = all.iter().chain(&[("applicationId", "16777236")]).chain(own);
        values.map(|&(field, value)| (format!("diameter.{field}"), value)).collect::<Vec<_>>()
    });
    let fields: Vec<_> = expected.iter().flatten().map(|(field, _)| field.as_str()).collect();
    let plmn = "310-410".parse().unwrap();
    let messages = Rx::samples().into_iter().map(|sample| ("diameter", sample.encode(plmn)));
    let frames = mayday_dissector::dissect(messages, &fields);
    assert_eq!(frames.len(), expected.len());
    for (frame, values) in frames.iter().zip(&expected) {
        assert!(frame.errors.is_empty() && frame.warnings.is_empty(), "{frame:?}");
        for (field, value) in values {
            assert_eq!(frame.get(field), *value, "{field}");
        }
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_disconnect_peer_request() {
    let request = disconnect_peer_request(2, 7, "310-410".parse().unwrap());
    let fields = ["diameter.cmd.code", "diameter.Origin-Host", "diameter.Disconnect-Cause"];
    let frame = &mayday_dissector::dissect([("diameter", request)], &fields)[0];
    assert!(frame.errors.is_empty() && frame.warnings.is_empty(), "{frame:?}");
    assert_eq!(
        fields.map(|it| frame.get(it)),
        ["282", "pcscf2.ims.mnc410.mcc310.3gppnetwork.org", "0"]
    );
}
