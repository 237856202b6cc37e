//! QoS rules (TS 24.501 9.11.4.13) and QoS flow descriptions (9.11.4.12).

use mayday_types::{BitRates, PacketFilter, Qos, Rat};

use crate::ie::{self, Reader, Value, filter};
use crate::{MoreIes, QosFlow, QosRule, UplinkFilter};

// The operation codes of both IEs, in their place in the octet.
const OPERATION: u8 = 0xe0;
const CREATE: u8 = 0x20;
const DELETE: u8 = 0x40;
// Of a rule only.
const ADD_FILTERS: u8 = 0x60;
const REPLACE_FILTERS: u8 = 0x80;
const DELETE_FILTERS: u8 = 0xa0;
const KEEP_FILTERS: u8 = 0xc0;
// Of a flow only.
const MODIFY: u8 = 0x60;

const DEFAULT_RULE: u8 = 0x10;
const QFI: u8 = 0x3f;
/// The E bit. In a modification it says that the parameters replace the earlier ones.
const HAS_PARAMETERS: u8 = 0x40;

const FIVE_QI: u8 = 1;
const GUARANTEED_UPLINK: u8 = 2;
const GUARANTEED_DOWNLINK: u8 = 3;
const MAXIMUM_UPLINK: u8 = 4;
const MAXIMUM_DOWNLINK: u8 = 5;

/// What an IE creates, and the identifiers of what it deletes. Other changes go to [`MoreIes`].
pub type Changes<T> = (Vec<T>, Vec<u8>);

/// The kbit/s in a unit: 1, 4, 16, 64 and 256 kbit/s, then the same of Mbit/s, and so on.
fn unit_kbps(unit: u8) -> u64 {
    let step = u32::from(unit.clamp(1, 25) - 1);
    1000u64.pow(step / 5) * 4u64.pow(step % 5)
}

/// In the finest unit that can say it, rounded up.
pub fn rate(kbps: u32) -> [u8; 3] {
    let in_unit =
        |unit| Some((unit, u16::try_from(u64::from(kbps).div_ceil(unit_kbps(unit))).ok()?));
    let (unit, count) = (1..=25).find_map(in_unit).unwrap_or_default();
    let [high, low] = count.to_be_bytes();
    [unit, high, low]
}

fn read_rate(mut reader: Reader) -> Option<u32> {
    let kbps = unit_kbps(reader.u8()?).saturating_mul(reader.u16()?.into());
    Some(kbps.try_into().unwrap_or(u32::MAX))
}

pub fn rules(created: &[QosRule], deleted: &[u8]) -> Value {
    let mut value = Value::new();
    for &id in deleted {
        value.extend_from_slice(&[id, 0, 1, DELETE]);
    }
    for rule in created {
        let components = filter::components(Rat::Nr, &rule.filter);
        let length = components.len() as u8;
        let operation = CREATE | ie::flag(rule.default, DEFAULT_RULE) | 1;
        value.extend_from_slice(&[rule.id, 0, length + 5, operation]);
        value.extend_from_slice(&[filter::BIDIRECTIONAL_FIRST, length]);
        value.extend_from_slice(&components);
        value.extend_from_slice(&[rule.precedence, rule.qfi & QFI]);
    }
    value
}

