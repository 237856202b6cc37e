//! Real MMEs' and AMFs' messages at our cell and its UE.
//!
//! The keys of those networks are not known, so the UE is an emergency one under null algorithms,
//! for which no MAC is checked. Only the identities of the connection and the PTI are replaced.

use std::collections::VecDeque;

use mayday_ap::{Ap, Cause, UeIds};
use mayday_common::settings::{CellSettings, UeSettings, Usim};
use mayday_common::{CellId, Command, Indication, UeAction, UeId, plan};
use mayday_nas::{KeySet, Nas};
use mayday_ran::Ran;
use mayday_security::{Header, NasSecurity, unchecked_payload};
use mayday_types::{Algorithms, Direction, Key, SecurityCapabilities};
use mayday_ue::UeHost;

use super::*;

const CELL: CellId = CellId(1);
const UE: UeId = UeId(0);
const HOST: Address = Address { role: Role::Ue, instance: 0 };
const RAN: Address = Address { role: Role::Ran, instance: 0 };

struct Lab {
    rat: Rat,
    ue: Bench,
    ran: Bench,
    /// What the cell has sent to the core.
    uplink: Vec<Bytes>,
}

impl Lab {
    fn new(rat: Rat) -> Self {
        let mut settings = Settings::default();
        settings.cells.insert("A".into(), CellSettings { rat, ..CellSettings::default() });
        if rat == Rat::Nr {
            (settings.network.mcc, settings.network.mnc) = ("208".into(), "93".into());
            settings.network.slices = vec![mayday_types::Slice::new(1, Some([1, 2, 3]))];
        }
        (settings.network.ciphering, settings.network.integrity) = (0, 0);
        settings.ran.outside_core = vec![[127, 0, 0, 2].into()];
        settings.ran.local_address = [127, 0, 0, 9].into();
        // These messages name tunnels of their own networks, to which nothing may be sent.
        settings.ran.outside_gateway = Some([127, 0, 0, 2].into());
        let ue = Bench::new(Role::Ue, &settings, UeHost::new);
        let mut lab =
            Self { rat, ue, ran: Bench::new(Role::Ran, &settings, Ran::new), uplink: vec![] };
        lab.feed(HOST, Input::PeerUp(RAN));
        // The core node is there too, and must be left alone.
        for peer in [HOST, Address { role: Role::Core, instance: 0 }, plan::outside_core(0, CELL)] {
            lab.feed(RAN, Input::PeerUp(peer));
        }
        lab
    }

    fn feed(&mut self, to: Address, input: Input) {
        let mut inputs = VecDeque::from([(to, input)]);
        while let Some((from, input)) = inputs.pop_front() {
            let node = if from == RAN { &mut self.ran } else { &mut self.ue };
            for Outgoing { to, envelope, .. } in node.handle(input) {
                if to.role != Role::Core {
                    inputs.push_back((to, Input::Message { from, envelope }));
                } else if matches!(envelope.route, Route::Signalling { .. }) {
                    assert_eq!(to, plan::outside_core(0, CELL));
                    self.uplink.push(envelope.bytes);
                }
            }
        }
    }

    fn downlink(&mut self, bytes: impl Into<Bytes>) {
        let route = Route::Signalling { cell: CELL, rat: self.rat };
        let envelope = Envelope { route, bytes: bytes.into() };
        self.feed(RAN, Input::Message { from: plan::outside_core(0, CELL), envelope });
    }

    fn send(&mut self, message: &Ap) {
        self.downlink(message.encode(self.rat).unwrap());
    }

    fn row(&self, source: &str, name: &str) -> Vec<u8> {
        rows(self.rat, source, name).remove(0).bytes
    }

    fn attach(&mut self) {
        let settings = Arc::new(UeSettings { usim: Usim::None, ..UeSettings::default() });
        self.feed(HOST, Input::Command(Command::AddUe { ue: UE, settings }));
        for action in [UeAction::SwitchOn, UeAction::EmergencyAttach] {
            self.feed(HOST, Input::Command(Command::Ue { ue: UE, action }));
        }
    }

