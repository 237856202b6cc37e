//! Runs one scenario: does what the judge asks of a driver, and shows the judge what comes of it.

mod calls;
mod levels;
mod observer;
mod outcome;
mod outside_ue;
mod recording;
mod spans;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use mayday_common::{
    Command, Confirmation, Driver, NetworkError, Pace, Report, Role, Run, Time, TraceContext,
    UeAction, UeId,
};
use mayday_runtime::telemetry::Collector;

pub use self::calls::CallSpeech;
use self::levels::Levels;
pub use self::observer::Observer;
pub use self::outcome::{JudgedFrame, Outcome};
pub use self::outside_ue::OutsideUe;
pub(crate) use self::recording::AUDIO_FOLDER;
pub use self::recording::Recording;
use self::spans::StepSpans;
pub use self::spans::name_scenario;
use crate::judge::{Judge, Next};
use crate::scenario::{Action, Scenario};

/// Where a skipping clock starts: 2026-01-01 UTC. An MSD has the time in it, and a seed must give
/// the same bytes on any day.
pub const START: Time = Time(1_767_225_600 * 1_000_000_000);

/// How long a run goes on after its last step, for the message that proves an action.
const PROOF_WAIT: Duration = Duration::from_secs(2);

/// How to run a scenario. The default is seed 1, with idle waits skipped and no spans collected.
#[derive(Clone)]
pub struct Options {
    /// Decides every random value in the nodes, so that the same seed gives the same messages.
    pub seed: u64,
    /// Whether idle waits are skipped. With outside equipment the run is in real time regardless.
    pub pace: Pace,
    /// Takes the spans of the scenario and its steps.
    pub collector: Option<Collector>,
    /// Set this flag to end the run early, with the verdict `error`.
    pub interrupted: Arc<AtomicBool>,
}

impl Default for Options {
    fn default() -> Self {
        Self { seed: 1, pace: Pace::Skipping, collector: None, interrupted: Arc::default() }
    }
}

/// Resets the nodes, plays `scenario` on them, and gives its outcome. The nodes keep the state that
/// the scenario left them in until [`Driver::end`].
pub fn run(scenario: &Scenario, driver: &mut dyn Driver, options: &Options) -> Outcome {
    let (began, settings) = (Instant::now(), &scenario.settings);
    let has_outside_core = settings.has_outside_core();
    let narrowed = has_outside_core.then(|| scenario.clone().with_outside_core());
    let scenario = narrowed.as_ref().unwrap_or(scenario);
    let pace = if settings.has_outside_peers() { Pace::RealTime } else { options.pace };
    let mut spans = StepSpans::new(scenario, options.collector.as_ref());
    let (settings, cause) = (Arc::clone(&scenario.settings), spans.cause(Scenario::ROOT));
    let begun = driver.begin(Run { settings, seed: options.seed, pace, start: START, cause });
    let start = driver.now();
    let mut judge = Judge::new(scenario, start);
    let unproven = scenario.unproven_with_outside_psap().into_iter().filter(|_| !has_outside_core);
    unproven.for_each(|(step, reason)| judge.discount(step, reason));
    let mut runner = Runner {
        scenario,
        judge,
        observer: Observer::default(),
        levels: Levels::new(&scenario.settings),
        now: start,
        driver,
        spans,
    };
    let error = begun.and_then(|()| runner.play(&options.interrupted)).err().map(|error| error.0);
    let Runner { mut judge, observer, spans, now, .. } = runner;
    judge.conclude();
    let trace_id = spans.finish(&judge, error.as_deref());
    let judged = Outcome::new(scenario, judge, error);
    let mut outcome = Outcome {
        seconds: began.elapsed().as_secs_f64(),
        network_seconds: (now - start).as_secs_f64(),
        trace_id,
        msds: observer.msds,
        warnings: observer.warnings,
        speech: observer.calls.into_speech(scenario),
        recordings: Recording::all_of(scenario, &judged.frames),
        ..judged
    };
    outcome.warnings.extend(outcome.location_warnings());
    outcome
}

struct Runner<'a> {
    scenario: &'a Scenario,
    driver: &'a mut dyn Driver,
    judge: Judge<'a>,
    observer: Observer,
    levels: Levels,
    spans: StepSpans<'a>,
    /// The judge has seen every frame up to this time. A real clock has already moved on.
    now: Time,
}

