//! What the orchestrator can tell a node to do: the things that a person in the lab could.

use std::net::IpAddr;
use std::sync::Arc;

use mayday_types::Imsi;
use serde::{Deserialize, Serialize};

use crate::settings::UeSettings;
use crate::{CellId, Settings, UeId};

/// An instruction from the orchestrator to one node instance, which ignores those for other roles.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    /// To a UE host: adds a UE, switched off.
    AddUe {
        /// Its identity in later commands and reports. Any UE that has it already is replaced.
        ue: UeId,
        /// The UE's equipment, USIM and behaviour.
        settings: Arc<UeSettings>,
    },
    /// To a UE host: does to one UE what its user could.
    Ue {
        /// The UE, as `AddUe` named it.
        ue: UeId,
        /// What the user does.
        action: UeAction,
    },
    /// To a UE host: sets the levels at which cells are received, all at the same instant.
    SetLevels {
        /// Each cell that changes, with its new level in dBm.
        levels: Vec<(CellId, i16)>,
        /// The one UE that gets these levels. `None` sets them for every UE of the host.
        ue: Option<UeId>,
    },
    /// To the RAN: asks the core to release the cell's connections, as after inactivity.
    ReleaseConnections {
        /// The cell whose RRC connections are all released.
        cell: CellId,
    },
    /// To the core: the HSS cancels a subscriber's location (TS 23.401 5.3.8.4).
    WithdrawSubscription {
        /// The subscriber whose subscription ends.
        imsi: Imsi,
    },
    /// To the IMS: the built-in PSAP acts on every call that it has.
    Psap(PsapAction),
    /// To any node: new settings. Contexts stay, and a cell broadcasts what changed.
    Reconfigure(Arc<Settings>),
    /// To any node: take no new UEs, and finish with those that are there.
    Drain,
    /// To a UE host: steers its part of a load test.
    Load(crate::load::Order),
    /// To the RAN: as `ReleaseConnections`, for the connection of one UE.
    ReleaseConnection {
        /// The cell in which the UE is connected.
        cell: CellId,
        /// The UE whose RRC connection is released.
        ue: UeId,
    },
    /// To the IMS: as `Psap`, for the one caller that has these IP addresses.
    PsapFor {
        /// What the PSAP does.
        action: PsapAction,
        /// The IP addresses of the caller's UE. A call or registration from any of them is meant.
        addresses: Vec<IpAddr>,
    },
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
    /// A short name for spans, such as `Drain`. A UE or PSAP command takes that of its action.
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
                PsapAction::Hold => "Hold",
                PsapAction::Resume => "Resume",
            },
            Self::ReleaseConnection { .. } => "ReleaseConnection",
            Self::Confirm(command) => command.name(),
            Self::Reconfigure(_) => "Reconfigure",
            Self::Drain => "Drain",
            Self::Load(_) => "Load",
        }
    }
}

/// Something that a user does with a UE. A UE that is off refuses all but `SwitchOn`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UeAction {
    /// Powers the UE on, so that it starts cell selection.
    SwitchOn,
    /// Ends any call, detaches if attached, and powers off.
    SwitchOff,
    /// Switches off at once, with no detach.
    RemovePower,
    /// Places a call: an emergency call if the UE knows the number as an emergency number.
    Dial {
        /// The dialled digits, such as `112`.
        number: String,
    },
    /// Places an eCall: an emergency call from a vehicle, with its minimum set of data (MSD).
    Ecall {
        /// True if the vehicle's sensors triggered it, false if an occupant did.
        automatic: bool,
    },
    /// Places a test eCall, to `urn:service:test.sos.ecall` on an ordinary connection.
    TestEcall,
    /// Sends another burst of speech in the call.
    Speak,
    /// Ends the call, or gives up one that is still being set up.
    HangUp,
    /// Attaches for emergency bearer services, and places no call.
    EmergencyAttach,
    /// Detaches, stays on, and does not attach again until it must.
    Detach,
    /// Leaves idle mode as if it had data to send.
    Connect,
    /// Opens one more PDN connection or PDU session.
    OpenPdn {
        /// The APN, or in 5GS the DNN, to connect to.
        apn: String,
    },
    /// Closes the one with this APN; `sos` is the emergency one.
    ClosePdn {
        /// The APN, or in 5GS the DNN, of the connection to close.
        apn: String,
    },
    /// Sends real-time text in the call.
    Type {
        /// What the user types.
        text: String,
    },
    /// Presses keys in the call, which are sent as DTMF.
    Dtmf {
        /// The keys, each a digit, `*`, `#`, or `A` to `D`.
        keys: String,
    },
    /// Has the UE show [`Indication::SpeechMeasured`](crate::Indication::SpeechMeasured) now.
    MeasureSpeech,
    /// Sends one request to a host behind the gateway, on the UE's newest connection.
    Ping {
        /// The host's address.
        to: IpAddr,
        /// True for a SIP OPTIONS to port 5060, false for an ICMP echo request.
        sip: bool,
    },
}

impl UeAction {
    /// The variant's name, such as `SwitchOn`, for spans.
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
            Self::Type { .. } => "Type",
            Self::Dtmf { .. } => "Dtmf",
            Self::MeasureSpeech => "MeasureSpeech",
            Self::Ping { .. } => "Ping",
        }
    }
}

/// Something that the call taker at the built-in PSAP does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PsapAction {
    /// Asks the vehicle in an eCall for a fresh minimum set of data (MSD), by SIP INFO.
    RequestMsd,
    /// Ends the call: with BYE if it was answered, and with 480 if it is still ringing.
    HangUp,
    /// Calls every UE that has an emergency registration and no call.
    CallBack,
    /// Puts the call on hold, with a re-INVITE.
    Hold,
    /// Takes the call off hold.
    Resume,
}
