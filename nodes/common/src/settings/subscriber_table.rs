//! The subscribers of a file, packed so that millions are cheap to keep, copy and send.

use std::fmt::{self, Debug, Formatter};

use bytes::Bytes;
use mayday_types::{Imsi, Key};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{AkaAlgorithm, Subscriber};

/// The IMSI (8), which fields are there (1), K (16), OP or OPc (16), SQN (6) and AMF (2).
const ROW: usize = 49;

const HAS_K: u8 = 1;
const HAS_OPC: u8 = 1 << 1;
const HAS_OP: u8 = 1 << 2;
const HAS_SQN: u8 = 1 << 3;
const HAS_AMF: u8 = 1 << 4;
const IS_MILENAGE: u8 = 1 << 5;
const IS_TEST: u8 = 1 << 6;

/// What a subscriber file says of one subscriber. What is absent is as for all subscribers.
#[derive(Debug, Clone, Copy, Default)]
pub struct Subscription {
    /// K, and OP or OPc.
    pub keys: Subscriber,
    /// The AKA algorithm on its USIM.
    pub algorithm: Option<AkaAlgorithm>,
    /// The last sequence number that was used for it: 48 bits.
    pub sqn: Option<u64>,
    /// The authentication management field of its challenges.
    pub amf: Option<[u8; 2]>,
}

/// One row of a [`SubscriberTable`].
#[derive(Clone, Copy)]
pub struct PackedSubscriber([u8; ROW]);

impl PackedSubscriber {
    /// Of OP and OPc it keeps one, OPc if both are given.
    pub fn new(imsi: Imsi, Subscription { keys, algorithm, sqn, amf }: Subscription) -> Self {
        let flags = [
            (HAS_K, keys.k.is_some()),
            (HAS_OPC, keys.opc.is_some()),
            (HAS_OP, keys.opc.is_none() && keys.op.is_some()),
            (HAS_SQN, sqn.is_some()),
            (HAS_AMF, amf.is_some()),
            (IS_MILENAGE, algorithm == Some(AkaAlgorithm::Milenage)),
            (IS_TEST, algorithm == Some(AkaAlgorithm::Test)),
        ];
        let mut row = [0; ROW];
        row[..8].copy_from_slice(&imsi.to_bits().to_be_bytes());
        row[8] = flags.into_iter().filter(|flag| flag.1).map(|flag| flag.0).sum();
        row[9..25].copy_from_slice(&keys.k.map_or([0; 16], |key| key.0));
        row[25..41].copy_from_slice(&keys.opc.or(keys.op).map_or([0; 16], |key| key.0));
        row[41..47].copy_from_slice(&sqn.unwrap_or(0).to_be_bytes()[2..]);
        row[47..].copy_from_slice(&amf.unwrap_or_default());
        Self(row)
    }

    /// Whose row it is, as [`Imsi::to_bits`] gives it. A table is sorted by this.
    pub fn imsi_bits(&self) -> u64 {
        u64::from_be_bytes(self.at(0))
    }

    fn at<const N: usize>(&self, start: usize) -> [u8; N] {
        std::array::from_fn(|at| self.0[start + at])
    }

    fn subscription(&self) -> Subscription {
        let has = |flag: u8| self.0[8] & flag != 0;
        let key = |flag, start| has(flag).then(|| Key(self.at(start)));
        let milenage = has(IS_MILENAGE).then_some(AkaAlgorithm::Milenage);
        Subscription {
            keys: Subscriber { k: key(HAS_K, 9), opc: key(HAS_OPC, 25), op: key(HAS_OP, 25) },
            algorithm: milenage.or(has(IS_TEST).then_some(AkaAlgorithm::Test)),
            sqn: has(HAS_SQN).then(|| u64::from_be_bytes(self.at(41)) >> 16),
            amf: has(HAS_AMF).then(|| self.at(47)),
        }
    }
}

