//! System information (TS 36.331 5.2): SIB1, SIB2 and SIB4.

use super::common_config::{RadioResourceConfigCommonSib, UeTimersAndConstants};
use super::{BAND, PhysCellId};
use crate::asn::*;
use crate::common::*;
use crate::error::{Fault, Result, needed, refuse_if};
use crate::{PciRange, Rrc, Sib1};

const BARRED: Enum<2> = Enum(0);
const NOT_BARRED: Enum<2> = Enum(1);
const SIB_TYPE_4: OpenEnum<16> = OpenEnum(1);
const PCI_RANGES: [u16; 14] = [4, 8, 12, 16, 24, 32, 48, 64, 84, 96, 128, 168, 252, 504];

sequences! {
    pub struct Sib1Ies {
        cell_access_related_info: CellAccessRelatedInfo,
        cell_selection_info: CellSelectionInfo,
        p_max: Option<Int<-30, 33>>,
        freq_band_indicator: Int<1, 64>,
        scheduling_info_list: List<SchedulingInfo, 1, 32>,
        tdd_config: Option<Refused>,
        si_window_length: Enum<7>,
        system_info_value_tag: Int<0, 31>,
        v890: Option<Sib1V890>,
    }

    struct CellAccessRelatedInfo {
        plmn_identity_list: List<PlmnIdentityInfo, 1, 6>,
        tracking_area_code: Bits<16>,
        cell_identity: Bits<28>,
        cell_barred: Enum<2>,
        intra_freq_reselection: Enum<2>,
        csg_indication: bool,
        csg_identity: Option<Bits<27>>,
    }

    struct PlmnIdentityInfo {
        plmn_identity: PlmnIdentity,
        cell_reserved_for_operator_use: Enum<2>,
    }

    struct CellSelectionInfo {
        q_rx_lev_min: QRxLevMin,
        q_rx_lev_min_offset: Option<Refused>,
    }

    struct SchedulingInfo {
        si_periodicity: Enum<7>,
        sib_mapping_info: List<OpenEnum<16>, 0, 31>,
    }

    #[derive(Default)]
    struct Sib1V890 {
        late_non_critical_extension: Option<Octets>,
        v920: Option<Sib1V920>,
    }

    #[derive(Default)]
    struct Sib1V920 {
        ims_emergency_support: Option<True>,
        cell_selection_info: Option<Refused>,
        v1130: Option<Sib1V1130>,
    }

    #[derive(Default)]
    struct Sib1V1130 {
        tdd_config: Option<Refused>,
        cell_selection_info: Option<Refused>,
        v1250: Option<Sib1V1250>,
    }

    #[derive(Default)]
    struct Sib1V1250 {
        cell_access_related_info: CellAccessRelatedInfoV1250,
        cell_selection_info: Option<Refused>,
        freq_band_indicator_priority: Option<True>,
        v1310: Option<Sib1V1310>,
    }

    #[derive(Default)]
    struct CellAccessRelatedInfoV1250 {
        category0_allowed: Option<True>,
    }

    #[derive(Default)]
    struct Sib1V1310 {
        hyper_sfn: Option<Bits<10>>,
        edrx_allowed: Option<True>,
        cell_selection_info_ce: Option<Refused>,
        bandwidth_reduced_access_related_info: Option<Refused>,
        v1320: Option<Sib1V1320>,
    }

    struct Sib1V1320 {
        freq_hopping_parameters_dl: Option<Refused>,
        v1350: Option<Sib1V1350>,
    }

    struct Sib1V1350 {
        cell_selection_info_ce1: Option<Refused>,
        v1360: Option<Sib1V1360>,
    }

    struct Sib1V1360 {
        cell_selection_info_ce1: Option<Refused>,
        v1430: Option<Sib1V1430>,
    }

    #[derive(Default)]
    struct Sib1V1430 {
        ecall_over_ims_support: Option<True>,
        tdd_config: Option<Refused>,
        cell_access_related_info_list: Option<Refused>,
        non_critical_extension: Option<Refused>,
    }

    pub struct SystemInformation {
        sib_type_and_info: List<Sib, 1, 32>,
        non_critical_extension: Option<Refused>,
    }

    #[non_exhaustive]
    struct Sib2 {
        ac_barring_info: Option<AcBarringInfo>,
        radio_resource_config_common: RadioResourceConfigCommonSib,
        ue_timers_and_constants: UeTimersAndConstants,
        freq_info: FreqInfo,
        mbsfn_subframe_config_list: Option<Refused>,
        time_alignment_timer_common: Enum<8>,
    }

    struct AcBarringInfo {
        ac_barring_for_emergency: bool,
        ac_barring_for_mo_signalling: Option<AcBarringConfig>,
        ac_barring_for_mo_data: Option<AcBarringConfig>,
    }

    #[derive(Clone, Copy)]
    struct AcBarringConfig {
        ac_barring_factor: Enum<16>,
        ac_barring_time: Enum<8>,
        ac_barring_for_special_ac: Bits<5>,
    }

    struct FreqInfo {
        ul_carrier_freq: Option<Int<0, 65535>>,
        ul_bandwidth: Option<Enum<6>>,
        additional_spectrum_emission: Int<1, 32>,
    }

    #[non_exhaustive]
    struct Sib4 {
        intra_freq_neigh_cell_list: Option<Refused>,
        intra_freq_excluded_cell_list: Option<Refused>,
        csg_phys_cell_id_range: Option<PhysCellIdRange>,
    }

    struct PhysCellIdRange {
        start: PhysCellId,
        range: Option<Enum<16>>,
    }
}

