//! Judges a capture that was recorded elsewhere.
//!
//! The `file`'s packets become whole messages (`transport`, or `exported`), which the
//! `tracker` sorts into a `trail` for each UE. The scenario is made to `fit` each, and cut
//! down to what the capture can show.

mod calls;
mod exported;
mod file;
mod fit;
mod keys;
mod sctp;
mod tcp;
#[cfg(test)]
mod tests;
mod tracker;
mod trail;
mod transport;

use std::path::Path;
use std::time::Instant;

use bytes::Bytes;
use mayday_common::{CellId, Settings, Time};
use pcap_file::DataLink;

use self::exported::Pdu;
use self::tracker::Tracker;
use self::trail::{Cell, Seen, Trail, What};
use self::transport::Transport;
use crate::config::{Layer, Layers};
use crate::frame::{Dissector, Frame};
use crate::input::{Mistake, Mistakes, Node, Place};
use crate::judge::Judge;
use crate::scenario::{Fitting, Ue, View, gap};
use crate::{Outcome, Scenario};

/// The most UEs that a capture may hold. One with more is refused as bad input.
pub const MAX_UES: usize = 10_000;

/// A pcap or pcapng file that has been read and sorted by UE, ready to be judged
/// against a scenario.
pub struct Capture {
    trails: Vec<Trail>,
    dissector: Dissector,
    end: Time,
    /// The layers that it holds at all, of any UE or none.
    layers: View,
    /// The core's refusal of a base station, which may be why the capture has no UE.
    refusal: Option<String>,
    /// A line for each kind of packet that was skipped as unreadable, which may explain a verdict.
    pub warnings: Vec<String>,
}

/// Which scenario to judge a capture against, with which settings and steps.
pub struct Request<'a> {
    /// The name of a built-in scenario, or the path of a scenario file.
    pub name: &'a str,
    /// The user's settings, which override the scenario's own.
    pub layers: &'a Layers,
    /// The range of step ids to judge, as `--only` takes it. `None` judges every step.
    pub steps: Option<&'a str>,
}

impl Request<'_> {
    /// Loads the scenario with the user's settings and range, and nothing learnt from a capture.
    pub fn load(&self) -> Result<Scenario, Mistakes> {
        Scenario::load_fitted(
            self.name,
            self.layers,
            Fitting { steps: self.steps, identities: &[] },
        )
    }
}

impl Capture {
    /// Reads the capture at `path`. `settings` give the subscribers' keys, to decipher NAS with.
    pub fn read(path: &Path, settings: &Settings) -> Result<Self, Mistake> {
        let read = file::read(path).and_then(|content| Self::parse(&content, settings));
        read.map_err(|cause| Place::file(path).mistake(cause))
    }

    fn parse(content: &Bytes, settings: &Settings) -> Result<Self, String> {
        let mut records = file::records(content)?;
        records.retain(|record| {
            record.link != DataLink::WIRESHARK_UPPER_PDU
                || !Pdu::read(&record.data).is_some_and(|pdu| pdu.is_on_sockets)
        });
        let end = records.iter().map(|record| record.time).max().unwrap_or_default();
        let (mut dissector, mut warnings) = (Dissector::default(), Vec::new());
        let mut count = |count: usize, what: &str| {
            warnings.extend((count > 0).then(|| format!("passed over {what}: {count}")));
        };
        let cut = records.iter().filter(|record| record.is_cut).count();
        count(cut, "packets that the snap length has cut short");
        let whole = || records.iter().filter(|record| !record.is_cut);
        let exported = whole().filter(|record| record.link == DataLink::WIRESHARK_UPPER_PDU);
        let pdus: Vec<_> =
            exported.filter_map(|record| Some((record, Pdu::read(&record.data)?))).collect();
        let (mut layers, mut refusal) = (View::default(), None);
        let trails = if pdus.iter().any(|(_, pdu)| pdu.is_rrc()) {
            exported::trails(&pdus, &mut dissector)
        } else {
            let (mut transport, mut messages) = (Transport::default(), Vec::new());
            let (mut tracker, mut foreign) = (Tracker::new(settings, &mut dissector), Vec::new());
            for (order, record) in whole().enumerate() {
                match transport::ip_packet(record.link, &record.data) {
                    Ok(packet) => {
                        packet.iter().for_each(|packet| transport.read(packet, &mut messages))
                    }
                    Err(DataLink::WIRESHARK_UPPER_PDU) => {
                        messages.extend(Pdu::read(&record.data).and_then(Pdu::into_message));
                    }
                    Err(link) => foreign.push(link),
                }
                messages.drain(..).for_each(|message| tracker.take(order, record.time, message));
            }
            if let Some(link) = foreign.first().filter(|_| foreign.len() == records.len()) {
                return Err(format!(
                    "its link type is {link:?}; it must be Ethernet, Linux cooked, raw IP, \
                     loopback or exported PDU"
                ));
            }
            count(foreign.len(), "packets of an unknown link type");
            count(transport.gaps(), "gaps in SIP over TCP, where the capture lacks a segment");
            count(tracker.unreadable, "S1AP or NGAP messages that cannot be decoded");
            layers.sip = tracker.calls.has_sip;
            refusal = tracker.refusal.take();
            tracker.into_trails()
        };
        if trails.len() > MAX_UES {
            return Err(format!("it has {} UEs, and the limit is {MAX_UES}", trails.len()));
        }
        let layers = trails.iter().map(|trail| trail.view).fold(layers, View::either);
        Ok(Self { trails, dissector, end, layers, refusal, warnings })
    }

