//! What a scenario's settings and steps say about the media of its calls.

use std::time::Duration;

use mayday_common::settings::UeSettings;
use mayday_common::{Command, UeAction};
use mayday_media::SAMPLE_RATE;

use super::{Action, Kind, Scenario, Step};

impl Scenario {
    /// Whether RTP and RTCP come when they will, and not only in the short bursts that steps list.
    pub(crate) fn has_free_media(&self) -> bool {
        let is_free = |ue: &UeSettings| ue.has_real_sound() || ue.text || ue.rtcp == Some(true);
        self.has_outside_psap()
            || self.ues.iter().any(|ue| is_free(&ue.settings))
            || self.ue_actions().any(|action| matches!(action, UeAction::Dtmf { .. }))
    }

    /// How long it takes to speak the longest `ue.audio` of its UEs.
    pub(crate) fn speaking_time(&self) -> Duration {
        self.ues.iter().map(|ue| speaking_time(&ue.settings)).max().unwrap_or_default()
    }

    /// Whether a step that is played asks for the figures of a call's speech, or waits for them.
    pub(crate) fn needs_speech_figures(&self) -> bool {
        let waits = |step: &Step| matches!(&step.kind, Kind::Expect(it) if it.pattern.title() == "speech-measured");
        self.played_steps().any(waits)
            || self.ue_actions().any(|action| matches!(action, UeAction::MeasureSpeech))
    }

    fn played_steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(|step| step.not_judged.is_none())
    }

    fn ue_actions(&self) -> impl Iterator<Item = &UeAction> {
        self.played_steps().filter_map(|step| match &step.kind {
            Kind::Act(Action::Command(Command::Ue { action, .. })) => Some(action),
            _ => None,
        })
    }
}

/// How long it takes to speak this UE's `ue.audio`. Zero if it has none.
pub(crate) fn speaking_time(ue: &UeSettings) -> Duration {
    Duration::from_secs(ue.sound.0.len() as u64) / SAMPLE_RATE
}
