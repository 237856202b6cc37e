//! What the built-in PSAP's call taker is told to do: ask for an MSD, hang up, or call back.

use std::net::IpAddr;

use mayday_common::{Command, Confirmation, PsapAction};
use rustc_hash::FxHashSet;

use super::Pcscf;
use super::call::Call;
use crate::Cx;
use crate::flow::Flow;

impl Pcscf {
    /// For every caller, or for the one at `addresses`. The work for each goes into its UE's trace.
    pub fn act(&mut self, action: PsapAction, addresses: Option<&[IpAddr]>, cx: &mut Cx<'_>) {
        let is_meant = |flow: Flow| {
            addresses.is_none_or(|all| flow.ue_address().is_some_and(|own| all.contains(&own)))
        };
        let answer = match action {
            PsapAction::CallBack => self.call_back(is_meant, cx),
            _ => {
                let calls = self.calls.values_mut().filter(|call| is_meant(call.flow));
                let answers = calls.map(|call| {
                    cx.resume(call.cause.as_deref());
                    cx.name(Command::Psap(action).name());
                    call.act(action, &mut self.rx, cx)
                });
                answers.max()
            }
        };
        let lack = match (action, addresses) {
            (PsapAction::CallBack, None) => "no UE has an emergency registration",
            (PsapAction::CallBack, Some(_)) => "the UE has no emergency registration",
            (_, None) => "the PSAP has no call",
            (_, Some(_)) => "the PSAP has no call from that UE",
        };
        cx.confirm(answer.unwrap_or_else(|| Confirmation::Absent(lack.into())));
    }

    /// `None` if nobody that is meant has an emergency registration here.
    fn call_back(
        &mut self,
        is_meant: impl Fn(Flow) -> bool,
        cx: &mut Cx<'_>,
    ) -> Option<Confirmation> {
        let callers = self.calls.values().map(|call| call.flow);
        let callers = callers.chain(self.relays.values().map(|relay| relay.caller));
        let busy: FxHashSet<_> = callers.map(Flow::place).collect();
        let places = self.registrar.emergency_places().into_iter();
        let answers = places.filter_map(|place| {
            let binding = self.registrar.registered(place).filter(|it| is_meant(it.flow))?;
            if busy.contains(&place) {
                return Some(Confirmation::Refused("the UE is in a call".into()));
            }
            cx.resume(binding.cause.as_deref());
            cx.name("CallBack");
            let call = Call::call_back(binding, cx);
            self.add(call, cx);
            Some(Confirmation::Done)
        });
        answers.max()
    }
}
