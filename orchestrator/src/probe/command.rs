//! The flags of `mayday probe`, its network, its reports and its exit status.

use std::net::IpAddr;
use std::sync::atomic::Ordering;
use std::time::Duration;

use clap::Args;
use mayday_common::{NetworkError, Pace, Period, Settings};
use mayday_runtime::telemetry::Collector;
use mayday_types::Rat;
use serde_json::json;

use super::report::{ProbeReport, System};
use super::trial::{Trials, settings_for};
use super::{Wishes, examine, text};
use crate::cli::{ConfigArgs, OutArgs, catch_interrupts, one_of, warn_of_files};
use crate::config::Layers;
use crate::input::{Mistake, Place};
use crate::network::{self, NO_SOCKETS, Network, default_seed};
use crate::output::terminal::print;
use crate::output::{Attempt, Clock, Provenance, REPORT_VERSION, html};
use crate::run::Options;
use crate::{Error, Exit, Verdict};

/// The UE gives up a call that has found no network after two minutes.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(60);

const EXAMPLES: &str = "\
Examples:
  mayday probe --set ran.outside_core=127.0.0.2,127.0.0.5 --set subscribers.file=subscribers.csv
  mayday probe --config lab.yaml --rat lte --ping 10.45.0.1
  mayday probe --simulate --call

Exit status: 0 the core has all that was tried, 1 it lacks something or a check could not be made,
2 bad input, 3 no core could be reached, 130 interrupted.";

/// The flags of `mayday probe`.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct ProbeArgs {
    /// Probe only this radio technology [default: both]
    #[arg(long, value_parser = one_of([Rat::Lte, Rat::Nr], Rat::name))]
    rat: Option<Rat>,
    /// Also call 112. The core routes that as a real emergency call: use it only in a closed lab
    #[arg(long)]
    call: bool,
    /// What to ping through the tunnel [default: a private P-CSCF or DNS address that the core names]
    #[arg(long, value_name = "ADDRESS")]
    ping: Option<IpAddr>,
    /// How long each attach, connection, answer or detach may take, up to 1min
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = timeout)]
    timeout: Duration,
    /// Probe Mayday's own core in this process, in virtual time
    #[arg(long)]
    simulate: bool,
    /// Decides every random value [default: 1, or a random one with outside equipment]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    out: OutArgs,
}

fn timeout(text: &str) -> Result<Duration, String> {
    let time = text.parse::<Period>().map_err(|cause| cause.to_string())?.0;
    let is_in_range = (Duration::from_millis(1)..=LONGEST_TIMEOUT).contains(&time);
    is_in_range.then_some(time).ok_or_else(|| "expected a time from 1ms to 1min".into())
}

impl ProbeArgs {
    fn rats(&self) -> Vec<Rat> {
        self.rat.map_or(vec![Rat::Lte, Rat::Nr], |rat| vec![rat])
    }

    fn check(&self, settings: &Settings, layers: &Layers) -> Result<(), Mistake> {
        if self.simulate && settings.has_outside_peers() {
            return Err(Place::argument("--simulate").mistake(NO_SOCKETS));
        }
        if let Some(to) = self.ping.filter(|&to| !settings.outside.allows(to, [to])) {
            let cause = format_args!("{to} is not the address of one host inside outside.allow");
            return Err(Place::argument("--ping").mistake(cause));
        }
        // A cell's settings are used for both radio technologies, and LTE's ranges are narrower.
        let mut mistakes =
            self.rats().into_iter().flat_map(|it| settings_for(it, settings).mistakes());
        mistakes.next().map_or(Ok(()), |(key, cause)| {
            Err(layers.mistake(&key, &format!("{cause}; give --rat, or a cell for each")))
        })
    }
}

