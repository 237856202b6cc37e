//! What RRC hands to other layers: the inter-node messages that S1AP and NGAP carry
//! (TS 36.331 10.2, TS 38.331 11.2), a UE's capability and the input of the short MAC-I.

use std::sync::LazyLock;

use bytes::Bytes;
use mayday_types::Rat;

use crate::asn::*;
use crate::error::Result;
use crate::framing::{Header, Reader, encode, encode_valid};
use crate::{RrcError, lte, nr};

sequences! {
    /// The shape of both HandoverCommand and UERadioAccessCapabilityInformation.
    struct Container {
        content: Octets,
        non_critical_extension: Option<Unread>,
    }

    struct LteShortMacInput {
        cell_identity: Bits<28>,
        phys_cell_id: Bits<9>,
        c_rnti: Bits<16>,
    }

    struct NrShortMacInput {
        source_phys_cell_id: Bits<10>,
        target_cell_identity: Bits<36>,
        source_c_rnti: Bits<16>,
    }
}

/// The bits that criticalExtensions takes in UERadioAccessCapabilityInformation.
const CAPABILITY_CRITICAL_WIDTH: u32 = 4;

/// The same for the two handover messages.
fn handover_critical_width(rat: Rat) -> u32 {
    match rat {
        Rat::Lte => 4,
        Rat::Nr => 3,
    }
}

fn wrap(critical_width: u32, content: Bytes) -> Result<Bytes> {
    let container = Container { content: Octets(content), non_critical_extension: None };
    Header::default().then(0, critical_width).encode(&container)
}

fn open_handover_message(rat: Rat, bytes: &[u8]) -> Result<Reader<'_>> {
    let mut reader = Reader::new(bytes);
    reader.critical_extensions(handover_critical_width(rat))?;
    Ok(reader)
}

/// A minimal UE-EUTRA-Capability or UE-NR-Capability, for the band of the cells.
pub fn ue_capability(rat: Rat) -> Bytes {
    static LTE: LazyLock<Bytes> = LazyLock::new(lte::capability::ue_capability);
    static NR: LazyLock<Bytes> = LazyLock::new(nr::capability::ue_capability);
    // Static bytes have no reference count for threads to contend for.
    Bytes::from_static(match rat {
        Rat::Lte => &LTE,
        Rat::Nr => &NR,
    })
}

/// Wraps an encoded UE-EUTRA-Capability or UE-NR-Capability in a
/// UERadioAccessCapabilityInformation, the form in which a base station hands it to the core.
pub fn radio_access_capability(rat: Rat, capability: &[u8]) -> Result<Bytes, RrcError> {
    let capability = Bytes::copy_from_slice(capability);
    let content = match rat {
        // A UECapabilityInformation without its message class, and transaction 0.
        Rat::Lte => Header::default()
            .then(0, 2 + lte::capability::INFORMATION_CRITICAL_WIDTH)
            .encode(&lte::capability::Information::new(&capability)),
        Rat::Nr => encode(&nr::capability::containers(&capability)),
    };
    content
        .and_then(|content| wrap(CAPABILITY_CRITICAL_WIDTH, content))
        .map_err(|fault| fault.within("UERadioAccessCapabilityInformation"))
}

/// HandoverPreparationInformation: what a handover's source tells the target about the UE. The
/// source's radio configuration is not sent, and is ignored when received.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HandoverPreparation {
    /// The UE's encoded UE-EUTRA-Capability or UE-NR-Capability; empty if there is none.
    pub capability: Bytes,
}

impl HandoverPreparation {
    const NAME: &str = "HandoverPreparationInformation";

    /// Encodes the message in unaligned PER, for the source-to-target container of S1AP or NGAP.
    pub fn encode(&self, rat: Rat) -> Result<Bytes, RrcError> {
        let header = Header::default().then(0, handover_critical_width(rat));
        match rat {
            Rat::Lte => header.encode(&lte::capability::Preparation::new(&self.capability)),
            Rat::Nr => header.encode(&nr::capability::Preparation::new(&self.capability)),
        }
        .map_err(|fault| fault.within(Self::NAME))
    }

    /// Decodes the message from the RRC part of an S1AP or NGAP source-to-target container.
    pub fn decode(rat: Rat, bytes: &[u8]) -> Result<Self, RrcError> {
        open_handover_message(rat, bytes)
            .and_then(|reader| match rat {
                Rat::Lte => reader.decode().map(lte::capability::Preparation::read),
                Rat::Nr => reader.decode().map(nr::capability::Preparation::read),
            })
            .map(|capability| Self { capability })
            .map_err(|fault| fault.within(Self::NAME))
    }
}

const HANDOVER_COMMAND: &str = "HandoverCommand";

/// Builds the HandoverCommand that a handover's target returns to the source, from a
/// reconfiguration that is encoded as a DL-DCCH message.
pub fn handover_command(rat: Rat, reconfiguration: &[u8]) -> Result<Bytes, RrcError> {
    let content = match rat {
        Rat::Lte => Ok(Bytes::copy_from_slice(reconfiguration)),
        Rat::Nr => nr::reconfiguration::without_message_class(reconfiguration),
    };
    content
        .and_then(|content| wrap(handover_critical_width(rat), content))
        .map_err(|fault| fault.within(HANDOVER_COMMAND))
}

/// Unwraps a HandoverCommand into the DL-DCCH reconfiguration that the source sends to the UE.
pub fn read_handover_command(rat: Rat, bytes: &[u8]) -> Result<Bytes, RrcError> {
    open_handover_message(rat, bytes)
        .and_then(Reader::decode)
        .and_then(|Container { content, .. }| match rat {
            Rat::Lte => Ok(content.0),
            Rat::Nr => nr::reconfiguration::with_message_class(&content.0),
        })
        .map_err(|fault| fault.within(HANDOVER_COMMAND))
}

/// Encodes VarShortMAC-Input, over which the short MAC-I of a re-establishment request is computed.
/// High bits that do not fit a field are dropped.
pub fn short_mac_input(rat: Rat, target_cell_identity: u64, source_pci: u16, c_rnti: u16) -> Bytes {
    match rat {
        Rat::Lte => encode_valid(&LteShortMacInput {
            cell_identity: Bits::low(target_cell_identity),
            phys_cell_id: Bits::low(source_pci),
            c_rnti: Bits::low(c_rnti),
        }),
        Rat::Nr => encode_valid(&NrShortMacInput {
            source_phys_cell_id: Bits::low(source_pci),
            target_cell_identity: Bits::low(target_cell_identity),
            source_c_rnti: Bits::low(c_rnti),
        }),
    }
}
