//! The metadata and control block of RFC 8147 9.

use crate::xml::{self, Quoted};
use crate::{Piece, SipError};

const OPENING: (&str, &str) = (
    xml::DECLARATION,
    "<EmergencyCallData.Control xmlns=\"urn:ietf:params:xml:ns:EmergencyCallData:control\">\r\n",
);
const CLOSING: &str = "\r\n</EmergencyCallData.Control>";

/// A block that was received: its first `ack` and its first `request`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Control {
    /// The Content-ID that the `ack` is for.
    pub reference: Option<String>,
    pub received: Option<bool>,
    /// Of the `request`, or else of an `actionResult`.
    pub action: Option<String>,
    pub datatype: Option<String>,
    /// Of an `actionResult`, like `reason`.
    pub success: Option<bool>,
    pub reason: Option<String>,
}

impl Control {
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

    /// The action that the block asks for.
    pub fn requested(&self) -> Option<&str> {
        self.action.as_deref().filter(|_| self.success.is_none())
    }
}

/// The PSAP says whether it could read the MSD with this Content-ID.
#[derive(Debug, Clone, Copy)]
pub struct Acknowledgement<'a> {
    pub reference: &'a str,
    pub received: bool,
}

impl Piece for Acknowledgement<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        let received = if self.received { "true" } else { "false" };
        let ack = ("<ack ref=\"", Quoted(self.reference), "\" received=\"", received, "\"/>");
        (OPENING, ack, CLOSING).put(out);
    }
}

/// The PSAP asks for a new MSD.
#[derive(Debug, Clone, Copy)]
pub struct MsdRequest;

impl Piece for MsdRequest {
    fn put(&self, out: &mut Vec<u8>) {
        (OPENING, "<request action=\"send-data\" datatype=\"eCall.MSD\"/>", CLOSING).put(out);
    }
}

/// The vehicle cannot do what the block with this Content-ID asked for.
#[derive(Debug, Clone, Copy)]
pub struct Refusal<'a> {
    pub reference: &'a str,
    pub action: &'a str,
    pub reason: &'static str,
}

impl Piece for Refusal<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        (OPENING, "<ack ref=\"", Quoted(self.reference), "\">").put(out);
        ("<actionResult action=\"", Quoted(self.action), "\" success=\"false\"").put(out);
        (" reason=\"", self.reason, "\"/></ack>", CLOSING).put(out);
    }
}
