//! The UEs of one host, and the only way to them.
//!
//! No reference to a [`Ue`] leaves this module. So the load generator can do no more than send
//! commands, take indications, and read a [`UeSummary`].

use std::sync::Arc;

use bytes::Bytes;
use mayday_common::settings::UeSettings;
use mayday_common::{
    Address, CellId, Confirmation, Envelope, Failure, Indication, Route, Settings, UeAction, UeId,
};
use mayday_rrc::{Rrc, RrcChannel};
use mayday_types::{Imei, Imsi, Plmn, Rat, STmsi};
use mayday_ue_ims::CallRecord;
use rustc_hash::FxHashMap;

use crate::air::Air;
use crate::session::SpeechStatus;
use crate::timer::TimerKind;
use crate::ue::{Phone, Ue};
use crate::user::UeCommand;
use crate::{Cx, Timer};

/// The UEs of one host, and the cells that they hear.
pub(crate) struct Population {
    ues: FxHashMap<UeId, Box<Ue>>,
    air: Air,
    /// The idle UEs, by the identity that they are paged with.
    listening: FxHashMap<(Rat, STmsi), UeId>,
    /// What UEs have shown their users while the present input was handled.
    indications: Vec<(UeId, Indication)>,
}

/// A copy of what an observer may know of one UE.
pub(crate) struct UeSummary {
    /// Its IMEI, as it sends it.
    pub imei: Imei,
    /// It has a USIM, valid or not.
    pub has_usim: bool,
    /// Its NAS security context has the null integrity algorithm.
    pub has_null_integrity: bool,
    /// The cell that it is camped on, or connected to.
    pub serving_cell: Option<CellId>,
    /// The cell that it is connected to.
    pub connected_cell: Option<CellId>,
    /// A reject has told it to wait: T302 or T3346 runs.
    pub is_backing_off: bool,
    /// A [`UeCommand`] has a step still to take.
    pub has_deferred_action: bool,
    /// It has a PDN connection that it asked for as an emergency one.
    pub has_emergency_pdn: bool,
    /// How far the speech bearer of its emergency connection has got, if there is one.
    pub speech: Option<SpeechStatus>,
    /// What its IMS client saw of its present or last call.
    pub call: CallRecord,
}

impl Population {
    /// No UEs, and no cells heard yet.
    pub fn new(settings: &Settings) -> Self {
        Self {
            ues: FxHashMap::default(),
            air: Air::new(settings),
            listening: FxHashMap::default(),
            indications: Vec::new(),
        }
    }

    /// The network whose USIMs the UEs have.
    pub fn home(&self) -> Plmn {
        self.air.home
    }

    /// Adds a UE that is switched off, with the identities that its settings give. It replaces any
    /// UE with that `id`.
    pub fn add(&mut self, id: UeId, settings: Arc<UeSettings>, cx: &mut Cx<'_>) {
        self.remove(id, cx);
        let (imei, imsi) = (settings.imei, settings.usim_imsi(self.air.home));
        let mut ue = Box::new(Ue::new(id, settings, imei, imsi, self.air.home, None));
        if cx.wants_confirmation() {
            ue.user.report_as_shown();
        }
        self.ues.insert(id, ue);
    }

    /// Adds a UE that is switched off, under a new `id`. It shares its settings with many others,
    /// so it is given its identities, and a cell to stand `near`.
    pub fn add_to_crowd(
        &mut self,
        id: UeId,
        settings: Arc<UeSettings>,
        imei: Imei,
        imsi: Option<Imsi>,
        near: Option<CellId>,
    ) {
        self.ues.insert(id, Box::new(Ue::new(id, settings, imei, imsi, self.air.home, near)));
    }

    /// Gives a UE an action of its user's.
    pub fn act(&mut self, id: UeId, action: UeAction, cx: &mut Cx<'_>) -> Confirmation {
        let mut answer = Confirmation::Absent("this host has no such UE".into());
        self.with(id, cx, |phone| answer = phone.act(action));
        answer
    }

    /// Gives a UE a command of the load generator's.
    pub fn command(&mut self, id: UeId, command: UeCommand, cx: &mut Cx<'_>) {
        self.with(id, cx, |phone| phone.obey(command));
    }

    /// Withdraws what is left of a UE's last [`UeCommand`].
    pub fn cancel_command(&mut self, id: UeId) {
        self.ues.get_mut(&id).into_iter().for_each(|ue| ue.user.cancel_deferred_action());
    }

