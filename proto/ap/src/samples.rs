//! One of each message, with optional parts present and absent.

use std::net::IpAddr;

use bytes::Bytes;
use mayday_types::{
    BitRates, Cgi, CoreId, EstablishmentCause, Key, PdnType, Plmn, Qos, Rat, STmsi,
    SecurityCapabilities, Tai, Teid, Tunnel,
};

use crate::*;

const PLMN: Plmn = Plmn { mcc: 310, mnc: 410, three_digit_mnc: true };
const IDS: UeIds = UeIds { core_ue_id: 70_000, ran_ue_id: 300 };
const TAI: Tai = Tai { plmn: PLMN, tac: 0x0102 };
const CGI: Cgi = Cgi { plmn: PLMN, cell: 0x0123_4501 };
const LOCATION: Location = Location { tai: TAI, cgi: CGI };
const CORE: CoreId = CoreId { plmn: PLMN, group: 2, code: 0x43 };
const S_TMSI: STmsi = STmsi { code: CORE.code, tmsi: 0xc000_0001 };
const CAPABILITIES: SecurityCapabilities =
    SecurityCapabilities { ciphering: 0xe0, integrity: 0xb0 };

impl Ap {
    /// Test data: each message that is modelled for `rat`, with and without its optional parts.
    pub fn samples(rat: Rat) -> Vec<Self> {
        let [full, bare] = [true, false].map(|full| {
            let maker = Maker { rat, full };
            [maker.interface(), maker.context(), maker.resources(), maker.handover(), maker.moves()]
                .concat()
        });
        let bare: Vec<_> = bare.into_iter().filter(|sample| !full.contains(sample)).collect();
        [full, bare].concat()
    }
}

/// Makes the messages of one protocol, with all of their optional parts or with none.
struct Maker {
    rat: Rat,
    full: bool,
}

impl Maker {
    fn by_rat<T>(&self, lte: T, nr: T) -> T {
        if self.rat == Rat::Lte { lte } else { nr }
    }

    fn lte<T: Default>(&self, value: T) -> T {
        self.by_rat(value, T::default())
    }

    fn nr<T: Default>(&self, value: T) -> T {
        self.by_rat(T::default(), value)
    }

    fn optional<T: Default>(&self, value: T) -> T {
        if self.full { value } else { T::default() }
    }

    fn some<T>(&self, value: T) -> Option<T> {
        self.full.then_some(value)
    }

    /// The shortest valid message that RRC or NAS would put in a container.
    fn octets(&self, lte: &'static [u8], nr: &'static [u8]) -> Bytes {
        Bytes::from_static(self.by_rat(lte, nr))
    }

    /// EMM STATUS or 5GMM STATUS, which go in either direction.
    fn nas(&self) -> Bytes {
        self.octets(&[0x07, 0x60, 0x6f], &[0x7e, 0x00, 0x64, 0x6f])
    }

    fn node(&self) -> RanNodeId {
        RanNodeId { plmn: PLMN, id: 0x12345, bits: self.by_rat(20, 28) }
    }

    fn tunnel(&self, teid: u32) -> Tunnel {
        let ipv6 = IpAddr::from([0x2001, 0xdb8, 0, 0, 0, 0, 0, 1]);
        Tunnel { address: if self.full { ipv6 } else { [192, 0, 2, 1].into() }, teid: Teid(teid) }
    }

    fn speech(&self) -> Flow {
        let rates = Some(BitRates { guaranteed_kbps: 41, maximum_kbps: 64 });
        Flow {
            qfi: self.nr(Some(2)),
            qos: Qos { qci: 1, rates },
            priority: Flow::EMERGENCY_PRIORITY,
        }
    }

    fn requested(&self, nas: Option<Bytes>) -> Vec<Resource> {
        let signalling =
            Flow { qfi: self.nr(Some(1)), qos: Qos { qci: 5, rates: None }, priority: 9 };
        let resource = |id, flows| Resource {
            id,
            uplink: self.tunnel(0x0a00 + u32::from(id)),
            pdn_type: self.nr(self.optional(PdnType::Ipv4v6)),
            flows,
            nas: nas.clone(),
        };
        let second = resource(6, [self.nr(vec![signalling]), vec![self.speech()]].concat());
        [vec![resource(5, vec![signalling])], self.optional(vec![second])].concat()
    }

    fn outcome(&self) -> Outcome {
        let admitted = Admitted { id: 5, downlink: self.tunnel(0x0b05), qfis: self.nr(vec![1, 2]) };
        let failed = Failed { id: 6, cause: Cause::RadioResourcesNotAvailable };
        Outcome { ids: IDS, admitted: vec![admitted], failed: self.optional(vec![failed]) }
    }

