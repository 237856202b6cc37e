//! Messages that are the same for every UE, and so are encoded only once.

use std::sync::OnceLock;

use bytes::Bytes;
use mayday_types::{Algorithms, Rat};

use crate::{Rrc, RrcError};

const TRANSACTIONS: usize = 4;
/// Five messages with nothing but a transaction, and the commands for algorithms 0 to 3.
const MESSAGES: usize = 5 + 4 * 4;

static ENCODED: [[[OnceLock<Bytes>; TRANSACTIONS]; MESSAGES]; 2] =
    [const { [const { [const { OnceLock::new() }; TRANSACTIONS] }; MESSAGES] }; 2];

fn slot(message: &Rrc, rat: Rat) -> Option<&'static OnceLock<Bytes>> {
    let (row, transaction) = match *message {
        Rrc::Setup { transaction } => (0, transaction),
        Rrc::SecurityModeComplete { transaction } => (1, transaction),
        Rrc::UeCapabilityEnquiry { transaction } => (2, transaction),
        Rrc::ReconfigurationComplete { transaction } => (3, transaction),
        Rrc::Release { transaction, redirect_earfcn: None } => (4, transaction),
        Rrc::SecurityModeCommand {
            transaction,
            algorithms: Algorithms { ciphering: ciphering @ 0..4, integrity: integrity @ 0..4 },
        } => (5 + ciphering * 4 + integrity, transaction),
        _ => return None,
    };
    ENCODED[rat as usize][usize::from(row)].get(usize::from(transaction))
}

/// What `encode` gives, or gave before for the same message.
pub(crate) fn or_encode(
    message: &Rrc,
    rat: Rat,
    encode: impl FnOnce() -> Result<Bytes, RrcError>,
) -> Result<Bytes, RrcError> {
    let Some(slot) = slot(message, rat) else { return encode() };
    if let Some(bytes) = slot.get() {
        return Ok(bytes.clone());
    }
    // Static bytes are cloned with no counting.
    let bytes = encode()?;
    Ok(slot.get_or_init(|| Bytes::from_static(bytes.to_vec().leak())).clone())
}
