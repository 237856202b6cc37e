mod authentication;
mod computed;
mod protection;
mod published;

use mayday_types::{Algorithms, Imsi, Key};

use crate::Credentials;

const AES: Algorithms = Algorithms { ciphering: 2, integrity: 2 };
const MESSAGE: &[u8] = b"mayday, mayday, mayday";

fn octets<const N: usize>(text: &str) -> [u8; N] {
    hex::decode(text).unwrap().try_into().unwrap()
}

fn key<const N: usize>(text: &str) -> Key<N> {
    Key(octets(text))
}

fn imsi() -> Imsi {
    "208930000000120".parse().unwrap()
}

/// Of TS 35.207 test set 1.
fn credentials() -> Credentials {
    Credentials::milenage(
        key("465b5ce8b199b49faa5f0a2ee238a6bc"),
        key("cd63cb71954a9f4e48a5994e37a02baf"),
    )
}
