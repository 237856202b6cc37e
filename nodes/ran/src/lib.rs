//! eNBs and gNBs of one cell each. One state machine serves both; the codecs hide the difference.
//!
//! Towards UEs it speaks RRC under PDCP, towards every core instance S1AP or NGAP, and between the
//! two it carries user packets from radio bearers to tunnels and back.

mod association;
mod bearers;
#[cfg(test)]
mod bench;
mod cell;
mod connection;
mod context_setup;
mod drain;
mod establishment;
mod fragments;
mod handover;
mod outcome;
mod radio;
mod reestablishment;
mod release;
#[cfg(test)]
mod tests;
mod user_plane;

use std::collections::BTreeMap;

use mayday_ap::{Ap, Cause, Slices};
use mayday_common::outside::OutsidePeers;
use mayday_common::{
    Address, CellId, Command, Confirmation, Envelope, Input, Node, Role, Route, Seat, UeId, plan,
    settings,
};
use rustc_hash::FxHashMap;

use cell::Cell;
use connection::{Connection, ConnectionHandler, State};

const LINK_DOWN: &str = "the link to the core went down";

type Cx<'a> = mayday_common::Cx<'a, Timer>;

/// The RAN's timers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Timer {
    /// The one timer of the connection with this RAN UE ID. By the connection's state it is
    /// TS1RELOCprep, TS1RELOCoverall, the inactivity timer, or the wait for an answer.
    Supervision(u32),
    /// Repeats a cell's S1 or NG SETUP REQUEST until this core accepts it.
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
    cores: Vec<Address>,
    /// By the RAN's UE identity in S1AP and NGAP.
    connections: FxHashMap<u32, Box<Connection>>,
    by_radio: FxHashMap<(CellId, UeId), u32>,
    last_id: u32,
    /// How many connections have no security context yet.
    setting_up: usize,
    draining: bool,
    /// The trace that a message over SCTP joins if it belongs to no connection.
    trace: mayday_common::TraceContext,
    outside: OutsidePeers,
    fragments: fragments::Fragments,
    /// The highest RAN UE ID. S1AP gives it 24 bits, and a TEID for an outside core leaves it 20.
    most_ids: u32,
}

impl Ran {
    /// A RAN with the cells that fall to `seat.position`, none of them yet set up with a core.
    pub fn new(seat: &Seat) -> Self {
        let plan = seat.settings.cell_plan();
        let dealt = plan.iter().filter(|cell| cell.settings.ran.is_none());
        let dealt = dealt.skip(seat.position.into()).step_by(seat.peers.max(1).into());
        let named = plan.iter().filter(|cell| cell.settings.ran == Some(seat.address.instance));
        let own = dealt.filter(|_| seat.position < seat.peers).chain(named);
        Self {
            cells: own.map(|cell| (cell.id, Cell::new(cell.clone()))).collect(),
            plan,
            ue_hosts: Vec::new(),
            cores: Vec::new(),
            connections: FxHashMap::default(),
            by_radio: FxHashMap::default(),
            last_id: 0,
            setting_up: 0,
            draining: false,
            trace: None,
            outside: OutsidePeers::default(),
            fragments: Default::default(),
            most_ids: if seat.settings.ran.joins_over_sctp() { 0xf_ffff } else { 0xff_ffff },
        }
    }

    fn add_connection(&mut self, cell: CellId) -> Option<u32> {
        let cell = self
            .cells
            .get_mut(&cell)
            .filter(|_| self.connections.len() < self.most_ids as usize)?;
        loop {
            self.last_id = self.last_id % self.most_ids + 1;
            if !self.connections.contains_key(&self.last_id) {
                break;
            }
        }
        self.connections.insert(self.last_id, Box::new(Connection::new(self.last_id, cell)));
        self.setting_up += 1;
        Some(self.last_id)
    }

