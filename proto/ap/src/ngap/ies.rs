//! The IEs of TS 38.413 9.3 other than PDU sessions: each writer, and then its reader.

use mayday_types::{
    Cgi, CoreId, EstablishmentCause, Key, Plmn, STmsi, SecurityCapabilities, Slice, Tai,
};
use oxirush_ngap::ngap::*;
use oxirush_ngap::{Bits, Error};

use crate::values::*;
use crate::{Location, PartialIds, RanNodeId, Slices};

/// maxnoofSliceItems.
const MOST_SLICES: usize = 1024;

fn plmn(plmn: Plmn) -> PLMNIdentity {
    PLMNIdentity(plmn_octets(plmn))
}

fn tac(tac: u32) -> Result<TAC, Error> {
    match tac.to_be_bytes() {
        [0, octets @ ..] => Ok(TAC(octets)),
        _ => Err(invalid(format!("the tracking area code {tac} is too large"))),
    }
}

pub fn tai(tai: Tai) -> Result<TAI, Error> {
    Ok(TAI::new(plmn(tai.plmn), tac(tai.tac)?, None))
}

pub fn read_tai(tai: TAI) -> Option<Tai> {
    let [a, b, c] = tai.tac.0;
    Some(Tai {
        plmn: read_plmn_octets(tai.plmn_identity.0)?,
        tac: u32::from_be_bytes([0, a, b, c]),
    })
}

pub fn cgi(cgi: Cgi) -> Result<NRCGI, Error> {
    Ok(NRCGI::new(plmn(cgi.plmn), NRCellIdentity(Bits::new(cgi.cell, 36)?), None))
}

pub fn read_cgi(cgi: NRCGI) -> Option<Cgi> {
    Some(Cgi { plmn: read_plmn_octets(cgi.plmn_identity.0)?, cell: cgi.nr_cell_identity.0.value() })
}

pub fn user_location(location: &Location) -> Result<UserLocationInformation<'static>, Error> {
    let nr = UserLocationInformationNR::new(cgi(location.cgi)?, tai(location.tai)?, None, None);
    Ok(UserLocationInformation::userLocationInformationNR(nr))
}

pub fn read_user_location(location: UserLocationInformation) -> Option<Location> {
    let UserLocationInformation::userLocationInformationNR(nr) = location else { return None };
    Some(Location { tai: read_tai(nr.tai)?, cgi: read_cgi(nr.nr_cgi)? })
}

pub fn node(node: RanNodeId) -> Result<GlobalRANNodeID, Error> {
    let id = GNBID::gNB_ID(Bits::new(node.id.into(), node.bits.into())?);
    Ok(GlobalRANNodeID::globalGNB_ID(GlobalGNBID::new(plmn(node.plmn), id, None)))
}

pub fn read_node(node: GlobalRANNodeID) -> Option<RanNodeId> {
    let GlobalRANNodeID::globalGNB_ID(node) = node else { return None };
    let GNBID::gNB_ID(id) = node.gnb_id else { return None };
    let plmn = read_plmn_octets(node.plmn_identity.0)?;
    Some(RanNodeId { plmn, id: id.value() as u32, bits: id.len() as u8 })
}

fn slice(slice: Slice) -> SNSSAI {
    SNSSAI::new(SST([slice.sst]), slice.sd.map(|sd| SD(sd.0)), None)
}

pub fn slice_of(session: u8, slices: &Slices) -> SNSSAI {
    slice(slices.of_sessions.iter().find(|it| it.0 == session).map_or(Slice::EMBB, |it| it.1))
}

fn listed(slices: &Slices) -> impl Iterator<Item = SNSSAI> {
    let default = slices.listed.is_empty().then_some(Slice::EMBB);
    slices.listed.iter().copied().chain(default).map(slice)
}

fn supported_slices(slices: &Slices) -> SliceSupportList {
    SliceSupportList(listed(slices).map(|slice| SliceSupportItem::new(slice, None)).collect())
}

