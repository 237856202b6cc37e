//! Sorts S1AP and NGAP by UE: by its connections' identities, and by its own across connections.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use mayday_ap::{Ap, Flow, Location, Outcome, Resource};
use mayday_common::{Settings, Time};
use mayday_nas::{Identity, Nas, SessionMessage};
use mayday_types::{Direction, Imei, Imsi, Plmn, Rat, STmsi, Teid};

use super::calls::Calls;
use super::keys::Keys;
use super::trail::{Cell, Seen, Trail, What};
use super::transport::{Kind, Message};
use crate::frame::{Dissector, Fields, show};
use crate::scenario::gap;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Name {
    Imsi(Imsi),
    Imei(Imei),
    Temporary(STmsi),
    Address(IpAddr),
    /// A SIP instance or address of record.
    Sip(String),
}

#[derive(Default)]
pub struct Ue {
    pub trail: Trail,
    keys: Keys,
    imsi: Option<Imsi>,
    serving: Option<Plmn>,
    /// Where it was last heard.
    pub cell: Option<Cell>,
    /// The flows of each E-RAB or PDU session.
    pub flows: HashMap<u8, Vec<Flow>>,
    pub has_ipsec: bool,
}

struct Connection {
    ue: usize,
    /// The target of a handover is known by its cell only once the UE has come.
    cell: Option<Cell>,
    /// The messages in the UE's trail that wait for that.
    unplaced: Vec<usize>,
}

/// A tunnel's UE, its E-RAB or PDU session, and its direction.
pub type Bearer = (usize, u8, Direction);

pub struct Tracker<'a> {
    settings: &'a Settings,
    dissector: &'a mut Dissector,
    pub ues: Vec<Ue>,
    pub names: HashMap<Name, usize>,
    connections: Vec<Connection>,
    /// By the RAN node's end of the association, and the RAN's or the core's identity of the UE.
    by_ran_id: HashMap<(SocketAddr, u64), usize>,
    by_core_id: HashMap<(SocketAddr, u64), usize>,
    /// By the core's end and the core's identity, which a path switch brings from another cell.
    at_core: HashMap<(SocketAddr, u64), usize>,
    /// By the container that the core passes from the source to the target.
    handovers: HashMap<Bytes, usize>,
    /// With no address it is the last to have that TEID, for a capture taken behind a NAT.
    pub tunnels: HashMap<(Option<IpAddr>, Teid), Bearer>,
    pub calls: Calls,
    /// How many S1AP and NGAP messages could not be decoded.
    pub unreadable: usize,
    /// The last refusal of a base station's set-up, with its cause.
    pub refusal: Option<String>,
    /// Some UE's NAS could not be deciphered.
    has_hidden_nas: bool,
}

impl<'a> Tracker<'a> {
    pub fn new(settings: &'a Settings, dissector: &'a mut Dissector) -> Self {
        Self {
            settings,
            dissector,
            ues: Vec::new(),
            names: HashMap::new(),
            connections: Vec::new(),
            by_ran_id: HashMap::new(),
            by_core_id: HashMap::new(),
            at_core: HashMap::new(),
            handovers: HashMap::new(),
            tunnels: HashMap::new(),
            calls: Calls::default(),
            unreadable: 0,
            refusal: None,
            has_hidden_nas: false,
        }
    }

    pub fn take(&mut self, order: usize, time: Time, message: Message) {
        match message.kind {
            Kind::Ap(rat) => self.signalling(order, time, rat, &message),
            _ => self.packet(order, time, message),
        };
    }

    pub fn into_trails(self) -> Vec<Trail> {
        let has_tunnels = self.calls.has_tunnels;
        let trail = |Ue { mut trail, has_ipsec, .. }| {
            let view = &mut trail.view;
            // A capture that has any UE's tunnels would have this one's.
            if has_tunnels && view.signalling && (view.qci || !view.sip) {
                (view.sip, view.rtp, view.other_packets, view.qci) = (true, true, true, true);
            }
            view.sip &= !has_ipsec;
            trail.has_ipsec = has_ipsec;
            trail
        };
        self.ues.into_iter().map(trail).collect()
    }

