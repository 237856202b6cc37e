//! LTE RRC (TS 36.331), for one 10 MHz FDD carrier.

mod bearers;
mod broadcast;
pub mod capability;
mod common_config;
mod connection;
mod measurement;
mod reconfiguration;

use bytes::Bytes;

use crate::asn::Int;
use crate::class::{Class, Kind, known, other};
use crate::error::Result;
use crate::framing::{Header, Reader};
use crate::{Rrc, RrcChannel};

/// The band of [`crate::carrier`].
const BAND: Int<1, 64> = Int(1);

type PhysCellId = Int<0, 503>;

static BCCH_DL_SCH: Class = Class::new(
    "BCCH-DL-SCH-Message",
    RrcChannel::BcchDlSch,
    1,
    &[
        known("SystemInformation", Kind::SystemInformation, 1),
        known("SystemInformationBlockType1", Kind::Sib1, 0),
    ],
);

static PCCH: Class =
    Class::new("PCCH-Message", RrcChannel::Pcch, 0, &[known("Paging", Kind::Paging, 0)]);

static UL_CCCH: Class = Class::new(
    "UL-CCCH-Message",
    RrcChannel::UlCcch,
    1,
    &[
        known("RRCConnectionReestablishmentRequest", Kind::ReestablishmentRequest, 1),
        known("RRCConnectionRequest", Kind::SetupRequest, 1),
    ],
)
.with_c2(0, &["RRCConnectionResumeRequest"]);

static DL_CCCH: Class = Class::new(
    "DL-CCCH-Message",
    RrcChannel::DlCcch,
    2,
    &[
        known("RRCConnectionReestablishment", Kind::Reestablishment, 4),
        known("RRCConnectionReestablishmentReject", Kind::ReestablishmentReject, 1),
        known("RRCConnectionReject", Kind::Reject, 3),
        known("RRCConnectionSetup", Kind::Setup, 4),
    ],
)
.with_c2(2, &["RRCEarlyDataComplete"]);

static UL_DCCH: Class = Class::new(
    "UL-DCCH-Message",
    RrcChannel::UlDcch,
    4,
    &[
        other("CSFBParametersRequestCDMA2000"),
        known("MeasurementReport", Kind::MeasurementReport, 4),
        known("RRCConnectionReconfigurationComplete", Kind::ReconfigurationComplete, 1),
        known("RRCConnectionReestablishmentComplete", Kind::ReestablishmentComplete, 1),
        known("RRCConnectionSetupComplete", Kind::SetupComplete, 3),
        known("SecurityModeComplete", Kind::SecurityModeComplete, 1),
        known("SecurityModeFailure", Kind::SecurityModeFailure, 1),
        known(
            "UECapabilityInformation",
            Kind::UeCapabilityInformation,
            capability::INFORMATION_CRITICAL_WIDTH,
        ),
        other("ULHandoverPreparationTransfer"),
        known("ULInformationTransfer", Kind::UlInformationTransfer, 3),
        other("CounterCheckResponse"),
        other("UEInformationResponse"),
        other("ProximityIndication"),
        other("RNReconfigurationComplete"),
        other("MBMSCountingResponse"),
        other("InterFreqRSTDMeasurementIndication"),
    ],
)
.with_c2(
    4,
    &[
        "UEAssistanceInformation",
        "InDeviceCoexIndication",
        "MBMSInterestIndication",
        "SCGFailureInformation",
        "SidelinkUEInformation",
        "WLANConnectionStatusReport",
        "RRCConnectionResumeComplete",
        "ULInformationTransferMRDC",
        "SCGFailureInformationNR",
        "MeasReportAppLayer",
        "FailureInformation",
        "ULDedicatedMessageSegment",
        "PURConfigurationRequest",
        "FailureInformation",
        "MCGFailureInformation",
        "ULInformationTransferIRAT",
    ],
);

static DL_DCCH: Class = Class::new(
    "DL-DCCH-Message",
    RrcChannel::DlDcch,
    4,
    &[
        other("CSFBParametersResponseCDMA2000"),
        known("DLInformationTransfer", Kind::DlInformationTransfer, 3),
        other("HandoverFromEUTRAPreparationRequest"),
        other("MobilityFromEUTRACommand"),
        known("RRCConnectionReconfiguration", Kind::Reconfiguration, 4),
        known("RRCConnectionRelease", Kind::Release, 3),
        known("SecurityModeCommand", Kind::SecurityModeCommand, 3),
        known("UECapabilityEnquiry", Kind::UeCapabilityEnquiry, 3),
        other("CounterCheck"),
        other("UEInformationRequest"),
        other("LoggedMeasurementConfiguration"),
        other("RNReconfiguration"),
        other("RRCConnectionResume"),
        other("DLDedicatedMessageSegment"),
    ],
);

pub fn class(channel: RrcChannel) -> &'static Class {
    match channel {
        RrcChannel::BcchDlSch => &BCCH_DL_SCH,
        RrcChannel::Pcch => &PCCH,
        RrcChannel::UlCcch => &UL_CCCH,
        RrcChannel::DlCcch => &DL_CCCH,
        RrcChannel::UlDcch => &UL_DCCH,
        RrcChannel::DlDcch => &DL_DCCH,
    }
}

