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
    /// The broadcast control channel on the downlink shared channel: system information.
    BcchDlSch,
    /// The paging control channel, downlink.
    Pcch,
    /// The uplink common control channel (SRB0): requests to set up or re-establish a connection.
    UlCcch,
    /// The downlink common control channel (SRB0): answers to a UE that has no connection yet.
    DlCcch,
    /// The uplink dedicated control channel (SRB1 and SRB2), from a connected UE.
    UlDcch,
    /// The downlink dedicated control channel (SRB1 and SRB2), to a connected UE.
    DlDcch,
}

/// An RRC message between a UE and an eNB or gNB, in one form for LTE and NR.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum Rrc {
    /// SystemInformationBlockType1 or SIB1 (broadcast): the cell's identity and who may use it.
    Sib1(Sib1),
    /// SystemInformation (broadcast, LTE only): SIB2, and SIB4 when there is a CSG range.
    SystemInformation {
        /// Whether ac-BarringInfo bars all originating signalling and data but emergency calls.
        ordinary_access_barred: bool,
        /// The PCIs set aside for closed subscriber group cells, from SIB4; `None` without SIB4.
        csg_pci_range: Option<PciRange>,
    },
    /// Paging (downlink): tells idle UEs that the network has something for them.
    Paging {
        /// The S-TMSI or 5G-S-TMSI of each paged UE: at most 16 in LTE and 32 in NR.
        identities: Vec<STmsi>,
    },
    /// RRCConnectionRequest or RRCSetupRequest (uplink): an idle UE asks for a connection.
    SetupRequest {
        /// The UE's S-TMSI or 5G-S-TMSI; `None` if it sends `random_value` instead. In NR only the
        /// low 39 bits travel here, and the rest is in `SetupComplete`.
        s_tmsi: Option<STmsi>,
        /// A random UE identity, sent when there is no `s_tmsi`: 40 bits in LTE, 39 in NR.
        random_value: Option<u64>,
        /// Why the UE wants the connection, so that a loaded cell can admit emergency calls first.
        establishment_cause: EstablishmentCause,
    },
    /// RRCConnectionSetup or RRCSetup (downlink): the cell admits the UE and sets up SRB1.
    Setup {
        /// The RRC transaction identifier, 0 to 3, which the UE repeats in its answer.
        transaction: u8,
    },
    /// RRCConnectionReject or RRCReject (downlink): the cell refuses a connection.
    Reject {
        /// Seconds that the UE must wait to try again, 1 to 16. In NR, 0 leaves the field out.
        wait_time: u8,
    },
    /// RRCConnectionSetupComplete or RRCSetupComplete (uplink): brings the first NAS message.
    SetupComplete {
        /// The transaction identifier of the set-up message that this answers, 0 to 3.
        transaction: u8,
        /// The network that the UE selected, as a position in SIB1's PLMN list, counted from 1.
        selected_plmn: u8,
        /// registeredMME or registeredAMF: where the UE is registered. `None` if it does not say.
        registered_core: Option<RegisteredCore>,
        /// NR only: the top 9 bits of the 5G-S-TMSI, when the set-up request gave the other 39.
        s_tmsi_part2: Option<u16>,
        /// NR only: the whole 5G-S-TMSI, when no set-up request gave its first part.
        whole_s_tmsi: Option<STmsi>,
        /// The UE's initial NAS message, encoded, for the MME or AMF.
        #[serde(skip)]
        nas: Bytes,
    },
    /// DLInformationTransfer (downlink): carries a NAS message from the core to the UE.
    DlInformationTransfer {
        /// The RRC transaction identifier, 0 to 3. No answer repeats it.
        transaction: u8,
        /// The encoded NAS message, which RRC does not look into.
        #[serde(skip)]
        nas: Bytes,
    },
    /// ULInformationTransfer (uplink): carries a NAS message from the UE to the core.
    UlInformationTransfer {
        /// The encoded NAS message, which RRC does not look into.
        #[serde(skip)]
        nas: Bytes,
    },
    /// SecurityModeCommand (downlink): starts integrity protection and ciphering on the radio link.
    SecurityModeCommand {
        /// The RRC transaction identifier, 0 to 3, which the UE repeats in its answer.
        transaction: u8,
        /// The access stratum ciphering and integrity algorithms that the base station selected.
        #[serde(flatten)]
        algorithms: Algorithms,
    },
    /// SecurityModeComplete (uplink): the UE has started access stratum security.
    SecurityModeComplete {
        /// The transaction identifier of the SecurityModeCommand that this answers, 0 to 3.
        transaction: u8,
    },
    /// SecurityModeFailure (uplink): the UE could not accept the SecurityModeCommand.
    SecurityModeFailure {
        /// The transaction identifier of the SecurityModeCommand that this answers, 0 to 3.
        transaction: u8,
    },
    /// UECapabilityEnquiry (downlink): the base station asks for the UE's radio capabilities.
    UeCapabilityEnquiry {
        /// The RRC transaction identifier, 0 to 3, which the UE repeats in its answer.
        transaction: u8,
    },
    /// UECapabilityInformation (uplink): the UE reports its radio capabilities.
    UeCapabilityInformation {
        /// The transaction identifier of the UECapabilityEnquiry that this answers, 0 to 3.
        transaction: u8,
        /// The UE-EUTRA-Capability or UE-NR-Capability; empty if the UE sent none.
        #[serde(skip)]
        capability: Bytes,
    },
    /// RRCConnectionReconfiguration or RRCReconfiguration (downlink): changes radio bearers or
    /// measurements, or commands a handover.
    Reconfiguration(Reconfiguration),
    /// RRCConnectionReconfigurationComplete or RRCReconfigurationComplete (uplink): the UE has
    /// applied a reconfiguration. In a handover it goes to the target cell.
    ReconfigurationComplete {
        /// The transaction identifier of the reconfiguration that this answers, 0 to 3.
        transaction: u8,
    },
    /// MeasurementReport (uplink): how strongly the UE receives its own cell and its neighbours.
    MeasurementReport {
        /// The reference signal received power (RSRP) of the serving cell, in dBm.
        serving_rsrp_dbm: i16,
        /// The measured neighbour cells, strongest first. Only the first eight are encoded.
        neighbours: Vec<Neighbour>,
    },
    /// RRCConnectionReestablishmentRequest or RRCReestablishmentRequest (uplink): the UE asks to
    /// recover its connection after a radio link, handover or reconfiguration failure.
    ReestablishmentRequest {
        /// The C-RNTI that identified the UE in the cell where it was connected before the failure.
        c_rnti: u16,
        /// The physical cell identity of the cell where the UE was connected before the failure.
        pci: u16,
        /// shortMAC-I: 16 bits computed with the old RRC integrity key, which authenticate the UE.
        short_mac_i: u16,
        /// Which kind of failure broke the connection.
        cause: ReestablishmentCause,
    },
    /// RRCConnectionReestablishment or RRCReestablishment (downlink): the cell recovers the UE's
    /// connection with new keys. It goes on DL-CCCH in LTE and on DL-DCCH in NR.
    Reestablishment {
        /// The RRC transaction identifier, 0 to 3, which the UE repeats in its answer.
        transaction: u8,
        /// The NCC, 0 to 7: tells the UE which key of the next-hop chain to derive new keys from.
        next_hop_chaining_count: u8,
    },
    /// RRCConnectionReestablishmentComplete or RRCReestablishmentComplete (uplink): the UE has
    /// resumed SRB1 with the new keys.
    ReestablishmentComplete {
        /// The transaction identifier of the re-establishment message that this answers, 0 to 3.
        transaction: u8,
    },
    /// RRCConnectionReestablishmentReject (downlink, LTE only): the cell cannot recover the
    /// connection. A gNB answers with `Setup` instead.
    ReestablishmentReject {},
    /// RRCConnectionRelease or RRCRelease (downlink): ends the connection, and the UE goes idle.
    Release {
        /// The RRC transaction identifier, 0 to 3. No answer repeats it.
        transaction: u8,
        /// The EARFCN of an E-UTRA carrier that the UE is redirected to; `None` for no redirection.
        redirect_earfcn: Option<u32>,
    },
}

