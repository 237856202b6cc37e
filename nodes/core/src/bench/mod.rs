//! One core in virtual time, with the test in the place of a cell, a UE and a P-CSCF.
//!
//! The bench encodes, protects and decodes, so a test holds only the messages of its call flow.

mod steps;

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, Location, RanNodeId, Slices, UeIds};
use mayday_common::outside::OutsideLink;
use mayday_common::testing::{NodeBench, RecordedSpans};
use mayday_common::{
    Address, CellId, Incident, Input, NoSpans, Procedure, Role, Route, Settings, Spans, plan,
};
use mayday_nas::{MoreIes, Nas, Session, SessionMessage};
use mayday_rx::{Rx, RxMessage};
use mayday_security::{Header, NasSecurity, unchecked_payload};
use mayday_types::{Cgi, Direction, EstablishmentCause, Guti, Imsi, Key, Rat, Slice, Tai};

use crate::Core;

/// For `for rat in BOTH`.
pub const BOTH: [Rat; 2] = [Rat::Lte, Rat::Nr];
/// The RAN node that has the bench's cells.
pub const RAN: Address = Address { role: Role::Ran, instance: 0 };
/// The IMS instance that is the P-CSCF.
pub const IMS: Address = Address { role: Role::Ims, instance: 0 };
/// Where the associations of outside base stations come from.
pub const STATION: &str = "198.51.100.7";
/// The UE's IMSI.
pub const IMSI: &str = "001010000000001";

/// Takes the next NAS message from the core, which must match the pattern.
macro_rules! expect_nas {
    ($bench:expr, $pattern:pat) => {{
        let message = $bench.next_nas();
        assert!(matches!(message, $pattern), "the core sent {message:?}");
    }};
}
pub(crate) use expect_nas;

/// A core with one P-CSCF and one cell, and the UE's side of NAS security.
pub struct Bench {
    /// For inputs and questions that the methods below do not cover.
    pub node: NodeBench,
    /// The RAN node and the cell that messages come from.
    pub ran: Address,
    pub cell: CellId,
    /// The cell's address in tunnels, if it is not that of the plan.
    pub tunnel_address: Option<IpAddr>,
    /// The slices that a cell offers when it is set up.
    pub slices: Slices,
    /// What the UE's NAS messages have beside their model.
    pub more_to_send: MoreIes,
    /// The same of the NAS message that the test took last.
    pub more: MoreIes,
    /// Whether any security mode command has had RINMR set.
    pub has_asked_for_initial_message: bool,
    /// The names of the UE's signalling connection.
    pub ids: UeIds,
    /// What the core has sent to cells.
    pub ap: Vec<Ap>,
    /// What the core has sent over Rx.
    pub rx: Vec<RxMessage>,
    /// The user packets that the core has sent, to either side.
    pub packets: Vec<(Route, Bytes)>,
    rat: Rat,
    settings: Settings,
    nas: VecDeque<(Nas, MoreIes)>,
    last_request: Option<Nas>,
    last_ap: Bytes,
    anchor: Key<32>,
    security: Option<NasSecurity>,
    guti: Option<Guti>,
}

impl Bench {
    /// With the default settings.
    pub fn new(rat: Rat) -> Self {
        Self::with(rat, |_| {})
    }

    /// With the settings that `change` makes of those.
    pub fn with(rat: Rat, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::default();
        change(&mut settings);
        Self::with_spans(rat, settings, Box::new(NoSpans))
    }

    /// A core that is in no run, and makes spans of its own.
    pub fn standing(rat: Rat, spans: &RecordedSpans) -> Self {
        Self::with_spans(rat, Settings::default(), Box::new(spans.clone()))
    }

    fn with_spans(rat: Rat, settings: Settings, spans: Box<dyn Spans>) -> Self {
        let mut bench = Self {
            node: NodeBench::with_spans(Role::Core, settings.clone(), spans, Core::new),
            ran: RAN,
            cell: CellId(0),
            tunnel_address: None,
            slices: Slices::listing(settings.network.slices()),
            more_to_send: MoreIes::default(),
            more: MoreIes::default(),
            has_asked_for_initial_message: false,
            last_request: None,
            last_ap: Bytes::new(),
            ids: UeIds { core_ue_id: 0, ran_ue_id: 0 },
            ap: Vec::new(),
            rx: Vec::new(),
            packets: Vec::new(),
            rat,
            settings,
            nas: VecDeque::new(),
            anchor: Key([0; 32]),
            security: None,
            guti: None,
        };
        bench.node.input(Input::PeerUp(IMS));
        bench.set_up_cell(CellId(0));
        bench
    }

