//! Sorts packets by UE: by their tunnel, or outside any, by SIP's own identities.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, SocketAddr};

use mayday_common::Time;
use mayday_types::Direction;

use super::tracker::{Name, Tracker};
use super::trail::{Seen, What};
use super::transport::{InTunnel, Kind, Message};

const SPEECH_QCI: u8 = 1;

#[derive(Default)]
pub struct Calls {
    pub has_tunnels: bool,
    /// There is SIP in the capture, of a UE or not.
    pub has_sip: bool,
    /// The Call-IDs that were seen in a tunnel. Outside it they are the same messages again.
    tunnelled: HashSet<String>,
    /// The addresses that SDP has named in a tunnel, each with its UE.
    tunnelled_media: HashSet<(usize, SocketAddr)>,
    hops: HashMap<String, Hop>,
    /// The addresses that SDP has named, and the direction of what is sent to each.
    media: HashMap<SocketAddr, (usize, Direction)>,
}

/// Between a UE and its P-CSCF. A capture may have a call's further hops too.
#[derive(Clone, Copy)]
struct Hop {
    ue: usize,
    phone: SocketAddr,
    proxy: SocketAddr,
}

impl Hop {
    fn direction(&self, Message { source, destination, .. }: &Message) -> Option<Direction> {
        // Ports change with a security association, and count only between programs of one host.
        let is_phone = |end: &SocketAddr| match self.phone.ip() == self.proxy.ip() {
            true => *end == self.phone,
            false => end.ip() == self.phone.ip(),
        };
        let uplink = is_phone(source).then_some(Direction::Uplink);
        uplink.or(is_phone(destination).then_some(Direction::Downlink))
    }
}

/// The IMEI of an instance, or the IMSI of an identity derived from one (TS 23.003 13.8 and 13.4B).
fn identity_in(uri: &str) -> Option<Name> {
    match uri.strip_prefix("urn:gsma:imei:") {
        Some(imei) => imei.parse().ok().map(Name::Imei),
        None => uri.strip_prefix("sip:")?.split_once('@')?.0.parse().ok().map(Name::Imsi),
    }
}

fn field<'a>(fields: &'a [(String, String)], name: &str) -> Option<&'a str> {
    fields.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
}

/// Where the SDP of a SIP message asks for speech to be sent, and the next port, for its RTCP.
fn media_in(fields: &[(String, String)]) -> impl Iterator<Item = SocketAddr> {
    let address = field(fields, "sdp.address").and_then(|it| it.parse::<IpAddr>().ok());
    let port = field(fields, "sdp.port").and_then(|it| it.parse::<u16>().ok());
    let ports = [port, port.and_then(|port| port.checked_add(1))].into_iter();
    ports.filter_map(move |port| Some(SocketAddr::new(address?, port?)))
}

impl Tracker<'_> {
    pub fn packet(&mut self, order: usize, time: Time, mut message: Message) -> Option<()> {
        self.calls.has_sip |= message.kind == Kind::Sip;
        let bearer = message.tunnel.and_then(|InTunnel { address, teid, qfi }| {
            let known =
                self.tunnels.get(&(Some(address), teid)).or(self.tunnels.get(&(None, teid)));
            known.map(|&bearer| (bearer, qfi))
        });
        let (at, direction, qci) = match (bearer, message.kind) {
            (Some(((ue, id, direction), qfi)), kind) => {
                if kind == Kind::Sip
                    && let Ok(sip) = mayday_sip::describe(&message.bytes)
                {
                    self.calls.tunnelled.extend(field(&sip.fields, "call_id").map(String::from));
                    self.calls.tunnelled_media.extend(media_in(&sip.fields).map(|at| (ue, at)));
                }
                let flows = self.ues[ue].flows.get(&id).into_iter().flatten();
                let flow = flows.rev().find(|flow| qfi.is_none() || flow.qfi == qfi);
                let qci = flow.map(|flow| flow.qos.qci);
                // Where SIP cannot be read, only its bearer tells speech from other UDP.
                let is_named = |end| self.calls.tunnelled_media.contains(&(ue, end));
                let is_media = qci == Some(SPEECH_QCI)
                    || [message.source, message.destination].into_iter().any(is_named);
                if kind == Kind::Udp && is_media {
                    message.kind = Kind::Media;
                }
                (self.calls.has_tunnels, self.ues[ue].trail.view.qci) = (true, true);
                (ue, direction, qci)
            }
            (None, Kind::Sip) => self.sip(&message).map(|(ue, way)| (ue, way, None))?,
            (None, Kind::Udp) => {
                let &(ue, direction) = self.calls.media.get(&message.destination)?;
                (self.ues[ue].trail.view.rtp, message.kind) = (true, Kind::Media);
                (ue, direction, None)
            }
            (None, Kind::Esp) => {
                (*self.names.get(&Name::Address(message.source.ip()))?, Direction::Uplink, None)
            }
            (None, _) => return None,
        };
        let ue = &mut self.ues[at];
        ue.has_ipsec |= message.kind == Kind::Esp;
        if message.kind != Kind::Esp {
            let (cell, what) = (ue.cell.clone(), What::Packet(message, qci));
            ue.trail.seen.push(Seen { order, time, direction, cell, what });
        }
        Some(())
    }

    fn sip(&mut self, message: &Message) -> Option<(usize, Direction)> {
        let sip = mayday_sip::describe(&message.bytes).ok()?;
        let field = |name: &str| field(&sip.fields, name);
        let call_id = field("call_id").filter(|id| !self.calls.tunnelled.contains(*id))?;
        let hop = match self.calls.hops.get(call_id) {
            Some(&hop) => hop,
            None if ["INVITE", "REGISTER"].contains(&sip.name.as_str()) => {
                let registers = field("from").filter(|_| sip.name == "REGISTER");
                let hop = self.first_hop(
                    message,
                    [field("contact.instance"), field("from")],
                    registers,
                    field("to"),
                );
                *self.calls.hops.entry(call_id.into()).or_insert(hop)
            }
            None => return None,
        };
        let direction = hop.direction(message)?;
        for media in media_in(&sip.fields) {
            let back = [Direction::Downlink, Direction::Uplink][direction as usize];
            self.calls.media.insert(media, (hop.ue, back));
        }
        self.ues[hop.ue].trail.view.sip = true;
        Some((hop.ue, direction))
    }

    /// Of a request that begins a dialog or a registration. `registers` is its address of record.
    fn first_hop(
        &mut self,
        &Message { source, destination, .. }: &Message,
        sender @ [instance, _]: [Option<&str>; 2],
        registers: Option<&str>,
        to: Option<&str>,
    ) -> Hop {
        let find = |end: SocketAddr, uris: &[Option<&str>]| {
            let names = uris
                .iter()
                .flatten()
                .flat_map(|&uri| [Some(Name::Sip(uri.into())), identity_in(uri)])
                .flatten();
            let mut names = std::iter::once(Name::Address(end.ip())).chain(names);
            names.find_map(|name| self.names.get(&name).copied())
        };
        let hop = match (find(source, &sender), find(destination, &[to])) {
            (None, Some(ue)) => return Hop { ue, phone: destination, proxy: source },
            (ue, _) => {
                Hop { ue: ue.unwrap_or_else(|| self.add_ue()), phone: source, proxy: destination }
            }
        };
        let names = instance.into_iter().chain(registers);
        self.names.extend(names.map(|name| (Name::Sip(name.into()), hop.ue)));
        hop
    }
}