/// System information block 1: what a UE reads to decide whether it may camp on a cell.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Sib1 {
    /// The networks that the cell serves: 1 to 6 in LTE, 1 to 12 in NR.
    pub plmns: Vec<Plmn>,
    /// The cell's tracking area code: 16 bits in LTE, 24 in NR.
    pub tac: u32,
    /// The cell's identity within its network: 28 bits in LTE, 36 in NR.
    pub cell_identity: u64,
    /// Whether no UE may camp on the cell: cellBarred in LTE. NR has that field in the MIB, so
    /// cellReservedForOtherUse stands in for it.
    pub barred: bool,
    /// q-RxLevMin: the lowest RSRP at which a UE may select the cell, in dBm from -140 to -44.
    /// Encoding rounds it down to an even number.
    pub q_rx_lev_min_dbm: i16,
    /// LTE only: whether the cell is reserved for the members of a closed subscriber group (CSG).
    pub csg_indication: bool,
    /// LTE only: the 27-bit identity of the cell's closed subscriber group; `None` if it has none.
    pub csg_identity: Option<u32>,
    /// Whether the cell supports IMS emergency calls from UEs in limited service.
    pub ims_emergency_support: bool,
    /// Whether the cell supports eCall, the emergency call of vehicles, over IMS.
    pub ecall_over_ims_support: bool,
    /// NR only: whether uac-BarringInfo bars originating signalling, voice and data (access
    /// categories 3, 4 and 7). Emergency calls stay allowed.
    pub ordinary_access_barred: bool,
    /// LTE only: whether schedulingInfoList announces SIB4, which holds the PCIs of CSG cells.
    pub schedules_sib4: bool,
}

