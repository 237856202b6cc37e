//! Following a REFER (RFC 3515, RFC 6881 ED-64): the PSAP hands the caller to a bridge or another
//! PSAP. The first session stays until the second is answered, so a failed transfer costs nothing.

use mayday_sip::{
    Address, Ending, Header, Message, Method, ServerId, Session, SessionEvent, SipUri, Writer,
    reason,
};

use crate::call::{Call, Leg};
use crate::link::Link;
use crate::{Host, ImsEvent, media};

#[derive(Debug)]
pub struct Transfer {
    /// The new session until it is answered, and after that the first one until it has ended.
    pub other: Leg,
    is_done: bool,
    /// The CSeq of the REFER, unless its sender wants no NOTIFY (RFC 4488).
    subscription: Option<u32>,
}

impl Call {
    pub fn on_refer(&mut self, id: ServerId, refer: &Message<'_>, link: &mut Link<'_, impl Host>) {
        let session = &mut self.leg.session;
        let target = refer.headers.get(Header::ReferTo).map(|value| Address::parse(value).uri);
        let sip = target.and_then(SipUri::parse);
        let is_service =
            |urn: &&str| urn.starts_with("urn:service:") && !urn.contains([' ', '\r', '\n']);
        let Some(uri) = sip.map(|sip| sip.request_uri).or(target.filter(is_service)) else {
            session.respond(id, if target.is_some() { 403 } else { 400 }, link);
            return;
        };
        let method = mayday_sip::parameter(uri, "method");
        if !session.is_confirmed()
            || self.transfer.is_some()
            || method.is_some_and(|it| it != "INVITE")
        {
            session.respond(id, if self.transfer.is_some() { 491 } else { 403 }, link);
            return;
        }
        let is_quiet = refer.headers.get(Header::ReferSub) == Some("false");
        let contact = link.contact_with("");
        let finish = |accepted: Writer| {
            let quiet = is_quiet.then_some("false");
            accepted.header(Header::Contact, contact).optional(Header::ReferSub, quiet).finish()
        };
        session.respond_with(id, 202, finish, link);
        let subscription = (!is_quiet).then_some(refer.cseq);
        notify(session, subscription, 100, link);

        let id = link.host.random();
        let negotiation = media::negotiation(self.id, self.target.as_ref(), link);
        let mut other = Leg { id, session: Session::new(id, negotiation) };
        let referrer = refer.headers.get(Header::ReferredBy);
        let add = |invite: Writer| {
            let invite = match referrer {
                Some(referrer) => invite.header(Header::ReferredBy, referrer),
                None => invite.header(Header::ReferredBy, ("<", refer.from().uri, ">")),
            };
            invite.optional(Header::Replaces, sip.and_then(|sip| sip.header("Replaces")).as_deref())
        };
        // RFC 3261 19.1.1: a Request-URI has no method.
        other.invite(&*uri.replace(";method=INVITE", ""), self.purpose(link), add, link);
        self.transfer = Some(Box::new(Transfer { other, is_done: false, subscription }));
    }

    /// An event of the session that the user is not in.
    pub fn on_transfer_event(
        &mut self,
        event: SessionEvent,
        message: Option<&Message<'_>>,
        link: &mut Link<'_, impl Host>,
    ) {
        let Some(transfer) = &mut self.transfer else { return };
        let status = match event {
            SessionEvent::Progress => return,
            SessionEvent::Request(id) => {
                transfer.other.session.respond(id, 403, link);
                return;
            }
            SessionEvent::Confirmed => {
                notify(&mut self.leg.session, transfer.subscription, 200, link);
                self.leg.session.release(Some(Session::ELSEWHERE), link);
                std::mem::swap(&mut self.leg, &mut transfer.other);
                transfer.is_done = true;
                message.into_iter().for_each(|answer| self.note_acknowledgement(answer));
                link.host.tell(ImsEvent::Transferred);
                return self.speak_to_new_party(link);
            }
            SessionEvent::IntervalTooBrief => 422,
            SessionEvent::Ended(Ending::Refused(status)) => status,
            SessionEvent::Ended(Ending::NoMedia) => 488,
            SessionEvent::Ended(_) => 408,
        };
        if let Some(transfer) = self.transfer.take().filter(|transfer| !transfer.is_done) {
            notify(&mut self.leg.session, transfer.subscription, status, link);
        }
    }

    /// The first session has ended. Whether the call goes on in a second that is not answered yet.
    pub fn follow_transfer(&mut self) -> bool {
        let transfer = self.transfer.take_if(|transfer| !transfer.is_done);
        self.is_transferring = transfer.is_some();
        transfer.map(|transfer| self.leg = transfer.other).is_some()
    }
}

/// Tells the referrer how the new INVITE has fared (RFC 3515 2.4.5).
fn notify(
    session: &mut Session,
    subscription: Option<u32>,
    status: u16,
    ua: &mut Link<'_, impl Host>,
) {
    let Some(refer) = subscription else { return };
    let state = if status < 200 { "active;expires=600" } else { "terminated;reason=noresource" };
    let contact = ua.contact_with("");
    let finish = |notify: Writer, _| {
        notify
            .header(Header::Contact, contact)
            .header(Header::Event, ("refer;id=", refer))
            .header(Header::SubscriptionState, state)
            .finish_with("message/sipfrag", ("SIP/2.0 ", status, " ", reason(status), "\r\n"))
    };
    session.request(Method::Notify, finish, ua);
}
