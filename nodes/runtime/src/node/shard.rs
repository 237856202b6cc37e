//! The actor that runs one machine: its clock, its peers, and what it tells the orchestrator.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use mayday_common::{
    Address, Command, Envelope, Input, Machine, NoSpans, Output, Role, Route, Seat, Settings,
    Status, Time, TraceContext, plan,
};
use mayday_grpc::{self as grpc, PeerTally, Presence, Progress, Tally, frame, update};
use prost::Message;
use ractor::{Actor, ActorProcessingErr, ActorRef};
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio::task::AbortHandle;

use super::hub::{Hub, RunState, tell};
use super::incidents::{self, IncidentLog};
use super::link::Link;
use super::observe::End;
use super::outbox::Heading;
use super::sctp::{self, Associations, Event, Outside, Sockets};
use crate::clock::RealClock;
use crate::telemetry::{Collector, Service};
use crate::wire;

/// How many timers fire before the links get their turn again.
const TIMERS_AT_ONCE: usize = 256;

/// ractor's mailboxes have no bound, so mail that can come in floods holds a `_permit` of a few.
pub enum Mail {
    /// Replaces the machine, and forgets every link.
    Build {
        run: Box<RunState>,
        life: u64,
    },
    LinkUp(Arc<Link>),
    LinkDown(Arc<Link>),
    Presence(Arc<Link>, Address, Presence),
    Batch {
        batch: Delivery,
        _permit: Option<OwnedSemaphorePermit>,
    },
    Outside {
        transport: u64,
        event: Event,
        _permit: Option<OwnedSemaphorePermit>,
    },
    Command {
        serial: u64,
        command: Command,
        cause: TraceContext,
        _permit: Option<OwnedSemaphorePermit>,
    },
    Probe {
        serial: u64,
        time: Option<Time>,
    },
    Alarm,
    /// The SCTP transport with this number has panicked, or a shard that used it.
    SocketsLost(u64),
    /// It is time to say how many lines were left out of the log.
    Summarise,
    Status(oneshot::Sender<Status>),
}

pub struct Delivery {
    pub from: Address,
    pub to_life: u64,
    pub time: Time,
    pub messages: Vec<(Envelope, TraceContext)>,
}

pub struct ShardActor {
    pub hub: Arc<Hub>,
    pub shard: usize,
}

impl Actor for ShardActor {
    type Msg = Mail;
    type State = Option<Worker>;
    type Arguments = ();

    async fn pre_start(
        &self,
        _: ActorRef<Mail>,
        (): (),
    ) -> Result<Self::State, ActorProcessingErr> {
        Ok(None)
    }

    async fn handle(
        &self,
        myself: ActorRef<Mail>,
        mail: Mail,
        worker: &mut Self::State,
    ) -> Result<(), ActorProcessingErr> {
        if let Mail::Build { run, life } = &mail {
            // The old machine's memory is freed before the new one takes any.
            *worker = None;
            *worker = Some(Worker::new(&self.hub, self.shard, RunState::clone(run), *life));
        }
        if let Some(worker) = worker {
            worker.work(mail);
            worker.log_incidents();
            worker.plan_summary(&myself);
            worker.set_alarm(myself);
        }
        Ok(())
    }
}

struct Peer {
    link: Arc<Link>,
    life: u64,
    /// Whether it is in the same run.
    up: bool,
    sent: u64,
    received: u64,
    /// What the current mail has made for it.
    pending: Vec<grpc::Envelope>,
}

/// One life of a shard.
pub struct Worker {
    hub: Arc<Hub>,
    address: Address,
    life: u64,
    run: RunState,
    machine: Box<dyn Machine>,
    collector: Collector,
    clock: RealClock,
    now: Time,
    alarm: Option<(Time, AbortHandle)>,
    links: Vec<Arc<Link>>,
    peers: BTreeMap<Address, Peer>,
    /// Only the first shard has any.
    outside: Option<Outside>,
    associations: Associations,
    output: Output,
    log: IncidentLog,
    is_summary_due: bool,
}

