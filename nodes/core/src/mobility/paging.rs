//! Paging (TS 24.301 5.6.2, TS 24.501 5.6.2), and what is kept for an idle UE.

use std::time::Duration;

use mayday_ap::{Ap, Cause};
use mayday_common::Procedure;
use mayday_types::STmsi;

use super::Emm;
use super::registry::send_ap;
use super::signalling::Signalling;
use crate::gateway::DownlinkBuffer;
use crate::outcome::Failure;
use crate::timer::TimerName;

/// The standards leave T3413 and the number of attempts to the network.
const T3413: Duration = Duration::from_secs(4);
const ATTEMPTS: u8 = 3;

/// What waits for an idle UE.
#[derive(Default)]
pub(super) struct Idle {
    /// How often it has been paged.
    attempts: u8,
    /// It has a connection again, though no bearers yet.
    answered: bool,
    pub buffer: DownlinkBuffer,
}

impl Idle {
    /// Whether the UE has been paged, and has not come.
    pub fn is_paging(&self) -> bool {
        self.attempts > 0 && !self.answered
    }
}

impl Signalling<'_, '_> {
    /// Pages the UE, if it is idle and not being paged.
    pub fn page(&mut self) {
        if self.ue.idle.as_ref().is_some_and(|idle| idle.attempts == 0) {
            self.send_paging();
        }
    }

    fn send_paging(&mut self) {
        let (Some(idle), Some(guti), None) = (&mut self.ue.idle, self.ue.guti, self.ue.connection)
        else {
            return;
        };
        idle.attempts += 1;
        // TS 36.304 7.1: a UE with no IMSI uses 0.
        let identity_index = self.ue.imsi.map_or(0, |imsi| (imsi.value() % 1024) as u16);
        // TS 24.301 5.4.1.6: a UE that has not confirmed its GUTI may have either.
        let tmsi =
            self.ue.old_tmsi.filter(|_| idle.attempts % 2 == 1).map_or(guti.tmsi, |old| old.0);
        let (s_tmsi, area) = (STmsi { tmsi, ..guti.s_tmsi() }, self.ue.registered_in);
        let paging = Ap::Paging { s_tmsi, identity_index, tracking_areas: vec![area] };
        for (&cell, association) in &self.registry.cells {
            if association.rat == self.ue.rat && association.tracking_areas.contains(&area) {
                send_ap(association.ran, cell, association.rat, &paging, self.cx);
            }
        }
        self.cx.start(self.ue.timer(TimerName::T3413), T3413);
    }
}

impl Emm<'_, '_> {
    /// An idle UE has made a connection, which ends any paging.
    pub(super) fn paging_answered(&mut self) {
        if let Some(idle) = self.ue.idle.as_mut().filter(|idle| idle.is_paging()) {
            idle.answered = true;
            self.cx.completed(Procedure::Paging);
        }
    }

    /// T3413 has expired: pages again, or gives the UE's packets and calls up.
    pub(super) fn paging_unanswered(&mut self) {
        let (Some(idle), None) = (&mut self.ue.idle, self.ue.connection) else { return };
        if idle.attempts < ATTEMPTS {
            return self.signalling().send_paging();
        }
        **idle = Idle::default();
        self.cx.warn("the UE did not answer its paging");
        let why = Failure::Expired(self.ue.timer(TimerName::T3413));
        self.failed(Procedure::Paging, why);
        if self.ue.withdrawn && !self.sessions.has_emergency_bearers() {
            self.detach_implicitly(Cause::Detach, why);
        } else {
            self.smf().abort_calls(why);
        }
    }

    /// Stops the timers of idle mode, and gives what was kept for the UE.
    pub(super) fn leave_idle(&mut self) -> Option<Box<Idle>> {
        let idle = self.ue.idle.take()?;
        for timer in [TimerName::T3413, TimerName::MobileReachable, TimerName::SpeechBearerHold] {
            self.stop(timer);
        }
        Some(idle)
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::Route;
    use mayday_packet::udp_packet;

    use super::*;
    use crate::bench::{BOTH, Bench, IMS, pcscf_socket, ue_socket};

    #[test]
    fn a_packet_for_an_idle_ue_waits_until_paging_has_brought_it_back() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            core.go_idle();
            core.send(
                IMS,
                Route::Packet,
                udp_packet(pcscf_socket(), ue_socket(), b"INVITE").unwrap(),
            );
            assert!(matches!(core.ap.last(), Some(Ap::Paging { .. })));
            core.request_service();
            assert!(core.packets.is_empty());
            core.cell_sets_up_bearers();
            assert!(matches!(core.packets[..], [(Route::Tunnel { .. }, _)]));
            assert_eq!(core.outcomes(Procedure::Paging), (1, 0));
            assert_eq!(core.outcomes(Procedure::ServiceRequest), (1, 0));
        }
    }

    #[test]
    fn a_call_is_aborted_after_three_unanswered_pagings() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            core.go_idle();
            core.request_speech();
            core.wait(12);
            assert_eq!(core.ap.iter().filter(|it| matches!(it, Ap::Paging { .. })).count(), 3);
            assert_eq!(core.rx, [mayday_rx::RxMessage::AbortSessionRequest {}]);
            assert_eq!(core.outcomes(Procedure::Paging), (0, 1));
            assert_eq!(core.outcomes(Procedure::SpeechBearer), (0, 1));
        }
    }
}
