//! One call: its SIP session and its media, and what each of their events means to the user.

use std::borrow::Cow;
use std::time::Duration;

use mayday_common::{Failure, SpeechQuality};
use mayday_packet::Datagram;
use mayday_sip::{
    Agreed, Ending, Header, MediaDirection, Message, Method, Piece, SDP, Session, SessionEvent,
    Wire, Writer, parameter,
};

use crate::link::{Link, own_id};
use crate::media::{self, Media};
use crate::transfer::Transfer;
use crate::{CallRecord, End, Host, ImsEvent, ImsTimer, Target};

/// How long a call may ring with no sign of life. The P-CSCF gives up after three minutes
/// (RFC 3261 16.6), so this only ends a call whose last response was lost.
const LONGEST_SILENT_RINGING: Duration = Duration::from_secs(5 * 60);

#[derive(Debug)]
pub struct Call {
    /// The RTP port comes from it, which stays through a transfer.
    pub id: u64,
    /// A call-back has none.
    pub target: Option<Target>,
    pub leg: Leg,
    pub transfer: Option<Box<Transfer>>,
    media: Media,
    pub msds_sent: u8,
    pub record: CallRecord,
    has_hung_up: bool,
    /// The first party has left, and the one that it referred the call to has yet to answer.
    pub is_transferring: bool,
    /// When the SIP timer and the media timer are set to fire.
    timers: [Option<Duration>; 2],
    /// When the call is given up if it still rings.
    ringing_until: Option<Duration>,
}

/// A session with one far end.
#[derive(Debug)]
pub struct Leg {
    /// Random. The Call-ID, the tag and the branches come from it.
    pub id: u64,
    pub session: Session,
}

impl Leg {
    pub fn owns(&self, message: &Message<'_>) -> bool {
        self.session.has_call_id_of(message) || own_id(message) == Some(self.id)
    }
}

impl Call {
    pub fn new(target: Option<Target>, link: &mut Link<'_, impl Host>) -> Box<Self> {
        let id = link.host.random();
        let session = Session::new(id, media::negotiation(id, target.as_ref(), link));
        Box::new(Self {
            id,
            target,
            leg: Leg { id, session },
            transfer: None,
            media: Media::new(id, link.now()),
            msds_sent: 0,
            record: CallRecord::default(),
            has_hung_up: false,
            is_transferring: false,
            timers: [None; 2],
            ringing_until: None,
        })
    }

    /// Answers the PSAP's call-back (RFC 7090). `None` if it has been refused.
    pub fn answer(invite: &Message<'_>, link: &mut Link<'_, impl Host>) -> Option<Box<Self>> {
        let mut call = Self::new(None, link);
        call.leg.session.take_call(invite, link).ok()?;
        let cell = link.cell();
        call.leg.session.ring(|ringing| ringing.optional(Header::PAccessNetworkInfo, cell), link);
        let finish = |ok: Writer, sdp: &dyn Piece| {
            ok.optional(Header::PAccessNetworkInfo, cell).finish_with(SDP, sdp)
        };
        call.leg.session.accept(finish, link);
        Some(call)
    }

    pub fn owns(&self, message: &Message<'_>) -> bool {
        self.leg.owns(message) || self.transfer.as_ref().is_some_and(|it| it.other.owns(message))
    }

    pub fn on_message(&mut self, message: &Message<'_>, link: &mut Link<'_, impl Host>) -> End {
        if let Some(transfer) = self.transfer.as_mut().filter(|it| it.other.owns(message)) {
            let event = transfer.other.session.receive(message, link);
            self.on_transfer_event(event?, Some(message), link);
            return None;
        }
        let was_confirmed = self.leg.session.is_confirmed();
        let event = self.leg.session.receive(message, link);
        if self.leg.session.take_new_media() && was_confirmed {
            self.media.on_change(self.leg.session.agreed(), link);
        }
        self.on_event(event?, Some(message), link)
    }

    fn on_event(
        &mut self,
        event: SessionEvent,
        message: Option<&Message<'_>>,
        link: &mut Link<'_, impl Host>,
    ) -> End {
        self.ringing_until.take_if(|_| !matches!(event, SessionEvent::Request(_)));
        match (event, message) {
            (SessionEvent::Progress, _) if !self.has_hung_up => {
                self.ringing_until = Some(link.now() + LONGEST_SILENT_RINGING);
            }
            (SessionEvent::Confirmed, _) => {
                message.into_iter().for_each(|answer| self.note_acknowledgement(answer));
                let is_transfer = std::mem::take(&mut self.is_transferring);
                link.host.tell(if is_transfer {
                    ImsEvent::Transferred
                } else {
                    ImsEvent::Answered
                });
                self.speak_to_new_party(link);
            }
            (SessionEvent::IntervalTooBrief, _) if !self.is_transferring => self.invite(link),
            (SessionEvent::IntervalTooBrief, _) => {
                return self.on_end(Ending::Refused(422), message);
            }
            (SessionEvent::Request(id), Some(request)) => match id.method {
                Method::Info => self.on_info(id, request, link),
                _ => self.on_refer(id, request, link),
            },
            (SessionEvent::Ended(_), _) if !self.has_hung_up && self.follow_transfer() => {}
            (SessionEvent::Ended(ending), _) => return self.on_end(ending, message),
            _ => {}
        }
        None
    }

