//! pycrate, with the full definitions, reads the values that each sample means.

use std::io::{Seek, Write};
use std::process::{Command, Output};

use mayday_rrc::*;
use mayday_types::{Algorithms, EstablishmentCause, Plmn, Rat};
use serde_json::{Value, json};

use crate::{RATS, encoded_samples, handover_samples};

fn run_script(lines: &str) -> Output {
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(lines.as_bytes()).unwrap();
    input.rewind().unwrap();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/pycrate_rrc.py");
    Command::new("python3").args([script, "--json"]).stdin(input).output().expect("python3")
}

fn line(rat: Rat, type_name: &str, bytes: &[u8]) -> String {
    format!("{rat:?} {type_name} {}\n", hex::encode(bytes))
}

fn read_all(lines: &[String]) -> Vec<Value> {
    let output = run_script(&lines.concat());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let values = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    let values: Vec<Value> = values.map(Result::unwrap).collect();
    assert_eq!(values.len(), lines.len());
    values
}

/// A decoded message, whose fields are looked up by name at any depth.
struct Tree(Rat, Value);

impl Tree {
    fn all(&self, name: &str) -> Vec<&Value> {
        fn collect<'a>(value: &'a Value, name: &str, found: &mut Vec<&'a Value>) {
            for (key, part) in value.as_object().into_iter().flatten() {
                found.extend((key == name).then_some(part));
                collect(part, name, found);
            }
            value.as_array().into_iter().flatten().for_each(|item| collect(item, name, found));
        }
        let mut found = Vec::new();
        collect(&self.1, name, &mut found);
        found
    }

    fn pick<T>(&self, lte: T, nr: T) -> T {
        if self.0 == Rat::Lte { lte } else { nr }
    }

    /// The fields of this name hold exactly `values`, in order.
    #[track_caller]
    fn has<T: serde::Serialize>(&self, name: &str, values: impl IntoIterator<Item = T>) {
        assert_eq!(json!(self.all(name)), json!(Vec::from_iter(values)), "{name} in {}", self.1);
    }

    #[track_caller]
    fn has_plmns(&self, plmns: &[Plmn]) {
        let digits = |part: usize| {
            plmns.iter().map(move |plmn| {
                let text = plmn.to_string();
                Vec::from_iter(text.split('-').nth(part).unwrap().bytes().map(|digit| digit - b'0'))
            })
        };
        self.has("mcc", digits(0));
        self.has("mnc", digits(1));
    }

    #[track_caller]
    fn has_algorithms(&self, algorithms: Option<Algorithms>) {
        let ciphering =
            self.pick(["eea0", "eea1", "eea2", "eea3-v1130"], ["nea0", "nea1", "nea2", "nea3"]);
        let integrity = self.pick(["eia0-v920", "eia1", "eia2"], ["nia0", "nia1", "nia2"]);
        self.has("cipheringAlgorithm", algorithms.map(|it| ciphering[usize::from(it.ciphering)]));
        self.has(
            "integrityProtAlgorithm",
            algorithms.map(|it| integrity[usize::from(it.integrity)]),
        );
    }
}

fn check_sib1(tree: &Tree, sib1: &Sib1) {
    let flag = |set: bool| set.then_some("true");
    tree.has_plmns(&sib1.plmns);
    tree.has("trackingAreaCode", [sib1.tac]);
    tree.has("cellIdentity", [sib1.cell_identity]);
    tree.has("q-RxLevMin", [sib1.q_rx_lev_min_dbm / 2]);
    tree.has(tree.pick("freqBandIndicator", "freqBandIndicatorNR"), [1]);
    tree.has(
        tree.pick("ims-EmergencySupport-r9", "ims-EmergencySupport"),
        flag(sib1.ims_emergency_support),
    );
    tree.has(
        tree.pick("eCallOverIMS-Support-r14", "eCallOverIMS-Support"),
        flag(sib1.ecall_over_ims_support),
    );
    if tree.0 == Rat::Lte {
        tree.has("cellBarred", [if sib1.barred { "barred" } else { "notBarred" }]);
        tree.has("csg-Indication", [sib1.csg_indication]);
        tree.has("csg-Identity", sib1.csg_identity);
        tree.has("sib-MappingInfo", [Vec::from_iter(sib1.schedules_sib4.then_some("sibType4"))]);
    } else {
        tree.has("cellReservedForOtherUse", flag(sib1.barred));
        tree.has("accessCategory", [3, 4, 7].into_iter().filter(|_| sib1.ordinary_access_barred));
        tree.has("uac-BarringFactor", sib1.ordinary_access_barred.then_some("p00"));
    }
}