    fn start_null_security(&mut self, ids: UeIds) -> NasSecurity {
        let command = Nas::SecurityModeCommand {
            algorithms: Algorithms::NULL,
            key_set: KeySet::native(0),
            replayed_capabilities: SecurityCapabilities::ALL,
            more_capabilities: Bytes::new(),
            imeisv_request: false,
        };
        let mut security =
            NasSecurity::new(self.rat, Key([0; 32]), 0, Algorithms::NULL, Direction::Downlink);
        let nas = security.protect(Header::IntegrityNewContext, &command.encode(self.rat).unwrap());
        self.send(&Ap::DownlinkNasTransport { ids, nas });
        security
    }

    /// Magma's accept of an ordinary attach, with an emergency APN in place of its own.
    fn accept_emergency_attach(&mut self) {
        let mut context = for_our_ue(self.row("magma", "InitialContextSetupRequest"));
        let apn = context.windows(9).position(|it| it == b"\x08internet").unwrap();
        context[apn..apn + 9].copy_from_slice(b"\x03sos\x04test");
        self.downlink(patch(context, &[Some(0x52), None, Some(0xc1)], self.pti()));
    }

    /// That of the UE's last session request.
    fn pti(&self) -> u8 {
        let pdus = self.uplink.iter().flat_map(|bytes| Ap::decode(self.rat, bytes).unwrap().nas());
        let plain = pdus.map(|pdu| unchecked_payload(self.rat, &pdu).unwrap());
        let messages = plain.map(|it| Nas::decode_from(self.rat, Direction::Uplink, &it).unwrap());
        let messages: Vec<_> = messages.collect();
        let last = messages.iter().rev().find_map(Nas::session);
        last.unwrap_or_else(|| panic!("{messages:?} {:?}", self.ue.warnings())).pti
    }

    fn assert_attached_without_warnings(&self) {
        let attached = Report::Indication { ue: UE, indication: Indication::Attached };
        assert_eq!((self.ue.warnings(), self.ran.warnings()), (vec![], vec![]));
        assert!(self.ue.reports.contains(&attached));
    }
}

/// Patches the IE eNB-UE-S1AP-ID, whose value must be below 256.
fn for_our_ue(row: Vec<u8>) -> Vec<u8> {
    patch(row, &[Some(0), Some(8), Some(0), Some(2), Some(0), None], 1)
}

/// Replaces the one octet that is at `None` in the pattern.
fn patch(mut bytes: Vec<u8>, pattern: &[Option<u8>], value: u8) -> Vec<u8> {
    let fits =
        |octets: &[u8]| pattern.iter().zip(octets).all(|(it, &octet)| it.unwrap_or(octet) == octet);
    let start = bytes.windows(pattern.len()).position(fits).unwrap();
    bytes[start + pattern.iter().position(Option::is_none).unwrap()] = value;
    bytes
}

