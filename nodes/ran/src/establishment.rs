//! RRC connection establishment (TS 36.331 5.3.3, TS 38.331 5.3.3), and admission.

use bytes::Bytes;
use mayday_ap::Ap;
use mayday_common::{CellId, Channel, Counter, Layer, Route};
use mayday_rrc::{RegisteredCore, Rrc};
use mayday_types::{CoreId, EstablishmentCause, STmsi};

use crate::cell::emit;
use crate::connection::{Radio, State, Work};
use crate::{Cx, Ran};

impl Ran {
    /// A UE that asked for a re-establishment has given no `cause`.
    pub(crate) fn setup_request(
        &mut self,
        cell: CellId,
        radio: Radio,
        cause: Option<EstablishmentCause>,
        s_tmsi: Option<STmsi>,
        cx: &mut Cx<'_>,
    ) {
        if let Some(&earlier) = self.by_radio.get(&(cell, radio.ue)) {
            self.with(earlier, cx, |task| task.ue_is_gone());
        }
        if !self.admits(cell, cause, cx) {
            cx.count(Counter::ConnectionsRejected);
            // Spread out, so that the UEs turned away together do not come back together.
            let wait_time = cx.random().u8(2..=16);
            return self.answer_unconnected(cell, radio, &Rrc::Reject { wait_time }, cx);
        }
        let Some(id) = self.add(cell) else { return };
        self.with(id, cx, |task| {
            task.conn.radio = Some(radio);
            let cause = cause.unwrap_or(EstablishmentCause::Other);
            task.wait_for(State::SetupComplete { cause, s_tmsi });
            let transaction = task.next_transaction();
            task.send_common(&Rrc::Setup { transaction });
        });
    }

    /// TS 36.413 8.7.6: under overload only emergency, priority and terminating access goes on.
    fn admits(&self, cell: CellId, cause: Option<EstablishmentCause>, cx: &Cx<'_>) -> bool {
        use EstablishmentCause::{Emergency, HighPriorityAccess, MtAccess};
        let Some(cores) = self.cells.get(&cell).map(|cell| &cell.associations) else {
            return false;
        };
        // A UE that has lost its connection could be in a call.
        if matches!(cause, None | Some(Emergency | HighPriorityAccess | MtAccess)) {
            return !cores.is_empty();
        }
        !self.draining
            && self.setting_up < cx.settings.ran.overload_threshold
            && cores.iter().any(|core| !core.overloaded)
    }

    pub(crate) fn answer_unconnected(
        &self,
        cell: CellId,
        radio: Radio,
        answer: &Rrc,
        cx: &mut Cx<'_>,
    ) {
        if let Some(bytes) =
            self.cells.get(&cell).and_then(|cell| emit(&cell.config, answer, Layer::Ccch, cx))
        {
            cx.send(radio.host, Route::Radio { cell, ue: radio.ue, channel: Channel::Ccch }, bytes);
        }
    }
}

impl Work<'_, '_> {
    pub fn setup_complete(
        &mut self,
        registered: Option<RegisteredCore>,
        s_tmsi_part2: Option<u16>,
        whole_s_tmsi: Option<STmsi>,
        nas: Bytes,
    ) {
        let State::SetupComplete { cause, s_tmsi } = self.conn.state else { return };
        let top_bits = u64::from(s_tmsi_part2.unwrap_or(0)) << 39;
        let s_tmsi =
            s_tmsi.map(|part| STmsi::from_bits(top_bits | part.to_bits())).or(whole_s_tmsi);
        let known = |core: &CoreId| {
            s_tmsi.is_some_and(|s_tmsi| s_tmsi.code == core.code)
                || registered.is_some_and(|it| (it.group, it.code) == (core.group, core.code))
        };
        self.conn.core = self.cell.select_core(known, self.cx);
        if self.conn.core.is_none() {
            return self.release_locally();
        }
        self.wait_for(State::Connected);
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
