//! The IMS client of a UE (TS 24.229 5.1): it registers, and has one call at a time.

mod call;
mod callback;
mod ecall;
mod host;
mod invite;
mod link;
mod location;
mod registration;
mod speech;
#[cfg(test)]
mod tests;

use std::fmt::{self, Display, Formatter};
use std::hash::BuildHasher;

use mayday_common::plan::SIP_PORT;
use mayday_packet::Datagram;
use mayday_sip::{Header, Message, Method, Start, Via, Writer};
use rustc_hash::FxBuildHasher;

use call::Call;
pub use host::{Access, Authentication, CallRecord, Connection, Host, ImsEvent, Target};
use link::{ALLOWED, Link};
use registration::{Outcome, Registering, Registration};

/// A timer that the IMS client has its [`Host`] run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ImsTimer {
    /// A message is due to be sent again, or to be given up (RFC 3261 timers A, B and E to H).
    Retransmission,
    /// An INVITE has had a provisional response, and no final one for too long.
    Ringing,
    /// The next packet of a burst is due, or the answers to it are.
    Speech,
}

impl ImsTimer {
    const ALL: [Self; 3] = [Self::Retransmission, Self::Ringing, Self::Speech];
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
}

#[derive(Debug)]
enum Activity {
    Idle,
    Registering(Box<Registering>),
    Call(Box<Call>),
}

/// The event that a call ends with, if it has ended.
type End = Option<ImsEvent>;

impl ImsClient {
    /// An unregistered client on `connection`. It sends nothing until it dials or is called.
    pub fn new(connection: Connection) -> Self {
        let (activity, last_call) = (Activity::Idle, CallRecord::default());
        Self { connection, registration: None, activity, last_callback: 0, last_call }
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
    }

    /// Ends the call, or its set-up. This always leads to [`ImsEvent::Ended`].
    pub fn hang_up(&mut self, host: &mut impl Host) {
        match self.split(host) {
            (Activity::Call(call), mut link) => call.hang_up(&mut link),
            _ => self.conclude(Some(ImsEvent::Ended), host),
        }
    }

    /// Sends another burst of RTP speech. It does nothing unless a call is answered and confirmed.
    pub fn speak(&mut self, host: &mut impl Host) {
        if let (Activity::Call(call), mut link) = self.split(host) {
            call.speak(&mut link);
        }
    }

    /// Drops any call with no message and no event. The registration stays.
    pub fn abort(&mut self, host: &mut impl Host) {
        if self.is_in_call() {
            (self.last_call, self.activity) = (self.call_record(), Activity::Idle);
            ImsTimer::ALL.into_iter().for_each(|timer| host.stop(timer));
        }
    }

    /// Handles a received UDP datagram: SIP from the P-CSCF on the SIP port, and RTP on any other.
    pub fn receive(&mut self, datagram: Datagram, host: &mut impl Host) {
        if datagram.destination.port() != SIP_PORT {
            if let (Activity::Call(call), mut link) = self.split(host) {
                call.hear(&datagram, &mut link);
            }
        } else if datagram.source.ip() == self.connection.pcscf {
            match &Message::parse(&datagram.payload) {
                Ok(message) => {
                    host.name(|| message.name());
                    match message.start {
                        Start::Request { .. } => self.on_request(message, host),
                        Start::Response { status } => self.on_response(message, status, host),
                    }
                }
                Err(error) => {
                    host.undecodable("SIP", error);
                    if let Some(refusal) =
                        Writer::refusal(&datagram.payload, datagram.source, error)
                    {
                        self.split(host).1.send(&refusal);
                    }
                }
            }
        }
    }

    /// Handles the expiry of a timer that the client started with [`Host::start`].
    pub fn expire(&mut self, timer: ImsTimer, host: &mut impl Host) {
        match self.split(host) {
            (Activity::Idle, _) => {}
            (Activity::Registering(registering), mut link) => {
                let outcome = registering.retransmit(&mut link);
                self.after_registration(outcome, host);
            }
            (Activity::Call(call), mut link) => {
                let end = call.expire(timer, &mut link);
                self.conclude(end, host);
            }
        }
    }

    fn on_response(&mut self, response: &Message<'_>, status: u16, host: &mut impl Host) {
        let (activity, mut link) = self.split(host);
        // The response has all that its ACK needs, so copies get one after the call is gone too.
        if let (Method::Invite, 300.., Some(id)) = (response.method, status, link::own_id(response))
        {
            let via = Via::new(link.local(), id, response.cseq, Method::Invite);
            let ack = Writer::failure_ack(response, response.to().uri, via);
            link.send(&ack.header(Header::Route, link.route()).finish());
        }
        match activity {
            Activity::Registering(registering) => {
                let outcome = registering.on_response(response, status, &mut link);
                self.after_registration(outcome, host);
            }
            Activity::Call(call) if call.owns(response) => {
                let end = call.on_response(response, status, &mut link);
                self.conclude(end, host);
            }
            _ => {}
        }
    }

    fn on_request(&mut self, request: &Message<'_>, host: &mut impl Host) {
        let (hash, last_callback) = (FxBuildHasher.hash_one(request.call_id), self.last_callback);
        let (activity, mut link) = self.split(host);
        match (request.method, &mut *activity) {
            (
                Method::Ack | Method::Bye | Method::Info | Method::Invite | Method::Cancel,
                Activity::Call(call),
            ) if call.owns(request) => {
                let end = call.on_request(request, &mut link);
                self.conclude(end, host);
            }
            (Method::Ack, _) => {}
            (Method::Invite, _) if request.to().tag().is_some() => link.respond(request, 481, hash),
            (Method::Invite, _) if hash == last_callback => link.respond(request, 482, hash),
            (Method::Invite, Activity::Idle) => match Call::answer(request, &mut link) {
                Some(call) => {
                    *activity = Activity::Call(call);
                    self.last_callback = hash;
                    host.tell(ImsEvent::Called);
                }
                None => link.respond(request, 488, hash),
            },
            (Method::Invite, _) => link.respond(request, 486, hash),
            (Method::Bye | Method::Info | Method::Cancel, _) => link.respond(request, 481, hash),
            (method, _) => {
                let status = if method == Method::Options { 200 } else { 405 };
                let response = Writer::response(request, link.pcscf(), status, hash);
                link.send(&response.header(Header::Allow, ALLOWED).finish());
            }
        }
    }

    fn after_registration(&mut self, outcome: Option<Outcome>, host: &mut impl Host) {
        let Some((target, result)) = outcome else { return };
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
    }

    fn conclude(&mut self, end: End, host: &mut impl Host) {
        if let Some(event) = end {
            self.abort(host);
            host.tell(event);
        }
    }

    fn split<'a, H: Host>(&'a mut self, host: &'a mut H) -> (&'a mut Activity, Link<'a, H>) {
        let registration = self.registration.as_deref();
        (&mut self.activity, Link { connection: &self.connection, registration, host })
    }
}
