//! What one scenario came to. It is the scenario's entry in `report.json`.

use mayday_common::Time;
use serde::Serialize;

use crate::Scenario;
use crate::frame::{Fields, Frame};
use crate::judge::{Coverage, Failure, Judge, Moment, PurposeResult, StepResult, Verdict};
use crate::output::Provenance;

#[derive(Debug, Clone, Serialize)]
pub struct Outcome {
    pub name: String,
    pub title: String,
    pub clause: Option<String>,
    /// Of a capture: the identity of each UE that was judged.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ues: Vec<String>,
    pub verdict: Verdict,
    /// How many of its steps were judged.
    #[serde(flatten)]
    pub coverage: Coverage,
    /// Why the verdict is `not judged`, with what would cure each thing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub not_judged: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    /// Why the verdict is `error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// When, how and against what it was run. The command line fills this in.
    #[serde(flatten)]
    pub provenance: Option<Provenance>,
    pub seconds: f64,
    pub network_seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace_id: Option<String>,
    pub purposes: Vec<PurposeResult>,
    pub steps: Vec<StepResult>,
    /// As the PSAP decoded them.
    pub msds: Vec<Fields>,
    /// What went wrong in the nodes, and the failures that UEs showed.
    pub warnings: Vec<String>,
    /// In causal order.
    #[serde(skip)]
    pub frames: Vec<JudgedFrame>,
    /// The actions and waits between the frames.
    #[serde(skip)]
    pub moments: Vec<Moment>,
}

#[derive(Debug, Clone)]
pub struct JudgedFrame {
    pub frame: Frame,
    /// The full id of the step that took it, or that it failed.
    pub step: Option<String>,
    pub cell: Option<String>,
    pub ue: Option<String>,
}

impl Outcome {
    /// Of a scenario that had no network to run on.
    pub fn not_run(scenario: &Scenario, error: String) -> Self {
        Self::new(scenario, Judge::new(scenario, Time::default()), Some(error))
    }

    /// With what the judge knows.
    pub fn new(scenario: &Scenario, judge: Judge<'_>, error: Option<String>) -> Self {
        let (failure, steps, purposes) =
            (judge.failure().cloned(), judge.steps(), judge.purposes());
        let moments = judge.moments();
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
            frames: frames.collect(),
            moments,
        }
    }

    /// The full id of the step that failed, as `5-14/7`.
    pub fn failed_step(&self) -> Option<&str> {
        self.failure.as_ref()?.step.as_deref()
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
