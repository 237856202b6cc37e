//! The steps that many call flows share, as a well-behaved UE, cell or P-CSCF takes them.

use std::net::SocketAddr;

use bytes::Bytes;
use mayday_ap::{Admitted, Ap, Cause, Outcome};
use mayday_common::{Route, plan};
use mayday_nas::{
    AttachType, Identity, KeySet, NO_KEY, Nas, RegistrationType, RequestType, RequestedOptions,
    ServiceType, Session, SessionMessage, Suci,
};
use mayday_rx::{Rx, RxMessage};
use mayday_security::{SequenceNumbers, conceal};
use mayday_types::{Guti, PdnType, Rat, SecurityCapabilities, Teid, Tunnel};

use super::{Bench, IMS, expect_nas, imsi, pcscf_socket, ue_socket};

impl Bench {
    /// The UE asks to attach, with its IMSI or its SUCI.
    pub fn request_attach(&mut self) {
        let home = self.settings.network.plmn();
        let suci = Suci { home, scheme: 0, key_id: 0, output: conceal(imsi(), home, None) };
        let identity =
            if self.rat == Rat::Lte { Identity::Imsi(imsi()) } else { Identity::Suci(suci) };
        self.request_attach_as(identity, false);
    }

    /// The UE asks for an ordinary or an emergency attach, with this identity.
    pub fn request_attach_as(&mut self, identity: Identity, emergency: bool) {
        let request = self.attach_request(identity, emergency);
        self.connect(request);
    }

    /// LTE: the UE asks to attach with the type and the APN that `change` makes, under the PTI 9.
    pub fn request_attach_changed(
        &mut self,
        change: impl FnOnce(&mut AttachType, &mut Option<String>),
    ) {
        let mut request = self.attach_request(Identity::Imsi(imsi()), false);
        if let Nas::AttachRequest { attach_type, session, .. } = &mut request
            && let Session {
                pti, message: SessionMessage::PdnConnectivityRequest { apn, .. }, ..
            } = &mut **session
        {
            *pti = 9;
            change(attach_type, apn);
        }
        self.connect(request);
    }

    fn attach_request(&self, identity: Identity, emergency: bool) -> Nas {
        let (key_set, more_capabilities) = (KeySet::native(NO_KEY), Bytes::new());
        let message = SessionMessage::PdnConnectivityRequest {
            request_type: RequestType::Initial,
            pdn_type: PdnType::Ipv4,
            esm_information_transfer: false,
            apn: None,
            options: wants_pcscf(),
        };
        match self.rat {
            Rat::Lte => Nas::AttachRequest {
                attach_type: if emergency { AttachType::Emergency } else { AttachType::Eps },
                key_set,
                identity,
                capabilities: SecurityCapabilities::ALL,
                more_capabilities,
                last_visited_tai: None,
                old_lai: None,
                tmsi_status: None,
                session: Box::new(Session { id: 0, pti: 1, message }),
            },
            Rat::Nr => Nas::RegistrationRequest {
                registration_type: if emergency {
                    RegistrationType::Emergency
                } else {
                    RegistrationType::Initial
                },
                follow_on_request: true,
                key_set,
                identity,
                capabilities: Some(SecurityCapabilities::ALL),
                more_capabilities,
                s1_mode: None,
                last_visited_tai: None,
                uplink_data_status: None,
                active_sessions: None,
                container: None,
            },
        }
    }

    /// Takes the core's challenge, and answers as the subscriber's USIM does.
    pub fn answer_challenge(&mut self) {
        let Nas::AuthenticationRequest { rand, autn, .. } = self.next_nas() else {
            panic!("the core sent no challenge")
        };
        let home = self.settings.network.plmn();
        let usim = self.settings.subscribers.secrets(home, imsi()).unwrap().credentials();
        let (rand, autn) = (rand.0[..].try_into().unwrap(), autn.0[..].try_into().unwrap());
        let aka = usim.authenticate(&mut SequenceNumbers::new(0), rand, autn).unwrap();
        self.anchor = aka.anchor_key(self.rat, home, imsi());
        self.send_nas(Nas::AuthenticationResponse { res: aka.nas_response(self.rat, home) });
    }

    /// Takes the core's security mode command, and completes it.
    pub fn complete_security_mode(&mut self) {
        expect_nas!(self, Nas::SecurityModeCommand { .. });
        self.send_nas(Nas::SecurityModeComplete { imeisv: None, container: None });
    }

    /// Takes the core's accept. The cell sets up the context, and the UE confirms.
    pub fn complete_attach(&mut self) {
        let (grant, complete) = match self.next_nas() {
            Nas::AttachAccept { grant, session, .. } => {
                let message = SessionMessage::ActivateDefaultEpsBearerContextAccept {};
                (grant, Nas::AttachComplete { session: Box::new(Session { message, ..*session }) })
            }
            Nas::RegistrationAccept { grant, .. } => (grant, Nas::RegistrationComplete {}),
            other => panic!("the core sent {other:?}"),
        };
        self.guti = grant.guti;
        self.cell_sets_up_bearers();
        self.send_nas(complete);
    }