    pub fn add_ue(&mut self) -> usize {
        self.ues.push(Ue::default());
        self.ues.len() - 1
    }

    fn signalling(&mut self, order: usize, time: Time, rat: Rat, message: &Message) -> Option<()> {
        let ap = Ap::decode(rat, &message.bytes).inspect_err(|_| self.unreadable += 1).ok()?;
        if let Ap::SetupFailure { .. } = ap {
            let cause = show(&Fields::of_variant(&ap).find("cause"));
            self.refusal = Some(format!("The capture has {} with cause {cause}", ap.name(rat)));
        }
        let Some(direction) = ap.direction().or_else(|| self.way_of_error(message, &ap)) else {
            return self.paging(order, time, rat, message, &ap);
        };
        let (from, to) = (message.source, message.destination);
        let ends = if direction == Direction::Uplink { (from, to) } else { (to, from) };
        let at = self.connection(rat, ends, &ap)?;
        let ue = self.connections[at].ue;
        if let Ap::InitialUeMessage { location, .. }
        | Ap::UplinkNasTransport { location, .. }
        | Ap::PathSwitchRequest { location, .. }
        | Ap::HandoverNotify { location, .. } = &ap
        {
            self.locate(at, rat, location);
        }
        self.note_bearers(ue, &ap);
        let nas = ap.nas().into_iter().map(|pdu| (pdu.clone(), !self.nas(ue, rat, direction, pdu)));
        let what = What::Signalling(rat, message.bytes.clone(), nas.collect());
        let (connection, trail) = (&mut self.connections[at], &mut self.ues[ue].trail);
        if connection.cell.is_none() {
            connection.unplaced.push(trail.seen.len());
        }
        trail.view.signalling = true;
        trail.seen.push(Seen { order, time, direction, cell: connection.cell.clone(), what });
        Some(())
    }

    fn paging(
        &mut self,
        order: usize,
        time: Time,
        rat: Rat,
        message: &Message,
        ap: &Ap,
    ) -> Option<()> {
        let Ap::Paging { s_tmsi, .. } = ap else { return None };
        let ue = &mut self.ues[*self.names.get(&Name::Temporary(*s_tmsi))?];
        let what = What::Signalling(rat, message.bytes.clone(), Vec::new());
        ue.trail.seen.push(Seen { order, time, direction: Direction::Downlink, cell: None, what });
        Some(())
    }

    /// An error indication goes either way. `None` unless it names a connection that is known.
    fn way_of_error(&self, message: &Message, ap: &Ap) -> Option<Direction> {
        let Ap::ErrorIndication { ids, .. } = ap else { return None };
        let is_ran = |end| {
            ids.ran_ue_id.is_some_and(|id| self.by_ran_id.contains_key(&(end, id.into())))
                || ids.core_ue_id.is_some_and(|id| self.by_core_id.contains_key(&(end, id)))
        };
        let uplink = is_ran(message.source).then_some(Direction::Uplink);
        uplink.or(is_ran(message.destination).then_some(Direction::Downlink))
    }

