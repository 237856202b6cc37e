//! `mayday load`.

use std::time::Duration;

use clap::Args;
use mayday_common::plan::MAX_INSTANCES;
use mayday_common::{NetworkError, Role};
use mayday_runtime::telemetry::Collector;
use mayday_sim::Impairments;
use serde::Serialize;
use serde_json::json;

use super::options::count;
use super::sample::Sample;
use super::{Bench, LoadReport, Options, Plan, Size, limits, search, text};
use crate::cli::{ConfigArgs, Export, ExportArgs, OutArgs, catch_interrupts, warn_of_files};
use crate::config::{Local, Replicas};
use crate::input::Place;
use crate::network::{self, NO_SOCKETS, Network, default_seed};
use crate::output::terminal::print;
use crate::output::{Attempt, Clock, Provenance, REPORT_VERSION, html};
use crate::{Error, Exit, Verdict};

/// The longest that a simulated message takes. With none, a closed loop would stop the clock.
const SIMULATED_DELAY: Duration = Duration::from_millis(1);
const TRACES_SHOWN: usize = 3;

const EXAMPLES: &str = "\
Examples:
  mayday load --ues 100000
  mayday load --flow call --rat nr --rate 2000 --duration 30s --hold 10s --max-p99 50ms
  mayday load --ues 1000000 --cells 100 --keep
  mayday load --flow call --ues 10000 --cells 10 --outage
  mayday load --find-rate --max-p99 20ms";

/// The flags of `mayday load`: the test to run, the network to run it on, and where results go.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct LoadArgs {
    #[command(flatten)]
    options: Options,
    /// The processes of a local network, as ue=2,core=3. Short for --set replicas.ROLE=N
    #[arg(long, value_name = "ROLE=N", value_delimiter = ',', value_parser = replicas)]
    replicas: Vec<String>,
    /// The instances in each of them. Short for --set node.shards=N
    #[arg(long, value_name = "N", value_parser = count(MAX_INSTANCES.into()))]
    shards: Option<u32>,
    /// Run all nodes in this process, in virtual time: the latencies then say nothing of speed
    #[arg(long, conflicts_with = "find_rate")]
    simulate: bool,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    out: OutArgs,
    #[command(flatten)]
    export: ExportArgs,
}

fn replicas(text: &str) -> Result<String, String> {
    let known = |(name, _): &(&str, &str)| Role::ALL.iter().any(|role| role.name() == *name);
    let (role, number) =
        text.split_once('=').filter(known).ok_or("expected ue, ran, core or ims, then =N")?;
    Ok(format!("replicas.{role}={}", count(MAX_INSTANCES.into())(number)?))
}

