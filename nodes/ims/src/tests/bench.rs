//! One UE, a core that only answers on Rx, and the IMS, on a link that can misbehave.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::UeSettings;
use mayday_common::*;
use mayday_packet::{Packet, udp_packet};
use mayday_rx::{DIAMETER_SUCCESS, Rx, RxMessage};
use mayday_security::{AkaFailure, SequenceNumbers};
use mayday_sip::{Hop, Notice, describe};
use mayday_types::{Cgi, Imei, Imsi, Plmn, Rat, Tai};
use mayday_ue_ims::*;

use crate::Ims;

pub const CORE: Address = Address { role: Role::Core, instance: 3 };
pub const SOCKETS: Address = mayday_common::plan::SIP_SOCKETS;
const IMS: Address = Address { role: Role::Ims, instance: 1 };
const HOP: Duration = Duration::from_millis(1);

pub struct Phone {
    settings: Arc<Settings>,
    pub rat: Rat,
    now: Time,
    random: fastrand::Rng,
    usim: SequenceNumbers,
    timers: HashMap<ImsTimer, Time>,
    sent: Vec<Bytes>,
    events: Vec<ImsEvent>,
}

fn imsi() -> Imsi {
    Imsi::new(Plmn::TEST, 1).unwrap()
}

impl Host for Phone {
    fn settings(&self) -> &UeSettings {
        &self.settings.ue
    }

    fn now(&self) -> Time {
        self.now
    }

    fn random(&mut self) -> u64 {
        self.random.u64(..)
    }

    fn access(&self) -> Option<Access> {
        let plmn = Plmn::TEST;
        Some(Access { rat: self.rat, tai: Tai { plmn, tac: 0x2a }, cgi: Cgi { plmn, cell: 0x101 } })
    }

    fn send(&mut self, packet: Bytes, _: SocketAddr) {
        self.sent.push(packet);
    }

    fn start(&mut self, timer: ImsTimer, after: Duration) {
        self.timers.insert(timer, self.now + after);
    }

    fn stop(&mut self, timer: ImsTimer) {
        self.timers.remove(&timer);
    }

    fn authenticate(&mut self, rand: [u8; 16], autn: [u8; 16]) -> Authentication {
        let secrets = self.settings.subscribers.usim_secrets(imsi(), self.settings.ue.own_keys());
        match secrets.credentials().authenticate(&mut self.usim, rand, autn) {
            Ok(aka) => {
                Authentication::Accepted { res: aka.res().into(), ck: aka.ck(), ik: aka.ik() }
            }
            Err(AkaFailure::Mac) => Authentication::MacFailure,
            Err(AkaFailure::Synch { auts }) => Authentication::SynchFailure { auts },
        }
    }

    fn name(&mut self, _: impl FnOnce() -> String) {}

    fn undecodable(&mut self, what: &str, error: impl Display) {
        panic!("the IMS sent an undecodable {what}: {error}");
    }

    fn tell(&mut self, event: ImsEvent) {
        self.events.push(event);
    }

    fn has_outside_psap(&self) -> bool {
        self.settings.ims.next_hop.is_some()
    }
}

pub fn payload(packet: &Bytes) -> Bytes {
    let Ok(Packet::Udp(datagram)) = Packet::decode(packet) else { panic!("not UDP") };
    datagram.payload
}

/// A message that was sent, whether or not it arrived.
pub struct Sent {
    /// As `INVITE`, `200 BYE`, `Rtp` or `AaRequest`.
    pub name: String,
    pub uplink: bool,
    pub envelope: Envelope,
}

pub struct Bench {
    pub ims: Shard<Ims>,
    /// In a run every input is traced, so that the IMS reports what it sees.
    is_in_run: bool,
    pub client: ImsClient,
    pub connection: Connection,
    pub phone: Phone,
    in_flight: BTreeMap<(Time, usize, u8), (bool, Envelope)>,
    pub log: Vec<Sent>,
    read: usize,
    pub msds: Vec<Vec<(String, String)>>,
    /// The Rx sessions that the core holds.
    pub sessions: HashSet<u64>,
    /// What the IMS has given to its sockets.
    pub departed: Vec<(Hop, Bytes)>,
    pub media: Vec<(Hop, Bytes)>,
    /// The RTP ports that are open, and the end of their range.
    pub ports: HashSet<u16>,
    pub last_port: u16,
    /// Whether outside peers say back the media that they get.
    pub echoes: bool,
    from_sockets: Vec<Bytes>,
    pub warnings: Vec<String>,
    pub bearer_result: u32,
    /// The names of messages that never arrive.
    pub blocked: Vec<&'static str>,
    /// The share of messages that are lost, and the share that come again up to a second later.
    pub trouble: (f32, f32),
}

