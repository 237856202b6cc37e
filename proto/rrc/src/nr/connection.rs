//! Paging, and the set-up, security, re-establishment and release of a connection (TS 38.331 5.3).

use std::sync::LazyLock;

use bytes::Bytes;
use mayday_types::{Algorithms, EstablishmentCause, STmsi};

use super::PhysCellId;
use super::bearers::{RadioBearerConfig, SecurityAlgorithmConfig};
use super::cell_group::CellGroupConfig;
use crate::asn::*;
use crate::common::*;
use crate::error::{Result, needed, refuse_if};
use crate::framing::{Reader, encode_valid};
use crate::{ReestablishmentCause, RegisteredCore, Rrc};

const CAUSES: [EstablishmentCause; 10] = {
    use EstablishmentCause::*;
    [
        Emergency,
        HighPriorityAccess,
        MtAccess,
        MoSignalling,
        MoData,
        MoVoiceCall,
        MoVideoCall,
        MoSms,
        MpsPriorityAccess,
        McsPriorityAccess,
    ]
};
const S_TMSI_PART1_BITS: u32 = 39;
const EPC: Enum<2> = Enum(0);

static SRB1_CELL_GROUP: LazyLock<Bytes> = LazyLock::new(|| encode_valid(&CellGroupConfig::srb1()));

