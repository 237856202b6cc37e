//! What a probe found. It is `probe` in `report.json`.

use mayday_types::Rat;
use serde::Serialize;

use crate::Verdict;

/// The results of a probe.
#[derive(Debug, Clone, Serialize)]
pub struct ProbeReport {
    /// `error` if no core was reached or the probe did not end, `fail` if a check that counts says
    /// no, `not judged` if one was not tried, and else `pass`.
    pub verdict: Verdict,
    /// Why the verdict is `error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// Each radio technology that was probed.
    pub systems: Vec<System>,
    /// The names of the trials, each of which has a folder with its capture.
    pub trials: Vec<String>,
}

/// The checks of one radio technology.
#[derive(Debug, Clone, Serialize)]
pub struct System {
    pub rat: Rat,
    /// One for each [`Topic`], in that order.
    pub checks: Vec<Check>,
}

/// What a check is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Topic {
    Sctp,
    SetUp,
    Attach,
    UserPlane,
    EmergencySupport,
    EmergencyNumbers,
    EmergencyConnection,
    EmergencyAttach,
    NoUsim,
    PcscfAddress,
    PcscfAnswer,
    Call,
    Detach,
}

impl Topic {
    /// In the order in which they are tried, each with its name for people.
    pub const ALL: [(Self, &str); 13] = [
        (Self::Sctp, "SCTP"),
        (Self::SetUp, "Set-up"),
        (Self::Attach, "Ordinary attach"),
        (Self::UserPlane, "User plane"),
        (Self::EmergencySupport, "Emergency support"),
        (Self::EmergencyNumbers, "Emergency numbers"),
        (Self::EmergencyConnection, "Emergency connection"),
        (Self::EmergencyAttach, "Emergency attach, USIM"),
        (Self::NoUsim, "Emergency attach, no USIM"),
        (Self::PcscfAddress, "P-CSCF address"),
        (Self::PcscfAnswer, "P-CSCF answers"),
        (Self::Call, "Emergency call"),
        (Self::Detach, "Detach"),
    ];

    /// Its name for people.
    pub fn title(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}

/// Whether the core has a feature.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum Answer {
    #[serde(rename = "yes")]
    Yes,
    #[serde(rename = "no")]
    No,
    #[serde(rename = "not tried")]
    NotTried,
}

impl Answer {
    /// As the reports write it.
    pub fn word(self) -> &'static str {
        ["yes", "no", "not tried"][self as usize]
    }

    /// What it would be of a test.
    pub fn verdict(self) -> Verdict {
        [Verdict::Pass, Verdict::Fail, Verdict::NotJudged][self as usize]
    }
}

/// One row of the table.
#[derive(Debug, Clone, Serialize)]
pub struct Check {
    pub name: Topic,
    pub title: &'static str,
    pub result: Answer,
    /// The evidence for a yes, the cause of a no, or why it was not tried.
    pub finding: String,
    /// The setting that is likely to change the result, Mayday's or the core's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    /// The trial whose capture has the messages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trial: Option<String>,
    /// Whether anything but a yes keeps the probe from passing.
    pub counts: bool,
}

impl Check {
    fn new(name: Topic, result: Answer, finding: String) -> Self {
        // A finding may hold what a peer said.
        let finding = finding.replace(char::is_control, " ");
        Self { name, title: name.title(), result, finding, advice: None, trial: None, counts: true }
    }

    /// The core has the feature, as `evidence` shows.
    pub fn yes(name: Topic, evidence: impl Into<String>) -> Self {
        Self::new(name, Answer::Yes, evidence.into())
    }

    /// The core lacks the feature, or it did not work.
    pub fn no(name: Topic, cause: impl Into<String>, advice: impl Into<String>) -> Self {
        Self::new(name, Answer::No, cause.into()).advise(advice)
    }

    /// Nothing is known of the feature.
    pub fn not_tried(name: Topic, why: impl Into<String>) -> Self {
        Self::new(name, Answer::NotTried, why.into())
    }

    /// With the setting that is likely to help.
    pub fn advise(self, advice: impl Into<String>) -> Self {
        Self { advice: Some(advice.into()), ..self }
    }

    /// It has no bearing on the verdict.
    pub fn uncounted(self) -> Self {
        Self { counts: false, ..self }
    }

    /// Whether the core has the feature.
    pub fn is_yes(&self) -> bool {
        self.result == Answer::Yes
    }
}

impl System {
    /// Whether an association could not be made.
    pub fn is_absent(&self) -> bool {
        self.checks.iter().any(|check| (check.name, check.result) == (Topic::Sctp, Answer::No))
    }
}

impl ProbeReport {
    /// Gives the verdict. A core that answers for one radio technology need not for the other.
    pub fn new(mut systems: Vec<System>, trials: Vec<String>, mut error: Option<String>) -> Self {
        if systems.iter().all(System::is_absent) {
            error.get_or_insert("no core could be reached over SCTP".into());
        } else {
            let absent = systems.iter_mut().filter(|system| system.is_absent());
            absent.flat_map(|system| &mut system.checks).for_each(|check| check.counts = false);
        }
        let counted = systems.iter().flat_map(|system| &system.checks).filter(|it| it.counts);
        let worst = counted.map(|check| check.result.verdict()).max();
        let verdict = worst.filter(|_| error.is_none()).unwrap_or(Verdict::Error);
        Self { verdict, error, systems, trials }
    }
}
