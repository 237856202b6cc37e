use mayday_common::settings::{EmergencyPolicy, Fault, Level, SuciScheme, Usim};
use mayday_types::Key;

use super::*;

const KEY: &str = "00112233445566778899aabbccddeeff";

/// The first file is the configuration.
fn resolve(
    files: &[(&str, &str)],
    variables: &[(&str, &str)],
    set: &[&str],
) -> Result<Arc<Settings>, String> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let file = files.first().map(|(name, _)| folder.path().join(name));
    let variables = variables.iter().map(|&(name, value)| (name.into(), value.into()));
    let layers = Layers::from_user(file.as_deref(), variables, set).map_err(Mistakes::from);
    let prefix = format!("{}/", folder.path().display());
    layers.and_then(|layers| layers.settings()).map_err(|all| all.to_string().replace(&prefix, ""))
}

fn subscribers(csv: &str) -> Result<Arc<Settings>, String> {
    resolve(&[("c.yaml", "subscribers.file: s.csv"), ("s.csv", csv)], &[], &[])
}

#[test]
fn digits_stay_digits_in_every_source_without_quotes() {
    let (imsi, k) = ("001080000000007", "01010101010101010101010101010101");
    let files = [
        (
            "c.yaml",
            format!(
                "network: {{ mnc: 08 }}\nue: {{ imsi: {imsi}, k: {k}, emergency_numbers: [000] }}"
            ),
        ),
        (
            "c.json",
            format!(
                "{{\n\t// Lab: 2\n\t\"network\": {{\"mnc\": 08}},\n\t\"ue\": {{\"imsi\": {imsi}, \"k\": {k}, \"emergency_numbers\": [{{\"number\": 000}}]}}}}"
            ),
        ),
        (
            "c.toml",
            format!(
                "network.mnc = 08\n[ue]\nimsi = {imsi} # mine\nk = {k}\nemergency_numbers = [000]"
            ),
        ),
    ];
    let mut all: Vec<_> =
        files.iter().map(|(name, text)| resolve(&[(name, text)], &[], &[])).collect();
    let variables = [("MAYDAY_NETWORK__MNC", "08"), ("MAYDAY_UE_IMSI", imsi), ("MAYDAY_UE_K", k)];
    all.push(resolve(&[], &variables, &["ue.emergency_numbers=000"]));
    for settings in all.into_iter().map(Result::unwrap) {
        assert_eq!(settings.network.plmn().to_string(), "001-08");
        assert_eq!(settings.ue.imsi.unwrap().to_string(), imsi);
        assert_eq!(
            (settings.ue.k, &*settings.ue.emergency_numbers[0].number),
            (Some(Key([1; 16])), "000")
        );
    }
}

#[test]
fn off_no_null_and_none_are_words_where_a_word_is_wanted() {
    let file =
        "ue: { suci: null, usim: none, dhcp: yes, imsi: null }\ncells: { A: { level: off } }";
    let settings = resolve(&[("c.yaml", file)], &[], &["network.emergency_policy=None"]).unwrap();
    assert_eq!((settings.ue.suci, settings.ue.usim), (SuciScheme::Null, Usim::None));
    assert_eq!((settings.ue.dhcp, settings.ue.imsi), (true, None));
    assert_eq!(settings.cells["A"].level, Level::OFF);
    assert_eq!(settings.network.emergency_policy, EmergencyPolicy::None);
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let file = "[ue]\nredials = 1\naccess_class = 1\nsqn = 1\n[cells.east]\ntac = 9";
    let variables = [
        ("MAYDAY_UE_ACCESS_CLASS", "2"),
        ("MAYDAY_UE__SQN", "2"),
        ("MAYDAY_UE_FAULT", "normal_cause"),
        ("MAYDAY_CELLS_EAST_ACCESS_BARRED", "true"),
        ("MAYDAY_REFERENCE_DIR", "data"),
        ("MAYDAY_CORE_SERVICE_HOST", "10.0.0.1"),
    ];
    let settings = resolve(&[("c.toml", file)], &variables, &["ue.sqn=0x10"]).unwrap();
    assert_eq!((settings.ue.redials, settings.ue.access_class, settings.ue.sqn), (1, 2, 16));
    assert_eq!(settings.ue.fault, Fault::NormalCause);
    assert_eq!((settings.cells.len(), settings.cells["east"].tac), (1, Some(9)));
    assert!(settings.cells["east"].access_barred);
}

