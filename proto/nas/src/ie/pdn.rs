//! What a PDN connection and a PDU session have alike: a name, a type and addresses.

use std::net::Ipv4Addr;

use mayday_types::PdnType;

use super::{Reader, Value};
use crate::Addresses;
use crate::error::{NasError, Result};

/// An APN or a DNN (TS 23.003 9.1).
pub fn name(name: &str) -> Result<Value> {
    mayday_types::apn(name).map_err(|cause| NasError::unencodable(cause.0))?;
    let mut value = Value::new();
    for label in name.split('.').map(str::as_bytes) {
        value.push(label.len() as u8);
        value.extend_from_slice(label);
    }
    Ok(value)
}

pub fn read_name(value: &[u8]) -> Option<String> {
    let (mut reader, mut name) = (Reader(value), String::with_capacity(value.len()));
    loop {
        let label = reader.length_and_value().filter(|label| mayday_types::is_apn_label(label))?;
        name.push_str(str::from_utf8(label).ok()?);
        if reader.is_empty() {
            return Some(name);
        }
        name.push('.');
    }
}

pub fn type_code(pdn_type: PdnType) -> u8 {
    match pdn_type {
        PdnType::Ipv4 => 1,
        PdnType::Ipv6 => 2,
        PdnType::Ipv4v6 => 3,
    }
}

/// `None` for a type that is not IP.
pub fn read_type(code: u8) -> Option<PdnType> {
    match code & 7 {
        1 => Some(PdnType::Ipv4),
        2 => Some(PdnType::Ipv6),
        3 => Some(PdnType::Ipv4v6),
        _ => None,
    }
}

/// The PDN address or PDU address (TS 24.301 9.9.4.9, TS 24.501 9.11.4.10).
pub fn address(addresses: &Addresses) -> Result<Value> {
    let mut value = Value::from([type_code(addresses.pdn_type)]);
    if addresses.pdn_type.has_ipv6() {
        let missing = || NasError::unencodable("IPv6 needs an interface identifier");
        value.extend_from_slice(&addresses.ipv6_interface_id.ok_or_else(missing)?.to_be_bytes());
    }
    if addresses.pdn_type.has_ipv4() {
        value.extend_from_slice(&addresses.ipv4.unwrap_or(Ipv4Addr::UNSPECIFIED).octets());
    }
    Ok(value)
}

pub fn read_address(value: &[u8]) -> Option<Addresses> {
    let mut reader = Reader(value);
    let mut addresses = Addresses::none(read_type(reader.u8()?)?);
    if addresses.pdn_type.has_ipv6() {
        addresses.ipv6_interface_id = Some(u64::from_be_bytes(reader.array()?));
    }
    if addresses.pdn_type.has_ipv4() {
        addresses.ipv4 = Some(reader.array::<4>()?.into());
    }
    Some(addresses)
}

impl Addresses {
    pub(crate) fn none(pdn_type: PdnType) -> Self {
        Self { pdn_type, ipv4: None, ipv6_interface_id: None, pcscf_ipv4: None, pcscf_ipv6: None }
    }
}
