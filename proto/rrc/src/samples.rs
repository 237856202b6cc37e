//! An example of every message.

use bytes::Bytes;
use mayday_types::{Algorithms, EstablishmentCause, Plmn, Rat, STmsi};

use crate::*;

const THREE_DIGIT_MNC: Plmn = Plmn { mcc: 310, mnc: 41, three_digit_mnc: true };
const S_TMSI: STmsi = STmsi { code: 0x41, tmsi: 0xc000_0001 };

impl Rrc {
    /// Every message that `rat` has, with its optional parts both present and absent.
    pub fn samples(rat: Rat) -> Vec<Self> {
        [broadcast(rat), connection(rat), reconfigurations(rat), mobility(rat)].concat()
    }
}

/// A plain IDENTITY REQUEST for the IMEI.
fn downlink_nas(rat: Rat) -> Bytes {
    Bytes::from_static(match rat {
        Rat::Lte => &[0x07, 0x55, 0x02],
        Rat::Nr => &[0x7e, 0x00, 0x5b, 0x03],
    })
}

/// A plain SECURITY MODE COMPLETE.
fn uplink_nas(rat: Rat) -> Bytes {
    Bytes::from_static(match rat {
        Rat::Lte => &[0x07, 0x5e],
        Rat::Nr => &[0x7e, 0x00, 0x5e],
    })
}

fn broadcast(rat: Rat) -> Vec<Rrc> {
    let lte = rat == Rat::Lte;
    let plain = Sib1 {
        plmns: vec![Plmn::TEST],
        tac: 1,
        cell_identity: 256,
        barred: false,
        q_rx_lev_min_dbm: -106,
        csg_indication: false,
        csg_identity: None,
        ims_emergency_support: false,
        ecall_over_ims_support: false,
        ordinary_access_barred: false,
        schedules_sib4: false,
    };
    let full = Sib1 {
        plmns: vec![THREE_DIGIT_MNC, Plmn::TEST],
        tac: if lte { 0xfedc } else { 0xfe_dcba },
        cell_identity: if lte { 0xfed_cba9 } else { 0xf_edcb_a987 },
        barred: true,
        q_rx_lev_min_dbm: -140,
        csg_indication: lte,
        csg_identity: lte.then_some(2),
        ims_emergency_support: true,
        ecall_over_ims_support: true,
        ordinary_access_barred: !lte,
        schedules_sib4: lte,
    };
    let mut samples = vec![
        Rrc::Sib1(Sib1 { ims_emergency_support: true, ..plain.clone() }),
        Rrc::Sib1(Sib1 { ecall_over_ims_support: true, ..plain.clone() }),
        Rrc::Sib1(plain),
        Rrc::Sib1(full),
        Rrc::Paging { identities: vec![S_TMSI, STmsi { code: 0xff, tmsi: 2 }] },
        Rrc::Paging { identities: Vec::new() },
    ];
    if lte {
        let range = |range| Some(PciRange { start: 2, range });
        samples.extend([(false, None), (false, range(None)), (true, range(Some(12)))].map(
            |(ordinary_access_barred, csg_pci_range)| Rrc::SystemInformation {
                ordinary_access_barred,
                csg_pci_range,
            },
        ));
    }
    samples
}

