//! 5GS: the 5GMM and 5GSM messages of TS 24.501.

mod build;
mod parse;
mod qos;
mod session;

use oxirush_nas::nas_5gs::Nas5gsMessage;

use crate::error::{NasError, Result, check_unknown};
use crate::{MoreIes, Nas};

/// The bit of the registration type (9.11.3.7).
const FOLLOW_ON_REQUEST: u8 = 0x08;
/// In the registration result (9.11.3.6) and the de-registration type (9.11.3.20).
const THREE_GPP_ACCESS: u8 = 0x01;
const EMERGENCY_REGISTERED: u8 = 0x20;
const REREGISTRATION_REQUIRED: u8 = 0x04;
const SWITCH_OFF: u8 = 0x08;
/// The bits of the 5GS network feature support (9.11.3.5) that concern NR.
const IMS_VOICE: u8 = 0x01;
const EMERGENCY_SERVICES: u8 = 0x04;
const EMERGENCY_FALLBACK: u8 = 0x10;
/// The bit of the 5GMM capability (9.11.3.1).
const S1_MODE: u8 = 0x01;
/// The bits of the configuration update indication (9.11.3.18).
const ACKNOWLEDGEMENT_REQUESTED: u8 = 0x01;
const REGISTRATION_REQUESTED: u8 = 0x02;
/// The RINMR bit of the additional 5G security information (9.11.3.12).
const INITIAL_MESSAGE_REQUESTED: u8 = 0x02;
/// The payload container type (9.11.3.40).
const N1_SM_INFORMATION: u8 = 1;

pub fn encode(message: &Nas, more: &MoreIes) -> Result<Vec<u8>> {
    match message {
        Nas::Session(message) => session::encode(message, more),
        _ => Nas5gsMessage::new_5gmm(build::message(message, more)?)
            .encode()
            .map_err(NasError::from_encoder),
    }
}

pub fn decode(plain: &[u8], more: &mut MoreIes) -> Result<Nas> {
    match frame(plain)? {
        Nas5gsMessage::Gmm(_, message) => parse::message(message, more),
        Nas5gsMessage::Gsm(header, message) => {
            session::parse(&header, message, more).map(Nas::Session)
        }
        _ => Err(NasError::NotPlain),
    }
}

/// Early free5GC repeats the security header type 2 in the plain REGISTRATION ACCEPT.
pub fn decode_tolerantly(plain: &[u8]) -> Result<Nas> {
    let more = &mut MoreIes::default();
    match plain {
        [0x7e, 0x02, 0x42, rest @ ..] => decode(&[&[0x7e, 0x00, 0x42], rest].concat(), more),
        _ => decode(plain, more),
    }
}

fn frame(plain: &[u8]) -> Result<Nas5gsMessage> {
    if matches!(plain, [0x7e, header_type, ..] if header_type & 0xf != 0) {
        return Err(NasError::NotPlain);
    }
    let message = Nas5gsMessage::decode(plain).map_err(NasError::from_decoder)?;
    check_unknown(message.unknown_ies())?;
    Ok(message)
}
