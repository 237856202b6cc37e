//! A frame's bytes as a report may show them: with no key in them.

use std::ops::Range;

use bytes::Bytes;
use mayday_ap::Ap;
use mayday_types::Rat;
use serde::Serialize;

use crate::frame::{Frame, Protocol};

const MASK: &str = "xx";
/// The kind of an S1AP or NGAP message, its procedure code and its criticality.
const AP_HEADER: usize = 3;

#[derive(Serialize)]
pub struct Octets {
    /// As `mayday decode` names it.
    protocol: String,
    hex: String,
}

/// The message as the capture has it, then the plain form of each protected NAS message in it.
pub fn of(frame: &Frame) -> Vec<Octets> {
    let Some(sighting) = &frame.sighting else { return Vec::new() };
    let whole = match &frame.content.datagram {
        Some((protocol, datagram)) => (*protocol, &datagram.payload),
        None => (Protocol::of_sighting(sighting), &sighting.bytes.0),
    };
    let plain = frame.content.plain_nas.iter().map(|(rat, plain)| (Protocol::Nas(*rat), plain));
    let shown = |(protocol, bytes): (Protocol, &Bytes)| Octets {
        protocol: protocol.name(),
        hex: match protocol {
            Protocol::Ap(rat) => masked(rat, bytes),
            Protocol::Sip => hex_without(bytes, sip_keys(bytes)),
            _ => hex::encode(bytes),
        },
    };
    [whole].into_iter().chain(plain).map(shown).collect()
}

fn masked(rat: Rat, bytes: &Bytes) -> String {
    let body = AP_HEADER.min(bytes.len())..bytes.len();
    let secrets = match Ap::decode(rat, bytes) {
        // X.691 16.10: a bit string of this fixed size starts on an octet.
        Ok(
            Ap::InitialContextSetupRequest { key, .. } | Ap::HandoverRequest { next_hop: key, .. },
        ) => {
            let places = (0..).zip(bytes.windows(key.0.len())).filter(|(_, found)| *found == key.0);
            places.map(|(at, found)| at..at + found.len()).collect()
        }
        // Some that are not read carry a key too, as PathSwitchRequestAcknowledge does.
        Ok(Ap::Other { .. }) | Err(_) => vec![body],
        Ok(_) => Vec::new(),
    };
    hex_without(bytes, secrets)
}

/// TS 24.229 7.2A.1: a challenge has CK and IK in it until it has passed the P-CSCF.
fn sip_keys(bytes: &[u8]) -> Vec<Range<usize>> {
    let is_name =
        |name: &[u8]| [b"ck=\"", b"ik=\""].iter().any(|it| name.eq_ignore_ascii_case(*it));
    let names = bytes.windows(5).enumerate();
    let names = names.filter(|(_, text)| !text[0].is_ascii_alphanumeric() && is_name(&text[1..]));
    let digits = |from: usize| bytes[from..].iter().take_while(|c| c.is_ascii_hexdigit()).count();
    names.map(|(at, text)| at + text.len()).map(|from| from..from + digits(from)).collect()
}

fn hex_without(bytes: &[u8], secrets: Vec<Range<usize>>) -> String {
    let mut hex = hex::encode(bytes);
    for secret in secrets {
        hex.replace_range(2 * secret.start..2 * secret.end, &MASK.repeat(secret.len()));
    }
    hex
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_keys_of_a_challenge_are_found_and_nothing_else() {
        let header = r#"Digest nonce="ab",CK="0123", ik="cdef", track="12""#;
        let found: Vec<_> = sip_keys(header.as_bytes()).into_iter().map(|at| &header[at]).collect();
        assert_eq!(found, ["0123", "cdef"]);
    }

    #[test]
    fn a_message_that_cannot_be_read_shows_only_its_header() {
        let cut_short = Bytes::from_static(&[0x00, 0x09, 0x00, 0x40, 0xa5, 0xa5]);
        assert_eq!(masked(Rat::Lte, &cut_short), "000900xxxxxx");
        assert_eq!(masked(Rat::Nr, &cut_short.slice(..1)), "00");
    }
}
