//! The E-CSCF: which calls go to the PSAP (TS 24.229 5.2.10 and 5.11).

use mayday_common::Settings;
use mayday_sip::{Address, Message, TEST_ECALL_URN};
use mayday_types::EmergencyCategory::{self, AutomaticEcall, General, ManualEcall};

/// The E-CSCF's entry in Record-Route, as TS 34.229-1 A.3.1 has it.
pub const RECORD_ROUTE: &str = "<sip:orig@ecscf.other.com;lr>";
const SERVICE_PREFIX: &str = "urn:service:";

/// What a call is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Service {
    Emergency(EmergencyCategory),
    TestEcall,
    /// A call to a UE that has only an ordinary registration.
    Ordinary,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Routing {
    Psap(Service),
    /// An emergency number that the UE has dialled as an ordinary one.
    Redial(EmergencyCategory),
    NotOffered,
}

impl Service {
    pub fn is_ecall(self) -> bool {
        matches!(self, Self::TestEcall | Self::Emergency(ManualEcall | AutomaticEcall))
    }

    /// As the Service-URN AVP has it (TS 29.214 5.3.23).
    pub fn name(self) -> Option<&'static str> {
        let urn = match self {
            Self::Emergency(category) => category.urn(),
            Self::TestEcall => TEST_ECALL_URN,
            Self::Ordinary => return None,
        };
        urn.strip_prefix(SERVICE_PREFIX)
    }

    /// A proxy on the way may have put its next hop in the Request-URI, so To counts too.
    pub fn of_invite(invite: &Message<'_>, request_uri: &str) -> Option<Self> {
        Self::of(request_uri).or_else(|| Self::of(invite.to().uri))
    }

    /// RFC 5031 4.2: a subtype that is not known falls back to the nearest one that is.
    fn of(uri: &str) -> Option<Self> {
        let is_under = |urn: &str| {
            uri.split_at_checked(urn.len()).is_some_and(|(start, rest)| {
                start.eq_ignore_ascii_case(urn) && (rest.is_empty() || rest.starts_with(['.', ';']))
            })
        };
        if !is_under(General.urn()) {
            return is_under(TEST_ECALL_URN).then_some(Self::TestEcall);
        }
        let mut subtypes = (0..7).map(|bit| EmergencyCategory::from_bits(1 << bit));
        Some(Self::Emergency(subtypes.find(|subtype| is_under(subtype.urn())).unwrap_or(General)))
    }
}

pub fn route(invite: &Message<'_>, request_uri: &str, settings: &Settings) -> Routing {
    if let Some(service) = Service::of_invite(invite, request_uri) {
        return Routing::Psap(service);
    }
    let Some(number) = Address::of_uri(request_uri).user() else {
        return Routing::NotOffered;
    };
    let mut listed =
        settings.ims.emergency_numbers.iter().chain(&settings.network.emergency_numbers);
    match listed.find(|entry| entry.number == number) {
        Some(entry) => Routing::Redial(entry.category),
        None if matches!(number, "112" | "911") => Routing::Redial(General),
        None => Routing::NotOffered,
    }
}
