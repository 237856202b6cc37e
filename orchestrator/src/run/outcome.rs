//! What one scenario came to. It is the scenario's entry in `report.json`.

use mayday_common::Time;
use serde::Serialize;

use crate::Scenario;
use crate::frame::{Fields, Frame};
use crate::judge::{Failure, Judge, Moment, PurposeResult, StepResult, Verdict};

#[derive(Debug, Clone, Serialize)]
pub struct Outcome {
    pub name: String,
    pub title: String,
    pub clause: Option<String>,
    /// Of a capture: the identity of each UE that was judged.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ues: Vec<String>,
    pub verdict: Verdict,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    /// Why the verdict is `error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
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
        let has_judged_nothing = judge.has_judged_nothing();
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
            verdict: match (&error, &failure) {
                (Some(_), _) => Verdict::Error,
                (_, Some(_)) => Verdict::Fail,
                _ if has_judged_nothing => Verdict::NotJudged,
                _ => Verdict::Pass,
            },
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