#[test]
fn a_flag_takes_lists_and_maps() {
    let set = [
        "core.apns=a,b",
        "ue.allowed_csg=[1, 2]",
        "ue.position={latitude: 1.5, longitude: -2}",
        "ue.emergency_numbers=",
    ];
    let settings = resolve(&[], &[], &set).unwrap();
    assert_eq!(
        (&settings.core.apns, &settings.ue.allowed_csg),
        (&vec!["a".into(), "b".into()], &vec![1, 2])
    );
    assert_eq!(
        (settings.ue.position.unwrap().longitude, settings.ue.emergency_numbers.len()),
        (-2.0, 0)
    );
}

#[test]
fn a_later_op_replaces_an_earlier_opc_and_the_reverse() {
    let (op, opc) = (format!("subscribers.op={KEY}"), format!("subscribers.opc={KEY}"));
    let given = |set: &[&str]| {
        let keys = resolve(&[], &[], set).unwrap().subscribers.clone();
        (keys.op.is_some(), keys.opc.is_some())
    };
    assert_eq!((given(&[&opc, &op]), given(&[&op, &opc])), ((true, false), (false, true)));
    let both = format!("subscribers:\n  opc: {KEY}\n  op: {KEY}");
    let refusal = resolve(&[("c.yaml", &both)], &[], &[]).unwrap_err();
    assert_eq!(refusal, "c.yaml:3: subscribers.op: give OP or OPc, not both");
}

#[test]
fn a_mistake_names_its_place_and_the_nearest_valid_name() {
    let file = |text| resolve(&[("c.yaml", text)], &[], &[]).unwrap_err();
    let flag = |text| resolve(&[], &[], &[text]).unwrap_err();
    assert_eq!(
        file("ue:\n  falt: none"),
        "c.yaml:2: unknown key `ue.falt`; did you mean `ue.fault`?"
    );
    assert_eq!(file("mnc: 01"), "c.yaml:1: unknown key `mnc`; did you mean `network.mnc`?");
    assert_eq!(
        file("\nnetwork.mnc: 1"),
        "c.yaml:2: network.mnc: the MNC `1` must be 2 or 3 digits"
    );
    assert!(
        file("ue:\n  rats: [lte]\n  imsi: 1.01E+12")
            .starts_with("c.yaml:3: ue.imsi: the IMSI `1.01E+12` is in")
    );
    assert!(flag("ue.fault=normal-case").ends_with("did you mean `normal-cause`?"));
    assert_eq!(
        flag("ue.redials=300"),
        "--set ue.redials: ue.redials: `300` must be a whole number, 0 to 255"
    );
    let variable = resolve(&[], &[("MAYDAY_UE_FALT", "none")], &[]).unwrap_err();
    assert_eq!(variable, "MAYDAY_UE_FALT: unknown variable; did you mean `MAYDAY_UE__FAULT`?");
}

#[test]
fn no_error_shows_the_digits_of_a_key() {
    let short = &KEY[..31];
    let refusals = [
        resolve(&[], &[], &[&format!("subscribers.k={short}")]),
        resolve(&[], &[], &[&format!("subscribers.k:{KEY}")]),
        resolve(&[], &[], &[&format!("subscribers.sqn={KEY}")]),
        resolve(&[("c.toml", &format!("subscribers.k = \"{KEY}"))], &[], &[]),
        subscribers(&format!("imsi,k\n{KEY},001010000000001")),
    ];
    for refusal in refusals.map(Result::unwrap_err) {
        assert!(!refusal.contains("4455"), "{refusal}");
    }
}

#[test]
fn a_subscriber_file_reads_the_same_however_a_spreadsheet_wrote_it() {
    let spaced = "0x00112233 44556677 8899AABB CCDDEEFF";
    let files = [
        format!("imsi,k,opc\n001010000000001,{KEY},{KEY}\n"),
        format!(
            "Lab SIMs, 2026\n\nName;IMSI;Ki;OPc\n;;;\n\"A; B\";'001010000000001;{spaced};{KEY}\n\n"
        ),
        format!("OPC\t K \tImsi\n{KEY}\t{KEY}\t001010000000001"),
    ];
    for file in files {
        let list = subscribers(&file).unwrap().subscribers.list.clone();
        let (imsi, keys) = list.first_key_value().unwrap();
        assert_eq!((list.len(), imsi.to_string()), (1, "001010000000001".into()));
        assert_eq!((keys.k, keys.opc, keys.op), (KEY.parse().ok(), KEY.parse().ok(), None));
    }
}

