//! Session messages from and to a UE.

use mayday_nas::{Nas, RequestType, Session, SessionMessage};
use mayday_types::Rat;

use super::{Pdn, PdnRequest};
use crate::context::Work;

impl Work<'_, '_> {
    pub fn pdn(&mut self, id: u8) -> Option<&mut Pdn> {
        self.ue.pdns.iter_mut().find(|pdn| pdn.id == id)
    }

    pub fn session_message(
        &mut self,
        session: Session,
        request_type: Option<RequestType>,
        dnn: Option<String>,
    ) {
        use SessionMessage as M;
        let Session { id, pti, .. } = session;
        match session.message {
            M::PdnConnectivityRequest { .. } | M::PduSessionEstablishmentRequest { .. } => {
                PdnRequest::read(session, request_type, dnn)
                    .into_iter()
                    .for_each(|request| self.pdn_request(&request));
            }
            M::PdnDisconnectRequest { linked_bearer } => self.close_request(linked_bearer, pti),
            M::PduSessionReleaseRequest {} => self.close_request(id, pti),
            M::ActivateDefaultEpsBearerContextAccept {}
            | M::ActivateDedicatedEpsBearerContextAccept {}
            | M::DeactivateEpsBearerContextAccept {}
            | M::PduSessionModificationComplete {}
            | M::PduSessionReleaseComplete {} => self.session_answer(id, true),
            M::ActivateDefaultEpsBearerContextReject { .. }
            | M::ActivateDedicatedEpsBearerContextReject { .. }
            | M::PduSessionModificationCommandReject { .. } => self.session_answer(id, false),
            M::Other { .. } => self.send_session(
                id,
                pti,
                M::Status { cause: mayday_nas::cause::MESSAGE_TYPE_NON_EXISTENT },
            ),
            _ => {}
        }
    }

    pub(super) fn wrap(&self, session: Session) -> Nas {
        match self.ue.rat {
            Rat::Lte => Nas::Session(session),
            Rat::Nr => Nas::DlNasTransport { cause: None, session: Box::new(session) },
        }
    }

    pub(super) fn send_session(&mut self, id: u8, pti: u8, message: SessionMessage) {
        self.send_nas(&self.wrap(Session { id, pti, message }));
    }
}