impl Worker {
    fn new(hub: &Arc<Hub>, shard: usize, run: RunState, life: u64) -> Self {
        let (address, collector) = (hub.identity.address(shard), Collector::new());
        let position = run.first_position.saturating_add(shard as u16);
        let seat = Seat {
            address,
            position,
            peers: sctp::instances_with_cells(hub.identity, &run, &run.settings),
            settings: Arc::clone(&run.settings),
            seed: run.seed,
        };
        // A run's spans go to its orchestrator and nowhere else, so none is exported twice.
        let spans = match (&run.updates, &hub.traces) {
            (Some(_), _) => {
                collector.spans(Service::node(address.role, hub.identity.process.replica))
            }
            (None, Some(traces)) => traces.spans(),
            (None, None) => Box::new(NoSpans),
        };
        Self {
            hub: Arc::clone(hub),
            log: IncidentLog::new(address),
            is_summary_due: false,
            address,
            life,
            machine: (hub.factory)(seat, spans),
            collector,
            clock: RealClock::new(),
            now: run.frozen.unwrap_or_default(),
            run,
            alarm: None,
            links: Vec::new(),
            peers: BTreeMap::new(),
            outside: None,
            associations: Associations::default(),
            output: Output::default(),
        }
    }

    fn is_frozen(&self) -> bool {
        self.run.frozen.is_some()
    }

    fn work(&mut self, mail: Mail) {
        if !self.is_frozen() {
            self.now = self.clock.now();
        }
        self.machine.set_log_room(self.log.room(&self.hub.readers));
        let with_tally = self.is_frozen() || matches!(mail, Mail::Probe { .. });
        match mail {
            Mail::Build { run, .. } => self.follow(&run.settings),
            Mail::LinkUp(link) => self.link_up(link),
            Mail::LinkDown(link) => {
                self.links.retain(|known| !Arc::ptr_eq(known, &link));
                link.peer.addresses().into_iter().for_each(|address| self.forget(address));
            }
            Mail::Presence(link, address, presence) => self.meet(&link, address, presence),
            Mail::Batch { batch, .. } => self.deliver(batch),
            Mail::Outside { transport, event, .. } => self.hear_outside(transport, event),
            Mail::Command { serial, command, cause, .. } => {
                self.run.serial = serial;
                if let Command::Reconfigure(settings) = &command {
                    self.follow(settings);
                }
                self.machine.handle(self.now, Input::Command(command), cause, &mut self.output);
            }
            Mail::Probe { serial, time } => {
                self.run.serial = serial;
                time.into_iter().for_each(|time| self.skip_to(time));
            }
            Mail::Alarm => {
                self.alarm = None;
                if !self.is_frozen() {
                    self.machine.expire(self.now, TIMERS_AT_ONCE, &mut self.output);
                }
            }
            Mail::SocketsLost(transport) => {
                let lost = self.outside.as_ref().filter(|outside| outside.is(transport));
                if let Some(sockets) = lost.map(|outside| outside.sockets.clone()) {
                    self.reopen(Some(sockets));
                }
            }
            Mail::Summarise => {
                self.is_summary_due = false;
                return self.log.summarise();
            }
            Mail::Status(reply) => {
                self.hub.totals.update(self.address, self.life, self.machine.metrics());
                return drop(reply.send(self.machine.status()));
            }
        }
        self.flush();
        self.report(with_tally);
    }

    /// Has the sockets that `settings` ask for, and no others.
    fn follow(&mut self, settings: &Settings) {
        let is_first = self.address == self.hub.identity.address(0);
        let wanted = Sockets::wanted(self.hub.identity, &self.run, settings).filter(|_| is_first);
        if wanted.as_ref() != self.outside.as_ref().map(|outside| &outside.sockets) {
            self.reopen(wanted);
        }
    }

    fn reopen(&mut self, wanted: Option<Sockets>) {
        self.outside = None;
        self.outside = wanted.map(|sockets| Outside::open(&self.hub, sockets));
    }