    /// Judges the capture, and gives an outcome for each UE in it: always at least one. For a
    /// scenario with N UEs, each outcome covers N of the capture's.
    pub fn judge(mut self, request: &Request<'_>) -> Result<Vec<Outcome>, Mistakes> {
        let scenario = request.load()?;
        if self.trails.is_empty() {
            let doubt = Some(gap::NO_UE);
            self.trails.push(Trail { doubt, ..Trail::default() });
        }
        let position = |trail: &Trail| {
            scenario.ues.iter().position(|ue| Some(&ue.name) == trail.label.as_ref())
        };
        self.trails.sort_by_key(position);
        let groups = self.trails.chunks(scenario.ues.len());
        let is_alone = groups.len() == 1;
        let outcome = |(group, number): (&[Trail], usize)| {
            let began = Instant::now();
            let mut outcome = self.judge_group(request, &scenario, group)?;
            outcome.seconds = began.elapsed().as_secs_f64();
            if !is_alone {
                outcome.name += &format!("-{number}");
            }
            Ok(outcome)
        };
        let mut outcomes = groups.zip(1..).map(outcome).collect::<Result<Vec<_>, Mistakes>>()?;
        if scenario.ues.len() == 1 {
            self.doubt_split_phones(request, &scenario, &mut outcomes)?;
        }
        Ok(outcomes)
    }

    /// A phone whose USIM was refused comes back with its IMEI, and looks like a second UE. Where
    /// two UEs fail apart and would not as one, neither is judged.
    fn doubt_split_phones(
        &self,
        request: &Request<'_>,
        scenario: &Scenario,
        outcomes: &mut [Outcome],
    ) -> Result<(), Mistakes> {
        let failed =
            Vec::from_iter((0..outcomes.len()).filter(|&at| outcomes[at].failure.is_some()));
        let imei =
            |outcome: &Outcome| outcome.ues.iter().find(|ue| ue.starts_with("IMEI")).cloned();
        let mut with_imei =
            Vec::from_iter(failed.iter().filter_map(|&at| Some((at, imei(&outcomes[at])?))));
        let order = |seen: Option<&Seen>| seen.map(|seen| seen.order);
        for first in failed {
            let (earlier, own) = (&self.trails[first], imei(&outcomes[first]));
            let may_follow = |(at, imei): &(usize, String)| {
                order(self.trails[*at].seen.first()) > order(earlier.seen.last())
                    && own.as_ref().is_none_or(|own| own == imei)
            };
            let place = with_imei.iter().position(may_follow);
            let Some(place) = place.filter(|_| outcomes[first].failure.is_some()) else { continue };
            let later = &self.trails[with_imei[place].0];
            let (seen, view) =
                ([&earlier.seen[..], &later.seen].concat(), earlier.view.either(later.view));
            if self
                .judge_group(request, scenario, &[Trail { seen, view, ..later.clone() }])?
                .failure
                .is_some()
            {
                continue;
            }
            for at in [first, with_imei.remove(place).0] {
                let doubted = Trail { doubt: Some(gap::UNTIED), ..self.trails[at].clone() };
                let name = std::mem::take(&mut outcomes[at].name);
                outcomes[at] = Outcome { name, ..self.judge_group(request, scenario, &[doubted])? };
            }
        }
        Ok(())
    }

