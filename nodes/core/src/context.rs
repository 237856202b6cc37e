//! What the core holds for one UE.

use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Cause, UeIds};
use mayday_common::{Address, CellId, UeId};
use mayday_security::{Header, NasSecurity};
use mayday_types::{Guti, Imei, Imsi, Key, Rat, SecurityCapabilities, Tai};
use smallvec::SmallVec;

use crate::handover::Handover;
use crate::mobility::Attach;
use crate::registry::{Owner, Registry};
use crate::session::Pdn;
use crate::timer::{Kind, Request};
use crate::{Cx, Timer};

pub(crate) struct Ue {
    pub id: u32,
    pub rat: Rat,
    /// The UE that traces know it as. No procedure reads this.
    pub traced_as: Option<UeId>,
    /// Where the UE was last heard.
    pub tai: Tai,
    /// The one area of its TAI list, where it is paged.
    pub registered_in: Tai,
    pub imsi: Option<Imsi>,
    pub imei: Option<Imei>,
    pub authenticated: bool,
    pub guti: Option<Guti>,
    /// The one before, which stays valid until the UE confirms the new one.
    pub old_tmsi: Option<u32>,
    pub capabilities: SecurityCapabilities,
    pub security: Option<NasSecurity>,
    /// The uplink NAS COUNT that the next KeNB or KgNB is derived from.
    pub key_count: u32,
    /// The last link of the handover key chain and its number, or the key that it starts from.
    pub next_hop: (Key<32>, Option<u8>),
    pub radio_capability: Option<Box<[u8]>>,

    pub registered: bool,
    /// Attached for emergency bearer services only.
    pub emergency_only: bool,
    /// The HSS has cancelled it, and it stays only for its emergency bearers.
    pub withdrawn: bool,
    pub attach: Option<Box<Attach>>,
    pub unanswered: Option<Unanswered>,
    pub link: Option<Link>,
    /// The audits since anything last came on its connection.
    pub silent_audits: u8,
    pub handover: Option<Box<Handover>>,
    pub idle: Option<Box<Idle>>,
    pub pdns: SmallVec<[Pdn; 1]>,
    pub gone: bool,
}

/// The UE's signalling connection.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Link {
    pub ran: Address,
    pub cell: CellId,
    pub ran_ue_id: u32,
    /// TS 24.301 4.4.2.3: the secure exchange of NAS messages is established.
    pub secured: bool,
    /// The cell has been given the UE's context.
    pub has_context: bool,
    /// The UE asked for it with the cause emergency.
    pub for_emergency: bool,
}

/// What waits for an idle UE.
#[derive(Default)]
pub(crate) struct Idle {
    pub pagings: u8,
    pub packets: Vec<Bytes>,
}

/// A request that is sent again when its timer expires.
pub(crate) struct Unanswered {
    pub request: Request,
    plain: Bytes,
    header: Header,
    resends_left: u8,
}

impl Unanswered {
    pub fn new(request: Request, header: Header, plain: Bytes) -> Self {
        Self { request, plain, header, resends_left: request.resends() }
    }

    /// None once it has been sent as often as it may be.
    pub fn take_resend(&mut self) -> Option<(Header, Bytes)> {
        self.resends_left = self.resends_left.checked_sub(1)?;
        Some((self.header, self.plain.clone()))
    }
}

impl Ue {
    pub fn new(id: u32, rat: Rat, tai: Tai) -> Self {
        Self {
            id,
            rat,
            traced_as: None,
            tai,
            registered_in: tai,
            imsi: None,
            imei: None,
            authenticated: false,
            guti: None,
            old_tmsi: None,
            capabilities: SecurityCapabilities::ALL,
            security: None,
            key_count: 0,
            next_hop: (Key([0; 32]), None),
            radio_capability: None,
            registered: false,
            emergency_only: false,
            withdrawn: false,
            attach: None,
            unanswered: None,
            link: None,
            silent_audits: 0,
            handover: None,
            idle: None,
            pdns: SmallVec::new(),
            gone: false,
        }
    }

    pub fn ids(&self) -> Option<UeIds> {
        self.link.map(|link| UeIds { core_ue_id: self.id.into(), ran_ue_id: link.ran_ue_id })
    }

    pub fn owner(&self) -> Option<Owner> {
        let subscriber = self.imsi.filter(|_| self.authenticated).map(Owner::Subscriber);
        subscriber.or(self.imei.map(Owner::Device))
    }

    pub fn has_emergency_bearers(&self) -> bool {
        self.pdns.iter().any(|pdn| pdn.emergency)
    }

    pub fn is_busy(&self) -> bool {
        self.link.is_some() || self.pdns.iter().any(|pdn| pdn.call.is_some())
    }

    pub fn awaits(&self, request: Request) -> bool {
        self.unanswered.as_ref().is_some_and(|it| it.request == request)
    }
}

/// A UE's context, with all that handling one input for it takes.
pub(crate) struct Work<'a, 'cx> {
    pub ue: &'a mut Ue,
    pub registry: &'a mut Registry,
    pub cx: &'a mut Cx<'cx>,
    /// An earlier context of the same UE, to be dropped.
    pub replaced: Option<u32>,
}

impl Work<'_, '_> {
    pub fn start(&mut self, kind: Kind, after: Duration) {
        self.cx.start(Timer { ue: self.ue.id, rat: self.ue.rat, kind }, after);
    }

    pub fn stop(&mut self, kind: Kind) {
        self.cx.stop(Timer { ue: self.ue.id, rat: self.ue.rat, kind });
    }

    pub fn expire(&mut self, kind: Kind) {
        match kind {
            Kind::Mobility(_) => self.repeat_request(),
            Kind::Session(pdn, _) => self.repeat_session_request(pdn),
            Kind::Paging => self.page_again(),
            Kind::Reachable => self.forget(Cause::Detach),
            Kind::SpeechHeld => self.abort_calls(),
            Kind::Audit => {}
        }
    }

    pub fn describe(&mut self) {
        if !self.cx.is_traced() {
            return;
        }
        self.ue.imsi.into_iter().for_each(|imsi| self.cx.tag("imsi", imsi));
        self.ue.imei.into_iter().for_each(|imei| self.cx.tag("imei", imei));
        self.ue.link.into_iter().for_each(|link| self.cx.at_cell(link.cell));
    }

    /// Drops the context and all that hangs on it, with no word to the UE.
    pub fn forget(&mut self, cause: Cause) {
        self.answered();
        self.leave_idle();
        while let Some(id) = self.ue.pdns.last().map(|pdn| pdn.id) {
            self.drop_pdn(id);
        }
        self.abandon_handover();
        self.command_release(cause);
        (self.ue.link, self.ue.attach, self.ue.registered, self.ue.gone) =
            (None, None, false, true);

        let stored_by = self.ue.imsi.filter(|_| !self.ue.emergency_only);
        for tmsi in self.ue.guti.map(|guti| guti.tmsi).into_iter().chain(self.ue.old_tmsi) {
            self.registry.retire_tmsi(tmsi, stored_by);
        }
        if let Some(owner) = self.ue.owner()
            && self.registry.by_owner.get(&owner) == Some(&self.ue.id)
        {
            self.registry.by_owner.remove(&owner);
        }
    }
}
