//! `mayday run`.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::atomic::Ordering;

use clap::Args;
use mayday_common::{NetworkError, Pace};
use mayday_runtime::telemetry::{Collector, ResourceSpans};

use super::{ConfigArgs, Export, ExportArgs, OutArgs, catch_interrupts, warn_of_files};
use crate::config::{Layers, Local, Standing};
use crate::input::{Mistake, Mistakes, Place};
use crate::network::{self, NO_SOCKETS, Network, default_seed};
use crate::output::terminal::{self, Detail, print, print_error};
use crate::output::{Attempt, Clock, Provenance, ScenarioReport, html, junit};
use crate::run::{Options, OutsideUe, name_scenario};
use crate::scenario::{Fitting, builtin};
use crate::{Error, Exit, Outcome, Scenario, Verdict};

const EXAMPLES: &str = "\
Examples:
  mayday run lte-no-usim
  mayday run lte-handover --ladder
  mayday run 'nr-*'
  mayday run mine.yaml --simulate --seed 7
  mayday run lte-csg --set network.mcc=310 --set network.mnc=410
  mayday run --otlp http://localhost:4318";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct RunArgs {
    /// Built-in scenarios or YAML files. A * in a name stands for any text. With none, all the built-in ones
    #[arg(value_name = "NAME or FILE")]
    scenarios: Vec<String>,
    /// Run all nodes in this process, in virtual time
    #[arg(long)]
    simulate: bool,
    /// Decides every random value, so that a run can be repeated [default: 1, or a random one with outside equipment]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Skip no wait
    #[arg(long, conflicts_with = "simulate")]
    real_time: bool,
    /// Take and judge only these steps, as 1-10
    #[arg(long, value_name = "RANGE", requires = "scenarios")]
    only: Option<String>,
    /// Wait for someone else's UE at outside_ue.listen, and test it in real time
    #[arg(long, conflicts_with = "simulate", requires = "scenarios")]
    outside_ue: bool,
    /// Print every step of every scenario, as for a single one
    #[arg(long)]
    steps: bool,
    /// Print each scenario as a ladder diagram
    #[arg(long, conflicts_with = "steps")]
    ladder: bool,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    out: OutArgs,
    #[command(flatten)]
    export: ExportArgs,
}

pub fn run(args: &RunArgs) -> Result<Exit, Error> {
    let mut attempt = Attempt::begin(&args.out.out, [""; 0])?;
    let layers = args.config.layers()?;
    let fitting = Fitting { steps: args.only.as_deref(), ..Fitting::default() };
    let (local, mut scenarios) = (layers.local()?, load_all(&args.scenarios, &layers, fitting)?);
    warn_of_files(&layers);
    if args.simulate && has_outside_peers(&scenarios) {
        return Err(Place::argument("--simulate").mistake(NO_SOCKETS).into());
    }
    let export = Export::new(&args.export, &local)?;
    attempt.open()?;
    let (collector, interrupted) = (Collector::new(), catch_interrupts());
    let mut standing = Standing::default();
    let opened = match args.simulate {
        true => Ok(Network::simulated(&local, &collector)),
        false => Network::live(&local, "run", &interrupted).and_then(|mut network| {
            standing = network.standing(&layers)?;
            if let Some(layers) = standing.below(&layers)? {
                scenarios = load_all(&args.scenarios, &layers, fitting)?;
            }
            Ok(network)
        }),
    };
    let seed = args.seed.unwrap_or_else(|| default_seed(has_outside_peers(&scenarios)));
    let detail = match (args.ladder, args.steps || scenarios.len() == 1) {
        (true, _) => Detail::Ladder,
        (_, true) => Detail::Steps,
        _ => Detail::Brief,
    };
    let pace = if args.real_time { Pace::RealTime } else { Pace::Skipping };
    let options = Options { seed, pace, collector: Some(collector.clone()), interrupted };
    let outcomes = Vec::new();
    let mut series = Series {
        args,
        local,
        layers,
        standing,
        options,
        collector,
        detail,
        export,
        attempt,
        outcomes,
    };
    let provenance = series.provenance(&scenarios);
    let played = opened.and_then(|network| series.play(network, &scenarios));
    series.conclude(&scenarios, &provenance, played)
}