/// Runs `mayday probe`: prints each row as it is found, and writes the reports.
pub fn probe(args: &ProbeArgs) -> Result<Exit, Error> {
    let mut attempt = Attempt::begin(&args.out.out, [""; 0])?;
    let layers = args.config.layers()?;
    let (local, mut settings) = (layers.local()?, layers.resolve()?);
    warn_of_files(&layers);
    args.check(&settings, &layers)?;
    attempt.open()?;
    let (collector, interrupted) = (Collector::new(), catch_interrupts());
    let open = || match args.simulate {
        true => Ok(Network::simulated(&local, &collector)),
        false => Network::live(&local, "probe", &interrupted),
    };
    let mut network = open()?;
    let standing = network.standing(&layers)?;
    if let Some(layers) = standing.below(&layers)? {
        settings = layers.resolve()?;
        args.check(&settings, &layers)?;
    }
    print(&standing.notice([&*settings]))?;

    let seed = args.seed.unwrap_or_else(|| default_seed(settings.has_outside_peers()));
    let time = match settings.has_outside_peers() {
        _ if args.simulate => Clock::Simulated,
        true => Clock::Real,
        false => Clock::Skipped,
    };
    let mut provenance =
        Provenance::begin(time, Some(seed), layers.given()).with_settings(&settings);
    provenance.equipment.insert("nodes", network::describe(&local, args.simulate));
    provenance.overrides = standing.overridden([&*settings]);
    let (collecting, interrupted) = (Some(collector.clone()), interrupted.clone());
    let mut options = Options { seed, pace: Pace::Skipping, collector: collecting, interrupted };

    let wishes = Wishes { ping: args.ping, call: args.call };
    let (mut systems, mut names, mut error) = (Vec::<System>::new(), Vec::new(), None);
    let mut first = Some(network);
    for rat in args.rats() {
        // Nodes whose run could not begin take no other, so each radio technology has its own.
        let mut network = match first.take().map_or_else(open, Ok) {
            Ok(network) => network,
            Err(cause) => {
                error = Some(cause.to_string());
                break;
            }
        };
        print(&text::heading(rat, provenance.equipment.get("core").map_or("", |it| it)))?;
        let (settings, timeout) = (settings_for(rat, &settings), args.timeout);
        let mut trials =
            Trials { network: &mut network, rat, settings, timeout, options, outcomes: Vec::new() };
        let mut table = text::Table::default();
        let (system, ended) = examine(&mut trials, wishes, &mut |it| _ = print(&table.row(it)));
        print("\n")?;
        options = trials.options;
        for (outcome, spans) in trials.outcomes.iter().filter(|it| !it.0.frames.is_empty()) {
            attempt.write_evidence(&outcome.name, outcome.capture(), spans);
            names.push(outcome.name.clone());
        }
        systems.push(system);
        if let Err(cause) = ended {
            error = Some(cause.0);
            break;
        }
    }

    let report = ProbeReport::new(systems, names, error);
    let pointer = write_reports(&mut attempt, &report, &provenance);
    print(&format!("{}{pointer}\n", text::verdict(&report)))?;
    attempt.finish()?;
    match report.error {
        Some(_) if options.interrupted.load(Ordering::Relaxed) => Ok(Exit::Interrupted),
        Some(error) => Err(NetworkError(error).into()),
        None if report.verdict == Verdict::Pass => Ok(Exit::Passed),
        None => Ok(Exit::Failed),
    }
}

/// Gives the sentence that points to the page.
fn write_reports(attempt: &mut Attempt, report: &ProbeReport, provenance: &Provenance) -> String {
    let mut json = json!({ "version": REPORT_VERSION, "probe": report });
    if let (Some(all), serde_json::Value::Object(more)) = (json.as_object_mut(), json!(provenance))
    {
        all.extend(more);
    }
    let about =
        html::about(provenance.time == Clock::Simulated, provenance.seed.unwrap_or_default());
    let page = html::probe(&json, &format!("{about} · {}", provenance.caption()));
    attempt.write_reports(&json, page, text::junit(report, provenance))
}
