//! The RRC messages in use, in one form for LTE (TS 36.331) and NR (TS 38.331).
//!
//! A variant holds what a node acts on. The codecs fill the other mandatory fields with the
//! defaults of the test environment.

use bytes::Bytes;
use mayday_types::{Algorithms, CoreId, EstablishmentCause, Plmn, Rat, STmsi};
use schemars::JsonSchema;
use serde::Serialize;

/// A logical channel and direction, each with a message class of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum RrcChannel {
    BcchDlSch,
    Pcch,
    UlCcch,
    DlCcch,
    UlDcch,
    DlDcch,
}

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum Rrc {
    Sib1(Sib1),
    /// LTE only: SIB2, and SIB4 when there is a CSG range.
    SystemInformation {
        /// ac-BarringInfo bars all originating signalling and data, but not emergency calls.
        ordinary_access_barred: bool,
        csg_pci_range: Option<PciRange>,
    },
    Paging {
        identities: Vec<STmsi>,
    },
    SetupRequest {
        /// In NR only the low 39 bits travel here; the rest is in `SetupComplete`.
        s_tmsi: Option<STmsi>,
        /// 40 bits in LTE, 39 in NR. Sent when there is no `s_tmsi`.
        random_value: Option<u64>,
        establishment_cause: EstablishmentCause,
    },
    Setup {
        transaction: u8,
    },
    Reject {
        wait_time: u8,
    },
    SetupComplete {
        transaction: u8,
        /// From 1, into the networks of SIB1.
        selected_plmn: u8,
        /// registeredMME or registeredAMF.
        registered_core: Option<RegisteredCore>,
        /// NR only: the top 9 bits of the 5G-S-TMSI.
        s_tmsi_part2: Option<u16>,
        /// NR only: all of it instead, where no set-up request gave the first part.
        whole_s_tmsi: Option<STmsi>,
        #[serde(skip)]
        nas: Bytes,
    },
    DlInformationTransfer {
        transaction: u8,
        #[serde(skip)]
        nas: Bytes,
    },
    UlInformationTransfer {
        #[serde(skip)]
        nas: Bytes,
    },
    SecurityModeCommand {
        transaction: u8,
        #[serde(flatten)]
        algorithms: Algorithms,
    },
    SecurityModeComplete {
        transaction: u8,
    },
    SecurityModeFailure {
        transaction: u8,
    },
    UeCapabilityEnquiry {
        transaction: u8,
    },
    UeCapabilityInformation {
        transaction: u8,
        /// The UE-EUTRA-Capability or UE-NR-Capability; empty if the UE sent none.
        #[serde(skip)]
        capability: Bytes,
    },
    Reconfiguration(Reconfiguration),
    ReconfigurationComplete {
        transaction: u8,
    },
    MeasurementReport {
        serving_rsrp_dbm: i16,
        /// The strongest first.
        neighbours: Vec<Neighbour>,
    },
    ReestablishmentRequest {
        c_rnti: u16,
        pci: u16,
        short_mac_i: u16,
        cause: ReestablishmentCause,
    },
    /// On DL-CCCH in LTE and on DL-DCCH in NR.
    Reestablishment {
        transaction: u8,
        next_hop_chaining_count: u8,
    },
    ReestablishmentComplete {
        transaction: u8,
    },
    /// LTE only. A gNB answers with `Setup` instead.
    ReestablishmentReject {},
    Release {
        transaction: u8,
        /// An E-UTRA carrier that the UE is sent to.
        redirect_earfcn: Option<u32>,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Sib1 {
    pub plmns: Vec<Plmn>,
    pub tac: u32,
    pub cell_identity: u64,
    /// cellBarred in LTE. NR has that in the MIB, so here it is cellReservedForOtherUse.
    pub barred: bool,
    pub q_rx_lev_min_dbm: i16,
    /// LTE only, like the identity.
    pub csg_indication: bool,
    pub csg_identity: Option<u32>,
    pub ims_emergency_support: bool,
    pub ecall_over_ims_support: bool,
    /// NR only: uac-BarringInfo bars access categories 3, 4 and 7, but not emergency calls.
    pub ordinary_access_barred: bool,
    /// LTE only: schedulingInfoList names SIB4.
    pub schedules_sib4: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct PciRange {
    pub start: u16,
    /// How many identities; absent means one.
    pub range: Option<u16>,
}

/// The MME or AMF that a UE is registered with. The network is left out if it is the selected one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct RegisteredCore {
    pub plmn: Option<Plmn>,
    pub group: u16,
    pub code: u16,
}

impl RegisteredCore {
    pub fn new(core: CoreId, selected: Plmn) -> Self {
        Self {
            plmn: (core.plmn != selected).then_some(core.plmn),
            group: core.group,
            code: core.code,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub struct Reconfiguration {
    pub transaction: u8,
    pub srb2: bool,
    pub drbs: Vec<Drb>,
    pub released_drbs: Vec<u8>,
    /// NR only: the bearers listed take up the keys of a re-establishment. A handover implies it.
    pub reestablish_pdcp: bool,
    /// Asks for an event A3 report when a neighbour is this much stronger.
    pub measurement: Option<Measurement>,
    /// mobilityControlInfo with securityConfigHO, or reconfigurationWithSync with masterKeyUpdate.
    pub handover: Option<Handover>,
    #[serde(skip)]
    pub nas: Vec<Bytes>,
}

/// A data radio bearer. It carries one EPS bearer, or one QoS flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Drb {
    pub id: u8,
    /// The EPS bearer identity, or the PDU session identity.
    pub owner: u8,
    /// NR only.
    pub qfi: Option<u8>,
    /// NR only: the session's default DRB.
    pub default: bool,
    pub rlc: RlcMode,
}

impl Drb {
    /// TS 37.324 6.2.2.3: the data bit and the QFI. Only a default DRB must have it (TS 38.331 6.3.2).
    pub fn uplink_sdap_header(&self) -> Option<u8> {
        self.default.then(|| 0x80 | self.qfi.unwrap_or(0))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RlcMode {
    Am,
    Um,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Measurement {
    pub arfcn: u32,
    pub a3_offset_db: i8,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Handover {
    pub target_pci: u16,
    pub c_rnti: u16,
    pub t304_ms: u16,
    pub next_hop_chaining_count: u8,
    #[serde(flatten)]
    pub algorithms: Algorithms,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Neighbour {
    pub pci: u16,
    pub rsrp_dbm: i16,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ReestablishmentCause {
    ReconfigurationFailure,
    HandoverFailure,
    OtherFailure,
}

/// The carrier of every cell: EARFCN 300 in band 1, or the SSB at NR-ARFCN 428910 in band n1.
pub const fn carrier(rat: Rat) -> u32 {
    match rat {
        Rat::Lte => 300,
        Rat::Nr => 428_910,
    }
}
