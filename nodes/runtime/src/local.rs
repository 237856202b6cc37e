//! A network of child processes on loopback.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use mayday_common::{NetworkError, Role};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::process::Identity;
use crate::telemetry::EXIT_WAIT;
use crate::{Access, Endpoints, LiveNetwork, Process, child, lock, wire};

const START_TIMEOUT: Duration = Duration::from_millis(4_500);
/// How long after its sockets close a process may take to be seen as ended.
const EXIT_LAG: Duration = Duration::from_millis(500);
const TAIL_LINES: usize = 10;

/// How many nodes of each role are started or simulated, when no endpoints are named.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Replicas {
    /// How many UE hosts: 1 to 16.
    pub ue: u16,
    /// How many RAN nodes: 1 to 16.
    pub ran: u16,
    /// How many core nodes: 1 to 16.
    pub core: u16,
    /// How many IMS nodes: 1 to 16.
    pub ims: u16,
}

impl Default for Replicas {
    fn default() -> Self {
        Self { ue: 1, ran: 1, core: 1, ims: 1 }
    }
}

/// A network whose nodes are child processes on loopback. They end when this is dropped, or when
/// this process ends in any way.
pub struct LocalNetwork {
    nodes: Vec<Arc<LocalNode>>,
    /// Where each of them serves gRPC.
    addresses: Vec<SocketAddr>,
    metrics: Vec<(Process, SocketAddr)>,
    endpoints: Endpoints,
}

impl LocalNetwork {
    /// Starts the nodes, and waits until each has said where it listens.
    ///
    /// `launch` gives a command that ends up in [`serve`](crate::serve) for the role, and prints
    /// nothing to its standard output first. Where the node listens, its ordinal, its shards and
    /// its endpoints then come from here, whatever its options say.
    pub fn start(
        launch: impl Fn(Role, u16) -> Command,
        replicas: Replicas,
        shards: u16,
    ) -> Result<Self, NetworkError> {
        Self::start_slowly(launch, replicas, shards, Duration::ZERO)
    }

    /// As [`Self::start`], and waits so much `more` for each node, as they may share one core.
    pub fn start_slowly(
        launch: impl Fn(Role, u16) -> Command,
        replicas: Replicas,
        shards: u16,
        more: Duration,
    ) -> Result<Self, NetworkError> {
        let counts = [replicas.ue, replicas.ran, replicas.core, replicas.ims];
        let deadline = Instant::now() + START_TIMEOUT + more * counts.map(u32::from).iter().sum();
        let mut network = Self {
            nodes: Vec::new(),
            addresses: Vec::new(),
            metrics: Vec::new(),
            endpoints: Endpoints::default(),
        };
        let mut first_lines = Vec::new();
        for (role, count) in Role::ALL.into_iter().zip(counts) {
            let last = count.checked_sub(1).ok_or(format!("a network needs a {role} node"));
            last.and_then(|last| Identity::new(role, last.into(), shards.into()))
                .map_err(NetworkError)?;
            for replica in 0..count {
                let process = Process { role, replica };
                let (node, line) = LocalNode::spawn(process, launch(role, replica), shards)?;
                network.nodes.push(Arc::new(node));
                first_lines.push(line);
            }
        }
        for (node, line) in network.nodes.iter().zip(first_lines) {
            let line = line.recv_timeout(deadline.saturating_duration_since(Instant::now()));
            let line = line.unwrap_or_default();
            let mut said =
                line.split_whitespace().map_while(|word| word.parse::<SocketAddr>().ok());
            network.addresses.push(said.next().ok_or_else(|| node.failed_start())?);
            network.metrics.extend(said.next().map(|address| (node.process, address)));
        }
        network.list_endpoints();
        let line = [&wire::json(&network.endpoints)[..], b"\n"].concat();
        for node in &network.nodes {
            let written = lock(&node.child).stdin.as_mut().map(|stdin| stdin.write_all(&line));
            written.transpose().map_err(|_| node.failed_start())?;
            node.started.store(true, Ordering::Relaxed);
        }
        Ok(network)
    }

    fn list_endpoints(&mut self) {
        let all = || self.nodes.iter().zip(&self.addresses);
        let [ue, ran, core, ims] = Role::ALL
            .map(|role| all().filter(|at| at.0.process.role == role).map(|at| *at.1).collect());
        self.endpoints = Endpoints { ue, ran, core, ims };
    }

    /// Has the node that `command` starts keep metrics for [`Self::serve_metrics`].
    pub fn ask_for_metrics(command: &mut Command) {
        command.env(child::WITH_METRICS, "1");
    }

    /// Serves `/metrics`, `/readyz` and `/livez` for all the nodes at one address, until this
    /// process ends. Gives that address.
    pub fn serve_metrics(&self, address: SocketAddr) -> Result<SocketAddr, NetworkError> {
        crate::local_metrics::serve(address, self.metrics[..].into()).map_err(|error| {
            NetworkError(format!("node.metrics_listen: cannot listen on {address}: {error}"))
        })
    }