#[test]
#[ignore = "needs tshark and the real messages"]
fn our_cell_and_ue_attach_with_a_real_mmes_messages() {
    let mut lab = Lab::new(Rat::Lte);
    let ids = UeIds { core_ue_id: 7, ran_ue_id: 1 };
    lab.downlink(lab.row("magma", "S1SetupResponse"));
    lab.attach();
    lab.downlink(for_our_ue(lab.row("magma", "DownlinkNASTransport")));
    let mut security = lab.start_null_security(ids);
    lab.accept_emergency_attach();
    for row in real_messages("nas-eps").iter().filter(|row| row.name == "EMM information") {
        let plain = unchecked_payload(Rat::Lte, &row.bytes.clone().into()).unwrap();
        let nas = security.protect(Header::IntegrityCiphered, &plain);
        lab.send(&Ap::DownlinkNasTransport { ids, nas });
    }
    lab.downlink(lab.row("magma", "E-RABModificationConfirm"));
    lab.assert_attached_without_warnings();
    let release = lab.row("magma", "UEContextReleaseCommand");
    lab.downlink(patch(release, &[Some(0), Some(7), Some(0), None], 1));

    assert_eq!(
        as_tshark_reads(
            Rat::Lte,
            &lab.uplink,
            &["s1ap.e_RAB_ID", "s1ap.transportLayerAddressIPv4"]
        ),
        [
            "S1SetupRequest",
            "InitialUEMessage, Attach request, PDN connectivity request",
            "UplinkNASTransport, Identity response",
            "UplinkNASTransport, Security mode complete",
            "UECapabilityInfoIndication, UECapabilityInformation",
            "InitialContextSetupResponse | 5 | 127.0.0.9",
            "UplinkNASTransport, Attach complete, Activate default EPS bearer context accept",
            // The modification's confirm is of another UE.
            "ErrorIndication [RadioNetwork-cause=unknown-enb-ue-s1ap-id]",
            "UEContextReleaseComplete",
        ]
    );
}

#[test]
#[ignore = "needs tshark and the real messages"]
fn our_cell_and_ue_register_with_a_real_amfs_messages() {
    let mut lab = Lab::new(Rat::Nr);
    lab.downlink(lab.row("telekom", "NGSetupResponse"));
    lab.downlink(lab.row("ocudu", "AMFConfigurationUpdate"));
    lab.attach();
    let ids = UeIds { core_ue_id: 1, ran_ue_id: 1 };
    let mut security = lab.start_null_security(ids);
    // The registration result gains "registered for emergency services".
    let context = lab.row("telekom", "InitialContextSetupRequest");
    lab.downlink(patch(context, &[Some(0x42), Some(1), None, Some(0x77)], 0x21));
    // A CONFIGURATION UPDATE COMMAND with a time zone, which asks for no answer.
    let nas = security.protect(Header::IntegrityCiphered, &[0x7e, 0x00, 0x54, 0x46, 0x00]);
    lab.send(&Ap::DownlinkNasTransport { ids, nas });
    let session = lab.row("telekom", "PDUSessionResourceSetupRequest");
    lab.downlink(patch(session, &[Some(0x2e), Some(10), None, Some(0xc2)], lab.pti()));
    lab.assert_attached_without_warnings();
    lab.downlink(lab.row("ocudu", "UEContextReleaseCommand"));

    let fields = ["ngap.pDUSessionID", "ngap.TransportLayerAddressIPv4"];
    let read = as_tshark_reads(Rat::Nr, &lab.uplink, &fields);
    // tshark does not read what is marked as ciphered.
    let without_nas: Vec<_> = read.iter().filter(|it| !it.starts_with("UplinkNAS")).collect();
    assert_eq!(
        without_nas,
        [
            "NGSetupRequest",
            "AMFConfigurationUpdateAcknowledge",
            "InitialUEMessage, Registration request",
            "UERadioCapabilityInfoIndication",
            "InitialContextSetupResponse",
            "PDUSessionResourceSetupResponse | 10 | 127.0.0.9",
            "UEContextReleaseComplete",
        ]
    );
}

#[test]
#[ignore = "needs the real messages"]
fn a_real_accept_of_an_ordinary_attach_does_not_do_for_an_emergency_one() {
    for (rat, source, response) in
        [(Rat::Lte, "magma", "S1SetupResponse"), (Rat::Nr, "telekom", "NGSetupResponse")]
    {
        let mut lab = Lab::new(rat);
        lab.downlink(lab.row(source, response));
        lab.attach();
        lab.start_null_security(UeIds {
            core_ue_id: if rat == Rat::Lte { 7 } else { 1 },
            ran_ue_id: 1,
        });
        let context = lab.row(source, "InitialContextSetupRequest");
        lab.downlink(if rat == Rat::Lte { for_our_ue(context) } else { context });
        lab.send(&Ap::Reset { cause: Cause::OmIntervention, connections: vec![] });
        let shown = format!("{:?}", lab.ue.reports);
        assert!(shown.contains("as an ordinary one") && !shown.contains("Attached"), "{shown}");
    }
}