fn check_reconfiguration(tree: &Tree, content: &Reconfiguration) {
    let (drbs, handover) = (|| content.drbs.iter(), content.handover);
    let in_mode = |mode| drbs().filter(move |drb| drb.rlc == mode);
    let listed = |list: Vec<Value>| (!list.is_empty()).then_some(list);
    let nas = content.nas.iter().map(|pdu| json!(hex::encode(pdu))).collect();
    tree.has(tree.pick("dedicatedInfoNASList", "dedicatedNAS-MessageList"), listed(nas));
    tree.has(
        "drb-ToReleaseList",
        listed(content.released_drbs.iter().map(|id| json!(id)).collect()),
    );
    tree.has(tree.pick("eps-BearerIdentity", "pdu-Session"), drbs().map(|drb| drb.owner));
    assert_eq!(tree.all("srb-Identity").contains(&&json!(2)), content.srb2);
    assert_eq!(tree.all("am").len(), in_mode(RlcMode::Am).count());
    assert_eq!(tree.all("um-Bi-Directional").len(), in_mode(RlcMode::Um).count());
    tree.has(tree.pick("carrierFreq", "ssbFrequency"), content.measurement.map(|it| it.arfcn));
    let half_db = content.measurement.map(|it| it.a3_offset_db * 2);
    tree.has(
        "a3-Offset",
        half_db.map(|offset| tree.pick(json!(offset), json!({ "rsrp": offset }))),
    );
    tree.has(tree.pick("targetPhysCellId", "physCellId"), handover.map(|it| it.target_pci));
    tree.has("newUE-Identity", handover.map(|it| it.c_rnti));
    tree.has("t304", handover.map(|it| format!("ms{}", it.t304_ms)));
    tree.has("nextHopChainingCount", handover.map(|it| it.next_hop_chaining_count));
    tree.has_algorithms(handover.map(|it| it.algorithms));
    if tree.0 == Rat::Lte {
        tree.has("drb-Identity", drbs().map(|drb| drb.id));
        tree.has("pdcp-SN-Size", in_mode(RlcMode::Um).map(|_| "len12bits"));
    } else {
        // Once in radioBearerConfig, and once in masterCellGroup.
        tree.has("drb-Identity", drbs().chain(drbs()).map(|drb| drb.id));
        tree.has("mappedQoS-FlowsToAdd", drbs().map(|drb| [drb.qfi]));
        tree.has("defaultDRB", drbs().map(|drb| drb.default));
        let bearers =
            usize::from(handover.is_some()) + usize::from(content.srb2) + content.drbs.len();
        let rekeyed = if handover.is_some() || content.reestablish_pdcp { bearers } else { 0 };
        assert_eq!(
            ["reestablishPDCP", "reestablishRLC"].map(|it| tree.all(it).len()),
            [rekeyed; 2]
        );
        for direction in ["UL", "DL"] {
            let has_header = |drb: &Drb| drb.default && direction == "UL";
            let header = |drb| if has_header(drb) { "present" } else { "absent" };
            tree.has(&format!("sdap-Header{direction}"), drbs().map(header));
            tree.has(&format!("pdcp-SN-Size{direction}"), drbs().map(|_| "len12bits"));
        }
    }
}