    /// Joins a cell to the core, and gives its name as a handover target.
    pub fn set_up_cell(&mut self, cell: CellId) -> RanNodeId {
        let Tai { plmn, .. } = self.location().tai;
        let node =
            RanNodeId { plmn, id: cell.0 + 1, bits: if self.rat == Rat::Lte { 20 } else { 28 } };
        let (before, tracking_areas) =
            (std::mem::replace(&mut self.cell, cell), vec![self.location().tai]);
        self.send_ap(Ap::SetupRequest { node, name: None, tracking_areas, csg_ids: Vec::new() });
        self.cell = before;
        node
    }

    /// Where the UE is. All cells are in one tracking area.
    pub fn location(&self) -> Location {
        let plmn = self.settings.network.plmn();
        Location { tai: Tai { plmn, tac: 1 }, cgi: Cgi { plmn, cell: 256 } }
    }

    /// The cell sends a message.
    pub fn send_ap(&mut self, message: Ap) {
        let route = Route::Signalling { cell: self.cell, rat: self.rat };
        self.send(self.ran, route, message.encode_with(self.rat, &self.slices).unwrap());
    }

    /// A peer sends bytes.
    pub fn send(&mut self, from: Address, route: Route, bytes: Bytes) {
        self.node.receive(from, route, bytes);
        self.collect();
    }

    /// The UE sends a message on its connection, protected if it has keys.
    pub fn send_nas(&mut self, message: Nas) {
        let header = match message {
            Nas::SecurityModeComplete { .. } => Header::IntegrityCipheredNewContext,
            _ => Header::IntegrityCiphered,
        };
        let nas = self.protect(header, &message);
        self.send_ap(Ap::UplinkNasTransport { ids: self.ids, location: self.location(), nas });
    }

    /// The UE sends a session message, in NR inside its transport message.
    pub fn send_session(&mut self, id: u8, message: SessionMessage) {
        let session = Session { id, pti: 1, message };
        self.send_nas(match self.rat {
            Rat::Lte => Nas::Session(session),
            Rat::Nr => Nas::UlNasTransport {
                request_type: None,
                s_nssai: None,
                dnn: None,
                session: Box::new(session),
            },
        });
    }

    /// The UE opens a new connection with this message.
    pub fn connect(&mut self, message: Nas) {
        let nas = self.protect(Header::Integrity, &message);
        self.last_request = Some(message);
        self.connect_with(nas);
    }

    /// Lets time pass.
    pub fn wait(&mut self, seconds: u64) {
        self.node.wait(Duration::from_secs(seconds));
        self.collect();
    }

    /// The oldest NAS message from the core that the test has not taken.
    #[track_caller]
    pub fn next_nas(&mut self) -> Nas {
        let (message, more) =
            self.nas.pop_front().expect("the core has sent no further NAS message");
        self.has_asked_for_initial_message |= more.wants_initial_message;
        self.more = more;
        message
    }

    /// The message with which the UE last opened a connection.
    pub fn last_request(&self) -> Nas {
        self.last_request.clone().expect("the UE has opened no connection")
    }

    /// The UE goes on with no NAS security.
    pub fn forget_keys(&mut self) {
        self.security = None;
    }

    /// The NH with this NCC, as the UE derives it after its attach.
    pub fn next_hop(&self, count: u8) -> Key<32> {
        let first = self.ap.iter().find_map(|message| match message {
            Ap::InitialContextSetupRequest { key, .. } => Some(*key),
            _ => None,
        });
        (0..count).fold(first.unwrap(), |key, _| self.security.as_ref().unwrap().next_hop(&key))
    }

    /// How often the last S1AP or NGAP message has this slice's SD in the clear.
    pub fn sds_in_last_ap(&self, slice: Slice) -> usize {
        self.last_ap.windows(3).filter(|octets| **octets == slice.sd.unwrap().0).count()
    }

