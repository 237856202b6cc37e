//! Checks a test against the network that it will run on, and shares it out among the UE hosts.

use std::sync::Arc;
use std::time::Duration;

use mayday_common::load::{Arrival, Flow, Share, Stream};
use mayday_common::plan::LONGEST_CALL;
use mayday_common::settings::{Cell, CellSettings, Speaking};
use mayday_common::{CellId, Period, Settings};

use super::Options;
use super::limits::{self, Limit};
use crate::input::{Mistake, Place};
use crate::scenario::speaking_time;

/// Enough for full batches on every link. More only makes the queues longer.
const WINDOW_FOR_A_CORE: usize = 512;

/// How many instances the network has, and how many bytes it may take if it is on this machine.
#[derive(Debug, Clone, Copy)]
pub struct Size {
    pub hosts: usize,
    pub rans: usize,
    pub cores: usize,
    pub memory: Option<u64>,
}

pub struct Plan {
    /// With the test's cells.
    pub settings: Arc<Settings>,
    /// One for each UE host.
    pub shares: Vec<Share>,
    pub outage_cell: Option<CellId>,
    /// Of a test that only a duration ends: what limits its UEs, should they all be used.
    pub supply: Option<String>,
}

fn refuse<T>(flag: &str, cause: impl std::fmt::Display) -> Result<T, Mistake> {
    Err(Place::argument(flag).mistake(cause))
}

impl Plan {
    pub fn new(options: &Options, settings: &Settings, size: Size) -> Result<Self, Mistake> {
        check_combination(options, settings)?;
        check_hold(options, settings)?;
        let (settings, cells) = with_cells(options, settings, size)?;
        let window = options.window.unwrap_or_else(|| window(options, &settings, size));
        let Counts { counts, capacity, supply } = counts(options, &settings, size, window)?;
        let (hosts, total) = (size.hosts as u64, counts.iter().map(|it| it.1).sum::<u64>());
        let samples = u64::from(options.sample.unwrap_or(0)).min(total);

        let template = Share {
            streams: Vec::new(),
            rat: options.rat,
            usim: options.usim,
            cells: cells.iter().map(|cell| cell.id).collect(),
            arrival: options.arrival(),
            phase: 0.0,
            duration: options.duration,
            window: (window / hosts as u32).max(1),
            capacity: u32::try_from(capacity.div_ceil(hosts)).unwrap_or(u32::MAX),
            hold: if options.keeps() { Duration::ZERO } else { options.hold() },
            keep: options.keeps(),
            timeout: options.timeout + speaking_time(&settings.ue),
            handover_rate: options.handover_rate.map(|rate| rate / hosts as f64),
            // Settings that ask for null keys are no fall-back.
            allows_null_keys: options.allow_null_keys
                || !settings.network.authenticate_emergency
                || settings.network.integrity == 0,
            // The overload thresholds tell what Mayday's core can take, and nothing of another's.
            window_adapts: options.window.is_none()
                && options.arrival().is_none()
                && settings.has_outside_core(),
        };
        let mut shares: Vec<_> = (0..hosts)
            .map(|host| Share { phase: host as f64 / hosts as f64, ..template.clone() })
            .collect();
        let mut first = 0;
        for (flow, all) in counts {
            // The hosts take turns at a flow's odd UEs, so that none gets more than its capacity.
            let before = first;
            for (host, share) in (0..).zip(&mut shares) {
                let up_to = |end: u64| (end + hosts - 1 - host) / hosts;
                let count = up_to(before + all) - up_to(before);
                let sampled = |end: u64| (end * samples).div_ceil(total);
                share.streams.extend((count > 0).then(|| Stream {
                    flow,
                    first: first as u32,
                    count: count as u32,
                    rate: options.rate.unwrap_or(0.0) * (count as f64 / total as f64),
                    samples: (sampled(first + count) - sampled(first)) as u32,
                }));
                first += count;
            }
        }
        Ok(Self {
            outage_cell: outage_cell(options, &cells)?,
            settings: Arc::new(settings),
            shares,
            supply,
        })
    }
}

