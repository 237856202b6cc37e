//! Digest authentication (RFC 2617) with AKA (RFC 3310).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::{Digest as _, Md5};

use crate::{Header, Message, Piece, value};

pub const AKA_V1_MD5: &str = "AKAv1-MD5";

/// The parameters of a WWW-Authenticate or Authorization header.
#[derive(Debug, Clone, Copy)]
pub struct Auth<'a>(&'a str);

impl<'a> Auth<'a> {
    /// The first challenge or credentials of the scheme Digest.
    pub fn of(message: &Message<'a>) -> Option<Self> {
        let headers = &message.headers;
        let mut fields =
            headers.all(Header::Authorization).chain(headers.all(Header::WwwAuthenticate));
        fields.find_map(|field| value::strip_prefix(field, "Digest")).map(Self)
    }

    /// Without its quotes.
    pub fn get(self, name: &str) -> Option<&'a str> {
        value::item(self.0, b',', name)
    }

    pub fn nonce(self) -> Option<Nonce> {
        // RFC 3310 3.2: the server may add data of its own.
        let octets = STANDARD.decode(self.get("nonce")?).ok()?;
        let (&rand, rest) = octets.split_first_chunk()?;
        Some(Nonce { rand, autn: *rest.first_chunk()? })
    }

    pub fn auts(self) -> Option<Vec<u8>> {
        STANDARD.decode(self.get("auts")?).ok()
    }

    /// Whether these credentials were computed for `method` with `password`.
    pub fn proves(self, method: &str, password: &[u8]) -> bool {
        let get = |name| self.get(name).unwrap_or_default().as_bytes();
        let digest = Digest {
            username: get("username"),
            realm: get("realm"),
            nonce: get("nonce"),
            uri: get("uri"),
            method,
            protection: self.get("qop").map(|_| (get("nc"), get("cnonce"))),
        };
        digest.response(password).eq_ignore_ascii_case(get("response"))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Nonce {
    pub rand: [u8; 16],
    pub autn: [u8; 16],
}

impl Piece for Nonce {
    fn put(&self, out: &mut Vec<u8>) {
        Base64([self.rand, self.autn].as_flattened()).put(out);
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Base64<'a>(pub &'a [u8]);

impl Piece for Base64<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        STANDARD.encode(self.0).put(out);
    }
}

/// What a response is computed over.
#[derive(Debug, Clone, Copy)]
pub struct Digest<'a> {
    pub username: &'a [u8],
    pub realm: &'a [u8],
    pub nonce: &'a [u8],
    pub uri: &'a [u8],
    pub method: &'a str,
    /// The nonce count and the client's nonce, with `qop=auth`.
    pub protection: Option<(&'a [u8], &'a [u8])>,
}

impl Digest<'_> {
    /// In hexadecimal. With AKA the password is RES, as octets.
    pub fn response(&self, password: &[u8]) -> [u8; 32] {
        let secret = hash(&[self.username, self.realm, password]);
        let request = hash(&[self.method.as_bytes(), self.uri]);
        match self.protection {
            Some((count, cnonce)) => hash(&[&secret, self.nonce, count, cnonce, b"auth", &request]),
            None => hash(&[&secret, self.nonce, &request]),
        }
    }
}

/// Of the parts with colons between them.
fn hash(parts: &[&[u8]]) -> [u8; 32] {
    let mut md5 = Md5::new();
    for (index, part) in parts.iter().enumerate() {
        if index > 0 {
            md5.update(b":");
        }
        md5.update(part);
    }
    let sum = md5.finalize();
    std::array::from_fn(|at| {
        b"0123456789abcdef"[usize::from(sum[at / 2] >> (4 - at % 2 * 4) & 0xf)]
    })
}