/// Adds those that `slices` does not list yet, up to the most that one list can have.
pub fn read_supported_slices(list: &SliceSupportList, slices: &mut Slices) {
    for SliceSupportItem { s_nssai, .. } in &list.0 {
        let slice = Slice::new(s_nssai.sst.0[0], s_nssai.sd.map(|sd| sd.0));
        if slices.listed.len() < MOST_SLICES && !slices.listed.contains(&slice) {
            slices.listed.push(slice);
        }
    }
}

pub fn allowed_slices(slices: &Slices) -> AllowedNSSAI {
    AllowedNSSAI(listed(slices).map(|slice| AllowedNSSAIItem::new(slice, None)).collect())
}

pub fn supported_areas(areas: &[Tai], slices: &Slices) -> Result<SupportedTAList, Error> {
    let broadcast = |area: &Tai| {
        (area.tac, BroadcastPLMNItem::new(plmn(area.plmn), supported_slices(slices), None))
    };
    let item = |(code, plmns)| Ok(SupportedTAItem::new(tac(code)?, BroadcastPLMNList(plmns), None));
    let areas = grouped(areas.iter().map(broadcast)).into_iter();
    areas.map(item).collect::<Result<_, _>>().map(SupportedTAList)
}

pub fn read_supported_areas(areas: SupportedTAList, slices: &mut Slices) -> Option<Vec<Tai>> {
    for plmn in areas.0.iter().flat_map(|area| &area.broadcast_plmn_list.0) {
        read_supported_slices(&plmn.tai_slice_support_list, slices);
    }
    let of_item = |item: SupportedTAItem| {
        let plmns = item.broadcast_plmn_list.0.into_iter();
        plmns.map(move |plmn| read_tai(TAI::new(plmn.plmn_identity, item.tac, None)))
    };
    areas.0.into_iter().flat_map(of_item).collect()
}

pub fn supported_plmns(cores: &[CoreId], slices: &Slices) -> PLMNSupportList {
    let plmns = grouped(cores.iter().map(|core| (plmn(core.plmn), ()))).into_iter();
    PLMNSupportList(
        plmns.map(|(plmn, _)| PLMNSupportItem::new(plmn, supported_slices(slices), None)).collect(),
    )
}

fn set_and_pointer(code: u16) -> (AMFSetID, AMFPointer) {
    let code = u64::from(code);
    (AMFSetID(Bits::low(code >> 6, 10)), AMFPointer(Bits::low(code & 0x3f, 6)))
}

fn read_code(set: AMFSetID, pointer: AMFPointer) -> u16 {
    (set.0.value() << 6 | pointer.0.value()) as u16
}

pub fn guami(core: Option<CoreId>) -> Result<GUAMI, Error> {
    let core = core.ok_or_else(|| invalid("it must have a GUAMI"))?;
    let region = AMFRegionID(narrow::<u8>("AMF region", core.group)?.into());
    let (set, pointer) = set_and_pointer(core.code);
    Ok(GUAMI::new(plmn(core.plmn), region, set, pointer, None))
}

pub fn read_guami(guami: GUAMI) -> Option<CoreId> {
    Some(CoreId {
        plmn: read_plmn_octets(guami.plmn_identity.0)?,
        group: guami.amf_region_id.0.value() as u16,
        code: read_code(guami.amf_set_id, guami.amf_pointer),
    })
}

pub fn s_tmsi(id: STmsi) -> FiveGSTMSI {
    let (set, pointer) = set_and_pointer(id.code);
    FiveGSTMSI::new(set, pointer, FiveGTMSI(id.tmsi.to_be_bytes()), None)
}

pub fn read_s_tmsi(id: FiveGSTMSI) -> STmsi {
    let tmsi = u32::from_be_bytes(id.five_g_tmsi.0);
    STmsi { code: read_code(id.amf_set_id, id.amf_pointer), tmsi }
}

pub fn connections(connections: &[PartialIds]) -> UEAssociatedLogicalNGConnectionList {
    let item = |ids: &PartialIds| {
        let (amf, ran) = (ids.core_ue_id.map(AMFUENGAPID), ids.ran_ue_id.map(RANUENGAPID));
        UEAssociatedLogicalNGConnectionItem::new(amf, ran, None)
    };
    UEAssociatedLogicalNGConnectionList(connections.iter().map(item).collect())
}

