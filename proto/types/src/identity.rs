//! The identities of TS 23.003.

use std::fmt::{self, Display, Formatter};
use std::str::FromStr;

use crate::{InvalidValue, digits, read_from_text, shown_as_text};

fn number(digits: &str) -> u64 {
    digits.bytes().fold(0, |value, digit| value * 10 + u64::from(digit - b'0'))
}

/// A public land mobile network, shown as `001-01`. The MNCs `01` and `001` are different networks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Plmn {
    /// The mobile country code, 0 to 999.
    pub mcc: u16,
    /// The mobile network code: 0 to 99, or to 999 if it has three digits.
    pub mnc: u16,
    /// Whether the MNC is written with three digits rather than two, leading zeros included.
    pub three_digit_mnc: bool,
}

impl Plmn {
    /// The test network, 001-01.
    pub const TEST: Self = Self { mcc: 1, mnc: 1, three_digit_mnc: false };

    /// Reads an MCC of 3 decimal digits and an MNC of 2 or 3. Any other text is an error.
    pub fn new(mcc: &str, mnc: &str) -> Result<Self, InvalidValue> {
        let (mcc, mnc) = (digits("the MCC", mcc, 3..=3)?, digits("the MNC", mnc, 2..=3)?);
        Ok(Self {
            mcc: number(mcc) as u16,
            mnc: number(mnc) as u16,
            three_digit_mnc: mnc.len() == 3,
        })
    }

    /// How many digits the MNC has: 2 or 3.
    pub fn mnc_len(self) -> usize {
        2 + usize::from(self.three_digit_mnc)
    }

    /// The octets of TS 24.008 10.5.1.3, which NAS and key derivation use.
    pub fn to_nas_octets(self) -> [u8; 3] {
        let split = |n: u16| [(n / 100) as u8, (n / 10 % 10) as u8, (n % 10) as u8];
        let (mcc, mnc) = (split(self.mcc), split(self.mnc));
        let mnc = if self.three_digit_mnc { mnc } else { [mnc[1], mnc[2], 0xf] };
        [mcc[1] << 4 | mcc[0], mnc[2] << 4 | mcc[2], mnc[1] << 4 | mnc[0]]
    }

    /// The reverse of [`Self::to_nas_octets`]; `None` if a digit is not decimal.
    pub fn from_nas_octets([a, b, c]: [u8; 3]) -> Option<Self> {
        let join = |digits: &[u8]| {
            digits.iter().try_fold(0, |n, &digit| (digit < 10).then(|| n * 10 + u16::from(digit)))
        };
        let three_digit_mnc = b >> 4 != 0xf;
        let mnc = [c & 0xf, c >> 4, b >> 4];
        Some(Self {
            mcc: join(&[a & 0xf, a >> 4, b & 0xf])?,
            mnc: join(&mnc[..2 + usize::from(three_digit_mnc)])?,
            three_digit_mnc,
        })
    }
}

impl Display for Plmn {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:03}-{:0width$}", self.mcc, self.mnc, width = self.mnc_len())
    }
}

impl FromStr for Plmn {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let (mcc, mnc) = text.split_once(['-', '/']).ok_or_else(|| {
            InvalidValue(format!("the network `{text}` must be MCC-MNC, as 001-01"))
        })?;
        Self::new(mcc, mnc)
    }
}

/// An international mobile subscriber identity: 6 to 15 digits, leading zeros included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Imsi(u64);

impl Imsi {
    const LENGTH_SHIFT: u32 = 56;

    fn with_length(value: u64, length: usize) -> Self {
        Self((length as u64) << Self::LENGTH_SHIFT | value)
    }

    /// The 15-digit IMSI of subscriber `msin` of `home`, if the number fits.
    pub fn new(home: Plmn, msin: u64) -> Option<Self> {
        let room = 10u64.pow(12 - home.mnc_len() as u32);
        (msin < room).then(|| Self::with_length(Self::prefix(home) * room + msin, 15))
    }

    fn prefix(home: Plmn) -> u64 {
        u64::from(home.mcc) * 10u64.pow(home.mnc_len() as u32) + u64::from(home.mnc)
    }

