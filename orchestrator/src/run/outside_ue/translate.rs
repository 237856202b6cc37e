//! Between the UE's messages and those of the nodes.

use bytes::Bytes;
use mayday_common::{CellId, Failure, Indication, TraceContext, UeAction};
use mayday_grpc::envelope::Route;
use mayday_grpc::ue::{self, to_ue};
use mayday_grpc::{Envelope, Radio, Trace};
use mayday_media::TelephoneEvent;

use super::UE;

/// TS 36.331 and TS 38.331: DRB-Identity.
const MAX_BEARER: u32 = 32;
const MAX_TEXT: usize = 200;

pub fn trace(cause: &TraceContext) -> Option<Trace> {
    cause.as_ref().map(|trace| Trace {
        trace_id: Bytes::copy_from_slice(&trace.parent.trace),
        span_id: Bytes::copy_from_slice(&trace.parent.span),
        ue: Some(UE.0),
        stamp: trace.stamp,
    })
}

pub fn levels(levels: &[(CellId, i16)]) -> to_ue::Kind {
    let dbm = levels.iter().map(|&(cell, dbm)| (cell.0, dbm.into())).collect();
    to_ue::Kind::Levels(ue::Levels { dbm })
}

/// `None` for an action that the UE API does not have.
pub fn action(action: UeAction) -> Option<to_ue::Kind> {
    use ue::action::Kind;
    let plain = |kind: Kind| ue::Action { kind: kind.into(), ..ue::Action::default() };
    Some(to_ue::Kind::Action(match action {
        UeAction::SwitchOn => plain(Kind::SwitchOn),
        UeAction::SwitchOff => plain(Kind::SwitchOff),
        UeAction::RemovePower => plain(Kind::RemovePower),
        UeAction::Dial { number } => ue::Action { number, ..plain(Kind::Dial) },
        UeAction::Ecall { automatic: false } => plain(Kind::ManualEcall),
        UeAction::Ecall { automatic: true } => plain(Kind::AutomaticEcall),
        UeAction::TestEcall => plain(Kind::TestEcall),
        UeAction::Speak => plain(Kind::Speak),
        UeAction::HangUp => plain(Kind::HangUp),
        UeAction::EmergencyAttach => plain(Kind::EmergencyAttach),
        UeAction::Detach => plain(Kind::Detach),
        UeAction::Connect => plain(Kind::Connect),
        UeAction::OpenPdn { apn } => ue::Action { apn, ..plain(Kind::OpenPdn) },
        UeAction::ClosePdn { apn } => ue::Action { apn, ..plain(Kind::ClosePdn) },
        UeAction::Type { text } => ue::Action { text, ..plain(Kind::Type) },
        UeAction::Dtmf { keys } => ue::Action { text: keys, ..plain(Kind::Dtmf) },
        UeAction::MeasureSpeech | UeAction::Ping { .. } => return None,
    }))
}

pub fn indication(shown: ue::Indication) -> Result<Indication, &'static str> {
    use ue::indication::Kind;
    let text = |text: &str| -> String {
        text.chars().filter(|c| !c.is_control()).take(MAX_TEXT).collect()
    };
    Ok(match shown.kind() {
        Kind::Unspecified => return Err("it sent an indication of no known kind"),
        Kind::Attached => Indication::Attached,
        Kind::ImsRegistered => Indication::ImsRegistered,
        Kind::Answered => Indication::Answered,
        Kind::SpeechHeard => Indication::SpeechHeard,
        Kind::Interrupted => Indication::Interrupted,
        Kind::CallEnded => Indication::CallEnded,
        Kind::Detached => Indication::Detached,
        Kind::Failed => Indication::Failed(Failure {
            step: text(&shown.step).into(),
            cause: text(&shown.cause).into(),
        }),
        Kind::TextReceived => Indication::TextReceived { text: text(&shown.text) },
        Kind::DtmfReceived => {
            let key = shown.text.parse().ok().filter(|&key| TelephoneEvent::is_key(key));
            Indication::DtmfReceived { key: key.ok_or("it sent DTMF_RECEIVED with no one key")? }
        }
        Kind::Held => Indication::Held,
        Kind::Resumed => Indication::Resumed,
        Kind::Transferred => Indication::Transferred,
    })
}

/// Here and in [`downlink`]: the two contracts number their channels and RATs alike.
pub fn uplink(pdu: ue::Pdu, trace: Option<Trace>) -> Result<Envelope, &'static str> {
    if pdu.channel() == ue::Channel::Unspecified {
        return Err("it sent a PDU on no known channel");
    }
    if pdu.bearer > MAX_BEARER {
        return Err("it sent a PDU on a bearer above 32");
    }
    let ue::Pdu { cell, channel, bearer, payload } = pdu;
    let route = Some(Route::Radio(Radio { cell, ue: UE.0, channel, bearer }));
    Ok(Envelope { payload, trace: trace.map(Box::new), route })
}

pub fn downlink(Envelope { payload, route, .. }: Envelope) -> Option<to_ue::Kind> {
    Some(match route? {
        Route::Broadcast(mayday_grpc::Broadcast { cell, rat, pci }) => {
            to_ue::Kind::Broadcast(ue::Broadcast { cell, rat, pci, rrc: payload })
        }
        Route::Paging(paging) => {
            to_ue::Kind::Paging(ue::Paging { cell: paging.cell, rrc: payload })
        }
        Route::Radio(Radio { cell, channel, bearer, .. }) => {
            to_ue::Kind::Pdu(ue::Pdu { cell, channel, bearer, payload })
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_cross_the_api_in_its_text_field() {
        let Some(to_ue::Kind::Action(sent)) = action(UeAction::Dtmf { keys: "1#".into() }) else {
            panic!("the API has DTMF");
        };
        assert_eq!((sent.kind(), &*sent.text), (ue::action::Kind::Dtmf, "1#"));
        let kind = ue::indication::Kind::DtmfReceived.into();
        let shown = |text: &str| {
            indication(ue::Indication { kind, text: text.into(), ..Default::default() }).ok()
        };
        assert_eq!(
            ["#", "12", "x"].map(shown),
            [Some(Indication::DtmfReceived { key: '#' }), None, None]
        );
    }
}
