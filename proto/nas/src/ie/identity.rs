//! The three IEs that carry an identity. Each numbers the types of identity in its own way.

use mayday_types::{CoreId, Guti, Imei, Imsi, Octets, STmsi};

use super::{Reader, Value, join};
use crate::error::{NasError, Result};
use crate::{Identity, Suci};

const FILLER: u8 = 0xf;
const ODD: u8 = 0x08;
const IMEISV_DIGITS: usize = 16;
/// The routing indicator 0, of one digit.
const ROUTING_INDICATOR: [u8; 2] = [0xf0, 0xff];
const NO_IDENTITY: Identity = Identity::NoIdentity(true);

/// The EPS mobile identity (TS 24.301 9.9.3.12).
pub fn eps(identity: &Identity) -> Result<Value> {
    match identity {
        Identity::Imsi(imsi) => Ok(pack_imsi(*imsi)),
        Identity::Imei(imei) => Ok(pack_imei(3, *imei)),
        Identity::Guti(guti) => eps_guti(*guti),
        _ => Err(NasError::unencodable("an EPS mobile identity is an IMSI, an IMEI or a GUTI")),
    }
}

pub fn eps_guti(Guti { core, tmsi }: Guti) -> Result<Value> {
    let code = octet("MME code", core.code)?;
    let (plmn, group) = (core.plmn.to_nas_octets(), core.group.to_be_bytes());
    Ok(join(&[&[0xf6], &plmn, &group, &[code], &tmsi.to_be_bytes()]))
}

pub fn read_eps(value: &[u8]) -> Option<Identity> {
    match value.first()? & 7 {
        1 => unpack(value, read_imsi),
        3 => unpack(value, read_imei),
        _ => read_eps_guti(value).map(Identity::Guti),
    }
}

pub fn read_eps_guti(value: &[u8]) -> Option<Guti> {
    let mut reader = after_type(6, value)?;
    let core = CoreId { plmn: reader.plmn()?, group: reader.u16()?, code: reader.u8()?.into() };
    Some(Guti { core, tmsi: reader.u32()? })
}

/// The mobile identity (TS 24.008 10.5.1.4). Of a GUTI it holds only the M-TMSI.
pub fn mobile(identity: &Identity) -> Result<Value> {
    match identity {
        Identity::Imsi(imsi) => Ok(pack_imsi(*imsi)),
        Identity::Imei(imei) => Ok(pack_imei(2, *imei)),
        Identity::Imeisv(imeisv) => mobile_imeisv(imeisv),
        Identity::Guti(guti) => Ok(join(&[&[0xf4], &guti.tmsi.to_be_bytes()])),
        Identity::NoIdentity(_) => Ok([0; 3].into()),
        Identity::Suci(_) => Err(NasError::unencodable("EPS has no SUCI")),
    }
}

pub fn mobile_imeisv(imeisv: &str) -> Result<Value> {
    pack_imeisv(3, imeisv)
}

pub fn read_mobile(value: &[u8]) -> Option<Identity> {
    match value.first()? & 7 {
        1 => unpack(value, read_imsi),
        2 => unpack(value, read_imei),
        3 => unpack(value, read_imeisv),
        _ => Some(NO_IDENTITY),
    }
}

/// The 5GS mobile identity (TS 24.501 9.11.3.4).
pub fn fgs(identity: &Identity) -> Result<Value> {
    match identity {
        Identity::Suci(Suci { home, scheme, key_id, output }) => {
            let home = home.to_nas_octets();
            Ok(join(&[&[0x01], &home, &ROUTING_INDICATOR, &[scheme & 0xf, *key_id], output]))
        }
        Identity::Guti(guti) => fgs_guti(*guti),
        Identity::Imei(imei) => Ok(pack_imei(3, *imei)),
        Identity::Imeisv(imeisv) => fgs_imeisv(imeisv),
        Identity::NoIdentity(_) => Ok([0].into()),
        Identity::Imsi(_) => Err(NasError::unencodable("in 5GS an IMSI is sent as a SUCI")),
    }
}

pub fn fgs_guti(Guti { core, tmsi }: Guti) -> Result<Value> {
    let region = octet("AMF region", core.group)?;
    let (plmn, code) = (core.plmn.to_nas_octets(), core.code.to_be_bytes());
    Ok(join(&[&[0xf2], &plmn, &[region], &code, &tmsi.to_be_bytes()]))
}

pub fn fgs_imeisv(imeisv: &str) -> Result<Value> {
    pack_imeisv(5, imeisv)
}

