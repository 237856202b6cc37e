//! An outside PSAP whose every message a test writes.

use bytes::Bytes;
use mayday_sip::{Dialog, Header, Hop, Message, Method, Notice, SDP, Via, Writer};

use super::callers::hop;
use super::*;

pub const TAG: u64 = 0xb;

/// Its SDP, with G.711 A-law and DTMF on this port of loopback, and any `more` lines.
pub fn sdp(port: u16, more: &str) -> String {
    format!(
        "v=0\r\no=psap 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
         m=audio {port} RTP/AVP 8 101\r\na=rtpmap:101 telephone-event/8000\r\n{more}"
    )
}

pub fn with_psap(tcp: bool, bench: fn(Settings) -> Bench) -> (Bench, Hop) {
    let (bench, [psap]) = with_hops(Settings::default(), ["127.0.0.1:5080"], tcp, bench);
    (bench, psap)
}

/// The next hops are on the ports from 5080 up.
pub fn with_hops<const N: usize>(
    mut settings: Settings,
    names: [&str; N],
    tcp: bool,
    bench: fn(Settings) -> Bench,
) -> (Bench, [Hop; N]) {
    settings.ims.next_hop = Some(names.join(",").parse().unwrap());
    let mut bench = bench(settings);
    let hops = std::array::from_fn(|at| hop(5080 + at as u16, tcp));
    (0..).zip(hops).for_each(|(at, psap)| bench.notify(Notice::NextHop, psap, &[at]));
    (bench, hops)
}

/// Begins the response of the fork with this tag.
pub fn begin_response(request: &[u8], status: u16, tag: u64) -> Writer {
    let request = Message::parse(request).unwrap();
    Writer::response(&request, hop(0, false).local, status, tag)
        .copy(Header::RecordRoute, &request)
        .header(Header::Contact, "<sip:psap@203.0.113.9>")
}

pub fn response(request: &[u8], status: u16) -> Vec<u8> {
    match (Message::parse(request).unwrap().method, status) {
        (Method::Invite, 200) => {
            begin_response(request, status, TAG).finish_with(SDP, &*sdp(7000, ""))
        }
        _ => begin_response(request, status, TAG).finish(),
    }
}

/// Begins its request in the dialog of this INVITE.
pub fn from_psap(invite: &[u8], method: Method, cseq: u32) -> Writer {
    let via = Via::new("203.0.113.9:5060".parse().unwrap(), 1, cseq, method);
    Dialog::of_callee(&Message::parse(invite).unwrap(), TAG).request(method, cseq, via)
}

pub fn text(message: &[u8]) -> String {
    String::from_utf8_lossy(message).into_owned()
}

pub fn body(message: &[u8]) -> String {
    text(Message::parse(message).unwrap().body)
}

/// Dials, and gives the INVITE as the PSAP gets it.
pub fn dialled(bench: &mut Bench, psap: Hop) -> Bytes {
    bench.dial(SOS);
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    invite
}

/// The same, with the call answered and heard.
pub fn answered(bench: &mut Bench, psap: Hop) -> Bytes {
    let invite = dialled(bench, psap);
    bench.arrive(psap, response(&invite, 200));
    assert_eq!(bench.wait(0.2), [Answered, SpeechHeard]);
    bench.sent_to(psap, ["ACK"]);
    invite
}

/// The UE hangs up, and nothing is left of the call.
#[track_caller]
pub fn ends_cleanly(mut bench: Bench, psap: Hop) {
    bench.hang_up();
    let [bye] = bench.sent_to(psap, ["BYE"]);
    bench.arrive(psap, response(&bye, 200));
    assert_eq!(bench.wait(0.2), [Ended]);
    bench.assert_nothing_left();
}

/// The ports that RTP has gone to since the last call.
pub fn rtp_ports(bench: &mut Bench) -> Vec<u16> {
    let mut ports: Vec<_> = bench.media.drain(..).map(|(hop, _)| hop.peer.port() & !1).collect();
    ports.dedup();
    ports
}