    /// A connected UE with one IPv4 connection, whose identity is 5 and which has a P-CSCF.
    pub fn attached(rat: Rat) -> Self {
        let mut bench = Self::new(rat);
        bench.attach();
        bench
    }

    /// Takes the UE through all of that.
    pub fn attach(&mut self) {
        self.request_attach();
        self.answer_challenge();
        self.complete_security_mode();
        self.complete_attach();
        if self.rat == Rat::Nr {
            let (pdn_type, options) = (Some(PdnType::Ipv4), wants_pcscf());
            self.send_session(
                5,
                SessionMessage::PduSessionEstablishmentRequest {
                    pdn_type,
                    ssc_mode: None,
                    options,
                },
            );
            expect_nas!(self, Nas::DlNasTransport { .. });
            self.cell_sets_up_bearers();
        }
    }

    /// The GUTI that the attach gave.
    pub fn guti(&self) -> Guti {
        self.guti.expect("the UE has not attached")
    }

    /// The cell admits all that the core last asked it for.
    pub fn cell_sets_up_bearers(&mut self) {
        let answer = self.ap.iter().rev().find_map(|request| {
            let outcome = |resources: &[mayday_ap::Resource]| {
                let admitted = resources.iter().map(|resource| Admitted {
                    id: resource.id,
                    downlink: Tunnel {
                        address: self
                            .tunnel_address
                            .unwrap_or(plan::cell_tunnel_address(self.cell)),
                        teid: Teid(resource.id.into()),
                    },
                    qfis: resource.flows.iter().filter_map(|flow| flow.qfi).collect(),
                });
                Outcome { ids: self.ids, admitted: admitted.collect(), failed: Vec::new() }
            };
            Some(match request {
                Ap::InitialContextSetupRequest { resources, .. } => {
                    Ap::InitialContextSetupResponse(outcome(resources))
                }
                Ap::ResourceSetupRequest { resources, .. } => {
                    Ap::ResourceSetupResponse(outcome(resources))
                }
                Ap::HandoverRequest { resources, container, .. } => {
                    Ap::HandoverRequestAcknowledge {
                        outcome: outcome(resources),
                        container: container.clone(),
                    }
                }
                Ap::ResourceModifyRequest { session, added_flows, .. } => {
                    Ap::ResourceModifyResponse {
                        ids: self.ids,
                        session: *session,
                        added_flows: added_flows.iter().filter_map(|flow| flow.qfi).collect(),
                        failure: None,
                    }
                }
                _ => return None,
            })
        });
        self.send_ap(answer.expect("the core has asked for no bearer"));
    }

    /// The cell releases the connection for inactivity.
    pub fn go_idle(&mut self) {
        let (ids, cause) = (self.ids, Cause::UserInactivity);
        self.send_ap(Ap::UeContextReleaseRequest { ids, cause, sessions: Vec::new() });
    }

    /// The idle UE sends a service request.
    pub fn request_service(&mut self) {
        if self.rat == Rat::Lte {
            let nas = self.security.as_mut().unwrap().service_request();
            return self.connect_with(nas);
        }
        self.connect(self.nr_service_request());
    }

    /// NR: a request for the user plane.
    pub fn nr_service_request(&self) -> Nas {
        Nas::ServiceRequest {
            service_type: ServiceType::Data,
            key_set: KeySet::native(0),
            s_tmsi: self.guti().s_tmsi(),
            uplink_data_status: None,
            active_sessions: None,
            container: None,
        }
    }

    /// The cell asks for a handover of the attached UE.
    pub fn require_handover(&mut self, target: mayday_ap::RanNodeId) {
        self.send_ap(Ap::HandoverRequired {
            ids: self.ids,
            cause: Cause::HandoverDesirable,
            target,
            target_tai: self.location().tai,
            csg_id: None,
            sessions: vec![5],
            container: bytes::Bytes::from_static(b"unread"),
        });
    }

    /// The P-CSCF asks for a speech bearer for the attached UE.
    pub fn request_speech(&mut self) {
        let message = RxMessage::AaRequest {
            ue_address: ue_socket().ip(),
            service_urn: None,
            ue_port: 4000,
            remote: SocketAddr::new(pcscf_socket().ip(), 4000),
            bandwidth_kbps: 64,
        };
        let request = Rx { session: 1, pcscf: 0, pcrf: 0, transaction: 1, message };
        self.send(IMS, Route::Rx, request.encode(self.settings.network.plmn()));
    }
}

fn wants_pcscf() -> RequestedOptions {
    RequestedOptions { wants_pcscf_ipv4: true, ..RequestedOptions::default() }
}
