//! What nodes tell the orchestrator.
//!
//! The cell reports everything that crosses the radio link, in both directions, as a system
//! simulator sees it. Every other message is reported by its sender.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};
use std::net::SocketAddr;

use mayday_types::{Direction, Octets, Rat, SipTransport};
use serde::{Deserialize, Serialize};

use crate::{CellId, Confirmation, SpeechQuality, Time, UeId};

/// Something that a node tells the orchestrator, which judges and measures from these.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Report {
    /// A traced message crossed a link.
    Sighting(Sighting),
    /// What a protected NAS message says, from an end that holds the keys.
    PlainNas {
        /// The message as it was sent, by which the orchestrator finds it among the sightings.
        protected: Octets,
        /// The same message deciphered, without its security header.
        plain: Octets,
    },
    /// What a UE shows its user.
    Indication {
        /// The UE that shows it.
        ue: UeId,
        /// The event that the user sees.
        indication: Indication,
    },
    /// An MSD as the PSAP decoded it: each field's name and value.
    Msd {
        /// Each field of the eCall's minimum set of data, as its name and its value in text.
        fields: Vec<(String, String)>,
    },
    /// Something that went wrong in a node, and may explain a failed step.
    Warning {
        /// The UE that the node was working for, if it was for one.
        ue: Option<UeId>,
        /// What went wrong, for people to read.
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

/// One traced message as a node saw it on a link. Verdicts and captures are made from these.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Sighting {
    /// Sorting by this gives a causal order. It is also the time to show in a capture.
    pub stamp: u64,
    /// The network's clock.
    pub time: Time,
    /// The interface or channel that carried it, which says how to decode `bytes`.
    pub layer: Layer,
    /// Uplink is towards the IMS and downlink towards the UE, on every link, Rx included.
    pub direction: Direction,
    /// The cell whose radio link or S1 or NG association carried it. `None` on Rx.
    pub cell: Option<CellId>,
    /// The UE that it concerns. `None` if it is for no one UE, as system information is.
    pub ue: Option<UeId>,
    /// The encoded message. On the radio link it is without PDCP's header and ciphering.
    pub bytes: Octets,
}

/// The channel or interface on which a message was seen, and so its protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Layer {
    /// RRC system information, on the broadcast control channel.
    Bcch(Rat),
    /// RRC paging, on the paging control channel.
    Pcch(Rat),
    /// RRC on the common control channel, as in connection set-up and re-establishment.
    Ccch(Rat),
    /// RRC on the dedicated control channel of one UE, above PDCP.
    Dcch(Rat),
    /// An IP packet on a data radio bearer, above PDCP, with that bearer's QCI or 5QI.
    Ip {
        /// The identity of the data radio bearer.
        drb: u8,
        /// The bearer's QCI in EPS, or its 5QI in 5GS.
        qci: u8,
    },
    /// S1AP or NGAP.
    Ap(Rat),
    /// Diameter Rx, between the P-CSCF and the core.
    Rx,
    /// SIP, RTP or RTCP on a socket between the IMS and an outside PSAP. It is uplink when the IMS
    /// sends it.
    Mm {
        /// The IMS's end, as it is advertised.
        local: SocketAddr,
        /// The PSAP's end.
        peer: SocketAddr,
        /// What carries it.
        transport: SipTransport,
    },
}

/// An event that a UE shows its user. Scenarios and load tests wait for these.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Indication {
    /// The UE has sent its ATTACH COMPLETE or REGISTRATION COMPLETE, and has its first connection.
    Attached,
    /// The IMS registrar has accepted the UE's REGISTER.
    ImsRegistered,
    /// The call is answered, and its SIP dialog confirmed.
    Answered,
    /// The UE has spoken a burst, and has heard the far end's voice in `ue.speech_packets` packets.
    SpeechHeard,
    /// The radio link of a call is lost.
    Interrupted,
    /// The call is over, and its speech bearer released.
    CallEnded,
    /// The UE is detached, and the network has released its connection.
    Detached,
    /// An attach, a call or a detach failed for good.
    Failed(Failure),
    /// Real-time text has come from the far end.
    TextReceived {
        /// The line so far: all that has come since the last line break, or since the user typed.
        text: String,
    },
    /// The far end has pressed a key.
    DtmfReceived {
        /// The key: a digit, `*`, `#`, or `A` to `D`.
        key: char,
    },
    /// The far end has put the call on hold.
    Held,
    /// The far end has taken the call off hold.
    Resumed,
    /// The call has gone to the party that the far end referred it to.
    Transferred,
    /// The figures of a call's speech: at its end, and when they are asked for.
    SpeechMeasured(Box<SpeechQuality>),
}

/// Why a UE gave up an attach, a call or a detach. It displays as `step: cause`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Failure {
    /// What the UE was doing, as `attach` or `call set-up`.
    pub step: Cow<'static, str>,
    /// What went wrong, for people to read. Load tests count equal texts together.
    pub cause: Cow<'static, str>,
}

impl Failure {
    /// A failure of `step`, such as `attach`, for the given reason.
    pub fn new(step: &'static str, cause: impl Into<Cow<'static, str>>) -> Self {
        Self { step: step.into(), cause: cause.into() }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.step, self.cause)
    }
}
