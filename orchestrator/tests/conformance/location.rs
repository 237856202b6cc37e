//! The location that the settings give a UE, as it reaches the network.

use crate::{RATS, values};

const CALL: &str = "
config: { ue.usim: none }
allow: [rrc, ip]
steps: [{ do: switch-on }, { dial: 112 }, { indication: speech-heard }]
";
const POSITION: &str = "ue.position={latitude: 5, longitude: 6}";
const AT: &str = "latitude: 1, longitude: -2";
const AXES: &str = "semi_major_m: 9, semi_minor_m: 5, orientation_deg: 30";
const RADII: &str = "inner_radius_m: 7, outer_radius_m: 8, start_angle_deg: 9";

/// These fields of the INVITE, which must be the same on LTE and NR, with `|` between them.
fn sent(settings: &[&str], fields: &str) -> String {
    let [lte, nr] = RATS.map(|rat| {
        let rat = format!("cells.A.rat={rat}");
        let outcome = mayday::simulate_yaml(CALL, &[settings, &[&rat]].concat()).unwrap();
        crate::assert_passed(&outcome, &rat);
        assert_eq!(outcome.warnings, [""; 0]);
        let value = |name| values(&outcome, "INVITE", &format!("location.{name}")).remove(0);
        fields.split(' ').map(value).collect::<Vec<_>>().join("|")
    });
    assert_eq!(lte, nr);
    lte
}

fn corners(points: &[(f64, f64)]) -> String {
    let each =
        points.iter().map(|(north, east)| format!("{{latitude: {north}, longitude: {east}}}"));
    format!("corners: [{}]", each.collect::<Vec<_>>().join(", "))
}

#[test]
fn the_ue_sends_each_shape_in_place_of_its_position() {
    let triangle = corners(&[(0.0, 0.0), (0.0, 0.03), (0.03, 0.0)]);
    let cases = [
        (format!("point, {AT}, altitude_m: 3"), "latitude longitude altitude_m", "point|1|-2|3"),
        (format!("circle, {AT}, radius_m: 4"), "radius_m method", "circle|4|GPS"),
        (format!("sphere, {AT}, altitude_m: 3, radius_m: 4"), "altitude_m radius_m", "sphere|3|4"),
        (
            format!("ellipse, {AT}, {AXES}"),
            "semi_major_m semi_minor_m orientation_deg",
            "ellipse|9|5|30",
        ),
        (
            format!("ellipsoid, {AT}, {AXES}, altitude_m: 3, vertical_m: 7"),
            "semi_major_m semi_minor_m orientation_deg vertical_m",
            "ellipsoid|9|5|30|7",
        ),
        (
            format!("arc-band, {AT}, {RADII}, opening_angle_deg: 10"),
            "centre inner_radius_m outer_radius_m start_angle_deg opening_angle_deg",
            "arc-band|1 -2|7|8|9|10",
        ),
        (format!("polygon, {triangle}"), "corners", "polygon|0 0, 0 0.03, 0.03 0"),
        (
            format!("prism, {triangle}, altitude_m: 20, height_m: 3"),
            "latitude altitude_m height_m",
            "prism|0.01|21.5|3",
        ),
    ];
    for (shape, fields, expected) in cases {
        let location = format!("ue.location={{shape: {shape}}}");
        assert_eq!(sent(&[POSITION, &location], &format!("shape {fields}")), expected);
    }
}

#[test]
fn the_ue_sends_an_address_alone_or_beside_its_position() {
    let address = ["ue.civic={country: NO, pc: 0150, lang: nb}", "ue.civic.nam=Bø & <Co>"];
    let fields = "latitude civic civic.lang method";
    let line = "country=NO, NAM=Bø & <Co>, PC=0150|nb";
    assert_eq!(sent(&address, fields), format!("|{line}|Manual"));
    assert_eq!(sent(&[&address[..], &[POSITION]].concat(), fields), format!("5|{line}|GPS"));
    assert_eq!(sent(&[], fields), "|||");
}

#[test]
fn every_element_of_an_address_and_the_longest_text_arrive() {
    let keys = mayday_sip::CivicAddress::ELEMENTS.map(str::to_lowercase);
    let text = |key: &String| if key == "country" { "AT".into() } else { format!("{key:&<33}") };
    let settings = keys.each_ref().map(|key| format!("ue.civic.{key}={}", text(key)));
    let fields = keys.each_ref().map(|key| format!("civic.{key}")).join(" ");
    let arrived = sent(&settings.each_ref().map(String::as_str), &fields);
    assert_eq!(arrived, keys.each_ref().map(text).join("|"));
}

#[test]
fn a_location_that_cannot_be_sent_is_refused_by_its_key() {
    let shape = |text: String| format!("ue.location={{shape: {text}}}");
    let polygon = |points| shape(format!("polygon, {}", corners(points)));
    let cases = [
        (shape(format!("circle, {AT}")), "radius_m: the shape \"circle\" lacks it"),
        (shape(format!("point, {AT}, height_m: 2")), "height_m: the shape \"point\" has no such"),
        (shape(format!("circle, {AT}, radius_m: 0")), "radius_m: metres, above zero"),
        (shape("point, latitude: 91, longitude: 0".into()), "latitude: degrees from -90 to 90"),
        (shape(format!("ellipse, {AT}, {}", AXES.replace('9', "4"))), "cannot exceed semi_major_m"),
        (shape(format!("arc-band, {AT}, {RADII}, opening_angle_deg: 361")), "up to 360"),
        (shape(format!("arc-band, {AT}, {}", RADII.replace('8', "7"))), "below outer_radius_m"),
        (polygon(&[(0.0, 0.0), (0.0, 1.0)]), "corners: a polygon has 3 to 15 corners"),
        (polygon(&[(0.0, 0.0), (0.0, 181.0), (1.0, 0.0)]), "corners[1].longitude: degrees"),
        (polygon(&[(0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (0.0, 0.0)]), "give each corner once"),
        (polygon(&[(0.0, 0.0), (1.0, 0.0), (0.0, 1.0)]), "run clockwise"),
        (polygon(&[(0.0, 179.0), (1.0, 179.0), (0.0, -179.0)]), "run clockwise"),
        (polygon(&[(0.0, 0.0), (0.0, 2.0), (1.0, 0.0), (1.0, 1.0)]), "edges of the polygon cross"),
        (polygon(&[(0.1, 0.1), (0.2, 0.2), (0.3, 0.3)]), "lie on one line"),
        ("ue.civic.country=Austria".into(), "ue.civic.country: the two capitals"),
        ("ue.civic.lang=de".into(), "ue.civic: an address needs at least one element"),
        ("ue.civic={a3: Graz, lang: de_AT}".into(), "ue.civic.lang: a language tag"),
        ("ue.civic.rd=a\u{1b}b".into(), "ue.civic.rd: one line of text"),
        (format!("ue.civic.loc={}", "x".repeat(1001)), "the most is 1000"),
    ];
    for (setting, cause) in cases {
        let refusal = mayday::simulate_yaml(CALL, &[&setting]).err().map(|it| it.to_string());
        assert!(refusal.as_ref().is_some_and(|it| it.contains(cause)), "{setting}: {refusal:?}");
    }
}
