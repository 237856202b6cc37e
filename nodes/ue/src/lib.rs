//! A host of UEs: each with a USIM, cell selection, RRC, NAS and an IMS client.
//!
//! A UE is told what its user wants, and `goals` works out the next procedure after every input.
//! So a call survives whatever happens under it: the UE simply finds that it has something to do.

mod air;
mod call;
mod goals;
mod load;
mod mobility;
mod rrc;
mod selection;
mod session;
mod timer;
mod ue;
mod user;
mod usim;

use std::sync::Arc;

use bytes::Bytes;
use mayday_common::settings::UeSettings;
use mayday_common::{
    Address, CellId, Command, Confirmation, Envelope, Indication, Input, Node, Report, Route, Seat,
    UeId,
};
use mayday_rrc::{Rrc, RrcChannel};
use mayday_types::{Rat, STmsi};
use rustc_hash::FxHashMap;

use air::Air;
pub use timer::Timer;
use ue::{Phone, Ue};

type Cx<'a> = mayday_common::Cx<'a, Timer>;

/// One UE host instance: any number of emulated UEs, and the load generator that can drive them.
pub struct UeHost {
    ues: FxHashMap<UeId, Box<Ue>>,
    air: Air,
    /// The idle UEs, by the identity that they are paged with.
    listening: FxHashMap<(Rat, STmsi), UeId>,
    /// What UEs have shown their users while the present input was handled.
    indications: Vec<(UeId, Indication)>,
    draining: bool,
    /// In a load test it is every UE's user.
    load: Option<Box<load::Generator>>,
}

impl UeHost {
    /// A host with no UEs yet. They come with an `AddUe` command or a load test.
    pub fn new(seat: &Seat) -> Self {
        Self {
            ues: FxHashMap::default(),
            air: Air::new(&seat.settings),
            listening: FxHashMap::default(),
            indications: Vec::new(),
            draining: false,
            load: None,
        }
    }

    fn add(&mut self, id: UeId, settings: Arc<UeSettings>, cx: &mut Cx<'_>) {
        self.remove(id, cx);
        let (imei, imsi) = (settings.imei, settings.usim_imsi(self.air.home));
        let mut ue = Box::new(Ue::new(id, settings, imei, imsi, self.air.home));
        ue.last_sent = cx.wants_confirmation().then(Box::default);
        self.ues.insert(id, ue);
    }

    /// Takes a UE away as if its battery were pulled.
    fn remove(&mut self, id: UeId, cx: &mut Cx<'_>) {
        self.with(id, cx, |phone| phone.power_down());
        self.ues.remove(&id);
    }

    /// Does `work` on a UE, then lets it take its next step.
    fn with(&mut self, id: UeId, cx: &mut Cx<'_>, work: impl FnOnce(&mut Phone<'_, '_>)) {
        let Some(ue) = self.ues.get_mut(&id) else { return };
        let listened_as = ue.paging_identity();
        let mut phone = Phone { ue, air: &self.air, cx, indications: &mut self.indications };
        work(&mut phone);
        phone.advance();
        phone.run_errand();
        phone.describe();

        let listens_as = ue.paging_identity();
        if listens_as != listened_as {
            if let Some(identity) = listened_as.filter(|it| self.listening.get(it) == Some(&id)) {
                self.listening.remove(&identity);
            }
            self.listening.extend(listens_as.map(|identity| (identity, id)));
        }
    }

    /// Lets every UE react to a change in the cells, each within its own trace.
    fn air_changed(&mut self, cx: &mut Cx<'_>, lost: &[CellId]) {
        let shared = cx.cause();
        let mut ids: Vec<UeId> =
            self.ues.values().filter(|ue| ue.powered).map(|ue| ue.id).collect();
        ids.sort_unstable();
        for id in ids {
            cx.resume(shared.as_deref().or(self.ues.get(&id).and_then(|ue| ue.trace.as_deref())));
            cx.name("Cells change");
            cx.for_ue(id);
            self.with(id, cx, |phone| phone.air_changed(lost));
        }
    }

