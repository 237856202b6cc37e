//! One UE's connection as a stream of SIP messages (RFC 3261 18.3), with its time limits.

use std::fmt::Display;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::Time;
use mayday_sip::{Framer, TIMEOUT, Writer};

use super::ConnectionKey;
use super::stack::{Phase, SEND_BUFFER, Stack};
use crate::{Cx, Timer};

/// How long the handshake may take, and how long the closing.
const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
/// How long a connection may carry nothing, not even a keep-alive, unless its UE is registered or
/// in a call.
const IDLE_LIMIT: Duration = Duration::from_secs(5 * 60);

pub struct Connection {
    pub key: ConnectionKey,
    stack: Stack,
    /// `None` once the stream cannot be followed.
    framer: Option<Framer>,
    /// The phase at the end of the last input, and since when.
    phase: (Phase, Time),
    /// When it last carried data.
    used: Time,
    /// When the first octet came of a message that is not whole.
    unfinished: Option<Time>,
    /// Since when data has waited with nothing acknowledged.
    unacknowledged: Option<Time>,
}

/// What a connection waits for.
#[derive(Clone, Copy)]
enum Wait {
    Handshake,
    Message,
    Acknowledgement,
    Use,
    Close,
}

impl Connection {
    pub fn new(key: ConnectionKey, stack: Stack, now: Time) -> Self {
        let (framer, phase) = (Some(Framer::default()), (Phase::Opening, now));
        Self { key, stack, framer, phase, used: now, unfinished: None, unacknowledged: None }
    }

    pub fn can_send(&self) -> bool {
        matches!(self.stack.phase(), Phase::Open | Phase::Finished)
    }

    /// Whether the UE has not acknowledged all that was written.
    pub fn has_undelivered(&self) -> bool {
        self.stack.unacknowledged() > 0
    }

    /// Takes a segment, and gives the messages that it completes.
    pub fn receive(&mut self, packet: &[u8], cx: &mut Cx<'_>) -> Vec<Bytes> {
        let waiting = self.stack.unacknowledged();
        self.poll(Some(packet), cx);
        self.unacknowledged.take_if(|_| self.stack.unacknowledged() < waiting);
        self.stack.read(|octets| {
            if let Some(framer) = self.framer.as_mut().filter(|_| !octets.is_empty()) {
                framer.push(octets);
                self.used = cx.now;
            }
        });
        let Some(framer) = &mut self.framer else { return Vec::new() };
        let messages: Vec<_> = std::iter::from_fn(|| framer.next_message().ok()?).collect();
        let began = self.unfinished.filter(|_| messages.is_empty()).unwrap_or(cx.now);
        self.unfinished = (!framer.unfinished().is_empty()).then_some(began);
        if framer.take_ping() {
            self.write(b"\r\n", cx);
        }
        messages
    }

    /// Closes the connection if nothing more can be read from it. The messages that
    /// [`Self::receive`] gave have been answered by now.
    pub fn close_if_read(&mut self, cx: &mut Cx<'_>) {
        let Some(framer) = &mut self.framer else { return };
        if let Err(error) = framer.next_message() {
            cx.undecodable("SIP over TCP", &error);
            if let Some(refusal) = Writer::refusal(framer.unfinished(), self.key.peer(), &error) {
                self.write(&refusal, cx);
            }
        } else if self.stack.phase() != Phase::Finished {
            return;
        } else if self.unfinished.is_some() {
            cx.undecodable("SIP over TCP", "the UE closed the connection within a message");
        }
        (self.framer, self.unfinished) = (None, None);
        self.stack.close();
    }

    pub fn write(&mut self, message: &[u8], cx: &mut Cx<'_>) {
        self.used = cx.now;
        if self.can_send() && !self.stack.write(message) {
            self.abort(format_args!("the UE leaves {} kB unread", SEND_BUFFER / 1024), cx);
        }
    }

    /// The connection's timer has expired. `is_needed` if its UE is registered or in a call.
    pub fn expire(&mut self, is_needed: bool, cx: &mut Cx<'_>) {
        let Some((_, wait)) = self.limit().filter(|(due, _)| *due <= cx.now) else { return };
        let (what, limit) = match wait {
            Wait::Use if is_needed => return self.used = cx.now,
            Wait::Use => return self.stack.close(),
            Wait::Close => return self.stack.abort(),
            Wait::Handshake => ("the handshake was not completed", HANDSHAKE_LIMIT),
            Wait::Message => ("a SIP message was not completed", TIMEOUT),
            Wait::Acknowledgement => ("the UE acknowledged nothing", TIMEOUT),
        };
        self.abort(format_args!("{what} within {} s", limit.as_secs()), cx);
    }

    /// Sends what is due, and sets the timer for what is next. False when the connection is over.
    pub fn flush(&mut self, cx: &mut Cx<'_>) -> bool {
        self.poll(None, cx);
        let phase = self.stack.phase();
        if phase != self.phase.0 {
            self.phase = (phase, cx.now);
        }
        let since = self.unacknowledged.unwrap_or(cx.now);
        self.unacknowledged = self.has_undelivered().then_some(since);
        let Some((limit, _)) = self.limit() else { return false };
        let due = self.stack.deadline(cx.now).map_or(limit, |due| due.min(limit));
        cx.start(Timer::Tcp(self.key), due.max(cx.now) - cx.now);
        true
    }

    /// The first time limit. `None` if the connection is over.
    fn limit(&self) -> Option<(Time, Wait)> {
        let (phase, since) = self.phase;
        let of_phase = match phase {
            Phase::Opening => (since + HANDSHAKE_LIMIT, Wait::Handshake),
            Phase::Open | Phase::Finished => (self.used + IDLE_LIMIT, Wait::Use),
            Phase::Closing => (since + HANDSHAKE_LIMIT, Wait::Close),
            Phase::Over => return None,
        };
        let message = self.unfinished.map(|since| (since + TIMEOUT, Wait::Message));
        let data = self.unacknowledged.map(|since| (since + TIMEOUT, Wait::Acknowledgement));
        [Some(of_phase), message, data].into_iter().flatten().min_by_key(|(due, _)| *due)
    }

    fn abort(&mut self, why: impl Display, cx: &mut Cx<'_>) {
        cx.warn(format_args!("reset the TCP connection from {} because {why}", self.key.peer()));
        self.stack.abort();
    }

    fn poll(&mut self, arrived: Option<&[u8]>, cx: &mut Cx<'_>) {
        for packet in self.stack.poll(arrived, cx.now) {
            crate::flow::send_packet(self.key.core, packet, cx);
        }
    }
}