pub fn read_connections(list: UEAssociatedLogicalNGConnectionList) -> Option<Vec<PartialIds>> {
    let ids = |item: UEAssociatedLogicalNGConnectionItem| PartialIds {
        core_ue_id: item.amf_ue_ngap_id.map(|id| id.0),
        ran_ue_id: item.ran_ue_ngap_id.map(|id| id.0),
    };
    Some(list.0.into_iter().map(ids).collect())
}

const ESTABLISHMENT_CAUSES: [(EstablishmentCause, RRCEstablishmentCause); 10] = [
    (EstablishmentCause::Emergency, RRCEstablishmentCause::emergency),
    (EstablishmentCause::HighPriorityAccess, RRCEstablishmentCause::highPriorityAccess),
    (EstablishmentCause::MtAccess, RRCEstablishmentCause::mt_Access),
    (EstablishmentCause::MoSignalling, RRCEstablishmentCause::mo_Signalling),
    (EstablishmentCause::MoData, RRCEstablishmentCause::mo_Data),
    (EstablishmentCause::MoVoiceCall, RRCEstablishmentCause::mo_VoiceCall),
    (EstablishmentCause::MoVideoCall, RRCEstablishmentCause::mo_VideoCall),
    (EstablishmentCause::MoSms, RRCEstablishmentCause::mo_SMS),
    (EstablishmentCause::MpsPriorityAccess, RRCEstablishmentCause::mps_PriorityAccess),
    (EstablishmentCause::McsPriorityAccess, RRCEstablishmentCause::mcs_PriorityAccess),
];

/// 9.3.1.111: a cause that maps to no other value is "not available".
pub fn establishment(cause: EstablishmentCause) -> RRCEstablishmentCause {
    let row = ESTABLISHMENT_CAUSES.iter().find(|row| row.0 == cause);
    row.map_or(RRCEstablishmentCause::notAvailable, |row| row.1)
}

pub fn read_establishment(cause: RRCEstablishmentCause) -> EstablishmentCause {
    let row = ESTABLISHMENT_CAUSES.iter().find(|row| row.1 == cause);
    row.map_or(EstablishmentCause::Other, |row| row.0)
}

/// The same algorithms are given for E-UTRA as for NR.
pub fn security(supported: SecurityCapabilities) -> UESecurityCapabilities<'static> {
    UESecurityCapabilities::new(
        NRencryptionAlgorithms(algorithm_bits(supported.ciphering)),
        NRintegrityProtectionAlgorithms(algorithm_bits(supported.integrity)),
        EUTRAencryptionAlgorithms(algorithm_bits(supported.ciphering)),
        EUTRAintegrityProtectionAlgorithms(algorithm_bits(supported.integrity)),
        None,
    )
}

pub fn read_security(supported: UESecurityCapabilities) -> Option<SecurityCapabilities> {
    Some(SecurityCapabilities {
        ciphering: read_algorithms(&supported.nr_encryption_algorithms.0)?,
        integrity: read_algorithms(&supported.nr_integrity_protection_algorithms.0)?,
    })
}

pub fn next_hop(count: u8, key: &Key<32>) -> SecurityContext<'_> {
    SecurityContext::new(NextHopChainingCount(count), SecurityKey((&key.0).into()), None)
}

pub fn read_next_hop(context: SecurityContext) -> Option<(u8, Key<32>)> {
    Some((context.next_hop_chaining_count.0, read_key(&context.next_hop_nh.0)?))
}

pub fn aggregate_rate() -> UEAggregateMaximumBitRate {
    let rate = BitRate(AGGREGATE_BITS_PER_SECOND);
    UEAggregateMaximumBitRate::new(rate, rate, None)
}

pub fn fallback_to_epc() -> EmergencyFallbackIndicator {
    let requested = EmergencyFallbackRequestIndicator::emergency_fallback_requested;
    EmergencyFallbackIndicator::new(requested, Some(EmergencyServiceTargetCN::epc), None)
}

pub fn nas_pdu(nas: &[u8]) -> NASPDU<'_> {
    NASPDU(octets(nas))
}