#[test]
fn a_damaged_subscriber_file_is_refused_with_its_line_and_cause() {
    let refusal = |rows: &str| subscribers(&format!("imsi,k\n\n{rows}")).unwrap_err();
    assert!(refusal("1.01E+12,\n").starts_with("s.csv:3: the IMSI `1.01E+12` is in scientific"));
    assert!(refusal("1010000000001,").starts_with("s.csv:3: the IMSI `1010000000001` has lost"));
    assert_eq!(refusal("001011,\n001011,"), "s.csv:4: the IMSI 001011 is listed twice");
    assert_eq!(refusal(""), "s.csv: lists no subscriber");
    assert!(subscribers("imsi,k,ocp\n001011,,").unwrap_err().contains("did you mean `opc`"));
}

#[test]
fn a_next_hop_and_the_psaps_answer_are_one_value_or_a_list_in_every_source() {
    let read = |files: &[_], variables: &[_], set: &[_]| {
        let ims = resolve(files, variables, set).unwrap().ims.clone();
        format!("{} {}", ims.next_hop.map(|hop| hop.to_string()).unwrap_or_default(), ims.psap)
    };
    let yaml =
        [("c.yaml", "ims: { next_hop: ['[::1]:5070', sip:b@localhost], psap: [503, answer] }")];
    let toml =
        [("c.toml", "[ims]\nnext_hop = ['[::1]:5070', 'sip:b@localhost']\npsap = [503, 200]")];
    let variables =
        [("MAYDAY_IMS_NEXT_HOP", "[::1]:5070, sip:b@localhost"), ("MAYDAY_IMS_PSAP", "503,200")];
    let set = ["ims.next_hop=[[::1]:5070, \"sip:b@localhost\"]", "ims.psap=[503, 200]"];
    for found in [
        read(&yaml, &[], &[]),
        read(&toml, &[], &[]),
        read(&[], &variables, &[]),
        read(&[], &[], &set),
    ] {
        assert_eq!(found, "[::1]:5070,sip:b@localhost:5060 503,200");
    }
    assert_eq!(read(&yaml, &[], &["ims.next_hop=[::1]:5070", "ims.psap=Busy"]), "[::1]:5070 busy");
    assert_eq!(read(&yaml, &[], &["ims.next_hop=none", "ims.psap="]), " answer");
    assert!(
        resolve(&[], &[], &["ims.psap=503,180"]).unwrap_err().contains("ims.psap: `180` is not")
    );
}

#[test]
fn a_sound_file_is_found_beside_its_configuration_and_read_once() {
    let folder = tempfile::tempdir().unwrap();
    let (config, sound) = (folder.path().join("c.yaml"), folder.path().join("a.wav"));
    std::fs::write(&config, "ue.audio: a.wav").unwrap();
    std::fs::write(&sound, mayday_media::write_wav(&[8_000, -8_000].repeat(200)).unwrap()).unwrap();
    let layers = Layers::from_user(Some(&config), [], &[""; 0]).unwrap();
    assert_eq!(layers.resolve().unwrap().ue.sound.0.len(), 400);
    std::fs::write(&sound, "OggS").unwrap();
    let again = layers.clone().resolve().unwrap();
    assert_eq!(
        (again.ue.sound.0.len(), json!(again.changes())),
        (400, json!({ "ue.audio": "a.wav" }))
    );

    let refusal =
        resolve(&[("c.yaml", "ue.audio: a.wav"), ("a.wav", "OggS")], &[], &[]).unwrap_err();
    assert!(
        refusal.starts_with("c.yaml:1") && refusal.contains("ue.audio: a.wav is Ogg"),
        "{refusal}"
    );
    assert!(resolve(&[], &[], &["ue.sound=d5"]).unwrap_err().contains("unknown key `ue.sound`"));
}
