//! Every message and field that a scenario can name, from the codecs' own samples and schemas.

use std::sync::LazyLock;

use mayday_ap::Ap;
use mayday_common::SpeechQuality;
use mayday_media::Rtcp;
use mayday_nas::{Nas, Session, SessionMessage};
use mayday_packet::{Dhcp, Rtp};
use mayday_rrc::{Rrc, RrcChannel};
use mayday_rx::{Rx, RxMessage};
use mayday_types::Rat;
use serde::Serialize;

use super::dissect::SECURITY_HEADERS;
use super::{Family, Fields, Interface, Part, unmodelled};
use crate::input::{Mistake, Node, Place, Shape};

/// What a SIP method is called that IANA does not list.
pub(super) const EXTENSION_METHOD: &str = "EXTENSION";
/// The field that has such a method.
pub(super) const METHOD_FIELD: &str = "extension_method";

static MESSAGES: LazyLock<Vec<Known>> = LazyLock::new(gather);

/// Which messages a name in a scenario stands for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Name {
    families: Vec<Family>,
    /// Empty for any message.
    key: String,
}

/// A catalogue entry: a message, a whole layer or an indication that a scenario can name.
#[derive(Debug, Clone)]
pub struct Known {
    /// What decides whether a decoded message is this one.
    pub name: Name,
    /// The name as reports show it, such as `AttachRequest` or `200 INVITE`.
    pub title: String,
    /// Where a step looks for it. For NAS it is the radio link, unless the step
    /// names another carrier.
    pub interface: Interface,
    /// The names and types of its fields.
    pub shape: Shape,
}

/// A name without what its spellings differ in.
fn key(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| !" -_.".contains(*c)).map(|c| c.to_ascii_lowercase())
}

impl Name {
    /// Whether `part` is a message of this name, ignoring case and separators. A bare SIP status,
    /// such as `200`, matches the response to any method.
    pub fn matches(&self, part: &Part) -> bool {
        let status = part.name.split_once(' ').filter(|_| part.family == Family::Sip);
        self.families.contains(&part.family)
            && (self.key.is_empty()
                || key(&part.name).eq(self.key.chars())
                || status.is_some_and(|(status, _)| status == self.key))
    }
}

impl Known {
    fn new(family: Family, title: &str, shape: Shape) -> Self {
        let interface = match family {
            Family::S1ap | Family::Ngap => Interface::Signalling,
            Family::Rx => Interface::Rx,
            Family::Indication => Interface::User,
            _ => Interface::Radio,
        };
        let name = Name { families: vec![family], key: key(title).collect() };
        Self { name, title: title.into(), interface, shape }
    }

    /// Its protocol, or the first of them if the name stands for messages of several.
    pub fn family(&self) -> Family {
        self.name.families[0]
    }

    /// Checks that one frame can hold both messages, or gives a mistake at `place`. Only NAS shares
    /// a frame: with its RRC, S1AP or NGAP carrier, and with other NAS.
    pub fn check_beside(&self, other: &Self, place: &Place) -> Result<(), Mistake> {
        let holds_nas = |known: &Self| {
            matches!(known.family(), Family::Nas | Family::Rrc | Family::S1ap | Family::Ngap)
        };
        let families = [self.family(), other.family()];
        if families.contains(&Family::Nas) && holds_nas(self) && holds_nas(other) {
            return Ok(());
        }
        let twin = find(&format!("nas.{}", other.title), place).ok();
        let advice = twin.map_or("; a list of names is one frame".into(), |twin| {
            format!("; did you mean `{}`?", twin.title)
        });
        Err(place
            .mistake(format_args!("no frame has both {} and {}{advice}", self.title, other.title)))
    }
}

/// Every message that has a fixed name. SIP responses and whole layers come only from [`find`].
pub fn messages() -> &'static [Known] {
    &MESSAGES
}

