//! Opening, using and freeing media ports.

use std::collections::BTreeSet;

use super::*;

/// The settings for this many pairs of ports on a host of their own, and the first port there.
fn range_of(pairs: u16) -> (Json, SocketAddr) {
    let (listen, first) = (free_address(), 2 * fastrand::u16(5_000..7_000));
    let range = format!("{first}-{}", first + 2 * pairs - 1);
    (json!({ "sip_listen": listen, "media_ports": range }), (listen.ip(), first).into())
}

fn plus(address: SocketAddr, ports: u16) -> SocketAddr {
    (address.ip(), address.port() + ports).into()
}

impl Bench {
    async fn open(&mut self, shard: usize, peer: SocketAddr) -> Result<Endpoints, String> {
        let token = fastrand::u64(..).to_be_bytes();
        self.say(shard, Notice::OpenMedia, ends(peer, Udp), &token);
        let (opened, payload) = self.hears(shard, Notice::MediaOpened).await;
        assert_eq!((&payload[..8], opened.peer), (&token[..], peer));
        let reason = String::from_utf8(payload[8..].into()).unwrap();
        assert_eq!(opened.local.port() != 0, reason.is_empty(), "{reason}");
        if reason.is_empty() { Ok(opened) } else { Err(reason) }
    }
}

#[tokio::test]
async fn both_ports_carry_media_both_ways_for_their_owner_alone() {
    let ((psap, peer), (stranger, elsewhere)) = (udp_peer().await, udp_peer().await);
    let (mut settings, bound) = range_of(1);
    settings["advertise"] = "127.0.0.77:15060".into();
    let mut ims = Bench::start(2, settings).await;
    let rtp = ims.open(0, peer).await.unwrap();
    assert_eq!(rtp.local, ([127, 0, 0, 77], bound.port()).into());
    ims.say(1, Notice::CloseMedia, rtp, &[]);
    for offset in 0..2 {
        let (ends, bound) =
            (Endpoints { local: plus(rtp.local, offset), ..rtp }, plus(bound, offset));
        ims.say(1, Notice::Media, ends, b"not its port");
        ims.say(0, Notice::Media, ends, b"out");
        assert_eq!(datagram(&psap).await, ("out".into(), bound));
        psap.send_to(b"in", bound).await.unwrap();
        assert_eq!(ims.hears(0, Notice::Media).await, (ends, "in".into()));
        stranger.send_to(b"", bound).await.unwrap();
        assert_eq!(ims.hears(0, Notice::Media).await.0, Endpoints { peer: elsewhere, ..ends });
    }
}

#[tokio::test]
async fn busy_ports_are_skipped_and_the_pair_that_has_rested_longest_is_taken() {
    let ((_psap, peer), (settings, first)) = (udp_peer().await, range_of(4));
    let _busy = UdpSocket::bind(plus(first, 3)).await.unwrap();
    let mut ims = Bench::start(1, settings).await;
    let mut open = Vec::new();
    for _ in 0..3 {
        open.push(ims.open(0, peer).await.unwrap());
    }
    let taken = BTreeSet::from_iter(open.iter().map(|it| it.local));
    assert_eq!(taken, [0, 4, 6].map(|offset| plus(first, offset)).into());
    let range = format!("{}-{}", first.port(), first.port() + 7);
    let reason = format!("every pair of ports in ims.media_ports ({range}) is in use");
    assert_eq!(ims.open(0, peer).await, Err(reason));

    [2, 0, 1].into_iter().for_each(|at| ims.say(0, Notice::CloseMedia, open[at], &[]));
    for at in [2, 0, 1] {
        assert_eq!(ims.open(0, peer).await, Ok(open[at]));
    }
}

#[tokio::test]
async fn a_fresh_start_and_the_end_of_the_sockets_free_the_ports() {
    let ((_psap, peer), (mut settings, first)) = (udp_peer().await, range_of(1));
    let mut ims = Bench::start(1, settings.clone()).await;
    ims.open(0, peer).await.unwrap();
    ims.hub.begin(ims.hub.run_state());
    ims.sockets_are_up().await;
    assert_eq!(ims.open(0, peer).await.unwrap().local, first);

    let moved = plus(first, 2);
    settings["media_ports"] = format!("{}-{}", moved.port(), moved.port() + 1).into();
    ims.reconfigure(settings).await;
    assert_eq!(ims.open(0, peer).await.unwrap().local, moved);
    let is_free = |offset| std::net::UdpSocket::bind(plus(first, offset)).is_ok();
    assert_eq!([0, 1, 2, 3].map(is_free), [true, true, false, false]);
}

#[tokio::test]
async fn bursts_on_more_ports_than_one_reading_takes_arrive_whole_and_in_order() {
    const BURST: u8 = 10;
    let ((psap, peer), (settings, _)) = (udp_peer().await, range_of(400));
    let mut ims = Bench::start(2, settings).await;
    let mut streams = [Vec::new(), Vec::new()];
    for shard in [0, 1].repeat(150) {
        streams[shard].push(ims.open(shard, peer).await.unwrap());
    }
    // It does not yield, so everything waits in the kernel at once.
    let psap = psap.into_std().unwrap();
    for number in 0..BURST {
        streams.iter().flatten().for_each(|it| _ = psap.send_to(&[number; 172], it.local).unwrap());
    }
    for (shard, streams) in streams.iter().enumerate() {
        let mut heard = vec![Vec::new(); streams.len()];
        for _ in 0..streams.len() * usize::from(BURST) {
            let (ends, packet) = ims.hears(shard, Notice::Media).await;
            heard[streams.iter().position(|it| *it == ends).unwrap()].push(packet[0]);
        }
        assert_eq!(heard, vec![Vec::from_iter(0..BURST); streams.len()]);
    }
}
