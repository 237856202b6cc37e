//! A RAN with two cells, for tests that play its core and one UE.
//!
//! Every message passes through the real codecs, and through PDCP at the UE's end.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, Cause, Flow, Resource, UeIds};
use mayday_common::outside::{Datagram, OutsideLink};
use mayday_common::settings::CellSettings;
use mayday_common::testing::NodeBench;
use mayday_common::{
    Address, CellId, Channel, Incident, Input, Procedure, Role, Route, Settings, UeId, plan,
};
use mayday_packet::Gtpu;
use mayday_rrc::{
    Neighbour, ReestablishmentCause, Rrc, RrcChannel, carrier, short_mac_input, ue_capability,
};
use mayday_security::{Pdcp, target_cell_key};
use mayday_types::{
    Algorithms, CoreId, Direction, EstablishmentCause, Key, PdnType, Plmn, Qos, Rat,
    SecurityCapabilities, Teid, Tunnel,
};

use crate::Ran;

pub const CORE: Address = Address { role: Role::Core, instance: 0 };
pub const UE_HOST: Address = Address { role: Role::Ue, instance: 0 };
pub const CELL_A: CellId = CellId(1);
pub const CELL_B: CellId = CellId(2);
/// The identities of the first connection.
pub const IDS: UeIds = UeIds { core_ue_id: 70, ran_ue_id: 1 };
/// The cell does not read NAS, so any octets do.
pub const NAS: Bytes = Bytes::from_static(&[0x07, 0x60, 0x6f]);
/// The ends of the associations with an outside core.
pub const LOCAL: [u8; 4] = [198, 51, 100, 1];
pub const OUTSIDE_CORE: [u8; 4] = [198, 51, 100, 2];
const UE: UeId = UeId(7);
const PCI_A: u16 = 0;
const PCI_B: u16 = 2;
const KEY: Key<32> = Key([0x11; 32]);
const NEXT_HOP: Key<32> = Key([0x22; 32]);
const CORE_ID: CoreId = CoreId { plmn: Plmn::TEST, group: 1, code: 1 };

/// Binds a pattern as `let` does, or fails the test and shows the message that came instead.
macro_rules! expect_message {
    ($message:expr, $pattern:pat) => {
        let message = $message;
        let Some($pattern) = message.clone() else {
            panic!("expected {}, got {message:?}", stringify!($pattern))
        };
    };
}
pub(crate) use expect_message;

/// Runs a test on LTE and then on NR. The cells have asked to join the core, and have no answer.
pub fn before_cell_setup(test: impl Fn(&mut Bench)) {
    for rat in [Rat::Lte, Rat::Nr] {
        println!("on {rat:?}");
        test(&mut Bench::new(rat, |_| {}));
    }
}

/// Runs a test on LTE and then on NR, with both cells on the air.
pub fn on_lte_and_nr(test: impl Fn(&mut Bench)) {
    before_cell_setup(|bench| {
        for cell in [CELL_A, CELL_B] {
            expect_message!(bench.core_receives(cell), Ap::SetupRequest { .. });
            bench.accept_cell(cell);
        }
        test(bench);
    });
}

/// The same with a core over SCTP, and the settings that `change` makes.
pub fn with_outside_core(change: impl Fn(&mut Settings), test: impl Fn(&mut Bench)) {
    for rat in [Rat::Lte, Rat::Nr] {
        let mut bench = Bench::new(rat, |settings| {
            (settings.ran.outside_core, settings.ran.local_address) =
                (vec![OUTSIDE_CORE.into()], LOCAL.into());
            change(settings);
        });
        for cell in [CELL_A, CELL_B] {
            expect_message!(bench.core_receives(cell), Ap::SetupRequest { .. });
            bench.accept_cell(cell);
        }
        test(&mut bench);
    }
}

pub struct Bench {
    pub node: NodeBench,
    pub rat: Rat,
    /// The core's end of the default bearer.
    pub uplink: Tunnel,
    /// What the cells have sent over GTP-U, and to which address.
    pub gtpu: Vec<(IpAddr, Gtpu)>,
    is_outside: bool,
    algorithms: Algorithms,
    /// The UE's serving cell, C-RNTI and end of PDCP.
    cell: CellId,
    c_rnti: u16,
    pdcp: Pdcp,
    to_core: Vec<(CellId, Bytes)>,
    to_ue: VecDeque<(Channel, Bytes)>,
}

