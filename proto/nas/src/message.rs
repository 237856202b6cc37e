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

/// A plain NAS message between a UE and its MME or AMF: mobility management (EMM, 5GMM), or session
/// management in [`Nas::Session`].
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum Nas {
    /// ATTACH REQUEST (EPS, uplink): the UE asks to register and to open its first PDN connection.
    AttachRequest {
        /// The EPS attach type: for EPS services, combined with the CS domain, or for emergency.
        attach_type: AttachType,
        /// Names the UE's current NAS security context, or says that it has none.
        #[serde(flatten)]
        key_set: KeySet,
        /// The EPS mobile identity: a GUTI, the IMSI or, for emergency only, the IMEI.
        #[serde(flatten)]
        identity: Identity,
        /// The EEA and EIA algorithms that the UE supports, from its UE network capability.
        capabilities: SecurityCapabilities,
        /// The capability octets after EEA and EIA (UMTS algorithms), which a SECURITY MODE COMMAND
        /// must replay too. Empty if there are none.
        #[serde(skip)]
        more_capabilities: Bytes,
        /// The last visited registered TAI; `None` if the UE has none stored.
        last_visited_tai: Option<Tai>,
        /// The old location area identification, undecoded. Mayday's UE has no CS
        /// domain and omits it.
        old_lai: Option<Octets>,
        /// The TMSI status: 0 if the UE has no valid TMSI, 1 if it has. Mayday's UE omits it.
        tmsi_status: Option<u8>,
        /// The content of the ESM message container: normally a PDN CONNECTIVITY REQUEST.
        #[serde(skip)]
        session: Box<Session>,
    },
    /// ATTACH ACCEPT (EPS, downlink): the MME registers the UE and activates its default bearer.
    AttachAccept {
        /// The EPS attach result: whether the UE is attached for EPS only or for the CS domain too.
        attach_result: AttachResult,
        /// The GUTI, tracking areas, T3412, emergency numbers and features that the UE is given.
        #[serde(flatten)]
        grant: Grant,
        /// The piggybacked ESM message: normally ACTIVATE DEFAULT EPS BEARER CONTEXT REQUEST.
        #[serde(skip)]
        session: Box<Session>,
    },
    /// ATTACH COMPLETE (EPS, uplink): the UE acknowledges an ATTACH ACCEPT.
    AttachComplete {
        /// The piggybacked ESM message: normally ACTIVATE DEFAULT EPS BEARER CONTEXT ACCEPT.
        #[serde(skip)]
        session: Box<Session>,
    },
    /// ATTACH REJECT (EPS, downlink): the MME refuses an attach.
    AttachReject(Reject),
    /// TRACKING AREA UPDATE REQUEST (EPS, uplink): an attached UE renews its registration.
    TrackingAreaUpdateRequest {
        /// The EPS update type: normal, combined with the CS domain, or periodic.
        update_type: UpdateType,
        /// Whether the UE wants the user plane of its bearers set up along with the update.
        active_flag: bool,
        /// Names the UE's current NAS security context, or says that it has none.
        #[serde(flatten)]
        key_set: KeySet,
        /// The old GUTI, by which the MME finds the UE's context.
        guti: Guti,
        /// The EEA and EIA algorithms of the UE network capability; `None` if that IE is absent.
        capabilities: Option<SecurityCapabilities>,
        /// The last visited registered TAI; `None` if the UE has none stored.
        last_visited_tai: Option<Tai>,
        /// EPS bearer context status: bit n is set if bearer n is active in the UE.
        /// `None` if absent.
        active_bearers: Option<u16>,
    },
    /// TRACKING AREA UPDATE ACCEPT (EPS, downlink): the MME renews the UE's registration.
    TrackingAreaUpdateAccept {
        /// The GUTI, tracking areas, T3412, emergency numbers and features that the UE is given.
        #[serde(flatten)]
        grant: Grant,
        /// EPS bearer context status: bit n is set if bearer n is active in the MME.
        /// `None` if absent.
        active_bearers: Option<u16>,
    },
    /// TRACKING AREA UPDATE COMPLETE (EPS, uplink): the UE acknowledges a new GUTI.
    TrackingAreaUpdateComplete {},
    /// TRACKING AREA UPDATE REJECT (EPS, downlink): the MME refuses an update.
    TrackingAreaUpdateReject(Reject),

    /// REGISTRATION REQUEST (5GS, uplink): the UE asks to register, or to renew its registration.
    RegistrationRequest {
        /// The 5GS registration type: initial, mobility, periodic or emergency.
        registration_type: RegistrationType,
        /// Whether the UE has more to send, and so wants the connection kept after registration.
        follow_on_request: bool,
        /// The ngKSI: names the UE's current NAS security context, or says that it has none.
        #[serde(flatten)]
        key_set: KeySet,
        /// The 5GS mobile identity: a 5G-GUTI, a SUCI or, for emergency only, the IMEI.
        #[serde(flatten)]
        identity: Identity,
        /// The 5G-EA and 5G-IA algorithms of the UE security capability; `None` if it is absent.
        capabilities: Option<SecurityCapabilities>,
        /// The capability octets after 5G-EA and 5G-IA (EPS algorithms), which a SECURITY MODE
        /// COMMAND must replay too. Empty if there are none.
        #[serde(skip)]
        more_capabilities: Bytes,
        /// Whether the UE supports EPS (S1 mode), from the 5GMM capability; `None` if that is
        /// absent. If true, `capabilities` are also sent as the S1 UE network capability.
        s1_mode: Option<bool>,
        /// The last visited registered TAI; `None` if the IE is absent.
        last_visited_tai: Option<Tai>,
        /// Bit n is set if PDU session n has uplink data waiting. `None` if the IE is absent.
        uplink_data_status: Option<u16>,
        /// PDU session status: bit n is set if session n is active in the UE. `None` if absent.
        active_sessions: Option<u16>,
        /// The NAS message container: the whole request again, ciphered, with the IEs that may not
        /// go in clear (TS 24.501 4.4.6). `None` if the IE is absent.
        #[serde(skip)]
        container: Option<Bytes>,
    },
    /// REGISTRATION ACCEPT (5GS, downlink): the AMF registers the UE.
    RegistrationAccept {
        /// Whether the 5GS registration result says "registered for emergency services".
        emergency_registered: bool,
        /// The 5G-GUTI, tracking areas, T3512, emergency numbers and features that the UE is given.
        #[serde(flatten)]
        grant: Grant,
        /// The slice/service type (SST) of each network slice that the UE may use; at most 8.
        allowed_nssai: Vec<u8>,
        /// PDU session status: bit n is set if session n is active in the core. `None` if absent.
        active_sessions: Option<u16>,
    },
    /// REGISTRATION COMPLETE (5GS, uplink): the UE acknowledges a REGISTRATION ACCEPT.
    RegistrationComplete {},
    /// REGISTRATION REJECT (5GS, downlink): the AMF refuses a registration.
    RegistrationReject(Reject),

    /// SERVICE REQUEST (5GS, uplink): a registered UE asks for a signalling connection or a user
    /// plane. For the EPS message, see [`Self::ShortServiceRequest`].
    ServiceRequest {
        /// What the UE wants the connection for, such as data or an emergency service.
        service_type: ServiceType,
        /// The ngKSI: names the UE's current NAS security context.
        #[serde(flatten)]
        key_set: KeySet,
        /// The 5G-S-TMSI, by which the AMF finds the UE's context.
        s_tmsi: STmsi,
        /// Bit n is set if PDU session n has uplink data waiting. `None` if the IE is absent.
        uplink_data_status: Option<u16>,
        /// PDU session status: bit n is set if session n is active in the UE. `None` if absent.
        active_sessions: Option<u16>,
        /// The NAS message container: the whole request again, ciphered, with the IEs that may not
        /// go in clear (TS 24.501 4.4.6). `None` if the IE is absent.
        #[serde(skip)]
        container: Option<Bytes>,
    },
    /// SERVICE REQUEST (EPS, uplink; TS 24.301 8.2.25): an idle UE asks for its bearers' user
    /// plane. It is only a four-octet security header, with no message type.
    ShortServiceRequest {
        /// The key set identifier of the UE's current NAS security context, 3 bits.
        ksi: u8,
        /// The low 5 bits of the uplink NAS COUNT.
        sequence_number: u8,
        /// The low 16 bits of the message authentication code.
        short_mac: u16,
    },
    /// SERVICE ACCEPT (downlink): the network grants a service request.
    ServiceAccept {
        /// Bit n is set if PDU session or EPS bearer n is active in the core. `None` if absent.
        active_sessions: Option<u16>,
    },
    /// SERVICE REJECT (downlink): the network refuses a service request.
    ServiceReject(Reject),

    /// DETACH REQUEST (EPS) or DEREGISTRATION REQUEST (5GS), uplink: the UE leaves the network.
    DetachRequest {
        /// Which services the UE leaves: EPS, the CS domain or both. Not sent in 5GS.
        detach_type: DetachType,
        /// Whether the UE is powering off, in which case the network sends no accept.
        switch_off: bool,
        /// Names the UE's current NAS security context, or says that it has none.
        #[serde(flatten)]
        key_set: KeySet,
        /// The UE's GUTI or, if it has none, its IMSI, SUCI or IMEI.
        #[serde(flatten)]
        identity: Identity,
    },
    /// DETACH ACCEPT (EPS) or DEREGISTRATION ACCEPT (5GS), downlink: answers the UE's request.
    DetachAccept {},
    /// DETACH REQUEST (EPS) or DEREGISTRATION REQUEST (5GS), downlink: the network removes the UE.
    NetworkDetachRequest {
        /// Whether the UE is to attach or register again afterwards.
        reattach_required: bool,
        /// The network's reason, an EMM or 5GMM cause from [`crate::cause`]; `None` if
        /// it gave none.
        cause: Option<u8>,
    },
    /// DETACH ACCEPT (EPS) or DEREGISTRATION ACCEPT (5GS), uplink: answers the network's request.
    NetworkDetachAccept {},

    /// CONFIGURATION UPDATE COMMAND (5GS, downlink): gives the UE a new GUTI or TAI list. In EPS it
    /// is the GUTI REALLOCATION COMMAND, which always has a GUTI and is always acknowledged.
    ConfigurationUpdateCommand {
        /// The UE's new GUTI or 5G-GUTI; `None` (5GS only) leaves the old one in use.
        guti: Option<Guti>,
        /// The tracking areas that the UE is now registered in; empty if the IE is absent.
        tai_list: Vec<Tai>,
        /// Whether the UE must answer with a complete message. Always read as true in EPS.
        acknowledgement_requested: bool,
        /// 5GS only: whether the UE must run a registration procedure afterwards.
        registration_requested: bool,
    },
    /// CONFIGURATION UPDATE COMPLETE (5GS) or GUTI REALLOCATION COMPLETE (EPS), uplink.
    ConfigurationUpdateComplete {},
    /// IDENTITY REQUEST (downlink): the network asks the UE for one of its identities.
    IdentityRequest {
        /// Which identity the UE is to send.
        identity_type: IdentityType,
    },
    /// IDENTITY RESPONSE (uplink): the UE's answer to an IDENTITY REQUEST.
    IdentityResponse {
        /// The identity that was asked for, or "no identity" if the UE does not have it.
        #[serde(flatten)]
        identity: Identity,
    },
    /// AUTHENTICATION REQUEST (downlink): an EPS AKA or 5G AKA challenge. In 5GS it is sent with
    /// the ABBA parameter 0x0000.
    AuthenticationRequest {
        /// The identifier that the network assigns to the keys that this challenge yields.
        #[serde(flatten)]
        key_set: KeySet,
        /// RAND, the random challenge: 16 octets.
        rand: Octets,
        /// AUTN, the token by which the USIM authenticates the network: 16 octets.
        autn: Octets,
    },
    /// AUTHENTICATION RESPONSE (uplink): the UE accepts the challenge and answers it.
    AuthenticationResponse {
        /// The answer computed from RAND and the subscriber's key: RES in EPS, RES* in 5GS.
        res: Octets,
    },
    /// AUTHENTICATION FAILURE (uplink): the UE does not accept the network's challenge.
    AuthenticationFailure {
        /// The UE's reason, an EMM or 5GMM cause such as [`crate::cause::MAC_FAILURE`].
        cause: u8,
        /// AUTS, the token that resynchronises the sequence number; only with "synch failure".
        auts: Option<Octets>,
    },
    /// AUTHENTICATION REJECT (downlink): the network has failed to authenticate the UE.
    AuthenticationReject {},
    /// SECURITY MODE COMMAND (downlink): the network takes a NAS security context into use.
    SecurityModeCommand {
        /// The NAS ciphering and integrity algorithms that the network selected.
        #[serde(flatten)]
        algorithms: Algorithms,
        /// Names the security context to take into use.
        #[serde(flatten)]
        key_set: KeySet,
        /// The first two octets of the UE's security capabilities as the network received them. The
        /// UE compares them with what it sent, to detect a bidding-down attack.
        replayed_capabilities: SecurityCapabilities,
        /// The replayed capability octets after the first two; empty if there are none.
        #[serde(skip)]
        more_capabilities: Bytes,
        /// Whether the UE must put its IMEISV in the SECURITY MODE COMPLETE.
        imeisv_request: bool,
    },
    /// SECURITY MODE COMPLETE (uplink): the UE has taken the NAS security context into use.
    SecurityModeComplete {
        /// The device's identity and software version, 16 digits; `None` if the IE is absent.
        imeisv: Option<String>,
        /// The UE's whole initial NAS message, plain (TS 24.501 4.4.6). In EPS it is sent only if
        /// HashMME was wrong (TS 24.301 5.4.3.3). `None` if absent.
        #[serde(skip)]
        container: Option<Bytes>,
    },
    /// SECURITY MODE REJECT (uplink): the UE refuses a SECURITY MODE COMMAND.
    SecurityModeReject {
        /// The UE's reason, an EMM or 5GMM cause from [`crate::cause`]: normally #23 or #24.
        cause: u8,
    },
    /// EMM STATUS or 5GMM STATUS (either direction): reports an error in a received message.
    Status {
        /// What was wrong with that message: an EMM or 5GMM cause from [`crate::cause`].
        cause: u8,
    },

    /// A session management message on its own, as ESM sends it. Between nodes, a 5GSM message
    /// travels inside [`Self::UlNasTransport`] or [`Self::DlNasTransport`].
    Session(Session),
    /// UL NAS TRANSPORT (5GS, uplink): carries a 5GSM message, and what the AMF needs to route it.
    UlNasTransport {
        /// Whether the PDU session is new or existing, and if it is for emergency;
        /// `None` if absent.
        request_type: Option<crate::session::RequestType>,
        /// The slice/service type (SST) of the slice asked for; `None` lets the network choose.
        s_nssai: Option<u8>,
        /// The name of the data network asked for; `None` lets the network choose.
        dnn: Option<String>,
        /// The 5GSM message in the payload container.
        #[serde(skip)]
        session: Box<Session>,
    },
    /// DL NAS TRANSPORT (5GS, downlink): carries a 5GSM message to the UE.
    DlNasTransport {
        /// The 5GMM cause for which the AMF returns the UE's own message without forwarding it.
        /// `None` when the message is from the network.
        cause: Option<u8>,
        /// The 5GSM message in the payload container.
        #[serde(skip)]
        session: Box<Session>,
    },

    /// A well-formed message that no node acts on. It can be decoded but not encoded.
    Other {
        /// The name of its message type, in CamelCase.
        name: String,
    },
}