    /// Gives a UE the expiry of one of its timers.
    pub fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        self.with(timer.ue, cx, |phone| phone.expire(timer.kind));
    }

    /// Sets the dBm at which one UE receives some cells.
    pub fn set_own_levels(&mut self, id: UeId, levels: &[(CellId, i16)], cx: &mut Cx<'_>) {
        self.with(id, cx, |phone| phone.set_own_levels(levels));
    }

    /// Sets the dBm at which all UEs receive some cells, in place of any level of their own.
    pub fn set_levels(&mut self, levels: &[(CellId, i16)], cx: &mut Cx<'_>) {
        self.air.set_levels(levels);
        self.ues.values_mut().for_each(|ue| ue.radio.forget_own_levels(levels));
        self.air_changed(cx, &[]);
    }

    /// The cells of a RAN instance have gone, with all that they knew of the UEs.
    pub fn lose_ran(&mut self, ran: Address, cx: &mut Cx<'_>) {
        let lost = self.air.lose(ran);
        self.air_changed(cx, &lost);
    }

    /// Takes the levels of the cells that are new in `settings`.
    pub fn learn_cells(&mut self, settings: &Settings) {
        self.air.learn(settings);
    }

    /// Whether any UE has shown something that has not been taken.
    pub fn has_indications(&self) -> bool {
        !self.indications.is_empty()
    }

    /// What the UEs have shown, in order, for their user to take.
    pub fn indications(&mut self) -> &mut Vec<(UeId, Indication)> {
        &mut self.indications
    }

    /// How a UE stands now.
    pub fn summary(&self, id: UeId) -> Option<UeSummary> {
        let ue = self.ues.get(&id)?;
        let (security, pdn) = (ue.mobility.security(), ue.sessions.emergency_pdn());
        Some(UeSummary {
            imei: ue.imei,
            has_usim: ue.usim.is_some(),
            has_null_integrity: security.is_some_and(|it| it.algorithms().integrity == 0),
            serving_cell: ue.radio.serving_cell(),
            connected_cell: ue.radio.connected_cell(),
            is_backing_off: ue.is_running(TimerKind::T302) || ue.is_running(TimerKind::T3346),
            has_deferred_action: ue.user.has_deferred_action(),
            has_emergency_pdn: pdn.is_some_and(|pdn| pdn.was_asked_as_emergency()),
            speech: pdn.and_then(|pdn| pdn.speech_status()),
            call: ue.calls.record(),
        })
    }

    /// Whether a UE receives `cell` well enough to use it.
    pub fn hears(&self, id: UeId, cell: CellId) -> bool {
        self.ues.get(&id).zip(self.air.cell(cell)).is_some_and(|(ue, cell)| ue.hears(cell))
    }

    /// The names of a UE's last messages, the oldest first.
    pub fn last_messages(&self, id: UeId) -> Vec<String> {
        self.ues.get(&id).map(|ue| ue.history.messages()).unwrap_or_default()
    }

    /// Why a UE's last attempt failed, if it has got no further since.
    pub fn last_setback(&self, id: UeId) -> Option<Failure> {
        self.ues.get(&id)?.user.last_setback().cloned()
    }

    /// Goes on in a UE's own trace, or untraced if it has none.
    pub fn resume_trace(&self, id: UeId, cx: &mut Cx<'_>) {
        cx.resume(self.ues.get(&id).and_then(|ue| ue.trace.as_deref()));
    }

    /// How many UEs are switched on.
    pub fn switched_on(&self) -> usize {
        self.ues.values().filter(|ue| ue.user.is_on()).count()
    }

    /// How many UEs listen for paging.
    pub fn listening(&self) -> usize {
        self.listening.len()
    }

    /// How many UEs have a call.
    pub fn calls(&self) -> usize {
        self.ues.values().filter(|ue| ue.calls.is_active()).count()
    }

    /// Takes a UE away as if its battery were pulled.
    pub fn remove(&mut self, id: UeId, cx: &mut Cx<'_>) {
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
        phone.take_deferred_action();
        phone.tag_span();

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
            self.ues.values().filter(|ue| ue.user.is_on()).map(|ue| ue.id).collect();
        ids.sort_unstable();
        for id in ids {
            cx.resume(shared.as_deref().or(self.ues.get(&id).and_then(|ue| ue.trace.as_deref())));
            cx.name("Cells change");
            cx.for_ue(id);
            self.with(id, cx, |phone| phone.air_changed(lost));
        }
    }

    /// Handles a message from a cell: for one UE, a broadcast, or paging.
    pub fn message(&mut self, from: Address, Envelope { route, bytes }: Envelope, cx: &mut Cx<'_>) {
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
}
