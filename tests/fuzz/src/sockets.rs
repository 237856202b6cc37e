//! What reaches the P-CSCF from its SIP sockets: callers and a next hop, in memory.
//!
//! An input is a list of events with `0xff` between them. An event's first octet says what it is.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday::config::Local;
use mayday_common::{Address, Driver, Envelope, Pace, Role, Route, Run, Settings, Time};
use mayday_sip::{Header, Hop, Message, Notice, Writer};

const IMS: Address = Address { role: Role::Ims, instance: 0 };
const SOCKETS: Address = Address { role: Role::Core, instance: 1 };
const STATUSES: [u16; 8] = [200, 100, 180, 183, 302, 481, 486, 487];
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// A caller over UDP, one over TCP, and the next hop.
fn hop(party: u8) -> Hop {
    let peer = ([127, 0, 0, 1], 5070 + u16::from(party)).into();
    Hop { peer, local: ([127, 0, 0, 1], 5060).into(), tcp: party == 1 }
}

pub fn sockets(input: &[u8]) {
    let Some((&first, events)) = input.split_first() else { return };
    let mut settings = Settings::default();
    settings.ims.next_hop = "127.0.0.1:5072".parse().ok().filter(|_| first % 2 == 1);
    settings.ims.answer_after = mayday_common::Period::seconds(u64::from(first & 2));
    let mut network = mayday::network::simulation(&Local::default());
    let requests = Rc::new(RefCell::new(Vec::<(Hop, Bytes)>::new()));
    let kept = Rc::clone(&requests);
    network.intercept(move |_, message| {
        if message.envelope.route == Route::Socket
            && let Some((Notice::Message, to, sent)) =
                Notice::decode(message.envelope.bytes.clone())
        {
            assert!((0..3).any(|party| hop(party).peer == to.peer), "sent to {to:?}");
            kept.borrow_mut().extend((!sent.starts_with(b"SIP/")).then_some((to, sent)));
        }
        true
    });
    let settings = Arc::new(settings);
    let run = Run { settings, seed: 1, pace: Pace::Skipping, start: Time(1), cause: None };
    network.begin(run).expect("a simulation starts");
    let mut step = |notice: Option<Bytes>, pause| {
        if let Some(bytes) = notice {
            network.inject(SOCKETS, IMS, Envelope { route: Route::Socket, bytes });
        }
        network.poll(network.now() + pause).expect("the nodes come to rest");
    };
    step(Some(Notice::NextHop.encode(hop(2), b"")), Duration::ZERO);
    for (&kind, text) in events.split(|&octet| octet == 0xff).filter_map(<[u8]>::split_first) {
        let notice = match kind % 8 {
            party @ 0..3 => Some(Notice::Message.encode(hop(party), text)),
            3 => Some(Notice::Unreachable.encode(hop(2), b"")),
            4 => None,
            nth => {
                let request = requests.borrow().iter().nth_back(usize::from(nth - 5)).cloned();
                request.and_then(|(to, request)| answer(to, &request, kind / 8, text))
            }
        };
        step(notice, Duration::from_secs(if kind % 8 == 4 { u64::from(kind / 8) } else { 0 }));
    }
    step(None, DAY + DAY);
    for (node, status) in network.status().expect("a simulation answers") {
        assert_eq!(status.timers + status.contexts.values().sum::<usize>(), 0, "{node}");
    }
}

/// The fuzzer could never guess a request's branch. `tail` follows the headers that are echoed.
fn answer(hop: Hop, request: &[u8], status: u8, tail: &[u8]) -> Option<Bytes> {
    let (request, status) = (Message::parse(request).ok()?, STATUSES[usize::from(status % 8)]);
    let response = Writer::response(&request, hop.local, status, 1);
    let empty = response.copy(Header::RecordRoute, &request).finish();
    let head = empty.strip_suffix(b"Content-Length: 0\r\n\r\n")?;
    Some(Notice::Message.encode(hop, &[head, tail].concat()))
}

pub fn seeds() -> Vec<Vec<u8>> {
    const SDP: &str =
        "c: application/sdp\r\n\r\nv=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 6000 RTP/AVP 0\r\n";
    let request = |party: u8, method: &str, cseq: u8, [from, to]: [&str; 2]| {
        let (party, body) = (char::from(party), if method == "INVITE" { SDP } else { "\r\n" });
        format!(
            "{party}{method} urn:service:sos SIP/2.0\r\nv: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK{cseq}\r\n\
             f: <sip:a@192.0.2.1>{from}\r\nt: <urn:service:sos>{to}\r\ni: 1\r\n\
             CSeq: {cseq} {method}\r\nm: <sip:a@192.0.2.1>\r\nMax-Forwards: 9\r\n{body}"
        )
    };
    let (new, known) = ([";tag=a", ""], [";tag=a", ";tag=0000000000000001"]);
    let (ringing, ok) = ("\x15\r\n".to_owned(), format!("\x05m: <sip:b@192.0.2.2>\r\n{SDP}"));
    let mut seeds = Vec::new();
    for (first, party) in [(0, 0), (1, 0), (2, 1), (3, 1)] {
        let start = [request(party, "INVITE", 1, new), ringing.clone()];
        let up = [ok.clone(), request(party, "ACK", 1, known), request(party, "INFO", 2, known)];
        let ends = [
            [&up[..], &[request(party, "BYE", 3, known), ok.clone()]].concat(),
            [&up[..], &[request(2, "BYE", 1, [known[1], known[0]]), ok.clone()]].concat(),
            vec![request(party, "CANCEL", 1, new), ok.clone(), "\x3e\r\n".into()],
            vec![request(party, "OPTIONS", 2, new), request(party, "REGISTER", 3, new)],
        ];
        for end in ends {
            let events: Vec<_> = start.iter().chain(&end).map(String::as_bytes).collect();
            seeds.push([&[first], &events.join(&0xff)[..]].concat());
        }
    }
    let own = crate::codecs::sip_seeds().into_iter().filter(|it| !it.contains(&0xff));
    seeds.extend(own.map(|message| [&[0, 0], &message[..]].concat()));
    seeds
}