    /// The IMSI packed in 64 bits: its digit count in the top octet, and its value below. Packed
    /// values sort as their IMSIs do.
    pub fn to_bits(self) -> u64 {
        self.0
    }

    /// The reverse of [`Self::to_bits`]. `None` for a word that no IMSI gives.
    pub fn from_bits(bits: u64) -> Option<Self> {
        let imsi = Self(bits);
        (6..=15).contains(&imsi.digit_count()).then(|| imsi.offset(0))?
    }

    /// The digits as one number, without leading zeros.
    pub fn value(self) -> u64 {
        self.0 & ((1 << Self::LENGTH_SHIFT) - 1)
    }

    /// How many digits the IMSI has, leading zeros included: 6 to 15.
    pub fn digit_count(self) -> usize {
        (self.0 >> Self::LENGTH_SHIFT) as usize
    }

    fn leading(self, count: usize) -> u64 {
        self.value() / 10u64.pow((self.digit_count() - count) as u32)
    }

    /// The home network. An IMSI does not say how long its MNC is; the USIM does.
    pub fn home(self, three_digit_mnc: bool) -> Plmn {
        let mnc = if three_digit_mnc { self.leading(6) % 1000 } else { self.leading(5) % 100 };
        Plmn { mcc: self.leading(3) as u16, mnc: mnc as u16, three_digit_mnc }
    }

    /// Whether the IMSI begins with the MCC and MNC of `home`.
    pub fn belongs_to(self, home: Plmn) -> bool {
        self.home(home.three_digit_mnc) == home
    }

    /// The IMSI whose number is `count` higher; `None` if that would need more digits.
    pub fn offset(self, count: u64) -> Option<Self> {
        let value = self.value().checked_add(count)?;
        (value < 10u64.pow(self.digit_count() as u32))
            .then(|| Self::with_length(value, self.digit_count()))
    }
}

impl Display for Imsi {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:0width$}", self.value(), width = self.digit_count())
    }
}

impl FromStr for Imsi {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let text = digits("the IMSI", text, 6..=15)?;
        Ok(Self::with_length(number(text), text.len()))
    }
}

/// An international mobile equipment identity, which names a device: an 8-digit type allocation
/// code, a 6-digit serial number and a check or spare digit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Imei(u64);

impl Imei {
    /// The IMEI 001010000000080: a type allocation code in the test range, and a last digit of 0.
    pub const TEST: Self = Self(1_010_000_000_080);

    /// All 15 digits as one number.
    pub fn value(self) -> u64 {
        self.0
    }

    /// The first 8 digits, which identify the device's model.
    pub fn type_allocation_code(self) -> u32 {
        (self.0 / 10_000_000) as u32
    }

    /// Digits 9 to 14, which identify the device among those of its type allocation code.
    pub fn serial_number(self) -> u32 {
        (self.0 / 10 % 1_000_000) as u32
    }

    /// The IMEI as a UE sends it, with zero in place of the check digit (TS 23.003 6.2.1).
    pub fn as_transmitted(self) -> Self {
        Self(self.0 / 10 * 10)
    }

    /// The IMEI `count` devices further on, with a last digit of 0; `None` if it exceeds 15 digits.
    pub fn offset(self, count: u64) -> Option<Self> {
        let device = (self.0 / 10).checked_add(count)?;
        (device < 10u64.pow(14)).then(|| Self(device * 10))
    }
}

impl Display for Imei {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:015}", self.0)
    }
}

impl FromStr for Imei {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        // Labels print an IMEI in groups.
        let grouped = text.bytes().all(|byte| byte.is_ascii_digit() || b" -/".contains(&byte));
        let joined = if grouped { text.replace([' ', '-', '/'], "") } else { text.to_owned() };
        let text = digits("the IMEI", &joined, 14..=15)?;
        Ok(Self(number(text) * if text.len() == 14 { 10 } else { 1 }))
    }
}

/// A tracking area, shown as `001-01-1`. The code has 16 bits in LTE and 24 in NR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tai {
    /// The network that the tracking area belongs to.
    pub plmn: Plmn,
    /// The tracking area code, unique within the network: 16 bits in LTE, 24 in NR.
    pub tac: u32,
}

