//! Security mode control (TS 24.301 5.4.3, TS 24.501 5.4.2).

use mayday_nas::{KeySet, MoreIes, Nas, cause};
use mayday_security::NasSecurity;
use mayday_types::{Algorithms, Direction, Key};

use super::Emm;
use super::attach::Doubt;
use super::request::Request;
use crate::outcome::Failure;

impl Emm<'_, '_> {
    /// With no anchor key from an authentication, the context is the null one of an emergency.
    pub(super) fn command_security(&mut self, anchor: Option<Key<32>>) {
        let Some(attach) = self.ue.state.attach() else { return };
        let (ksi, algorithms, anchor) = match anchor {
            Some(anchor) => (
                attach.ksi,
                self.ue.capabilities.select(self.cx.settings.network.algorithms()),
                anchor,
            ),
            // TS 24.301 5.4.3.2: KSI 000, and a locally generated key that no null algorithm reads.
            None => (0, Algorithms::NULL, Key([0; 32])),
        };
        let command = Nas::SecurityModeCommand {
            algorithms,
            key_set: KeySet::native(ksi),
            replayed_capabilities: self.ue.capabilities,
            more_capabilities: std::mem::take(&mut attach.more_capabilities),
            imeisv_request: self.ue.imei.is_none(),
        };
        let mut more = MoreIes::default();
        match attach.doubt {
            Doubt::None => {}
            Doubt::Hash(hash) => more.hash_mme = Some(hash),
            Doubt::Unread => more.wants_initial_message = true,
        }
        self.ue.security =
            Some(NasSecurity::new(self.ue.rat, anchor, ksi, algorithms, Direction::Downlink));
        let nas = self.start_request(Request::SecurityMode, &command, &more);
        self.signalling().transport(nas);
    }

    /// The UE has taken the new security context into use, so the attach goes on: with the request
    /// in `container`, if the UE has sent it again under that protection.
    pub(super) fn security_mode_complete(
        &mut self,
        imeisv: Option<&str>,
        container: Option<&[u8]>,
    ) {
        self.complete_request();
        self.ue.note_key_count();
        self.ue.connection.iter_mut().for_each(|connection| connection.secured = true);
        self.ue.imei = self.ue.imei.or_else(|| imeisv?.get(..14)?.parse().ok());
        match container.map_or(Ok(()), |whole| self.take_whole_request(whole)) {
            Ok(()) => self.admit(),
            Err(cause) => self.reject_attach(cause),
        }
    }

    /// The UE refuses the algorithms or the replayed capabilities, which ends the attach.
    pub(super) fn security_mode_reject(&mut self, cause: u8) {
        self.cx.warn(format_args!(
            "the UE refused the security mode with cause {cause}, {}",
            cause::describe(cause)
        ));
        self.release(mayday_ap::Cause::NasUnspecified, Failure::Emm(cause));
    }
}
