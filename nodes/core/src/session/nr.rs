//! The session messages of 5GS, in which speech is a QoS flow within a PDU session.

use mayday_nas::{Addresses, QosFlow, QosRule, Session, SessionMessage};
use mayday_types::{PacketFilter, Slice};

use super::pdn::{PdnConnection, speech_qos};

/// Reference QoS rule 7 and flow 5 of TS 38.508-1 4.8.2.
pub(super) const SPEECH_QFI: u8 = 7;
/// The maximum bit rate of that flow.
pub(super) const SPEECH_MAXIMUM_KBPS: u32 = 320;
const SPEECH_RULE: u8 = 3;

/// TS 24.501 6.4.1.3: an emergency session is given neither a slice nor a DNN.
pub(super) fn establishment_accept(
    pdn: &PdnConnection,
    slice: Option<Slice>,
    dnn: &str,
    addresses: Addresses,
) -> SessionMessage {
    let qfi = pdn.tunnels.qfi();
    SessionMessage::PduSessionEstablishmentAccept {
        ssc_mode: 1,
        rules: vec![QosRule {
            id: qfi,
            default: true,
            precedence: 255,
            qfi,
            filter: PacketFilter::default(),
        }],
        flows: vec![QosFlow { qfi, qos: pdn.qos() }],
        s_nssai: slice.map(|slice| slice.sst),
        dnn: (!pdn.emergency).then(|| dnn.to_owned()),
        addresses,
    }
}

/// Adds the speech flow to the PDU session `id` (TS 24.501 6.3.2).
pub(super) fn add_speech(id: u8, filter: PacketFilter) -> Session {
    let message = SessionMessage::PduSessionModificationCommand {
        rules: vec![QosRule {
            id: SPEECH_RULE,
            default: false,
            precedence: 1,
            qfi: SPEECH_QFI,
            filter,
        }],
        flows: vec![QosFlow { qfi: SPEECH_QFI, qos: speech_qos(SPEECH_MAXIMUM_KBPS) }],
        deleted_rules: Vec::new(),
        deleted_flows: Vec::new(),
    };
    Session { id, pti: 0, message }
}

/// Removes the speech flow from the PDU session `id`.
pub(super) fn remove_speech(id: u8) -> Session {
    let message = SessionMessage::PduSessionModificationCommand {
        rules: Vec::new(),
        flows: Vec::new(),
        deleted_rules: vec![SPEECH_RULE],
        deleted_flows: vec![SPEECH_QFI],
    };
    Session { id, pti: 0, message }
}
