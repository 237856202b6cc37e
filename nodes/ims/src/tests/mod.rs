//! The UE's IMS client and the IMS against each other, in virtual time.

mod bench;
mod callers;
mod calls;
mod changes;
mod log;
mod media;
mod next_hop;
mod outside;
mod phone;
mod psap;
mod registration;
mod routing;
mod strangers;
mod tcp;
mod traces;
mod trouble;

use mayday_common::settings::{Position, UeSettings};
use mayday_common::{Command, Counter, PsapAction, Settings};
use mayday_types::EmergencyCategory::{self, AutomaticEcall, General};
use mayday_ue_ims::ImsEvent::{self, Answered, Called, Ended, Registered, SpeechHeard};
use mayday_ue_ims::Target;

use bench::Bench;

const SOS: Target = Target::Emergency(General);
const ECALL: Target = Target::Emergency(AutomaticEcall);

fn with_ue(change: impl FnOnce(&mut UeSettings)) -> Settings {
    let mut ue = UeSettings::default();
    change(&mut ue);
    Settings { ue: ue.into(), ..Settings::default() }
}

fn located() -> Settings {
    let position = Position { latitude: 52.22123, longitude: -5.2387, radius_m: Some(15.0) };
    with_ue(|ue| ue.position = Some(position))
}

/// The cause and `retry` of the one event, which is a failure.
#[track_caller]
fn failure(events: Vec<ImsEvent>) -> (String, bool) {
    match &events[..] {
        [ImsEvent::Failed { failure, retry }] => (failure.to_string(), *retry),
        _ => panic!("expected one failure, not {events:?}"),
    }
}
