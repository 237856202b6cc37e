//! The built-in PSAP's end of one call.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Confirmation, PsapAction, plan};
use mayday_sip::{
    Acknowledgement, Address, Attachment, CONTROL, CONTROL_PURPOSE, Codec, ContentId, Disposition,
    Ending, Header, Hex, MSD_PACKAGE, Message, Method, MsdRequest, Negotiation, Origin, Piece,
    PrivateIdentity, Profile, SDP, ServerId, Session, SessionEvent, Wire, Writer,
};
use mayday_types::Imsi;

use super::echo::Echo;
use super::{Desk, IDENTITY, bodies};
use crate::ecscf::Service;
use crate::party::schedule;
use crate::pcscf::CallKey;
use crate::{Cx, Timer};

const CODECS: [Codec; 4] = [Codec::AmrWb, Codec::Pcma, Codec::Pcmu, Codec::Amr];
/// Only the relay ever sees it.
const RTP_PORT: u16 = 0x8000;
/// RFC 3261 13.3.1.1: how often a call that still rings is told so, lest a proxy give it up.
const RING_INTERVAL: Duration = Duration::from_secs(60);
/// Before an emulated UE there is no proxy but the P-CSCF, which waits a little longer than this.
const FIRST_INTERVAL_FOR_UE: Duration = Duration::from_secs(180);

pub(super) struct Line {
    key: CallKey,
    /// The tag comes from it, and the Call-ID of a call-back.
    id: u64,
    address: SocketAddr,
    session: Session,
    echo: Echo,
    /// The caller takes the INFO package of RFC 8147.
    gives_msd: bool,
    ringing: Option<Box<Ringing>>,
    /// When it asks for a new MSD by itself.
    msd_due: Option<Duration>,
    /// What the call taker will do as soon as the dialog is confirmed.
    deferred: Option<PsapAction>,
    is_over: bool,
    timer: Option<Duration>,
}

/// The final response that the call will get, and when.
struct Ringing {
    status: u16,
    due: Duration,
    next_ring: Duration,
    /// The Content-ID of the MSD, and whether that could be read.
    acknowledgement: Option<(String, bool)>,
}

