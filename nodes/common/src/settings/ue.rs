//! A UE, its USIM and its vehicle.

use mayday_types::{EmergencyCategory, EmergencyNumber, Imei, Imsi, Key, PdnType, Plmn, Rat};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{CivicSettings, LocationSettings, Mistakes, Sound, Speaking, SpeechCodec, Subscriber};
use crate::Period;

/// A UE, its USIM and its vehicle.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UeSettings {
    /// 14 or 15 digits. The UE sends 0 in place of the check digit.
    pub imei: Imei,
    /// Whether it has a USIM.
    pub usim: Usim,
    /// The default is subscriber 1 of the network.
    pub imsi: Option<Imsi>,
    /// The USIM's K, if it is not the one that the HSS has.
    pub k: Option<Key<16>>,
    /// The USIM's OPc, likewise.
    pub opc: Option<Key<16>>,
    /// The USIM's OP, likewise.
    pub op: Option<Key<16>>,
    /// The highest sequence number that the USIM has accepted: 48 bits.
    pub sqn: u64,
    /// 0 to 9, or 11 to 15 for high-priority access.
    pub access_class: u8,
    /// The emergency numbers on the USIM.
    pub emergency_numbers: Vec<EmergencyNumber>,
    /// The closed subscriber groups that the UE may use.
    pub allowed_csg: Vec<u32>,
    /// Networks, as `001-02`, that the USIM forbids.
    pub forbidden_plmns: Vec<Plmn>,
    /// How it conceals its IMSI in 5G.
    pub suci: SuciScheme,
    /// The radio technologies that it has, the preferred one first.
    pub rats: Vec<Rat>,
    /// The IP versions that it asks for.
    pub pdn_type: PdnType,
    /// Whether it gets its IPv4 address by DHCP, in the user plane.
    pub dhcp: bool,
    /// Whether it asks for DNS servers with each connection. It resolves no name.
    pub ask_dns: bool,
    /// Whether it keeps its APN and options back until NAS is protected.
    pub esm_information: bool,
    /// Which APN it names at a normal attach.
    pub apn: ApnCondition,
    /// The APN or DNN that it names in place of `internet`.
    pub dnn: Option<String>,
    /// Whether a UE attached for emergency detaches when its call is over.
    pub detach_after_call: bool,
    /// Whether it closes its emergency connection after a call in normal service.
    pub disconnect_after_call: bool,
    /// How often it dials again when an emergency call is lost or cannot be set up.
    pub redials: u8,
    /// The RTP packets in one burst of speech, 20 ms apart.
    pub speech_packets: u16,
    /// Whether it speaks in bursts, or for the whole call.
    pub speech: Speaking,
    /// A WAV file for it to speak, in place of a tone. A burst is then the whole file.
    pub audio: Option<String>,
    /// The sound in the file `audio`, which the orchestrator has read.
    #[serde(skip_serializing_if = "Sound::is_empty")]
    #[schemars(skip)]
    pub sound: Sound,
    /// The codecs that it offers and takes, the preferred one first. With none it offers G.711,
    /// AMR-WB and AMR, and prefers G.711 towards an outside PSAP or with real sound.
    pub codecs: Vec<SpeechCodec>,
    /// Whether it offers real-time text beside speech.
    pub text: bool,
    /// Whether it offers RTCP. By default it does towards an outside PSAP or with real sound.
    pub rtcp: Option<bool>,
    /// With this, it asks for session timers (RFC 4028) with this interval: 90 s or more.
    pub session_expires: Option<Period>,
    /// Where it is. With a position, its INVITE carries a PIDF-LO.
    pub position: Option<Position>,
    /// Any shape of RFC 5491, which its PIDF-LO has in place of `position`. An MSD does not use it.
    pub location: Option<Box<LocationSettings>>,
    /// A civic address for its PIDF-LO, alone or beside `location` or `position`.
    pub civic: Option<Box<CivicSettings>>,
    /// The USIM is for eCall only: the UE stays off the network until it has a call to place.
    pub ecall_only: bool,
    /// T3444 and T3445: how long an eCall-only UE stays attached after a call.
    pub ecall_inactivity: Period,
    /// What the MSD of an eCall says, besides the time and the position.
    pub vehicle: Vehicle,
    /// Makes the UE misbehave, so that a check can be seen to fail.
    pub fault: Fault,
}

