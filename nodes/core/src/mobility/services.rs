//! What mobility management does for session management and for the gateway.

use bytes::Bytes;
use mayday_ap::{Ap, Resource, UeIds};
use mayday_common::Address;
use mayday_nas::Nas;
use mayday_security::Header;
use mayday_types::Rat;

use super::context::UeContext;
use super::registry::Registry;
use super::signalling::Signalling;
use crate::Cx;
use crate::gateway::{ControlPlane, DownlinkBuffer};
use crate::identity::{CoreUeId, UeIdentity};
use crate::session::{Amf, Service};

/// One UE's context, which the other parts see only through the two traits that it implements.
pub(super) struct Services<'a> {
    ue: &'a mut UeContext,
    registry: &'a Registry,
}

impl<'a> Services<'a> {
    /// Lends a UE's context for one call into another part.
    pub fn new(ue: &'a mut UeContext, registry: &'a Registry) -> Self {
        Self { ue, registry }
    }

    fn signalling<'b, 'cx>(&'b mut self, cx: &'b mut Cx<'cx>) -> Signalling<'b, 'cx> {
        Signalling { ue: self.ue, registry: self.registry, cx }
    }
}

impl Amf for Services<'_> {
    fn id(&self) -> CoreUeId {
        self.ue.id
    }

    fn rat(&self) -> Rat {
        self.ue.rat
    }

    fn identity(&self) -> UeIdentity {
        self.ue.identity()
    }

    fn service(&self) -> Service {
        if self.ue.emergency_only && self.ue.is_attaching() {
            Service::EmergencyAttach
        } else if self.ue.emergency_only || self.ue.withdrawn {
            Service::EmergencyOnly
        } else {
            Service::Normal
        }
    }

    fn serving_ran(&self) -> Option<(Address, UeIds)> {
        self.ue.ran().zip(self.ue.ids())
    }

    fn protect(&mut self, plain: &Bytes, cx: &mut Cx<'_>) -> Bytes {
        self.signalling(cx).protect(Header::IntegrityCiphered, plain)
    }

    fn send_nas(&mut self, message: &Nas, cx: &mut Cx<'_>) {
        self.signalling(cx).send_nas(message);
    }

    fn send_ap(&mut self, message: &Ap, cx: &mut Cx<'_>) {
        self.signalling(cx).send_ap(message);
    }

    fn set_up_resource(&mut self, mut resource: Resource, nas: Bytes, cx: &mut Cx<'_>) {
        let Some(ids) = self.ue.ids() else { return };
        if self.ue.has_ran_context() {
            resource.nas = Some(nas);
            self.send_ap(
                &Ap::ResourceSetupRequest { ids, resources: vec![resource], nas: None },
                cx,
            );
        } else {
            self.signalling(cx).set_up_context(vec![resource], Some(nas), false);
        }
    }

    fn page(&mut self, cx: &mut Cx<'_>) {
        self.signalling(cx).page();
    }
}

impl ControlPlane for Services<'_> {
    fn rat(&self) -> Rat {
        self.ue.rat
    }

    fn ran(&self) -> Option<Address> {
        self.ue.ran()
    }

    fn buffer(&mut self) -> Option<&mut DownlinkBuffer> {
        self.ue.idle.as_mut().map(|idle| &mut idle.buffer)
    }

    fn downlink_data_notification(&mut self, cx: &mut Cx<'_>) {
        self.signalling(cx).page();
    }
}
