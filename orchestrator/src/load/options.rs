//! What a load test is asked to do.

use std::time::Duration;

use clap::Args;
use mayday_common::load::{Arrival, Flow};
use mayday_common::settings::Usim;
use mayday_common::{Period, Settings};
use mayday_types::Rat;

use crate::cli::one_of;

/// Their spans and messages are all kept in memory until the end.
const MOST_SAMPLES: u32 = 250;
/// A core is still telling its gateway of the cell's tunnel when the UE has its connection. No phone
/// detaches in that moment, and Open5GS 2.7 loses the answer to some detaches that do.
const HOLD_ON_AN_OUTSIDE_CORE: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Args)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    /// How many UEs
    #[arg(long, value_name = "N", value_parser = count(u32::MAX), required_unless_present_any = ["duration", "find_rate"])]
    pub ues: Option<u32>,
    /// Start no UE after this long, as 30s or 10min
    #[arg(long, value_name = "TIME", value_parser = positive_time)]
    pub duration: Option<Duration>,
    /// What each UE does
    #[arg(long, default_value = "attach", value_parser = one_of(Flow::ALL, Flow::name))]
    pub flow: Flow,
    /// Flows with their weights, as call=1,ordinary=30
    #[arg(long, value_name = "FLOW=WEIGHT", value_delimiter = ',', value_parser = weighted_flow, conflicts_with = "flow")]
    pub mix: Vec<(Flow, f64)>,
    /// The radio technology
    #[arg(long, default_value = "lte", value_parser = one_of([Rat::Lte, Rat::Nr], Rat::name))]
    pub rat: Rat,
    /// Whether emergency UEs have a USIM. Ordinary ones always do
    #[arg(long, default_value = "none", value_parser = one_of([Usim::None, Usim::Valid], usim_name))]
    pub usim: Usim,
    /// How many cells [default: one for each RAN instance, or those of the configuration]
    #[arg(long, value_name = "N", value_parser = count(Settings::MAX_CELLS as u32))]
    pub cells: Option<u32>,
    /// Start UEs at this rate, whatever the network does [default: as fast as it takes them]
    #[arg(long, value_name = "PER_SECOND", value_parser = positive)]
    pub rate: Option<f64>,
    /// How the starts are spread [default with a rate: steady]
    #[arg(long, value_parser = one_of(Arrival::ALL, Arrival::name))]
    pub arrival: Option<Arrival>,
    /// How long each UE stays attached, or in its call [default: 0s; 1s for UEs with no call on an outside core]
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub hold: Option<Duration>,
    /// Keep every UE until the last has arrived; the hold counts from then
    #[arg(long)]
    pub keep: bool,
    /// How many UEs may be signalling at once [default: from the overload thresholds; with an outside core and no rate, as many as it answers promptly]
    #[arg(long, value_name = "N", value_parser = count(u32::MAX))]
    pub window: Option<u32>,
    /// How long a UE may take to start, to arrive, to get its speech back, and to leave
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = positive_time)]
    pub timeout: Duration,
    /// Switch a cell off: once all calls are `up`, or at a time
    #[arg(long, value_name = "up or TIME", num_args = 0..=1, default_missing_value = "up", value_parser = outage)]
    pub outage: Option<Outage>,
    /// The cell to switch off [default: the first]
    #[arg(long, value_name = "NAME", requires = "outage")]
    pub outage_cell: Option<String>,
    /// Move UEs that are in calls to their next cell
    #[arg(long, value_name = "PER_SECOND", value_parser = positive)]
    pub handover_rate: Option<f64>,
    /// Fail if the 99th percentile of the latency is above this, as 20ms
    #[arg(long, value_name = "TIME", value_parser = positive_time)]
    pub max_p99: Option<Duration>,
    /// Fail if more than this share of the UEs fails, as 0.01 or 1%
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = share)]
    pub max_failures: f64,
    /// Fail if more than this share of the calls is cut and dialled again [default: any may be]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    pub max_redials: Option<f64>,
    /// With ue.speech=continuous, fail if more than this share of the speech is lost either way [default: 1%]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    pub max_loss: Option<f64>,
    /// Let a UE with a USIM complete with null keys if its authentication fails. It is counted apart
    #[arg(long)]
    pub allow_null_keys: bool,
    /// Search for the highest rate that holds the thresholds, from --rate, with trials of --duration
    #[arg(long, conflicts_with_all = ["ues", "keep", "outage", "sample"])]
    pub find_rate: bool,
    /// Trace and capture this many UEs, spread over the test
    #[arg(long, value_name = "N", value_parser = count(MOST_SAMPLES))]
    pub sample: Option<u32>,
    /// Decides every random value [default: 1, or a random one with outside equipment]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outage {
    WhenAllAreUp,
    After(Duration),
}

impl Options {
    /// With the defaults that depend on the network.
    pub fn fitted_to(&self, settings: &Settings) -> Self {
        let leaves_at_once = self.flows().iter().any(|it| !it.0.is_call());
        let hold =
            (leaves_at_once && settings.has_outside_core()).then_some(HOLD_ON_AN_OUTSIDE_CORE);
        Self { hold: self.hold.or(hold), ..self.clone() }
    }

    pub fn hold(&self) -> Duration {
        self.hold.unwrap_or_default()
    }

    pub fn flows(&self) -> Vec<(Flow, f64)> {
        if self.mix.is_empty() { vec![(self.flow, 1.0)] } else { self.mix.clone() }
    }

    /// `None` is a closed loop.
    pub fn arrival(&self) -> Option<Arrival> {
        self.arrival.or(self.rate.map(|_| Arrival::Steady))
    }

    pub fn keeps(&self) -> bool {
        self.keep || self.outage == Some(Outage::WhenAllAreUp)
    }
}

fn usim_name(usim: Usim) -> &'static str {
    if usim == Usim::None { "none" } else { "valid" }
}

pub fn count(most: u32) -> impl Fn(&str) -> Result<u32, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| (1..=most).contains(number));
        number.ok_or(format!("expected a whole number from 1 to {most}"))
    }
}

fn positive(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number: &f64| *number > 0.0 && number.is_finite());
    number.ok_or_else(|| "expected a number above zero".into())
}

fn share(text: &str) -> Result<f64, String> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse::<f64>().ok().map(|number| number / whole);
    let share = share.filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| "expected a share from 0 to 1, or from 0% to 100%".into())
}

fn time(text: &str) -> Result<Duration, String> {
    text.parse::<Period>().map(|period| period.0).map_err(|cause| cause.to_string())
}

fn positive_time(text: &str) -> Result<Duration, String> {
    Some(time(text)?).filter(|time| !time.is_zero()).ok_or_else(|| "expected more than zero".into())
}

fn outage(text: &str) -> Result<Outage, String> {
    if text == "up" { Ok(Outage::WhenAllAreUp) } else { time(text).map(Outage::After) }
}

fn weighted_flow(text: &str) -> Result<(Flow, f64), String> {
    let (name, weight) = text.split_once('=').unwrap_or((text, "1"));
    let flow = Flow::ALL.into_iter().find(|flow| flow.name() == name.trim());
    let flow = flow.ok_or(format!("the flows are {}", Flow::ALL.map(Flow::name).join(", ")))?;
    Ok((flow, positive(weight.trim())?))
}
