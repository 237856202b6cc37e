//! Registration with IMS AKA (TS 24.229 5.2.2.2 and 5.4.1.2), one for each place.
//!
//! `ipsec-3gpp` is negotiated in the headers and not applied, so all SIP stays on port 5060.

use std::time::Duration;

use mayday_common::{Procedure, Seat, TraceContext, plan};
use mayday_rx::RxMessage;
use mayday_security::{Aka, Credentials, Hss};
use mayday_sip::{
    AKA_V1_MD5, Auth, Header, HomeDomain, Message, Method, Nonce, Piece, PrivateIdentity, TIMEOUT,
    Writer, parameter,
};
use mayday_types::Imsi;
use rustc_hash::FxHashMap;

use crate::flow::{BindingKey, Flow};
use crate::outcome::{Refused, Subject};
use crate::pcscf::CallKey;
use crate::rx::RxClient;
use crate::{Cx, Timer};
use mayday_common::Labelled;

/// Time enough for both REGISTER transactions to run their full length.
const CHALLENGE_LIFETIME: Duration = TIMEOUT.saturating_mul(2);
/// RFC 3261 10.2.1.1.
const DEFAULT_SECONDS: u32 = 3600;
/// The most outside peers that can be registered or challenged at one time.
const MAX_OUTSIDE: usize = 10_000;

pub struct Registrar {
    hss: Hss,
    bindings: FxHashMap<BindingKey, Box<Binding>>,
    /// Where each subscriber is registered, normally and for emergency.
    places: FxHashMap<(Imsi, bool), BindingKey>,
    /// The Rx sessions in which the core says that a registered UE's connection is gone.
    sessions: FxHashMap<CallKey, BindingKey>,
    outside: usize,
}

pub struct Binding {
    pub flow: Flow,
    pub imsi: Imsi,
    pub contact: Box<str>,
    pub cause: TraceContext,
    pub emergency: bool,
    /// Of the last REGISTER, so that a copy of it gets the same response.
    key: CallKey,
    cseq: u32,
    /// The challenge that waits for its answer. With none the UE is registered.
    challenge: Option<Box<Aka>>,
}

impl Registrar {
    pub fn new(seat: &Seat) -> Self {
        let slot = plan::ims_sqn_slot(seat.address.instance);
        let hss = Hss::new(slot, seat.settings.subscribers.sqn, [0x80, 0]);
        Self {
            hss,
            bindings: FxHashMap::default(),
            places: FxHashMap::default(),
            sessions: FxHashMap::default(),
            outside: 0,
        }
    }

    pub fn count(&self) -> usize {
        self.bindings.len()
    }

    pub fn emergency_bindings(&self) -> impl Iterator<Item = &Binding> {
        let places = self.places.iter().filter(|((_, emergency), _)| *emergency);
        places.filter_map(|(_, &place)| self.registered(place))
    }

    /// A subscriber's emergency registration, or with none the ordinary one.
    pub fn of_subscriber(&self, imsi: Imsi) -> Option<&Binding> {
        [true, false]
            .iter()
            .find_map(|&emergency| self.registered(*self.places.get(&(imsi, emergency))?))
    }

    pub fn registered(&self, place: BindingKey) -> Option<&Binding> {
        self.bindings.get(&place).map(Box::as_ref).filter(|binding| binding.challenge.is_none())
    }

