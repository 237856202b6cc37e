//! The command line.

mod browse;
mod check;
mod decode;
mod export;
mod interrupts;
mod node;
mod run;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use clap_complete::Shell;
use mayday_common::Role;

pub use self::export::{Export, ExportArgs};
pub use self::interrupts::catch_interrupts;
use crate::config::Layers;
use crate::input::Mistake;
use crate::output::Attempt;
use crate::output::terminal::{print, print_error, print_warning};
use crate::{Error, Exit};

const DEFAULT_OUT: &str = "mayday-out";
const EXAMPLES: &str = "\
Examples:
  mayday run                                          Run every built-in scenario
  mayday run lte-no-usim --set ue.fault=normal-cause  See a check fail
  mayday load --ues 100000 --flow call                Place many emergency calls
  mayday probe --set ran.outside_core=127.0.0.2       See what a core supports
  mayday show lte-csg > mine.yaml                     Copy a scenario to edit
  mayday decode nas-eps 07 46                         Read a message

Exit status: 0 all passed, 1 something failed or was not judged, 2 bad input, 3 the network could
not be started or reached, 130 interrupted.";

/// Emulates a mobile network around the emergency call, and judges what happens in it.
#[derive(Parser)]
#[command(name = "mayday", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs scenarios, and judges each step
    Run(run::RunArgs),
    /// Runs a load test
    Load(Box<crate::load::LoadArgs>),
    /// Tries what a core supports, from SCTP to an emergency call, and names the cause of each failure
    Probe(crate::probe::ProbeArgs),
    /// Judges a capture that was recorded elsewhere, for each UE in it
    Check(check::CheckArgs),
    /// Lists the built-in scenarios
    List {
        /// List every message that a step can expect, with its fields
        #[arg(long)]
        messages: bool,
        /// List the shared procedures that a scenario can include, with their parameters
        #[arg(long, conflicts_with = "messages")]
        procedures: bool,
    },
    /// Prints a built-in scenario or procedure, to copy and edit
    #[command(after_help = "Example:\n  mayday show lte-csg > mine.yaml && mayday run mine.yaml")]
    Show { name: String },
    /// Prints a message's fields under the names that scenarios match
    Decode(decode::DecodeArgs),
    /// Runs one node in the foreground
    #[command(after_help = "Example:\n  mayday node core --set endpoints.ims=127.0.0.1:7704")]
    Node {
        #[arg(value_parser = one_of(Role::ALL, Role::name))]
        role: Role,
        #[command(flatten)]
        config: ConfigArgs,
    },
    /// Starts a local network, writes network.toml, and keeps it until interrupted
    #[command(
        after_help = "Example:\n  mayday up &\n  mayday run --config mayday-out/network.toml"
    )]
    Up {
        #[command(flatten)]
        config: ConfigArgs,
        #[command(flatten)]
        out: OutArgs,
    },
    /// Prints a JSON Schema, for an editor to complete and check files with
    Schema {
        #[arg(value_name = "scenario|config")]
        of: Document,
    },
    /// Prints a shell's completions
    #[command(after_help = "Example:\n  source <(mayday completions bash)")]
    Completions { shell: Shell },
}

#[derive(Clone, Copy, ValueEnum)]
enum Document {
    Scenario,
    Config,
}

/// The `--config` and `--set` flags, shared by the commands that take settings.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct ConfigArgs {
    /// Settings, in TOML, YAML or JSON
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// One setting, over the file and the MAYDAY_ variables
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl ConfigArgs {
    /// Reads the `--config` file, this process's `MAYDAY_` variables and each `--set`, in rising
    /// order of precedence.
    pub fn layers(&self) -> Result<Layers, Mistake> {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let variables = std::env::vars_os().map(|(name, value)| (text(name), text(value)));
        Layers::from_user(self.config.as_deref(), variables, &self.set)
    }
}

/// The `--out` flag, shared by the commands that write files.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct OutArgs {
    /// The output folder
    #[arg(long, value_name = "DIR", default_value = DEFAULT_OUT)]
    pub out: PathBuf,
}

/// A flag's parser that takes the `name` of any of `all`.
pub(crate) fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    all: [T; N],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let named = move |text: String| all.into_iter().find(|&it| name(it) == text).ok_or("unknown");
    PossibleValuesParser::new(all.map(name)).try_map(named)
}

/// Runs the command that the process's arguments name, prints any error, and gives the exit status.
/// On a usage error, `--help` or `--version` it ends the process itself.
pub fn main() -> Exit {
    let cli = Cli::try_parse().unwrap_or_else(|error| {
        if error.use_stderr() {
            remove_old_verdicts(&Vec::from_iter(std::env::args_os().skip(1)));
        }
        error.exit()
    });
    execute(cli.command).unwrap_or_else(|error| {
        print_error(&error);
        error.exit()
    })
}

/// A mistyped flag is an attempt too, and the last one's reports must not stand for it.
fn remove_old_verdicts(words: &[OsString]) {
    if !words
        .first()
        .is_some_and(|word| ["run", "load", "probe", "check"].iter().any(|it| word == it))
    {
        return;
    }
    let out = words.iter().enumerate().find_map(|(at, word)| {
        match word.to_str()?.strip_prefix("--out")? {
            "" => Some(words.get(at + 1).cloned().unwrap_or_default()),
            rest => rest.strip_prefix('=').map(OsString::from),
        }
    });
    // The mistake in the flags is the error to show.
    _ = Attempt::begin(out.unwrap_or(DEFAULT_OUT.into()).as_ref(), words);
}

/// Prints what was passed over in the files that `layers` have read.
pub(crate) fn warn_of_files(layers: &Layers) {
    layers.take_warnings().iter().for_each(|warning| print_warning(warning));
}

/// The command line with the built-in names to complete. Parsing takes files too, and so has none.
fn completed(shell: Shell) -> clap::Command {
    let names = |argument: clap::Arg| match argument.get_id().as_str() {
        // Only Bash still offers files where it has names.
        id if id == "name" || (id.starts_with("scenario") && shell == Shell::Bash) => {
            argument.value_parser(Vec::from_iter(crate::scenario::builtin::scenario_names()))
        }
        _ => argument,
    };
    Cli::command().mut_subcommands(|command| command.mut_args(names))
}

fn execute(command: Command) -> Result<Exit, Error> {
    let text = match command {
        Command::Run(args) => return run::run(&args),
        Command::Load(args) => return crate::load::load(&args),
        Command::Probe(args) => return crate::probe::probe(&args),
        Command::Node { role, config } => return node::node(role, &config),
        Command::Up { config, out } => return node::up(&config, &out),
        Command::Check(args) => return check::check(&args),
        Command::Decode(args) => return decode::decode(&args),
        Command::List { messages: true, .. } => browse::messages(),
        Command::List { procedures: true, .. } => browse::procedures()?,
        Command::List { .. } => browse::scenarios()?,
        Command::Show { name } => browse::show(&name)?.into(),
        Command::Schema { of: Document::Scenario } => format!("{:#}\n", crate::scenario::schema()),
        Command::Schema { of: Document::Config } => format!("{:#}\n", crate::config::schema()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut completed(shell), "mayday", &mut script);
            String::from_utf8_lossy(&script).into_owned()
        }
    };
    print(&text).map(|()| Exit::Passed)
}
