//! NR RRC (TS 38.331), for one 10 MHz FDD carrier with 15 kHz subcarriers.

mod bearers;
mod broadcast;
pub mod capability;
mod cell_group;
mod common_config;
mod connection;
mod measurement;
pub mod reconfiguration;
mod report;

use bytes::Bytes;

use crate::asn::{Enum, Int};
use crate::class::{Class, Kind, known, other};
use crate::error::{Fault, Result};
use crate::framing::{Header, Reader};
use crate::{Rrc, RrcChannel};

/// The band of [`crate::carrier`].
const BAND: Int<1, 1024> = Int(1);
const SUBCARRIER_SPACING: Enum<8> = Enum(0); // kHz15

type PhysCellId = Int<0, 1007>;

static BCCH_DL_SCH: Class = Class::new(
    "BCCH-DL-SCH-Message",
    RrcChannel::BcchDlSch,
    1,
    &[other("SystemInformation"), known("SIB1", Kind::Sib1, 0)],
);

static PCCH: Class =
    Class::new("PCCH-Message", RrcChannel::Pcch, 1, &[known("Paging", Kind::Paging, 0)]);

static UL_CCCH: Class = Class::new(
    "UL-CCCH-Message",
    RrcChannel::UlCcch,
    2,
    &[
        known("RRCSetupRequest", Kind::SetupRequest, 0),
        other("RRCResumeRequest"),
        known("RRCReestablishmentRequest", Kind::ReestablishmentRequest, 0),
        other("RRCSystemInfoRequest"),
    ],
);

static DL_CCCH: Class = Class::new(
    "DL-CCCH-Message",
    RrcChannel::DlCcch,
    2,
    &[known("RRCReject", Kind::Reject, 1), known("RRCSetup", Kind::Setup, 1)],
);

static UL_DCCH: Class = Class::new(
    "UL-DCCH-Message",
    RrcChannel::UlDcch,
    4,
    &[
        known("MeasurementReport", Kind::MeasurementReport, 1),
        known("RRCReconfigurationComplete", Kind::ReconfigurationComplete, 1),
        known("RRCSetupComplete", Kind::SetupComplete, 1),
        known("RRCReestablishmentComplete", Kind::ReestablishmentComplete, 1),
        other("RRCResumeComplete"),
        known("SecurityModeComplete", Kind::SecurityModeComplete, 1),
        known("SecurityModeFailure", Kind::SecurityModeFailure, 1),
        known("ULInformationTransfer", Kind::UlInformationTransfer, 1),
        other("LocationMeasurementIndication"),
        known("UECapabilityInformation", Kind::UeCapabilityInformation, 1),
        other("CounterCheckResponse"),
        other("UEAssistanceInformation"),
        other("FailureInformation"),
        other("ULInformationTransferMRDC"),
        other("SCGFailureInformation"),
        other("SCGFailureInformationEUTRA"),
    ],
)
.with_c2(
    4,
    &[
        "ULDedicatedMessageSegment",
        "DedicatedSIBRequest",
        "MCGFailureInformation",
        "UEInformationResponse",
        "SidelinkUEInformationNR",
        "ULInformationTransferIRAT",
        "IABOtherInformation",
        "MBSInterestIndication",
        "UEPositioningAssistanceInfo",
        "MeasurementReportAppLayer",
        "IndirectPathFailureInformation",
    ],
);

static DL_DCCH: Class = Class::new(
    "DL-DCCH-Message",
    RrcChannel::DlDcch,
    4,
    &[
        known("RRCReconfiguration", Kind::Reconfiguration, 1),
        other("RRCResume"),
        known("RRCRelease", Kind::Release, 1),
        known("RRCReestablishment", Kind::Reestablishment, 1),
        known("SecurityModeCommand", Kind::SecurityModeCommand, 1),
        known("DLInformationTransfer", Kind::DlInformationTransfer, 1),
        known("UECapabilityEnquiry", Kind::UeCapabilityEnquiry, 1),
        other("CounterCheck"),
        other("MobilityFromNRCommand"),
        other("DLDedicatedMessageSegment"),
        other("UEInformationRequest"),
        other("DLInformationTransferMRDC"),
        other("LoggedMeasurementConfiguration"),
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
        Rrc::Paging { identities } => header.encode(&Paging::new(identities)?),
        Rrc::SetupRequest { s_tmsi, random_value, establishment_cause } => {
            header.encode(&Request::new(*s_tmsi, *random_value, *establishment_cause)?)
        }
        Rrc::Setup { .. } => header.encode(&Setup::new()),
        Rrc::Reject { wait_time } => header.encode(&Reject::new(*wait_time)),
        Rrc::SetupComplete {
            selected_plmn,
            registered_core,
            s_tmsi_part2,
            whole_s_tmsi,
            nas,
            ..
        } => header.encode(&SetupComplete::new(
            *selected_plmn,
            *registered_core,
            *s_tmsi_part2,
            *whole_s_tmsi,
            nas,
        )?),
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
            header.encode(&report::Report::new(*serving_rsrp_dbm, neighbours)?)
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
        | Rrc::ReestablishmentComplete { .. } => header.encode(&NoFields::default()),
        Rrc::SystemInformation { .. } | Rrc::ReestablishmentReject {} => {
            Err(Fault::unsupported("NR"))
        }
    }
}

pub fn decode(kind: Kind, transaction: u8, body: Reader<'_>) -> Result<Rrc> {
    use connection::*;
    let bare = |body: Reader<'_>, message| body.decode::<NoFields>().map(|_| message);
    match kind {
        Kind::Sib1 => body.decode::<broadcast::Sib1Ies>()?.read().map(Rrc::Sib1),
        Kind::Paging => body.decode().map(Paging::read),
        Kind::SetupRequest => body.decode().map(Request::read),
        Kind::Setup => body.decode::<Setup>()?.read(transaction),
        Kind::Reject => body.decode().map(Reject::read),
        Kind::SetupComplete => body.decode::<SetupComplete>()?.read(transaction),
        Kind::DlInformationTransfer => Ok(Rrc::DlInformationTransfer {
            transaction,
            nas: body.decode::<InformationTransfer>()?.read()?,
        }),
        Kind::UlInformationTransfer => {
            Ok(Rrc::UlInformationTransfer { nas: body.decode::<InformationTransfer>()?.read()? })
        }
        Kind::SecurityModeCommand => body.decode::<SecurityModeCommand>()?.read(transaction),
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
        Kind::MeasurementReport => body.decode::<report::Report>()?.read(),
        Kind::ReestablishmentRequest => body.decode().map(ReestablishmentRequest::read),
        Kind::Reestablishment => Ok(body.decode::<Reestablishment>()?.read(transaction)),
        Kind::ReestablishmentComplete => bare(body, Rrc::ReestablishmentComplete { transaction }),
        Kind::Release => body.decode::<Release>()?.read(transaction),
        Kind::SystemInformation | Kind::ReestablishmentReject => Err(Fault::unsupported("NR")),
    }
}
