//! What the orchestrator can tell a node to do: the things that a person in the lab could.

use std::net::IpAddr;
use std::sync::Arc;

use mayday_types::Imsi;
use serde::{Deserialize, Serialize};

use crate::settings::UeSettings;
use crate::{CellId, Settings, UeId};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    /// To a UE host: adds a UE, switched off.
    AddUe { ue: UeId, settings: Arc<UeSettings> },
    /// To a UE host.
    Ue { ue: UeId, action: UeAction },
    /// To a UE host: the dBm at which one UE, or all, receive some cells. They change as one.
    SetLevels { levels: Vec<(CellId, i16)>, ue: Option<UeId> },
    /// To the RAN: asks the core to release the cell's connections, as after inactivity.
    ReleaseConnections { cell: CellId },
    /// To the core: the HSS cancels a subscriber's location (TS 23.401 5.3.8.4).
    WithdrawSubscription { imsi: Imsi },
    /// To the IMS: the built-in PSAP acts on every call that it has.
    Psap(PsapAction),
    /// To any node: new settings. Contexts stay, and a cell broadcasts what changed.
    Reconfigure(Arc<Settings>),
    /// To any node: take no new UEs, and finish with those that are there.
    Drain,
    /// To a UE host: steers its part of a load test.
    Load(crate::load::Order),
    /// To the RAN: as `ReleaseConnections`, for the connection of one UE.
    ReleaseConnection { cell: CellId, ue: UeId },
    /// To the IMS: as `Psap`, for the one caller that has these IP addresses.
    PsapFor { action: PsapAction, addresses: Vec<IpAddr> },
    /// To any node: does the command inside, and answers with a [`Confirmation`]. A UE that is
    /// added this way reports what it shows as [`Report::Shown`](crate::Report::Shown).
    Confirm(Box<Command>),
}

/// A node's answer to [`Command::Confirm`]. Of several instances' answers, the highest counts.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Confirmation {
    /// This instance has nothing of the kind to act on, such as no call. Another may have.
    Absent(String),
    /// What the command is about is here, and cannot be acted on for this reason.
    Refused(String),
    /// The node will act when it can. Only the message that it then sends proves that it did.
    Pending,
    /// The node has acted.
    Done,
}

impl Command {
    pub fn name(&self) -> &'static str {
        match self {
            Self::AddUe { .. } => "AddUe",
            Self::Ue { action, .. } => action.name(),
            Self::SetLevels { .. } => "SetLevels",
            Self::ReleaseConnections { .. } => "ReleaseConnections",
            Self::WithdrawSubscription { .. } => "WithdrawSubscription",
            Self::Psap(action) | Self::PsapFor { action, .. } => match action {
                PsapAction::RequestMsd => "RequestMsd",
                PsapAction::HangUp => "HangUp",
                PsapAction::CallBack => "CallBack",
            },
            Self::ReleaseConnection { .. } => "ReleaseConnection",
            Self::Confirm(command) => command.name(),
            Self::Reconfigure(_) => "Reconfigure",
            Self::Drain => "Drain",
            Self::Load(_) => "Load",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UeAction {
    SwitchOn,
    SwitchOff,
    /// Switches off at once, with no detach.
    RemovePower,
    Dial {
        number: String,
    },
    Ecall {
        automatic: bool,
    },
    TestEcall,
    /// Sends another burst of speech in the call.
    Speak,
    HangUp,
    /// Attaches for emergency bearer services, and places no call.
    EmergencyAttach,
    /// Detaches, stays on, and does not attach again until it must.
    Detach,
    /// Leaves idle mode as if it had data to send.
    Connect,
    /// Opens one more PDN connection or PDU session.
    OpenPdn {
        apn: String,
    },
    /// Closes the one with this APN; `sos` is the emergency one.
    ClosePdn {
        apn: String,
    },
}

impl UeAction {
    pub fn name(&self) -> &'static str {
        match self {
            Self::SwitchOn => "SwitchOn",
            Self::SwitchOff => "SwitchOff",
            Self::RemovePower => "RemovePower",
            Self::Dial { .. } => "Dial",
            Self::Ecall { .. } => "Ecall",
            Self::TestEcall => "TestEcall",
            Self::Speak => "Speak",
            Self::HangUp => "HangUp",
            Self::EmergencyAttach => "EmergencyAttach",
            Self::Detach => "Detach",
            Self::Connect => "Connect",
            Self::OpenPdn { .. } => "OpenPdn",
            Self::ClosePdn { .. } => "ClosePdn",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PsapAction {
    RequestMsd,
    HangUp,
    /// Calls every UE that has an emergency registration and no call.
    CallBack,
}