    /// Gives the response, unless the request is older than the last.
    pub fn on_register(
        &mut self,
        flow: Flow,
        key: CallKey,
        (request, bytes): (&Message<'_>, &[u8]),
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) -> Option<Vec<u8>> {
        let place = flow.replying_to(request).place();
        let last = self
            .bindings
            .get(&place)
            .filter(|binding| binding.key == key)
            .map(|binding| binding.cseq);
        if last < Some(request.cseq)
            && let Err((status, cause)) =
                self.advance(flow.replying_to(request), key, request, rx, cx)
        {
            cx.warn(format_args!("IMS registration refused: {cause}"));
            let words = format_args!("as {cause}");
            Subject::sender(flow, bytes).failed(
                Procedure::ImsRegistration,
                Refused(status, words),
                cx,
            );
            self.remove(place, rx, cx);
            return Some(Writer::response(request, flow.peer, status, key.0).finish());
        }
        let binding = self.bindings.get(&place).filter(|binding| binding.cseq == request.cseq)?;
        Some(binding.response(request, flow, cx))
    }

    /// Leaves a binding that is challenged or registered, or gives a refusal's status and cause.
    fn advance(
        &mut self,
        flow: Flow,
        key: CallKey,
        request: &Message<'_>,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) -> Result<(), (u16, &'static str)> {
        let place = flow.place();
        let contact = request.contact().ok_or((400, "it has no Contact"))?;
        let (imsi, credentials) = subscriber(request, cx).map_err(|cause| (403, cause))?;
        cx.tag("imsi", imsi);
        let earlier = self.remove(place, rx, cx).filter(|binding| binding.imsi == imsi);
        if flow.is_outside() && self.outside >= MAX_OUTSIDE {
            return Err((503, "too many outside peers are registered"));
        }
        let answered = earlier.and_then(|binding| binding.challenge).zip(Auth::of(request));
        let answered = answered.filter(|(aka, auth)| auth.nonce() == Some(nonce(aka)));
        let authentic = match answered {
            Some((aka, auth)) => self.check(imsi, &credentials, &aka, auth, request)?,
            None => false,
        };
        let emergency = contact.has_sos();
        let (challenge, lifetime) = if authentic {
            // A UE that has come back on a new address is no longer on its old one.
            if let Some(&old) = self.places.get(&(imsi, emergency)) {
                self.remove(old, rx, cx);
            }
            self.places.insert((imsi, emergency), place);
            cx.completed(Procedure::ImsRegistration);
            (None, Duration::from_secs(granted_seconds(request, cx).into()))
        } else {
            let rand = cx.random().u128(..).to_be_bytes();
            let aka = cx.settings.subscribers.challenge(&mut self.hss, (imsi, &credentials), rand);
            (Some(Box::new(aka)), CHALLENGE_LIFETIME)
        };
        let contact = contact.uri.split_ascii_whitespace().next().unwrap_or_default().into();
        let (cseq, cause) = (request.cseq, cx.cause());
        let binding = Binding { flow, imsi, contact, cause, emergency, key, cseq, challenge };
        if let Some(session) = binding.session() {
            // TS 29.214 4.4.5. Nothing else would show that the UE has detached.
            self.sessions.insert(session, place);
            let request = RxMessage::SignallingRequest { ue_address: flow.peer.ip() };
            rx.request(flow.core, session, request, cx);
        }
        self.outside += usize::from(flow.is_outside());
        self.bindings.insert(place, Box::new(binding));
        cx.start(Timer::Registration(place), lifetime);
        Ok(())
    }

    /// False if the USIM has asked for a new challenge.
    fn check(
        &mut self,
        imsi: Imsi,
        credentials: &Credentials,
        aka: &Aka,
        auth: Auth<'_>,
        request: &Message<'_>,
    ) -> Result<bool, (u16, &'static str)> {
        if let Some(auts) = auth.auts() {
            let genuine = self.hss.resynchronise(imsi, credentials, aka.rand, &auts);
            return if genuine { Ok(false) } else { Err((403, "the AUTS is not the USIM's")) };
        }
        if !auth.proves(Method::Register.name(), aka.res()) {
            return Err((403, "the USIM and the HSS differ in K, or in OP or OPc"));
        }
        // RFC 3329 2.3.1: the UE repeats what it was offered, to show that nobody has changed it.
        let compact = |text: &[u8]| {
            text.iter().filter(|byte| !byte.is_ascii_whitespace()).copied().collect::<Vec<_>>()
        };
        let offered = security_server(request, aka).map(|server| server.to_vec());
        let repeated =
            request.headers.get(Header::SecurityVerify).map(|verify| compact(verify.as_bytes()));
        if offered != repeated {
            return Err((494, "Security-Verify differs from Security-Server"));
        }
        Ok(true)
    }

    /// A call under another identity shows that the address has gone to another UE.
    pub fn note_caller(
        &mut self,
        place: BindingKey,
        invite: &Message<'_>,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) {
        let caller = || invite.from().user()?.parse().ok();
        if self.bindings.get(&place).is_some_and(|binding| caller() != Some(binding.imsi)) {
            self.remove(place, rx, cx);
        }
    }

    /// Where the UE is whose registration has this Rx session.
    pub fn watched(&self, session: CallKey) -> Option<BindingKey> {
        self.sessions.get(&session).copied()
    }

    pub fn remove(
        &mut self,
        place: BindingKey,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) -> Option<Box<Binding>> {
        let binding = self.forget(place, cx)?;
        if let Some(session) = binding.session() {
            rx.terminate(binding.flow.core, session, cx);
        }
        Some(binding)
    }

    /// The registration has run out, or its challenge was never answered.
    pub fn expire(&mut self, place: BindingKey, rx: &mut RxClient, cx: &mut Cx<'_>) {
        if let Some(binding) = self.remove(place, rx, cx).filter(|it| it.challenge.is_some()) {
            let cause = format_args!("IMSI {} did not answer its challenge", binding.imsi);
            let cause = Labelled("no answer to the challenge", cause);
            Subject::sender(binding.flow, &[]).failed(Procedure::ImsRegistration, cause, cx);
        }
    }

    /// With no word to the core.
    pub fn forget(&mut self, place: BindingKey, cx: &mut Cx<'_>) -> Option<Box<Binding>> {
        let binding = self.bindings.remove(&place)?;
        self.outside -= usize::from(binding.flow.is_outside());
        if let Some(session) = binding.session() {
            self.sessions.remove(&session);
        }
        if binding.challenge.is_none() {
            self.places.remove(&(binding.imsi, binding.emergency));
        }
        cx.stop(Timer::Registration(place));
        Some(binding)
    }

    pub fn forget_core(&mut self, core: u16, cx: &mut Cx<'_>) {
        let behind = self.bindings.values().filter(|binding| binding.flow.core == core);
        for place in behind.map(|binding| binding.flow.place()).collect::<Vec<_>>() {
            self.forget(place, cx);
        }
    }
}

impl Binding {
    /// An emulated UE has one for as long as it is registered.
    fn session(&self) -> Option<CallKey> {
        let watched = self.challenge.is_none() && !self.flow.is_outside();
        watched.then(|| CallKey(self.key.0.rotate_left(32) ^ u64::from(self.cseq)))
    }

