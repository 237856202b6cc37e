//! From bytes to messages, through every layer that they carry.

use std::collections::HashMap;
use std::error::Error;
use std::net::SocketAddr;

use bytes::Bytes;
use mayday_ap::Ap;
use mayday_common::{Layer, Sighting, plan};
use mayday_media::Rtcp;
use mayday_nas::{MoreIes, Nas, PdnReject, Session, SessionMessage};
use mayday_packet::{DHCP_CLIENT_PORT, DHCP_SERVER_PORT, Datagram, Dhcp, EchoReply, Packet, Rtp};
use mayday_rrc::{Rrc, RrcChannel, RrcError};
use mayday_rx::Rx;
use mayday_security::{Header, unchecked_payload};
use mayday_types::{Direction, Rat};
use serde_json::json;

use super::catalogue::{EXTENSION_METHOD, METHOD_FIELD};
use super::{Family, Fields, Frame, Interface, Part, Protocol, unmodelled};

pub const SECURITY_HEADERS: [(Header, &str); 6] = [
    (Header::Plain, "plain"),
    (Header::Integrity, "integrity"),
    (Header::IntegrityCiphered, "ciphered"),
    (Header::IntegrityNewContext, "integrity-new-context"),
    (Header::IntegrityCipheredNewContext, "ciphered-new-context"),
    (Header::ServiceRequest, "service-request"),
];

/// The name of a UDP packet that is none of SIP, RTP, RTCP and DHCP.
const OTHER_UDP: &str = "UdpPacket";

const CIPHERED: &str = "a NAS message is ciphered, with no key to read it";

/// The decoded form of one PDU: the messages in it, and any error that stopped the decoding.
#[derive(Debug, Clone, Default)]
pub struct Content {
    /// The messages, the outermost first: for example RRC, the NAS in it, and the
    /// session message in that.
    pub parts: Vec<Part>,
    /// The fields of the frame as a whole, such as `security_header` and `qci`.
    pub facts: Fields,
    /// Why the bytes could not be decoded to their end, if so. Such a frame matches no pattern.
    pub flaw: Option<String>,
    /// The flaw is only that a NAS message is ciphered.
    pub is_ciphered: bool,
    /// The plain encoding of each protected NAS message, for the copies in `capture.pcapng`.
    pub plain_nas: Vec<(Rat, Bytes)>,
    /// The two ends, the payload and its protocol, if this is SIP, RTP or RTCP in an IP packet or
    /// on a socket of the IMS.
    pub datagram: Option<(Protocol, Datagram)>,
}

impl Content {
    /// The content of a NAS message that is known to be ciphered, with no key to read it.
    pub fn ciphered() -> Self {
        Self { flaw: Some(CIPHERED.into()), is_ciphered: true, ..Self::default() }
    }

    /// Of a UDP packet that only looks like RTP or RTCP, since no call has it.
    pub(crate) fn without_rtp(self) -> Self {
        let is_rtp = matches!(self.datagram, Some((Protocol::Rtp | Protocol::Rtcp, _)));
        let other = Part { family: Family::Ip, name: OTHER_UDP.into(), fields: Fields::default() };
        if is_rtp { Self { parts: vec![other], datagram: None, ..self } } else { self }
    }

    /// Of a UDP packet that a call has, though it is on a port where RTP is not looked for.
    pub(crate) fn with_rtp(
        self,
        source: SocketAddr,
        destination: SocketAddr,
        payload: &Bytes,
    ) -> Self {
        let rtp = Rtp::decode(payload).ok().filter(|_| !Rtcp::is_rtcp(payload));
        let Some(rtp) = rtp else { return self };
        let parts = vec![Part { family: Family::Ip, name: "RTP".into(), fields: Fields::of(&rtp) }];
        let datagram = Datagram { source, destination, payload: payload.clone() };
        Self { parts, datagram: Some((Protocol::Rtp, datagram)), ..self }
    }

    fn note_ends(&mut self, datagram: &Datagram) {
        for (end, address) in [("source", datagram.source), ("destination", datagram.destination)] {
            self.facts.add(end, address.ip().to_string());
            self.facts.add(&format!("{end}_port"), address.port());
        }
    }
}

