//! A node's input: one of the sweep's networks, with edits to the messages on their way to it.
//!
//! An input is the sweep's seed in two octets, and then the edits, in order.

use std::sync::Arc;

use bytes::Bytes;
use mayday_ap::Ap;
use mayday_common::{Address, CellId, Channel, Envelope, Outgoing, Role, Route, UeId};
use mayday_nas::Nas;
use mayday_packet::{Packet, udp_packet};
use mayday_rrc::{Rrc, RrcChannel};
use mayday_security::{Pdcp, unchecked_payload};
use mayday_sim::Impairments;
use mayday_sweep::Plan;
use mayday_types::{Rat, Teid};

const MAC_SIZE: usize = 4;
const DRB_HEADER_SIZE: usize = 2;

struct Edit {
    /// How many messages pass untouched before it.
    skip: u8,
    /// Its low three bits say what is done, and the next one says to do it to the payload.
    kind: u8,
    at: usize,
    octets: Vec<u8>,
}

fn edits(mut input: &[u8]) -> Vec<Edit> {
    let mut edits = Vec::new();
    while let &[skip, kind, high, low, size, ref rest @ ..] = input {
        let (octets, after) = rest.split_at(usize::from(size % 32).min(rest.len()));
        let at = u16::from_be_bytes([high, low]).into();
        edits.push(Edit { skip: skip % 64, kind, at, octets: octets.into() });
        input = after;
    }
    edits
}

pub fn node(role: Role, input: &[u8]) {
    let Some((&seed, rest)) = input.split_first_chunk() else { return };
    let mut plan = Plan::new(u16::from_be_bytes(seed).into());
    plan.impairments = Impairments::default();
    Arc::make_mut(&mut plan.settings).network.ciphering = 0;
    let (mut edits, mut earlier) = (edits(rest).into_iter().peekable(), Vec::new());
    let cells = plan.settings.cell_plan();
    let tamper = move |from: Address, message: &mut Outgoing| {
        let Some(next) = edits.peek_mut().filter(|_| message.to.role == role) else { return true };
        earlier.push((from, message.envelope.clone()));
        if next.skip > 0 {
            next.skip -= 1;
            return true;
        }
        let (edit, envelope) =
            (edits.next().expect("it was there to peek at"), &mut message.envelope);
        let rat = match envelope.route {
            Route::Signalling { rat, .. } | Route::Broadcast { rat, .. } => Some(rat),
            Route::Radio { cell, .. } => {
                cells.iter().find(|it| it.id == cell).map(|it| it.settings.rat)
            }
            _ => None,
        };
        match edit.kind % 8 {
            0 => return false,
            1 => {
                let own: Vec<_> = earlier.iter().filter(|(sender, _)| *sender == from).collect();
                *envelope = own[edit.at % own.len()].1.clone();
            }
            2 => readdress(&mut envelope.route, edit.at as u32),
            _ => {
                let rat = rat.unwrap_or(Rat::Lte);
                let inner = (edit.kind & 8 > 0).then(|| edit_payload(&edit, rat, role, envelope));
                envelope.bytes = inner.flatten().unwrap_or_else(|| edit.apply(&envelope.bytes));
            }
        }
        true
    };
    let verbose = std::env::var_os("FUZZ_VERBOSE").is_some();
    assert_eq!(mayday_sweep::survive(&plan, tamper, verbose), Ok(()));
}

impl Edit {
    fn apply(&self, bytes: &[u8]) -> Bytes {
        let (mut bytes, at) = (bytes.to_vec(), self.at % (bytes.len() + 1));
        let end = bytes.len().min(at + self.octets.len());
        match self.kind % 8 {
            3 => drop(bytes.splice(at..at, self.octets.clone())),
            4 => drop(bytes.drain(at..end)),
            5 => drop(bytes.splice(at..end, self.octets.clone())),
            _ => bytes[at..end].iter_mut().zip(&self.octets).for_each(|(old, mask)| *old ^= mask),
        }
        bytes.into()
    }

