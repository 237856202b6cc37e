//! Why a procedure failed, in the words of the log.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};

use mayday_common::Reason;
use mayday_nas::{cause, session_cause};

use crate::Timer;

/// Why a procedure was refused or given up. It becomes text only if the log has room for it.
///
/// Whatever ends a connection or a context passes one down, so that each procedure which it cuts
/// short is logged with the first cause.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Failure {
    /// An EMM or 5GMM cause (TS 24.301 9.9.3.9, TS 24.501 9.11.3.2), from either end.
    Emm(u8),
    /// An ESM or 5GSM cause (TS 24.301 9.9.4.4, TS 24.501 9.11.4.2), from either end.
    Esm(u8),
    /// An S1AP or NGAP cause, from either end.
    Ap(mayday_ap::Cause),
    /// An Rx result code (TS 29.214 5.5), with its meaning.
    Rx(u32, &'static str),
    /// The timer ran out for the last time.
    Expired(Timer),
    /// Something for which the standards have no cause value.
    Other(&'static str),
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Emm(number) => write!(f, "cause {number}, {}", cause::describe(number)),
            Self::Esm(number) => {
                write!(f, "session cause {number}, {}", session_cause::describe(number))
            }
            Self::Ap(cause) => write!(f, "S1AP or NGAP cause: {cause}"),
            Self::Rx(number, meaning) => write!(f, "Rx result {number}, {meaning}"),
            Self::Expired(timer) => write!(f, "{timer} expired"),
            Self::Other(text) => f.write_str(text),
        }
    }
}

impl Reason for Failure {
    /// A UE can send any number, so those that have no meaning here count as one.
    fn label(&self) -> Cow<'static, str> {
        match *self {
            Self::Emm(number) if cause::describe(number) == cause::describe(0) => {
                "another cause".into()
            }
            Self::Esm(number) if session_cause::describe(number) == session_cause::describe(0) => {
                "another session cause".into()
            }
            Self::Other(text) => text.into(),
            _ => self.to_string().into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn causes_that_a_ue_makes_up_share_one_label() {
        assert_eq!(Failure::Emm(cause::ILLEGAL_UE).label(), "cause 3, illegal UE");
        for failure in [Failure::Emm, Failure::Esm] {
            assert_eq!(BTreeSet::from_iter((128..=255).map(|it| failure(it).label())).len(), 1);
        }
    }
}
