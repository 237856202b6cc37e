//! One core in virtual time, with the test in the place of a cell, a UE and a P-CSCF.
//!
//! The bench encodes, protects and decodes, so a test holds only the messages of its call flow.

mod steps;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, Location, RanNodeId, UeIds};
use mayday_common::testing::NodeBench;
use mayday_common::{Address, CellId, Incident, Input, Procedure, Role, Route, Settings, plan};
use mayday_nas::{Nas, Session, SessionMessage};
use mayday_rx::{Rx, RxMessage};
use mayday_security::{Header, NasSecurity, unchecked_payload};
use mayday_types::{Cgi, Direction, EstablishmentCause, Guti, Imsi, Key, Rat, Tai};

use crate::Core;

/// For `for rat in BOTH`.
pub const BOTH: [Rat; 2] = [Rat::Lte, Rat::Nr];
/// The RAN node that has the bench's cells.
pub const RAN: Address = Address { role: Role::Ran, instance: 0 };
/// The IMS instance that is the P-CSCF.
pub const IMS: Address = Address { role: Role::Ims, instance: 0 };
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
    /// The cell that messages come from.
    pub cell: CellId,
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
    nas: VecDeque<Nas>,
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
        let mut bench = Self {
            node: NodeBench::new(Role::Core, settings.clone(), Core::new),
            cell: CellId(0),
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
        self.send(RAN, route, message.encode(self.rat).unwrap());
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
        self.nas.pop_front().expect("the core has sent no further NAS message")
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
        let plain = message.encode(self.rat).unwrap();
        self.security.as_mut().map_or(plain.clone(), |security| security.protect(header, &plain))
    }

    fn unprotect(&mut self, pdu: &Bytes) -> Nas {
        let rat = self.rat;
        let decode = |plain: &Bytes| Nas::decode_from(rat, Direction::Downlink, plain).unwrap();
        match Header::of(rat, pdu) {
            Some(Header::Plain) => return decode(pdu),
            Some(Header::IntegrityNewContext) => {
                if let Nas::SecurityModeCommand { algorithms, key_set, .. } =
                    decode(&unchecked_payload(rat, pdu).unwrap())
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
