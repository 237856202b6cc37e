//! What only EPS does: the default bearer comes with the attach, and speech has a bearer of its own.

use mayday_nas::{Addresses, AttachResult, Nas, Session, SessionMessage, cause, session_cause};
use mayday_types::PacketFilter;

use crate::context::Work;
use crate::session::{Pdn, speech_qos};
use crate::timer::Request;

/// Reference dedicated bearer 4 of TS 36.508 table 6.6.2-1.
pub(crate) const SPEECH_MAXIMUM_KBPS: u32 = 384;

impl Work<'_, '_> {
    /// TS 24.301 6.6.1.2.
    pub fn gather_esm_information(&mut self) {
        match self.ue.attach.as_ref().and_then(|attach| attach.pdn.as_ref()) {
            Some(request) if request.esm_information => {
                let message = SessionMessage::EsmInformationRequest {};
                self.send_request(
                    Request::EsmInformation,
                    &Nas::Session(Session { id: 0, pti: request.pti, message }),
                );
            }
            _ => self.accept_attach(),
        }
    }

    pub fn esm_information(&mut self, response: Session) {
        let Some(request) = self.ue.attach.as_mut().and_then(|attach| attach.pdn.as_mut()) else {
            return;
        };
        if let SessionMessage::EsmInformationResponse { apn, options } = response.message
            && response.pti == request.pti
        {
            request.apn = apn;
            if options != mayday_nas::RequestedOptions::default() {
                request.options = options;
            }
            self.answered();
            self.accept_attach();
        }
    }

    fn accept_attach(&mut self) {
        let request = self.ue.attach.as_mut().and_then(|attach| attach.pdn.take());
        let opened = request
            .ok_or(session_cause::REQUEST_REJECTED)
            .and_then(|request| self.open_pdn(&request));
        let session = match opened {
            Ok(session) => Box::new(session),
            Err(cause) => {
                self.cx.warn(format_args!(
                    "the default bearer failed: {}",
                    session_cause::describe(cause)
                ));
                // Want of a P-CSCF or of an address passes, so the UE is told to try again.
                let passing = cause == session_cause::INSUFFICIENT_RESOURCES;
                return self.reject_attach(if passing {
                    cause::NETWORK_FAILURE
                } else {
                    cause::ESM_FAILURE
                });
            }
        };
        // TS 24.301 9.9.3.10 has no result for an emergency attach: it is "EPS only".
        let accept = Nas::AttachAccept {
            attach_result: AttachResult::EpsOnly,
            grant: self.grant(true),
            session,
        };
        let nas = self.seal_request(Request::Accept, &accept);
        self.set_up_context(self.resources(), Some(nas), false);
    }
}

pub(crate) fn activate_default(pdn: &Pdn, apn: &str, addresses: Addresses) -> SessionMessage {
    SessionMessage::ActivateDefaultEpsBearerContextRequest {
        qos: pdn.qos(),
        apn: apn.to_owned(),
        addresses,
    }
}

pub(crate) fn activate_speech(linked_bearer: u8, id: u8, filter: PacketFilter) -> Session {
    let qos = speech_qos(SPEECH_MAXIMUM_KBPS);
    Session {
        id,
        pti: 0,
        message: SessionMessage::ActivateDedicatedEpsBearerContextRequest {
            linked_bearer,
            qos,
            filter,
        },
    }
}

pub(crate) fn deactivate_speech(id: u8) -> Session {
    let cause = session_cause::REGULAR_DEACTIVATION;
    Session { id, pti: 0, message: SessionMessage::DeactivateEpsBearerContextRequest { cause } }
}
