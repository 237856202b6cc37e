//! Session messages from and to a UE.

use bytes::Bytes;
use mayday_nas::{MoreIes, Nas, Session, SessionMessage};
use mayday_types::Rat;

use super::{Amf, Carrier, PdnRequest, Smf};
use crate::nas;
use crate::outcome::Failure;

impl<A: Amf> Smf<'_, '_, A> {
    /// Gives a UE's ESM or 5GSM message to its procedure.
    pub fn session_message(&mut self, session: Session, carrier: Carrier) {
        use SessionMessage as M;
        let Session { id, pti, .. } = session;
        match session.message {
            M::PdnConnectivityRequest { .. } | M::PduSessionEstablishmentRequest { .. } => {
                PdnRequest::read(session, carrier)
                    .into_iter()
                    .for_each(|request| self.pdn_request(&request));
            }
            M::PdnDisconnectRequest { linked_bearer } => self.close_request(linked_bearer, pti),
            M::PduSessionReleaseRequest {} => self.close_request(id, pti),
            M::ActivateDefaultEpsBearerContextAccept {}
            | M::ActivateDedicatedEpsBearerContextAccept {}
            | M::DeactivateEpsBearerContextAccept {}
            | M::PduSessionModificationComplete {}
            | M::PduSessionReleaseComplete {} => self.session_answer(id, Ok(())),
            M::ActivateDefaultEpsBearerContextReject { cause }
            | M::ActivateDedicatedEpsBearerContextReject { cause }
            | M::PduSessionModificationCommandReject { cause } => {
                self.session_answer(id, Err(Failure::Esm(cause)))
            }
            M::Other { .. } => self.send_session(
                id,
                pti,
                M::Status { cause: mayday_nas::cause::MESSAGE_TYPE_NON_EXISTENT },
            ),
            _ => {}
        }
    }

    fn wrap(&self, session: Session) -> Nas {
        match self.amf.rat() {
            Rat::Lte => Nas::Session(session),
            Rat::Nr => Nas::DlNasTransport { cause: None, session: Box::new(session) },
        }
    }

    /// The plain bytes of a session message, in 5GS with its transport message.
    pub(super) fn encode(&mut self, session: Session, more: &MoreIes) -> Bytes {
        nas::encode(&self.wrap(session), more, self.amf.rat(), self.cx)
    }

    /// Sends a session message that expects no answer.
    pub(super) fn send_session(&mut self, id: u8, pti: u8, message: SessionMessage) {
        let message = self.wrap(Session { id, pti, message });
        self.amf.send_nas(&message, self.cx);
    }
}
