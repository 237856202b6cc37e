//! A connection's dedicated bearers, or in 5GS its QoS flows other than the default one.

use std::net::SocketAddr;

use mayday_nas::{MoreIes, QosFlow, QosRule, UplinkFilter};
use mayday_packet::UDP;
use mayday_types::Qos;
use smallvec::SmallVec;

use super::{Pdn, SpeechStatus};

/// More filters on one bearer are not kept (TS 24.008 10.5.6.12 has room for 16).
const MOST_FILTERS: usize = 64;

pub(super) struct DedicatedBearer {
    /// The bearer's identity, or the QFI.
    pub id: u8,
    filters: SmallVec<[UplinkFilter; 1]>,
    /// The UE has told the network that it has it.
    is_accepted: bool,
    /// It has a guaranteed bit rate.
    pub is_guaranteed: bool,
    /// An RTP packet has come down on it.
    pub has_carried: bool,
    /// Whether any RTP packet has gone up on it. `None` until the UE has sent one on any bearer.
    has_taken_speech: Option<bool>,
}

impl DedicatedBearer {
    fn new(id: u8, is_accepted: bool) -> Self {
        Self {
            id,
            filters: SmallVec::new(),
            is_accepted,
            is_guaranteed: false,
            has_carried: false,
            has_taken_speech: None,
        }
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
        self.filters.retain(|it| !more.dropped_filters.contains(&it.owner));
        more.filters.iter().for_each(|&filter| self.add(filter));
    }

    fn add(&mut self, filter: UplinkFilter) {
        if self.filters.len() < MOST_FILTERS {
            self.filters.push(filter);
        }
    }

    fn has_rule(&self, rule: u8) -> bool {
        self.filters.iter().any(|it| it.owner == rule)
    }

