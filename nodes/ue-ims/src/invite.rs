//! Placing a call (TS 24.229 5.1.6.8 and 5.1.6.11), and what a refusal of it means.

use std::time::Duration;

use mayday_sip::{
    Alternative, Attachment, CONTROL, ContentId, Control, Disposition, Escaped, Header, HomeDomain,
    IMS_XML, InstanceId, MSD, MSD_PACKAGE, Message, PIDF, Parts, Piece, SDP, TEST_ECALL_URN, Wire,
    Writer,
};
use mayday_types::{EmergencyCategory, Plmn};

use crate::call::{Call, Leg, with_text};
use crate::link::{Link, call_id, from_tag};
use crate::{End, Host, ImsEvent, Target, location};

const ANONYMOUS: &str = "anonymous@anonymous.invalid";

/// What an INVITE says of its call, whichever party it goes to.
pub struct Purpose {
    pub msd: Option<Vec<u8>>,
    pub is_ecall: bool,
    /// Only a PSAP is told where the user is.
    pub has_location: bool,
}

impl Call {
    pub fn place(target: Target, link: &mut Link<'_, impl Host>) -> Box<Self> {
        let mut call = Self::new(Some(target), link);
        let interval = link.host.settings().session_expires;
        interval.into_iter().for_each(|interval| call.leg.session.want_timers(interval.0));
        call.invite(link);
        call
    }

    pub fn invite(&mut self, link: &mut Link<'_, impl Host>) {
        // Each INVITE of one call has the first MSD.
        self.msds_sent = 0;
        let purpose = self.purpose(link);
        let uri = RequestUri(self.target.as_ref(), link.identity().map(|identity| identity.1));
        self.leg.invite(uri, purpose, |invite| invite, link);
    }

    pub fn purpose(&mut self, link: &Link<'_, impl Host>) -> Purpose {
        let has_location = !matches!(self.target, Some(Target::Number(_)));
        Purpose { msd: self.next_msd(link), is_ecall: self.is_ecall(), has_location }
    }

    /// With no acknowledgement of its MSD, an eCall goes on as a voice call (RFC 8147 6).
    pub fn note_acknowledgement(&mut self, answer: &Message<'_>) {
        self.record.msd_acknowledged |= self.msds_sent > 0 && acknowledges_msd(&answer.parts());
    }

    pub fn on_refusal(&mut self, response: &Message<'_>, status: u16) -> End {
        let parts = response.parts();
        let alternative = parts.find(IMS_XML).and_then(|part| Alternative::parse(part.body).ok());
        let emergency = alternative.is_some_and(|body| body.kind.as_deref() == Some("emergency"));
        let received = acknowledges_msd(&parts);
        let wait = response.number(Header::RetryAfter).map(u64::from).map(Duration::from_secs);
        self.record.retry_after = wait;
        let (note, retry) = match status {
            // Placing it again at once could go on for ever.
            380 if matches!(self.target, Some(Target::Emergency(_))) => ("", true),
            380 if emergency && !self.has_hung_up() => {
                let urn = response.contact().map_or("", |contact| contact.uri);
                let mut categories = (0..7).map(|bit| EmergencyCategory::from_bits(1 << bit));
                let category = categories.find(|category| category.urn().eq_ignore_ascii_case(urn));
                return Some(ImsEvent::Alternative(category.unwrap_or_default()));
            }
            // RFC 8147 6: help is on its way, and another call would only add to the PSAP's load.
            486 | 600 | 603 if received => (", but the PSAP has the MSD", false),
            486 | 600 | 603 if self.is_ecall() => (", and the MSD is not acknowledged", true),
            _ => ("", matches!(status, 408 | 480 | 486 | 500..600) || wait.is_some()),
        };
        let warning = response.headers.get(Header::Warning).and_then(|it| it.split('"').nth(1));
        self.failed(
            "call set-up",
            format!("refused with {}{note}", with_text(status, warning)),
            retry,
        )
    }
}

impl Leg {
    /// Sends the INVITE to `uri`, with the fields that `add` adds.
    pub fn invite(
        &mut self,
        uri: impl Piece + Copy,
        Purpose { msd, is_ecall, has_location }: Purpose,
        add: impl FnOnce(Writer) -> Writer,
        link: &mut Link<'_, impl Host>,
    ) {
        let invite = self.session.begin_invite(uri, link).header(Header::Route, link.route());
        let (call, cseq, identity) = (self.id, self.session.cseq(), link.identity());
        let id = |kind| ContentId { kind, call, cseq };
        let entity = (identity, identity.is_none().then_some(ANONYMOUS));
        let (device, now) = (InstanceId(link.connection.imei), link.now().as_secs() as u32);
        let pidf =
            location::pidf(link.host.settings(), entity, device, now).filter(|_| has_location);
        let invite = match identity {
            Some(identity) => invite.header(Header::From, ("<sip:", identity, from_tag(call))),
            None => invite.header(Header::From, ("\"Anonymous\" <sip:", ANONYMOUS, from_tag(call))),
        };
        let invite = add(invite)
            .header(Header::To, ("<", uri, ">"))
            .header(Header::CallId, call_id(call))
            .optional(Header::PPreferredIdentity, identity.map(|identity| ("<sip:", identity, ">")))
            .header(
                Header::Accept,
                (SDP, ", ", IMS_XML, is_ecall.then_some((", ", PIDF, ", ", CONTROL))),
            )
            .optional(Header::Geolocation, pidf.as_ref().map(|_| id("location").url()))
            .optional(Header::GeolocationRouting, pidf.as_ref().map(|_| "yes"))
            .optional(
                Header::CallInfo,
                msd.as_ref().map(|_| (id("msd").url(), ";purpose=", MSD_PACKAGE)),
            )
            .optional(Header::RecvInfo, is_ecall.then_some(MSD_PACKAGE));
        let invite = match (pidf, msd) {
            (None, None) => invite.finish_with(SDP, self.session.description()),
            (pidf, msd) => invite.finish_multipart((
                Attachment(SDP, Disposition::Session, self.session.description()),
                pidf.map(|pidf| Attachment(PIDF, Disposition::Optional(id("location")), pidf)),
                msd.as_deref().map(|msd| Attachment(MSD, Disposition::Optional(id("msd")), msd)),
            )),
        };
        self.session.call(invite, link);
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
