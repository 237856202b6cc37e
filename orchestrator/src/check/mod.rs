//! Judges a capture that was recorded elsewhere.
//!
//! The [`file`]'s packets become whole messages ([`transport`], or [`exported`]), which the
//! [`tracker`] sorts into a [`trail`] for each UE. The scenario is made to [`fit`] each, and cut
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
use mayday_common::{Settings, Time};
use pcap_file::DataLink;

use self::exported::Pdu;
use self::tracker::Tracker;
use self::trail::{Cell, Seen, Trail, What};
use self::transport::Transport;
use crate::config::{Layer, Layers};
use crate::frame::{Dissector, Frame};
use crate::input::{Mistake, Mistakes, Node, Place};
use crate::judge::Judge;
use crate::scenario::{Fitting, Ue, View};
use crate::{Outcome, Scenario};

pub const MAX_UES: usize = 10_000;

pub struct Capture {
    trails: Vec<Trail>,
    dissector: Dissector,
    end: Time,
    /// What was passed over, and may explain a verdict.
    pub warnings: Vec<String>,
}

/// A scenario, as its user has asked for it.
pub struct Request<'a> {
    pub name: &'a str,
    pub layers: &'a Layers,
    pub steps: Option<&'a str>,
}

impl Request<'_> {
    pub fn load(&self) -> Result<Scenario, Mistakes> {
        Scenario::load_fitted(
            self.name,
            self.layers,
            Fitting { steps: self.steps, identities: &[] },
        )
    }
}

impl Capture {
    /// `settings` give the subscribers' keys.
    pub fn read(path: &Path, settings: &Settings) -> Result<Self, Mistake> {
        let read = file::read(path).and_then(|content| Self::parse(&content, settings));
        read.map_err(|cause| Place::file(path).mistake(cause))
    }

    fn parse(content: &Bytes, settings: &Settings) -> Result<Self, String> {
        let records = file::records(content)?;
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
            tracker.into_trails()
        };
        if trails.len() > MAX_UES {
            return Err(format!("it has {} UEs, and the limit is {MAX_UES}", trails.len()));
        }
        Ok(Self { trails, dissector, end, warnings })
    }

    /// An outcome for each UE, or for each so many UEs as the scenario has. There is at least one.
    pub fn judge(mut self, request: &Request<'_>) -> Result<Vec<Outcome>, Mistakes> {
        let scenario = request.load()?;
        if self.trails.is_empty() {
            let doubt = Some("the capture has no UE's S1AP, NGAP or SIP");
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
        groups.zip(1..).map(outcome).collect()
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
        let scenario = match group.iter().find_map(|trail| trail.doubt) {
            Some(doubt) => scenario.wholly_not_judged(doubt),
            None => scenario.seen_through(&view),
        };
        let span = all.first().zip(all.last()).map(|(first, last)| last.time - first.time);
        let names = identities.iter().filter_map(|(imei, imsi)| {
            imsi.map(|imsi| format!("IMSI {imsi}")).or(imei.map(|imei| format!("IMEI {imei}")))
        });
        let mut outcome =
            Outcome::new(&scenario, Judge::of_capture(&scenario, all, self.end), None);
        outcome.ues = names.collect();
        if !outcome.ues.is_empty() {
            outcome.title = format!("{} [{}]", outcome.title, outcome.ues.join(", "));
        }
        outcome.network_seconds = span.unwrap_or_default().as_secs_f64();
        outcome.warnings.clone_from(&self.warnings);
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
            let (cell, ue) = (cell.and_then(|at| ids[at]), (!is_shared(seen)).then_some(ue));
            seen.frames(&self.dissector).into_iter().map(move |frame| Frame { cell, ue, ..frame })
        };
        all.into_iter().flat_map(frames).collect()
    }
}
