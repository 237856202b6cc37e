//! What a capture can show, and a scenario cut down to that.

use super::{Kind, Pattern, Scenario, Step, gap};
use crate::frame::{Family, Interface};

/// Which layers a capture shows of one UE. A step that needs a missing layer is not judged.
#[derive(Debug, Clone, Copy, Default)]
pub struct View {
    /// Whether it has RRC, and so the radio link itself.
    pub rrc: bool,
    /// Whether it has S1AP or NGAP, and so NAS.
    pub signalling: bool,
    /// Whether it has Diameter Rx.
    pub rx: bool,
    /// Whether it would show the UE's SIP, which must then not be under IPsec.
    pub sip: bool,
    /// Whether it would show the UE's speech, as RTP.
    pub rtp: bool,
    /// Whether it would show the UE's other IP packets: router advertisements and DHCP.
    pub other_packets: bool,
    /// Whether it shows the QCI or 5QI of the bearer that each packet took.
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

    /// What a capture has of either of two UEs.
    pub(crate) fn either(self, other: Self) -> Self {
        Self {
            rrc: self.rrc || other.rrc,
            signalling: self.signalling || other.signalling,
            rx: self.rx || other.rx,
            sip: self.sip || other.sip,
            rtp: self.rtp || other.rtp,
            other_packets: self.other_packets || other.other_packets,
            qci: self.qci || other.qci,
        }
    }

    /// Whether it has the layer whose lack `reason` names.
    pub(crate) fn belies(&self, reason: &str) -> bool {
        match reason {
            gap::NO_NAS | gap::NO_SIGNALLING => self.signalling,
            gap::NO_SIP => self.sip,
            gap::NO_RTP => self.rtp,
            _ => false,
        }
    }

    /// Cuts the pattern down to what can be shown, and gives what it has lost; or why nothing is left.
    fn narrow(&self, pattern: &mut Pattern) -> Result<Vec<String>, &'static str> {
        let need = |is_there: bool, lack| is_there.then_some(()).ok_or(lack);
        let has = |family| pattern.has(family);
        match pattern.interface {
            Interface::User => Err(gap::NO_USER)?,
            Interface::Rx => need(self.rx, gap::NO_RX)?,
            Interface::Signalling if !self.rrc && pattern.is_of_no_ue() => Err(gap::OF_NO_UE)?,
            Interface::Signalling => need(self.signalling, gap::NO_SIGNALLING)?,
            Interface::Broadcast => need(self.rrc, gap::NO_RRC)?,
            _ if has(Family::Sip) => need(self.sip, gap::NO_SIP)?,
            _ if pattern.is_of_media() => need(self.rtp, gap::NO_RTP)?,
            _ if has(Family::Ip) => need(self.other_packets, gap::NO_USER_PLANE)?,
            _ if self.rrc => {}
            _ if has(Family::Nas) => need(self.signalling, gap::NO_NAS)?,
            _ => need(self.signalling && pattern.is_request(), gap::NO_RRC)?,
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
    /// Cuts the scenario down to what a capture with this `view` can show. Actions, waits and steps
    /// on missing layers become not judged, and messages may be left over at the end.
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
                Kind::Group(..) | Kind::Off | Kind::Inconclusive(_) => continue,
                Kind::Act(_) => Err(gap::ACTION),
                Kind::Wait(_) => Err(gap::WAIT),
                Kind::Expect(expectation) => {
                    let narrowed = view.narrow(&mut expectation.pattern);
                    // A step passes over the packets that it does not need.
                    expectation.or_more &= expectation.pattern.interface != Interface::UserPlane;
                    narrowed
                }
                // A part of the pattern would forbid more than the whole does.
                Kind::Forbid(pattern, _) => match view.narrow(pattern) {
                    Ok(lost) if !lost.is_empty() => Err(gap::PART_OF_FORBIDDEN),
                    Ok(_) if !is_timed => Err(gap::UNTIMED),
                    other => other,
                },
            };
            match narrowed {
                Ok(lost) => step.lost.extend(lost),
                Err(reason) => _ = step.not_judged.get_or_insert(reason),
            }
            is_timed = step.not_judged.is_none();
            if !is_timed {
                allowed.extend(inherited);
                continue;
            }
            step.allow.extend(allowed.iter().cloned());
            if !step.optional && step.leeway.is_none() {
                allowed.clear();
            }
        }
        self.with_leeway()
    }

    /// Marks every step as not judged for `reason`, but for those that a condition has ruled out.
    /// It is for a capture in which nothing can be concluded about the UE.
    pub fn wholly_not_judged(mut self, reason: &'static str) -> Self {
        let is_leaf = |step: &&mut Step| !matches!(step.kind, Kind::Group(..) | Kind::Off);
        self.steps.iter_mut().filter(is_leaf).for_each(|step| step.not_judged = Some(reason));
        Self { is_open_ended: true, ..self }
    }
}