fn has_outside_peers(scenarios: &[Scenario]) -> bool {
    scenarios.iter().any(|scenario| scenario.settings.has_outside_peers())
}

/// The scenarios of one command, run one after another on one network.
struct Series<'a> {
    args: &'a RunArgs,
    local: Local,
    /// The user's.
    layers: Layers,
    standing: Standing,
    /// With the seed of the next scenario.
    options: Options,
    collector: Collector,
    detail: Detail,
    export: Option<Export>,
    attempt: Attempt,
    outcomes: Vec<Outcome>,
}

impl Series<'_> {
    fn play(&mut self, mut network: Network, scenarios: &[Scenario]) -> Result<(), Error> {
        print(&self.standing.notice(scenarios.iter().map(|scenario| &*scenario.settings)))?;
        let await_ue =
            || OutsideUe::await_for(scenarios, &self.local, &network, &self.options.interrupted);
        let mut outside_ue = self.args.outside_ue.then(await_ue).transpose()?;
        if self.detail == Detail::Brief {
            print(&format!("Running {} scenarios\n", scenarios.len()))?;
        }
        for scenario @ Scenario { name, title, clause, settings, .. } in scenarios {
            if self.detail != Detail::Brief {
                print(&terminal::heading(name, title, clause.as_deref()))?;
            }
            let provenance =
                self.provenance(std::slice::from_ref(scenario)).with_settings(settings);
            let mut outcome = match &mut outside_ue {
                Some(ue) => {
                    crate::run::run(scenario, &mut ue.among(network.driver()), &self.options)
                }
                None => crate::run::run(scenario, network.driver(), &self.options),
            };
            self.options.seed = self.options.seed.wrapping_add(settings.has_outside_peers().into());
            let ended = network.driver().end();
            // A node that has forgotten everything sends nothing, and `forbid` would pass on that.
            if let Some(error) = ended.clone().err().map(|error| error.0).or(network.take_panic()) {
                outcome.verdict = Verdict::Error;
                outcome.error.get_or_insert(error);
            }
            outcome.provenance = Some(provenance);
            let shown = self.show(&outcome, network.take_spans(&self.collector));
            let error = outcome.error.clone().map(NetworkError);
            self.outcomes.push(outcome);
            shown?;
            error.map_or(ended, Err)?;
        }
        Ok(())
    }

    /// Of these scenarios, if they began now.
    fn provenance(&self, scenarios: &[Scenario]) -> Provenance {
        let RunArgs { simulate, real_time, outside_ue, .. } = *self.args;
        let time = match real_time
            || outside_ue
            || scenarios.iter().all(|it| it.settings.has_outside_peers())
        {
            _ if simulate => Clock::Simulated,
            true => Clock::Real,
            false => Clock::Skipped,
        };
        let mut provenance = Provenance::begin(time, Some(self.options.seed), self.layers.given());
        provenance.equipment.insert("nodes", network::describe(&self.local, simulate));
        if outside_ue {
            provenance
                .equipment
                .insert("ue", format!("outside, joined at {}", self.local.outside_ue.listen));
        }
        let settings = || scenarios.iter().map(|scenario| &*scenario.settings);
        provenance.overrides = self.standing.overridden(settings());
        let most_outside = settings().max_by_key(|settings| settings.has_outside_peers());
        most_outside.into_iter().fold(provenance, Provenance::with_equipment_of)
    }

    /// Prints one scenario's verdicts, and writes its own files.
    fn show(&mut self, outcome: &Outcome, mut spans: Vec<ResourceSpans>) -> Result<(), Error> {
        name_scenario(&mut spans);
        print(&terminal::outcome(outcome, self.detail))?;
        terminal::print_location_warnings(outcome);
        self.attempt.write_evidence(&outcome.name, outcome.capture(), &spans);
        self.attempt.write_recordings(&outcome.name, &outcome.recordings);
        if let Some((export, trace_id)) = self.export.as_ref().zip(outcome.trace_id.as_ref()) {
            export.send(spans);
            print(&export.describe(trace_id))?;
        }
        print(if self.detail == Detail::Brief { "" } else { "\n" })
    }

    /// Writes the reports, also of the scenarios that an error has kept from running.
    fn conclude(
        self,
        scenarios: &[Scenario],
        provenance: &Provenance,
        played: Result<(), Error>,
    ) -> Result<Exit, Error> {
        let Self { mut attempt, mut outcomes, .. } = self;
        match &played {
            Err(Error::Input(mistakes)) => return Err(mistakes.clone().into()),
            Err(error) => {
                outcomes.extend(scenarios[outcomes.len()..].iter().map(|scenario| Outcome {
                    provenance: Some(provenance.clone()),
                    ..Outcome::not_run(scenario, error.to_string())
                }))
            }
            Ok(()) => {}
        }
        let about = html::about(self.args.simulate, provenance.seed.unwrap_or_default());
        let page = html::scenarios(&outcomes, &format!("{about} · {}", provenance.caption()));
        let report = ScenarioReport::new(provenance, None, &outcomes);
        let pointer = attempt.write_reports(&report, page, junit::xml(&outcomes));
        self.export.map(Export::finish);
        let has_passed = |outcome: &Outcome| outcome.verdict == Verdict::Pass;
        let gap = if self.detail == Detail::Brief && outcomes.last().is_some_and(has_passed) {
            "\n"
        } else {
            ""
        };
        print(&format!("{gap}{}{pointer}\n", terminal::totals(&outcomes)))?;
        let written = attempt.finish();
        let Err(error) = played else {
            return written.map(|()| {
                if outcomes.iter().all(has_passed) { Exit::Passed } else { Exit::Failed }
            });
        };
        written.as_ref().err().into_iter().for_each(print_error);
        print_error(&error);
        Ok(if self.options.interrupted.load(Ordering::Relaxed) {
            Exit::Interrupted
        } else {
            error.exit()
        })
    }
}

