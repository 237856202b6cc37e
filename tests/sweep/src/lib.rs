//! Fault sweeps over the simulated driver.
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

pub use draw::Plan;
pub use run::{Outcome, survive, sweep};

#[cfg(test)]
mod tests {
    use super::sweep;

    #[test]
    fn the_first_seeds_hold_and_most_flows_get_through() {
        let outcomes: Vec<_> = (0..30).map(|seed| sweep(seed, false)).collect();
        assert_eq!(outcomes.iter().find_map(|outcome| outcome.fault.as_ref()), None);
        let calls: u64 = outcomes.iter().map(|outcome| outcome.calls).sum();
        assert!(calls > outcomes.iter().map(|outcome| outcome.named_failures).sum());
    }

    /// A stale bearer status, an emergency connection that is the last, and an old redirection.
    #[test]
    fn seeds_with_rare_races_hold() {
        for seed in [54_520, 81_833, 90_042] {
            assert_eq!(sweep(seed, false).fault, None, "seed {seed}");
        }
    }

    #[test]
    fn a_seed_replays_exactly() {
        let digest = |seed| sweep(seed, false).digest;
        assert_eq!(digest(7), digest(7));
        assert_ne!(digest(7), digest(8));
    }
}
