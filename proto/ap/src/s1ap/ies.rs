//! The IEs of TS 36.413 9.2 other than E-RABs: each writer, and then its reader.

use mayday_types::{Cgi, CoreId, EstablishmentCause, Plmn, STmsi, SecurityCapabilities, Tai};
use oxirush_s1ap::aper::protocol::Ie;
use oxirush_s1ap::s1ap::*;
use oxirush_s1ap::{Bits, Error, aper, ie};

use crate::values::*;
use crate::{PartialIds, RanNodeId};

/// A few octets of served GUMMEIs can stand for millions. No MME has more than this.
const MOST_SERVED: usize = 4096;

/// An item of a list whose items are each an IE.
pub fn item<I: Ie>(
    _: I,
    criticality: Criticality,
    value: I::Value<'_>,
) -> Result<ProtocolIEField<'static>, Error> {
    Ok(ProtocolIEField::new(I::ID, criticality, aper::encode_strict(&value)?.into()))
}

pub fn read_items<'a, I: Ie, T>(
    _: I,
    items: &'a [ProtocolIEField],
    mut read: impl FnMut(I::Value<'a>) -> Option<T>,
) -> Option<Vec<T>> {
    let items = items.iter().filter(|item| item.id.0 == I::ID);
    items.map(|item| read(aper::decode(&item.value).ok()?)).collect()
}

pub fn mme_ue_id(id: u64) -> Result<MMEUES1APID, Error> {
    narrow("MME UE S1AP ID", id).map(MMEUES1APID)
}

fn plmn(plmn: Plmn) -> PLMNidentity {
    PLMNidentity(TBCDSTRING(plmn_octets(plmn)))
}

fn read_plmn(plmn: PLMNidentity) -> Option<Plmn> {
    read_plmn_octets(plmn.0.0)
}

fn tac(tac: u32) -> Result<TAC, Error> {
    Ok(TAC(narrow::<u16>("tracking area code", tac)?.to_be_bytes()))
}

pub fn tai(tai: Tai) -> Result<TAI, Error> {
    Ok(TAI::new(plmn(tai.plmn), tac(tai.tac)?, None))
}

pub fn read_tai(tai: TAI) -> Option<Tai> {
    Some(Tai { plmn: read_plmn(tai.plmn_identity)?, tac: u16::from_be_bytes(tai.tac.0).into() })
}

pub fn cgi(cgi: Cgi) -> Result<EUTRANCGI, Error> {
    Ok(EUTRANCGI::new(plmn(cgi.plmn), CellIdentity(Bits::new(cgi.cell, 28)?), None))
}

pub fn read_cgi(cgi: EUTRANCGI) -> Option<Cgi> {
    Some(Cgi { plmn: read_plmn(cgi.plmn_identity)?, cell: cgi.cell_id.0.value() })
}

pub fn node(node: RanNodeId) -> Result<GlobalENBID, Error> {
    let kind = match node.bits {
        18 => ENBID::short_macroENB_ID,
        20 => ENBID::macroENB_ID,
        21 => ENBID::long_macroENB_ID,
        28 => ENBID::homeENB_ID,
        bits => return Err(invalid(format!("an eNB ID has 18, 20, 21 or 28 bits, not {bits}"))),
    };
    Ok(GlobalENBID::new(plmn(node.plmn), kind(Bits::new(node.id.into(), node.bits.into())?), None))
}

pub fn read_node(node: GlobalENBID) -> Option<RanNodeId> {
    let (ENBID::short_macroENB_ID(id)
    | ENBID::macroENB_ID(id)
    | ENBID::long_macroENB_ID(id)
    | ENBID::homeENB_ID(id)) = node.enb_id
    else {
        return None;
    };
    let plmn = read_plmn(node.plmn_identity)?;
    Some(RanNodeId { plmn, id: id.value() as u32, bits: id.len() as u8 })
}

pub fn supported_areas(areas: &[Tai]) -> Result<SupportedTAs, Error> {
    let areas = grouped(areas.iter().map(|area| (area.tac, plmn(area.plmn)))).into_iter();
    let item = |(code, plmns)| Ok(SupportedTAsItem::new(tac(code)?, BPLMNs(plmns), None));
    areas.map(item).collect::<Result<_, _>>().map(SupportedTAs)
}

pub fn read_supported_areas(areas: SupportedTAs) -> Option<Vec<Tai>> {
    let of_item = |item: SupportedTAsItem| {
        item.broadcast_plmns.0.into_iter().map(move |plmn| read_tai(TAI::new(plmn, item.tac, None)))
    };
    areas.0.into_iter().flat_map(of_item).collect()
}

pub fn paging_areas(areas: &[Tai]) -> Result<TAIList<'static>, Error> {
    each(areas, |&area| item(ie::TAIItem, Criticality::ignore, TAIItem::new(tai(area)?, None)))
        .map(TAIList)
}

pub fn read_paging_areas(areas: TAIList) -> Option<Vec<Tai>> {
    read_items(ie::TAIItem, &areas.0, |item| read_tai(item.tai))
}

pub fn csg_id(id: u32) -> Result<CSGId, Error> {
    Bits::new(id.into(), 27).map(CSGId)
}

pub fn read_csg_id(id: CSGId) -> Option<u32> {
    id.0.value().try_into().ok()
}

