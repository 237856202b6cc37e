//! What the IMS client needs of the UE around it.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::UeSettings;
use mayday_common::{Failure, Time};
use mayday_types::{Cgi, EmergencyCategory, Imei, Imsi, Key, Plmn, Rat, Tai};

use crate::ImsTimer;

/// What the IMS client needs of the UE around it: settings, time, a bearer, timers and the USIM.
pub trait Host {
    /// The UE's settings, such as its position, its vehicle and the length of a speech burst.
    fn settings(&self) -> &UeSettings;
    /// The time on the network's clock.
    fn now(&self) -> Time;
    /// A random number drawn from the run's seed, for SIP and RTP identifiers.
    fn random(&mut self) -> u64;
    /// The serving cell, for P-Access-Network-Info.
    fn access(&self) -> Option<Access>;
    /// Sends a whole IP packet for the UDP address `remote`, on the bearer whose filter takes it.
    fn send(&mut self, packet: Bytes, remote: SocketAddr);
    /// Starts a timer, anew if it runs. At expiry the UE must call [`crate::ImsClient::expire`].
    fn start(&mut self, timer: ImsTimer, after: Duration);
    /// Stops a timer, if it is running.
    fn stop(&mut self, timer: ImsTimer);
    /// Puts a challenge to the USIM.
    fn authenticate(&mut self, rand: [u8; 16], autn: [u8; 16]) -> Authentication;
    /// Names the span after the message being handled. `name` is called only if there is a span.
    fn name(&mut self, name: impl FnOnce() -> String);
    /// Counts and warns of received bytes that could not be read as `what`, such as `SIP`.
    fn undecodable(&mut self, what: &str, error: impl std::fmt::Display);
    /// Tells the UE how its registration or call has progressed.
    fn tell(&mut self, event: ImsEvent);
    /// Whether calls go to someone else's PSAP, for which the UE prefers G.711.
    fn has_outside_psap(&self) -> bool {
        false
    }
}

/// The UE's serving cell, as the P-Access-Network-Info header describes it.
#[derive(Debug, Clone, Copy)]
pub struct Access {
    /// Whether the cell is LTE or NR.
    pub rat: Rat,
    /// The cell's tracking area.
    pub tai: Tai,
    /// The cell's global identity.
    pub cgi: Cgi,
}

/// The USIM's answer to an IMS AKA challenge.
pub enum Authentication {
    /// The network is authentic, and the sequence number fresh.
    Accepted {
        /// The response RES, which is the password of the digest.
        res: Vec<u8>,
        /// The cipher key CK.
        ck: Key<16>,
        /// The integrity key IK.
        ik: Key<16>,
    },
    /// The MAC in AUTN is wrong, so the network is not authentic; or there is no USIM.
    MacFailure,
    /// The sequence number in AUTN is not fresh.
    SynchFailure {
        /// The token AUTS, from which the HSS recovers the USIM's sequence number.
        auts: [u8; 14],
    },
}

/// The PDN connection that a client works on, and who it is there.
#[derive(Debug, Clone, Copy)]
pub struct Connection {
    /// The UE's IP address on this connection.
    pub local: IpAddr,
    /// The IP address of the P-CSCF. All SIP is sent there, and none is taken from elsewhere.
    pub pcscf: IpAddr,
    /// Whether it is the emergency connection, on which a call goes ahead if registration fails.
    pub emergency: bool,
    /// The UE's equipment identity, by which the network knows an anonymous caller.
    pub imei: Imei,
    /// The IMSI and home network. With them the client registers before it calls; with `None` it
    /// calls anonymously.
    pub subscriber: Option<(Imsi, Plmn)>,
}

/// Whom a call is placed to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Target {
    /// The emergency service of this category. The two eCall categories carry an MSD.
    Emergency(EmergencyCategory),
    /// `urn:service:test.sos.ecall`, on an ordinary connection.
    TestEcall,
    /// A number that the UE does not know as an emergency number.
    Number(String),
}

impl Target {
    /// Whether the call carries an MSD.
    pub fn is_ecall(&self) -> bool {
        use EmergencyCategory::{AutomaticEcall, ManualEcall};
        matches!(self, Self::Emergency(ManualEcall | AutomaticEcall) | Self::TestEcall)
    }
}

/// What the far end has confirmed of a call, beyond its answer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CallRecord {
    /// The 200 acknowledged the MSD of the INVITE (RFC 8147 6).
    pub msd_acknowledged: bool,
    /// The final response to the BYE, whichever end sent that.
    pub bye_status: Option<u16>,
    /// How long the refusal of the call has asked the UE to wait before it calls again.
    pub retry_after: Option<Duration>,
}

/// What the IMS client tells its UE about the registration and the call.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ImsEvent {
    /// The registrar has accepted the REGISTER. The client then places the call by itself.
    Registered,
    /// A call-back came, and the client answers it.
    Called,
    /// The dialog is confirmed. The client then speaks one burst by itself.
    Answered,
    /// The burst has been spoken, and the far end's voice heard in `ue.speech_packets` packets.
    SpeechHeard,
    /// The call was released, by either end.
    Ended,
    /// 380: the number is an emergency number, to be dialled as such.
    Alternative(EmergencyCategory),
    /// The call is over. `retry` is false when the far end refused it for good.
    Failed {
        /// The step that failed, and why.
        failure: Failure,
        /// Whether dialling again might succeed.
        retry: bool,
    },
    /// The far end has put the call on hold.
    Held,
    /// The far end has taken the call off hold.
    Resumed,
    /// The party that the far end referred the call to has answered. The client speaks a burst.
    Transferred,
    /// Real-time text has come. This is its line so far, or all since the user last typed.
    Text(String),
    /// The far end has pressed this key.
    Dtmf(char),
}
