//! What an end keeps of a dialog (RFC 3261 12) to know its messages, and to send requests in it.

use crate::{Address, Header, Hex, Message, Method, Piece, Start, Via, Writer};

/// What one end keeps of a SIP dialog: the two tags, and the remote target with the Route, From, To
/// and Call-ID lines, ready written in one allocation.
#[derive(Debug, Clone)]
pub struct Dialog {
    text: Box<[u8]>,
    target_length: u32,
    call_id_length: u32,
    local_tag: Tag,
    remote_tag: Tag,
}

/// The tag of a From or To, reduced to a number that can be kept and compared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tag(pub(crate) u64);

impl Tag {
    /// The tag of this address. All that have none are equal.
    pub fn of(address: Address<'_>) -> Self {
        Self::of_text(address.tag().unwrap_or_default().as_bytes())
    }

    /// The tag that [`Writer::response`] writes for this number.
    pub fn of_number(tag: u64) -> Self {
        let digit = |at: usize| b"0123456789abcdef"[(tag >> (28 - 4 * at)) as usize & 0xf];
        Self::of_text(&std::array::from_fn::<_, 8, _>(digit))
    }

    /// FNV-1a. Tags are compared only within one call, so nobody gains by making two collide.
    pub(crate) fn of_text(text: &[u8]) -> Self {
        let add = |hash: u64, byte: &u8| {
            (hash ^ u64::from(byte.to_ascii_lowercase())).wrapping_mul(0x100_0000_01b3)
        };
        Self(text.iter().fold(0xcbf2_9ce4_8422_2325, add))
    }
}

impl Dialog {
    /// The caller's dialog, from a response to its INVITE. `routes` is the route set, nearest first.
    pub fn of_caller<'a>(response: &Message<'a>, routes: impl Iterator<Item = &'a str>) -> Self {
        let tags = [response.from(), response.to()].map(Tag::of);
        let target = response.contact().unwrap_or_else(|| response.to()).uri;
        Self::new(response.call_id, target, (response.from, response.to), tags, routes)
    }

    /// The callee's dialog, from an INVITE that it answers with the To tag `tag`.
    pub fn of_callee(invite: &Message<'_>, tag: u64) -> Self {
        let ends = ((invite.to, ";tag=", Hex(tag, 8)), invite.from);
        let tags = [Tag::of_number(tag), Tag::of(invite.from())];
        let target = invite.contact().unwrap_or_else(|| invite.from()).uri;
        Self::new(invite.call_id, target, ends, tags, invite.headers.all(Header::RecordRoute))
    }

    /// The callee's dialog as a proxy sees it in the 2xx, so that it can end the call in the
    /// callee's name. `target` is the caller's Contact.
    pub fn towards_caller<'a>(
        answer: &Message<'a>,
        target: &str,
        routes: impl Iterator<Item = &'a str>,
    ) -> Self {
        let tags = [answer.to(), answer.from()].map(Tag::of);
        Self::new(answer.call_id, target, (answer.to, answer.from), tags, routes)
    }

    fn new<'a>(
        call_id: &str,
        target: &str,
        (local, remote): (impl Piece, &str),
        [local_tag, remote_tag]: [Tag; 2],
        routes: impl Iterator<Item = &'a str>,
    ) -> Self {
        let target = one_word(target);
        let mut text = Vec::with_capacity(512);
        target.put(&mut text);
        let lines = routes
            .fold(Writer(text), |lines, route| lines.header(Header::Route, route))
            .header(Header::From, local)
            .header(Header::To, remote)
            .header(Header::CallId, call_id);
        Self {
            text: lines.0.as_slice().into(),
            target_length: target.len() as u32,
            call_id_length: call_id.len() as u32,
            local_tag,
            remote_tag,
        }
    }

    /// Whether `message` has this dialog's Call-ID. It may be of another fork, or of no dialog yet;
    /// [`Self::matches`] compares the tags too.
    pub fn has(&self, message: &Message<'_>) -> bool {
        let end = self.text.len() - "\r\n".len();
        &self.text[end - self.call_id_length as usize..end] == message.call_id.as_bytes()
    }

    /// Whether a received message is in this dialog, by its Call-ID and both tags (RFC 3261 12.2.2).
    pub fn matches(&self, message: &Message<'_>) -> bool {
        let (local, remote) = match message.start {
            Start::Request { .. } => (message.to(), message.from()),
            Start::Response { .. } => (message.from(), message.to()),
        };
        self.has(message) && (Tag::of(local), Tag::of(remote)) == (self.local_tag, self.remote_tag)
    }

    /// The other end's tag.
    pub fn remote_tag(&self) -> Tag {
        self.remote_tag
    }

    /// Takes the Contact of a re-INVITE or an UPDATE, or of its 2xx, as the new remote target.
    pub fn refresh_target(&mut self, message: &Message<'_>) {
        let (old, lines) = self.text.split_at(self.target_length as usize);
        let target = message.contact().map(|contact| one_word(contact.uri).as_bytes());
        if let Some(target) = target.filter(|target| *target != old) {
            (self.target_length, self.text) =
                (target.len() as u32, [target, lines].concat().into());
        }
    }

    /// Begins a request in the dialog, such as a BYE, with its route set, From, To and Call-ID.
    pub fn request(&self, method: Method, cseq: u32, via: Via) -> Writer {
        let (target, lines) = self.text.split_at(self.target_length as usize);
        let mut writer = Writer::request(method, target, cseq, via);
        lines.put(&mut writer.0);
        writer
    }
}

/// White space would break the request line.
fn one_word(target: &str) -> &str {
    target.split_ascii_whitespace().next().unwrap_or("sip:invalid")
}
