//! What reaches the IMS from its sockets, and through it a UE: callers, a next hop and their media.
//!
//! An input's first octet chooses the settings. The rest is a list of events with `0xff` between
//! them, and an event's first octet says what it is.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday::config::Local;
use mayday_common::settings::UeSettings;
use mayday_common::{
    Address, Command, Driver, Envelope, Pace, Period, Role, Route, Run, Settings, Time, UeAction,
    UeId,
};
use mayday_sim::Simulation;
use mayday_sip::{Dialog, Header, Hop, Message, Method, Notice, Via, Writer};

const IMS: Address = Address { role: Role::Ims, instance: 0 };
const UE_HOST: Address = Address { role: Role::Ue, instance: 0 };
const SOCKETS: Address = Address { role: Role::Core, instance: 1 };
const STATUSES: [u16; 8] = [200, 100, 180, 183, 302, 422, 486, 503];
const METHODS: [Method; 8] = {
    use Method::*;
    [Invite, Ack, Update, Refer, Info, Bye, Options, Prack]
};
/// In a caller's message it stands for the To tag of the last response.
const TAG: &str = "$tag";
const FIRST_PORT: u16 = 20_000;
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// A caller over UDP, one over TCP, and the next hop.
fn hop(party: u8) -> Hop {
    let peer = ([127, 0, 0, 1], 5070 + u16::from(party)).into();
    Hop { peer, local: ([127, 0, 0, 1], 5060).into(), tcp: party == 1 }
}

/// Stands in for the sockets.
#[derive(Default)]
struct Outside {
    requests: Vec<(Hop, Bytes)>,
    /// Whether each pair of media ports that was ever opened still is.
    ports: Vec<bool>,
    owed: Vec<Bytes>,
    /// The To tag of the last response.
    tag: String,
}

impl Outside {
    fn take(&mut self, (notice, mut to, sent): (Notice, Hop, Bytes)) {
        assert!(to.peer.ip().is_loopback(), "{notice:?} to {to:?}, which is not allowed");
        match notice {
            Notice::Message | Notice::Request if !sent.starts_with(b"SIP/") => {
                self.requests.push((to, sent))
            }
            Notice::Message => {
                let tag = Message::parse(&sent).ok().and_then(|response| response.to().tag());
                tag.into_iter().for_each(|tag| self.tag = tag.into());
            }
            Notice::OpenMedia => {
                to.local.set_port(FIRST_PORT + 2 * self.ports.len() as u16);
                self.ports.push(true);
                self.owed.push(Notice::MediaOpened.encode(to, &sent));
            }
            Notice::CloseMedia => self.ports[usize::from(to.local.port() - FIRST_PORT) / 2] = false,
            _ => {}
        }
    }

    /// The notice that an event stands for. The fuzzer could never guess a branch or a tag, so
    /// `text` follows the headers that have those.
    fn notice(&self, kind: u8, text: &[u8]) -> Option<Bytes> {
        let choice = usize::from(kind / 16);
        let (to, begun) = match kind % 16 {
            party @ 0..3 => {
                let with_tag = str::from_utf8(text).map(|text| text.replace(TAG, &self.tag));
                return Some(
                    Notice::Message
                        .encode(hop(party), with_tag.as_ref().map_or(text, String::as_bytes)),
                );
            }
            3 => return Some(Notice::Unreachable.encode(Hop { tcp: true, ..hop(2) }, b"")),
            nth @ 5..8 => {
                let (to, request) = self.requests.iter().nth_back(usize::from(nth - 5))?;
                let request = Message::parse(request).ok()?;
                let response = Writer::response(
                    &request,
                    to.local,
                    STATUSES[choice % 8],
                    1 + choice as u64 / 8,
                );
                (to, response.copy(Header::RecordRoute, &request))
            }
            cseq @ 8..14 => {
                let (to, invite) =
                    self.requests.iter().find(|(_, it)| it.starts_with(b"INVITE"))?;
                let (method, cseq) = (METHODS[choice % 8], u32::from(cseq - 7));
                let dialog =
                    Dialog::of_callee(&Message::parse(invite).ok()?, 1 + choice as u64 / 8);
                (to, dialog.request(method, cseq, Via::new(to.peer, 1, cseq, method)))
            }
            14.. => {
                let [peer, local] =
                    [6_000, FIRST_PORT].map(|first| ([127, 0, 0, 1], first + choice as u16).into());
                return Some(Notice::Media.encode(Hop { peer, local, tcp: false }, text));
            }
            _ => return None,
        };
        let empty = begun.finish();
        Some(
            Notice::Message
                .encode(*to, &[empty.strip_suffix(b"Content-Length: 0\r\n\r\n")?, text].concat()),
        )
    }
}

