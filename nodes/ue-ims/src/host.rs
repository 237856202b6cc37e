//! What the IMS client needs of the UE around it.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::UeSettings;
use mayday_common::{Failure, Time};
use mayday_types::{Cgi, EmergencyCategory, Imei, Imsi, Key, Plmn, Rat, Tai};

use crate::ImsTimer;

pub trait Host {
    fn settings(&self) -> &UeSettings;
    fn now(&self) -> Time;
    fn random(&mut self) -> u64;
    /// The serving cell, for P-Access-Network-Info.
    fn access(&self) -> Option<Access>;
    /// Sends a whole IP packet for the UDP address `remote`, on the bearer whose filter takes it.
    fn send(&mut self, packet: Bytes, remote: SocketAddr);
    fn start(&mut self, timer: ImsTimer, after: Duration);
    fn stop(&mut self, timer: ImsTimer);
    /// Puts a challenge to the USIM.
    fn authenticate(&mut self, rand: [u8; 16], autn: [u8; 16]) -> Authentication;
    /// Names the span after the message being handled. `name` is called only if there is a span.
    fn name(&mut self, name: impl FnOnce() -> String);
    fn undecodable(&mut self, what: &str, error: impl std::fmt::Display);
    fn tell(&mut self, event: ImsEvent);
}

#[derive(Debug, Clone, Copy)]
pub struct Access {
    pub rat: Rat,
    pub tai: Tai,
    pub cgi: Cgi,
}

pub enum Authentication {
    Accepted { res: Vec<u8>, ck: Key<16>, ik: Key<16> },
    MacFailure,
    SynchFailure { auts: [u8; 14] },
}

/// The PDN connection that a client works on, and who it is there.
#[derive(Debug, Clone, Copy)]
pub struct Connection {
    pub local: IpAddr,
    pub pcscf: IpAddr,
    pub emergency: bool,
    pub imei: Imei,
    /// With this the client registers before it calls. Without it, it calls anonymously.
    pub subscriber: Option<(Imsi, Plmn)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Target {
    /// The two eCall categories carry an MSD.
    Emergency(EmergencyCategory),
    /// `urn:service:test.sos.ecall`, on an ordinary connection.
    TestEcall,
    /// A number that the UE does not know as an emergency number.
    Number(String),
}

/// What the far end has confirmed of a call, beyond its answer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CallRecord {
    /// The 200 acknowledged the MSD of the INVITE (RFC 8147 6).
    pub msd_acknowledged: bool,
    /// The final response to the BYE, whichever end sent that.
    pub bye_status: Option<u16>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ImsEvent {
    Registered,
    /// A call-back came, and the client answers it.
    Called,
    /// The dialog is confirmed. The client then speaks one burst by itself.
    Answered,
    /// As many packets came back as the burst had.
    SpeechHeard,
    /// The call was released, by either end.
    Ended,
    /// 380: the number is an emergency number, to be dialled as such.
    Alternative(EmergencyCategory),
    /// The call is over. `retry` is false when the far end refused it for good.
    Failed {
        failure: Failure,
        retry: bool,
    },
}
