//! The IMS client, bound to one PDN connection of the UE.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::UeSettings;
use mayday_common::{Failure, Indication, Time};
use mayday_packet::Datagram;
use mayday_security::AkaFailure;
use mayday_types::Direction;
use mayday_ue_ims::{
    Access, Authentication, CallRecord, Connection, Host, ImsClient, ImsEvent, ImsTimer,
};
use smallvec::SmallVec;

use crate::ue::Phone;

pub(super) struct Client {
    pub(super) pdn: u8,
    ims: ImsClient,
}

impl Client {
    pub(super) fn call_record(&self) -> CallRecord {
        self.ims.call_record()
    }
}

/// The UE as its IMS client sees it.
pub(super) struct ImsHost<'p, 'a, 'cx> {
    phone: &'p mut Phone<'a, 'cx>,
    pdn: u8,
    events: SmallVec<[ImsEvent; 2]>,
}

impl<'a, 'cx> Phone<'a, 'cx> {
    /// A client that is on this connection already is kept, with its registration.
    pub(super) fn prepare_client(
        &mut self,
        pdn: u8,
        (local, pcscf): (IpAddr, IpAddr),
        emergency: bool,
    ) {
        if !self.turn_to_client(pdn) {
            // TS 36.508 4.5A.5: a UE attached for emergency calls without registering.
            let usim =
                self.ue.valid_usim().filter(|_| !self.ue.mobility.is_attached_for_emergency());
            let subscriber = usim.map(|usim| (usim.imsi, usim.home));
            let ims = ImsClient::new(Connection {
                local,
                pcscf,
                emergency,
                imei: self.ue.imei,
                subscriber,
            });
            let before = self.ue.calls.client.replace(Box::new(Client { pdn, ims }));
            self.ue.calls.other_client = before.or(self.ue.calls.other_client.take());
        }
    }

    /// Whether that connection has a client, which is then the one in use.
    fn turn_to_client(&mut self, pdn: u8) -> bool {
        let is_on = |client: &Option<Box<Client>>| client.as_ref().is_some_and(|it| it.pdn == pdn);
        let ue = &mut *self.ue;
        if is_on(&ue.calls.other_client)
            && ue.calls.client.as_ref().is_none_or(|it| !it.ims.is_in_call())
        {
            std::mem::swap(&mut ue.calls.client, &mut ue.calls.other_client);
        }
        is_on(&ue.calls.client)
    }

    pub(super) fn with_client(
        &mut self,
        work: impl FnOnce(&mut ImsClient, &mut ImsHost<'_, 'a, 'cx>),
    ) {
        let Some(mut client) = self.ue.calls.client.take() else { return };
        let mut host = ImsHost { pdn: client.pdn, phone: self, events: SmallVec::new() };
        work(&mut client.ims, &mut host);
        let (events, quality) = (host.events, client.ims.take_final_quality());
        self.ue.calls.client = Some(client);
        quality.into_iter().for_each(|it| self.indicate(Indication::SpeechMeasured(it)));
        events.into_iter().for_each(|event| self.ims_event(event));
    }

    /// Gives a UDP datagram to the IMS client of the connection `pdn`.
    pub(crate) fn receive_datagram(&mut self, pdn: u8, datagram: Datagram) {
        if self.turn_to_client(pdn) {
            self.ue.history.note_sip(Direction::Downlink, &datagram.payload);
            self.with_client(|client, host| client.receive(datagram, host));
        }
    }
}

impl Host for ImsHost<'_, '_, '_> {
    fn settings(&self) -> &UeSettings {
        &self.phone.ue.settings
    }

    fn now(&self) -> Time {
        self.phone.cx.now
    }

    fn random(&mut self) -> u64 {
        self.phone.cx.random().u64(..)
    }

    fn access(&self) -> Option<Access> {
        self.phone.serving().map(|cell| Access { rat: cell.rat, tai: cell.tai, cgi: cell.cgi() })
    }

    fn send(&mut self, packet: Bytes, remote: SocketAddr) {
        let settings = self.phone.cx.settings;
        if settings.has_outside_core() && !settings.outside.allows_behind_core(remote.ip()) {
            let cause = format!(
                "the network names the address {} and it is not in outside.allow",
                remote.ip()
            );
            let failed =
                ImsEvent::Failed { failure: Failure::new("call set-up", cause), retry: false };
            let is_first = !matches!(self.events.last(), Some(ImsEvent::Failed { .. }));
            return self.events.extend(is_first.then_some(failed));
        }
        let headers = if remote.is_ipv4() { 20 + 8 } else { 40 + 8 };
        self.phone
            .ue
            .history
            .note_sip(Direction::Uplink, packet.get(headers..).unwrap_or_default());
        self.phone.send_packet(self.pdn, packet, remote);
    }

    fn start(&mut self, timer: ImsTimer, after: Duration) {
        self.phone.start(timer.into(), after);
    }

    fn stop(&mut self, timer: ImsTimer) {
        self.phone.stop(timer.into());
    }

    fn authenticate(&mut self, rand: [u8; 16], autn: [u8; 16]) -> Authentication {
        let Phone { ue, cx, .. } = self.phone;
        match ue.usim.as_mut().map(|usim| usim.authenticate(cx.settings, &ue.settings, rand, autn))
        {
            Some(Ok(aka)) => {
                Authentication::Accepted { res: aka.res().to_vec(), ck: aka.ck(), ik: aka.ik() }
            }
            Some(Err(AkaFailure::Synch { auts })) => Authentication::SynchFailure { auts },
            Some(Err(AkaFailure::Mac)) | None => Authentication::MacFailure,
        }
    }

    fn name(&mut self, name: impl FnOnce() -> String) {
        if self.phone.cx.is_traced() {
            self.phone.cx.name(name());
        }
    }

    fn undecodable(&mut self, what: &str, error: impl std::fmt::Display) {
        self.phone.cx.undecodable(what, error);
    }

    fn tell(&mut self, event: ImsEvent) {
        self.events.push(event);
    }

    fn has_outside_psap(&self) -> bool {
        self.phone.cx.settings.ims.next_hop.is_some()
    }
}