fn act(network: &mut Simulation, action: UeAction) {
    network
        .command(UE_HOST, Command::Ue { ue: UeId(0), action }, None)
        .expect("a simulation obeys");
}

pub fn sockets(input: &[u8]) {
    let Some((&first, events)) = input.split_first() else { return };
    let mut settings = Settings::default();
    settings.ims.next_hop = "127.0.0.1:5072".parse().ok().filter(|_| first % 2 == 1);
    settings.ims.answer_after = Period::seconds(u64::from(first & 2));
    let mut network = mayday::network::simulation(&Local::default());
    let outside = Rc::new(RefCell::new(Outside::default()));
    let sockets = Rc::clone(&outside);
    network.intercept(move |_, message| {
        let bytes =
            (message.envelope.route == Route::Socket).then(|| message.envelope.bytes.clone());
        bytes
            .and_then(Notice::decode)
            .into_iter()
            .for_each(|notice| sockets.borrow_mut().take(notice));
        true
    });
    let run = Run {
        settings: Arc::new(settings),
        seed: 1,
        pace: Pace::Skipping,
        start: Time(1),
        cause: None,
    };
    network.begin(run).expect("a simulation starts");
    let step = |network: &mut Simulation, notice: Option<Bytes>, pause: Duration| {
        let (end, mut notices) = (network.now() + pause, Vec::from_iter(notice));
        loop {
            for bytes in notices {
                network.inject(SOCKETS, IMS, Envelope { route: Route::Socket, bytes });
            }
            network.poll(network.now()).expect("the nodes come to rest");
            if outside.borrow().owed.is_empty() {
                network.poll(end).expect("the nodes come to rest");
            }
            notices = std::mem::take(&mut outside.borrow_mut().owed);
            if notices.is_empty() {
                return;
            }
        }
    };
    step(&mut network, Some(Notice::NextHop.encode(hop(2), b"")), Duration::ZERO);
    if first & 4 != 0 {
        let settings = Arc::new(UeSettings { text: true, ..UeSettings::default() });
        network
            .command(UE_HOST, Command::AddUe { ue: UeId(0), settings }, None)
            .expect("a simulation obeys");
        act(&mut network, UeAction::SwitchOn);
        act(
            &mut network,
            if first & 8 == 0 {
                UeAction::Dial { number: "112".into() }
            } else {
                UeAction::Ecall { automatic: true }
            },
        );
        step(&mut network, None, Duration::from_millis(100));
    }
    for (&kind, text) in events.split(|&octet| octet == 0xff).filter_map(<[u8]>::split_first) {
        let notice = outside.borrow().notice(kind, text);
        let seconds = if kind % 16 == 4 { u64::from(kind / 16).pow(2) } else { 0 };
        step(&mut network, notice, Duration::from_secs(seconds));
    }
    act(&mut network, UeAction::SwitchOff);
    step(&mut network, None, DAY + DAY + DAY);
    assert!(!outside.borrow().ports.contains(&true), "a media port is left open");
    for (node, status) in network.status().expect("a simulation answers") {
        assert_eq!(status.timers + status.contexts.values().sum::<usize>(), 0, "{node}");
    }
}

const SDP: &str = "c: application/sdp\r\n\r\nv=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 6000 RTP/AVP 0 101\r\n\
    a=rtpmap:101 telephone-event/8000\r\nm=text 6002 RTP/AVP 105 104\r\na=rtpmap:104 t140/1000\r\n\
    a=rtpmap:105 red/1000\r\na=sendrecv\r\n";

fn event(kind: u8, text: impl AsRef<[u8]>) -> Vec<u8> {
    [&[kind], text.as_ref()].concat()
}

fn input(first: u8, events: &[&[Vec<u8>]]) -> Vec<u8> {
    [vec![first], events.concat().join(&0xff)].concat()
}

