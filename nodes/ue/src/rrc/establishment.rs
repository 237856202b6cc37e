//! The start and end of a connection, and its security (TS 36.331 5.3.3, 5.3.4 and 5.3.8).

use std::time::Duration;

use bytes::Bytes;
use mayday_common::Counter;
use mayday_common::settings::Fault;
use mayday_rrc::{RegisteredCore, Rrc};
use mayday_types::{Algorithms, EstablishmentCause, Rat};

use super::{Connection, RrcState};
use crate::timer::TimerKind;
use crate::ue::Phone;

/// As SIB2 gives it.
const T300: Duration = Duration::from_secs(1);

pub(super) struct Request {
    nas: Bytes,
    gave_s_tmsi: bool,
    pub(super) rnti: u16,
}

impl Phone<'_, '_> {
    /// Sends a NAS message, on a new connection if there is none. `ordinary` is the cause of a UE
    /// with neither an emergency nor a priority.
    pub(crate) fn send_initial(&mut self, nas: Bytes, ordinary: EstablishmentCause) {
        match self.ue.radio.state {
            RrcState::Idle => self.request_connection(nas, ordinary),
            RrcState::Offered { transaction, rnti } => {
                self.complete(transaction, Request { nas, gave_s_tmsi: false, rnti })
            }
            _ => self.send_rrc(&Rrc::UlInformationTransfer { nas }),
        }
    }

    fn request_connection(&mut self, nas: Bytes, ordinary: EstablishmentCause) {
        let Some(cell) = self.serving() else { return };
        let s_tmsi = self.ue.mobility.s_tmsi_in(cell.tai);
        let random_value = s_tmsi.is_none().then(|| self.cx.random().u64(..1 << 39));
        let establishment_cause = self.establishment_cause(ordinary);
        self.ue.radio.state =
            RrcState::Requested(Box::new(Request { nas, gave_s_tmsi: s_tmsi.is_some(), rnti: 0 }));
        self.connection_begun();
        self.start(TimerKind::T300, T300);
        self.send_on_ccch(&Rrc::SetupRequest { s_tmsi, random_value, establishment_cause });
    }

    /// TS 24.301 table D.1.1.
    fn establishment_cause(&self, ordinary: EstablishmentCause) -> EstablishmentCause {
        let emergency = self.has_emergency_call();
        match ordinary {
            EstablishmentCause::MtAccess => ordinary,
            _ if emergency && self.ue.has(Fault::NormalCause) => EstablishmentCause::MoSignalling,
            _ if self.has_priority() => EstablishmentCause::HighPriorityAccess,
            _ if emergency => EstablishmentCause::Emergency,
            _ => ordinary,
        }
    }

    /// Whether the UE has high-priority access here. Access classes 11 and 15 count in the home
    /// network, and 12 to 14 in the home country.
    pub(crate) fn has_priority(&self) -> bool {
        let (Some(usim), Some(cell)) = (self.ue.valid_usim(), self.serving()) else { return false };
        match self.ue.settings.access_class {
            11 | 15 => cell.tai.plmn == usim.home,
            12..=14 => cell.tai.plmn.mcc == usim.home.mcc,
            _ => false,
        }
    }

    pub(super) fn setup(&mut self, transaction: u8) {
        match std::mem::replace(&mut self.ue.radio.state, RrcState::Idle) {
            RrcState::Requested(request) => self.complete(transaction, *request),
            // TS 38.331 5.3.7.8: the old connection is given up, and NAS recovers over the new one.
            RrcState::Reestablishing { requested: true, rnti, .. } if self.rat() == Rat::Nr => {
                self.connection_failed("the radio link was lost");
                self.ue.radio.state = RrcState::Offered { transaction, rnti };
            }
            other => self.ue.radio.state = other,
        }
    }

    fn complete(&mut self, transaction: u8, Request { nas, gave_s_tmsi, rnti }: Request) {
        let (Some(cell), rat) = (self.serving(), self.rat()) else { return };
        self.stop(TimerKind::T300);
        self.connection_begun();
        self.ue.radio.state =
            RrcState::Connected(Box::new(Connection::new(rat, cell.id, cell.pci, rnti)));
        let guti = self.ue.mobility.guti();
        let whole_s_tmsi =
            self.ue.mobility.s_tmsi_in(cell.tai).filter(|_| !gave_s_tmsi && rat == Rat::Nr);
        self.send_rrc(&Rrc::SetupComplete {
            transaction,
            selected_plmn: 1,
            registered_core: guti
                .filter(|_| !gave_s_tmsi && whole_s_tmsi.is_none())
                .map(|guti| RegisteredCore::new(guti.core, cell.tai.plmn)),
            s_tmsi_part2: guti
                .filter(|_| gave_s_tmsi && rat == Rat::Nr)
                .map(|guti| (guti.s_tmsi().to_bits() >> 39) as u16),
            whole_s_tmsi,
            nas,
        });
    }

