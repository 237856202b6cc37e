//! RRCConnectionReconfiguration, with or without a handover (TS 36.331 5.3.5).

use super::PhysCellId;
use super::bearers::RadioResourceConfigDedicated;
use super::common_config::RadioResourceConfigCommon;
use super::connection::SecurityAlgorithmConfig;
use super::measurement::MeasConfig;
use crate::asn::*;
use crate::common::{read_t304, t304};
use crate::error::{Result, needed, refuse_if};
use crate::{Handover, Reconfiguration, Rrc};

sequences! {
    pub struct ReconfigurationIes {
        meas_config: Option<MeasConfig>,
        mobility_control_info: Option<MobilityControlInfo>,
        dedicated_info_nas_list: Option<List<Octets, 1, 11>>,
        radio_resource_config_dedicated: Option<RadioResourceConfigDedicated>,
        security_config_ho: Option<SecurityConfigHo>,
        non_critical_extension: Option<Refused>,
    }

    struct MobilityControlInfo {
        extensions: Option<Refused>,
        target_phys_cell_id: PhysCellId,
        carrier_freq: Option<Refused>,
        carrier_bandwidth: Option<Refused>,
        additional_spectrum_emission: Option<Int<1, 32>>,
        t304: Enum<8>,
        new_ue_identity: Bits<16>,
        radio_resource_config_common: RadioResourceConfigCommon,
        rach_config_dedicated: Option<Refused>,
    }

    #[non_exhaustive]
    struct SecurityConfigHo {
        handover_type: HandoverType,
    }

    struct IntraLte {
        security_algorithm_config: Option<SecurityAlgorithmConfig>,
        key_change_indicator: bool,
        next_hop_chaining_count: Int<0, 7>,
    }
}

choices! {
    enum HandoverType {
        IntraLte(IntraLte),
        InterRat { inter_rat: Refused },
    }
}

impl ReconfigurationIes {
    pub fn new(content: &Reconfiguration) -> Result<Self> {
        let nas = content.nas.iter().map(|pdu| Ok(Octets(pdu.clone())));
        Ok(Self {
            meas_config: content.measurement.map(MeasConfig::new).transpose()?,
            mobility_control_info: content.handover.map(MobilityControlInfo::new).transpose()?,
            dedicated_info_nas_list: List::optional("NAS messages", nas)?,
            radio_resource_config_dedicated: RadioResourceConfigDedicated::new(content)?,
            security_config_ho: content.handover.map(SecurityConfigHo::new).transpose()?,
            non_critical_extension: None,
        })
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        let handover = match (self.mobility_control_info, self.security_config_ho) {
            (None, None) => None,
            (mobility, security) => Some(read_handover(
                needed(mobility, "mobility_control_info")?,
                needed(security, "security_config_ho")?,
            )?),
        };
        Ok(Rrc::Reconfiguration(Reconfiguration {
            transaction,
            measurement: self.meas_config.map(MeasConfig::read).transpose()?,
            handover,
            nas: items(self.dedicated_info_nas_list).map(|pdu| pdu.0).collect(),
            ..self.radio_resource_config_dedicated.unwrap_or_default().read()?
        }))
    }
}

impl MobilityControlInfo {
    fn new(handover: Handover) -> Result<Self> {
        Ok(Self {
            extensions: None,
            target_phys_cell_id: Int::of("target_pci", handover.target_pci)?,
            carrier_freq: None,
            carrier_bandwidth: None,
            additional_spectrum_emission: None,
            t304: t304(handover.t304_ms),
            new_ue_identity: Bits::low(handover.c_rnti),
            radio_resource_config_common: RadioResourceConfigCommon::CELL,
            rach_config_dedicated: None,
        })
    }
}

impl SecurityConfigHo {
    fn new(handover: Handover) -> Result<Self> {
        let count = handover.next_hop_chaining_count;
        Ok(Self {
            handover_type: HandoverType::IntraLte(IntraLte {
                security_algorithm_config: Some(SecurityAlgorithmConfig::new(handover.algorithms)?),
                key_change_indicator: false,
                next_hop_chaining_count: Int::of("next_hop_chaining_count", count)?,
            }),
        })
    }
}

fn read_handover(mobility: MobilityControlInfo, security: SecurityConfigHo) -> Result<Handover> {
    let HandoverType::IntraLte(security) = security.handover_type;
    refuse_if(security.key_change_indicator, "key_change_indicator")?;
    Ok(Handover {
        target_pci: mobility.target_phys_cell_id.0 as u16,
        c_rnti: mobility.new_ue_identity.0 as u16,
        t304_ms: read_t304(mobility.t304),
        next_hop_chaining_count: security.next_hop_chaining_count.0 as u8,
        algorithms: needed(security.security_algorithm_config, "security_algorithm_config")?.read(),
    })
}
