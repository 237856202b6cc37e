//! `mayday run`.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;

use clap::Args;
use mayday_common::Pace;
use mayday_runtime::telemetry::{self, Collector, ResourceSpans};
use serde_json::json;

use super::{ConfigArgs, Export, ExportArgs, OutArgs, catch_interrupts};
use crate::config::Layers;
use crate::input::{Mistakes, Place};
use crate::network::{NO_SOCKETS, Network, default_seed};
use crate::output::terminal::{self, Detail, print, print_error};
use crate::output::{Folder, JUNIT_XML, REPORT_HTML, REPORT_JSON, REPORT_VERSION, html, junit};
use crate::run::{Options, OutsideUe, name_scenario};
use crate::scenario::{Fitting, builtin};
use crate::{Error, Exit, Outcome, Scenario, Verdict};

const EXAMPLES: &str = "\
Examples:
  mayday run lte-no-usim
  mayday run lte-handover --ladder
  mayday run mine.yaml --simulate --seed 7
  mayday run lte-csg --set network.mcc=310 --set network.mnc=410
  mayday run --otlp http://localhost:4318";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct RunArgs {
    /// Built-in scenarios or YAML files. With none, all the built-in ones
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
    let layers = args.config.layers()?;
    let fitting = Fitting { steps: args.only.as_deref(), ..Fitting::default() };
    let (local, scenarios) = (layers.local()?, load_all(&args.scenarios, &layers, fitting)?);
    let has_outside_peers = scenarios.iter().any(|scenario| scenario.settings.has_outside_peers());
    let seed = args.seed.unwrap_or_else(|| default_seed(has_outside_peers));
    if args.simulate && has_outside_peers {
        return Err(Place::argument("--simulate").mistake(NO_SOCKETS).into());
    }
    let (export, folder) = (Export::new(&args.export, &local)?, Folder::create(&args.out.out)?);
    let collector = Collector::new();
    let mut options = Options {
        seed,
        pace: if args.real_time { Pace::RealTime } else { Pace::Skipping },
        collector: Some(collector.clone()),
        interrupted: catch_interrupts(),
    };
    let opened = match args.simulate {
        true => Ok(Network::simulated(&local, &collector)),
        false => Network::live(&local, "run", &options.interrupted),
    };
    let detail = match (args.ladder, args.steps || scenarios.len() == 1) {
        (true, _) => Detail::Ladder,
        (_, true) => Detail::Steps,
        _ => Detail::Brief,
    };
    let mut outcomes = Vec::new();
    let played = opened.and_then(|mut network| {
        let await_ue = || OutsideUe::await_for(&scenarios, &local, &network, &options.interrupted);
        let mut outside_ue = args.outside_ue.then(await_ue).transpose()?;
        if detail == Detail::Brief {
            print(&format!("Running {} scenarios\n", scenarios.len()))?;
        }
        for scenario @ Scenario { name, title, clause, .. } in &scenarios {
            if detail != Detail::Brief {
                print(&terminal::heading(name, title, clause.as_deref()))?;
            }
            let outcome = match &mut outside_ue {
                Some(ue) => crate::run::run(scenario, &mut ue.among(network.driver()), &options),
                None => crate::run::run(scenario, network.driver(), &options),
            };
            options.seed = options.seed.wrapping_add(scenario.settings.has_outside_peers().into());
            let (ended, mut spans) = (network.driver().end(), network.take_spans(&collector));
            name_scenario(&mut spans);
            let shown = show(&outcome, detail, spans, &folder, export.as_ref());
            let error = outcome.error.clone().map(mayday_common::NetworkError);
            outcomes.push(outcome);
            shown?;
            error.map_or(ended, Err)?;
        }
        Ok(())
    });
    if let Err(Error::Input(mistakes)) = played {
        return Err(mistakes.into());
    }
    if let Err(error) = &played {
        let left = scenarios[outcomes.len()..].iter();
        outcomes.extend(left.map(|scenario| Outcome::not_run(scenario, error.to_string())));
    }
    let report = json!({ "version": REPORT_VERSION, "seed": seed, "scenarios": outcomes });
    folder.write_json(REPORT_JSON, &report)?;
    folder.write(JUNIT_XML, junit::xml(&outcomes))?;
    let about = html::about(args.simulate, seed);
    folder.write(REPORT_HTML, html::scenarios(&outcomes, &about))?;
    export.map(Export::finish);
    if detail == Detail::Brief && outcomes.last().is_some_and(|last| last.verdict == Verdict::Pass)
    {
        print("\n")?;
    }
    print(&terminal::summary(&outcomes, folder.path()))?;
    match played {
        Err(error) if options.interrupted.load(Ordering::Relaxed) => {
            print_error(&error);
            Ok(Exit::Interrupted)
        }
        Err(error) => Err(error),
        Ok(()) if outcomes.iter().all(|outcome| outcome.verdict == Verdict::Pass) => {
            Ok(Exit::Passed)
        }
        Ok(()) => Ok(Exit::Failed),
    }
}

/// With the mistakes of them all, and a name of its own for each.
fn load_all(
    names: &[String],
    layers: &Layers,
    fitting: Fitting<'_>,
) -> Result<Vec<Scenario>, Mistakes> {
    let all: Vec<_> = builtin::scenario_names().map(String::from).collect();
    let (mut scenarios, mut mistakes, mut taken) = (Vec::new(), Vec::new(), BTreeSet::new());
    for name in if names.is_empty() { &all } else { names } {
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

/// Prints one scenario's verdicts, and writes its own files.
fn show(
    outcome: &Outcome,
    detail: Detail,
    spans: Vec<ResourceSpans>,
    folder: &Folder,
    export: Option<&Export>,
) -> Result<(), Error> {
    const CAPTURE: &str = "capture.pcapng";
    print(&terminal::outcome(outcome, detail))?;
    let folder = folder.subfolder(&outcome.name)?;
    let capture =
        outcome.capture().map_err(|cause| Error::Output(folder.path().join(CAPTURE), cause))?;
    folder.write(CAPTURE, capture)?;
    folder.write("trace.json", telemetry::to_json(&spans))?;
    if let Some((export, trace_id)) = export.zip(outcome.trace_id.as_ref()) {
        export.send(spans);
        print(&export.describe(trace_id))?;
    }
    print(if detail == Detail::Brief { "" } else { "\n" })
}