/// Decodes bytes into messages and fields. It has no keys: it reads ciphered NAS by looking up the
/// plain forms given to [`Self::learn`].
#[derive(Debug, Default)]
pub struct Dissector {
    plain_forms: HashMap<Bytes, Bytes>,
}

impl Dissector {
    /// Records that the NAS message `protected` reads as `plain`. For an initial 5GS message, the
    /// form from its ciphered container replaces its cleartext part, whichever end reports first.
    pub fn learn(&mut self, protected: Bytes, plain: Bytes) {
        if !protected.ends_with(&plain) || !self.plain_forms.contains_key(&protected) {
            self.plain_forms.insert(protected, plain);
        }
    }

    /// Decodes a message that a node or a capture saw, keeping its time, direction, cell and UE.
    /// System information and paging get no UE, since every UE receives them.
    pub fn frame(&self, sighting: Sighting) -> Frame {
        let Sighting { time, layer, direction, cell, ue, .. } = sighting;
        let protocol = Protocol::of_sighting(&sighting);
        let mut content = self.read(protocol, Some(direction), &sighting.bytes.0);
        if let Layer::Ip { drb, qci } = layer {
            content.facts.add("qci", qci);
            content.facts.add("drb", drb);
        }
        if let Layer::Mm { local, peer, transport } = layer {
            let (source, destination) =
                if direction == Direction::Uplink { (local, peer) } else { (peer, local) };
            let datagram = Datagram { source, destination, payload: sighting.bytes.0.clone() };
            content.note_ends(&datagram);
            content.facts.add("transport", transport.name());
            content.datagram = Some((protocol, datagram));
        }
        // What is for every UE may still have been caused by one.
        let ue = ue.filter(|_| !matches!(layer, Layer::Bcch(_) | Layer::Pcch(_)));
        let (interface, direction) = (Interface::of(layer), Some(direction));
        Frame { time, interface, direction, cell, ue, content, sighting: Some(sighting) }
    }

    /// Decodes `bytes` as `protocol`, and every message nested in them. `direction` helps to decode
    /// NAS, if it is known. A decoding error is returned in [`Content::flaw`].
    pub fn read(&self, protocol: Protocol, direction: Option<Direction>, bytes: &Bytes) -> Content {
        let mut reader =
            Reader { plain_forms: &self.plain_forms, direction, content: Content::default() };
        let flaw = reader.read(protocol, bytes).err().map(|flaw| flaw.to_string());
        Content { flaw, ..reader.content }
    }
}

type Read = Result<(), Box<dyn Error>>;

struct Reader<'a> {
    plain_forms: &'a HashMap<Bytes, Bytes>,
    direction: Option<Direction>,
    content: Content,
}

