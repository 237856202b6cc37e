//! The built-in PSAP: a user agent behind the P-CSCF, as an outside one is.

mod bodies;
mod echo;
mod line;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::PsapAnswer;
use mayday_common::{Confirmation, PsapAction};
use mayday_sip::{Message, Method, Piece, Start, UserAgent, Wire, Writer};
use mayday_types::Imsi;
use rustc_hash::FxHashMap;

use crate::Cx;
use crate::party::Inside;
use crate::pcscf::CallKey;
use line::Line;

/// TS 34.229-1 A.3.1: the PSAP is asserted to be an emergency number.
pub const IDENTITY: &str = "<tel:112>";

#[derive(Default)]
pub struct Psap {
    lines: FxHashMap<CallKey, Box<Line>>,
    to_proxy: VecDeque<Inside>,
    /// The value of `ims.psap` at the last call, and how many calls have come since it was set.
    answers: Option<(PsapAnswer, usize)>,
}

/// The PSAP's way to the P-CSCF, lent to one line for one input.
struct Desk<'a, 'cx> {
    /// The PSAP's address in this call.
    address: SocketAddr,
    to_proxy: &'a mut VecDeque<Inside>,
    cx: &'a mut Cx<'cx>,
}

impl Wire<()> for Desk<'_, '_> {
    fn now(&self) -> Duration {
        Duration::from_nanos(self.cx.now.0)
    }

    fn is_reliable(&self, (): ()) -> bool {
        true
    }

    fn send(&mut self, (): (), message: &Bytes) {
        self.to_proxy.push_back(Inside::Sip(self.address, message.clone()));
    }
}

impl UserAgent for Desk<'_, '_> {
    const ALLOW: &'static str = "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS, PRACK, UPDATE";

    fn local(&self) -> SocketAddr {
        self.address
    }

    fn proxy(&self) -> SocketAddr {
        self.address
    }

    fn contact(&self) -> impl Piece {
        ("<sip:psap@", self.address, ">")
    }
}

impl Psap {
    pub fn calls(&self) -> usize {
        self.lines.len()
    }

    pub fn take_for_proxy(&mut self) -> Option<Inside> {
        self.to_proxy.pop_front()
    }

    /// Takes what the P-CSCF has passed on.
    pub fn receive(&mut self, passed: Inside, cx: &mut Cx<'_>) {
        match passed {
            Inside::Sip(address, bytes) => {
                Message::parse_own(&bytes)
                    .iter()
                    .for_each(|message| self.on_sip(address, message, cx));
            }
            Inside::Media(key, port, packet) => {
                let reply =
                    self.lines.get_mut(&key).and_then(|line| line.on_media(port, &packet, cx));
                self.to_proxy.extend(reply.map(|(port, packet)| Inside::Media(key, port, packet)));
            }
        }
    }

    fn on_sip(&mut self, address: SocketAddr, message: &Message<'_>, cx: &mut Cx<'_>) {
        let mut keys = CallKey::candidates(message).map(|(key, _)| key);
        if let Some(key) = keys.find(|key| self.lines.contains_key(key)) {
            self.with_line(key, cx, |line, desk| line.on_message(message, desk));
            return;
        }
        match (message.start, message.method) {
            (Start::Request { uri }, Method::Invite) if message.to().tag().is_none() => {
                let (key, status) =
                    (CallKey::of_call(message.call_id, message.from()), self.next_status(cx));
                self.lines.insert(key, Line::new(key, key.0, address));
                self.with_line(key, cx, |line, desk| line.take_call(message, uri, status, desk));
            }
            (Start::Response { .. }, _) | (_, Method::Ack) => {}
            _ => {
                let response = Writer::response(message, address, 481, 0).finish();
                self.to_proxy.push_back(Inside::Sip(address, response.into()));
            }
        }
    }

    fn next_status(&mut self, cx: &Cx<'_>) -> u16 {
        let answers = cx.settings.ims.psap;
        let earlier = self.answers.filter(|last| last.0 == answers).map_or(0, |last| last.1);
        self.answers = Some((answers, earlier + 1));
        answers.status(earlier)
    }

    /// Calls a subscriber who has an emergency registration (RFC 7090).
    pub fn call_back(&mut self, imsi: Imsi, address: SocketAddr, cx: &mut Cx<'_>) {
        let id = cx.random().u64(..);
        let key = Line::key_of_call_back(id);
        self.lines.insert(key, Line::new(key, id, address));
        self.with_line(key, cx, |line, desk| line.call_back(imsi, desk));
    }

    /// What the call taker is told to do in one call. `None` if the PSAP has no such call.
    pub fn act(
        &mut self,
        key: CallKey,
        action: PsapAction,
        cx: &mut Cx<'_>,
    ) -> Option<Confirmation> {
        self.with_line(key, cx, |line, desk| line.act(action, desk))
    }

    pub fn expire(&mut self, key: CallKey, cx: &mut Cx<'_>) {
        self.with_line(key, cx, Line::expire);
    }

    fn with_line<T>(
        &mut self,
        key: CallKey,
        cx: &mut Cx<'_>,
        work: impl FnOnce(&mut Line, &mut Desk<'_, '_>) -> T,
    ) -> Option<T> {
        let line = self.lines.get_mut(&key)?;
        let result =
            work(line, &mut Desk { address: line.address(), to_proxy: &mut self.to_proxy, cx });
        if !line.set_timer(cx) {
            self.lines.remove(&key);
        }
        Some(result)
    }
}
