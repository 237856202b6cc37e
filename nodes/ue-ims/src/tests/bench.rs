//! An IMS client in a fake UE, in virtual time. All that it sends is read back from the IP packet.

use std::collections::VecDeque;
use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::plan::SIP_PORT;
use mayday_common::settings::UeSettings;
use mayday_common::{Failure, Time};
use mayday_packet::{Datagram, Packet};
use mayday_sip::{
    Codec, Header, Message, Method, Nonce, Origin, SDP, SpeechOffer, Start, Via, Writer,
};
use mayday_types::{EmergencyCategory, Imei, Imsi, Key, Plmn};
use rustc_hash::FxHashMap;

use crate::{Access, Authentication, Connection, Host, ImsClient, ImsEvent, ImsTimer, Target};

pub const SOS: Target = Target::Emergency(EmergencyCategory::General);
/// The USIM's answer to a challenge that it accepts.
pub const RES: &[u8] = b"8 octets";
/// The USIM accepts only this AUTN.
pub const GOOD_AUTN: [u8; 16] = [2; 16];
const UE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1)), SIP_PORT);
const PCSCF: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)), SIP_PORT);
const PSAP_TAG: u64 = 0xabc;

/// The event of a failure after which the UE may dial again.
pub fn retriable(step: &'static str, cause: &'static str) -> ImsEvent {
    ImsEvent::Failed { failure: Failure::new(step, cause), retry: true }
}

/// The network's SDP, which serves as an offer and as an answer.
pub fn speech(codecs: &'static [Codec]) -> SpeechOffer {
    let local = SocketAddr::new(PCSCF.ip(), 40_000);
    SpeechOffer(Origin { local, session: 1, version: 1 }, codecs)
}

/// A SIP message that the UE has sent.
#[derive(Debug, PartialEq)]
pub struct Sent(Bytes);

impl Sent {
    pub fn message(&self) -> Message<'_> {
        Message::parse(&self.0).unwrap()
    }

    pub fn uri(&self) -> &str {
        let Start::Request { uri } = self.message().start else { panic!("not a request") };
        uri
    }

    /// Begins the network's response to this request.
    pub fn response(&self, status: u16) -> Writer {
        Writer::response(&self.message(), UE, status, PSAP_TAG)
            .header(Header::Contact, ("<sip:", PCSCF, ">"))
    }

    /// Begins a request of the PSAP in the dialog of this INVITE.
    pub fn request_in_dialog(&self, method: Method, cseq: u32) -> Writer {
        let ok = self.response(200).finish();
        let ok = Message::parse(&ok).unwrap();
        Writer::request(method, ("sip:", UE), cseq, Via::new(PCSCF, PSAP_TAG, cseq, method))
            .header(Header::From, ok.headers.get(Header::To).unwrap())
            .header(Header::To, ok.headers.get(Header::From).unwrap())
            .header(Header::CallId, ok.call_id)
    }
}

/// Keeps what the client sends, tells and times.
#[derive(Default)]
struct FakeHost {
    settings: UeSettings,
    now: Time,
    draws: u64,
    timers: FxHashMap<ImsTimer, Time>,
    sip: VecDeque<Sent>,
    rtp: Vec<Datagram>,
    events: Vec<ImsEvent>,
}

impl Host for FakeHost {
    fn settings(&self) -> &UeSettings {
        &self.settings
    }

    fn now(&self) -> Time {
        self.now
    }

    fn random(&mut self) -> u64 {
        self.draws += 1;
        self.draws.wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    fn access(&self) -> Option<Access> {
        None
    }

    fn send(&mut self, packet: Bytes, remote: SocketAddr) {
        let Ok(Packet::Udp(datagram)) = Packet::decode(&packet) else { panic!("not UDP") };
        assert_eq!(datagram.destination, remote);
        match remote {
            PCSCF => self.sip.push_back(Sent(datagram.payload)),
            _ => self.rtp.push(datagram),
        }
    }

    fn start(&mut self, timer: ImsTimer, after: Duration) {
        self.timers.insert(timer, self.now + after);
    }

    fn stop(&mut self, timer: ImsTimer) {
        self.timers.remove(&timer);
    }

    fn authenticate(&mut self, _rand: [u8; 16], autn: [u8; 16]) -> Authentication {
        match autn {
            GOOD_AUTN => {
                Authentication::Accepted { res: RES.into(), ck: Key([3; 16]), ik: Key([4; 16]) }
            }
            _ => Authentication::MacFailure,
        }
    }

    fn name(&mut self, _name: impl FnOnce() -> String) {}

    fn undecodable(&mut self, what: &str, error: impl Display) {
        panic!("the test sent undecodable {what}: {error}");
    }

    fn tell(&mut self, event: ImsEvent) {
        self.events.push(event);
    }
}

pub struct Bench {
    pub client: ImsClient,
    host: FakeHost,
}

/// Single steps.
impl Bench {
    /// A UE with no USIM, on an emergency connection. It calls without registering.
    pub fn anonymous() -> Self {
        Self::new(true, None)
    }

