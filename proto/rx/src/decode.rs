//! Reading the commands of TS 29.214 5.6. AVPs that no node uses are passed over.

use std::net::{IpAddr, SocketAddr};

use crate::avp::*;
use crate::*;

impl Rx {
    /// Decodes one whole Diameter message of the Rx application, skipping AVPs that are not used.
    pub fn decode(bytes: &[u8]) -> Result<Self, RxError> {
        let (header, avps) = bytes
            .split_first_chunk::<HEADER_SIZE>()
            .ok_or(RxError::Malformed("it ends in its header"))?;
        let word = |at: usize| u32::from_be_bytes(std::array::from_fn(|i| header[at + i]));
        if header[0] != VERSION {
            return Err(RxError::Malformed("its version is not 1"));
        }
        if (word(0) & 0xff_ffff) as usize != bytes.len() {
            return Err(RxError::Malformed("its length is not that in its header"));
        }
        let (command, application) = (word(4) & 0xff_ffff, word(8));
        let (request, avps) = (header[4] & REQUEST != 0, Group::new(avps)?);
        let message = match (application, command) {
            (RX_APPLICATION, AA) if request => aa_request(avps)?,
            (RX_APPLICATION, AA) => RxMessage::AaAnswer { result: result(avps)? },
            (RX_APPLICATION, SESSION_TERMINATION) if request => {
                RxMessage::SessionTerminationRequest {}
            }
            (RX_APPLICATION, SESSION_TERMINATION) => {
                RxMessage::SessionTerminationAnswer { result: result(avps)? }
            }
            (RX_APPLICATION, ABORT_SESSION) if request => RxMessage::AbortSessionRequest {},
            (RX_APPLICATION, ABORT_SESSION) => {
                RxMessage::AbortSessionAnswer { result: result(avps)? }
            }
            _ => return Err(RxError::Unsupported { application, command }),
        };
        let (pcscf, session) = avps.required(SESSION_ID, session_id)?;
        let pcrf_in = |avp| avps.required(avp, |host| instance("pcrf", text(host)?));
        let pcrf = match message {
            RxMessage::AaRequest { .. }
            | RxMessage::SignallingRequest { .. }
            | RxMessage::SessionTerminationRequest {} => pcrf_in(DESTINATION_HOST)?,
            RxMessage::AbortSessionAnswer { .. } => 0,
            _ => pcrf_in(ORIGIN_HOST)?,
        };
        Ok(Self { session, pcscf, pcrf, transaction: word(12), message })
    }
}

fn text(value: &[u8]) -> Option<&str> {
    str::from_utf8(value).ok()
}

fn number(value: &[u8]) -> Option<u32> {
    value.try_into().ok().map(u32::from_be_bytes)
}

/// The 3 of `pcrf3.<realm>`.
fn instance(role: &str, host: &str) -> Option<u16> {
    host.strip_prefix(role)?.split_once('.')?.0.parse().ok()
}

fn session_id(value: &[u8]) -> Option<(u16, u64)> {
    let mut parts = text(value)?.split(';');
    let pcscf = instance("pcscf", parts.next()?)?;
    let mut half = || parts.next()?.parse::<u32>().ok().map(u64::from);
    Some((pcscf, half()? << 32 | half()?))
}

fn result(avps: Group) -> Result<u32, RxError> {
    match avps.optional(EXPERIMENTAL_RESULT, Some)? {
        Some(group) => Group::new(group)?.required(EXPERIMENTAL_RESULT_CODE, number),
        None => avps.required(RESULT_CODE, number),
    }
}

fn aa_request(avps: Group) -> Result<RxMessage, RxError> {
    let ipv6 = avps.optional(FRAMED_IPV6_PREFIX, |value| {
        let (prefix, mut address) = (value.get(2..)?, [0; 16]);
        address.get_mut(..prefix.len())?.copy_from_slice(prefix);
        Some(IpAddr::from(address))
    })?;
    let ue_address = match ipv6 {
        Some(address) => address,
        None => IpAddr::V4(avps.required(FRAMED_IP_ADDRESS, number)?.into()),
    };
    let media = avps.group(MEDIA_COMPONENT_DESCRIPTION)?;
    let rtp = media.group(MEDIA_SUB_COMPONENT)?;
    if rtp.optional(FLOW_USAGE, number)? == Some(AF_SIGNALLING) {
        return Ok(RxMessage::SignallingRequest { ue_address });
    }
    Ok(RxMessage::AaRequest {
        ue_address,
        service_urn: avps.optional(SERVICE_URN, text)?.map(str::to_owned),
        ue_port: destination(rtp, b"permit out ")?.port(),
        remote: destination(rtp, b"permit in ")?,
        bandwidth_kbps: media.required(MAX_REQUESTED_BANDWIDTH_UL, number)?.div_ceil(1000),
    })
}

/// Where the filter that begins with `action` lets packets go.
fn destination(flow: Group, action: &[u8]) -> Result<SocketAddr, RxError> {
    let rule = flow.all(FLOW_DESCRIPTION).find_map(|rule| rule.strip_prefix(action));
    let read = |rule| {
        let mut words = text(rule)?.rsplit(' ');
        let (port, address) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
        (words.next()? == "to").then(|| SocketAddr::new(address, port))
    };
    let name = FLOW_DESCRIPTION.name;
    read(rule.ok_or(RxError::Missing(name))?).ok_or(RxError::Unreadable(name))
}
