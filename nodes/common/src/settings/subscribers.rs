//! Who the HSS knows, and their keys.

use std::collections::BTreeMap;

use mayday_security::{Aka, Credentials, Hss};
use mayday_types::{Imsi, Key, Plmn};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Mistakes, SubscriberTable, Subscription};

/// Test set 1 of TS 35.207.
const TEST_K: Key<16> = Key(0x465b5ce8_b199b49f_aa5f0a2e_e238a6bc_u128.to_be_bytes());
const TEST_OPC: Key<16> = Key(0xcd63cb71_954a9f4e_48a5994e_37a02baf_u128.to_be_bytes());
/// The test key of TS 33.501 C.4.3.
const TEST_HOME_KEY: Key<32> = Key([
    0xc5, 0x3c, 0x22, 0x20, 0x8b, 0x61, 0x86, 0x0b, 0x06, 0xc6, 0x2e, 0x54, 0x06, 0xa7, 0xb3, 0x30,
    0xc2, 0xb5, 0x77, 0xaa, 0x55, 0x58, 0x98, 0x15, 0x10, 0xd1, 0x28, 0x24, 0x7d, 0x38, 0xbd, 0x1d,
]);

/// The test key of TS 33.501 C.4.4.
const TEST_HOME_KEY_B: Key<32> = Key([
    0xf1, 0xab, 0x10, 0x74, 0x47, 0x7e, 0xbc, 0xc7, 0xf5, 0x54, 0xea, 0x1c, 0x5f, 0xc3, 0x68, 0xb1,
    0x61, 0x67, 0x30, 0x15, 0x5e, 0x00, 0x41, 0xac, 0x44, 0x7d, 0x63, 0x01, 0x97, 0x5f, 0xec, 0xda,
]);

/// The subscribers that the HSS knows, and their keys.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SubscriberSettings {
    /// The subscriber key K. The default is a published test key.
    pub k: Option<Key<16>>,
    /// The operator key, already combined with K. Give this or `op`.
    pub opc: Option<Key<16>>,
    /// The operator key.
    pub op: Option<Key<16>>,
    /// The AKA algorithm: Milenage, or the test algorithm of TS 34.108.
    pub algorithm: AkaAlgorithm,
    /// The first sequence number of the HSS: 48 bits.
    pub sqn: u64,
    /// The home network's private key for the SUCI. The default is a published test key for each profile.
    pub home_key: Option<Key<32>>,
    /// The identifier by which UEs name that key. The default is 1 for profile A, and 2 for B.
    pub home_key_id: Option<u8>,
    /// The closed subscriber groups that subscribers belong to.
    pub csg: Vec<u32>,
    /// Whether the core can reach the HSS.
    pub hss_available: bool,
    /// The subscribers by IMSI. With none, every IMSI of the network is one, with the keys above.
    pub list: BTreeMap<Imsi, Subscriber>,
    /// The rows of `subscribers.file`. An entry of `list` goes over the keys of its IMSI's row.
    #[serde(skip_serializing_if = "SubscriberTable::is_unset")]
    #[schemars(skip)]
    pub table: SubscriberTable,
}

impl Default for SubscriberSettings {
    fn default() -> Self {
        Self {
            k: None,
            opc: None,
            op: None,
            algorithm: AkaAlgorithm::Milenage,
            sqn: 32,
            home_key: None,
            home_key_id: None,
            csg: Vec::new(),
            hss_available: true,
            list: BTreeMap::new(),
            table: SubscriberTable::default(),
        }
    }
}

/// One subscriber's own keys. An absent one is the common one.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Subscriber {
    /// The subscriber key K.
    pub k: Option<Key<16>>,
    /// The operator key, already combined with K. Give this or `op`.
    pub opc: Option<Key<16>>,
    /// The operator key, from which OPc is derived.
    pub op: Option<Key<16>>,
}

/// The functions with which the USIM and the HSS compute AKA responses and keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AkaAlgorithm {
    /// Milenage, which is built on AES and needs an operator key besides K.
    Milenage,
    /// The test algorithm of TS 34.108 8.1.2.
    Test,
}

/// The keys that one USIM, or the HSS for it, computes with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Secrets {
    /// Milenage, with the operator key given as OPc.
    Milenage {
        /// The subscriber key K.
        k: Key<16>,
        /// The operator key, already combined with K.
        opc: Key<16>,
    },
    /// Milenage, with the operator key given as OP.
    MilenageWithOp {
        /// The subscriber key K.
        k: Key<16>,
        /// The operator key, from which OPc is derived.
        op: Key<16>,
    },
    /// The test algorithm of TS 34.108 8.1.2, which has no operator key.
    Test {
        /// The subscriber key K.
        k: Key<16>,
    },
}

