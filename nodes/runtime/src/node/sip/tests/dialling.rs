//! Next hops, and connections that the IMS opens.

use super::*;
use crate::node::sip::next_hops::NextHops;

#[tokio::test]
async fn each_shard_is_told_the_usable_next_hops_in_order_with_their_places() {
    let (listen, first, last) = (free_address(), free_address(), free_address());
    let list = format!("{first},[::1]:5060,sip:psap@{last};transport=tcp");
    let mut ims = Bench::start(2, json!({ "sip_listen": listen, "next_hop": list })).await;
    for shard in 0..2 {
        for (index, peer, transport) in [(0, first, Udp), (2, last, Tcp)] {
            let ends = Endpoints { peer, local: listen, transport };
            assert_eq!(ims.next(shard).await, (Notice::NextHop, ends, vec![index].into()));
        }
    }
}

#[tokio::test]
async fn with_no_usable_next_hop_the_sockets_do_not_open() {
    let ims = json!({ "sip_listen": free_address(), "next_hop": "[::1]:1,[::1]:2" });
    let error = Bench::try_start(1, ims).await.err().unwrap();
    assert!(error.starts_with("ims.next_hop: cannot use [::1]:1: it has no address"), "{error}");
    assert!(error.contains("cannot use [::1]:2"), "{error}");
}

#[tokio::test]
async fn connecting_is_given_less_time_where_there_is_something_to_fall_back_on() {
    let limits = async |list: &str| {
        let wanted = super::super::wanted(&settings(json!({ "next_hop": list })));
        let hops = NextHops::find(&wanted).await.unwrap();
        [1, 2].map(|port| hops.connect_timeout(([127, 0, 0, 1], port).into(), Tcp).as_secs())
    };
    assert_eq!(limits("127.0.0.1:1;transport=tcp").await, [10, 10]);
    assert_eq!(limits("127.0.0.1:1").await, [1, 10]);
    assert_eq!(limits("127.0.0.1:1,127.0.0.1:2;transport=tcp").await, [1, 3]);
}

#[tokio::test]
async fn only_a_request_dials_a_peer_that_is_no_next_hop() {
    let (psap, peer) = tcp_peer().await;
    let mut ims = Bench::start(1, json!({ "next_hop": peer })).await;
    let ends = ends(peer, Tcp);
    ims.say(0, Notice::Message, ends, b"too early");
    ims.say(0, Notice::Request, ends, REQUEST);
    ims.say(0, Notice::Message, ends, b"later");
    let (mut connection, _) = soon(psap.accept()).await.unwrap();
    reads(&mut connection, &[REQUEST, b"later"].concat()).await;
    connection.write_all(RESPONSE).await.unwrap();
    drop(connection);
    assert_eq!(ims.hears(0, Notice::Message).await, (ends, RESPONSE.into()));
    assert_eq!(ims.hears_the_end_of(ends).await, "it closed the connection");
}

#[tokio::test]
async fn a_refusal_goes_from_shard_to_shard_and_none_dials_again_before_it_has_heard() {
    let psap = TcpSocket::new_v4().unwrap();
    psap.bind((own_host(), 0).into()).unwrap();
    let (other, other_peer) = tcp_peer().await;
    let mut ims = Bench::start(2, json!({ "sip_listen": free_address() })).await;
    let (refused, other_ends) = (ends(psap.local_addr().unwrap(), Tcp), ends(other_peer, Tcp));
    ims.say(0, Notice::Request, refused, REQUEST);
    let refusal = (refused, Bytes::from("connection refused"));
    assert_eq!(ims.hears(1, Notice::Unreachable).await, refusal);

    let psap = psap.listen(1).unwrap();
    ims.say(1, Notice::Request, refused, b"unaware");
    ims.say(1, Notice::Request, other_ends, b"elsewhere");
    ims.say(1, Notice::Unreachable, refused, &refusal.1);
    ims.say(0, Notice::Request, refused, b"unaware");
    ims.say(1, Notice::Request, refused, b"one ");
    assert_eq!(ims.hears(0, Notice::Unreachable).await, refusal);
    ims.say(0, Notice::Unreachable, refused, &refusal.1);
    ims.say(0, Notice::Request, refused, b"two");
    reads(&mut soon(other.accept()).await.unwrap().0, b"elsewhere").await;
    reads(&mut soon(psap.accept()).await.unwrap().0, b"one two").await;
}

#[tokio::test]
async fn at_the_limit_of_connections_only_a_next_hop_is_dialled() {
    let ((psap, peer), (_other, other), listen) =
        (tcp_peer().await, tcp_peer().await, free_address());
    let next_hop = format!("{peer};transport=tcp");
    let mut ims = Bench::start(1, json!({ "sip_listen": listen, "next_hop": next_hop })).await;
    let mut callers = Vec::new();
    for _ in 0..512 {
        let mut caller = TcpStream::connect(listen).await.unwrap();
        caller.write_all(REQUEST).await.unwrap();
        ims.hears(0, Notice::Message).await;
        callers.push(caller);
    }
    let mut one_more = TcpStream::connect(listen).await.unwrap();
    assert_eq!(soon(one_more.read(&mut [0])).await.unwrap(), 0);
    ims.say(0, Notice::Request, ends(other, Tcp), REQUEST);
    assert_eq!(ims.hears_the_end_of(ends(other, Tcp)).await, "the IMS has 512 connections already");
    ims.say(0, Notice::Request, ends(peer, Tcp), REQUEST);
    reads(&mut soon(psap.accept()).await.unwrap().0, REQUEST).await;
}
