//! RRC connection establishment (TS 36.331 5.3.3, TS 38.331 5.3.3), and admission.

use bytes::Bytes;
use mayday_ap::Ap;
use mayday_common::{CellId, Channel, Counter, Layer, Procedure, Route};
use mayday_rrc::{RegisteredCore, Rrc};
use mayday_types::{CoreId, EstablishmentCause, STmsi};

use crate::cell::encode_rrc;
use crate::connection::{ConnectionHandler, RadioLink, State};
use crate::outcome::UeInCell;
use crate::{Cx, Ran};

const NO_CORE: &str = "the cell is connected to no core";

impl Ran {
    /// Answers an RRC setup request. `cause` is `None` when a gNB falls back to a set-up from a
    /// re-establishment request, which has no establishment cause.
    pub(crate) fn setup_request(
        &mut self,
        cell: CellId,
        radio: RadioLink,
        cause: Option<EstablishmentCause>,
        s_tmsi: Option<STmsi>,
        cx: &mut Cx<'_>,
    ) {
        if let Some(&earlier) = self.by_radio.get(&(cell, radio.ue)) {
            self.with_connection(earlier, cx, |handler| handler.radio_connection_lost());
        }
        if let Err(refusal) = self.admission_control(cell, cause, cx) {
            cx.failed(Procedure::RrcEstablishment, radio.host, UeInCell(radio.ue, cell), refusal);
            cx.count(Counter::ConnectionsRejected);
            // Spread out, so that the UEs turned away together do not come back together.
            let wait_time = cx.random().u8(2..=16);
            return self.send_ccch_without_context(cell, radio, &Rrc::Reject { wait_time }, cx);
        }
        let Some(id) = self.add_connection(cell) else { return };
        self.with_connection(id, cx, |handler| {
            handler.conn.radio = Some(radio);
            handler.begin_procedure(Procedure::RrcEstablishment);
            let cause = cause.unwrap_or(EstablishmentCause::Other);
            handler.enter(State::AwaitingSetupComplete { cause, s_tmsi });
            let transaction = handler.next_transaction();
            handler.send_ccch(&Rrc::Setup { transaction });
        });
    }

    /// TS 36.413 8.7.6: under overload only emergency, priority and terminating access goes on.
    /// The error says why the UE is rejected.
    fn admission_control(
        &self,
        cell: CellId,
        cause: Option<EstablishmentCause>,
        cx: &Cx<'_>,
    ) -> Result<(), &'static str> {
        use EstablishmentCause::{Emergency, HighPriorityAccess, MtAccess};
        let cores = self.cells.get(&cell).map_or(&[][..], |cell| &cell.associations);
        if cores.is_empty() {
            Err(NO_CORE)
        } else if matches!(cause, None | Some(Emergency | HighPriorityAccess | MtAccess)) {
            // A UE with no cause has lost its connection, and could be in an emergency call.
            Ok(())
        } else if self.draining && self.cells.get(&cell).is_some_and(|cell| !cell.is_closing) {
            // A closing cell is barred. A UE that asked just before that is handed over with the rest.
            Err("the RAN node is draining")
        } else if self.setting_up >= cx.settings.ran.overload_threshold {
            Err("the RAN node has reached ran.overload_threshold")
        } else if cores.iter().all(|core| core.overloaded) {
            Err("every core has sent OVERLOAD START")
        } else {
            Ok(())
        }
    }

    /// Sends a reject, for which the cell keeps no context and gives no C-RNTI.
    pub(crate) fn send_ccch_without_context(
        &self,
        cell: CellId,
        radio: RadioLink,
        answer: &Rrc,
        cx: &mut Cx<'_>,
    ) {
        if let Some(bytes) =
            self.cells.get(&cell).and_then(|cell| encode_rrc(&cell.config, answer, Layer::Ccch, cx))
        {
            cx.send(radio.host, Route::Radio { cell, ue: radio.ue, channel: Channel::Ccch }, bytes);
        }
    }
}

impl ConnectionHandler<'_, '_> {
    pub fn setup_complete(
        &mut self,
        registered: Option<RegisteredCore>,
        s_tmsi_part2: Option<u16>,
        whole_s_tmsi: Option<STmsi>,
        nas: Bytes,
    ) {
        let State::AwaitingSetupComplete { cause, s_tmsi } = self.conn.state else { return };
        let top_bits = u64::from(s_tmsi_part2.unwrap_or(0)) << 39;
        let s_tmsi =
            s_tmsi.map(|part| STmsi::from_bits(top_bits | part.to_bits())).or(whole_s_tmsi);
        let known = |core: &CoreId| {
            s_tmsi.is_some_and(|s_tmsi| s_tmsi.code == core.code)
                || registered.is_some_and(|it| (it.group, it.code) == (core.group, core.code))
        };
        self.conn.core = self.cell.select_core(known, self.cx);
        if self.conn.core.is_none() {
            return self.release_locally(NO_CORE);
        }
        self.procedure_completed();
        self.enter(State::Connected);
        self.send_ap(&Ap::InitialUeMessage {
            ran_ue_id: self.conn.id,
            location: self.cell.location(),
            establishment_cause: cause,
            s_tmsi,
            csg_id: self.cell.config.settings.csg,
            nas,
        });
    }
}

#[cfg(test)]
mod tests {
    use mayday_types::EstablishmentCause::{Emergency, MoData};

    use super::*;
    use crate::bench::*;

    #[test]
    fn the_first_nas_message_reaches_the_core_with_the_establishment_cause() {
        on_lte_and_nr(|bench| {
            bench.request_connection(Emergency);
            bench.complete_connection();
            expect_message!(
                bench.core_receives(CELL_A),
                Ap::InitialUeMessage { establishment_cause, nas, .. }
            );
            assert_eq!((establishment_cause, nas), (Emergency, NAS));
            assert_eq!(bench.outcomes(Procedure::RrcEstablishment), (1, 0));
        });
    }

    #[test]
    fn overload_rejects_ordinary_access_and_admits_an_emergency() {
        on_lte_and_nr(|bench| {
            bench.core_sends(CELL_A, Ap::OverloadStart {});
            bench.request_connection(MoData);
            expect_message!(bench.ue_receives(), Rrc::Reject { .. });
            bench.assert_failed_once(Procedure::RrcEstablishment, "OVERLOAD START");
            bench.request_connection(Emergency);
            expect_message!(bench.ue_receives(), Rrc::Setup { .. });
        });
    }

    #[test]
    fn a_set_up_that_the_ue_never_completes_is_released_and_logged() {
        on_lte_and_nr(|bench| {
            bench.request_connection(Emergency);
            expect_message!(bench.ue_receives(), Rrc::Setup { .. });
            bench.wait_seconds(10);
            expect_message!(bench.ue_receives(), Rrc::Release { .. });
            let failure = bench.assert_failed_once(Procedure::RrcEstablishment, "did not complete");
            assert_eq!((failure.peer, &*failure.ue), (UE_HOST.into(), "UE 7 in cell 1"));
            bench.assert_nothing_is_left();
        });
    }
}