impl Default for UeSettings {
    fn default() -> Self {
        Self {
            imei: Imei::TEST,
            usim: Usim::Valid,
            imsi: None,
            k: None,
            opc: None,
            op: None,
            sqn: 0,
            access_class: 0,
            emergency_numbers: vec![EmergencyNumber {
                number: "122".into(),
                category: EmergencyCategory::Fire,
            }],
            allowed_csg: Vec::new(),
            forbidden_plmns: Vec::new(),
            suci: SuciScheme::Null,
            rats: vec![Rat::Nr, Rat::Lte],
            pdn_type: PdnType::Ipv4,
            dhcp: false,
            ask_dns: false,
            esm_information: false,
            apn: ApnCondition::Internet,
            dnn: None,
            detach_after_call: true,
            disconnect_after_call: true,
            redials: 3,
            speech_packets: 3,
            speech: Speaking::Burst,
            audio: None,
            sound: Sound::default(),
            codecs: Vec::new(),
            text: false,
            rtcp: None,
            session_expires: None,
            position: None,
            location: None,
            civic: None,
            ecall_only: false,
            ecall_inactivity: Period::seconds(12 * 3600),
            vehicle: Vehicle::default(),
            fault: Fault::None,
        }
    }
}

impl UeSettings {
    /// The IMSI on the USIM, if there is one.
    pub fn usim_imsi(&self, network: Plmn) -> Option<Imsi> {
        self.imsi.or(Imsi::new(network, 1)).filter(|_| self.usim == Usim::Valid)
    }

    /// Whether it speaks a file, or for the whole call, and not only short bursts of a tone.
    pub fn has_real_sound(&self) -> bool {
        self.speech == Speaking::Continuous || self.audio.is_some()
    }

    /// The keys set for this USIM alone. Each one that is absent is the same as the HSS has.
    pub fn own_keys(&self) -> Subscriber {
        Subscriber { k: self.k, opc: self.opc, op: self.op }
    }

    pub(super) fn check(&self, found: &mut Mistakes) {
        found.require(self.op.is_none() || self.opc.is_none(), "ue.op", "give OP or OPc, not both");
        found.require(self.sqn < 1 << 48, "ue.sqn", "a sequence number has 48 bits");
        self.dnn.iter().for_each(|name| found.note("ue.dnn", mayday_types::apn(name)));
        let class = matches!(self.access_class, 0..=9 | 11..=15);
        found.require(class, "ue.access_class", "the classes are 0 to 9 and 11 to 15");
        found.require(!self.rats.is_empty(), "ue.rats", "a UE needs lte, nr or both");
        found.require(
            self.speech_packets > 0,
            "ue.speech_packets",
            "a burst has at least one packet",
        );
        let is_new = |(at, codec)| !self.codecs[..at].contains(codec);
        found.require(
            self.codecs.iter().enumerate().all(is_new),
            "ue.codecs",
            "a codec is there twice",
        );
        let interval = self.session_expires.is_none_or(|it| it >= Period::seconds(90));
        found.require(interval, "ue.session_expires", "the shortest interval is 90s (RFC 4028 4)");
        found.numbers("ue.emergency_numbers", &self.emergency_numbers);
        found.csg_ids("ue.allowed_csg", &self.allowed_csg);
        if let Some(Position { latitude, longitude, radius_m }) = self.position {
            found.require(latitude.abs() <= 90.0, "ue.position.latitude", "degrees from -90 to 90");
            found.require(
                longitude.abs() <= 180.0,
                "ue.position.longitude",
                "degrees from -180 to 180",
            );
            let radius = radius_m.is_none_or(|metres| metres > 0.0 && metres.is_finite());
            found.require(radius, "ue.position.radius_m", "metres, above zero");
        }
        self.location.iter().for_each(|location| location.check(found));
        self.civic.iter().for_each(|civic| civic.check(found));
        let Vehicle { msd_version, vin, direction, .. } = &self.vehicle;
        found.require(
            matches!(msd_version, 2 | 3),
            "ue.vehicle.msd_version",
            "the versions are 2 and 3",
        );
        let allowed =
            |c: char| (c.is_ascii_digit() || c.is_ascii_uppercase()) && !"IOQ".contains(c);
        let cause = "a VIN is 17 digits and capitals, with no I, O or Q";
        found.require(vin.len() == 17 && vin.chars().all(allowed), "ue.vehicle.vin", cause);
        found.require(
            direction.is_none_or(|degrees| degrees < 360),
            "ue.vehicle.direction",
            "degrees from 0 to 359",
        );
    }
}

