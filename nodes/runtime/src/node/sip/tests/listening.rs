//! Who is heard, by which shard, and at which address.

use super::*;

#[tokio::test]
async fn a_callers_message_is_offered_from_the_last_shard_down() {
    let ((caller, peer), local) = (udp_peer().await, free_address());
    let mut ims = Bench::start(3, json!({ "sip_listen": local })).await;
    caller.send_to(REQUEST, local).await.unwrap();
    let ends = Endpoints { peer, local, transport: Udp };
    for (shard, notice) in [(2, Notice::Offer), (1, Notice::Offer), (0, Notice::Message)] {
        assert_eq!(ims.next(shard).await, (notice, ends, REQUEST.into()));
        ims.say(shard, Notice::Offer, ends, REQUEST);
    }
}

#[tokio::test]
async fn with_no_listening_address_only_next_hops_and_hosts_that_were_asked_are_heard() {
    let [(_first, first), (psap, second), (stranger, third)] =
        [udp_peer().await, udp_peer().await, udp_peer().await];
    let mut ims = Bench::start(1, json!({ "next_hop": format!("{first},{second}") })).await;
    ims.hears(0, Notice::NextHop).await;
    let (to_psap, _) = ims.hears(0, Notice::NextHop).await;
    stranger.send_to(b"unasked", to_psap.local).await.unwrap();
    psap.send_to(RESPONSE, to_psap.local).await.unwrap();
    assert_eq!(ims.hears(0, Notice::Message).await, (to_psap, RESPONSE.into()));

    let redirected = Endpoints { peer: third, ..to_psap };
    ims.say(0, Notice::Request, redirected, REQUEST);
    assert_eq!(datagram(&stranger).await, (REQUEST.into(), to_psap.local));
    stranger.send_to(RESPONSE, to_psap.local).await.unwrap();
    assert_eq!(ims.hears(0, Notice::Message).await, (redirected, RESPONSE.into()));
}

#[tokio::test]
async fn the_advertised_address_is_the_local_end_everywhere_and_follows_the_settings() {
    let ((psap, peer), listen) = (udp_peer().await, free_address());
    let with =
        |advertise| json!({ "sip_listen": listen, "next_hop": peer, "advertise": advertise });
    let mut ims = Bench::start(1, with("127.0.0.77:15060")).await;
    let advertised: SocketAddr = "127.0.0.77:15060".parse().unwrap();
    assert_eq!(ims.hears(0, Notice::NextHop).await.0.local, advertised);
    psap.send_to(REQUEST, listen).await.unwrap();
    assert_eq!(ims.hears(0, Notice::Message).await.0.local, advertised);
    let mut caller = TcpStream::connect(listen).await.unwrap();
    caller.write_all(REQUEST).await.unwrap();
    assert_eq!(ims.hears(0, Notice::Message).await.0.local, advertised);

    ims.reconfigure(with("127.0.0.78")).await;
    psap.send_to(REQUEST, listen).await.unwrap();
    let local = ims.hears(0, Notice::Message).await.0.local;
    assert_eq!(local, ([127, 0, 0, 78], listen.port()).into());
}
