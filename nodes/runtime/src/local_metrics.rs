//! One page of metrics, and one pair of probes, for all the child processes of a local network.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use mayday_common::Role;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use crate::Process;

/// A node that takes longer is left out, so that a scrape of the others still ends in time.
const PATIENCE: Duration = Duration::from_secs(2);

/// Each node, and where it serves its own metrics.
type Nodes = Arc<[(Process, SocketAddr)]>;

/// Serves on a thread of its own until this process ends.
pub fn serve(address: SocketAddr, nodes: Nodes) -> io::Result<SocketAddr> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = runtime.block_on(TcpListener::bind(address))?;
    let bound = listener.local_addr()?;
    let routes = Router::new()
        .route("/metrics", get(metrics))
        .route("/readyz", get(readiness))
        .route("/livez", get(StatusCode::OK));
    thread::spawn(move || {
        runtime.block_on(axum::serve(listener, routes.with_state(nodes)).into_future())
    });
    Ok(bound)
}

/// The body of each node's answer, if that is 200.
async fn ask(nodes: &Nodes, path: &'static str) -> Vec<(Process, Option<String>)> {
    let fetch = |address| async move {
        let (mut stream, mut answer) = (TcpStream::connect(address).await.ok()?, String::new());
        stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await.ok()?;
        stream.read_to_string(&mut answer).await.ok()?;
        let (head, body) = answer.split_once("\r\n\r\n")?;
        (head.split(' ').nth(1) == Some("200")).then(|| body.to_owned())
    };
    let asked = nodes.iter().map(|&(node, at)| (node, tokio::spawn(timeout(PATIENCE, fetch(at)))));
    let mut answers = Vec::new();
    for (node, answer) in Vec::from_iter(asked) {
        answers.push((node, answer.await.ok().and_then(Result::ok).flatten()));
    }
    answers
}

/// The network is ready if a replica of each role is.
async fn readiness(State(nodes): State<Nodes>) -> StatusCode {
    let answers = ask(&nodes, "/readyz").await;
    let is_served = |role| answers.iter().any(|(node, body)| node.role == role && body.is_some());
    if Role::ALL.into_iter().all(is_served) {
        StatusCode::OK
    } else {
        StatusCode::SERVICE_UNAVAILABLE
    }
}

async fn metrics(State(nodes): State<Nodes>) -> impl IntoResponse {
    let text = merged(&ask(&nodes, "/metrics").await);
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}

/// The format wants each metric's lines together, under one heading. The label `node` tells apart
/// what the processes have in common.
fn merged(pages: &[(Process, Option<String>)]) -> String {
    let mut metrics = BTreeMap::<&str, (BTreeMap<&str, &str>, String)>::new();
    let mut up = "# HELP mayday_node_up Whether the node's process answers.\n\
                  # TYPE mayday_node_up gauge\n"
        .to_owned();
    for (Process { role, replica }, page) in pages {
        let (label, mut metric) = (format!("node=\"{role}-{replica}\""), "");
        up += &format!("mayday_node_up{{{label}}} {}\n", u8::from(page.is_some()));
        for line in page.iter().flat_map(|page| page.lines()) {
            let mut words = line.split(' ');
            if let (Some("#"), Some(kind), Some(name)) = (words.next(), words.next(), words.next())
            {
                metric = name;
                metrics.entry(metric).or_default().0.insert(kind, line);
            } else if let Some(at) = line.find(['{', ' ']) {
                let (name, rest) = line.split_at(at);
                metrics.entry(metric).or_default().1 += &match rest.strip_prefix('{') {
                    Some(rest) => format!("{name}{{{label},{rest}\n"),
                    None => format!("{name}{{{label}}}{rest}\n"),
                };
            }
        }
    }
    metrics.into_values().fold(up, |page, (heading, samples)| {
        heading.into_values().fold(page, |page, line| page + line + "\n") + &samples
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_are_merged_by_metric_with_their_node_as_a_label() {
        let page = "# HELP a A.\n# TYPE a gauge\na 1\n# HELP b B.\n# TYPE b histogram\nb_sum{x=\"y z\"} 2\n";
        let node = |replica, page: Option<&str>| {
            (Process { role: Role::Core, replica }, page.map(String::from))
        };
        let merged = merged(&[node(0, Some(page)), node(1, None), node(2, Some(page))]);
        let expected = [
            "mayday_node_up{node=\"core-0\"} 1",
            "mayday_node_up{node=\"core-1\"} 0",
            "mayday_node_up{node=\"core-2\"} 1",
            "# HELP a A.",
            "# TYPE a gauge",
            "a{node=\"core-0\"} 1",
            "a{node=\"core-2\"} 1",
            "# HELP b B.",
            "# TYPE b histogram",
            "b_sum{node=\"core-0\",x=\"y z\"} 2",
            "b_sum{node=\"core-2\",x=\"y z\"} 2",
        ];
        assert_eq!(Vec::from_iter(merged.lines().skip(2)), expected);
    }
}
