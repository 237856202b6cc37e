//! A new INVITE: put through to a PSAP or a UE, sent back with 380, or refused.

use std::time::Duration;

use bytes::Bytes;
use mayday_common::plan::LONGEST_CALL;
use mayday_common::{Counter, Procedure};
use mayday_sip::{Address, Alternative, Header, IMS_XML, Message, Method, TIMEOUT, Writer};
use mayday_types::{EmergencyCategory, Imsi};

use super::call::{Call, Onward};
use super::{CallKey, Pcscf, REMEMBERED_INVITES};
use crate::ecscf::{self, Routing, Service};
use crate::flow::Flow;
use crate::outcome::{Refused, Subject};
use crate::party::{Party, Refusal, Side};
use crate::registrar::Binding;
use crate::{Cx, Timer};

const MAX_OUTSIDE_CALLS: usize = 10_000;
/// Nothing tells when an outside caller is gone, and its call takes one of a few places.
const LONGEST_OUTSIDE_CALL: Duration = Duration::from_secs(2 * 3600);

/// A call that is put through.
struct Admitted {
    onward: Onward,
    /// The service that a dialled number stands for.
    urn: Option<String>,
    service: Service,
    subscriber: Option<Imsi>,
    replaces: Option<CallKey>,
}

/// What becomes of an INVITE that is not.
enum Turned {
    Refused(Refusal),
    /// It must be dialled again as an emergency call.
    Back(EmergencyCategory),
    /// The sockets are about to open, and the caller will repeat it.
    Ignored,
}

fn refused(status: u16, why: impl ToString) -> Turned {
    Turned::Refused(Refusal(status, why.to_string()))
}

