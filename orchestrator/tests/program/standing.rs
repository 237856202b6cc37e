//! A network that stays up.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use crate::{CALL, Desk};

fn get(address: &str, path: &str) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

/// Ends the first of its child processes that is a core.
fn kill_a_core(up: &Child) {
    let children = fs::read_to_string(format!("/proc/{0}/task/{0}/children", up.id())).unwrap();
    let line = |pid: &&str| fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap_or_default();
    let core = children.split_whitespace().find(|pid| line(pid).contains("node\0core")).unwrap();
    assert!(Command::new("sh").args(["-c", "kill -9 $0", core]).status().unwrap().success());
}

#[test]
fn it_serves_every_nodes_metrics_and_outlives_all_but_the_last_replica_of_a_role() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    let mut up = desk.command("up --set replicas.core=2 --set node.metrics_listen=127.0.0.1:0");
    let mut up = up.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let said = BufReader::new(up.stdout.take().unwrap()).lines().nth(1).unwrap().unwrap();
    let address = said.split('/').nth(2).unwrap();
    let mut errors = BufReader::new(up.stderr.take().unwrap()).lines().map(Result::unwrap);

    kill_a_core(&up);
    assert!(errors.any(|line| line.contains("goes on, but has lost the core node (replica 0)")));
    let served = desk.run("run call.yaml --config mayday-out/network.toml");
    assert_eq!(served.status, Some(0), "{}{}", served.out, served.err);
    let page = get(address, "/metrics");
    for line in [
        "mayday_node_up{node=\"core-0\"} 0",
        "mayday_node_up{node=\"core-1\"} 1",
        "mayday_ready{node=\"ims-0\"} 1",
    ] {
        assert!(page.contains(line), "{line} in {page}");
    }

    kill_a_core(&up);
    assert!(errors.any(|line| line.contains("lost the core node (replica 1)")));
    assert_eq!(up.wait().unwrap().code(), Some(3));
}

#[test]
fn a_metrics_address_that_is_taken_is_an_error_of_up_and_of_no_run() {
    let (desk, taken) =
        (Desk::with(&[("call.yaml", CALL)]), TcpListener::bind("127.0.0.1:0").unwrap());
    let set = format!("--set node.metrics_listen={}", taken.local_addr().unwrap());
    let ended = desk.run(&format!("up {set}"));
    assert!(ended.status == Some(3) && ended.err.contains("node.metrics_listen: cannot listen"));
    assert_eq!(desk.run(&format!("run call.yaml {set}")).status, Some(0));
}
