//! Wireshark dissects every sample.

use std::io::Write;
use std::process::Command;

use mayday_rrc::RrcChannel;
use mayday_types::Rat;

use crate::encoded_samples;

const EXPORTED_PDU: u32 = 252;
const DISSECTOR_NAME_TAG: u16 = 12;

fn dissector(rat: Rat, channel: RrcChannel) -> String {
    let channel = match channel {
        RrcChannel::BcchDlSch => "bcch.dl.sch",
        RrcChannel::Pcch => "pcch",
        RrcChannel::UlCcch => "ul.ccch",
        RrcChannel::DlCcch => "dl.ccch",
        RrcChannel::UlDcch => "ul.dcch",
        RrcChannel::DlDcch => "dl.dcch",
    };
    format!("{rat:?}-rrc.{channel}").to_lowercase()
}

fn pcap(packets: impl Iterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut file =
        [0xa1b2_c3d4, 0x0002_0004, 0, 0, 65_535, EXPORTED_PDU].map(u32::to_be_bytes).concat();
    for (dissector, bytes) in packets {
        let mut name = dissector.into_bytes();
        name.resize(name.len().next_multiple_of(4), 0);
        let tag = [DISSECTOR_NAME_TAG, name.len() as u16].map(u16::to_be_bytes).concat();
        let packet = [tag, name, vec![0; 4], bytes].concat();
        file.extend(
            [0, 0, packet.len() as u32, packet.len() as u32].map(u32::to_be_bytes).concat(),
        );
        file.extend(packet);
    }
    file
}

#[test]
#[ignore = "needs tshark"]
fn tshark_names_every_sample_and_finds_no_fault() {
    let samples = encoded_samples();
    let packets =
        samples.iter().map(|(rat, it, bytes)| (dissector(*rat, it.channel(*rat)), bytes.to_vec()));
    let mut capture = tempfile::NamedTempFile::new().unwrap();
    capture.write_all(&pcap(packets)).unwrap();
    let fields = ["_ws.col.Info", "_ws.malformed", "_ws.expert.message"];
    let output = Command::new("tshark")
        .args(["-n", "-T", "fields", "-r"])
        .arg(capture.path())
        .args(fields.iter().flat_map(|field| ["-e", field]))
        .output()
        .expect("tshark");
    let rows = String::from_utf8(output.stdout).unwrap();
    assert_eq!(rows.lines().count(), samples.len(), "{}", String::from_utf8_lossy(&output.stderr));
    for (row, (rat, sample, _)) in rows.lines().zip(&samples) {
        let (info, faults) = row.split_once('\t').unwrap();
        assert!(info.replace(' ', "").starts_with(sample.name(*rat)), "{sample:?}: {row}");
        assert_eq!(faults.trim(), "", "{sample:?}");
    }
}
