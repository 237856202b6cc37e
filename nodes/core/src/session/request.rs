//! A connection's outstanding request: sent, repeated, and answered or given up.

use mayday_nas::Session;
use mayday_security::Header;
use mayday_types::Rat;

use super::Pdn;
use crate::context::{Unanswered, Work};
use crate::timer::{Kind, Request};

impl Work<'_, '_> {
    pub(super) fn seal_session_request(
        &mut self,
        id: u8,
        request: Request,
        session: Session,
    ) -> bytes::Bytes {
        let (plain, header) = (self.encode(&self.wrap(session)), Header::IntegrityCiphered);
        let sealed = self.protect(header, &plain);
        if let Some(pdn) = self.pdn(id) {
            pdn.unanswered = Some(Box::new(Unanswered::new(request, header, plain)));
        }
        self.start(Kind::Session(id, request), request.patience());
        sealed
    }

    pub fn repeat_session_request(&mut self, id: u8) {
        let Some(pdn) = self.pdn(id) else { return };
        let Some(unanswered) = &mut pdn.unanswered else { return };
        let request = unanswered.request;
        let Some((header, plain)) = unanswered.take_resend() else {
            self.cx.warn(format_args!(
                "the core gave up waiting for the answer to a bearer's {request:?}"
            ));
            return self.conclude(id, false);
        };

        let no_default = pdn.downlink.is_none();
        let no_speech = pdn.speech.as_ref().is_some_and(|speech| speech.downlink.is_none());
        self.start(Kind::Session(id, request), request.patience());
        let nas = self.protect(header, &plain);
        match request {
            Request::Activation if no_default => self.set_up_resource(id, nas),
            Request::Activation if no_speech => self.set_up_speech(id, nas),
            _ => self.transport(nas),
        }
    }

    /// `named` is a default bearer, a speech bearer or a PDU session.
    pub(super) fn session_answer(&mut self, named: u8, accepted: bool) {
        let lte = self.ue.rat == Rat::Lte;
        let concerns = |pdn: &&Pdn| match &pdn.speech {
            Some(speech) if lte && pdn.active => speech.id == named,
            _ => pdn.id == named,
        };
        // The default bearer of an attach has no timer of its own.
        let awaited = self
            .ue
            .pdns
            .iter()
            .find(concerns)
            .filter(|pdn| pdn.unanswered.is_some() || !pdn.active);
        if let Some(id) = awaited.map(|pdn| pdn.id) {
            self.conclude(id, accepted);
        }
    }

    /// Ends the procedure under way on a connection. What is being released goes either way.
    pub fn conclude(&mut self, id: u8, accepted: bool) {
        let Some(pdn) = self.pdn(id) else { return };
        let request = pdn.unanswered.take().map(|it| it.request);
        let activated = accepted && request != Some(Request::Deactivation);
        let mut call_fails = false;
        match (pdn.active, activated, &mut pdn.speech) {
            (false, true, _) => pdn.active = true,
            (false, false, _) => self.drop_pdn(id),
            (true, true, Some(speech)) => speech.active = true,
            (true, _, speech) => {
                (*speech, call_fails) = (None, request == Some(Request::Activation))
            }
        }
        request.into_iter().for_each(|request| self.stop(Kind::Session(id, request)));
        if call_fails {
            self.refuse_call(id);
        }
        self.reconcile(id);
    }
}
