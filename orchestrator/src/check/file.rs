//! The packets of a pcap or pcapng file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::Time;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapParseError, PcapParser, PcapTsResolution};
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketOption;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgParseError, PcapNgParser};

/// The whole file is held in memory.
pub const MAX_SIZE: u64 = 256 << 20;

pub struct Record {
    pub time: Time,
    pub link: DataLink,
    pub data: Bytes,
    /// The capture's snap length has taken its end off.
    pub is_cut: bool,
    pub comment: String,
}

pub fn read(path: &Path) -> Result<Bytes, String> {
    let mut content = Vec::new();
    let too_large = || {
        let advice = "cut it with editcap, or filter it with tshark";
        format!("it is over the limit of {} MiB: {advice}", MAX_SIZE >> 20)
    };
    let unreadable = |cause| format!("cannot be read: {cause}");
    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().is_ok_and(|about| about.len() > MAX_SIZE) {
        return Err(too_large());
    }
    // A pipe has no length to ask for.
    let size = file.take(MAX_SIZE + 1).read_to_end(&mut content).map_err(unreadable)?;
    if size as u64 > MAX_SIZE { Err(too_large()) } else { Ok(content.into()) }
}

pub fn records(file: &Bytes) -> Result<Vec<Record>, String> {
    let mut records = Vec::new();
    let read = match file[..] {
        [0x0a, 0x0d, 0x0d, 0x0a, ..] => pcapng(file, &mut records).map_err(|error| match error {
            PcapNgParseError::IncompleteBuffer(..) => None,
            other => Some(other.to_string()),
        }),
        [0xa1, 0xb2, ..] | [_, _, 0xb2, 0xa1, ..] => {
            pcap(file, &mut records).map_err(|error| match error {
                PcapParseError::IncompleteBuffer(..) => None,
                other => Some(other.to_string()),
            })
        }
        [] => return Err("it is empty".into()),
        [0x1f, 0x8b, ..] => return Err("it is compressed: unpack it with gunzip".into()),
        _ => return Err("it is not a pcap or pcapng file".into()),
    };
    let whole = records.len();
    read.map(|()| records).map_err(|flaw| match flaw {
        None => format!("it is truncated after packet {whole}; editcap can save the whole packets"),
        Some(flaw) => format!("it is damaged after packet {whole}: {flaw}"),
    })
}

/// Leaves the judge room to add any step's time.
fn time(since_epoch: Duration) -> Time {
    (Time(0) + since_epoch).min(Time(u64::MAX / 2))
}

fn share(file: &Bytes, part: &[u8]) -> Bytes {
    match file.as_ptr_range().contains(&part.as_ptr()) {
        true => file.slice_ref(part),
        false => Bytes::copy_from_slice(part),
    }
}

fn pcap(file: &Bytes, records: &mut Vec<Record>) -> Result<(), PcapParseError> {
    let (mut rest, parser) = PcapParser::new(file)?;
    let header = parser.header();
    let unit = if header.ts_resolution == PcapTsResolution::MicroSecond { 1_000 } else { 1 };
    while !rest.is_empty() {
        let (after, packet) = parser.next_raw_packet(rest)?;
        let fraction = Duration::from_nanos(u64::from(packet.ts_frac) * unit);
        records.push(Record {
            time: time(Duration::from_secs(packet.ts_sec.into()) + fraction),
            link: header.datalink,
            data: share(file, &packet.data),
            is_cut: packet.incl_len < packet.orig_len,
            comment: String::new(),
        });
        rest = after;
    }
    Ok(())
}

fn pcapng(file: &Bytes, records: &mut Vec<Record>) -> Result<(), PcapNgParseError> {
    let (mut rest, mut parser) = PcapNgParser::new(file)?;
    while !rest.is_empty() {
        let (after, block) = parser.next_block(rest)?;
        rest = after;
        let Block::EnhancedPacket(packet) = block else { continue };
        let Some(interface) = parser.packet_interface(&packet) else { continue };
        let comment = packet.options.iter().find_map(|option| match option {
            EnhancedPacketOption::Common(CommonOption::Comment(text)) => Some(text.to_string()),
            _ => None,
        });
        records.push(Record {
            time: time(packet.timestamp),
            link: interface.linktype,
            data: share(file, &packet.data),
            is_cut: packet.data.len() < packet.original_len as usize,
            comment: comment.unwrap_or_default(),
        });
    }
    Ok(())
}
