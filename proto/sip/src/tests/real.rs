use mayday_dissector::{dissect, real_messages};

use super::*;

#[test]
#[ignore = "needs tshark and the real messages"]
fn every_real_message_is_read_as_tshark_reads_it() {
    let pairs = [
        ("request_uri", "sip.r-uri"),
        ("status", "sip.Status-Code"),
        ("call_id", "sip.Call-ID"),
        ("cseq", "sip.CSeq.seq"),
        ("from_tag", "sip.from.tag"),
        ("to_tag", "sip.to.tag"),
    ];
    let rows = real_messages("sip");
    let frames = dissect(rows.iter().map(|row| ("sip", &row.bytes)), &pairs.map(|pair| pair.1));
    for (row, frame) in rows.iter().zip(frames) {
        let name = describe(&row.bytes.clone().into()).unwrap().name;
        assert_eq!(name.split(' ').next(), row.name.split(' ').next(), "{}", row.source);
        for (ours, theirs) in pairs {
            let value = field(&row.bytes, ours).unwrap_or_default();
            assert_eq!(value, frame.get(theirs), "{ours} of {name} in {}", row.source);
        }
        assert_eq!(field(&row.bytes, "body.error"), None, "{name} in {}", row.source);
        let text = String::from_utf8_lossy(&row.bytes);
        for (ours, sign) in [("sdp.port", "\nm="), ("location.latitude", "pos>")] {
            assert_eq!(field(&row.bytes, ours).is_some(), text.contains(sign), "{ours} in {text}");
        }
    }
}

#[test]
#[ignore = "needs the real messages"]
fn every_real_msd_is_read() {
    for row in real_messages("msd") {
        let msd = Msd::decode(&row.bytes).unwrap();
        assert_eq!(format!("MSD v{}", msd.version), row.name);
        assert!(msd.vin.starts_with(b"ECALLEXAMPLE"));
    }
}
