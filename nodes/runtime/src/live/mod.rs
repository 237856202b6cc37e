//! The orchestrator's side of the live driver.

mod members;
mod quiet;
mod sessions;

use std::collections::BTreeMap;
use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use mayday_common::{
    Address, Command, Driver, NetworkError, Report, Role, Run, Status, Time, TraceContext,
};
use mayday_grpc::{Advance, End, Inspect, Instruct, Probe, order};
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;

pub use self::members::Change;
use self::members::{Explainer, Members, read_list};
use self::quiet::{Unrest, unrest};
use self::sessions::{Event, Sessions};
use crate::clock::RealClock;
use crate::telemetry::ResourceSpans;
use crate::{Access, Endpoints, Process, Usage, wire};

/// How long links may take to come up, a frozen network to fall quiet, and a node to answer.
const TIMEOUT: Duration = Duration::from_secs(15);
/// In real time a network under load never falls quiet, so `settle` stops trying after this.
const BUSY_TIMEOUT: Duration = Duration::from_secs(2);
const PROBE_PAUSE: Duration = Duration::from_millis(1);
const INTERRUPT_CHECK: Duration = Duration::from_millis(50);
const RELEASE_TIMEOUT: Duration = Duration::from_secs(1);

/// Running nodes, held by this orchestrator until it is dropped. Its calls block, and must not be
/// made from within a tokio runtime.
pub struct LiveNetwork {
    runtime: Option<Runtime>,
    sessions: Arc<Sessions>,
    events: mpsc::Receiver<Event>,
    search: Option<JoinHandle<()>>,
    members: Members,
    clock: RealClock,
    interrupted: Arc<AtomicBool>,
}

impl LiveNetwork {
    /// `holder` is what another orchestrator is told if it tries while this one holds the nodes.
    pub fn connect(
        endpoints: &Endpoints,
        access: &Access,
        holder: &str,
    ) -> Result<Self, NetworkError> {
        if let Some(role) = endpoints.missing().first() {
            return Err(NetworkError(format!("endpoints.{role} names no {role} node")));
        }
        // A thread of its own answers the nodes' keep-alives while the caller is busy.
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime =
            runtime.map_err(|error| NetworkError(format!("no thread for gRPC: {error}")))?;
        let (sessions, events) = Sessions::new(endpoints, access, holder);
        let opened = runtime.block_on(sessions.open_all());
        let mut network = Self {
            runtime: Some(runtime),
            sessions,
            events,
            search: None,
            members: Members::default(),
            clock: RealClock::new(),
            interrupted: Arc::default(),
        };
        network.listen(Duration::ZERO)?;
        opened.map(|()| network).map_err(NetworkError)
    }

    /// With this a replica that dies is no error: it leaves [`Driver::instances`], and commands to
    /// it are lost. New and restarted replicas are found, and join the run.
    pub fn tolerate_losses(&mut self, tolerant: bool) {
        self.members.tolerant = tolerant;
        let runtime = self.runtime.as_ref().filter(|_| tolerant);
        let search = runtime.map(|runtime| runtime.spawn(Arc::clone(&self.sessions).search()));
        mem::replace(&mut self.search, search).iter().for_each(JoinHandle::abort);
    }

    /// While the flag is set, `poll` returns at once with what there is, and `begin` and `settle`
    /// fail. The other calls still work, so that a report can be written.
    pub fn interrupt_on(&mut self, flag: Arc<AtomicBool>) {
        self.interrupted = flag;
    }

    /// What has been noticed since the last call.
    pub fn take_changes(&mut self) -> Vec<Change> {
        mem::take(&mut self.members.changes)
    }

    /// The nodes' finished spans since the last call. After a `settle`, none is missing.
    pub fn take_spans(&mut self) -> Vec<ResourceSpans> {
        mem::take(&mut self.members.spans)
    }

    /// What each node has used since its process started.
    pub fn usage(&mut self) -> Result<Vec<(Process, Usage)>, NetworkError> {
        self.inspect()?;
        let used = self.members.all.iter().map(|(&process, member)| {
            let usage = Usage {
                cpu: Duration::from_nanos(member.inspection.cpu_nanoseconds),
                resident: member.inspection.resident_bytes,
                peak_resident: member.inspection.peak_resident_bytes,
            };
            (process, usage)
        });
        Ok(used.collect())
    }