fn connection(rat: Rat) -> Vec<Rrc> {
    let core = |plmn| RegisteredCore {
        plmn,
        group: if rat == Rat::Lte { 32769 } else { 202 },
        code: 0x41,
    };
    let complete = |registered_core: Option<RegisteredCore>| Rrc::SetupComplete {
        transaction: 1,
        selected_plmn: 1 + u8::from(registered_core.is_some()),
        registered_core,
        s_tmsi_part2: (rat == Rat::Nr && registered_core.is_some()).then_some(0x101),
        whole_s_tmsi: (rat == Rat::Nr && registered_core.is_none()).then_some(S_TMSI),
        nas: uplink_nas(rat),
    };
    vec![
        Rrc::SetupRequest {
            s_tmsi: None,
            random_value: Some(0x12_3456_789a),
            establishment_cause: EstablishmentCause::Emergency,
        },
        Rrc::SetupRequest {
            s_tmsi: Some(S_TMSI),
            random_value: None,
            establishment_cause: EstablishmentCause::MoVoiceCall,
        },
        Rrc::Setup { transaction: 1 },
        Rrc::Reject { wait_time: 10 },
        complete(None),
        complete(Some(core(None))),
        complete(Some(core(Some(THREE_DIGIT_MNC)))),
        Rrc::DlInformationTransfer { transaction: 2, nas: downlink_nas(rat) },
        Rrc::UlInformationTransfer { nas: uplink_nas(rat) },
        Rrc::SecurityModeCommand { transaction: 0, algorithms: Algorithms::NULL },
        Rrc::SecurityModeCommand {
            transaction: 3,
            algorithms: Algorithms { ciphering: 3, integrity: 2 },
        },
        Rrc::SecurityModeComplete { transaction: 3 },
        Rrc::SecurityModeFailure { transaction: 3 },
        Rrc::UeCapabilityEnquiry { transaction: 2 },
        Rrc::UeCapabilityInformation { transaction: 2, capability: ue_capability(rat) },
        Rrc::UeCapabilityInformation { transaction: 2, capability: Bytes::new() },
        Rrc::Release { transaction: 0, redirect_earfcn: None },
        Rrc::Release { transaction: 1, redirect_earfcn: Some(carrier(Rat::Lte)) },
    ]
}

fn reconfigurations(rat: Rat) -> Vec<Rrc> {
    let nr = rat == Rat::Nr;
    let signalling = Drb { id: 1, owner: 5, qfi: nr.then_some(2), default: nr, rlc: RlcMode::Am };
    let speech = Drb {
        id: 3,
        owner: if nr { 5 } else { 6 },
        qfi: nr.then_some(7),
        default: false,
        rlc: RlcMode::Um,
    };
    let measurement = Some(Measurement { arfcn: carrier(rat), a3_offset_db: 3 });
    let handover = Some(Handover {
        target_pci: if nr { 1007 } else { 503 },
        c_rnti: 0x4601,
        t304_ms: 1000,
        next_hop_chaining_count: 5,
        algorithms: Algorithms { ciphering: 1, integrity: 2 },
    });
    let (empty, nas) = (Reconfiguration::default, downlink_nas(rat));
    [
        Reconfiguration { srb2: true, drbs: vec![signalling], nas: vec![nas.clone()], ..empty() },
        Reconfiguration { transaction: 1, drbs: vec![speech], nas: vec![nas; 2], ..empty() },
        Reconfiguration { transaction: 2, released_drbs: vec![1, 3], ..empty() },
        Reconfiguration { measurement, ..empty() },
        Reconfiguration { handover, ..empty() },
        Reconfiguration { srb2: true, drbs: vec![speech], reestablish_pdcp: nr, ..empty() },
        Reconfiguration {
            transaction: 3,
            srb2: true,
            drbs: vec![signalling, speech],
            released_drbs: vec![2],
            measurement,
            handover,
            ..empty()
        },
        empty(),
    ]
    .into_iter()
    .map(Rrc::Reconfiguration)
    .chain([Rrc::ReconfigurationComplete { transaction: 1 }])
    .collect()
}

fn mobility(rat: Rat) -> Vec<Rrc> {
    let neighbours =
        vec![Neighbour { pci: 2, rsrp_dbm: -85 }, Neighbour { pci: 503, rsrp_dbm: -91 }];
    let mut samples = vec![
        Rrc::MeasurementReport { serving_rsrp_dbm: -97, neighbours },
        Rrc::MeasurementReport { serving_rsrp_dbm: -85, neighbours: Vec::new() },
        Rrc::ReestablishmentRequest {
            c_rnti: 0x4601,
            pci: 2,
            short_mac_i: 0xbeef,
            cause: ReestablishmentCause::HandoverFailure,
        },
        Rrc::Reestablishment { transaction: 1, next_hop_chaining_count: 6 },
        Rrc::ReestablishmentComplete { transaction: 1 },
    ];
    samples.extend((rat == Rat::Lte).then_some(Rrc::ReestablishmentReject {}));
    samples
}