impl Bench {
    pub fn anonymous(settings: Settings) -> Self {
        Self::new(settings, 0, |_| {})
    }

    pub fn subscriber(settings: Settings) -> Self {
        Self::new(settings, 0, Self::with_usim)
    }

    pub fn with_usim(connection: &mut Connection) {
        connection.subscriber = Some((imsi(), Plmn::TEST));
    }

    pub fn on_ipv6(connection: &mut Connection) {
        connection.local = (plan::ue_ipv6_prefix(CORE.instance, 1)
            | "::9".parse::<std::net::Ipv6Addr>().unwrap())
        .into();
        connection.pcscf = plan::ims_addresses(IMS.instance).1.into();
    }

    pub fn new(settings: Settings, seed: u64, change: impl FnOnce(&mut Connection)) -> Self {
        Self::with_spans(settings, seed, Box::new(NoSpans), change)
    }

    pub fn with_spans(
        settings: Settings,
        seed: u64,
        spans: Box<dyn mayday_common::Spans>,
        change: impl FnOnce(&mut Connection),
    ) -> Self {
        let settings = Arc::new(settings);
        let seat = Seat { address: IMS, position: 0, peers: 1, settings: settings.clone(), seed };
        let mut connection = Connection {
            local: plan::ue_ipv4(CORE.instance, 1).into(),
            pcscf: plan::ims_addresses(IMS.instance).0.into(),
            emergency: true,
            imei: Imei::TEST,
            subscriber: None,
        };
        change(&mut connection);
        let phone = Phone {
            rat: Rat::Lte,
            now: Time(1_700_000_000_000_000_000),
            random: fastrand::Rng::with_seed(seed),
            usim: SequenceNumbers::new(settings.ue.sqn),
            settings,
            timers: HashMap::new(),
            sent: Vec::new(),
            events: Vec::new(),
        };
        Self {
            is_in_run: !spans.is_standing(),
            ims: Shard::new(Ims::new(&seat), seat, spans),
            client: ImsClient::new(connection),
            connection,
            phone,
            in_flight: BTreeMap::new(),
            log: Vec::new(),
            read: 0,
            msds: Vec::new(),
            sessions: HashSet::new(),
            departed: Vec::new(),
            media: Vec::new(),
            ports: HashSet::new(),
            last_port: 60_000,
            echoes: true,
            from_sockets: Vec::new(),
            warnings: Vec::new(),
            bearer_result: DIAMETER_SUCCESS,
            blocked: Vec::new(),
            trouble: (0.0, 0.0),
        }
    }

    pub fn dial(&mut self, target: Target) -> Vec<ImsEvent> {
        self.client.dial(target, &mut self.phone);
        self.wait(0.2)
    }

    pub fn hang_up(&mut self) -> Vec<ImsEvent> {
        self.client.hang_up(&mut self.phone);
        self.wait(0.2)
    }

    pub fn psap(&mut self, action: PsapAction) -> Vec<ImsEvent> {
        self.input(Input::Command(Command::Psap(action)));
        self.wait(0.2)
    }

    pub fn input(&mut self, input: Input) {
        let mut output = Output::default();
        self.ims.handle(self.phone.now, input, self.is_in_run.then(Box::default), &mut output);
        self.take(output);
    }

    /// Sends SIP from an address that has no client, and gives the names of what follows.
    pub fn inject(&mut self, from: &str, message: &[u8]) -> String {
        let (from, to): (IpAddr, _) = (from.parse().unwrap(), self.connection.pcscf);
        let packet = udp_packet((from, 5070).into(), (to, plan::SIP_PORT).into(), message).unwrap();
        self.post(true, Route::Packet, packet);
        self.read = self.log.len();
        self.wait(0.2);
        self.flow()
    }

    pub fn notify(&mut self, notice: Notice, hop: Hop, message: &[u8]) {
        let envelope = Envelope { route: Route::Socket, bytes: notice.encode(hop, message) };
        self.input(Input::Message { from: SOCKETS, envelope });
    }

    pub fn arrive(&mut self, hop: Hop, message: impl AsRef<[u8]>) {
        self.notify(Notice::Message, hop, message.as_ref());
    }