impl Pcscf {
    /// A call that is not put through is answered with no state (RFC 3261 8.2.7).
    pub(super) fn on_invite(
        &mut self,
        source: Party,
        (invite, bytes): (&Message<'_>, &Bytes),
        uri: &str,
        cx: &mut Cx<'_>,
    ) {
        let key = CallKey::of_call(invite.call_id, invite.from());
        let begin = |status| Writer::response(invite, source.address(), status, key.0);
        let caller = Subject { flow: source.flow(), side: Side::Caller, request: bytes };
        let admission = self.admit(source, (invite, bytes), uri, cx);
        self.tag_call(source, invite, cx);
        let response = match admission {
            Ok(admitted) if self.is_new(key, invite, cx) => {
                return self.begin(key, source, admitted, (invite, bytes), cx);
            }
            // RFC 3261 8.2.2.2: a late copy, or the same call by another way.
            Ok(_) => begin(482).finish(),
            Err(Turned::Ignored) => return,
            Err(Turned::Refused(Refusal(status, why))) => {
                cx.count(Counter::CallsFailed);
                caller.failed(Procedure::Invite, Refused(status, format_args!("as {why}")), cx);
                begin(status).finish()
            }
            Err(Turned::Back(category)) => {
                let why = "as an emergency number must be called by its URN";
                caller.failed(Procedure::Invite, Refused(380, why), cx);
                let identity = source.flow().map(|flow| ("<sip:", flow.authority(cx), ";lr>"));
                begin(380)
                    .header(Header::Contact, ("<", category.urn(), ">"))
                    .optional(Header::PAssertedIdentity, identity)
                    .finish_with(IMS_XML, Alternative::emergency())
            }
        };
        self.reply(source, invite, response, cx);
    }

    fn admit(
        &mut self,
        source: Party,
        (invite, bytes): (&Message<'_>, &Bytes),
        uri: &str,
        cx: &mut Cx<'_>,
    ) -> Result<Admitted, Turned> {
        if source.outside().is_some() && self.calls() - self.by_address.len() >= MAX_OUTSIDE_CALLS {
            return Err(refused(503, "there are too many outside calls"));
        }
        if let Some(binding) = self.called_back(invite, uri).filter(|_| source.ue().is_none()) {
            if let Some(flow) = source.outside() {
                cx.resume(binding.cause.as_deref());
                cx.name("INVITE");
                flow.sight(bytes, cx);
            }
            return self.to_registered(binding);
        }
        let flow = source.flow().ok_or_else(|| refused(404, "the UE is not registered"))?;
        // A call-back, above, can reach its UE by no other P-CSCF. Any other caller has a choice.
        if self.is_draining && flow.is_outside() {
            return Err(refused(503, "the IMS is shutting down"));
        }
        let subscriber = self
            .registrar
            .registered(flow.place())
            .filter(|_| !flow.is_outside())
            .map(|it| it.imsi);
        let earlier =
            flow.ue_address().and_then(|address| self.calls.get(self.by_address.get(&address)?));
        let referral = earlier
            .and_then(|call| Some((call, call.referral.as_deref().filter(|it| it.0 == uri)?)));
        let replaces = referral.map(|(call, _)| call.key);
        if let Some((call, (_, Some(destination)))) = referral {
            let onward = Onward { uri: None, ..Onward::to(destination.clone(), None) };
            return Ok(Admitted { onward, urn: None, service: call.service, subscriber, replaces });
        }
        let (service, urn) = match ecscf::route(invite, uri, cx.settings) {
            Routing::Psap(service) => (service, None),
            // RFC 6881 SP-26: the dial string gives way to the service's URN.
            Routing::Redial(category) if flow.is_outside() && cx.settings.ims.route_numbers => {
                (Service::Emergency(category), Some(category.urn().to_owned()))
            }
            Routing::Redial(category) => return Err(Turned::Back(category)),
            Routing::NotOffered => {
                return Err(refused(
                    404,
                    format_args!("{} is no emergency service", crate::outcome::shown(uri)),
                ));
            }
        };
        Ok(Admitted { onward: self.to_psap(flow, cx)?, urn, service, subscriber, replaces })
    }

    fn to_psap(&self, caller: Flow, cx: &Cx<'_>) -> Result<Onward, Turned> {
        match self.out.hops.next(0, cx) {
            _ if cx.settings.ims.next_hop.is_none() => {
                Ok(Onward { party: Party::Psap(caller.local(cx)), uri: None, hop: None })
            }
            Some((place, destination)) => Ok(Onward::to(destination, Some(place))),
            None if caller.is_reliable() => {
                Err(refused(503, "the sockets to the next hop are not open"))
            }
            None => Err(Turned::Ignored),
        }
    }

    /// The registration of the UE that a new INVITE calls by its IMSI, as a PSAP's call-back does
    /// (RFC 7090).
    pub(super) fn called_back(&self, invite: &Message<'_>, uri: &str) -> Option<&Binding> {
        let is_new = invite.method == Method::Invite && invite.to().tag().is_none();
        self.registrar.of_subscriber(Address::of_uri(uri).user().filter(|_| is_new)?.parse().ok()?)
    }

    fn to_registered(&self, binding: &Binding) -> Result<Admitted, Turned> {
        if binding.flow.ue_address().is_some_and(|address| self.by_address.contains_key(&address)) {
            return Err(refused(486, "the UE is in a call"));
        }
        // A UE's emergency connection takes a bearer for no other service.
        let service = if binding.emergency {
            Service::Emergency(EmergencyCategory::General)
        } else {
            Service::Ordinary
        };
        let onward = Onward {
            party: Party::Remote(binding.flow),
            uri: Some(binding.contact.to_string()),
            hop: None,
        };
        Ok(Admitted { onward, urn: None, service, subscriber: Some(binding.imsi), replaces: None })
    }

    fn is_new(&mut self, key: CallKey, invite: &Message<'_>, cx: &Cx<'_>) -> bool {
        let hash = key.0 ^ u64::from(invite.cseq);
        let last = &mut self.invites[hash as usize % REMEMBERED_INVITES];
        let is_copy = last.0 == hash && cx.now < last.1 + TIMEOUT;
        let is_new = !is_copy && self.calls.get(&key).is_none_or(|call| call.is_retried_by(invite));
        if is_new {
            *last = (hash, cx.now);
        }
        is_new
    }

    fn begin(
        &mut self,
        key: CallKey,
        source: Party,
        admitted: Admitted,
        (invite, bytes): (&Message<'_>, &Bytes),
        cx: &mut Cx<'_>,
    ) {
        let Admitted { onward, urn, service, mut subscriber, replaces } = admitted;
        if let Some(flow) = source.ue().filter(|_| replaces.is_none()) {
            // A UE that calls again has given its last call up, or has left the address.
            if let Some(&earlier) = self.by_address.get(&flow.peer.ip()) {
                self.with_call(earlier, cx, |call, io| {
                    call.lose_all(|party| party.ue().is_some(), io)
                });
            }
            self.registrar.note_caller(flow.place(), invite, &mut self.out.rx, cx);
            subscriber = self.registrar.registered(flow.place()).map(|binding| binding.imsi);
        }
        let mut call = Call::new(key, (source, onward), (service, subscriber), (invite, bytes), cx);
        call.redial(urn);
        call.replaces = replaces;
        match (replaces.and_then(|earlier| self.calls.get_mut(&earlier)), call.ue()) {
            (Some(earlier), _) => {
                (earlier.referral, earlier.rival, call.rival) = (None, Some(key), replaces);
                call.relay.succeed(&earlier.relay);
            }
            (None, Some((_, flow))) => _ = self.by_address.insert(flow.peer.ip(), key),
            (None, None) => {}
        }
        // The try before it may still be waiting for its ACK.
        if self.calls.remove(&key).is_some() {
            cx.stop(Timer::Relay(key));
        }
        cx.start(
            Timer::Lifetime(key),
            if call.ue().is_some() { LONGEST_CALL } else { LONGEST_OUTSIDE_CALL },
        );
        self.calls.insert(key, call);
        self.with_call(key, cx, |call, io| call.receive(Side::Caller, source, (invite, bytes), io));
    }
}