    /// Takes the nodes that have ended out of [`Self::endpoints`], and says how each did. Fails as
    /// [`Self::check`] does if one was the last of its role.
    pub fn drop_ended(&mut self) -> Result<Vec<String>, NetworkError> {
        let mut losses = Vec::new();
        let ending =
            |(at, node): (usize, &Arc<LocalNode>)| Some((at, node.ending(Duration::ZERO)?));
        while let Some((at, ending)) = self.nodes.iter().enumerate().find_map(ending) {
            let (lost, _) = (self.nodes.remove(at).process, self.addresses.remove(at));
            self.list_endpoints();
            let text = format!("lost {lost}: {ending}");
            if self.nodes.iter().all(|node| node.process.role != lost.role) {
                return Err(NetworkError(text));
            }
            losses.push(text);
        }
        Ok(losses)
    }

    /// The loopback addresses at which the nodes serve gRPC.
    pub fn endpoints(&self) -> &Endpoints {
        &self.endpoints
    }

    /// Each node, with the operating system's id of its process.
    pub fn pids(&self) -> Vec<(Process, u32)> {
        self.nodes.iter().map(|node| (node.process, lock(&node.child).id())).collect()
    }

    /// As [`LiveNetwork::connect`], and an error for a lost node also says how its process ended.
    pub fn connect(&self, access: &Access, holder: &str) -> Result<LiveNetwork, NetworkError> {
        let mut network = LiveNetwork::connect(&self.endpoints, access, holder)
            .map_err(|error| self.check().err().unwrap_or(error))?;
        let nodes = self.nodes.clone();
        network.explain_losses(Box::new(move |process| {
            nodes.iter().find(|node| node.process == process)?.ending(EXIT_LAG)
        }));
        Ok(network)
    }

    /// Ends the nodes, after they have had a few seconds to export their last spans. Dropping the
    /// network ends them at once.
    pub fn stop(self) {
        self.nodes.iter().for_each(|node| drop(lock(&node.child).stdin.take()));
        let deadline = Instant::now() + EXIT_WAIT + EXIT_LAG;
        for node in &self.nodes {
            node.ending(deadline.saturating_duration_since(Instant::now()));
        }
    }

    /// Fails if a node has ended, with its name and the end of its standard error.
    pub fn check(&self) -> Result<(), NetworkError> {
        self.nodes.iter().try_for_each(|node| match node.ending(Duration::ZERO) {
            Some(ending) => Err(NetworkError(format!("lost {}: {ending}", node.process))),
            None => Ok(()),
        })
    }
}

impl Drop for LocalNetwork {
    fn drop(&mut self) {
        self.nodes.iter().for_each(|node| _ = lock(&node.child).kill());
        self.nodes.iter().for_each(|node| _ = lock(&node.child).wait());
    }
}

struct LocalNode {
    process: Process,
    child: Mutex<Child>,
    /// The last lines of its standard error, and the thread that reads them.
    tail: Arc<Mutex<VecDeque<String>>>,
    reader: JoinHandle<()>,
    /// From then on its log is passed on. Why it could not start is told once, in the error.
    started: Arc<AtomicBool>,
}

impl LocalNode {
    /// Also gives the first line that it will print.
    fn spawn(
        process: Process,
        mut command: Command,
        shards: u16,
    ) -> Result<(Self, mpsc::Receiver<String>), NetworkError> {
        let mut child = command
            .env(child::VARIABLE, format!("{}/{shards}", process.replica))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            // A terminal's Ctrl-C then reaches only the parent, which still needs its nodes.
            .process_group(0)
            .spawn()
            .map_err(|error| NetworkError(format!("{process} could not start: {error}")))?;
        let (printed, first_line) = mpsc::channel();
        let stdout = child.stdout.take();
        thread::spawn(move || lines(stdout).for_each(|line| _ = printed.send(line)));

        let (tail, started) = (Arc::<Mutex<VecDeque<_>>>::default(), Arc::<AtomicBool>::default());
        let (stderr, kept, passing) = (child.stderr.take(), tail.clone(), started.clone());
        let reader = thread::spawn(move || {
            for line in lines(stderr) {
                if passing.load(Ordering::Relaxed) {
                    _ = writeln!(io::stderr(), "{line}");
                }
                let mut kept = lock(&kept);
                if kept.len() == TAIL_LINES {
                    kept.pop_front();
                }
                kept.push_back(line);
            }
        });
        Ok((Self { process, child: Mutex::new(child), tail, reader, started }, first_line))
    }

    fn failed_start(&self) -> NetworkError {
        let ending = self.ending(EXIT_LAG / 2);
        let cause = ending.unwrap_or_else(|| self.with_tail("it did not say where it listens"));
        NetworkError(format!("{} could not start: {cause}", self.process))
    }

    /// How it ended, if it does so within `limit`.
    fn ending(&self, limit: Duration) -> Option<String> {
        let since = Instant::now();
        loop {
            match lock(&self.child).try_wait().ok()? {
                Some(status) if self.reader.is_finished() || since.elapsed() >= EXIT_LAG => {
                    return Some(self.with_tail(&format!("it ended with {status}")));
                }
                None if since.elapsed() >= limit => return None,
                _ => thread::sleep(Duration::from_millis(2)),
            }
        }
    }

    fn with_tail(&self, what: &str) -> String {
        lock(&self.tail).iter().fold(what.to_owned(), |text, line| text + "\n  " + line)
    }
}

fn lines(pipe: Option<impl Read>) -> impl Iterator<Item = String> {
    let lines = pipe.into_iter().flat_map(|pipe| BufReader::new(pipe).split(b'\n'));
    lines.map_while(Result::ok).map(|line| String::from_utf8_lossy(&line).into_owned())
}
