//! Placing a call (TS 24.229 5.1.6.8 and 5.1.6.11), up to its final response.

use std::time::Duration;

use mayday_sip::{
    Alternative, Attachment, CONTROL, Codec, ContentId, Control, Dialog, Disposition, Escaped,
    Header, HomeDomain, IMS_XML, InstanceId, MSD, MSD_PACKAGE, Message, Method, PIDF, Parts, Piece,
    SDP, Schedule, Sdp, SpeechOffer, TEST_ECALL_URN, TIMEOUT, Via, Writer,
};
use mayday_types::{EmergencyCategory, Plmn, Rat};

use crate::call::{Call, State};
use crate::link::{ALLOWED, Link, call_id, from_tag};
use crate::speech::{self, Speech};
use crate::{End, Host, ImsEvent, ImsTimer, Target, location};

const INVITE_CSEQ: u32 = 1;
/// As timer C of RFC 3261 16.6.
const LONGEST_RINGING: Duration = Duration::from_secs(3 * 60 + 1);
const ANONYMOUS: &str = "anonymous@anonymous.invalid";

impl Call {
    pub fn place(target: Target, link: &mut Link<'_, impl Host>) -> Box<Self> {
        let mut call = Self::new(link.host.random(), Some(target), State::Calling);
        call.cseq = INVITE_CSEQ;
        let invite = call.invite(link);
        call.transaction = Some(link.transact(&invite, Method::Invite, Schedule::INVITE));
        call
    }

    /// What the INVITE and its CANCEL have in common.
    fn initial_request(&self, method: Method, link: &Link<'_, impl Host>) -> Writer {
        let identity = link.identity();
        let uri = RequestUri(self.target.as_ref(), identity.map(|identity| identity.1));
        let via = Via::new(link.local(), self.id, INVITE_CSEQ, Method::Invite);
        let request =
            Writer::request(method, uri, INVITE_CSEQ, via).header(Header::Route, link.route());
        let tag = from_tag(self.id);
        let request = match identity {
            Some(identity) => request.header(Header::From, ("<sip:", identity, tag)),
            None => request.header(Header::From, ("\"Anonymous\" <sip:", ANONYMOUS, tag)),
        };
        request.header(Header::To, ("<", uri, ">")).header(Header::CallId, call_id(self.id))
    }

    fn invite(&mut self, link: &Link<'_, impl Host>) -> Vec<u8> {
        let (call, identity, ecall) = (self.id, link.identity(), self.is_ecall());
        let id = |kind| ContentId { kind, call, cseq: INVITE_CSEQ };
        let on_nr = link.host.access().is_some_and(|access| access.rat == Rat::Nr);
        // TS 34.229-5 A.23 asks for EVS. A.6, and C.22 and C.47 of part 1, are content with AMR-WB.
        let codecs: &[_] =
            if ecall && on_nr { &[Codec::Evs, Codec::AmrWb] } else { &[Codec::AmrWb] };
        let offer = SpeechOffer(speech::origin(call, link), codecs);
        let msd = self.next_msd(link);
        let entity = (identity, identity.is_none().then_some(ANONYMOUS));
        let (device, now) = (InstanceId(link.connection.imei), link.host.now().unix_seconds());
        // Only a PSAP is told where the user is.
        let pidf = location::pidf(link.host.settings(), entity, device, now as u32)
            .filter(|_| !matches!(self.target, Some(Target::Number(_))));

        let invite = link
            .with_access(self.initial_request(Method::Invite, link))
            .header(Header::Contact, link.contact(""))
            .optional(Header::PPreferredIdentity, identity.map(|identity| ("<sip:", identity, ">")))
            .header(Header::Allow, ALLOWED)
            .header(
                Header::Accept,
                (SDP, ", ", IMS_XML, ecall.then_some((", ", PIDF, ", ", CONTROL))),
            )
            .optional(Header::Geolocation, pidf.as_ref().map(|_| id("location").url()))
            .optional(Header::GeolocationRouting, pidf.as_ref().map(|_| "yes"))
            .optional(
                Header::CallInfo,
                msd.as_ref().map(|_| (id("msd").url(), ";purpose=", MSD_PACKAGE)),
            )
            .optional(Header::RecvInfo, ecall.then_some(MSD_PACKAGE));
        if pidf.is_none() && msd.is_none() {
            return invite.finish_with(SDP, offer);
        }
        invite.finish_multipart((
            Attachment(SDP, Disposition::Session, offer),
            pidf.map(|pidf| Attachment(PIDF, Disposition::Optional(id("location")), pidf)),
            msd.as_deref().map(|msd| Attachment(MSD, Disposition::Optional(id("msd")), msd)),
        ))
    }