/// Calls of outside callers.
fn caller_seeds() -> Vec<Vec<u8>> {
    let request = |party: u8, method: &str, cseq: u8, to: &str| {
        let body = if method == "INVITE" { SDP } else { "\r\n" };
        let text = format!(
            "{method} urn:service:sos SIP/2.0\r\nv: SIP/2.0/UDP 192.0.2.1;rport;branch=z9hG4bK{cseq}\r\n\
             f: <sip:a@192.0.2.1>;tag=a\r\nt: <urn:service:sos>{to}\r\ni: 1\r\nCSeq: {cseq} {method}\r\n\
             m: <sip:a@192.0.2.1>\r\nMax-Forwards: 9\r\nx: 90\r\nRequire: timer\r\n{body}"
        );
        event(party, text)
    };
    let (ok, mut seeds) = (event(0x05, format!("m: <sip:b@192.0.2.2>\r\n{SDP}")), Vec::new());
    for (first, party) in [(0, 0), (1, 0), (2, 1), (3, 1)] {
        let tag = &format!(";tag={TAG}");
        let start = [request(party, "INVITE", 1, ""), event(0x25, "\r\n")];
        let up = [
            ok.clone(),
            request(party, "ACK", 1, tag),
            request(party, "INVITE", 2, tag),
            ok.clone(),
        ];
        seeds.extend([
            input(first, &[&start, &up, &media(), &[request(party, "BYE", 3, tag), ok.clone()]]),
            input(first, &[&start, &up, &[event(0x58, "\r\n"), ok.clone()]]),
            input(
                first,
                &[&start, &[request(party, "CANCEL", 1, ""), ok.clone(), event(0x66, "\r\n")]],
            ),
            input(
                first,
                &[&start, &[request(party, "OPTIONS", 2, ""), request(party, "REGISTER", 3, "")]],
            ),
        ]);
    }
    seeds
}

/// Speech, a key, text and a report.
fn media() -> Vec<Vec<u8>> {
    let rtp = |kind, payload_type, sequence, payload: &[u8]| {
        event(
            kind,
            [&[0x80, payload_type, 0, sequence, 0, 0, 0, sequence, 1, 2, 3, 4], payload].concat(),
        )
    };
    let report = [&[0x81, 200, 0, 12][..], &[7; 48]].concat();
    let speech = (1..4).map(|sequence| rtp(0x0e, 0, sequence, &[0x20; 16]));
    let rest = [
        rtp(0x0e, 101, 4, &[1, 0x8a, 1, 0]),
        rtp(0x2e, 105, 1, b"\xe8\0\0\x01\x68hi"),
        event(0x1e, report),
    ];
    speech.chain(rest).collect()
}

/// A UE's calls to the next hop.
fn ue_seeds() -> Vec<Vec<u8>> {
    let answer =
        |kind, headers: &str| event(kind, format!("m: <sip:b@127.0.0.1:5072>\r\n{headers}{SDP}"));
    let plain = |kind, headers: &str| event(kind, format!("{headers}\r\n"));
    let up = [answer(0x05, "x: 90;refresher=uac\r\nAllow: UPDATE\r\n")];
    let flows = [
        vec![
            answer(0x35, "Require: 100rel\r\nRSeq: 1\r\n"),
            plain(0x05, ""),
            answer(0x28, ""),
            plain(0x06, ""),
        ],
        vec![answer(0x35, ""), answer(0xb5, ""), answer(0x05, ""), answer(0x86, "")],
        vec![plain(0x45, "m: <sip:c@127.0.0.1:5073>\r\n"), answer(0x05, "")],
        vec![
            plain(0x55, "Min-SE: 600\r\n"),
            plain(0x75, "Retry-After: 2\r\n"),
            event(0x24, ""),
            answer(0x05, ""),
        ],
        [
            &up[..],
            &media(),
            &[answer(0x08, ""), plain(0x18, ""), plain(0x09, ""), answer(0x19, "")],
        ]
        .concat(),
        [
            &up[..],
            &media(),
            &[event(0x74, ""), plain(0x05, ""), plain(0x58, "Reason: SIP;cause=500\r\n")],
        ]
        .concat(),
        [&up[..], &[plain(0x38, "r: <sip:c@127.0.0.1:5073?Replaces=a%3Bb>\r\n"), answer(0x05, "")]]
            .concat(),
    ];
    flows.iter().flat_map(|flow| [5, 13].map(|first| input(first, &[flow]))).collect()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let own = crate::codecs::sip_seeds().into_iter().filter(|it| !it.contains(&0xff));
    let own = own.map(|message| [&[0, 0], &message[..]].concat());
    ue_seeds().into_iter().chain(caller_seeds()).chain(own).collect()
}
