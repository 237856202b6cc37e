//! Building the commands of TS 29.214 5.6.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use itoa::Buffer;
use mayday_types::Plmn;

use crate::avp::*;
use crate::*;

const AUDIO: u32 = 0;
const ENABLED: u32 = 2;
const RTCP: u32 = 1;
const INDICATION_OF_RELEASE_OF_BEARER: u32 = 4;
const DIAMETER_LOGOUT: u32 = 1;
const BEARER_RELEASED: u32 = 0;
/// TS 29.214 5.5 has its permanent failures here, above those of RFC 6733.
const EXPERIMENTAL_RESULTS: std::ops::Range<u32> = 5061..6000;

/// The home network domain of TS 23.003 13.2 (`ims`) or 19.2 (`epc`).
pub fn realm(domain: &[u8; 3], plmn: Plmn) -> [u8; 33] {
    let digits = |number: u16| [100, 10, 1].map(|unit| b'0' + (number / unit % 10) as u8);
    let mut realm = *b"___.mnc___.mcc___.3gppnetwork.org";
    realm[..3].copy_from_slice(domain);
    realm[7..10].copy_from_slice(&digits(plmn.mnc));
    realm[14..17].copy_from_slice(&digits(plmn.mcc));
    realm
}

fn decimal(buffer: &mut Buffer, number: impl itoa::Integer) -> &[u8] {
    buffer.format(number).as_bytes()
}

impl Rx {
    /// Encodes the message in Diameter. `plmn` gives the realms of the P-CSCF and the PCRF.
    pub fn encode(&self, plmn: Plmn) -> Bytes {
        use RxMessage::*;
        let (command, result, from_pcscf, room) = match self.message {
            AaRequest { .. } => (AA, None, true, 896),
            SignallingRequest { .. } => (AA, None, true, 384),
            AaAnswer { result } => (AA, Some(result), false, 256),
            SessionTerminationRequest {} => (SESSION_TERMINATION, None, true, 320),
            SessionTerminationAnswer { result } => (SESSION_TERMINATION, Some(result), false, 256),
            AbortSessionRequest {} => (ABORT_SESSION, None, false, 320),
            AbortSessionAnswer { result } => (ABORT_SESSION, Some(result), true, 256),
        };
        let flags = match result {
            None => REQUEST | PROXIABLE,
            Some(3000..4000) => PROXIABLE | PROTOCOL_ERROR,
            Some(_) => PROXIABLE,
        };
        let mut out = Writer(Vec::with_capacity(room));
        let (version, command_word) = (u32::from(VERSION) << 24, u32::from(flags) << 24 | command);
        for word in [version, command_word, RX_APPLICATION, self.transaction, self.transaction] {
            out.0.extend(word.to_be_bytes());
        }

        let [a, b, c, d] = &mut [Buffer::new(); 4];
        let pcscf: [&[u8]; 4] = [b"pcscf", decimal(a, self.pcscf), b".", &realm(b"ims", plmn)];
        let pcrf: [&[u8]; 4] = [b"pcrf", decimal(b, self.pcrf), b".", &realm(b"epc", plmn)];
        let (high, low) = (decimal(c, self.session >> 32), decimal(d, self.session as u32));
        out.octets(SESSION_ID, &[pcscf[0], pcscf[1], pcscf[2], pcscf[3], b";", high, b";", low]);
        if command == AA || result.is_none() {
            out.number(AUTH_APPLICATION_ID, RX_APPLICATION);
        }
        let (origin, destination) = if from_pcscf { (pcscf, pcrf) } else { (pcrf, pcscf) };
        out.octets(ORIGIN_HOST, &origin);
        out.octets(ORIGIN_REALM, &origin[3..]);
        match result {
            None => {
                out.octets(DESTINATION_REALM, &destination[3..]);
                out.octets(DESTINATION_HOST, &destination);
            }
            Some(result) if EXPERIMENTAL_RESULTS.contains(&result) => {
                out.group(EXPERIMENTAL_RESULT, |out| {
                    out.number(VENDOR_ID, VENDOR_3GPP);
                    out.number(EXPERIMENTAL_RESULT_CODE, result);
                });
            }
            Some(result) => out.number(RESULT_CODE, result),
        }

        match &self.message {
            AaRequest { ue_address, service_urn, ue_port, remote, bandwidth_kbps } => {
                speech(&mut out, SocketAddr::new(*ue_address, *ue_port), *remote, *bandwidth_kbps);
                framed_address(&mut out, *ue_address);
                if let Some(urn) = service_urn {
                    out.octets(SERVICE_URN, &[urn.as_bytes()]);
                }
            }
            SignallingRequest { ue_address } => {
                out.group(MEDIA_COMPONENT_DESCRIPTION, |out| {
                    out.number(MEDIA_COMPONENT_NUMBER, 0);
                    out.group(MEDIA_SUB_COMPONENT, |out| {
                        out.number(FLOW_NUMBER, 0);
                        out.number(FLOW_USAGE, AF_SIGNALLING);
                    });
                });
                out.number(SPECIFIC_ACTION, INDICATION_OF_RELEASE_OF_BEARER);
                framed_address(&mut out, *ue_address);
            }
            SessionTerminationRequest {} => out.number(TERMINATION_CAUSE, DIAMETER_LOGOUT),
            AbortSessionRequest {} => out.number(ABORT_CAUSE, BEARER_RELEASED),
            _ => {}
        }
        out.set_length(0, 1);
        out.0.into()
    }
}

fn framed_address(out: &mut Writer, address: IpAddr) {
    match address {
        IpAddr::V4(ip) => out.octets(FRAMED_IP_ADDRESS, &[&ip.octets()]),
        IpAddr::V6(ip) => out.octets(FRAMED_IPV6_PREFIX, &[&[0, 128], &ip.octets()]),
    }
}

/// One audio component: an RTP flow and an RTCP flow, each with a filter for either direction.
fn speech(out: &mut Writer, ue: SocketAddr, remote: SocketAddr, bandwidth_kbps: u32) {
    let (ue_ip, remote_ip) = (ue.ip().to_string(), remote.ip().to_string());
    // 5.3.8: "out" is the downlink.
    let filters = [
        ("permit out 17 from ", &remote_ip, &ue_ip, ue.port()),
        ("permit in 17 from ", &ue_ip, &remote_ip, remote.port()),
    ];
    out.group(MEDIA_COMPONENT_DESCRIPTION, |out| {
        out.number(MEDIA_COMPONENT_NUMBER, 1);
        for rtcp in [false, true] {
            out.group(MEDIA_SUB_COMPONENT, |out| {
                out.number(FLOW_NUMBER, 1 + u32::from(rtcp));
                for (action, from, to, port) in filters {
                    let mut buffer = Buffer::new();
                    let port = buffer.format(port.saturating_add(rtcp.into()));
                    let rule = [action, from, " to ", to, " ", port];
                    out.octets(FLOW_DESCRIPTION, &rule.map(str::as_bytes));
                }
                if rtcp {
                    out.number(FLOW_USAGE, RTCP);
                }
            });
        }
        out.number(MEDIA_TYPE, AUDIO);
        out.number(MAX_REQUESTED_BANDWIDTH_UL, bandwidth_kbps.saturating_mul(1000));
        out.number(MAX_REQUESTED_BANDWIDTH_DL, bandwidth_kbps.saturating_mul(1000));
        out.number(FLOW_STATUS, ENABLED);
    });
}
