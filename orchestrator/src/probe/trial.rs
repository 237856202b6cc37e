//! The short scenarios that a probe is made of. Each has a new UE, which is detached afterwards.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use mayday_common::settings::{CellSettings, Level, Usim};
use mayday_common::{Command, Confirmation, NetworkError, Period, Role, Settings, UeAction};
use mayday_runtime::telemetry::ResourceSpans;
use mayday_types::Rat;

use super::evidence::Evidence;
use crate::config::Layers;
use crate::network::Network;
use crate::run::{JudgedFrame, Observer, Options, name_scenario};
use crate::scenario::speaking_time;
use crate::{Outcome, Scenario};

/// The core tells its gateway of a new bearer after the UE has it, and a packet can overtake that.
const SETTLING: &str = "300ms";

/// How a trial's UE gets its connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// An ordinary attach.
    Ordinary,
    /// An ordinary attach, and then an emergency connection.
    EmergencyConnection,
    /// An emergency attach with a USIM.
    EmergencyAttach,
    /// An emergency attach with no USIM.
    NoUsim,
}

/// What the UE then does on that connection.
#[derive(Debug, Clone, Copy)]
pub enum Use {
    Nothing,
    /// Sends two ICMP echo requests.
    Ping(IpAddr),
    /// Sends two SIP OPTIONS requests.
    Options(IpAddr),
    /// Calls 112. No other use sends an INVITE.
    Call,
}

/// Runs the trials of one radio technology.
pub struct Trials<'a> {
    pub network: &'a mut Network,
    pub rat: Rat,
    /// As [`settings_for`] gives them.
    pub settings: Settings,
    /// How long each answer may take.
    pub timeout: Duration,
    /// With the seed of the next trial.
    pub options: Options,
    /// Those that have been run, in order, each with its spans.
    pub outcomes: Vec<(Outcome, Vec<ResourceSpans>)>,
}

/// The user's settings, with one cell: their first of this radio technology, or else their first.
pub fn settings_for(rat: Rat, user: &Settings) -> Settings {
    let (mut settings, cells) = (user.clone(), user.cell_plan());
    let chosen = cells.iter().find(|cell| cell.settings.rat == rat).or(cells.first());
    let cell = chosen.map(|cell| CellSettings { tac: Some(cell.tai.tac), ..cell.settings.clone() });
    let cell = CellSettings { rat, level: Level::SERVING, csg: None, ..cell.unwrap_or_default() };
    settings.cells = [("A".into(), cell)].into();
    // Else our own cell would release a UE that waits for the core, and hide the core's silence.
    settings.ran.inactivity = Period::seconds(600);
    let ue = Arc::make_mut(&mut settings.ue);
    ue.imsi = ue.imsi.or_else(|| user.subscribers.listed_imsis().next());
    // The first failure is the finding, and one call is all that was asked for.
    (ue.rats, ue.redials, ue.ecall_only) = (vec![rat], 0, false);
    ue.ask_dns = true;
    (ue.detach_after_call, ue.disconnect_after_call) = (false, false);
    settings
}

