//! Counts how each procedure of a connection ends.
//!
//! A connection runs one procedure at a time, and only the first outcome given for it counts. So a
//! caller that knows the precise cause gives that first, and the release that follows adds nothing.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};

use mayday_ap::Cause;
use mayday_common::{CellId, Procedure, Reason, UeId};

use crate::connection::ConnectionHandler;

/// A UE as a cell's log names it. A cell never learns an IMSI or an IMEI.
pub(crate) struct UeInCell(pub UeId, pub CellId);

impl Display for UeInCell {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "UE {} in cell {}", self.0.0, self.1.0)
    }
}

/// What happened, and the S1AP or NGAP cause that went with it.
#[derive(Clone, Copy)]
pub(crate) struct WithCause(pub &'static str, pub Cause);

impl Display for WithCause {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.0, self.1)
    }
}

impl Reason for WithCause {
    fn label(&self) -> Cow<'static, str> {
        self.to_string().into()
    }
}

impl ConnectionHandler<'_, '_> {
    pub fn begin_procedure(&mut self, procedure: Procedure) {
        debug_assert_eq!(self.conn.procedure, None, "a procedure ended with no outcome");
        self.conn.procedure = Some(procedure);
    }

    /// Counts the running procedure, if there is one, as completed.
    pub fn procedure_completed(&mut self) {
        if let Some(procedure) = self.conn.procedure.take() {
            self.cx.completed(procedure);
        }
    }

    /// Counts the running procedure, if there is one, as failed. Call it before the radio link is
    /// dropped, since that names the UE.
    pub fn procedure_failed(&mut self, cause: impl Reason) {
        let Some(procedure) = self.conn.procedure.take() else { return };
        let (radio, cell) = (self.conn.radio, self.conn.cell);
        let peer = match procedure {
            Procedure::RrcEstablishment | Procedure::RrcReestablishment => radio.map(|it| it.host),
            _ => self.conn.core,
        };
        match radio {
            Some(radio) => self.cx.failed(procedure, peer, UeInCell(radio.ue, cell), cause),
            None => {
                let ue = format_args!("RAN UE ID {} in cell {}", self.conn.id, cell.0);
                self.cx.failed(procedure, peer, ue, cause);
            }
        }
    }
}