    pub(super) fn rejected(&mut self, wait_time: u8) {
        if matches!(
            self.ue.radio.state,
            RrcState::Requested(_) | RrcState::Reestablishing { requested: true, .. }
        ) {
            self.ue.radio.state = RrcState::Idle;
            self.start(TimerKind::T302, Duration::from_secs(wait_time.max(1).into()));
            self.connection_failed("the cell rejected the connection");
        }
    }

    pub(super) fn activate_security(
        &mut self,
        transaction: u8,
        algorithms: Algorithms,
        command: &Bytes,
    ) {
        let key = self.ue.mobility.ran_key();
        let acceptable = algorithms.integrity != 0 || self.accepts_null_integrity();
        let Some(connection) = self.ue.radio.connection_mut() else { return };
        let checked = key.filter(|_| acceptable).and_then(|key| {
            let mut pdcp = connection.pdcp.clone();
            pdcp.activate_integrity(key, algorithms);
            pdcp.unprotect_signalling(1, command).is_ok().then_some((key, pdcp))
        });
        let Some((key, pdcp)) = checked else {
            self.cx.count(Counter::FailedProtection);
            self.cx.warn("the UE refused the RRC security mode: its MAC is wrong, or its integrity is null outside an emergency");
            return self.send_rrc(&Rrc::SecurityModeFailure { transaction });
        };
        (connection.pdcp, connection.next_hop) = (pdcp, (key, 0));
        self.send_rrc(&Rrc::SecurityModeComplete { transaction });
        self.ue
            .radio
            .connection_mut()
            .into_iter()
            .for_each(|connection| connection.pdcp.activate_ciphering());
        self.as_security_activated();
    }

    pub(super) fn released(&mut self, redirected: bool) {
        self.ue.radio.state = RrcState::Idle;
        self.stop_link_timers();
        self.ue.radio.redirected_to_lte |= redirected;
        self.connection_ended(None);
    }

    /// Gives up the connection, or the attempt at one, and tells NAS why.
    pub(crate) fn connection_failed(&mut self, why: &'static str) {
        self.leave_link();
        self.connection_ended(Some(why));
    }

    /// Goes idle with no RRC message, and without telling NAS. The cell notices the silence.
    pub(crate) fn leave_link(&mut self) {
        match (std::mem::replace(&mut self.ue.radio.state, RrcState::Idle), self.ue.radio.camp) {
            (RrcState::Idle | RrcState::Reestablishing { .. }, _) | (_, None) => {}
            (_, Some(camp)) => self.fall_silent(camp.cell),
        }
        self.stop_link_timers();
    }

    /// Leaves a connection that a gNB has offered, if NAS has found nothing to send on it.
    pub(crate) fn decline_unused_connection(&mut self) {
        if matches!(self.ue.radio.state, RrcState::Offered { .. }) {
            self.leave_link();
        }
    }

    pub(super) fn stop_link_timers(&mut self) {
        for kind in
            [TimerKind::T300, TimerKind::T301, TimerKind::T304, TimerKind::T310, TimerKind::T311]
        {
            self.stop(kind);
        }
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::settings::UeSettings;

    use super::*;
    use crate::bench::{Bench, LTE_AND_NR};

    #[test]
    fn an_emergency_call_asks_for_a_connection_with_the_cause_emergency() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::without_usim(rat);
            ue.expect_silence();
            ue.dial("112");
            assert_eq!(ue.expect_setup_request(), EstablishmentCause::Emergency);
        }
    }

    #[test]
    fn an_attach_has_the_cause_signalling_unless_the_access_class_has_priority() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::with_usim(rat);
            assert_eq!(ue.expect_setup_request(), EstablishmentCause::MoSignalling);

            let mut ue = Bench::new(rat, UeSettings { access_class: 11, ..UeSettings::default() });
            assert_eq!(ue.expect_setup_request(), EstablishmentCause::HighPriorityAccess);
        }
    }

    #[test]
    fn an_emergency_call_is_tried_again_a_second_after_t300_expires() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::without_usim(rat);
            ue.dial("112");
            ue.expect_setup_request();
            ue.wait(1);
            assert_eq!(ue.warnings(), ["attach: no answer from the cell (T300)"]);
            ue.expect_silence();
            ue.wait(1);
            assert_eq!(ue.expect_setup_request(), EstablishmentCause::Emergency);
        }
    }

    #[test]
    fn t302_holds_back_an_attach_but_not_an_emergency_call() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::with_usim(rat);
            ue.expect_setup_request();
            ue.send_rrc(Rrc::Reject { wait_time: 16 });
            ue.wait(15);
            ue.expect_silence();
            ue.dial("112");
            assert_eq!(ue.expect_setup_request(), EstablishmentCause::Emergency);
        }
    }
}
