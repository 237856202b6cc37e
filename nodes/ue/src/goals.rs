//! What a UE does next, given what its user wants and what it has.

use mayday_common::settings::Fault;
use mayday_types::Rat;

use crate::air::HeardCell;
use crate::mobility::Procedure;
use crate::rrc::Radio;
use crate::timer::Kind;
use crate::ue::Phone;

impl Phone<'_, '_> {
    pub fn advance(&mut self) {
        // A step that fails on the spot changes what there is to do, so the UE looks again.
        while self.ue.powered && self.step() {}
        if matches!(self.ue.radio, Radio::Offered { .. }) {
            self.leave_link();
        }
    }

    /// Whether the UE should look again at once.
    fn step(&mut self) -> bool {
        match &self.ue.radio {
            Radio::Idle => self.select_cell(),
            Radio::Reestablishing { requested: false, .. } => {
                self.search_for_cell();
                return matches!(self.ue.radio, Radio::Idle);
            }
            Radio::Connected(connection) if !connection.suspended => {}
            Radio::Offered { .. } => {}
            _ => return false,
        }
        match self.ue.mobility.procedure {
            Some(Procedure::SwitchOff) if self.ue.radio.connection().is_some() => {
                self.finish_switch_off()
            }
            None if !self.ue.is_running(Kind::Release) => return self.start_procedure(),
            _ => {}
        }
        false
    }

    fn start_procedure(&mut self) -> bool {
        let Some(cell) = self.serving() else { return false };
        if self.ue.mobility.registered && cell.rat != self.rat() {
            // There is no N26, so the other system knows nothing of the UE.
            self.deregister();
        }
        self.ue.mobility.rat = cell.rat;
        if self.ue.mobility.registered {
            self.while_registered(cell)
        } else {
            self.while_deregistered(cell)
        }
    }

    pub fn has_emergency(&self) -> bool {
        self.ue.call.as_ref().is_some_and(|call| call.is_emergency())
    }

    pub fn has_emergency_bearers(&self) -> bool {
        self.ue.mobility.emergency_only || self.ue.sessions.emergency().is_some()
    }

    /// Whether the cell lets the UE ask for anything but an emergency.
    fn is_let_in(&self, cell: &HeardCell) -> bool {
        let held_back = cell.access_barred || self.ue.is_running(Kind::WaitTime);
        let idle = matches!(self.ue.radio, Radio::Idle);
        self.ue.is_suitable(cell) && !(idle && held_back && !self.has_priority())
    }

    /// Whether the network does too.
    fn has_ordinary_access(&self, cell: &HeardCell) -> bool {
        self.is_let_in(cell) && !self.ue.is_running(Kind::BackOff)
    }

    fn while_deregistered(&mut self, cell: &HeardCell) -> bool {
        if std::mem::take(&mut self.ue.mobility.wants_detach) {
            self.indicate(mayday_common::Indication::Detached);
        }
        let ordinary = self.has_ordinary_access(cell) && !self.ue.is_running(Kind::Retry);
        let ue = &*self.ue;
        match ue.call.as_deref() {
            _ if ue.is_running(Kind::Redial) => {}
            Some(call) if call.is_emergency() && (!ordinary || call.needs_emergency_attach) => {
                return self.attach_for_emergency(cell);
            }
            Some(_) if !ue.is_suitable(cell) => {
                return self.fail_call(
                    "call set-up",
                    "only emergency calls are possible in limited service".into(),
                );
            }
            // TS 24.301 5.5.4: an eCall-only UE stays off the network until it has a call to place.
            None if ue.mobility.stays_detached
                || (ue.settings.ecall_only && !ue.is_running(Kind::EcallInactivity)) => {}
            _ if ordinary => self.attach(false),
            _ => {}
        }
        false
    }

    fn attach_for_emergency(&mut self, cell: &HeardCell) -> bool {
        let Some(call) = &mut self.ue.call else { return false };
        if !std::mem::replace(&mut call.needs_emergency_attach, true)
            && !cell.sib1.ims_emergency_support
        {
            // Selection now passes over the cells that cannot take an emergency attach.
            return true;
        }
        if let Some(failure) =
            call.last_failure.clone().filter(|_| call.refused_by.contains(&cell.id))
        {
            return self.give_up_call(failure);
        }
        if !cell.sib1.ims_emergency_support {
            return self
                .fail_call("cell selection", "no cell in reach has ims-EmergencySupport".into());
        }
        if !(self.ue.has(Fault::BarEmergency) && self.ue.usim.is_some()) {
            self.attach(true);
        }
        false
    }

    fn while_registered(&mut self, cell: &HeardCell) -> bool {
        let connected = self.ue.radio.connection().is_some();
        let has_emergency_bearers = self.has_emergency_bearers();
        if self.ue.mobility.wants_detach {
            if connected || has_emergency_bearers || self.is_let_in(cell) {
                self.detach();
            } else if !self.ue.is_running(Kind::WaitTime) {
                self.detach_locally();
            }
            return false;
        }
        let exempt = (self.has_emergency() && !self.ue.has(Fault::BarEmergency))
            || (has_emergency_bearers && connected);
        if self.ue.is_running(Kind::Redial) && !connected {
            return false;
        }

        let outside = !self.ue.mobility.tai_list.contains(&cell.tai);
        let out_of_date = outside || self.ue.mobility.update_due;
        let needs_update = (out_of_date || self.ue.mobility.periodic_due)
            && !self.ue.has(Fault::NoTrackingAreaUpdate);
        let limited = !self.ue.is_suitable(cell) && !has_emergency_bearers;
        if limited && !connected && self.has_emergency() {
            // TS 24.301 5.2.3.2.3: in limited service the way to an emergency call is a new attach.
            self.deregister();
            return true;
        }
        if limited && !connected && self.ue.call.is_some() {
            return self.fail_call(
                "call set-up",
                "only emergency calls are possible in limited service".into(),
            );
        }
        let keeps_emergency_attach =
            self.ue.mobility.emergency_only && !self.ue.is_running(Kind::WaitTime);
        let may_signal = exempt
            || self.ue.mobility.paged
            || keeps_emergency_attach
            || self.has_ordinary_access(cell);
        if needs_update && may_signal && (exempt || !self.ue.is_running(Kind::Retry)) {
            self.update(!out_of_date, connected || self.needs_user_plane());
            return false;
        }

        if self.has_emergency() && !has_emergency_bearers && !self.ue.mobility.emergency_support {
            if self.rat() == Rat::Nr
                && self.ue.mobility.emergency_fallback_support
                && !self.ue.mobility.redirected
            {
                self.request_service();
                return false;
            }
            return self.fail_call("call set-up", "the network offers no emergency bearers".into());
        }
        if connected {
            return self.tend_sessions();
        }
        if self.needs_user_plane() && may_signal && (!needs_update || self.ue.mobility.paged) {
            self.request_service();
        }
        false
    }

    fn needs_user_plane(&self) -> bool {
        let (mobility, sessions) = (&self.ue.mobility, &self.ue.sessions);
        mobility.paged || mobility.wants_user_plane || self.ue.call.is_some() || sessions.has_work()
    }
}
