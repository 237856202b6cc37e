//! Links under load, links that fall silent, and the link service as an outside UE sees it.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, RwLock};
use std::thread;
use std::time::Duration;

use mayday_common::{Driver, Pace, Role};
use mayday_grpc::frame::Kind;
use mayday_grpc::link_client::LinkClient;
use mayday_grpc::{self as grpc, Batch, Envelope, Frame, Hello, Presence};
use mayday_runtime::Replicas;
use nix::sys::signal::Signal;
use serde_json::json;
use tokio_stream::StreamExt;
use tonic::Status;

use crate::bench::*;
use crate::toy::{PACKET_SIZE, script};

pub fn a_stopped_node_holds_back_the_source_and_nothing_is_lost() {
    const PACKETS: usize = 300_000;
    let (mut network, nodes) = local_run(Replicas::default(), 1, Pace::RealTime);
    let (ims, idle) = (nodes.pids()[3].1, network.usage().unwrap());
    signal(ims, Signal::SIGSTOP);
    network.command(UE, script("send", PACKETS as u32), None).unwrap();
    thread::sleep(Duration::from_secs(3));
    signal(ims, Signal::SIGCONT);
    hear(&mut network, "ue-0: echoed");
    assert_eq!(contexts(&mut network, Role::Ims, "relayed"), [PACKETS]);
    // With no bound, the core would have held them all at once, each in an envelope.
    for ((process, after), (_, before)) in network.usage().unwrap().into_iter().zip(idle) {
        let growth = after.peak_resident - before.peak_resident;
        assert!(growth < 20 << 20, "{process} grew by {growth} bytes");
    }
}

/// Passes connections on to `to`, and nothing at all while the lock is held for writing.
fn cable(to: SocketAddr, silence: &Arc<RwLock<()>>) -> SocketAddr {
    let (listener, silence) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::clone(silence));
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(to) else { return };
            for (from, to) in [(&near, &far), (&far, &near)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                let (silence, mut buffer) = (Arc::clone(&silence), [0; 4096]);
                thread::spawn(move || {
                    loop {
                        let size = from.read(&mut buffer).unwrap_or(0);
                        drop(silence.read());
                        if size == 0 || to.write_all(&buffer[..size]).is_err() {
                            break to.shutdown(Shutdown::Both);
                        }
                    }
                });
            }
        }
    });
    address
}

pub fn a_silent_link_and_a_silent_orchestrator_are_noticed() {
    let ([_, ran, _core, _ims], mut endpoints) = deployment(json!({}));
    let silence = Arc::default();
    let ue = Standalone::start(Role::Ue, json!({}), json!({ "ran": cable(ran.address, &silence) }));
    endpoints["ue"] = json!(cable(ue.address, &silence));
    let mut network = begun(connect(&endpoints).unwrap(), Pace::RealTime);
    network.tolerate_losses(true);

    let cut = silence.write().unwrap();
    hear(&mut network, "ran-0: down ue-0");
    ue.logged("is down");
    ue.logged("no longer held");
    drop(cut);
    hear(&mut network, "ue-0: up ran-0");
    network.command(UE, script("send", 5), None).unwrap();
    hear(&mut network, "ue-0: echoed");
}

pub fn guest() -> Hello {
    Hello { version: 1, role: grpc::Role::Ue.into(), replica: 7, shards: 1, guest: true }
}

/// Sends the frames, and gives the first batch that comes back.
pub fn join(at: SocketAddr, frames: Vec<Kind>) -> Result<Batch, Status> {
    block_on(async {
        let frames = tokio_stream::iter(frames).map(|kind| Frame { kind: Some(kind) });
        let mut client = LinkClient::new(channel(at).await);
        let mut answers = client.join(frames.chain(tokio_stream::pending())).await?.into_inner();
        loop {
            if let Some(Kind::Batch(batch)) = answers.message().await?.unwrap().kind {
                return Ok(batch);
            }
        }
    })
}

pub fn a_guest_exchanges_messages_and_is_told_its_mistakes() {
    let ([_ue, ran, core, _ims], endpoints) = deployment(json!({}));
    let mut network = begun(connect(&endpoints).unwrap(), Pace::RealTime);
    let hello = Kind::Hello(guest());
    let presence = Kind::Presence(Presence { instance: 7, ..Presence::default() });
    let mut payload = vec![0; PACKET_SIZE];
    payload[1] = 7;
    let batch = |to_instance, route| {
        let envelopes = vec![Envelope { payload: payload.clone().into(), trace: None, route }];
        Kind::Batch(Batch { from_instance: 7, to_instance, envelopes, ..Batch::default() })
    };
    let packet = Some(grpc::envelope::Route::Packet(grpc::Packet {}));
    let greeted = |batch| vec![hello.clone(), presence.clone(), batch];

    let echo = join(ran.address, greeted(batch(0, packet))).unwrap();
    assert_eq!((echo.to_instance, echo.envelopes[0].payload[0]), (7, 1));
    hear(&mut network, "ran-0: down ue-7");

    let future = Kind::Hello(Hello { version: 2, ..guest() });
    let twin = Kind::Hello(Hello { replica: 0, ..guest() });
    for (node, frames, words) in [
        (&ran, vec![future], "ue replica 7 speaks protocol version 2"),
        (&ran, vec![twin], "two ue nodes are replica 0"),
        (&core, vec![hello.clone()], "takes no link from the ue node"),
        (&ran, vec![presence.clone()], "must be a Hello"),
        (&ran, vec![hello.clone(), batch(0, packet)], "ue-7 sent no Presence"),
        (&ran, greeted(batch(1, packet)), "has no instance 1"),
        (&ran, greeted(batch(0, None)), "has no route"),
    ] {
        assert_fails(join(node.address, frames), &[words]);
    }
    network.command(UE, script("send", 5), None).unwrap();
    hear(&mut network, "ue-0: echoed");
}
