//! How a P-CSCF says that it is shutting down.

use bytes::Bytes;
use mayday_types::Plmn;

use crate::avp::{DISCONNECT_CAUSE, ORIGIN_HOST, ORIGIN_REALM, Writer};
use crate::encode::realm;
use crate::{REQUEST, RxError, VERSION};

const DISCONNECT_PEER: u32 = 282;
const REBOOTING: u32 = 0;

/// A Disconnect-Peer-Request (RFC 6733 5.4.1) from the P-CSCF with this instance number. Mayday's
/// core does not answer it, and the link stays up until the P-CSCF's last call has ended.
pub fn disconnect_peer_request(pcscf: u16, transaction: u32, plmn: Plmn) -> Bytes {
    let mut out = Writer(Vec::new());
    let command = u32::from(REQUEST) << 24 | DISCONNECT_PEER;
    for word in [u32::from(VERSION) << 24, command, 0, transaction, transaction] {
        out.0.extend(word.to_be_bytes());
    }
    let realm = realm(b"ims", plmn);
    out.octets(ORIGIN_HOST, &[format!("pcscf{pcscf}.").as_bytes(), &realm]);
    out.octets(ORIGIN_REALM, &[&realm]);
    out.number(DISCONNECT_CAUSE, REBOOTING);
    out.set_length(0, 1);
    out.0.into()
}

impl RxError {
    /// Whether what [`Rx::decode`](crate::Rx::decode) refused is the base protocol's Disconnect-Peer command.
    pub fn is_disconnect_peer(&self) -> bool {
        *self == Self::Unsupported { application: 0, command: DISCONNECT_PEER }
    }
}
