//! From drafts to steps: what each one is, where, and whether its condition holds.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use mayday_common::{CellId, Period, Settings, UeId};

use super::draft::Draft;
use super::expectation::{expectation, pattern};
use super::load::one_line;
use super::setting_names::SettingNames;
use super::template::{literal, substitute};
use super::{Kind, Leeway, Order, Pattern, Scenario, Step, gap};
use crate::config::Layers;
use crate::frame::Interface;
use crate::input::{Entry, Mistake, Mistakes, Node, Place, Value};

/// The longest wait. A network's clock counts nanoseconds in 64 bits.
const MAX_WAIT: Duration = Duration::from_secs(30 * 24 * 3600);

pub const COMMON_KEYS: [&str; 8] =
    ["id", "title", "purpose", "cell", "ue", "when", "unless", "allow"];
const EXPECT_KEYS: &[&str] = &[
    "direction",
    "fields",
    "usual",
    "keep",
    "within",
    "after",
    "count",
    "at_least",
    "optional",
    "leeway",
];
/// The key that says what a step is, and the other keys that such a step can have.
pub const KINDS: [(&str, &[&str]); 22] = [
    ("include", &["steps", "with", "purposes", "optional", "leeway"]),
    ("steps", &["optional", "leeway"]),
    ("either", &["optional"]),
    ("parallel", &["optional"]),
    ("expect", EXPECT_KEYS),
    ("indication", EXPECT_KEYS),
    ("forbid", &["for", "direction", "fields"]),
    ("wait", &[]),
    ("inconclusive", &[]),
    ("do", &[]),
    ("dial", &[]),
    ("type", &[]),
    ("dtmf", &[]),
    ("ping", &[]),
    ("ecall", &[]),
    ("open_pdn", &[]),
    ("close_pdn", &[]),
    ("psap", &[]),
    ("cells", &["over"]),
    ("set", &[]),
    ("release", &[]),
    ("withdraw", &[]),
];

pub fn compile(root: &Draft, scenario: &Scenario, layers: Layers) -> Result<Vec<Step>, Mistakes> {
    let settings = Arc::clone(&scenario.settings);
    let mut compiler = Compiler {
        scenario,
        names: SettingNames::new(&settings, &scenario.ues),
        settings,
        layers,
        kept: BTreeSet::new(),
        steps: Vec::new(),
        mistakes: Vec::new(),
    };
    let purposes =
        scenario.purposes.iter().map(|(number, _)| (number.clone(), Some(number.clone())));
    let scope = Scope { cell: None, ue: None, is_on: true, purposes: purposes.collect() };
    compiler.add(root, None, &scope);
    if compiler.mistakes.is_empty() { Ok(compiler.steps) } else { Err(Mistakes(compiler.mistakes)) }
}

/// What a step takes from the groups around it.
#[derive(Clone)]
pub struct Scope {
    pub cell: Option<CellId>,
    pub ue: Option<UeId>,
    /// Every condition on the way holds.
    pub is_on: bool,
    /// The test purposes of the step's file, and which of the scenario's each one counts as.
    purposes: Vec<(String, Option<String>)>,
}

pub struct Compiler<'a> {
    pub scenario: &'a Scenario,
    /// These three are as the steps so far have left them.
    pub layers: Layers,
    pub settings: Arc<Settings>,
    pub names: SettingNames,
    kept: BTreeSet<String>,
    steps: Vec<Step>,
    pub mistakes: Vec<Mistake>,
}