/// PhysCellIdRange: a run of consecutive LTE physical cell identities (PCIs).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct PciRange {
    /// The lowest PCI of the run, 0 to 503.
    pub start: u16,
    /// How many PCIs the run has, one of the standard's sizes from 4 to 504; `None` means one.
    pub range: Option<u16>,
}

/// The MME or AMF that a UE is registered with. The network is left out if it is the selected one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct RegisteredCore {
    /// The network of the MME or AMF; `None` if it is the one that the UE selected.
    pub plmn: Option<Plmn>,
    /// The 16-bit MME group, or the 8-bit AMF region.
    pub group: u16,
    /// The 8-bit MME code, or the 10-bit AMF set followed by the 6-bit AMF pointer.
    pub code: u16,
}

impl RegisteredCore {
    /// Names `core` for a UE that selected the network `selected`, omitting the PLMN if they match.
    pub fn new(core: CoreId, selected: Plmn) -> Self {
        Self {
            plmn: (core.plmn != selected).then_some(core.plmn),
            group: core.group,
            code: core.code,
        }
    }
}

/// The content of an RRCConnectionReconfiguration (LTE) or RRCReconfiguration (NR).
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub struct Reconfiguration {
    /// The RRC transaction identifier, 0 to 3, which the UE repeats in its answer.
    pub transaction: u8,
    /// Whether the message sets up SRB2, the signalling radio bearer for NAS messages.
    pub srb2: bool,
    /// The data radio bearers to add or modify.
    pub drbs: Vec<Drb>,
    /// The identities of the data radio bearers to release.
    pub released_drbs: Vec<u8>,
    /// NR only: whether the listed bearers re-establish PDCP, and so take up the new keys after an
    /// RRC re-establishment. A handover implies it.
    pub reestablish_pdcp: bool,
    /// Configures event A3 reports of stronger neighbours; `None` leaves measurements as they are.
    pub measurement: Option<Measurement>,
    /// The order to move to another cell, if any: mobilityControlInfo with securityConfigHO in LTE,
    /// reconfigurationWithSync with masterKeyUpdate in NR.
    pub handover: Option<Handover>,
    /// Encoded NAS messages delivered along with the change, such as a bearer's activation.
    #[serde(skip)]
    pub nas: Vec<Bytes>,
}