impl SubscriberSettings {
    /// The keys of `imsi`, if it is a subscriber of `home`.
    pub fn secrets(&self, home: Plmn, imsi: Imsi) -> Option<Secrets> {
        let is_open = self.list.is_empty() && self.table.is_empty();
        let known = if is_open { imsi.belongs_to(home) } else { self.listed(imsi).is_some() };
        known.then(|| self.usim_secrets(imsi, Subscriber::default()))
    }

    /// What `list` or the file says of this subscriber.
    pub fn listed(&self, imsi: Imsi) -> Option<Subscription> {
        let row = self.table.get(imsi);
        self.list.get(&imsi).map(|&keys| Subscription { keys, ..row.unwrap_or_default() }).or(row)
    }

    /// How many subscribers `list` and the file have between them.
    pub fn listed_count(&self) -> usize {
        self.table.len() + self.list.keys().filter(|&&imsi| self.table.get(imsi).is_none()).count()
    }

    /// The IMSIs of `list` and of the file, in rising order.
    pub fn listed_imsis(&self) -> impl Iterator<Item = Imsi> {
        let (mut own, mut filed) =
            (self.list.keys().copied().peekable(), self.table.imsis().peekable());
        std::iter::from_fn(move || {
            let next = *own.peek().into_iter().chain(filed.peek()).min()?;
            own.next_if_eq(&next);
            filed.next_if_eq(&next);
            Some(next)
        })
    }

    /// Has `hss` challenge a subscriber, with the SQN and AMF that the file gives for it.
    pub fn challenge(
        &self,
        hss: &mut Hss,
        (imsi, credentials): (Imsi, &Credentials),
        rand: [u8; 16],
    ) -> Aka {
        let Subscription { sqn, amf, .. } = self.listed(imsi).unwrap_or_default();
        hss.set_first_sqn(self.sqn);
        hss.challenge_after(imsi, credentials, rand, sqn, amf)
    }

    /// The keys on a USIM: its own, else those that the HSS has for it.
    pub fn usim_secrets(&self, imsi: Imsi, own: Subscriber) -> Secrets {
        let common = Subscriber { k: self.k, opc: self.opc, op: self.op };
        let listed = self.listed(imsi).unwrap_or_default();
        let layers = [own, listed.keys, common];
        let k = layers.iter().find_map(|layer| layer.k).unwrap_or(TEST_K);
        if listed.algorithm.unwrap_or(self.algorithm) == AkaAlgorithm::Test {
            return Secrets::Test { k };
        }
        let operator = layers.iter().find_map(|layer| {
            let with_op = layer.op.map(|op| Secrets::MilenageWithOp { k, op });
            layer.opc.map(|opc| Secrets::Milenage { k, opc }).or(with_op)
        });
        operator.unwrap_or(Secrets::Milenage { k, opc: TEST_OPC })
    }

    /// The home network's private key for SUCI profile A: `home_key`, or the published test key.
    pub fn home_private_key(&self) -> Key<32> {
        self.home_key.unwrap_or(TEST_HOME_KEY)
    }

    /// The same for SUCI profile B.
    pub fn home_private_key_b(&self) -> Key<32> {
        self.home_key.unwrap_or(TEST_HOME_KEY_B)
    }

    pub(super) fn check(&self, found: &mut Mistakes) {
        let both = "give OP or OPc, not both";
        found.require(self.op.is_none() || self.opc.is_none(), "subscribers.op", both);
        found.require(self.sqn < 1 << 48, "subscribers.sqn", "a sequence number has 48 bits");
        found.csg_ids("subscribers.csg", &self.csg);
        for (imsi, _) in self.list.iter().filter(|(_, own)| own.op.is_some() && own.opc.is_some()) {
            found.require(false, &format!("subscribers.list.{imsi}.op"), both);
        }
    }
}

impl Secrets {
    /// The keys in the form that AKA computes with, with OPc derived from OP where needed.
    pub fn credentials(self) -> Credentials {
        match self {
            Self::Milenage { k, opc } => Credentials::milenage(k, opc),
            Self::MilenageWithOp { k, op } => Credentials::milenage_with_op(k, op),
            Self::Test { k } => Credentials::test(k),
        }
    }
}
