//! The speech bearer of a call with an emulated UE, asked of the core over Rx (TS 29.214 4.4).

use std::time::Duration;

use mayday_rx::DIAMETER_SUCCESS;

use super::Call;
use crate::ecscf::Service;
use crate::flow::Flow;
use crate::party::{Io, Side};
use crate::rx;

/// The longest that a call rings with no bearer. Cells commonly release a UE after ten silent seconds.
const LONGEST_WITHOUT: Duration = Duration::from_secs(9);

#[derive(Default)]
pub(super) struct Bearer {
    state: State,
    /// The core may hold an Rx session for it.
    has_session: bool,
    /// When to ask for it, if the call still rings by then.
    pub due: Option<Duration>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Unasked,
    Awaited,
    Up,
    Failed,
}

impl Bearer {
    pub fn is_awaited(&self) -> bool {
        self.state == State::Awaited
    }
}

impl Call {
    /// The emulated UE in the call, if there is one.
    pub fn ue(&self) -> Option<(Side, Flow)> {
        Side::BOTH.into_iter().find_map(|side| Some((side, self.parties[side].ue()?)))
    }

    /// A cell keeps a silent UE that has a speech bearer, so a call that waits in a queue gets its
    /// bearer just before the cell would let the UE go.
    pub(super) fn plan_bearer(&mut self, io: &Io<'_, '_>) {
        let wait = LONGEST_WITHOUT.min(io.cx.settings.ran.inactivity.0 / 10 * 9);
        if self.bearer.state == State::Unasked && self.ue().is_some() && self.replaces.is_none() {
            self.bearer.due =
                self.setup.as_ref().map(|it| Duration::from_nanos(it.arrived.0) + wait);
        }
    }

    pub(super) fn request_bearer_if_due(&mut self, io: &mut Io<'_, '_>) {
        if self.bearer.due.take_if(|due| *due <= Duration::from_nanos(io.cx.now.0)).is_some() {
            self.request_bearer(io);
        }
    }

    /// Asks for it once the UE's speech is known. One that has failed is asked for again.
    pub(super) fn request_bearer(&mut self, io: &mut Io<'_, '_>) {
        self.bearer.due = None;
        if matches!(self.bearer.state, State::Unasked | State::Failed)
            && !self.is_replaced
            && let Some((side, flow)) = self.ue()
            && let Some(speech) = self.relay.speech(side)
        {
            (self.bearer.state, self.bearer.has_session) = (State::Awaited, true);
            io.out.rx.request_bearer(self.key, flow, self.service, speech, io.cx);
        }
    }

    /// With no result, the core has not answered in time, and may still.
    pub fn on_bearer(&mut self, result: Option<u32>, io: &mut Io<'_, '_>) {
        if !self.bearer.is_awaited() {
            return;
        }
        if let Some(code) = result.filter(|&code| code != DIAMETER_SUCCESS) {
            self.bearer.has_session = false;
            rx::warn_of_refusal(code, io.cx);
        }
        self.bearer.state =
            if result == Some(DIAMETER_SUCCESS) { State::Up } else { State::Failed };
        self.pass_held_answer(io);
    }

    /// Only an emergency call goes on over the default bearer.
    pub(super) fn lacks_needed_bearer(&self) -> bool {
        self.service == Service::TestEcall && self.bearer.state == State::Failed
    }

    /// Whether the core may hold an Rx session for the call.
    pub fn has_session(&self) -> bool {
        self.bearer.has_session
    }

    pub fn release_bearer(&mut self, io: &mut Io<'_, '_>) {
        if let Some((_, flow)) = self.ue().filter(|_| self.bearer.has_session) {
            io.out.rx.terminate(flow.core, self.key, io.cx);
        }
        self.forget_bearer();
    }

    /// With no word to the core.
    pub fn forget_bearer(&mut self) {
        self.bearer = Bearer::default();
    }
}