    fn interface(&self) -> Vec<Ap> {
        let ids = PartialIds {
            core_ue_id: self.some(IDS.core_ue_id),
            ran_ue_id: self.some(IDS.ran_ue_id),
        };
        let connections = self.optional(vec![ids, PartialIds { core_ue_id: None, ..ids }]);
        let tracking_areas = [vec![TAI], self.optional(vec![Tai { tac: 7, ..TAI }])].concat();
        vec![
            Ap::SetupRequest {
                node: self.node(),
                name: self.some("cell-a".into()),
                tracking_areas: tracking_areas.clone(),
                csg_ids: self.lte(self.optional(vec![2])),
            },
            Ap::SetupResponse {
                name: self.by_rat(self.some("mme".into()), Some("amf-1".into())),
                served: vec![CORE],
                capacity: 200,
            },
            Ap::SetupFailure { cause: Cause::UnknownPlmn },
            Ap::ConfigurationUpdate { capacity: self.some(0) },
            Ap::ConfigurationUpdateAcknowledge {},
            Ap::OverloadStart {},
            Ap::OverloadStop {},
            Ap::Reset { cause: Cause::OmIntervention, connections: connections.clone() },
            Ap::ResetAcknowledge { connections },
            Ap::ErrorIndication {
                ids,
                cause: self.some(Cause::AbstractSyntaxErrorReject),
                procedure: Some(13),
            },
            Ap::Paging { s_tmsi: S_TMSI, identity_index: self.lte(1000), tracking_areas },
        ]
    }

    fn context(&self) -> Vec<Ap> {
        let radio_capability = self.octets(&[0x00, 0x10, 0x00, 0x00], &[0x00, 0x08, 0x00]);
        let resources = self.requested(self.some(self.nas()));
        let ids = IDS;
        let modification = vec![
            Ap::UeContextModificationRequest { ids, emergency_fallback: self.nr(self.full) },
            Ap::UeContextModificationResponse { ids },
        ];
        let common = vec![
            Ap::InitialUeMessage {
                ran_ue_id: ids.ran_ue_id,
                location: LOCATION,
                establishment_cause: match self.full {
                    true => EstablishmentCause::MoVoiceCall,
                    false => EstablishmentCause::Emergency,
                },
                s_tmsi: self.some(S_TMSI),
                csg_id: self.lte(self.some(2)),
                nas: self.nas(),
            },
            Ap::DownlinkNasTransport { ids, nas: self.nas() },
            Ap::UplinkNasTransport { ids, location: LOCATION, nas: self.nas() },
            Ap::InitialContextSetupRequest {
                ids,
                core: self.nr(Some(CORE)),
                resources: self.by_rat(resources.clone(), self.optional(resources)),
                capabilities: CAPABILITIES,
                key: Key([0x5a; 32]),
                radio_capability: self.some(radio_capability.clone()),
                emergency_fallback: self.nr(self.full),
                nas: self.nr(self.some(self.nas())),
            },
            Ap::InitialContextSetupResponse(self.outcome()),
            Ap::InitialContextSetupFailure { ids, cause: Cause::AlgorithmsNotSupported },
            Ap::UeCapabilityInfoIndication { ids, radio_capability },
            Ap::UeContextReleaseRequest {
                ids,
                cause: Cause::UserInactivity,
                sessions: self.nr(self.optional(vec![5, 6])),
            },
            Ap::UeContextReleaseCommand {
                core_ue_id: ids.core_ue_id,
                ran_ue_id: self.some(ids.ran_ue_id),
                cause: Cause::Detach,
            },
            Ap::UeContextReleaseComplete { ids },
        ];
        [common, modification].concat()
    }

    fn resources(&self) -> Vec<Ap> {
        let (ids, nas) = (IDS, self.some(self.nas()));
        let modification = vec![
            Ap::ResourceModifyRequest {
                ids,
                session: 5,
                added_flows: self.optional(vec![self.speech()]),
                released_flows: vec![3],
                nas: nas.clone(),
            },
            Ap::ResourceModifyResponse {
                ids,
                session: 5,
                added_flows: self.optional(vec![2]),
                failure: None,
            },
            Ap::ResourceModifyResponse {
                ids,
                session: 5,
                added_flows: vec![],
                failure: Some(Cause::InteractionWithOtherProcedure),
            },
        ];
        let resources = self.requested(self.by_rat(Some(self.nas()), nas.clone()));
        let common = vec![
            Ap::ResourceSetupRequest { ids, resources, nas: self.by_rat(None, nas.clone()) },
            Ap::ResourceSetupResponse(self.outcome()),
            Ap::ResourceSetupResponse(Outcome { admitted: vec![], ..self.outcome() }),
            Ap::ResourceReleaseCommand { ids, released: vec![6], cause: Cause::NormalRelease, nas },
            Ap::ResourceReleaseResponse { ids, released: vec![5, 6] },
        ];
        [common, self.nr(modification)].concat()
    }

