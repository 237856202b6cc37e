//! `mayday check`.

use std::path::PathBuf;

use clap::Args;

use super::{ConfigArgs, OutArgs, warn_of_files};
use crate::check::{Capture, Request};
use crate::output::terminal::{self, Detail, print, print_warning};
use crate::output::{Attempt, Clock, Provenance, ScenarioReport, html, junit};
use crate::{Error, Exit, Verdict};

const EXAMPLES: &str = "\
Examples:
  mayday check s1.pcap lte-no-usim
  mayday check s1.pcap lte-no-usim --only 1-10
  mayday check n2.pcapng nr-emergency-call --config keys.toml";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct CheckArgs {
    /// A pcap or pcapng file
    capture: PathBuf,
    /// A built-in scenario or a YAML file
    scenario: String,
    /// Judge only these steps, as 1-10
    #[arg(long, value_name = "RANGE")]
    only: Option<String>,
    /// Print every step for every UE, as for a single one
    #[arg(long)]
    steps: bool,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    out: OutArgs,
}

pub fn check(args: &CheckArgs) -> Result<Exit, Error> {
    let mut attempt = Attempt::begin(&args.out.out, [&args.capture])?;
    let (layers, source) = (args.config.layers()?, args.capture.display().to_string());
    let mut provenance = Provenance::begin(Clock::Recorded, None, layers.given());
    provenance.equipment.insert("capture", source.clone());
    let request = Request { name: &args.scenario, layers: &layers, steps: args.only.as_deref() };
    let capture = Capture::read(&args.capture, &request.load()?.settings)?;
    attempt.open()?;
    warn_of_files(&layers);
    capture.warnings.iter().for_each(|warning| print_warning(warning));
    let mut outcomes = capture.judge(&request)?;
    let detail = if args.steps || outcomes.len() == 1 { Detail::Steps } else { Detail::Brief };
    for outcome in &mut outcomes {
        outcome.provenance = Some(provenance.clone());
        if detail == Detail::Steps {
            print(&terminal::heading(&outcome.name, &outcome.title, outcome.clause.as_deref()))?;
        }
        print(&terminal::outcome(outcome, detail))?;
        terminal::print_location_warnings(outcome);
    }
    let report = ScenarioReport::new(&provenance, Some(&source), &outcomes);
    let page =
        html::scenarios(&outcomes, &format!("the capture {source} · {}", provenance.caption()));
    let pointer = attempt.write_reports(&report, page, junit::xml(&outcomes));
    print(&format!("\n{}{pointer}\n", terminal::totals(&outcomes)))?;
    let has_passed = outcomes.iter().all(|outcome| outcome.verdict == Verdict::Pass);
    attempt.finish().map(|()| if has_passed { Exit::Passed } else { Exit::Failed })
}
