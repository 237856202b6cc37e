//! A PSAP on loopback that answers every call with A-law, and may speak.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use mayday_media::{FRAME, Law};

/// How long its threads outlive the last thing that came to them.
const LINGER: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Default)]
pub struct Habits {
    /// It sends no RTP.
    pub is_mute: bool,
    /// It puts its SDP into a 183, and sends a 200 with no body this much later.
    pub answers_early: Option<Duration>,
}

/// Gives its address, and the count of the INVITEs that it has had.
pub fn start(habits: Habits) -> (SocketAddr, Arc<AtomicUsize>) {
    let (socket, calls) = (bind(), Arc::<AtomicUsize>::default());
    let (address, counted) = (socket.local_addr().unwrap(), Arc::clone(&calls));
    std::thread::spawn(move || {
        let (mut buffer, mut last_invite) = ([0; 8192], String::new());
        while let Ok((length, from)) = socket.recv_from(&mut buffer) {
            let request = String::from_utf8_lossy(&buffer[..length]).into_owned();
            let respond = |status, body: &str| {
                socket.send_to(response(&request, status, address, body).as_bytes(), from).unwrap();
            };
            if request.starts_with("BYE") {
                respond("200 OK", "");
            } else if request.starts_with("INVITE") && request != last_invite {
                counted.fetch_add(1, Ordering::Relaxed);
                let sdp = open_media(habits);
                if let Some(ringing) = habits.answers_early {
                    respond("183 Session Progress", &sdp);
                    std::thread::sleep(ringing);
                }
                respond("200 OK", if habits.answers_early.is_some() { "" } else { &sdp });
                last_invite = request;
            }
        }
    });
    (address, calls)
}

fn bind() -> UdpSocket {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    socket.set_read_timeout(Some(LINGER)).unwrap();
    socket
}

fn response(request: &str, status: &str, contact: SocketAddr, body: &str) -> String {
    let copied = ["Via:", "Record-Route:", "From:", "To:", "Call-ID:", "CSeq:"];
    let head = request.lines().take_while(|line| !line.is_empty());
    let lines = head.filter(|line| copied.iter().any(|name| line.starts_with(name)));
    let tag = |line: &str| {
        if line.starts_with("To:") && !line.contains("tag=") { ";tag=psap" } else { "" }
    };
    let lines: String = lines.map(|line| format!("{line}{}\r\n", tag(line))).collect();
    let kind = if body.is_empty() { "" } else { "Content-Type: application/sdp\r\n" };
    format!(
        "SIP/2.0 {status}\r\n{lines}Contact: <sip:psap@{contact}>\r\n{kind}Content-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

/// Opens a port that speaks without pause to whoever first sends to it. Gives the SDP for that.
fn open_media(habits: Habits) -> String {
    // RTCP comes to the next port, which must be no other test's.
    let next = |rtp: &UdpSocket| rtp.local_addr().unwrap().port().checked_add(1);
    let pair =
        |rtp: UdpSocket| Some((UdpSocket::bind((Ipv4Addr::LOCALHOST, next(&rtp)?)).ok()?, rtp));
    let is_even = |rtp: &UdpSocket| next(rtp).is_some_and(|port| port % 2 == 1);
    let (rtcp, rtp) = std::iter::repeat_with(bind).filter(is_even).find_map(pair).unwrap();
    let port = rtp.local_addr().unwrap().port();
    std::thread::spawn(move || {
        let Ok((_, caller)) = rtp.recv_from(&mut [0; 2048]) else { return };
        rtp.connect(caller).unwrap();
        for sequence in 0..LINGER.div_duration_f32(FRAME) as u16 {
            let timestamp = (u32::from(sequence) * 160).to_be_bytes();
            let packet =
                [&[0x80, 8][..], &sequence.to_be_bytes(), &timestamp, b"psap", Law::A.tone()];
            if !habits.is_mute && rtp.send(&packet.concat()).is_err() {
                break;
            }
            std::thread::sleep(FRAME);
        }
        drop(rtcp);
    });
    format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio {port} RTP/AVP 8\r\n"
    )
}
