//! Answering the PSAP's call-back (RFC 7090).

use mayday_sip::{Dialog, Header, Message, Method, SDP, Schedule, Sdp, Writer};

use crate::Host;
use crate::call::{Call, State};
use crate::link::Link;
use crate::speech::{self, Speech};

impl Call {
    /// `None`, with nothing sent, if the INVITE offers no codec that the UE has.
    pub fn answer(invite: &Message<'_>, link: &mut Link<'_, impl Host>) -> Option<Box<Self>> {
        let offer = Sdp::parse(invite.parts().find(SDP)?.body).ok()?;
        let id = link.host.random();
        let (speech, format) = Speech::agree(id, offer.stream()?, link.connection.pcscf)?;
        let [ringing, ok] = [180, 200].map(|status| {
            link.with_cell(Writer::response(invite, link.pcscf(), status, id))
                .copy(Header::RecordRoute, invite)
                .header(Header::Contact, link.contact(""))
        });
        link.send(&ringing.finish());
        let ok = ok.finish_with(SDP, offer.answer(speech::origin(id, link), Some(format)));

        let mut call = Self::new(id, None, State::Answering);
        call.transaction = Some(link.transact(&ok, Method::Invite, Schedule::OTHER));
        call.dialog = Some(Dialog::of_callee(invite, id));
        call.speech = Some(speech);
        Some(call)
    }
}
