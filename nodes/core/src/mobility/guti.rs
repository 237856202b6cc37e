//! A UE's temporary identity (TS 24.301 5.4.1, TS 24.501 5.4.4).

use mayday_nas::Nas;
use mayday_types::Guti;

use super::Emm;
use super::registry::Tmsi;
use super::request::Request;

impl Emm<'_, '_> {
    /// Gives the UE a new GUTI, for the caller to send.
    pub(super) fn allocate_guti(&mut self) -> Guti {
        let tmsi = self.registry.allocate_tmsi(self.ue.id, self.cx).0;
        let guti = Guti { core: self.registry.identity(self.ue.rat, self.ue.tai.plmn), tmsi };
        let before = self.ue.guti.replace(guti).map(Tmsi::of);
        // An unconfirmed GUTI may never have reached the UE, so the one before it is kept.
        match (self.ue.old_tmsi, before) {
            (Some(_), Some(unconfirmed)) => self.registry.retire_tmsi(unconfirmed, None),
            _ => self.ue.old_tmsi = before,
        }
        guti
    }

    /// NR: sends the UE a new GUTI in a configuration update.
    pub(super) fn reallocate_guti(&mut self) {
        let command = Nas::ConfigurationUpdateCommand {
            guti: Some(self.allocate_guti()),
            tai_list: Vec::new(),
            acknowledgement_requested: true,
            registration_requested: false,
        };
        self.send_request(Request::Reallocation, &command);
    }

    /// The UE has said, or shown, that it has the new one.
    pub(super) fn guti_confirmed(&mut self) {
        if let Some(tmsi) = self.ue.old_tmsi.take() {
            self.registry.retire_tmsi(tmsi, None);
        }
    }
}
