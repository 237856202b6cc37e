//! What the user is told about a Geolocation header that names no body part.

use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use crate::Desk;

const DECLINED: &str = "
name: declined
config: { ue.usim: none }
allow: [rrc, ip, sip]
steps:
  - do: switch-on
  - dial: 112
  - { expect: 603 INVITE, fields: { location.dangling_cid: lost@psap.invalid } }
";

/// Declines the first INVITE, with a Geolocation header and no body.
fn psap() -> SocketAddr {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = socket.local_addr().unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    std::thread::spawn(move || {
        let mut buffer = [0; 8192];
        let (length, from) = socket.recv_from(&mut buffer).unwrap();
        let invite = mayday_sip::Message::parse(&buffer[..length]).unwrap();
        let response = mayday_sip::Writer::response(&invite, from, 603, 1)
            .header(mayday_sip::Header::Geolocation, "<cid:lost@psap.invalid>");
        socket.send_to(&response.finish(), from).unwrap();
    });
    address
}

#[test]
fn a_dangling_cid_is_a_warning_in_a_run_and_in_its_capture_though_both_pass() {
    let desk = Desk::with(&[("declined.yaml", DECLINED)]);
    let run = format!("run declined.yaml --out ran --set ims.next_hop={}", psap());
    let check = "check ran/declined/capture.pcapng declined.yaml --out checked";
    for (arguments, folder) in [(&*run, "ran"), (check, "checked")] {
        let ended = desk.run(arguments);
        assert_eq!(ended.status, Some(0), "{}{}", ended.out, ended.err);
        let warning = "the Geolocation of 603 INVITE names cid:lost@psap.invalid";
        assert_eq!(ended.err.matches(warning).count(), 1, "{}", ended.err);
        let report = desk.json(&format!("{folder}/report.json"));
        assert!(report["scenarios"][0]["warnings"].to_string().contains(warning), "{report}");
    }
}
