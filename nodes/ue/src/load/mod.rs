//! The load generator: the users of many UEs, which are the same UEs as in a scenario.
//!
//! It has one timer, and tells the orchestrator of its UEs only in sums.

mod admission;
mod arrivals;
mod errand;
mod flow;
mod moves;
mod promise;
mod roster;
mod trail;

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use mayday_common::load::{Flow, Order, Progress, Share, Tally};
use mayday_common::settings::{UeSettings, Usim};
use mayday_common::{CellId, Indication, Report, Time, UeId};
use mayday_types::Imsi;

use self::arrivals::Arrivals;
pub(crate) use self::errand::Errand;
use self::roster::{Record, Roster};
pub(crate) use self::trail::Trail;
use crate::ue::Phone;
use crate::{Cx, Timer, UeHost};

/// How often it reports, and looks for UEs that are late.
const TICK: Duration = Duration::from_millis(250);
/// UEs that fail on the spot are replaced after this, so that the host does other work too.
const BREATH: Duration = Duration::from_millis(1);

pub(crate) struct Generator {
    share: Share,
    /// With no USIM, and with one.
    ue_settings: [Arc<UeSettings>; 2],
    /// From `subscribers.list` and `subscribers.file`, as far as its UEs go.
    imsis: Vec<Imsi>,
    /// The emergency flows come first.
    arrivals: Vec<Arrivals>,
    roster: Roster,
    /// For each class, the UEs in the order in which their holds end.
    holding: [VecDeque<(Time, UeId)>; 2],
    /// The UEs that were moved, and when.
    moved: VecDeque<(Time, UeId)>,
    next_move: Option<Time>,
    outage: Option<CellId>,
    start: Time,
    last_arrival: Time,
    next_tick: Time,
    alarm: Option<Time>,
    tally: Tally,
    failed_ues_told: usize,
    /// Changes places with the host's list, so that neither is allocated again.
    indications: Vec<(UeId, Indication)>,
    done: bool,
}

impl Generator {
    fn new(share: Share, cx: &mut Cx<'_>) -> Self {
        let (common, rats) = (&*cx.settings.ue, vec![share.rat]);
        let ue_settings = [Usim::None, Usim::Valid]
            .map(|usim| Arc::new(UeSettings { usim, rats: rats.clone(), ..common.clone() }));
        let mut arrivals: Vec<_> =
            share.streams.iter().map(|&stream| Arrivals::new(stream, &share, cx)).collect();
        arrivals.sort_by_key(Arrivals::flow);
        let ends = share.streams.iter().map(|it| it.first as usize + it.count as usize);
        let end = ends.max().unwrap_or(0);
        Self {
            ue_settings,
            imsis: cx.settings.subscribers.listed_imsis().take(end.max(1)).collect(),
            arrivals,
            roster: Roster::default(),
            holding: Default::default(),
            moved: VecDeque::new(),
            next_move: share.handover_rate.map(|_| cx.now),
            outage: None,
            start: cx.now,
            last_arrival: cx.now,
            next_tick: cx.now + TICK,
            alarm: None,
            tally: Tally::default(),
            failed_ues_told: 0,
            indications: Vec::new(),
            done: false,
            share,
        }
    }

    fn unstarted(&self) -> u32 {
        self.arrivals.iter().map(Arrivals::left).sum()
    }

    fn has_room(&self, class: usize) -> bool {
        let signalling = self.roster.census.signalling;
        let open = self.share.arrival.is_some();
        (if open { signalling[class] } else { signalling[0] + signalling[1] }) < self.share.window
    }
}

/// The generator, with all that handling one input for it takes.
struct Work<'a, 'cx> {
    load: &'a mut Generator,
    host: &'a mut UeHost,
    cx: &'a mut Cx<'cx>,
}

