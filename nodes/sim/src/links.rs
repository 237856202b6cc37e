//! The links between simulated nodes, and the messages in flight on them.

use std::collections::BTreeMap;
use std::time::Duration;

use mayday_common::{Address, Outgoing, Route, Time};

/// What goes wrong on every link. A link keeps its order whatever these are.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Impairments {
    /// The share of messages lost, from 0 to 1. A real cell repeats its system information, so
    /// that is never lost.
    pub loss: f64,
    /// The share of messages that arrive twice.
    pub duplication: f64,
    /// The longest that a message takes.
    pub delay: Duration,
}

pub(crate) struct Flight {
    pub from: Address,
    pub message: Outgoing,
    /// How many messages led to this one, since the command or timer that began the chain.
    pub hops: u32,
}

type Interceptor = Box<dyn FnMut(Address, &mut Outgoing) -> bool>;

pub(crate) struct Links {
    pub impairments: Impairments,
    pub impaired: Box<dyn Fn(&Route) -> bool>,
    pub interceptor: Option<Interceptor>,
    random: fastrand::Rng,
    /// Each direction of each link that is up, and when its last message arrives.
    last_arrivals: BTreeMap<(Address, Address), Time>,
    /// By arrival, then by a serial number.
    flights: BTreeMap<(Time, u64), Flight>,
    serial: u64,
}

impl Links {
    pub fn new() -> Self {
        Self {
            impairments: Impairments::default(),
            impaired: Box::new(|_| true),
            interceptor: None,
            random: fastrand::Rng::with_seed(0),
            last_arrivals: BTreeMap::new(),
            flights: BTreeMap::new(),
            serial: 0,
        }
    }

    pub fn reset(&mut self, seed: u64) {
        self.random.seed(seed);
        self.last_arrivals.clear();
        self.flights.clear();
    }

    pub fn is_up(&self, a: Address, b: Address) -> bool {
        self.last_arrivals.contains_key(&(a, b))
    }

    pub fn raise(&mut self, a: Address, b: Address) {
        self.last_arrivals.extend([((a, b), Time(0)), ((b, a), Time(0))]);
    }

    pub fn cut(&mut self, a: Address, b: Address) {
        let ways = [(a, b), (b, a)];
        self.last_arrivals.retain(|way, _| !ways.contains(way));
        self.flights.retain(|_, flight| !ways.contains(&(flight.from, flight.message.to)));
    }

    pub fn send(&mut self, now: Time, mut flight: Flight) {
        let kept =
            self.interceptor.as_mut().is_none_or(|keep| keep(flight.from, &mut flight.message));
        if !kept || !self.is_up(flight.from, flight.message.to) {
            return;
        }
        let Impairments { loss, duplication, delay } = self.impairments;
        let route = flight.message.envelope.route;
        if (self.impaired)(&route) {
            if self.random.f64() < loss && !matches!(route, Route::Broadcast { .. }) {
                return;
            }
            if self.random.f64() < duplication {
                let arrival = now + delay.mul_f64(self.random.f64());
                self.enqueue(arrival, Flight { message: flight.message.clone(), ..flight });
            }
        }
        let arrival = now + delay.mul_f64(self.random.f64());
        self.enqueue(arrival, flight);
    }

    /// The message arrives at `arrival`, or else behind those that are ahead of it on its link.
    pub fn enqueue(&mut self, mut arrival: Time, flight: Flight) {
        if let Some(last) = self.last_arrivals.get_mut(&(flight.from, flight.message.to)) {
            arrival = arrival.max(*last);
            *last = arrival;
        }
        self.serial += 1;
        self.flights.insert((arrival, self.serial), flight);
    }

    pub fn next_arrival(&self) -> Option<Time> {
        self.flights.first_key_value().map(|(key, _)| key.0)
    }

    pub fn take_arrived(&mut self, now: Time) -> Option<Flight> {
        self.flights.first_entry().filter(|first| first.key().0 <= now).map(|first| first.remove())
    }
}
