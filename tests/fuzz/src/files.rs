//! The readers of users' files. What one accepts is then run or judged, and reported.

use std::io::{Cursor, Write};

use mayday::check::{Capture, Request};
use mayday::config::{Layers, Local};
use mayday::output::junit;
use mayday::output::terminal::{self, Detail};
use mayday::scenario::builtin;
use mayday::{Outcome, Scenario, network, run};
use mayday_media::{LONGEST_SOUND, Law, SAMPLE_RATE, read_wav, write_wav};
use pcap_file::DataLink;
use tempfile::NamedTempFile;

use crate::RUNS;
use crate::wire::Wire;

/// An input's first octet chooses one.
const FORMATS: [&str; 5] = [".yaml", ".toml", ".json", ".csv", "--set"];
const JUDGED: [&str; 4] = ["lte-no-usim", "nr-ecall", "lte-handover", "nr-no-usim"];

fn saved(content: &[u8], extension: &str) -> NamedTempFile {
    let mut file = NamedTempFile::with_suffix(extension).expect("a temporary file");
    file.write_all(content).expect("room in the temporary folder");
    file
}

fn report(outcome: &Outcome) {
    terminal::outcome(outcome, Detail::Ladder);
    junit::xml(std::slice::from_ref(outcome));
}

fn simulate(name: &str, layers: &Layers) {
    let Ok(scenario) = Scenario::load(name, layers) else { return };
    if !scenario.settings.has_outside_peers() {
        let mut simulation = network::simulation(&Local::default());
        report(&run::run(&scenario, &mut simulation, &run::Options::default()));
    }
}

pub fn scenario(input: &[u8]) {
    simulate(&saved(input, ".yaml").path().to_string_lossy(), &Layers::default());
}

pub fn scenario_seeds() -> Vec<Vec<u8>> {
    builtin::names().filter_map(builtin::text).map(Vec::from).collect()
}

pub fn settings(input: &[u8]) {
    let Some((&choice, content)) = input.split_first() else { return };
    let format = FORMATS[usize::from(choice) % FORMATS.len()];
    let (file, text) = (saved(content, format), String::from_utf8_lossy(content));
    let layers = match format {
        ".csv" => {
            Layers::from_assignments(&[&format!("subscribers.file={}", file.path().display())])
        }
        "--set" => Layers::from_assignments(&Vec::from_iter(text.lines())),
        _ => Layers::from_user(Some(file.path()), [], &[""; 0]),
    };
    if let Some(layers) = layers.ok().filter(|it| it.settings().is_ok() && it.local().is_ok()) {
        simulate(["lte-ecall", "nr-ecall"][usize::from(choice >> 7)], &layers);
    }
}

pub fn settings_seeds() -> Vec<Vec<u8>> {
    const KEY: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";
    let files = [
        "\0network: &n {mnc: 01}\nue:\n  emergency_numbers: [000, 999]\n  position: {latitude: 48.2, longitude: 16.4}\n".into(),
        "\x01[network]\nmnc = \"001\"\n[cells.A]\nlevel = -90\ntac = 0x1f\n".into(),
        "\x02{\n\t// Tabs.\n\t\"ims\": {\"answer_after\": \"2s\"}\n}".into(),
        format!("\x03# Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN\na,xor,001010000000001,{KEY},op,{KEY},8000,1f\n"),
        format!("\x03[{{\"imsi\":\"001010000000001\",\"security\":{{\"k\":\"{KEY}\",\"amf\":\"8000\",\"sqn\":{{\"$numberLong\":\"97\"}}}}}}]"),
        format!("\x03A title\n\nIMSI;Ki;OPc\n001010000000001;{KEY};\"0x{KEY}\"\n"),
    ];
    // Every key of the manual, with its default.
    let manual = include_str!("../../../docs/configuration.md").lines();
    let assignments = manual.filter_map(|row| {
        let mut cells = row.strip_prefix("| `")?.split('|').map(|it| it.trim_matches([' ', '`']));
        Some(format!("\x04{}={}\n", cells.next()?.replace("NAME", "A"), cells.next()?))
    });
    files.into_iter().chain(assignments).map(Vec::from).collect()
}

pub fn capture(input: &[u8]) {
    let Some((&choice, content)) = input.split_first() else { return };
    let (name, layers) = (JUDGED[usize::from(choice) % JUDGED.len()], &Layers::default());
    let Ok(capture) = Capture::read(saved(content, ".pcap").path(), &Default::default()) else {
        return;
    };
    capture.judge(&Request { name, layers, steps: None }).iter().flatten().for_each(report);
}

pub fn capture_seeds() -> Vec<Vec<u8>> {
    let wires = [
        Wire::PLAIN,
        Wire { is_rough: true, ..Wire::PLAIN },
        Wire { link: DataLink::LINUX_SLL2, is_ipv6: true, has_tunnels: false, ..Wire::PLAIN },
    ];
    let mut seeds = Vec::new();
    for (choice, name) in (0..).zip(JUDGED) {
        let run = RUNS.iter().find(|run| run.name == name).expect("a built-in scenario");
        let files = wires.iter().map(|wire| wire.capture(&[run]).to_vec()).chain(run.capture());
        seeds.extend(files.map(|file| [&[choice], &file[..]].concat()));
    }
    seeds
}

pub fn wav(input: &[u8]) {
    if let Ok(sound) = read_wav(Cursor::new(input)) {
        let most = LONGEST_SOUND.as_secs() * u64::from(SAMPLE_RATE);
        assert!(Law::A.is_audible(&sound) && sound.len() as u64 <= most);
    }
}

/// One file's samples under the headers of several codings.
pub fn wav_seeds() -> Vec<Vec<u8>> {
    const FORMAT_AT: usize = 20;
    let tone = Law::A.tone().map(|octet| Law::A.decode(octet));
    let codings = [[1, 1, 8_000, 16], [1, 2, 44_100, 24], [3, 1, 16_000, 32], [7, 1, 8_000, 8]];
    let seed = |[tag, channels, rate, bits]: [u16; 4]| {
        let mut file = write_wav(&tone).expect("room in memory");
        let format = [tag, channels, rate, 0, 0, 0, channels * bits / 8, bits];
        file.splice(FORMAT_AT..FORMAT_AT + 16, format.into_iter().flat_map(u16::to_le_bytes));
        file
    };
    codings.map(seed).into()
}
