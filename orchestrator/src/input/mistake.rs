//! Bad input: where it is, what is wrong with it, and what may have been meant.

use std::fmt::{self, Display, Formatter};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where a piece of input came from: a file and its line, a variable or a flag.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Place {
    source: Arc<Source>,
    line: Option<usize>,
}

#[derive(Debug, PartialEq, Eq)]
enum Source {
    File(PathBuf),
    /// A text with lines that is not on disk.
    Text(String),
    /// A variable or a flag.
    Argument(String),
}

impl Place {
    /// The file at `path`, with no line yet.
    pub fn file(path: &Path) -> Self {
        Self { source: Arc::new(Source::File(path.to_owned())), line: None }
    }

    /// A text that has lines but is not on disk, such as a built-in scenario.
    /// Errors call it `name`.
    pub fn text(name: impl Into<String>) -> Self {
        Self { source: Arc::new(Source::Text(name.into())), line: None }
    }

    /// A flag or an environment variable, which has no lines. Errors call it `name`.
    pub fn argument(name: impl Into<String>) -> Self {
        Self { source: Arc::new(Source::Argument(name.into())), line: None }
    }

    /// This place at `line`, counted from 1. A flag or a variable gets no line, and a place that
    /// has one keeps it: a list parsed from inside a text is still on that text's line.
    pub fn at_line(&self, line: usize) -> Self {
        let has_lines = !matches!(*self.source, Source::Argument(_));
        Self { source: Arc::clone(&self.source), line: self.line.or(has_lines.then_some(line)) }
    }

    /// Resolves a `path` that was written at this place: relative to the file's folder,
    /// if this is a file.
    pub fn locate(&self, path: &str) -> PathBuf {
        match &*self.source {
            Source::File(file) => file.parent().unwrap_or(Path::new("")).join(path),
            _ => path.into(),
        }
    }

    /// An error at this place. Any run of 20 or more hex digits in `cause` is hidden,
    /// as it may be a key.
    pub fn mistake(&self, cause: impl Display) -> Mistake {
        Mistake { place: self.clone(), cause: without_keys(&cause.to_string()) }
    }

    /// An error that says that `name` is an unknown `kind` of thing, with suggestions from `known`.
    pub fn unknown<S: AsRef<str>>(
        &self,
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = S>,
    ) -> Mistake {
        self.mistake(format_args!("unknown {kind} `{name}`{}", choices(name, known)))
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &*self.source {
            Source::File(path) => write!(f, "{}", path.display())?,
            Source::Text(name) | Source::Argument(name) => f.write_str(&without_keys(name))?,
        }
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

/// One error in a user's input, shown as `place: cause`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct Mistake {
    place: Place,
    cause: String,
}

/// At least one mistake, a line for each.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.iter().map(Mistake::to_string).collect::<Vec<_>>().join("\n"))]
pub struct Mistakes(pub Vec<Mistake>);

impl From<Mistake> for Mistakes {
    fn from(mistake: Mistake) -> Self {
        Self(vec![mistake])
    }
}

/// The end of a sentence about an unknown name: the nearest one, or all if they are few.
pub fn choices<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    const FEW: usize = 16;
    let known: Vec<S> = known.into_iter().collect();
    let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    let name: String = name.to_lowercase().chars().take(100).collect();
    let likeness = |other: &str| {
        let other = other.to_lowercase();
        strsim::normalized_damerau_levenshtein(&name, &other) + strsim::jaro_winkler(&name, &other)
    };
    let scored = known.iter().rev().map(|&other| (likeness(other), other));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        None => "; there is none".into(),
        Some((score, _)) if score < 1.2 && known.len() <= FEW => {
            format!("; use one of: {}", known.join(", "))
        }
        Some((_, nearest)) => format!("; did you mean `{nearest}`?"),
    }
}

/// A key typed in the wrong place must not come back in the error. No identity is this long.
fn without_keys(text: &str) -> String {
    const KEY_LIKE: usize = 20;
    let mut clean = String::new();
    let mut rest = text;
    while let Some(start) = rest.find(|c: char| c.is_ascii_hexdigit()) {
        let (before, run) = rest.split_at(start);
        let end = run.find(|c: char| !c.is_ascii_hexdigit() && c != ' ' && c != ':');
        let (run, after) = run.split_at(end.unwrap_or(run.len()));
        let digits = run.bytes().filter(u8::is_ascii_hexdigit).count();
        clean.extend([before, if digits < KEY_LIKE { run } else { "…" }]);
        rest = after;
    }
    (clean + rest).replace(char::is_control, " ")
}
