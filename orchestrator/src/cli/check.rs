//! `mayday check`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::{ConfigArgs, OutArgs};
use crate::check::{Capture, Request};
use crate::output::terminal::{self, Detail, print, print_warning};
use crate::output::{Folder, JUNIT_XML, REPORT_HTML, REPORT_JSON, REPORT_VERSION, html, junit};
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
    let layers = args.config.layers()?;
    let request = Request { name: &args.scenario, layers: &layers, steps: args.only.as_deref() };
    let capture = Capture::read(&args.capture, &request.load()?.settings)?;
    let folder = Folder::create(&args.out.out)?;
    capture.warnings.iter().for_each(|warning| print_warning(warning));
    let outcomes = capture.judge(&request)?;
    let detail = if args.steps || outcomes.len() == 1 { Detail::Steps } else { Detail::Brief };
    for outcome in &outcomes {
        if detail == Detail::Steps {
            print(&terminal::heading(&outcome.name, &outcome.title, outcome.clause.as_deref()))?;
        }
        print(&terminal::outcome(outcome, detail))?;
    }
    let source = args.capture.display().to_string();
    let report = json!({ "version": REPORT_VERSION, "capture": source, "scenarios": outcomes });
    folder.write_json(REPORT_JSON, &report)?;
    folder.write(JUNIT_XML, junit::xml(&outcomes))?;
    folder.write(REPORT_HTML, html::scenarios(&outcomes, &format!("the capture {source}")))?;
    print(&format!("\n{}", terminal::summary(&outcomes, folder.path())))?;
    let count = |verdict| outcomes.iter().filter(|outcome| outcome.verdict == verdict).count();
    let has_passed = count(Verdict::Pass) > 0 && count(Verdict::Fail) == 0;
    Ok(if has_passed { Exit::Passed } else { Exit::Failed })
}
