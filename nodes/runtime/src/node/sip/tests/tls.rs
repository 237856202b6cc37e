//! TLS, with OpenSSL as the CA and as the peer.
//!
//! Run these with `--ignored`, apart from the others. A child has all of this process's sockets
//! while it starts, so a test that binds a port again may find it busy.

use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::*;

/// A folder with the CAs `ca` and `other`, and from `ca` the certificates `own` for 127.0.0.1 and
/// `named` for localhost. Each is a `.pem` with a `.key`.
struct Pki(TempDir);

impl Pki {
    fn new() -> Self {
        let pki = Self(TempDir::new().unwrap());
        let issued = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext";
        for (name, more) in [
            ("ca", String::new()),
            ("other", String::new()),
            ("own", format!("{issued} subjectAltName=IP:127.0.0.1")),
            ("named", format!("{issued} subjectAltName=DNS:localhost")),
        ] {
            let mut request = pki.openssl(&format!(
                "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 \
                 -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"
            ));
            let made = request.output().unwrap();
            assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        }
        pki
    }

    fn openssl(&self, arguments: &str) -> Command {
        let mut command = Command::new("openssl");
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// The `ims.tls` of an IMS that has the certificate `own` and trusts `ca`.
    fn settings(&self) -> Json {
        let [certificate, key, ca] = ["own.pem", "own.key", "ca.pem"].map(|it| self.path(it));
        json!({ "certificate": certificate, "key": key, "ca": ca })
    }

    fn peer(&self, arguments: &str) -> Peer {
        let mut command = self.openssl(arguments);
        Peer(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    /// A server with that certificate, which demands one from `ca`, and its address.
    async fn psap(&self, name: &str) -> (Peer, SocketAddr) {
        let mut psap = self.peer(&format!(
            "s_server -accept 127.0.0.1:0 -cert {name}.pem -key {name}.key -CAfile ca.pem \
             -Verify 1 -verify_return_error"
        ));
        psap.prints(b"ACCEPT ").await;
        let address = psap.prints(b"\n").await.trim().parse().unwrap();
        (psap, address)
    }
}

/// An `s_server` or `s_client`, which sends its input and prints what it receives.
struct Peer(Child);

impl Peer {
    fn send(&mut self, message: &[u8]) {
        self.0.stdin.as_mut().unwrap().write_all(message).unwrap();
    }

    /// Gives its output up to the end of `text`.
    async fn prints(&mut self, text: &'static [u8]) -> String {
        let mut output = self.0.stdout.take().unwrap();
        let reading = tokio::task::spawn_blocking(move || {
            let (mut all, mut octet) = (Vec::new(), [0]);
            while !all.ends_with(text) {
                output.read_exact(&mut octet).expect("OpenSSL has ended");
                all.extend(octet);
            }
            (output, all)
        });
        let (output, all) = soon(reading).await.unwrap();
        self.0.stdout = Some(output);
        String::from_utf8_lossy(&all).into()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// Has `s_client` connect to `address`, verify the IMS, and get a response. Gives its endpoints.
async fn call_in(ims: &mut Bench, pki: &Pki, address: SocketAddr, version: &str) -> Endpoints {
    let mut caller = pki.peer(&format!(
        "s_client -quiet {version} -connect {address} -CAfile ca.pem -verify_ip 127.0.0.1 \
         -verify_return_error"
    ));
    caller.send(REQUEST);
    let (ends, message) = ims.hears(0, Notice::Message).await;
    assert_eq!((ends.transport, message), (Tls, REQUEST.into()));
    ims.say(0, Notice::Message, ends, RESPONSE);
    caller.prints(RESPONSE).await;
    ends
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn tls_alone_is_served_and_its_port_is_advertised_as_it_is() {
    let (pki, listen) = (Pki::new(), free_address());
    let mut tls = pki.settings();
    tls["listen"] = json!(listen);
    let mut ims = Bench::start(1, json!({ "tls": tls, "advertise": "127.0.0.77:15060" })).await;
    let mut plain = TcpStream::connect(listen).await.unwrap();
    plain.write_all(b"OPTIONS sip:plain SIP/2.0\r\nl: 0\r\n\r\n").await.unwrap();
    _ = soon(plain.read_to_end(&mut Vec::new())).await;
    for version in ["-tls1_2", "-tls1_3"] {
        let ends = call_in(&mut ims, &pki, listen, version).await;
        assert_eq!(ends.local, ([127, 0, 0, 77], listen.port()).into());
    }
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_next_hop_is_verified_by_name_gets_our_certificate_and_can_connect_back() {
    let pki = Pki::new();
    let (mut psap, address) = pki.psap("named").await;
    let next_hop = format!("sips:psap@localhost:{}", address.port());
    let mut ims = Bench::start(1, json!({ "next_hop": next_hop, "tls": pki.settings() })).await;
    let (ends, _) = ims.hears(0, Notice::NextHop).await;
    assert_eq!((ends.peer, ends.transport), (address, Tls));
    ims.say(0, Notice::Message, ends, REQUEST);
    psap.prints(REQUEST).await;
    psap.send(RESPONSE);
    assert_eq!(ims.hears(0, Notice::Message).await, (ends, RESPONSE.into()));
    assert_eq!(call_in(&mut ims, &pki, ends.local, "").await.local, ends.local);
    drop(psap);
    assert_eq!(ims.hears_the_end_of(ends).await, "it closed the connection");
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_peer_that_is_not_configured_is_verified_by_its_address() {
    let pki = Pki::new();
    let (mut psap, address) = pki.psap("own").await;
    let ims = Bench::start(1, json!({ "sip_listen": free_address(), "tls": pki.settings() })).await;
    ims.say(0, Notice::Request, ends(address, Tls), REQUEST);
    assert!(psap.prints(REQUEST).await.contains("Client certificate"));
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_wrong_ca_or_name_or_a_missing_certificate_is_refused_with_the_setting_to_change() {
    let pki = Pki::new();
    let trusting = |name| json!({ "ca": pki.path(name) });
    for (certificate, tls, expected) in [
        ("own", trusting("other.pem"), "not from a trusted CA: name its CA's file in ims.tls.ca"),
        ("own", json!({}), "in ims.tls.ca"),
        ("named", pki.settings(), "its certificate is not for 127.0.0.1: give ims.next_hop"),
        ("own", trusting("ca.pem"), "set ims.tls.certificate"),
    ] {
        let (_psap, address) = pki.psap(certificate).await;
        let next_hop = format!("{address};transport=tls");
        let mut ims = Bench::start(1, json!({ "next_hop": next_hop, "tls": tls })).await;
        let (ends, _) = ims.hears(0, Notice::NextHop).await;
        ims.say(0, Notice::Request, ends, REQUEST);
        let reason = ims.hears_the_end_of(ends).await;
        assert!(reason.contains(expected), "{reason}");
    }
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_wrong_file_is_named_with_its_setting_and_never_quoted() {
    let pki = Pki::new();
    let key = std::fs::read_to_string(pki.path("own.key")).unwrap();
    std::fs::write(pki.path("one-line.key"), key.replace('\n', "") + "x\n").unwrap();
    let refusal = async |setting: &str, value: &str| {
        let mut tls = pki.settings();
        tls[setting] = value.into();
        let ims = json!({ "sip_listen": free_address(), "tls": tls });
        let error = Bench::try_start(1, ims).await.err().unwrap();
        assert!(error.starts_with(&format!("ims.tls.{setting}: ")), "{error}");
        assert!(!error.contains(key.lines().nth(1).unwrap()), "{error}");
        error
    };
    for (setting, file, expected) in [
        ("certificate", "absent.pem", "cannot read"),
        ("certificate", "own.key", "holds no readable certificate"),
        ("ca", "own.key", "holds no readable certificate"),
        ("key", "own.pem", "holds no unencrypted private key"),
        ("key", "one-line.key", "holds no unencrypted private key"),
        ("key", "other.key", "is not the key of the first certificate"),
    ] {
        let error = refusal(setting, &pki.path(file)).await;
        assert!(error.contains(&pki.path(file)) && error.contains(expected), "{error}");
    }
    assert!(refusal("key", &key).await.ends_with("not its text"));
}
