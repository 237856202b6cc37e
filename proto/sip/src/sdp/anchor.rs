//! A session description as a media relay passes it on, with the relay in its sender's place.

use std::net::IpAddr;

use super::Sdp;
use crate::Piece;

/// These would lead media past the relay, or promise what the relay does not do.
const LEFT_OUT: [&str; 9] = [
    "a=rtcp:",
    "a=rtcp-mux",
    "a=candidate:",
    "a=remote-candidates:",
    "a=end-of-candidates",
    "a=ice-",
    "a=altc:",
    "a=source-filter:",
    "a=group:BUNDLE",
];

impl Sdp<'_> {
    /// The same description with `address` for each of its own, and with `port_of` each `m=` line,
    /// counted from 0. Codecs, directions and the version stay, and so does the address of all
    /// zeros by which an old peer holds a call.
    pub fn anchored(&self, address: IpAddr, port_of: impl Fn(usize) -> u16) -> Vec<u8> {
        let own = (if address.is_ipv4() { "IN IP4 " } else { "IN IP6 " }, address, "\r\n");
        let mut out = Vec::with_capacity(self.text.len() + 64);
        let mut streams = self.media.iter().enumerate();
        for line in crate::value::split_inclusive(self.text, b'\n').map(str::trim_ascii) {
            match line.as_bytes() {
                [b'o', b'=', ..] => {
                    let mut words = line.split_ascii_whitespace();
                    for missing in ["o=-", "0", "0"] {
                        (words.next().unwrap_or(missing), " ").put(&mut out);
                    }
                    own.put(&mut out);
                }
                [b'c', b'=', ..] if !line.ends_with(" 0.0.0.0") => ("c=", own).put(&mut out),
                [b'm', b'=', ..] => {
                    let Some((index, media)) = streams.next() else { continue };
                    let port = if media.port == 0 { 0 } else { port_of(index) };
                    ("m=", media.kind, " ", port, " ", media.protocol, " ", media.formats, "\r\n")
                        .put(&mut out);
                }
                [] => {}
                _ if LEFT_OUT.iter().any(|start| line.starts_with(start)) => {}
                _ => (line, "\r\n").put(&mut out),
            }
        }
        out
    }
}
