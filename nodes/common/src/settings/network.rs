//! The operator's choices, and the core's.

use std::net::IpAddr;

use mayday_types::{
    Algorithms, EmergencyCategory, EmergencyNumber, PdnType, Plmn, Slice, apn, digits,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Mistakes;
use crate::Period;

/// The operator's identity, emergency policy and security algorithms.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkSettings {
    /// The mobile country code: three digits.
    pub mcc: String,
    /// The mobile network code: two or three digits.
    pub mnc: String,
    /// Who may have emergency bearers.
    pub emergency_policy: EmergencyPolicy,
    /// Whether the core tries to authenticate an emergency UE that it could accept without.
    pub authenticate_emergency: bool,
    /// The numbers sent to each UE at attach.
    pub emergency_numbers: Vec<EmergencyNumber>,
    /// The ciphering algorithm for NAS and RRC: 0 null, 1 SNOW 3G, 2 AES, 3 ZUC.
    pub ciphering: u8,
    /// The integrity algorithm for NAS and RRC. A UE accepts 0 only in an emergency.
    pub integrity: u8,
    /// Whether a call may pass whose speech had no bearer with a guaranteed bit rate.
    pub best_effort_speech: bool,
    /// The 5G network slices, each as `{ sst, sd }`. With none, cells and UEs use SST 1, and the
    /// core serves those that each base station has.
    pub slices: Vec<Slice>,
}

impl Default for NetworkSettings {
    fn default() -> Self {
        let entry = |number: &str, category| EmergencyNumber { number: number.into(), category };
        Self {
            mcc: "001".into(),
            mnc: "01".into(),
            emergency_policy: EmergencyPolicy::All,
            authenticate_emergency: true,
            emergency_numbers: vec![
                entry("117", EmergencyCategory::Police),
                entry("144", EmergencyCategory::Ambulance),
            ],
            ciphering: 2,
            integrity: 2,
            best_effort_speech: false,
            slices: Vec::new(),
        }
    }
}

impl NetworkSettings {
    /// The PLMN of `mcc` and `mnc`. It is the test network if they are malformed, which
    /// [`super::Settings::mistakes`] reports.
    pub fn plmn(&self) -> Plmn {
        Plmn::new(&self.mcc, &self.mnc).unwrap_or(Plmn::TEST)
    }

    /// The configured ciphering and integrity algorithms for NAS and RRC, as a pair.
    pub fn algorithms(&self) -> Algorithms {
        Algorithms { ciphering: self.ciphering, integrity: self.integrity }
    }

    /// The configured slices, with the SD FFFFFF read as none (TS 23.003 28.4.2).
    pub fn slices(&self) -> Vec<Slice> {
        self.slices.iter().map(|it| Slice::new(it.sst, it.sd.map(|sd| sd.0))).collect()
    }

    pub(super) fn check(&self, found: &mut Mistakes) {
        found.note("network.mcc", digits("the MCC", &self.mcc, 3..=3));
        found.note("network.mnc", digits("the MNC", &self.mnc, 2..=3));
        found.require(self.ciphering <= 3, "network.ciphering", "the algorithms are 0 to 3");
        found.require(self.integrity <= 3, "network.integrity", "the algorithms are 0 to 3");
        let (key, slices) = ("network.slices", self.slices());
        found.require(slices.len() <= 8, key, "a UE can be allowed at most 8 slices");
        if let Some(slice) = super::repeated(&slices[..slices.len().min(8)]) {
            found.require(false, key, format_args!("{slice} is named twice"));
        }
        let key = "network.emergency_numbers";
        found.numbers(key, &self.emergency_numbers);
        let octets: usize =
            self.emergency_numbers.iter().map(|entry| 2 + entry.number.len().div_ceil(2)).sum();
        found.require(
            octets <= 48,
            key,
            "the list has room for 48 octets: twelve numbers of four digits",
        );
    }
}

