use super::*;

fn read(name: &str, octets: &[u8]) -> Result<Node, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, octets).unwrap();
    let prefix = format!("{}/", folder.path().display());
    read_document(&path).map_err(|mistake| mistake.to_string().replace(&prefix, ""))
}

fn refusal(name: &str, text: &str) -> String {
    read(name, text.as_bytes()).unwrap_err()
}

#[test]
fn every_encoding_and_line_end_reads_like_the_clean_file() {
    let text = "a: 1\r\ntitle: Zürich €\r\n";
    let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| -> Vec<u8> {
        format!("{mark}{text}").encode_utf16().flat_map(order).collect()
    };
    let forms = [
        format!("\u{feff}{text}").into_bytes(),
        text.replace("\r\n", "\r").into_bytes(),
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
        [text.as_bytes(), b"# \xff"].concat(),
        b"a: 1\ntitle: Z\xfcrich \x80\n".to_vec(),
    ];
    for octets in forms {
        let file = read("f.yaml", &octets).unwrap();
        let title = file.get("title").unwrap();
        assert_eq!((file.get("a").unwrap().text(), title.text()), (Ok("1"), Ok("Zürich €")));
        assert!(title.place.to_string().ends_with("f.yaml:2"));
    }
}

#[test]
fn what_is_over_a_limit_is_refused_with_that_limit() {
    assert_eq!(refusal("f.yaml", &"#\n".repeat(600_000)), "f.yaml: is over the limit of 1 MiB");
    assert!(refusal("f.yaml", &"- ".repeat(5000)).contains("limit of 48 levels"));
    assert!(refusal("f.json", &"[".repeat(5000)).contains("limit"));
    assert!(refusal("f.toml", &format!("a = {}", "[".repeat(5000))).starts_with("f.toml:1"));
    let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9));
    let bomb = "a0: &a0 x\n".to_owned() + &(1..12).map(level).collect::<String>();
    assert!(refusal("f.yaml", &bomb).contains("limit of 200000 values"));
    assert!(refusal("f.yaml", "a: &a [*a]").contains("inside itself"));
}

#[test]
fn a_malformed_file_is_refused_with_its_line() {
    assert_eq!(refusal("f.yaml", "a: 1\nb: 2\na: 3"), "f.yaml:3: the key `a` is given twice");
    assert!(refusal("f.yaml", "a: 1\n---\nb: 2").contains("only one document"));
    assert!(refusal("f.toml", "a = 1\nb = \"open").starts_with("f.toml:2: "));
    assert_eq!(refusal("f.json", "\n"), "f.json: is empty");
    assert!(refusal("f.yaml", "PK\x03\x04\0\0").contains("not a text file"));
}

#[test]
fn a_merge_key_fills_in_what_a_map_lacks() {
    let file = read("f.yaml", b"a: &a { x: 1, y: 2 }\nb: { <<: *a, y: 3 }").unwrap();
    let value = |key| file.get("b").unwrap().get(key).unwrap().text().unwrap();
    assert_eq!((value("x"), value("y")), ("1", "3"));
}

#[test]
fn a_toml_value_needs_no_quotes() {
    for value in ["01", "a-b", "subs.csv", "psap.test:5060", "46 5b 5c", "127.0.0.1", r"..\a\ü b"]
    {
        let text = format!("a = {value}  # a, b\n[t]\nb = {{ c = {value} }}\nd = [\n{value},\n]");
        let file = read("f.toml", text.as_bytes()).unwrap();
        let inner = file.get("t").unwrap().get("b").unwrap().get("c").unwrap();
        assert_eq!([file.get("a").unwrap().text(), inner.text()], [Ok(value), Ok(value)]);
    }
    assert!(refusal("f.toml", "[a.b]\nc = 1\n[a.b]\n").starts_with("f.toml:3: "));
    assert!(refusal("f.toml", "a = 1 b = 2").starts_with("f.toml:1: "));
}
