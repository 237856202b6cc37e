//! The load generator: the users of many UEs, which are the same UEs as in a scenario.
//!
//! It has one timer, and tells the orchestrator of its UEs only in sums. It drives them
//! through [`Population`] alone: commands go in, and indications and summaries come out.

mod admission;
mod arrivals;
mod flow;
mod moves;
mod promise;
mod sharing;
mod table;
mod window;

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use mayday_common::load::{Flow, Part, Progress, Share, Tally};
use mayday_common::settings::{UeSettings, Usim};
use mayday_common::{CellId, Indication, Report, Time, UeId};
use mayday_types::Imsi;

use self::arrivals::Arrivals;
use self::table::{UeRecord, UeTable};
use self::window::Window;
use crate::population::Population;
use crate::{Cx, Timer};

/// How often it reports, and looks for UEs that are late.
const TICK: Duration = Duration::from_millis(250);
/// UEs that fail on the spot are replaced after this, so that the host does other work too.
const RESTART_DELAY: Duration = Duration::from_millis(1);

/// One host's part of a load test: which UEs are due, and how far each has got.
pub(crate) struct Generator {
    share: Share,
    /// With no USIM, and with one.
    ue_settings: [Arc<UeSettings>; 2],
    /// From `subscribers.list` and `subscribers.file`, as far as its UEs go.
    imsis: Vec<Imsi>,
    /// The emergency flows come first.
    arrivals: Vec<Arrivals>,
    table: UeTable,
    window: Window,
    /// For each class, the UEs in the order in which their holds end.
    holding: [VecDeque<(Time, UeId)>; 2],
    /// The UEs that were moved, and when.
    moved: VecDeque<(Time, UeId)>,
    next_move: Option<Time>,
    outage: Option<CellId>,
    start: Time,
    /// For so many more reports, a draining host waits to be told where its unstarted UEs go.
    patience: u8,
    given: Vec<Part>,
    parts_taken: u32,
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
    /// A generator for this host's share of a load test.
    pub(crate) fn new(share: Share, cx: &mut Cx<'_>) -> Self {
        let (common, rats) = (&*cx.settings.ue, vec![share.rat]);
        let ue_settings = [Usim::None, Usim::Valid]
            .map(|usim| Arc::new(UeSettings { usim, rats: rats.clone(), ..common.clone() }));
        let mut arrivals: Vec<_> =
            share.streams.iter().map(|&stream| Arrivals::new(stream, &share, cx)).collect();
        arrivals.sort_by_key(Arrivals::flow);
        let mut generator = Self {
            ue_settings,
            imsis: Vec::new(),
            arrivals,
            table: UeTable::default(),
            window: Window::new(&share),
            holding: Default::default(),
            moved: VecDeque::new(),
            next_move: share.handover_rate.map(|_| cx.now),
            outage: None,
            start: cx.now,
            patience: 0,
            given: Vec::new(),
            parts_taken: 0,
            last_arrival: cx.now,
            next_tick: cx.now + TICK,
            alarm: None,
            tally: Tally::default(),
            failed_ues_told: 0,
            indications: Vec::new(),
            done: false,
            share,
        };
        generator.list_imsis(cx);
        generator
    }

    /// An empty one, which is about to take `part`. It follows `earlier`, if the host had finished.
    pub(crate) fn for_part(part: &Part, earlier: Option<&Self>, cx: &mut Cx<'_>) -> Self {
        let share = Share { streams: Vec::new(), handover_rate: None, ..part.share.clone() };
        let mut generator = Self::new(share, cx);
        let missed = u64::try_from(part.elapsed.as_nanos()).unwrap_or(u64::MAX);
        (generator.share.window, generator.start) = (0, Time(cx.now.0.saturating_sub(missed)));
        generator.parts_taken = earlier.map_or(0, |earlier| earlier.parts_taken);
        generator
    }

    fn list_imsis(&mut self, cx: &Cx<'_>) {
        let ends = self.share.streams.iter().map(|it| it.first as usize + it.count as usize);
        self.imsis =
            cx.settings.subscribers.listed_imsis().take(ends.max().unwrap_or(0).max(1)).collect();
    }

