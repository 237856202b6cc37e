//! The key derivations of TS 33.401 annex A and TS 33.501 annex A.

use std::io::Write;

use mayday_types::{Imsi, Key, Plmn, Rat};
use smallvec::SmallVec;

/// The algorithm type distinguishers (TS 33.401 A.7, TS 33.501 A.8).
#[derive(Clone, Copy)]
pub(crate) enum Usage {
    NasCiphering = 1,
    NasIntegrity = 2,
    RrcCiphering = 3,
    RrcIntegrity = 4,
    UserCiphering = 5,
}

/// TS 33.220 B.2.
fn derive(key: &Key<32>, function_code: u8, parameters: &[&[u8]]) -> Key<32> {
    let mut input = SmallVec::<[u8; 96]>::new();
    input.push(function_code);
    for parameter in parameters {
        input.extend_from_slice(parameter);
        input.extend_from_slice(&(parameter.len() as u16).to_be_bytes());
    }
    Key(*oxirush_security::kdf::kdf(&key.0, &input))
}

fn low_half(key: Key<32>) -> [u8; 16] {
    std::array::from_fn(|at| key.0[16 + at])
}

/// TS 24.501 9.12.1: the MNC always has three digits here.
fn serving_network_name(Plmn { mcc, mnc, .. }: Plmn) -> [u8; 32] {
    let mut name = *b"5G:mnc000.mcc000.3gppnetwork.org";
    for (at, code) in [(6, mnc), (13, mcc)] {
        let digits = [code / 100, code / 10, code].map(|digit| b'0' + (digit % 10) as u8);
        name[at..at + 3].copy_from_slice(&digits);
    }
    name
}

pub(crate) fn res_star(ck_ik: &Key<32>, serving: Plmn, rand: &[u8], res: &[u8]) -> [u8; 16] {
    low_half(derive(ck_ik, 0x6b, &[&serving_network_name(serving), rand, res]))
}

pub(crate) fn kasme(ck_ik: &Key<32>, serving: Plmn, concealed_sqn: &[u8]) -> Key<32> {
    derive(ck_ik, 0x10, &[&serving.to_nas_octets(), concealed_sqn])
}

pub(crate) fn kamf(ck_ik: &Key<32>, serving: Plmn, concealed_sqn: &[u8], imsi: Imsi) -> Key<32> {
    const ABBA: [u8; 2] = [0, 0];
    let name = serving_network_name(serving);
    let kausf = derive(ck_ik, 0x6a, &[&name, concealed_sqn]);
    let kseaf = derive(&kausf, 0x6c, &[&name]);
    let mut supi = [0; 15];
    write!(&mut supi[..], "{imsi}").expect("an IMSI has at most 15 digits");
    derive(&kseaf, 0x6d, &[&supi[..imsi.digit_count()], &ABBA])
}

/// A null algorithm reads no key, so none is derived for it.
pub(crate) fn algorithm_key(rat: Rat, parent: &Key<32>, usage: Usage, algorithm: u8) -> Key<16> {
    if algorithm == 0 {
        return Key([0; 16]);
    }
    let function_code = match rat {
        Rat::Lte => 0x15,
        Rat::Nr => 0x69,
    };
    Key(low_half(derive(parent, function_code, &[&[usage as u8], &[algorithm]])))
}

pub(crate) fn ran_key(rat: Rat, anchor: &Key<32>, uplink_count: u32) -> Key<32> {
    const THREE_GPP_ACCESS: u8 = 1;
    let count = uplink_count.to_be_bytes();
    match rat {
        Rat::Lte => derive(anchor, 0x11, &[&count]),
        Rat::Nr => derive(anchor, 0x6e, &[&count, &[THREE_GPP_ACCESS]]),
    }
}

pub(crate) fn next_hop(rat: Rat, anchor: &Key<32>, previous: &Key<32>) -> Key<32> {
    match rat {
        Rat::Lte => derive(anchor, 0x12, &[&previous.0]),
        Rat::Nr => derive(anchor, 0x6f, &[&previous.0]),
    }
}

/// Derives KeNB* or KNG-RAN*, the key for a handover's target cell, from the current KeNB or KgNB
/// or from an NH. `pci` and the downlink `arfcn` are those of the target cell.
pub fn target_cell_key(rat: Rat, key: &Key<32>, pci: u16, arfcn: u32) -> Key<32> {
    let (pci, channel) = (pci.to_be_bytes(), arfcn.to_be_bytes());
    match rat {
        // TS 33.401 A.5: an EARFCN has a third octet only when it needs one.
        Rat::Lte if arfcn <= 0xffff => derive(key, 0x13, &[&pci, &channel[2..]]),
        Rat::Lte => derive(key, 0x13, &[&pci, &channel[1..]]),
        Rat::Nr => derive(key, 0x70, &[&pci, &channel[1..]]),
    }
}

/// HashMME of a plain ATTACH REQUEST or TRACKING AREA UPDATE REQUEST (TS 33.401 I.2).
pub fn hash_mme(plain_request: &[u8]) -> [u8; 8] {
    oxirush_security::nas_eps::compute_hash_mme(plain_request)
}
