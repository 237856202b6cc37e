//! Network slices in the AMF: which a gNB and a UE may use (TS 23.501 5.15.5).

use mayday_ap::Slices;
use mayday_common::Settings;
use mayday_nas::{MoreIes, Nas, RequestType, Session, SessionMessage, cause};
use mayday_types::Slice;

use super::Emm;
use super::context::UeContext;
use crate::outcome::Failure;
use crate::session::Carrier;

/// TS 24.501 9.11.3.37.
const MOST_ALLOWED: usize = 8;

/// The slices that the core serves in a gNB which has `offered`: all, unless some are configured.
pub(super) fn served(mut offered: Vec<Slice>, settings: &Settings) -> Vec<Slice> {
    let configured = settings.network.slices();
    offered.retain(|slice| configured.is_empty() || configured.contains(slice));
    offered
}

/// Puts the `refused` slices in an accept or a reject. One that the core has may be in another gNB,
/// so the UE may ask for it again elsewhere (TS 24.501 4.6.2.2).
pub(super) fn reject(refused: Vec<Slice>, more: &mut MoreIes, settings: &Settings) {
    more.rejected_in_area = served(refused.clone(), settings);
    more.rejected_slices = refused;
}

impl UeContext {
    /// The UE's allowed NSSAI. It is never empty.
    pub fn allowed_slices(&self) -> &[Slice] {
        self.slices.as_ref().map_or(&[Slice::EMBB], |slices| &slices.listed)
    }
}

impl Emm<'_, '_> {
    /// NR: allows the UE those of the `requested` slices that its cell has, or with no such request
    /// all that the cell has. Gives the slices that are refused, as an error if the UE is too.
    pub(super) fn allow_slices(&mut self, requested: &[Slice]) -> Result<Vec<Slice>, Vec<Slice>> {
        let cell = self.ue.connection.and_then(|it| self.registry.cells.get(&it.cell));
        let Some(here) = cell.map(|cell| &cell.slices[..]).filter(|here| !here.is_empty()) else {
            return Ok(Vec::new());
        };
        let (granted, refused): (Vec<_>, Vec<_>) =
            requested.iter().partition(|it| here.contains(it));
        let is_strict = !self.cx.settings.network.slices.is_empty() && !self.ue.emergency_only;
        if granted.is_empty() && !refused.is_empty() && is_strict {
            self.cx.warn(format_args!(
                "the UE asks for {}, and its cell and network.slices share only {}",
                Slice::list(&refused),
                Slice::list(here)
            ));
            return Err(refused);
        }
        let allowed =
            if granted.is_empty() { &here[..here.len().min(MOST_ALLOWED)] } else { &granted };
        // Most UEs have just the usual slice, and need no room for it.
        self.ue.slices =
            (allowed != [Slice::EMBB]).then(|| Box::new(Slices::listing(allowed.to_vec())));
        Ok(refused)
    }

    /// NR: a UE that has moved keeps its slices and the sessions on them, and is allowed those that
    /// it asks for and its new cell has. Gives the slices that are refused.
    pub(super) fn allow_more_slices(&mut self, requested: &[Slice]) -> Vec<Slice> {
        let cell = self.ue.connection.and_then(|it| self.registry.cells.get(&it.cell));
        let mut refused = Vec::new();
        for &slice in requested {
            let allowed = self.ue.allowed_slices();
            if allowed.contains(&slice) {
                continue;
            } else if allowed.len() < MOST_ALLOWED
                && cell.is_some_and(|it| it.slices.contains(&slice))
            {
                let usual = || Box::new(Slices::listing(vec![Slice::EMBB]));
                self.ue.slices.get_or_insert_with(usual).listed.push(slice);
            } else {
                refused.push(slice);
            }
        }
        refused
    }

    /// NR: passes a session message on. A new session gets the slice that it asks for, or else the
    /// first that is allowed. One that asks for any other is sent back (TS 24.501 5.4.5.2.5).
    pub(super) fn route_session(
        &mut self,
        session: Box<Session>,
        request_type: Option<RequestType>,
        dnn: Option<String>,
        more: &MoreIes,
    ) {
        let allowed = self.ue.allowed_slices();
        let is_emergency = request_type == Some(RequestType::Emergency);
        let slice = more.slices.first().filter(|_| !is_emergency).copied().unwrap_or(allowed[0]);
        if matches!(session.message, SessionMessage::PduSessionEstablishmentRequest { .. }) {
            if !allowed.contains(&slice) {
                self.cx.warn(format_args!(
                    "the UE asks for a session on {slice}, and is allowed {}",
                    Slice::list(allowed)
                ));
                let cause = cause::PAYLOAD_NOT_FORWARDED;
                self.failed(mayday_common::Procedure::SessionSetup, Failure::Emm(cause));
                return self
                    .signalling()
                    .send_nas(&Nas::DlNasTransport { cause: Some(cause), session });
            }
            if let Some(slices) = &mut self.ue.slices {
                slices.of_sessions.retain(|(id, _)| *id != session.id);
                slices.of_sessions.push((session.id, slice));
            }
        }
        self.smf().session_message(
            *session,
            Carrier { request_type, dnn, slice: Some(slice), asked: more.asked },
        );
    }
}

