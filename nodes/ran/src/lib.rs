//! eNBs and gNBs of one cell each. One state machine serves both; the codecs hide the difference.
//!
//! Towards UEs it speaks RRC under PDCP, towards every core instance S1AP or NGAP, and between the
//! two it carries user packets from radio bearers to tunnels and back.

mod association;
mod bearers;
mod cell;
mod connection;
mod context_setup;
mod establishment;
mod handover;
mod radio;
mod reestablishment;
mod release;
mod user_plane;

use std::collections::BTreeMap;

use mayday_ap::{Ap, Cause};
use mayday_common::{
    Address, CellId, Command, Confirmation, Envelope, Input, Node, Role, Route, Seat, UeId, plan,
    settings,
};
use rustc_hash::FxHashMap;

use cell::Cell;
use connection::{Connection, State, Work};

type Cx<'a> = mayday_common::Cx<'a, Timer>;

/// A timer of the RAN, with the connection or association that it belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Timer {
    /// The connection with this RAN UE identity has waited too long in its state, or been inactive.
    Supervision(u32),
    /// A core has not accepted a cell's set-up request.
    Setup(CellId, Address),
}

impl std::fmt::Display for Timer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Supervision(_) => "Connection timer",
            Self::Setup(..) => "Set-up timer",
        })
    }
}

/// One RAN instance: the eNBs and gNBs, of one cell each, for its share of the network's cells.
pub struct Ran {
    cells: BTreeMap<CellId, Cell>,
    /// Every cell of the network, as the neighbour list of each.
    plan: Vec<settings::Cell>,
    ue_hosts: Vec<Address>,
    /// By the RAN's UE identity in S1AP and NGAP.
    connections: FxHashMap<u32, Box<Connection>>,
    by_radio: FxHashMap<(CellId, UeId), u32>,
    last_id: u32,
    /// How many connections have no security context yet.
    setting_up: usize,
    draining: bool,
    /// What a message over SCTP continues if it is for no connection.
    trace: mayday_common::Cause,
}

impl Ran {
    /// A RAN with the cells that fall to `seat.position`, none of them yet set up with a core.
    pub fn new(seat: &Seat) -> Self {
        let plan = seat.settings.cell_plan();
        let own = plan.iter().skip(seat.position.into()).step_by(seat.peers.max(1).into());
        let own = own.filter(|_| seat.position < seat.peers);
        Self {
            cells: own.map(|cell| (cell.id, Cell::new(cell.clone()))).collect(),
            plan,
            ue_hosts: Vec::new(),
            connections: FxHashMap::default(),
            by_radio: FxHashMap::default(),
            last_id: 0,
            setting_up: 0,
            draining: false,
            trace: None,
        }
    }

    fn add(&mut self, cell: CellId) -> Option<u32> {
        let cell = self.cells.get_mut(&cell)?;
        loop {
            // S1AP gives the identity 24 bits.
            self.last_id = self.last_id % 0xff_ffff + 1;
            if !self.connections.contains_key(&self.last_id) {
                break;
            }
        }
        self.connections.insert(self.last_id, Box::new(Connection::new(self.last_id, cell)));
        self.setting_up += 1;
        Some(self.last_id)
    }

    /// Does `work` on a connection, then keeps its timer and the indexes true.
    fn with(&mut self, id: u32, cx: &mut Cx<'_>, work: impl FnOnce(&mut Work<'_, '_>)) {
        let Some(conn) = self.connections.get_mut(&id) else { return };
        let Some(cell) = self.cells.get_mut(&conn.cell) else { return };
        let (radio_before, was_secured) = (conn.radio, conn.secured);
        if cx.is_traced() {
            cx.at_cell(conn.cell);
            conn.radio.iter().for_each(|radio| cx.for_ue(radio.ue));
        }
        let mut task = Work { conn, cell, plan: &self.plan, cx };
        work(&mut task);
        task.serve_queue();
        task.seek_handover();
        task.supervise();
        if conn.core.is_some_and(plan::is_over_sctp) {
            conn.trace = cx.cause();
        }

        let gone = matches!(conn.state, State::Gone);
        if !was_secured && (conn.secured || gone) {
            self.setting_up -= 1;
        }
        let radio = conn.radio.filter(|_| !gone);
        if radio != radio_before {
            if let Some(before) = radio_before {
                self.by_radio.remove(&(conn.cell, before.ue));
            }
            if let Some(radio) = radio {
                self.by_radio.insert((conn.cell, radio.ue), id);
            }
        }
        if gone {
            cell.arriving.retain(|&arriving| arriving != id);
            self.connections.remove(&id);
        }
    }

    /// Gives how many connections were chosen.
    fn with_each(
        &mut self,
        cx: &mut Cx<'_>,
        chosen: impl Fn(&Connection) -> bool,
        work: impl Fn(&mut Work<'_, '_>),
    ) -> usize {
        let mut ids: Vec<u32> =
            self.connections.values().filter(|conn| chosen(conn)).map(|conn| conn.id).collect();
        ids.sort_unstable();
        for &id in &ids {
            cx.on_behalf_of(None, |cx| self.with(id, cx, &work));
        }
        ids.len()
    }