fn check_combination(options: &Options, settings: &Settings) -> Result<(), Mistake> {
    let flows = options.flows();
    let twice = |flow| flows.iter().filter(|it| it.0 == flow).count() > 1;
    if let Some(flow) = Flow::ALL.into_iter().find(|&flow| twice(flow)) {
        return refuse("--mix", format_args!("{} is there twice", flow.name()));
    }
    match (options.arrival, options.rate) {
        (Some(Arrival::Burst), _) if options.rate.is_some() || options.duration.is_some() => {
            return refuse(
                "--arrival burst",
                "all UEs are due at once: give --ues, and no rate or duration",
            );
        }
        (Some(arrival), None) if arrival != Arrival::Burst => {
            return refuse("--arrival", format_args!("{} needs --rate", arrival.name()));
        }
        _ => {}
    }
    if options.keeps() && options.ues.is_none() && options.rate.is_none() {
        return refuse("--ues", "is needed to keep UEs until the last has arrived");
    }
    let moves = [
        ("--outage", options.outage.is_some()),
        ("--handover-rate", options.handover_rate.is_some()),
    ];
    for (flag, _) in moves.into_iter().filter(|it| it.1) {
        if !flows.iter().any(|it| it.0.is_call()) {
            return refuse(flag, "is about calls: add --flow call");
        } else if options.hold().is_zero() && !options.keeps() {
            return refuse(flag, "needs calls that last: add --hold or --keep");
        }
    }
    let has_streams =
        settings.ue.speech == Speaking::Continuous && flows.iter().any(|it| it.0.is_call());
    if options.max_loss.is_some() && !has_streams {
        return refuse("--max-loss", "needs --flow call, and --set ue.speech=continuous");
    }
    if options.handover_rate.is_some() && !settings.ran.handover {
        return refuse("--handover-rate", "ran.handover is off");
    }
    Ok(())
}

/// Refuses a hold that every UE would fail.
fn check_hold(options: &Options, settings: &Settings) -> Result<(), Mistake> {
    let has = |wanted: fn(Flow) -> bool| options.flows().iter().any(|it| wanted(it.0));
    let timer = settings.core.periodic_update;
    // An outside core gives a timer of its own.
    let is_timed = !timer.0.is_zero() && !settings.has_outside_core();
    if has(Flow::is_call) && options.hold() >= LONGEST_CALL {
        let longest = Period(LONGEST_CALL);
        refuse("--hold", format_args!("the IMS ends a call after {longest}, so hold it for less"))
    } else if has(|flow| flow == Flow::Attach) && is_timed && options.hold() >= timer.0 {
        refuse(
            "--hold",
            format_args!(
                "a UE that is attached for emergency only detaches itself when its periodic timer \
                 ends, after {timer} (TS 24.301 5.3.5): hold it for less, or raise \
                 core.periodic_update"
            ),
        )
    } else {
        Ok(())
    }
}

/// Also gives the cells that the UEs stand near.
fn with_cells(
    options: &Options,
    settings: &Settings,
    size: Size,
) -> Result<(Settings, Vec<Cell>), Mistake> {
    let fewest = if options.outage.is_some() || options.handover_rate.is_some() { 2 } else { 1 };
    let mut settings = settings.clone();
    if settings.cells.is_empty() {
        let count =
            options.cells.map_or(size.rans.clamp(fewest, Settings::MAX_CELLS), |it| it as usize);
        // Cells are numbered in the order of their names.
        let (width, cell) =
            (count.to_string().len(), CellSettings { rat: options.rat, ..Default::default() });
        settings.cells =
            (1..=count).map(|number| (format!("{number:0width$}"), cell.clone())).collect();
    } else if options.cells.is_some() {
        return refuse("--cells", "the configuration has cells of its own: give one or the other");
    }
    let mut cells = settings.cell_plan();
    cells.retain(|cell| cell.settings.rat == options.rat);
    match cells.len() {
        0 => refuse("--rat", format_args!("the configuration has no {} cell", options.rat.name())),
        count if count < fewest => refuse("--cells", "an outage or a handover needs at least 2"),
        _ => Ok((settings, cells)),
    }
}

fn outage_cell(options: &Options, cells: &[Cell]) -> Result<Option<CellId>, Mistake> {
    let Some(name) = &options.outage_cell else { return Ok(options.outage.map(|_| cells[0].id)) };
    let named = |cell: &&Cell| cell.name.trim_start_matches('0') == name.trim_start_matches('0');
    let unknown =
        || Place::argument("--outage-cell").unknown("cell", name, cells.iter().map(|it| &it.name));
    cells.iter().find(named).map(|cell| Some(cell.id)).ok_or_else(unknown)
}