/// The names, with the built-in scenarios that match in place of each that has a `*` and is no file.
fn expand(names: &[String]) -> Result<Vec<&str>, Mistake> {
    let mut all = Vec::from_iter(builtin::scenario_names().filter(|_| names.is_empty()));
    for name in names {
        let before = all.len();
        match name.contains('*') && !Path::new(name).is_file() {
            true => all.extend(builtin::scenarios_matching(name).map(|it| -> &str { it })),
            false => all.push(name),
        }
        if all.len() == before {
            let cause = format!("no built-in scenario matches `{name}`; `mayday list` names them");
            return Err(Place::argument("scenario").mistake(cause));
        }
    }
    Ok(all)
}

/// With the mistakes of them all, and a name of its own for each.
fn load_all(
    names: &[String],
    layers: &Layers,
    fitting: Fitting<'_>,
) -> Result<Vec<Scenario>, Mistakes> {
    let (mut scenarios, mut mistakes, mut taken) = (Vec::new(), Vec::new(), BTreeSet::new());
    for name in expand(names)? {
        match Scenario::load_fitted(name, layers, fitting) {
            Ok(mut scenario) => {
                let first = scenario.name.clone();
                for copy in 2.. {
                    if taken.insert(scenario.name.to_lowercase()) {
                        break;
                    }
                    scenario.name = format!("{first}-{copy}");
                }
                scenarios.push(scenario);
            }
            Err(Mistakes(mut more)) => {
                more.retain(|mistake| !mistakes.contains(mistake));
                mistakes.extend(more);
            }
        }
    }
    if mistakes.is_empty() { Ok(scenarios) } else { Err(Mistakes(mistakes)) }
}
