//! The data PDUs of PDCP and their protection (TS 36.323, TS 38.323).

use bytes::{Buf, Bytes};
use mayday_types::{Algorithms, Direction, Key, Rat};
use smallvec::SmallVec;

use crate::SecurityError;
use crate::algorithm::{Input, are_defined, opposite};
use crate::count::Counts;
use crate::kdf::{self, Usage};

const MAC_LEN: usize = 4;
const DATA_HEADER_LEN: usize = 2;
const DATA_SN_BITS: u32 = 12;
/// The D/C bit of a user plane PDU.
const DATA_PDU: u8 = 0x80;

/// The PDCP keys and COUNTs of all the radio bearers of one UE, in the UE or in its cell. With a
/// reserved algorithm it accepts nothing.
#[derive(Debug, Clone)]
pub struct Pdcp {
    rat: Rat,
    sends: Direction,
    keys: Option<Keys>,
    ciphering: bool,
    /// Only of bearers that have carried something.
    counts: SmallVec<[(RadioBearer, Counts); 2]>,
}

#[derive(Debug, Clone)]
struct Keys {
    root: Key<32>,
    algorithms: Algorithms,
    rrc_integrity: Key<16>,
    rrc_ciphering: Key<16>,
    user_ciphering: Key<16>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum RadioBearer {
    Signalling(u8),
    Data(u8),
}

impl RadioBearer {
    fn input(self, count: u32, direction: Direction) -> Input {
        // TS 36.323 5.6, TS 38.323 5.8: BEARER is the identity less one.
        let (Self::Signalling(id) | Self::Data(id)) = self;
        Input { count, bearer: id.wrapping_sub(1), direction }
    }
}

/// The length of an SRB's header, and the bits of its sequence number.
fn signalling_format(rat: Rat) -> (usize, u32) {
    match rat {
        Rat::Lte => (1, 5),
        Rat::Nr => (2, 12),
    }
}

fn header_value(header: &[u8]) -> u32 {
    header.iter().fold(0, |value, &octet| value << 8 | u32::from(octet))
}

impl Pdcp {
    /// PDCP with security not yet active. `sends` is uplink in the UE, and downlink in the cell.
    pub fn new(rat: Rat, sends: Direction) -> Self {
        Self { rat, sends, keys: None, ciphering: false, counts: SmallVec::new() }
    }

    /// Derives the RRC and user plane keys from KeNB or KgNB, and starts integrity protection.
    pub fn activate_integrity(&mut self, key: Key<32>, algorithms: Algorithms) {
        let derive = |usage, algorithm| kdf::algorithm_key(self.rat, &key, usage, algorithm);
        self.keys = Some(Keys {
            root: key,
            algorithms,
            rrc_integrity: derive(Usage::RrcIntegrity, algorithms.integrity),
            rrc_ciphering: derive(Usage::RrcCiphering, algorithms.ciphering),
            user_ciphering: derive(Usage::UserCiphering, algorithms.ciphering),
        });
    }

    /// Starts ciphering in both directions. Call it after the SecurityModeComplete, which is not
    /// ciphered.
    pub fn activate_ciphering(&mut self) {
        self.ciphering = true;
    }

    /// The KeNB or KgNB in use; `None` until integrity protection is active.
    pub fn key(&self) -> Option<Key<32>> {
        self.keys.as_ref().map(|keys| keys.root)
    }

    /// The AS ciphering and integrity algorithms; `None` until integrity protection is active.
    pub fn algorithms(&self) -> Option<Algorithms> {
        self.keys.as_ref().map(|keys| keys.algorithms)
    }

    /// After a handover or a re-establishment: new keys, and every COUNT back to zero.
    pub fn reestablish(&mut self, key: Key<32>, algorithms: Algorithms) {
        self.activate_integrity(key, algorithms);
        self.activate_ciphering();
        self.counts.clear();
    }

    /// Forgets the COUNTs of a data radio bearer, so that a new one with its ID starts at zero.
    pub fn release_drb(&mut self, drb: u8) {
        self.counts.retain(|(bearer, _)| *bearer != RadioBearer::Data(drb));
    }

    /// Computes the shortMAC-I, which proves a UE's identity in an RRC re-establishment, over an
    /// encoded VarShortMAC-Input (TS 36.331 and TS 38.331, 5.3.7.4).
    pub fn short_mac_i(&self, input: &[u8]) -> u16 {
        let all_ones = Input { count: u32::MAX, bearer: 0x1f, direction: Direction::Downlink };
        let [_, _, high, low] = self.mac(all_ones, input);
        u16::from_be_bytes([high, low])
    }

    /// Builds the PDCP PDU for an RRC message on the signalling radio bearer `srb`. Its MAC-I is
    /// zero until integrity protection is active, and it is ciphered once ciphering is.
    pub fn protect_signalling(&mut self, srb: u8, sdu: &[u8]) -> Bytes {
        let (bearer, (header_len, bits)) =
            (RadioBearer::Signalling(srb), signalling_format(self.rat));
        let input = bearer.input(self.counts_mut(bearer).send(), self.sends);
        let mut pdu = Vec::with_capacity(header_len + sdu.len() + MAC_LEN);
        pdu.extend_from_slice(&(input.count % (1 << bits)).to_be_bytes()[4 - header_len..]);
        pdu.extend_from_slice(sdu);
        pdu.extend(self.mac(input, &pdu));
        if let Some(keys) = self.ciphering_keys() {
            input.cipher(keys.algorithms.ciphering, &keys.rrc_ciphering, &mut pdu[header_len..]);
        }
        pdu.into()
    }

