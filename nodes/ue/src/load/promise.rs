//! Whether a UE has done all that its flow promises. One that has not is not completed.

use mayday_common::Failure;
use mayday_common::load::{Flow, Milestone};

use super::table::UeRecord;
use crate::population::UeSummary;
use crate::session::SpeechStatus;

/// Whether it has a USIM, and is on the network as if it had none (TS 33.401 15.2.2).
pub(super) fn has_null_keys(ue: &UeSummary) -> bool {
    ue.has_usim && ue.has_null_integrity
}

/// Of a UE that has just attached.
pub(super) fn of_attach(
    ue: &UeSummary,
    record: &UeRecord,
    allows_null_keys: bool,
) -> Result<(), Failure> {
    if record.has_null_keys && !allows_null_keys {
        let cause = "the USIM was not authenticated, so the UE has null keys: compare its keys \
                     with the HSS's, or pass --allow-null-keys";
        return Err(Failure::new("attach", cause));
    }
    if record.flow == Flow::Attach { has_emergency_connection(ue) } else { Ok(()) }
}

/// Of a UE that has just heard a burst of speech.
pub(super) fn of_call(
    ue: &UeSummary,
    record: &UeRecord,
    allows_best_effort: bool,
) -> Result<(), Failure> {
    has_emergency_connection(ue)?;

    let must_register = ue.has_usim && !record.has_null_keys;
    if must_register && !record.has_passed(Milestone::ImsRegistration) {
        Err(Failure::new("IMS registration", "the UE has a USIM, and called unregistered"))
    } else if record.flow == Flow::Ecall && !ue.call.msd_acknowledged {
        Err(Failure::new("eCall", "the PSAP acknowledged no MSD"))
    } else if ue.speech == Some(SpeechStatus::Unaccepted) {
        Err(Failure::new("speech", "the set-up of the speech bearer was not completed"))
    } else if let Some(lack) = lack_of_guarantee(ue).filter(|_| !allows_best_effort) {
        let cure = "have the core give the call a bearer with a guaranteed bit rate, or set \
                    network.best_effort_speech=true";
        Err(Failure::new("speech", format!("{lack}: {cure}")))
    } else {
        Ok(())
    }
}

/// Why the speech that a UE has just heard had no guaranteed bit rate, if it had none.
pub(super) fn lack_of_guarantee(ue: &UeSummary) -> Option<&'static str> {
    match ue.speech {
        None => Some("the network set up no speech bearer"),
        Some(SpeechStatus::Unaccepted | SpeechStatus::Unused) => {
            Some("it did not come on the speech bearer")
        }
        Some(SpeechStatus::BestEffort) => Some("its bearer has no guaranteed bit rate"),
        Some(SpeechStatus::DownlinkOnly) => {
            Some("the speech bearer's uplink filters took none of the caller's speech")
        }
        Some(SpeechStatus::Used) => None,
    }
}

/// Of a UE that has hung up, and whose call is now over.
pub(super) fn of_release(ue: &UeSummary) -> Result<(), Failure> {
    match ue.call.bye_status {
        Some(200..300) => Ok(()),
        Some(status) => Err(Failure::new("release", format!("BYE was refused with {status}"))),
        None => Err(Failure::new("release", "no answer to BYE")),
    }
}

fn has_emergency_connection(ue: &UeSummary) -> Result<(), Failure> {
    ue.has_emergency_pdn
        .then_some(())
        .ok_or(Failure::new("PDN connection", "it is not an emergency one"))
}
