//! How each procedure ended. Every outcome is counted and every failure kept for the log, whether
//! or not the work is traced.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

use crate::{Address, Role};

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
    /// The procedures whose outcomes a role counts.
    pub fn of_role(role: Role) -> &'static [Self] {
        use Procedure::*;
        match role {
            Role::Ue => &[],
            Role::Ran => &[CellSetup, RrcEstablishment, RrcReestablishment, ContextSetup, Handover],
            Role::Core => &[
                CellSetup,
                Handover,
                Attach,
                Authentication,
                SecurityMode,
                ServiceRequest,
                AreaUpdate,
                Paging,
                Detach,
                SessionSetup,
                SessionRelease,
                SpeechBearer,
            ],
            Role::Ims => &[ImsRegistration, Invite],
        }
    }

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

/// Why a procedure failed. It displays as the words of the log, which may hold anything that a peer sent.
pub trait Reason: Display {
    /// The cause as metrics count it. Each value makes a series, so it must come from a fixed set:
    /// no identity, no address, and no text of a peer's.
    fn label(&self) -> Cow<'static, str>;
}

impl Reason for &'static str {
    fn label(&self) -> Cow<'static, str> {
        Cow::Borrowed(self)
    }
}

/// A [`Reason`] with a fixed label for metrics, and fuller words for the log.
#[derive(Debug, Clone, Copy)]
pub struct Labelled<D>(pub &'static str, pub D);

impl<D: Display> Display for Labelled<D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.1.fmt(f)
    }
}

impl<D: Display> Reason for Labelled<D> {
    fn label(&self) -> Cow<'static, str> {
        Cow::Borrowed(self.0)
    }
}

/// Who ended a call that had been answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EndedBy {
    /// The party that sent the first INVITE hung up.
    Caller,
    /// The party that answered hung up.
    Callee,
    /// Neither hung up: the IMS cut the call, as when it lost the UE's bearer or its core.
    Network,
}

impl EndedBy {
    /// Every value, in the order of the variants.
    pub const ALL: [Self; 3] = [Self::Caller, Self::Callee, Self::Network];

    /// Its name in logs and metrics.
    pub fn name(self) -> &'static str {
        ["caller", "callee", "network"][self as usize]
    }
}