    /// For each node, the settings that it has outside a run, as
    /// [`Settings::changes`](mayday_common::Settings::changes) gives them.
    pub fn own_settings(
        &mut self,
    ) -> Result<BTreeMap<Process, BTreeMap<String, String>>, NetworkError> {
        self.inspect()?;
        let own = self.members.all.iter().map(|(&process, member)| {
            let json = &member.inspection.own_settings_json;
            (process, serde_json::from_slice(json).unwrap_or_default())
        });
        Ok(own.collect())
    }

    pub(crate) fn explain_losses(&mut self, explainer: Explainer) {
        self.members.explainer = Some(explainer);
    }

    /// Takes in the events that have come, after waiting a while if there is none.
    fn listen(&mut self, limit: Duration) -> Result<(), NetworkError> {
        let first = self.events.recv_timeout(limit.min(INTERRUPT_CHECK)).ok();
        let events: Vec<_> = first.into_iter().chain(self.events.try_iter()).collect();
        events.into_iter().for_each(|event| self.members.apply(event));
        self.members.failure.clone().map_or(Ok(()), Err)
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    fn frozen(&self) -> Option<Time> {
        self.members.running.as_ref()?.frozen
    }

    /// Waits until no message is in flight. Gives what stood in the way if that takes too long.
    fn await_quiet(&mut self, limit: Duration) -> Result<Option<Unrest>, NetworkError> {
        let (since, probing) = (Instant::now(), self.frozen().is_none());
        let probe = order::Kind::Probe(Probe {});
        if probing {
            self.members.ask_for_tallies(&probe);
        }
        self.listen(Duration::ZERO)?;
        loop {
            if self.is_interrupted() {
                return Err(NetworkError("interrupted".into()));
            }
            let Some(unrest) = unrest(&self.members.instances) else { return Ok(None) };
            // Tallies are always behind just after a probe, which says little.
            let behind = matches!(unrest, Unrest::Behind(_));
            if since.elapsed() >= limit + if behind { BUSY_TIMEOUT } else { Duration::ZERO } {
                return Ok(Some(unrest));
            }
            if probing && !behind {
                std::thread::sleep(PROBE_PAUSE.max(since.elapsed() / 10));
                self.members.ask_for_tallies(&probe);
            }
            self.listen(INTERRUPT_CHECK)?;
        }
    }

    fn require_quiet(&mut self) -> Result<(), NetworkError> {
        self.await_quiet(TIMEOUT)?.map_or(Ok(()), |unrest| Err(NetworkError(unrest.to_string())))
    }

    /// Moves a frozen clock from timer to timer, until `deadline` or until `enough` holds.
    fn skip(&mut self, deadline: Time, enough: fn(&Self) -> bool) -> Result<(), NetworkError> {
        loop {
            self.require_quiet()?;
            let tallies = self.members.instances.values().map(|instance| &instance.tally);
            let next = tallies.filter_map(|tally| tally.next_deadline).min().map(Time);
            let now = self.now();
            if next.is_none_or(|next| next > now) && (now >= deadline || enough(self)) {
                return Ok(());
            }
            let time = next.map_or(deadline, |next| next.min(deadline)).max(now);
            self.members.running.iter_mut().for_each(|running| running.frozen = Some(time));
            self.members.ask_for_tallies(&order::Kind::Advance(Advance { time: time.0 }));
        }
    }

    /// Lets real time pass, until `deadline` or until `enough` holds.
    fn wait(&mut self, deadline: Time, enough: fn(&Self) -> bool) -> Result<(), NetworkError> {
        self.listen(Duration::ZERO)?;
        while self.now() < deadline && !enough(self) && !self.is_interrupted() {
            self.listen(deadline - self.now())?;
        }
        Ok(())
    }

    fn has_reports(&self) -> bool {
        let Members { reports, instances, .. } = &self.members;
        !reports.is_empty() || instances.values().any(|it| !it.later_reports.is_empty())
    }

    fn take_all_reports(&mut self) -> Vec<(Address, Report)> {
        let mut reports = mem::take(&mut self.members.reports);
        for (&address, instance) in &mut self.members.instances {
            reports.extend(instance.later_reports.drain(..).map(|report| (address, report)));
        }
        reports
    }

    /// Renews every member's inspection.
    fn inspect(&mut self) -> Result<(), NetworkError> {
        let (since, inspect) = (Instant::now(), order::Kind::Inspect(Inspect {}));
        let first = self.members.order_all(&inspect);
        let mut asked: Vec<_> =
            self.members.all.values().map(|it| it.session.orders.clone()).collect();
        loop {
            let mut all = self.members.all.iter();
            let Some((&process, member)) = all.find(|(_, it)| it.inspection.serial < first) else {
                return self.listen(Duration::ZERO);
            };
            if since.elapsed() >= TIMEOUT {
                return Err(NetworkError(format!("{process} does not answer")));
            }
            // One that has joined meanwhile.
            if !asked.iter().any(|orders| orders.same_channel(&member.session.orders)) {
                asked.push(member.session.orders.clone());
                self.members.order(process, inspect.clone());
            }
            self.listen(INTERRUPT_CHECK)?;
        }
    }
}

impl Driver for LiveNetwork {
    fn begin(&mut self, run: Run) -> Result<(), NetworkError> {
        self.clock = RealClock::new();
        self.members.begin(run);
        match self.frozen() {
            Some(start) => self.skip(start, |_| true),
            None => self.require_quiet(),
        }
    }