impl Compiler<'_> {
    fn add(&mut self, draft: &Draft, parent: Option<usize>, outer: &Scope) -> Option<usize> {
        let mut scope = outer.clone();
        let step = self.step(draft, parent, &mut scope);
        // Even of a step with a mistake, or each use of the variable would be one more.
        let kept = draft.keys.entries_of("keep").unwrap_or_default().iter();
        self.kept.extend(kept.map(|entry| entry.key.clone()));
        let step = step.map_err(|mistake| self.note(mistake)).ok()?;
        self.steps.push(step);
        let at = self.steps.len() - 1;
        if let Some((order, drafts)) = &draft.group {
            let children: Vec<_> =
                drafts.iter().filter_map(|draft| self.add(draft, Some(at), &scope)).collect();
            let Step { optional, leeway, .. } = self.steps[at];
            let is_chosen_by_message = optional || leeway.is_some() || *order == Order::Either;
            let is_whole = children.len() == drafts.len();
            self.steps[at].kind = Kind::Group(*order, children);
            if is_chosen_by_message && is_whole && self.begins_with_message(at) == Some(false) {
                let cause = "an optional group, and each branch of `either`, must begin by expecting something";
                self.note(draft.keys.place.mistake(cause));
            }
        }
        Some(at)
    }

    fn note(&mut self, mistake: Mistake) {
        if !self.mistakes.contains(&mistake) {
            self.mistakes.push(mistake);
        }
    }

    /// `None` if nothing in it is on.
    fn begins_with_message(&self, step: usize) -> Option<bool> {
        let mut inner =
            self.steps[step].children().iter().filter_map(|&at| self.begins_with_message(at));
        match self.steps[step].kind {
            Kind::Off => None,
            Kind::Group(Order::Sequence, _) => inner.next(),
            Kind::Group(..) => inner.reduce(|a, b| a && b),
            Kind::Expect(_) | Kind::Inconclusive(_) => Some(true),
            _ => Some(false),
        }
    }

    fn step(
        &mut self,
        draft: &Draft,
        parent: Option<usize>,
        scope: &mut Scope,
    ) -> Result<Step, Mistake> {
        let kind_key = if parent.is_some() { kind_of(&draft.keys)? } else { "steps" };
        scope.cell = draft.keys.get("cell").map(|cell| self.cell(cell)).transpose()?.or(scope.cell);
        scope.ue = draft.keys.get("ue").map(|ue| self.ue(ue)).transpose()?.or(scope.ue);
        self.names.focus(scope.cell, scope.ue);
        let keys = self.with_settings(&draft.keys)?;
        let when = self.holds(keys.get("when"), &draft.parameters)?;
        let unless = self.holds(keys.get("unless"), &draft.parameters)?;
        scope.is_on &= when != Some(false) && unless != Some(true);
        let purposes = keys.items_of("purpose").iter().map(|number| scope.purpose(number));
        let purposes = purposes.filter_map(Result::transpose).collect::<Result<_, _>>()?;
        let included = draft.included.as_ref();
        let allow = keys
            .items_of("allow")
            .iter()
            .chain(included.into_iter().flat_map(|file| file.items_of("allow")));
        let allow = allow.map(Pattern::of_messages).collect::<Result<_, _>>()?;
        let text = |node: Option<&Node>| node.map(|node| node.text().map(one_line)).transpose();
        let procedure = text(keys.get("include"))?;
        if let Some(file) = included.filter(|_| procedure.is_some()) {
            scope.purposes = scope.purposes_inside(file, keys.entries_of("purposes")?)?;
        }
        let (kind, description) = match (&draft.group, keys.get(kind_key)) {
            (None, Some(value)) => self.leaf(kind_key, value, &keys, scope)?,
            _ => (Kind::Off, describe_group(kind_key, &keys, included)),
        };
        let is_rx = matches!(&kind, Kind::Expect(it) if it.pattern.interface == Interface::Rx);
        let names_cell_of_rx = is_rx && keys.get("cell").is_some();
        Ok(Step {
            id: text(keys.get("id"))?,
            title: text(keys.get("title"))?.unwrap_or_else(|| one_line(&description)),
            purposes,
            parent,
            optional: keys.get("optional").map_or(Ok(false), Node::boolean)?,
            allow,
            procedure,
            not_judged: (draft.is_left_out && scope.is_on).then_some(gap::LEFT_OUT),
            lost: Vec::from_iter(names_cell_of_rx.then(|| "cell".into())),
            ue: scope.ue,
            leeway: keys.get("leeway").map(|it| it.choice("leeway", &Leeway::NAMED)).transpose()?,
            kind: if scope.is_on { kind } else { Kind::Off },
        })
    }

    /// Puts in the settings, and checks that what is left are variables, where they can stand.
    pub fn with_settings(&self, keys: &Node) -> Result<Node, Mistake> {
        let entries = keys.entries()?.iter().map(|entry| {
            let mut lookup = |name: &str, place: &Place| match entry.key.as_str() {
                "title" | "with" => Ok(None),
                _ if name.contains('.') => self.names.node(name, place).map(Some),
                "fields" | "usual" if self.kept.contains(name) => Ok(None),
                _ if self.kept.contains(name) => Err(place
                    .mistake(format_args!("the variable `{name}` can be used only in `fields`"))),
                _ => Err(place.unknown("variable", name, &self.kept)),
            };
            Ok(Entry { node: substitute(&entry.node, &mut lookup)?, ..entry.clone() })
        });
        Ok(Node {
            place: keys.place.clone(),
            value: Value::Map(entries.collect::<Result<_, _>>()?),
        })
    }

    fn leaf(
        &mut self,
        key: &str,
        value: &Node,
        keys: &Node,
        scope: &Scope,
    ) -> Result<(Kind, String), Mistake> {
        let place = match keys.get("cell").and(scope.cell) {
            Some(cell) => format!(" on cell {}", self.settings.cell_name(cell)),
            None => String::new(),
        };
        Ok(match key {
            "wait" => (Kind::Wait(duration(value)?), format!("Wait {}", Period(duration(value)?))),
            "inconclusive" => {
                let reason = one_line(&literal(value)?);
                if reason.is_empty() {
                    return Err(value.wanted("the reason why nothing can be concluded"));
                }
                (Kind::Inconclusive(reason), "Nothing can be concluded".into())
            }
            "forbid" => {
                let pattern = pattern(Pattern::of_messages(value)?, keys, scope)?;
                let time = keys
                    .get("for")
                    .ok_or_else(|| value.place.mistake("`forbid` needs `for`, as in `for: 10s`"));
                let time = duration(time?)?;
                if let Some(why) = self.why_impossible(&pattern).filter(|_| scope.is_on) {
                    let cause = format!("this `forbid` can never fail: {why}");
                    return Err(value.place.mistake(cause));
                }
                let title = format!("No {}{place} for {}", pattern.title(), Period(time));
                (Kind::Forbid(pattern, time), title)
            }
            "expect" => {
                let expectation = expectation(Pattern::of_messages(value)?, keys, scope)?;
                let times = match (expectation.or_more, expectation.count) {
                    (false, 1) => String::new(),
                    (false, count) => format!(", {count} times"),
                    (true, count) => format!(", at least {count}"),
                };
                let title = format!("{}{place}{times}", expectation.pattern.title());
                (Kind::Expect(expectation), title)
            }
            "indication" => {
                let expectation = expectation(Pattern::of_indication(value)?, keys, scope)?;
                let title = format!("The UE shows: {}", expectation.pattern.title());
                (Kind::Expect(expectation), title)
            }
            _ => self
                .action(key, value, keys, scope)
                .map(|(action, title)| (Kind::Act(action), title))?,
        })
    }

    /// Why no frame of the cells, as they are now, can match.
    fn why_impossible(&self, pattern: &Pattern) -> Option<String> {
        let cells = self.settings.cell_plan().into_iter();
        let cells = cells.filter(|cell| pattern.cell.is_none_or(|only| only == cell.id));
        pattern.why_impossible(&Vec::from_iter(cells.map(|cell| cell.settings.rat)))
    }

    pub fn cell(&self, name: &Node) -> Result<CellId, Mistake> {
        let (plan, text) = (self.settings.cell_plan(), name.text()?);
        let found = plan.iter().find(|cell| cell.name == text).map(|cell| cell.id);
        found.ok_or_else(|| name.place.unknown("cell", text, plan.iter().map(|cell| &cell.name)))
    }

    pub fn ue(&self, name: &Node) -> Result<UeId, Mistake> {
        let (ues, text) = (&self.scenario.ues, name.text()?);
        let found = ues.iter().find(|ue| ue.name == text).map(|ue| ue.id);
        found.ok_or_else(|| name.place.unknown("UE", text, ues.iter().map(|ue| &ue.name)))
    }
}

