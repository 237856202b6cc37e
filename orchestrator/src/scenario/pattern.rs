//! A description of frames: their messages, place and fields.

use std::fmt::{self, Display, Formatter};

use mayday_common::{CellId, UeId};
use mayday_types::{Direction, Rat};
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::{Matcher, Scenario, Variables};
use crate::frame::catalogue::{self, Known, Name};
use crate::frame::{Family, Frame, Interface, MEDIA, Part, occurrence, show};
use crate::input::{Mistake, Node, Place, Shape};

/// What a frame must be to match an `expect`, `indication`, `forbid` or `allow`.
#[derive(Debug, Clone)]
pub struct Pattern {
    /// The interface that the frame must be on.
    pub interface: Interface,
    messages: Vec<Known>,
    /// The cell that the frame must be on. `None` takes any, and a frame with no
    /// cell always passes.
    pub cell: Option<CellId>,
    /// The UE that the frame must concern. `None` takes any, and a frame with no UE always passes.
    pub ue: Option<UeId>,
    /// The direction that the frame must take. `None` takes either.
    pub direction: Option<Direction>,
    /// The conditions on the frame's fields, all of which must hold.
    pub fields: Vec<(Field, Matcher)>,
    /// Outside equipment is judged, which the usual fields do not bind.
    pub(super) has_leeway: bool,
}

/// A field name from a step, resolved to the message that has it, or to the frame as a whole.
#[derive(Debug, Clone)]
pub struct Field {
    /// With none, it is the frame's.
    owner: Option<Name>,
    path: String,
    /// The field's name as the step writes it, such as `PdnConnectivityRequest.request_type`.
    pub written: String,
    /// The field's type, which the values in its matcher are checked against.
    pub shape: Shape,
    /// Its condition is under `usual`, and so binds only Mayday's own nodes.
    pub(super) is_usual: bool,
}

/// One way in which a frame is not what a step waits for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Difference {
    /// The field as the step names it; or `cell`, `ue`, `direction` or the time since
    /// the previous step.
    pub field: String,
    /// What the step asks of it, in words.
    pub expected: String,
    /// The value that the frame has, as text, or `absent`.
    pub actual: String,
}

impl Display for Difference {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {}, and should be {}", self.field, self.actual, self.expected)
    }
}

impl Field {
    /// The message of `frame` that it belongs to. `None` if it is the frame's own.
    pub(super) fn owner_in<'a>(&self, frame: &'a Frame) -> Option<&'a Part> {
        let owner = self.owner.as_ref()?;
        frame.content.parts.iter().find(|part| owner.matches(part))
    }

    /// Every value that `frame` has for this field: none if it is absent, several through a list.
    pub fn values(&self, frame: &Frame) -> Vec<Json> {
        let Some(owner) = &self.owner else { return frame.content.facts.find(&self.path) };
        let parts = frame.content.parts.iter().filter(|part| owner.matches(part));
        parts.flat_map(|part| part.fields.find(&self.path)).collect()
    }
}

impl Pattern {
    /// Any frame that has all the messages that `names` lists.
    pub fn of_messages(names: &Node) -> Result<Self, Mistake> {
        let mut messages: Vec<Known> = Vec::new();
        for name in names.items() {
            let known = catalogue::find(name.text()?, &name.place)?;
            for other in &messages {
                other.check_beside(&known, &name.place)?;
            }
            messages.push(known);
        }
        let first = messages.first().ok_or_else(|| names.wanted("the name of a message"))?;
        // NAS is on the radio link unless its carrier, which may be named after it, is not.
        let elsewhere = messages.iter().find(|known| known.interface != Interface::Radio);
        Ok(Self::new(elsewhere.unwrap_or(first).interface, messages))
    }

    /// Any frame in which a UE shows its user the indication that `name` holds.
    pub fn of_indication(name: &Node) -> Result<Self, Mistake> {
        Ok(Self::new(Interface::User, vec![catalogue::find_indication(name)?]))
    }

    fn new(interface: Interface, messages: Vec<Known>) -> Self {
        Self {
            interface,
            messages,
            cell: None,
            ue: None,
            direction: None,
            fields: Vec::new(),
            has_leeway: false,
        }
    }

    /// Resolves the field name `written` to its message, or to the frame. A message that is named
    /// only in the field's prefix is added to those that the frame must have.
    pub fn field(&mut self, written: &str, place: &Place) -> Result<Field, Mistake> {
        let field = |owner: Option<&Known>, path: &str, shape: Shape| {
            let owner = owner.map(|known| known.name.clone());
            Field { owner, path: path.into(), written: written.into(), shape, is_usual: false }
        };
        let own =
            |known: &Known, path| Some(field(Some(known), path, shape_at(&known.shape, path)?));
        let facts = catalogue::facts(&self.messages);
        let found = self.messages.iter().find_map(|known| own(known, written));
        if let Some(found) =
            found.or_else(|| Some(field(None, written, shape_at(&facts, written)?)))
        {
            return Ok(found);
        }
        for (dot, _) in written.rmatch_indices('.') {
            let Ok(known) = catalogue::find(&written[..dot], place) else { continue };
            let path = &written[dot + 1..];
            let paths = known.shape.paths().into_iter().map(|(path, _)| path);
            let kind = format!("{} field", known.title);
            let found = own(&known, path).ok_or_else(|| place.unknown(&kind, path, paths))?;
            if self.messages.iter().all(|named| named.name != known.name) {
                self.messages.iter().try_for_each(|other| other.check_beside(&known, place))?;
                self.messages.push(known);
            }
            return Ok(found);
        }
        let shapes = self.messages.iter().map(|known| &known.shape).chain([&facts]);
        let paths = shapes.flat_map(Shape::paths).map(|(path, _)| path);
        Err(place.unknown(&format!("{} field", self.title()), written, paths))
    }