    /// Runs `handle` on a connection, then any queued request or handover that can now start.
    /// Last it updates the timer and the indexes, and deletes the connection if it is released.
    fn with_connection(
        &mut self,
        id: u32,
        cx: &mut Cx<'_>,
        handle: impl FnOnce(&mut ConnectionHandler<'_, '_>),
    ) {
        let Some(conn) = self.connections.get_mut(&id) else { return };
        let Some(cell) = self.cells.get_mut(&conn.cell) else { return };
        let (radio_before, was_secured) = (conn.radio, conn.secured);
        cx.at_cell(conn.cell);
        if cx.is_traced() {
            conn.radio.iter().for_each(|radio| cx.for_ue(radio.ue));
        }
        let mut handler = ConnectionHandler {
            conn,
            cell,
            plan: &self.plan,
            outside: &mut self.outside,
            fragments: &mut self.fragments,
            cx,
        };
        handle(&mut handler);
        handler.serve_queue();
        handler.start_handover();
        handler.ask_to_leave();
        handler.supervise();
        if conn.core.is_some_and(plan::is_over_sctp) {
            conn.trace = cx.cause();
        }

        let released = matches!(conn.state, State::Released);
        if !was_secured && (conn.secured || released) {
            self.setting_up -= 1;
        }
        let radio = conn.radio.filter(|_| !released);
        if radio != radio_before {
            if let Some(before) = radio_before {
                self.by_radio.remove(&(conn.cell, before.ue));
            }
            if let Some(radio) = radio {
                self.by_radio.insert((conn.cell, radio.ue), id);
            }
        }
        if released {
            debug_assert_eq!(conn.procedure, None, "a procedure ended with no outcome");
            cell.incoming_handovers.retain(|&incoming| incoming != id);
            self.connections.remove(&id);
        }
    }

    /// Runs `handle` on each chosen connection, in the order of their ids. Returns their number.
    fn with_connections(
        &mut self,
        cx: &mut Cx<'_>,
        chosen: impl Fn(&Connection) -> bool,
        handle: impl Fn(&mut ConnectionHandler<'_, '_>),
    ) -> usize {
        let mut ids: Vec<u32> =
            self.connections.values().filter(|conn| chosen(conn)).map(|conn| conn.id).collect();
        ids.sort_unstable();
        for &id in &ids {
            cx.on_behalf_of(None, |cx| self.with_connection(id, cx, &handle));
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
        let count = self
            .with_connections(cx, chosen, |handler| handler.request_release(Cause::UserInactivity));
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
        } else {
            self.cores.push(peer);
        }
        for cell in self.cells.values_mut() {
            match peer.role {
                Role::Ue => cell.repeat_broadcast(peer, cx),
                _ => cell.request_setup(peer, cx),
            }
        }
    }

    fn peer_down(&mut self, peer: Address, cx: &mut Cx<'_>) {
        self.outside.forget(peer);
        self.ue_hosts.retain(|&host| host != peer);
        self.cores.retain(|&core| core != peer);
        for cell in self.cells.values_mut() {
            cell.associations.retain(|association| association.core != peer);
            cx.stop(Timer::Setup(cell.config.id, peer));
            cell.setup_failed(peer, LINK_DOWN, cx);
        }
        self.with_connections(
            cx,
            |conn| conn.core == Some(peer),
            |handler| handler.release_locally(LINK_DOWN),
        );
        let of_host = |conn: &Connection| conn.radio.is_some_and(|radio| radio.host == peer);
        self.with_connections(cx, of_host, |handler| handler.radio_connection_lost());
    }

    fn message(&mut self, from: Address, Envelope { route, bytes }: Envelope, cx: &mut Cx<'_>) {
        match (from.role, route) {
            (Role::Ue, Route::Radio { cell, ue, channel }) => {
                self.uplink(from, cell, ue, channel, &bytes, cx)
            }
            (Role::Core, Route::Signalling { cell, .. }) => self.signalling(from, cell, &bytes, cx),
            (Role::Core, Route::Tunnel { teid, qfi }) => {
                self.downlink_packet(from, teid, qfi, &bytes, cx);
            }
            (Role::Core, Route::Socket) => self.socket_message(from, &bytes, cx),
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
                    } else if config.settings.ran == Some(cx.address().instance) && !self.draining {
                        let cell = self.cells.entry(config.id).or_insert(Cell::new(config.clone()));
                        self.cores.iter().for_each(|&core| cell.request_setup(core, cx));
                    }
                }
            }
            Command::Drain => self.drain(cx),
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
            Timer::Supervision(id) => {
                self.with_connection(id, cx, |handler| handler.supervision_expired())
            }
            Timer::Setup(cell, core) => {
                if let Some(cell) = self.cells.get_mut(&cell) {
                    cell.setup_failed(core, "the core did not answer", cx);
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
    let slices = match message {
        Ap::SetupRequest { .. } => Slices::listing(cx.settings.network.slices()),
        _ => Slices::default(),
    };
    match message.encode_with(rat, &slices) {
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
