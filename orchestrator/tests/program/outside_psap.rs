//! What can and cannot be judged when the PSAP is someone else's.

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::{CALL, Desk, interrupt, start};

/// Answers every call and every BYE, and sends no speech. Counts the INVITEs.
fn psap() -> (SocketAddr, Arc<AtomicUsize>) {
    let (socket, calls) = (UdpSocket::bind("127.0.0.1:0").unwrap(), Arc::<AtomicUsize>::default());
    let (address, counted) = (socket.local_addr().unwrap(), Arc::clone(&calls));
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    std::thread::spawn(move || {
        let mut buffer = [0; 8192];
        while let Ok((length, from)) = socket.recv_from(&mut buffer) {
            let request = String::from_utf8_lossy(&buffer[..length]);
            let (head, offer) = request.split_once("\r\n\r\n").unwrap();
            let is_invite = head.starts_with("INVITE");
            if !is_invite && !head.starts_with("BYE") {
                continue;
            }
            counted.fetch_add(is_invite.into(), Ordering::Relaxed);
            let copied = ["Via:", "Record-Route:", "From:", "To:", "Call-ID:", "CSeq:"];
            let lines =
                head.lines().filter(|line| copied.iter().any(|name| line.starts_with(name)));
            let tag =
                |line: &str| if is_invite && line.starts_with("To:") { ";tag=psap" } else { "" };
            let lines: String = lines.map(|line| format!("{line}{}\r\n", tag(line))).collect();
            let answer = format!(
                "SIP/2.0 200 OK\r\n{lines}Contact: <sip:psap@{address}>\r\n\
                 Content-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{offer}",
                offer.len()
            );
            socket.send_to(answer.as_bytes(), from).unwrap();
        }
    });
    (address, calls)
}

#[test]
fn the_echo_of_the_ims_is_not_taken_for_the_psaps_speech() {
    let (desk, (psap, _)) = (Desk::with(&[("call.yaml", CALL)]), psap());
    let ended = desk.run(&format!("run call.yaml --set ims.next_hop={psap}"));
    let scenario = &desk.json("mayday-out/report.json")["scenarios"][0];
    assert_eq!(scenario["steps"][3]["steps"][0]["verdict"], "not judged", "{}", ended.out);
    assert!(ended.out.contains("the IMS's echo") && ended.out.contains("5 of 6 steps judged"));
    assert_eq!(scenario["equipment"]["psap"], format!("outside, at {psap}"));

    let ended = desk.run(&format!("load --ues 2 --flow call --set ims.next_hop={psap}"));
    assert!(ended.out.contains("2 of 2 UEs completed, speech not judged"), "{}", ended.out);
}

#[test]
fn an_order_to_an_outside_psap_does_not_pass() {
    let (psap, _) = psap();
    let text = CALL
        .replace("do: hang-up", "psap: hang-up")
        .replace("  - { id: 6, indication: detached }", "");
    let desk = Desk::with(&[("call.yaml", &text)]);
    let ended = desk.run(&format!("run call.yaml --set ims.next_hop={psap}"));
    let scenario = &desk.json("mayday-out/report.json")["scenarios"][0];
    assert_eq!(scenario["steps"][3]["steps"][1]["verdict"], "not judged", "{}", ended.out);
    assert_eq!((ended.status, scenario["verdict"].as_str()), (Some(1), Some("not judged")));
}

#[test]
fn a_standing_network_keeps_its_psap_unless_the_run_sets_another() {
    let (desk, (psap, calls)) = (Desk::with(&[("call.yaml", CALL)]), psap());
    let up = start(&desk, &format!("up --out up --set ims.next_hop={psap} --set network.mcc=310"));
    let commands =
        ["run call.yaml", "load --ues 1 --flow call", "run call.yaml --set ims.next_hop=none"];
    let [run, load, own] = commands.map(|command| {
        let ended = desk.run(&format!("{command} --config up/network.toml"));
        (ended.out, calls.swap(0, Ordering::Relaxed) > 0)
    });
    interrupt(up);
    let keeps = format!(
        "keeps the network's own ims.next_hop={psap}\nThis run overrides the network's own network.mcc=310\n"
    );
    for (out, was_called) in [run, load] {
        assert!(was_called && out.contains(&keeps), "{out}");
    }
    assert!(!own.1 && own.0.contains("overrides the network's own ims.next_hop="), "{}", own.0);
    assert_eq!(desk.json("mayday-out/report.json")["overrides"][1], "network.mcc=310");
}
