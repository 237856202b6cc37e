//! A message as the named fields that scenarios match.

mod location;

use std::fmt::Display;

use bytes::Bytes;

use crate::value::{unbracketed, without_parameters};
use crate::*;

/// Every name that [`describe`] can give.
#[rustfmt::skip]
pub const FIELD_NAMES: &[&str] = location::with_location_fields![
    "request_uri", "status", "from", "from_name", "from_tag", "to", "to_tag", "call_id", "cseq",
    "contact", "contact.sos", "contact.instance", "expires", "via.transport", "via.sent_by",
    "via.branch", "via.rport", "via.received", "route", "record_route", "path",
    "p_asserted_identity", "p_preferred_identity", "p_associated_uri", "geolocation",
    "p_access_network_info", "p_access_network_info.type", "p_access_network_info.cell",
    "geolocation_routing", "recv_info", "info_package", "priority", "accept", "allow", "require",
    "proxy_require", "supported", "security_client", "security_server", "security_verify",
    "call_info", "call_info.purpose", "warning", "content_type", "content_disposition",
    "auth.algorithm", "auth.username", "auth.realm", "auth.uri", "auth.nonce", "auth.qop",
    "auth.response", "auth.auts", "body.types", "body.error", "sdp.media", "sdp.codec",
    "sdp.codecs", "sdp.payload_type", "sdp.port", "sdp.address", "sdp.bandwidth",
    "msd.version", "msd.message_id", "msd.automatic", "msd.test", "msd.position_trusted",
    "msd.vehicle_type", "msd.vin", "msd.propulsion", "msd.timestamp", "msd.latitude",
    "msd.longitude", "msd.direction", "msd.recent_location_1", "msd.recent_location_2",
    "msd.occupants", "msd.additional_oid", "msd.additional_data", "msd.content_id",
    "msd.disposition", "control.ref", "control.received", "control.action", "control.datatype",
    "control.success", "control.reason", "control.disposition", "alternative.type",
    "alternative.reason", "alternative.action", "unsupported", "rseq", "rack", "session_expires",
    "min_se", "retry_after", "reason", "refer_to", "referred_by", "replaces", "event",
    "subscription_state", "sdp.direction", "sdp.text",
];

/// Lists of addresses, which are shown as their URIs.
const ADDRESSES: [(&str, Header); 10] = [
    ("refer_to", Header::ReferTo),
    ("referred_by", Header::ReferredBy),
    ("route", Header::Route),
    ("record_route", Header::RecordRoute),
    ("path", Header::Path),
    ("p_asserted_identity", Header::PAssertedIdentity),
    ("p_preferred_identity", Header::PPreferredIdentity),
    ("p_associated_uri", Header::PAssociatedUri),
    ("geolocation", Header::Geolocation),
    ("call_info", Header::CallInfo),
];

/// Headers that are shown as they are written.
const VERBATIM: [(&str, Header); 25] = [
    ("unsupported", Header::Unsupported),
    ("rseq", Header::RSeq),
    ("rack", Header::RAck),
    ("session_expires", Header::SessionExpires),
    ("min_se", Header::MinSe),
    ("retry_after", Header::RetryAfter),
    ("reason", Header::Reason),
    ("replaces", Header::Replaces),
    ("event", Header::Event),
    ("subscription_state", Header::SubscriptionState),
    ("p_access_network_info", Header::PAccessNetworkInfo),
    ("geolocation_routing", Header::GeolocationRouting),
    ("recv_info", Header::RecvInfo),
    ("info_package", Header::InfoPackage),
    ("priority", Header::Priority),
    ("accept", Header::Accept),
    ("allow", Header::Allow),
    ("require", Header::Require),
    ("proxy_require", Header::ProxyRequire),
    ("supported", Header::Supported),
    ("security_client", Header::SecurityClient),
    ("security_server", Header::SecurityServer),
    ("security_verify", Header::SecurityVerify),
    ("warning", Header::Warning),
    ("content_disposition", Header::ContentDisposition),
];

/// A SIP message flattened into a name and text fields, for scenarios to match.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Description {
    /// A request's method, as `INVITE`, or a response's status and method, as `200 INVITE`.
    pub name: String,
    /// Pairs of a name from [`FIELD_NAMES`] and its value. Each name comes once. The values of a
    /// list are joined by a comma and a space, a parameter with no value is `true`, and what is
    /// absent or empty gives no field.
    pub fields: Vec<(String, String)>,
}

/// Parses a SIP message and its bodies into named fields. A body that cannot be read gives the
/// field `body.error`, and does not fail the message.
pub fn describe(bytes: &Bytes) -> Result<Description, SipError> {
    let message = Message::parse(bytes)?;
    let mut description = Description { name: message.name(), fields: Vec::new() };
    description.dialog(&message);
    description.headers(&message);
    description.bodies(&message, &message.parts());
    Ok(description)
}

impl Description {
    fn add(&mut self, name: &str, value: Option<impl Display>) {
        let text = value.map(|value| value.to_string()).unwrap_or_default();
        let unfolded = text.split_ascii_whitespace().collect::<Vec<_>>().join(" ");
        if !unfolded.is_empty() {
            self.fields.push((name.to_owned(), unfolded));
        }
    }

