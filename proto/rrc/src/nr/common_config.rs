//! The common radio configuration of every cell, as SIB1 and a handover give it.

use super::{BAND, PhysCellId, SUBCARRIER_SPACING};
use crate::asn::*;

const RESOURCE_BLOCKS: i32 = 52;
const SSB_PERIOD_20_MS: u8 = 2;
const SSB_POWER_DBM: Int<-60, 50> = Int(0);

sequences! {
    #[non_exhaustive]
    pub struct ServingCellConfigCommonSib {
        downlink_config_common: DownlinkConfigCommonSib,
        uplink_config_common: Option<Refused>,
        supplementary_uplink: Option<Refused>,
        n_timing_advance_offset: Option<Enum<3>>,
        ssb_positions_in_burst: SsbPositionsSib,
        ssb_periodicity_serving_cell: Enum<6>,
        tdd_ul_dl_configuration_common: Option<Refused>,
        ss_pbch_block_power: Int<-60, 50>,
    }

    struct SsbPositionsSib {
        in_one_group: Bits<8>,
        group_presence: Option<Bits<8>>,
    }

    #[non_exhaustive]
    struct DownlinkConfigCommonSib {
        frequency_band_list: List<MultiBandInfo, 1, 8>,
        offset_to_point_a: Int<0, 2199>,
        scs_specific_carrier_list: List<ScsSpecificCarrier, 1, 5>,
        initial_downlink_bwp: BwpDownlinkCommon,
        bcch_config: BcchConfig,
        pcch_config: PcchConfig,
    }

    struct MultiBandInfo {
        freq_band_indicator_nr: Option<Int<1, 1024>>,
        nr_ns_pmax_list: Option<Refused>,
    }

    #[non_exhaustive]
    struct ScsSpecificCarrier {
        offset_to_carrier: Int<0, 2199>,
        subcarrier_spacing: Enum<8>,
        carrier_bandwidth: Int<1, 275>,
    }

    #[non_exhaustive]
    struct BwpDownlinkCommon {
        generic_parameters: Bwp,
        pdcch_config_common: Option<Refused>,
        pdsch_config_common: Option<Refused>,
    }

    struct Bwp {
        location_and_bandwidth: Int<0, 37949>,
        subcarrier_spacing: Enum<8>,
        cyclic_prefix: Option<True>,
    }

    #[non_exhaustive]
    struct BcchConfig {
        modification_period_coeff: Enum<4>,
    }

    #[non_exhaustive]
    struct PcchConfig {
        default_paging_cycle: Enum<4>,
        n_and_paging_frame_offset: PagingFrames,
        ns: Enum<3>,
        first_pdcch_monitoring_occasion_of_po: Option<Refused>,
    }

    #[non_exhaustive]
    pub struct UeTimersAndConstants {
        t300: Enum<8>,
        t301: Enum<8>,
        t310: Enum<7>,
        n310: Enum<8>,
        t311: Enum<7>,
        n311: Enum<8>,
        t319: Enum<8>,
    }

    #[non_exhaustive]
    pub struct ServingCellConfigCommon {
        pub phys_cell_id: Option<PhysCellId>,
        downlink_config_common: Option<DownlinkConfigCommon>,
        uplink_config_common: Option<Refused>,
        supplementary_uplink_config: Option<Refused>,
        n_timing_advance_offset: Option<Enum<3>>,
        ssb_positions_in_burst: Option<SsbPositions>,
        ssb_periodicity_serving_cell: Option<Enum<8>>,
        dmrs_type_a_position: Enum<2>,
        lte_crs_to_match_around: Option<Refused>,
        rate_match_pattern_to_add_mod_list: Option<Refused>,
        rate_match_pattern_to_release_list: Option<Refused>,
        ssb_subcarrier_spacing: Option<Enum<8>>,
        tdd_ul_dl_configuration_common: Option<Refused>,
        ss_pbch_block_power: Int<-60, 50>,
    }

    #[non_exhaustive]
    struct DownlinkConfigCommon {
        frequency_info_dl: Option<Refused>,
        initial_downlink_bwp: Option<BwpDownlinkCommon>,
    }
}

