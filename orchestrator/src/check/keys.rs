//! Follows one UE's NAS security from outside, to read what is ciphered.

use bytes::Bytes;
use mayday_common::Settings;
use mayday_nas::Nas;
use mayday_security::{Header, NasSecurity, SequenceNumbers, unchecked_payload};
use mayday_types::{Direction, Imsi, Key, Plmn, Rat};

#[derive(Default)]
pub struct Keys {
    /// The key set identifier and the key of the last challenge that the subscriber's keys fit.
    fresh: Option<(u8, Key<32>)>,
    /// The receivers of uplink and of downlink.
    contexts: Option<[NasSecurity; 2]>,
    /// What the last security mode command chose, if the capture has one.
    ciphering: Option<u8>,
}

impl Keys {
    /// The plain form, or `None` if it cannot be deciphered.
    pub fn open(&mut self, rat: Rat, direction: Direction, pdu: &Bytes) -> Option<Bytes> {
        let as_it_is = unchecked_payload(rat, pdu).unwrap_or_else(|| pdu.clone());
        let decode = |plain: &[u8]| Nas::decode_from(rat, direction, plain).ok();
        let header = Header::of(rat, pdu);
        if header == Some(Header::IntegrityNewContext)
            && let Some(command) = decode(&as_it_is)
        {
            self.start_context(rat, &command);
        }
        let context = self.contexts.as_mut().map(|both| &mut both[direction as usize]);
        // Even what is not ciphered moves the COUNT on.
        let verified = context.and_then(|context| Some((context.unprotect(pdu).ok()?, context)));
        if let Some((plain, context)) = verified {
            // TS 24.501 4.4.6: the whole of an initial message is in its ciphered container.
            if let Some(
                Nas::RegistrationRequest { container: Some(ciphered), .. }
                | Nas::ServiceRequest { container: Some(ciphered), .. },
            ) = decode(&plain)
            {
                let whole = context.decipher_container(&ciphered);
                return Some(if decode(&whole).is_some() { whole } else { plain });
            }
            return Some(plain);
        }
        let may_be_ciphered =
            matches!(header, Some(Header::IntegrityCiphered | Header::IntegrityCipheredNewContext));
        let is_readable = match self.ciphering {
            _ if !may_be_ciphered => true,
            Some(algorithm) => algorithm == 0,
            None => decode(&as_it_is).is_some(),
        };
        is_readable.then_some(as_it_is)
    }

    /// Keys that do not fit the challenge are not the subscriber's, and are not used.
    pub fn challenge(
        &mut self,
        settings: &Settings,
        rat: Rat,
        (imsi, serving): (Imsi, Plmn),
        request: &Nas,
    ) {
        let Nas::AuthenticationRequest { key_set, rand, autn } = request else { return };
        let (Ok(rand), Ok(autn)) = (rand[..].try_into(), autn[..].try_into()) else { return };
        let secrets = settings.subscribers.usim_secrets(imsi, Default::default());
        // Whether the sequence number is fresh is the USIM's affair. It follows one of these two.
        let aka = [0, (1 << 48) - 1].into_iter().find_map(|last| {
            secrets.credentials().authenticate(&mut SequenceNumbers::new(last), rand, autn).ok()
        });
        self.fresh = aka.map(|aka| (key_set.ksi, aka.anchor_key(rat, serving, imsi)));
    }

    fn start_context(&mut self, rat: Rat, command: &Nas) {
        let &Nas::SecurityModeCommand { algorithms, key_set, .. } = command else { return };
        self.ciphering = Some(algorithms.ciphering);
        if let Some((ksi, anchor)) = self.fresh.take_if(|(ksi, _)| *ksi == key_set.ksi) {
            let senders = [Direction::Downlink, Direction::Uplink];
            self.contexts =
                Some(senders.map(|sends| NasSecurity::new(rat, anchor, ksi, algorithms, sends)));
        } else {
            self.contexts.take_if(|[context, _]| context.ksi() != key_set.ksi);
            self.contexts.iter_mut().flatten().for_each(|context| context.reselect(algorithms));
        }
    }
}
