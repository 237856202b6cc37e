//! Paging, and the set-up, security, re-establishment and release of a connection (TS 36.331 5.3).

use bytes::Bytes;
use mayday_types::{Algorithms, EstablishmentCause, STmsi};

use super::PhysCellId;
use super::bearers::RadioResourceConfigDedicated;
use crate::asn::*;
use crate::common::*;
use crate::error::{Result, refuse_if};
use crate::{ReestablishmentCause, RegisteredCore, Rrc};

const CAUSES: [EstablishmentCause; 7] = {
    use EstablishmentCause::*;
    [
        Emergency,
        HighPriorityAccess,
        MtAccess,
        MoSignalling,
        MoData,
        DelayTolerantAccess,
        MoVoiceCall,
    ]
};
const PS_DOMAIN: Enum<2> = Enum(0);
const RELEASE_CAUSE_OTHER: Enum<4> = Enum(1);

sequences! {
    #[derive(Default)]
    pub struct NoFields {
        non_critical_extension: Option<Unread>,
    }

    pub struct Paging {
        paging_record_list: Option<List<PagingRecord, 1, 16>>,
        system_info_modification: Option<Refused>,
        etws_indication: Option<Refused>,
        non_critical_extension: Option<Refused>,
    }

    #[non_exhaustive]
    struct PagingRecord {
        ue_identity: PagingUeIdentity,
        cn_domain: Enum<2>,
    }

    struct STmsiIe {
        mmec: Bits<8>,
        m_tmsi: Bits<32>,
    }

    pub struct Request {
        ue_identity: InitialUeIdentity,
        establishment_cause: Enum<8>,
        spare: Bits<1>,
    }

    pub struct Setup {
        radio_resource_config_dedicated: RadioResourceConfigDedicated,
        non_critical_extension: Option<Refused>,
    }

    pub struct Reject {
        wait_time: Int<1, 16>,
        non_critical_extension: Option<Refused>,
    }

    pub struct SetupComplete {
        selected_plmn_identity: Int<1, 6>,
        registered_mme: Option<RegisteredMme>,
        dedicated_info_nas: Octets,
        non_critical_extension: Option<Unread>,
    }

    struct RegisteredMme {
        plmn_identity: Option<PlmnIdentity>,
        mmegi: Bits<16>,
        mmec: Bits<8>,
    }

    pub struct InformationTransfer {
        dedicated_info_type: DedicatedInfoType,
        non_critical_extension: Option<Unread>,
    }

    pub struct SecurityModeCommand {
        security_config_smc: SecurityConfigSmc,
        non_critical_extension: Option<Unread>,
    }

    #[non_exhaustive]
    struct SecurityConfigSmc {
        security_algorithm_config: SecurityAlgorithmConfig,
    }

    pub struct SecurityAlgorithmConfig {
        ciphering_algorithm: OpenEnum<8>,
        integrity_prot_algorithm: OpenEnum<8>,
    }

    pub struct ReestablishmentRequest {
        c_rnti: Bits<16>,
        phys_cell_id: PhysCellId,
        short_mac_i: Bits<16>,
        reestablishment_cause: Enum<4>,
        spare: Bits<2>,
    }

    pub struct Reestablishment {
        radio_resource_config_dedicated: RadioResourceConfigDedicated,
        next_hop_chaining_count: Int<0, 7>,
        non_critical_extension: Option<Unread>,
    }

    pub struct Release {
        release_cause: Enum<4>,
        redirected_carrier_info: Option<RedirectedCarrierInfo>,
        idle_mode_mobility_control_info: Option<Refused>,
        non_critical_extension: Option<Refused>,
    }
}

choices! {
    #[non_exhaustive]
    enum PagingUeIdentity {
        STmsi(STmsiIe),
        Imsi { imsi: Refused },
    }

    enum InitialUeIdentity {
        STmsi(STmsiIe),
        RandomValue(Bits<40>),
    }

    enum DedicatedInfoType {
        Nas(Octets),
        Cdma1xRtt { cdma2000_1xrtt: Refused },
        CdmaHrpd { cdma2000_hrpd: Refused },
    }

    #[non_exhaustive]
    enum RedirectedCarrierInfo {
        Eutra(Int<0, 65535>),
        Geran { geran: Refused },
        UtraFdd { utra_fdd: Refused },
        UtraTdd { utra_tdd: Refused },
        CdmaHrpd { cdma2000_hrpd: Refused },
        Cdma1xRtt { cdma2000_1xrtt: Refused },
    }
}

impl STmsiIe {
    fn new(s_tmsi: STmsi) -> Result<Self> {
        Ok(Self { mmec: Bits::of("the MME code", s_tmsi.code)?, m_tmsi: Bits::low(s_tmsi.tmsi) })
    }

    fn read(self) -> STmsi {
        STmsi { code: self.mmec.0 as u16, tmsi: self.m_tmsi.0 as u32 }
    }
}

impl Paging {
    pub fn new(identities: &[STmsi]) -> Result<Self> {
        let records = identities.iter().map(|&s_tmsi| {
            let ue_identity = PagingUeIdentity::STmsi(STmsiIe::new(s_tmsi)?);
            Ok(PagingRecord { ue_identity, cn_domain: PS_DOMAIN })
        });
        Ok(Self {
            paging_record_list: List::optional("identities", records)?,
            system_info_modification: None,
            etws_indication: None,
            non_critical_extension: None,
        })
    }