/// A new rule has its first filter. `more` gets every change to the filters of any rule.
pub fn read_rules(value: &[u8], more: &mut MoreIes) -> Option<Changes<QosRule>> {
    let (mut reader, mut created, mut deleted) = (Reader(value), Vec::new(), Vec::new());
    let mut changes = MoreIes::default();
    while let Some(id) = reader.u8() {
        let length = reader.u16()?;
        let mut rule = Reader(reader.take(length.into())?);
        let head = rule.u8()?;
        let (operation, default) = (head & OPERATION, head & DEFAULT_RULE != 0);
        let mut first: Option<PacketFilter> = None;
        if matches!(operation, CREATE | ADD_FILTERS | REPLACE_FILTERS) {
            for _ in 0..head & 0xf {
                let name = rule.u8()?;
                let filter = filter::read_components(rule.length_and_value()?)?;
                first.get_or_insert(filter);
                let filter = UplinkFilter { owner: id, id: name & 0xf, filter };
                changes.filters.extend((filter::is_for_uplink(name) && !default).then_some(filter));
            }
        }
        match operation {
            CREATE => created.push(QosRule {
                id,
                default,
                precedence: rule.u8()?,
                qfi: rule.u8()? & QFI,
                filter: first.unwrap_or_default(),
            }),
            DELETE => deleted.push(id),
            REPLACE_FILTERS => changes.dropped_filters.push(id),
            DELETE_FILTERS => {
                let named = rule.take((head & 0xf).into())?;
                changes.deleted_filters.extend(named.iter().map(|name| (id, name & 0xf)));
            }
            ADD_FILTERS | KEEP_FILTERS => {}
            _ => return None,
        }
        if let Some([_precedence, qfi]) = rule.array().filter(|_| operation > DELETE && !default) {
            changes.moved_rules.push((id, qfi & QFI));
        }
    }
    (more.filters, more.dropped_filters) = (changes.filters, changes.dropped_filters);
    (more.deleted_filters, more.moved_rules) = (changes.deleted_filters, changes.moved_rules);
    Some((created, deleted))
}

pub fn flows(created: &[QosFlow], deleted: &[u8]) -> Value {
    let mut value = Value::new();
    for qfi in deleted {
        value.extend_from_slice(&[qfi & QFI, DELETE, 0]);
    }
    for QosFlow { qfi, qos } in created {
        let count = if qos.rates.is_some() { 5 } else { 1 };
        value.extend_from_slice(&[qfi & QFI, CREATE, HAS_PARAMETERS | count, FIVE_QI, 1, qos.qci]);
        let Some(BitRates { guaranteed_kbps, maximum_kbps }) = qos.rates else { continue };
        for (parameter, kbps) in [
            (GUARANTEED_UPLINK, guaranteed_kbps),
            (GUARANTEED_DOWNLINK, guaranteed_kbps),
            (MAXIMUM_UPLINK, maximum_kbps),
            (MAXIMUM_DOWNLINK, maximum_kbps),
        ] {
            value.extend_from_slice(&[parameter, 3]);
            value.extend_from_slice(&rate(kbps));
        }
    }
    value
}

/// Where the two directions differ, the downlink's rates are read.
pub fn read_flows(value: &[u8], more: &mut MoreIes) -> Option<Changes<QosFlow>> {
    let (mut reader, mut created, mut deleted) = (Reader(value), Vec::new(), Vec::new());
    while !reader.is_empty() {
        let [qfi, operation, count] = reader.array()?;
        let qfi = qfi & QFI;
        // 6.2.5.1.1.4: with no 5QI, the QFI stands for it.
        let (mut qci, mut guaranteed, mut maximum) = (qfi, None, None);
        for _ in 0..count & 0x3f {
            match (reader.u8()?, Reader(reader.length_and_value()?)) {
                (FIVE_QI, mut content) => qci = content.u8()?,
                (GUARANTEED_DOWNLINK, content) => guaranteed = Some(read_rate(content)?),
                (MAXIMUM_DOWNLINK, content) => maximum = Some(read_rate(content)?),
                _ => {}
            }
        }
        let rates = guaranteed
            .zip(maximum)
            .map(|(guaranteed_kbps, maximum_kbps)| BitRates { guaranteed_kbps, maximum_kbps });
        match operation & OPERATION {
            CREATE => created.push(QosFlow { qfi, qos: Qos { qci, rates } }),
            MODIFY if count & HAS_PARAMETERS != 0 => {
                created.push(QosFlow { qfi, qos: Qos { qci, rates } })
            }
            MODIFY => more.changed_guarantees.extend(guaranteed.map(|kbps| (qfi, kbps > 0))),
            DELETE => deleted.push(qfi),
            _ => return None,
        }
    }
    Some((created, deleted))
}
