//! The captures as outside programs read them.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};

use mayday::frame::Protocol;
use mayday_dissector::Frame;

use crate::settings::{K, OP};
use crate::{BUILT_IN, passes, tshark};

const PROTOCOL: &str = "exported_pdu.prot_name";
const COMMENT: &str = "frame.comment";

/// Runs a script, named from the package's folder. Whether it succeeded, and what it complained of.
fn python(script: &str, arguments: &[&str], input: &[u8]) -> (bool, String) {
    let mut command = Command::new("python3");
    command.current_dir(env!("CARGO_MANIFEST_DIR")).arg(script).args(arguments);
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let ended = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    (ended.status.success(), String::from_utf8_lossy(&ended.stderr).into_owned())
}

/// Wireshark tries to read ciphered NAS as if its algorithm were null, and a binary body as text.
fn is_known_warning(frame: &Frame, warning: &str) -> bool {
    let has = |field, wanted: &[&str]| frame.values(field).iter().any(|it| wanted.contains(&&**it));
    let ciphered = has("nas_eps.security_header_type", &["2", "4"])
        && !has("nas_eps.msg_auth_code", &["0x00000000"]);
    let ciphered_container =
        has("nas_5gs.security_header_type", &["1"]) && warning.contains("Not a NAS 5GS PD");
    let msd = frame.get("mime_multipart.header.content-type").contains("eCall.MSD");
    ciphered || ciphered_container || (msd && warning == "Trailing stray characters")
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_nothing_malformed_in_any_scenario() {
    let fields = [
        PROTOCOL,
        COMMENT,
        "frame.protocols",
        "nas_eps.security_header_type",
        "nas_eps.msg_auth_code",
        "nas_5gs.security_header_type",
        "mime_multipart.header.content-type",
    ];
    let mut flaws = Vec::new();
    for (outcome, frames) in BUILT_IN.iter().zip(tshark(&BUILT_IN, &fields)) {
        for frame in frames {
            let protocols = frame.get("frame.protocols");
            assert!(!["exported_pdu", "exported_pdu:data"].contains(&&*protocols), "{frame:?}");
            let unknown = frame.warnings.iter().filter(|it| !is_known_warning(&frame, it));
            flaws.extend(frame.errors.iter().chain(unknown).map(|flaw| {
                format!("{} {protocols}, {}: {flaw}", outcome.name, frame.get(COMMENT))
            }));
        }
    }
    assert!(flaws.is_empty(), "{}", flaws.join("\n"));
}

#[test]
#[ignore = "needs tshark"]
fn the_dialog_that_began_on_the_source_cell_speaks_and_ends_on_the_target() {
    let outcomes = ["lte-handover", "nr-handover", "lte-handover-csg"].map(|name| passes(name, ""));
    let dialog = ["sip.Call-ID", "sip.from.tag", "sip.to.tag"];
    let fields = [&dialog[..], &[COMMENT, "sip.Method", "rtp.ssrc"]].concat();
    for frames in tshark(&outcomes, &fields) {
        let on =
            |cell: &'static str| frames.iter().filter(move |it| it.get(COMMENT).starts_with(cell));
        let dialogs = |cell, method| -> Vec<_> {
            let requests = on(cell).filter(|frame| frame.get("sip.Method") == method);
            requests.map(|frame| dialog.map(|field| frame.get(field))).collect()
        };
        let streams =
            |cell| -> BTreeSet<_> { on(cell).flat_map(|it| it.values("rtp.ssrc")).collect() };
        assert_eq!((dialogs("cell A", "ACK").len(), dialogs("cell B", "INVITE").len()), (1, 0));
        assert_eq!(dialogs("cell A", "ACK"), dialogs("cell B", "BYE"));
        assert_eq!((streams("cell B").len(), streams("cell B")), (2, streams("cell A")));
    }
}

#[test]
#[ignore = "needs tshark"]
fn a_three_digit_mnc_reads_the_same_in_every_layer() {
    let settings = "network.mcc=310 network.mnc=456";
    let outcomes = ["lte-handover", "nr-handover"].map(|name| passes(name, settings));
    let codes =
        ["tai", "ecgi", "gummei", "5gstai", "nrcgi", "guami"].map(|it| format!("e212.{it}.mnc"));
    let codes: Vec<_> = codes.iter().map(String::as_str).chain(["e212.mnc"]).collect();
    let digits = ["lte-rrc.MCC_MNC_Digit", "nr-rrc.MCC_MNC_Digit"];
    let mut layers = BTreeSet::new();
    for frame in tshark(&outcomes, &[&codes[..], &digits, &[PROTOCOL]].concat()).iter().flatten() {
        let in_rrc =
            digits.iter().map(|field| frame.values(field).concat()).filter(|it| !it.is_empty());
        let in_rrc = in_rrc.map(|plmn| plmn.trim_start_matches("310").to_owned());
        for mnc in codes.iter().flat_map(|field| frame.values(field).to_vec()).chain(in_rrc) {
            assert_eq!(mnc, "456", "{frame:?}");
            layers.insert(frame.get(PROTOCOL));
        }
    }
    for layer in
        ["lte_rrc.bcch_dl_sch", "nr-rrc.bcch.dl.sch", "nas-eps_plain", "nas-5gs", "s1ap", "ngap"]
    {
        assert!(layers.contains(layer), "{layer} is not among {layers:?}");
    }
}

#[test]
#[ignore = "needs pycrate"]
fn pycrate_encodes_every_rrc_message_back_to_the_same_bytes() {
    let frames = BUILT_IN.iter().flat_map(|outcome| &outcome.frames);
    let lines = frames.filter_map(|judged| {
        let sighting = judged.frame.sighting.as_ref()?;
        let name = Protocol::of(sighting.layer, sighting.direction).name();
        let (rat, channel) = name.split_once("-rrc.")?;
        Some(format!("{rat} {channel} {}\n", hex::encode(&sighting.bytes[..])))
    });
    let input: String = lines.collect::<BTreeSet<_>>().into_iter().collect();
    assert!(input.contains("lte pcch") && input.contains("nr dl-dcch"));
    let (agrees, complaint) = python("../proto/rrc/tests/pycrate_rrc.py", &[], input.as_bytes());
    assert!(agrees, "{complaint}");
}

#[test]
#[ignore = "needs tshark, and Python with cryptography"]
fn res_the_nas_mac_and_the_cells_keys_are_what_k_gives() {
    const SCRIPT: &str = "tests/conformance/recompute_keys.py";
    let settings = format!("subscribers.k={K} subscribers.op={OP} network.mcc=310 network.mnc=456");
    for name in ["lte-handover", "nr-handover"] {
        let capture = passes(name, &settings).capture().unwrap();
        let (agrees, complaint) =
            python(SCRIPT, &[K, OP, "310", "456", "310456000000001"], &capture);
        assert!(agrees, "{name}: {complaint}");
        let (agrees, complaint) =
            python(SCRIPT, &[OP, OP, "310", "456", "310456000000001"], &capture);
        assert!(!agrees && complaint.contains("RES"), "{name}: {complaint}");
    }
}
