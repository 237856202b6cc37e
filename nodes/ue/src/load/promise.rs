//! Whether a UE has done all that its flow promises. One that has not is not completed.

use mayday_common::Failure;
use mayday_common::load::{Flow, Milestone};

use super::roster::Record;
use crate::ue::Ue;

/// Whether it has a USIM, and is on the network as if it had none (TS 33.401 15.2.2).
pub(super) fn has_null_keys(ue: &Ue) -> bool {
    let security = ue.mobility.parameters.security.as_ref();
    ue.usim.is_some() && security.is_some_and(|context| context.algorithms().integrity == 0)
}

/// Of a UE that has just attached.
pub(super) fn of_attach(ue: &Ue, record: &Record, allows_null_keys: bool) -> Result<(), Failure> {
    if record.has_null_keys && !allows_null_keys {
        let cause = "the USIM was not authenticated, so the UE has null keys: compare its keys \
                     with the HSS's, or pass --allow-null-keys";
        return Err(Failure::new("attach", cause));
    }
    if record.flow == Flow::Attach { has_emergency_connection(ue) } else { Ok(()) }
}

/// Of a UE that has just heard a burst of speech.
pub(super) fn of_call(ue: &Ue, record: &Record) -> Result<(), Failure> {
    has_emergency_connection(ue)?;
    let speech = ue.sessions.emergency().and_then(|pdn| pdn.speech);
    let is_acknowledged = ue.client.as_ref().is_some_and(|it| it.call_record().msd_acknowledged);
    let must_register = ue.usim.is_some() && !record.has_null_keys;
    if must_register && !record.has_passed(Milestone::ImsRegistration) {
        Err(Failure::new("IMS registration", "the UE has a USIM, and called unregistered"))
    } else if record.flow == Flow::Ecall && !is_acknowledged {
        Err(Failure::new("eCall", "the PSAP acknowledged no MSD"))
    } else if speech.is_some_and(|speech| !speech.is_accepted) {
        Err(Failure::new("speech", "the set-up of the speech bearer was not completed"))
    } else if speech.is_none_or(|speech| !speech.has_carried) {
        Err(Failure::new("speech", "it did not come on a speech bearer"))
    } else {
        Ok(())
    }
}

/// Of a UE that has hung up, and whose call is now over.
pub(super) fn of_release(ue: &Ue) -> Result<(), Failure> {
    match ue.client.as_ref().and_then(|client| client.call_record().bye_status) {
        Some(200..300) => Ok(()),
        Some(status) => Err(Failure::new("release", format!("BYE was refused with {status}"))),
        None => Err(Failure::new("release", "no answer to BYE")),
    }
}

fn has_emergency_connection(ue: &Ue) -> Result<(), Failure> {
    let is_there = ue.sessions.emergency().is_some_and(|pdn| pdn.was_asked_as_emergency);
    is_there.then_some(()).ok_or(Failure::new("PDN connection", "it is not an emergency one"))
}