    /// Takes the messages that have left for a peer, which must have these names.
    #[track_caller]
    pub fn sent_to<const N: usize>(&mut self, hop: Hop, names: [&str; N]) -> [Bytes; N] {
        let sent = self.departed.extract_if(.., |(to, _)| *to == hop);
        let sent: Vec<_> = sent.map(|(_, message)| message).collect();
        let seen: Vec<_> = sent.iter().map(|message| describe(message).unwrap().name).collect();
        assert_eq!(seen, names);
        sent.try_into().unwrap()
    }

    /// Lets time pass, and gives what the client has told.
    pub fn wait(&mut self, seconds: f64) -> Vec<ImsEvent> {
        let end = self.phone.now + Duration::from_secs_f64(seconds);
        loop {
            for packet in std::mem::take(&mut self.phone.sent) {
                self.post(true, Route::Packet, packet);
            }
            let arrival = self.in_flight.first_key_value().map(|(key, _)| key.0);
            let timer = self
                .phone
                .timers
                .iter()
                .map(|(&timer, &at)| (at, timer))
                .min_by_key(|(at, timer)| (*at, *timer as u8));
            let due = [arrival, timer.map(|(at, _)| at), self.ims.next_deadline()];
            let Some(now) = due.into_iter().flatten().min().filter(|&now| now <= end) else {
                break;
            };
            self.phone.now = now;
            if arrival == Some(now) {
                let (uplink, envelope) = self.in_flight.pop_first().unwrap().1;
                self.deliver(uplink, envelope);
            } else if let Some((_, timer)) = timer.filter(|&(at, _)| at == now) {
                self.phone.timers.remove(&timer);
                self.client.expire(timer, &mut self.phone);
            } else {
                let mut output = Output::default();
                self.ims.expire(now, 1, &mut output);
                self.take(output);
            }
        }
        self.phone.now = end;
        std::mem::take(&mut self.phone.events)
    }

    fn take(&mut self, output: Output) {
        for Outgoing { to, envelope, .. } in output.messages {
            if to == SOCKETS {
                self.be_the_sockets(envelope.bytes);
                continue;
            }
            assert_eq!(to, CORE);
            self.post(false, envelope.route, envelope.bytes);
        }
        for (_, report) in output.reports {
            match report {
                Report::Msd { fields } => self.msds.push(fields),
                Report::Warning { text, .. } => self.warnings.push(text),
                _ => {}
            }
        }
        for bytes in std::mem::take(&mut self.from_sockets) {
            let envelope = Envelope { route: Route::Socket, bytes };
            self.input(Input::Message { from: SOCKETS, envelope });
        }
    }

    fn be_the_sockets(&mut self, bytes: Bytes) {
        let (notice, mut hop, payload) = Notice::decode(bytes).unwrap();
        match notice {
            Notice::Message | Notice::Request => self.departed.push((hop, payload)),
            Notice::Media => {
                assert!(self.ports.contains(&(hop.local.port() & !1)));
                self.media.push((hop, payload.clone()));
                if self.echoes {
                    self.from_sockets.push(Notice::Media.encode(hop, &payload));
                }
            }
            Notice::OpenMedia => {
                let free =
                    (20_000..self.last_port).step_by(2).find(|port| !self.ports.contains(port));
                self.ports.extend(free);
                hop.local.set_port(free.unwrap_or(0));
                let why = if free.is_some() { "" } else { "no port is free" };
                self.from_sockets
                    .push(Notice::MediaOpened.encode(hop, &[&payload, why.as_bytes()].concat()));
            }
            Notice::CloseMedia => _ = self.ports.remove(&hop.local.port()),
            _ => {}
        }
    }

    pub fn post(&mut self, uplink: bool, route: Route, bytes: Bytes) {
        let name = match Packet::decode(&bytes) {
            _ if route == Route::Rx => Rx::decode(&bytes).unwrap().name().into(),
            Ok(Packet::Udp(udp))
                if [udp.source.port(), udp.destination.port()].contains(&plan::SIP_PORT) =>
            {
                describe(&udp.payload).map_or("malformed".into(), |sip| sip.name)
            }
            Ok(Packet::Udp(udp)) if mayday_media::Rtcp::is_rtcp(&udp.payload) => "Rtcp".into(),
            _ => "Rtp".to_owned(),
        };
        let (envelope, random) = (Envelope { route, bytes }, &mut self.phone.random);
        let delays = [
            (random.f32() >= self.trouble.0).then_some(HOP),
            (random.f32() < self.trouble.1).then(|| HOP * random.u32(1..1000)),
        ];
        for (copy, delay) in (0..).zip(delays).filter(|_| !self.blocked.contains(&name.as_str())) {
            if let Some(delay) = delay {
                self.in_flight.insert(
                    (self.phone.now + delay, self.log.len(), copy),
                    (uplink, envelope.clone()),
                );
            }
        }
        self.log.push(Sent { name, uplink, envelope });
    }

