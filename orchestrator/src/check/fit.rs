//! Takes from a UE's frames what a run takes from the settings: identities, the network and cells.

use mayday_common::CellId;
use mayday_types::{Imei, Imsi, Plmn};

use super::trail::Cell;
use crate::frame::{Frame, show};
use crate::judge::PassedOver;
use crate::scenario::{Expectation, Kind, Scenario};

/// The first value of a field, in whichever message has it.
fn first(frames: &[&Frame], field: &str) -> Option<String> {
    let parts = frames.iter().flat_map(|frame| &frame.content.parts);
    parts
        .map(|part| part.fields.find(field))
        .find(|found| !found.is_empty())
        .map(|found| show(&found))
}

/// The digits at the start, without the hyphens between them.
fn digits(text: &str, most: usize) -> String {
    text.chars().filter(|&c| c != '-').take_while(char::is_ascii_digit).take(most).collect()
}

/// What NAS says goes before what SIP says, so that a step can find the two at odds.
pub fn identities(frames: &[&Frame]) -> (Option<Imei>, Option<Imsi>) {
    let after = |field, prefix| Some(first(frames, field)?.strip_prefix(prefix)?.to_owned());
    let imei = first(frames, "imei").or_else(|| first(frames, "imeisv"));
    let imei = imei.or_else(|| after("contact.instance", "urn:gsma:imei:"));
    let imsi = first(frames, "imsi").or_else(|| first(frames, "auth.username"));
    let imsi = imsi.or_else(|| after("from", "sip:"));
    (
        imei.and_then(|text| digits(&text, 14).parse().ok()),
        imsi.and_then(|text| digits(&text, 15).parse().ok()),
    )
}

/// Keys of the settings, and their values. `frames` have their cells.
pub fn settings(
    scenario: &Scenario,
    frames: &[&Frame],
    imsi: Option<Imsi>,
) -> Vec<(String, String)> {
    let area = |frames: &[&Frame]| {
        let tai = first(frames, "tai")?;
        let (plmn, tac) = tai.rsplit_once('-')?;
        Some((plmn.parse::<Plmn>().ok()?, tac.to_owned()))
    };
    let mut learnt = Vec::new();
    let serving = area(frames).map(|(plmn, _)| plmn);
    let realm = first(frames, "request_uri").filter(|uri| uri.contains("ims.mnc"));
    let home = match imsi {
        Some(imsi) if !serving.is_some_and(|plmn| imsi.belongs_to(plmn)) => {
            let long = imsi.home(true);
            Some(imsi.home(realm.is_some_and(|uri| uri.contains(&format!("mnc{:03}", long.mnc)))))
        }
        _ => serving,
    };
    if let Some((mcc, mnc)) =
        home.map(|home| home.to_string()).as_ref().and_then(|text| text.split_once('-'))
    {
        learnt.extend([("network.mcc".into(), mcc.into()), ("network.mnc".into(), mnc.into())]);
    }
    // Null integrity is no choice of the operator's: only a step that says 0 accepts it.
    let is_real = |frame: &&Frame| {
        first(&[frame], "replayed_capabilities").is_some()
            && first(&[frame], "integrity").is_some_and(|algorithm| algorithm != "0")
    };
    for key in ["integrity", "ciphering"] {
        let algorithm = first(frames.iter().copied().find(is_real).as_slice(), key);
        let algorithm = algorithm.filter(|number| matches!(number.parse::<u8>(), Ok(0..=3)));
        learnt.extend(algorithm.map(|algorithm| (format!("network.{key}"), algorithm)));
    }
    for cell in scenario.settings.cell_plan() {
        let own: Vec<_> =
            frames.iter().copied().filter(|frame| frame.cell == Some(cell.id)).collect();
        if let Some((plmn, tac)) = area(&own) {
            let key = |field| format!("cells.{}.{field}", cell.name);
            learnt.extend([(key("plmn"), plmn.to_string()), (key("tac"), tac)]);
        }
    }
    learnt
}

/// A note for each algorithm that was learnt from the capture, and is not that of the settings.
pub fn chosen_algorithms(plain: &Scenario, fitted: &Scenario) -> impl Iterator<Item = PassedOver> {
    let [set, chosen] = [plain, fitted].map(|it| &it.settings.network);
    let both = [
        ("integrity", set.integrity, chosen.integrity),
        ("ciphering", set.ciphering, chosen.ciphering),
    ];
    both.into_iter().filter(|(_, set, chosen)| set != chosen).map(|(name, _, chosen)| PassedOver {
        message: format!("{name} {chosen} in NasSecurityModeCommand"),
        count: 1,
    })
}

/// Which of the scenario's cells each of a capture's is. `seen` is in the order of their use.
pub fn cells(scenario: &Scenario, seen: &[&Cell]) -> Vec<Option<CellId>> {
    let plan = scenario.settings.cell_plan();
    let same = |cell: &&Cell| {
        let found = plan.iter().find(|ours| match cell {
            Cell::Named(name) => ours.name == *name,
            Cell::Global(rat, cgi) => (ours.settings.rat, ours.cgi) == (*rat, *cgi),
        });
        found.map(|ours| ours.id)
    };
    if seen.iter().all(|cell| same(cell).is_some() || matches!(cell, Cell::Named(_))) {
        return seen.iter().map(same).collect();
    }
    let named = scenario.steps.iter().filter_map(|step| match &step.kind {
        Kind::Expect(Expectation { pattern, .. }) => pattern.cell,
        _ => None,
    });
    let mut free: Vec<_> = named.chain(plan.iter().map(|cell| cell.id)).collect();
    let next = |cell: &&Cell| {
        let Cell::Global(rat, _) = cell else { return None };
        let id = *free.iter().find(|id| plan[id.0 as usize - 1].settings.rat == *rat)?;
        free.retain(|&other| other != id);
        Some(id)
    };
    seen.iter().map(next).collect()
}
