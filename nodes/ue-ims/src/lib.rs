//! The IMS client of a UE (TS 24.229 5.1): it registers, and has one call at a time.

mod call;
mod ecall;
mod host;
mod invite;
mod link;
mod location;
mod media;
mod registration;
#[cfg(test)]
mod tests;
mod transfer;

use std::fmt::{self, Display, Formatter};
use std::hash::BuildHasher;
use std::time::Duration;

use mayday_common::SpeechQuality;
use mayday_common::plan::SIP_PORT;
use mayday_packet::Datagram;
use mayday_sip::{Header, Message, Method, Start, UserAgent, Via, Writer};
use rustc_hash::FxBuildHasher;

use call::Call;
pub use host::{Access, Authentication, CallRecord, Connection, Host, ImsEvent, Target};
use link::Link;
use registration::{Outcome, Registering, Registration};

/// A timer that the IMS client has its [`Host`] run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ImsTimer {
    /// Something is due in SIP: a message is to be sent again or given up, or a session refreshed.
    Retransmission,
    /// The client does not start this one: [`Self::Retransmission`] covers ringing too.
    Ringing,
    /// Something is due in the media: a packet is to be sent, or the far end should have been heard.
    Speech,
}

impl Display for ImsTimer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Retransmission => "SIP retransmission timer",
            Self::Ringing => "SIP ringing timer",
            Self::Speech => "Speech timer",
        })
    }
}

/// The SIP user agent of one UE on one PDN connection. It registers, and has one call at a time.
#[derive(Debug)]
pub struct ImsClient {
    connection: Connection,
    registration: Option<Box<Registration>>,
    activity: Activity,
    /// A hash of the last Call-ID that rang here, so that a late copy does not ring again.
    last_callback: u64,
    /// Of the last call, once that is over.
    last_call: CallRecord,
    last_quality: Option<Box<SpeechQuality>>,
}

#[derive(Debug)]
enum Activity {
    Idle,
    Registering(Box<Registering>),
    Call(Box<Call>),
}

const NO_CALL: &str = "the UE is in no answered call";

/// The event that a call ends with, if it has ended.
type End = Option<ImsEvent>;

impl ImsClient {
    /// An unregistered client on `connection`. It sends nothing until it dials or is called.
    pub fn new(connection: Connection) -> Self {
        let (activity, last_call) = (Activity::Idle, CallRecord::default());
        Self {
            connection,
            registration: None,
            activity,
            last_callback: 0,
            last_call,
            last_quality: None,
        }
    }

    /// What the far end has confirmed of the present call, or else of the last one.
    pub fn call_record(&self) -> CallRecord {
        if let Activity::Call(call) = &self.activity { call.record } else { self.last_call }
    }

    /// Whether a call exists: from dialling, or being called, until the event that ends it.
    pub fn is_in_call(&self) -> bool {
        !matches!(self.activity, Activity::Idle)
    }

    /// Places a call, and registers first if it has an IMSI and no valid registration. It drops a
    /// call that is still there, as [`Self::abort`] does.
    pub fn dial(&mut self, target: Target, host: &mut impl Host) {
        self.abort(host);
        self.registration.take_if(|registration| registration.until <= host.now());
        let (subscriber, registered) = (self.connection.subscriber, self.registration.is_some());
        let (activity, mut link) = self.split(host);
        *activity = match subscriber.filter(|_| !registered) {
            Some(identity) => {
                Activity::Registering(Registering::begin(identity, target, &mut link))
            }
            None => Activity::Call(Call::place(target, &mut link)),
        };
        self.conclude(None, host);
    }

    /// Ends the call, or its set-up. This always leads to [`ImsEvent::Ended`].
    pub fn hang_up(&mut self, host: &mut impl Host) {
        if self.with_call(host, |call, link| call.hang_up(link)).is_none() {
            self.conclude(Some(ImsEvent::Ended), host);
        }
    }

    /// Sends another burst of RTP speech. It does nothing unless a call is answered and confirmed,
    /// and waits if the call is on hold.
    pub fn speak(&mut self, host: &mut impl Host) {
        self.with_call(host, |call, link| call.speak(link));
    }

    /// Finds out whether the call has outlived an interruption: by speaking, or by refreshing the
    /// session if the call is on hold.
    pub fn recover(&mut self, host: &mut impl Host) {
        self.with_call(host, |call, link| call.recover(link));
    }

