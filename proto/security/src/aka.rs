//! Authentication and key agreement (TS 33.102 6.3), with Milenage or the test algorithm.

use std::array::from_fn;

use mayday_types::{Imsi, Key, Octets, Plmn, Rat};
use oxirush_security::milenage::{self, Amf, K, Milenage, Op, Opc};
use oxirush_security::{Rand, constant_time_eq};

use crate::kdf;
use crate::sqn::{SequenceNumbers, Sqn};

/// TS 33.102 6.3.3: the AMF that MAC-S is computed over.
const DUMMY_AMF: [u8; 2] = [0, 0];
/// TS 34.108 8.1.2.2: the AMF that makes a test USIM ask for resynchronisation.
const RESYNCHRONISATION_AMF: [u8; 2] = [0xff, 0xff];

/// The secrets that a USIM shares with its home network.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Credentials {
    k: Key<16>,
    /// `None` with the test algorithm.
    opc: Option<Key<16>>,
}

/// An authentication vector: a challenge, with the RES, CK and IK that both sides get from it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Aka {
    /// RAND, the random challenge that the network chose.
    pub rand: [u8; 16],
    /// AUTN, by which the USIM authenticates the network: SQN xor AK, then AMF, then MAC.
    pub autn: [u8; 16],
    secrets: Secrets,
}

/// What f2, f3 and f4 give.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Secrets {
    res: Key<16>,
    res_len: u8,
    ck_ik: Key<32>,
}

/// Why a USIM refuses a challenge.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum AkaFailure {
    /// MAC failure: the AUTN was not made with this USIM's secrets.
    #[error("the MAC of the AUTN is wrong: the USIM and the network differ in K, or in OP or OPc")]
    Mac,
    /// Synchronisation failure: the AUTN is genuine, but the USIM does not accept its SQN.
    #[error("the sequence number of the AUTN is not fresh")]
    Synch {
        /// AUTS, the token that tells the home network the USIM's SQN: SQN xor AK, then MAC-S.
        auts: [u8; 14],
    },
}

/// Whether an AUTN has the AMF bit that marks it as made for EPS or 5GS (TS 33.401 6.1.1).
pub fn separation_bit(autn: &[u8; 16]) -> bool {
    autn[6] & 0x80 != 0
}

impl Credentials {
    /// Milenage credentials from the subscriber key K and the derived operator code OPc.
    pub fn milenage(k: Key<16>, opc: Key<16>) -> Self {
        Self { k, opc: Some(opc) }
    }

    /// Milenage credentials from the subscriber key K and the operator code OP, which give OPc.
    pub fn milenage_with_op(k: Key<16>, op: Key<16>) -> Self {
        Self::milenage(k, Key(*Opc::from_op(&K::new(&k.0), &Op::new(&op.0)).as_octets()))
    }

    /// The test USIM of TS 34.108 8.1.2. It takes any SQN, and answers the AMF FFFF with an AUTS.
    pub fn test(k: Key<16>) -> Self {
        Self { k, opc: None }
    }

    /// Checks a challenge as a USIM does, and records its SQN in `accepted`. A refused challenge
    /// leaves `accepted` as it was.
    pub fn authenticate(
        &self,
        accepted: &mut SequenceNumbers,
        rand: [u8; 16],
        autn: [u8; 16],
    ) -> Result<Aka, AkaFailure> {
        let functions = Functions::new(self, rand);
        let (secrets, ak) = functions.f2345();
        let (sqn, amf) = (Sqn::from_octets(xor(&autn, &ak)), [autn[6], autn[7]]);
        if !constant_time_eq(&functions.f1(sqn, amf), &autn[8..]) {
            return Err(AkaFailure::Mac);
        }
        let reported = match self.opc {
            Some(_) if !accepted.accept(sqn) => accepted.highest(),
            None if amf == RESYNCHRONISATION_AMF => sqn,
            _ => return Ok(Aka { rand, autn, secrets }),
        };
        let concealed: [u8; 6] = xor(&reported.to_octets(), &functions.f5_star());
        Err(AkaFailure::Synch {
            auts: join(&[&concealed, &functions.f1_star(reported, DUMMY_AMF)]),
        })
    }

    pub(crate) fn challenge(&self, rand: [u8; 16], sqn: Sqn, amf: [u8; 2]) -> Aka {
        let functions = Functions::new(self, rand);
        let (secrets, ak) = functions.f2345();
        let concealed: [u8; 6] = xor(&sqn.to_octets(), &ak);
        Aka { rand, autn: join(&[&concealed, &amf, &functions.f1(sqn, amf)]), secrets }
    }

