//! The reasons for which a step is not judged, and which of them keep a scenario from passing.
//!
//! A scenario can pass without a layer that its source of frames does not hold at all. Any other
//! gap could hide a failure.

pub const LEFT_OUT: &str = "it is outside --only";

pub const ACTION: &str = "an action cannot be taken on a capture";
pub const WAIT: &str = "a wait cannot be timed in a capture";
pub const NO_USER: &str = "a capture does not show what the UE shows its user";
pub const NO_RRC: &str = "the capture has no RRC";
pub const NO_NAS: &str = "the capture has no NAS";
pub const NO_SIGNALLING: &str = "the capture has no S1AP or NGAP";
pub const NO_RX: &str = "the capture has no Rx";
pub const NO_SIP: &str = "the capture has no SIP";
pub const NO_RTP: &str = "the capture has no RTP";
pub const NO_USER_PLANE: &str = "the capture has no user plane";
pub const PART_OF_FORBIDDEN: &str = "the capture has only a part of it";

pub const OUTSIDE_RX: &str = "an outside core does not show its Rx";
pub const UNSEEN_ACTION: &str = "the UE does not confirm actions, and no message shows this one";
pub const PSAP_ACTED_ALONE: &str = "an outside PSAP takes no orders, but did this by itself";

pub const CIPHERED: &str = "NAS is ciphered, and there is no key to read it";
pub const LOST_IN_CIPHER: &str = "with its NAS ciphered, the UE cannot be followed this far";
pub const STRANGER: &str =
    "it comes with a temporary identity that may have been given under ciphering";
pub const UNTIED: &str = "it may be the phone of another attach, which gave another identity";
pub const BEGAN_EARLIER: &str = "its connection began before the capture did";
pub const NO_UE: &str = "the capture has no UE's S1AP, NGAP or SIP";
pub const TOO_FEW_UES: &str = "the scenario has more UEs than are left in the capture";
pub const HIDDEN_SIP: &str = "SIP is under IPsec";
pub const NOT_OF_THIS_UE: &str = "the capture has this layer, but nothing in it of this UE";
pub const OF_NO_UE: &str = "such a message is not tied to a UE in a capture";
pub const UNTIMED: &str = "the capture does not show when its time begins";
pub const ENDS_EARLY: &str = "the capture ends before its time is over";
pub const PASSED_OVER: &str = "a packet that was passed over could be such a message";
pub const UNREADABLE: &str = "a message that cannot be read could be such a message";
pub const UNKEPT: &str = "no step has kept the variable that it compares with";
pub const NOT_CARRIED_OUT: &str = "no message shows that it was carried out";
pub const OUTSIDE_CORE: &str = "an outside core and its PSAP take no orders";
pub const OUTSIDE_PSAP: &str = "an outside PSAP takes no orders";
pub const FOLLOWS: &str = "it follows an action that could not be taken";
pub const INCONCLUSIVE: &str = "the scenario ended as inconclusive";

/// Whether a scenario can pass with a step that is not judged for this reason.
pub fn is_excused(reason: &str) -> bool {
    let of_capture = [ACTION, WAIT, NO_USER, NO_RRC, NO_NAS, NO_SIGNALLING, NO_RX, NO_SIP, NO_RTP];
    let of_run = [LEFT_OUT, OUTSIDE_RX, UNSEEN_ACTION, PSAP_ACTED_ALONE];
    let all = of_capture.iter().chain(&[NO_USER_PLANE, PART_OF_FORBIDDEN]).chain(&of_run);
    all.into_iter().any(|excused| *excused == reason)
}

/// What a user can do to have such a step judged.
pub fn cure(reason: &str) -> &'static str {
    match reason {
        CIPHERED | LOST_IN_CIPHER | STRANGER => {
            "give the subscriber's keys with --set subscribers.file=FILE, or subscribers.k and \
             subscribers.opc, and begin the capture before the UE gives its IMSI"
        }
        BEGAN_EARLIER => "begin the capture while the UE is off or idle",
        UNTIED => "judge each of the two attaches alone, with --only",
        ENDS_EARLY => "capture for longer, or leave the step out with --only",
        HIDDEN_SIP => "capture with IPsec off, or leave the SIP steps out with --only",
        NO_UE | NOT_OF_THIS_UE | TOO_FEW_UES | NO_NAS | NO_SIGNALLING | NO_SIP | NO_RTP
        | NO_USER_PLANE => "capture the UE's S1-MME or N2 together with its S1-U or N3",
        PASSED_OVER => "capture again with whole packets and no loss",
        UNREADABLE => "look at that message in the ladder",
        UNKEPT => "keep the variable in a step that is always taken",
        NOT_CARRIED_OUT => "follow the action with a step that expects its message",
        OUTSIDE_CORE | OUTSIDE_PSAP | FOLLOWS | OUTSIDE_RX | PSAP_ACTED_ALONE => {
            "run against Mayday's own core and PSAP, or leave these steps out with --only"
        }
        _ => "run the scenario with `mayday run`, or leave these steps out with --only",
    }
}