    /// From now on messages come from the outside base station in `place`, which is set up.
    pub fn go_outside(&mut self, place: u16) {
        (self.ran, self.cell) = plan::outside_cell(place);
        let link =
            OutsideLink::new(plan::core_tunnel_address(0), STATION.parse().unwrap(), 0..1, 0);
        self.send(self.ran, Route::Socket, link.encode());
        self.set_up_cell(self.cell);
    }

    /// Whether the core has logged this text since its log was last taken.
    pub fn warned(&mut self, text: &str) -> bool {
        self.node.take_incidents().first.iter().any(|incident| incident.cause.contains(text))
    }

    /// How often a procedure has completed, and how often it has failed.
    pub fn outcomes(&self, procedure: Procedure) -> (u64, u64) {
        let status = self.node.status();
        status.metrics.outcomes().get(&procedure).map_or((0, 0), |it| (it.completed, it.failed))
    }

    /// The one failure of this procedure that the core has logged since the last call.
    #[track_caller]
    pub fn incident(&mut self, procedure: Procedure) -> Incident {
        let mut incidents = self.node.take_incidents().first;
        incidents.retain(|incident| incident.procedure == Some(procedure));
        assert_eq!(incidents.len(), 1, "{incidents:?}");
        incidents.remove(0)
    }

    /// Whether the core holds no context and no timer.
    pub fn is_empty(&self) -> bool {
        let status = self.node.status();
        status.timers == 0 && status.contexts.values().all(|&count| count == 0)
    }

    fn connect_with(&mut self, nas: Bytes) {
        self.ids.ran_ue_id += 1;
        self.send_ap(Ap::InitialUeMessage {
            ran_ue_id: self.ids.ran_ue_id,
            location: self.location(),
            establishment_cause: EstablishmentCause::MoSignalling,
            s_tmsi: self.guti.map(Guti::s_tmsi),
            csg_id: None,
            nas,
        });
    }

    fn protect(&mut self, header: Header, message: &Nas) -> Bytes {
        let plain = message.encode_with(self.rat, &self.more_to_send).unwrap();
        self.security.as_mut().map_or(plain.clone(), |security| security.protect(header, &plain))
    }

    fn unprotect(&mut self, pdu: &Bytes) -> (Nas, MoreIes) {
        let rat = self.rat;
        let decode = |plain: &Bytes| {
            let mut more = MoreIes::default();
            (Nas::decode_with(rat, Direction::Downlink, plain, &mut more).unwrap(), more)
        };
        match Header::of(rat, pdu) {
            Some(Header::Plain) => return decode(pdu),
            Some(Header::IntegrityNewContext) => {
                if let Nas::SecurityModeCommand { algorithms, key_set, .. } =
                    decode(&unchecked_payload(rat, pdu).unwrap()).0
                {
                    self.security = Some(NasSecurity::new(
                        rat,
                        self.anchor,
                        key_set.ksi,
                        algorithms,
                        Direction::Uplink,
                    ));
                }
            }
            _ => {}
        }
        decode(&self.security.as_mut().unwrap().unprotect(pdu).unwrap())
    }

    fn collect(&mut self) {
        for sent in self.node.take_sent() {
            let bytes = sent.envelope.bytes;
            match sent.envelope.route {
                Route::Signalling { rat, .. } => {
                    let message = Ap::decode(rat, &bytes).unwrap();
                    if let Some(ids) = message.ue_ids() {
                        self.ids.core_ue_id = ids.core_ue_id;
                    }
                    for pdu in message.nas() {
                        let nas = self.unprotect(&pdu);
                        self.nas.push_back(nas);
                    }
                    self.ap.push(message);
                    self.last_ap = bytes;
                }
                Route::Rx => self.rx.push(Rx::decode(&bytes).unwrap().message),
                route => self.packets.push((route, bytes)),
            }
        }
    }
}

/// [`IMSI`], parsed.
pub fn imsi() -> Imsi {
    IMSI.parse().unwrap()
}

/// The SIP port of the first UE to be given an address.
pub fn ue_socket() -> SocketAddr {
    (plan::ue_ipv4(0, 1), plan::SIP_PORT).into()
}

/// The P-CSCF's SIP port.
pub fn pcscf_socket() -> SocketAddr {
    (plan::ims_addresses(0).0, plan::SIP_PORT).into()
}