    /// The SQN_MS of a genuine AUTS.
    pub(crate) fn open_auts(&self, rand: [u8; 16], auts: &[u8]) -> Option<Sqn> {
        let auts: &[u8; 14] = auts.try_into().ok()?;
        let functions = Functions::new(self, rand);
        let sqn = Sqn::from_octets(xor(auts, &functions.f5_star()));
        constant_time_eq(&functions.f1_star(sqn, DUMMY_AMF), &auts[6..]).then_some(sqn)
    }
}

impl Aka {
    /// The response RES (XRES in the network): 8 octets with Milenage, 16 with the test algorithm.
    pub fn res(&self) -> &[u8] {
        &self.secrets.res.0[..usize::from(self.secrets.res_len)]
    }

    /// The cipher key CK, which the function f3 gives.
    pub fn ck(&self) -> Key<16> {
        Key(from_fn(|at| self.secrets.ck_ik.0[at]))
    }

    /// The integrity key IK, which the function f4 gives.
    pub fn ik(&self) -> Key<16> {
        Key(from_fn(|at| self.secrets.ck_ik.0[16 + at]))
    }

    /// What an AUTHENTICATION RESPONSE carries: RES in EPS, RES* in 5GS.
    pub fn nas_response(&self, rat: Rat, serving: Plmn) -> Octets {
        match rat {
            Rat::Lte => Octets::copy(self.res()),
            Rat::Nr => {
                Octets::copy(&kdf::res_star(&self.secrets.ck_ik, serving, &self.rand, self.res()))
            }
        }
    }

    /// Derives the root key of NAS security: KASME in EPS, or KAMF (with the ABBA 0000) in 5GS.
    pub fn anchor_key(&self, rat: Rat, serving: Plmn, imsi: Imsi) -> Key<32> {
        match rat {
            Rat::Lte => kdf::kasme(&self.secrets.ck_ik, serving, &self.autn[..6]),
            Rat::Nr => kdf::kamf(&self.secrets.ck_ik, serving, &self.autn[..6], imsi),
        }
    }
}

/// The functions f1 to f5* for one K and one RAND.
pub(crate) enum Functions {
    Milenage(Milenage, Rand),
    /// XDOUT, which is K xor RAND.
    Test([u8; 16]),
}

impl Functions {
    pub fn new(Credentials { k, opc }: &Credentials, rand: [u8; 16]) -> Self {
        match opc {
            Some(opc) => {
                Self::Milenage(Milenage::new(&K::new(&k.0), &Opc::new(&opc.0)), Rand::new(&rand))
            }
            None => Self::Test(xor(&k.0, &rand)),
        }
    }

    fn f1(&self, sqn: Sqn, amf: [u8; 2]) -> [u8; 8] {
        let sqn = sqn.to_octets();
        match self {
            Self::Milenage(keys, rand) => {
                *keys.f1(rand, &milenage::Sqn::new(&sqn), &Amf::new(&amf)).as_octets()
            }
            Self::Test(xdout) => xor(xdout, &join::<8>(&[&sqn, &amf])),
        }
    }

    pub fn f1_star(&self, sqn: Sqn, amf: [u8; 2]) -> [u8; 8] {
        match self {
            Self::Milenage(keys, rand) => {
                let sqn = milenage::Sqn::new(&sqn.to_octets());
                *keys.f1_star(rand, &sqn, &Amf::new(&amf)).as_octets()
            }
            Self::Test(_) => self.f1(sqn, amf),
        }
    }

    /// The secrets, and AK.
    fn f2345(&self) -> (Secrets, [u8; 6]) {
        match self {
            Self::Milenage(keys, rand) => {
                let (res, ck, ik, ak) = keys.f2345(rand);
                let ck_ik = Key(join(&[ck.as_octets(), ik.as_octets()]));
                (Secrets { res: Key(join(&[res.as_octets()])), res_len: 8, ck_ik }, *ak.as_octets())
            }
            Self::Test(xdout) => {
                let ck_ik = Key(join(&[&xdout[1..], &xdout[..1], &xdout[2..], &xdout[..2]]));
                (Secrets { res: Key(*xdout), res_len: 16, ck_ik }, self.f5_star())
            }
        }
    }

    pub fn f5_star(&self) -> [u8; 6] {
        match self {
            Self::Milenage(keys, rand) => *keys.f5_star(rand).as_octets(),
            Self::Test(xdout) => from_fn(|at| xdout[3 + at]),
        }
    }
}

/// Of the first `N` octets of each.
fn xor<const N: usize>(left: &[u8], right: &[u8]) -> [u8; N] {
    from_fn(|at| left[at] ^ right[at])
}

/// The parts one after the other, then zeros.
fn join<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    let (mut joined, mut at) = ([0; N], 0);
    for part in parts {
        joined[at..at + part.len()].copy_from_slice(part);
        at += part.len();
    }
    joined
}
