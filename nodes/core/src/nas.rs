//! What mobility and session management share in sending NAS. Neither keys nor state are here.

use bytes::Bytes;
use mayday_nas::{MoreIes, Nas};
use mayday_types::Rat;

use crate::Cx;

/// The plain bytes of a message. One that cannot be encoded gives a warning and no bytes.
pub(crate) fn encode(message: &Nas, more: &MoreIes, rat: Rat, cx: &mut Cx<'_>) -> Bytes {
    message.encode_with(rat, more).unwrap_or_else(|error| {
        cx.warn(format_args!("cannot encode {}: {error}", message.name(rat)));
        Bytes::new()
    })
}