choices! {
    #[non_exhaustive]
    enum Sib {
        Sib2(Sib2),
        Sib3 { sib3: Refused },
        Sib4(Sib4),
        Sib5 { sib5: Refused },
        Sib6 { sib6: Refused },
        Sib7 { sib7: Refused },
        Sib8 { sib8: Refused },
        Sib9 { sib9: Refused },
        Sib10 { sib10: Refused },
        Sib11 { sib11: Refused },
    }
}

impl Sib1Ies {
    pub fn new(sib1: &Sib1) -> Result<Self> {
        let plmns = sib1.plmns.iter().map(|&plmn| {
            let plmn_identity = PlmnIdentity::new(plmn)?;
            Ok(PlmnIdentityInfo { plmn_identity, cell_reserved_for_operator_use: NOT_RESERVED })
        });
        let v920 = Sib1V920 {
            ims_emergency_support: sib1.ims_emergency_support.then_some(()),
            v1130: sib1.ecall_over_ims_support.then(Sib1V1130::with_ecall_support),
            ..Default::default()
        };
        Ok(Self {
            cell_access_related_info: CellAccessRelatedInfo {
                plmn_identity_list: List::of("plmns", plmns)?,
                tracking_area_code: Bits::of("tac", sib1.tac)?,
                cell_identity: Bits::of("cell_identity", sib1.cell_identity)?,
                cell_barred: if sib1.barred { BARRED } else { NOT_BARRED },
                intra_freq_reselection: Enum(0), // allowed
                csg_indication: sib1.csg_indication,
                csg_identity: sib1
                    .csg_identity
                    .map(|id| Bits::of("csg_identity", id))
                    .transpose()?,
            },
            cell_selection_info: CellSelectionInfo {
                q_rx_lev_min: q_rx_lev_min(sib1.q_rx_lev_min_dbm)?,
                q_rx_lev_min_offset: None,
            },
            p_max: None,
            freq_band_indicator: BAND,
            // SIB2 is never listed: it is always in the first message.
            scheduling_info_list: List::one(SchedulingInfo {
                si_periodicity: Enum(1), // rf16
                sib_mapping_info: List(Vec::from_iter(sib1.schedules_sib4.then_some(SIB_TYPE_4))),
            }),
            tdd_config: None,
            si_window_length: Enum(5), // ms20
            system_info_value_tag: Int(0),
            v890: (sib1.ims_emergency_support || sib1.ecall_over_ims_support)
                .then(|| Sib1V890 { v920: Some(v920), ..Default::default() }),
        })
    }

    pub fn read(self) -> Result<Sib1> {
        let access = self.cell_access_related_info;
        let plmns = &access.plmn_identity_list.0;
        let reserved = plmns.iter().any(|info| info.cell_reserved_for_operator_use != NOT_RESERVED);
        refuse_if(reserved, "cell_reserved_for_operator_use")?;
        let v920 = self.v890.and_then(|v890| v890.v920).unwrap_or_default();
        let mut scheduled =
            self.scheduling_info_list.0.iter().flat_map(|si| &si.sib_mapping_info.0);
        Ok(Sib1 {
            plmns: PlmnIdentity::read_list(plmns.iter().map(|info| &info.plmn_identity))?,
            tac: access.tracking_area_code.0 as u32,
            cell_identity: access.cell_identity.0,
            barred: access.cell_barred == BARRED,
            q_rx_lev_min_dbm: self.cell_selection_info.q_rx_lev_min.0 as i16 * 2,
            csg_indication: access.csg_indication,
            csg_identity: access.csg_identity.map(|id| id.0 as u32),
            ims_emergency_support: v920.ims_emergency_support.is_some(),
            ecall_over_ims_support: v920.v1130.and_then(Sib1V1130::ecall_support).is_some(),
            ordinary_access_barred: false,
            schedules_sib4: scheduled.any(|&sib| sib == SIB_TYPE_4),
        })
    }
}

