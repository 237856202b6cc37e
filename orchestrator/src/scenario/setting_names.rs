//! The settings that steps can name, as `$network.plmn`, and the identities that follow from them.

use mayday_common::settings::{Sound, UeSettings};
use mayday_common::{CellId, Settings, UeId};
use mayday_types::Plmn;
use serde_json::{Value as Json, json};

use super::Ue;
use super::template::Template;
use crate::frame::{Fields, show};
use crate::input::{Mistake, Node, Place, Shape, Value};

/// No report may show these.
const SECRETS: [&str; 5] = ["k", "op", "opc", "home_key", "list"];

pub struct SettingNames {
    values: Json,
    cells: Vec<Json>,
    ues: Vec<Json>,
    shape: Shape,
}

impl SettingNames {
    pub fn new(settings: &Settings, ues: &[Ue]) -> Self {
        let plmn = settings.network.plmn();
        let mut shown = settings.clone();
        (shown.subscribers.list, shown.subscribers.table) = Default::default();
        shown.ue = without_sound(&settings.ue).into();
        let mut values = json!(shown);
        drop_secrets(&mut values["subscribers"]);
        values["network"]["plmn"] = json!(plmn);
        let domain = format!("ims.mnc{:03}.mcc{:03}.3gppnetwork.org", plmn.mnc, plmn.mcc);
        values["network"]["ims_domain"] = domain.into();
        let mut cells = Vec::new();
        for cell in settings.cell_plan() {
            let mut own = Fields::of(&cell.settings).0;
            let (tai, cgi) = (cell.tai, cell.cgi);
            let derived = json!({
                "name": cell.name, "plmn": tai.plmn, "tac": tai.tac, "tai": tai, "cgi": cgi, "pci": cell.pci,
            });
            own.extend(Fields::of(&derived).0);
            values["cells"][&cell.name] = own.clone().into();
            cells.push(own.into());
        }
        let ue_values: Vec<_> = ues.iter().map(|ue| ue_values(&ue.settings, plmn)).collect();
        for (ue, own) in ues.iter().zip(&ue_values) {
            values["ues"][&ue.name] = own.clone();
        }
        Self { values, cells, ues: ue_values, shape: Shape::of::<Settings>() }
    }

    /// Makes `$cell` and `$ue` these, or the first.
    pub fn focus(&mut self, cell: Option<CellId>, ue: Option<UeId>) {
        self.values["cell"] = self.cells[cell.map_or(0, |cell| cell.0 as usize - 1)].clone();
        self.values["ue"] = self.ues[ue.map_or(0, |ue| ue.0 as usize - 1)].clone();
    }

    /// Null for a setting that has no value.
    pub fn value(&self, name: &str, place: &Place) -> Result<&Json, Mistake> {
        let mut value = &self.values;
        for word in name.split('.') {
            let inner = match value {
                Json::Null if self.shape(name).is_some() => Some(value),
                Json::Array(items) => word.parse().ok().and_then(|at: usize| items.get(at)),
                _ => value.get(word),
            };
            value = inner.ok_or_else(|| {
                let known = Fields::of(&self.values).flatten().into_iter().map(|(name, _)| name);
                let unset = self.shape.paths().into_iter().map(|(name, _)| name);
                let unset =
                    unset.filter(|name| !name.split('.').any(|word| SECRETS.contains(&word)));
                place.unknown("setting", name, known.chain(unset))
            })?;
        }
        Ok(value)
    }

    pub fn shape(&self, name: &str) -> Option<&Shape> {
        name.split('.').try_fold(&self.shape, Shape::field)
    }

    /// The value as if it had been written at `place`.
    pub fn node(&self, name: &str, place: &Place) -> Result<Node, Mistake> {
        fn convert(value: &Json, place: &Place) -> Option<Node> {
            let value = match value {
                Json::Null => Value::Empty,
                Json::Object(_) => return None,
                Json::Array(items) => Value::List(
                    items.iter().map(|item| convert(item, place)).collect::<Option<_>>()?,
                ),
                _ => Value::Text(Template::literal(show(std::slice::from_ref(value))).to_string()),
            };
            Some(Node { place: place.clone(), value })
        }
        let cause = || place.mistake(format_args!("`${name}` has parts; name one of them"));
        convert(self.value(name, place)?, place).ok_or_else(cause)
    }
}

fn ue_values(settings: &UeSettings, network: Plmn) -> Json {
    let (mut values, imei) = (json!(without_sound(settings)), settings.imei.as_transmitted());
    drop_secrets(&mut values);
    values["imei"] = json!(imei);
    values["imsi"] = json!(settings.usim_imsi(network));
    // RFC 7254.
    let urn =
        format!("urn:gsma:imei:{:08}-{:06}-0", imei.type_allocation_code(), imei.serial_number());
    values["imei_urn"] = urn.into();
    values
}

fn without_sound(settings: &UeSettings) -> UeSettings {
    UeSettings { sound: Sound::default(), ..settings.clone() }
}

fn drop_secrets(section: &mut Json) {
    if let Json::Object(section) = section {
        section.retain(|key, _| !SECRETS.contains(&key.as_str()));
    }
}