sequences! {
    #[derive(Default)]
    pub struct NoFields {
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    pub struct Paging {
        paging_record_list: Option<List<PagingRecord, 1, 32>>,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Refused>,
    }

    #[non_exhaustive]
    struct PagingRecord {
        ue_identity: PagingUeIdentity,
        access_type: Option<Refused>,
    }

    pub struct Request {
        ue_identity: InitialUeIdentity,
        establishment_cause: Enum<16>,
        spare: Bits<1>,
    }

    pub struct Setup {
        radio_bearer_config: RadioBearerConfig,
        master_cell_group: Octets,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Refused>,
    }

    pub struct Reject {
        wait_time: Option<Int<1, 16>>,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    pub struct SetupComplete {
        selected_plmn_identity: Int<1, 12>,
        registered_amf: Option<RegisteredAmf>,
        guami_type: Option<Enum<2>>,
        s_nssai_list: Option<List<SNssai, 1, 8>>,
        dedicated_nas_message: Octets,
        ng_5g_s_tmsi_value: Option<STmsiValue>,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    struct RegisteredAmf {
        plmn_identity: Option<PlmnIdentity>,
        amf_region: Bits<8>,
        amf_set_and_pointer: Bits<16>,
    }

    pub struct InformationTransfer {
        dedicated_nas_message: Option<Octets>,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    pub struct SecurityModeCommand {
        security_config_smc: SecurityConfigSmc,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    #[non_exhaustive]
    struct SecurityConfigSmc {
        security_algorithm_config: SecurityAlgorithmConfig,
    }

    pub struct ReestablishmentRequest {
        c_rnti: Int<0, 65535>,
        phys_cell_id: PhysCellId,
        short_mac_i: Bits<16>,
        reestablishment_cause: Enum<4>,
        spare: Bits<1>,
    }

    pub struct Reestablishment {
        next_hop_chaining_count: Int<0, 7>,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Refused>,
    }

    #[derive(Default)]
    pub struct Release {
        redirected_carrier_info: Option<RedirectedCarrierInfo>,
        cell_reselection_priorities: Option<Refused>,
        suspend_config: Option<Refused>,
        deprioritisation_req: Option<Refused>,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Refused>,
    }

    struct RedirectedToEutra {
        eutra_frequency: Int<0, 262_143>,
        cn_type: Option<Enum<2>>,
    }
}

choices! {
    #[non_exhaustive]
    enum PagingUeIdentity {
        STmsi(Bits<48>),
        FullIRnti { full_i_rnti: Refused },
    }

    enum InitialUeIdentity {
        STmsiPart1(Bits<S_TMSI_PART1_BITS>),
        RandomValue(Bits<39>),
    }

    enum SNssai {
        Sst(Bits<8>),
        SstSd(Bits<32>),
    }

    enum STmsiValue {
        Whole(Bits<48>),
        Part2(Bits<9>),
    }

    #[non_exhaustive]
    enum RedirectedCarrierInfo {
        Nr { nr: Refused },
        Eutra(RedirectedToEutra),
    }
}

impl Paging {
    pub fn new(identities: &[STmsi]) -> Result<Self> {
        let records = identities.iter().map(|s_tmsi| {
            Ok(PagingRecord {
                ue_identity: PagingUeIdentity::STmsi(Bits(s_tmsi.to_bits())),
                access_type: None,
            })
        });
        Ok(Self {
            paging_record_list: List::optional("identities", records)?,
            late_non_critical_extension: None,
            non_critical_extension: None,
        })
    }

    pub fn read(self) -> Rrc {
        let identities = items(self.paging_record_list).map(|record| {
            let PagingUeIdentity::STmsi(bits) = record.ue_identity;
            STmsi::from_bits(bits.0)
        });
        Rrc::Paging { identities: identities.collect() }
    }
}

impl Request {
    pub fn new(
        s_tmsi: Option<STmsi>,
        random: Option<u64>,
        cause: EstablishmentCause,
    ) -> Result<Self> {
        Ok(Self {
            ue_identity: match s_tmsi {
                Some(s_tmsi) => InitialUeIdentity::STmsiPart1(Bits::low(s_tmsi.to_bits())),
                None => InitialUeIdentity::RandomValue(Bits::low(random_value(random)?)),
            },
            establishment_cause: establishment_cause(&CAUSES, cause)?,
            spare: Bits(0),
        })
    }

    pub fn read(self) -> Rrc {
        let (s_tmsi, random_value) = match self.ue_identity {
            InitialUeIdentity::STmsiPart1(bits) => (Some(STmsi::from_bits(bits.0)), None),
            InitialUeIdentity::RandomValue(value) => (None, Some(value.0)),
        };
        let establishment_cause = read_establishment_cause(&CAUSES, self.establishment_cause.0);
        Rrc::SetupRequest { s_tmsi, random_value, establishment_cause }
    }
}

impl Setup {
    pub fn new() -> Self {
        Self {
            radio_bearer_config: RadioBearerConfig::srb1(),
            master_cell_group: Octets(Bytes::from_static(&SRB1_CELL_GROUP)),
            late_non_critical_extension: None,
            non_critical_extension: None,
        }
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        self.radio_bearer_config.expect_only_srb1()?;
        // Nothing is taken from the cell group, so only an unfamiliar one needs checking.
        if self.master_cell_group.0 != *SRB1_CELL_GROUP {
            Reader::new(&self.master_cell_group.0).decode::<CellGroupConfig>()?;
        }
        Ok(Rrc::Setup { transaction })
    }
}

impl Reject {
    /// A wait time of 0 is left out.
    pub fn new(wait_time: u8) -> Self {
        Self {
            wait_time: (wait_time > 0).then(|| Int::clamped(wait_time.into())),
            late_non_critical_extension: None,
            non_critical_extension: None,
        }
    }

    pub fn read(self) -> Rrc {
        Rrc::Reject { wait_time: self.wait_time.map_or(0, |time| time.0 as u8) }
    }
}

impl SetupComplete {
    pub fn new(
        selected_plmn: u8,
        core: Option<RegisteredCore>,
        s_tmsi_part2: Option<u16>,
        whole_s_tmsi: Option<STmsi>,
        nas: &Bytes,
    ) -> Result<Self> {
        let part2 = s_tmsi_part2.map(|bits| Bits::of("s_tmsi_part2", bits)).transpose()?;
        Ok(Self {
            selected_plmn_identity: Int::of("selected_plmn", selected_plmn)?,
            registered_amf: core.map(RegisteredAmf::new).transpose()?,
            guami_type: core.map(|_| Enum(0)), // native
            s_nssai_list: None,
            dedicated_nas_message: Octets(nas.clone()),
            ng_5g_s_tmsi_value: whole_s_tmsi
                .map(|whole| STmsiValue::Whole(Bits(whole.to_bits())))
                .or(part2.map(STmsiValue::Part2)),
            late_non_critical_extension: None,
            non_critical_extension: None,
        })
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        let (s_tmsi_part2, whole_s_tmsi) = match self.ng_5g_s_tmsi_value {
            Some(STmsiValue::Part2(bits)) => (Some(bits.0 as u16), None),
            Some(STmsiValue::Whole(bits)) => (None, Some(STmsi::from_bits(bits.0))),
            None => (None, None),
        };
        Ok(Rrc::SetupComplete {
            transaction,
            selected_plmn: self.selected_plmn_identity.0 as u8,
            registered_core: self.registered_amf.map(RegisteredAmf::read).transpose()?,
            s_tmsi_part2,
            whole_s_tmsi,
            nas: self.dedicated_nas_message.0,
        })
    }
}

impl RegisteredAmf {
    fn new(core: RegisteredCore) -> Result<Self> {
        Ok(Self {
            plmn_identity: core.plmn.map(PlmnIdentity::new).transpose()?,
            amf_region: Bits::of("the AMF region", core.group)?,
            amf_set_and_pointer: Bits::low(core.code),
        })
    }

    fn read(self) -> Result<RegisteredCore> {
        Ok(RegisteredCore {
            plmn: self.plmn_identity.map(|plmn| plmn.read(None)).transpose()?,
            group: self.amf_region.0 as u16,
            code: self.amf_set_and_pointer.0 as u16,
        })
    }
}

impl InformationTransfer {
    pub fn new(nas: &Bytes) -> Self {
        Self {
            dedicated_nas_message: Some(Octets(nas.clone())),
            late_non_critical_extension: None,
            non_critical_extension: None,
        }
    }

    pub fn read(self) -> Result<Bytes> {
        Ok(needed(self.dedicated_nas_message, "dedicated_nas_message")?.0)
    }
}

impl SecurityModeCommand {
    pub fn new(algorithms: Algorithms) -> Result<Self> {
        let security_algorithm_config = SecurityAlgorithmConfig::new(algorithms)?;
        Ok(Self {
            security_config_smc: SecurityConfigSmc { security_algorithm_config },
            late_non_critical_extension: None,
            non_critical_extension: None,
        })
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        let algorithms = self.security_config_smc.security_algorithm_config.read()?;
        Ok(Rrc::SecurityModeCommand { transaction, algorithms })
    }
}

impl ReestablishmentRequest {
    pub fn new(
        c_rnti: u16,
        pci: u16,
        short_mac_i: u16,
        cause: ReestablishmentCause,
    ) -> Result<Self> {
        Ok(Self {
            c_rnti: Int(c_rnti.into()),
            phys_cell_id: Int::of("pci", pci)?,
            short_mac_i: Bits::low(short_mac_i),
            reestablishment_cause: reestablishment_cause(cause),
            spare: Bits(0),
        })
    }

    pub fn read(self) -> Rrc {
        Rrc::ReestablishmentRequest {
            c_rnti: self.c_rnti.0 as u16,
            pci: self.phys_cell_id.0 as u16,
            short_mac_i: self.short_mac_i.0 as u16,
            cause: read_reestablishment_cause(self.reestablishment_cause),
        }
    }
}

impl Reestablishment {
    pub fn new(next_hop_chaining_count: u8) -> Result<Self> {
        Ok(Self {
            next_hop_chaining_count: Int::of("next_hop_chaining_count", next_hop_chaining_count)?,
            late_non_critical_extension: None,
            non_critical_extension: None,
        })
    }

    pub fn read(self, transaction: u8) -> Rrc {
        Rrc::Reestablishment {
            transaction,
            next_hop_chaining_count: self.next_hop_chaining_count.0 as u8,
        }
    }
}

impl Release {
    pub fn new(redirect_earfcn: Option<u32>) -> Result<Self> {
        let earfcn =
            redirect_earfcn.map(|earfcn| Int::of("redirect_earfcn", earfcn)).transpose()?;
        let redirected_carrier_info = earfcn.map(|eutra_frequency| {
            RedirectedCarrierInfo::Eutra(RedirectedToEutra { eutra_frequency, cn_type: Some(EPC) })
        });
        Ok(Self { redirected_carrier_info, ..Self::default() })
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        let earfcn = self.redirected_carrier_info.map(|RedirectedCarrierInfo::Eutra(eutra)| {
            refuse_if(eutra.cn_type.is_some_and(|core| core != EPC), "the cn_type fiveGC")
                .map(|()| eutra.eutra_frequency.0 as u32)
        });
        Ok(Rrc::Release { transaction, redirect_earfcn: earfcn.transpose()? })
    }
}