/// A data radio bearer. It carries one EPS bearer, or one QoS flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Drb {
    /// The DRB identity, 1 to 32, unique within the UE's connection.
    pub id: u8,
    /// What the DRB serves: the EPS bearer identity in LTE, the PDU session identity in NR.
    pub owner: u8,
    /// NR only: the identifier of the QoS flow mapped to this DRB, 0 to 63; `None` if none is.
    pub qfi: Option<u8>,
    /// NR only: whether this is the PDU session's default DRB, which takes unmapped QoS flows.
    pub default: bool,
    /// Whether the bearer's RLC retransmits lost data.
    pub rlc: RlcMode,
}

impl Drb {
    /// The SDAP header octet of uplink packets on this DRB: the data bit and the QFI (TS 37.324
    /// 6.2.2.3). `None` except on a default DRB, which must have it (TS 38.331 6.3.2).
    pub fn uplink_sdap_header(&self) -> Option<u8> {
        self.default.then(|| 0x80 | self.qfi.unwrap_or(0))
    }
}

/// The radio link control (RLC) mode of a data radio bearer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RlcMode {
    /// Acknowledged mode: lost data is retransmitted, as signalling and ordinary data need.
    Am,
    /// Unacknowledged mode: nothing is retransmitted, which keeps the delay of voice low.
    Um,
}

/// A measurement configuration for event A3: a neighbour becomes stronger than the serving cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Measurement {
    /// The carrier to measure: an EARFCN in LTE, the NR-ARFCN of the SSB in NR.
    pub arfcn: u32,
    /// How many dB stronger than the serving cell a neighbour must be for a report, -15 to 15.
    pub a3_offset_db: i8,
}

/// What a UE needs in order to move to the target cell of a handover.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Handover {
    /// The physical cell identity of the target cell.
    pub target_pci: u16,
    /// The C-RNTI that will identify the UE in the target cell.
    pub c_rnti: u16,
    /// T304: how many milliseconds the UE has to reach the target before the handover fails.
    pub t304_ms: u16,
    /// The NCC, 0 to 7: tells the UE which key of the next-hop chain to derive new keys from.
    pub next_hop_chaining_count: u8,
    /// The access stratum ciphering and integrity algorithms to use in the target cell.
    #[serde(flatten)]
    pub algorithms: Algorithms,
}

/// One neighbour cell's entry in a measurement report.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Neighbour {
    /// The neighbour's physical cell identity: 0 to 503 in LTE, 0 to 1007 in NR.
    pub pci: u16,
    /// The neighbour's reference signal received power (RSRP) at the UE, in dBm.
    pub rsrp_dbm: i16,
}

/// Why a UE asks to re-establish its RRC connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ReestablishmentCause {
    /// The UE could not apply a reconfiguration.
    ReconfigurationFailure,
    /// The UE did not reach the target cell of a handover before T304 expired.
    HandoverFailure,
    /// Any other failure, such as that of the radio link. The spare value is read as this too.
    OtherFailure,
}

/// The carrier of every cell: EARFCN 300 in band 1, or the SSB at NR-ARFCN 428910 in band n1.
pub const fn carrier(rat: Rat) -> u32 {
    match rat {
        Rat::Lte => 300,
        Rat::Nr => 428_910,
    }
}
