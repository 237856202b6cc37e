//! What the built-in PSAP makes of a caller's location and MSD.

use mayday_common::Report;
use mayday_sip::{LocationPart, MSD, Message, Msd, SDP, Sdp, Whereabouts};

use crate::Cx;

/// Shows what the message says, and warns of each flaw. If it has an MSD, this gives that part's
/// Content-ID and whether it could be read.
pub fn read(message: &Message<'_>, cx: &mut Cx<'_>) -> Option<(String, bool)> {
    let parts = message.parts();
    if let Some(flaw) = &parts.flaw {
        cx.undecodable("SIP body", flaw);
    }
    let location = message.location(&parts);
    if let LocationPart::Dangling { cid, .. } = &location {
        cx.warn(format_args!("Geolocation names the body part {cid}, which the message lacks"));
    }
    // A span is the only screen that this PSAP has.
    if cx.is_traced() {
        match location.part().map(|part| Whereabouts::parse(part.body)) {
            Some(Ok(whereabouts)) => cx.tag("location", whereabouts),
            Some(Err(error)) => cx.undecodable("location", error),
            None => {}
        }
        if let Some(Err(error)) = parts.find(SDP).map(|part| Sdp::parse(part.body)) {
            cx.undecodable("SDP", error);
        }
    }
    let part = parts.find(MSD)?;
    let msd = Msd::decode(part.body);
    match &msd {
        Ok(msd) if cx.is_traced() => cx.report(Report::Msd { fields: msd.fields() }),
        Ok(_) => {}
        Err(error) => cx.undecodable("MSD", error),
    }
    Some((part.id.unwrap_or_default().into(), msd.is_ok()))
}
