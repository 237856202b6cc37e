//! A host of UEs: each with a USIM, cell selection, RRC, NAS and an IMS client.
//!
//! A UE is told what its user wants, and `goals` works out the next procedure after every input.
//! So a call survives whatever happens under it: the UE simply finds that it has something to do.
//!
//! A UE has five parts. Each keeps its state in fields that only its own module can reach, and
//! offers the others the functions that it marks `pub(crate)`.
//!
//! | Module | State | Does |
//! |---|---|---|
//! | `user` | `User` | Takes the user's actions, keeps their wishes, and shows indications |
//! | `rrc` | `Radio` | Cell selection, RRC and PDCP |
//! | `mobility` | `Mobility` | EMM and 5GMM, with NAS security |
//! | `session` | `Sessions` | ESM and 5GSM, with the UE's IP addresses and packets |
//! | `call` | `Calls` | Places a call through the IMS client, and places it again if it fails |
//!
//! `population` holds the UEs. `load` is their user in a load test, and drives them through it.

mod air;
#[cfg(test)]
mod bench;
mod call;
mod goals;
mod history;
mod load;
mod mobility;
mod population;
mod rrc;
mod session;
mod timer;
mod ue;
mod user;
mod usim;

use mayday_common::load::Order;
use mayday_common::{Command, Input, Node, Report, Seat};

use load::{Generator, LoadRun};
use population::Population;
pub use timer::Timer;

type Cx<'a> = mayday_common::Cx<'a, Timer>;

/// The UE node: any number of UEs, which a scenario commands or the load generator drives.
pub struct UeHost {
    ues: Population,
    draining: bool,
    /// In a load test it is every UE's user.
    load: Option<Box<Generator>>,
}

impl UeHost {
    /// A host with no UEs. [`Command::AddUe`] and [`Command::Load`] add them.
    pub fn new(seat: &Seat) -> Self {
        Self { ues: Population::new(&seat.settings), draining: false, load: None }
    }

    fn command(&mut self, command: Command, cx: &mut Cx<'_>) {
        match command {
            Command::AddUe { ue, settings } => self.ues.add(ue, settings, cx),
            Command::Ue { ue, action } => {
                cx.for_ue(ue);
                let answer = self.ues.act(ue, action, cx);
                cx.confirm(answer);
            }
            Command::SetLevels { levels, ue: Some(ue) } => {
                cx.for_ue(ue);
                self.ues.set_own_levels(ue, &levels, cx);
            }
            Command::SetLevels { levels, ue: None } => self.ues.set_levels(&levels, cx),
            Command::Load(Order::Start(share)) => {
                self.load = Some(Box::new(Generator::new(*share, cx)));
                self.run_load(cx, |_| {});
            }
            Command::Load(Order::Outage(cell)) => self.run_load(cx, |run| run.switch_off(cell)),
            Command::Load(Order::Release) => self.run_load(cx, |run| run.end_keeping()),
            Command::Load(Order::Stop) => self.run_load(cx, |run| run.stop()),
            Command::Load(Order::Give { to, fraction }) => {
                self.run_load(cx, |run| run.give(to, fraction))
            }
            Command::Load(Order::Take(part)) => {
                if self.load.as_ref().is_none_or(|load| load.is_done()) {
                    self.load =
                        Some(Box::new(Generator::for_part(&part, self.load.as_deref(), cx)));
                }
                self.run_load(cx, |run| run.take(*part));
            }
            Command::Reconfigure(settings) => {
                self.ues.learn_cells(&settings);
                self.run_load(cx, |run| run.take_new_cells());
            }
            Command::Drain => {
                self.draining = true;
                self.run_load(cx, |run| run.ask_for_relief());
            }
            _ => {}
        }
    }

    /// Lets the load generator do `first`, and then all that the indications and the time call for.
    fn run_load(&mut self, cx: &mut Cx<'_>, first: impl FnOnce(&mut LoadRun<'_, '_>)) {
        match self.load.as_mut().filter(|load| !load.is_done()) {
            Some(load) => load.run(&mut self.ues, self.draining, cx, first),
            None => self.ues.indications().clear(),
        }
    }

    fn pass_on_indications(&mut self, cx: &mut Cx<'_>) {
        if self.load.is_some() && self.ues.has_indications() {
            return self.run_load(cx, |_| {});
        }
        for (ue, indication) in self.ues.indications().drain(..) {
            cx.report(Report::Indication { ue, indication });
        }
    }
}

impl Node for UeHost {
    type Timer = Timer;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_>) {
        match input {
            Input::PeerUp(_) => {}
            Input::PeerDown(ran) => self.ues.lose_ran(ran, cx),
            Input::Message { from, envelope } => self.ues.message(from, envelope, cx),
            Input::Command(command) => self.command(command, cx),
        }
        self.pass_on_indications(cx);
    }

    fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        if timer == Timer::LOAD {
            return self.run_load(cx, |run| run.alarm());
        }
        self.ues.expire(timer, cx);
        self.pass_on_indications(cx);
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        vec![("ues", self.ues.switched_on()), ("listening", self.ues.listening())]
    }

    fn is_ready(&self) -> bool {
        !self.draining
    }

    fn unfinished(&self) -> usize {
        self.ues.calls().max(self.load.as_ref().map_or(0, |load| load.unfinished()))
    }
}