/// Single steps.
impl Bench {
    fn new(rat: Rat, change: impl Fn(&mut Settings)) -> Self {
        let cells =
            ["A", "B"].map(|name| (name.into(), CellSettings { rat, ..Default::default() }));
        let mut settings = Settings { cells: cells.into(), ..Settings::default() };
        change(&mut settings);
        let is_outside = settings.ran.joins_over_sctp();
        let algorithms = settings.network.algorithms();
        let mut node = NodeBench::new(Role::Ran, settings, Ran::new);
        node.input(Input::PeerUp(UE_HOST));
        node.input(Input::PeerUp(CORE));
        for core in [CELL_A, CELL_B]
            .map(|cell| plan::outside_core(0, cell))
            .into_iter()
            .filter(|_| is_outside)
        {
            let link = OutsideLink::new(LOCAL.into(), OUTSIDE_CORE.into(), 0..1, 0);
            node.receive(core, Route::Socket, link.encode());
            node.input(Input::PeerUp(core));
        }
        let uplink = Tunnel { address: [192, 0, 2, 1].into(), teid: Teid(1) };
        let pdcp = Pdcp::new(rat, Direction::Uplink);
        let (to_core, to_ue) = Default::default();
        Self {
            node,
            rat,
            uplink,
            gtpu: Vec::new(),
            is_outside,
            algorithms,
            cell: CELL_A,
            c_rnti: 0,
            pdcp,
            to_core,
            to_ue,
        }
    }

    pub fn by_rat<T>(&self, lte: T, nr: T) -> T {
        if self.rat == Rat::Lte { lte } else { nr }
    }

    pub fn wait_seconds(&mut self, seconds: u64) {
        self.node.wait(Duration::from_secs(seconds));
    }

    pub fn core_sends(&mut self, cell: CellId, message: Ap) {
        let route = Route::Signalling { cell, rat: self.rat };
        let core = if self.is_outside { plan::outside_core(0, cell) } else { CORE };
        self.node.receive(core, route, message.encode(self.rat).unwrap());
    }

    /// A GTP-U message comes from `address`.
    pub fn gateway_sends(&mut self, address: IpAddr, message: Gtpu) {
        let bytes = Datagram::pack((address, 2152).into(), &message.encode(Direction::Downlink));
        self.node.receive(plan::GTPU_SOCKET, Route::Socket, bytes);
        self.collect();
    }

    /// The UE sends a packet on a data radio bearer.
    pub fn ue_sends_packet(&mut self, drb: mayday_rrc::Drb) {
        self.ue_sends_octets(drb, b"packet");
    }

    pub fn ue_sends_octets(&mut self, drb: mayday_rrc::Drb, packet: &[u8]) {
        let pdu = self.pdcp.protect_data(drb.id, drb.uplink_sdap_header().as_slice(), packet);
        self.transmit(Channel::Drb(drb.id), pdu);
        self.collect();
    }

    /// The data radio bearer of the next packet for the UE.
    pub fn ue_receives_packet(&mut self) -> Option<u8> {
        self.collect();
        let Some((Channel::Drb(drb), _)) = self.to_ue.pop_front() else { return None };
        Some(drb)
    }

    /// The UE takes the next reconfiguration, and confirms it.
    #[track_caller]
    pub fn reconfigure(&mut self) -> mayday_rrc::Reconfiguration {
        expect_message!(self.ue_receives(), Rrc::Reconfiguration(change));
        self.ue_sends(Rrc::ReconfigurationComplete { transaction: change.transaction });
        change
    }

    pub fn ue_sends(&mut self, message: Rrc) {
        let bytes = message.encode(self.rat).unwrap();
        if message.channel(self.rat) == RrcChannel::UlCcch {
            return self.transmit(Channel::Ccch, bytes);
        }
        let pdu = self.pdcp.protect_signalling(1, &bytes);
        self.transmit(Channel::Srb(1), pdu);
    }

    /// The next S1AP or NGAP message from this cell.
    pub fn core_receives(&mut self, cell: CellId) -> Option<Ap> {
        self.collect();
        let at = self.to_core.iter().position(|(from, _)| *from == cell)?;
        Some(Ap::decode(self.rat, &self.to_core.remove(at).1).unwrap())
    }

    /// The next RRC message for the UE. It fails the test if PDCP refuses it.
    pub fn ue_receives(&mut self) -> Option<Rrc> {
        self.collect();
        let (channel, sdu) = match self.to_ue.pop_front()? {
            (Channel::Srb(srb), pdu) => {
                (RrcChannel::DlDcch, self.pdcp.unprotect_signalling(srb, &pdu).unwrap())
            }
            (_, bytes) => (RrcChannel::DlCcch, bytes),
        };
        Some(Rrc::decode(self.rat, channel, &sdu).unwrap())
    }

