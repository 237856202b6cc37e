//! What an attach keeps of the UE's request, and how far that can be trusted.

use bytes::Bytes;
use mayday_nas::{AttachType, MoreIes, Nas, RegistrationType, Session};
use mayday_security::{Header, hash_mme};
use mayday_types::{Rat, Slice};

use crate::session::{Carrier, PdnRequest};

/// What a request asks for that matters only once NAS is protected.
pub(super) struct Wishes {
    pub emergency: bool,
    /// EPS only: the CS domain too.
    pub combined: bool,
    /// EPS only: the connection asked for with the attach.
    pub pdn: Option<PdnRequest>,
    /// 5GS only: the requested NSSAI.
    pub slices: Vec<Slice>,
}

impl Wishes {
    /// `None` for a message that starts no attach.
    pub fn of(request: &Nas, more: &MoreIes) -> Option<Self> {
        let (emergency, combined, pdn) = match request {
            Nas::AttachRequest { attach_type, session, .. } => (
                *attach_type == AttachType::Emergency,
                *attach_type == AttachType::Combined,
                PdnRequest::read(Session::clone(session), Carrier::of_eps(more)),
            ),
            Nas::RegistrationRequest { registration_type, .. } => {
                (*registration_type == RegistrationType::Emergency, false, None)
            }
            _ => return None,
        };
        Some(Self { emergency, combined, pdn, slices: more.slices.clone() })
    }
}

/// What the security mode command must settle about a request (TS 24.301 5.4.3.2, TS 24.501 5.4.2.2).
#[derive(Clone, Copy)]
pub(in crate::mobility) enum Doubt {
    None,
    /// EPS: it could not be checked, and had this HashMME.
    Hash([u8; 8]),
    /// 5GS: the UE used keys that the new context has not, so its container was not read.
    Unread,
}

impl Doubt {
    /// Of the initial message `pdu`, whose content is `plain`.
    pub fn of(rat: Rat, pdu: &Bytes, plain: &[u8], is_verified: bool) -> Self {
        match rat {
            Rat::Lte if !is_verified => Self::Hash(hash_mme(plain)),
            Rat::Nr if Header::of(rat, pdu) != Some(Header::Plain) => Self::Unread,
            _ => Self::None,
        }
    }
}
