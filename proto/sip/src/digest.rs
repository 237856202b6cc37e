//! Digest authentication (RFC 2617) with AKA (RFC 3310).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::{Digest as _, Md5};

use crate::{Header, Message, Piece, value};

/// The value of the Digest `algorithm` parameter that selects AKA version 1 (RFC 3310).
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

    /// The value of a parameter, such as `realm`, without its quotes; `None` if it is absent.
    pub fn get(self, name: &str) -> Option<&'a str> {
        value::item(self.0, b',', name)
    }

    /// The AKA challenge in `nonce`; `None` if that is absent, not base64, or under 32 octets.
    pub fn nonce(self) -> Option<Nonce> {
        // RFC 3310 3.2: the server may add data of its own.
        let octets = STANDARD.decode(self.get("nonce")?).ok()?;
        let (&rand, rest) = octets.split_first_chunk()?;
        Some(Nonce { rand, autn: *rest.first_chunk()? })
    }

    /// The AUTS by which a UE reports a synchronisation failure; `None` if absent or not base64.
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

/// The AKA challenge in a Digest nonce. It is written as RAND and then AUTN, in base64.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Nonce {
    /// RAND, the random challenge that the network chose.
    pub rand: [u8; 16],
    /// AUTN, the token by which the UE authenticates the network.
    pub autn: [u8; 16],
}

impl Piece for Nonce {
    fn put(&self, out: &mut Vec<u8>) {
        Base64([self.rand, self.autn].as_flattened()).put(out);
    }
}

/// Octets that are written into a message as standard base64, with padding.
#[derive(Debug, Clone, Copy)]
pub struct Base64<'a>(pub &'a [u8]);

impl Piece for Base64<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        STANDARD.encode(self.0).put(out);
    }
}

/// The values, other than the password, that a Digest `response` is computed over.
#[derive(Debug, Clone, Copy)]
pub struct Digest<'a> {
    /// The `username` parameter, which in IMS is the private user identity.
    pub username: &'a [u8],
    /// The `realm` parameter of the challenge, which in IMS is the home network domain.
    pub realm: &'a [u8],
    /// The `nonce` parameter of the challenge as it was written, still in base64.
    pub nonce: &'a [u8],
    /// The `uri` parameter, which repeats the Request-URI.
    pub uri: &'a [u8],
    /// The method of the request that is authenticated, such as `REGISTER`.
    pub method: &'a str,
    /// The nonce count `nc` and the client's nonce `cnonce` for `qop=auth`; `None` with no `qop`.
    pub protection: Option<(&'a [u8], &'a [u8])>,
}

impl Digest<'_> {
    /// Computes the MD5 `response` as 32 hexadecimal digits. With AKA the password is the raw RES.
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