    /// How often the procedure has completed, and how often it has failed.
    pub fn outcomes(&self, procedure: Procedure) -> (u64, u64) {
        let outcomes = self.node.status().metrics.outcomes().get(&procedure).copied();
        outcomes.map_or((0, 0), |it| (it.completed, it.failed))
    }

    /// Checks that the procedure never completed and failed once, with this in its cause.
    #[track_caller]
    pub fn assert_failed_once(&mut self, procedure: Procedure, cause: &str) -> Incident {
        assert_eq!(self.outcomes(procedure), (0, 1));
        let mut log = self.node.take_incidents().first.into_iter();
        let incident = log.find(|it| it.procedure == Some(procedure)).unwrap();
        assert!(incident.cause.contains(cause), "{incident:?}");
        incident
    }

    /// Checks that the RAN holds no context and runs no timer.
    #[track_caller]
    pub fn assert_nothing_is_left(&self) {
        let status = self.node.status();
        assert_eq!((status.contexts.values().sum::<usize>(), status.timers), (0, 0));
    }

    fn transmit(&mut self, channel: Channel, bytes: Bytes) {
        self.node.receive(UE_HOST, Route::Radio { cell: self.cell, ue: UE, channel }, bytes);
    }

    fn collect(&mut self) {
        for sent in self.node.take_sent() {
            let bytes = sent.envelope.bytes;
            match sent.envelope.route {
                Route::Signalling { cell, .. } => self.to_core.push((cell, bytes)),
                Route::Radio { channel: Channel::RandomAccess, .. } => {
                    self.c_rnti = bytes[..].try_into().map_or(0, u16::from_be_bytes);
                }
                Route::Radio { channel, .. } => self.to_ue.push_back((channel, bytes)),
                Route::Socket => {
                    let Datagram { peer, payload } = Datagram::unpack(&bytes).unwrap();
                    self.gtpu.push((peer.ip(), Gtpu::decode(&payload).unwrap()));
                }
                _ => {}
            }
        }
    }

    pub fn default_bearer(&self) -> Vec<Resource> {
        let qos = Qos { qci: 5, rates: None };
        let flows = vec![Flow { qfi: self.by_rat(None, Some(1)), qos, priority: 9 }];
        vec![Resource { id: 5, uplink: self.uplink, pdn_type: PdnType::Ipv4, flows, nas: None }]
    }
}

/// Parts of call flows, which bring the connection to where a test begins.
impl Bench {
    pub fn accept_cell(&mut self, cell: CellId) {
        let (name, served) = (Some("core".into()), vec![CORE_ID]);
        self.core_sends(cell, Ap::SetupResponse { name, served, capacity: 100 });
    }

    pub fn request_connection(&mut self, establishment_cause: EstablishmentCause) {
        self.ue_sends(Rrc::SetupRequest {
            s_tmsi: None,
            random_value: Some(1),
            establishment_cause,
        });
    }

    pub fn complete_connection(&mut self) {
        expect_message!(self.ue_receives(), Rrc::Setup { transaction });
        self.ue_sends(Rrc::SetupComplete {
            transaction,
            selected_plmn: 1,
            registered_core: None,
            s_tmsi_part2: None,
            whole_s_tmsi: None,
            nas: NAS,
        });
    }

    /// From idle until the UE has the SecurityModeCommand, whose transaction is returned.
    pub fn start_context_setup(&mut self) -> u8 {
        self.request_connection(EstablishmentCause::Emergency);
        self.complete_connection();
        expect_message!(self.core_receives(CELL_A), Ap::InitialUeMessage { .. });
        let request = Ap::InitialContextSetupRequest {
            ids: IDS,
            core: Some(CORE_ID),
            resources: self.default_bearer(),
            capabilities: SecurityCapabilities::ALL,
            key: KEY,
            radio_capability: None,
            emergency_fallback: false,
            nas: None,
        };
        self.core_sends(CELL_A, request);
        self.pdcp.activate_integrity(KEY, self.algorithms);
        expect_message!(self.ue_receives(), Rrc::SecurityModeCommand { transaction, .. });
        transaction
    }

