//! The EPS quality of service (TS 24.301 9.9.4.3) and the TFT (TS 24.008 10.5.6.12).

use mayday_types::{BitRates, PacketFilter, Qos, Rat};

use crate::MoreIes;
use crate::error::{NasError, Result};
use crate::ie::{Reader, Value, filter, join};

const ZERO_KBPS: u8 = 0xff;
const CREATE_NEW_TFT: u8 = 1;
const DELETE_TFT: u8 = 2;
const ADD_FILTERS: u8 = 3;
const REPLACE_FILTERS: u8 = 4;
const DELETE_FILTERS: u8 = 5;

/// A run of codes whose rates rise in equal steps from `above`, all in kbit/s.
struct Run {
    /// Which of a rate's three octets holds the code. A later one that is not zero overrides.
    octet: usize,
    first: u8,
    last: u8,
    above: u32,
    step: u32,
}

const RUNS: [Run; 9] = [
    Run { octet: 0, first: 1, last: 64, above: 0, step: 1 },
    Run { octet: 0, first: 65, last: 128, above: 64, step: 8 },
    Run { octet: 0, first: 129, last: 254, above: 576, step: 64 },
    Run { octet: 1, first: 1, last: 74, above: 8600, step: 100 },
    Run { octet: 1, first: 75, last: 186, above: 16_000, step: 1000 },
    Run { octet: 1, first: 187, last: 250, above: 128_000, step: 2000 },
    Run { octet: 2, first: 1, last: 61, above: 256_000, step: 4000 },
    Run { octet: 2, first: 62, last: 161, above: 500_000, step: 10_000 },
    Run { octet: 2, first: 162, last: 246, above: 1_500_000, step: 100_000 },
];

impl Run {
    fn kbps(&self, code: u8) -> u32 {
        self.above + self.step * u32::from(code.min(self.last) - self.first + 1)
    }
}

/// Rounded up to what the octets can say.
fn rate(kbps: u32) -> Result<[u8; 3]> {
    if kbps == 0 {
        return Ok([ZERO_KBPS, 0, 0]);
    }
    let mut octets = [0; 3];
    for run in &RUNS {
        if kbps <= run.kbps(run.last) {
            octets[run.octet] = run.first + ((kbps - run.above).div_ceil(run.step) - 1) as u8;
            return Ok(octets);
        }
        octets[run.octet] = run.last;
    }
    Err(NasError::unencodable(format!("the bit rate {kbps} kbit/s is over 10 Gbit/s")))
}

fn read_rate(mut octets: [u8; 3]) -> u32 {
    if octets[0] == ZERO_KBPS {
        octets[0] = 0;
    }
    let run = RUNS.iter().rev().find(|run| octets[run.octet] >= run.first);
    run.map_or(0, |run| run.kbps(octets[run.octet]))
}

pub fn qos(qos: &Qos) -> Result<Value> {
    let mut value = Value::from([qos.qci]);
    if let Some(rates) = qos.rates {
        let octets = rate(rates.maximum_kbps)?.into_iter().zip(rate(rates.guaranteed_kbps)?);
        for (maximum, guaranteed) in octets.take_while(|&pair| pair != (0, 0)) {
            value.extend_from_slice(&[maximum, maximum, guaranteed, guaranteed]);
        }
    }
    Ok(value)
}

/// Where the two directions differ, the downlink's rates are read.
pub fn read_qos(value: &[u8]) -> Option<Qos> {
    let (&qci, rates) = value.split_first()?;
    let rate = |at: usize| read_rate([0, 4, 8].map(|group| *rates.get(group + at).unwrap_or(&0)));
    let rates =
        (rates.len() >= 4).then(|| BitRates { maximum_kbps: rate(1), guaranteed_kbps: rate(3) });
    Some(Qos { qci, rates })
}

pub fn tft(filter: &PacketFilter, precedence: u8) -> Result<Value> {
    let components = filter::components(Rat::Lte, filter);
    if components.is_empty() {
        return Err(NasError::unencodable("the filter of a TFT needs at least one part"));
    }
    let operation = CREATE_NEW_TFT << 5 | 1;
    let head = [operation, filter::BIDIRECTIONAL_FIRST, precedence, components.len() as u8];
    Ok(join(&[&head, &components]))
}

/// Gives the first new filter, if there is one, and notes every change in `more`.
pub fn read_tft(value: &[u8], more: &mut MoreIes) -> Option<Option<PacketFilter>> {
    let mut reader = Reader(value);
    let head = reader.u8()?;
    let (operation, mut first) = (head >> 5, None);
    let (mut added, mut dropped) = (Vec::new(), Vec::new());
    if matches!(operation, CREATE_NEW_TFT | DELETE_TFT) {
        dropped.extend(0..16);
    }
    for _ in 0..head & 0xf {
        match operation {
            CREATE_NEW_TFT | ADD_FILTERS | REPLACE_FILTERS => {
                let [name, _precedence] = reader.array()?;
                let filter = filter::read_components(reader.length_and_value()?)?;
                first.get_or_insert(filter);
                let id = name & 0xf;
                dropped.extend((operation != CREATE_NEW_TFT).then_some(id));
                let filter = crate::UplinkFilter { owner: id, id, filter };
                added.extend(filter::is_for_uplink(name).then_some(filter));
            }
            DELETE_FILTERS => dropped.push(reader.u8()? & 0xf),
            _ => {}
        }
    }
    (more.filters, more.dropped_filters) = (added, dropped);
    Some(first)
}