    fn connection(
        &mut self,
        rat: Rat,
        (ran, core): (SocketAddr, SocketAddr),
        ap: &Ap,
    ) -> Option<usize> {
        let fields = Fields::of_variant(ap);
        let id = |name| Some((ran, fields.0.get(name)?.as_u64()?));
        let (ran_id, core_id) = (id("ran_ue_id"), id("core_ue_id"));
        ran_id.or(core_id)?;
        let by_ran = ran_id.and_then(|id| self.by_ran_id.get(&id));
        let by_core = core_id.and_then(|id| self.by_core_id.get(&id));
        let at = match (ap, by_ran.or(by_core).copied()) {
            (Ap::InitialUeMessage { s_tmsi, nas, .. }, _) => {
                let ue = self.recognise(rat, *s_tmsi, nas);
                self.open(ue)
            }
            (Ap::HandoverRequest { container, .. }, _) => {
                let ue = self.handovers.remove(container).unwrap_or_else(|| self.add_ue());
                self.open(ue)
            }
            (Ap::PathSwitchRequest { source_core_ue_id, .. }, _)
                if self.at_core.contains_key(&(core, *source_core_ue_id)) =>
            {
                self.open(self.connections[self.at_core[&(core, *source_core_ue_id)]].ue)
            }
            // Its RAN identity is new, and may have been another UE's.
            (Ap::HandoverRequestAcknowledge { .. }, _) => *by_core?,
            (_, Some(known)) => known,
            (_, None) => {
                let ue = self.add_ue();
                self.ues[ue].trail.doubt = Some(gap::BEGAN_EARLIER);
                self.open(ue)
            }
        };
        self.by_ran_id.extend(ran_id.map(|id| (id, at)));
        self.by_core_id.extend(core_id.map(|id| (id, at)));
        self.at_core.extend(core_id.map(|(_, id)| ((core, id), at)));
        if let Ap::HandoverRequired { container, .. } = ap {
            self.handovers.insert(container.clone(), self.connections[at].ue);
        }
        Some(at)
    }

    fn open(&mut self, ue: usize) -> usize {
        self.connections.push(Connection { ue, cell: None, unplaced: Vec::new() });
        self.connections.len() - 1
    }

    fn recognise(&mut self, rat: Rat, s_tmsi: Option<STmsi>, nas: &Bytes) -> usize {
        let plain = mayday_security::unchecked_payload(rat, nas);
        let message = plain.and_then(|plain| Nas::decode_from(rat, Direction::Uplink, &plain).ok());
        let own = message.and_then(|message| self.name_in(&message));
        let names: Vec<_> = own.into_iter().chain(s_tmsi.map(Name::Temporary)).collect();
        if let Some(&known) = names.iter().find_map(|name| self.names.get(name)) {
            return known;
        }
        let is_temporary = matches!(names.first(), Some(Name::Temporary(_)));
        let is_doubtful = is_temporary && self.has_hidden_nas;
        let ue = self.add_ue();
        self.ues[ue].trail.doubt = is_doubtful.then_some(gap::STRANGER);
        self.names.extend(names.into_iter().map(|name| (name, ue)));
        ue
    }

    /// The identity that a UE gives, or is given.
    fn name_in(&self, message: &Nas) -> Option<Name> {
        let identity = match message {
            Nas::AttachRequest { identity, .. }
            | Nas::RegistrationRequest { identity, .. }
            | Nas::DetachRequest { identity, .. }
            | Nas::IdentityResponse { identity } => identity,
            Nas::TrackingAreaUpdateRequest { guti, .. } => &Identity::Guti(*guti),
            Nas::AttachAccept { grant, .. }
            | Nas::TrackingAreaUpdateAccept { grant, .. }
            | Nas::RegistrationAccept { grant, .. } => &Identity::Guti(grant.guti?),
            Nas::ConfigurationUpdateCommand { guti, .. } => &Identity::Guti((*guti)?),
            Nas::ServiceRequest { s_tmsi, .. } => return Some(Name::Temporary(*s_tmsi)),
            _ => return None,
        };
        match identity {
            Identity::Imsi(imsi) => Some(Name::Imsi(*imsi)),
            Identity::Imei(imei) => Some(Name::Imei(*imei)),
            Identity::Guti(guti) => Some(Name::Temporary(guti.s_tmsi())),
            Identity::Suci(suci) => {
                let key = self.settings.subscribers.home_private_key();
                mayday_security::reveal(suci.home, suci.scheme, &suci.output, &key).map(Name::Imsi)
            }
            Identity::Imeisv(_) | Identity::NoIdentity(_) => None,
        }
    }

