//! Real eNBs and gNBs at our core.

use mayday_ap::{Ap, Criticality};
use mayday_common::{Layer, plan};
use mayday_core::Core;
use mayday_types::Direction;

use super::*;

fn core(mcc: &str, mnc: &str) -> Bench {
    let mut settings = Settings::default();
    (settings.network.mcc, settings.network.mnc) = (mcc.into(), mnc.into());
    settings.core.sctp_listen = Some([127, 0, 0, 2].into());
    core_with(&settings)
}

fn core_with(settings: &Settings) -> Bench {
    let mut core = Bench::new(Role::Core, settings, Core::new);
    core.handle(Input::PeerUp(Address { role: Role::Ims, instance: 0 }));
    core
}

fn answers(core: &mut Bench, rat: Rat, message: impl Into<Bytes>) -> Vec<Bytes> {
    let (peer, cell) = plan::outside_cell(0);
    let sent = core.receive(peer, Route::Signalling { cell, rat }, message);
    assert!(sent.iter().all(|it| it.to == peer));
    sent.into_iter().map(|it| it.envelope.bytes).collect()
}

fn answers_to_rows(core: &mut Bench, rat: Rat, source: &str, name: &str) -> Vec<Bytes> {
    rows(rat, source, name).into_iter().flat_map(|row| answers(core, rat, row.bytes)).collect()
}

fn set_up_own(core: &mut Bench) -> Vec<Bytes> {
    let cell = &Settings::default().cell_plan()[0];
    let node = mayday_ap::RanNodeId { plmn: cell.tai.plmn, id: 1, bits: 20 };
    let request =
        Ap::SetupRequest { node, name: None, tracking_areas: vec![cell.tai], csg_ids: vec![] };
    answers(core, Rat::Lte, request.encode(Rat::Lte).unwrap())
}

#[test]
#[ignore = "needs tshark and the real messages"]
fn real_set_up_requests_are_accepted_by_their_own_network_and_refused_by_another() {
    for (rat, source, mcc, mnc, accepted, refused) in [
        (Rat::Lte, "magma", "222", "01", "S1SetupResponse | 222 | 1", "S1SetupFailure"),
        (Rat::Nr, "ocudu", "001", "01", "NGSetupResponse | 1 | 1", "NGSetupFailure"),
        (Rat::Nr, "telekom", "208", "93", "NGSetupResponse | 208 | 93", "NGSetupFailure"),
    ] {
        let name = if rat == Rat::Lte { "S1SetupRequest" } else { "NGSetupRequest" };
        let both = [core(mcc, mnc), core("310", "410")]
            .map(|mut core| answers_to_rows(&mut core, rat, source, name));
        let misc = format!("{}.misc", layer(rat));
        let read = as_tshark_reads(rat, &both.concat(), &["e212.mcc", "e212.mnc", &misc]);
        let [first, second] = &read[..] else { panic!("{source}: {read:?}") };
        assert_eq!(first, accepted);
        // "Unknown PLMN" in each protocol's list of causes.
        let cause = if rat == Rat::Lte { "| 5" } else { "| 4" };
        assert!(second.starts_with(refused) && second.ends_with(cause), "{second}");
    }
}

#[test]
#[ignore = "needs tshark and the real messages"]
fn real_attaches_with_another_cores_guti_are_asked_for_the_imsi() {
    let mut read = Vec::new();
    let mut all = rows(Rat::Lte, "magma", "InitialUEMessage");
    // The last is of the capture that has the set-up request; the others' network is 001-01.
    let last = all.pop().unwrap();
    let mut italian = core("222", "01");
    answers_to_rows(&mut italian, Rat::Lte, "magma", "S1SetupRequest");
    let mut test_network = core("001", "01");
    set_up_own(&mut test_network);
    for row in all {
        read.extend(answers(&mut test_network, Rat::Lte, row.bytes));
    }
    read.extend(answers(&mut italian, Rat::Lte, last.bytes));
    let fields = ["s1ap.ENB_UE_S1AP_ID", "nas_eps.emm.id_type2"];
    let asked = |id| format!("DownlinkNASTransport, Identity request | {id} | 1");
    let mut expected = [151, 152, 153, 154, 184, 185, 97, 91].map(asked).to_vec();
    expected.extend([
        "DownlinkNASTransport, Service reject (UE identity cannot be derived by the network) | 92"
            .into(),
        "UEContextReleaseCommand [NAS-cause=unspecified] | 92,92".into(),
        asked(420_141),
    ]);
    assert_eq!(as_tshark_reads(Rat::Lte, &read, &fields), expected);
}

