//! The metadata and control block of RFC 8147 9.

use crate::xml::{self, Quoted};
use crate::{Piece, SipError};

const OPENING: (&str, &str) = (
    xml::DECLARATION,
    "<EmergencyCallData.Control xmlns=\"urn:ietf:params:xml:ns:EmergencyCallData:control\">\r\n",
);
const CLOSING: &str = "\r\n</EmergencyCallData.Control>";

/// A received eCall control block (RFC 8147), reduced to its first `ack` and first `request`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Control {
    /// The Content-ID that the `ack` is for.
    pub reference: Option<String>,
    /// Whether the `ack` says that the data could be read; `None` if it does not say.
    pub received: Option<bool>,
    /// The action, such as `send-data`, that the `request` names, or else an `actionResult`.
    pub action: Option<String>,
    /// The kind of data that the `request` asks for, such as `eCall.MSD`.
    pub datatype: Option<String>,
    /// Whether an `actionResult` reports that its action was carried out; `None` with no result.
    pub success: Option<bool>,
    /// Why an `actionResult` says that its action failed, such as `unsupported`.
    pub reason: Option<String>,
}

impl Control {
    /// Parses an `application/EmergencyCallData.Control+xml` body.
    pub fn parse(body: &[u8]) -> Result<Self, SipError> {
        let document = xml::parse("eCall control block", body)?;
        // A `request` inside `capabilities` only says what the vehicle could do.
        let child =
            |name| document.iter().find(|element| element.depth == 1 && element.name == name);
        let (ack, request) = (child("ack"), child("request"));
        let result = xml::find(&document, "actionResult");
        let text = |element: Option<&xml::Element<'_>>, name| element?.attribute(name);
        let flag =
            |element, name| text(element, name).map(|value| matches!(value.trim(), "true" | "1"));
        Ok(Self {
            reference: text(ack, "ref"),
            received: flag(ack, "received"),
            action: text(request.or(result), "action"),
            datatype: text(request, "datatype"),
            success: flag(result, "success"),
            reason: text(result, "reason"),
        })
    }

    /// The action that the block asks for; `None` if it asks for none, or reports a result.
    pub fn requested(&self) -> Option<&str> {
        self.action.as_deref().filter(|_| self.success.is_none())
    }
}

/// An eCall control block in which the PSAP says whether it could read an MSD.
#[derive(Debug, Clone, Copy)]
pub struct Acknowledgement<'a> {
    /// The Content-ID of the body part that held the MSD, without angle brackets.
    pub reference: &'a str,
    /// Whether the PSAP could decode the MSD.
    pub received: bool,
}

impl Piece for Acknowledgement<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        let received = if self.received { "true" } else { "false" };
        let ack = ("<ack ref=\"", Quoted(self.reference), "\" received=\"", received, "\"/>");
        (OPENING, ack, CLOSING).put(out);
    }
}

/// An eCall control block in which the PSAP asks the vehicle for a new MSD.
#[derive(Debug, Clone, Copy)]
pub struct MsdRequest;

impl Piece for MsdRequest {
    fn put(&self, out: &mut Vec<u8>) {
        (OPENING, "<request action=\"send-data\" datatype=\"eCall.MSD\"/>", CLOSING).put(out);
    }
}

/// An eCall control block in which the vehicle says that it cannot do what the PSAP asked.
#[derive(Debug, Clone, Copy)]
pub struct Refusal<'a> {
    /// The Content-ID of the control block that held the request, without angle brackets.
    pub reference: &'a str,
    /// The action that was asked for, such as `send-data`.
    pub action: &'a str,
    /// The reason token, such as `unsupported`, `data-unsupported` or `unable`.
    pub reason: &'static str,
}

impl Piece for Refusal<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        (OPENING, "<ack ref=\"", Quoted(self.reference), "\">").put(out);
        ("<actionResult action=\"", Quoted(self.action), "\" success=\"false\"").put(out);
        (" reason=\"", self.reason, "\"/></ack>", CLOSING).put(out);
    }
}
