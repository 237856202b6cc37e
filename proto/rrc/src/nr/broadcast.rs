//! SIB1 (TS 38.331 5.2). A cell has no other system information, so it schedules none.

use super::common_config::{ServingCellConfigCommonSib, UeTimersAndConstants};
use crate::Sib1;
use crate::asn::*;
use crate::common::*;
use crate::error::{Result, needed, refuse_if};

/// TS 24.501 4.5.2: originating signalling, voice and data. Emergency is category 2.
const ORDINARY_CATEGORIES: [i32; 3] = [3, 4, 7];

sequences! {
    pub struct Sib1Ies {
        cell_selection_info: Option<CellSelectionInfo>,
        cell_access_related_info: CellAccessRelatedInfo,
        conn_est_failure_control: Option<Refused>,
        si_scheduling_info: Option<Refused>,
        serving_cell_config_common: Option<ServingCellConfigCommonSib>,
        ims_emergency_support: Option<True>,
        ecall_over_ims_support: Option<True>,
        ue_timers_and_constants: Option<UeTimersAndConstants>,
        uac_barring_info: Option<UacBarringInfo>,
        use_full_resume_id: Option<True>,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Refused>,
    }

    struct CellSelectionInfo {
        q_rx_lev_min: QRxLevMin,
        q_rx_lev_min_offset: Option<Refused>,
        q_rx_lev_min_sul: Option<Refused>,
        q_qual_min: Option<Refused>,
        q_qual_min_offset: Option<Refused>,
    }

    struct CellAccessRelatedInfo {
        extensions: Option<Refused>,
        plmn_identity_info_list: List<PlmnIdentityInfo, 1, 12>,
        cell_reserved_for_other_use: Option<True>,
    }

    #[non_exhaustive]
    struct PlmnIdentityInfo {
        plmn_identity_list: List<PlmnIdentity, 1, 12>,
        tracking_area_code: Option<Bits<24>>,
        ranac: Option<Int<0, 255>>,
        cell_identity: Bits<36>,
        cell_reserved_for_operator_use: Enum<2>,
    }

    struct UacBarringInfo {
        uac_barring_for_common: Option<List<UacBarringPerCat, 1, 63>>,
        uac_barring_per_plmn_list: Option<Refused>,
        uac_barring_info_set_list: List<UacBarringInfoSet, 1, 8>,
        uac_access_category1_selection_assistance_info: Option<Refused>,
    }

    struct UacBarringPerCat {
        access_category: Int<1, 63>,
        uac_barring_info_set_index: Int<1, 8>,
    }

    struct UacBarringInfoSet {
        uac_barring_factor: Enum<16>,
        uac_barring_time: Enum<8>,
        uac_barring_for_access_identity: Bits<7>,
    }
}

impl Sib1Ies {
    pub fn new(sib1: &Sib1) -> Result<Self> {
        let plmns = sib1.plmns.iter().copied().map(PlmnIdentity::new);
        Ok(Self {
            cell_selection_info: Some(CellSelectionInfo {
                q_rx_lev_min: q_rx_lev_min(sib1.q_rx_lev_min_dbm)?,
                q_rx_lev_min_offset: None,
                q_rx_lev_min_sul: None,
                q_qual_min: None,
                q_qual_min_offset: None,
            }),
            cell_access_related_info: CellAccessRelatedInfo {
                extensions: None,
                plmn_identity_info_list: List::one(PlmnIdentityInfo {
                    plmn_identity_list: List::of("plmns", plmns)?,
                    tracking_area_code: Some(Bits::of("tac", sib1.tac)?),
                    ranac: None,
                    cell_identity: Bits::of("cell_identity", sib1.cell_identity)?,
                    cell_reserved_for_operator_use: NOT_RESERVED,
                }),
                cell_reserved_for_other_use: sib1.barred.then_some(()),
            },
            conn_est_failure_control: None,
            si_scheduling_info: None,
            serving_cell_config_common: Some(ServingCellConfigCommonSib::cell()),
            ims_emergency_support: sib1.ims_emergency_support.then_some(()),
            ecall_over_ims_support: sib1.ecall_over_ims_support.then_some(()),
            ue_timers_and_constants: Some(UeTimersAndConstants::CELL),
            uac_barring_info: sib1.ordinary_access_barred.then(UacBarringInfo::ordinary_access),
            use_full_resume_id: None,
            late_non_critical_extension: None,
            non_critical_extension: None,
        })
    }

    pub fn read(self) -> Result<Sib1> {
        let access = self.cell_access_related_info;
        let info = only(Some(access.plmn_identity_info_list), "plmn_identity_info_list")?;
        refuse_if(
            info.cell_reserved_for_operator_use != NOT_RESERVED,
            "cell_reserved_for_operator_use",
        )?;
        let selection = needed(self.cell_selection_info, "cell_selection_info")?;
        Ok(Sib1 {
            plmns: PlmnIdentity::read_list(info.plmn_identity_list.0.iter())?,
            tac: needed(info.tracking_area_code, "tracking_area_code")?.0 as u32,
            cell_identity: info.cell_identity.0,
            barred: access.cell_reserved_for_other_use.is_some(),
            q_rx_lev_min_dbm: selection.q_rx_lev_min.0 as i16 * 2,
            csg_indication: false,
            csg_identity: None,
            ims_emergency_support: self.ims_emergency_support.is_some(),
            ecall_over_ims_support: self.ecall_over_ims_support.is_some(),
            ordinary_access_barred: self
                .uac_barring_info
                .map_or(Ok(false), UacBarringInfo::read)?,
            schedules_sib4: false,
        })
    }
}

impl UacBarringInfo {
    fn ordinary_access() -> Self {
        let categories = ORDINARY_CATEGORIES.map(|category| UacBarringPerCat {
            access_category: Int(category),
            uac_barring_info_set_index: Int(1),
        });
        Self {
            uac_barring_for_common: Some(List(categories.into())),
            uac_barring_per_plmn_list: None,
            uac_barring_info_set_list: List::one(UacBarringInfoSet {
                uac_barring_factor: ALWAYS_BARRED,
                uac_barring_time: BARRING_TIME,
                uac_barring_for_access_identity: Bits(0),
            }),
            uac_access_category1_selection_assistance_info: None,
        }
    }

    fn read(self) -> Result<bool> {
        let set = only(Some(self.uac_barring_info_set_list), "uac_barring_info_set_list")?;
        // 5.3.14.2: a category whose index names no set is not barred.
        let mut barred: Vec<i32> = items(self.uac_barring_for_common)
            .filter(|entry| entry.uac_barring_info_set_index.0 == 1)
            .map(|entry| entry.access_category.0)
            .collect();
        barred.sort_unstable();
        let ordinary = barred == ORDINARY_CATEGORIES && set.uac_barring_factor == ALWAYS_BARRED;
        refuse_if(
            !ordinary && !barred.is_empty(),
            "uac_barring_info that does not bar just categories 3, 4 and 7",
        )?;
        Ok(ordinary)
    }
}
