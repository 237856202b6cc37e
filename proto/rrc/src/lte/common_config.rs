//! The common radio configuration of every cell, as SIB2 and a handover give it.

use crate::asn::*;

sequences! {
    #[non_exhaustive]
    pub struct RadioResourceConfigCommonSib {
        rach_config_common: RachConfigCommon,
        modification_period_coeff: Enum<4>,
        default_paging_cycle: Enum<4>,
        nb: Enum<8>,
        root_sequence_index: Int<0, 837>,
        prach_config_info: PrachConfigInfo,
        pdsch_config_common: PdschConfigCommon,
        pusch_config_common: PuschConfigCommon,
        pucch_config_common: PucchConfigCommon,
        sounding_rs_ul_config_common: SoundingRsUlConfigCommon,
        uplink_power_control_common: UplinkPowerControlCommon,
        ul_cyclic_prefix_length: Enum<2>,
    }

    #[non_exhaustive]
    pub struct RadioResourceConfigCommon {
        rach_config_common: Option<RachConfigCommon>,
        prach_config: PrachConfig,
        pdsch_config_common: Option<PdschConfigCommon>,
        pusch_config_common: PuschConfigCommon,
        phich_config: Option<Refused>,
        pucch_config_common: Option<PucchConfigCommon>,
        sounding_rs_ul_config_common: Option<SoundingRsUlConfigCommon>,
        uplink_power_control_common: Option<UplinkPowerControlCommon>,
        antenna_info_common: Option<Enum<4>>,
        p_max: Option<Int<-30, 33>>,
        tdd_config: Option<Refused>,
        ul_cyclic_prefix_length: Enum<2>,
    }

    #[non_exhaustive]
    struct RachConfigCommon {
        preamble_info: PreambleInfo,
        power_ramping_step: Enum<4>,
        preamble_initial_received_target_power: Enum<16>,
        preamble_trans_max: Enum<11>,
        ra_response_window_size: Enum<8>,
        mac_contention_resolution_timer: Enum<8>,
        max_harq_msg3_tx: Int<1, 8>,
    }

    struct PreambleInfo {
        number_of_ra_preambles: Enum<16>,
        preambles_group_a_config: Option<Refused>,
    }

    struct PrachConfig {
        root_sequence_index: Int<0, 837>,
        prach_config_info: Option<PrachConfigInfo>,
    }

    struct PrachConfigInfo {
        prach_config_index: Int<0, 63>,
        high_speed_flag: bool,
        zero_correlation_zone_config: Int<0, 15>,
        prach_freq_offset: Int<0, 94>,
    }

    struct PdschConfigCommon {
        reference_signal_power: Int<-60, 50>,
        p_b: Int<0, 3>,
    }

    struct PuschConfigCommon {
        n_sb: Int<1, 4>,
        hopping_mode: Enum<2>,
        pusch_hopping_offset: Int<0, 98>,
        enable_64qam: bool,
        group_hopping_enabled: bool,
        group_assignment_pusch: Int<0, 29>,
        sequence_hopping_enabled: bool,
        cyclic_shift: Int<0, 7>,
    }

    struct PucchConfigCommon {
        delta_pucch_shift: Enum<3>,
        n_rb_cqi: Int<0, 98>,
        n_cs_an: Int<0, 7>,
        n1_pucch_an: Int<0, 2047>,
    }

    struct UplinkPowerControlCommon {
        p0_nominal_pusch: Int<-126, 24>,
        alpha: Enum<8>,
        p0_nominal_pucch: Int<-127, -96>,
        delta_f_pucch_format1: Enum<3>,
        delta_f_pucch_format1b: Enum<3>,
        delta_f_pucch_format2: Enum<4>,
        delta_f_pucch_format2a: Enum<3>,
        delta_f_pucch_format2b: Enum<3>,
        delta_preamble_msg3: Int<-1, 6>,
    }

    #[non_exhaustive]
    pub struct UeTimersAndConstants {
        t300: Enum<8>,
        t301: Enum<8>,
        t310: Enum<7>,
        n310: Enum<8>,
        t311: Enum<7>,
        n311: Enum<8>,
    }
}