    fn deliver(&mut self, uplink: bool, envelope: Envelope) {
        if uplink {
            return self.input(Input::Message { from: CORE, envelope });
        }
        if envelope.route == Route::Packet {
            let Ok(Packet::Udp(datagram)) = Packet::decode(&envelope.bytes) else {
                panic!("not UDP")
            };
            if datagram.destination.ip() == self.connection.local {
                self.client.receive(datagram, &mut self.phone);
            }
            return;
        }
        let request = Rx::decode(&envelope.bytes).unwrap();
        let message = match request.message {
            RxMessage::AaRequest { .. } => {
                if self.bearer_result == DIAMETER_SUCCESS {
                    self.sessions.insert(request.session);
                }
                RxMessage::AaAnswer { result: self.bearer_result }
            }
            RxMessage::SignallingRequest { .. } => {
                self.sessions.insert(request.session);
                RxMessage::AaAnswer { result: DIAMETER_SUCCESS }
            }
            RxMessage::SessionTerminationRequest {} => {
                self.sessions.remove(&request.session);
                RxMessage::SessionTerminationAnswer { result: DIAMETER_SUCCESS }
            }
            _ => return,
        };
        self.post(true, Route::Rx, Rx { message, ..request }.encode(Plmn::TEST));
    }

    /// The core tells the IMS that the UE's connection is gone.
    pub fn abort_sessions(&mut self) {
        Vec::from_iter(self.sessions.clone()).into_iter().for_each(|it| self.abort_session(it));
    }

    fn abort_session(&mut self, session: u64) {
        let message = RxMessage::AbortSessionRequest {};
        let request =
            Rx { session, pcscf: IMS.instance, pcrf: CORE.instance, transaction: 1, message };
        self.post(true, Route::Rx, request.encode(Plmn::TEST));
        self.wait(0.2);
    }

    /// The names of the messages since the last call of this, without speech.
    pub fn flow(&mut self) -> String {
        let sent = &self.log[std::mem::replace(&mut self.read, self.log.len())..];
        let names: Vec<_> =
            sent.iter().map(|sent| &*sent.name).filter(|name| !name.starts_with("Rt")).collect();
        names.join(", ")
    }

    pub fn count(&self, name: &str) -> usize {
        self.log.iter().filter(|sent| sent.name == name).count()
    }

    pub fn last(&self, name: &str) -> &Bytes {
        &self.log.iter().rfind(|sent| sent.name == name).expect(name).envelope.bytes
    }

    /// Checks fields of the last SIP message of this name. An empty value means an absent field.
    #[track_caller]
    pub fn expect(&self, name: &str, expected: &[(&str, &str)]) {
        let fields: HashMap<_, _> =
            describe(&payload(self.last(name))).unwrap().fields.into_iter().collect();
        for &(field, value) in expected {
            assert!(mayday_sip::FIELD_NAMES.contains(&field), "{field}");
            assert_eq!(fields.get(field).map_or("", String::as_str), value, "{field} of {name}");
        }
    }

    /// The failed procedures since the last call, each as `peer: UE: cause`.
    pub fn failures(&mut self) -> Vec<String> {
        let all = self.ims.take_incidents().first.into_iter().filter(|it| it.procedure.is_some());
        all.map(|it| format!("{}: {}: {}", it.peer, it.ue, it.cause)).collect()
    }

    pub fn counter(&self, counter: Counter) -> u64 {
        self.ims.status().metrics.counter(counter)
    }

    /// Calls and registrations.
    pub fn contexts(&self) -> (usize, usize) {
        let contexts = self.ims.status().contexts;
        (contexts["calls"], contexts["registrations"])
    }

    pub fn client_timers(&self) -> usize {
        self.phone.timers.len()
    }

    #[track_caller]
    pub fn assert_nothing_left(&self) {
        assert_eq!((&self.departed[..], self.ports.len()), (&[][..], 0));
        let status = self.ims.status();
        assert_eq!((self.contexts(), status.timers, status.unfinished), ((0, 0), 0, 0));
        assert_eq!(
            (self.client.is_in_call(), self.client_timers(), self.sessions.len()),
            (false, 0, 0)
        );
    }
}