/// A NAS key set identifier (eKSI in EPS, ngKSI in 5GS), which names a NAS security context.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct KeySet {
    /// The identifier's value: 0 to 6, or [`NO_KEY`].
    pub ksi: u8,
    /// The type of security context: 0 native, 1 mapped.
    pub tsc: u8,
}

impl KeySet {
    /// The identifier `ksi` of a native context: one not mapped from another system's keys.
    pub const fn native(ksi: u8) -> Self {
        Self { ksi, tsc: 0 }
    }
}

/// The value of a mobile identity IE: how a UE names itself in a NAS message.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Identity {
    /// The subscriber's permanent identity, in clear. 5GS sends a SUCI instead.
    Imsi(Imsi),
    /// The device's identity, which a UE with no valid USIM uses for emergency access.
    Imei(Imei),
    /// The device's identity with its software version number: 16 digits.
    Imeisv(String),
    /// The temporary identity that an MME or AMF assigned: a GUTI or 5G-GUTI.
    Guti(Guti),
    /// 5GS only: the subscription concealed identifier, which stands in for the IMSI.
    Suci(Suci),
    /// "No identity", or a kind of identity that no node uses. The flag is always read as true.
    NoIdentity(bool),
}

/// A concealed IMSI (TS 23.003 2.2B), with the routing indicator 0.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Suci {
    /// The subscriber's home network, which is never concealed.
    pub home: Plmn,
    /// The protection scheme: 0 is the null scheme, 1 is ECIES profile A and 2 is profile B.
    pub scheme: u8,
    /// Which of the home network's public keys concealed the MSIN; 0 with the null scheme.
    pub key_id: u8,
    /// The scheme output: the MSIN in BCD (null scheme), or ephemeral key, ciphertext and MAC tag.
    pub output: Octets,
}

