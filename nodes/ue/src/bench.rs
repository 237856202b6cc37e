//! One UE and one cell in virtual time, for the tests beside each procedure.
//!
//! The test plays the network, in real bytes. Its NAS is plain until [`Bench::secure`].

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::{UeSettings, Usim};
use mayday_common::testing::NodeBench;
use mayday_common::{
    Address, CellId, Channel, Command, Indication, Report, Role, Route, Settings, UeAction, UeId,
};
use mayday_nas::{KeySet, MoreIes, Nas};
use mayday_rrc::{Rrc, RrcChannel, Sib1};
use mayday_security::{Header, Hss, NasSecurity, Pdcp};
use mayday_types::{
    Algorithms, Direction, EstablishmentCause, Imsi, Key, Octets, Rat, SecurityCapabilities,
};

use crate::UeHost;

/// For a test that must hold in both systems.
pub(crate) const LTE_AND_NR: [Rat; 2] = [Rat::Lte, Rat::Nr];

const RAN: Address = Address { role: Role::Ran, instance: 0 };
const CELL: CellId = CellId(0);
const UE: UeId = UeId(1);

/// A UE that has just been switched on, in a cell that supports emergency calls.
pub(crate) struct Bench {
    node: NodeBench,
    rat: Rat,
    /// The cell's end of the signalling radio bearers.
    pdcp: Pdcp,
    /// What the UE has sent and the test has not yet taken.
    uplink: VecDeque<Rrc>,
    has_usim: bool,
    security: Option<NasSecurity>,
    /// What the UE's last NAS message had beside its model.
    pub more: MoreIes,
}

impl Bench {
    /// A UE with a valid USIM, which begins to attach at once.
    pub fn with_usim(rat: Rat) -> Self {
        Self::new(rat, UeSettings::default())
    }

    /// A UE with no USIM, which sends nothing until it has an emergency call.
    pub fn without_usim(rat: Rat) -> Self {
        Self::new(rat, UeSettings { usim: Usim::None, ..UeSettings::default() })
    }

    /// A UE with these settings.
    pub fn new(rat: Rat, ue: UeSettings) -> Self {
        Self::in_network(rat, ue, Settings::default())
    }

    /// A UE with these settings, in a network with those.
    pub fn in_network(rat: Rat, ue: UeSettings, settings: Settings) -> Self {
        let has_usim = ue.usim != Usim::None;
        let sib1 = Sib1 {
            plmns: vec![settings.network.plmn()],
            tac: 1,
            cell_identity: 1,
            barred: false,
            q_rx_lev_min_dbm: -110,
            csg_indication: false,
            csg_identity: None,
            ims_emergency_support: true,
            ecall_over_ims_support: true,
            ordinary_access_barred: false,
            schedules_sib4: false,
        };
        let sib2 = Rrc::SystemInformation { ordinary_access_barred: false, csg_pci_range: None };
        let mut node = NodeBench::new(Role::Ue, settings, UeHost::new);
        for message in [Rrc::Sib1(sib1)].into_iter().chain((rat == Rat::Lte).then_some(sib2)) {
            let route = Route::Broadcast { cell: CELL, rat, pci: 1 };
            node.receive(RAN, route, message.encode(rat).unwrap());
        }
        node.command(Command::AddUe { ue: UE, settings: Arc::new(ue) });
        let pdcp = Pdcp::new(rat, Direction::Downlink);
        let mut bench = Self {
            node,
            rat,
            pdcp,
            uplink: VecDeque::new(),
            has_usim,
            security: None,
            more: MoreIes::default(),
        };
        bench.act(UeAction::SwitchOn);
        bench
    }

    /// The user does something.
    pub fn act(&mut self, action: UeAction) {
        self.node.command(Command::Ue { ue: UE, action });
    }

    /// The user dials a number.
    pub fn dial(&mut self, number: &str) {
        self.act(UeAction::Dial { number: number.into() });
    }

    /// Lets some seconds pass.
    pub fn wait(&mut self, seconds: u64) {
        self.node.wait(Duration::from_secs(seconds));
    }

    /// The cell sends an RRC message, on the channel that it belongs on.
    pub fn send_rrc(&mut self, message: Rrc) {
        let bytes = message.encode(self.rat).unwrap();
        let (channel, bytes) = match message {
            Rrc::Setup { .. } | Rrc::Reject { .. } => (Channel::Ccch, bytes),
            _ => (Channel::Srb(1), self.pdcp.protect_signalling(1, &bytes)),
        };
        self.node.receive(RAN, Route::Radio { cell: CELL, ue: UE, channel }, bytes);
    }

    /// The core sends a NAS message, unprotected.
    pub fn send_nas(&mut self, message: Nas) {
        self.send_nas_pdu(message.encode(self.rat).unwrap());
    }

    /// The core sends these octets as they are.
    pub fn send_nas_pdu(&mut self, nas: Bytes) {
        self.send_rrc(Rrc::DlInformationTransfer { transaction: 0, nas });
    }

    /// The core sends a NAS message under the keys of [`Self::secure`].
    pub fn send_protected(&mut self, message: Nas, more: &MoreIes) {
        self.send_protected_octets(&message.encode_with(self.rat, more).unwrap());
    }

