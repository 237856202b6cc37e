//! The simulated driver: all nodes on one thread, in virtual time, fully determined by the seed.

mod links;
mod simulation;
#[cfg(test)]
mod tests;

pub use links::Impairments;
pub use simulation::{Layout, Simulation};
