//! One seed, from the first fault to the last timer.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use mayday_common::{
    Address, CellId, Command, Driver, Factory, Indication, Outgoing, Pace, PsapAction, Report,
    Role, Run, Shard, Time, TraceContext, UeAction, UeId,
};
use mayday_sim::{Impairments, Simulation};

use crate::draw::{Event, KEYS, Plan, TEXT};
use crate::wire::Wire;

const START: Time = Time(1_800_000_000_000_000_000);
const MINUTE: Duration = Duration::from_secs(60);
/// Far more than a sound run gives.
const MOST_REPORTS: usize = 30_000;

/// The result of sweeping one seed.
#[derive(Default)]
pub struct Outcome {
    /// The first property that did not hold, for people to read. `None` if the seed passed.
    pub fault: Option<String>,
    /// How many UEs came through the faults to speech, an attach or a released call.
    pub calls: u64,
    /// How many UEs ended by showing their user a failure with its cause, which is no fault.
    pub named_failures: u64,
    /// A hash of every message and its time, to check that a seed replays exactly.
    pub digest: u64,
}

pub fn factory() -> Factory {
    Arc::new(|seat, spans| match seat.address.role {
        Role::Ue => Box::new(Shard::new(mayday_ue::UeHost::new(&seat), seat, spans)),
        Role::Ran => Box::new(Shard::new(mayday_ran::Ran::new(&seat), seat, spans)),
        Role::Core => Box::new(Shard::new(mayday_core::Core::new(&seat), seat, spans)),
        Role::Ims => Box::new(Shard::new(mayday_ims::Ims::new(&seat), seat, spans)),
    })
}

/// Plays the plan of `seed`, heals the network, and checks that every UE can call and nothing is
/// left behind. With `verbose` it prints each event and message.
pub fn sweep(seed: u64, verbose: bool) -> Outcome {
    let plan = Plan::new(seed);
    let mut sweep = Sweep::new(&plan, false, verbose);
    let ran = catch_unwind(AssertUnwindSafe(|| sweep.run(seed, &plan)));
    let fault = ran.unwrap_or_else(|_| Err("a node panicked".into())).err();
    Outcome { fault, digest: sweep.digest.finish(), ..sweep.outcome }
}

/// Plays a plan while `tamper` changes or drops messages. Calls may fail, but the nodes must come
/// to rest, and keep nothing.
pub fn survive(
    plan: &Plan,
    tamper: impl FnMut(Address, &mut Outgoing) -> bool + 'static,
    verbose: bool,
) -> Result<(), String> {
    let mut sweep = Sweep::new(plan, true, verbose);
    sweep.network.intercept(tamper);
    sweep.play(0, plan)?;
    sweep.leave(plan)
}

struct Sweep {
    network: Simulation,
    wire: Wire,
    /// Messages are damaged on purpose, so what they say is not judged.
    is_tampered: bool,
    /// What each UE has shown its user since its flow started.
    shown: Vec<Vec<Indication>>,
    digest: DefaultHasher,
    outcome: Outcome,
    reports: usize,
    verbose: bool,
}

impl Sweep {
    fn new(plan: &Plan, is_tampered: bool, verbose: bool) -> Self {
        Self {
            network: Simulation::new(factory(), plan.layout),
            wire: Wire::default(),
            is_tampered,
            shown: vec![Vec::new(); plan.ues.len()],
            digest: DefaultHasher::new(),
            outcome: Outcome::default(),
            reports: 0,
            verbose,
        }
    }

    fn run(&mut self, seed: u64, plan: &Plan) -> Result<(), String> {
        self.play(seed, plan)?;
        self.wait(4 * MINUTE)?;
        self.apply(Event::Psap(PsapAction::Resume))?;
        self.wait(MINUTE)?;
        self.count_endings()?;
        self.call_again(plan)?;
        self.leave(plan)
    }