    /// Asks the core to release the connections of a cell, or that of one UE there.
    fn release(&mut self, cell: CellId, ue: Option<UeId>, cx: &mut Cx<'_>) {
        if !self.cells.contains_key(&cell) {
            return cx.confirm(Confirmation::Absent("no RAN node serves that cell".into()));
        }
        let chosen = |conn: &Connection| {
            conn.cell == cell && ue.is_none_or(|ue| conn.radio.is_some_and(|radio| radio.ue == ue))
        };
        let count = self.with_each(cx, chosen, |task| task.request_release(Cause::UserInactivity));
        cx.confirm(match (count, ue) {
            (0, None) => Confirmation::Refused("the cell has no connection".into()),
            (0, Some(_)) => Confirmation::Refused("the UE has no connection in that cell".into()),
            _ => Confirmation::Done,
        });
    }

    fn peer_up(&mut self, peer: Address, cx: &mut Cx<'_>) {
        if peer.role == Role::Ue {
            self.ue_hosts.push(peer);
        } else if plan::is_over_sctp(peer) {
            self.trace = cx.cause();
        }
        for cell in self.cells.values_mut() {
            match peer.role {
                Role::Ue => cell.repeat_broadcast(peer, cx),
                _ => cell.request_setup(peer, cx),
            }
        }
    }

    fn peer_down(&mut self, peer: Address, cx: &mut Cx<'_>) {
        self.ue_hosts.retain(|&host| host != peer);
        for cell in self.cells.values_mut() {
            cell.associations.retain(|association| association.core != peer);
            cx.stop(Timer::Setup(cell.config.id, peer));
        }
        self.with_each(cx, |conn| conn.core == Some(peer), |task| task.release_locally());
        let of_host = |conn: &Connection| conn.radio.is_some_and(|radio| radio.host == peer);
        self.with_each(cx, of_host, |task| task.ue_is_gone());
    }

    fn message(&mut self, from: Address, Envelope { route, bytes }: Envelope, cx: &mut Cx<'_>) {
        match (from.role, route) {
            (Role::Ue, Route::Radio { cell, ue, channel }) => {
                self.uplink(from, cell, ue, channel, &bytes, cx)
            }
            (Role::Core, Route::Signalling { cell, .. }) => self.signalling(from, cell, &bytes, cx),
            (Role::Core, Route::Tunnel { teid, qfi }) => {
                self.downlink_packet(from, teid, qfi, &bytes, cx)
            }
            _ => cx.undecodable("envelope", format_args!("{route:?} cannot come from {from}")),
        }
    }

    fn command(&mut self, command: Command, cx: &mut Cx<'_>) {
        match command {
            Command::ReleaseConnections { cell } => self.release(cell, None, cx),
            Command::ReleaseConnection { cell, ue } => self.release(cell, Some(ue), cx),
            Command::Reconfigure(settings) => {
                self.plan = settings.cell_plan();
                for config in &self.plan {
                    if let Some(cell) = self.cells.get_mut(&config.id) {
                        cell.reconfigure(config, &self.ue_hosts, cx);
                    }
                }
            }
            Command::Drain => self.draining = true,
            _ => {}
        }
    }
}

impl Node for Ran {
    type Timer = Timer;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_>) {
        match input {
            Input::PeerUp(peer) => self.peer_up(peer, cx),
            Input::PeerDown(peer) => self.peer_down(peer, cx),
            Input::Message { from, envelope } => self.message(from, envelope, cx),
            Input::Command(command) => self.command(command, cx),
        }
    }

    fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        match timer {
            Timer::Supervision(id) => self.with(id, cx, |task| task.supervision_expired()),
            Timer::Setup(cell, core) => {
                if let Some(cell) = self.cells.get_mut(&cell) {
                    cell.request_setup(core, cx);
                }
            }
        }
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        vec![("connections", self.connections.len()), ("radio_links", self.by_radio.len())]
    }

    fn is_ready(&self) -> bool {
        !self.draining && self.cells.values().all(|cell| !cell.associations.is_empty())
    }

    fn unfinished(&self) -> usize {
        self.connections.len()
    }
}

/// Sends S1AP or NGAP on a cell's association with `core`.
fn send_ap(cell: &settings::Cell, core: Address, message: &Ap, cx: &mut Cx<'_>) {
    let rat = cell.settings.rat;
    match message.encode(rat) {
        Ok(bytes) => {
            cx.sight(
                mayday_common::Layer::Ap(rat),
                mayday_types::Direction::Uplink,
                Some(cell.id),
                &bytes,
            );
            cx.send(core, Route::Signalling { cell: cell.id, rat }, bytes);
        }
        Err(error) => cx.warn(format_args!("cannot encode {}: {error}", message.name(rat))),
    }
}
