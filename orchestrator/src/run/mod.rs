//! Runs one scenario: does what the judge asks of a driver, and shows the judge what comes of it.

mod levels;
mod observer;
mod outcome;
mod outside_ue;
mod spans;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use mayday_common::{Cause, Command, Driver, NetworkError, Pace, Role, Run, Time};
use mayday_runtime::telemetry::Collector;

use self::levels::Levels;
pub use self::observer::Observer;
pub use self::outcome::{JudgedFrame, Outcome};
pub use self::outside_ue::OutsideUe;
use self::spans::StepSpans;
pub use self::spans::name_scenario;
use crate::judge::{Judge, Next};
use crate::scenario::{Action, Scenario};

/// Where a skipping clock starts: 2026-01-01 UTC. An MSD has the time in it, and a seed must give
/// the same bytes on any day.
pub const START: Time = Time(1_767_225_600 * 1_000_000_000);

#[derive(Clone)]
pub struct Options {
    pub seed: u64,
    pub pace: Pace,
    /// Takes the spans of the scenario and its steps.
    pub collector: Option<Collector>,
    /// Ends the run, with the verdict `error`.
    pub interrupted: Arc<AtomicBool>,
}

impl Default for Options {
    fn default() -> Self {
        Self { seed: 1, pace: Pace::Skipping, collector: None, interrupted: Arc::default() }
    }
}

/// Begins afresh, and leaves the nodes as the scenario did, until [`Driver::end`].
pub fn run(scenario: &Scenario, driver: &mut dyn Driver, options: &Options) -> Outcome {
    let (began, settings) = (Instant::now(), &scenario.settings);
    let has_outside_core =
        !settings.ran.outside_core.is_empty() && settings.core.sctp_listen.is_none();
    let narrowed = has_outside_core.then(|| scenario.clone().with_outside_core());
    let scenario = narrowed.as_ref().unwrap_or(scenario);
    let pace = if settings.has_outside_peers() { Pace::RealTime } else { options.pace };
    let mut spans = StepSpans::new(scenario, options.collector.as_ref());
    let (settings, cause) = (Arc::clone(&scenario.settings), spans.cause(Scenario::ROOT));
    let begun = driver.begin(Run { settings, seed: options.seed, pace, start: START, cause });
    let start = driver.now();
    let mut runner = Runner {
        scenario,
        judge: Judge::new(scenario, start),
        observer: Observer::default(),
        levels: Levels::new(&scenario.settings),
        now: start,
        driver,
        spans,
    };
    let error = begun.and_then(|()| runner.play(&options.interrupted)).err().map(|error| error.0);
    let Runner { judge, observer, spans, now, .. } = runner;
    Outcome {
        seconds: began.elapsed().as_secs_f64(),
        network_seconds: (now - start).as_secs_f64(),
        trace_id: spans.finish(&judge, error.as_deref()),
        msds: observer.msds,
        warnings: observer.warnings,
        ..Outcome::new(scenario, judge, error)
    }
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
            self.send(Command::AddUe { ue: ue.id, settings: Arc::clone(&ue.settings) }, &cause)?;
        }
        self.settle(self.now)?;
        while !interrupted.load(Ordering::Relaxed) {
            match self.judge.advance(self.now) {
                Next::Done => return Ok(()),
                Next::Act(step, action) => {
                    self.spans.close_finished(&self.judge, Some(step));
                    let cause = self.spans.cause(step);
                    self.act(action, &cause)?;
                    self.settle(self.now)?;
                }
                Next::Wait(deadline) => {
                    self.spans.close_finished(&self.judge, None);
                    self.settle(deadline)?;
                }
            }
        }
        Err(NetworkError("interrupted".into()))
    }

    fn act(&mut self, action: &Action, cause: &Cause) -> Result<(), NetworkError> {
        match action {
            Action::Command(command) => self.send(command.clone(), cause)?,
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

    fn send(&mut self, command: Command, cause: &Cause) -> Result<(), NetworkError> {
        // With a number, it is for the one instance that has that UE or cell.
        let (roles, number) = match &command {
            Command::AddUe { ue, .. } | Command::Ue { ue, .. } => (&[Role::Ue][..], Some(ue.0)),
            Command::SetLevels { ue, .. } => (&[Role::Ue][..], ue.map(|ue| ue.0)),
            Command::ReleaseConnections { cell } => (&[Role::Ran][..], Some(cell.0)),
            Command::WithdrawSubscription { .. } => (&[Role::Core][..], None),
            Command::Load(_) => (&[Role::Ue][..], None),
            Command::Psap(_) => (&[Role::Ims][..], None),
            Command::Reconfigure(_) | Command::Drain => (&Role::ALL[..], None),
        };
        for &role in roles.iter().rev() {
            let instances = self.driver.instances(role);
            for (position, &to) in instances.iter().enumerate() {
                if number.is_none_or(|number| number as usize % instances.len() == position) {
                    self.driver.command(to, command.clone(), cause.clone())?;
                }
            }
        }
        Ok(())
    }
}