/// What every accept of an attach, update or registration can give the UE.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub struct Grant {
    /// The UE's new GUTI or 5G-GUTI; `None` if the network assigns no new one.
    pub guti: Option<Guti>,
    /// The tracking areas in which the UE may move without an update; empty if the IE is absent.
    pub tai_list: Vec<Tai>,
    /// The periodic update timer in seconds: T3412 in EPS, T3512 in 5GS. Encoding rounds it up to a
    /// value that the IE can hold. `None` is absent or deactivated.
    pub periodic_timer_s: Option<u32>,
    /// The local emergency numbers of the serving network; empty if the IE is absent.
    pub emergency_numbers: Vec<EmergencyNumber>,
    /// Whether the network feature support IE says that IMS voice over PS is available.
    pub ims_voice_support: bool,
    /// Whether the network offers emergency bearer services: the bit EMC BS in EPS, EMC in 5GS.
    pub emergency_support: bool,
    /// 5GS only: whether the network offers emergency services fallback (the bit EMF).
    pub emergency_fallback_support: bool,
}

/// The content of an ATTACH, TRACKING AREA UPDATE, REGISTRATION or SERVICE REJECT.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Reject {
    /// An EMM or 5GMM cause: see [`crate::cause`].
    pub cause: u8,
    /// The back-off timer T3346: seconds that the UE must wait to try again. `None` if the IE is
    /// absent or says "deactivated".
    pub back_off_s: Option<u32>,
}

