//! EPS: the EMM and ESM messages of TS 24.301.

mod build;
mod parse;
mod qos;
mod session;

use mayday_types::Direction;
use oxirush_nas::nas_eps::{NasEpsMessage, NasServiceRequest};

use crate::error::{NasError, Result, check_unknown};
use crate::{MoreIes, Nas};

/// The bits of the EPS network feature support (9.9.3.12A).
const IMS_VOICE: u8 = 0x01;
const EMERGENCY_BEARERS: u8 = 0x02;
/// The top bit of the update type and of the detach type.
const ACTIVE_FLAG: u8 = 0x08;
const SWITCH_OFF: u8 = 0x08;

pub fn encode(message: &Nas, more: &MoreIes) -> Result<Vec<u8>> {
    let message = match message {
        Nas::Session(message) => return session::encode(message, more),
        Nas::ShortServiceRequest { ksi, sequence_number, short_mac } => {
            let ksi_and_sequence_number = ksi << 5 | sequence_number & 0x1f;
            NasEpsMessage::ServiceRequest(NasServiceRequest::new(
                ksi_and_sequence_number,
                *short_mac,
            ))
        }
        _ => NasEpsMessage::new_emm(build::message(message, more)?),
    };
    message.encode().map_err(NasError::from_encoder)
}

pub fn decode(direction: Option<Direction>, plain: &[u8], more: &mut MoreIes) -> Result<Nas> {
    match frame(direction, plain)? {
        NasEpsMessage::Emm(_, message) => parse::message(direction, message, more),
        NasEpsMessage::Esm(header, message) => {
            session::parse(&header, message, more).map(Nas::Session)
        }
        NasEpsMessage::ServiceRequest(request) => Ok(Nas::ShortServiceRequest {
            ksi: request.ksi_and_sequence_number >> 5,
            sequence_number: request.ksi_and_sequence_number & 0x1f,
            short_mac: request.message_authentication_code,
        }),
        _ => Err(NasError::NotPlain),
    }
}

fn frame(direction: Option<Direction>, plain: &[u8]) -> Result<NasEpsMessage> {
    if matches!(plain, [first @ 0x10..0xc0, ..] if first & 0xf == 7) {
        return Err(NasError::NotPlain);
    }
    let directed = |direction| NasEpsMessage::decode_with_direction(plain, direction);
    let message = match direction {
        None => NasEpsMessage::decode(plain),
        Some(Direction::Uplink) => directed(oxirush_nas::Direction::Uplink),
        Some(Direction::Downlink) => directed(oxirush_nas::Direction::Downlink),
    };
    let message = message.map_err(NasError::from_decoder)?;
    check_unknown(message.unknown_ies())?;
    Ok(message)
}