impl Trials<'_> {
    /// Runs one trial. The error is why its evidence is not whole: the network was not reached or
    /// was lost, or the user has interrupted it.
    pub fn run(&mut self, name: &str, way: Way, then: Use) -> Result<Evidence, NetworkError> {
        let scenario = self.scenario(name, way, then)?;
        let mut outcome = crate::run::run(&scenario, self.network.driver(), &self.options);
        self.options.seed = self.options.seed.wrapping_add(1);
        let (evidence, error) = (Evidence::of(&outcome, self.timeout), outcome.error.clone());
        // An interrupted probe too takes its UE off the core.
        self.heed_interrupts(false);
        let left =
            if outcome.frames.is_empty() { Ok(()) } else { self.leave(&scenario, &mut outcome) };
        let ended = self.network.driver().end();
        self.heed_interrupts(true);
        let collector = self.options.collector.as_ref();
        let mut spans = collector.map(|it| self.network.take_spans(it)).unwrap_or_default();
        name_scenario(&mut spans);
        self.outcomes.push((outcome, spans));
        let error = error.or(self.network.take_panic()).map(NetworkError);
        error.map_or(left.and(ended), Err).map(|()| evidence.until_failure())
    }

    fn heed_interrupts(&mut self, heeds: bool) {
        if let Network::Live(live, _) = self.network {
            live.interrupt_on(if heeds {
                self.options.interrupted.clone()
            } else {
                Arc::default()
            });
        }
    }

    fn scenario(&self, name: &str, way: Way, then: Use) -> Result<Scenario, NetworkError> {
        let (rat, steps) = (self.rat.name(), self.steps(way, then).join(", "));
        let text = format!(
            "{{ name: {rat}-{name}, cells: {{ A: {{ rat: {rat} }} }}, allow: [rrc, ip], steps: [{steps}] }}"
        );
        let mut scenario = Scenario::from_yaml(&text, &Layers::default())
            .map_err(|mistakes| NetworkError(format!("the probe's own scenario: {mistakes}")))?;
        let mut settings = self.settings.clone();
        Arc::make_mut(&mut settings.ue).usim =
            if way == Way::NoUsim { Usim::None } else { Usim::Valid };
        scenario.ues.iter_mut().for_each(|ue| ue.settings = Arc::clone(&settings.ue));
        scenario.settings = Arc::new(settings);
        Ok(scenario)
    }

    /// The steps only wait for an end. What the end was is read from the messages afterwards.
    fn steps(&self, way: Way, then: Use) -> Vec<String> {
        let await_for = |wanted: &str, time: Duration| {
            let within = format!("within: {}ms", time.as_millis());
            let gave_up =
                format!("[{{ indication: failed, {within} }}, {{ inconclusive: The UE gave up }}]");
            format!("{{ either: [{{ {wanted}, {within} }}, {gave_up}] }}")
        };
        let until = |wanted: &str| await_for(wanted, self.timeout);
        let mut steps = vec![match way {
            Way::Ordinary | Way::EmergencyConnection => "{ do: switch-on }".to_owned(),
            // With a cell in reach, a UE with a USIM would begin an ordinary attach at once.
            Way::EmergencyAttach | Way::NoUsim => "{ cells: { A: off } }, { do: switch-on }, \
                 { do: emergency-attach }, { cells: { A: serving } }"
                .to_owned(),
        }];
        steps.push(until("indication: attached"));
        if way == Way::EmergencyConnection {
            let [request, end] = match self.rat {
                Rat::Lte => ["PdnConnectivityRequest", "ActivateDefaultEpsBearerContextAccept"],
                Rat::Nr => ["UlNasTransport", "PduSessionEstablishmentAccept"],
            };
            steps.push("{ open_pdn: sos }".into());
            steps.push(until(&format!("expect: {request}, fields: {{ request_type: emergency }}")));
            steps.push(until(&format!("expect: {end}")));
        }
        steps.push(format!("{{ wait: {SETTLING} }}"));
        let twice = |to: String, answer: &str| {
            let (ping, answer) =
                (format!("{{ ping: \"{to}\" }}"), format!("expect: {answer}, direction: downlink"));
            [ping.clone(), format!("{{ wait: {SETTLING} }}"), ping, until(&answer)]
        };
        match then {
            Use::Nothing => {}
            Use::Ping(to) => steps.extend(twice(to.to_string(), "EchoReply")),
            Use::Options(to) => steps.extend(twice(format!("sip:{to}"), "sip")),
            Use::Call => steps.extend([
                "{ dial: 112 }".into(),
                until("indication: answered"),
                await_for(
                    "indication: speech-heard",
                    self.timeout + speaking_time(&self.settings.ue),
                ),
            ]),
        }
        steps
    }

    /// Hangs up and detaches, wherever the scenario has ended, and adds the messages to its outcome.
    fn leave(&mut self, scenario: &Scenario, outcome: &mut Outcome) -> Result<(), NetworkError> {
        let (driver, mut observer) = (self.network.driver(), Observer::default());
        let (Some(&host), Some(ue)) = (driver.instances(Role::Ue).first(), scenario.ues.first())
        else {
            return Ok(());
        };
        for (action, end) in [(UeAction::HangUp, "call-ended"), (UeAction::Detach, "detached")] {
            let command = Command::Confirm(Box::new(Command::Ue { ue: ue.id, action }));
            driver.command(host, command, Some(Box::default()))?;
            let (deadline, mut is_over) = (driver.now() + self.timeout, false);
            while !is_over && driver.now() < deadline {
                let frames = observer.frames(driver.settle(deadline)?, driver.now());
                let mut names = frames.iter().flat_map(|it| &it.content.parts).map(|it| &it.name);
                is_over = names.any(|name| name == end || name == "failed")
                    || matches!(observer.take_confirmation(), Some(Confirmation::Refused(_)));
                let label = |frame| JudgedFrame { frame, step: None, cell: None, ue: None };
                outcome.frames.extend(frames.into_iter().map(label));
            }
        }
        Ok(())
    }
}