#[test]
#[ignore = "needs the real messages"]
fn a_nas_pdu_beside_a_session_that_has_its_own_reaches_the_ue_too() {
    let mut lab = Lab::new(Rat::Nr);
    let ids = UeIds { core_ue_id: 1, ran_ue_id: 1 };
    lab.downlink(lab.row("ocudu", "NGSetupResponse"));
    lab.attach();
    let mut security = lab.start_null_security(ids);
    lab.downlink(lab.row("telekom", "InitialContextSetupRequest"));
    let real = lab.row("telekom", "PDUSessionResourceSetupRequest").into();
    let Ok(Ap::ResourceSetupRequest { resources, .. }) = Ap::decode(Rat::Nr, &real) else {
        panic!("the row is no set-up request");
    };
    let plain = Nas::ServiceAccept { active_sessions: None }.encode(Rat::Nr).unwrap();
    let beside = security.protect(Header::IntegrityCiphered, &plain);
    let both = [beside.clone(), resources[0].nas.clone().unwrap()];
    lab.ran.reports.clear();
    lab.send(&Ap::ResourceSetupRequest { ids, resources, nas: Some(beside) });
    let on_the_air = lab.ran.reports.iter().filter_map(|report| match report {
        Report::Sighting(it) if it.layer == mayday_common::Layer::Dcch(Rat::Nr) => {
            mayday_rrc::Rrc::decode(Rat::Nr, mayday_rrc::RrcChannel::DlDcch, &it.bytes.0).ok()
        }
        _ => None,
    });
    assert_eq!(on_the_air.take(1).flat_map(|it| it.nas().to_vec()).collect::<Vec<_>>(), both);
}

#[test]
#[ignore = "needs tshark and the real messages"]
fn a_reset_ends_the_connections_and_overload_lets_an_emergency_through() {
    let mut lab = Lab::new(Rat::Lte);
    lab.downlink(lab.row("magma", "S1SetupResponse"));
    lab.send(&Ap::OverloadStart {});
    lab.attach();
    assert_eq!(lab.ran.machine.status().unfinished, 1);
    lab.send(&Ap::Reset { cause: Cause::OmIntervention, connections: vec![] });
    assert_eq!(lab.ran.machine.status().unfinished, 0);
    assert_eq!(as_tshark_reads(Rat::Lte, &lab.uplink[2..], &[]), ["ResetAcknowledge"]);
}

#[test]
#[ignore = "needs tshark and the real messages"]
fn a_guti_that_an_mme_reallocates_is_confirmed_and_used() {
    let (mut lab, ids) = (Lab::new(Rat::Lte), UeIds { core_ue_id: 7, ran_ue_id: 1 });
    lab.downlink(lab.row("magma", "S1SetupResponse"));
    lab.attach();
    let mut security = lab.start_null_security(ids);
    lab.accept_emergency_attach();
    lab.uplink.clear();
    let command = [0x07, 0x50, 0x0b, 0xf6, 0x00, 0xf1, 0x10, 0x00, 0x01, 0x01, 0, 0, 0, 99];
    let nas = security.protect(Header::IntegrityCiphered, &command);
    lab.send(&Ap::DownlinkNasTransport { ids, nas });
    lab.feed(HOST, Input::Command(Command::Ue { ue: UE, action: UeAction::Detach }));
    assert_eq!(
        as_tshark_reads(Rat::Lte, &lab.uplink, &["nas_eps.emm.m_tmsi"]),
        [
            "UplinkNASTransport, GUTI reallocation complete",
            "UplinkNASTransport, Detach request (EPS detach) | 99"
        ]
    );
}