/// The levels of emergency support of TS 23.401 4.3.12.1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum EmergencyPolicy {
    /// No emergency bearers.
    None,
    /// Authenticated subscribers who may have normal service where they are.
    ValidOnly,
    /// Authenticated subscribers, in limited service too.
    AuthenticatedOnly,
    /// Any UE with an IMSI, even if authentication fails.
    ImsiRequired,
    /// Every UE, with or without a USIM.
    All,
}

/// What the MME, AMF and gateway offer and refuse.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CoreSettings {
    /// The APN or DNN of a UE that names none.
    pub default_apn: String,
    /// The other ones that a UE may ask for.
    pub apns: Vec<String>,
    /// The IP versions that the gateway offers.
    pub pdn_type: PdnType,
    /// T3412 and T3512. Zero turns periodic updates off.
    pub periodic_update: Period,
    /// Ordinary attaches and updates that the core refuses.
    pub reject: Option<Rejection>,
    /// NR has no emergency bearers, and sends emergency calls to LTE.
    pub emergency_fallback: bool,
    /// With this many attaches under way, one core instance declares overload.
    pub overload_threshold: usize,
    /// The IP address at which the core takes eNBs and gNBs over SCTP, and their GTP-U.
    pub sctp_listen: Option<IpAddr>,
    /// The same for the core's second replica, its third, and so on. One that has none takes no
    /// outside base station.
    pub replica_addresses: Vec<IpAddr>,
    /// Where base stations reach each replica, in their order, if NAT or a Service hides its own
    /// address. Tunnels are signalled to end there. Each replica may then be started with its own
    /// `sctp_listen`. One that is not in the list takes no outside base station.
    pub advertise: Vec<IpAddr>,
    /// Whether a core that cannot open its SCTP sockets at its start keeps trying, and is not ready
    /// meanwhile. If not, it exits.
    pub wait_for_sctp: bool,
    /// How long a base station may take to send its set-up request, once it has connected.
    pub setup_timeout: Period,
    /// GTP-U goes to the address that a base station's association comes from, and not to the one
    /// that it signals.
    pub ran_behind_nat: bool,
}

impl Default for CoreSettings {
    fn default() -> Self {
        Self {
            default_apn: "internet".into(),
            apns: vec!["ims".into()],
            pdn_type: PdnType::Ipv4v6,
            periodic_update: Period::seconds(54 * 60),
            reject: None,
            emergency_fallback: false,
            overload_threshold: 4_000,
            sctp_listen: None,
            replica_addresses: Vec::new(),
            advertise: Vec::new(),
            wait_for_sctp: false,
            setup_timeout: Period::seconds(600),
            ran_behind_nat: false,
        }
    }
}

impl CoreSettings {
    /// Where the core's replica with this number takes outside base stations, if it does.
    pub fn address_of(&self, replica: u16) -> Option<IpAddr> {
        self.addresses().nth(replica.into())
    }

    /// Every address at which the core takes outside base stations.
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> + Clone {
        self.sctp_listen
            .into_iter()
            .flat_map(|first| [first].into_iter().chain(self.replica_addresses.iter().copied()))
    }

    pub(super) fn check(&self, found: &mut Mistakes) {
        found.note("core.default_apn", apn(&self.default_apn));
        self.apns.iter().for_each(|name| found.note("core.apns", apn(name)));
        found.require(!self.setup_timeout.0.is_zero(), "core.setup_timeout", "it cannot be zero");
        let back_off = self.reject.as_ref().and_then(|reject| reject.back_off);
        let fits = back_off <= Some(Period::seconds(186 * 60));
        found.require(fits, "core.reject.back_off", "T3346 can be at most 186min");
    }
}

/// Makes the core refuse ordinary attaches and updates.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rejection {
    /// The EMM or 5GMM cause.
    pub cause: u8,
    /// Only in this tracking area.
    pub tac: Option<u32>,
    /// T3346, sent with cause 22.
    pub back_off: Option<Period>,
}