/// The EPS attach type of an ATTACH REQUEST: which services the UE asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AttachType {
    /// "EPS attach": packet-switched services only.
    Eps,
    /// "Combined EPS/IMSI attach": the circuit-switched domain as well.
    Combined,
    /// "EPS emergency attach": emergency bearer services only.
    Emergency,
}

/// The EPS attach result of an ATTACH ACCEPT: which services the network granted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AttachResult {
    /// The UE is attached for packet-switched services only.
    EpsOnly,
    /// The UE is attached for the circuit-switched domain as well.
    Combined,
}

/// The EPS update type of a TRACKING AREA UPDATE REQUEST.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum UpdateType {
    /// "TA updating": a normal update, as on entering an area outside the UE's TAI list.
    TaUpdating,
    /// "Combined TA/LA updating", with or without IMSI attach: updates the CS domain as well.
    Combined,
    /// "Periodic updating": T3412 expired, and the UE shows that it is still reachable.
    Periodic,
}

/// The 5GS registration type of a REGISTRATION REQUEST.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RegistrationType {
    /// "Initial registration": a deregistered UE asks for normal service.
    Initial,
    /// "Mobility registration updating", as on entering an area outside the UE's TAI list.
    Mobility,
    /// "Periodic registration updating": T3512 expired, and the UE shows that it is reachable.
    Periodic,
    /// "Emergency registration": the UE asks for emergency services only.
    Emergency,
}

