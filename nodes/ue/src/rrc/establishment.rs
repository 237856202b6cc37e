//! The start and end of a connection, and its security (TS 36.331 5.3.3, 5.3.4 and 5.3.8).

use std::time::Duration;

use bytes::Bytes;
use mayday_common::Counter;
use mayday_common::settings::Fault;
use mayday_rrc::{RegisteredCore, Rrc};
use mayday_types::{Algorithms, EstablishmentCause, Rat, STmsi, Tai};

use super::{Connection, Radio};
use crate::timer::Kind;
use crate::ue::Phone;

/// As SIB2 gives it.
const T300: Duration = Duration::from_secs(1);

pub(crate) struct Request {
    nas: Bytes,
    gave_s_tmsi: bool,
    pub rnti: u16,
}

impl Phone<'_, '_> {
    /// Sends a NAS message, on a new connection if there is none. `ordinary` is the cause of a UE
    /// with neither an emergency nor a priority.
    pub fn send_initial(&mut self, nas: Bytes, ordinary: EstablishmentCause) {
        match self.ue.radio {
            Radio::Idle => self.request_connection(nas, ordinary),
            Radio::Offered { transaction, rnti } => {
                self.complete(transaction, Request { nas, gave_s_tmsi: false, rnti })
            }
            _ => self.send_rrc(&Rrc::UlInformationTransfer { nas }),
        }
    }

    fn request_connection(&mut self, nas: Bytes, ordinary: EstablishmentCause) {
        let Some(cell) = self.serving() else { return };
        let s_tmsi = self.s_tmsi_in(cell.tai);
        let random_value = s_tmsi.is_none().then(|| self.cx.random().u64(..1 << 39));
        let establishment_cause = self.establishment_cause(ordinary);
        self.ue.radio =
            Radio::Requested(Box::new(Request { nas, gave_s_tmsi: s_tmsi.is_some(), rnti: 0 }));
        self.stop(Kind::Periodic);
        self.start(Kind::Setup, T300);
        self.send_common(&Rrc::SetupRequest { s_tmsi, random_value, establishment_cause });
    }

    /// TS 24.301 5.3.1.1: the S-TMSI is given only where the UE is registered.
    fn s_tmsi_in(&self, area: Tai) -> Option<STmsi> {
        let mobility = &self.ue.mobility;
        let at_home = mobility.registered && mobility.tai_list.contains(&area);
        mobility.parameters.guti.filter(|_| at_home).map(|guti| guti.s_tmsi())
    }

    /// TS 24.301 table D.1.1.
    fn establishment_cause(&self, ordinary: EstablishmentCause) -> EstablishmentCause {
        let emergency = self.has_emergency();
        match ordinary {
            EstablishmentCause::MtAccess => ordinary,
            _ if emergency && self.ue.has(Fault::NormalCause) => EstablishmentCause::MoSignalling,
            _ if self.has_priority() => EstablishmentCause::HighPriorityAccess,
            _ if emergency => EstablishmentCause::Emergency,
            _ => ordinary,
        }
    }

    /// Classes 11 and 15 count in the home network, and 12 to 14 in the home country.
    pub fn has_priority(&self) -> bool {
        let (Some(usim), Some(cell)) = (self.ue.valid_usim(), self.serving()) else { return false };
        match self.ue.settings.access_class {
            11 | 15 => cell.tai.plmn == usim.home,
            12..=14 => cell.tai.plmn.mcc == usim.home.mcc,
            _ => false,
        }
    }

    pub(super) fn setup(&mut self, transaction: u8) {
        match std::mem::replace(&mut self.ue.radio, Radio::Idle) {
            Radio::Requested(request) => self.complete(transaction, *request),
            // TS 38.331 5.3.7.8: the old connection is given up, and NAS recovers over the new one.
            Radio::Reestablishing { requested: true, rnti, .. } if self.rat() == Rat::Nr => {
                self.connection_failed("the radio link was lost");
                self.ue.radio = Radio::Offered { transaction, rnti };
            }
            other => self.ue.radio = other,
        }
    }

    fn complete(&mut self, transaction: u8, Request { nas, gave_s_tmsi, rnti }: Request) {
        let (Some(cell), rat) = (self.serving(), self.rat()) else { return };
        self.stop(Kind::Setup);
        self.stop(Kind::Periodic);
        self.ue.radio = Radio::Connected(Box::new(Connection::new(rat, cell.id, cell.pci, rnti)));
        let guti = self.ue.mobility.parameters.guti;
        let whole_s_tmsi = self.s_tmsi_in(cell.tai).filter(|_| !gave_s_tmsi && rat == Rat::Nr);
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
            self.ue.radio,
            Radio::Requested(_) | Radio::Reestablishing { requested: true, .. }
        ) {
            self.ue.radio = Radio::Idle;
            self.start(Kind::WaitTime, Duration::from_secs(wait_time.max(1).into()));
            self.connection_failed("the cell rejected the connection");
        }
    }

    pub(super) fn activate_security(
        &mut self,
        transaction: u8,
        algorithms: Algorithms,
        command: &Bytes,
    ) {
        let mobility = &self.ue.mobility;
        let key = mobility
            .parameters
            .security
            .as_ref()
            .map(|security| security.ran_key(mobility.key_count));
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
        // TS 24.301 4.4.2.3: after a service request this is what proves the network.
        self.ue.mobility.secured = true;
    }

    pub(super) fn released(&mut self, redirected: bool) {
        self.ue.radio = Radio::Idle;
        self.stop_link_timers();
        self.ue.mobility.redirected |= redirected;
        self.link_ended(None);
    }

    /// Gives up the connection, or the attempt at one, and tells NAS why.
    pub fn connection_failed(&mut self, why: &'static str) {
        self.leave_link();
        self.link_ended(Some(why));
    }

    /// Goes idle with no word to the cell.
    pub fn leave_link(&mut self) {
        match (std::mem::replace(&mut self.ue.radio, Radio::Idle), self.ue.camp) {
            (Radio::Idle | Radio::Reestablishing { .. }, _) | (_, None) => {}
            (_, Some(camp)) => self.fall_silent(camp.cell),
        }
        self.stop_link_timers();
    }

    pub(super) fn stop_link_timers(&mut self) {
        for kind in
            [Kind::Setup, Kind::Reestablishment, Kind::Handover, Kind::OutOfSync, Kind::CellSearch]
        {
            self.stop(kind);
        }
    }
}
