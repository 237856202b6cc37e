//! One of each message, with optional parts present and absent.

use std::net::{IpAddr, SocketAddr};

use crate::*;

impl Rx {
    /// Test data: each Rx message at least once, with IPv4 and IPv6, success and failure.
    pub fn samples() -> Vec<Self> {
        let request = |ue_address, remote, service_urn: Option<&str>| RxMessage::AaRequest {
            ue_address,
            service_urn: service_urn.map(str::to_owned),
            ue_port: 5004,
            remote: SocketAddr::new(remote, 6004),
            bandwidth_kbps: 41,
        };
        let ipv6 = |subnet, host| IpAddr::from([0x2001, 0xdb8, subnet, 0, 0, 0, 0, host]);
        let messages = [
            request([10, 45, 0, 2].into(), [192, 0, 2, 1].into(), Some("sos.police")),
            request(ipv6(1, 2), ipv6(0, 1), None),
            RxMessage::AaAnswer { result: DIAMETER_SUCCESS },
            RxMessage::AaAnswer { result: IP_CAN_SESSION_NOT_AVAILABLE },
            RxMessage::SessionTerminationRequest {},
            RxMessage::SessionTerminationAnswer { result: DIAMETER_UNKNOWN_SESSION_ID },
            RxMessage::AbortSessionRequest {},
            RxMessage::AbortSessionAnswer { result: DIAMETER_SUCCESS },
            RxMessage::SignallingRequest { ue_address: [10, 45, 0, 2].into() },
        ];
        let sample = |message| {
            let pcrf = if matches!(message, RxMessage::AbortSessionAnswer { .. }) { 0 } else { 3 };
            Self { session: 5 << 32 | 77, pcscf: 2, pcrf, transaction: 9, message }
        };
        messages.map(sample).into()
    }
}
