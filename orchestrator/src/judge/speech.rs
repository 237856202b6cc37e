//! Whether the speech of each call had a bearer with a guaranteed bit rate.

use std::collections::HashMap;

use mayday_common::UeId;
use mayday_types::Direction;

use super::signalling::Calling;
use crate::frame::{Family, Frame, Interface};

/// Why such a call fails, and the cure.
pub const BEST_EFFORT: &str = "the speech has no bearer with a guaranteed bit rate; to accept \
                               that, set network.best_effort_speech=true";

/// The QCIs and 5QIs with a guaranteed bit rate (TS 23.203 6.1.7.2, TS 23.501 5.7.4).
pub fn is_guaranteed(class: u64) -> bool {
    matches!(class, 1..=4 | 65..=67 | 71..=76 | 82..=90)
}

/// Follows the calls of all UEs.
#[derive(Default)]
pub struct Speech {
    ues: HashMap<Option<UeId>, Ue>,
    calls: Vec<Call>,
}

#[derive(Default)]
struct Ue {
    calling: Calling,
    /// The place of its answered call among all.
    call: Option<usize>,
    /// `None` until it has shown NAS.
    is_nas_readable: Option<bool>,
}

/// An answered call.
#[derive(Default)]
struct Call {
    /// The position of its 200.
    answer: usize,
    /// It has ended or had speech, and its UE's NAS would have shown a bearer.
    is_bearer_due: bool,
    had_bearer: bool,
    /// For uplink and downlink: whether any packet took a guaranteed bearer.
    was_guaranteed: [bool; 2],
    /// For each, the first packet that took another.
    first_other: [Option<usize>; 2],
    others: usize,
}

impl Call {
    /// The frame that shows that it had none: a packet, or else its answer.
    fn best_effort(&self) -> Option<usize> {
        let ways = self.first_other.into_iter().zip(self.was_guaranteed);
        let packet = ways.filter_map(|(first, was_guaranteed)| first.filter(|_| !was_guaranteed));
        let had_none = self.is_bearer_due && !self.had_bearer && self.was_guaranteed == [false; 2];
        packet.min().or(had_none.then_some(self.answer))
    }
}

impl Speech {
    pub fn calling(&self, ue: Option<UeId>) -> Calling {
        self.ues.get(&ue).map(|ue| ue.calling).unwrap_or_default()
    }

    /// Takes the next frame, unless it is SIP that neither begins nor ends a call. `has_bearer` is
    /// what the UE's signalling has shown up to it.
    pub fn follow(&mut self, at: usize, frame: &Frame, has_bearer: bool) {
        if !matches!(frame.interface, Interface::Radio | Interface::UserPlane) {
            return;
        }
        let (ue, parts) = (self.ues.entry(frame.ue).or_default(), &frame.content.parts);
        if frame.content.is_ciphered || parts.iter().any(|part| part.family == Family::Nas) {
            *ue.is_nas_readable.get_or_insert(true) &= !frame.content.is_ciphered;
        }
        let name = parts.first().map_or("", |part| part.name.as_str());
        let is_refusal = name.ends_with(" INVITE") && name >= "300" && ue.call.is_none();
        let is_end = name == "BYE" || name == "CANCEL" || is_refusal;
        if name == "INVITE" {
            (ue.calling, ue.call) = (Calling::Now, None);
        } else if name == "200 INVITE" {
            (ue.calling, ue.call) = (Calling::Now, Some(self.calls.len()));
            self.calls.push(Call { answer: at, ..Call::default() });
        }
        if let Some(call) = ue.call.map(|call| &mut self.calls[call]) {
            call.had_bearer |= has_bearer;
            call.is_bearer_due |= (is_end || name == "RTP") && ue.is_nas_readable == Some(true);
            let class = frame.content.facts.find("qci").first().and_then(|it| it.as_u64());
            let way = usize::from(frame.direction == Some(Direction::Downlink));
            match class.filter(|_| name == "RTP") {
                Some(class) if is_guaranteed(class) => call.was_guaranteed[way] = true,
                Some(_) => {
                    call.first_other[way].get_or_insert(at);
                    call.others += 1;
                }
                None => {}
            }
        }
        if is_end {
            (ue.calling, ue.call) = (Calling::NoLonger, None);
        }
    }

    /// Of the calls that were answered before `end`, the frame that shows the first with none.
    pub fn best_effort(&self, end: usize) -> Option<usize> {
        self.calls.iter().filter(|call| call.answer < end).find_map(Call::best_effort)
    }

    /// How many RTP packets took a bearer with no guarantee.
    pub fn unguaranteed_packets(&self) -> usize {
        self.calls.iter().map(|call| call.others).sum()
    }
}
