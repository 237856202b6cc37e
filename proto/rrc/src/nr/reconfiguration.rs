//! RRCReconfiguration, with or without a handover (TS 38.331 5.3.5).

use bytes::Bytes;

use super::bearers::RadioBearerConfig;
use super::cell_group::{CellGroupConfig, ReconfigurationWithSync};
use super::measurement::MeasConfig;
use crate::asn::*;
use crate::common::read_t304;
use crate::error::{Result, needed, refuse_if};
use crate::framing::{Header, Reader, encode};
use crate::{Handover, Reconfiguration, Rrc};

/// RRCReconfiguration is the first DL-DCCH message: its class is this many zero bits.
const MESSAGE_CLASS_WIDTH: u32 = 5;

sequences! {
    pub struct ReconfigurationIes {
        radio_bearer_config: Option<RadioBearerConfig>,
        secondary_cell_group: Option<Refused>,
        meas_config: Option<MeasConfig>,
        late_non_critical_extension: Option<Octets>,
        v1530: Option<V1530>,
    }

    #[derive(Default)]
    struct V1530 {
        master_cell_group: Option<Octets>,
        full_config: Option<Refused>,
        dedicated_nas_message_list: Option<List<Octets, 1, 29>>,
        master_key_update: Option<MasterKeyUpdate>,
        dedicated_sib1_delivery: Option<Refused>,
        dedicated_system_information_delivery: Option<Refused>,
        other_config: Option<Refused>,
        non_critical_extension: Option<Refused>,
    }

    struct MasterKeyUpdate {
        extensions: Option<Refused>,
        key_set_change_indicator: bool,
        next_hop_chaining_count: Int<0, 7>,
        nas_container: Option<Refused>,
    }
}

impl ReconfigurationIes {
    pub fn new(content: &Reconfiguration) -> Result<Self> {
        let changes_bearers = content.srb2
            || content.handover.is_some()
            || !(content.drbs.is_empty() && content.released_drbs.is_empty());
        let cell_group = changes_bearers.then(|| encode(&CellGroupConfig::new(content)?));
        let nas = content.nas.iter().map(|pdu| Ok(Octets(pdu.clone())));
        let v1530 = V1530 {
            master_cell_group: cell_group.transpose()?.map(Octets),
            dedicated_nas_message_list: List::optional("NAS messages", nas)?,
            master_key_update: content.handover.map(MasterKeyUpdate::new).transpose()?,
            ..V1530::default()
        };
        Ok(Self {
            radio_bearer_config: changes_bearers
                .then(|| RadioBearerConfig::new(content))
                .transpose()?,
            secondary_cell_group: None,
            meas_config: content.measurement.map(MeasConfig::new).transpose()?,
            late_non_critical_extension: None,
            v1530: (changes_bearers || !content.nas.is_empty()).then_some(v1530),
        })
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        let (bearers, v1530) =
            (self.radio_bearer_config.unwrap_or_default(), self.v1530.unwrap_or_default());
        let mut cell_group = match v1530.master_cell_group {
            Some(octets) => Reader::new(&octets.0).decode()?,
            None => CellGroupConfig::default(),
        };
        let handover = match (cell_group.take_sync(), v1530.master_key_update) {
            (None, None) => None,
            (sync, keys) => Some(read_handover(
                needed(sync, "reconfiguration_with_sync")?,
                needed(keys, "master_key_update")?,
                &bearers,
            )?),
        };
        let content = bearers.read(&cell_group)?;
        Ok(Rrc::Reconfiguration(Reconfiguration {
            transaction,
            reestablish_pdcp: content.reestablish_pdcp && handover.is_none(),
            measurement: self.meas_config.map(MeasConfig::read).transpose()?,
            handover,
            nas: items(v1530.dedicated_nas_message_list).map(|pdu| pdu.0).collect(),
            ..content
        }))
    }
}

impl MasterKeyUpdate {
    fn new(handover: Handover) -> Result<Self> {
        let count = handover.next_hop_chaining_count;
        Ok(Self {
            extensions: None,
            key_set_change_indicator: false,
            next_hop_chaining_count: Int::of("next_hop_chaining_count", count)?,
            nas_container: None,
        })
    }
}

fn read_handover(
    sync: ReconfigurationWithSync,
    keys: MasterKeyUpdate,
    bearers: &RadioBearerConfig,
) -> Result<Handover> {
    refuse_if(keys.key_set_change_indicator, "key_set_change_indicator")?;
    let target = sync.sp_cell_config_common.and_then(|cell| cell.phys_cell_id);
    Ok(Handover {
        target_pci: needed(target, "the target's phys_cell_id")?.0 as u16,
        c_rnti: sync.new_ue_identity.0 as u16,
        t304_ms: read_t304(sync.t304),
        next_hop_chaining_count: keys.next_hop_chaining_count.0 as u8,
        algorithms: bearers.algorithms()?,
    })
}

/// Turns a DL-DCCH message into the bare RRCReconfiguration that a HandoverCommand holds (11.2.2).
pub fn without_message_class(message: &[u8]) -> Result<Bytes> {
    let mut reader = Reader::new(message);
    refuse_if(reader.take(MESSAGE_CLASS_WIDTH)? != 0, "a message other than RRCReconfiguration")?;
    recode(reader, Header::default())
}

/// The reverse of [`without_message_class`].
pub fn with_message_class(reconfiguration: &[u8]) -> Result<Bytes> {
    recode(Reader::new(reconfiguration), Header::default().then(0, MESSAGE_CLASS_WIDTH))
}

/// Shifting the bits would not do: only decoding shows where the padding starts.
fn recode(mut reader: Reader<'_>, class: Header) -> Result<Bytes> {
    let transaction = reader.take(2)?;
    reader.critical_extensions(1)?;
    class.then(transaction, 2).then(0, 1).encode(&reader.decode::<ReconfigurationIes>()?)
}
