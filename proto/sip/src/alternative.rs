//! The body of a 380 Alternative Service (TS 24.229 7.6).

use crate::{Piece, SipError, xml};

/// The 3GPP XML body of a 380 response, by which the P-CSCF tells a UE to call in another way.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Alternative {
    /// The `type` element: which service to use instead, such as `emergency`.
    pub kind: Option<String>,
    /// The `reason` element: an explanation for people to read.
    pub reason: Option<String>,
    /// The `action` element: what the UE should do first, such as `emergency-registration`.
    pub action: Option<String>,
}

impl Alternative {
    /// Tells a UE that it has dialled an emergency number, and must register for the emergency.
    pub fn emergency() -> impl Piece {
        let document = "<ims-3gpp version=\"1\"><alternative-service>\r\n\
            <type>emergency</type>\r\n\
            <reason>The number is an emergency number</reason>\r\n\
            <action>emergency-registration</action>\r\n\
            </alternative-service></ims-3gpp>\r\n";
        (xml::DECLARATION, document)
    }

    /// Parses an `application/3gpp-ims+xml` body. An absent element leaves its field `None`.
    pub fn parse(body: &[u8]) -> Result<Self, SipError> {
        let document = xml::parse("3GPP IMS XML body", body)?;
        // Release 7 and earlier give the value as an empty element.
        let value = |name| {
            let at = document.iter().position(|element| element.name == name)?;
            let child = document.get(at + 1).filter(|next| next.depth > document[at].depth);
            Some(child.map_or_else(|| document[at].text(), |child| child.name.to_owned()))
        };
        Ok(Self { kind: value("type"), reason: value("reason"), action: value("action") })
    }
}
