//! Finds and removes what an earlier command left in the output folder, and nothing else.
//!
//! A file must have one of Mayday's names, and begin as Mayday writes it. A scenario's folder must
//! also be named in `report.json` or in the journal, so a copy that a user has made stays. So must
//! each recording, as its start is that of any WAV file.

use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::path::{Component, Path, PathBuf};

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::folder::UNFINISHED;
use super::{JUNIT_XML, REPORT_HTML, REPORT_JSON, capture};
use crate::Error;
use crate::run::AUDIO_FOLDER;

/// Names the folders and recordings that `report.json` does not: those of a command that was killed.
pub const JOURNAL: &str = ".mayday-folders";
pub const CAPTURE: &str = "capture.pcapng";
pub const TRACE: &str = "trace.json";
/// The folder of the UEs that a load test has sampled.
pub const LOAD_FOLDER: &str = "load";

#[derive(Deserialize)]
struct Report {
    #[serde(rename = "version")]
    _version: u32,
    scenarios: Option<Vec<Scenario>>,
    load: Option<Load>,
    probe: Option<Probe>,
    capture: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Scenario {
    name: String,
    #[serde(rename = "verdict")]
    _verdict: IgnoredAny,
    #[serde(default)]
    recordings: Vec<Recording>,
}

#[derive(Deserialize)]
struct Recording {
    file: String,
}

#[derive(Deserialize)]
struct Load {
    #[serde(rename = "verdict")]
    _verdict: IgnoredAny,
    sample: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Probe {
    #[serde(rename = "verdict")]
    _verdict: IgnoredAny,
    trials: Vec<String>,
}

/// If one of the `inputs` lies in a scenario's folder, all those folders stay, so that each of a
/// run's captures can be checked in turn. Gives their names then.
pub fn remove(out: &Path, inputs: &[PathBuf]) -> Result<Vec<String>, Error> {
    let (reported, journal) = (reported_paths(&out.join(REPORT_JSON)), out.join(JOURNAL));
    let journalled = fs::read_to_string(&journal).unwrap_or_default();
    let mut names = reported.clone().unwrap_or_default();
    names.extend(journalled.lines().map(String::from));
    let recordings = Vec::from_iter(names.iter().filter(|it| is_recording(out, it)).cloned());
    names.retain(|name| {
        is_plain(name) && out.join(name).symlink_metadata().is_ok_and(|it| it.is_dir())
    });
    names.sort();
    names.dedup();

    remove_if(&out.join(JUNIT_XML), |start| has(start, "<testsuites name=\"mayday\""))?;
    remove_if(&out.join(REPORT_HTML), |start| has(start, "<title>Mayday report</title>"))?;
    remove_if(&out.join(REPORT_JSON), |_| reported.is_some())?;
    remove_unfinished(out)?;
    let inputs: Vec<_> = inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
    let holds_input = |name: &String| {
        out.join(name).canonicalize().is_ok_and(|it| inputs.contains(&it.join(CAPTURE)))
    };
    if names.iter().any(holds_input) {
        // With no journal they are only left for good.
        _ = fs::write(journal, [&names[..], &recordings].concat().join("\n") + "\n");
        return Ok(names);
    }
    for recording in recordings.iter().map(|it| out.join(it)) {
        remove_if(&recording, |start| start.starts_with(b"RIFF"))?;
        if let Some(folder) = recording.parent() {
            remove_unfinished(folder)?;
            _ = fs::remove_dir(folder);
        }
    }
    let no_packets = capture::pcapng([]).unwrap_or_default();
    for folder in names.iter().map(|name| out.join(name)) {
        remove_if(&folder.join(CAPTURE), |start| start.starts_with(&no_packets))?;
        remove_if(&folder.join(TRACE), |start| start.starts_with(b"{\"resourceSpans\":"))?;
        remove_unfinished(&folder)?;
        // It stays if a user has put anything into it.
        _ = fs::remove_dir(folder);
    }
    remove_if(&journal, |_| true).map(|()| Vec::new())
}

/// The scenarios' folders and their recordings. `None` if the file is no report of Mayday's.
fn reported_paths(path: &Path) -> Option<Vec<String>> {
    let file = File::open(Some(path).filter(|path| path.is_file())?).ok()?;
    let report: Report = serde_json::from_reader(BufReader::new(file)).ok()?;
    match (report.scenarios, report.load) {
        (Some(_), _) if report.capture.is_some() => Some(Vec::new()),
        (Some(scenarios), _) => {
            let paths = |Scenario { name, recordings, .. }| {
                let files = recordings.iter().map(|it: &Recording| format!("{name}/{}", it.file));
                [Vec::from_iter(files), vec![name]].concat()
            };
            Some(scenarios.into_iter().flat_map(paths).collect())
        }
        (None, None) => Some(report.probe?.trials),
        (None, Some(load)) => Some(Vec::from_iter(load.sample.map(|_| LOAD_FOLDER.into()))),
    }
}

fn is_plain(name: &str) -> bool {
    matches!(Path::new(name).components().collect::<Vec<_>>()[..], [Component::Normal(_)])
}

/// Whether it is `NAME/audio/FILE`, and no link leads that out of the output folder.
fn is_recording(out: &Path, path: &str) -> bool {
    let [name, AUDIO_FOLDER, file] = path.split('/').collect::<Vec<_>>()[..] else { return false };
    let folders = [out.join(name), out.join(name).join(AUDIO_FOLDER)];
    is_plain(name) && is_plain(file) && !folders.iter().any(|folder| folder.is_symlink())
}

fn has(start: &[u8], mark: &str) -> bool {
    String::from_utf8_lossy(start).contains(mark)
}

/// The temporary files of a command that was killed as it wrote.
fn remove_unfinished(folder: &Path) -> Result<(), Error> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut own = entries.filter(|it| it.file_name().to_string_lossy().starts_with(UNFINISHED));
    own.try_for_each(|entry| remove_if(&entry.path(), |_| true))
}

/// `is_own` is shown the start of the file.
fn remove_if(path: &Path, is_own: impl FnOnce(&[u8]) -> bool) -> Result<(), Error> {
    let mut start = Vec::new();
    let read = |file: File| file.take(1024).read_to_end(&mut start);
    if !path.is_file() || File::open(path).and_then(read).is_err() || !is_own(&start) {
        return Ok(());
    }
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
            Err(Error::Output(path.into(), cause))
        }
        _ => Ok(()),
    }
}