    fn moves(&self) -> Vec<Ap> {
        let Outcome { ids, admitted, failed } = self.outcome();
        let confirmed =
            |qfis| Confirmed { id: 5, uplink: self.nr(Some(self.tunnel(0x0a05))), qfis };
        // One bearer, whose two counts are zero.
        let status =
            self.octets(&[0, 0, 0, 0x59, 0x40, 0x0b, 0x05, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], &[0; 12]);
        let change = BearerChange { id: 6, flow: self.speech(), nas: self.nas() };
        let modification = vec![
            Ap::BearerModifyRequest { ids, bearers: vec![change] },
            Ap::BearerModifyResponse { ids, modified: vec![5], failed: failed.clone() },
        ];
        let common = vec![
            Ap::PathSwitchRequest {
                ran_ue_id: ids.ran_ue_id,
                source_core_ue_id: ids.core_ue_id,
                location: LOCATION,
                capabilities: CAPABILITIES,
                switched: admitted.clone(),
            },
            Ap::PathSwitchRequestAcknowledge {
                ids,
                next_hop_chaining_count: 2,
                next_hop: Key([0xa5; 32]),
                capabilities: self.some(CAPABILITIES),
                switched: self.nr(vec![confirmed(vec![])]),
                released: failed.clone(),
            },
            Ap::PathSwitchRequestFailure {
                ids,
                cause: Cause::UnknownResourceId,
                sessions: self.nr(vec![5]),
            },
            Ap::UplinkStatusTransfer { ids, container: status.clone() },
            Ap::DownlinkStatusTransfer { ids, container: status },
            Ap::ResourceModifyIndication { ids, moved: admitted },
            Ap::ResourceModifyConfirm { ids, confirmed: vec![confirmed(self.nr(vec![1]))], failed },
            Ap::ResourceReleaseIndication {
                ids,
                released: vec![Failed { id: 6, cause: Cause::TransportResourceUnavailable }],
            },
            Ap::RanConfigurationUpdate { tracking_areas: self.optional(vec![TAI]) },
            Ap::RanConfigurationUpdateAcknowledge {},
        ];
        [common, self.lte(modification)].concat()
    }

    fn handover(&self) -> Vec<Ap> {
        let (ids, core_ue_id) = (IDS, IDS.core_ue_id);
        let preparation = Bytes::from_static(&[0x00, 0x00]);
        let to_target =
            SourceToTarget { rrc: preparation, target: CGI, source: Cgi { cell: 1, ..CGI } };
        let to_target = to_target.encode(self.rat).expect("the sample's cells fit");
        let command = self.octets(&[0x00, 0x19, 0x00, 0x00, 0x00], &[0x00, 0x10, 0x00]);
        let to_source = target_to_source(self.rat, &command).expect("any octets fit");
        vec![
            Ap::HandoverRequired {
                ids,
                cause: Cause::HandoverDesirable,
                target: self.node(),
                target_tai: TAI,
                csg_id: self.lte(self.some(2)),
                sessions: self.nr(vec![5]),
                container: to_target.clone(),
            },
            Ap::HandoverRequest {
                core_ue_id,
                cause: Cause::HandoverDesirable,
                core: self.nr(Some(CORE)),
                resources: self.requested(None),
                capabilities: CAPABILITIES,
                next_hop_chaining_count: 3,
                next_hop: Key([0xa5; 32]),
                csg_id: self.lte(self.some(2)),
                csg_member: self.lte(self.some(false)),
                container: to_target,
            },
            Ap::HandoverRequestAcknowledge {
                outcome: self.outcome(),
                container: to_source.clone(),
            },
            Ap::HandoverFailure { core_ue_id, cause: Cause::HandoverTargetNotAllowed },
            Ap::HandoverCommand { ids, released: self.optional(vec![6]), container: to_source },
            Ap::HandoverPreparationFailure { ids, cause: Cause::UnknownTargetId },
            Ap::HandoverNotify { ids, location: LOCATION },
            Ap::HandoverCancel { ids, cause: Cause::RelocationPreparationExpiry },
            Ap::HandoverCancelAcknowledge { ids },
        ]
    }
}