    /// Shows a message to those who watch. The SIP sockets show their own, with the true peer.
    fn show(&self, ends: [Address; 2], envelope: &Envelope, cause: &TraceContext) {
        let readers = &self.hub.readers;
        if !readers.any() {
            return;
        }
        if envelope.route != Route::Socket {
            readers.show_message(ends.map(|end| end_of(&self.associations, end)), envelope, cause);
        } else if ends.contains(&plan::GTPU_SOCKET)
            && let Some((far, packet)) = sctp::as_tunnel(&envelope.bytes)
        {
            let end =
                |end| if end == self.address { End::Instance(end) } else { End::Outside(far) };
            readers.show_message(ends.map(end), &packet, cause);
        }
    }

    fn log_incidents(&mut self) {
        let (kept, associations) = (self.machine.take_incidents(), &self.associations);
        self.log.write(&kept, &self.hub.readers, |peer| end_of(associations, peer));
    }

    fn plan_summary(&mut self, myself: &ActorRef<Mail>) {
        if self.log.has_left_out() && !std::mem::replace(&mut self.is_summary_due, true) {
            myself.send_after(incidents::INTERVAL, || Mail::Summarise);
        }
    }

    /// No trace context crosses SCTP. A cell knows what each message answers; in the core the
    /// message continues the run's own trace.
    fn hear_outside(&mut self, transport: u64, event: Event) {
        for input in self.associations.inputs(&self.hub.sctp, transport, event) {
            let Input::Message { from, envelope } = &input else {
                self.tell_machine(input);
                continue;
            };
            self.show([*from, self.address], envelope, &None);
            let is_notice = envelope.route == Route::Socket && *from != plan::GTPU_SOCKET;
            if self.address.role == Role::Ran || is_notice {
                self.machine.handle(self.now, input, None, &mut self.output);
            } else {
                self.tell_machine(input);
            }
        }
    }

    fn skip_to(&mut self, time: Time) {
        if self.is_frozen() {
            self.now = self.now.max(time);
            self.machine.expire(self.now, usize::MAX, &mut self.output);
        }
    }

    fn link_up(&mut self, link: Arc<Link>) {
        // Read first: whatever answers the announcement then comes from these lives or later ones.
        let present = link.presences();
        let (instance, epoch) = (self.address.instance.into(), self.run.epoch);
        link.outbox.push(frame::Kind::Presence(Presence { instance, epoch, life: self.life }));
        self.links.push(Arc::clone(&link));
        present.into_iter().for_each(|(address, presence)| self.meet(&link, address, presence));
    }

    fn meet(&mut self, link: &Arc<Link>, address: Address, Presence { epoch, life, .. }: Presence) {
        let announced = self.links.iter().any(|known| Arc::ptr_eq(known, link));
        if !announced || self.peers.get(&address).is_some_and(|known| known.life >= life) {
            return;
        }
        self.forget(address);
        let (link, up) = (Arc::clone(link), link.guest || epoch == self.run.epoch);
        self.peers.insert(address, Peer { link, life, up, sent: 0, received: 0, pending: vec![] });
        if up {
            self.tell_machine(Input::PeerUp(address));
        }
    }

    fn forget(&mut self, address: Address) {
        if self.peers.remove(&address).is_some_and(|peer| peer.up) {
            self.tell_machine(Input::PeerDown(address));
        }
    }

    /// Flushes at once, so that nothing meant for one life of a peer goes to the next.
    fn tell_machine(&mut self, input: Input) {
        self.machine.handle(self.now, input, self.run.cause.clone(), &mut self.output);
        self.flush();
    }