impl Reader<'_> {
    fn add(&mut self, family: Family, name: &str, fields: Fields) {
        self.content.parts.push(Part { family, name: name.into(), fields });
    }

    fn read(&mut self, protocol: Protocol, bytes: &Bytes) -> Read {
        match protocol {
            Protocol::Rrc(rat, channel) => {
                let nas = self.rrc(rat, channel, bytes)?;
                self.content.facts.add("rat", json!(rat));
                let channel = match channel {
                    RrcChannel::BcchDlSch => "bcch",
                    RrcChannel::Pcch => "pcch",
                    RrcChannel::UlCcch | RrcChannel::DlCcch => "ccch",
                    RrcChannel::UlDcch | RrcChannel::DlDcch => "dcch",
                };
                self.content.facts.add("channel", channel);
                nas.iter().try_for_each(|pdu| self.nas(rat, pdu))?;
            }
            Protocol::Ap(rat) => {
                let message = Ap::decode(rat, bytes)?;
                let name =
                    if let Ap::Other { name, .. } = &message { name } else { message.name(rat) };
                self.add(Family::of_ap(rat), name, Fields::of_variant(&message));
                self.content.facts.add("rat", json!(rat));
                message.nas().iter().try_for_each(|pdu| self.nas(rat, pdu))?;
            }
            Protocol::Nas(rat) => self.nas(rat, bytes)?,
            Protocol::Rx => {
                let message = Rx::decode(bytes)?;
                self.add(Family::Rx, message.name(), Fields::with_message(&message));
            }
            Protocol::Ip => self.ip(bytes)?,
            Protocol::Sip => {
                let mut message = mayday_sip::describe(bytes)?;
                let method = message.name.rfind(' ').map_or(0, |space| space + 1);
                if !mayday_sip::METHODS.contains(&&message.name[method..]) {
                    message.fields.push((METHOD_FIELD.into(), message.name.split_off(method)));
                    message.name += EXTENSION_METHOD;
                }
                self.add(Family::Sip, &message.name, Fields::of_texts(message.fields));
            }
            Protocol::Rtp => self.add(Family::Ip, "RTP", Fields::of(&Rtp::decode(bytes)?)),
            Protocol::Rtcp => self.add(Family::Ip, "RTCP", Fields::of(&Rtcp::decode(bytes)?)),
            Protocol::Msd => {
                let fields = mayday_sip::Msd::decode(bytes)?.fields().into_iter();
                let fields = fields.map(|(name, value)| (format!("msd.{name}"), value));
                self.add(Family::Msd, "MSD", Fields::of_texts(fields.collect()));
            }
        }
        Ok(())
    }

    /// Adds an RRC message, and gives the NAS in it. One with no model has only its name.
    fn rrc(&mut self, rat: Rat, channel: RrcChannel, bytes: &[u8]) -> Result<Vec<Bytes>, RrcError> {
        match Rrc::decode(rat, channel, bytes) {
            Ok(message) => {
                self.add(Family::Rrc, message.name(rat), Fields::of_variant(&message));
                Ok(message.nas().to_vec())
            }
            Err(RrcError::UnsupportedMessage { message })
                if Rrc::unmodelled_names(rat, channel).any(|name| name == message) =>
            {
                self.add(Family::Rrc, message, Fields::default());
                Ok(Vec::new())
            }
            Err(flaw) => Err(flaw),
        }
    }

    fn nas(&mut self, rat: Rat, pdu: &Bytes) -> Read {
        let header = Header::of(rat, pdu);
        let name = SECURITY_HEADERS.iter().find(|(known, _)| Some(*known) == header);
        self.content.facts.add("security_header", name.map(|(_, name)| *name));
        let known = self.plain_forms.get(pdu).cloned();
        let is_guess = known.is_none()
            && matches!(
                header,
                Some(Header::IntegrityCiphered | Header::IntegrityCipheredNewContext)
            );
        let plain = known.or_else(|| unchecked_payload(rat, pdu)).unwrap_or_else(|| pdu.clone());
        let mut more = MoreIes::default();
        let message = match self.decode_nas(rat, &plain, &mut more) {
            Err(_) if is_guess => {
                self.content.is_ciphered = true;
                return Err(CIPHERED.into());
            }
            decoded => decoded?,
        };
        if plain != *pdu {
            self.content.plain_nas.push((rat, plain));
        }
        self.add_nas(rat, &message);
        self.add_more(rat, &more);
        // TS 24.501 4.4.6: the whole initial message, which this one protects.
        if let Nas::SecurityModeComplete { container: Some(initial), .. } = &message {
            self.add_nas(rat, &self.decode_nas(rat, initial, &mut MoreIes::default())?);
        }
        Ok(())
    }

    fn decode_nas(
        &self,
        rat: Rat,
        plain: &[u8],
        more: &mut MoreIes,
    ) -> Result<Nas, mayday_nas::NasError> {
        match self.direction {
            Some(direction) => Nas::decode_with(rat, direction, plain, more),
            None => {
                let message = Nas::decode(rat, plain)?;
                let again = message.direction().map(|way| Nas::decode_with(rat, way, plain, more));
                Ok(again.and_then(Result::ok).unwrap_or(message))
            }
        }
    }

    /// Adds what the model leaves out of the last message, where a verdict can turn on it.
    fn add_more(&mut self, rat: Rat, more: &MoreIes) {
        let accept = self.content.parts.iter_mut().rfind(|part| part.name == "AttachAccept");
        if let Some((accept, result)) = accept.zip(more.reserved_attach_result) {
            accept.fields.add("attach_result", format!("reserved-{result}"));
        }
        if let Some(PdnReject { pti, cause }) = more.pdn_reject {
            let message = SessionMessage::PdnConnectivityReject { cause };
            self.add_nas(rat, &Nas::Session(Session { id: 0, pti, message }));
        }
    }

    fn add_nas(&mut self, rat: Rat, message: &Nas) {
        match message {
            Nas::Session(_) => {}
            Nas::Other { name } => {
                self.add(Family::Nas, &unmodelled::nas_name(name), Fields::default())
            }
            _ => self.add(Family::Nas, message.name(rat), Fields::of_variant(message)),
        }
        if let Some(session) = message.session() {
            let name = if let SessionMessage::Other { name } = &session.message {
                name
            } else {
                session.name(rat)
            };
            self.add(Family::Nas, name, Fields::with_message(session));
        }
    }

    fn ip(&mut self, bytes: &Bytes) -> Read {
        let packet = Packet::decode(bytes)?;
        self.content.facts.add("ip_version", bytes.first().map(|first| first >> 4));
        let (name, fields) = match packet {
            Packet::Udp(datagram) => return self.udp(datagram),
            Packet::RouterSolicitation { .. } => ("RouterSolicitation", json!({})),
            Packet::RouterAdvertisement { prefix } => {
                ("RouterAdvertisement", json!({ "prefix": prefix }))
            }
            _ if EchoReply::to_request(bytes).is_some() => ("EchoRequest", json!({})),
            _ if EchoReply::decode(bytes).is_some() => ("EchoReply", json!({})),
            Packet::Other { protocol, .. } => ("IpPacket", json!({ "protocol": protocol })),
        };
        self.add(Family::Ip, name, Fields::of(&fields));
        Ok(())
    }

    fn udp(&mut self, datagram: Datagram) -> Read {
        let Datagram { destination, payload, .. } = datagram.clone();
        self.content.note_ends(&datagram);
        if [DHCP_CLIENT_PORT, DHCP_SERVER_PORT].contains(&destination.port())
            && let Ok(message) = Dhcp::decode(&payload)
        {
            self.add(Family::Ip, message.name(), Fields::of(&message));
            return Ok(());
        }
        let sip = is_sip(&datagram).then_some(Protocol::Sip);
        let Some(protocol) = sip.or_else(|| media_in(&datagram)) else {
            self.add(Family::Ip, OTHER_UDP, Fields::default());
            return Ok(());
        };
        self.read(protocol, &payload)?;
        self.content.datagram = Some((protocol, datagram));
        Ok(())
    }
}

