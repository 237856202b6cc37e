mod bodies;
mod locations;
mod messages;
mod real;

use bytes::Bytes;

use crate::*;

/// Every header in its least usual form.
const AWKWARD: &str = "\r\nINVITE <urn:service:sos> sip/2.0\r\n\
    v: SIP/2.0/TCP a.invalid;RPORT ;branch=z9hG4bK1 , SIP/2.0/UDP b.invalid;rport\r\n\
    VIA : SIP/2.0/UDP c.invalid\r\n\
    f: \"Doe, \\\"J\\\" <;tag=no>\"\r\n\t<sip:j@a.invalid;tag=uri> ; TAG = yes\r\n\
    t:urn:service:sos\r\n\
    X-Other: a\r\n To: <sip:folded@a.invalid>\r\n\
    i: 7@a.invalid\n\
    cseq:  9\r\n INVITE\r\n\
    m: <sip:j@a.invalid;sos>;+sip.instance=\"<urn:gsma:imei:90420156-025763-0>\"\r\n\
    route: <sip:one;lr>,<sip:t,o@two;lr>\r\nRoute: <sip:three;lr>\r\n\
    c: Text/Plain; charset=utf-8\r\nl:   2\r\n\r\nhi";

fn field(bytes: &[u8], name: &str) -> Option<String> {
    let fields = describe(&Bytes::copy_from_slice(bytes)).unwrap().fields;
    for (name, _) in &fields {
        assert!(FIELD_NAMES.contains(&name.as_str()), "{name} is not listed");
    }
    fields.into_iter().find(|(known, _)| known == name).map(|(_, value)| value)
}

fn assert_fields(bytes: &[u8], expected: &[(&str, &str)]) {
    for &(name, value) in expected {
        assert_eq!(field(bytes, name).as_deref(), Some(value), "{name}");
    }
}

fn invite() -> Writer {
    let via = Via::new("10.0.0.1:5060".parse().unwrap(), 1, 1, Method::Invite);
    Writer::request(Method::Invite, "urn:service:sos", 1, via)
        .header(Header::From, "<sip:a@a.invalid>;tag=1")
        .header(Header::To, "<urn:service:sos>")
        .header(Header::CallId, "1")
}