/// Subscribers in the order of their IMSIs. A clone shares the rows.
///
/// In JSON a table is only its [`id`](Self::id). The rows go to each node once, beside the settings.
#[derive(Clone, Default)]
pub struct SubscriberTable {
    id: u64,
    rows: Bytes,
}

impl SubscriberTable {
    /// `None` unless the rows are in rising order with no IMSI twice. `id` must not be 0.
    pub fn new(id: u64, rows: impl IntoIterator<Item = PackedSubscriber>) -> Option<Self> {
        let rows: Vec<_> = rows.into_iter().map(|row| row.0).collect();
        Self::from_bytes(id, rows.into_flattened().into())
    }

    /// From what [`Self::bytes`] gave. `None` for anything else.
    pub fn from_bytes(id: u64, rows: Bytes) -> Option<Self> {
        let table = Self { id, rows };
        let bits = || table.packed().map(|row| row.imsi_bits());
        let is_sound = table.rows.len().is_multiple_of(ROW)
            && bits().is_sorted_by(|before, after| before < after)
            && bits().all(|bits| Imsi::from_bits(bits).is_some());
        is_sound.then_some(table)
    }

    /// Tells it from the other tables of one orchestrator. It is 0 where there is no table.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The rows, keys included.
    pub fn bytes(&self) -> &Bytes {
        &self.rows
    }

    /// How many subscribers it has.
    pub fn len(&self) -> usize {
        self.rows.len() / ROW
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The row of this subscriber.
    pub fn get(&self, imsi: Imsi) -> Option<Subscription> {
        let (rows, _) = self.rows.as_chunks::<ROW>();
        let at =
            rows.binary_search_by_key(&imsi.to_bits(), |row| PackedSubscriber(*row).imsi_bits());
        at.ok().map(|at| PackedSubscriber(rows[at]).subscription())
    }

    /// The IMSIs, in rising order.
    pub fn imsis(&self) -> impl Iterator<Item = Imsi> {
        self.packed().filter_map(|row| Imsi::from_bits(row.imsi_bits()))
    }

    fn packed(&self) -> impl Iterator<Item = PackedSubscriber> {
        self.rows.as_chunks::<ROW>().0.iter().copied().map(PackedSubscriber)
    }

    pub(super) fn is_unset(&self) -> bool {
        self.id == 0
    }
}

impl Debug for SubscriberTable {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} subscribers", self.len())
    }
}

impl Serialize for SubscriberTable {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.id.serialize(to)
    }
}

impl<'de> Deserialize<'de> for SubscriberTable {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        u64::deserialize(from).map(|id| Self { id, rows: Bytes::new() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_comes_back_as_it_went_in_and_damaged_rows_are_refused() {
        let [first, second] = ["001010000000001", "310410000000002"].map(|it| it.parse().unwrap());
        let full = Subscription {
            keys: Subscriber { k: Some(Key([1; 16])), opc: None, op: Some(Key([2; 16])) },
            algorithm: Some(AkaAlgorithm::Test),
            sqn: Some(0xfedc_ba98_7654),
            amf: Some([0x90, 0x01]),
        };
        let rows = [(first, Subscription::default()), (second, full)]
            .map(|(imsi, own)| PackedSubscriber::new(imsi, own));
        let table = SubscriberTable::new(1, rows).unwrap();
        let (bare, found) = (table.get(first).unwrap(), table.get(second).unwrap());
        assert_eq!((bare.keys.k, bare.keys.opc, bare.sqn, bare.amf), (None, None, None, None));
        assert_eq!(
            (found.keys.k, found.keys.op, found.keys.opc),
            (full.keys.k, full.keys.op, None)
        );
        assert_eq!((found.algorithm, found.sqn, found.amf), (full.algorithm, full.sqn, full.amf));
        assert!(SubscriberTable::new(1, [rows[1], rows[0]]).is_none());
        assert!(SubscriberTable::from_bytes(1, table.bytes().slice(1..)).is_none());
        assert!(SubscriberTable::from_bytes(1, vec![0xff; ROW].into()).is_none());
    }
}
