//! `mayday probe`: what a core supports, from SCTP to an emergency call.
//!
//! Each `trial` is a short scenario. Its frames are the `evidence`, from which `findings` makes the
//! rows of the `report`. This module has their order, and which failure blocks what.

mod advice;
mod command;
mod evidence;
mod findings;
mod report;
mod target;
#[cfg(test)]
mod tests;
mod text;
mod trial;

use std::net::IpAddr;

use mayday_common::NetworkError;

pub(crate) use self::command::{ProbeArgs, probe};
use self::evidence::{Connection, Evidence};
use self::findings::Findings;
use self::report::{Check, System, Topic};
use self::trial::{Trials, Use, Way};

/// What the user has asked for, beyond the checks that are always made.
#[derive(Clone, Copy, Default)]
struct Wishes {
    /// The address to ping, in place of one that the core names.
    ping: Option<IpAddr>,
    call: bool,
}

/// The probe of one radio technology, as far as it has got.
struct Probe<'a, 'n> {
    trials: &'a mut Trials<'n>,
    findings: Findings<'a>,
    wishes: Wishes,
    checks: Vec<Check>,
    /// Is given each row as soon as it is known.
    show: &'a mut dyn FnMut(&Check),
}

/// Makes every check. The error is why some were not tried, if the core is not the reason.
fn examine(
    trials: &mut Trials<'_>,
    wishes: Wishes,
    show: &mut dyn FnMut(&Check),
) -> (System, Result<(), NetworkError>) {
    let (rat, settings) = (trials.rat, trials.settings.clone());
    let findings = Findings { rat, settings: &settings };
    let mut probe = Probe { trials, findings, wishes, checks: Vec::new(), show };
    let ended = probe.all();
    let why = match (&ended, probe.checks.last()) {
        (Ok(()), Some(last)) => format!("{} failed", last.title),
        _ => "the probe ended early".into(),
    };
    for &(topic, _) in &Topic::ALL[probe.checks.len()..] {
        probe.add(Check::not_tried(topic, &why), None);
    }
    (System { rat, checks: probe.checks }, ended)
}

impl Probe<'_, '_> {
    fn add(&mut self, mut check: Check, evidence: Option<&Evidence>) {
        check.trial = check.trial.or(evidence.map(|it| it.name.clone()));
        check.counts &= check.name != Topic::Call || self.wishes.call;
        (self.show)(&check);
        self.checks.push(check);
    }

    fn skip(&mut self, topics: &[Topic], why: &str) {
        topics.iter().for_each(|&topic| self.add(Check::not_tried(topic, why), None));
    }

    /// Ends early if SCTP or the set-up fails.
    fn all(&mut self) -> Result<(), NetworkError> {
        let attach = match self.trials.run("attach", Way::Ordinary, Use::Nothing) {
            Ok(evidence) => evidence,
            Err(error) => {
                let checks = self.findings.unreached(&error.0).ok_or(error)?;
                checks.into_iter().for_each(|check| self.add(check, None));
                return Ok(());
            }
        };
        for check in self.findings.reached(&attach) {
            self.add(check, Some(&attach));
        }
        if !self.checks.last().is_some_and(Check::is_yes) {
            return Ok(());
        }
        self.ordinary_service(&attach)?;
        match self.emergency_service(attach.connection().as_ref())? {
            Some((way, evidence)) => self.ims(way, &evidence)?,
            None => self.skip(
                &[Topic::PcscfAddress, Topic::PcscfAnswer, Topic::Call],
                "no UE got an emergency connection, so no emergency call is possible",
            ),
        }
        let all = self.trials.outcomes.iter().map(|it| Evidence::of(&it.0, self.trials.timeout));
        self.add(self.findings.detach(&Vec::from_iter(all)), None);
        Ok(())
    }

    fn ordinary_service(&mut self, attach: &Evidence) -> Result<(), NetworkError> {
        self.add(self.findings.attach(attach), Some(attach));
        match attach.connection() {
            Some(given) => self.user_plane(&given)?,
            None => self.skip(&[Topic::UserPlane], NOT_ATTACHED),
        }
        // A 5G core may accept the registration, and then refuse the session.
        match attach.accept() {
            Some(accept) => {
                self.add(self.findings.support(accept), Some(attach));
                self.add(self.findings.numbers(accept), Some(attach));
            }
            None => self.skip(&[Topic::EmergencySupport, Topic::EmergencyNumbers], NOT_ATTACHED),
        }
        Ok(())
    }

    fn user_plane(&mut self, given: &Connection) -> Result<(), NetworkError> {
        let named = [&given.pcscfs[..], &given.dns_servers].concat();
        let chosen = self.wishes.ping.map(Ok).or(target::choose(&named, self.findings.settings));
        match chosen.unwrap_or(Err("the core names no P-CSCF or DNS server to ping".into())) {
            Ok(to) => {
                let evidence = self.trials.run("user-plane", Way::Ordinary, Use::Ping(to))?;
                self.add(self.findings.user_plane(&evidence, to), Some(&evidence));
            }
            Err(why) => {
                let advice = "give --ping an address behind the gateway, such as its own in the UEs' network";
                self.add(Check::not_tried(Topic::UserPlane, why).advise(advice), None);
            }
        }
        Ok(())
    }

    /// Gives the first way in which a UE got an emergency connection.
    fn emergency_service(
        &mut self,
        ordinary: Option<&Connection>,
    ) -> Result<Option<(Way, Evidence)>, NetworkError> {
        let mut first = None;
        for (topic, name, way) in [
            (Topic::EmergencyConnection, "emergency-connection", Way::EmergencyConnection),
            (Topic::EmergencyAttach, "emergency-attach", Way::EmergencyAttach),
            (Topic::NoUsim, "no-usim", Way::NoUsim),
        ] {
            if way == Way::EmergencyConnection && ordinary.is_none() {
                self.skip(&[topic], NOT_ATTACHED);
                continue;
            }
            let evidence = self.trials.run(name, way, Use::Nothing)?;
            let check = self.findings.emergency(topic, way, &evidence, ordinary);
            let has_worked = check.is_yes();
            self.add(check, Some(&evidence));
            first = first.or(has_worked.then_some((way, evidence)));
        }
        Ok(first)
    }

    fn ims(&mut self, way: Way, connected: &Evidence) -> Result<(), NetworkError> {
        let given = connected.connection().unwrap_or_default();
        self.add(self.findings.pcscf_address(&given), Some(connected));
        let rest = [Topic::PcscfAnswer, Topic::Call];
        let pcscf = match target::choose(&given.pcscfs, self.findings.settings) {
            Some(Ok(pcscf)) => pcscf,
            Some(Err(why)) => {
                let advice = "if that P-CSCF is your lab's, add it to outside.allow";
                rest.into_iter()
                    .for_each(|it| self.add(Check::not_tried(it, &why).advise(advice), None));
                return Ok(());
            }
            None => {
                self.skip(&rest, "the core named no P-CSCF");
                return Ok(());
            }
        };
        let evidence = self.trials.run("pcscf", way, Use::Options(pcscf))?;
        self.add(self.findings.pcscf_answer(&evidence, pcscf), Some(&evidence));
        // A P-CSCF may ignore OPTIONS from a stranger and still take calls, so that blocks nothing.
        if self.wishes.call {
            let evidence = self.trials.run("call", way, Use::Call)?;
            self.add(self.findings.call(&evidence), Some(&evidence));
        } else {
            self.skip(&[Topic::Call], "no call is placed without --call");
        }
        Ok(())
    }
}

const NOT_ATTACHED: &str = "the ordinary attach failed";
