//! The next request on a connection: its release, or a change of its speech bearer.

use mayday_ap::{Ap, Cause};
use mayday_nas::{Session, SessionMessage, session_cause};
use mayday_types::Rat;

use super::pdn::BearerState;
use super::request::Request;
use super::{Amf, Smf, lte, nr};

impl<A: Amf> Smf<'_, '_, A> {
    /// Starts what the connection needs next, unless a request is outstanding on it.
    pub(super) fn reconcile(&mut self, id: u8) {
        let (rat, ids, free_bearer) = (self.amf.rat(), self.ap_ids(), self.free_bearer());
        let Some(pdn) = self.pdn(id).filter(|pdn| pdn.is_active() && pdn.pending.is_none()) else {
            return;
        };
        let (wanted, present) = (pdn.call.as_ref().map(|call| call.filter), pdn.tunnels.speech());
        let stale = present.filter(|(_, filter)| Some(*filter) != wanted).map(|(speech, _)| speech);
        // With no user plane things are released locally, and the UE learns it when it is back.
        let ids = ids.filter(|_| pdn.tunnels.has_downlink());
        match (pdn.closing, stale, ids) {
            (Some(_), _, None) => self.complete_release(id),
            (Some(pti), _, Some(ids)) => {
                let cause = session_cause::REGULAR_DEACTIVATION;
                let (message, speech) = match rat {
                    Rat::Lte => (
                        SessionMessage::DeactivateEpsBearerContextRequest { cause },
                        present.map(|it| it.0),
                    ),
                    Rat::Nr => (SessionMessage::PduSessionReleaseCommand { cause }, None),
                };
                pdn.state = BearerState::InactivePending;
                let nas = Some(self.start_request(
                    id,
                    Request::Deactivation,
                    Session { id, pti, message },
                ));
                let released = [id].into_iter().chain(speech).collect();
                self.amf.send_ap(
                    &Ap::ResourceReleaseCommand { ids, released, cause: Cause::NormalRelease, nas },
                    self.cx,
                );
            }
            (None, Some(_), None) => {
                pdn.remove_speech();
                self.reconcile(id);
            }
            (None, Some(speech), Some(ids)) => {
                let session = if rat == Rat::Lte {
                    lte::deactivate_speech(speech)
                } else {
                    nr::remove_speech(id)
                };
                let nas = Some(self.start_request(id, Request::Deactivation, session));
                self.amf.send_ap(
                    &match rat {
                        Rat::Lte => Ap::ResourceReleaseCommand {
                            ids,
                            released: vec![speech],
                            cause: Cause::NormalRelease,
                            nas,
                        },
                        Rat::Nr => Ap::ResourceModifyRequest {
                            ids,
                            session: id,
                            added_flows: Vec::new(),
                            released_flows: vec![speech],
                            nas,
                        },
                    },
                    self.cx,
                );
            }
            (None, None, _) if present.is_some() => self.answer_call(id),
            (None, None, None) if wanted.is_some() => self.amf.page(self.cx),
            (None, None, _) => {
                let speech_id = if rat == Rat::Lte { free_bearer } else { Some(nr::SPEECH_QFI) };
                let (Some(filter), Some(speech)) = (wanted, speech_id) else { return };
                pdn.add_speech(speech, filter);
                let session = if rat == Rat::Lte {
                    lte::activate_speech(id, speech, filter)
                } else {
                    nr::add_speech(id, filter)
                };
                let nas = self.start_request(id, Request::Activation, session);
                self.set_up_speech(id, nas);
            }
        }
    }
}
