//! What the log and the metrics say of each call.

use mayday_common::{CallEvent, EndedBy, Machine, Procedure, Reason};

use super::*;
use crate::outcome::Refused;

#[test]
fn a_call_is_logged_with_its_ue_and_cell_when_answered_and_with_who_ended_it() {
    for ender in EndedBy::ALL {
        let mut bench = Bench::anonymous(Settings::default());
        bench.dial(SOS);
        bench.wait(5.0);
        match ender {
            EndedBy::Caller => drop(bench.hang_up()),
            EndedBy::Callee => drop(bench.psap(PsapAction::HangUp)),
            EndedBy::Network => bench.abort_sessions(),
        }
        bench.wait(60.0);
        let lines = bench.ims.take_incidents().calls;
        let [CallEvent::Answered { call, .. }, CallEvent::Ended { call: same, lasted, by, cause }] =
            &lines[..]
        else {
            panic!("{lines:?}");
        };
        let ue = "sip:anonymous@anonymous.invalid, IMEI 001010000000080, at ";
        assert!(call.ue.starts_with(ue) && !call.call_id.is_empty(), "{call:?}");
        assert_eq!((&*call.cell, &*call.to), ("00101002a0000101", "urn:service:sos"));
        assert!(call == same && *by == ender && lasted.as_secs() >= 5, "{lines:?}");
        let is_cut = ender == EndedBy::Network;
        assert_eq!(cause, if is_cut { "the caller can no longer be reached" } else { "BYE" });
        let ended = EndedBy::ALL.map(|by| bench.ims.status().metrics.calls_ended(by));
        assert_eq!(ended, EndedBy::ALL.map(|by| u64::from(by == ender)));
    }
}

#[test]
fn a_call_back_is_logged_with_the_ue_that_is_called() {
    let mut bench = Bench::subscriber(Settings::default());
    bench.dial(SOS);
    bench.hang_up();
    bench.psap(PsapAction::CallBack);
    let lines = bench.ims.take_incidents().calls;
    let [_, _, CallEvent::Answered { call, .. }] = &lines[..] else { panic!("{lines:?}") };
    assert!(call.ue.starts_with("sip:001010000000001@"), "{call:?}");
    assert_eq!(call.cell, "00101002a0000101");
}

#[test]
fn refusals_of_any_number_of_uris_are_counted_under_one_cause() {
    let mut bench = Bench::anonymous(Settings::default());
    for number in 0..20 {
        let invite = format!(
            "INVITE sip:{number}@example.invalid SIP/2.0\r\n\
             Via: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK{number}\r\n\
             From: <sip:caller@example.invalid>;tag=1\r\nTo: <sip:x@example.invalid>\r\n\
             P-Access-Network-Info: 3GPP-NR-FDD;utran-cell-id-3gpp=abc\r\n\
             Call-ID: {number}\r\nCSeq: 1 INVITE\r\nContent-Length: 0\r\n\r\n"
        );
        bench.inject("10.0.0.77", invite.as_bytes());
    }
    let (metrics, log) = (bench.ims.status().metrics, bench.ims.take_incidents());
    assert_eq!(Vec::from_iter(metrics.failures()), [(Procedure::Invite, "404 Not Found", 20)]);
    assert_eq!((&*log.first[0].cell, log.first.len(), log.left_out), ("abc", 10, 10));
    assert_eq!(Refused(497, "from the PSAP").label(), "4xx");
}