impl Display for Tai {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.plmn, self.tac)
    }
}

/// A cell global identity (ECGI or NCGI), shown as `001-01-256`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cgi {
    /// The network that the cell belongs to.
    pub plmn: Plmn,
    /// The cell identity, unique within the network: 28 bits in LTE, 36 in NR.
    pub cell: u64,
}

impl Display for Cgi {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.plmn, self.cell)
    }
}

/// An MME (GUMMEI) or an AMF (GUAMI), shown as `001-01-32769-1`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct CoreId {
    /// The network that the MME or AMF belongs to.
    pub plmn: Plmn,
    /// The MME group, or the 8-bit AMF region.
    pub group: u16,
    /// The 8-bit MME code, or the 10-bit AMF set followed by the 6-bit AMF pointer.
    pub code: u16,
}

impl Display for CoreId {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}-{}", self.plmn, self.group, self.code)
    }
}

/// A GUTI or 5G-GUTI, shown as `001-01-32769-1-c0000001`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Guti {
    /// The MME or AMF that assigned this temporary identity to the UE.
    pub core: CoreId,
    /// The M-TMSI or 5G-TMSI, which identifies the UE within that MME or AMF.
    pub tmsi: u32,
}

impl Guti {
    /// The short form for paging and connection requests, without the PLMN and the group or region.
    pub fn s_tmsi(self) -> STmsi {
        STmsi { code: self.core.code, tmsi: self.tmsi }
    }
}

impl Display for Guti {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:08x}", self.core, self.tmsi)
    }
}

/// An S-TMSI or 5G-S-TMSI, shown as `1-c0000001`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct STmsi {
    /// The 8-bit MME code, or the 10-bit AMF set followed by the 6-bit AMF pointer.
    pub code: u16,
    /// The M-TMSI or 5G-TMSI, which identifies the UE within that MME or AMF.
    pub tmsi: u32,
}

impl STmsi {
    /// The 40 (LTE) or 48 (NR) bits as one number.
    pub fn to_bits(self) -> u64 {
        u64::from(self.code) << 32 | u64::from(self.tmsi)
    }

    /// The reverse of [`Self::to_bits`]. Bits above the low 48 are dropped.
    pub fn from_bits(bits: u64) -> Self {
        Self { code: (bits >> 32) as u16, tmsi: bits as u32 }
    }
}

impl Display for STmsi {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:08x}", self.code, self.tmsi)
    }
}

shown_as_text!(Plmn, Imsi, Imei, Tai, Cgi, CoreId, Guti, STmsi);
read_from_text!(Plmn, Imsi, Imei);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nas_octets_put_the_third_mnc_digit_beside_the_mcc() {
        for (text, octets) in [("208-93", [0x02, 0xf8, 0x39]), ("310-410", [0x13, 0x00, 0x14])] {
            let plmn: Plmn = text.parse().unwrap();
            assert_eq!(plmn.to_nas_octets(), octets);
            assert_eq!(Plmn::from_nas_octets(octets), Some(plmn));
            assert_eq!(plmn.to_string(), text);
        }
        assert_eq!(Plmn::from_nas_octets([0x0a, 0xf8, 0x39]), None);
    }

    #[test]
    fn an_imsi_keeps_its_leading_zeros_and_knows_its_home() {
        let imsi = Imsi::new(Plmn::TEST, 7).unwrap();
        assert_eq!(imsi.to_string(), "001010000000007");
        assert!(imsi.belongs_to(Plmn::TEST));
        assert!(!imsi.belongs_to("001-001".parse().unwrap()));
        assert_eq!("999999".parse::<Imsi>().unwrap().offset(1), None);
    }

    #[test]
    fn an_imsi_rounded_by_a_spreadsheet_is_refused_with_that_cause() {
        assert!("1.01E+12".parse::<Imsi>().unwrap_err().0.contains("spreadsheet"));
    }

    #[test]
    fn an_imei_is_sent_without_its_check_digit() {
        let imei: Imei = "49-015420-323751-8".parse().unwrap();
        assert_eq!(imei.as_transmitted().to_string(), "490154203237510");
        assert_eq!((imei.type_allocation_code(), imei.serial_number()), (49015420, 323751));
    }
}