pub fn fgs_s_tmsi(STmsi { code, tmsi }: STmsi) -> Value {
    join(&[&[0xf4], &code.to_be_bytes(), &tmsi.to_be_bytes()])
}

pub fn read_fgs(value: &[u8]) -> Option<Identity> {
    let first = value.first()?;
    // The other SUPI formats are network access identifiers.
    let supi_is_imsi = !matches!(first >> 4 & 7, 1..=3);
    match first & 7 {
        1 if supi_is_imsi => read_suci(value).map(Identity::Suci),
        2 => read_fgs_guti(value).map(Identity::Guti),
        3 => unpack(value, read_imei),
        5 => unpack(value, read_imeisv),
        _ => Some(NO_IDENTITY),
    }
}

pub fn read_fgs_guti(value: &[u8]) -> Option<Guti> {
    let mut reader = after_type(2, value)?;
    let core = CoreId { plmn: reader.plmn()?, group: reader.u8()?.into(), code: reader.u16()? };
    Some(Guti { core, tmsi: reader.u32()? })
}

pub fn read_fgs_s_tmsi(value: &[u8]) -> Option<STmsi> {
    let mut reader = after_type(4, value)?;
    Some(STmsi { code: reader.u16()?, tmsi: reader.u32()? })
}

fn read_suci(value: &[u8]) -> Option<Suci> {
    let mut reader = after_type(1, value)?;
    let home = reader.plmn()?;
    let [_, _, scheme, key_id] = reader.array()?;
    Some(Suci { home, scheme: scheme & 0xf, key_id, output: Octets::copy(reader.0) })
}

impl Identity {
    pub(crate) fn into_imeisv(self) -> Option<String> {
        match self {
            Self::Imeisv(imeisv) => Some(imeisv),
            _ => None,
        }
    }
}

fn octet(what: &str, value: u16) -> Result<u8> {
    u8::try_from(value)
        .map_err(|_| NasError::unencodable(format!("the {what} {value} is over 255")))
}

fn after_type(identity_type: u8, value: &[u8]) -> Option<Reader<'_>> {
    let (first, rest) = value.split_first()?;
    (first & 7 == identity_type).then_some(Reader(rest))
}

fn pack_imsi(imsi: Imsi) -> Value {
    pack(1, imsi.value(), imsi.digit_count())
}

fn pack_imei(identity_type: u8, imei: Imei) -> Value {
    pack(identity_type, imei.value(), 15)
}

fn pack_imeisv(identity_type: u8, imeisv: &str) -> Result<Value> {
    let is_digits = imeisv.len() == IMEISV_DIGITS && imeisv.bytes().all(|c| c.is_ascii_digit());
    match imeisv.parse() {
        Ok(number) if is_digits => Ok(pack(identity_type, number, IMEISV_DIGITS)),
        _ => Err(NasError::unencodable(format!("the IMEISV {imeisv:?} must be 16 digits"))),
    }
}

/// The type of identity, then the last `count` digits of `number`, two to an octet.
fn pack(identity_type: u8, mut number: u64, count: usize) -> Value {
    let mut halves = [FILLER; IMEISV_DIGITS + 2];
    halves[0] = identity_type | if count % 2 == 1 { ODD } else { 0 };
    for half in halves[1..=count].iter_mut().rev() {
        *half = (number % 10) as u8;
        number /= 10;
    }
    halves.chunks(2).take(count / 2 + 1).map(|pair| pair[1] << 4 | pair[0]).collect()
}

fn unpack(value: &[u8], read: fn(&str) -> Option<Identity>) -> Option<Identity> {
    let count = value.len() * 2 - if value.first()? & ODD == 0 { 2 } else { 1 };
    let mut text = [0; IMEISV_DIGITS];
    let text = text.get_mut(..count)?;
    let halves = value.iter().flat_map(|octet| [octet & 0xf, octet >> 4]).skip(1);
    for (character, digit) in text.iter_mut().zip(halves) {
        *character = (digit < 10).then_some(b'0' + digit)?;
    }
    read(str::from_utf8(text).ok()?)
}

fn read_imsi(digits: &str) -> Option<Identity> {
    digits.parse().ok().map(Identity::Imsi)
}

fn read_imei(digits: &str) -> Option<Identity> {
    digits.parse().ok().map(Identity::Imei)
}

fn read_imeisv(digits: &str) -> Option<Identity> {
    (digits.len() == IMEISV_DIGITS).then(|| Identity::Imeisv(digits.to_owned()))
}