    fn message(&mut self, from: Address, Envelope { route, bytes }: Envelope, cx: &mut Cx<'_>) {
        match route {
            Route::Radio { cell, ue, channel } => {
                self.with(ue, cx, |phone| phone.receive(cell, channel, &bytes))
            }
            Route::Broadcast { cell, rat, pci } => {
                match Rrc::decode(rat, RrcChannel::BcchDlSch, &bytes) {
                    Ok(message) => {
                        cx.name(message.name(rat));
                        if self.air.hear(from, cell, rat, pci, message) {
                            self.air_changed(cx, &[]);
                        }
                    }
                    Err(error) => cx.undecodable("system information", error),
                }
            }
            Route::Paging { cell } => self.paging(cell, &bytes, cx),
            _ => cx.undecodable("envelope", format_args!("{route:?} cannot come from {from}")),
        }
    }

    fn paging(&mut self, cell: CellId, bytes: &Bytes, cx: &mut Cx<'_>) {
        let Some(rat) = self.air.cell(cell).map(|cell| cell.rat) else { return };
        cx.name("Paging");
        match Rrc::decode(rat, RrcChannel::Pcch, bytes) {
            Ok(Rrc::Paging { identities }) => {
                for identity in identities {
                    if let Some(&id) = self.listening.get(&(rat, identity)) {
                        cx.for_ue(id);
                        self.with(id, cx, |phone| phone.paged(cell));
                    }
                }
            }
            Ok(_) => {}
            Err(error) => cx.undecodable("paging", error),
        }
    }

    fn command(&mut self, command: Command, cx: &mut Cx<'_>) {
        match command {
            Command::AddUe { ue, settings } => self.add(ue, settings, cx),
            Command::Ue { ue, action } => {
                cx.for_ue(ue);
                let mut answer = Confirmation::Absent("this host has no such UE".into());
                self.with(ue, cx, |phone| answer = phone.act(action));
                cx.confirm(answer);
            }
            Command::SetLevels { levels, ue: Some(ue) } => {
                cx.for_ue(ue);
                self.with(ue, cx, |phone| phone.set_own_levels(&levels));
            }
            Command::SetLevels { levels, ue: None } => {
                self.air.set_levels(&levels);
                for ue in self.ues.values_mut() {
                    ue.own_levels.retain(|own| levels.iter().all(|set| set.0 != own.0));
                }
                self.air_changed(cx, &[]);
            }
            Command::Load(order) => self.load_order(order, cx),
            Command::Drain => self.draining = true,
            _ => {}
        }
    }

    fn pass_on_indications(&mut self, cx: &mut Cx<'_>) {
        if self.load.is_some() && !self.indications.is_empty() {
            return self.load_indications(cx);
        }
        for (ue, indication) in self.indications.drain(..) {
            cx.report(Report::Indication { ue, indication });
        }
    }
}

impl Node for UeHost {
    type Timer = Timer;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_>) {
        match input {
            Input::PeerUp(_) => {}
            Input::PeerDown(ran) => {
                let lost = self.air.lose(ran);
                self.air_changed(cx, &lost);
            }
            Input::Message { from, envelope } => self.message(from, envelope, cx),
            Input::Command(command) => self.command(command, cx),
        }
        self.pass_on_indications(cx);
    }

    fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        if timer == Timer::LOAD {
            return self.load_alarm(cx);
        }
        self.with(timer.ue, cx, |phone| phone.expire(timer.kind));
        self.pass_on_indications(cx);
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        vec![
            ("ues", self.ues.values().filter(|ue| ue.powered).count()),
            ("listening", self.listening.len()),
        ]
    }

    fn is_ready(&self) -> bool {
        !self.draining
    }

    fn unfinished(&self) -> usize {
        self.ues.values().filter(|ue| ue.call.is_some()).count()
    }
}
