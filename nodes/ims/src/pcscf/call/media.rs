//! The session descriptions that pass through a call, and what they do to its relay.

use bytes::Bytes;
use mayday_sip::{Message, Method, Start, Tag};

use super::Call;
use crate::party::{Io, Party, Refusal, Side};
use crate::relay::Remotes;

/// How many messages may wait for the relay's ports, and how many forks' media is remembered.
const MAX_PARKED: usize = 32;
pub(super) const MAX_FORKS: usize = 16;

/// Whether an SDP in it is an offer or an answer, and does not only say what its sender can do.
fn negotiates(message: &Message<'_>) -> bool {
    matches!(message.method, Method::Invite | Method::Ack | Method::Prack | Method::Update)
        && !matches!(message.start, Start::Response { status: 300.. })
}

impl Call {
    /// Keeps a message back until the sockets have opened the ports that it, or one before it,
    /// needs. Whether it was kept.
    pub(super) fn park(
        &mut self,
        from: Side,
        source: Party,
        (message, bytes): (&Message<'_>, &Bytes),
        io: &mut Io<'_, '_>,
    ) -> bool {
        if self.is_over || self.parties.iter().all(|party| party.outside().is_none()) {
            return false;
        }
        if negotiates(message)
            && let Some(Ok(sdp)) = message.sdp()
        {
            self.relay.prepare(&sdp, self.parties, io.cx);
        }
        let waits = !self.relay.is_ready();
        if waits && self.parked.len() < MAX_PARKED {
            self.parked.push((from, source, bytes.clone()));
        }
        waits
    }

    /// Takes the messages that have waited for ports.
    pub fn unpark(&mut self, io: &mut Io<'_, '_>) {
        self.resume_setup(io);
        for (from, source, bytes) in std::mem::take(&mut self.parked) {
            if let Ok(message) = Message::parse_own(&bytes) {
                self.receive(from, source, (&message, &bytes), io);
            }
        }
    }

    /// A message's SDP as the other party is to see it. If it `counts`, the sender's media goes
    /// where it says from now on, and the addresses from before come with it.
    pub(super) fn carry_sdp(
        &mut self,
        from: Side,
        message: &Message<'_>,
        counts: bool,
        io: &mut Io<'_, '_>,
    ) -> Result<(Option<Vec<u8>>, Option<Remotes>), Refusal> {
        let (to, negotiates) = ((!from, self.parties[!from]), negotiates(message) && !self.is_over);
        let sdp = match message.sdp() {
            Some(Ok(sdp)) => sdp,
            // It could not be rewritten, and its addresses would leave unchecked.
            Some(Err(error)) if to.1.outside().is_some() && negotiates => {
                return Err(Refusal(488, error.to_string()));
            }
            _ => return Ok((None, None)),
        };
        let mut before = None;
        if negotiates && counts {
            self.relay.prepare(&sdp, self.parties, io.cx);
            let remotes = self.relay.read(&sdp, self.parties[from], io)?;
            if let Some(setup) =
                self.setup.as_mut().filter(|_| from == Side::Callee && self.dialogs.is_none())
            {
                let is_request = matches!(message.start, Start::Request { .. });
                let tag = Tag::of(if is_request { message.from() } else { message.to() });
                setup.early.retain(|(known, _)| *known != tag);
                setup.early.truncate(MAX_FORKS - 1);
                setup.early.push((tag, remotes.clone()));
                if message.method != Method::Invite && setup.updated.len() < MAX_FORKS {
                    setup.updated.retain(|known| *known != tag);
                    setup.updated.push(tag);
                }
            }
            before = Some(self.relay.point(from, remotes));
        }
        Ok((Some(self.relay.describe(&sdp, to, negotiates, io.cx)), before))
    }

    /// The fork that has answered gets the media, at the address that it gave early on.
    pub(super) fn recall_early_media(&mut self, answer: &Message<'_>) {
        let early =
            self.setup.as_mut().map(|setup| std::mem::take(&mut setup.early)).unwrap_or_default();
        let own = early.into_iter().find(|(tag, _)| *tag == Tag::of(answer.to()));
        self.relay.point(Side::Callee, own.map(|(_, remotes)| remotes).unwrap_or_default());
    }

    /// Whether the callee's 2xx has come, even if it is held.
    pub fn is_answered(&self) -> bool {
        self.dialogs.is_some()
    }

    /// The other call of its transfer has ended, so the UE's media and bearer are this one's.
    pub fn stand_alone(&mut self, io: &mut Io<'_, '_>) {
        (self.replaces, self.is_replaced, self.rival) = (None, false, None);
        self.request_bearer(io);
    }

    /// Whether media is relayed now. A UE hears one call at a time.
    pub fn carries_media(&self) -> bool {
        !self.is_replaced && self.replaces.is_none()
    }
}
