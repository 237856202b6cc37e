//! One or more of every message, with optional parts present and absent.

mod session;

use bytes::Bytes;
use mayday_types::{
    Algorithms, CoreId, EmergencyCategory, EmergencyNumber, Guti, Imei, Imsi, Octets, Plmn, Rat,
    SecurityCapabilities, Tai,
};

use crate::{
    AttachResult, AttachType, DetachType, Grant, Identity, IdentityType, KeySet, NO_KEY, Nas,
    RegistrationType, Reject, ServiceType, Suci, UpdateType, cause,
};

/// A network with a three-digit MNC, all of whose digits differ.
const HOME: Plmn = Plmn { mcc: 310, mnc: 426, three_digit_mnc: true };
const GUTI: Guti = Guti { core: CoreId { plmn: HOME, group: 202, code: 65 }, tmsi: 0xc000_0001 };
const TAI: Tai = Tai { plmn: HOME, tac: 258 };
const CAPABILITIES: SecurityCapabilities =
    SecurityCapabilities { ciphering: 0xf0, integrity: 0x70 };
const KEY_SET: KeySet = KeySet::native(3);
const NO_KEY_SET: KeySet = KeySet::native(NO_KEY);
const IMEI: Identity = Identity::Imei(Imei::TEST);
const IMEISV: &str = "0010100000000801";
/// Bearers or sessions 5 and 9.
const ACTIVE: Option<u16> = Some(1 << 5 | 1 << 9);
const REJECTS: [Reject; 2] = [
    Reject { cause: cause::ILLEGAL_UE, back_off_s: None },
    Reject { cause: cause::CONGESTION, back_off_s: Some(600) },
];

impl Nas {
    /// Every message of `rat`, session messages included. Each decodes to itself.
    pub fn samples(rat: Rat) -> Vec<Self> {
        match rat {
            Rat::Lte => [eps(), common(rat), session::eps()].concat(),
            Rat::Nr => [fgs(), common(rat), session::fgs()].concat(),
        }
    }
}

fn permanent_identity(rat: Rat) -> Identity {
    match rat {
        Rat::Lte => Identity::Imsi(Imsi::new(HOME, 123_456_789).expect("nine digits fit")),
        Rat::Nr => {
            let output = Octets::copy(&[0x21, 0x43, 0x65, 0x87, 0xf9]);
            Identity::Suci(Suci { home: HOME, scheme: 0, key_id: 0, output })
        }
    }
}

fn grant(rat: Rat) -> Grant {
    let number = |number: &str, category| EmergencyNumber { number: number.into(), category };
    Grant {
        guti: Some(GUTI),
        tai_list: vec![TAI, Tai { tac: 7, ..TAI }, Tai { plmn: Plmn::TEST, tac: 1 }],
        periodic_timer_s: Some(3600),
        emergency_numbers: vec![
            number("110", EmergencyCategory::Police),
            number("1234", EmergencyCategory::General),
        ],
        ims_voice_support: true,
        emergency_support: true,
        emergency_fallback_support: rat == Rat::Nr,
    }
}

