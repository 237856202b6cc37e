//! Session management (ESM; NR: the SMF): PDN connections or PDU sessions, the speech bearers on
//! them, and the policy function that the P-CSCF asks for those over Rx.
//!
//! One request at a time is outstanding on a connection. Whenever none is, [`Smf::reconcile`]
//! compares what the connection has with what it should have, and starts the next.

mod close;
mod lte;
mod messages;
mod moves;
mod nr;
mod open;
mod pdn;
mod reconcile;
mod request;
mod resources;
mod rx;

use bytes::Bytes;
use mayday_ap::{Ap, Resource, UeIds};
use mayday_common::{Address, Procedure, Seat};
use mayday_nas::Nas;
use mayday_types::{Plmn, Rat};
use rustc_hash::FxHashMap;

use crate::gateway::Gateway;
use crate::identity::{CoreUeId, UeIdentity};
use crate::outcome::Failure;
use crate::timer::TimerName;
use crate::{Cx, Timer};
pub(crate) use open::{Carrier, PdnRequest};
use pdn::PdnConnection;
pub(crate) use pdn::UeSessions;
pub(crate) use rx::RxRequest;
use rx::RxSessionId;

/// All that session management knows of a UE's mobility, and all that it can ask of it. None of
/// these calls comes back into session management, and none gives a key.
pub(crate) trait Amf {
    /// The UE's context.
    fn id(&self) -> CoreUeId;

    /// The system that the UE is in.
    fn rat(&self) -> Rat;

    /// The UE's name in a log.
    fn identity(&self) -> UeIdentity;

    /// Which connections the UE may open.
    fn service(&self) -> Service;

    /// The RAN node that serves the UE, and the names of its connection there. `None` while idle.
    fn serving_ran(&self) -> Option<(Address, UeIds)>;

    /// Ciphers a plain NAS message and protects its integrity, with the next NAS COUNT.
    fn protect(&mut self, plain: &Bytes, cx: &mut Cx<'_>) -> Bytes;

    /// Encodes, protects and sends a NAS message.
    fn send_nas(&mut self, message: &Nas, cx: &mut Cx<'_>);

    /// Sends an S1AP or NGAP message to the UE's cell, if it has one.
    fn send_ap(&mut self, message: &Ap, cx: &mut Cx<'_>);

    /// Has the cell set up an E-RAB or a PDU session, and pass the protected `nas` to the UE.
    fn set_up_resource(&mut self, resource: Resource, nas: Bytes, cx: &mut Cx<'_>);

    /// Pages the UE, if it is idle and not being paged.
    fn page(&mut self, cx: &mut Cx<'_>);
}

/// Which connections a UE may open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Service {
    /// Any that the network offers.
    Normal,
    /// It is in an emergency attach, so whatever it asks for is the emergency connection.
    EmergencyAttach,
    /// It is attached for emergency bearer services, or its subscription is withdrawn.
    EmergencyOnly,
}

/// What session management holds apart from any one UE.
pub(crate) struct Sessions {
    home: Plmn,
    /// The IMS instances that are up, in order.
    pcscfs: Vec<u16>,
    /// Those of them that are not shutting down.
    staying: Vec<u16>,
    by_rx_session: FxHashMap<RxSessionId, CoreUeId>,
}

impl Sessions {
    /// Session management with no P-CSCF yet.
    pub fn new(seat: &Seat) -> Self {
        let home = seat.settings.network.plmn();
        Self { home, pcscfs: Vec::new(), staying: Vec::new(), by_rx_session: FxHashMap::default() }
    }

    /// New connections may be given this IMS instance as their P-CSCF.
    pub fn add_pcscf(&mut self, ims: u16) {
        for list in [&mut self.pcscfs, &mut self.staying] {
            list.push(ims);
            list.sort_unstable();
        }
    }

    /// No new connection is given this IMS instance.
    pub fn remove_pcscf(&mut self, ims: u16) {
        self.pcscfs.retain(|&other| other != ims);
        self.avoid_pcscf(ims);
    }

    /// This IMS instance is shutting down.
    pub fn avoid_pcscf(&mut self, ims: u16) {
        self.staying.retain(|&other| other != ims);
    }

    /// The choice for a new connection. A call that may be cut short is better than none.
    fn best_pcscfs(&self) -> &[u16] {
        if self.staying.is_empty() { &self.pcscfs } else { &self.staying }
    }

    /// Whether any IMS instance is up.
    pub fn has_pcscf(&self) -> bool {
        !self.pcscfs.is_empty()
    }

    /// How many Rx sessions are open.
    pub fn rx_session_count(&self) -> usize {
        self.by_rx_session.len()
    }
}

/// Mobility's way to session management. It lets mobility make an [`Smf`], and nothing else.
pub(crate) struct SmfHandle<'a> {
    sessions: &'a mut Sessions,
    gateway: &'a mut Gateway,
}

impl<'a> SmfHandle<'a> {
    /// Joins session management to the gateway that it controls.
    pub fn new(sessions: &'a mut Sessions, gateway: &'a mut Gateway) -> Self {
        Self { sessions, gateway }
    }

    /// The same handle, for a shorter time.
    pub fn reborrow(&mut self) -> SmfHandle<'_> {
        SmfHandle { sessions: self.sessions, gateway: self.gateway }
    }

    /// Session management for the UE that has these connections.
    pub fn for_ue<'b, 'cx, A: Amf>(
        &'b mut self,
        ue: &'b mut UeSessions,
        amf: A,
        cx: &'b mut Cx<'cx>,
    ) -> Smf<'b, 'cx, A> {
        Smf { ue, sessions: self.sessions, gateway: self.gateway, amf, cx }
    }
}

/// Session management at work for one UE, for one input. Each procedure is a file of its methods.
pub(crate) struct Smf<'a, 'cx, A> {
    ue: &'a mut UeSessions,
    sessions: &'a mut Sessions,
    gateway: &'a mut Gateway,
    amf: A,
    cx: &'a mut Cx<'cx>,
}

impl<A: Amf> Smf<'_, '_, A> {
    fn pdn(&mut self, id: u8) -> Option<&mut PdnConnection> {
        self.ue.pdns.iter_mut().find(|pdn| pdn.id() == id)
    }

    /// The identity of the first connection that is `chosen`.
    fn find(&self, chosen: impl Fn(&PdnConnection) -> bool) -> Option<u8> {
        self.ue.pdns.iter().find(|pdn| chosen(pdn)).map(PdnConnection::id)
    }

    fn ap_ids(&self) -> Option<UeIds> {
        self.amf.serving_ran().map(|(_, ids)| ids)
    }

    fn timer(&self, name: TimerName) -> Timer {
        Timer { ue: self.amf.id(), rat: self.amf.rat(), name }
    }

    fn failed(&mut self, procedure: Procedure, why: Failure) {
        let ran = self.amf.serving_ran().map(|(ran, _)| ran);
        self.cx.failed(procedure, ran, self.amf.identity(), why);
    }
}
