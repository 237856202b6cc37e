//! What the radio link shows of each UE's use of null integrity.

use std::collections::{BTreeMap, HashMap};

use mayday_common::{Layer, Report, Sighting, UeId};
use mayday_nas::{AttachType, Nas, RegistrationType, RequestType, SessionMessage};
use mayday_rrc::{Rrc, RrcChannel};
use mayday_types::{Direction, Octets};

#[derive(Default)]
struct Watched {
    /// Since its last attach it has asked for emergency bearers.
    emergency: bool,
    /// The last NAS command, and the last RRC one, chose null integrity.
    null: [bool; 2],
}

#[derive(Default)]
pub struct Wire {
    plain: HashMap<Octets, Octets>,
    ues: BTreeMap<Option<UeId>, Watched>,
}

impl Wire {
    /// Call this for a whole batch of reports first: a plain form may follow its message.
    pub fn learn(&mut self, report: &Report) {
        if let Report::PlainNas { protected, plain } = report {
            self.plain.insert(protected.clone(), plain.clone());
        }
    }

    /// Gives the names of what the sighting holds, or says what is wrong with it.
    pub fn watch(&mut self, sighting: &Sighting) -> Result<Vec<&'static str>, String> {
        let up = sighting.direction == Direction::Uplink;
        let (rat, channel) = match sighting.layer {
            Layer::Dcch(rat) => (rat, if up { RrcChannel::UlDcch } else { RrcChannel::DlDcch }),
            Layer::Ccch(rat) => (rat, if up { RrcChannel::UlCcch } else { RrcChannel::DlCcch }),
            _ => return Ok(Vec::new()),
        };
        let rrc = Rrc::decode(rat, channel, &sighting.bytes)
            .map_err(|error| format!("undecodable RRC: {error}"))?;
        let (ue, mut names) = (self.ues.entry(sighting.ue).or_default(), vec![rrc.name(rat)]);
        let mut took_null = matches!(rrc, Rrc::SecurityModeComplete { .. }) && ue.null[1];
        if let Rrc::SecurityModeCommand { algorithms, .. } = rrc {
            ue.null[1] = algorithms.integrity == 0;
        }
        for pdu in rrc.nas() {
            let plain = self.plain.get(&Octets(pdu.clone())).map(|plain| plain.0.clone());
            let plain = plain.or(mayday_security::unchecked_payload(rat, pdu)).unwrap_or_default();
            let nas = Nas::decode_from(rat, sighting.direction, &plain)
                .map_err(|error| format!("undecodable NAS: {error}"))?;
            names.extend(
                [nas.name(rat)].into_iter().chain(nas.session().map(|session| session.name(rat))),
            );
            match &nas {
                Nas::AttachRequest { attach_type, .. } => {
                    ue.emergency = *attach_type == AttachType::Emergency
                }
                Nas::RegistrationRequest {
                    registration_type: RegistrationType::Initial, ..
                } => ue.emergency = false,
                Nas::RegistrationRequest {
                    registration_type: RegistrationType::Emergency, ..
                }
                | Nas::UlNasTransport { request_type: Some(RequestType::Emergency), .. } => {
                    ue.emergency = true
                }
                Nas::Session(session) => {
                    ue.emergency |= matches!(
                        session.message,
                        SessionMessage::PdnConnectivityRequest {
                            request_type: RequestType::Emergency,
                            ..
                        }
                    );
                }
                Nas::SecurityModeCommand { algorithms, .. } => {
                    ue.null[0] = algorithms.integrity == 0
                }
                Nas::SecurityModeComplete { .. } => took_null |= ue.null[0],
                _ => {}
            }
        }
        if took_null && !ue.emergency {
            return Err(format!("{:?} accepted null integrity outside an emergency", sighting.ue));
        }
        Ok(names)
    }
}