impl Sib1V1130 {
    fn with_ecall_support() -> Self {
        let v1430 = Some(Sib1V1430 { ecall_over_ims_support: Some(()), ..Default::default() });
        let v1360 = Some(Sib1V1360 { cell_selection_info_ce1: None, v1430 });
        let v1350 = Some(Sib1V1350 { cell_selection_info_ce1: None, v1360 });
        let v1320 = Some(Sib1V1320 { freq_hopping_parameters_dl: None, v1350 });
        let v1310 = Some(Sib1V1310 { v1320, ..Default::default() });
        Self { v1250: Some(Sib1V1250 { v1310, ..Default::default() }), ..Default::default() }
    }

    fn ecall_support(self) -> Option<True> {
        self.v1250?.v1310?.v1320?.v1350?.v1360?.v1430?.ecall_over_ims_support
    }
}

impl SystemInformation {
    pub fn new(ordinary_access_barred: bool, csg_pci_range: Option<PciRange>) -> Result<Self> {
        let barring = Some(AcBarringConfig {
            ac_barring_factor: ALWAYS_BARRED,
            ac_barring_time: BARRING_TIME,
            ac_barring_for_special_ac: Bits(0),
        });
        let mut sibs = vec![Sib::Sib2(Sib2 {
            ac_barring_info: ordinary_access_barred.then_some(AcBarringInfo {
                ac_barring_for_emergency: false,
                ac_barring_for_mo_signalling: barring,
                ac_barring_for_mo_data: barring,
            }),
            radio_resource_config_common: RadioResourceConfigCommonSib::CELL,
            ue_timers_and_constants: UeTimersAndConstants::CELL,
            freq_info: FreqInfo {
                ul_carrier_freq: None,
                ul_bandwidth: None,
                additional_spectrum_emission: Int(1),
            },
            mbsfn_subframe_config_list: None,
            time_alignment_timer_common: Enum(7), // infinity
        })];
        if let Some(range) = csg_pci_range {
            sibs.push(Sib::Sib4(Sib4 {
                intra_freq_neigh_cell_list: None,
                intra_freq_excluded_cell_list: None,
                csg_phys_cell_id_range: Some(PhysCellIdRange::new(range)?),
            }));
        }
        Ok(Self { sib_type_and_info: List(sibs), non_critical_extension: None })
    }

    pub fn read(self) -> Result<Rrc> {
        let (mut barred, mut csg_pci_range) = (None, None);
        for sib in self.sib_type_and_info.0 {
            match sib {
                Sib::Sib2(sib2) => {
                    barred = Some(sib2.ac_barring_info.map_or(Ok(false), AcBarringInfo::read)?)
                }
                Sib::Sib4(sib4) => {
                    csg_pci_range =
                        sib4.csg_phys_cell_id_range.map(PhysCellIdRange::read).transpose()?
                }
            }
        }
        Ok(Rrc::SystemInformation {
            ordinary_access_barred: needed(barred, "sib2")?,
            csg_pci_range,
        })
    }
}

impl AcBarringInfo {
    fn read(self) -> Result<bool> {
        refuse_if(self.ac_barring_for_emergency, "ac_barring_for_emergency")?;
        let configs = [self.ac_barring_for_mo_signalling, self.ac_barring_for_mo_data];
        match configs.map(|config| config.map(|config| config.ac_barring_factor)) {
            [None, None] => Ok(false),
            [Some(ALWAYS_BARRED), Some(ALWAYS_BARRED)] => Ok(true),
            _ => Err(Fault::unsupported("ac_barring_info that bars only some attempts")),
        }
    }
}

impl PhysCellIdRange {
    fn new(PciRange { start, range }: PciRange) -> Result<Self> {
        let index = |size| match PCI_RANGES.iter().position(|&known| known == size) {
            Some(index) => Ok(Enum(index as u8)),
            None => Err(Fault::Unencodable(format!(
                "the CSG range is {size}, and must be 1 or one of {PCI_RANGES:?}"
            ))),
        };
        Ok(Self {
            start: Int::of("the start of the CSG range", start)?,
            range: range.filter(|&size| size != 1).map(index).transpose()?,
        })
    }

    fn read(self) -> Result<PciRange> {
        let size = |index: Enum<16>| {
            let size = PCI_RANGES.get(usize::from(index.0)).copied();
            size.ok_or_else(|| Fault::unsupported("a spare range in csg_phys_cell_id_range"))
        };
        Ok(PciRange { start: self.start.0 as u16, range: self.range.map(size).transpose()? })
    }
}
