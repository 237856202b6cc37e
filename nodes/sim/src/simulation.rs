//! The machines of a simulated network, its clock, and the faults that tests can cause in it.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use mayday_common::{
    Address, Command, Driver, Envelope, Factory, Input, Machine, NetworkError, NoSpans, Outgoing,
    Output, Report, Role, Run, Seat, Spans, Status, Time, TraceContext,
};

use crate::links::{Flight, Impairments, Links};

/// No procedure is this long: nodes that get here are answering each other without end.
const MAX_HOPS: u32 = 100_000;

/// How many instances there are of each role.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    /// The number of UE hosts, each of which can hold many UEs.
    pub ue: u16,
    /// The number of RAN instances, among which the cells are shared out.
    pub ran: u16,
    /// The number of core instances, each an MME and AMF of the pool.
    pub core: u16,
    /// The number of IMS instances, each with its own P-CSCF and PSAP.
    pub ims: u16,
}

impl Default for Layout {
    fn default() -> Self {
        Self { ue: 1, ran: 1, core: 1, ims: 1 }
    }
}

impl Layout {
    fn count(self, role: Role) -> u16 {
        [self.ue, self.ran, self.core, self.ims][role as usize]
    }

    fn instances(self, role: Role) -> impl DoubleEndedIterator<Item = Address> {
        (0..self.count(role)).map(move |instance| Address { role, instance })
    }
}

/// The driver that runs a whole network on one thread, in virtual time. Every instance of a role is
/// linked to every instance of the role upstream of it.
pub struct Simulation {
    factory: Factory,
    layout: Layout,
    spans: Box<dyn Fn(Address) -> Box<dyn Spans>>,
    run: Option<Run>,
    machines: BTreeMap<Address, Box<dyn Machine>>,
    links: Links,
    output: Output,
    now: Time,
}

impl Simulation {
    /// A network with perfect links that records no spans. [`Driver::begin`] builds its nodes.
    pub fn new(factory: Factory, layout: Layout) -> Self {
        Self {
            factory,
            layout,
            spans: Box::new(|_| Box::new(NoSpans)),
            run: None,
            machines: BTreeMap::new(),
            links: Links::new(),
            output: Output::default(),
            now: Time::default(),
        }
    }

    /// Records spans: `spans` gives the span maker for each instance as that is built.
    pub fn with_spans(mut self, spans: impl Fn(Address) -> Box<dyn Spans> + 'static) -> Self {
        self.spans = Box::new(spans);
        self
    }

    /// Sets the loss, duplication and delay of the messages that are sent from now on.
    pub fn set_impairments(&mut self, impairments: Impairments) {
        self.links.impairments = impairments;
    }

    /// Limits loss and duplication to the routes that `chosen` accepts. Delay stays on all.
    #[cfg(test)]
    pub fn impair_only(&mut self, chosen: impl Fn(&mayday_common::Route) -> bool + 'static) {
        self.links.impaired = Box::new(chosen);
    }

    /// Shows each message and its sender to `keep`, which may change it, or drop it with `false`.
    pub fn intercept(&mut self, keep: impl FnMut(Address, &mut Outgoing) -> bool + 'static) {
        self.links.interceptor = Some(Box::new(keep));
    }

    /// Delivers a message as if `from` had sent it, unimpaired, and traced if the run is.
    pub fn inject(&mut self, from: Address, to: Address, envelope: Envelope) {
        let message = Outgoing { to, envelope, cause: self.run_cause() };
        self.links.enqueue(self.now, Flight { from, message, hops: 0 });
    }

    /// Replaces a machine with a new one. Messages in flight to and from it are lost, and its
    /// peers see it go down and come up. Links that were cut stay cut.
    pub fn restart(&mut self, address: Address) {
        let Some(run) = self.run.as_mut().filter(|_| self.machines.contains_key(&address)) else {
            return;
        };
        // The new machine must not draw the identities and keys of the old one again.
        run.seed = run.seed.wrapping_add(1);
        let run = run.clone();
        let mut peers: Vec<_> = self.machines.keys().copied().collect();
        peers.retain(|&peer| self.links.is_up(address, peer));
        self.machines.remove(&address);
        peers.iter().for_each(|&peer| self.cut(address, peer));
        self.build(address, &run);
        peers.iter().for_each(|&peer| self.mend(address, peer));
    }

    /// Takes a link down, with the messages in flight on it.
    pub fn cut(&mut self, a: Address, b: Address) {
        if self.links.is_up(a, b) {
            self.links.cut(a, b);
            self.tell_both(a, b, Input::PeerDown);
        }
    }

    /// Brings up a link that is down.
    pub fn mend(&mut self, a: Address, b: Address) {
        let adjacent = a.role.upstream() == Some(b.role) || b.role.upstream() == Some(a.role);
        let running = self.machines.contains_key(&a) && self.machines.contains_key(&b);
        if adjacent && running && !self.links.is_up(a, b) {
            self.links.raise(a, b);
            self.tell_both(a, b, Input::PeerUp);
        }
    }

