//! The progress line: rewritten in place on a terminal, and one a second anywhere else.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use super::ledger::Ledger;

/// To the start of the line, and erase it.
const ERASE: &str = "\r\x1b[2K";

pub struct ProgressLine {
    in_place: bool,
    shown: Instant,
    /// The test's time and its completed UEs, as last shown.
    before: (Duration, u64),
}

impl Default for ProgressLine {
    fn default() -> Self {
        let in_place =
            stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|it| it != "dumb");
        Self { in_place, shown: Instant::now(), before: Default::default() }
    }
}

impl ProgressLine {
    pub(super) fn show(&mut self, ledger: &Ledger) {
        let interval = Duration::from_millis(if self.in_place { 250 } else { 1_000 });
        if self.shown.elapsed() < interval || ledger.elapsed <= self.before.0 {
            return;
        }
        let tally = &ledger.tally;
        let (offered, failed) = (tally.sum(|flow| flow.offered), tally.sum(|flow| flow.failed));
        let (elapsed, completed) = (ledger.elapsed, tally.sum(|flow| flow.completed));
        let rate = (completed - self.before.1) as f64 / (elapsed - self.before.0).as_secs_f64();
        let line = format!(
            "{:5.1} s  {offered} offered, {} held, {completed} done, {failed} failed, {rate:.0}/s",
            elapsed.as_secs_f64(),
            ledger.held(),
        );
        (self.shown, self.before) = (Instant::now(), (elapsed, completed));
        // Progress that cannot be shown is no reason to stop.
        _ = if self.in_place {
            write!(stderr(), "{ERASE}{line}")
        } else {
            writeln!(stderr(), "{line}")
        };
    }

    pub(super) fn clear(&mut self) {
        self.before = Default::default();
        if self.in_place {
            _ = write!(stderr(), "{ERASE}");
        }
    }
}
