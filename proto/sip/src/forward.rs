//! Passing a message on, as a proxy does (RFC 3261 16.6 and 16.7).

use std::net::SocketAddr;

use crate::header::field_length;
use crate::{Header, Message, Method, Piece, SDP, Via, Writer};

/// A message's first line, and its header fields as they were written.
pub(crate) fn split(bytes: &[u8]) -> (&[u8], impl Iterator<Item = &[u8]>) {
    let bytes = bytes.trim_ascii_start();
    let end = memchr::memchr(b'\n', bytes).map_or(bytes.len(), |at| at + 1);
    let (line, mut rest) = bytes.split_at(end);
    let fields = std::iter::from_fn(move || {
        if matches!(rest, [] | [b'\r', b'\n', ..] | [b'\n', ..]) {
            return None;
        }
        let (field, after) = rest.split_at(field_length(rest));
        rest = after;
        Some(field.trim_ascii_end())
    });
    (line.trim_ascii_end(), fields)
}

impl Writer {
    /// Begins the copy of a request from `source`, with `via` on top of its own.
    pub fn forward_request(
        request: &Message<'_>,
        bytes: &[u8],
        source: SocketAddr,
        via: Via,
    ) -> Self {
        Self::new((split(bytes).0, "\r\n")).header(Header::Via, via).vias(&request.headers, source)
    }

    /// Begins the copy of a request for the Request-URI `uri`, with `via` on top. Its own Via
    /// fields follow if their `source` is given; with none, the next hop does not learn of them.
    pub fn retarget(
        request: &Message<'_>,
        uri: &str,
        via: Via,
        source: Option<SocketAddr>,
    ) -> Self {
        let copy =
            Self::new((request.method_name, " ", uri, " SIP/2.0\r\n")).header(Header::Via, via);
        source.into_iter().fold(copy, |copy, source| copy.vias(&request.headers, source))
    }

    /// Begins the copy of a response, without its top Via.
    pub fn forward_response(response: &Message<'_>, bytes: &[u8]) -> Self {
        let vias = response.headers.list(Header::Via).skip(1);
        vias.fold(Self::new((split(bytes).0, "\r\n")), |copy, via| copy.header(Header::Via, via))
    }

    /// Ends a copy with the other fields but those `left_out`, and the body, all as they came.
    pub fn finish_copy(self, message: &Message<'_>, bytes: &[u8], left_out: &[Header]) -> Vec<u8> {
        self.finish_copy_with_sdp(message, bytes, left_out, None)
    }

    /// As [`Self::finish_copy`], with `sdp` in place of the message's session description. Every
    /// other octet of the body stays.
    pub fn finish_copy_with_sdp(
        mut self,
        message: &Message<'_>,
        bytes: &[u8],
        left_out: &[Header],
        sdp: Option<&[u8]>,
    ) -> Vec<u8> {
        for field in split(bytes).1 {
            let name = field.split(|&byte| byte == b':').next().unwrap_or_default();
            let dropped = Header::named(name.trim_ascii_end()).is_some_and(|header| {
                matches!(header, Header::Via | Header::ContentLength) || left_out.contains(&header)
            });
            if !dropped {
                (field, "\r\n").put(&mut self.0);
            }
        }
        let whole = message.body;
        let body = match sdp.and_then(|new| Some((new, message.parts().find(SDP)?.body))) {
            Some((new, old)) => {
                // A part is a slice of the body, unless it is empty.
                let start =
                    old.as_ptr().addr().wrapping_sub(whole.as_ptr().addr()).min(whole.len());
                [&whole[..start], new, whole.get(start + old.len()..).unwrap_or_default()]
            }
            None => [whole, &[], &[]],
        };
        let length = body.iter().map(|piece| piece.len() as u64).sum::<u64>();
        let mut out = self.header(Header::ContentLength, length).0;
        ("\r\n", body[0], body[1], body[2]).put(&mut out);
        out
    }

    /// The CANCEL of an INVITE that was sent with `via` (RFC 3261 9.1).
    pub fn cancel(invite: &Message<'_>, uri: &str, via: Via) -> Self {
        Self::request(Method::Cancel, uri, invite.cseq, via)
            .copy(Header::Route, invite)
            .header(Header::From, invite.from)
            .header(Header::To, invite.to)
            .header(Header::CallId, invite.call_id)
    }
}