impl UeHost {
    pub(crate) fn load_order(&mut self, order: Order, cx: &mut Cx<'_>) {
        match order {
            Order::Start(share) => {
                self.load = Some(Box::new(Generator::new(*share, cx)));
                self.generate(cx, |_| {});
            }
            Order::Outage(cell) => self.generate(cx, |work| work.switch_off(cell)),
            Order::Release => self.generate(cx, |work| work.load.share.keep = false),
            Order::Stop => self.generate(cx, |work| work.stop()),
        }
    }

    pub(crate) fn load_alarm(&mut self, cx: &mut Cx<'_>) {
        self.generate(cx, |work| {
            work.load.alarm = None;
            work.move_calls();
            if work.cx.now >= work.load.next_tick {
                work.fail_late_ues();
                work.report();
            }
        });
    }

    pub(crate) fn load_indications(&mut self, cx: &mut Cx<'_>) {
        self.generate(cx, |_| {});
    }

    /// Does `first`, then all that the UEs' news and the time call for.
    fn generate(&mut self, cx: &mut Cx<'_>, first: impl FnOnce(&mut Work<'_, '_>)) {
        let Some(mut load) = self.load.take_if(|load| !load.done) else {
            return self.indications.clear();
        };
        let mut work = Work { load: &mut load, host: self, cx };
        first(&mut work);
        if !work.load.done {
            work.go_on();
        }
        self.load = Some(load);
    }
}

impl Work<'_, '_> {
    fn go_on(&mut self) {
        self.take_indications();
        // Leaving frees memory, so it goes before arriving.
        let next_release = self.release_due();
        let next_start = self.start_due();
        let again = self.take_indications().then(|| self.cx.now + BREATH);
        // The generator's timer is no effect of a sampled UE.
        self.cx.resume(None);

        let load = &mut *self.load;
        if load.roster.len() == 0 && load.unstarted() == 0 {
            return self.finish();
        }
        let wishes = [next_release, next_start, again, load.next_move];
        let wake = wishes.into_iter().flatten().fold(load.next_tick, Time::min);
        if load.alarm.is_none_or(|set| wake < set) {
            load.alarm = Some(wake);
            self.cx.start(Timer::LOAD, wake - self.cx.now);
        }
    }

    /// Whether there were any.
    fn take_indications(&mut self) -> bool {
        let any = !self.host.indications.is_empty();
        while !self.host.indications.is_empty() {
            let spare = mem::take(&mut self.load.indications);
            let mut taken = mem::replace(&mut self.host.indications, spare);
            taken.drain(..).for_each(|(id, indication)| self.react(id, indication));
            self.load.indications = taken;
        }
        any
    }

    /// Goes on in the UE's own trace if it has one, and else in none.
    fn turn_to(&mut self, id: UeId, record: &Record, name: &'static str) {
        let ue = record.sampled.then(|| self.host.ues.get(&id)).flatten();
        self.cx.resume(ue.and_then(|ue| ue.trace.as_deref()));
        self.cx.name(name);
    }

    fn with(&mut self, id: UeId, work: impl FnOnce(&mut Phone<'_, '_>)) {
        self.host.with(id, self.cx, work);
    }

    fn count_offered(&mut self, flow: Flow, count: u32) {
        self.load.tally.flow(flow).offered += u64::from(count);
    }

    fn finish(&mut self) {
        self.load.done = true;
        self.cx.stop(Timer::LOAD);
        self.report();
    }

    fn report(&mut self) {
        let (load, now) = (&mut *self.load, self.cx.now);
        while load.next_tick <= now {
            load.next_tick = load.next_tick + TICK;
        }
        let census = &load.roster.census;
        self.cx.report(Report::Load(Box::new(Progress {
            elapsed: now - load.start,
            awaited: load.unstarted() + census.arriving,
            held: census.held,
            peak_held: census.peak_held,
            cut_off: load.outage.map(|_| census.cut_off),
            done: load.done,
            tally: mem::take(&mut load.tally),
        })));
    }
}
