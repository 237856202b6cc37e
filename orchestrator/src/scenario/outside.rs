//! A scenario as it applies when the core or the PSAP is someone else's.

use mayday_common::{Command, Settings};
use serde_json::json;

use super::{Action, Expectation, Kind, Pattern, Scenario, gap};
use crate::frame::Interface;

impl Scenario {
    /// Adapts the scenario to someone else's MME or AMF: steps that need Mayday's own core or IMS
    /// become not judged, and `usual` fields need not match.
    pub fn with_outside_core(mut self) -> Self {
        let behind_ran = |all: &Settings| json!([all.subscribers, all.core, all.ims]);
        let (start, mut is_astray) = (behind_ran(&self.settings), false);
        for step in self.steps.iter_mut().filter(|step| step.not_judged.is_none()) {
            let is_on_core = |command: &Command| match command {
                Command::Psap(_) | Command::WithdrawSubscription { .. } => true,
                Command::Reconfigure(settings) => behind_ran(settings) != start,
                _ => false,
            };
            let is_rx = |pattern: &Pattern| pattern.interface == Interface::Rx;
            step.not_judged = match &step.kind {
                Kind::Group(..) | Kind::Off => None,
                _ if is_astray => Some(gap::FOLLOWS),
                Kind::Act(Action::Command(command)) if is_on_core(command) => {
                    is_astray = true;
                    Some(gap::OUTSIDE_CORE)
                }
                Kind::Expect(Expectation { pattern, .. }) | Kind::Forbid(pattern, _) => {
                    is_rx(pattern).then_some(gap::OUTSIDE_RX)
                }
                _ => None,
            };
        }
        self.is_open_ended |= is_astray;
        self.with_leeway()
    }

    /// Whether its calls go to someone else's PSAP, from the start or after a `set`.
    pub(crate) fn has_outside_psap(&self) -> bool {
        let later = self.steps.iter().filter_map(|step| match &step.kind {
            Kind::Act(Action::Command(Command::Reconfigure(settings))) => Some(settings),
            _ => None,
        });
        later
            .chain([&self.settings])
            .any(|all| all.ims.next_hop.is_some() || all.has_outside_core())
    }

    /// The steps that are played as written but prove nothing while `ims.next_hop` is set, each
    /// with the reason.
    pub(crate) fn unproven_with_outside_psap(&self) -> Vec<(usize, &'static str)> {
        let psap = |Settings { ims, .. }: &Settings| {
            (
                ims.psap,
                ims.retry_after,
                ims.answer_after,
                ims.acknowledge_msd,
                ims.request_msd_after,
            )
        };
        let (mut settings, mut unproven) = (&self.settings, Vec::new());
        for (at, step) in self.steps.iter().enumerate() {
            let reason = match &step.kind {
                Kind::Act(Action::Command(Command::Reconfigure(next))) => {
                    let before = std::mem::replace(&mut settings, next);
                    (psap(before) != psap(next)).then_some(gap::OUTSIDE_PSAP)
                }
                Kind::Act(Action::Command(Command::Psap(_))) => Some(gap::OUTSIDE_PSAP),
                _ => None,
            };
            unproven.extend(reason.filter(|_| settings.ims.next_hop.is_some()).map(|it| (at, it)));
        }
        unproven
    }
}
