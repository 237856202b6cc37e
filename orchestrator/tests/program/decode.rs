use crate::Desk;

#[test]
fn decode_prints_the_names_that_scenarios_match() {
    let desk = Desk::with(&[]);
    let reject = desk.run("decode nas-eps 0x07 44:05");
    assert_eq!(reject.out, "AttachReject\n  cause: 5\nsecurity_header: plain\n");
    let request = desk.run("decode lte-rrc.ul-ccch 5123456789a0").out;
    assert!(request.starts_with("RRCConnectionRequest\n"), "{request}");
    assert!(request.contains("  establishment_cause: emergency\n"), "{request}");
}

#[test]
#[ignore = "needs the real messages"]
fn every_real_message_decodes() {
    let desk = Desk::with(&[]);
    for row in mayday_dissector::real_messages("") {
        let ended = desk.run(&format!("decode {} {}", row.layer, hex::encode(&row.bytes)));
        assert_eq!(ended.status, Some(0), "{} of {}: {}", row.name, row.source, ended.err);
        assert!(ended.out.lines().count() > 1, "{} of {}", row.name, row.source);
    }
}