    fn judge_group(
        &self,
        request: &Request<'_>,
        plain: &Scenario,
        group: &[Trail],
    ) -> Result<Outcome, Mistakes> {
        let all = self.frames(plain, group);
        let frames_of =
            |ue: &Ue| -> Vec<_> { all.iter().filter(|frame| frame.ue == Some(ue.id)).collect() };
        let identities: Vec<_> =
            plain.ues.iter().map(|ue| fit::identities(&frames_of(ue))).collect();
        let learnt = fit::settings(plain, &all.iter().collect::<Vec<_>>(), identities[0].1);
        let fitting = Fitting { steps: request.steps, identities: &identities };
        let layers = learnt.iter().try_fold(request.layers.clone(), |layers, (key, value)| {
            let setting = Node::new_text(&Place::argument("the capture"), value).under(key);
            Layer::new(&setting).map(|layer| layers.with_below(layer))
        });
        // What a capture says need not make a valid configuration. The steps then find the flaw.
        let fitted =
            layers.ok().and_then(|all| Scenario::load_fitted(request.name, &all, fitting).ok());
        let scenario = fitted
            .map_or_else(|| Scenario::load_fitted(request.name, request.layers, fitting), Ok)?;
        let view = group.iter().map(|trail| trail.view).reduce(View::common).unwrap_or_default();
        let too_few = (group.len() < plain.ues.len()).then_some(gap::TOO_FEW_UES);
        let mut scenario = match group.iter().find_map(|trail| trail.doubt).or(too_few) {
            Some(doubt) => scenario.wholly_not_judged(doubt),
            None => scenario.seen_through(&view),
        };
        // Only a layer that the capture does not hold at all may go unjudged.
        let has_ipsec = group.iter().any(|trail| trail.has_ipsec);
        for reason in scenario.steps.iter_mut().filter_map(|step| step.not_judged.as_mut()) {
            if *reason == gap::NO_SIP && has_ipsec {
                *reason = gap::HIDDEN_SIP;
            } else if self.layers.belies(reason) {
                *reason = gap::NOT_OF_THIS_UE;
            }
        }
        let span = all.first().zip(all.last()).map(|(first, last)| last.time - first.time);
        let names = identities.iter().filter_map(|(imei, imsi)| {
            imsi.map(|imsi| format!("IMSI {imsi}")).or(imei.map(|imei| format!("IMEI {imei}")))
        });
        let has_gaps = !self.warnings.is_empty();
        let judge = Judge::of_capture_with_gaps(&scenario, all, self.end, has_gaps);
        let mut outcome = Outcome::new(&scenario, judge, None);
        outcome.ues = names.collect();
        outcome
            .not_judged
            .extend(self.refusal.clone().filter(|_| group[0].doubt == Some(gap::NO_UE)));
        outcome.passed_over.extend(fit::chosen_algorithms(plain, &scenario));
        if !outcome.ues.is_empty() {
            outcome.title = format!("{} [{}]", outcome.title, outcome.ues.join(", "));
        }
        outcome.network_seconds = span.unwrap_or_default().as_secs_f64();
        outcome.warnings = [self.warnings.clone(), outcome.location_warnings()].concat();
        Ok(outcome)
    }

    fn frames(&self, scenario: &Scenario, group: &[Trail]) -> Vec<Frame> {
        let mut cells: Vec<&Cell> = Vec::new();
        for cell in group.iter().flat_map(|trail| &trail.seen).filter_map(|seen| seen.cell.as_ref())
        {
            if !cells.contains(&cell) {
                cells.push(cell);
            }
        }
        let ids = fit::cells(scenario, &cells);
        let mut all: Vec<_> = (group.iter().zip(&scenario.ues))
            .flat_map(|(trail, ue)| trail.seen.iter().map(|seen| (seen, ue.id)))
            .collect();
        all.sort_by_key(|(seen, _)| seen.order);
        // What is for all UEs is in the trail of each.
        let is_shared = |seen: &Seen| matches!(&seen.what, What::Sighting(one) if one.ue.is_none());
        all.dedup_by(|(seen, _), (before, _)| seen.order == before.order && is_shared(seen));
        let frames = |(seen, ue): (&Seen, _)| {
            let cell = cells.iter().position(|&cell| Some(cell) == seen.cell.as_ref());
            // A cell that is none of the scenario's must not pass for any of them.
            let stranger = |at: usize| CellId((Settings::MAX_CELLS + 1 + at) as u32);
            let cell = cell.map(|at| ids[at].unwrap_or(stranger(at)));
            let ue = (!is_shared(seen)).then_some(ue);
            seen.frames(&self.dissector).into_iter().map(move |frame| Frame { cell, ue, ..frame })
        };
        all.into_iter().flat_map(frames).collect()
    }
}