    /// Sends real-time text. The error says why it cannot.
    pub fn type_text(&mut self, text: &str, host: &mut impl Host) -> Result<(), &'static str> {
        self.with_call(host, |call, link| call.type_text(text, link)).unwrap_or(Err(NO_CALL))
    }

    /// Sends key presses as DTMF. The error says why it cannot.
    pub fn press_keys(&mut self, keys: &str, host: &mut impl Host) -> Result<(), &'static str> {
        self.with_call(host, |call, link| call.press_keys(keys, link)).unwrap_or(Err(NO_CALL))
    }

    /// Whether the call is answered, and the far end does not both speak and listen.
    pub fn is_on_hold(&self) -> bool {
        matches!(&self.activity, Activity::Call(call) if call.is_on_hold())
    }

    /// The figures of the present call's speech so far. `None` if there has been none.
    pub fn speech_quality(&self, host: &impl Host) -> Option<SpeechQuality> {
        let Activity::Call(call) = &self.activity else { return None };
        call.quality(Duration::from_nanos(host.now().0))
    }

    /// Takes the figures of a call that had speech, and has ended since the last call of this.
    pub fn take_final_quality(&mut self) -> Option<Box<SpeechQuality>> {
        self.last_quality.take()
    }

    /// Drops any call with no message and no event. The registration stays.
    pub fn abort(&mut self, host: &mut impl Host) {
        if self.is_in_call() {
            self.last_quality = self.speech_quality(host).map(Box::new);
            (self.last_call, self.activity) = (self.call_record(), Activity::Idle);
            [ImsTimer::Retransmission, ImsTimer::Speech].into_iter().for_each(|it| host.stop(it));
        }
    }

    /// Handles a received UDP datagram: SIP from the P-CSCF on the SIP port, and media on any other.
    pub fn receive(&mut self, datagram: Datagram, host: &mut impl Host) {
        if datagram.destination.port() != SIP_PORT {
            self.with_call(host, |call, link| call.hear(&datagram, link));
        } else if datagram.source.ip() == self.connection.pcscf {
            match &Message::parse(&datagram.payload) {
                Ok(message) => self.on_message(message, host),
                Err(error) => {
                    host.undecodable("SIP", error);
                    let refusal = Writer::refusal(&datagram.payload, datagram.source, error);
                    refusal.iter().for_each(|refusal| self.split(host).1.send_once(refusal));
                }
            }
        }
    }

    /// Handles the expiry of a timer that the client started with [`Host::start`].
    pub fn expire(&mut self, timer: ImsTimer, host: &mut impl Host) {
        match self.split(host) {
            (Activity::Idle, _) => {}
            (Activity::Registering(registering), mut link) => {
                let outcome = registering.expire(&mut link);
                self.after_registration(outcome, host);
            }
            (Activity::Call(call), mut link) => {
                let end = call.expire(timer, &mut link);
                self.conclude(end, host);
            }
        }
    }

    fn on_message(&mut self, message: &Message<'_>, host: &mut impl Host) {
        host.name(|| message.name());
        match (self.split(host), message.start) {
            ((Activity::Call(call), mut link), _) if call.owns(message) => {
                let end = call.on_message(message, &mut link);
                self.conclude(end, host);
            }
            (_, Start::Request { .. }) => self.on_request(message, host),
            // A copy of a refusal has all that its ACK needs, so it gets one with no call.
            ((_, mut link), Start::Response { status: 300.. })
                if message.method == Method::Invite =>
            {
                if let Some(branch) = Via::branch_of(message) {
                    let via = Via { local: link.local(), branch, tcp: false };
                    let ack = Writer::failure_ack(message, message.to().uri, via);
                    link.send_once(&ack.header(Header::Route, link.route()).finish());
                }
            }
            ((Activity::Registering(registering), mut link), Start::Response { status }) => {
                let outcome = registering.on_response(message, status, &mut link);
                self.after_registration(outcome, host);
            }
            _ => {}
        }
    }

    /// A request that is of no call here.
    fn on_request<H: Host>(&mut self, request: &Message<'_>, host: &mut H) {
        let (hash, last_callback) = (FxBuildHasher.hash_one(request.call_id), self.last_callback);
        let (activity, mut link) = self.split(host);
        match (request.method, &mut *activity) {
            (Method::Ack, _) => {}
            _ if request.to().tag().is_some() => link.respond(request, 481, hash),
            (Method::Invite, _) if hash == last_callback => link.respond(request, 482, hash),
            (Method::Invite, Activity::Idle) => {
                if let Some(call) = Call::answer(request, &mut link) {
                    *activity = Activity::Call(call);
                    self.last_callback = hash;
                    host.tell(ImsEvent::Called);
                    self.conclude(None, host);
                }
            }
            (Method::Invite, _) => link.respond(request, 486, hash),
            (Method::Bye | Method::Info | Method::Cancel | Method::Prack | Method::Update, _) => {
                link.respond(request, 481, hash)
            }
            // Nobody outside a call can make the UE place one.
            (Method::Refer, _) => link.respond(request, 403, hash),
            (method, _) => {
                let status = if method == Method::Options { 200 } else { 405 };
                let response = Writer::response(request, link.proxy(), status, hash);
                link.send_once(&response.header(Header::Allow, Link::<H>::ALLOW).finish());
            }
        }
    }

    fn after_registration(&mut self, outcome: Option<Outcome>, host: &mut impl Host) {
        let Some((target, result)) = outcome else { return self.conclude(None, host) };
        match result {
            Ok(registration) => {
                self.registration = Some(Box::new(registration));
                host.tell(ImsEvent::Registered);
            }
            // TS 24.229 5.1.6.8.2: an emergency call goes ahead, anonymously.
            Err(_) if self.connection.emergency => {}
            Err(failed) => return self.conclude(Some(failed), host),
        }
        let (activity, mut link) = self.split(host);
        *activity = Activity::Call(Call::place(target, &mut link));
        self.conclude(None, host);
    }

    fn with_call<H: Host, T>(
        &mut self,
        host: &mut H,
        work: impl FnOnce(&mut Call, &mut Link<'_, H>) -> T,
    ) -> Option<T> {
        let (Activity::Call(call), mut link) = self.split(host) else { return None };
        let result = work(call, &mut link);
        call.set_timers(&mut link);
        Some(result)
    }

    /// Ends the call with this event, or with none sets the timers for what is next.
    fn conclude(&mut self, end: End, host: &mut impl Host) {
        match (end, self.split(host)) {
            (Some(event), _) => {
                self.abort(host);
                host.tell(event);
            }
            (_, (Activity::Call(call), mut link)) => call.set_timers(&mut link),
            (_, (Activity::Registering(registering), mut link)) => registering.set_timer(&mut link),
            _ => {}
        }
    }

    fn split<'a, H: Host>(&'a mut self, host: &'a mut H) -> (&'a mut Activity, Link<'a, H>) {
        let registration = self.registration.as_deref();
        (&mut self.activity, Link { connection: &self.connection, registration, host })
    }
}
