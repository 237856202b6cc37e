//! How the IMS names a UE, its cell and a refusal in the log and in metrics.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};

use mayday_common::{Peer, Procedure, Reason};
use mayday_sip::{Address, Header, Message, parameter, reason};

use crate::Cx;
use crate::flow::Flow;
use crate::party::Side;

/// A final response other than 2xx, and words that say where it came from or why.
pub struct Refused<D>(pub u16, pub D);

impl<D: Display> Display for Refused<D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", self.0, self.1)
    }
}

impl<D: Display> Reason for Refused<D> {
    /// A peer can send any number, so one that no RFC defines counts by its class.
    fn label(&self) -> Cow<'static, str> {
        match (self.0, reason(self.0)) {
            (status, "Unknown") => format!("{}xx", (status / 100).min(9)).into(),
            (status, phrase) => format!("{status} {phrase}").into(),
        }
    }
}

/// The party that a line of the log is about. It displays as its URI, its IMEI if it gave one, and
/// its address. The request is parsed only then.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// `None` for the built-in PSAP.
    pub flow: Option<Flow>,
    /// Whether it sent the request, or was to get it.
    pub side: Side,
    /// The request that began the procedure. It is empty if that is no longer at hand.
    pub request: &'a [u8],
}

impl<'a> Subject<'a> {
    pub fn sender(flow: Flow, request: &'a [u8]) -> Self {
        Self { flow: Some(flow), side: Side::Caller, request }
    }

    /// Counts a procedure of this party's as failed, and keeps it for the log.
    pub fn failed(self, procedure: Procedure, cause: impl Reason, cx: &mut Cx<'_>) {
        let peer = self.flow.map_or(Peer::Unknown, Flow::logged_peer);
        let own = if self.side == Side::Caller { self.request } else { &[] };
        cx.failed_in(procedure, peer, (self, cell(own)), cause);
    }
}

impl Display for Subject<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Ok(request) = Message::parse(self.request) {
            let is_sender = self.side == Side::Caller;
            shown(if is_sender { request.from().uri } else { request.to().uri }).fmt(f)?;
            if let Some(imei) = imei(&request).filter(|_| is_sender) {
                write!(f, ", IMEI {imei},")?;
            }
            f.write_str(if self.flow.is_some() { " at " } else { "" })?;
        }
        self.flow.map_or(Ok(()), |flow| flow.peer.ip().fmt(f))
    }
}

/// A URI without the password that may follow its user (RFC 3261 19.1.1).
pub fn shown(uri: &str) -> impl Display {
    let password = uri.split_once(':').and_then(|(scheme, rest)| {
        let (user_info, host) = rest.rsplit_once('@')?;
        Some((scheme, user_info.split_once(':')?.0, host))
    });
    fmt::from_fn(move |f| match password {
        Some((scheme, user, host)) => write!(f, "{scheme}:{user}@{host}"),
        None => f.write_str(uri),
    })
}

/// From the instance ID in Contact (TS 23.003 13.8), which is all that names a UE with no USIM.
pub fn imei(request: &Message<'_>) -> Option<mayday_types::Imei> {
    let contact = Address::parse(request.headers.list(Header::Contact).next()?);
    let instance = contact.parameter("+sip.instance")?.trim_matches(['"', '<', '>']);
    let digits = instance.strip_prefix("urn:gsma:imei:")?.chars().filter(char::is_ascii_digit);
    // The last digit of the URN is a spare, and no check digit.
    String::from_iter(digits.take(14)).parse().ok()
}

/// The cell that a message's P-Access-Network-Info gives (TS 24.229 7.2A.4), or no text.
pub fn cell(message: &[u8]) -> impl Display {
    fmt::from_fn(move |f| {
        let Ok(message) = Message::parse(message) else { return Ok(()) };
        let mut accesses = message.headers.list(Header::PAccessNetworkInfo);
        f.write_str(accesses.find_map(|it| parameter(it, "utran-cell-id-3gpp")).unwrap_or(""))
    })
}