fn eps() -> Vec<Nas> {
    let attach = |attach_type, key_set, identity, full: bool| Nas::AttachRequest {
        more_capabilities: Bytes::new(),
        attach_type,
        key_set,
        identity,
        capabilities: CAPABILITIES,
        last_visited_tai: full.then_some(TAI),
        old_lai: full.then(|| Octets::copy(&[0x00, 0xf1, 0x10, 0x00, 0x09])),
        tmsi_status: full.then_some(0),
        session: Box::new(session::pdn_request(attach_type == AttachType::Emergency)),
    };
    let accept = |attach_result, grant| Nas::AttachAccept {
        attach_result,
        grant,
        session: Box::new(session::default_bearer()),
    };
    let update = |update_type, full: bool| Nas::TrackingAreaUpdateRequest {
        update_type,
        active_flag: full,
        key_set: KEY_SET,
        guti: GUTI,
        capabilities: full.then_some(CAPABILITIES),
        last_visited_tai: full.then_some(TAI),
        active_bearers: ACTIVE.filter(|_| full),
    };
    let long_timer = Grant { periodic_timer_s: Some(24 * 3600), ..grant(Rat::Lte) };
    let mut samples = vec![
        attach(AttachType::Emergency, NO_KEY_SET, IMEI, false),
        attach(AttachType::Eps, NO_KEY_SET, permanent_identity(Rat::Lte), false),
        attach(AttachType::Combined, KEY_SET, Identity::Guti(GUTI), true),
        accept(AttachResult::EpsOnly, grant(Rat::Lte)),
        accept(AttachResult::Combined, Grant { tai_list: vec![TAI], ..Grant::default() }),
        Nas::AttachComplete { session: Box::new(session::default_bearer_accept()) },
        Nas::AttachReject(Reject { cause: cause::ESM_FAILURE, back_off_s: None }),
        update(UpdateType::TaUpdating, true),
        update(UpdateType::Periodic, false),
        update(UpdateType::Combined, false),
        Nas::TrackingAreaUpdateAccept { grant: long_timer, active_bearers: ACTIVE },
        Nas::TrackingAreaUpdateAccept { grant: Grant::default(), active_bearers: None },
        Nas::TrackingAreaUpdateComplete {},
        Nas::ShortServiceRequest { ksi: 3, sequence_number: 17, short_mac: 0xbeef },
    ];
    samples.extend(REJECTS.map(Nas::AttachReject));
    samples.extend(REJECTS.map(Nas::TrackingAreaUpdateReject));
    samples
}

fn fgs() -> Vec<Nas> {
    let registration =
        |registration_type, key_set, identity, full: bool| Nas::RegistrationRequest {
            more_capabilities: Bytes::new(),
            registration_type,
            follow_on_request: registration_type != RegistrationType::Periodic,
            key_set,
            identity,
            capabilities: (registration_type != RegistrationType::Periodic).then_some(CAPABILITIES),
            s1_mode: full.then_some(true),
            last_visited_tai: full.then_some(TAI),
            uplink_data_status: full.then_some(1 << 5),
            active_sessions: ACTIVE.filter(|_| full),
            container: None,
        };
    let service = |service_type, full: bool| Nas::ServiceRequest {
        service_type,
        key_set: KEY_SET,
        s_tmsi: GUTI.s_tmsi(),
        uplink_data_status: full.then_some(1 << 5),
        active_sessions: ACTIVE.filter(|_| full),
        container: None,
    };
    let encoded = |message: Nas| Some(message.encode(Rat::Nr).expect("a sample encodes"));
    // TS 24.501 4.4.6: the cleartext IEs, and the whole message as the null algorithm ciphers it.
    let protected = |make: &dyn Fn(bool) -> Nas| {
        let mut message = make(false);
        if let Nas::RegistrationRequest { container, .. } | Nas::ServiceRequest { container, .. } =
            &mut message
        {
            *container = encoded(make(true));
        }
        message
    };
    let mobility =
        |full| registration(RegistrationType::Mobility, KEY_SET, Identity::Guti(GUTI), full);
    let concealed = Suci { home: HOME, scheme: 1, key_id: 1, output: Octets::copy(&[0x5a; 45]) };
    let mut samples = vec![
        registration(RegistrationType::Emergency, NO_KEY_SET, IMEI, false),
        registration(RegistrationType::Initial, NO_KEY_SET, permanent_identity(Rat::Nr), false),
        registration(RegistrationType::Initial, NO_KEY_SET, Identity::Suci(concealed), false),
        mobility(true),
        protected(&mobility),
        registration(RegistrationType::Periodic, KEY_SET, Identity::Guti(GUTI), false),
        Nas::RegistrationAccept {
            emergency_registered: false,
            grant: grant(Rat::Nr),
            allowed_nssai: vec![1, 2],
            active_sessions: ACTIVE,
        },
        Nas::RegistrationAccept {
            emergency_registered: true,
            grant: Grant::default(),
            allowed_nssai: vec![],
            active_sessions: None,
        },
        Nas::RegistrationComplete {},
        Nas::ConfigurationUpdateCommand {
            guti: None,
            tai_list: vec![],
            acknowledgement_requested: false,
            registration_requested: true,
        },
        service(ServiceType::Emergency, false),
        service(ServiceType::EmergencyFallback, false),
        service(ServiceType::Signalling, false),
        service(ServiceType::MobileTerminated, false),
        service(ServiceType::HighPriority, true),
        protected(&|full| service(ServiceType::Data, full)),
        Nas::SecurityModeComplete { imeisv: None, container: encoded(mobility(true)) },
    ];
    samples.extend(REJECTS.map(Nas::RegistrationReject));
    samples
}

