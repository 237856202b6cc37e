//! Ending a call that its parties do not end themselves (TS 24.229 5.2.8.1).

use mayday_sip::{Dialog, Header, Message, Method, QuotedText};

use super::Call;
use crate::outcome::Refused;
use crate::party::{Io, Party, Refusal, Side};

/// A callee that answers again and again gets no more than this many BYEs.
const MAX_STRAYS: u8 = 16;

impl Call {
    /// These parties can no longer be reached, so the call is ended for any other.
    pub fn lose_all(&mut self, is_gone: impl Fn(Party) -> bool, io: &mut Io<'_, '_>) {
        Side::BOTH.into_iter().for_each(|side| self.is_gone[side] |= is_gone(self.parties[side]));
        self.transactions.forget_peer(is_gone);
        self.end_for(&Refusal::plain(480), io);
    }

    /// As [`Self::end_for`], with a warning that says why.
    pub fn release(&mut self, refusal: &Refusal, io: &mut Io<'_, '_>) {
        if !self.is_over && !refusal.1.is_empty() {
            io.cx.warn(&refusal.1);
        }
        self.end_for(refusal, io);
    }

    /// Ends the call at each party that is still there: with this refusal, a CANCEL or a BYE.
    pub(super) fn end_for(&mut self, refusal: &Refusal, io: &mut Io<'_, '_>) {
        if self.is_over {
            return;
        }
        let caller_has_answer = self.setup.is_none();
        if caller_has_answer {
            self.note_cut(refusal, io);
        }
        if let Some((server, client)) =
            self.setup.as_ref().map(|setup| (setup.server, setup.client))
        {
            client.into_iter().for_each(|client| self.transactions.cancel(client, io));
            for (_, id) in server.into_iter() {
                self.refuse(id, refusal, io);
            }
            match refusal {
                _ if self.is_gone[Side::Caller] => {
                    self.note_failure("the call ended unanswered", io.cx)
                }
                Refusal(status, why) if why.is_empty() => {
                    self.note_failure(Refused(*status, "from the P-CSCF"), io.cx)
                }
                Refusal(status, why) => {
                    self.note_failure(Refused(*status, format_args!("as {why}")), io.cx)
                }
            }
        }
        for (side, dialog) in Side::BOTH.into_iter().zip(self.dialogs.clone().into_iter().flatten())
        {
            let has_bye = self
                .forwarded
                .iter()
                .any(|it| it.is_main && it.from != side && it.server.method == Method::Bye);
            if self.is_gone[side] || (side == Side::Caller && !caller_has_answer) {
                continue;
            }
            if side == Side::Callee && !self.is_acknowledged {
                self.send_own_ack((side, self.parties[side]), &dialog, self.first_cseq, io);
            }
            if !has_bye {
                self.send_own_bye((side, self.parties[side]), &dialog, Some(refusal), io);
            }
        }
        self.finish(io);
    }

    /// Counts the end of an answered call that the proxy ends.
    fn note_cut(&mut self, Refusal(status, why): &Refusal, io: &mut Io<'_, '_>) {
        let bye = self.forwarded.iter().find(|it| it.is_main && it.server.method == Method::Bye);
        let lost = Side::BOTH.into_iter().find(|&side| self.is_gone[side]);
        let cause = std::fmt::from_fn(|f| match lost {
            Some(Side::Caller) => f.write_str("the caller can no longer be reached"),
            Some(Side::Callee) => f.write_str("the callee can no longer be reached"),
            None if why.is_empty() => write!(f, "{status}, from the P-CSCF"),
            None => write!(f, "{status}, as {why}"),
        });
        self.note_end(bye.map(|bye| bye.from), cause, io.cx);
    }

    /// A 2xx that the other party is not to get, as from a next hop that was given up.
    pub(super) fn end_stray(
        &mut self,
        from: Side,
        sender: Party,
        answer: &Message<'_>,
        io: &mut Io<'_, '_>,
    ) {
        let [_, dialog] = self.dialogs_of(answer, io.cx);
        let is_main = self.is_in_dialog(from, answer);
        let dialog =
            self.dialogs.as_ref().filter(|_| is_main).map_or(dialog, |own| own[from].clone());
        self.send_own_ack((from, sender), &dialog, answer.cseq, io);
        if !is_main && self.strays < MAX_STRAYS {
            self.strays += 1;
            self.send_own_bye((from, sender), &dialog, None, io);
        }
    }

    fn send_own_ack(
        &mut self,
        (side, to): (Side, Party),
        dialog: &Dialog,
        cseq: u32,
        io: &mut Io<'_, '_>,
    ) {
        let via = self.next_via(side, Method::Ack, io.cx);
        self.send_ack(to, dialog.request(Method::Ack, cseq, via).finish(), io);
    }

    fn send_own_bye(
        &mut self,
        (side, to): (Side, Party),
        dialog: &Dialog,
        why: Option<&Refusal>,
        io: &mut Io<'_, '_>,
    ) {
        let via = self.next_via(side, Method::Bye, io.cx);
        let reason = why.map(|Refusal(status, why)| {
            ("SIP;cause=", *status, (!why.is_empty()).then_some((";text=", QuotedText(why))))
        });
        let bye = dialog
            .request(Method::Bye, self.cseqs[!side].saturating_add(1), via)
            .optional(Header::Reason, reason);
        _ = self.send_request(to, (Method::Bye, via), bye.finish(), io);
    }

    /// The call is over, though a transaction may still have to end.
    pub(super) fn finish(&mut self, io: &mut Io<'_, '_>) {
        self.is_over = true;
        self.parked.clear();
        self.release_bearer(io);
    }
}
