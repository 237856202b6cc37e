//! What a PDN connection and a PDU session have alike: name, addresses and configuration options.

use std::net::{Ipv4Addr, Ipv6Addr};

use mayday_types::PdnType;

use super::{Reader, Value, join};
use crate::error::{NasError, Result};
use crate::{Addresses, RequestedOptions};

/// The first octet of the options: the configuration protocol is PPP.
const PPP: u8 = 0x80;
// The container identifiers of TS 24.008 10.5.6.3.
const PCSCF_IPV6: u16 = 0x0001;
const ALLOCATION_BY_DHCP: u16 = 0x000b;
const PCSCF_IPV4: u16 = 0x000c;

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

/// Protocol configuration options, plain or extended; `None` when there is no container.
fn options<'a>(containers: impl IntoIterator<Item = Option<(u16, &'a [u8])>>) -> Option<Value> {
    let mut value = Value::from([PPP]);
    for (id, content) in containers.into_iter().flatten() {
        value.extend_from_slice(&join(&[&id.to_be_bytes(), &[content.len() as u8], content]));
    }
    (value.len() > 1).then_some(value)
}

fn containers(options: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    let mut reader = Reader(options.get(1..).unwrap_or_default());
    std::iter::from_fn(move || Some((reader.u16()?, reader.length_and_value()?)))
}

impl RequestedOptions {
    pub(crate) fn to_value(self) -> Option<Value> {
        let asked = [
            (self.wants_pcscf_ipv6, PCSCF_IPV6),
            (self.wants_dhcp, ALLOCATION_BY_DHCP),
            (self.wants_pcscf_ipv4, PCSCF_IPV4),
        ];
        options(asked.map(|(wanted, id)| wanted.then_some((id, &[][..]))))
    }

    pub(crate) fn read(options: Option<&[u8]>) -> Self {
        let has = |wanted| containers(options.unwrap_or_default()).any(|(id, _)| id == wanted);
        Self {
            wants_pcscf_ipv4: has(PCSCF_IPV4),
            wants_pcscf_ipv6: has(PCSCF_IPV6),
            wants_dhcp: has(ALLOCATION_BY_DHCP),
        }
    }
}

impl Addresses {
    pub(crate) fn none(pdn_type: PdnType) -> Self {
        Self { pdn_type, ipv4: None, ipv6_interface_id: None, pcscf_ipv4: None, pcscf_ipv6: None }
    }

    pub(crate) fn pcscf_options(&self) -> Option<Value> {
        options([
            self.pcscf_ipv6.map(|ip| ip.octets()).as_ref().map(|ip| (PCSCF_IPV6, &ip[..])),
            self.pcscf_ipv4.map(|ip| ip.octets()).as_ref().map(|ip| (PCSCF_IPV4, &ip[..])),
        ])
    }

    /// Of several P-CSCFs of one IP version, the first has the highest priority.
    pub(crate) fn with_pcscfs(self, options: Option<&[u8]>) -> Self {
        fn first<const N: usize>(options: Option<&[u8]>, wanted: u16) -> Option<[u8; N]> {
            let mut found = containers(options?).filter(|&(id, _)| id == wanted);
            found.find_map(|(_, content)| content.try_into().ok())
        }
        Self {
            pcscf_ipv4: first::<4>(options, PCSCF_IPV4).map(Ipv4Addr::from),
            pcscf_ipv6: first::<16>(options, PCSCF_IPV6).map(Ipv6Addr::from),
            ..self
        }
    }
}