impl Line {
    pub fn new(key: CallKey, id: u64, address: SocketAddr) -> Box<Self> {
        let mut profile = Profile::new(CODECS);
        (profile.echoes, profile.has_rtcp) = (true, true);
        let origin = Origin {
            local: (address.ip(), RTP_PORT).into(),
            session: (id >> 33) as u32,
            version: 1,
        };
        Box::new(Self {
            key,
            id,
            address,
            session: Session::new(id, Negotiation::new(profile, origin)),
            echo: Echo::new(id),
            gives_msd: false,
            ringing: None,
            msd_due: None,
            deferred: None,
            is_over: false,
            timer: None,
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// No flaw in a body keeps a call from an answer.
    pub fn take_call(
        &mut self,
        invite: &Message<'_>,
        uri: &str,
        status: u16,
        desk: &mut Desk<'_, '_>,
    ) {
        let (ims, now) = (&desk.cx.settings.ims, desk.now());
        let acknowledgement = bodies::read(invite, desk.cx).filter(|_| ims.acknowledge_msd);
        self.gives_msd = invite.lists(Header::RecvInfo, MSD_PACKAGE);
        if self.session.take_call(invite, desk).is_err() {
            return;
        }
        let is_for_ue = plan::ims_instance(self.address.ip()).is_some();
        let next_ring = now + if is_for_ue { FIRST_INTERVAL_FOR_UE } else { RING_INTERVAL };
        let due = now + ims.answer_after.0;
        self.ringing = Some(Box::new(Ringing { status, due, next_ring, acknowledgement }));
        // TS 34.229-1 C.47: an eCall that is answered at once has no provisional response.
        if due > now
            || (status == 200 && !Service::of_invite(invite, uri).is_some_and(Service::is_ecall))
        {
            self.session.ring(|ringing| ringing, desk);
        }
        self.pick_up_if_due(desk);
    }

    fn pick_up_if_due(&mut self, desk: &mut Desk<'_, '_>) {
        let Some(ringing) = self.ringing.take_if(|ringing| ringing.due <= desk.now()) else {
            return;
        };
        let id = ContentId { kind: "control", call: self.id, cseq: 0 };
        let ack = ringing.acknowledgement.as_ref().map(|&(ref reference, received)| {
            Attachment(
                CONTROL,
                Disposition::ByReference(id),
                Acknowledgement { reference, received },
            )
        });
        let with_info =
            |response: Writer| response.optional(Header::CallInfo, ack.map(|_| control_info(id)));
        if ringing.status != 200 {
            let wait = desk.cx.settings.ims.retry_after.map(|wait| wait.0.as_secs());
            let finish = |refusal: Writer| match (
                with_info(refusal).optional(Header::RetryAfter, wait),
                ack,
            ) {
                (refusal, Some(ack)) => refusal.finish_multipart(ack),
                (refusal, None) => refusal.finish(),
            };
            self.session.decline(ringing.status, finish, desk);
            return;
        }
        let finish = |ok: Writer, sdp: &dyn Piece| {
            let ok = with_info(ok)
                .header(Header::PAssertedIdentity, IDENTITY)
                .optional(Header::RecvInfo, self.gives_msd.then_some(MSD_PACKAGE));
            match ack {
                Some(ack) => ok.finish_multipart((Attachment(SDP, Disposition::Session, sdp), ack)),
                None => ok.finish_with(SDP, sdp),
            }
        };
        self.session.accept(finish, desk);
    }

    fn call_id_of_call_back(id: u64) -> impl Piece {
        (Hex(id, 16), "@psap")
    }

    pub fn key_of_call_back(id: u64) -> CallKey {
        let [call_id, from] =
            [Self::call_id_of_call_back(id).to_vec(), (";tag=", Hex(id, 8)).to_vec()];
        CallKey::of_call(
            &String::from_utf8_lossy(&call_id),
            Address::parse(&String::from_utf8_lossy(&from)),
        )
    }

    pub fn call_back(&mut self, imsi: Imsi, desk: &mut Desk<'_, '_>) {
        let uri = ("sip:", PrivateIdentity(imsi, desk.cx.settings.network.plmn()));
        let invite = self
            .session
            .begin_invite(uri, desk)
            .header(Header::From, (IDENTITY, ";tag=", Hex(self.id, 8)))
            .header(Header::To, ("<", uri, ">"))
            .header(Header::CallId, Self::call_id_of_call_back(self.id))
            .header(Header::PAssertedIdentity, IDENTITY)
            .header(Header::Priority, "psap-callback")
            .finish_with(SDP, self.session.description());
        self.session.call(invite, desk);
    }

    pub fn on_message(&mut self, message: &Message<'_>, desk: &mut Desk<'_, '_>) {
        match self.session.receive(message, desk) {
            Some(SessionEvent::Request(id)) => self.on_info(id, message, desk),
            event => self.on_event(event, desk),
        }
    }

    fn on_event(&mut self, event: Option<SessionEvent>, desk: &mut Desk<'_, '_>) {
        match event {
            Some(SessionEvent::Confirmed) => {
                let after = desk.cx.settings.ims.request_msd_after.filter(|_| self.gives_msd);
                self.msd_due = after.map(|after| desk.now() + after.0);
                self.deferred.take().into_iter().for_each(|action| _ = self.act(action, desk));
            }
            Some(SessionEvent::Ended(Ending::Unacknowledged)) => {
                desk.cx.warn("the caller does not acknowledge the PSAP's answer");
                self.is_over = true;
            }
            Some(SessionEvent::Ended(_) | SessionEvent::IntervalTooBrief) => self.is_over = true,
            _ => {}
        }
    }

    /// RFC 8147 6: an MSD that was asked for gets no `ack`.
    fn on_info(&mut self, id: ServerId, info: &Message<'_>, desk: &mut Desk<'_, '_>) {
        let is_known = info.lists(Header::InfoPackage, MSD_PACKAGE);
        self.session.respond(id, if is_known { 200 } else { 469 }, desk);
        if is_known {
            bodies::read(info, desk.cx);
        }
    }

    pub fn act(&mut self, action: PsapAction, desk: &mut Desk<'_, '_>) -> Confirmation {
        let refused = |why: &str| Confirmation::Refused(why.into());
        match (action, self.session.is_confirmed()) {
            _ if self.session.is_ending() => return refused("the call is ending already"),
            (PsapAction::HangUp, is_confirmed) => {
                let is_at_once = is_confirmed || self.session.is_ringing();
                self.session.hang_up(desk);
                return if is_at_once { Confirmation::Done } else { Confirmation::Pending };
            }
            (_, false) => {
                self.deferred = Some(action);
                return Confirmation::Pending;
            }
            (PsapAction::Hold | PsapAction::Resume, _) => {
                let (holds, speech) =
                    (action == PsapAction::Hold, self.session.agreed().speech.as_ref());
                if speech.is_some_and(|speech| speech.direction.receives() != holds) {
                    return refused(if holds {
                        "the call is on hold already"
                    } else {
                        "the call is not on hold"
                    });
                } else if !self.session.hold(holds, desk) {
                    return refused("another change of the call is under way");
                }
            }
            _ if !self.gives_msd => {
                return refused("the call is no eCall, so it has no MSD to ask for");
            }
            _ => self.request_msd(desk),
        }
        Confirmation::Done
    }

    fn request_msd(&mut self, desk: &mut Desk<'_, '_>) {
        let call = self.id;
        let finish = |info: Writer, cseq| {
            let id = ContentId { kind: "control", call, cseq };
            info.header(Header::InfoPackage, MSD_PACKAGE)
                .header(Header::CallInfo, control_info(id))
                .header(Header::ContentDisposition, "Info-Package")
                .finish_multipart(Attachment(CONTROL, Disposition::ByReference(id), MsdRequest))
        };
        self.session.request(Method::Info, finish, desk);
    }

    /// What it sends in return for a packet, and the relay's port to send that to.
    pub fn on_media(&mut self, port: u16, packet: &Bytes, cx: &Cx<'_>) -> Option<(u16, Bytes)> {
        let now = Duration::from_nanos(cx.now.0);
        self.echo
            .reply(self.session.agreed(), port, packet, now)
            .filter(|_| !self.session.is_ringing())
    }

    pub fn expire(&mut self, desk: &mut Desk<'_, '_>) {
        let now = desk.now();
        self.timer = None;
        self.pick_up_if_due(desk);
        if let Some(ringing) = self.ringing.as_mut().filter(|ringing| ringing.next_ring <= now) {
            ringing.next_ring = now + RING_INTERVAL;
            self.session.ring(|ringing| ringing, desk);
        }
        if self.msd_due.take_if(|due| *due <= now).is_some() {
            self.request_msd(desk);
        }
        let event = self.session.expire(desk);
        self.on_event(event, desk);
    }

    /// To be called after anything has happened to the line. False when its call is over.
    pub fn set_timer(&mut self, cx: &mut Cx<'_>) -> bool {
        let ringing = self.ringing.as_ref().map(|ringing| ringing.due.min(ringing.next_ring));
        let due = [self.session.deadline(), ringing, self.msd_due].into_iter().flatten().min();
        schedule(
            Timer::Retransmission(self.key),
            due.filter(|_| !self.is_over),
            &mut self.timer,
            cx,
        );
        !self.is_over
    }
}

fn control_info(id: ContentId) -> impl Piece {
    (id.url(), ";purpose=", CONTROL_PURPOSE)
}
