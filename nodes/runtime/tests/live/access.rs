//! The token, and TLS.

use std::process::Command;

use mayday_common::{Driver, Pace};
use mayday_grpc::frame::Kind;
use mayday_runtime::LiveNetwork;
use serde_json::json;

use crate::bench::*;
use crate::links::{guest, join};
use crate::toy::script;

fn assert_carries_traffic(network: LiveNetwork) {
    let mut network = begun(network, Pace::Skipping);
    network.command(UE, script("send", 1), None).unwrap();
    assert_eq!(texts(network.settle(network.now()).unwrap()), ["ue-0: echoed at 0"]);
}

pub fn without_the_token_a_client_can_only_probe() {
    let options = json!({ "token": "sesame" });
    let (nodes, endpoints) = deployment(options.clone());
    assert_fails(connect(&endpoints), &["the ue node", "needs a token"]);
    assert_fails(connect_with(&endpoints, json!({ "token": "sesam" })), &["token is wrong"]);
    assert_fails(join(nodes[1].address, vec![Kind::Hello(guest())]), &["needs a token"]);
    assert!(nodes[1].is_serving("readiness"));
    assert_carries_traffic(connect_with(&endpoints, options).unwrap());
}

pub fn tls_needs_a_certificate_from_the_named_authority() {
    let folder = tempfile::tempdir().unwrap();
    let [ours, other] = ["ours", "other"].map(|name| {
        let [cert, key] = ["pem", "key"].map(|kind| folder.path().join(name).with_extension(kind));
        let mut openssl = Command::new("openssl");
        openssl.args("req -x509 -newkey ed25519 -nodes -subj /CN=mayday".split(' '));
        openssl
            .args("-addext subjectAltName=DNS:mayday -addext basicConstraints=CA:false".split(' '));
        openssl.arg("-out").arg(&cert).arg("-keyout").arg(&key);
        assert!(openssl.output().unwrap().status.success());
        json!({ "tls": { "cert": cert, "key": key, "ca": cert, "server_name": "mayday" } })
    });
    let (_nodes, endpoints) = deployment(ours.clone());
    assert_fails(connect(&endpoints), &["the ue node"]);
    assert_fails(connect_with(&endpoints, other), &["certificate"]);
    assert_carries_traffic(connect_with(&endpoints, ours).unwrap());
}
