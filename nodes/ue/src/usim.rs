//! The USIM, and what is stored on it (TS 24.301 annex C).

use mayday_common::settings::UeSettings;
use mayday_security::{Aka, AkaFailure, NasSecurity, SequenceNumbers};
use mayday_types::{Guti, Imsi, Plmn, Rat, Tai};

/// The parameters that tie a UE to a core.
#[derive(Clone, Default)]
pub(crate) struct Parameters {
    /// The temporary identity that the core gave.
    pub guti: Option<Guti>,
    /// The last tracking area that the UE was registered in.
    pub last_visited_tai: Option<Tai>,
    /// The NAS security context.
    pub security: Option<NasSecurity>,
}

/// A subscriber's card. It keeps what it holds while the UE is switched off.
pub(crate) struct Usim {
    /// The subscriber's permanent identity.
    pub imsi: Imsi,
    /// The network that issued it.
    pub home: Plmn,
    /// The network has refused it, until the UE is switched off.
    pub invalid: bool,
    /// Networks in which the UE has only limited service.
    pub forbidden_plmns: Vec<Plmn>,
    sequence_numbers: SequenceNumbers,
    /// For EPS and for 5GS.
    files: [Option<Box<Parameters>>; 2],
}

impl Usim {
    /// A card with no stored registration. `network` says how many digits its MNC has.
    pub fn new(imsi: Imsi, network: Plmn, settings: &UeSettings) -> Self {
        Self {
            imsi,
            home: imsi.home(network.three_digit_mnc),
            invalid: false,
            forbidden_plmns: settings.forbidden_plmns.clone(),
            sequence_numbers: SequenceNumbers::new(settings.sqn),
            files: [None, None],
        }
    }

    /// TS 24.301 4.4.2.1: the stored security context is marked invalid as it is read for an attach.
    pub fn read(&mut self, rat: Rat) -> Parameters {
        let Some(file) = &mut self.files[rat as usize] else { return Parameters::default() };
        Parameters {
            guti: file.guti,
            last_visited_tai: file.last_visited_tai,
            security: file.security.take(),
        }
    }

    /// Replaces what is stored for that system. Without a GUTI, nothing is kept.
    pub fn store(&mut self, rat: Rat, parameters: Parameters) {
        self.files[rat as usize] = parameters.guti.is_some().then(|| Box::new(parameters));
    }

    /// Runs AKA on a challenge, from NAS or from the IMS (TS 33.102 6.3.3).
    pub fn authenticate(
        &mut self,
        network: &mayday_common::Settings,
        own: &UeSettings,
        rand: [u8; 16],
        autn: [u8; 16],
    ) -> Result<Aka, AkaFailure> {
        let credentials = network.subscribers.usim_secrets(self.imsi, own.own_keys()).credentials();
        credentials.authenticate(&mut self.sequence_numbers, rand, autn)
    }
}