#[test]
#[ignore = "needs tshark and the real messages"]
fn a_real_registration_with_a_readable_suci_is_challenged_and_a_concealed_one_is_rejected() {
    let mut read = Vec::new();
    // The second SUCI is concealed with a home network key that we do not have.
    for (source, mcc, mnc) in [("telekom", "208", "93"), ("ocudu", "001", "01")] {
        let mut core = core(mcc, mnc);
        answers_to_rows(&mut core, Rat::Nr, source, "NGSetupRequest");
        read.extend(answers_to_rows(&mut core, Rat::Nr, source, "InitialUEMessage"));
    }
    assert_eq!(
        as_tshark_reads(Rat::Nr, &read, &["ngap.RAN_UE_NGAP_ID"]),
        [
            "DownlinkNASTransport, Authentication request | 1",
            "DownlinkNASTransport, Registration reject (UE identity cannot be derived by the network) | 1",
            "UEContextReleaseCommand | 1",
        ]
    );
}

#[test]
#[ignore = "needs tshark and the real messages"]
fn a_procedure_that_the_core_lacks_is_answered_by_its_criticality() {
    let mut core = core("001", "01");
    set_up_own(&mut core);
    let mut read = answers_to_rows(&mut core, Rat::Lte, "magma", "E-RABModificationIndication");
    for criticality in [Criticality::Reject, Criticality::Ignore, Criticality::Notify] {
        let unknown =
            Ap::Other { name: String::new(), procedure: 200, initiating: true, criticality };
        read.extend(answers(&mut core, Rat::Lte, unknown.encode(Rat::Lte).unwrap()));
    }
    assert_eq!(
        as_tshark_reads(Rat::Lte, &read, &["s1ap.procedureCode"]),
        [
            // The core has this procedure, but not the UE.
            "ErrorIndication [RadioNetwork-cause=unknown-mme-ue-s1ap-id] | 15",
            "ErrorIndication [Protocol-cause=abstract-syntax-error-reject] | 15,200",
            "ErrorIndication [Protocol-cause=abstract-syntax-error-ignore-and-notify] | 15,200",
        ]
    );
}

#[test]
#[ignore = "needs the real messages"]
fn a_base_station_that_sets_up_again_has_lost_its_ues() {
    let mut core = core("001", "01");
    set_up_own(&mut core);
    answers(&mut core, Rat::Lte, rows(Rat::Lte, "magma", "InitialUEMessage").remove(0).bytes);
    assert_eq!(core.machine.status().unfinished, 1);
    set_up_own(&mut core);
    assert_eq!(core.machine.status().unfinished, 0);
}

#[test]
fn the_core_reports_both_directions_unless_the_cells_are_our_own() {
    let sighted = |settings: &Settings| {
        let mut core = core_with(settings);
        set_up_own(&mut core);
        let direction = |report: &Report| match report {
            Report::Sighting(it) if it.layer == Layer::Ap(Rat::Lte) => Some(it.direction),
            _ => None,
        };
        core.reports.iter().filter_map(direction).collect::<Vec<_>>()
    };
    let mut settings = Settings::default();
    assert_eq!(sighted(&settings), [Direction::Uplink, Direction::Downlink]);
    settings.ran.outside_core = vec![[127, 0, 0, 2].into()];
    assert_eq!(sighted(&settings), []);
}
