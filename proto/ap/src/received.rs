//! Reads a PDU of either protocol, and those of its IEs that are asked for.

use bytes::Bytes;
use oxirush_s1ap::aper::protocol::{Field, Ie, Pdu, Protocol, object_set, protocol_ies};
use oxirush_s1ap::aper::{self, Octets};

use crate::{Ap, ApError, Criticality};

/// Has `read` make a message of the PDU. Where it makes none, the message is [`Ap::Other`].
pub fn decode<P: Protocol>(
    bytes: &Bytes,
    read: impl FnOnce(&Received<P>) -> Result<Option<Ap>, ApError>,
) -> Result<Ap, ApError> {
    let pdu: P::Pdu<'_> = aper::decode(bytes).map_err(|error| ApError::syntax(None, error))?;
    let procedure = pdu.procedure_code();
    let known = object_set::<P>(pdu.direction(), procedure);
    if let Some(set) = known.filter(|set| set.ies.is_some()) {
        let fields = protocol_ies(&pdu).map_err(|error| ApError::syntax(Some(procedure), error))?;
        if let Some(message) = read(&Received { name: set.name, procedure, fields, bytes })? {
            return Ok(message);
        }
    }
    Ok(Ap::Other {
        name: known.map_or("Unknown", |set| set.name).to_owned(),
        procedure,
        initiating: pdu.direction() == "InitiatingMessage",
        criticality: match pdu.criticality().into() {
            aper::Criticality::Reject => Criticality::Reject,
            aper::Criticality::Ignore => Criticality::Ignore,
            aper::Criticality::Notify => Criticality::Notify,
        },
    })
}

/// Whether `bytes` are a message with one of the IEs `ids`.
pub fn has_any_ie<P: Protocol>(bytes: &[u8], ids: &[u16]) -> bool {
    aper::decode::<P::Pdu<'_>>(bytes).is_ok_and(|pdu| {
        protocol_ies(&pdu).is_ok_and(|fields| fields.iter().any(|field| ids.contains(&field.id())))
    })
}

/// Gives `read` the identifier and the encoded value of each IE, as far as they can be told apart.
pub fn each_ie<P: Protocol>(bytes: &[u8], mut read: impl FnMut(u16, &[u8])) {
    if let Ok(pdu) = aper::decode::<P::Pdu<'_>>(bytes) {
        protocol_ies(&pdu).iter().flatten().for_each(|field| read(field.id(), field.value()));
    }
}

/// A message whose IEs are still octets. Each `read` gives `None` for a value that no node can use.
pub struct Received<'a, P: Protocol> {
    pub name: &'static str,
    procedure: u8,
    fields: Vec<P::Field<'a>>,
    bytes: &'a Bytes,
}

impl<P: Protocol> Received<'_, P> {
    pub fn get<'s, I: Ie<Protocol = P>, T>(
        &'s self,
        _: I,
        read: impl FnOnce(I::Value<'s>) -> Option<T>,
    ) -> Result<T, ApError> {
        let field = self.fields.iter().find(|field| field.id() == I::ID);
        let field = field.ok_or_else(|| self.missing(I::NAME))?;
        let value =
            aper::decode(field.value()).map_err(|error| self.unreadable(I::NAME, &error))?;
        read(value).ok_or_else(|| self.unreadable(I::NAME, &"its value is invalid or unsupported"))
    }

    /// A mandatory IE whose values of a later release are read as `fallback`.
    pub fn get_or<'s, I: Ie<Protocol = P>, T>(
        &'s self,
        ie: I,
        read: impl FnOnce(I::Value<'s>) -> T,
        fallback: T,
    ) -> Result<T, ApError> {
        match self.get(ie, |value| Some(read(value))) {
            Err(ApError::UnreadableIe { .. }) => Ok(fallback),
            result => result,
        }
    }

    /// 10.3.4.2: an unreadable IE counts as absent unless its criticality is "reject".
    pub fn optional<'s, I: Ie<Protocol = P>, T>(
        &'s self,
        ie: I,
        read: impl FnOnce(I::Value<'s>) -> Option<T>,
    ) -> Result<Option<T>, ApError> {
        let Some(field) = self.fields.iter().find(|field| field.id() == I::ID) else {
            return Ok(None);
        };
        match field.criticality().into() {
            aper::Criticality::Reject => self.get(ie, read).map(Some),
            _ => Ok(self.get(ie, read).ok()),
        }
    }

    /// An optional list, which is empty when it is absent.
    pub fn list<'s, I: Ie<Protocol = P>, T>(
        &'s self,
        ie: I,
        read: impl FnOnce(I::Value<'s>) -> Option<Vec<T>>,
    ) -> Result<Vec<T>, ApError> {
        Ok(self.optional(ie, read)?.unwrap_or_default())
    }

    /// A mandatory IE that is only passed on, still encoded.
    pub fn encoded<I: Ie<Protocol = P>>(&self, ie: I) -> Result<Bytes, ApError> {
        self.get(ie, |_| Some(()))?;
        let field = self.fields.iter().find(|field| field.id() == I::ID);
        Ok(field.map(|field| Bytes::copy_from_slice(field.value())).unwrap_or_default())
    }

    /// Octets of this message, not copied unless they came in fragments (16 kB or more).
    pub fn share(&self, octets: &Octets) -> Bytes {
        match self.bytes.as_ptr_range().contains(&octets.as_ptr()) {
            true => self.bytes.slice_ref(octets),
            false => Bytes::copy_from_slice(octets),
        }
    }

    #[cold]
    fn missing(&self, ie: &'static str) -> ApError {
        ApError::MissingIe { procedure: self.procedure, message: self.name, ie }
    }

    #[cold]
    fn unreadable(&self, ie: &'static str, reason: &dyn ToString) -> ApError {
        let (procedure, reason) = (self.procedure, reason.to_string());
        ApError::UnreadableIe { procedure, message: self.name, ie, reason }
    }
}