fn check(tree: &Tree, sample: &Rrc) {
    let lte = tree.0 == Rat::Lte;
    tree.has("rrc-TransactionIdentifier", Tree(tree.0, json!(sample)).all("transaction"));
    if !matches!(sample, Rrc::Reconfiguration(_)) {
        tree.has(
            tree.pick("dedicatedInfoNAS", "dedicatedNAS-Message"),
            sample.nas().iter().map(hex::encode),
        );
    }
    match sample {
        Rrc::Sib1(sib1) => check_sib1(tree, sib1),
        Rrc::Reconfiguration(content) => check_reconfiguration(tree, content),
        Rrc::SystemInformation { ordinary_access_barred: barred, csg_pci_range } => {
            tree.has("ac-BarringForEmergency", barred.then_some(false));
            tree.has("ac-BarringFactor", ["p00"; 2].into_iter().filter(|_| *barred));
            tree.has("start", csg_pci_range.map(|it| it.start));
            tree.has("range", csg_pci_range.and_then(|it| it.range).map(|size| format!("n{size}")));
        }
        Rrc::Paging { identities } if lte => {
            tree.has(
                "s-TMSI",
                identities.iter().map(|it| json!({ "mmec": it.code, "m-TMSI": it.tmsi })),
            );
        }
        Rrc::Paging { identities } => {
            tree.has("ng-5G-S-TMSI", identities.iter().map(|it| it.to_bits()))
        }
        Rrc::SetupRequest { s_tmsi, random_value, establishment_cause } => {
            tree.has("randomValue", *random_value);
            let bits = s_tmsi.map(|it| tree.pick(it.tmsi.into(), it.to_bits()));
            tree.has(tree.pick("m-TMSI", "ng-5G-S-TMSI-Part1"), bits);
            let voice = tree.pick("mo-VoiceCall-v1280", "mo-VoiceCall");
            let emergency = *establishment_cause == EstablishmentCause::Emergency;
            tree.has("establishmentCause", [if emergency { "emergency" } else { voice }]);
        }
        Rrc::Setup { .. } => tree.has("srb-Identity", tree.pick(vec![1], vec![1, 1])),
        Rrc::Reject { wait_time } => tree.has("waitTime", [wait_time]),
        Rrc::SetupComplete {
            selected_plmn,
            registered_core: core,
            s_tmsi_part2,
            whole_s_tmsi,
            ..
        } => {
            tree.has("ng-5G-S-TMSI", whole_s_tmsi.map(|it| it.to_bits()));
            tree.has("selectedPLMN-Identity", [selected_plmn]);
            tree.has_plmns(core.and_then(|core| core.plmn).as_slice());
            tree.has("ng-5G-S-TMSI-Part2", *s_tmsi_part2);
            if lte {
                tree.has("mmegi", core.map(|core| core.group));
                tree.has("mmec", core.map(|core| core.code));
            } else {
                tree.has(
                    "amf-Identifier",
                    core.map(|it| u32::from(it.group) << 16 | u32::from(it.code)),
                );
            }
        }
        Rrc::SecurityModeCommand { algorithms, .. } => tree.has_algorithms(Some(*algorithms)),
        Rrc::UeCapabilityEnquiry { .. } if lte => tree.has("ue-CapabilityRequest", [["eutra"]]),
        Rrc::UeCapabilityEnquiry { .. } => tree.has("bandNR", [1]),
        Rrc::UeCapabilityInformation { capability, .. } => {
            tree.has(tree.pick("bandEUTRA", "bandNR"), (!capability.is_empty()).then_some(1));
            tree.has("shortSN", (!lte && !capability.is_empty()).then_some("supported"));
        }
        Rrc::MeasurementReport { serving_rsrp_dbm, neighbours } => {
            let levels =
                [serving_rsrp_dbm].into_iter().chain(neighbours.iter().map(|it| &it.rsrp_dbm));
            tree.has(tree.pick("rsrpResult", "rsrp"), levels.map(|dbm| dbm + tree.pick(141, 157)));
            tree.has("physCellId", neighbours.iter().map(|it| it.pci));
        }
        Rrc::ReestablishmentRequest { c_rnti, pci, short_mac_i, .. } => {
            tree.has("c-RNTI", [c_rnti]);
            tree.has("physCellId", [pci]);
            tree.has("shortMAC-I", [short_mac_i]);
            tree.has("reestablishmentCause", ["handoverFailure"]);
        }
        Rrc::Reestablishment { next_hop_chaining_count: count, .. } => {
            tree.has("nextHopChainingCount", [count])
        }
        Rrc::Release { redirect_earfcn, .. } => {
            tree.has(tree.pick("eutra", "eutraFrequency"), *redirect_earfcn)
        }
        _ => {}
    }
}

