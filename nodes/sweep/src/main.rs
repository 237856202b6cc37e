//! Fault sweeps: `mayday-sweep COUNT [FIRST]` runs that many seeds, and one alone is shown in full.
//!
//! A seed draws a network, some UEs and their flows, and then loss, delay, duplication, cell
//! changes, cut links and restarts. Once the network is whole again:
//!
//! - every UE has ended in a call or a named failure, and can place a new emergency call;
//! - null integrity was never used outside an emergency;
//! - after the UEs are switched off, no context, address or timer is left.

mod draw;
#[cfg(test)]
mod garbage;
mod run;
mod wire;

use std::process::ExitCode;

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|word| word.parse()).collect();
    let (count, first) = match numbers.as_deref() {
        Ok(&[count]) => (count, 0),
        Ok(&[count, first]) => (count, first),
        _ => {
            eprintln!("usage: mayday-sweep COUNT [FIRST]");
            return ExitCode::from(2);
        }
    };
    let (mut failed, mut calls, mut named_failures) = (0, 0, 0);
    for seed in first..first.saturating_add(count) {
        let outcome = run::sweep(seed, count == 1);
        (calls, named_failures) = (calls + outcome.calls, named_failures + outcome.named_failures);
        if count == 1 {
            println!("digest of the messages: {:016x}", outcome.digest);
        }
        if let Some(fault) = outcome.fault {
            println!("seed {seed}: {fault}");
            failed += 1;
        }
    }
    println!("{calls} flows got through the faults, and {named_failures} ended in a named failure");
    println!("seeds: {} passed, {failed} failed", count - failed);
    ExitCode::from(u8::from(failed > 0))
}

#[cfg(test)]
mod tests {
    use super::run::sweep;

    #[test]
    fn the_first_seeds_hold_and_most_flows_get_through() {
        let outcomes: Vec<_> = (0..30).map(|seed| sweep(seed, false)).collect();
        assert_eq!(outcomes.iter().find_map(|outcome| outcome.fault.as_ref()), None);
        let calls: u64 = outcomes.iter().map(|outcome| outcome.calls).sum();
        assert!(calls > outcomes.iter().map(|outcome| outcome.named_failures).sum());
    }

    #[test]
    fn a_seed_replays_exactly() {
        let digest = |seed| sweep(seed, false).digest;
        assert_eq!(digest(7), digest(7));
        assert_ne!(digest(7), digest(8));
    }
}