    /// The names of its messages, such as `AttachRequest + PdnConnectivityRequest`.
    pub fn title(&self) -> String {
        self.messages.iter().map(|known| known.title.as_str()).collect::<Vec<_>>().join(" + ")
    }

    /// Whether any of its messages belongs to this protocol.
    pub fn has(&self, family: Family) -> bool {
        self.messages.iter().any(|known| known.family() == family)
    }

    /// Whether it describes user-plane packets: SIP, or any other IP.
    pub fn is_of_packets(&self) -> bool {
        self.has(Family::Sip) || self.has(Family::Ip)
    }

    /// Whether it describes RTP or RTCP.
    pub(crate) fn is_of_media(&self) -> bool {
        self.messages.iter().any(|known| MEDIA.contains(&known.title.as_str()))
    }

    /// Whether it names S1AP or NGAP that a capture's reader cannot tie to a UE.
    pub(super) fn is_of_no_ue(&self) -> bool {
        self.messages.iter().any(occurrence::is_of_no_ue)
    }

    /// Whether it is the request for an RRC connection, whose cause the core is told.
    pub fn is_request(&self) -> bool {
        matches!(self.title().as_str(), "RRCConnectionRequest" | "RRCSetupRequest")
    }

    /// Whether it is a message that a UE can begin a connection with.
    pub(crate) fn begins_connection(&self) -> bool {
        const INITIAL: [&str; 5] = [
            "AttachRequest",
            "RegistrationRequest",
            "ServiceRequest",
            "TrackingAreaUpdateRequest",
            "InitialUEMessage",
        ];
        self.is_request() || self.messages.iter().any(|known| INITIAL.contains(&&*known.title))
    }

    /// Whether it has a condition on `field`. It has none once the field is dropped for a capture.
    pub fn has_field(&self, field: &Field) -> bool {
        self.fields.iter().any(|(own, _)| own.written == field.written)
    }

    /// Drops the conditions on these frame-level fields, such as `qci`, and gives
    /// the names dropped.
    pub fn drop_facts(&mut self, facts: &[&str]) -> Vec<String> {
        self.drop_fields(|field| field.owner.is_none() && facts.contains(&field.path.as_str()))
    }

    /// Drops the RRC messages and fields that S1AP and NGAP do not show, for a capture with no
    /// radio link, and gives their names.
    pub fn drop_rrc(&mut self) -> Vec<String> {
        let mut lost = self.drop_facts(&["channel"]);
        if self.is_request() {
            lost.insert(0, "RRC".into());
            lost.extend(self.drop_fields(|field| {
                !["establishment_cause", "rat"].contains(&field.path.as_str())
            }));
            return lost;
        }
        let is_rrc = |known: &mut Known| known.family() == Family::Rrc;
        for known in self.messages.extract_if(.., is_rrc).collect::<Vec<_>>() {
            lost.push(known.title);
            lost.extend(self.drop_fields(|field| field.owner.as_ref() == Some(&known.name)));
        }
        lost
    }

    fn drop_fields(&mut self, is_lost: impl Fn(&Field) -> bool) -> Vec<String> {
        let lost = self.fields.extract_if(.., |(field, _)| is_lost(field));
        lost.map(|(field, _)| field.written).collect()
    }

    /// The fields that are compared with a value that a step that was not judged would have kept.
    pub fn unknowable<'a>(&'a self, variables: &'a Variables) -> impl Iterator<Item = &'a Field> {
        let fields = self.fields.iter().filter(|(_, matcher)| matcher.is_unknowable(variables));
        fields.map(|(field, _)| field)
    }

    /// Whether a field is compared with a variable that has no value.
    pub(crate) fn lacks_variable(&self, variables: &Variables) -> bool {
        let mut names = self.fields.iter().flat_map(|(_, matcher)| matcher.variables());
        names.any(|name| variables.get(name).is_none_or(Option::is_none))
    }