    /// The security header stays. The last kind of edit puts any other message under it.
    fn apply_to_nas(&self, rat: Rat, pdu: &mut Bytes) -> Option<()> {
        let plain = unchecked_payload(rat, pdu)?;
        let edited = if self.kind % 8 == 7 {
            let samples = Nas::samples(rat);
            samples[self.at % samples.len()].encode(rat).ok()?
        } else {
            self.apply(&plain)
        };
        *pdu = [&pdu[..pdu.len() - plain.len()], &edited].concat().into();
        Some(())
    }
}

fn readdress(route: &mut Route, number: u32) {
    let [_, _, high, low] = number.to_be_bytes();
    match route {
        Route::Radio { cell, ue, channel } => match high % 4 {
            0 => *cell = CellId(low.into()),
            1 => *ue = UeId(low.into()),
            2 => *channel = Channel::Srb(low),
            _ => *channel = Channel::Drb(low),
        },
        Route::Signalling { cell, rat } | Route::Broadcast { cell, rat, .. } => {
            (*cell, *rat) = (CellId(low.into()), [Rat::Lte, Rat::Nr][usize::from(high % 2)]);
        }
        Route::Tunnel { teid, qfi } => {
            (*teid, *qfi) = (Teid(teid.0 ^ u32::from(high)), low.checked_sub(1));
        }
        Route::Paging { cell } => *cell = CellId(number),
        Route::Packet | Route::Rx | Route::Socket => *route = Route::Rx,
    }
}

/// Edits the NAS, SIP or RTP in a message, and keeps the lengths around it right.
fn edit_payload(edit: &Edit, rat: Rat, to: Role, envelope: &Envelope) -> Option<Bytes> {
    let bytes = &envelope.bytes;
    let in_packet = |packet: Bytes| {
        let Ok(Packet::Udp(it)) = Packet::decode(&packet) else { return None };
        udp_packet(it.source, it.destination, &edit.apply(&it.payload)).ok()
    };
    match envelope.route {
        Route::Packet | Route::Tunnel { .. } => in_packet(bytes.clone()),
        Route::Radio { channel: Channel::Drb(_), .. } => {
            let packet = in_packet(bytes.slice(DRB_HEADER_SIZE..))?;
            Some([&bytes[..DRB_HEADER_SIZE], &packet].concat().into())
        }
        Route::Radio { channel: Channel::Srb(_), .. } => {
            let sdu = Pdcp::peek_signalling(rat, bytes)?;
            let channel = if to == Role::Ue { RrcChannel::DlDcch } else { RrcChannel::UlDcch };
            let mut message = Rrc::decode(rat, channel, &sdu).ok()?;
            match &mut message {
                Rrc::DlInformationTransfer { nas, .. } => edit.apply_to_nas(rat, nas)?,
                Rrc::Reconfiguration(it) => edit.apply_to_nas(rat, it.nas.first_mut()?)?,
                _ => {
                    let samples = Rrc::samples(rat);
                    message = samples[edit.at % samples.len()].clone();
                }
            }
            let header = &bytes[..bytes.len() - sdu.len() - MAC_SIZE];
            Some([header, &message.encode(rat).ok()?, &[0; MAC_SIZE]].concat().into())
        }
        Route::Signalling { .. } => {
            let mut message = Ap::decode(rat, bytes).ok()?;
            match &mut message {
                Ap::InitialUeMessage { nas, .. }
                | Ap::UplinkNasTransport { nas, .. }
                | Ap::DownlinkNasTransport { nas, .. } => edit.apply_to_nas(rat, nas)?,
                _ => {
                    let samples = Ap::samples(rat);
                    message = samples[edit.at % samples.len()].clone();
                }
            }
            message.encode(rat).ok()
        }
        _ => None,
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let edit = |seed: u8, nth: u8| [seed % 13 + nth, seed + nth, 0, seed % 29, 1, 1 << (seed % 8)];
    (0..128).map(|seed| [&[0, seed][..], &edit(seed, 1), &edit(seed, 7)].concat()).collect()
}