    fn play(&mut self, seed: u64, plan: &Plan) -> Result<(), String> {
        self.say(format_args!(
            "{:?}\n{:?}\n{:?}\n{:?}",
            plan.layout, plan.impairments, plan.settings, plan.ues
        ));
        let run = Run {
            settings: Arc::clone(&plan.settings),
            seed,
            pace: Pace::Skipping,
            start: START,
            cause: self.cause(),
        };
        self.network.begin(run).map_err(|error| error.0)?;
        for (ue, settings) in (0..).map(UeId).zip(&plan.ues) {
            self.command(Role::Ue, &Command::AddUe { ue, settings: Arc::clone(settings) })?;
        }
        self.network.set_impairments(plan.impairments);
        for (pause, event) in &plan.events {
            self.wait(*pause)?;
            self.apply(event.clone())?;
        }
        self.wait(MINUTE / 2)?;
        self.heal(plan)
    }

    fn heal(&mut self, plan: &Plan) -> Result<(), String> {
        self.say(format_args!("the faults end"));
        self.network.set_impairments(Impairments::default());
        for (_, event) in &plan.events {
            if let &Event::Cut(a, b) = event {
                self.network.mend(a, b);
            }
        }
        self.apply(Event::Levels(
            (1..=plan.settings.cells.len() as u32).map(|cell| (CellId(cell), -85)).collect(),
        ))
    }

    fn count_endings(&mut self) -> Result<(), String> {
        for (ue, shown) in self.shown.iter().enumerate() {
            // An interrupted call must have come to something since.
            match shown
                .iter()
                .rfind(|it| !matches!(it, Indication::ImsRegistered | Indication::Detached))
            {
                Some(Indication::SpeechHeard | Indication::Attached | Indication::CallEnded) => {
                    self.outcome.calls += 1
                }
                Some(Indication::Failed(_)) => self.outcome.named_failures += 1,
                _ => {
                    return Err(format!(
                        "UE {ue} ended in neither a call nor a failure: {shown:?}"
                    ));
                }
            }
        }
        Ok(())
    }

    fn call_again(&mut self, plan: &Plan) -> Result<(), String> {
        let ues = 0..plan.ues.len() as u32;
        ues.clone().try_for_each(|ue| self.apply(Event::Act(ue, UeAction::HangUp)))?;
        self.wait(MINUTE)?;
        ues.clone().try_for_each(|ue| {
            self.apply(Event::Start(ue, UeAction::Dial { number: "112".into() }))
        })?;
        self.wait(2 * MINUTE)?;
        match self.shown.iter().position(|shown| shown.last() != Some(&Indication::SpeechHeard)) {
            Some(ue) => {
                Err(format!("UE {ue} could not call on the healed network: {:?}", self.shown[ue]))
            }
            None => ues.into_iter().try_for_each(|ue| self.apply(Event::Act(ue, UeAction::HangUp))),
        }
    }

    fn leave(&mut self, plan: &Plan) -> Result<(), String> {
        self.wait(MINUTE)?;
        (0..plan.ues.len() as u32)
            .try_for_each(|ue| self.apply(Event::Act(ue, UeAction::SwitchOff)))?;
        // A call whose every goodbye was lost is kept for a day by the IMS, and for another by its cell.
        self.wait(50 * 60 * MINUTE)?;
        for (node, status) in self.network.status().map_err(|error| error.0)? {
            if status.timers + status.unfinished + status.contexts.values().sum::<usize>() > 0 {
                return Err(format!(
                    "{node} is left with {} timers and {:?}",
                    status.timers, status.contexts
                ));
            }
        }
        Ok(())
    }

    fn apply(&mut self, event: Event) -> Result<(), String> {
        self.say(format_args!("{event:?}"));
        match event {
            Event::Start(ue, action) => {
                self.shown[ue as usize].clear();
                self.command(Role::Ue, &Command::Ue { ue: UeId(ue), action })?;
            }
            Event::Act(ue, action) => {
                self.command(Role::Ue, &Command::Ue { ue: UeId(ue), action })?
            }
            Event::Psap(action) => self.command(Role::Ims, &Command::Psap(action))?,
            Event::Levels(levels) => {
                self.command(Role::Ue, &Command::SetLevels { levels, ue: None })?
            }
            Event::Release(cell) => {
                self.command(Role::Ran, &Command::ReleaseConnections { cell })?
            }
            Event::Restart(node) => self.network.restart(node),
            Event::Cut(a, b) => self.network.cut(a, b),
            Event::Mend(a, b) => self.network.mend(a, b),
        }
        Ok(())
    }

