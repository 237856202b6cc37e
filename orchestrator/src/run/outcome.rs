//! What one scenario came to. It is the scenario's entry in `report.json`.

use std::collections::BTreeSet;

use mayday_common::Time;
use serde::Serialize;

use super::{CallSpeech, Recording};
use crate::Scenario;
use crate::frame::{Fields, Frame};
use crate::judge::{
    Coverage, Failure, Judge, Moment, PassedOver, PurposeResult, StepResult, Verdict,
};
use crate::output::Provenance;

/// The result of one scenario, from a run or a capture: its verdicts, and the frames behind them.
#[derive(Debug, Clone, Serialize)]
pub struct Outcome {
    /// The scenario's name, which also names its output folder. It may have a suffix, such as `-2`.
    pub name: String,
    /// The scenario's title, or empty. For a capture the UEs' identities follow it.
    pub title: String,
    /// The clause of the standard that the scenario follows, if it names one.
    pub clause: Option<String>,
    /// Of a capture: the identity of each UE that was judged.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ues: Vec<String>,
    /// The scenario's verdict: `pass`, `fail`, `not judged` or `error`.
    pub verdict: Verdict,
    /// How many of its steps were judged.
    #[serde(flatten)]
    pub coverage: Coverage,
    /// Why the verdict is `not judged`, with what would cure each thing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub not_judged: Vec<String>,
    /// What was expected and what came instead. `None` if nothing failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    /// Why the verdict is `error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// When, how and against what it was run. The command line fills this in.
    #[serde(flatten)]
    pub provenance: Option<Provenance>,
    /// How long it took to run or to judge, in seconds of wall-clock time.
    pub seconds: f64,
    /// The seconds that passed on the network's clock, or between a capture's
    /// first and last frames.
    pub network_seconds: f64,
    /// The id of the scenario's trace, in hex. `None` if no spans were collected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace_id: Option<String>,
    /// Each test purpose with its verdict, in the order that the scenario lists them.
    pub purposes: Vec<PurposeResult>,
    /// The outermost steps with their verdicts, each holding those inside it.
    pub steps: Vec<StepResult>,
    /// The fields of each eCall minimum set of data (MSD), as the PSAP decoded it.
    pub msds: Vec<Fields>,
    /// What went wrong in the nodes, the failures that UEs showed, and locations that are missing.
    pub warnings: Vec<String>,
    /// What outside equipment lawfully sent or caused, and no step asked for.
    pub passed_over: Vec<PassedOver>,
    /// The figures of each call that had media. A capture has none.
    pub speech: Vec<CallSpeech>,
    /// What each UE heard, where the codec was G.711. A capture has none.
    pub recordings: Vec<Recording>,
    /// Every message and indication that was observed, in causal order.
    #[serde(skip)]
    pub frames: Vec<JudgedFrame>,
    /// The actions and waits between the frames.
    #[serde(skip)]
    pub moments: Vec<Moment>,
}

/// A frame, labelled for reports with its step and the names of its cell and UE.
#[derive(Debug, Clone)]
pub struct JudgedFrame {
    /// The decoded message or indication.
    pub frame: Frame,
    /// The full id of the step that took it, or that it failed.
    pub step: Option<String>,
    /// The name of the frame's cell. `None` if the frame has no cell.
    pub cell: Option<String>,
    /// The name of the frame's UE. `None` if the frame is not of one UE.
    pub ue: Option<String>,
}

impl Outcome {
    /// The outcome of a scenario that had no network to run on: the verdict
    /// `error`, with this reason.
    pub fn not_run(scenario: &Scenario, error: String) -> Self {
        Self::new(scenario, Judge::new(scenario, Time::default()), Some(error))
    }

    /// Collects the verdicts and frames from `judge`. With an `error` the verdict is `error`. The
    /// caller fills in the times, UEs, trace id, MSDs, warnings, speech, recordings and provenance.
    pub fn new(scenario: &Scenario, judge: Judge<'_>, error: Option<String>) -> Self {
        let (failure, steps, purposes) =
            (judge.failure().cloned(), judge.steps(), judge.purposes());
        let (moments, passed_over) = (judge.moments(), judge.passed_over());
        let verdict = if error.is_some() { Verdict::Error } else { judge.overall() };
        let not_judged = if verdict == Verdict::NotJudged { judge.shortfalls() } else { vec![] };
        let coverage = judge.coverage();
        let frames = judge.into_frames().map(|(frame, step)| JudgedFrame {
            step: step.map(|step| scenario.full_id(step)),
            cell: frame.cell.map(|cell| scenario.settings.cell_name(cell)),
            ue: frame.ue.map(|ue| scenario.ue_name(ue)),
            frame,
        });
        Self {
            name: scenario.name.clone(),
            title: scenario.title.clone(),
            clause: scenario.clause.clone(),
            ues: Vec::new(),
            verdict,
            coverage,
            not_judged,
            provenance: None,
            failure,
            error,
            seconds: 0.0,
            network_seconds: 0.0,
            trace_id: None,
            purposes,
            steps,
            msds: Vec::new(),
            warnings: Vec::new(),
            passed_over,
            speech: Vec::new(),
            recordings: Vec::new(),
            frames: frames.collect(),
            moments,
        }
    }

    /// The full id of the step that failed, as `5-14/7`.
    pub fn failed_step(&self) -> Option<&str> {
        self.failure.as_ref()?.step.as_deref()
    }

    /// A warning for each Content-ID that a Geolocation header names and its message lacks.
    pub(crate) fn location_warnings(&self) -> Vec<String> {
        let messages = self.frames.iter().flat_map(|judged| &judged.frame.content.parts);
        let warnings = messages.filter_map(|message| {
            let cid = message.fields.0.get("location.dangling_cid")?.as_str()?;
            let (name, cid) = (&message.name, cid.escape_debug());
            Some(format!("the Geolocation of {name} names cid:{cid}, which no body part has"))
        });
        // A message is seen on each link that it crosses, and again when it is repeated.
        Vec::from_iter(warnings.collect::<BTreeSet<_>>())
    }

    /// Calls `visit` for every step and group, with its full id.
    pub(crate) fn each_step<'a>(&'a self, visit: &mut impl FnMut(&str, &'a StepResult)) {
        fn walk<'a>(
            steps: &'a [StepResult],
            outer: &str,
            visit: &mut impl FnMut(&str, &'a StepResult),
        ) {
            for step in steps {
                let id = match (outer, step.id.as_str()) {
                    ("", own) | (own, "-") => own.to_owned(),
                    (outer, own) => format!("{outer}/{own}"),
                };
                visit(&id, step);
                walk(&step.steps, &id, visit);
            }
        }
        walk(&self.steps, "", visit);
    }

    /// The content of `capture.pcapng`.
    pub fn capture(&self) -> std::io::Result<Vec<u8>> {
        crate::output::capture::pcapng(self.frames.iter().map(|judged| {
            let labels = [("cell", &judged.cell), ("UE", &judged.ue), ("step", &judged.step)];
            let words = labels
                .iter()
                .filter_map(|(label, name)| Some(format!("{label} {}", name.as_ref()?)));
            (&judged.frame, words.collect::<Vec<_>>().join(", "))
        }))
    }
}
