//! Takes what our own nodes sent in a scenario, changes it as another core might, and judges it again.

use mayday_types::Direction;

use super::*;
use crate::scenario::View;

/// A scenario's frames. `None` stands where an action was taken.
#[derive(Clone)]
pub struct Replay {
    name: String,
    frames: Vec<Option<Frame>>,
    settings: Vec<String>,
}

/// How a replay came out.
#[derive(Debug)]
pub struct Replayed {
    pub verdict: Verdict,
    pub failure: String,
    pub passed_over: String,
}

fn is_meant(frame: &Option<Frame>, name: &str) -> bool {
    frame.as_ref().is_some_and(|frame| {
        let mut parts = frame.content.parts.iter();
        let is_on_air = frame.interface == Interface::Radio;
        (is_on_air && parts.any(|part| part.name == name))
            || frame.content.parts.first().is_some_and(|part| part.name == name)
    })
}

impl Replay {
    pub fn of(name: &str) -> Self {
        Self::with(name, &[])
    }

    /// The settings are those of the run, and not of its judge.
    pub fn with(name: &str, settings: &[&str]) -> Self {
        let run = crate::simulate(name, settings).unwrap();
        let mut frames = Vec::from_iter(run.frames.into_iter().map(|it| Some(it.frame)));
        let actions = run.moments.iter().rev().filter(|it| it.kind != MomentKind::Wait);
        actions.for_each(|action| frames.insert(action.position, None));
        Self { name: name.into(), frames, settings: Vec::new() }
    }

    /// Gives the judge a setting.
    pub fn setting(mut self, setting: &str) -> Self {
        self.settings.push(setting.into());
        self
    }

    /// The place of a message: `Name`, or `Name#2` for the second.
    #[track_caller]
    fn place(&self, name: &str) -> usize {
        let (name, number) = name.split_once('#').unwrap_or((name, "1"));
        let mut found = (0..self.frames.len()).filter(|&at| is_meant(&self.frames[at], name));
        found.nth(number.parse::<usize>().unwrap() - 1).unwrap_or_else(|| panic!("no {name}"))
    }

    /// Puts messages in after one, as `A + B {"field": 1}; C`. The fields are the last name's.
    #[track_caller]
    pub fn add(mut self, after: &str, messages: &str) -> Self {
        let place = self.place(after);
        let before = self.frames[place].clone().unwrap();
        let frame = |text: &str| {
            let (names, fields) = text.split_at(text.find('{').unwrap_or(text.len()));
            let fields = if fields.is_empty() { json!({}) } else { fields.parse().unwrap() };
            Some(Frame { time: before.time, cell: before.cell, ..with(0, names.trim(), fields) })
        };
        self.frames.splice(place + 1..place + 1, messages.split(';').map(frame));
        self
    }

    /// Has a message come twice.
    pub fn repeated(mut self, name: &str) -> Self {
        let place = self.place(name);
        self.frames.insert(place, self.frames[place].clone());
        self
    }

    /// Takes out a message, and all after it.
    pub fn ending_before(mut self, name: &str) -> Self {
        self.frames.truncate(self.place(name));
        self
    }

    /// Takes out two messages, and all of the radio link's signalling between them.
    #[track_caller]
    pub fn cut(&mut self, first: &str, last: &str) -> Vec<Option<Frame>> {
        let range = self.place(first)..=self.place(last);
        let is_signalling = |frame: &mut Option<Frame>| {
            frame
                .as_ref()
                .is_some_and(|it| it.interface == Interface::Radio && it.content.datagram.is_none())
        };
        self.frames.extract_if(range, is_signalling).collect()
    }

    #[track_caller]
    pub fn without(mut self, first: &str, last: &str) -> Self {
        self.cut(first, last);
        self
    }

    /// Takes out all from one message to another, but for the actions.
    #[track_caller]
    pub fn without_all(mut self, first: &str, last: &str) -> Self {
        let range = self.place(first)..=self.place(last);
        self.frames.extract_if(range, |frame| frame.is_some()).for_each(drop);
        self
    }