#[cfg(test)]
mod tests {
    use mayday_ap::{Ap, Cause};
    use mayday_common::{CellId, Procedure};
    use mayday_nas::RequestedOptions;
    use mayday_types::Rat;

    use super::*;
    use crate::bench::{Bench, expect_nas};

    const A: Slice = Slice { sst: 1, sd: Some(mayday_types::Sd([0xa1, 0xa2, 0xa3])) };
    const B: Slice = Slice { sst: 2, sd: Some(mayday_types::Sd([0xb1, 0xb2, 0xb3])) };

    /// A core with the `configured` slices and a gNB with A and B, whose UE asks for `requested`
    /// once NAS is ciphered.
    fn registering(configured: &[Slice], requested: &[Slice]) -> Bench {
        let mut core =
            Bench::with(Rat::Nr, |settings| settings.network.slices = configured.to_vec());
        core.slices = Slices::listing(vec![A, B]);
        core.set_up_cell(CellId(0));
        core.request_attach();
        core.answer_challenge();
        expect_nas!(core, Nas::SecurityModeCommand { .. });
        let whole =
            core.last_request().encode_with(Rat::Nr, &MoreIes::of_slices(requested.to_vec()));
        core.send_nas(Nas::SecurityModeComplete { imeisv: None, container: whole.ok() });
        core
    }

    fn ask_for_session(core: &mut Bench, slice: Slice) {
        let options = RequestedOptions::default();
        let message = SessionMessage::PduSessionEstablishmentRequest {
            pdn_type: None,
            ssc_mode: None,
            options,
        };
        core.more_to_send = MoreIes::of_slices(vec![slice]);
        core.send_session(5, message);
    }

    #[test]
    fn a_ue_and_its_session_get_the_slice_that_the_ciphered_request_asks_for() {
        let mut core = registering(&[], &[B, Slice::EMBB]);
        core.complete_attach();
        assert_eq!(
            (&core.more.slices[..], &core.more.rejected_slices[..]),
            (&[B][..], &[Slice::EMBB][..])
        );
        assert_eq!((core.sds_in_last_ap(A), core.sds_in_last_ap(B)), (0, 1));
        ask_for_session(&mut core, B);
        expect_nas!(core, Nas::DlNasTransport { cause: None, .. });
        assert_eq!((&core.more.slices[..], core.sds_in_last_ap(B)), (&[B][..], 1));
    }

    #[test]
    fn a_slice_that_one_gnb_lacks_is_refused_only_there_and_allowed_in_the_next() {
        let other = Slice::new(9, None);
        let mut more = MoreIes::default();
        let mut settings = Settings::default();
        settings.network.slices = vec![A, B];
        reject(vec![B, other], &mut more, &settings);
        assert_eq!(more.rejected_in_area, [B]);

        let mut core = registering(&[], &[A, other]);
        core.complete_attach();
        let mut request = core.last_request();
        core.go_idle();
        core.slices = Slices::listing(vec![A, other]);
        core.set_up_cell(CellId(0));
        let Nas::RegistrationRequest { registration_type, identity, .. } = &mut request else {
            panic!()
        };
        (*registration_type, *identity) =
            (mayday_nas::RegistrationType::Mobility, mayday_nas::Identity::Guti(core.guti()));
        core.more_to_send = MoreIes::of_slices(vec![A, other, B]);
        core.connect(request);
        expect_nas!(core, Nas::RegistrationAccept { .. });
        assert_eq!(
            (&core.more.slices[..], &core.more.rejected_slices[..]),
            (&[A, other][..], &[B][..])
        );
    }

    #[test]
    fn a_ue_that_asks_for_no_slice_is_allowed_those_that_are_served() {
        for (configured, allowed) in [(&[][..], &[A, B][..]), (&[B, Slice::EMBB], &[B])] {
            let mut core = registering(configured, &[]);
            core.complete_attach();
            assert_eq!(core.more.slices, allowed);
        }
    }

    #[test]
    fn a_slice_that_is_not_configured_is_refused_by_name() {
        let mut core = registering(&[A], &[B]);
        expect_nas!(core, Nas::RegistrationReject(mayday_nas::Reject { cause: 62, .. }));
        assert_eq!(core.more.rejected_slices, [B]);
        assert!(
            core.warned(
                "asks for SST 2 SD b1b2b3, and its cell and network.slices share only SST 1"
            )
        );

        let mut core = registering(&[A], &[A]);
        core.complete_attach();
        ask_for_session(&mut core, B);
        expect_nas!(core, Nas::DlNasTransport { cause: Some(90), .. });

        core.slices = Slices::listing(vec![B]);
        core.set_up_cell(CellId(1));
        assert_eq!(core.ap.last(), Some(&Ap::SetupFailure { cause: Cause::SliceNotSupported }));
        assert!(
            core.incident(Procedure::CellSetup)
                .cause
                .ends_with("SST 2 SD b1b2b3, and network.slices has SST 1 SD a1a2a3")
        );
    }
}