fn common(rat: Rat) -> Vec<Nas> {
    let (permanent, res_len, detach_type) = match rat {
        Rat::Lte => (IdentityType::Imsi, 8, DetachType::Combined),
        Rat::Nr => (IdentityType::Suci, 16, DetachType::Eps),
    };
    let filled = |octet, length| Octets(vec![octet; length].into());
    let mut samples = vec![
        Nas::ServiceAccept { active_sessions: ACTIVE },
        Nas::ServiceAccept { active_sessions: None },
        Nas::DetachRequest {
            detach_type: DetachType::Eps,
            switch_off: true,
            key_set: KEY_SET,
            identity: Identity::Guti(GUTI),
        },
        Nas::DetachRequest {
            detach_type,
            switch_off: false,
            key_set: KeySet { ksi: 0, tsc: 1 },
            identity: IMEI,
        },
        Nas::DetachAccept {},
        Nas::NetworkDetachRequest { reattach_required: true, cause: None },
        Nas::NetworkDetachRequest { reattach_required: false, cause: Some(cause::ILLEGAL_ME) },
        Nas::NetworkDetachAccept {},
        Nas::ConfigurationUpdateCommand {
            guti: Some(GUTI),
            tai_list: vec![TAI],
            acknowledgement_requested: true,
            registration_requested: false,
        },
        Nas::ConfigurationUpdateComplete {},
        Nas::AuthenticationRequest {
            key_set: KEY_SET,
            rand: filled(0x11, 16),
            autn: filled(0x82, 16),
        },
        Nas::AuthenticationResponse { res: filled(0x33, res_len) },
        Nas::AuthenticationFailure { cause: cause::MAC_FAILURE, auts: None },
        Nas::AuthenticationFailure { cause: cause::SYNCH_FAILURE, auts: Some(filled(0x44, 14)) },
        Nas::AuthenticationReject {},
        Nas::SecurityModeCommand {
            algorithms: Algorithms { ciphering: 1, integrity: 2 },
            key_set: KEY_SET,
            replayed_capabilities: CAPABILITIES,
            more_capabilities: Bytes::from_static(&[0xc0, 0x40]),
            imeisv_request: true,
        },
        Nas::SecurityModeCommand {
            algorithms: Algorithms::NULL,
            key_set: KeySet::native(0),
            replayed_capabilities: CAPABILITIES,
            more_capabilities: Bytes::new(),
            imeisv_request: false,
        },
        Nas::SecurityModeComplete { imeisv: Some(IMEISV.into()), container: None },
        Nas::SecurityModeComplete { imeisv: None, container: None },
        Nas::SecurityModeReject { cause: cause::SECURITY_MODE_REJECTED },
        Nas::Status { cause: cause::MESSAGE_TYPE_NON_EXISTENT },
    ];
    samples.extend(REJECTS.map(Nas::ServiceReject));
    let asked = [permanent, IdentityType::Imei, IdentityType::Imeisv, IdentityType::Temporary];
    samples.extend(asked.map(|identity_type| Nas::IdentityRequest { identity_type }));
    let given = [
        permanent_identity(rat),
        IMEI,
        Identity::Imeisv(IMEISV.into()),
        Identity::NoIdentity(true),
    ];
    samples.extend(given.map(|identity| Nas::IdentityResponse { identity }));
    samples
}
