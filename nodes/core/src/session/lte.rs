//! The session messages of EPS, in which speech has a bearer of its own.

use mayday_nas::{Addresses, Session, SessionMessage, session_cause};
use mayday_types::PacketFilter;

use super::pdn::{PdnConnection, speech_qos};

/// Reference dedicated bearer 4 of TS 36.508 table 6.6.2-1.
pub(super) const SPEECH_MAXIMUM_KBPS: u32 = 384;

/// Gives the UE a new PDN connection (TS 24.301 6.4.1).
pub(super) fn activate_default(
    pdn: &PdnConnection,
    apn: &str,
    addresses: Addresses,
) -> SessionMessage {
    SessionMessage::ActivateDefaultEpsBearerContextRequest {
        qos: pdn.qos(),
        apn: apn.to_owned(),
        addresses,
    }
}

/// Gives the UE the speech bearer `id`, on the connection of `linked_bearer` (TS 24.301 6.4.2).
pub(super) fn activate_speech(linked_bearer: u8, id: u8, filter: PacketFilter) -> Session {
    let qos = speech_qos(SPEECH_MAXIMUM_KBPS);
    Session {
        id,
        pti: 0,
        message: SessionMessage::ActivateDedicatedEpsBearerContextRequest {
            linked_bearer,
            qos,
            filter,
        },
    }
}

/// Takes the speech bearer `id` away (TS 24.301 6.4.4).
pub(super) fn deactivate_speech(id: u8) -> Session {
    let cause = session_cause::REGULAR_DEACTIVATION;
    Session { id, pti: 0, message: SessionMessage::DeactivateEpsBearerContextRequest { cause } }
}
