//! Session management: PDN connections and PDU sessions, and the speech bearers on them.
//!
//! One request at a time is outstanding on a connection. Whenever none is, [`Work::reconcile`]
//! compares what the connection has with what it should have, and starts the next.

mod close;
mod messages;
mod open;
mod reconcile;
mod request;
mod resources;

use mayday_nas::{RequestType, RequestedOptions, Session, SessionMessage};
use mayday_types::{BitRates, PacketFilter, PdnType, Qos, Teid};

use crate::context::Unanswered;

/// The APN of every emergency connection, whatever the UE asks for (TS 23.401 4.3.12.1).
pub(crate) const EMERGENCY_APN: &str = "sos";

/// A PDN connection or a PDU session.
pub(crate) struct Pdn {
    /// The default bearer's identity, or the PDU session's.
    pub id: u8,
    pub pti: u8,
    pub emergency: bool,
    /// Of the default bearer: 5 for IMS signalling, else 9 (TS 36.508 table 6.6.1-1).
    pub qci: u8,
    pub pdn_type: PdnType,
    /// Its place in the address pool.
    pub address: u32,
    /// The instance of its P-CSCF.
    pub ims: Option<u16>,
    pub downlink: Option<Teid>,
    /// The UE has accepted it.
    pub active: bool,
    /// 5GS: the message that gave it to the UE, which has no answer.
    pub accept: Option<bytes::Bytes>,
    /// It is to be released, with the PTI of the UE's request for that, or 0.
    pub closing: Option<u8>,
    /// The Rx session in which its P-CSCF waits to hear that it is gone.
    pub signalling: Option<u64>,
    /// The speech bearer that the P-CSCF wants.
    pub call: Option<Box<Call>>,
    /// The one that the UE has, or has been sent.
    pub speech: Option<Box<Speech>>,
    pub unanswered: Option<Box<Unanswered>>,
}

pub(crate) struct Call {
    pub ims: u16,
    pub session: u64,
    pub filter: PacketFilter,
    /// The transaction of the request that is answered when the bearer is up.
    pub awaiting: Option<u32>,
}

pub(crate) struct Speech {
    /// The bearer's identity, or the QFI.
    pub id: u8,
    pub filter: PacketFilter,
    pub downlink: Option<Teid>,
    /// The UE has accepted it.
    pub active: bool,
}

impl Pdn {
    pub fn qos(&self) -> Qos {
        Qos { qci: self.qci, rates: None }
    }

    /// As the reference flows of TS 38.508-1 4.8.2.
    pub fn qfi(&self) -> u8 {
        if self.qci == 5 { 2 } else { 1 }
    }
}

/// QCI 1, with the rates of the reference bearer or flow.
pub(crate) fn speech_qos(maximum_kbps: u32) -> Qos {
    Qos { qci: 1, rates: Some(BitRates { guaranteed_kbps: 128, maximum_kbps }) }
}

/// A UE's request for a connection, in either system.
pub(crate) struct PdnRequest {
    /// 5GS only: the UE chooses the identity.
    pub id: u8,
    pub pti: u8,
    pub emergency: bool,
    pub pdn_type: PdnType,
    pub apn: Option<String>,
    pub options: RequestedOptions,
    pub esm_information: bool,
}

impl PdnRequest {
    /// In 5GS the request type and the DNN come in the transport message around `session`.
    pub fn read(
        session: Session,
        request_type: Option<RequestType>,
        dnn: Option<String>,
    ) -> Option<Self> {
        let (request_type, pdn_type, apn, options, esm_information) = match session.message {
            SessionMessage::PdnConnectivityRequest {
                request_type,
                pdn_type,
                esm_information_transfer,
                apn,
                options,
            } => (Some(request_type), pdn_type, apn, options, esm_information_transfer),
            SessionMessage::PduSessionEstablishmentRequest { pdn_type, options, .. } => {
                (request_type, pdn_type.unwrap_or_default(), dnn, options, false)
            }
            _ => return None,
        };
        let emergency =
            matches!(request_type, Some(RequestType::Emergency | RequestType::ExistingEmergency));
        Some(Self {
            id: session.id,
            pti: session.pti,
            emergency,
            pdn_type,
            apn,
            options,
            esm_information,
        })
    }
}
