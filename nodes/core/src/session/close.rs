//! Closing a connection (TS 24.301 6.5.2, TS 24.501 6.4.3).

use mayday_common::Procedure;
use mayday_nas::{SessionMessage, session_cause};
use mayday_types::Rat;

use super::pdn::PdnConnection;
use super::{Amf, Smf};
use crate::outcome::Failure;

impl<A: Amf> Smf<'_, '_, A> {
    /// The UE asks to close a connection.
    pub(super) fn close_request(&mut self, id: u8, pti: u8) {
        let last = self.amf.rat() == Rat::Lte && self.ue.pdns.len() == 1;
        let cause = match self.pdn(id) {
            Some(_) if last => session_cause::LAST_PDN_DISCONNECTION_NOT_ALLOWED,
            Some(pdn) => {
                pdn.closing = Some(pti);
                // TS 24.301 6.4.2.6 and TS 24.501 6.3.2.5: the release does not wait for the bearer.
                self.abort_request(id);
                return self.reconcile(id);
            }
            None => session_cause::INVALID_IDENTITY,
        };
        self.failed(Procedure::SessionRelease, Failure::Esm(cause));
        match self.amf.rat() {
            Rat::Lte => self.send_session(0, pti, SessionMessage::PdnDisconnectReject { cause }),
            Rat::Nr => {
                self.send_session(id, pti, SessionMessage::PduSessionReleaseReject { cause })
            }
        }
    }

    fn close_pdns(&mut self, chosen: impl Fn(&PdnConnection) -> bool) {
        let ids: Vec<u8> =
            self.ue.pdns.iter().filter(|pdn| chosen(pdn)).map(|pdn| pdn.id()).collect();
        for id in ids {
            self.pdn(id).into_iter().for_each(|pdn| pdn.closing = Some(0));
            self.reconcile(id);
        }
    }

    /// TS 23.380 5.1: a UE whose P-CSCF has failed loses that connection, and so asks for another.
    pub fn close_pdns_of_pcscf(&mut self, ims: u16) {
        self.close_pdns(|pdn| pdn.tunnels.pcscf() == Some(ims));
    }

    /// Releases every connection, with no word to the UE.
    pub fn release_all(&mut self, why: Failure) {
        while let Some(id) = self.ue.pdns.last().map(PdnConnection::id) {
            self.release_locally(id, why);
        }
    }

    /// Ends the release of a connection that was closing.
    pub(super) fn complete_release(&mut self, id: u8) {
        self.pdn(id).into_iter().for_each(|pdn| pdn.closing = None);
        self.cx.completed(Procedure::SessionRelease);
        self.release_locally(id, Failure::Other("the PDN connection was released"));
    }

    /// Releases a connection with no word to the UE. What was under way on it fails with `why`.
    pub(super) fn release_locally(&mut self, id: u8, why: Failure) {
        self.abort_call(id, why);
        self.abort_signalling(id);
        let Some(at) = self.ue.pdns.iter().position(|pdn| pdn.id() == id) else { return };
        let pdn = self.ue.pdns.remove(at);
        if pdn.setting_up {
            self.failed(Procedure::SessionSetup, why);
        }
        if pdn.closing.is_some() {
            self.failed(Procedure::SessionRelease, why);
        }
        if let Some(pending) = pdn.pending {
            self.cx.stop(self.timer(pending.request.timer(id)));
        }
        self.gateway.delete_session(pdn.tunnels);
    }

    /// Closes all but the emergency connection. The UE is not told of one that has no user plane.
    pub fn close_ordinary_pdns(&mut self) {
        self.close_pdns(|pdn| !pdn.emergency);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::{BOTH, Bench};

    #[test]
    fn a_release_does_not_wait_for_a_modification_that_the_ue_ignores() {
        let mut core = Bench::attached(Rat::Nr);
        core.request_speech();
        core.next_nas();
        core.wait(15);
        core.send_session(5, SessionMessage::PduSessionReleaseRequest {});
        let command = core.next_nas().session().map(|session| session.name(Rat::Nr));
        assert_eq!(command, Some("PduSessionReleaseCommand"));
        core.send_session(5, SessionMessage::PduSessionReleaseComplete {});
        assert_eq!(core.outcomes(Procedure::SessionRelease), (1, 0));
        let sent = core.ap.len();
        core.wait(80);
        assert_eq!(core.ap.len(), sent);
    }

    #[test]
    fn only_nr_lets_a_ue_close_its_last_connection() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            if rat == Rat::Lte {
                core.send_session(0, SessionMessage::PdnDisconnectRequest { linked_bearer: 5 });
                assert!(
                    core.incident(Procedure::SessionRelease).cause.starts_with("session cause 49")
                );
            } else {
                core.send_session(5, SessionMessage::PduSessionReleaseRequest {});
                core.send_session(5, SessionMessage::PduSessionReleaseComplete {});
                assert_eq!(core.outcomes(Procedure::SessionRelease), (1, 0));
            }
        }
    }
}