/// Runs `mayday load`: starts or reaches a network, runs the test or the search for the highest
/// rate, prints the summary and writes the reports.
pub fn load(args: &LoadArgs) -> Result<Exit, Error> {
    let mut attempt = Attempt::begin(&args.out.out, [""; 0])?;
    let layout = args
        .replicas
        .iter()
        .cloned()
        .chain(args.shards.map(|shards| format!("node.shards={shards}")));
    let set = args.config.set.iter().cloned().chain(layout).collect();
    let layers = ConfigArgs { config: args.config.config.clone(), set }.layers()?;
    let (local, mut settings) = (layers.local()?, layers.resolve()?);
    warn_of_files(&layers);
    if args.simulate && settings.has_outside_peers() {
        return Err(Place::argument("--simulate").mistake(NO_SOCKETS).into());
    }
    let options = if args.options.find_rate {
        search::first_trial(&args.options)
    } else {
        args.options.clone()
    };
    let is_here = args.simulate || local.endpoints.is_empty();
    if !is_here && (!args.replicas.is_empty() || args.shards.is_some()) {
        let cause = "shape a local network, but the configuration names endpoints";
        return Err(Place::argument("--replicas and --shards").mistake(cause).into());
    }
    let most =
        u32::from(local.replicas.core.max(local.replicas.ims)) * u32::from(local.node.shards);
    if is_here && most > MAX_INSTANCES.into() {
        let cause = format!("make {most} core or IMS instances, and {MAX_INSTANCES} is the most");
        return Err(Place::argument("replicas and node.shards").mistake(cause).into());
    }
    let memory = limits::free_memory().filter(|_| is_here);
    // Bad input is refused before any node is started or reached.
    Plan::new(&options.fitted_to(&settings), &settings, expected_size(&local, is_here, memory))?;

    let export = Export::new(&args.export, &local)?;
    attempt.open()?;
    let (collector, interrupted) = (Collector::new(), catch_interrupts());
    let mut network = match args.simulate {
        true => Network::simulated(&local, &collector),
        false => Network::live(&local, "load", &interrupted)?,
    };
    let standing = network.standing(&layers)?;
    if let Some(layers) = standing.below(&layers)? {
        settings = layers.resolve()?;
    }
    print(&standing.notice([&*settings]))?;
    match &mut network {
        Network::Simulated(simulation) => {
            simulation
                .set_impairments(Impairments { delay: SIMULATED_DELAY, ..Impairments::default() });
        }
        Network::Live(live, children) => live.tolerate_losses(children.is_none()),
    }
    let seed = options.seed.unwrap_or_else(|| default_seed(settings.has_outside_peers()));
    let time = if args.simulate { Clock::Simulated } else { Clock::Real };
    let mut provenance =
        Provenance::begin(time, Some(seed), layers.given()).with_settings(&settings);
    provenance.equipment.insert("nodes", network::describe(&local, args.simulate));
    provenance.overrides = standing.overridden([&*settings]);
    let mut bench = Bench {
        network: &mut network,
        seed,
        settings,
        memory,
        collector,
        interrupted,
        progress: Default::default(),
        sample: Sample::new(export),
    };
    let mut report = match options.find_rate {
        true => search::find_rate(
            &options,
            |trial| bench.run(trial),
            |trial| _ = print(&text::trial(trial)),
        )?,
        false => bench.run(&options)?,
    };
    let (was_interrupted, mut sample) = (bench.is_interrupted(), bench.sample);
    drop(network);

    let mut links = String::new();
    if options.sample.is_some() {
        sample.end_traces();
        sample.write(&mut attempt);
        let mut told = sample.report();
        if let Some(export) = sample.export {
            links =
                told.trace_ids.iter().take(TRACES_SHOWN).map(|id| export.describe(id)).collect();
            told.dropped_spans = export.finish();
        }
        report.sample = Some(told);
    }
    let printed = print(&text::summary(&report));
    let pointer = write_reports(&mut attempt, &report, &provenance);
    printed.and_then(|()| print(&format!("{links}{pointer}\n")))?;
    attempt.finish().and_then(|()| exit(report, was_interrupted))
}

/// Gives the sentence that points to the page.
fn write_reports(attempt: &mut Attempt, report: &LoadReport, provenance: &Provenance) -> String {
    #[derive(Serialize)]
    struct With<'a, T> {
        #[serde(flatten)]
        main: T,
        #[serde(flatten)]
        provenance: &'a Provenance,
    }
    let about =
        html::about(provenance.time == Clock::Simulated, provenance.seed.unwrap_or_default());
    let about = format!("{about} · {}", provenance.caption());
    let page = html::load(&With { main: report, provenance }, &text::events(report), &about);
    let json = With { main: json!({ "version": REPORT_VERSION, "load": report }), provenance };
    attempt.write_reports(&json, page, text::junit(report, Some(provenance)))
}

/// A network elsewhere is given the benefit of the doubt, until it has been reached.
fn expected_size(local: &Local, is_here: bool, memory: Option<u64>) -> Size {
    let Replicas { ue, ran, core, .. } = local.replicas;
    let [hosts, rans, cores] =
        [ue, ran, core].map(|count| usize::from(count) * usize::from(local.node.shards));
    Size { hosts, rans, cores: if is_here { cores } else { MAX_INSTANCES.into() }, memory }
}

fn exit(report: LoadReport, was_interrupted: bool) -> Result<Exit, Error> {
    match report.error {
        Some(_) if was_interrupted => Ok(Exit::Interrupted),
        Some(error) => Err(NetworkError(error).into()),
        None if report.verdict == Verdict::Pass => Ok(Exit::Passed),
        None => Ok(Exit::Failed),
    }
}