fn mme_code(code: u16) -> Result<MMECode, Error> {
    Ok(MMECode([narrow("MME code", code)?]))
}

pub fn served(cores: &[CoreId]) -> Result<ServedGUMMEIs, Error> {
    let cores = grouped(cores.iter().map(|core| ((core.group, core.code), plmn(core.plmn))));
    let item = |((group, code), plmns): ((u16, u16), _)| {
        let groups = ServedGroupIDs(vec![MMEGroupID(group.to_be_bytes())]);
        let codes = ServedMMECs(vec![mme_code(code)?]);
        Ok(ServedGUMMEIsItem::new(ServedPLMNs(plmns), groups, codes, None))
    };
    cores.into_iter().map(item).collect::<Result<_, _>>().map(ServedGUMMEIs)
}

pub fn read_served(served: ServedGUMMEIs) -> Option<Vec<CoreId>> {
    let mut cores = Vec::new();
    for item in served.0 {
        for plmn in item.served_plmns.0 {
            let plmn = read_plmn(plmn)?;
            for group in item.served_group_ids.0.iter().map(|group| u16::from_be_bytes(group.0)) {
                let codes = item.served_mmecs.0.iter();
                cores.extend(codes.map(|code| CoreId { plmn, group, code: code.0[0].into() }));
                if cores.len() > MOST_SERVED {
                    return None;
                }
            }
        }
    }
    Some(cores)
}

pub fn s_tmsi(id: STmsi) -> Result<STMSI, Error> {
    Ok(STMSI::new(mme_code(id.code)?, MTMSI(id.tmsi.to_be_bytes()), None))
}

pub fn read_s_tmsi(id: STMSI) -> STmsi {
    STmsi { code: id.mmec.0[0].into(), tmsi: u32::from_be_bytes(id.m_tmsi.0) }
}

pub fn connections(
    connections: &[PartialIds],
    criticality: Criticality,
) -> Result<Vec<ProtocolIEField<'static>>, Error> {
    each(connections, |ids| {
        let (mme, enb) = (ids.core_ue_id.map(mme_ue_id).transpose()?, ids.ran_ue_id);
        let connection = UEAssociatedLogicalS1ConnectionItem::new(mme, enb.map(ENBUES1APID), None);
        item(ie::UE_associatedLogicalS1_ConnectionItem, criticality, connection)
    })
}

pub fn read_connections(items: &[ProtocolIEField]) -> Option<Vec<PartialIds>> {
    read_items(ie::UE_associatedLogicalS1_ConnectionItem, items, |item| {
        Some(PartialIds {
            core_ue_id: item.mme_ue_s1ap_id.map(|id| id.0.into()),
            ran_ue_id: item.enb_ue_s1ap_id.map(|id| id.0),
        })
    })
}

const ESTABLISHMENT_CAUSES: [(EstablishmentCause, RRCEstablishmentCause); 7] = [
    (EstablishmentCause::Emergency, RRCEstablishmentCause::emergency),
    (EstablishmentCause::HighPriorityAccess, RRCEstablishmentCause::highPriorityAccess),
    (EstablishmentCause::MtAccess, RRCEstablishmentCause::mt_Access),
    (EstablishmentCause::MoSignalling, RRCEstablishmentCause::mo_Signalling),
    (EstablishmentCause::MoData, RRCEstablishmentCause::mo_Data),
    (EstablishmentCause::DelayTolerantAccess, RRCEstablishmentCause::delay_TolerantAccess),
    (EstablishmentCause::MoVoiceCall, RRCEstablishmentCause::mo_VoiceCall),
];

/// The IE is mandatory and has no value for a spare cause, which is passed on as mo-Data.
pub fn establishment(cause: EstablishmentCause) -> RRCEstablishmentCause {
    let row = ESTABLISHMENT_CAUSES.iter().find(|row| row.0 == cause);
    row.map_or(RRCEstablishmentCause::mo_Data, |row| row.1)
}

pub fn read_establishment(cause: RRCEstablishmentCause) -> EstablishmentCause {
    let row = ESTABLISHMENT_CAUSES.iter().find(|row| row.1 == cause);
    row.map_or(EstablishmentCause::Other, |row| row.0)
}

pub fn security(supported: SecurityCapabilities) -> UESecurityCapabilities<'static> {
    UESecurityCapabilities::new(
        EncryptionAlgorithms(algorithm_bits(supported.ciphering)),
        IntegrityProtectionAlgorithms(algorithm_bits(supported.integrity)),
        None,
    )
}

pub fn read_security(supported: UESecurityCapabilities) -> Option<SecurityCapabilities> {
    Some(SecurityCapabilities {
        ciphering: read_algorithms(&supported.encryption_algorithms.0)?,
        integrity: read_algorithms(&supported.integrity_protection_algorithms.0)?,
    })
}

/// The NCC and the NH.
pub fn read_next_hop(context: SecurityContext) -> Option<(u8, mayday_types::Key<32>)> {
    Some((context.next_hop_chaining_count, read_key(&context.next_hop_parameter.0)?))
}

pub fn aggregate_rate() -> UEAggregateMaximumBitrate {
    let rate = BitRate(AGGREGATE_BITS_PER_SECOND);
    UEAggregateMaximumBitrate::new(rate, rate, None)
}

pub fn nas_pdu(nas: &[u8]) -> NASPDU<'_> {
    NASPDU(octets(nas))
}