    /// Why no frame on cells of these RATs can match, if none can.
    pub(super) fn why_impossible(&self, rats: &[Rat]) -> Option<String> {
        let (title, both_ways) = (self.title(), [Direction::Uplink, Direction::Downlink]);
        let occurs = |rats: &[Rat], ways: &[Direction]| {
            let mut pairs = rats.iter().flat_map(|&rat| ways.iter().map(move |&way| (rat, way)));
            pairs.any(|(rat, way)| occurrence::occurs(&self.messages, rat, way))
        };
        if !occurs(&[Rat::Lte, Rat::Nr], &both_ways) {
            return Some(format!("no frame has {title} together"));
        }
        if !occurs(rats, &both_ways) {
            return Some(format!("{} has no {title}", rats.first()?.name().to_uppercase()));
        }
        if let Some(way) = self.direction.filter(|&way| !occurs(rats, &[way])) {
            return Some(format!("{title} never goes {}", format!("{way:?}").to_lowercase()));
        }
        let is_hopeless = |(field, matcher): &&(Field, Matcher)| match field.path.as_str() {
            "rat" if field.owner.is_none() => !matcher.can_hold(rats.iter().map(|rat| json!(rat))),
            _ => matcher.never_holds(&field.shape),
        };
        let (field, matcher) = self.fields.iter().find(is_hopeless)?;
        Some(format!("{} is never {matcher}", field.written))
    }

    /// Whether the frame has these messages, wherever it is and whatever they say.
    pub fn names(&self, frame: &Frame) -> bool {
        let has = |known: &Known| frame.content.parts.iter().any(|part| known.name.matches(part));
        frame.interface == self.interface
            && frame.content.flaw.is_none()
            && self.messages.iter().all(has)
    }

    /// Whether the frame has the innermost of these messages, or the only one.
    pub fn resembles(&self, frame: &Frame) -> bool {
        let has = |known: &Known| frame.content.parts.iter().any(|part| known.name.matches(part));
        self.messages.last().is_some_and(has)
    }

    /// Whether `frame` has all its messages, and differs in no cell, UE, direction or field.
    pub fn matches(&self, frame: &Frame, scenario: &Scenario, variables: &Variables) -> bool {
        self.names(frame) && self.differences(frame, scenario, variables).is_empty()
    }

    /// How `frame` differs in cell, UE, direction and fields. Its messages' names are not compared:
    /// check those with [`Self::names`] first.
    pub fn differences(
        &self,
        frame: &Frame,
        scenario: &Scenario,
        variables: &Variables,
    ) -> Vec<Difference> {
        fn differ<T: PartialEq>(
            field: &str,
            (wanted, found): (Option<T>, Option<T>),
            name: impl Fn(T) -> String,
        ) -> Option<Difference> {
            // Rx has no cell, and a broadcast no UE: a default for the group must not fail them.
            let (wanted, found) = wanted.zip(found).filter(|(wanted, found)| wanted != found)?;
            Some(Difference { field: field.into(), expected: name(wanted), actual: name(found) })
        }
        let settings = &scenario.settings;
        // Paging goes to every UE, and is for one.
        let is_paging = frame.interface == Interface::Radio && frame.ue.is_none();
        let ue = frame.ue.or(frame.sighting.as_ref().filter(|_| is_paging).and_then(|it| it.ue));
        let place = [
            differ("cell", (self.cell, frame.cell), |cell| settings.cell_name(cell)),
            differ("ue", (self.ue, ue), |ue| scenario.ue_name(ue)),
            differ("direction", (self.direction, frame.direction), |way| {
                format!("{way:?}").to_lowercase()
            }),
        ];
        let fields = self.fields.iter().filter_map(|(field, matcher)| {
            let values = field.values(frame);
            let is_met = matcher.holds(&values, variables) || self.is_free(field, &values);
            (!is_met).then(|| Difference {
                field: field.written.clone(),
                expected: matcher.explain(variables),
                actual: if values.is_empty() { "absent".into() } else { show(&values) },
            })
        });
        place.into_iter().flatten().chain(fields).collect()
    }

    /// Its messages, place and fields, as a failed step shows them.
    pub fn explain(&self, scenario: &Scenario, variables: &Variables) -> String {
        let cell = self.cell.map(|cell| format!(" on cell {}", scenario.settings.cell_name(cell)));
        let binding = self.fields.iter().filter(|(field, _)| !self.is_free(field, &[]));
        let fields = binding.enumerate().map(|(at, (field, matcher))| {
            let lead = if at == 0 { " with" } else { "," };
            format!("{lead} {}: {}", field.written, matcher.explain(variables))
        });
        std::iter::once(self.title()).chain(cell).chain(fields).collect()
    }
}

/// The shape that a dotted name reaches, as [`crate::frame::Fields::find`] follows it.
fn shape_at(shape: &Shape, path: &str) -> Option<Shape> {
    let (head, rest) = path.split_once('.').unwrap_or((path, ""));
    match shape.without_option() {
        _ if path.is_empty() => Some(shape.clone()),
        Shape::List(_) if path == "count" => {
            Some(Shape::Integer { least: 0, most: u16::MAX.into() })
        }
        Shape::List(item) if head.parse::<usize>().is_ok() => shape_at(item, rest),
        Shape::List(item) => shape_at(item, path),
        record => record.fields().iter().find_map(|(name, inner)| {
            match path.strip_prefix(name.as_str())? {
                "" => Some(inner.clone()),
                rest => shape_at(inner, rest.strip_prefix('.').filter(|rest| !rest.is_empty())?),
            }
        }),
    }
}
