//! What nodes tell the orchestrator.
//!
//! The cell reports everything that crosses the radio link, in both directions, as a system
//! simulator sees it. Every other message is reported by its sender.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};

use mayday_types::{Direction, Octets, Rat};
use serde::{Deserialize, Serialize};

use crate::{CellId, Confirmation, Time, UeId};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Report {
    Sighting(Sighting),
    /// What a protected NAS message says, from an end that holds the keys.
    PlainNas {
        protected: Octets,
        plain: Octets,
    },
    /// What a UE shows its user.
    Indication {
        ue: UeId,
        indication: Indication,
    },
    /// An MSD as the PSAP decoded it: each field's name and value.
    Msd {
        fields: Vec<(String, String)>,
    },
    /// Something that went wrong in a node, and may explain a failed step.
    Warning {
        ue: Option<UeId>,
        text: String,
    },
    /// How a UE host's part of a load test is going.
    Load(Box<crate::load::Progress>),
    /// The answer to a [`Command::Confirm`](crate::Command::Confirm).
    Confirmation(Confirmation),
    /// An indication, with its place among the messages.
    Shown(Box<Shown>),
}

/// What a UE showed its user, and when.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Shown {
    /// The UE that showed it.
    pub ue: UeId,
    /// What it showed.
    pub indication: Indication,
    /// The network's clock.
    pub time: Time,
    /// Its place in the causal order, on the scale of [`Sighting::stamp`].
    pub stamp: u64,
    /// What the UE had sent last. That came first, though the cell may see it later.
    pub after: Sent,
}

/// A message that a UE has put on the radio link.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sent {
    /// The cell's [`Sighting`] of it has a higher stamp than this.
    pub stamp: u64,
    /// The RRC message or the IP packet, as in that sighting.
    pub bytes: Octets,
}

/// One message on one link.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Sighting {
    /// Sorting by this gives a causal order. It is also the time to show in a capture.
    pub stamp: u64,
    /// The network's clock.
    pub time: Time,
    pub layer: Layer,
    pub direction: Direction,
    pub cell: Option<CellId>,
    pub ue: Option<UeId>,
    pub bytes: Octets,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Layer {
    /// RRC on each logical channel, above PDCP.
    Bcch(Rat),
    Pcch(Rat),
    Ccch(Rat),
    Dcch(Rat),
    /// An IP packet on a data radio bearer, above PDCP, with that bearer's QCI or 5QI.
    Ip {
        drb: u8,
        qci: u8,
    },
    /// S1AP or NGAP.
    Ap(Rat),
    Rx,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Indication {
    /// The UE has sent its ATTACH COMPLETE or REGISTRATION COMPLETE, and has its first connection.
    Attached,
    ImsRegistered,
    Answered,
    /// Every packet of a burst of speech has been answered.
    SpeechHeard,
    /// The radio link of a call is lost.
    Interrupted,
    /// The call is over, and its speech bearer released.
    CallEnded,
    /// The UE is detached, and the network has released its connection.
    Detached,
    /// An attach, a call or a detach failed for good.
    Failed(Failure),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Failure {
    /// What the UE was doing, as `attach` or `call set-up`.
    pub step: Cow<'static, str>,
    pub cause: Cow<'static, str>,
}

impl Failure {
    pub fn new(step: &'static str, cause: impl Into<Cow<'static, str>>) -> Self {
        Self { step: step.into(), cause: cause.into() }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.step, self.cause)
    }
}