impl Scope {
    fn purpose(&self, number: &Node) -> Result<Option<String>, Mistake> {
        let (text, known) = (number.text()?, self.purposes.iter().map(|(number, _)| number));
        let found = self.purposes.iter().find(|(number, _)| number == text);
        found
            .map(|(_, ours)| ours.clone())
            .ok_or_else(|| number.place.unknown("test purpose", text, known))
    }

    fn purposes_inside(
        &self,
        file: &Node,
        counted: &[Entry],
    ) -> Result<Vec<(String, Option<String>)>, Mistake> {
        let theirs = file.entries_of("purposes")?.iter().map(|entry| &entry.key);
        let mut inside: Vec<_> = theirs.clone().map(|number| (number.clone(), None)).collect();
        for Entry { key, place, node } in counted {
            let found = inside.iter_mut().find(|(number, _)| number == key);
            found.ok_or_else(|| place.unknown("test purpose", key, theirs.clone()))?.1 =
                self.purpose(node)?;
        }
        Ok(inside)
    }
}

fn kind_of(keys: &Node) -> Result<&'static str, Mistake> {
    let kinds = || KINDS.iter().map(|(key, _)| *key);
    let Some((kind, own)) = KINDS.iter().find(|(key, _)| keys.get(key).is_some()) else {
        let others = KINDS.iter().flat_map(|(_, own)| own.iter().copied());
        keys.only_keys(&kinds().chain(COMMON_KEYS).chain(others).collect::<Vec<_>>())?;
        let kinds = kinds().collect::<Vec<_>>().join(", ");
        return Err(keys.place.mistake(format_args!("a step needs one of: {kinds}")));
    };
    let known = [&[*kind], *own, &COMMON_KEYS].concat();
    let is_for_others = |key: &str| {
        !known.contains(&key)
            && KINDS.iter().any(|(other, own)| *other == key || own.contains(&key))
    };
    if let Some(Entry { key, place, .. }) =
        keys.entries()?.iter().find(|entry| is_for_others(&entry.key))
    {
        return Err(place.mistake(format_args!("a step with `{kind}` cannot have `{key}`")));
    }
    keys.only_keys(&known).map(|()| *kind)
}

fn describe_group(kind: &str, keys: &Node, included: Option<&Node>) -> String {
    let text = |key| keys.get(key).and_then(|node| node.text().ok());
    let title = included.and_then(|file| file.get("title")?.text().ok());
    match (kind, text("include").map(|name| title.unwrap_or(name)), text("steps")) {
        (_, Some(title), Some(range)) => format!("{title} (steps {range})"),
        (_, Some(title), None) => title.into(),
        ("either", ..) => "One of these".into(),
        ("parallel", ..) => "In parallel".into(),
        _ => "In order".into(),
    }
}

pub fn duration(node: &Node) -> Result<Duration, Mistake> {
    let Period(time) = node.parse()?;
    (time <= MAX_WAIT)
        .then_some(time)
        .ok_or_else(|| node.place.mistake("a step can take at most 30 days"))
}