    pub fn cancel(&mut self, link: &mut Link<'_, impl Host>) {
        let cancel = self.initial_request(Method::Cancel, link).finish();
        self.transaction = Some(link.transact(&cancel, Method::Cancel, Schedule::OTHER));
        // RFC 3261 9.1: the 487 may never come.
        link.host.start(ImsTimer::Ringing, TIMEOUT);
    }

    pub fn on_invite_response(
        &mut self,
        response: &Message<'_>,
        status: u16,
        link: &mut Link<'_, impl Host>,
    ) -> End {
        match (status, self.state) {
            (..200, State::Calling) => {
                self.state = State::Proceeding;
                self.settle(link);
                link.host.start(ImsTimer::Ringing, LONGEST_RINGING);
                if self.hung_up {
                    self.cancel(link);
                }
            }
            (200..300, State::Calling | State::Proceeding) => {
                return self.on_answer(response, link);
            }
            (200..300, _) => self.acknowledge(link),
            (300.., State::Calling | State::Proceeding) => {
                return self.on_refusal(response, status);
            }
            _ => {}
        }
        None
    }

    /// With no acknowledgement of its MSD, an eCall goes on as a voice call (RFC 8147 6).
    fn on_answer(&mut self, response: &Message<'_>, link: &mut Link<'_, impl Host>) -> End {
        link.host.stop(ImsTimer::Ringing);
        let routes: Vec<_> = response.headers.list(Header::RecordRoute).collect();
        self.dialog = Some(Dialog::of_caller(response, routes.into_iter().rev()));
        self.acknowledge(link);
        let parts = response.parts();
        self.record.msd_acknowledged = self.msds_sent > 0 && acknowledges_msd(&parts);
        let answer = parts.find(SDP).and_then(|part| Sdp::parse(part.body).ok());
        let pcscf = link.connection.pcscf;
        self.speech =
            answer.and_then(|answer| Some(Speech::agree(self.id, answer.stream()?, pcscf)?.0));
        if self.speech.is_none() && !self.hung_up {
            return self.abandon(
                "call set-up",
                "the answer takes no speech codec of the offer",
                link,
            );
        }
        self.confirm(link);
        None
    }

    fn acknowledge(&self, link: &mut Link<'_, impl Host>) {
        if let Some(dialog) = &self.dialog {
            let via = Via::new(link.local(), self.id, INVITE_CSEQ, Method::Ack);
            link.send(&dialog.request(Method::Ack, INVITE_CSEQ, via).finish());
        }
    }

    fn on_refusal(&self, response: &Message<'_>, status: u16) -> End {
        let parts = response.parts();
        let alternative = parts.find(IMS_XML).and_then(|part| Alternative::parse(part.body).ok());
        let emergency = alternative.is_some_and(|body| body.kind.as_deref() == Some("emergency"));
        let received = acknowledges_msd(&parts);
        let (note, retry) = match status {
            // Placing it again at once could go on for ever.
            380 if matches!(self.target, Some(Target::Emergency(_))) => ("", true),
            380 if emergency && !self.hung_up => {
                let urn = response.contact().map_or("", |contact| contact.uri);
                let mut categories = (0..7).map(|bit| EmergencyCategory::from_bits(1 << bit));
                let category = categories.find(|category| category.urn().eq_ignore_ascii_case(urn));
                return Some(ImsEvent::Alternative(category.unwrap_or_default()));
            }
            // RFC 8147 6: help is on its way, and another call would only add to the PSAP's load.
            486 | 600 | 603 if received => (", but the PSAP has the MSD", false),
            486 | 600 | 603 if self.is_ecall() => (", and the MSD is not acknowledged", true),
            _ => ("", matches!(status, 408 | 480 | 486 | 500..600)),
        };
        self.failed("call set-up", format!("refused with {status}{note}"), retry)
    }
}

fn acknowledges_msd(parts: &Parts<'_>) -> bool {
    let control = parts.find(CONTROL).and_then(|part| Control::parse(part.body).ok());
    control.is_some_and(|control| control.received == Some(true))
}

/// With the home network, which a dialled number is local to.
#[derive(Clone, Copy)]
struct RequestUri<'a>(Option<&'a Target>, Option<Plmn>);

impl Piece for RequestUri<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        match self.0 {
            Some(Target::Emergency(category)) => category.urn().put(out),
            Some(Target::TestEcall) => TEST_ECALL_URN.put(out),
            Some(Target::Number(number)) => {
                // RFC 3966 5.1.5.
                let home = self.1.filter(|_| !number.starts_with('+'));
                ("tel:", Escaped(number), home.map(|home| (";phone-context=", HomeDomain(home))))
                    .put(out);
            }
            None => {}
        }
    }
}
