//! A UE's signalling connection: NAS over it, the context behind it, and idle mode without it.

use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, Cause, Resource};
use mayday_common::Counter;
use mayday_nas::Nas;
use mayday_security::Header;
use mayday_types::{Algorithms, Rat, STmsi, SecurityCapabilities};

use crate::context::{Idle, Link, Unanswered, Work};
use crate::registry::send_ap;
use crate::timer::{Kind, Request};

const PAGING_PATIENCE: Duration = Duration::from_secs(4);
const PAGINGS: u8 = 3;
/// TS 24.301 5.3.5: the mobile reachable timer runs this much longer than the periodic one.
const REACHABLE_MARGIN: Duration = Duration::from_secs(4 * 60);
/// Long enough for a UE that lost its cell to find another and come back.
const SPEECH_HOLD: Duration = Duration::from_secs(30);

impl Work<'_, '_> {
    pub fn send_ap(&mut self, message: &Ap) {
        if let Some(Link { ran, cell, .. }) = self.ue.link {
            send_ap(ran, cell, self.ue.rat, message, self.cx);
        }
    }

    pub fn encode(&mut self, message: &Nas) -> Bytes {
        let rat = self.ue.rat;
        message.encode(rat).unwrap_or_else(|error| {
            self.cx.warn(format_args!("cannot encode {}: {error}", message.name(rat)));
            Bytes::new()
        })
    }

    fn usual_header(&self) -> Header {
        if self.ue.link.is_some_and(|link| link.secured) {
            Header::IntegrityCiphered
        } else {
            Header::Plain
        }
    }

    pub fn protect(&mut self, header: Header, plain: &Bytes) -> Bytes {
        let Some(security) = self.ue.security.as_mut().filter(|_| header != Header::Plain) else {
            return plain.clone();
        };
        let protected = security.protect(header, plain);
        self.cx.sight_plain_nas(&protected, plain);
        protected
    }

    /// A message as it goes to the UE now.
    pub fn seal(&mut self, message: &Nas) -> Bytes {
        let plain = self.encode(message);
        self.protect(self.usual_header(), &plain)
    }

    pub fn transport(&mut self, nas: Bytes) {
        if let Some(ids) = self.ue.ids() {
            self.send_ap(&Ap::DownlinkNasTransport { ids, nas });
        }
    }

    pub fn send_nas(&mut self, message: &Nas) {
        let nas = self.seal(message);
        self.transport(nas);
    }

    /// Seals a request, and starts the timer that repeats it.
    pub fn seal_request(&mut self, request: Request, message: &Nas) -> Bytes {
        self.answered();
        let header = if request == Request::SecurityMode {
            Header::IntegrityNewContext
        } else {
            self.usual_header()
        };
        let plain = self.encode(message);
        let sealed = self.protect(header, &plain);
        self.ue.unanswered = Some(Unanswered::new(request, header, plain));
        self.start(Kind::Mobility(request), request.patience());
        sealed
    }

    pub fn send_request(&mut self, request: Request, message: &Nas) {
        let nas = self.seal_request(request, message);
        self.transport(nas);
    }

    pub fn answered(&mut self) {
        if let Some(Unanswered { request, .. }) = self.ue.unanswered.take() {
            self.stop(Kind::Mobility(request));
        }
    }

    pub fn repeat_request(&mut self) {
        let Some(unanswered) = &mut self.ue.unanswered else { return };
        let request = unanswered.request;
        let Some((header, plain)) = unanswered.take_resend() else {
            self.cx.warn(format_args!(
                "the core gave up waiting for the answer to its {request:?} message"
            ));
            self.ue.unanswered = None;
            return match request {
                Request::EsmInformation => self.reject_attach(mayday_nas::cause::ESM_FAILURE),
                Request::Detach => self.forget(Cause::Detach),
                // TS 24.501 5.4.4.6: both GUTIs stay valid.
                Request::Reallocation => {}
                _ => self.release(Cause::NasUnspecified),
            };
        };

        self.start(Kind::Mobility(request), request.patience());
        let nas = self.protect(header, &plain);
        self.transport(nas);
    }

    /// TS 33.401 15.2.2: listing no algorithm makes the cell choose null for an unauthenticated UE.
    pub fn capabilities_for_cell(&self) -> SecurityCapabilities {
        let null = self.ue.security.as_ref().is_some_and(|it| it.algorithms() == Algorithms::NULL);
        if null {
            SecurityCapabilities { ciphering: 0x80, integrity: 0x80 }
        } else {
            self.ue.capabilities
        }
    }

