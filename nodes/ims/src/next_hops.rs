//! Where a call can go outside: the configured next hops, and what `outside.allow` lets a peer name.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use mayday_common::Time;
use mayday_common::settings::{NextHop, SipTarget};
use mayday_sip::{Endpoints, SipUri};
use mayday_types::SipTransport;

use crate::Cx;
use crate::flow::Flow;
use crate::party::Refusal;

/// RFC 3261 18.1.1: a longer request might not fit one IP packet.
pub const LONGEST_OVER_UDP: usize = 1_300;
/// How long a next hop that has failed is tried last, and a peer that has no TCP is not asked for it.
pub const REST: Duration = Duration::from_secs(30);
const MOST_WITHOUT_TCP: usize = 64;

/// The next hops as the sockets have resolved them, and what is known of their health.
#[derive(Default)]
pub struct NextHops {
    /// In the order of `ims.next_hop`, each with the time until which it is tried last.
    hops: [Option<(Flow, Time)>; NextHop::MAX_TARGETS],
    without_tcp: Vec<(SocketAddr, Time)>,
}

/// A server to send an INVITE to, and the Request-URI if that is to change.
#[derive(Debug, Clone)]
pub struct Destination {
    pub flow: Flow,
    pub uri: Option<String>,
}

fn targets<'a>(cx: &Cx<'a>) -> &'a [SipTarget] {
    cx.settings.ims.next_hop.as_ref().map_or(&[], NextHop::targets)
}

impl NextHops {
    pub fn learn(&mut self, place: usize, ends: Endpoints) {
        self.hops
            .iter_mut()
            .skip(place)
            .take(1)
            .for_each(|hop| *hop = Some((Flow::to_server(ends), Time(0))));
    }

    fn known(&self) -> impl Iterator<Item = (usize, Flow, Time)> + Clone {
        self.hops.iter().enumerate().filter_map(|(place, hop)| hop.map(|it| (place, it.0, it.1)))
    }

    /// The next hop to try, and its place in the list. Each bit of `tried` is a place.
    pub fn next(&self, tried: u8, cx: &Cx<'_>) -> Option<(usize, Destination)> {
        let mut left = self.known().filter(|(place, ..)| tried & 1 << place == 0);
        // An emergency call is tried even on one that has just failed.
        let (place, flow, _) = left.clone().find(|hop| hop.2 <= cx.now).or(left.next())?;
        Some((
            place,
            Destination { flow, uri: targets(cx).get(place).and_then(SipTarget::request_uri) },
        ))
    }

    pub fn rest(&mut self, place: usize, until: Time) {
        self.hops[place].iter_mut().for_each(|hop| hop.1 = until);
    }

    /// Whether `outside.allow` has this address, which a message from `sender` names.
    pub fn allow(&self, address: IpAddr, sender: Flow, cx: &Cx<'_>) -> bool {
        let configured = self.known().map(|(_, flow, _)| flow.peer.ip());
        cx.settings.outside.allows(address, configured.chain([sender.peer.ip()]))
    }

    /// Whether a message from this address is from a configured next hop.
    pub fn has(&self, address: IpAddr) -> bool {
        self.known().any(|(_, flow, _)| flow.peer.ip() == address)
    }

    /// Where a URI in a message from `sender` leads. `what` names its place, as `the redirect`.
    pub fn follow(
        &self,
        what: &str,
        uri: &str,
        sender: Flow,
        cx: &Cx<'_>,
    ) -> Result<Destination, Refusal> {
        let refused = |why: &str| Refusal(403, format!("{what} names {uri}, {why}"));
        let sip = SipUri::parse(uri).ok_or_else(|| refused("which is no SIP URI"))?;
        let is_named = |(place, ..): &(usize, _, _)| {
            targets(cx)
                .get(*place)
                .is_some_and(|target| target.host().eq_ignore_ascii_case(sip.host))
        };
        let address = match (sip.address(), self.known().find(is_named)) {
            (Some(address), _) if self.allow(address, sender, cx) => address.to_canonical(),
            (Some(address), _) => {
                return Err(refused(&format!("and {address} is not in outside.allow")));
            }
            (None, Some((_, flow, _))) => flow.peer.ip(),
            (None, None) => {
                return Err(refused(
                    "and only an address in outside.allow is followed: no name is resolved",
                ));
            }
        };
        // TLS has a port of its own at this end.
        let is_tls = |transport| transport == SipTransport::Tls;
        let mut flows = [sender].into_iter().chain(self.known().map(|hop| hop.1));
        let like =
            flows.find(|flow| is_tls(flow.transport()) == is_tls(sip.transport)).unwrap_or(sender);
        let ends = Endpoints {
            peer: (address, sip.port).into(),
            local: like.local(cx),
            transport: sip.transport,
        };
        Ok(Destination { flow: Flow::to_server(ends), uri: Some(sip.request_uri.into()) })
    }

    /// The flow to an outside peer for a request of this length.
    pub fn for_length(&self, flow: Flow, length: usize, now: Time) -> Flow {
        let is_large = !flow.is_reliable() && length > LONGEST_OVER_UDP;
        let lacks_tcp =
            || self.without_tcp.iter().any(|&(peer, until)| peer == flow.peer && now < until);
        if is_large && !lacks_tcp() { flow.over_tcp() } else { flow }
    }

    pub fn note_lack_of_tcp(&mut self, peer: SocketAddr, now: Time) {
        self.without_tcp.retain(|&(known, until)| known != peer && now < until);
        self.without_tcp.truncate(MOST_WITHOUT_TCP - 1);
        self.without_tcp.push((peer, now + REST));
    }
}