    /// Deciphers and verifies a PDU of a signalling radio bearer, and returns its RRC message. The
    /// MAC-I is not checked until integrity protection is active. A failure changes nothing.
    pub fn unprotect_signalling(&mut self, srb: u8, pdu: &Bytes) -> Result<Bytes, SecurityError> {
        let (bearer, (header_len, bits)) =
            (RadioBearer::Signalling(srb), signalling_format(self.rat));
        if pdu.len() <= header_len + MAC_LEN {
            return Err(SecurityError::Malformed);
        }
        let checked = self.usable_algorithms()?.integrity != 0;
        let estimate = self.counts(bearer).estimate(header_value(&pdu[..header_len]), bits);
        let mac_at = pdu.len() - MAC_LEN;
        let open = |count| {
            let input = bearer.input(count, opposite(self.sends));
            let plain = self.deciphered(input, |keys| &keys.rrc_ciphering, pdu, header_len);
            (!checked || self.mac(input, &plain[..mac_at]) == plain[mac_at..]).then_some(plain)
        };
        if !checked && estimate.likely_old().is_some() {
            return Err(SecurityError::Replay);
        }
        let Some(mut sdu) = open(estimate.ahead) else {
            // A PDU from before activation has no MAC to show that it is a repeat.
            let replayed =
                estimate.likely_old().is_some() || estimate.behind.and_then(open).is_some();
            return Err(if replayed { SecurityError::Replay } else { SecurityError::Integrity });
        };
        self.counts_mut(bearer).accept(estimate.ahead);
        sdu.truncate(mac_at);
        sdu.advance(header_len);
        Ok(sdu)
    }

    /// The RRC message in a signalling PDU, neither verified nor deciphered; `None` if there is
    /// none. A SecurityModeCommand must be read so, as it names the algorithm that verifies it.
    pub fn peek_signalling(rat: Rat, pdu: &Bytes) -> Option<Bytes> {
        let (header_len, _) = signalling_format(rat);
        (pdu.len() > header_len + MAC_LEN).then(|| pdu.slice(header_len..pdu.len() - MAC_LEN))
    }

    /// Builds the PDCP PDU for a user packet on the data radio bearer `drb`. `sdap_header` is empty
    /// if the bearer has none, and is never ciphered (TS 38.323 5.8).
    pub fn protect_data(&mut self, drb: u8, sdap_header: &[u8], packet: &[u8]) -> Bytes {
        let bearer = RadioBearer::Data(drb);
        let input = bearer.input(self.counts_mut(bearer).send(), self.sends);
        let [_, _, high, low] = (input.count % (1 << DATA_SN_BITS)).to_be_bytes();
        let mut pdu = [&[DATA_PDU | high, low], sdap_header, packet].concat();
        if let Some(keys) = self.ciphering_keys() {
            let data = &mut pdu[DATA_HEADER_LEN + sdap_header.len()..];
            input.cipher(keys.algorithms.ciphering, &keys.user_ciphering, data);
        }
        pdu.into()
    }

    /// Deciphers a PDU of a data radio bearer, and returns the packet without its SDAP header.
    /// Nothing is reordered: a PDU that a later one has overtaken is a `Replay` too.
    pub fn unprotect_data(
        &mut self,
        drb: u8,
        sdap_header_len: usize,
        pdu: &Bytes,
    ) -> Result<Bytes, SecurityError> {
        let headers_len = DATA_HEADER_LEN + sdap_header_len;
        if pdu.len() < headers_len || pdu[0] & DATA_PDU == 0 {
            return Err(SecurityError::Malformed);
        }
        self.usable_algorithms()?;
        let bearer = RadioBearer::Data(drb);
        let header = header_value(&pdu[..DATA_HEADER_LEN]);
        let estimate = self.counts(bearer).estimate(header, DATA_SN_BITS);
        if estimate.likely_old().is_some() {
            return Err(SecurityError::Replay);
        }
        self.counts_mut(bearer).accept(estimate.ahead);
        let input = bearer.input(estimate.ahead, opposite(self.sends));
        let mut sdu = self.deciphered(input, |keys| &keys.user_ciphering, pdu, headers_len);
        sdu.advance(headers_len);
        Ok(sdu)
    }

    fn usable_algorithms(&self) -> Result<Algorithms, SecurityError> {
        let algorithms = self.algorithms().unwrap_or(Algorithms::NULL);
        are_defined(algorithms).then_some(algorithms).ok_or(SecurityError::Integrity)
    }

    /// `None` while ciphering would change nothing.
    fn ciphering_keys(&self) -> Option<&Keys> {
        self.keys.as_ref().filter(|keys| self.ciphering && keys.algorithms.ciphering != 0)
    }

    fn deciphered(
        &self,
        input: Input,
        key: fn(&Keys) -> &Key<16>,
        pdu: &Bytes,
        header_len: usize,
    ) -> Bytes {
        let Some(keys) = self.ciphering_keys() else { return pdu.clone() };
        let mut plain = pdu.to_vec();
        input.cipher(keys.algorithms.ciphering, key(keys), &mut plain[header_len..]);
        plain.into()
    }

    fn mac(&self, input: Input, covered: &[u8]) -> [u8; MAC_LEN] {
        let Some(keys) = &self.keys else { return [0; MAC_LEN] };
        input.mac(keys.algorithms.integrity, &keys.rrc_integrity, covered)
    }

    fn position(&self, bearer: RadioBearer) -> Option<usize> {
        self.counts.iter().position(|(known, _)| *known == bearer)
    }

    fn counts(&self, bearer: RadioBearer) -> Counts {
        self.position(bearer).map(|at| self.counts[at].1).unwrap_or_default()
    }

    fn counts_mut(&mut self, bearer: RadioBearer) -> &mut Counts {
        let at = self.position(bearer).unwrap_or_else(|| {
            self.counts.push((bearer, Counts::default()));
            self.counts.len() - 1
        });
        &mut self.counts[at].1
    }
}
