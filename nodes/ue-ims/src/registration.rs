//! Registration with IMS AKA (TS 24.229 5.1.1.2, 5.1.1.5 and 5.1.6.2).
//!
//! `ipsec-3gpp` is negotiated in the headers and not applied, so all SIP stays on port 5060.

use std::time::Duration;

use mayday_common::{Failure, Time};
use mayday_sip::{
    AKA_V1_MD5, Auth, Base64, ClientId, Digest, Header, Hex, HomeDomain, Message, Method, Nonce,
    Piece, PrivateIdentity, Transactions, UserAgent, Via, Writer,
};
use mayday_types::{Imsi, Plmn};

use crate::link::{Link, call_id, from_tag, with_sec_agree};
use crate::{Authentication, Host, ImsEvent, ImsTimer, Target};

const REQUESTED_SECONDS: u32 = 600_000;
/// The first REGISTER, two that refuse a challenge (TS 24.229 5.1.1.5.12), and one that answers.
const MAX_REQUESTS: u32 = 4;
const NONCE_COUNT: &str = "00000001";

#[derive(Debug)]
pub struct Registration {
    pub until: Time,
    /// What the P-CSCF offered, which Security-Verify repeats.
    pub security_server: Option<Box<str>>,
}

#[derive(Debug)]
pub struct Registering {
    /// The call that waits.
    target: Target,
    request: Request,
    /// When the timer is set to fire.
    timer: Option<Duration>,
}

/// What the latest REGISTER was made from.
#[derive(Debug)]
struct Request {
    identity: PrivateIdentity,
    id: u64,
    cseq: u32,
    security_server: Option<Box<str>>,
    transactions: Transactions<()>,
}

/// The call that waited, and the registration or the event that says why there is none.
pub type Outcome = (Target, Result<Registration, ImsEvent>);

impl Registering {
    pub fn begin(
        (imsi, home): (Imsi, Plmn),
        target: Target,
        link: &mut Link<'_, impl Host>,
    ) -> Box<Self> {
        let identity = PrivateIdentity(imsi, home);
        let (id, transactions) = (link.host.random(), Transactions::new(0));
        let mut request = Request { identity, id, cseq: 0, security_server: None, transactions };
        request.send(HomeDomain(home), "nonce=\"\", response=\"\"", link);
        Box::new(Self { target, request, timer: None })
    }

    /// To be called after anything has happened to the registration.
    pub fn set_timer(&mut self, link: &mut Link<'_, impl Host>) {
        link.schedule(
            ImsTimer::Retransmission,
            self.request.transactions.deadline(),
            &mut self.timer,
        );
    }

    pub fn on_response(
        &mut self,
        response: &Message<'_>,
        status: u16,
        link: &mut Link<'_, impl Host>,
    ) -> Option<Outcome> {
        self.request.transactions.on_response(ClientId::of(response)?, response, link)?;
        match status {
            ..200 => None,
            200..300 => {
                let granted =
                    Duration::from_secs(response.expires().unwrap_or(REQUESTED_SECONDS).into());
                let security_server = self.request.security_server.take();
                let registration =
                    Registration { until: link.host.now() + granted, security_server };
                Some((self.target.clone(), Ok(registration)))
            }
            401 if self.request.cseq < MAX_REQUESTS => match self.request.answer(response, link) {
                Some(()) => None,
                None => self.fail("the challenge is not one of AKAv1-MD5".into(), false),
            },
            _ => self.fail(format!("refused with {status}"), (500..600).contains(&status)),
        }
    }

    pub fn expire(&mut self, link: &mut Link<'_, impl Host>) -> Option<Outcome> {
        self.timer = None;
        self.request.transactions.expire(link)?;
        self.fail("no answer to REGISTER".into(), true)
    }

    fn fail(&self, cause: String, retry: bool) -> Option<Outcome> {
        let failure = Failure::new("IMS registration", cause);
        Some((self.target.clone(), Err(ImsEvent::Failed { failure, retry })))
    }
}

