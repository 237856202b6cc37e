//! How each procedure ended. Every outcome is counted and every failure kept for the log, whether
//! or not the work is traced.

use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

use crate::{Address, Time};

/// A procedure whose outcome a node counts. One name serves LTE and NR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Procedure {
    /// S1 Setup or NG Setup, by which a cell joins a core.
    CellSetup,
    /// RRC connection establishment.
    RrcEstablishment,
    /// RRC connection re-establishment, after a radio link or handover failure.
    RrcReestablishment,
    /// Initial Context Setup, which starts AS security and the first bearers in a cell.
    ContextSetup,
    /// An S1 or N2 handover.
    Handover,
    /// An attach, or an initial or emergency registration.
    Attach,
    /// EPS AKA or 5G AKA.
    Authentication,
    /// NAS security mode control.
    SecurityMode,
    /// A service request, by which an idle UE gets its bearers back.
    ServiceRequest,
    /// A tracking area update, or a mobility or periodic registration update.
    AreaUpdate,
    /// Paging of an idle UE.
    Paging,
    /// A detach or deregistration, begun by either side.
    Detach,
    /// Opening a PDN connection or PDU session.
    SessionSetup,
    /// Closing a PDN connection or PDU session.
    SessionRelease,
    /// Setting up the dedicated bearer or QoS flow for speech.
    SpeechBearer,
    /// A SIP REGISTER, with its challenge.
    ImsRegistration,
    /// A SIP INVITE, up to its final response.
    Invite,
}

impl Procedure {
    /// Its name in logs and metrics, as `service_request`.
    pub fn name(self) -> &'static str {
        match self {
            Self::CellSetup => "cell_setup",
            Self::RrcEstablishment => "rrc_establishment",
            Self::RrcReestablishment => "rrc_reestablishment",
            Self::ContextSetup => "context_setup",
            Self::Handover => "handover",
            Self::Attach => "attach",
            Self::Authentication => "authentication",
            Self::SecurityMode => "security_mode",
            Self::ServiceRequest => "service_request",
            Self::AreaUpdate => "area_update",
            Self::Paging => "paging",
            Self::Detach => "detach",
            Self::SessionSetup => "session_setup",
            Self::SessionRelease => "session_release",
            Self::SpeechBearer => "speech_bearer",
            Self::ImsRegistration => "ims_registration",
            Self::Invite => "invite",
        }
    }
}

/// How often one procedure has ended each way.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outcomes {
    /// Those that reached their aim.
    pub completed: u64,
    /// Those that were refused, or given up.
    pub failed: u64,
}

/// The other end of a procedure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Peer {
    /// The node that messages are sent to with this address. For outside equipment behind SCTP,
    /// the driver knows where it really is.
    Node(Address),
    /// An outside SIP caller or PSAP.
    Socket(std::net::SocketAddr),
    /// None is known, as for a UE that is idle.
    Unknown,
}

impl From<Address> for Peer {
    fn from(address: Address) -> Self {
        Self::Node(address)
    }
}

impl From<Option<Address>> for Peer {
    fn from(address: Option<Address>) -> Self {
        address.map_or(Self::Unknown, Self::Node)
    }
}

impl Display for Peer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node(address) => address.fmt(f),
            Self::Socket(address) => address.fmt(f),
            Self::Unknown => f.write_str("unknown"),
        }
    }
}

/// A procedure that failed, or a warning, as a node's log shows it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Incident {
    /// When, on the node's clock.
    pub time: Time,
    /// `None` for a warning that ended no procedure.
    pub procedure: Option<Procedure>,
    /// Whom the node was talking to.
    pub peer: Peer,
    /// The best identity that the node has of the UE, as `IMSI 001010000000001`. It can be empty.
    pub ue: String,
    /// What went wrong, with the standard's cause where there is one.
    pub cause: String,
}

/// The incidents since a driver last asked. It holds only the first few, so a flood of refusals
/// costs a count each and no text.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Incidents {
    /// The first [`Self::MOST`], in their order.
    pub first: Vec<Incident>,
    /// How many more there were.
    pub left_out: u64,
}

impl Incidents {
    /// How many are kept.
    pub const MOST: usize = 10;
    /// A peer's text is cut to this many characters.
    const LONGEST_TEXT: usize = 300;

    pub(crate) fn add(
        &mut self,
        (time, procedure, peer): (Time, Option<Procedure>, Peer),
        ue: impl Display,
        cause: impl Display,
    ) {
        if self.first.len() == Self::MOST {
            self.left_out += 1;
            return;
        }
        let plain = |text: String| {
            let characters = text.chars().take(Self::LONGEST_TEXT);
            characters.map(|c| if c.is_control() { ' ' } else { c }).collect()
        };
        let (ue, cause) = (plain(ue.to_string()), plain(cause.to_string()));
        self.first.push(Incident { time, procedure, peer, ue, cause });
    }
}
