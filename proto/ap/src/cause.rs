//! Why a node asks for something, or refuses it (TS 36.413 9.2.1.3, TS 38.413 9.3.1.2).

use std::fmt::{self, Debug, Display, Formatter};

use mayday_types::Rat;
use schemars::JsonSchema;
use serde::{Serialize, Serializer};

use crate::{ngap, s1ap};

/// The values of the S1AP and NGAP Cause IE that nodes send or act on.
///
/// Each is sent as its nearest value in the protocol in use. A variant's comment begins with its
/// cause group. A cause displays in words, as `slice not supported`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// NAS: an ordinary release, with no fault.
    NormalRelease,
    /// NAS: the UE detaches (S1AP) or deregisters (NGAP).
    Detach,
    /// NAS: the UE failed authentication.
    AuthenticationFailure,
    /// NAS: the UE is no longer a member of the cell's CSG. NGAP sends NAS "unspecified".
    CsgSubscriptionExpiry,
    /// NAS: a reason that has no value of its own.
    NasUnspecified,
    /// Radio network: the UE has carried no traffic for too long.
    UserInactivity,
    /// Radio network: the RAN node has lost radio contact with the UE.
    RadioConnectionWithUeLost,
    /// Radio network: an RRC procedure with the UE failed.
    FailureInRadioInterfaceProcedure,
    /// Radio network: the cell has no capacity for what was requested.
    RadioResourcesNotAvailable,
    /// Radio network: the MME UE S1AP ID is unknown. NGAP sends "unknown local UE NGAP ID".
    UnknownCoreUeId,
    /// Radio network: the eNB UE S1AP ID is unknown. NGAP sends "unknown local UE NGAP ID", which
    /// is decoded as [`Self::UnknownCoreUeId`].
    UnknownRanUeId,
    /// Radio network: the RAN node and the UE share no ciphering or no integrity algorithm.
    AlgorithmsNotSupported,
    /// Radio network: radio conditions favour another cell.
    HandoverDesirable,
    /// Radio network: the UE has reached the target, so the source may release it.
    SuccessfulHandover,
    /// Radio network: the handover was called off.
    HandoverCancelled,
    /// Radio network: the handover failed on the target's side.
    HandoverFailureInTarget,
    /// Radio network: this UE may not be handed over to the target cell.
    HandoverTargetNotAllowed,
    /// Radio network: the core does not know the target eNB or gNB.
    UnknownTargetId,
    /// Radio network: handover preparation timed out (TS1RELOCprep or TNGRELOCprep).
    RelocationPreparationExpiry,
    /// Radio network: the handover as a whole timed out (TS1RELOCoverall or TNGRELOCoverall).
    RelocationOverallExpiry,
    /// Radio network: the CSG ID is not that of the target cell. NGAP sends "NPN access denied".
    InvalidCsgId,
    /// Radio network: another procedure that is running for the UE prevents this one.
    InteractionWithOtherProcedure,
    /// Radio network: the UE is released with a redirection. S1AP sends "inter-RAT redirection".
    Redirection,
    /// Protocol: the message received is not valid aligned PER.
    TransferSyntaxError,
    /// Protocol: an IE or procedure of criticality "reject" is missing or not understood.
    AbstractSyntaxErrorReject,
    /// Protocol: an IE or procedure of criticality "notify" was not understood, and was ignored.
    AbstractSyntaxErrorIgnoreAndNotify,
    /// Protocol: the message is well formed, but not expected in the receiver's state.
    MessageNotCompatibleWithReceiverState,
    /// Miscellaneous: the sender's control plane is overloaded.
    ControlProcessingOverload,
    /// Miscellaneous: the core serves none of the PLMNs that the RAN node offers.
    UnknownPlmn,
    /// Miscellaneous: an operation and maintenance (O&M) action caused it.
    OmIntervention,
    /// Radio network: "unspecified". A cause of a later release than the codec's is decoded as this.
    Unspecified,
    /// Radio network: the sender has none of the slices asked for. S1AP sends "unspecified".
    SliceNotSupported,
    /// Radio network: the E-RAB ID or PDU session ID is that of none.
    UnknownResourceId,
    /// Transport: the sender cannot use the tunnel.
    TransportResourceUnavailable,
    /// A peer's cause that has no variant of its own. It shows as the standard's name for it.
    #[serde(untagged)]
    Unlisted(UnlistedCause),
}

impl Display for Cause {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Self::Unlisted(cause) = self {
            let (group, name) = cause.group_and_name();
            return write!(f, "{} ({group})", name.replace('_', " "));
        }
        let mut words = String::new();
        for letter in format!("{self:?}").chars() {
            words.extend((letter.is_uppercase() && !words.is_empty()).then_some(' '));
            words.push(letter.to_ascii_lowercase());
        }
        let spelt = words.split(' ').map(|word| match word {
            "csg" | "id" | "nas" | "plmn" | "ran" | "ue" => word.to_ascii_uppercase(),
            "om" => "O&M".to_owned(),
            _ => word.to_owned(),
        });
        f.write_str(&Vec::from_iter(spelt).join(" "))
    }
}

/// A cause as one protocol encodes it. The other protocol sends "unspecified" in its place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct UnlistedCause {
    rat: Rat,
    /// In aligned PER. No value needs more.
    octets: [u8; 2],
    length: u8,
}

impl UnlistedCause {
    pub(crate) fn new(rat: Rat, encoded: &[u8]) -> Option<Self> {
        let mut octets = [0; 2];
        octets.get_mut(..encoded.len())?.copy_from_slice(encoded);
        Some(Self { rat, octets, length: encoded.len() as u8 })
    }

    pub(crate) fn encoded_for(&self, rat: Rat) -> Option<&[u8]> {
        (rat == self.rat).then(|| &self.octets[..self.length.into()])
    }

    /// The codec's own names are those of the standard, with `_` for `-`.
    fn group_and_name(self) -> (&'static str, String) {
        let text = match self.rat {
            Rat::Lte => format!("{:?}", s1ap::cause(Cause::Unlisted(self))),
            Rat::Nr => format!("{:?}", ngap::cause(Cause::Unlisted(self))),
        };
        let (group, name) = text.trim_end_matches(')').split_once('(').unwrap_or_default();
        let group = match group {
            "radioNetwork" => "radio network",
            "transport" => "transport",
            "nas" => "NAS",
            "protocol" => "protocol",
            _ => "miscellaneous",
        };
        (group, name.to_owned())
    }
}

impl Debug for UnlistedCause {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(&Cause::Unlisted(*self), f)
    }
}

impl Serialize for UnlistedCause {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&self.group_and_name().1.replace('_', "-").to_ascii_lowercase())
    }
}

mayday_types::text_schema!(UnlistedCause);
