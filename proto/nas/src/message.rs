//! The plain NAS messages of EPS (TS 24.301) and 5GS (TS 24.501).
//!
//! A message that the two share, or that differs only in name, is one variant.

use bytes::Bytes;
use mayday_types::{
    Algorithms, EmergencyNumber, Guti, Imei, Imsi, Octets, Plmn, STmsi, SecurityCapabilities, Tai,
};
use schemars::JsonSchema;
use serde::Serialize;

use crate::session::Session;

/// The key set identifier that means "no key is available".
pub const NO_KEY: u8 = 7;

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum Nas {
    AttachRequest {
        attach_type: AttachType,
        #[serde(flatten)]
        key_set: KeySet,
        #[serde(flatten)]
        identity: Identity,
        capabilities: SecurityCapabilities,
        /// What a security mode command replays after those two octets.
        #[serde(skip)]
        more_capabilities: Bytes,
        last_visited_tai: Option<Tai>,
        /// Whether these two IEs are there. Mayday's UE has no CS domain and sends neither.
        old_lai: Option<Octets>,
        tmsi_status: Option<u8>,
        #[serde(skip)]
        session: Box<Session>,
    },
    AttachAccept {
        attach_result: AttachResult,
        #[serde(flatten)]
        grant: Grant,
        #[serde(skip)]
        session: Box<Session>,
    },
    AttachComplete {
        #[serde(skip)]
        session: Box<Session>,
    },
    AttachReject(Reject),
    TrackingAreaUpdateRequest {
        update_type: UpdateType,
        active_flag: bool,
        #[serde(flatten)]
        key_set: KeySet,
        guti: Guti,
        capabilities: Option<SecurityCapabilities>,
        last_visited_tai: Option<Tai>,
        /// EPS bearer context status: bit n is bearer n.
        active_bearers: Option<u16>,
    },
    TrackingAreaUpdateAccept {
        #[serde(flatten)]
        grant: Grant,
        active_bearers: Option<u16>,
    },
    TrackingAreaUpdateComplete {},
    TrackingAreaUpdateReject(Reject),

    RegistrationRequest {
        registration_type: RegistrationType,
        follow_on_request: bool,
        #[serde(flatten)]
        key_set: KeySet,
        #[serde(flatten)]
        identity: Identity,
        capabilities: Option<SecurityCapabilities>,
        /// What a security mode command replays after those two octets.
        #[serde(skip)]
        more_capabilities: Bytes,
        /// From the 5GMM capability. With it, `capabilities` are the S1 UE network capability too.
        s1_mode: Option<bool>,
        last_visited_tai: Option<Tai>,
        /// Bit n is PDU session n, in both.
        uplink_data_status: Option<u16>,
        active_sessions: Option<u16>,
        /// The whole message again, ciphered (TS 24.501 4.4.6).
        #[serde(skip)]
        container: Option<Bytes>,
    },
    RegistrationAccept {
        emergency_registered: bool,
        #[serde(flatten)]
        grant: Grant,
        /// The SST of each allowed slice.
        allowed_nssai: Vec<u8>,
        active_sessions: Option<u16>,
    },
    RegistrationComplete {},
    RegistrationReject(Reject),

    /// 5GS only. The EPS message is all security header: see [`ShortServiceRequest`].
    ServiceRequest {
        service_type: ServiceType,
        #[serde(flatten)]
        key_set: KeySet,
        s_tmsi: STmsi,
        uplink_data_status: Option<u16>,
        active_sessions: Option<u16>,
        #[serde(skip)]
        container: Option<Bytes>,
    },
    /// The EPS SERVICE REQUEST (TS 24.301 8.2.25).
    ShortServiceRequest {
        ksi: u8,
        sequence_number: u8,
        short_mac: u16,
    },
    ServiceAccept {
        active_sessions: Option<u16>,
    },
    ServiceReject(Reject),

    /// DETACH REQUEST or DEREGISTRATION REQUEST, from the UE.
    DetachRequest {
        detach_type: DetachType,
        switch_off: bool,
        #[serde(flatten)]
        key_set: KeySet,
        #[serde(flatten)]
        identity: Identity,
    },
    /// The network's answer to it.
    DetachAccept {},
    /// The same two, started by the network.
    NetworkDetachRequest {
        reattach_required: bool,
        cause: Option<u8>,
    },
    NetworkDetachAccept {},

    /// In EPS the GUTI REALLOCATION COMMAND, which always has a GUTI and is always acknowledged.
    ConfigurationUpdateCommand {
        guti: Option<Guti>,
        tai_list: Vec<Tai>,
        acknowledgement_requested: bool,
        registration_requested: bool,
    },
    ConfigurationUpdateComplete {},
    IdentityRequest {
        identity_type: IdentityType,
    },
    IdentityResponse {
        #[serde(flatten)]
        identity: Identity,
    },
    /// In 5GS it carries the ABBA 0000.
    AuthenticationRequest {
        #[serde(flatten)]
        key_set: KeySet,
        rand: Octets,
        autn: Octets,
    },
    /// RES, or RES* in 5GS.
    AuthenticationResponse {
        res: Octets,
    },
    AuthenticationFailure {
        cause: u8,
        auts: Option<Octets>,
    },
    AuthenticationReject {},
    SecurityModeCommand {
        #[serde(flatten)]
        algorithms: Algorithms,
        #[serde(flatten)]
        key_set: KeySet,
        /// The UE's capabilities as it sent them, with any octets past the first two in `more`.
        replayed_capabilities: SecurityCapabilities,
        #[serde(skip)]
        more_capabilities: Bytes,
        imeisv_request: bool,
    },
    SecurityModeComplete {
        imeisv: Option<String>,
        /// 5GS only: the whole initial message, plain (TS 24.501 4.4.6).
        #[serde(skip)]
        container: Option<Bytes>,
    },
    SecurityModeReject {
        cause: u8,
    },
    /// EMM STATUS or 5GMM STATUS.
    Status {
        cause: u8,
    },

    /// An ESM message on its own. A 5GSM one travels in the two messages below.
    Session(Session),
    UlNasTransport {
        request_type: Option<crate::session::RequestType>,
        /// The SST.
        s_nssai: Option<u8>,
        dnn: Option<String>,
        #[serde(skip)]
        session: Box<Session>,
    },
    DlNasTransport {
        /// The 5GMM cause for which the UE's own message comes back unsent.
        cause: Option<u8>,
        #[serde(skip)]
        session: Box<Session>,
    },

    /// A well-formed message that no node acts on, by its name in the standard.
    Other {
        name: String,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct KeySet {
    pub ksi: u8,
    /// The type of security context: 0 native, 1 mapped.
    pub tsc: u8,
}

impl KeySet {
    pub const fn native(ksi: u8) -> Self {
        Self { ksi, tsc: 0 }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Identity {
    Imsi(Imsi),
    Imei(Imei),
    Imeisv(String),
    Guti(Guti),
    Suci(Suci),
    /// "No identity", or a kind that no node uses.
    NoIdentity(bool),
}

/// A concealed IMSI (TS 23.003 2.2B), with the routing indicator 0.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Suci {
    pub home: Plmn,
    /// 0 is the null scheme and 1 is profile A.
    pub scheme: u8,
    pub key_id: u8,
    pub output: Octets,
}

/// What every accept of an attach, update or registration can give the UE.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub struct Grant {
    pub guti: Option<Guti>,
    pub tai_list: Vec<Tai>,
    /// T3412 or T3512, rounded up to what the IE can say. `None` is absent or deactivated.
    pub periodic_timer_s: Option<u32>,
    pub emergency_numbers: Vec<EmergencyNumber>,
    /// From the network feature support: IMS voice, and EMC BS or EMC.
    pub ims_voice_support: bool,
    pub emergency_support: bool,
    /// 5GS only: EMF.
    pub emergency_fallback_support: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Reject {
    /// An EMM or 5GMM cause: see [`crate::cause`].
    pub cause: u8,
    /// T3346.
    pub back_off_s: Option<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AttachType {
    Eps,
    Combined,
    Emergency,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AttachResult {
    EpsOnly,
    Combined,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum UpdateType {
    TaUpdating,
    Combined,
    Periodic,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RegistrationType {
    Initial,
    Mobility,
    Periodic,
    Emergency,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ServiceType {
    Signalling,
    Data,
    MobileTerminated,
    Emergency,
    EmergencyFallback,
    HighPriority,
}

/// In 5GS it is always `Eps`: deregistration from 3GPP access.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DetachType {
    Eps,
    Imsi,
    Combined,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum IdentityType {
    Imsi,
    Suci,
    Imei,
    Imeisv,
    /// A TMSI, a 5G-GUTI or a 5G-S-TMSI.
    Temporary,
}
