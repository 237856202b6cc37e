use mayday_common::settings::AkaAlgorithm;

use super::*;

const K: &str = "000102030405060708090a0b0c0d0e0f";
const OPERATOR: &str = "101112131415161718191a1b1c1d1e1f";
const FIRST: &str = "001010000000001";
const SECOND: &str = "001010000000002";

/// With `<1>`, `<2>`, `<k>` and `<o>` filled in.
fn read_limited(text: &str, most: usize) -> Result<(SubscriberTable, Vec<String>), String> {
    let text = text.replace("<1>", FIRST).replace("<2>", SECOND);
    let folder = tempfile::tempdir().unwrap();
    let (path, mut warnings) = (folder.path().join("s"), Vec::new());
    std::fs::write(&path, text.replace("<k>", K).replace("<o>", OPERATOR)).unwrap();
    let short = |text: String| text.replace(&format!("{}/", folder.path().display()), "");
    let table = read(&path, most, &mut warnings).map_err(|it| short(it.to_string()))?;
    Ok((table, warnings.into_iter().map(short).collect()))
}

fn refusal(text: &str) -> String {
    read_limited(text, MAX_ROWS).unwrap_err()
}

fn warnings(text: &str) -> Vec<String> {
    read_limited(text, MAX_ROWS).unwrap().1
}

/// Each subscriber as its kind of operator key, its SQN and its AMF. It must have no warning.
#[track_caller]
fn rows(text: &str) -> Vec<(&'static str, Option<u64>, Option<u16>)> {
    let (table, warnings) = read_limited(text, MAX_ROWS).unwrap();
    assert_eq!(warnings, [""; 0]);
    let row = |imsi| {
        let Subscription { keys, sqn, amf, .. } = table.get(imsi).unwrap();
        assert_eq!((keys.k, keys.opc.or(keys.op)), (K.parse().ok(), OPERATOR.parse().ok()));
        (if keys.opc.is_some() { "opc" } else { "op" }, sqn, amf.map(u16::from_be_bytes))
    };
    table.imsis().map(row).collect()
}

#[test]
fn srsrans_list_is_read_with_its_header_in_any_comment_or_in_none() {
    let body = "a,mil,<1>,<k>,opc,<o>,8000,000000001234,7,dynamic\n\
                b,xor,<2>,<k>,op,<o>,9001,000000000020,9,10.0.0.2\n";
    let columns = "Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI,IP_alloc";
    let notes = "# IMSI: of the UE,\"quoted\n".repeat(60);
    for head in
        [format!("# {columns}\n"), format!("#\n# Format: \"{columns}\"\n{notes}"), "".into()]
    {
        let text = format!("{head}{body}");
        let expected = [("opc", Some(0x1234), Some(0x8000)), ("op", Some(0x20), Some(0x9001))];
        assert_eq!(rows(&text), expected, "{head}");
        let table = read_limited(&text, 2).unwrap().0;
        let algorithms = Vec::from_iter(table.imsis().map(|it| table.get(it).unwrap().algorithm));
        assert_eq!(algorithms, [Some(AkaAlgorithm::Milenage), Some(AkaAlgorithm::Test)]);
    }
    let bad = |row: &str| refusal(&format!("# {columns}\n# note\n{row}"));
    assert_eq!(bad("a,mil,<1>,<k>,opx,<o>,8000,20,7,x\n"), "s:3: op_type: `opx` must be op or opc");
    assert_eq!(bad("a,tuak,<1>,<k>,op,<o>,8000,20,7,x\n"), "s:3: auth: `tuak` must be mil or xor");
    assert!(bad("a,mil,<1>,<k>,op,<o>,8000,00000").starts_with("s:3: the last row is cut short"));
}

#[test]
fn open5gs_exports_read_alike_as_csv_and_as_json() {
    let one = r#"{"_id":{"$oid":"1"},"imsi":"<1>","msisdn":[],"note":"} \" {","security":
        {"k":"<k>","op":null,"opc":"<o>","amf":"8000","sqn":{"$numberLong":"1234"}}}"#;
    let two = r#"{"imsi":"<2>","security":{"k":"<k>","op":"<o>","amf":"9001","sqn":97}}"#;
    let cell = |json: &str| {
        let security = &serde_json::from_str::<serde_json::Value>(json).unwrap()["security"];
        security.to_string().replace('"', "\"\"")
    };
    for text in [
        format!("{one}\n{two}\n"),
        format!("\u{feff}[\r\n {one},\r\n {two}\r\n]"),
        "imsi,security.k,security.op,security.opc,security.amf,security.sqn\n\
         <1>,<k>,,<o>,8000,1234\n<2>,<k>,<o>,,9001,97\n"
            .into(),
        format!("imsi,security\n<1>,\"{}\"\n<2>,\"{}\"\n", cell(one), cell(two)),
    ] {
        let expected = [("opc", Some(1234), Some(0x8000)), ("op", Some(97), Some(0x9001))];
        assert_eq!(rows(&text), expected, "{text}");
    }
    assert_eq!(refusal(&format!("[{two},\n")), "s:2: the JSON is cut short");
    assert_eq!(refusal(&format!("{two}\n{}", &one[..40])), "s:2: the JSON is cut short");
    assert_eq!(
        refusal(&format!("{two}\n\n{two}")),
        format!("s:3: the IMSI {SECOND} is listed twice")
    );
    assert!(refusal("\n{\"imsi\":\"<1>\"}").starts_with("s:2: expected a subscriber of Open5GS"));
    assert_eq!(refusal("[]"), "s: lists no subscriber");
}