    /// Whether it could be read.
    fn nas(&mut self, at: usize, rat: Rat, direction: Direction, pdu: Bytes) -> bool {
        let Some(plain) = self.ues[at].keys.open(rat, direction, &pdu) else {
            self.has_hidden_nas = true;
            return false;
        };
        let message = Nas::decode_from(rat, direction, &plain);
        self.dissector.learn(pdu, plain);
        let Ok(message) = message else { return true };
        let name = self.name_in(&message);
        let ue = &mut self.ues[at];
        if let Some(Name::Imsi(imsi)) = name {
            ue.imsi = Some(imsi);
        }
        if let Some(subscriber) = ue.imsi.zip(ue.serving) {
            ue.keys.challenge(self.settings, rat, subscriber, &message);
        }
        let address = message.session().and_then(|session| match &session.message {
            SessionMessage::ActivateDefaultEpsBearerContextRequest { addresses, .. }
            | SessionMessage::PduSessionEstablishmentAccept { addresses, .. } => addresses.ipv4,
            _ => None,
        });
        let address = address.filter(|ip| !ip.is_unspecified()).map(|ip| Name::Address(ip.into()));
        self.names.extend(name.into_iter().chain(address).map(|name| (name, at)));
        true
    }

    fn locate(&mut self, connection: usize, rat: Rat, location: &Location) {
        let connection = &mut self.connections[connection];
        let (ue, cell) = (&mut self.ues[connection.ue], Some(Cell::Global(rat, location.cgi)));
        connection.unplaced.drain(..).for_each(|at| ue.trail.seen[at].cell.clone_from(&cell));
        (connection.cell, ue.cell, ue.serving) = (cell.clone(), cell, Some(location.tai.plmn));
    }

    fn note_bearers(&mut self, ue: usize, ap: &Ap) {
        let mut add = |tunnel: mayday_types::Tunnel, id, direction| {
            let keys =
                [Some(tunnel.address.to_canonical()), None].map(|address| (address, tunnel.teid));
            self.tunnels.extend(keys.map(|key| (key, (ue, id, direction))));
        };
        match ap {
            Ap::InitialContextSetupRequest { resources, .. }
            | Ap::ResourceSetupRequest { resources, .. }
            | Ap::HandoverRequest { resources, .. } => {
                for Resource { id, uplink, flows, .. } in resources {
                    add(*uplink, *id, Direction::Uplink);
                    self.ues[ue].flows.insert(*id, flows.clone());
                }
            }
            Ap::InitialContextSetupResponse(Outcome { admitted, .. })
            | Ap::ResourceSetupResponse(Outcome { admitted, .. })
            | Ap::HandoverRequestAcknowledge { outcome: Outcome { admitted, .. }, .. } => {
                admitted.iter().for_each(|one| add(one.downlink, one.id, Direction::Downlink));
            }
            Ap::PathSwitchRequest { switched: moved, .. }
            | Ap::ResourceModifyIndication { moved, .. } => {
                moved.iter().for_each(|one| add(one.downlink, one.id, Direction::Downlink));
            }
            Ap::PathSwitchRequestAcknowledge { switched: confirmed, .. }
            | Ap::ResourceModifyConfirm { confirmed, .. } => {
                let moved = confirmed.iter().filter_map(|one| Some((one.uplink?, one.id)));
                moved.for_each(|(tunnel, id)| add(tunnel, id, Direction::Uplink));
            }
            Ap::BearerModifyRequest { bearers, .. } => {
                self.ues[ue].flows.extend(bearers.iter().map(|one| (one.id, vec![one.flow])));
            }
            Ap::ResourceModifyRequest { session, added_flows, .. } => {
                self.ues[ue].flows.entry(*session).or_default().extend(added_flows);
            }
            _ => {}
        }
    }
}
