//! What a source of frames can show, and a scenario cut down to that.

use mayday_common::{Command, Settings};
use serde_json::json;

use super::{Action, Expectation, Kind, Pattern, Scenario, Step};
use crate::frame::{Family, Interface};

const FOLLOWS: &str = "it follows an action that could not be taken";

/// What a capture has of one UE.
#[derive(Debug, Clone, Copy, Default)]
pub struct View {
    pub rrc: bool,
    /// S1AP or NGAP, and so NAS.
    pub signalling: bool,
    pub rx: bool,
    pub sip: bool,
    pub rtp: bool,
    /// Router advertisements and DHCP.
    pub other_packets: bool,
    pub qci: bool,
}

impl View {
    /// What a capture has of both of two UEs.
    pub fn common(self, other: Self) -> Self {
        Self {
            rrc: self.rrc && other.rrc,
            signalling: self.signalling && other.signalling,
            rx: self.rx && other.rx,
            sip: self.sip && other.sip,
            rtp: self.rtp && other.rtp,
            other_packets: self.other_packets && other.other_packets,
            qci: self.qci && other.qci,
        }
    }

    /// Cuts the pattern down to what can be shown, and gives what it has lost; or why nothing is left.
    fn narrow(&self, pattern: &mut Pattern) -> Result<Vec<String>, &'static str> {
        let need = |is_there: bool, lack| is_there.then_some(()).ok_or(lack);
        let has = |family| pattern.has(family);
        match pattern.interface {
            Interface::User => Err("a capture does not show what the UE shows its user")?,
            Interface::Rx => need(self.rx, "the capture has no Rx")?,
            Interface::Signalling => need(self.signalling, "the capture has no S1AP or NGAP")?,
            Interface::Broadcast => need(self.rrc, "the capture has no RRC")?,
            _ if has(Family::Sip) => need(self.sip, "the capture has no SIP that can be read")?,
            _ if pattern.title() == "RTP" => need(self.rtp, "the capture has no RTP")?,
            _ if has(Family::Ip) => need(self.other_packets, "the capture has no user plane")?,
            _ if self.rrc => {}
            _ if has(Family::Nas) => need(self.signalling, "the capture has no NAS")?,
            _ => need(self.signalling && pattern.is_request(), "the capture has no RRC")?,
        }
        if pattern.is_of_packets() {
            if !self.rrc {
                pattern.interface = Interface::UserPlane;
            }
            return Ok(pattern.drop_facts(if self.qci { &["drb"] } else { &["drb", "qci"] }));
        }
        let needs_rrc = pattern.interface == Interface::Radio && !self.rrc;
        Ok(if needs_rrc { pattern.drop_rrc() } else { Vec::new() })
    }
}

impl Scenario {
    /// As it applies to a capture, which nobody can act on.
    pub fn seen_through(mut self, view: &View) -> Self {
        self.is_open_ended = true;
        // What a step allows can come just before the next step that is judged.
        let (mut allowed, mut is_timed) = (Vec::new(), false);
        for at in 0..self.steps.len() {
            let around = self.ancestry(at).filter(|&outer| outer != Self::ROOT);
            let inherited: Vec<_> =
                around.flat_map(|outer| self.steps[outer].allow.clone()).collect();
            let step = &mut self.steps[at];
            let narrowed = match &mut step.kind {
                Kind::Group(..) | Kind::Off => continue,
                Kind::Act(_) => Err("an action cannot be taken on a capture"),
                Kind::Wait(_) => Err("a wait cannot be timed in a capture"),
                Kind::Expect(expectation) => {
                    let narrowed = view.narrow(&mut expectation.pattern);
                    // A step passes over the packets that it does not need.
                    expectation.or_more &= expectation.pattern.interface != Interface::UserPlane;
                    narrowed
                }
                // A part of the pattern would forbid more than the whole does.
                Kind::Forbid(pattern, _) => match view.narrow(pattern) {
                    Ok(lost) if !lost.is_empty() => Err("the capture has only a part of it"),
                    Ok(_) if !is_timed => Err("the capture does not show when its time begins"),
                    other => other,
                },
            };
            match narrowed {
                Ok(lost) => step.lost = lost,
                Err(reason) => _ = step.not_judged.get_or_insert(reason),
            }
            is_timed = step.not_judged.is_none();
            if !is_timed {
                allowed.extend(inherited);
                continue;
            }
            step.allow.extend(allowed.iter().cloned());
            if !step.optional {
                allowed.clear();
            }
        }
        self
    }

    pub fn wholly_not_judged(mut self, reason: &'static str) -> Self {
        let is_leaf = |step: &&mut Step| !matches!(step.kind, Kind::Group(..) | Kind::Off);
        self.steps.iter_mut().filter(is_leaf).for_each(|step| step.not_judged = Some(reason));
        Self { is_open_ended: true, ..self }
    }

    /// As it applies when the MME or AMF, and all behind it, are someone else's.
    pub fn with_outside_core(mut self) -> Self {
        let behind_ran = |all: &Settings| json!([all.subscribers, all.core, all.ims]);
        let (start, mut is_astray) = (behind_ran(&self.settings), false);
        for step in self.steps.iter_mut().filter(|step| step.not_judged.is_none()) {
            let is_on_core = |command: &Command| match command {
                Command::Psap(_) | Command::WithdrawSubscription { .. } => true,
                Command::Reconfigure(settings) => behind_ran(settings) != start,
                _ => false,
            };
            let is_rx = |pattern: &Pattern| pattern.interface == Interface::Rx;
            step.not_judged = match &step.kind {
                Kind::Group(..) | Kind::Off => None,
                _ if is_astray => Some(FOLLOWS),
                Kind::Act(Action::Command(command)) if is_on_core(command) => {
                    is_astray = true;
                    Some("an outside core and its PSAP take no orders")
                }
                Kind::Expect(Expectation { pattern, .. }) | Kind::Forbid(pattern, _) => {
                    is_rx(pattern).then_some("an outside core does not show its Rx")
                }
                _ => None,
            };
        }
        self.is_open_ended |= is_astray;
        self
    }
}