    fn instances(&self, role: Role) -> Vec<Address> {
        let members = self.members.all.iter().filter(|(process, _)| process.role == role);
        members.flat_map(|(_, member)| member.session.identity.addresses()).collect()
    }

    fn now(&self) -> Time {
        self.frozen().unwrap_or_else(|| self.clock.now())
    }

    fn command(
        &mut self,
        to: Address,
        command: Command,
        cause: TraceContext,
    ) -> Result<(), NetworkError> {
        let members = &mut self.members;
        let host = members.all.values().map(|member| member.session.identity).find(|identity| {
            identity.process.role == to.role && identity.shard(to.instance.into()).is_some()
        });
        let (Some(host), Some(running)) = (host, &mut members.running) else {
            let absent = || NetworkError(format!("{to} is not in the run"));
            let lost = members.tolerant && members.running.is_some();
            return if lost { Ok(()) } else { Err(members.failure.clone().unwrap_or_else(absent)) };
        };
        let (command, confirm) = match command {
            Command::Confirm(command) => (*command, true),
            other => (other, false),
        };
        if let Command::Reconfigure(settings) = &command {
            running.run.settings = Arc::clone(settings);
            members.send_subscribers(host.process, settings);
        }
        let (command_json, trace) = (wire::json(&command), wire::pack_cause(&cause));
        let instruct = Instruct { instance: to.instance.into(), command_json, trace, confirm };
        let serial = members.order(host.process, order::Kind::Instruct(instruct));
        members.instances.entry(to).and_modify(|instance| instance.serial = serial);
        Ok(())
    }

    fn settle(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError> {
        if self.frozen().is_some() {
            self.skip(deadline, Self::has_reports)?;
        } else {
            self.wait(deadline, Self::has_reports)?;
            if self.await_quiet(BUSY_TIMEOUT)?.is_some() {
                return Ok(self.take_all_reports());
            }
        }
        Ok(mem::take(&mut self.members.reports))
    }

    fn poll(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError> {
        let waited = match self.frozen() {
            Some(_) => self.skip(deadline, |_| false),
            None => self.wait(deadline, |_| false),
        };
        if !self.is_interrupted() {
            waited?;
        }
        Ok(self.take_all_reports())
    }

    fn status(&mut self) -> Result<Vec<(Address, Status)>, NetworkError> {
        self.inspect()?;
        let mut all = Vec::new();
        for (process, member) in &self.members.all {
            let statuses = read_list(&member.inspection.status_json).map_err(|cause| {
                NetworkError(format!("the status of {process} cannot be read: {cause}"))
            })?;
            all.extend(member.session.identity.addresses().zip(statuses));
        }
        Ok(all)
    }

    fn end(&mut self) -> Result<(), NetworkError> {
        self.members.order_all(&order::Kind::End(End {}));
        self.members.running = None;
        self.members.instances.clear();
        self.members.reports.clear();
        // Nodes answer in order, so this returns when all have left the run.
        self.inspect()
    }
}

/// Waits for the nodes to let go, so that the next orchestrator finds them free.
impl Drop for LiveNetwork {
    fn drop(&mut self) {
        self.tolerate_losses(false);
        let members = mem::take(&mut self.members.all).into_values();
        let mut held: Vec<_> = members.map(|member| member.session.address).collect();
        let deadline = Instant::now() + RELEASE_TIMEOUT;
        while !held.is_empty()
            && let Some(left) = deadline.checked_duration_since(Instant::now())
        {
            if let Ok(Event::Closed(address, _)) = self.events.recv_timeout(left) {
                held.retain(|&other| other != address);
            }
        }
        // A plain drop would wait for any name that is being looked up.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
