//! The live driver: nodes as processes, joined by gRPC.
//!
//! [`serve`] is the node's side. [`LocalNetwork`] starts nodes as child processes, and
//! [`LiveNetwork`] steers any that run. All of them block, and bring their own tokio runtime.

mod access;
mod child;
mod clock;
mod endpoints;
mod live;
mod local;
mod local_metrics;
mod node;
mod options;
mod process;
pub mod telemetry;
mod wire;

pub use access::{Access, Tls, Token};
pub use endpoints::{Endpoints, Names};
pub use live::{Change, LiveNetwork};
pub use local::{LocalNetwork, Replicas};
pub use node::serve;
pub use options::{LogFormat, LogLevel, LogOptions, NodeOptions, Ordinal};
pub use process::{Process, Usage};

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A shard that panics must not take what it shares with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The innermost cause, which is the one that says something: `Connection refused`.
fn root_cause(mut error: &(dyn std::error::Error + 'static)) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    match error.downcast_ref::<tonic::Status>() {
        Some(status) => status.message().to_owned(),
        None => error.to_string(),
    }
}
