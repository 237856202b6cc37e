//! Ctrl-C and the signals that mean the same: they ask for an orderly end, with a report.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

static COUNT: AtomicUsize = AtomicUsize::new(0);

/// The signals that are caught. From its first use on, they are counted.
static CAUGHT: LazyLock<Vec<i32>> = LazyLock::new(|| {
    let hang_up = Some(SIGHUP).filter(|&signal| !is_ignored(signal));
    let caught = Vec::from_iter([SIGINT, SIGTERM].into_iter().chain(hang_up));
    let mut signals = Signals::new(&caught).expect("these signals can be caught");
    std::thread::spawn(move || {
        signals.forever().for_each(|_| _ = COUNT.fetch_add(1, Ordering::Relaxed))
    });
    caught
});

/// A flag that Ctrl-C, SIGTERM and SIGHUP set, in place of ending the process.
pub fn catch_interrupts() -> Arc<AtomicBool> {
    let flag = Arc::default();
    for &signal in CAUGHT.iter() {
        signal_hook::flag::register(signal, Arc::clone(&flag))
            .expect("these signals can be caught");
    }
    flag
}

/// How many have come since [`catch_interrupts`] was first called.
pub fn count() -> usize {
    COUNT.load(Ordering::Relaxed)
}

/// `nohup` starts a program with SIGHUP ignored, and it must stay so.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}