    /// Gives the cell the UE's key and `resources`, and with them `nas` for the UE.
    pub fn set_up_context(
        &mut self,
        mut resources: Vec<Resource>,
        mut nas: Option<Bytes>,
        emergency_fallback: bool,
    ) {
        let (Some(ids), Some(security), rat) = (self.ue.ids(), &self.ue.security, self.ue.rat)
        else {
            return;
        };
        let key = security.ran_key(self.ue.key_count);
        self.ue.next_hop = (key, None);
        if let (Rat::Lte, Some(first)) = (rat, resources.first_mut()) {
            first.nas = nas.take();
        }
        self.ue.link.iter_mut().for_each(|link| link.has_context = true);
        self.send_ap(&Ap::InitialContextSetupRequest {
            ids,
            core: (rat == Rat::Nr).then(|| self.registry.identity(rat, self.ue.tai.plmn)),
            resources,
            capabilities: self.capabilities_for_cell(),
            key,
            radio_capability: self.ue.radio_capability.as_deref().map(Bytes::copy_from_slice),
            emergency_fallback,
            nas,
        });
    }

    pub fn command_release(&mut self, cause: Cause) {
        if let Some(link) = self.ue.link {
            let (core_ue_id, ran_ue_id) = (self.ue.id.into(), Some(link.ran_ue_id));
            self.send_ap(&Ap::UeContextReleaseCommand { core_ue_id, ran_ue_id, cause });
        }
    }

    pub fn release(&mut self, cause: Cause) {
        self.command_release(cause);
        self.link_lost();
    }

    /// A registered UE becomes idle; any other is forgotten.
    pub fn link_lost(&mut self) {
        self.drop_link();
        if !self.ue.registered || self.ue.awaits(Request::Detach) {
            if self.ue.attach.is_some() {
                self.cx.count(Counter::AttachesAbandoned);
            }
            return self.forget(Cause::NormalRelease);
        }
        self.answered();
        self.ue.idle = Some(Box::default());
        // The eighth allows for the UE's timer having been rounded up to fit its IE.
        let periodic = self.cx.settings.core.periodic_update.0;
        if !periodic.is_zero() {
            self.start(Kind::Reachable, periodic + periodic / 8 + REACHABLE_MARGIN);
        }
        if self.ue.pdns.iter().any(|pdn| pdn.call.is_some()) {
            self.start(Kind::SpeechHeld, SPEECH_HOLD);
        }
    }

    fn drop_link(&mut self) {
        self.abandon_handover();
        self.ue.link = None;
        self.user_plane_lost();
    }

    /// Takes up a new connection, in place of any that the UE has left behind.
    pub fn adopt_link(&mut self, link: Link) {
        self.command_release(Cause::RadioConnectionWithUeLost);
        self.drop_link();
        self.answered();
        (self.ue.link, self.ue.silent_audits) = (Some(link), 0);
        if self.ue.idle.is_some() {
            self.stop(Kind::Reachable);
        }
    }

    /// What was kept for the UE while it was idle.
    pub fn leave_idle(&mut self) -> Option<Box<Idle>> {
        let idle = self.ue.idle.take()?;
        [Kind::Paging, Kind::Reachable, Kind::SpeechHeld]
            .into_iter()
            .for_each(|kind| self.stop(kind));
        Some(idle)
    }

    pub fn page(&mut self) {
        if self.ue.idle.as_ref().is_some_and(|idle| idle.pagings == 0) {
            self.page_again();
        }
    }

    pub fn page_again(&mut self) {
        let (Some(idle), Some(guti), None) = (&mut self.ue.idle, self.ue.guti, self.ue.link) else {
            return;
        };
        if idle.pagings == PAGINGS {
            **idle = Idle::default();
            self.cx.warn("the UE did not answer its paging");
            return if self.ue.withdrawn && !self.ue.has_emergency_bearers() {
                self.forget(Cause::Detach);
            } else {
                self.abort_calls();
            };
        }
        idle.pagings += 1;
        // TS 36.304 7.1: a UE with no IMSI uses 0.
        let identity_index = self.ue.imsi.map_or(0, |imsi| (imsi.value() % 1024) as u16);
        // TS 24.301 5.4.1.6: a UE that has not confirmed its GUTI may have either.
        let tmsi = self.ue.old_tmsi.filter(|_| idle.pagings % 2 == 1).unwrap_or(guti.tmsi);
        let (s_tmsi, area) = (STmsi { tmsi, ..guti.s_tmsi() }, self.ue.registered_in);
        let paging = Ap::Paging { s_tmsi, identity_index, tracking_areas: vec![area] };
        for (&cell, association) in &self.registry.cells {
            if association.rat == self.ue.rat && association.tracking_areas.contains(&area) {
                send_ap(association.ran, cell, association.rat, &paging, self.cx);
            }
        }
        self.start(Kind::Paging, PAGING_PATIENCE);
    }
}