    fn on_end(&mut self, ending: Ending, message: Option<&Message<'_>>) -> End {
        let (step, cause) = match ending {
            Ending::Refused(status) => return self.on_refusal(message?, status),
            Ending::ByeSent(status) => {
                self.record.bye_status = status;
                return Some(ImsEvent::Ended);
            }
            Ending::ByeReceived => {
                self.record.bye_status = Some(200);
                return match message.and_then(fault_in_reason) {
                    Some(why) => self.failed("call", format!("released with {why}"), false),
                    None => Some(ImsEvent::Ended),
                };
            }
            Ending::Declined => return Some(ImsEvent::Ended),
            Ending::ByeBeforeAnswer => ("call set-up", "released before its answer came"),
            Ending::Unanswered => ("call set-up", "no answer to INVITE"),
            Ending::Unacknowledged => ("call set-up", "no ACK for the answer"),
            Ending::NoMedia => ("call set-up", "the answer takes no speech codec of the offer"),
            Ending::Lost => ("call", "the network has lost the call"),
            Ending::Expired => ("call", "the far end has not refreshed the session"),
        };
        self.failed(step, cause, true)
    }

    pub fn expire(&mut self, timer: ImsTimer, link: &mut Link<'_, impl Host>) -> End {
        if timer == ImsTimer::Speech {
            self.timers[1] = None;
            let silence = self.media.expire(self.leg.session.agreed(), link).err()?;
            // One BYE spares the network a wait, if it arrives.
            self.leg.session.release(None, link);
            return self.failed("speech", silence, true);
        }
        self.timers[0] = None;
        if self.ringing_until.take_if(|until| *until <= link.now()).is_some() {
            self.leg.session.hang_up(link);
            return self.failed("call set-up", "nobody answered", true);
        }
        if let Some(event) = self.transfer.as_mut().and_then(|it| it.other.session.expire(link)) {
            self.on_transfer_event(event, None, link);
        }
        let event = self.leg.session.expire(link)?;
        self.on_event(event, None, link)
    }

    /// To be called after anything has happened to the call.
    pub fn set_timers(&mut self, link: &mut Link<'_, impl Host>) {
        let other = self.transfer.as_ref().and_then(|transfer| transfer.other.session.deadline());
        let sip =
            [self.leg.session.deadline(), other, self.ringing_until].into_iter().flatten().min();
        let media = self.media.deadline().filter(|_| self.leg.session.is_confirmed());
        link.schedule(ImsTimer::Retransmission, sip, &mut self.timers[0]);
        link.schedule(ImsTimer::Speech, media, &mut self.timers[1]);
    }

    pub fn speak(&mut self, link: &mut Link<'_, impl Host>) {
        if self.leg.session.is_confirmed() {
            self.media.begin_burst(self.leg.session.agreed(), link);
        }
    }

    pub fn recover(&mut self, link: &mut Link<'_, impl Host>) {
        if self.is_on_hold() {
            self.leg.session.refresh_at(link.now());
        }
        self.speak(link);
    }

    pub fn speak_to_new_party(&mut self, link: &mut Link<'_, impl Host>) {
        self.leg.session.take_new_media();
        self.media.begin_anew(self.leg.session.agreed(), link);
    }

    pub fn is_on_hold(&self) -> bool {
        let speech = self.leg.session.agreed().speech.as_ref();
        self.leg.session.is_confirmed()
            && speech.is_some_and(|it| it.direction != MediaDirection::SendRecv)
    }

    pub fn type_text(
        &mut self,
        text: &str,
        link: &mut Link<'_, impl Host>,
    ) -> Result<(), &'static str> {
        self.media.type_text(text, confirmed(&self.leg.session)?, link)
    }

    pub fn press_keys(
        &mut self,
        keys: &str,
        link: &mut Link<'_, impl Host>,
    ) -> Result<(), &'static str> {
        self.media.press_keys(keys, confirmed(&self.leg.session)?, link)
    }

    pub fn hear(&mut self, datagram: &Datagram, link: &mut Link<'_, impl Host>) {
        self.media.receive(datagram, self.leg.session.agreed(), link);
    }

    pub fn quality(&self, now: Duration) -> Option<SpeechQuality> {
        self.media.quality(self.leg.session.agreed(), now)
    }

    pub fn hang_up(&mut self, link: &mut Link<'_, impl Host>) {
        (self.has_hung_up, self.ringing_until) = (true, None);
        self.media.stop(link.now());
        self.transfer.iter_mut().for_each(|transfer| transfer.other.session.hang_up(link));
        self.leg.session.hang_up(link);
    }

    /// To a user who has hung up, any end is the one that was asked for.
    pub fn failed(
        &self,
        step: &'static str,
        cause: impl Into<Cow<'static, str>>,
        retry: bool,
    ) -> End {
        Some(match self.has_hung_up {
            true => ImsEvent::Ended,
            false => ImsEvent::Failed { failure: Failure::new(step, cause), retry },
        })
    }

    pub fn has_hung_up(&self) -> bool {
        self.has_hung_up
    }
}

fn confirmed(session: &Session) -> Result<&Agreed, &'static str> {
    session.is_confirmed().then(|| session.agreed()).ok_or("the UE is in no answered call")
}

/// What a BYE's Reason says, if that is a SIP error (RFC 3326).
fn fault_in_reason(bye: &Message<'_>) -> Option<String> {
    let reason = bye.headers.list(Header::Reason).find(|reason| reason.starts_with("SIP"))?;
    let status = parameter(reason, "cause")?.parse().ok().filter(|it| (400..700).contains(it))?;
    Some(with_text(status, parameter(reason, "text")))
}

/// A status, and as much of the far end's own words as is fit to show.
pub fn with_text(status: u16, text: Option<&str>) -> String {
    let words = text.map(|text| text.chars().filter(|it| !it.is_control()).take(200));
    words.map_or(status.to_string(), |words| format!("{status} ({})", String::from_iter(words)))
}