/// Looks up a name as a scenario writes it: a message, a layer such as `rrc`, or a message with its
/// layer, such as `s1ap.Paging`. An unknown name is a mistake at `place`, with a suggestion.
pub fn find(written: &str, place: &Place) -> Result<Known, Mistake> {
    let family = |word: &str| {
        Family::NAMED
            .iter()
            .find(|(name, _)| word.eq_ignore_ascii_case(name))
            .map(|(_, family)| *family)
    };
    let prefixed = || {
        let (prefix, name) = written.split_once('.')?;
        named(name, Some(family(prefix)?))
    };
    let found = family(written).map(|family| whole_layer(written, family));
    found.or_else(|| named(written, None)).or_else(prefixed).ok_or_else(|| {
        let status = written.get(..3).filter(|status| status.parse::<u16>().is_ok());
        let responses = status.into_iter().flat_map(|status| {
            mayday_sip::METHODS.iter().map(move |method| format!("{status} {method}"))
        });
        let titles = messages().iter().map(|known| known.title.clone());
        place.unknown("message", written, titles.chain(responses))
    })
}

fn whole_layer(written: &str, family: Family) -> Known {
    let shape = if family == Family::Sip { sip_shape() } else { Shape::record([]) };
    let mut known = Known::new(family, written, shape);
    known.name.key.clear();
    known.name.families.extend((family == Family::Ip).then_some(Family::Sip));
    known
}

/// Of several with one name, the first, with any others on its interface.
fn named(written: &str, family: Option<Family>) -> Option<Known> {
    let wanted: String = key(written).collect();
    let response = sip_response(&wanted);
    let is_it =
        |known: &&Known| known.name.key == wanted && family.is_none_or(|of| known.family() == of);
    let mut found = messages().iter().chain(&response).filter(is_it);
    let mut first = found.next()?.clone();
    let interface = first.interface;
    for other in found.filter(|other| other.interface == interface) {
        first.name.families.push(other.family());
    }
    Some(first)
}

fn sip_response(key: &str) -> Option<Known> {
    let (status, method) = key.split_at_checked(3)?;
    status.parse::<u16>().ok().filter(|status| (100..700).contains(status))?;
    let mut methods = mayday_sip::METHODS.iter().chain(&[EXTENSION_METHOD, ""]);
    let method = methods.find(|known| known.eq_ignore_ascii_case(method))?;
    Some(Known::new(Family::Sip, format!("{status} {method}").trim_end(), sip_shape()))
}

fn sip_shape() -> Shape {
    texts(&[mayday_sip::FIELD_NAMES, &[METHOD_FIELD]].concat())
}

fn texts(names: &[&str]) -> Shape {
    Shape::record(names.iter().map(|&name| (name.into(), Shape::Text)))
}

/// Everything that a UE can show its user, as an `indication` step names it.
pub fn indications() -> Vec<Known> {
    let plain = [
        "attached",
        "ims-registered",
        "answered",
        "speech-heard",
        "interrupted",
        "call-ended",
        "detached",
        "held",
        "resumed",
        "transferred",
    ];
    let with_fields = [
        ("failed", texts(&["step", "cause"])),
        ("text-received", texts(&["text"])),
        ("dtmf-received", texts(&["key"])),
        ("speech-measured", Shape::of::<SpeechQuality>()),
    ];
    let all = plain.map(|name| (name, texts(&[]))).into_iter().chain(with_fields);
    all.map(|(name, shape)| Known::new(Family::Indication, name, shape)).collect()
}

/// Looks up the indication that `name` holds. An unknown one is a mistake, with a suggestion.
pub fn find_indication(name: &Node) -> Result<Known, Mistake> {
    let all = indications();
    let words: Vec<_> = all.iter().map(|known| (known.title.as_str(), known)).collect();
    name.choice("indication", &words).cloned()
}

/// The fields that belong to a frame of these messages as a whole, such as `rat` and `qci`.
pub fn facts(messages: &[Known]) -> Shape {
    let words = |words: &[&str]| Shape::Words(words.iter().map(|&word| word.into()).collect());
    let number = |most| Shape::Integer { least: 0, most };
    let carried = [
        ("rat", Shape::of::<Rat>()),
        ("security_header", words(&SECURITY_HEADERS.map(|(_, name)| name))),
        ("channel", words(&["bcch", "pcch", "ccch", "dcch"])),
    ];
    let packet = [
        ("qci", number(255)),
        ("drb", number(255)),
        ("ip_version", words(&["4", "6"])),
        ("source", Shape::Text),
        ("destination", Shape::Text),
        ("source_port", number(65_535)),
        ("destination_port", number(65_535)),
    ];
    let facts = match messages.first().map(Known::family) {
        Some(Family::Rrc | Family::Nas) => &carried[..],
        Some(Family::S1ap | Family::Ngap) => &carried[..2],
        Some(Family::Sip | Family::Ip) => &packet,
        _ => &[],
    };
    Shape::record(facts.iter().map(|(name, shape)| ((*name).into(), shape.clone())))
}

