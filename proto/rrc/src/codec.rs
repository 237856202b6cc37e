//! Encoding and decoding of whole messages.

use std::slice;

use bytes::Bytes;
use mayday_types::Rat;

use crate::asn::Bits;
use crate::class::{Class, Entry, Kind, Place};
use crate::error::Result;
use crate::framing::{Header, Reader};
use crate::{Rrc, RrcChannel, RrcError, constant, lte, nr};

const TRANSACTION_WIDTH: u32 = 2;

impl Rrc {
    /// Encodes the message in unaligned PER, as a whole message of its logical channel in `rat`.
    ///
    /// Fields that belong to the other RAT are left out. RSRP, t304 and the wait time become the
    /// nearest value that can be signalled, and a report keeps its first eight neighbours. Any
    /// other value that does not fit its field is an error.
    pub fn encode(&self, rat: Rat) -> Result<Bytes, RrcError> {
        let (kind, transaction) = Kind::of(self);
        let Some(Place { class, index, entry }) = Place::find(rat, kind) else {
            let cause = "it is sent in LTE only".to_owned();
            return Err(RrcError::Unencodable { message: self.name(rat), cause });
        };
        let encode = || {
            let mut header = Header::default().then(0, 1).then(index as u32, class.index_width);
            if let Some(transaction) = transaction {
                Bits::<TRANSACTION_WIDTH>::of("transaction", transaction)?;
                header = header.then(transaction.into(), TRANSACTION_WIDTH);
            }
            let header = header.then(0, entry.critical_width);
            match rat {
                Rat::Lte => lte::encode(header, self),
                Rat::Nr => nr::encode(header, self),
            }
        };
        constant::or_encode(self, rat, || encode().map_err(|fault| fault.within(entry.name)))
    }

    /// Decodes a message received on `channel`, from unaligned PER with no PDCP header.
    ///
    /// Fails if it is malformed, or is a message or has a part that [`Rrc`] does not model.
    pub fn decode(rat: Rat, channel: RrcChannel, bytes: &[u8]) -> Result<Self, RrcError> {
        let (class, mut reader) = (Class::of(rat, channel), Reader::new(bytes));
        let (entry, kind) = match read_type(class, &mut reader) {
            Ok(Ok(known)) => known,
            Ok(Err(message)) => return Err(RrcError::UnsupportedMessage { message }),
            Err(fault) => return Err(fault.within(class.name)),
        };
        let decode = || {
            let width = if kind.has_transaction() { TRANSACTION_WIDTH } else { 0 };
            let transaction = reader.take(width)? as u8;
            reader.critical_extensions(entry.critical_width)?;
            match rat {
                Rat::Lte => lte::decode(kind, transaction, reader),
                Rat::Nr => nr::decode(kind, transaction, reader),
            }
        };
        decode().map_err(|fault| fault.within(entry.name))
    }

    /// The logical channel that carries the message in `rat`. An LTE-only one gives its
    /// LTE channel.
    pub fn channel(&self, rat: Rat) -> RrcChannel {
        Place::nearest(rat, Kind::of(self).0).class.channel
    }

    /// The standard's name for the message in `rat`.
    pub fn name(&self, rat: Rat) -> &'static str {
        Place::nearest(rat, Kind::of(self).0).entry.name
    }

    /// The NAS PDUs that the message carries.
    pub fn nas(&self) -> &[Bytes] {
        match self {
            Self::SetupComplete { nas, .. }
            | Self::DlInformationTransfer { nas, .. }
            | Self::UlInformationTransfer { nas } => slice::from_ref(nas),
            Self::Reconfiguration(reconfiguration) => &reconfiguration.nas,
            _ => &[],
        }
    }
}

/// Reads which message follows: one of the subset, or else the name of the other.
fn read_type(
    class: &'static Class,
    reader: &mut Reader<'_>,
) -> Result<Result<(&'static Entry, Kind), &'static str>> {
    if reader.take(1)? == 0 {
        return Ok(match class.c1.get(reader.take(class.index_width)? as usize) {
            Some(entry) => entry.kind.map(|kind| (entry, kind)).ok_or(entry.name),
            None => Err("spare"),
        });
    }
    if class.c2.is_empty() || reader.take(1)? == 1 {
        return Ok(Err("messageClassExtension"));
    }
    Ok(Err(class.c2.get(reader.take(class.c2_index_width)? as usize).unwrap_or(&"spare")))
}