    /// The same for any octets.
    pub fn send_protected_octets(&mut self, plain: &[u8]) {
        let nas = self.security.as_mut().unwrap().protect(Header::IntegrityCiphered, plain);
        self.send_nas_pdu(nas);
    }

    /// Authenticates a UE that has a USIM, and starts NAS security with a command that has `more`.
    /// Gives the container in the UE's answer.
    pub fn secure(&mut self, more: &MoreIes) -> Option<Bytes> {
        let (rat, key_set, settings) = (self.rat, KeySet::native(0), Settings::default());
        let (mut anchor, mut algorithms) = (Key([0; 32]), Algorithms::NULL);
        if self.has_usim {
            let (home, keys) = (settings.network.plmn(), &settings.subscribers);
            let imsi = Imsi::new(home, 1).unwrap();
            let credentials = keys.secrets(home, imsi).unwrap().credentials();
            let aka = keys.challenge(
                &mut Hss::new(0, keys.sqn, [0x80, 0]),
                (imsi, &credentials),
                [1; 16],
            );
            let (rand, autn) = (Octets::copy(&aka.rand), Octets::copy(&aka.autn));
            self.send_nas(Nas::AuthenticationRequest { key_set, rand, autn });
            assert!(matches!(self.expect_nas(), Nas::AuthenticationResponse { .. }));
            (anchor, algorithms) = (aka.anchor_key(rat, home, imsi), settings.network.algorithms());
        }
        let command = Nas::SecurityModeCommand {
            algorithms,
            key_set,
            replayed_capabilities: SecurityCapabilities::ALL,
            more_capabilities: Bytes::new(),
            imeisv_request: false,
        };
        let security =
            self.security.insert(NasSecurity::new(rat, anchor, 0, algorithms, Direction::Downlink));
        let nas =
            security.protect(Header::IntegrityNewContext, &command.encode_with(rat, more).unwrap());
        self.send_nas_pdu(nas);
        let Nas::SecurityModeComplete { container, .. } = self.expect_nas() else { panic!() };
        container
    }

    /// The cell releases the connection.
    pub fn release(&mut self) {
        self.send_rrc(Rrc::Release { transaction: 0, redirect_earfcn: None });
    }

    /// The next RRC message that the UE has sent, if there is one.
    pub fn next_rrc(&mut self) -> Option<Rrc> {
        for sent in self.node.take_sent() {
            let (channel, bytes) = match (sent.envelope.route, sent.envelope.bytes) {
                (Route::Radio { channel: Channel::Ccch, .. }, bytes) => (RrcChannel::UlCcch, bytes),
                (Route::Radio { channel: Channel::Srb(srb), .. }, pdu) => {
                    (RrcChannel::UlDcch, self.pdcp.unprotect_signalling(srb, &pdu).unwrap())
                }
                _ => continue,
            };
            self.uplink.push_back(Rrc::decode(self.rat, channel, &bytes).unwrap());
        }
        self.uplink.pop_front()
    }

    /// Requires that the UE has sent nothing more.
    #[track_caller]
    pub fn expect_silence(&mut self) {
        assert_eq!(self.next_rrc(), None, "on {:?}", self.rat);
    }

    /// Requires a connection request, and gives its cause.
    #[track_caller]
    pub fn expect_setup_request(&mut self) -> EstablishmentCause {
        match self.next_rrc() {
            Some(Rrc::SetupRequest { establishment_cause, .. }) => establishment_cause,
            other => panic!("expected a connection request on {:?}, got {other:?}", self.rat),
        }
    }

    /// Requires a connection request, grants it, and gives the NAS message that it was for.
    #[track_caller]
    pub fn connect(&mut self) -> Nas {
        self.expect_setup_request();
        self.pdcp = Pdcp::new(self.rat, Direction::Downlink);
        self.send_rrc(Rrc::Setup { transaction: 0 });
        self.expect_nas()
    }

    /// Requires a NAS message, and gives it.
    #[track_caller]
    pub fn expect_nas(&mut self) -> Nas {
        let nas: Bytes = match self.next_rrc() {
            Some(Rrc::SetupComplete { nas, .. } | Rrc::UlInformationTransfer { nas }) => nas,
            other => panic!("expected a NAS message on {:?}, got {other:?}", self.rat),
        };
        let plain = self.security.as_mut().map_or(nas.clone(), |it| it.unprotect(&nas).unwrap());
        self.more = MoreIes::default();
        Nas::decode_with(self.rat, Direction::Uplink, &plain, &mut self.more).unwrap()
    }

    /// The failures that the user has been shown since the last call, as `step: cause`.
    pub fn failures(&mut self) -> Vec<String> {
        let failure = |report| match report {
            Report::Indication { indication: Indication::Failed(it), .. } => Some(it.to_string()),
            _ => None,
        };
        self.node.take_reports().into_iter().filter_map(failure).collect()
    }

    /// The warnings that the UE has logged since the last call.
    pub fn warnings(&mut self) -> Vec<String> {
        self.node.take_incidents().first.into_iter().map(|incident| incident.cause).collect()
    }
}