    /// A UE with a USIM, on an emergency or an ordinary connection.
    pub fn subscriber(emergency: bool) -> Self {
        Self::new(emergency, Imsi::new(Plmn::TEST, 1))
    }

    fn new(emergency: bool, imsi: Option<Imsi>) -> Self {
        let subscriber = imsi.map(|imsi| (imsi, Plmn::TEST));
        let connection = Connection {
            local: UE.ip(),
            pcscf: PCSCF.ip(),
            emergency,
            imei: Imei::TEST,
            subscriber,
        };
        Self { client: ImsClient::new(connection), host: FakeHost::default() }
    }

    pub fn dial(&mut self, target: Target) {
        self.client.dial(target, &mut self.host);
    }

    pub fn hang_up(&mut self) {
        self.client.hang_up(&mut self.host);
    }

    pub fn network_sends(&mut self, message: Vec<u8>) {
        let datagram = Datagram { source: PCSCF, destination: UE, payload: message.into() };
        self.client.receive(datagram, &mut self.host);
    }

    /// Answers a request with no body.
    pub fn respond(&mut self, request: &Sent, status: u16) {
        self.network_sends(request.response(status).finish());
    }

    /// Takes the UE's next SIP message, which must have this name, as `INVITE` or `200 BYE`.
    #[track_caller]
    pub fn expect(&mut self, name: &str) -> Sent {
        let Some(sent) = self.host.sip.pop_front() else { panic!("no {name} was sent") };
        assert_eq!(sent.message().name(), name);
        sent
    }

    #[track_caller]
    pub fn expect_no_sip(&self) {
        assert_eq!(self.host.sip.front(), None);
    }

    /// What the client has told the UE since the last call.
    pub fn events(&mut self) -> Vec<ImsEvent> {
        std::mem::take(&mut self.host.events)
    }

    /// Lets time pass. Each timer fires at its own deadline.
    pub fn wait_ms(&mut self, milliseconds: u64) {
        let end = self.host.now + Duration::from_millis(milliseconds);
        while let Some((&timer, &due)) = self.host.timers.iter().min_by_key(|(_, due)| **due)
            && due <= end
        {
            self.host.stop(timer);
            self.host.now = due;
            self.client.expire(timer, &mut self.host);
        }
        self.host.now = end;
    }

    /// Sends back every RTP packet that the UE has sent.
    pub fn echo_speech(&mut self) {
        for Datagram { source, destination, payload } in std::mem::take(&mut self.host.rtp) {
            let echo = Datagram { source: destination, destination: source, payload };
            self.client.receive(echo, &mut self.host);
        }
    }

    /// Checks that there is no call, and that no timer runs.
    #[track_caller]
    pub fn assert_idle(&self) {
        assert!(!self.client.is_in_call());
        assert!(self.host.timers.is_empty(), "{:?}", self.host.timers);
    }
}

/// Parts of call flows.
impl Bench {
    /// Challenges the next REGISTER, and returns the one that answers.
    pub fn challenge(&mut self, autn: [u8; 16]) -> Sent {
        let nonce = Nonce { rand: [1; 16], autn };
        let challenge = ("Digest realm=\"ims\", nonce=\"", nonce, "\", algorithm=AKAv1-MD5");
        let unauthorized = self.expect("REGISTER").response(401);
        self.network_sends(unauthorized.header(Header::WwwAuthenticate, challenge).finish());
        self.expect("REGISTER")
    }

    /// Dials, and has the call answered. Returns the INVITE.
    pub fn establish(&mut self, target: Target) -> Sent {
        self.dial(target);
        let invite = self.expect("INVITE");
        self.network_sends(invite.response(200).finish_with(SDP, speech(&[Codec::AmrWb])));
        self.expect("ACK");
        assert_eq!(self.events(), [ImsEvent::Answered]);
        invite
    }

    /// The PSAP calls the UE.
    pub fn call_back(&mut self, call_id: &str) {
        let via = Via::new(PCSCF, PSAP_TAG, 1, Method::Invite);
        let invite = Writer::request(Method::Invite, ("sip:", UE), 1, via)
            .header(Header::From, "<sip:psap@ims.invalid>;tag=1")
            .header(Header::To, ("<sip:", UE, ">"))
            .header(Header::CallId, call_id)
            .header(Header::Contact, ("<sip:", PCSCF, ">"));
        self.network_sends(invite.finish_with(SDP, speech(&[Codec::AmrWb])));
    }

    /// The PSAP acknowledges the UE's 200 to a call-back.
    pub fn acknowledge(&mut self, ok: &Sent) {
        let ok = ok.message();
        let ack = Writer::request(
            Method::Ack,
            ("sip:", UE),
            1,
            Via::new(PCSCF, PSAP_TAG, 1, Method::Ack),
        )
        .copy(Header::From, &ok)
        .copy(Header::To, &ok)
        .header(Header::CallId, ok.call_id);
        self.network_sends(ack.finish());
    }
}