impl Request {
    fn answer(&mut self, response: &Message<'_>, link: &mut Link<'_, impl Host>) -> Option<()> {
        let challenge = Auth::of(response)?;
        challenge.get("algorithm").filter(|name| name.eq_ignore_ascii_case(AKA_V1_MD5))?;
        let (realm, nonce) = (challenge.get("realm")?, challenge.get("nonce")?);
        let Nonce { rand, autn } = challenge.nonce()?;
        let verdict = link.host.authenticate(rand, autn);
        let (password, auts) = match &verdict {
            Authentication::Accepted { res, .. } => (Some(&res[..]), None),
            // RFC 3310 3.4: with an AUTS, the password is empty.
            Authentication::SynchFailure { auts } => (Some(&[][..]), Some(Base64(auts))),
            // TS 24.229 5.1.1.5.3: the response is.
            Authentication::MacFailure => (None, None),
        };
        let servers: Vec<_> = response.headers.all(Header::SecurityServer).collect();
        let agreed = matches!(verdict, Authentication::Accepted { .. }) && !servers.is_empty();
        self.security_server = agreed.then(|| servers.join(", ").into());

        let offers_auth = |qop: &str| qop.split(',').any(|option| option.trim() == "auth");
        let protected = password.is_some() && challenge.get("qop").is_some_and(offers_auth);
        let cnonce = protected.then(|| Hex(link.host.random(), 16).to_vec());
        let digest = Digest {
            username: &self.identity.to_vec(),
            realm: realm.as_bytes(),
            nonce: nonce.as_bytes(),
            uri: &("sip:", HomeDomain(self.identity.1)).to_vec(),
            method: Method::Register.name(),
            protection: cnonce.as_deref().map(|cnonce| (NONCE_COUNT.as_bytes(), cnonce)),
        };
        let proof = password.map(|password| digest.response(password));
        let parameters = (
            ("nonce=\"", nonce, "\", response=\"", proof.as_ref().map(|proof| &proof[..])),
            ("\", algorithm=", AKA_V1_MD5),
            cnonce
                .as_deref()
                .map(|cnonce| (", qop=auth, nc=", NONCE_COUNT, ", cnonce=\"", cnonce, "\"")),
            challenge.get("opaque").map(|opaque| (", opaque=\"", opaque, "\"")),
            auts.map(|auts| (", auts=\"", auts, "\"")),
        );
        self.send(realm, parameters, link);
        Some(())
    }

    fn send(&mut self, realm: impl Piece, proof: impl Piece, link: &mut Link<'_, impl Host>) {
        self.cseq += 1;
        let Self { identity, id, cseq, .. } = *self;
        let uri = ("sip:", HomeDomain(identity.1));
        let credentials = (
            "Digest username=\"",
            identity,
            "\", realm=\"",
            realm,
            "\", uri=\"",
            uri,
            "\", ",
            proof,
        );
        // RFC 4303 2.1 reserves the indexes below 256.
        let spi = (id as u32 >> 2) + 256;
        let mechanism = "ipsec-3gpp;alg=hmac-sha-1-96;ealg=null;prot=esp;mod=trans;spi-c=";
        let security = (mechanism, spi, ";spi-s=", spi + 1, ";port-c=5062;port-s=5064");
        let via = Via::new(link.local(), id, cseq, Method::Register);
        let register = Writer::request(Method::Register, uri, cseq, via)
            .header(Header::From, ("<sip:", identity, from_tag(id)))
            .header(Header::To, ("<sip:", identity, ">"))
            .header(Header::CallId, call_id(id))
            .header(
                Header::Contact,
                link.contact_with(if link.connection.emergency { ";sos" } else { "" }),
            )
            .header(Header::Expires, REQUESTED_SECONDS)
            .header(Header::Supported, "path")
            .header(Header::Authorization, credentials)
            .header(Header::SecurityClient, security)
            .optional(Header::SecurityVerify, self.security_server.as_deref());
        let register = link.with_cell(with_sec_agree(register)).finish();
        let id = ClientId { branch: via.branch, method: Method::Register };
        self.transactions.request(id, register, (), link);
    }
}
