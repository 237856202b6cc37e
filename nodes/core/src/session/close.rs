//! Closing a connection (TS 24.301 6.5.2, TS 24.501 6.4.3).

use mayday_ap::Cause;
use mayday_nas::{SessionMessage, session_cause};
use mayday_types::Rat;

use super::Pdn;
use crate::context::Work;
use crate::timer::Kind;

impl Work<'_, '_> {
    pub(super) fn close_request(&mut self, id: u8, pti: u8) {
        let last = self.ue.rat == Rat::Lte && self.ue.pdns.len() == 1;
        let cause = match self.pdn(id) {
            Some(_) if last => session_cause::LAST_PDN_DISCONNECTION_NOT_ALLOWED,
            Some(pdn) => {
                pdn.closing = Some(pti);
                return self.reconcile(id);
            }
            None => session_cause::INVALID_IDENTITY,
        };
        match self.ue.rat {
            Rat::Lte => self.send_session(0, pti, SessionMessage::PdnDisconnectReject { cause }),
            Rat::Nr => {
                self.send_session(id, pti, SessionMessage::PduSessionReleaseReject { cause })
            }
        }
    }

    pub fn close_pdns(&mut self, chosen: impl Fn(&Pdn) -> bool) {
        let ids: Vec<u8> =
            self.ue.pdns.iter().filter(|pdn| chosen(pdn)).map(|pdn| pdn.id).collect();
        for id in ids {
            self.pdn(id).into_iter().for_each(|pdn| pdn.closing = Some(0));
            self.reconcile(id);
        }
    }

    /// TS 23.380 5.1: a UE whose P-CSCF has failed loses that connection, and so asks for another.
    pub fn pcscf_lost(&mut self, ims: u16) {
        if self.ue.rat == Rat::Nr || self.ue.pdns.iter().any(|pdn| pdn.ims != Some(ims)) {
            self.close_pdns(|pdn| pdn.ims == Some(ims));
        } else if self.ue.registered && self.ue.link.is_some() {
            self.detach_by_network(true);
        } else {
            self.forget(Cause::NormalRelease);
        }
    }

    /// Releases a connection locally.
    pub fn drop_pdn(&mut self, id: u8) {
        self.abort_call(id);
        self.abort_signalling(id);
        let Some(at) = self.ue.pdns.iter().position(|pdn| pdn.id == id) else { return };
        let pdn = self.ue.pdns.remove(at);
        self.registry.addresses.free(pdn.address);
        if let Some(unanswered) = pdn.unanswered {
            self.stop(Kind::Session(id, unanswered.request));
        }
    }

    /// Those that have no user plane go with no word.
    pub fn close_ordinary_pdns(&mut self) {
        self.close_pdns(|pdn| !pdn.emergency);
    }
}
