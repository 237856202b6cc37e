//! The setting that most likely cures a failure, on Mayday's side or the core's.

use mayday_common::Settings;
use mayday_types::Rat;

use super::evidence::{Evidence, text};
use super::trial::Way;

pub const EMERGENCY_SERVICE: &str = "turn on the core's emergency service, with an emergency APN or \
     DNN (Mayday: network.emergency_policy; Open5GS, on LTE only: mme.emergency.dnn, and a session \
     of that name for the subscriber)";
pub const NUMBERS: &str = "give the core a local emergency number list, if it can send one (Mayday: network.emergency_numbers)";
pub const PCSCF_ADDRESS: &str =
    "give the core a P-CSCF address of the IP version of ue.pdn_type (Open5GS: smf.p-cscf)";
pub const PCSCF: &str = "check that a P-CSCF listens on UDP port 5060 there, and has a route back to the UEs' addresses";
pub const USER_PLANE: &str = "check that the gateway reaches ran.local_address on UDP port 2152, that \
     outside.allow has the gateway's tunnel address, and that this host answers ping; or give another \
     with --ping";
pub const CALL: &str = "check that the IMS routes urn:service:sos to a test PSAP that answers within \
     --timeout, and speaks or echoes (Mayday: ims.psap, ims.next_hop)";
pub const SPEECH_BEARER: &str = "have the core give the call a bearer with a guaranteed bit rate, by Rx, \
     N5 or a static rule for QCI 1; or set network.best_effort_speech=true";
const NO_USIM: &str = "let the core take unauthenticated emergency UEs, if it can (Mayday: \
     network.emergency_policy=all; Open5GS 2.7 cannot)";
const KEYS: &str =
    "give subscribers.k and subscribers.opc, or subscribers.file, the keys that the core has";

/// For an association that could not be made, with this error.
pub fn for_sctp(rat: Rat, error: &str) -> String {
    let (node, port) = if rat == Rat::Lte { ("MME", 36412) } else { ("AMF", 38412) };
    if error.contains("no SCTP") {
        "run the probe on Linux, with the sctp module loaded".into()
    } else if error.contains("cannot bind") || error.contains("cannot serve") {
        "set ran.local_address to an address of this machine whose UDP port 2152 is free".into()
    } else {
        format!(
            "ran.outside_core must have the address at which the {node} listens on SCTP port {port}"
        )
    }
}

/// For a set-up request that was not accepted.
pub fn for_set_up(rat: Rat, settings: &Settings) -> String {
    let offered = settings.cell_plan().first().map(|cell| cell.tai);
    let offered = offered.map(|tai| format!("PLMN {} and TAC {}", tai.plmn, tai.tac));
    let slices = if rat == Rat::Nr { ", and its slice in network.slices" } else { "" };
    format!(
        "the cell offered {}: put what the core serves in network.mcc, network.mnc and \
         cells.A.tac{slices}",
        offered.unwrap_or_default()
    )
}

/// For a UE that did not get its connection in this `way`.
pub fn for_attach(way: Way, evidence: &Evidence, settings: &Settings) -> String {
    let failure = evidence.last(&["AuthenticationFailure"]).map(|it| text(it, "cause"));
    let has_other_keys =
        failure.as_deref() == Some("20") || evidence.last(&["AuthenticationReject"]).is_some();
    let causes = evidence.causes();
    let has = |wanted: &[u64], of_session| {
        causes.iter().any(|it| wanted.contains(&it.0) && it.1 == of_session)
    };
    let imsi = settings.ue.imsi.or(settings.ue.usim_imsi(settings.network.plmn()));
    let imsi = imsi.map(|it| it.to_string()).unwrap_or_default();
    // The numbers are those of TS 24.301 9.9.3.9 and 9.9.4.4, and TS 24.501 9.11.3.2 and 9.11.4.2.
    match way {
        Way::NoUsim => NO_USIM.into(),
        _ if has_other_keys => KEYS.into(),
        Way::EmergencyAttach | Way::EmergencyConnection => EMERGENCY_SERVICE.into(),
        _ if has(&[2, 3, 6, 7, 8, 9], false) => format!(
            "add the subscriber {imsi} to the core, or name one that it has in ue.imsi or \
             subscribers.file. With a concealed SUCI, check subscribers.home_key too"
        ),
        _ if has(&[11, 14], false) => {
            "put the subscriber's network in network.mcc and network.mnc".into()
        }
        _ if has(&[12, 13, 15], false) => {
            "put a tracking area that the subscriber may use in cells.A.tac".into()
        }
        _ if has(&[62], false) || has(&[69], true) => {
            "put a slice of the subscriber's in network.slices".into()
        }
        _ if has(&[28, 50, 51], true) => {
            "put an IP version of the subscriber's in ue.pdn_type".into()
        }
        _ if has(&[19, 90, 91], false) || causes.iter().any(|it| it.1) => {
            "put an APN or DNN of the subscriber's in ue.dnn, and check that the core's session \
             manager and gateway serve it"
                .into()
        }
        _ if has(&[22], false) => "the core is congested: try again later".into(),
        _ => format!(
            "read the core's log for the subscriber {imsi}; if the core is only slow, raise --timeout"
        ),
    }
}