impl Runner<'_> {
    fn play(&mut self, interrupted: &AtomicBool) -> Result<(), NetworkError> {
        for ue in &self.scenario.ues {
            let cause = self.spans.cause(Scenario::ROOT);
            let add = Command::AddUe { ue: ue.id, settings: Arc::clone(&ue.settings) };
            self.send(Command::Confirm(Box::new(add)), &cause)?;
        }
        self.settle(self.now)?;
        while !interrupted.load(Ordering::Relaxed) {
            match self.judge.advance(self.now) {
                Next::Done => return self.await_proof().and_then(|()| self.measure_calls()),
                Next::Act(step, action) => {
                    self.spans.close_finished(&self.judge, Some(step));
                    let cause = self.spans.cause(step);
                    self.act(step, action, &cause)?;
                    self.settle(self.now)?;
                    let answer = self.observer.take_confirmation();
                    self.judge.confirm(step, answer.unwrap_or(Confirmation::Pending));
                }
                Next::Wait(deadline) => {
                    self.spans.close_finished(&self.judge, None);
                    self.settle(deadline)?;
                }
            }
        }
        Err(NetworkError("interrupted".into()))
    }

    fn await_proof(&mut self) -> Result<(), NetworkError> {
        let deadline = self.now + PROOF_WAIT;
        while self.judge.awaits_proof() && self.now < deadline {
            self.settle(deadline)?;
        }
        Ok(())
    }

    /// Gets the figures of the calls that are still up. Nothing that comes now is judged.
    fn measure_calls(&mut self) -> Result<(), NetworkError> {
        let (ues, cause) = (self.observer.calls.still_up(), self.spans.cause(Scenario::ROOT));
        if ues.is_empty() {
            return Ok(());
        }
        for ue in ues {
            let measure = Command::Ue { ue, action: UeAction::MeasureSpeech };
            self.send(Command::Confirm(Box::new(measure)), &cause)?;
        }
        for (_, report) in self.driver.settle(self.now)? {
            match report {
                Report::Shown(shown) => self.observer.calls.follow(shown.ue, &shown.indication),
                Report::Indication { ue, indication } => {
                    self.observer.calls.follow(ue, &indication)
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn act(
        &mut self,
        step: usize,
        action: &Action,
        cause: &TraceContext,
    ) -> Result<(), NetworkError> {
        let confirmed = |command| Command::Confirm(Box::new(command));
        match action {
            Action::Command(command @ Command::Reconfigure(_)) => {
                self.send(command.clone(), cause)?
            }
            Action::Command(_) if self.judge.is_for_outside_psap(step) => {}
            &Action::Command(Command::Psap(action)) => {
                // Alone in its scenario, a UE need not be told from others.
                let ue = self.scenario.steps[step].ue.filter(|_| self.scenario.ues.len() > 1);
                let for_one =
                    |ue| Command::PsapFor { action, addresses: self.observer.addresses_of(ue) };
                self.send(confirmed(ue.map_or(Command::Psap(action), for_one)), cause)?;
            }
            Action::Command(command) => self.send(confirmed(command.clone()), cause)?,
            &Action::Release { ue } => {
                for cell in self.scenario.settings.cell_plan().iter().map(|cell| cell.id) {
                    let of_one = ue.map(|ue| Command::ReleaseConnection { cell, ue });
                    self.send(
                        confirmed(of_one.unwrap_or(Command::ReleaseConnections { cell })),
                        cause,
                    )?;
                }
            }
            Action::Levels { ue, levels, over } => {
                levels
                    .iter()
                    .for_each(|&level| self.levels.plan(self.now, level, *ue, *over, cause));
            }
        }
        Ok(())
    }

    fn settle(&mut self, mut deadline: Time) -> Result<(), NetworkError> {
        while let Some((command, cause)) = self.levels.take_due(self.now) {
            self.send(command, &cause)?;
            deadline = self.now;
        }
        let reports = self
            .driver
            .settle(self.levels.next_change().map_or(deadline, |next| next.min(deadline)))?;
        self.now = self.driver.now();
        self.judge.observe(self.observer.frames(reports, self.now));
        Ok(())
    }

    fn send(&mut self, command: Command, cause: &TraceContext) -> Result<(), NetworkError> {
        let (roles, ue) = recipients(&command);
        for &role in roles.iter().rev() {
            let instances = self.driver.instances(role);
            for (position, &to) in instances.iter().enumerate() {
                if ue.is_none_or(|ue| ue.0 as usize % instances.len() == position) {
                    self.driver.command(to, command.clone(), cause.clone())?;
                }
            }
        }
        Ok(())
    }
}

/// The roles that a command is for. With a UE it is for that UE's host, and else for every
/// instance: only the nodes know which of them has a cell, a call or a subscriber.
fn recipients(command: &Command) -> (&'static [Role], Option<UeId>) {
    match command {
        Command::Confirm(inner) => recipients(inner),
        Command::AddUe { ue, .. } | Command::Ue { ue, .. } => (&[Role::Ue], Some(*ue)),
        Command::SetLevels { ue, .. } => (&[Role::Ue], *ue),
        Command::Load(_) => (&[Role::Ue], None),
        Command::ReleaseConnections { .. } | Command::ReleaseConnection { .. } => {
            (&[Role::Ran], None)
        }
        Command::WithdrawSubscription { .. } => (&[Role::Core], None),
        Command::Psap(_) | Command::PsapFor { .. } => (&[Role::Ims], None),
        Command::Reconfigure(_) | Command::Drain => (&Role::ALL, None),
    }
}