choices! {
    enum SoundingRsUlConfigCommon {
        Release(()),
        Setup { setup: Refused },
    }
}

impl RadioResourceConfigCommonSib {
    pub const CELL: Self = Self {
        rach_config_common: RachConfigCommon {
            preamble_info: PreambleInfo {
                number_of_ra_preambles: Enum(12), // n52
                preambles_group_a_config: None,
            },
            power_ramping_step: Enum(1),                     // dB2
            preamble_initial_received_target_power: Enum(8), // dBm-104
            preamble_trans_max: Enum(3),                     // n6
            ra_response_window_size: Enum(7),                // sf10
            mac_contention_resolution_timer: Enum(5),        // sf48
            max_harq_msg3_tx: Int(4),
        },
        modification_period_coeff: Enum(1), // n4
        default_paging_cycle: Enum(2),      // rf128
        nb: Enum(2),                        // oneT
        root_sequence_index: Int(22),
        prach_config_info: PrachConfigInfo {
            prach_config_index: Int(3),
            high_speed_flag: false,
            zero_correlation_zone_config: Int(5),
            prach_freq_offset: Int(2),
        },
        pdsch_config_common: PdschConfigCommon { reference_signal_power: Int(18), p_b: Int(0) },
        pusch_config_common: PuschConfigCommon {
            n_sb: Int(1),
            hopping_mode: Enum(0), // interSubFrame
            pusch_hopping_offset: Int(4),
            enable_64qam: false,
            group_hopping_enabled: true,
            group_assignment_pusch: Int(0),
            sequence_hopping_enabled: false,
            cyclic_shift: Int(0),
        },
        pucch_config_common: PucchConfigCommon {
            delta_pucch_shift: Enum(1), // ds2
            n_rb_cqi: Int(2),
            n_cs_an: Int(6),
            n1_pucch_an: Int(0),
        },
        sounding_rs_ul_config_common: SoundingRsUlConfigCommon::Release(()),
        uplink_power_control_common: UplinkPowerControlCommon {
            p0_nominal_pusch: Int(-85),
            alpha: Enum(5), // al08
            p0_nominal_pucch: Int(-117),
            delta_f_pucch_format1: Enum(1),  // deltaF0
            delta_f_pucch_format1b: Enum(1), // deltaF3
            delta_f_pucch_format2: Enum(1),  // deltaF0
            delta_f_pucch_format2a: Enum(1), // deltaF0
            delta_f_pucch_format2b: Enum(1), // deltaF0
            delta_preamble_msg3: Int(4),
        },
        ul_cyclic_prefix_length: Enum(0), // len1
    };
}

impl RadioResourceConfigCommon {
    pub const CELL: Self = {
        let sib = RadioResourceConfigCommonSib::CELL;
        Self {
            rach_config_common: Some(sib.rach_config_common),
            prach_config: PrachConfig {
                root_sequence_index: sib.root_sequence_index,
                prach_config_info: Some(sib.prach_config_info),
            },
            pdsch_config_common: Some(sib.pdsch_config_common),
            pusch_config_common: sib.pusch_config_common,
            phich_config: None,
            pucch_config_common: Some(sib.pucch_config_common),
            sounding_rs_ul_config_common: None,
            uplink_power_control_common: Some(sib.uplink_power_control_common),
            antenna_info_common: None,
            p_max: None,
            tdd_config: None,
            ul_cyclic_prefix_length: sib.ul_cyclic_prefix_length,
        }
    };
}

impl UeTimersAndConstants {
    pub const CELL: Self = Self {
        t300: Enum(5), // ms1000
        t301: Enum(5), // ms1000
        t310: Enum(5), // ms1000
        n310: Enum(0), // n1
        t311: Enum(3), // ms10000
        n311: Enum(0), // n1
    };
}