#[test]
#[ignore = "needs Python with pycrate"]
fn pycrate_reads_every_sample_as_it_is_meant() {
    let samples = encoded_samples();
    let lines = samples
        .iter()
        .map(|(rat, it, bytes)| line(*rat, &format!("{:?}", it.channel(*rat)), bytes));
    for (value, (rat, sample, _)) in read_all(&Vec::from_iter(lines)).into_iter().zip(&samples) {
        let read = value["message"]["c1"].as_object().unwrap().keys().next().unwrap();
        let name = sample.name(*rat).replace("SIB", "SystemInformationBlockType");
        assert!(read.eq_ignore_ascii_case(&name), "{name} is read as {read}");
        check(&Tree(*rat, value), sample);
    }
}

#[test]
#[ignore = "needs Python with pycrate"]
fn pycrate_reads_the_reconfiguration_in_a_handover_command() {
    let lines = handover_samples().map(|(rat, _, bytes)| {
        line(rat, "HandoverCommand", &handover_command(rat, &bytes).unwrap())
    });
    for (value, (rat, sample, _)) in
        read_all(&Vec::from_iter(lines)).into_iter().zip(handover_samples())
    {
        check(&Tree(rat, value), &sample);
    }
}

#[test]
#[ignore = "needs Python with pycrate"]
fn pycrate_reads_the_capability_containers_and_the_short_mac_input() {
    for rat in RATS {
        let capability = ue_capability(rat);
        let information = radio_access_capability(rat, &capability).unwrap();
        let preparation = HandoverPreparation { capability }.encode(rat).unwrap();
        let values = read_all(&[
            line(rat, "UERadioAccessCapabilityInformation", &information),
            line(rat, "HandoverPreparationInformation", &preparation),
            line(rat, "VarShortMAC-Input", &short_mac_input(rat, 0xfed_cba9, 503, 0x4601)),
        ]);
        let [information, preparation, input] = [0, 1, 2].map(|at| Tree(rat, values[at].clone()));
        for tree in [information, preparation] {
            tree.has(tree.pick("bandEUTRA", "bandNR"), [1]);
        }
        input.has(input.pick("cellIdentity", "targetCellIdentity"), [0xfed_cba9]);
        input.has(input.pick("physCellId", "sourcePhysCellId"), [503]);
        input.has(input.pick("c-RNTI", "source-c-RNTI"), [0x4601]);
    }
}

#[test]
#[ignore = "needs Python with pycrate"]
fn the_script_names_each_line_that_does_not_come_back() {
    // A good message, one cut short, one with a trailing octet, and one with a bad cell group.
    let output =
        run_script("nr ul-dcch 2a00\nnr ul-dcch 3a\nnr ul-dcch 2a0000\nnr dl-ccch 204000080ff8\n");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(
        [1, 2, 3, 4].map(|n| errors.contains(&format!("line {n},"))),
        [false, true, true, true]
    );
}