pub fn encode(header: Header, message: &Rrc) -> Result<Bytes> {
    use connection::*;
    match message {
        Rrc::Sib1(sib1) => header.encode(&broadcast::Sib1Ies::new(sib1)?),
        Rrc::SystemInformation { ordinary_access_barred, csg_pci_range } => header
            .encode(&broadcast::SystemInformation::new(*ordinary_access_barred, *csg_pci_range)?),
        Rrc::Paging { identities } => header.encode(&Paging::new(identities)?),
        Rrc::SetupRequest { s_tmsi, random_value, establishment_cause } => {
            header.encode(&Request::new(*s_tmsi, *random_value, *establishment_cause)?)
        }
        Rrc::Setup { .. } => header.encode(&Setup::new()),
        Rrc::Reject { wait_time } => header.encode(&Reject::new(*wait_time)),
        Rrc::SetupComplete { selected_plmn, registered_core, nas, .. } => {
            header.encode(&SetupComplete::new(*selected_plmn, *registered_core, nas)?)
        }
        Rrc::DlInformationTransfer { nas, .. } | Rrc::UlInformationTransfer { nas } => {
            header.encode(&InformationTransfer::new(nas))
        }
        Rrc::SecurityModeCommand { algorithms, .. } => {
            header.encode(&SecurityModeCommand::new(*algorithms)?)
        }
        Rrc::UeCapabilityEnquiry { .. } => header.encode(&capability::Enquiry::new()),
        Rrc::UeCapabilityInformation { capability, .. } => {
            header.encode(&capability::Information::new(capability))
        }
        Rrc::Reconfiguration(content) => {
            header.encode(&reconfiguration::ReconfigurationIes::new(content)?)
        }
        Rrc::MeasurementReport { serving_rsrp_dbm, neighbours } => {
            header.encode(&measurement::Report::new(*serving_rsrp_dbm, neighbours)?)
        }
        Rrc::ReestablishmentRequest { c_rnti, pci, short_mac_i, cause } => {
            header.encode(&ReestablishmentRequest::new(*c_rnti, *pci, *short_mac_i, *cause)?)
        }
        Rrc::Reestablishment { next_hop_chaining_count, .. } => {
            header.encode(&Reestablishment::new(*next_hop_chaining_count)?)
        }
        Rrc::Release { redirect_earfcn, .. } => header.encode(&Release::new(*redirect_earfcn)?),
        Rrc::SecurityModeComplete { .. }
        | Rrc::SecurityModeFailure { .. }
        | Rrc::ReconfigurationComplete { .. }
        | Rrc::ReestablishmentComplete { .. }
        | Rrc::ReestablishmentReject {} => header.encode(&NoFields::default()),
    }
}

pub fn decode(kind: Kind, transaction: u8, body: Reader<'_>) -> Result<Rrc> {
    use connection::*;
    let bare = |body: Reader<'_>, message| body.decode::<NoFields>().map(|_| message);
    match kind {
        Kind::Sib1 => body.decode::<broadcast::Sib1Ies>()?.read().map(Rrc::Sib1),
        Kind::SystemInformation => body.decode::<broadcast::SystemInformation>()?.read(),
        Kind::Paging => body.decode::<Paging>()?.read(),
        Kind::SetupRequest => body.decode().map(Request::read),
        Kind::Setup => body.decode::<Setup>()?.read(transaction),
        Kind::Reject => body.decode().map(Reject::read),
        Kind::SetupComplete => body.decode::<SetupComplete>()?.read(transaction),
        Kind::DlInformationTransfer => Ok(Rrc::DlInformationTransfer {
            transaction,
            nas: body.decode().map(InformationTransfer::read)?,
        }),
        Kind::UlInformationTransfer => {
            Ok(Rrc::UlInformationTransfer { nas: body.decode().map(InformationTransfer::read)? })
        }
        Kind::SecurityModeCommand => Ok(body.decode::<SecurityModeCommand>()?.read(transaction)),
        Kind::SecurityModeComplete => bare(body, Rrc::SecurityModeComplete { transaction }),
        Kind::SecurityModeFailure => bare(body, Rrc::SecurityModeFailure { transaction }),
        Kind::UeCapabilityEnquiry => body.decode::<capability::Enquiry>()?.read(transaction),
        Kind::UeCapabilityInformation => {
            Ok(body.decode::<capability::Information>()?.read(transaction))
        }
        Kind::Reconfiguration => {
            body.decode::<reconfiguration::ReconfigurationIes>()?.read(transaction)
        }
        Kind::ReconfigurationComplete => bare(body, Rrc::ReconfigurationComplete { transaction }),
        Kind::MeasurementReport => body.decode().map(measurement::Report::read),
        Kind::ReestablishmentRequest => body.decode().map(ReestablishmentRequest::read),
        Kind::Reestablishment => body.decode::<Reestablishment>()?.read(transaction),
        Kind::ReestablishmentComplete => bare(body, Rrc::ReestablishmentComplete { transaction }),
        Kind::ReestablishmentReject => bare(body, Rrc::ReestablishmentReject {}),
        Kind::Release => body.decode::<Release>()?.read(transaction),
    }
}
