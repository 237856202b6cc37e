//! Cutting a TCP stream into messages (RFC 3261 18.3).

use bytes::{Buf, Bytes, BytesMut};
use memchr::memchr_iter;

use crate::message::first_line;
use crate::{Headers, MAX_MESSAGE_SIZE, SipError};

/// Cuts the byte stream of one TCP connection into SIP messages, by their Content-Length.
#[derive(Debug, Default)]
pub struct Framer {
    buffer: BytesMut,
    /// How much is known to hold no empty line, so that small reads are not searched again.
    searched: usize,
    /// Of the message at the front, once its headers are all there.
    length: Option<usize>,
    /// How many line breaks have come since the last message or keep-alive.
    line_breaks: usize,
    has_ping: bool,
}

impl Framer {
    /// Appends bytes read from the connection. Before pushing more, call [`Self::next_message`]
    /// until it gives `None`.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// Takes the next whole message; `None` until all of it has come. After an error the stream
    /// cannot be followed any further, and has to be closed.
    pub fn next_message(&mut self) -> Result<Option<Bytes>, SipError> {
        if self.length.is_none() {
            self.length = self.measure()?;
        }
        let whole = self.length.take_if(|length| *length <= self.buffer.len());
        Ok(whole.map(|length| self.buffer.split_to(length).freeze()))
    }

    /// The start of a message that is not whole yet, or that could not be followed.
    pub fn unfinished(&self) -> &[u8] {
        &self.buffer
    }

    /// Whether [`Self::next_message`] has passed a keep-alive since the last call of this. That is
    /// two line breaks between messages, and is answered with one (RFC 5626 3.5.1).
    pub fn take_ping(&mut self) -> bool {
        std::mem::take(&mut self.has_ping)
    }

    fn measure(&mut self) -> Result<Option<usize>, SipError> {
        let blank = self.buffer.len() - self.buffer.trim_ascii_start().len();
        let line_breaks = self.line_breaks + memchr_iter(b'\n', &self.buffer[..blank]).count();
        self.buffer.advance(blank);
        self.has_ping |= line_breaks >= 2;
        self.line_breaks = if self.buffer.is_empty() { line_breaks % 2 } else { 0 };
        let window = &self.buffer[..self.buffer.len().min(MAX_MESSAGE_SIZE)];
        let mut line_ends =
            memchr_iter(b'\n', &window[self.searched..]).map(|at| self.searched + at);
        let Some(last) =
            line_ends.find(|&at| matches!(window[..at], [.., b'\n'] | [.., b'\n', b'\r']))
        else {
            self.searched = window.len();
            return if self.searched < MAX_MESSAGE_SIZE {
                Ok(None)
            } else {
                Err(SipError::TOO_LARGE)
            };
        };
        self.searched = 0;
        let (head, mut headers) = (&window[..=last], Headers::default());
        headers.read(first_line(head)?.1)?;
        let body = headers.content_length()?.ok_or(SipError::Missing("Content-Length"))?;
        match head.len().saturating_add(body) {
            length @ ..=MAX_MESSAGE_SIZE => Ok(Some(length)),
            _ => Err(SipError::TOO_LARGE),
        }
    }
}
