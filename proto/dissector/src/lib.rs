//! A test aid: has tshark read messages, and reads the corpus of real ones.
//!
//! Everything here panics when tshark or the corpus is missing, so that a test fails, not skips.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Fields that tshark adds to a frame that it could not read.
const FLAWS: [&str; 3] = ["_ws.malformed", "_ws.expert.severity", "_ws.expert.message"];
/// Wireshark's PI_WARN. Chats and notes are below it, errors above.
const WARNING: u32 = 0x0060_0000;
const ERROR: u32 = 0x0080_0000;
/// Joins the values of a field that occurs more than once. No value holds it.
const JOINER: char = '\u{1f}';

/// What tshark made of one frame.
#[derive(Debug)]
pub struct Frame {
    fields: Vec<(String, Vec<String>)>,
    /// Malformed parts and expert errors, such as a bad checksum.
    pub errors: Vec<String>,
    /// Expert warnings.
    pub warnings: Vec<String>,
}

impl Frame {
    /// Each value of a field that was asked for, in the order of the frame.
    pub fn values(&self, field: &str) -> &[String] {
        let found = self.fields.iter().find(|(name, _)| name == field);
        &found.unwrap_or_else(|| panic!("the field {field} was not asked for")).1
    }

    /// The values joined by commas; empty if the frame has no such field.
    pub fn get(&self, field: &str) -> String {
        self.values(field).join(",")
    }

    fn parse(names: &[&str], line: &str) -> Self {
        let split = |column: &str| column.split_terminator(JOINER).map(str::to_owned).collect();
        let fields = names.iter().map(|&name| name.to_owned()).zip(line.split('\t').map(split));
        let mut frame = Self { fields: fields.collect(), errors: vec![], warnings: vec![] };
        let [mut errors, severities, messages] = FLAWS.map(|name| frame.values(name).to_vec());
        for (severity, message) in severities.iter().zip(messages) {
            match severity.parse().expect("a severity is a number") {
                ERROR.. => errors.push(message),
                WARNING.. => frame.warnings.push(message),
                _ => {}
            }
        }
        frame.errors = errors;
        frame
    }
}

/// Reads each message with the dissector named beside it, such as `s1ap` or `ip`.
pub fn dissect<'a, B: AsRef<[u8]>>(
    messages: impl IntoIterator<Item = (&'a str, B)>,
    fields: &[&str],
) -> Vec<Frame> {
    // A pcap 2.4 header with link type 252, "exported PDU".
    let header = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 0x0004_0000, 252];
    let mut capture: Vec<u8> = header.into_iter().flat_map(u32::to_le_bytes).collect();
    let mut count = 0;
    for (dissector, bytes) in messages {
        let mut name = dissector.as_bytes().to_vec();
        name.resize(name.len().next_multiple_of(4), 0);
        let packet = [&[0, 12, 0, name.len() as u8], &name[..], &[0; 4], bytes.as_ref()].concat();
        let length = packet.len() as u32;
        capture.extend([count, 0, length, length].into_iter().flat_map(u32::to_le_bytes));
        capture.extend(packet);
        count += 1;
    }
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(&capture).expect("room for the capture");
    let frames = dissect_file(file.path(), fields);
    assert_eq!(frames.len(), count as usize, "tshark must print a line for each message");
    frames
}

/// Reads a capture file, with IP and UDP checksums checked.
pub fn dissect_file(capture: &Path, fields: &[&str]) -> Vec<Frame> {
    // tshark leaves all but one column empty for a field that is named twice.
    let mut names = [fields, &FLAWS].concat();
    names.sort_unstable();
    names.dedup();
    let output = Command::new("tshark")
        .args(["-n", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"])
        .args(["-T", "fields", "-E", &format!("aggregator={JOINER}")])
        .args(names.iter().flat_map(|name| ["-e", name]))
        .arg("-r")
        .arg(capture)
        .output()
        .expect("tshark must be installed");
    assert!(output.status.success(), "tshark: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).lines().map(|line| Frame::parse(&names, line)).collect()
}

/// A message that Mayday did not encode: a row of the corpus `data/real-messages.tsv`.
#[derive(Debug)]
pub struct RealMessage {
    /// The protocol of the message, such as `s1ap`, `nas-eps` or `nr-rrc.ul-dcch`.
    pub layer: String,
    /// Which way the message went: `ul` for uplink, or `dl` for downlink.
    pub direction: String,
    /// The message's name as the corpus gives it, such as `EMM information`.
    pub name: String,
    /// The encoded message, from the row's hexadecimal column.
    pub bytes: Vec<u8>,
    /// Where the message was published, such as a repository or a standard's annex.
    pub source: String,
}

/// The real messages of the layers that begin with `layer`. There is at least one.
pub fn real_messages(layer: &str) -> Vec<RealMessage> {
    let folder =
        std::env::var_os("MAYDAY_REFERENCE_DIR").expect("MAYDAY_REFERENCE_DIR must be set");
    let path = PathBuf::from(folder).join("data/real-messages.tsv");
    let table = std::fs::read_to_string(&path)
        .unwrap_or_else(|cause| panic!("cannot read {}: {cause}", path.display()));
    let row = |line: &str| {
        let [layer, direction, name, bytes, source, ..] = line.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("a row of {} has too few columns: {line}", path.display());
        };
        RealMessage {
            layer: layer.into(),
            direction: direction.into(),
            name: name.into(),
            bytes: hex::decode(bytes).expect("a message is hexadecimal"),
            source: source.into(),
        }
    };
    let rows: Vec<_> =
        table.lines().skip(1).filter(|line| line.starts_with(layer)).map(row).collect();
    assert!(!rows.is_empty(), "{} has no message of layer {layer}", path.display());
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[ignore = "needs tshark"]
    fn a_cut_message_has_errors_and_a_whole_one_has_its_fields() {
        let overload_stop = [0x00, 0x23, 0x00, 0x03, 0x00, 0x00, 0x00];
        let messages = [("s1ap", &overload_stop[..]), ("s1ap", &overload_stop[..5])];
        let frames = dissect(messages, &["s1ap.procedureCode"]);
        assert_eq!(frames[0].get("s1ap.procedureCode"), "35");
        assert!(frames[0].errors.is_empty(), "{frames:?}");
        assert!(!frames[1].errors.is_empty(), "{frames:?}");
    }
}
