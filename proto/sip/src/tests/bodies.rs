use mayday_types::Imei;

use super::*;

const MSD_A: &str = "0324101A01C614A2873C52ABA870010010089AF166285C59A4C86408FE29C16C01054010F010";
const MSD_B: &str =
    "02251C0680E30A51439E2955D43800800437F80A3105669023F8A71166932185B004150043C040";
const MSD_C: &str =
    "022A5C0680E30A51439E2955D438008004340A8C4159A408FE29C459A4C8616C01054010F0101008101657F0";

fn id(kind: &'static str) -> Disposition {
    Disposition::Optional(ContentId { kind, call: 1, cseq: 1 })
}

fn origin() -> Origin {
    Origin { local: "[2001:db8::1]:4000".parse().unwrap(), session: 1, version: 1 }
}

/// A message with every kind of body.
pub fn ecall() -> Vec<u8> {
    let location = Location { latitude: -33.8568, longitude: 151.2153, radius_m: Some(12.5) };
    let device = InstanceId(Imei::TEST);
    let pidf = Pidf { entity: "a@a.invalid", device, location, unix_seconds: 0 };
    invite().finish_multipart((
        Attachment(SDP, Disposition::Session, SpeechOffer(origin(), &[Codec::Evs, Codec::AmrWb])),
        Attachment(PIDF, id("location"), pidf),
        Attachment(MSD, id("msd"), &hex::decode(MSD_C).unwrap()[..]),
        Attachment(CONTROL, id("control"), Acknowledgement { reference: "a\"<&", received: true }),
        Attachment(IMS_XML, id("other"), Alternative::emergency()),
    ))
}

#[test]
fn every_kind_of_body_is_described() {
    let expected = [
        ("sdp.codecs", "EVS, AMR-WB"),
        ("sdp.address", "2001:db8::1"),
        ("sdp.bandwidth", "50"),
        ("location.latitude", "-33.8568"),
        ("location.radius_m", "12.5"),
        ("msd.vin", "ECALLEXAMPLE02013"),
        ("msd.additional_oid", "1.2"),
        ("msd.additional_data", "cafe"),
        ("msd.disposition", "by-reference;handling=optional"),
        ("control.ref", "a\"<&"),
        ("control.received", "true"),
        ("alternative.type", "emergency"),
        ("alternative.action", "emergency-registration"),
    ];
    assert_fields(&ecall(), &expected);
    assert_eq!(field(&ecall(), "body.error"), None);
}

#[test]
fn the_example_msds_have_their_published_values() {
    let decode = |text| Msd::decode(&hex::decode(text).unwrap()).unwrap();
    let a = Msd {
        version: 3,
        message_id: 1,
        automatic: true,
        test: false,
        position_trusted: true,
        vehicle_type: 1,
        vin: *b"ECALLEXAMPLE02020",
        propulsion: Msd::GASOLINE | 0x04,
        timestamp: 1_579_992_331,
        position: Some((187_996_428, 18_859_320)),
        direction: Some(45),
        recent: [Some((0, 10)), Some((0, 30))],
        occupants: Some(2),
        additional: None,
    };
    let b = Msd {
        version: 2,
        vin: *b"ECALLEXAMPLE02013",
        propulsion: Msd::GASOLINE,
        timestamp: 1_367_878_452,
        position: Some((18_859_320, 187_996_428)),
        ..a.clone()
    };
    let c = Msd { additional: Some((vec![1, 2], vec![0xca, 0xfe])), ..b.clone() };
    assert_eq!([&decode(MSD_A), &decode(MSD_B), &decode(MSD_C)], [&a, &b, &c]);
    assert_eq!([&a, &c].map(|msd| hex::encode_upper(msd.encode().unwrap())), [MSD_A, MSD_C]);
    for (name, value) in
        [("latitude", "52.22123"), ("direction", "90"), ("propulsion", "gasoline, electric")]
    {
        assert!(a.fields().contains(&(name.into(), value.into())), "{name}");
    }

    let southwest = Some((Msd::angle(-33.9), Msd::angle(-70.7)));
    for position in [None, southwest] {
        let sparse =
            Msd { position, direction: None, recent: [None; 2], occupants: None, ..b.clone() };
        assert_eq!(Msd::decode(&sparse.encode().unwrap()), Ok(sparse));
    }
}