    fn list<'a>(&mut self, name: &str, values: impl Iterator<Item = &'a str>) {
        self.add(name, Some(values.collect::<Vec<_>>().join(", ")));
    }

    fn dialog(&mut self, message: &Message<'_>) {
        match message.start {
            Start::Request { uri } => self.add("request_uri", Some(uri)),
            Start::Response { status } => self.add("status", Some(status)),
        }
        let (from, to) = (message.from(), message.to());
        self.add("from", Some(from.uri));
        self.add("from_name", Some(from.name));
        self.add("from_tag", from.tag());
        self.add("to", Some(to.uri));
        self.add("to_tag", to.tag());
        self.add("call_id", Some(message.call_id));
        self.add("cseq", Some(message.cseq));
        if let Some(contact) = message.contact() {
            self.add("contact", Some(contact.uri));
            self.add("contact.sos", contact.has_sos().then_some(true));
            self.add("contact.instance", contact.parameter("+sip.instance").map(unbracketed));
        }
        self.add("expires", message.expires());
        if let Some(via) = message.headers.list(Header::Via).next() {
            let hop = without_parameters(via).rsplit('/').next().unwrap_or_default();
            let mut words = hop.split_ascii_whitespace();
            self.add("via.transport", words.next());
            self.add("via.sent_by", words.next());
            self.add("via.branch", parameter(via, "branch"));
            let rport = parameter(via, "rport");
            self.add("via.rport", rport.map(|port| if port.is_empty() { "true" } else { port }));
            self.add("via.received", parameter(via, "received"));
        }
    }

    fn headers(&mut self, message: &Message<'_>) {
        let headers = &message.headers;
        for (name, header) in ADDRESSES {
            self.list(name, headers.list(header).map(|value| Address::parse(value).uri));
        }
        for (name, header) in VERBATIM {
            self.list(name, headers.all(header));
        }
        let purposes = headers.list(Header::CallInfo).filter_map(|info| parameter(info, "purpose"));
        self.list("call_info.purpose", purposes);
        if let Some(access) = headers.list(Header::PAccessNetworkInfo).next() {
            self.add("p_access_network_info.type", Some(without_parameters(access)));
            self.add("p_access_network_info.cell", parameter(access, "utran-cell-id-3gpp"));
        }
        if let Some(auth) = Auth::of(message) {
            for name in FIELD_NAMES {
                self.add(name, name.strip_prefix("auth.").and_then(|name| auth.get(name)));
            }
        }
        self.add("content_type", headers.get(Header::ContentType).map(without_parameters));
    }

    fn bodies<'a>(&mut self, message: &Message<'a>, parts: &Parts<'a>) {
        type Reader = fn(&mut Description, Part<'_>) -> Result<(), SipError>;
        let readers: [(&str, Reader); 4] = [
            (SDP, Self::sdp),
            (MSD, Self::msd),
            (CONTROL, Self::control),
            (IMS_XML, Self::alternative),
        ];
        self.list("body.types", parts.all().iter().map(|part| part.content_type));
        let mut flaw = parts.flaw.clone();
        for (content_type, read) in readers {
            flaw = flaw.or(parts.find(content_type).and_then(|part| read(self, part).err()));
        }
        flaw = flaw.or(self.location(message, parts).err());
        self.add("body.error", flaw);
    }

    fn sdp(&mut self, part: Part<'_>) -> Result<(), SipError> {
        let sdp = Sdp::parse(part.body)?;
        let text = sdp.streams().iter().find(|media| media.kind == "text" && media.port != 0);
        self.list("sdp.text", text.into_iter().flat_map(Media::formats).map(|it| it.name()));
        if let Some(media) = sdp.stream() {
            self.add("sdp.direction", Some(media.direction.name()));
            self.add("sdp.media", Some(media.kind));
            self.add("sdp.codec", media.codec().map(|format| format.name()));
            self.list("sdp.codecs", media.formats().map(|format| format.name()));
            self.add("sdp.payload_type", media.codec().map(|format| format.payload_type));
            self.add("sdp.port", Some(media.port));
            self.add("sdp.address", media.address);
            self.add("sdp.bandwidth", media.bandwidth_kbps);
        }
        Ok(())
    }

    fn msd(&mut self, part: Part<'_>) -> Result<(), SipError> {
        for (name, value) in Msd::decode(part.body)?.fields() {
            self.fields.push((format!("msd.{name}"), value));
        }
        self.add("msd.content_id", part.id);
        self.add("msd.disposition", part.disposition);
        Ok(())
    }

    fn control(&mut self, part: Part<'_>) -> Result<(), SipError> {
        let control = Control::parse(part.body)?;
        self.add("control.ref", control.reference);
        self.add("control.received", control.received);
        self.add("control.action", control.action);
        self.add("control.datatype", control.datatype);
        self.add("control.success", control.success);
        self.add("control.reason", control.reason);
        self.add("control.disposition", part.disposition);
        Ok(())
    }

    fn alternative(&mut self, part: Part<'_>) -> Result<(), SipError> {
        let alternative = Alternative::parse(part.body)?;
        self.add("alternative.type", alternative.kind);
        self.add("alternative.reason", alternative.reason);
        self.add("alternative.action", alternative.action);
        Ok(())
    }
}
