//! Writes a PDU of either protocol, IE after IE, into one buffer.

use oxirush_s1ap::aper::protocol::{CriticalityOf, Ie, Message, Protocol, object_set};
use oxirush_s1ap::aper::{self, Encode, Error, Writer};

use crate::Criticality;
use crate::values::invalid;

/// The alternatives of a PDU, in the order of their indexes.
const DIRECTIONS: [&str; 3] = ["InitiatingMessage", "SuccessfulOutcome", "UnsuccessfulOutcome"];
/// The alternative, procedure code, criticality and a one-octet length come before the message.
const MESSAGE_AT: usize = 4;
/// A message begins with its extension bit and the number of its IEs.
const IE_COUNT_AT: usize = MESSAGE_AT + 2;

pub struct Builder<P: Protocol> {
    octets: Vec<u8>,
    /// The IEs that the message may have, each with its criticality.
    assigned: &'static [(u16, CriticalityOf<P>, bool)],
}

impl<P: Protocol> Builder<P> {
    pub fn of<'m, M: Message<'m, Protocol = P>>() -> Self {
        let direction = DIRECTIONS.iter().take_while(|&&name| name != M::DIRECTION).count();
        let criticality: aper::Criticality = M::CRITICALITY.into();
        let set = object_set::<P>(M::DIRECTION, M::PROCEDURE_CODE);
        let assigned = set.and_then(|set| set.ies).unwrap_or_default();
        Self { assigned, ..Self::new(direction as u8, M::PROCEDURE_CODE, criticality as u8) }
    }

    /// A message of any procedure, with no IEs.
    pub fn empty(procedure: u8, initiating: bool, criticality: Criticality) -> Self {
        Self::new(u8::from(!initiating), procedure, criticality as u8)
    }

    fn new(direction: u8, procedure: u8, criticality: u8) -> Self {
        let mut octets = Vec::with_capacity(256);
        octets.extend([direction << 5, procedure, criticality << 6, 0, 0, 0, 0]);
        Self { octets, assigned: &[] }
    }

    /// IEs go in the order of the message's definition.
    pub fn put<I: Ie<Protocol = P>>(mut self, _: I, value: I::Value<'_>) -> Result<Self, Error> {
        let assigned = self.assigned.iter().find(|(id, ..)| *id == I::ID);
        let &(_, criticality, _) = assigned.ok_or_else(|| invalid(format!("no {}", I::NAME)))?;
        let criticality: aper::Criticality = criticality.into();
        let mut writer = Writer::strict(&mut self.octets);
        writer.octets(&I::ID.to_be_bytes());
        writer.octet((criticality as u8) << 6);
        let start = writer.begin_open_type();
        value.encode(&mut writer).map_err(|error| error.encoding(I::NAME))?;
        writer.end_open_type(start);
        self.octets[IE_COUNT_AT] += 1;
        Ok(self)
    }

    pub fn optional<I: Ie<Protocol = P>>(
        self,
        ie: I,
        value: Option<I::Value<'_>>,
    ) -> Result<Self, Error> {
        match value {
            Some(value) => self.put(ie, value),
            None => Ok(self),
        }
    }

    /// An optional list, which is left out when it has no items.
    pub fn list<'v, I: Ie<Protocol = P>, T>(
        self,
        ie: I,
        items: &'v [T],
        write: impl FnOnce(&'v [T]) -> Result<I::Value<'v>, Error>,
    ) -> Result<Self, Error> {
        if items.is_empty() { Ok(self) } else { self.put(ie, write(items)?) }
    }

    pub fn finish(mut self) -> Vec<u8> {
        Writer::new(&mut self.octets).end_open_type(MESSAGE_AT);
        self.octets
    }
}