    fn response(&self, request: &Message<'_>, source: Flow, cx: &Cx<'_>) -> Vec<u8> {
        let home = cx.settings.network.plmn();
        let begin = |status| Writer::response(request, source.peer, status, self.key.0);
        let response = match &self.challenge {
            Some(aka) => {
                let realm = ("Digest realm=\"", HomeDomain(home));
                let challenge = (
                    realm,
                    "\", nonce=\"",
                    nonce(aka),
                    "\", algorithm=",
                    AKA_V1_MD5,
                    ", qop=\"auth\"",
                );
                begin(401)
                    .header(Header::WwwAuthenticate, challenge)
                    .optional(Header::SecurityServer, security_server(request, aka))
            }
            None => {
                let instance =
                    request.contact().and_then(|contact| contact.parameter("+sip.instance"));
                let instance = instance.map(|instance| (";+sip.instance=\"", instance, "\""));
                let expires = (";expires=", granted_seconds(request, cx));
                begin(200)
                    .header(Header::Contact, ("<", &*self.contact, ">", instance, expires))
                    .header(Header::Path, ("<sip:", self.flow.authority(cx), ";lr>"))
                    .header(
                        Header::PAssociatedUri,
                        ("<sip:", PrivateIdentity(self.imsi, home), ">"),
                    )
            }
        };
        response.finish()
    }
}

fn subscriber(request: &Message<'_>, cx: &Cx<'_>) -> Result<(Imsi, Credentials), &'static str> {
    let subscribers = &cx.settings.subscribers;
    if !subscribers.hss_available {
        return Err("the HSS is not available");
    }
    let private = Auth::of(request).and_then(|auth| auth.get("username")?.split('@').next());
    let imsi = private.or_else(|| request.to().user()).and_then(|user| user.parse().ok());
    let imsi = imsi.ok_or("the identity is not derived from an IMSI")?;
    let secrets = subscribers.secrets(cx.settings.network.plmn(), imsi);
    Ok((imsi, secrets.ok_or("the HSS does not know the IMSI")?.credentials()))
}

fn nonce(aka: &Aka) -> Nonce {
    Nonce { rand: aka.rand, autn: aka.autn }
}

fn granted_seconds(request: &Message<'_>, cx: &Cx<'_>) -> u32 {
    let longest = cx.settings.ims.registration_lifetime.0.as_secs();
    request.expires().unwrap_or(DEFAULT_SECONDS).min(longest.try_into().unwrap_or(u32::MAX))
}

/// The P-CSCF's side of the UE's first `ipsec-3gpp` mechanism (TS 33.203 annex H).
fn security_server<'a>(request: &Message<'a>, aka: &Aka) -> Option<impl Piece + use<'a>> {
    let client =
        request.headers.list(Header::SecurityClient).find(|one| one.starts_with("ipsec-3gpp"))?;
    let algorithms =
        (parameter(client, "alg")?, ";ealg=", parameter(client, "ealg").unwrap_or("null"));
    // RFC 4303 2.1 reserves the indexes below 256.
    let spi = (u128::from_be_bytes(aka.rand) as u32 >> 2) + 256;
    let indexes = (";prot=esp;mod=trans;spi-c=", spi, ";spi-s=", spi + 1);
    Some(("ipsec-3gpp;q=0.1;alg=", algorithms, indexes, ";port-c=5062;port-s=5064"))
}
