//! What an end keeps of a dialog (RFC 3261 12) to send requests in it.

use crate::{Header, Hex, Message, Method, Piece, Via, Writer};

/// What one end keeps of a SIP dialog to send requests in it: the remote target, then the Route,
/// From, To and Call-ID lines, ready written in one allocation.
#[derive(Debug, Clone)]
pub struct Dialog {
    text: Box<[u8]>,
    target_length: u32,
    call_id_length: u32,
}

impl Dialog {
    /// The caller's dialog, from the 2xx to its INVITE. `routes` is the route set, nearest first.
    pub fn of_caller<'a>(response: &Message<'a>, routes: impl Iterator<Item = &'a str>) -> Self {
        Self::new(response, response.from, response.to, routes)
    }

    /// The callee's dialog, from an INVITE that it answers with the To tag `tag`.
    pub fn of_callee(invite: &Message<'_>, tag: u64) -> Self {
        let local = (invite.to, ";tag=", Hex(tag, 8));
        Self::new(invite, local, invite.from, invite.headers.all(Header::RecordRoute))
    }

    fn new<'a>(
        message: &Message<'a>,
        local: impl Piece,
        remote: &str,
        routes: impl Iterator<Item = &'a str>,
    ) -> Self {
        let contact = message.contact().unwrap_or_else(|| crate::Address::parse(remote));
        // White space would break the request line.
        let target = contact.uri.split_ascii_whitespace().next().unwrap_or("sip:invalid");
        let mut text = Vec::with_capacity(512);
        target.put(&mut text);
        let lines = routes
            .fold(Writer(text), |lines, route| lines.header(Header::Route, route))
            .header(Header::From, local)
            .header(Header::To, remote)
            .header(Header::CallId, message.call_id);
        Self {
            text: lines.0.as_slice().into(),
            target_length: target.len() as u32,
            call_id_length: message.call_id.len() as u32,
        }
    }

    /// Whether `message` has this dialog's Call-ID. The tags are not compared.
    pub fn has(&self, message: &Message<'_>) -> bool {
        let end = self.text.len() - "\r\n".len();
        &self.text[end - self.call_id_length as usize..end] == message.call_id.as_bytes()
    }

    /// Begins a request in the dialog, such as a BYE, with its route set, From, To and Call-ID.
    pub fn request(&self, method: Method, cseq: u32, via: Via) -> Writer {
        let (target, lines) = self.text.split_at(self.target_length as usize);
        let mut writer = Writer::request(method, target, cseq, via);
        lines.put(&mut writer.0);
        writer
    }
}