/// A closed loop stays well below overload. An open one must be able to cause it.
fn window(options: &Options, settings: &Settings, size: Size) -> u32 {
    let core = settings.core.overload_threshold.saturating_mul(size.cores);
    let window = match options.arrival() {
        None => (core.min(settings.ran.overload_threshold) / 2).min(WINDOW_FOR_A_CORE * size.cores),
        Some(_) => core.saturating_add(core / 2),
    };
    u32::try_from(window).unwrap_or(u32::MAX)
}

struct Counts {
    /// The UEs of each flow, those with a USIM first.
    counts: Vec<(Flow, u64)>,
    /// How many UEs there is room for at once.
    capacity: u64,
    supply: Option<String>,
}

fn counts(
    options: &Options,
    settings: &Settings,
    size: Size,
    window: u32,
) -> Result<Counts, Mistake> {
    let mut weights = options.flows();
    weights.sort_by_key(|(flow, _)| !flow.has_usim(options.usim));
    let flows: Vec<_> = weights.iter().map(|it| it.0).collect();
    let heaviest = weights.iter().map(|it| it.1).fold(0.0, f64::max);
    let weight = |flows: &[(Flow, f64)]| flows.iter().map(|it| it.1 / heaviest).sum::<f64>();
    let with_usim = flows.iter().filter(|flow| flow.has_usim(options.usim)).count();
    let first_ues = |flows: usize, total: u64| {
        (total as f64 * (weight(&weights[..flows]) / weight(&weights))).round() as u64
    };

    let (imeis, imsis) = (limits::imeis(settings), limits::imsis(settings));
    let numbers =
        Limit { ues: u32::MAX.into(), reason: format!("a test has at most {}", u32::MAX) };
    let in_time = options.rate.zip(options.duration).map(|(rate, duration)| {
        let mean = if options.arrival == Some(Arrival::Ramp) { rate / 2.0 } else { rate };
        ((mean * duration.as_secs_f64()).round() as u64).max(1)
    });
    let asked = options.ues.map(u64::from).into_iter().chain(in_time).min();
    let subscribers = imsis.ues as f64 * weight(&weights) / weight(&weights[..with_usim]).abs();
    let others = if imeis.ues < numbers.ues { &imeis } else { &numbers };
    let (most, scarcest) = match with_usim > 0 && (subscribers as u64) < others.ues {
        true => (subscribers as u64, &imsis),
        false => (others.ues, others),
    };
    let (total, supply) = (asked.unwrap_or(most), asked.is_none().then(|| scarcest.reason.clone()));

    let signalling = u64::from(window) * if options.arrival().is_some() { 2 } else { 1 };
    let at_once = match (asked, options.rate) {
        // The hosts' capacity holds such a test back.
        (None, _) => 1,
        _ if options.keeps() => total,
        (_, Some(rate)) => signalling.saturating_add((rate * options.hold().as_secs_f64()) as u64),
        _ if options.hold().is_zero() => signalling,
        _ => total,
    };
    let at_once = at_once.min(total);
    let addresses = limits::addresses(size.cores, &flows, options.usim);
    let memory = size.memory.map(|free| limits::memory(free, &flows, options.usim));
    let needs = [
        (total, "", Some(&numbers)),
        (total, "", Some(&imeis)),
        (first_ues(with_usim, total), " with a USIM", Some(&imsis)),
        (if options.ues.is_some() { total } else { at_once }, "", Some(&addresses)),
        (at_once, " at once", memory.as_ref()),
    ];
    for (ues, which, limit) in needs {
        if let Some(Limit { reason, .. }) = limit.filter(|limit| ues > limit.ues) {
            let flag = if options.ues.is_some() { "--ues" } else { "--rate" };
            return refuse(flag, format_args!("{ues} UEs{which} are too many: {reason}"));
        }
    }
    let count = |at| first_ues(at + 1, total) - first_ues(at, total);
    let counts: Vec<_> = flows.iter().enumerate().map(|(at, &flow)| (flow, count(at))).collect();
    if let Some((flow, _)) =
        counts.iter().find(|(_, count)| *count == 0).filter(|_| !options.find_rate)
    {
        let cause = "would be untested: give more UEs, or more weight to it";
        return refuse(
            "--mix",
            format_args!("of {total} UEs none is in the flow {}, which {cause}", flow.name()),
        );
    }
    let capacity = memory.map_or(addresses.ues, |memory| memory.ues.min(addresses.ues));
    Ok(Counts { counts, capacity, supply })
}