    fn elapsed(&self, now: Time) -> Duration {
        now - self.start
    }

    /// When the next UE of a stream is due, in an open loop.
    fn due(&self, stream: usize) -> Option<Time> {
        Some(self.start + self.arrivals[stream].due()?)
    }

    /// What a graceful stop waits for.
    pub(crate) fn unfinished(&self) -> usize {
        let may_be_relieved = self.patience > 0 && self.unstarted() > 0;
        if self.done { 0 } else { self.table.len() + usize::from(may_be_relieved) }
    }

    /// Whether its test is over, and its last report sent.
    pub(crate) fn is_done(&self) -> bool {
        self.done
    }

    /// Does `first`, then all that the UEs' indications and the time call for. While the host is
    /// `draining`, no UE starts.
    pub(crate) fn run(
        &mut self,
        ues: &mut Population,
        draining: bool,
        cx: &mut Cx<'_>,
        first: impl FnOnce(&mut LoadRun<'_, '_>),
    ) {
        let mut run = LoadRun { load: self, ues, draining, cx };
        first(&mut run);
        if !run.load.done {
            run.go_on();
        }
    }

    fn unstarted(&self) -> u32 {
        self.arrivals.iter().map(Arrivals::left).sum()
    }

    fn has_room(&self, class: usize) -> bool {
        let signalling = self.table.counts.signalling;
        let open = self.share.arrival.is_some();
        (if open { signalling[class] } else { signalling[0] + signalling[1] }) < self.window.size()
    }
}

/// The generator, lent for one input with its UEs and the means to act.
pub(crate) struct LoadRun<'a, 'cx> {
    load: &'a mut Generator,
    ues: &'a mut Population,
    draining: bool,
    cx: &'a mut Cx<'cx>,
}

impl LoadRun<'_, '_> {
    /// The generator's timer has expired.
    pub(crate) fn alarm(&mut self) {
        self.load.alarm = None;
        self.move_calls();
        if self.cx.now >= self.load.next_tick {
            self.fail_late_ues();
            self.load.patience = self.load.patience.saturating_sub(1);
            self.report();
        }
    }

    /// Lets the UEs that `--keep` has held leave.
    pub(crate) fn end_keeping(&mut self) {
        self.load.share.keep = false;
    }

    fn go_on(&mut self) {
        self.take_indications();
        // Leaving frees memory, so it goes before arriving.
        let next_release = self.release_due();
        let next_start = self.start_due();
        let again = self.take_indications().then(|| self.cx.now + RESTART_DELAY);
        // The generator's timer is no effect of a sampled UE.
        self.cx.resume(None);

        let load = &mut *self.load;
        if load.table.len() == 0 && load.unstarted() == 0 {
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
        let any = self.ues.has_indications();
        while self.ues.has_indications() {
            let spare = mem::take(&mut self.load.indications);
            let mut taken = mem::replace(self.ues.indications(), spare);
            taken.drain(..).for_each(|(id, indication)| self.react(id, indication));
            self.load.indications = taken;
        }
        any
    }

    /// Goes on in the UE's own trace if it has one, and else in none.
    fn turn_to(&mut self, id: UeId, record: &UeRecord, name: &'static str) {
        if record.sampled {
            self.ues.resume_trace(id, self.cx)
        } else {
            self.cx.resume(None)
        }
        self.cx.name(name);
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
        let counts = &load.table.counts;
        self.cx.report(Report::Load(Box::new(Progress {
            elapsed: load.elapsed(now),
            awaited: load.unstarted() + counts.arriving,
            held: counts.held,
            peak_held: counts.peak_held,
            cut_off: load.outage.map(|_| counts.cut_off),
            done: load.done,
            window: load.window.adapted(),
            tally: mem::take(&mut load.tally),
            given: mem::take(&mut load.given),
            parts_taken: load.parts_taken,
            draining: self.draining,
        })));
    }
}
