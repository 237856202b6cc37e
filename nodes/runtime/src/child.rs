//! How a node that is a child process talks with its parent.
//!
//! The parent sets [`VARIABLE`]. The child binds a free port and prints its address, followed by that
//! of its metrics if it serves any. Once all have,
//! the parent writes each a line with the [`Endpoints`], and keeps the pipe open: when it closes,
//! which the kernel sees to however the parent ends, the child exits.

use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::{env, process, thread};

use tokio::sync::oneshot;

use crate::{Endpoints, LogLevel, NodeOptions, Ordinal};

/// Holds `REPLICA/SHARDS`. It does not start with `MAYDAY_`, as those are the configuration.
pub const VARIABLE: &str = "CHILD_OF_MAYDAY";

/// Set for a child whose metrics the parent serves.
pub const WITH_METRICS: &str = "CHILD_OF_MAYDAY_METRICS";

/// If this process is a child, gives it the options that its parent chose.
pub fn adopt(options: &mut NodeOptions) -> bool {
    let chosen = env::var(VARIABLE).ok().and_then(|value| {
        let (replica, shards) = value.split_once('/')?;
        Some((replica.parse().ok()?, shards.parse().ok()?))
    });
    let Some((replica, shards)) = chosen else { return false };
    options.listen = Some((Ipv4Addr::LOCALHOST, 0).into());
    options.metrics_listen = options.listen.filter(|_| env::var_os(WITH_METRICS).is_some());
    options.replica = Ordinal::Number(replica);
    options.shards = shards;
    options.log.level.get_or_insert(LogLevel::Error);
    true
}

/// Tells the parent this node's address, and learns those of the others. When the parent has
/// closed the pipe, `before_exit` runs.
pub async fn meet_parent(
    address: SocketAddr,
    metrics: Option<SocketAddr>,
    before_exit: impl FnOnce() + Send + 'static,
) -> Result<Endpoints, String> {
    let metrics = metrics.map(|it| format!(" {it}")).unwrap_or_default();
    writeln!(io::stdout(), "{address}{metrics}")
        .map_err(|error| format!("its parent is gone: {error}"))?;
    let (told, line) = oneshot::channel();
    thread::spawn(move || {
        let mut lines = io::stdin().lines().map_while(Result::ok);
        if let Some(line) = lines.next() {
            _ = told.send(line);
            lines.for_each(drop);
        }
        before_exit();
        process::exit(0);
    });
    let line = line.await.map_err(|_| "its parent is gone")?;
    serde_json::from_str(&line).map_err(|error| format!("its parent's endpoints: {error}"))
}
