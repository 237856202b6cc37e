//! The steps that act, and what each is called in a report.

use std::sync::Arc;

use mayday_common::settings::Level;
use mayday_common::{Command, Period, PsapAction, UeAction, UeId};
use mayday_media::TelephoneEvent;
use mayday_types::Imsi;

use super::Action;
use super::compile::{Compiler, Scope, duration};
use super::setting_names::SettingNames;
use super::template::literal;
use crate::config::Layer;
use crate::input::{Mistake, Node};

pub const PLAIN_ACTIONS: [(&str, UeAction); 10] = [
    ("switch-on", UeAction::SwitchOn),
    ("switch-off", UeAction::SwitchOff),
    ("remove-power", UeAction::RemovePower),
    ("test-ecall", UeAction::TestEcall),
    ("speak", UeAction::Speak),
    ("measure-speech", UeAction::MeasureSpeech),
    ("hang-up", UeAction::HangUp),
    ("emergency-attach", UeAction::EmergencyAttach),
    ("detach", UeAction::Detach),
    ("connect", UeAction::Connect),
];
/// In `release`, whichever cell has the connection, unless a cell has this name.
const SERVING: &str = "serving";
pub const ECALLS: [(&str, bool); 2] = [("manual", false), ("automatic", true)];
pub const PSAP_ACTIONS: [(&str, PsapAction); 5] = [
    ("request-msd", PsapAction::RequestMsd),
    ("hang-up", PsapAction::HangUp),
    ("call-back", PsapAction::CallBack),
    ("hold", PsapAction::Hold),
    ("resume", PsapAction::Resume),
];
const MOST_KEYS: usize = 64;