#[test]
fn a_column_of_operator_keys_is_read_or_called_ambiguous_and_never_ignored() {
    for (heading, kind) in [("auth_opc", "opc"), ("OPc key", "opc"), ("USIM OP (hex)", "op")] {
        assert_eq!(rows(&format!("imsi,k,{heading}\n<1>,<k>,<o>\n")), [(kind, None, None)]);
    }
    for heading in ["OP/OPc", "Operator Key", "operator_code", "OP or OPc", "encrypted OPc"] {
        let said = refusal(&format!("imsi,k,{heading}\n<1>,<k>,<o>\n"));
        assert!(said.starts_with(&format!("s:2: the column `{heading}` is ambiguous")), "{said}");
    }
    assert_eq!(rows("imsi,k,Operator Key,OP type\n<1>,<k>,<o>,OP\n"), [("op", None, None)]);
    assert_eq!(warnings("imsi,k,Operator Code\n<1>,<k>,26201\n"), [""; 0]);
    assert_eq!(
        warnings("imsi,k,opc,kic\n<1>,<k>,<o>,<k>\n<2>,<k>,<o>,<k>\n"),
        ["s:2: the column `kic` holds keys, and is not read"]
    );
}

#[test]
fn in_a_list_of_unknown_make_sqn_and_amf_are_read_where_they_can_be() {
    for (cell, sqn) in [("32", 32), ("0x20", 32), ("000000000020", 32), ("1f", 31)] {
        let text = format!("imsi,k,opc,sqn,amf\n<1>,<k>,<o>,{cell},8000\n");
        assert_eq!(rows(&text), [("opc", Some(sqn), Some(0x8000))]);
    }
    let said = warnings("imsi,k,AMF\n<1>,<k>,amf-east\n");
    assert!(said[0].starts_with("s:2: amf: `amf-east` must be 4 hex digits"), "{said:?}");
}

#[test]
fn a_list_that_was_cut_anywhere_in_its_last_row_is_refused() {
    let (start, row) = ("imsi,k,opc\n<1>,<k>,<o>\n", format!("{SECOND},{K},{OPERATOR}"));
    for end in 1..row.len() {
        let said = refusal(&format!("{start}{}", &row[..end]));
        assert!(said.starts_with("s:3: "), "{said}");
    }
    assert!(refusal(&format!("{start}<2>,<k>\n")).contains("cut short: it lacks `opc`"));
    assert_eq!(warnings(&format!("{start}<2>,<k>,\n")), [""; 0]);
    assert_eq!(warnings("imsi,k,note\n<1>,<k>,mine\n<2>,<k>"), [""; 0]);
    assert_eq!(
        warnings("imsi,k,opc\n<1>,<k>\n<2>,<k>\n"),
        ["s:2: the row ends before `opc`, so the common value is used"]
    );
}

#[test]
fn a_list_past_a_limit_is_refused() {
    let two = "imsi,k\n<1>,\n<2>,\n";
    assert_eq!(read_limited(two, 1).unwrap_err(), "s:3: a list has at most 1 subscribers");
    let said = refusal(&format!("{two}\"{}", "x\n".repeat(MAX_RECORD)));
    assert_eq!(said, "s: the row at line 4 is over 1 MiB long; is a quote left open?");
    assert!(refusal(&format!("{{\"{}", "x".repeat(MAX_RECORD))).ends_with("over 1 MiB long"));
}

#[test]
fn lines_are_counted_right_across_the_pieces_of_a_long_file() {
    for padding in 0..17 {
        let rows = (0..62_000).map(|number| format!("00101{number:09},\r\n"));
        let text = format!("imsi,k{}\r\n{}x,\r\n", " ".repeat(padding), String::from_iter(rows));
        assert!(refusal(&text).starts_with("s:62002: "), "{padding}");
    }
}