    fn deliver(&mut self, Delivery { from, to_life, time, messages }: Delivery) {
        let current = |peer: &&mut Peer| peer.up && (to_life == self.life || to_life == 0);
        let Some(peer) = self.peers.get_mut(&from).filter(current) else { return };
        peer.received += messages.len() as u64;
        let is_guest = peer.link.guest;
        if time > self.now && !is_guest {
            self.skip_to(time);
        }
        for (envelope, cause) in messages {
            if is_guest {
                self.show([from, self.address], &envelope, &cause);
            }
            self.machine.handle(
                self.now,
                Input::Message { from, envelope },
                cause,
                &mut self.output,
            );
        }
    }

    /// What is sent to a peer that is not up is lost, as on any link that is down.
    fn flush(&mut self) {
        if self.hub.readers.any() {
            let sent = self.output.messages.iter();
            sent.for_each(|it| self.show([self.address, it.to], &it.envelope, &it.cause));
        }
        for message in self.output.messages.drain(..) {
            if let Some(peer) = self.peers.get_mut(&message.to).filter(|peer| peer.up) {
                peer.pending.push(wire::pack(message.envelope, &message.cause));
            } else {
                self.associations.send(message.to, message.envelope);
            }
        }
        let (from, time) = (self.address.instance, if self.is_frozen() { self.now.0 } else { 0 });
        for (to, peer) in self.peers.iter_mut().filter(|(_, peer)| !peer.pending.is_empty()) {
            peer.sent += peer.pending.len() as u64;
            let heading = Heading { from, to: to.instance, to_life: peer.life, time };
            peer.link.outbox.send(heading, peer.pending.drain(..));
        }
    }

    fn report(&mut self, with_tally: bool) {
        let Some(updates) = &self.run.updates else { return self.output.reports.clear() };
        let spans = self.collector.take();
        if !with_tally && spans.is_empty() && self.output.reports.is_empty() {
            return;
        }
        let reports: Vec<_> = self.output.reports.drain(..).map(|(_, report)| report).collect();
        let progress = Progress {
            epoch: self.run.epoch,
            instance: self.address.instance.into(),
            reports_json: if reports.is_empty() { Bytes::new() } else { wire::json(&reports) },
            spans: spans.iter().map(|service| service.encode_to_vec().into()).collect(),
            tally: with_tally.then(|| self.tally()),
        };
        tell(updates, update::Kind::Progress(progress));
    }

    fn tally(&self) -> Tally {
        let up = self.peers.iter().filter(|(_, peer)| peer.up);
        let peers = up.map(|(address, peer)| PeerTally {
            role: wire::role_number(address.role),
            instance: address.instance.into(),
            life: peer.life,
            sent: peer.sent,
            received: peer.received,
        });
        Tally {
            serial: self.run.serial,
            life: self.life,
            next_deadline: self.machine.next_deadline().map(|deadline| deadline.0),
            peers: peers.collect(),
        }
    }

    /// An alarm that has become too early is left to ring: that is cheaper than moving it for
    /// every timer that is stopped.
    fn set_alarm(&mut self, myself: ActorRef<Mail>) {
        let Some(due) = self.machine.next_deadline().filter(|_| !self.is_frozen()) else { return };
        if self.alarm.as_ref().is_some_and(|(set, _)| *set <= due) {
            return;
        }
        let (wait, pressure) = (due - self.clock.now(), self.hub.pressure.clone());
        let ringing = tokio::spawn(async move {
            if wait.is_zero() {
                tokio::task::yield_now().await;
            } else {
                tokio::time::sleep(wait).await;
            }
            pressure.room_for_new_work().await;
            _ = myself.cast(Mail::Alarm);
        });
        if let Some((_, later)) = self.alarm.replace((due, ringing.abort_handle())) {
            later.abort();
        }
    }
}

/// Who is really behind an address that the machine uses.
fn end_of(associations: &Associations, peer: Address) -> End {
    associations.remote(peer).map_or(End::Instance(peer), End::Outside)
}

/// This runs after a panic too.
impl Drop for Worker {
    fn drop(&mut self) {
        self.hub.totals.close(self.address, self.life, &self.machine.metrics());
        self.log_incidents();
        self.alarm.iter().for_each(|(_, ringing)| ringing.abort());
    }
}
