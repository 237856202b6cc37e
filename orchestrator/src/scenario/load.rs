//! From a name, a file or a text to a scenario: its heading, settings and UEs.

use std::path::Path;
use std::sync::Arc;

use mayday_common::{Settings, UeId};
use mayday_types::{Imei, Imsi};

use super::compile::compile;
use super::draft::{expand, is_path, read_builtin};
use super::{Scenario, Ue, builtin, range};
use crate::config::{Layer, Layers};
use crate::input::{Mistake, Mistakes, Node, Place, parse_yaml, read_document};

const MAX_NAME: usize = 100;
const MAX_UES: usize = 100;

/// Adjustments to a scenario for one use of it. The default changes nothing.
#[derive(Debug, Clone, Copy, Default)]
pub struct Fitting<'a> {
    /// The range of step ids to take and judge, such as `7-16`. `None` is every step.
    pub steps: Option<&'a str>,
    /// The IMEI and IMSI of each of the scenario's UEs, in order, as a capture shows them. Each
    /// that is given overrides the settings.
    pub identities: &'a [(Option<Imei>, Option<Imsi>)],
}

impl Scenario {
    /// A built-in scenario by name, or a file. `layers` go over its own settings.
    pub fn load(name: &str, layers: &Layers) -> Result<Self, Mistakes> {
        Self::load_fitted(name, layers, Fitting::default())
    }

    /// As [`Self::load`], cut to the range of steps and given the UE identities in `fitting`.
    pub fn load_fitted(
        name: &str,
        layers: &Layers,
        fitting: Fitting<'_>,
    ) -> Result<Self, Mistakes> {
        let (path, place) = (Path::new(name), Place::argument("scenario"));
        let is_builtin = builtin::scenario_names().any(|known| known == name);
        match read_builtin(name) {
            Some(file) if is_builtin => Self::read(&file?, name, layers, fitting),
            _ if is_path(name) || path.is_file() => {
                let stem = path.file_stem().unwrap_or_default().to_string_lossy();
                let stem = stem.replace(|c: char| !is_name_character(c), "-");
                Self::read(&read_document(path)?, stem.trim_matches('.'), layers, fitting)
            }
            Some(_) => Err(place
                .mistake(format_args!("`{name}` is a procedure, for scenarios to include"))
                .into()),
            None => Err(place.unknown("name", name, builtin::scenario_names()).into()),
        }
    }

    /// Loads a scenario from its YAML text. `layers` override its own settings.
    pub fn from_yaml(text: &str, layers: &Layers) -> Result<Self, Mistakes> {
        let file = parse_yaml(text, &Place::text("scenario"))?;
        Self::read(&file, "scenario", layers, Fitting::default())
    }

    fn read(
        file: &Node,
        default_name: &str,
        layers: &Layers,
        fitting: Fitting<'_>,
    ) -> Result<Self, Mistakes> {
        let mut root = expand(file)?;
        if let Some((range, (_, steps))) = fitting.steps.zip(root.group.as_mut()) {
            range::leave_out_others(steps, &Node::new_text(&Place::argument("--only"), range))?;
        }
        let file = root.included.as_ref().unwrap_or(file);
        let text = |key| file.get(key).map(|node| node.text().map(one_line)).transpose();
        let name = text("name")?.unwrap_or_else(|| default_name.into());
        check_name(&name, &file.get("name").unwrap_or(file).place)?;
        let purposes = file.entries_of("purposes")?.iter();
        let purposes =
            purposes.map(|entry| Ok((one_line(&entry.key), one_line(entry.node.text()?))));
        let mut layers = layers.clone();
        let cells = file.get("cells").map(|cells| cells.clone().under("cells"));
        for own in [file.get("config"), cells.as_ref()].into_iter().flatten() {
            layers = layers.with_below(Layer::of_scenario(own)?);
        }
        let settings = layers.resolve()?;
        let mut scenario = Self {
            title: text("title")?.unwrap_or_default(),
            clause: text("clause")?,
            purposes: purposes.collect::<Result<_, Mistake>>()?,
            ues: ues(file, &settings, &layers)?,
            name,
            settings,
            steps: Vec::new(),
            is_open_ended: fitting.steps.is_some(),
        };
        for (ue, &(imei, imsi)) in scenario.ues.iter_mut().zip(fitting.identities) {
            let own = Arc::make_mut(&mut ue.settings);
            (own.imei, own.imsi) = (imei.unwrap_or(own.imei), imsi.or(own.imsi));
        }
        scenario.steps = compile(&root, &scenario, layers)?;
        let is_checked = |number| scenario.steps.iter().any(|step| step.purposes.contains(number));
        let mut numbered = file.entries_of("purposes")?.iter().zip(&scenario.purposes);
        match numbered.find(|(_, (number, _))| !is_checked(number)) {
            Some((entry, _)) => Err(entry
                .place
                .mistake(format_args!("no step has `purpose: {}`", entry.key))
                .into()),
            None => Ok(scenario),
        }
    }
}

/// A user's text, fit for a terminal and a report.
pub(super) fn one_line(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

fn is_name_character(c: char) -> bool {
    c.is_alphanumeric() || "-_.".contains(c)
}

/// The name is that of a folder, beside the reports.
fn check_name(name: &str, place: &Place) -> Result<(), Mistake> {
    let is_taken = crate::output::REPORTS.iter().any(|file| file.eq_ignore_ascii_case(name));
    let is_plain = name.chars().all(is_name_character) && !name.starts_with('.');
    if is_plain && !is_taken && (1..=MAX_NAME).contains(&name.len()) {
        return Ok(());
    }
    Err(place.mistake(format_args!(
        "the name `{name}` cannot name an output folder: use up to {MAX_NAME} letters, digits, \
         `-`, `_` and `.`, with no `.` first"
    )))
}

fn ues(file: &Node, settings: &Settings, layers: &Layers) -> Result<Vec<Ue>, Mistakes> {
    let entries = file.entries_of("ues")?;
    if let Some(entry) = entries.get(MAX_UES) {
        return Err(entry
            .place
            .mistake(format_args!("a scenario has at most {MAX_UES} UEs"))
            .into());
    }
    let mut ues = Vec::new();
    for (later, entry) in (0u32..).zip(entries) {
        let layer = Layer::new(&entry.node.clone().under("ue"))?;
        let inherits = |key| later > 0 && layer.place_of(key).is_none();
        let (inherits_imei, inherits_imsi) = (inherits("ue.imei"), inherits("ue.imsi"));
        let mut own = (*layers.clone().with_above(layer).resolve()?.ue).clone();
        let exhausted =
            || entry.place.mistake("there is no next IMEI or IMSI; give this UE its own");
        if inherits_imei {
            own.imei = own.imei.offset(later.into()).ok_or_else(exhausted)?;
        }
        if let Some(first) = own.usim_imsi(settings.network.plmn()).filter(|_| inherits_imsi) {
            own.imsi = Some(first.offset(later.into()).ok_or_else(exhausted)?);
        }
        ues.push(Ue { id: UeId(later + 1), name: one_line(&entry.key), settings: Arc::new(own) });
    }
    if ues.is_empty() {
        ues.push(Ue { id: UeId(1), name: "ue".into(), settings: Arc::clone(&settings.ue) });
    }
    Ok(ues)
}
