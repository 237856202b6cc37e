//! A connection's dedicated bearers, or in 5GS its QoS flows other than the default one.

use std::net::SocketAddr;

use mayday_nas::{MoreIes, QosFlow, QosRule};
use mayday_packet::UDP;
use mayday_types::{PacketFilter, Qos};
use smallvec::SmallVec;

use super::{Pdn, SpeechStatus};

/// More filters on one bearer are not kept (TS 24.008 10.5.6.12 has room for 16).
const MOST_FILTERS: usize = 64;

pub(super) struct DedicatedBearer {
    /// The bearer's identity, or the QFI.
    pub id: u8,
    /// Its uplink filters, each with its own identifier or, in 5GS, its rule's.
    filters: SmallVec<[(u8, PacketFilter); 1]>,
    /// The UE has told the network that it has it.
    is_accepted: bool,
    /// It has a guaranteed bit rate.
    pub is_guaranteed: bool,
    /// An RTP packet has come down on it.
    pub has_carried: bool,
}

impl DedicatedBearer {
    fn new(id: u8, is_accepted: bool) -> Self {
        Self { id, filters: SmallVec::new(), is_accepted, is_guaranteed: false, has_carried: false }
    }

    /// An EPS bearer that the UE accepts, with the TFT that is in `more`.
    pub fn of_eps(id: u8, qos: Qos, more: &MoreIes) -> Self {
        let mut bearer = Self::new(id, true);
        bearer.modify(Some(qos), more);
        bearer
    }

    /// EPS: takes a new QoS, if there is one, and the changes to its TFT.
    pub fn modify(&mut self, qos: Option<Qos>, more: &MoreIes) {
        self.is_guaranteed = qos.map_or(self.is_guaranteed, |qos| qos.is_guaranteed());
        self.filters.retain(|(id, _)| !more.dropped_filters.contains(id));
        more.filters.iter().for_each(|&filter| self.add(filter));
    }

    fn add(&mut self, filter: (u8, PacketFilter)) {
        if self.filters.len() < MOST_FILTERS {
            self.filters.push(filter);
        }
    }

    fn has_rule(&self, rule: u8) -> bool {
        self.filters.iter().any(|(own, _)| *own == rule)
    }

    fn status(&self) -> SpeechStatus {
        match (self.is_accepted, self.has_carried) {
            (false, _) => SpeechStatus::Unaccepted,
            (true, false) => SpeechStatus::Unused,
            (true, true) if !self.is_guaranteed => SpeechStatus::BestEffort,
            (true, true) => SpeechStatus::Used,
        }
    }
}

/// What an accept or a modification of a PDU session does to its QoS rules and flows.
pub(super) struct FlowChanges<'a> {
    pub rules: &'a [QosRule],
    pub flows: &'a [QosFlow],
    pub deleted_rules: &'a [u8],
    pub deleted_flows: &'a [u8],
    pub more: &'a MoreIes,
}

impl Pdn {
    /// How far its speech bearer has got, if it has one: the dedicated bearer that speech has come
    /// down, or else one that it could.
    pub(crate) fn speech_status(&self) -> Option<SpeechStatus> {
        let for_speech = self.dedicated.iter().filter(|it| it.is_guaranteed || it.has_carried);
        for_speech.max_by_key(|it| (it.has_carried, it.is_guaranteed)).map(DedicatedBearer::status)
    }

    /// The dedicated bearer whose filters take a UDP packet for `remote`. A guaranteed one is first.
    pub(super) fn bearer_for(&self, remote: SocketAddr) -> Option<&DedicatedBearer> {
        let takes =
            |(_, filter): &(u8, PacketFilter)| filter.matches(remote.ip(), UDP, remote.port());
        let taking = self.dedicated.iter().filter(|bearer| bearer.filters.iter().any(takes));
        taking.min_by_key(|bearer| !bearer.is_guaranteed)
    }