choices! {
    enum PagingFrames {
        One(()),
        Half(Int<0, 1>),
        Quarter(Int<0, 3>),
        OneEighth(Int<0, 7>),
        OneSixteenth(Int<0, 15>),
    }

    enum SsbPositions {
        Short(Bits<4>),
        Medium(Bits<8>),
        Long { long_bitmap: Refused },
    }
}

impl BwpDownlinkCommon {
    const WHOLE_CARRIER: Self = Self {
        generic_parameters: Bwp {
            // The resource indication value of TS 38.214 5.1.2.2.2, from block 0.
            location_and_bandwidth: Int(275 * (RESOURCE_BLOCKS - 1)),
            subcarrier_spacing: SUBCARRIER_SPACING,
            cyclic_prefix: None,
        },
        pdcch_config_common: None,
        pdsch_config_common: None,
    };
}

impl ServingCellConfigCommonSib {
    pub fn cell() -> Self {
        Self {
            downlink_config_common: DownlinkConfigCommonSib {
                frequency_band_list: List::one(MultiBandInfo {
                    freq_band_indicator_nr: Some(BAND),
                    nr_ns_pmax_list: None,
                }),
                // The SSB's 20 blocks lie in the middle of the carrier.
                offset_to_point_a: Int((RESOURCE_BLOCKS - 20) / 2),
                scs_specific_carrier_list: List::one(ScsSpecificCarrier {
                    offset_to_carrier: Int(0),
                    subcarrier_spacing: SUBCARRIER_SPACING,
                    carrier_bandwidth: Int(RESOURCE_BLOCKS),
                }),
                initial_downlink_bwp: BwpDownlinkCommon::WHOLE_CARRIER,
                bcch_config: BcchConfig { modification_period_coeff: Enum(1) }, // n4
                pcch_config: PcchConfig {
                    default_paging_cycle: Enum(2), // rf128
                    n_and_paging_frame_offset: PagingFrames::Half(Int(0)),
                    ns: Enum(2), // one
                    first_pdcch_monitoring_occasion_of_po: None,
                },
            },
            uplink_config_common: None,
            supplementary_uplink: None,
            n_timing_advance_offset: None,
            ssb_positions_in_burst: SsbPositionsSib {
                in_one_group: Bits(0x80),
                group_presence: None,
            },
            ssb_periodicity_serving_cell: Enum(SSB_PERIOD_20_MS),
            tdd_ul_dl_configuration_common: None,
            ss_pbch_block_power: SSB_POWER_DBM,
        }
    }
}

impl ServingCellConfigCommon {
    pub fn cell(phys_cell_id: PhysCellId) -> Self {
        Self {
            phys_cell_id: Some(phys_cell_id),
            downlink_config_common: Some(DownlinkConfigCommon {
                frequency_info_dl: None,
                initial_downlink_bwp: Some(BwpDownlinkCommon::WHOLE_CARRIER),
            }),
            uplink_config_common: None,
            supplementary_uplink_config: None,
            n_timing_advance_offset: None,
            ssb_positions_in_burst: Some(SsbPositions::Short(Bits(0b1000))),
            ssb_periodicity_serving_cell: Some(Enum(SSB_PERIOD_20_MS)),
            dmrs_type_a_position: Enum(0), // pos2
            lte_crs_to_match_around: None,
            rate_match_pattern_to_add_mod_list: None,
            rate_match_pattern_to_release_list: None,
            ssb_subcarrier_spacing: Some(SUBCARRIER_SPACING),
            tdd_ul_dl_configuration_common: None,
            ss_pbch_block_power: SSB_POWER_DBM,
        }
    }
}

impl UeTimersAndConstants {
    pub const CELL: Self = Self {
        t300: Enum(5), // ms1000
        t301: Enum(5), // ms1000
        t310: Enum(5), // ms1000
        n310: Enum(0), // n1
        t311: Enum(3), // ms10000
        n311: Enum(0), // n1
        t319: Enum(5), // ms1000
    };
}