    /// From idle until the cell has security and the UE's capabilities, and turns to the bearers.
    pub fn reach_bearers(&mut self) {
        let transaction = self.start_context_setup();
        self.ue_sends(Rrc::SecurityModeComplete { transaction });
        self.pdcp.activate_ciphering();
        expect_message!(self.ue_receives(), Rrc::UeCapabilityEnquiry { transaction });
        self.ue_sends(Rrc::UeCapabilityInformation {
            transaction,
            capability: ue_capability(self.rat),
        });
        expect_message!(self.core_receives(CELL_A), Ap::UeCapabilityInfoIndication { .. });
    }

    /// From idle until the UE has the first reconfiguration, whose transaction is returned.
    pub fn reach_reconfiguration(&mut self) -> u8 {
        self.reach_bearers();
        expect_message!(self.ue_receives(), Rrc::Reconfiguration(change));
        change.transaction
    }

    /// From idle to a secured connection in cell A, with one bearer.
    pub fn connect(&mut self) {
        let transaction = self.reach_reconfiguration();
        self.ue_sends(Rrc::ReconfigurationComplete { transaction });
        expect_message!(self.core_receives(CELL_A), Ap::InitialContextSetupResponse(_));
    }

    pub fn release(&mut self, cause: Cause) {
        let (core_ue_id, ran_ue_id) = (IDS.core_ue_id, Some(IDS.ran_ue_id));
        self.core_sends(CELL_A, Ap::UeContextReleaseCommand { core_ue_id, ran_ue_id, cause });
        expect_message!(self.core_receives(CELL_A), Ap::UeContextReleaseComplete { .. });
    }

    /// The UE reports cell B. Returns the container of the HANDOVER REQUIRED.
    pub fn report_cell_b(&mut self) -> Bytes {
        let neighbours = vec![Neighbour { pci: PCI_B, rsrp_dbm: -80 }];
        self.ue_sends(Rrc::MeasurementReport { serving_rsrp_dbm: -100, neighbours });
        expect_message!(self.core_receives(CELL_A), Ap::HandoverRequired { container, .. });
        container
    }

    /// From the measurement report until the UE has the handover command, which is returned.
    pub fn prepare_handover(&mut self) -> mayday_rrc::Reconfiguration {
        let request = Ap::HandoverRequest {
            container: self.report_cell_b(),
            core_ue_id: IDS.core_ue_id,
            cause: Cause::HandoverDesirable,
            core: Some(CORE_ID),
            resources: self.default_bearer(),
            capabilities: SecurityCapabilities::ALL,
            next_hop_chaining_count: 1,
            next_hop: NEXT_HOP,
            csg_id: None,
            csg_member: None,
        };
        self.core_sends(CELL_B, request);
        expect_message!(
            self.core_receives(CELL_B),
            Ap::HandoverRequestAcknowledge { container, .. }
        );
        self.core_sends(CELL_A, Ap::HandoverCommand { ids: IDS, released: Vec::new(), container });
        expect_message!(self.ue_receives(), Rrc::Reconfiguration(command));
        command
    }

    /// The UE takes the keys of cell B, and does random access there.
    pub fn move_to_cell_b(&mut self, c_rnti: u16) {
        self.cell = CELL_B;
        let key = target_cell_key(self.rat, &NEXT_HOP, PCI_B, carrier(self.rat));
        self.pdcp.reestablish(key, self.algorithms);
        self.transmit(Channel::RandomAccess, Bytes::copy_from_slice(&c_rnti.to_be_bytes()));
    }

    /// The short MAC-I that proves the UE to cell A.
    pub fn short_mac_i(&self) -> u16 {
        let cell_identity = Settings::default().cell_plan()[0].cgi.cell;
        self.pdcp.short_mac_i(&short_mac_input(self.rat, cell_identity, PCI_A, self.c_rnti))
    }

    /// The UE loses the radio link, asks cell A to re-establish it, and takes the next keys.
    pub fn request_reestablishment(&mut self, short_mac_i: u16) {
        self.transmit(Channel::RandomAccess, Bytes::new());
        let (c_rnti, cause) = (self.c_rnti, ReestablishmentCause::OtherFailure);
        self.ue_sends(Rrc::ReestablishmentRequest { c_rnti, pci: PCI_A, short_mac_i, cause });
        self.pdcp = Pdcp::new(self.rat, Direction::Uplink);
        let key = target_cell_key(self.rat, &KEY, PCI_A, carrier(self.rat));
        self.pdcp.activate_integrity(key, self.algorithms);
    }

    pub fn complete_reestablishment(&mut self) {
        expect_message!(self.ue_receives(), Rrc::Reestablishment { transaction, .. });
        self.pdcp.activate_ciphering();
        self.ue_sends(Rrc::ReestablishmentComplete { transaction });
    }
}