    pub fn read(self) -> Result<Rrc> {
        let identities = items(self.paging_record_list).map(|record| {
            refuse_if(record.cn_domain != PS_DOMAIN, "the cn_domain cs")?;
            let PagingUeIdentity::STmsi(s_tmsi) = record.ue_identity;
            Ok(s_tmsi.read())
        });
        Ok(Rrc::Paging { identities: identities.collect::<Result<_>>()? })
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
                Some(s_tmsi) => InitialUeIdentity::STmsi(STmsiIe::new(s_tmsi)?),
                None => InitialUeIdentity::RandomValue(Bits::low(random_value(random)?)),
            },
            establishment_cause: establishment_cause(&CAUSES, cause)?,
            spare: Bits(0),
        })
    }

    pub fn read(self) -> Rrc {
        let (s_tmsi, random_value) = match self.ue_identity {
            InitialUeIdentity::STmsi(s_tmsi) => (Some(s_tmsi.read()), None),
            InitialUeIdentity::RandomValue(value) => (None, Some(value.0)),
        };
        let establishment_cause = read_establishment_cause(&CAUSES, self.establishment_cause.0);
        Rrc::SetupRequest { s_tmsi, random_value, establishment_cause }
    }
}

impl Setup {
    pub fn new() -> Self {
        Self {
            radio_resource_config_dedicated: RadioResourceConfigDedicated::srb1(),
            non_critical_extension: None,
        }
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        self.radio_resource_config_dedicated.expect_only_srb1()?;
        Ok(Rrc::Setup { transaction })
    }
}

impl Reject {
    pub fn new(wait_time: u8) -> Self {
        Self { wait_time: Int::clamped(wait_time.into()), non_critical_extension: None }
    }

    pub fn read(self) -> Rrc {
        Rrc::Reject { wait_time: self.wait_time.0 as u8 }
    }
}

impl SetupComplete {
    pub fn new(selected_plmn: u8, core: Option<RegisteredCore>, nas: &Bytes) -> Result<Self> {
        Ok(Self {
            selected_plmn_identity: Int::of("selected_plmn", selected_plmn)?,
            registered_mme: core.map(RegisteredMme::new).transpose()?,
            dedicated_info_nas: Octets(nas.clone()),
            non_critical_extension: None,
        })
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        Ok(Rrc::SetupComplete {
            transaction,
            selected_plmn: self.selected_plmn_identity.0 as u8,
            registered_core: self.registered_mme.map(RegisteredMme::read).transpose()?,
            s_tmsi_part2: None,
            whole_s_tmsi: None,
            nas: self.dedicated_info_nas.0,
        })
    }
}

impl RegisteredMme {
    fn new(core: RegisteredCore) -> Result<Self> {
        Ok(Self {
            plmn_identity: core.plmn.map(PlmnIdentity::new).transpose()?,
            mmegi: Bits::low(core.group),
            mmec: Bits::of("the MME code", core.code)?,
        })
    }

    fn read(self) -> Result<RegisteredCore> {
        Ok(RegisteredCore {
            plmn: self.plmn_identity.map(|plmn| plmn.read(None)).transpose()?,
            group: self.mmegi.0 as u16,
            code: self.mmec.0 as u16,
        })
    }
}

impl InformationTransfer {
    pub fn new(nas: &Bytes) -> Self {
        Self {
            dedicated_info_type: DedicatedInfoType::Nas(Octets(nas.clone())),
            non_critical_extension: None,
        }
    }

    pub fn read(self) -> Bytes {
        let DedicatedInfoType::Nas(nas) = self.dedicated_info_type;
        nas.0
    }
}

impl SecurityModeCommand {
    pub fn new(algorithms: Algorithms) -> Result<Self> {
        let security_algorithm_config = SecurityAlgorithmConfig::new(algorithms)?;
        Ok(Self {
            security_config_smc: SecurityConfigSmc { security_algorithm_config },
            non_critical_extension: None,
        })
    }

    pub fn read(self, transaction: u8) -> Rrc {
        let algorithms = self.security_config_smc.security_algorithm_config.read();
        Rrc::SecurityModeCommand { transaction, algorithms }
    }
}

impl SecurityAlgorithmConfig {
    pub fn new(algorithms: Algorithms) -> Result<Self> {
        Ok(Self {
            ciphering_algorithm: OpenEnum::of("ciphering", algorithms.ciphering)?,
            integrity_prot_algorithm: OpenEnum::of("integrity", algorithms.integrity)?,
        })
    }

    pub fn read(self) -> Algorithms {
        Algorithms {
            ciphering: self.ciphering_algorithm.0,
            integrity: self.integrity_prot_algorithm.0,
        }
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
            c_rnti: Bits::low(c_rnti),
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
            radio_resource_config_dedicated: RadioResourceConfigDedicated::srb1(),
            next_hop_chaining_count: Int::of("next_hop_chaining_count", next_hop_chaining_count)?,
            non_critical_extension: None,
        })
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        self.radio_resource_config_dedicated.expect_only_srb1()?;
        Ok(Rrc::Reestablishment {
            transaction,
            next_hop_chaining_count: self.next_hop_chaining_count.0 as u8,
        })
    }
}

impl Release {
    pub fn new(redirect_earfcn: Option<u32>) -> Result<Self> {
        let earfcn =
            redirect_earfcn.map(|earfcn| Int::of("redirect_earfcn", earfcn)).transpose()?;
        Ok(Self {
            release_cause: RELEASE_CAUSE_OTHER,
            redirected_carrier_info: earfcn.map(RedirectedCarrierInfo::Eutra),
            idle_mode_mobility_control_info: None,
            non_critical_extension: None,
        })
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        refuse_if(self.release_cause != RELEASE_CAUSE_OTHER, "a release_cause other than `other`")?;
        let redirect_earfcn = self
            .redirected_carrier_info
            .map(|RedirectedCarrierInfo::Eutra(earfcn)| earfcn.0 as u32);
        Ok(Rrc::Release { transaction, redirect_earfcn })
    }
}