    /// 5GS: applies changes (TS 24.501 6.3.2.3). A flow goes when it is deleted, or its last rule is.
    pub(super) fn change_flows(&mut self, changes: FlowChanges<'_>, is_accepted: bool) {
        let FlowChanges { rules, flows, deleted_rules, deleted_flows, more } = changes;
        let flow_of = |rule: u8| {
            let created = rules.iter().find(|it| it.id == rule).map(|it| it.qfi);
            created.or(self.dedicated.iter().find(|it| it.has_rule(rule)).map(|it| it.id))
        };
        let added: SmallVec<[_; 1]> =
            more.filters.iter().map(|&filter| (flow_of(filter.0), filter)).collect();
        self.dedicated.retain_mut(|flow| {
            let loses_rule = deleted_rules.iter().any(|&rule| flow.has_rule(rule));
            flow.filters.retain(|(rule, _)| {
                let is_replaced =
                    more.dropped_filters.contains(rule) || rules.iter().any(|it| it.id == *rule);
                !is_replaced && !deleted_rules.contains(rule)
            });
            !(deleted_flows.contains(&flow.id) || loses_rule && flow.filters.is_empty())
        });
        for rule in rules.iter().filter(|rule| !rule.default) {
            match self.dedicated.iter_mut().find(|flow| flow.id == rule.qfi) {
                Some(flow) => flow.is_accepted = is_accepted,
                None => self.add_dedicated(DedicatedBearer::new(rule.qfi, is_accepted)),
            }
        }
        for flow in &mut self.dedicated {
            let id = flow.id;
            added
                .iter()
                .filter(|(qfi, _)| *qfi == Some(id))
                .for_each(|&(_, filter)| flow.add(filter));
            let described = flows.iter().find(|it| it.qfi == id);
            flow.is_guaranteed = described.map_or(flow.is_guaranteed, |it| it.qos.is_guaranteed());
        }
    }

    /// Adds a bearer, in place of any that has its identity.
    pub(super) fn add_dedicated(&mut self, bearer: DedicatedBearer) {
        self.dedicated.retain(|earlier| earlier.id != bearer.id);
        // Nearly every connection that has any has one.
        self.dedicated.reserve_exact(1);
        self.dedicated.push(bearer);
    }
}

#[cfg(test)]
mod tests {
    use mayday_nas::{Nas, Session, SessionMessage};
    use mayday_types::{BitRates, Direction, PdnType, Rat};

    use super::*;

    /// Applies a modification that adds (rule, QFI, port, whether guaranteed) and deletes rules.
    fn modify(pdn: &mut Pdn, added: &[(u8, u8, u16, bool)], deleted_rules: &[u8]) {
        let rule = |&(id, qfi, port, _)| {
            let filter =
                PacketFilter { remote_ports: Some((port, port)), ..PacketFilter::default() };
            QosRule { id, default: false, precedence: id, qfi, filter }
        };
        let flow = |&(_, qfi, _, guaranteed): &(u8, u8, u16, bool)| {
            let rates = guaranteed.then_some(BitRates { guaranteed_kbps: 64, maximum_kbps: 64 });
            QosFlow { qfi, qos: Qos { qci: 1, rates } }
        };
        let (rules, flows): (Vec<_>, Vec<_>) = added.iter().map(|it| (rule(it), flow(it))).unzip();
        let message = SessionMessage::PduSessionModificationCommand {
            rules: rules.clone(),
            flows: flows.clone(),
            deleted_rules: vec![],
            deleted_flows: vec![],
        };
        let octets = Nas::Session(Session { id: 1, pti: 0, message }).encode(Rat::Nr).unwrap();
        let more = &mut MoreIes::default();
        Nas::decode_with(Rat::Nr, Direction::Downlink, &octets, more).unwrap();
        pdn.change_flows(
            FlowChanges { rules: &rules, flows: &flows, deleted_rules, deleted_flows: &[], more },
            true,
        );
    }

    #[test]
    fn each_flow_takes_the_packets_of_its_own_rules_until_the_last_is_deleted() {
        let addresses = mayday_nas::Addresses {
            pdn_type: PdnType::Ipv4,
            ipv4: None,
            ipv6_interface_id: None,
            pcscf_ipv4: None,
            pcscf_ipv6: None,
        };
        let mut pdn = Pdn {
            id: 1,
            apn: None,
            addresses,
            ipv6_prefix: None,
            solicitations: 0,
            dedicated: Vec::new(),
            was_asked_as_emergency: true,
        };
        let flows = |pdn: &Pdn| {
            [80, 4000, 4001]
                .map(|port| pdn.bearer_for(([10, 0, 0, 1], port).into()).map(|it| it.id))
        };
        modify(&mut pdn, &[(2, 2, 80, false)], &[]);
        assert!(pdn.speech_status().is_none());
        modify(&mut pdn, &[(3, 7, 4000, true), (4, 7, 4001, true)], &[]);
        assert_eq!(flows(&pdn), [Some(2), Some(7), Some(7)]);
        modify(&mut pdn, &[], &[3]);
        assert_eq!(flows(&pdn), [Some(2), None, Some(7)]);
        assert!(pdn.speech_status() == Some(SpeechStatus::Unused));
        modify(&mut pdn, &[], &[4]);
        assert_eq!((flows(&pdn), pdn.dedicated.len()), ([Some(2), None, None], 1));
    }
}