    fn status(&self) -> SpeechStatus {
        match (self.is_accepted, self.has_carried) {
            (false, _) => SpeechStatus::Unaccepted,
            (true, false) => SpeechStatus::Unused,
            (true, true) if !self.is_guaranteed => SpeechStatus::BestEffort,
            (true, true) if self.has_taken_speech == Some(false) => SpeechStatus::DownlinkOnly,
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
        let takes = |it: &UplinkFilter| it.filter.matches(remote.ip(), UDP, remote.port());
        let taking = self.dedicated.iter().filter(|bearer| bearer.filters.iter().any(takes));
        taking.min_by_key(|bearer| !bearer.is_guaranteed)
    }

    /// An RTP packet goes up on the dedicated bearer `taken`, or else on the default one.
    pub(super) fn note_speech_sent(&mut self, taken: Option<u8>) {
        let is_guaranteed =
            self.dedicated.iter().any(|it| Some(it.id) == taken && it.is_guaranteed);
        for bearer in &mut self.dedicated {
            *bearer.has_taken_speech.get_or_insert(false) |= is_guaranteed;
        }
    }

    /// 5GS: applies changes (TS 24.501 6.3.2.3). A flow goes when it is deleted, or its last rule is.
    pub(super) fn change_flows(&mut self, changes: FlowChanges<'_>, is_accepted: bool) {
        let FlowChanges { rules, flows, deleted_rules, deleted_flows, more } = changes;
        let created = rules.iter().filter(|rule| !rule.default).map(|rule| (rule.id, rule.qfi));
        let placed: SmallVec<[_; 1]> = created.chain(more.moved_rules.iter().copied()).collect();
        let place_of = |rule: u8| placed.iter().find(|it| it.0 == rule).map(|it| it.1);
        let flow_of = |rule: u8| {
            place_of(rule).or(self.dedicated.iter().find(|it| it.has_rule(rule)).map(|it| it.id))
        };
        let mut added: SmallVec<[_; 1]> =
            more.filters.iter().map(|&filter| (flow_of(filter.owner), filter)).collect();
        self.dedicated.retain_mut(|flow| {
            let loses_rule = deleted_rules.iter().any(|&rule| flow.has_rule(rule));
            flow.filters.retain(|filter| {
                let rule = filter.owner;
                let is_gone = more.dropped_filters.contains(&rule)
                    || rules.iter().any(|it| it.id == rule)
                    || deleted_rules.contains(&rule)
                    || more.deleted_filters.contains(&(rule, filter.id));
                let moves_to = place_of(rule).filter(|&qfi| qfi != flow.id && !is_gone);
                added.extend(moves_to.map(|qfi| (Some(qfi), *filter)));
                !is_gone && moves_to.is_none()
            });
            !(deleted_flows.contains(&flow.id) || loses_rule && flow.filters.is_empty())
        });
        for &(_, qfi) in &placed {
            match self.dedicated.iter_mut().find(|flow| flow.id == qfi) {
                Some(flow) => flow.is_accepted = is_accepted,
                None => self.add_dedicated(DedicatedBearer::new(qfi, is_accepted)),
            }
        }
        for flow in &mut self.dedicated {
            let id = flow.id;
            added
                .iter()
                .filter(|(qfi, _)| *qfi == Some(id))
                .for_each(|&(_, filter)| flow.add(filter));
            let described = flows.iter().find(|it| it.qfi == id).map(|it| it.qos.is_guaranteed());
            let extended = more.changed_guarantees.iter().find(|it| it.0 == id).map(|it| it.1);
            flow.is_guaranteed = extended.or(described).unwrap_or(flow.is_guaranteed);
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
    use mayday_types::{BitRates, Direction, PacketFilter, PdnType, Rat};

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
        apply(pdn, &octets, deleted_rules);
    }

    fn apply(pdn: &mut Pdn, octets: &[u8], deleted_rules: &[u8]) {
        let more = &mut MoreIes::default();
        let Ok(Nas::Session(Session {
            message: SessionMessage::PduSessionModificationCommand { rules, flows, .. },
            ..
        })) = Nas::decode_with(Rat::Nr, Direction::Downlink, octets, more)
        else {
            panic!()
        };
        assert!(!more.has_unreadable_qos);
        pdn.change_flows(
            FlowChanges { rules: &rules, flows: &flows, deleted_rules, deleted_flows: &[], more },
            true,
        );
    }

    /// Applies a modification with one IE: 0x7a has rules, and 0x79 flow descriptions.
    fn apply_ie(pdn: &mut Pdn, iei: u8, value: &[u8]) {
        apply(pdn, &[&[0x2e, 1, 0, 0xcb, iei, 0, value.len() as u8], value].concat(), &[]);
    }

    fn flows(pdn: &Pdn) -> [Option<u8>; 3] {
        [80, 4000, 4001].map(|port| pdn.bearer_for(([10, 0, 0, 1], port).into()).map(|it| it.id))
    }

    fn connection() -> Pdn {
        let addresses = mayday_nas::Addresses {
            pdn_type: PdnType::Ipv4,
            ipv4: None,
            ipv6_interface_id: None,
            pcscf_ipv4: None,
            pcscf_ipv6: None,
        };
        Pdn {
            id: 1,
            apn: None,
            addresses,
            ipv6_prefix: None,
            solicitations: 0,
            dedicated: Vec::new(),
            was_asked_as_emergency: true,
        }
    }

    #[test]
    fn a_rule_can_gain_and_lose_single_filters_and_move_to_another_flow() {
        let mut pdn = connection();
        modify(&mut pdn, &[(2, 2, 80, false), (3, 7, 4000, true)], &[]);
        apply_ie(&mut pdn, 0x7a, &[3, 0, 6, 0x61, 0x32, 3, 0x50, 0x0f, 0xa1]);
        assert_eq!(flows(&pdn), [Some(2), Some(7), Some(7)]);
        apply_ie(&mut pdn, 0x7a, &[3, 0, 2, 0xa1, 1]);
        assert_eq!(flows(&pdn), [Some(2), None, Some(7)]);
        apply_ie(&mut pdn, 0x7a, &[3, 0, 3, 0xc0, 3, 2]);
        assert_eq!(flows(&pdn), [Some(2), None, Some(2)]);
    }

    #[test]
    fn speech_is_guaranteed_only_both_ways_and_while_its_flow_has_a_rate() {
        let mut pdn = connection();
        modify(&mut pdn, &[(3, 7, 4000, true)], &[]);
        pdn.dedicated[0].has_carried = true;
        pdn.note_speech_sent(None);
        assert!(pdn.speech_status() == Some(SpeechStatus::DownlinkOnly));
        pdn.note_speech_sent(Some(7));
        for (description, status) in [
            (&[7, 0x60, 1, 3, 3, 1, 0, 0][..], SpeechStatus::BestEffort),
            (&[7, 0x60, 1, 3, 3, 1, 0, 64], SpeechStatus::Used),
            (&[7, 0x60, 1, 5, 3, 1, 0, 99], SpeechStatus::Used),
            (&[7, 0x60, 0x41, 1, 1, 9], SpeechStatus::BestEffort),
        ] {
            apply_ie(&mut pdn, 0x79, description);
            assert!(pdn.speech_status() == Some(status), "{description:?}");
        }
    }

    #[test]
    fn each_flow_takes_the_packets_of_its_own_rules_until_the_last_is_deleted() {
        let mut pdn = connection();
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