    /// Takes the reports that `poll` and `settle` have not returned, as when they failed.
    pub fn take_reports(&mut self) -> Vec<(Address, Report)> {
        mem::take(&mut self.output.reports)
    }

    fn tell_both(&mut self, a: Address, b: Address, input: fn(Address) -> Input) {
        self.handle(a, input(b), self.run_cause(), 0);
        self.handle(b, input(a), self.run_cause(), 0);
    }

    fn run_cause(&self) -> TraceContext {
        self.run.as_ref()?.cause.clone()
    }

    fn build(&mut self, address: Address, run: &Run) {
        let seat = Seat {
            address,
            position: address.instance,
            peers: self.layout.count(address.role),
            settings: Arc::clone(&run.settings),
            seed: run.seed,
        };
        self.machines.insert(address, (self.factory)(seat, (self.spans)(address)));
    }

    fn handle(&mut self, to: Address, input: Input, cause: TraceContext, hops: u32) {
        let Some(machine) = self.machines.get_mut(&to) else { return };
        machine.handle(self.now, input, cause, &mut self.output);
        for message in self.output.messages.drain(..) {
            self.links.send(self.now, Flight { from: to, message, hops });
        }
    }

    /// Does all that is due at this instant. Timers wait for the messages, as in the live driver.
    fn work(&mut self) -> Result<(), NetworkError> {
        loop {
            while let Some(Flight { from, message, hops }) = self.links.take_arrived(self.now) {
                let Outgoing { to, envelope, cause } = message;
                if hops > MAX_HOPS {
                    return Err(NetworkError(format!(
                        "{from} and {to} answer each other without end, on {:?}",
                        envelope.route
                    )));
                }
                self.handle(to, Input::Message { from, envelope }, cause, hops + 1);
            }
            if self.next_event().is_none_or(|next| next > self.now) {
                return Ok(());
            }
            for (&from, machine) in &mut self.machines {
                machine.expire(self.now, usize::MAX, &mut self.output);
                for message in self.output.messages.drain(..) {
                    self.links.send(self.now, Flight { from, message, hops: 0 });
                }
            }
        }
    }

    fn next_event(&self) -> Option<Time> {
        let deadlines = self.machines.values().filter_map(|machine| machine.next_deadline());
        deadlines.chain(self.links.next_arrival()).min()
    }

    /// Moves the clock to the next event, or to `limit` if that is sooner.
    fn advance(&mut self, limit: Time) -> Result<(), NetworkError> {
        self.now = self.next_event().map_or(limit, |next| next.min(limit)).max(self.now);
        self.work()
    }

    fn work_until_quiet(&mut self) -> Result<(), NetworkError> {
        self.work()?;
        while let Some(arrival) = self.links.next_arrival() {
            self.advance(arrival)?;
        }
        Ok(())
    }
}

impl Driver for Simulation {
    fn begin(&mut self, run: Run) -> Result<(), NetworkError> {
        self.end()?;
        self.now = run.start;
        self.links.reset(run.seed);
        let layout = self.layout;
        let all = || Role::ALL.into_iter().flat_map(move |role| layout.instances(role));
        all().for_each(|address| self.build(address, &run));
        self.run = Some(run);
        for address in all().rev() {
            for peer in address.role.upstream().into_iter().flat_map(|up| layout.instances(up)) {
                self.mend(address, peer);
            }
        }
        self.work_until_quiet()
    }

    fn instances(&self, role: Role) -> Vec<Address> {
        self.layout.instances(role).collect()
    }

    fn now(&self) -> Time {
        self.now
    }

    fn command(
        &mut self,
        to: Address,
        command: Command,
        cause: TraceContext,
    ) -> Result<(), NetworkError> {
        let Some(run) = self.run.as_mut().filter(|_| self.machines.contains_key(&to)) else {
            return Err(NetworkError(format!("{to} is not in the run")));
        };
        if let Command::Reconfigure(settings) = &command {
            run.settings = Arc::clone(settings);
        }
        self.handle(to, Input::Command(command), cause, 0);
        Ok(())
    }

    fn settle(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError> {
        self.work_until_quiet()?;
        while self.output.reports.is_empty() && self.now < deadline {
            self.advance(deadline)?;
            self.work_until_quiet()?;
        }
        Ok(self.take_reports())
    }

    fn poll(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError> {
        self.work()?;
        while self.now < deadline {
            self.advance(deadline)?;
        }
        Ok(self.take_reports())
    }

    fn status(&mut self) -> Result<Vec<(Address, Status)>, NetworkError> {
        Ok(self.machines.iter().map(|(&address, machine)| (address, machine.status())).collect())
    }

    fn end(&mut self) -> Result<(), NetworkError> {
        self.run = None;
        self.machines.clear();
        self.links.reset(0);
        self.output = Output::default();
        Ok(())
    }
}