    #[track_caller]
    pub fn moved(mut self, (first, last): (&str, &str), after: &str) -> Self {
        let (cut, place) = (self.cut(first, last), self.place(after));
        self.frames.splice(place + 1..place + 1, cut);
        self
    }

    /// Sets fields of a message, or else of its frame.
    #[track_caller]
    pub fn set(mut self, name: &str, fields: Json) -> Self {
        let place = self.place(name);
        let content = &mut self.frames[place].as_mut().unwrap().content;
        let part = content.parts.iter_mut().find(|it| Some(&*it.name) == name.split('#').next());
        let own = &mut part.unwrap().fields;
        for (field, value) in Fields::of(&fields).0 {
            let is_fact = !own.0.contains_key(&field);
            if is_fact { &mut content.facts } else { &mut *own }.add(&field, value);
        }
        self
    }

    /// The value of a message's field.
    pub fn get(&self, name: &str, field: &str) -> Json {
        let parts = &self.frames[self.place(name)].as_ref().unwrap().content.parts;
        parts.iter().find_map(|part| part.fields.0.get(field)).unwrap().clone()
    }

    /// Has the first `count` RTP packets of a direction take the default bearer.
    pub fn on_default_bearer(mut self, way: Direction, count: usize) -> Self {
        let media = self.frames.iter_mut().flatten().filter(|it| it.is_media());
        let own = media.filter(|it| it.direction == Some(way)).take(count);
        own.for_each(|packet| packet.content.facts.add("qci", 5));
        self
    }

    /// Has it judged by a scenario's text, and not by the scenario that made it.
    pub fn judged_by(mut self, text: &str) -> Self {
        self.name = text.into();
        self
    }

    fn scenario(&self, more: &[&str]) -> Scenario {
        let all =
            Vec::from_iter(self.settings.iter().map(String::as_str).chain(more.iter().copied()));
        let layers = Layers::from_assignments(&all).unwrap();
        let load = if self.name.contains(':') { Scenario::from_yaml } else { Scenario::load };
        load(&self.name, &layers).unwrap_or_else(|all| panic!("{all}"))
    }

    /// As a run against Mayday's own core.
    pub fn own(&self) -> Replayed {
        self.play(&self.scenario(&[]))
    }

    /// As a run against an outside core.
    pub fn outside(&self) -> Replayed {
        self.play(&self.scenario(&["ran.outside_core=127.0.0.2"]).with_outside_core())
    }

    /// As a capture that has every layer.
    pub fn captured(&self) -> Replayed {
        let (rrc, signalling, rx, sip, rtp, other_packets, qci) =
            (true, true, true, true, true, true, true);
        let view = View { rrc, signalling, rx, sip, rtp, other_packets, qci };
        let scenario = self.scenario(&[]).seen_through(&view);
        let frames = self.frames.iter().flatten().filter(|it| it.interface != Interface::User);
        let frames = Vec::from_iter(frames.cloned());
        let end = frames.last().unwrap().time + Duration::from_secs(60);
        result(&Judge::of_capture(&scenario, frames, end))
    }

    fn play(&self, scenario: &Scenario) -> Replayed {
        let mut bursts = self.frames.split(Option::is_none).map(|it| it.iter().flatten().cloned());
        let mut now = crate::run::START;
        let mut judge = Judge::new(scenario, now);
        judge.observe(bursts.next().into_iter().flatten());
        loop {
            match judge.advance(now) {
                Next::Act(..) => judge.observe(bursts.next().into_iter().flatten()),
                Next::Wait(deadline) => now = deadline,
                Next::Done => return result(&judge),
            }
            now = now.max(judge.frames.last().map_or(now, |last| last.time));
        }
    }