/// Whether a UE has a USIM.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Usim {
    /// No USIM: the UE identifies itself by its IMEI, and can have only emergency service.
    None,
    /// A USIM with an IMSI and keys.
    Valid,
}

/// The protection scheme with which a UE conceals its IMSI in a 5G SUCI.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum SuciScheme {
    /// The null scheme: the IMSI's digits are sent in the clear.
    Null,
    /// ECIES profile A: the MSIN is encrypted with the home network's Curve25519 public key.
    ProfileA,
    /// ECIES profile B: the same with the home network's P-256 public key.
    ProfileB,
}

/// The three conditions of TS 36.508 table 4.7.3-14.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ApnCondition {
    /// It names `internet`.
    Internet,
    /// It names none, and takes the network's default for its IMS APN.
    ImsDefault,
    /// It names `ims`.
    ImsProvided,
}

/// In degrees of WGS 84.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Position {
    /// Degrees of WGS 84, from -90 (south) to 90 (north).
    pub latitude: f64,
    /// Degrees of WGS 84, from -180 (west) to 180 (east).
    pub longitude: f64,
    /// The uncertainty. With it the location is a circle, else a point.
    pub radius_m: Option<f64>,
}

/// What the MSD of an eCall says, besides the time and the position.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Vehicle {
    /// 2 or 3.
    pub msd_version: u8,
    /// The vehicle identification number: 17 digits and capitals, with no I, O or Q.
    pub vin: String,
    /// How many people are in it.
    pub occupants: Option<u8>,
    /// Degrees from north.
    pub direction: Option<u16>,
}

impl Default for Vehicle {
    fn default() -> Self {
        Self {
            msd_version: 3,
            vin: "MAYDAYTESTCAR0001".into(),
            occupants: Some(2),
            direction: Some(90),
        }
    }
}

/// A way in which the UE misbehaves on purpose, so that a check can be seen to fail.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Fault {
    /// The UE behaves correctly.
    None,
    /// Asks for its emergency connection with the RRC cause mo-Signalling.
    NormalCause,
    /// Attaches or registers for an emergency with the ordinary type.
    NormalAttachType,
    /// Never sends ATTACH COMPLETE or REGISTRATION COMPLETE.
    NoAttachComplete,
    /// Stores the GUTI and keys of an emergency attach on its USIM.
    KeepEmergencyContext,
    /// Takes any CSG cell for a suitable one.
    IgnoreCsg,
    /// Asks for its emergency connection with the ordinary request type.
    NormalRequestType,
    /// Sends an emergency SERVICE REQUEST with the service type data.
    WrongServiceType,
    /// Names a DNN for its emergency PDU session.
    SendsDnn,
    /// Never sends PDU SESSION MODIFICATION COMPLETE.
    NoModificationComplete,
    /// Leaves the MSD out of an eCall.
    NoMsd,
    /// Never sends a measurement report.
    NoMeasurementReport,
    /// Never arrives at the target of a handover.
    FailHandover,
    /// Never updates its tracking area.
    NoTrackingAreaUpdate,
    /// Does not answer paging.
    IgnorePaging,
    /// Keeps emergency calls back like ordinary ones when it is barred, backed off or rejected.
    BarEmergency,
}