/// Anything on SIP's port but a keep-alive of line ends. SIP also moves to negotiated ports, where
/// the version in its first line shows it.
fn is_sip(Datagram { source, destination, payload }: &Datagram) -> bool {
    if [source.port(), destination.port()].contains(&plan::SIP_PORT) {
        return !payload.trim_ascii().is_empty();
    }
    let line = payload.split(|&octet| octet == b'\n').next().unwrap_or_default().trim_ascii();
    line.starts_with(b"SIP/2.0 ") || line.ends_with(b" SIP/2.0")
}

/// RTP or RTCP, by the second octet (RFC 5761 4). `None` on a system port, where DNS is, and for
/// what cannot be read as either, such as encrypted RTCP.
fn media_in(Datagram { source, destination, payload }: &Datagram) -> Option<Protocol> {
    match payload.get(1) {
        _ if source.port().min(destination.port()) < 1024 => None,
        Some(192..=223) => Rtcp::decode(payload).is_ok().then_some(Protocol::Rtcp),
        _ => Rtp::decode(payload).is_ok().then_some(Protocol::Rtp),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deciphered_form_beats_the_cleartext_one_in_either_order() {
        // A 5GMM STATUS with cause 111, under a security header, said to hide cause 95.
        let pdu = Bytes::from_static(&[0x7e, 1, 0, 0, 0, 0, 0, 0x7e, 0, 0x64, 111]);
        let (cleartext, whole) = (pdu.slice(7..), Bytes::from_static(&[0x7e, 0, 0x64, 95]));
        for forms in [[&cleartext, &whole], [&whole, &cleartext]] {
            let mut dissector = Dissector::default();
            forms.into_iter().for_each(|plain| dissector.learn(pdu.clone(), plain.clone()));
            let content = dissector.read(Protocol::Nas(Rat::Nr), None, &pdu);
            assert_eq!(content.parts[0].fields.find("cause"), [95]);
        }
    }
}