    /// It must pass with outside equipment, live and captured, with `note` in the report; and fail
    /// with our own.
    #[track_caller]
    pub fn is_lawful(&self, note: &str) {
        for replayed in [self.outside(), self.captured()] {
            let is_right = replayed.verdict == Verdict::Pass && replayed.passed_over.contains(note);
            assert!(is_right, "{}: no pass with `{note}`: {replayed:?}", self.name);
        }
        let own = self.own();
        assert!(own.verdict == Verdict::Fail && own.passed_over.is_empty(), "{note}: {own:?}");
    }

    /// It must fail with outside equipment, live and captured, with `words` in the failure.
    #[track_caller]
    pub fn fails(&self, words: &str) {
        for replayed in [self.outside(), self.captured()] {
            let is_right = replayed.verdict == Verdict::Fail && replayed.failure.contains(words);
            assert!(is_right, "{}: no failure with `{words}`: {replayed:?}", self.name);
        }
    }
}

fn result(judge: &Judge<'_>) -> Replayed {
    let passed_over =
        judge.passed_over().into_iter().map(|it| format!("{} × {}", it.message, it.count));
    Replayed {
        verdict: judge.overall(),
        failure: judge.failure().map(Failure::to_string).unwrap_or_default(),
        passed_over: Vec::from_iter(passed_over).join(", "),
    }
}

/// What one RAT calls the messages that the tests change.
pub struct Names {
    pub call: &'static str,
    pub update: &'static str,
    pub request: &'static str,
    pub accept: &'static str,
    pub complete: &'static str,
    pub update_accept: &'static str,
    pub update_complete: &'static str,
    pub reallocation: [&'static str; 2],
    pub reconfiguration: &'static str,
    pub connection_request: &'static str,
    pub release: &'static str,
    pub emergency_accept: &'static str,
    /// The first and the last message of the speech bearer's set-up, and of its release.
    pub bearer: (&'static str, &'static str),
    pub bearer_release: (&'static str, &'static str),
}

pub const LTE: Names = Names {
    call: "lte-normal-service",
    update: "lte-tracking-area-update",
    request: "AttachRequest",
    accept: "AttachAccept",
    complete: "AttachComplete",
    update_accept: "TrackingAreaUpdateAccept",
    update_complete: "TrackingAreaUpdateComplete",
    reallocation: ["GutiReallocationCommand", "GutiReallocationComplete"],
    reconfiguration: "RRCConnectionReconfiguration",
    connection_request: "RRCConnectionRequest",
    release: "RRCConnectionRelease",
    emergency_accept: "ActivateDefaultEpsBearerContextRequest#2",
    bearer: ("ActivateDedicatedEpsBearerContextRequest", "ActivateDedicatedEpsBearerContextAccept"),
    bearer_release: ("DeactivateEpsBearerContextRequest", "DeactivateEpsBearerContextAccept"),
};

pub const NR: Names = Names {
    call: "nr-emergency-call",
    update: "nr-mobility-registration",
    request: "RegistrationRequest",
    accept: "RegistrationAccept",
    complete: "RegistrationComplete",
    update_accept: "RegistrationAccept#2",
    update_complete: "RegistrationComplete#2",
    reallocation: ["ConfigurationUpdateCommand", "ConfigurationUpdateComplete"],
    reconfiguration: "RRCReconfiguration",
    connection_request: "RRCSetupRequest",
    release: "RRCRelease",
    emergency_accept: "PduSessionEstablishmentAccept#2",
    bearer: ("PduSessionModificationCommand", "PduSessionModificationComplete"),
    bearer_release: ("PduSessionModificationCommand#2", "PduSessionModificationComplete#2"),
};

#[test]
fn a_replay_that_is_not_changed_passes_everywhere_with_nothing_passed_over() {
    for name in [LTE.call, NR.call, LTE.update, NR.update, "lte-handover", "nr-limited-service"] {
        let replay = Replay::of(name);
        for replayed in [replay.own(), replay.outside(), replay.captured()] {
            assert_eq!(replayed.verdict, Verdict::Pass, "{name}: {replayed:?}");
            assert!(replayed.passed_over.is_empty(), "{name}: {replayed:?}");
        }
    }
}
