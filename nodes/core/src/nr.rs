//! What only 5GS does: registration comes without a session, and speech is a flow within one.

use mayday_nas::{Addresses, Grant, Nas, QosFlow, QosRule, Session, SessionMessage};
use mayday_types::PacketFilter;

use crate::context::Work;
use crate::session::{Pdn, speech_qos};
use crate::timer::Request;

/// Reference QoS rule 7 and flow 5 of TS 38.508-1 4.8.2.
pub(crate) const SPEECH_QFI: u8 = 7;
pub(crate) const SPEECH_MAXIMUM_KBPS: u32 = 320;
const SPEECH_RULE: u8 = 3;
/// The one slice: eMBB.
const SST: u8 = 1;

impl Work<'_, '_> {
    pub fn accept_registration(&mut self) {
        let grant = self.grant(true);
        let nas = self.seal_request(Request::Accept, &self.registration_accept(grant, None));
        self.set_up_context(Vec::new(), Some(nas), false);
    }

    /// TS 24.501 5.5.1.2.4: a UE registered for emergency is allowed no slice.
    pub fn registration_accept(&self, grant: Grant, active_sessions: Option<u16>) -> Nas {
        let emergency_registered = self.ue.emergency_only;
        let allowed_nssai = if emergency_registered { Vec::new() } else { vec![SST] };
        Nas::RegistrationAccept { emergency_registered, grant, allowed_nssai, active_sessions }
    }
}

/// TS 24.501 6.4.1.3: an emergency session is given neither a slice nor a DNN.
pub(crate) fn establishment_accept(pdn: &Pdn, dnn: &str, addresses: Addresses) -> SessionMessage {
    let qfi = pdn.qfi();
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
        s_nssai: (!pdn.emergency).then_some(SST),
        dnn: (!pdn.emergency).then(|| dnn.to_owned()),
        addresses,
    }
}

pub(crate) fn add_speech(id: u8, filter: PacketFilter) -> Session {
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

pub(crate) fn remove_speech(id: u8) -> Session {
    let message = SessionMessage::PduSessionModificationCommand {
        rules: Vec::new(),
        flows: Vec::new(),
        deleted_rules: vec![SPEECH_RULE],
        deleted_flows: vec![SPEECH_QFI],
    };
    Session { id, pti: 0, message }
}