/// The service type of a 5GS SERVICE REQUEST: what the UE wants the connection for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ServiceType {
    /// The UE has NAS signalling to send.
    Signalling,
    /// The UE has user data to send.
    Data,
    /// "Mobile terminated services": the UE answers paging.
    MobileTerminated,
    /// "Emergency services": the UE needs the connection for an emergency session in 5GS.
    Emergency,
    /// "Emergency services fallback": the UE asks to be moved to E-UTRA for an emergency call.
    EmergencyFallback,
    /// "High priority access": the UE is configured as a priority user.
    HighPriority,
}

/// The detach type of a UE's DETACH REQUEST: which services it leaves. In 5GS it is always `Eps`,
/// which stands for deregistration from 3GPP access.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DetachType {
    /// "EPS detach": the UE leaves packet-switched services.
    Eps,
    /// "IMSI detach": the UE leaves the circuit-switched domain only.
    Imsi,
    /// "Combined EPS/IMSI detach": the UE leaves both domains.
    Combined,
}

/// Which identity an IDENTITY REQUEST asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum IdentityType {
    /// The subscriber's permanent identity. In 5GS it is encoded as a request for the SUCI.
    Imsi,
    /// The concealed subscriber identity. In EPS it is encoded as a request for the IMSI.
    Suci,
    /// The device's identity.
    Imei,
    /// The device's identity with its software version number.
    Imeisv,
    /// A TMSI, a 5G-GUTI or a 5G-S-TMSI.
    Temporary,
}
