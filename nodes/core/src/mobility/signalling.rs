//! Sending to one UE and its cell: NAS protection, and the keys that the cell is given.

use bytes::Bytes;
use mayday_ap::{Ap, Cause, Resource, Slices};
use mayday_common::{Address, CellId};
use mayday_nas::{MoreIes, Nas};
use mayday_security::Header;
use mayday_types::Rat;

use super::context::{SignallingConnection, UeContext};
use super::registry::{Registry, send_ap_with};
use crate::{Cx, nas};

/// The means to send for one UE. It cannot reach the UE's sessions, so it can act for them too.
pub(super) struct Signalling<'a, 'cx> {
    pub ue: &'a mut UeContext,
    pub registry: &'a Registry,
    pub cx: &'a mut Cx<'cx>,
}

impl Signalling<'_, '_> {
    /// Sends to the UE's cell. Nothing is sent for an idle UE.
    pub fn send_ap(&mut self, message: &Ap) {
        if let Some(SignallingConnection { ran, cell, .. }) = self.ue.connection {
            self.send_ap_to(ran, cell, message);
        }
    }

    /// Sends to any cell, with the UE's slices.
    pub fn send_ap_to(&mut self, ran: Address, cell: CellId, message: &Ap) {
        let (rat, usual) = (self.ue.rat, Slices::default());
        send_ap_with(ran, cell, rat, message, self.ue.slices.as_deref().unwrap_or(&usual), self.cx);
    }

    /// The security header of an ordinary message: none until the connection is secured.
    pub fn usual_header(&self) -> Header {
        if self.ue.connection.is_some_and(|connection| connection.secured) {
            Header::IntegrityCiphered
        } else {
            Header::Plain
        }
    }

    /// Protects a plain message as `header` says, with the next NAS COUNT.
    pub fn protect(&mut self, header: Header, plain: &Bytes) -> Bytes {
        let Some(security) = self.ue.security.as_mut().filter(|_| header != Header::Plain) else {
            return plain.clone();
        };
        let protected = security.protect(header, plain);
        self.cx.sight_plain_nas(&protected, plain);
        protected
    }

    /// A message as it goes to the UE now: encoded, and protected if the connection is secured.
    pub fn encode_protected(&mut self, message: &Nas, more: &MoreIes) -> Bytes {
        let plain = nas::encode(message, more, self.ue.rat, self.cx);
        self.protect(self.usual_header(), &plain)
    }

    /// Sends a finished NAS PDU in a DOWNLINK NAS TRANSPORT.
    pub fn transport(&mut self, nas: Bytes) {
        if let Some(ids) = self.ue.ids() {
            self.send_ap(&Ap::DownlinkNasTransport { ids, nas });
        }
    }

    /// Encodes, protects and sends a message that expects no answer.
    pub fn send_nas(&mut self, message: &Nas) {
        let nas = self.encode_protected(message, &MoreIes::default());
        self.transport(nas);
    }

    /// Initial Context Setup: gives the cell the UE's key and `resources`, and `nas` for the UE.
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
        self.ue.connection.iter_mut().for_each(|connection| connection.has_context = true);
        self.send_ap(&Ap::InitialContextSetupRequest {
            ids,
            core: (rat == Rat::Nr).then(|| self.registry.identity(rat, self.ue.tai.plmn)),
            resources,
            capabilities: self.ue.capabilities_for_cell(),
            key,
            radio_capability: self.ue.radio_capability.as_deref().map(Bytes::copy_from_slice),
            emergency_fallback,
            nas,
        });
    }

    /// Tells the cell to release the connection. The core's own state is left to the caller.
    pub fn command_release(&mut self, cause: Cause) {
        if let Some(connection) = self.ue.connection {
            let (core_ue_id, ran_ue_id) = (self.ue.id.to_ap(), Some(connection.ran_ue_id));
            self.send_ap(&Ap::UeContextReleaseCommand { core_ue_id, ran_ue_id, cause });
        }
    }
}