    /// Only what is traced is reported, and the fuzzer is faster without.
    fn cause(&self) -> TraceContext {
        (!self.is_tampered || self.verbose).then(Box::default)
    }

    fn command(&mut self, role: Role, command: &Command) -> Result<(), String> {
        let (nodes, cause) = (self.network.instances(role).into_iter(), self.cause());
        let mut sent = nodes.map(|node| self.network.command(node, command.clone(), cause.clone()));
        sent.try_for_each(|outcome| outcome.map_err(|error| error.0))
    }

    /// In ever longer stretches, so that an exchange with no end is caught early.
    fn wait(&mut self, time: Duration) -> Result<(), String> {
        let (start, mut stretch) = (self.network.now(), MINUTE);
        loop {
            self.watch_until(start + stretch.min(time))?;
            if stretch >= time {
                return Ok(());
            }
            stretch *= 2;
        }
    }

    fn watch_until(&mut self, deadline: Time) -> Result<(), String> {
        let polled = self.network.poll(deadline);
        // What led to an error is shown before it.
        let (reports, error) = match polled {
            Ok(reports) => (reports, None),
            Err(error) => (self.network.take_reports(), Some(error.0)),
        };
        self.reports += reports.len();
        reports.iter().for_each(|(_, report)| self.wire.learn(report));
        for (node, report) in reports {
            match report {
                Report::Sighting(it) => {
                    (it.time, &it.bytes).hash(&mut self.digest);
                    let names = self
                        .wire
                        .watch(&it)
                        .or_else(|flaw| self.is_tampered.then(Vec::new).ok_or(flaw))?;
                    if !self.verbose {
                        continue;
                    }

                    let (seconds, ue, cell) = (
                        (it.time - START).as_secs_f64(),
                        it.ue.map(|ue| ue.0),
                        it.cell.map(|cell| cell.0),
                    );
                    let text = it.bytes.get(28..).and_then(|sip| {
                        std::str::from_utf8(sip.split(|&byte| byte == b'\r').next()?).ok()
                    });
                    self.say(format_args!(
                        "{seconds:9.3} {node} UE {ue:?} cell {cell:?} {:?} {:?} {names:?} {:.40}",
                        it.direction,
                        it.layer,
                        text.unwrap_or("").escape_debug().to_string()
                    ));
                }
                Report::Indication { ue, indication } => {
                    self.say(format_args!("          UE {} shows {indication:?}", ue.0));
                    self.note(ue, indication)?;
                }
                Report::Warning { text, .. }
                    if !self.is_tampered && text.starts_with("cannot encode") =>
                {
                    return Err(format!("{node}: {text}"));
                }
                Report::Warning { text, .. } => self.say(format_args!("          {node}: {text}")),
                _ => {}
            }
        }
        let endless = (self.reports > MOST_REPORTS).then(|| "the nodes never stop talking".into());
        error.or(endless).map_or(Ok(()), Err)
    }

    /// Keeps what says how a call stands, and checks what the PSAP has said back.
    fn note(&mut self, ue: UeId, indication: Indication) -> Result<(), String> {
        let is_sound = match &indication {
            Indication::TextReceived { text } => {
                text.chars().all(|it| TEXT.contains(it) || it == '\u{fffd}')
            }
            Indication::DtmfReceived { key } => KEYS.contains(*key),
            Indication::SpeechMeasured(quality) => {
                quality.downlink.packets <= quality.uplink.packets
            }
            Indication::Held | Indication::Resumed => true,
            _ => {
                self.shown[ue.0 as usize].push(indication);
                return Ok(());
            }
        };
        (is_sound || self.is_tampered)
            .then_some(())
            .ok_or(format!("UE {} never sent this: {indication:?}", ue.0))
    }

    fn say(&self, line: std::fmt::Arguments<'_>) {
        if self.verbose {
            println!("{line}");
        }
    }
}