impl Compiler<'_> {
    pub fn action(
        &mut self,
        key: &str,
        value: &Node,
        keys: &Node,
        scope: &Scope,
    ) -> Result<(Action, String), Mistake> {
        let words = || value.text().map(|text| text.to_lowercase().replace(['-', '_'], " "));
        let (command, title) = match key {
            "cells" => return self.levels(value, keys, scope),
            "set" => self.reconfigure(value, scope)?,
            "psap" => (
                Command::Psap(value.choice("action", &PSAP_ACTIONS)?),
                format!("PSAP: {}", words()?),
            ),
            "release" if value.text()? == SERVING && self.cell(value).is_err() => {
                let ue = scope.ue.filter(|_| self.scenario.ues.len() > 1);
                let whose = ue.map(|ue| format!("the connection of {}", self.ue_title(ue)));
                let whose = whose.unwrap_or("its connections".into());
                return Ok((Action::Release { ue }, format!("The serving cell releases {whose}")));
            }
            "release" => {
                let (cell, name) = (self.cell(value)?, value.text()?);
                match scope.ue.filter(|_| self.scenario.ues.len() > 1) {
                    Some(ue) => (
                        Command::ReleaseConnection { cell, ue },
                        format!("Cell {name} releases the connection of {}", self.ue_title(ue)),
                    ),
                    None => (
                        Command::ReleaseConnections { cell },
                        format!("Cell {name} releases its connections"),
                    ),
                }
            }
            "withdraw" => {
                let imsi = self.imsi(value)?;
                (Command::WithdrawSubscription { imsi }, format!("The HSS withdraws {imsi}"))
            }
            _ => {
                let (action, title) = match key {
                    "dial" => (
                        UeAction::Dial { number: number(value)? },
                        format!("dial {}", value.text()?),
                    ),
                    "type" => {
                        let text = Some(literal(value)?).filter(|text| !text.is_empty());
                        let text = text.ok_or_else(|| value.wanted("a text to type"))?;
                        let title = format!("type \"{}\"", text.trim());
                        (UeAction::Type { text }, title)
                    }
                    "dtmf" => {
                        let keys = dtmf_keys(value)?;
                        let title = format!("press {keys}");
                        (UeAction::Dtmf { keys }, title)
                    }
                    "ping" => {
                        let text = value.text()?;
                        let host = text.strip_prefix("sip:");
                        let wanted = |_| value.wanted("an IP address, or sip: and one");
                        let to = host.unwrap_or(text).parse().map_err(wanted)?;
                        (UeAction::Ping { to, sip: host.is_some() }, format!("ping {text}"))
                    }
                    "ecall" => {
                        let automatic = value.choice("kind of eCall", &ECALLS)?;
                        (UeAction::Ecall { automatic }, format!("{} eCall", words()?))
                    }
                    "open_pdn" => {
                        (UeAction::OpenPdn { apn: apn(value)? }, format!("open {}", value.text()?))
                    }
                    "close_pdn" => (
                        UeAction::ClosePdn { apn: apn(value)? },
                        format!("close {}", value.text()?),
                    ),
                    _ => (value.choice("action", &PLAIN_ACTIONS)?, words()?),
                };
                let ue = scope.ue.unwrap_or(self.scenario.ues[0].id);
                (Command::Ue { ue, action }, format!("{}: {title}", self.ue_title(ue)))
            }
        };
        Ok((Action::Command(command), title))
    }

    fn ue_title(&self, ue: UeId) -> String {
        match self.scenario.ues.len() {
            1 => "UE".into(),
            _ => format!("UE {}", self.scenario.ue_name(ue)),
        }
    }

    fn levels(
        &self,
        cells: &Node,
        keys: &Node,
        scope: &Scope,
    ) -> Result<(Action, String), Mistake> {
        let (mut levels, mut words) = (Vec::new(), Vec::new());
        for entry in cells.entries()? {
            let level: Level = entry.node.parse()?;
            levels.push((self.cell(&Node::new_text(&entry.place, &entry.key))?, level.0));
            words.push(format!("{} {level}", entry.key));
        }
        if levels.is_empty() {
            return Err(cells.wanted("cells with their levels, as { A: off }"));
        }
        let (ue, over) =
            (keys.get("ue").and(scope.ue), keys.get("over").map(duration).transpose()?);
        words.extend(ue.map(|ue| format!("for {}", self.ue_title(ue))));
        words.extend(over.map(|over| format!("over {}", Period(over))));
        let action = Action::Levels { ue, levels, over: over.unwrap_or_default() };
        Ok((action, format!("Cells: {}", words.join(", "))))
    }

    fn reconfigure(&mut self, changes: &Node, scope: &Scope) -> Result<(Command, String), Mistake> {
        let layer = Layer::of_scenario(changes)?;
        if let Some(place) = layer.place_of("ue") {
            return Err(place.mistake(
                "a UE's settings cannot change in mid-run; give them in `config` or `ues`",
            ));
        }
        let layers = self.layers.clone().with_above(layer).flattened()?;
        let settings = layers.resolve().map_err(|mut mistakes| mistakes.0.swap_remove(0))?;
        let (before, after) = (self.settings.cell_plan(), settings.cell_plan());
        let known = before.iter().map(|cell| &cell.name);
        if let Some(new) = after.iter().find(|cell| known.clone().all(|name| *name != cell.name)) {
            return Err(changes.place.unknown("cell", &new.name, known));
        }
        if before.iter().zip(&after).any(|(old, new)| old.settings.level != new.settings.level) {
            return Err(changes.place.mistake("a level is changed by a `cells` step"));
        }
        if scope.is_on {
            self.names = SettingNames::new(&settings, &self.scenario.ues);
            (self.layers, self.settings) = (layers, Arc::clone(&settings));
        }
        let keys: Vec<_> = changes.entries()?.iter().map(|entry| entry.key.as_str()).collect();
        Ok((Command::Reconfigure(settings), format!("Set {}", keys.join(", "))))
    }

    fn imsi(&self, subscriber: &Node) -> Result<Imsi, Mistake> {
        match self.ue(subscriber) {
            Ok(ue) => {
                let imsi = self.scenario.ues[ue.0 as usize - 1]
                    .settings
                    .usim_imsi(self.settings.network.plmn());
                imsi.ok_or_else(|| subscriber.place.mistake("that UE has no USIM"))
            }
            Err(_) if subscriber.text()?.starts_with(|c: char| c.is_ascii_digit()) => {
                subscriber.parse()
            }
            Err(mistake) => Err(mistake),
        }
    }
}

fn number(node: &Node) -> Result<String, Mistake> {
    let number = node.text()?.replace([' ', '-'], "");
    let digits = number.strip_prefix('+').unwrap_or(&number);
    if (1..=20).contains(&digits.len())
        && digits.chars().all(|c| c.is_ascii_digit() || c == '*' || c == '#')
    {
        return Ok(number);
    }
    Err(node
        .place
        .mistake(format_args!("`{number}` is not a number to dial: up to 20 digits, `*` and `#`")))
}

fn dtmf_keys(node: &Node) -> Result<String, Mistake> {
    let keys = node.text()?.replace([' ', '-'], "").to_ascii_uppercase();
    if (1..=MOST_KEYS).contains(&keys.len()) && keys.chars().all(TelephoneEvent::is_key) {
        return Ok(keys);
    }
    Err(node.place.mistake(format_args!(
        "`{keys}` are not keys to press: up to {MOST_KEYS} digits, `*`, `#`, and `A` to `D`"
    )))
}

/// TS 23.003 9.1.
fn apn(node: &Node) -> Result<String, Mistake> {
    let apn = node.text()?;
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    if apn.len() < 63 && apn.split('.').all(is_label) {
        return Ok(apn.into());
    }
    Err(node
        .place
        .mistake(format_args!("`{apn}` is not an APN: up to 62 letters, digits, `-` and `.`")))
}