/// The shape of the variant that `sample` is, in the shape of its enum.
fn variant(of_enum: &Shape, sample: &impl Serialize) -> Shape {
    let name = Fields::of(sample).0.keys().next().cloned().unwrap_or_default();
    of_enum.field(&name).cloned().unwrap_or(Shape::record([]))
}

/// As [`Fields::with_message`] lays a struct out.
fn with_message(of_struct: &Shape, message: Shape) -> Shape {
    Shape::record(of_struct.fields().iter().filter(|(name, _)| name != "message").cloned())
        .merge(message)
}

fn gather() -> Vec<Known> {
    let mut all: Vec<Known> = Vec::new();
    let mut add = |new: Known| match all.iter_mut().find(|known| known.name == new.name) {
        Some(known) => {
            let more =
                new.shape.fields().iter().filter(|(name, _)| known.shape.field(name).is_none());
            known.shape = known.shape.clone().merge(Shape::record(more.cloned()));
        }
        None => all.push(new),
    };
    let rats = [Rat::Lte, Rat::Nr];
    let (rrc, nas, ap) = (Shape::of::<Rrc>(), Shape::of::<Nas>(), Shape::of::<Ap>());
    let (session, session_message) = (Shape::of::<Session>(), Shape::of::<SessionMessage>());
    for (rat, sample) in
        rats.iter().flat_map(|&rat| Rrc::samples(rat).into_iter().map(move |one| (rat, one)))
    {
        let mut known = Known::new(Family::Rrc, sample.name(rat), variant(&rrc, &sample));
        if sample.channel(rat) == RrcChannel::BcchDlSch {
            known.interface = Interface::Broadcast;
        }
        add(known);
    }
    for (rat, sample) in
        rats.iter().flat_map(|&rat| Nas::samples(rat).into_iter().map(move |one| (rat, one)))
    {
        if !matches!(sample, Nas::Session(_)) {
            add(Known::new(Family::Nas, sample.name(rat), variant(&nas, &sample)));
        }
        if let Some(inner) = sample.session() {
            let shape = with_message(&session, variant(&session_message, &inner.message));
            add(Known::new(Family::Nas, inner.name(rat), shape));
        }
    }
    for (rat, sample) in
        rats.iter().flat_map(|&rat| Ap::samples(rat).into_iter().map(move |one| (rat, one)))
    {
        add(Known::new(Family::of_ap(rat), sample.name(rat), variant(&ap, &sample)));
    }
    let (rx, rx_message) = (Shape::of::<Rx>(), Shape::of::<RxMessage>());
    for sample in Rx::samples() {
        add(Known::new(
            Family::Rx,
            sample.name(),
            with_message(&rx, variant(&rx_message, &sample.message)),
        ));
    }
    // After the others, so that a name that two layers share stays that of the modelled one.
    for other in unmodelled::all() {
        let mut known = Known::new(other.family, &other.name, texts(&[]));
        if other.is_broadcast {
            known.interface = Interface::Broadcast;
        }
        add(known);
    }
    for method in mayday_sip::METHODS.iter().chain(&[EXTENSION_METHOD]) {
        add(Known::new(Family::Sip, method, sip_shape()));
    }
    add(Known::new(Family::Ip, "RTP", Shape::of::<Rtp>()));
    add(Known::new(Family::Ip, "RTCP", Shape::of::<Rtcp>()));
    add(Known::new(Family::Ip, "UdpPacket", texts(&[])));
    add(Known::new(Family::Ip, "EchoRequest", texts(&[])));
    add(Known::new(Family::Ip, "EchoReply", texts(&[])));
    let protocol = ("protocol".into(), Shape::Integer { least: 0, most: 255 });
    add(Known::new(Family::Ip, "IpPacket", Shape::record([protocol])));
    add(Known::new(Family::Ip, "RouterSolicitation", texts(&[])));
    add(Known::new(Family::Ip, "RouterAdvertisement", texts(&["prefix"])));
    for name in ["DhcpDiscover", "DhcpOffer", "DhcpRequest", "DhcpAck"] {
        add(Known::new(Family::Ip, name, Shape::of::<Dhcp>()));
    }
    all.retain(|known| known.title != "Other");
    all
}