#[test]
fn a_cut_msd_or_one_of_another_version_is_refused() {
    let mut whole = hex::decode(MSD_A).unwrap();
    assert!((0..whole.len()).all(|length| Msd::decode(&whole[..length]).is_err()));
    whole[0] = 1;
    assert!(Msd::decode(&whole).unwrap_err().to_string().contains("version"));
}

#[test]
fn a_binary_part_keeps_line_breaks_and_lookalike_delimiters() {
    let binary = b"\r\n\0\xff\r\n--mayday-body-parts\r\n--mayday\r\n\r";
    let bytes = invite().finish_multipart(Attachment(MSD, id("msd"), &binary[..]));
    assert_eq!(Message::parse(&bytes).unwrap().parts().find(MSD).unwrap().body, binary);
}

#[test]
fn nesting_and_parts_are_read_up_to_their_limits() {
    let nested = |depth| {
        let (content_type, body) =
            (0..depth).fold((SDP.to_owned(), "v=0".to_owned()), |(kind, body), n| {
                let part = format!("--b{n}\r\ncontent-type: {kind}\r\n\r\n{body}\r\n--b{n}--");
                (format!("Multipart/Related; Boundary=\"b{n}\""), part)
            });
        invite().finish_with(&content_type, &*body)
    };
    assert_fields(&nested(MAX_NESTING), &[("body.types", SDP)]);
    assert!(field(&nested(MAX_NESTING + 1), "body.error").unwrap().contains("4 nested"));

    let parts = |count| {
        invite().finish_with("multipart/mixed;boundary=b", &*"--b\r\n\r\nx\r\n".repeat(count))
    };
    assert_eq!(field(&parts(MAX_PARTS), "body.error"), None);
    assert!(field(&parts(MAX_PARTS + 1), "body.error").unwrap().contains("32 body parts"));

    assert!(Location::parse("<a>".repeat(MAX_XML_ELEMENTS).as_bytes()).is_err());
    let error = Location::parse("<a>".repeat(20_000).as_bytes()).unwrap_err();
    assert!(error.to_string().contains("512 XML elements"));
}

#[test]
fn an_answer_takes_the_audio_and_declines_the_rest_in_order() {
    let offer = "v=0\nc=IN IP4 192.0.2.7\nm=video 5000 RTP/AVP 98\na=rtpmap:98 H264/90000\n\
        m=audio 6000 RTP/AVP 101 98\nb=AS:30\na=rtpmap:101 telephone-event/8000\n\
        a=rtpmap:98 AMR/8000\na=fmtp:98 mode-set=7\na=sendonly\n";
    let offer = Sdp::parse(offer.as_bytes()).unwrap();
    let answer = offer.answer(origin(), offer.stream().unwrap().codec()).to_vec();
    let expected = "v=0\no=- 1 1 IN IP6 2001:db8::1\ns=-\nc=IN IP6 2001:db8::1\nt=0 0\n\
        m=video 0 RTP/AVP 98\nm=audio 4000 RTP/AVP 98\nb=AS:30\nb=RS:0\nb=RR:0\n\
        a=rtpmap:98 AMR/8000\na=fmtp:98 mode-set=7\na=ptime:20\na=maxptime:240\na=recvonly\n";
    assert_eq!(String::from_utf8(answer).unwrap(), expected.replace('\n', "\r\n"));
}

#[test]
fn a_capability_is_not_taken_for_a_request() {
    let block = b"<c><capabilities><request action=\"send-data\"/></capabilities></c>";
    assert_eq!(Control::parse(block).unwrap().requested(), None);
    assert_eq!(Control::parse(&MsdRequest.to_vec()).unwrap().requested(), Some("send-data"));
}
