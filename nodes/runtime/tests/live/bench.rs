//! Starts toy nodes, and makes the tests short.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, ExitCode, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{env, thread};

use mayday_common::{Address, Driver, Pace, Report, Role, Run, Time};
use mayday_runtime::{Access, Endpoints, LiveNetwork, LocalNetwork, Replicas};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};
use tonic::transport::{Channel, Endpoint};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::toy;

pub const UE: Address = Address { role: Role::Ue, instance: 0 };
pub const RAN: Address = Address { role: Role::Ran, instance: 0 };
pub const CORE: Address = Address { role: Role::Core, instance: 0 };
const TIMEOUT: Duration = Duration::from_secs(60);
const PART: &str = "TOY_PART";

/// Acts as a node, or as the parent of a network, if this process was started to be one.
pub fn play_part() -> Option<ExitCode> {
    let part = serde_json::from_str(&env::var(PART).ok()?).unwrap();
    let Some((role, options, endpoints)) = part else {
        let nodes = local(Replicas::default(), 1);
        println!("{}", json!(nodes.pids().iter().map(|node| node.1).collect::<Vec<_>>()));
        thread::sleep(TIMEOUT);
        return Some(ExitCode::FAILURE);
    };
    let served = mayday_runtime::serve(role, options, &endpoints, Arc::default(), toy::factory());
    Some(served.inspect_err(|error| eprintln!("{error}")).map_or(3, |()| 0).into())
}

/// `[role, options, endpoints]` for a node, and null for a parent.
pub fn part(part: Value) -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command.env(PART, part.to_string());
    command
}

pub fn local(replicas: Replicas, shards: u16) -> LocalNetwork {
    LocalNetwork::start(|role, _| part(json!([role, {}, {}])), replicas, shards).unwrap()
}

pub fn run(pace: Pace) -> Run {
    Run { settings: Arc::default(), seed: 1, pace, start: Time(0), cause: None }
}

/// A network in a run, with the reports of its links coming up already taken.
pub fn begun(mut network: LiveNetwork, pace: Pace) -> LiveNetwork {
    network.begin(run(pace)).unwrap();
    network.settle(network.now()).unwrap();
    network
}

pub fn local_run(replicas: Replicas, shards: u16, pace: Pace) -> (LiveNetwork, LocalNetwork) {
    let nodes = local(replicas, shards);
    (begun(nodes.connect(&Access::default(), "a test").unwrap(), pace), nodes)
}

pub fn texts(reports: Vec<(Address, Report)>) -> Vec<String> {
    let text = |(from, report)| match report {
        Report::Warning { text, .. } => format!("{from}: {text}"),
        other => panic!("{other:?}"),
    };
    reports.into_iter().map(text).collect()
}

/// Gives what is reported, up to a report that starts with `wanted`.
pub fn hear(network: &mut LiveNetwork, wanted: &str) -> Vec<String> {
    let mut heard = Vec::new();
    eventually(wanted, || {
        heard.extend(texts(network.poll(network.now() + Duration::from_millis(10)).unwrap()));
        heard.iter().any(|text| text.starts_with(wanted))
    });
    heard
}

/// How many of `kind` each instance of a role has.
pub fn contexts(network: &mut LiveNetwork, role: Role, kind: &str) -> Vec<usize> {
    let statuses = network.status().unwrap().into_iter().filter(|(at, _)| at.role == role);
    statuses.map(|(_, status)| status.contexts[kind]).collect()
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let since = Instant::now();
    while !holds() {
        assert!(since.elapsed() < TIMEOUT, "waited in vain for: {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

pub fn signal(pid: u32, signal: Signal) {
    kill(Pid::from_raw(pid.try_into().unwrap()), signal).unwrap();
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}

pub async fn channel(address: SocketAddr) -> Channel {
    Endpoint::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap()
}

/// A node that is nobody's child, as in a deployment.
pub struct Standalone {
    pub child: Child,
    pub address: SocketAddr,
    log: Arc<Mutex<Vec<Value>>>,
}

impl Standalone {
    pub fn start(role: Role, mut options: Value, endpoints: Value) -> Self {
        options["log"] = json!({ "format": "json" });
        options.as_object_mut().unwrap().entry("listen").or_insert(json!("127.0.0.1:0"));
        let mut child =
            part(json!([role, options, endpoints])).stderr(Stdio::piped()).spawn().unwrap();
        let log = Arc::<Mutex<Vec<Value>>>::default();
        let (lines, kept) = (BufReader::new(child.stderr.take().unwrap()).lines(), log.clone());
        thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                kept.lock().unwrap().extend(serde_json::from_str::<Value>(&line));
            }
        });
        let mut node = Self { child, address: ([127, 0, 0, 1], 0).into(), log };
        node.address = node.logged_address("is listening");
        node
    }

    pub fn logged(&self, words: &str) -> Value {
        let says = |line: &&Value| line["message"].as_str().unwrap().contains(words);
        let find = || self.log.lock().unwrap().iter().find(says).cloned();
        eventually(words, || find().is_some());
        find().unwrap()
    }

    pub fn logged_address(&self, words: &str) -> SocketAddr {
        self.logged(words)["address"].as_str().unwrap().parse().unwrap()
    }

    pub fn is_serving(&self, service: &str) -> bool {
        block_on(async {
            let request = HealthCheckRequest { service: service.into() };
            let answer = HealthClient::new(channel(self.address).await).check(request).await;
            answer.unwrap().get_ref().status() == ServingStatus::Serving
        })
    }

    pub fn ending(&mut self) -> ExitStatus {
        eventually("the node's end", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Standalone {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// One node of each role, from the UE host up, and where they are.
pub fn deployment(options: Value) -> ([Standalone; 4], Value) {
    let mut endpoints = json!({});
    let mut nodes = [Role::Ims, Role::Core, Role::Ran, Role::Ue].map(|role| {
        let node = Standalone::start(role, options.clone(), endpoints.clone());
        endpoints[role.name()] = json!(node.address);
        node
    });
    nodes.reverse();
    (nodes, endpoints)
}

pub fn connect_with(endpoints: &Value, options: Value) -> Result<LiveNetwork, String> {
    let endpoints: Endpoints = serde_json::from_value(endpoints.clone()).unwrap();
    let options: mayday_runtime::NodeOptions = serde_json::from_value(options).unwrap();
    LiveNetwork::connect(&endpoints, &options.access(), "a test").map_err(|error| error.0)
}

pub fn connect(endpoints: &Value) -> Result<LiveNetwork, String> {
    connect_with(endpoints, json!({}))
}

#[track_caller]
pub fn assert_fails<T>(outcome: Result<T, impl ToString>, with: &[&str]) {
    let error = outcome.err().expect("it should fail").to_string();
    assert!(with.iter().all(|words| error.contains(words)), "{error}");
}
