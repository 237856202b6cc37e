//! A node that relays packets from the UE host to the IMS and back, and says what it sees.

use std::sync::Arc;
use std::time::Duration;

use mayday_common::{
    Address, Command, Counter, Cx, Factory, Input, Latency, Node, Report, Role, Route, Shard,
    UeAction, UeId,
};

/// A packet starts with whether it is on its way back, then the instance of each role it passed.
pub const PACKET_SIZE: usize = 100;

pub fn factory() -> Factory {
    Arc::new(|seat, spans| {
        let toy = Toy { position: (seat.position, seat.peers), ..Toy::default() };
        Box::new(Shard::new(toy, seat, spans))
    })
}

/// Tells a toy to do `what`, with a number.
pub fn script(what: &str, number: u32) -> Command {
    Command::Ue { ue: UeId(number), action: UeAction::Dial { number: what.into() } }
}

#[derive(Default)]
struct Toy {
    position: (u16, u16),
    upstream: Vec<Address>,
    relayed: usize,
    unsent: u32,
    awaited: u32,
    in_call: bool,
}

impl Toy {
    fn relay(&mut self, mut packet: Vec<u8>, cx: &mut Cx<'_, u8>) {
        let Address { role, instance } = cx.address();
        packet[0] |= u8::from(role == Role::Ims);
        packet[1 + role as usize] = instance as u8;
        self.relayed += 1;
        if packet[0] == 0 {
            let to = self.upstream[self.relayed % self.upstream.len()];
            cx.send(to, Route::Packet, packet.into());
        } else if role == Role::Ue {
            cx.count(Counter::CallsAnswered);
            cx.measure(Latency::CallSetup, Duration::from_millis(3));
            self.awaited -= 1;
            if self.awaited == 0 {
                say(cx, format!("echoed at {}", cx.now.unix_seconds()));
            }
        } else {
            let to = Address {
                role: Role::ALL[role as usize - 1],
                instance: packet[role as usize].into(),
            };
            cx.send(to, Route::Packet, packet.into());
        }
    }

    fn obey(&mut self, what: &str, number: u32, cx: &mut Cx<'_, u8>) {
        match what {
            "send" => {
                (self.unsent, self.awaited) = (number, number);
                cx.start(0, Duration::ZERO);
            }
            "send in ms" => {
                (self.unsent, self.awaited) = (1, 1);
                cx.start(0, Duration::from_millis(number.into()));
            }
            "call" => self.in_call = number > 0,
            "position" => say(cx, format!("position {:?}", self.position)),
            _ => panic!("as told"),
        }
    }
}

fn say(cx: &mut Cx<'_, u8>, text: String) {
    cx.report(Report::Warning { ue: None, text });
}

impl Node for Toy {
    type Timer = u8;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_, u8>) {
        match input {
            Input::PeerUp(peer) => {
                self.upstream.extend(Some(peer).filter(|peer| peer.role > cx.address().role));
                say(cx, format!("up {peer}"));
            }
            Input::PeerDown(peer) => {
                self.upstream.retain(|&known| known != peer);
                say(cx, format!("down {peer}"));
            }
            Input::Message { envelope, .. } => self.relay(envelope.bytes.to_vec(), cx),
            Input::Command(Command::Ue { ue, action: UeAction::Dial { number } }) => {
                self.obey(&number, ue.0, cx);
            }
            Input::Command(command) => say(cx, command.name().into()),
        }
    }

    fn expire(&mut self, _: u8, cx: &mut Cx<'_, u8>) {
        self.relay(vec![0; PACKET_SIZE], cx);
        self.unsent -= 1;
        if self.unsent > 0 {
            cx.start(0, Duration::ZERO);
        }
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        vec![("relayed", self.relayed), ("upstream", self.upstream.len())]
    }

    fn is_ready(&self) -> bool {
        true
    }

    fn unfinished(&self) -> usize {
        self.in_call.into()
    }
}
