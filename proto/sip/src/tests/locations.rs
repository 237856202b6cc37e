//! Reading and writing PIDF-LO.

use mayday_types::Imei;

use super::*;

const METRES: &str = "uom='urn:ogc:def:uom:EPSG::9001'";

fn geopriv(chunks: &str) -> String {
    format!("<gp:geopriv><gp:location-info>{chunks}</gp:location-info></gp:geopriv>")
}

fn document(chunks: &str) -> String {
    format!("<presence><tuple><status>{}</status></tuple></presence>", geopriv(chunks))
}

fn point(pos: &str) -> String {
    format!("<gml:Point><gml:pos>{pos}</gml:pos></gml:Point>")
}

fn polygon(list: &str) -> String {
    format!(
        "<Polygon><exterior><LinearRing><posList>{list}</posList></LinearRing></exterior></Polygon>"
    )
}

fn arc_band(centre: &str, [inner, outer, start, opening]: [f64; 4]) -> String {
    format!(
        "<ArcBand><pos>{centre}</pos><innerRadius>{inner}</innerRadius><outerRadius>{outer}\
         </outerRadius><startAngle>{start}</startAngle><openingAngle>{opening}</openingAngle></ArcBand>"
    )
}

fn summary(document: &str) -> String {
    Whereabouts::parse(document.as_bytes()).map_or_else(|it| it.to_string(), |it| it.to_string())
}

/// All the `location.*` fields of an INVITE with these chunks.
fn fields(chunks: &str) -> String {
    let bytes = invite().finish_with(PIDF, &*document(chunks));
    assert_eq!(field(&bytes, "body.error"), None);
    let fields = describe(&bytes.into()).unwrap().fields.into_iter();
    let own =
        fields.filter_map(|(name, it)| Some(format!("{}={it}", name.strip_prefix("location.")?)));
    own.collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_at(chunk: &str, expected: (f64, f64)) {
    let at = Location::parse(document(chunk).as_bytes()).unwrap().unwrap();
    let miss = (at.latitude - expected.0).hypot(at.longitude - expected.1);
    assert!(miss < 3e-6, "{at:?} is not {expected:?}");
}

#[test]
fn each_shape_gives_its_own_fields() {
    let cases = [
        (point("47.5 -015.250"), "shape=point latitude=47.5 longitude=-15.25"),
        (point("1 2 -3e1"), "shape=point latitude=1 longitude=2 altitude_m=-30"),
        (
            format!("<x:Circle><y:pos>1 2</y:pos><x:radius {METRES}>\n 8.5\n</x:radius></x:Circle>"),
            "shape=circle latitude=1 longitude=2 radius_m=8.5",
        ),
        (
            "<Sphere><pos>1 2 3</pos><radius>4</radius></Sphere>".into(),
            "shape=sphere latitude=1 longitude=2 altitude_m=3 radius_m=4",
        ),
        (
            "<Ellipse><pos>1 2</pos><semiMajorAxis>9</semiMajorAxis><semiMinorAxis>5</semiMinorAxis>\
             <orientation uom='urn:ogc:def:uom:EPSG::9101'>1.5707963</orientation></Ellipse>"
                .into(),
            "shape=ellipse latitude=1 longitude=2 semi_major_m=9 semi_minor_m=5 orientation_deg=90",
        ),
        (
            "<Ellipsoid><pos>1 2 3</pos><semiMajorAxis>9</semiMajorAxis><semiMinorAxis>5\
             </semiMinorAxis><verticalAxis>7</verticalAxis><orientation>30</orientation></Ellipsoid>"
                .into(),
            "shape=ellipsoid latitude=1 longitude=2 altitude_m=3 semi_major_m=9 semi_minor_m=5 \
             vertical_m=7 orientation_deg=30",
        ),
        (
            // A degree of the equator is 111,319.5 m.
            arc_band("0 10", [1000.0, 1226.39, 60.0, 60.0]),
            "shape=arc-band latitude=0 longitude=10.01 centre=0 10 inner_radius_m=1000 \
             outer_radius_m=1226.39 start_angle_deg=60 opening_angle_deg=60",
        ),
        (
            polygon("0 0 <!-- east --> 0 0.03 <!-- north --> 0.03 0 0 0"),
            "shape=polygon latitude=0.01 longitude=0.01 corners=0 0, 0 0.03, 0.03 0",
        ),
        (
            "<Polygon><exterior><LinearRing><pos>0 0</pos><pos>0 0.03</pos><pos>0.03 0</pos>\
             <pos>0 0</pos></LinearRing></exterior></Polygon>"
                .into(),
            "shape=polygon latitude=0.01 longitude=0.01 corners=0 0, 0 0.03, 0.03 0",
        ),
        (
            format!(
                "<Prism srsName='urn:ogc:def:crs:EPSG::4979'><base>{}</base><height>3</height></Prism>",
                polygon("0 0 20 0 0.03 20 0.03 0 20 0 0 20")
            ),
            "shape=prism latitude=0.01 longitude=0.01 altitude_m=21.5 \
             corners=0 0 20, 0 0.03 20, 0.03 0 20 height_m=3",
        ),
    ];
    for (chunk, expected) in cases {
        assert_eq!(fields(&chunk), expected);
    }
}

#[test]
fn a_polygon_stands_at_the_centre_of_its_area() {
    // An L of three equal squares, whose corners' mean is 0.01 from both of its long sides.
    let corners = ["0.02 0", "0 0", "0 0.02", "0.01 0.02", "0.01 0.01", "0.02 0.01", "0.02 0"];
    assert_at(&polygon(&corners.join(" ")), (0.05 / 6.0, 0.05 / 6.0));
    let clockwise: Vec<_> = corners.into_iter().rev().collect();
    assert_at(&polygon(&clockwise.join(" ")), (0.05 / 6.0, 0.05 / 6.0));
    assert_at(&polygon("-17 179.99 -17 -179.97 -16.97 179.99 -17 179.99"), (-16.99, -179.996666));
    assert_at(&polygon("5 1 5.01 1 5.02 1 5 1"), (5.01, 1.0));
    assert!(summary(&document(&polygon("89 0 89 120 89 -120 89 0"))).starts_with("90 "));
}

#[test]
fn an_arc_band_stands_inside_the_band() {
    // At 60 degrees north, a degree is 111,412 m northwards and 55,800 m eastwards.
    assert_at(&arc_band("60 5", [1100.0, 1128.24, 350.0, 20.0]), (60.01, 5.0));
    assert_at(&arc_band("60 179.995", [550.0, 566.0, 0.0, 180.0]), (60.0, -179.995));
    assert_at(&arc_band("60 5", [1100.0, 1128.24, 0.0, 360.0]), (59.99, 5.0));
}

#[test]
fn an_address_is_read_alone_or_beside_a_shape() {
    let address = "<ca:civicAddress xml:lang='de'><ca:HNO>4</ca:HNO><ca:country>AT</ca:country>\
        <ca:RD>\n Gr&#252;ne \t Stra&#xDF;e </ca:RD><ca:NAM><![CDATA[A & <B>]]> &amp;lt;</ca:NAM>\
        <ca:FLR/><e:STP>x</e:STP></ca:civicAddress>";
    let line = "country=AT, RD=Grüne Straße, HNO=4, NAM=A & <B> &lt;";
    let each = "civic.country=AT civic.rd=Grüne Straße civic.hno=4 civic.nam=A & <B> &lt;";
    assert_eq!(fields(address), format!("civic={line} civic.lang=de {each}"));
    assert_eq!(Location::parse(document(address).as_bytes()), Ok(None));
    let both = document(&format!("{address}{}", point("1 2")));
    assert_eq!(summary(&both), format!("1 2 (point); {line}"));

    let all = CivicAddress::ELEMENTS.map(|name| format!("<{name}>{name}</{name}>")).concat();
    assert_eq!(
        fields(&format!("<civicAddress>{all}</civicAddress>")).matches("civic.").count(),
        31
    );
}

#[test]
fn the_forms_of_rfc_4119_are_read() {
    let chunks = "<gml:location><gml:Point srsName='epsg:4326'><gml:coordinates>33:51:36S 70:39:00W\
        </gml:coordinates></gml:Point></gml:location><civicAddress \
        xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicLoc'><A6>Ahumada</A6></civicAddress>";
    assert_eq!(summary(&document(chunks)), "-33.86 -70.65 (point); A6=Ahumada");
    assert_at("<Point><coordinates>1.5,-2</coordinates></Point>", (1.5, -2.0));
}

#[test]
fn a_device_counts_before_a_tuple_and_a_tuple_before_a_person() {
    let of = |holders: &[(&str, &str)]| {
        let holder =
            |(kind, chunks): &(&str, &str)| format!("<{kind}>{}</{kind}>", geopriv(chunks));
        summary(&format!("<presence>{}</presence>", holders.iter().map(holder).collect::<String>()))
    };
    let (one, two, town) =
        (&*point("1 1"), &*point("2 2"), "<civicAddress><A3>Ys</A3></civicAddress>");
    assert_eq!(of(&[("tuple", one), ("dm:device", two), ("dm:device", one)]), "2 2 (point)");
    assert_eq!(of(&[("dm:person", one), ("dm:device", ""), ("tuple", two)]), "2 2 (point)");
    assert_eq!(of(&[("dm:person", one)]), "1 1 (point)");
    assert_eq!(of(&[("dm:person", one), ("dm:device", town)]), "A3=Ys");
    assert_eq!(of(&[("tuple", town), ("tuple", one)]), "1 1 (point); A3=Ys");
    assert_eq!(of(&[("tuple", &format!("{town}<rel:offset>{one}</rel:offset>"))]), "A3=Ys");
    assert_eq!(of(&[("tuple", "")]), "no location");
}

#[test]
fn a_broken_document_is_refused_with_its_flaw() {
    let circle = |radius: &str| format!("<Circle><pos>1 2</pos>{radius}</Circle>");
    let cases = [
        (point("91 0"), "its Point has a position that is not a latitude and a longitude"),
        (point("1 NaN"), "not a latitude and a longitude"),
        (point("1 2 3 4"), "not a latitude and a longitude"),
        (point("1 2 inf"), "not a latitude and a longitude"),
        ("<Point><coordinates>1:0:0E 2:0:0N</coordinates></Point>".into(), "not a latitude"),
        ("<Point/>".into(), "its Point has no `pos`"),
        ("<Point srsName='EPSG:3857'><pos>1 2</pos></Point>".into(), "not WGS 84"),
        ("<Point><pos>1 2</Point></pos>".into(), "`pos` is closed as `Point`"),
        (circle(""), "its Circle has no `radius`"),
        (circle("<radius>wide</radius>"), "`radius` that is not a number"),
        (circle("<radius>-1</radius>"), "`radius` that is negative"),
        (circle("<radius uom='urn:ogc:def:uom:EPSG::9002'>1</radius>"), "not in metres"),
        ("<Sphere><pos>1 2</pos><radius>1</radius></Sphere>".into(), "has no altitude"),
        (polygon("0 0 0 1 1 1 1 0"), "does not end at its first point"),
        (polygon("0 0 0 1 0 0"), "fewer than three corners"),
        (polygon("0 0 0 1 1 1 0"), "`posList` that is not in 2s"),
        (
            polygon("0 0 1 0 1 2 1 1 1 0 0 1").replace("<posList", "<posList srsDimension='3'"),
            "corners at different altitudes",
        ),
        (arc_band("1 2", [9.0, 8.0, 0.0, 10.0]), "inner radius beyond"),
        (arc_band("1 2", [8.0, 9.0, 0.0, 400.0]), "opening angle"),
        (
            "<LineString><posList>0 0 1 1</posList></LineString>".into(),
            "not in a shape of RFC 5491",
        ),
    ];
    for (chunk, flaw) in cases {
        let error = field(&invite().finish_with(PIDF, &*document(&chunk)), "body.error");
        assert!(error.as_ref().is_some_and(|it| it.contains(flaw)), "{chunk}: {error:?}");
    }
    assert_eq!(summary("<html/>"), "malformed PIDF-LO: its root element is not `presence`");
}

#[test]
fn a_circle_is_written_to_the_octet_as_receivers_know_it() {
    let location = Location { latitude: 1.5, longitude: -2.0, radius_m: Some(25.0) };
    let pidf = Pidf { entity: "a@b", device: InstanceId(Imei::TEST), location, unix_seconds: 0 };
    let text = String::from_utf8(pidf.to_vec()).unwrap();
    let expected = "\" entity=\"pres:a@b\">\r\n<dm:device id=\"ue\"><gp:geopriv><gp:location-info>\r\n\
        <gs:Circle srsName=\"urn:ogc:def:crs:EPSG::4326\"><gml:pos>1.5 -2</gml:pos>\
        <gs:radius uom=\"urn:ogc:def:uom:EPSG::9001\">25</gs:radius></gs:Circle>\r\n\
        </gp:location-info><gp:usage-rules/><gp:method>GPS</gp:method></gp:geopriv>\r\n<dm:deviceID>";
    assert!(text.contains(expected), "{text}");
    assert_eq!(Location::parse(text.as_bytes()), Ok(Some(location)));
}

fn random_shape(random: &mut fastrand::Rng) -> Shape {
    let (kind, count) = (random.u8(..8), random.usize(3..16));
    let is_solid = kind >= 5 || (kind < 2 && random.bool());
    let altitude_m = is_solid.then(|| random.f64() * 9000.0 - 400.0);
    let [a, b, c] = [(); 3].map(|()| random.f64() * 5000.0);
    let [angle, other] = [(); 2].map(|()| random.f64() * 360.0);
    let mut point = || Coordinates {
        latitude: random.f64() * 180.0 - 90.0,
        longitude: random.f64() * 360.0 - 180.0,
        altitude_m,
    };
    let (centre, corners) = (point(), (0..count).map(|_| point()).collect());
    let (semi_major_m, semi_minor_m, orientation_deg) = (a + b, b, angle);
    match kind {
        0 => Shape::Point(centre),
        1 => Shape::Polygon(corners),
        2 => Shape::Circle { centre, radius_m: a },
        3 => Shape::Ellipse { centre, semi_major_m, semi_minor_m, orientation_deg },
        4 => Shape::ArcBand {
            centre,
            inner_radius_m: a,
            outer_radius_m: a + b,
            start_angle_deg: angle,
            opening_angle_deg: other,
        },
        5 => Shape::Sphere { centre, radius_m: a },
        6 => {
            Shape::Ellipsoid { centre, semi_major_m, semi_minor_m, vertical_m: c, orientation_deg }
        }
        _ => Shape::Prism { base: corners, height_m: c },
    }
}

#[test]
fn whatever_is_written_is_read_back_the_same() {
    const WORDS: [&str; 10] = ["a", " ", "<", "]]>", "&", "&amp;", "&#65;", "\"'", "ü東", "<!--"];
    for seed in 0..2000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let texts = CivicAddress::ELEMENTS.map(|name| {
            (name, (0..random.u8(..4)).map(|_| WORDS[random.usize(..10)]).collect::<String>())
        });
        let text = |name| texts.iter().find(|it| it.0 == name).map(|it| &it.1);
        let shape = (seed % 4 > 0).then(|| random_shape(&mut random));
        let civic = CivicAddress::new(random.bool().then_some("ja"), text).filter(|_| seed % 4 < 2);
        let whereabouts = Whereabouts { shape, civic, method: random.bool().then(|| "A&B".into()) };
        let device = InstanceId(Imei::TEST);
        let object = LocationObject { entity: "a@b", device, whereabouts, unix_seconds: 0 };
        assert_eq!(Whereabouts::parse(&object.to_vec()), Ok(object.whereabouts), "seed {seed}");
    }
}

/// The latitude and the dangling cid of an INVITE whose parts are at latitudes 1, 2 and so on.
fn chosen(geolocation: &str, ids: &[&str]) -> String {
    let part = |(at, id): (u8, &&str)| {
        let body = document(&point(&format!("{at} 0")));
        format!("--b\r\nContent-Type: {PIDF}\r\nContent-ID: <{id}>\r\n\r\n{body}\r\n")
    };
    let body: String = (1..).zip(ids).map(part).collect();
    let request =
        invite().optional(Header::Geolocation, Some(geolocation).filter(|it| !it.is_empty()));
    let bytes = request.finish_with("multipart/mixed;boundary=b", (&*body, "--b--"));
    assert_eq!(field(&bytes, "body.error"), None);
    let shown = ["location.latitude", "location.dangling_cid"].map(|name| field(&bytes, name));
    shown.map(|it| it.unwrap_or("-".into())).join(" ")
}

#[test]
fn the_location_is_the_part_that_geolocation_names() {
    let ids = ["a@x", "b/1@x", "c%25@x"];
    assert_eq!(chosen("<cid:b/1@x>", &ids), "2 -");
    assert_eq!(chosen("<CID:b%2f1%40x>;inserted-by=y", &ids), "2 -");
    assert_eq!(chosen("<cid:c%2525@x>", &ids), "3 -");
    assert_eq!(chosen("<cid:c%25@x>", &ids), "3 -");
    assert_eq!(chosen("<https://lis.invalid/a,b>, <cid:b/1@x>, <cid:a@x>", &ids), "2 -");
    assert_eq!(chosen("<sip:lis.invalid>\r\nGeolocation: <cid:b/1@x>", &ids), "2 -");
    assert_eq!(chosen("", &ids), "1 -");
    assert_eq!(chosen("<https://lis.invalid/a>", &[]), "- -");
}

#[test]
fn a_cid_that_names_nothing_is_shown_and_another_part_is_used() {
    assert_eq!(chosen("<cid:z%40x>", &["a@x", "b@x"]), "1 z@x");
    assert_eq!(chosen("<cid:z@x>, <cid:b@x>", &["a@x", "b@x"]), "2 z@x");
    assert_eq!(chosen("<cid:%1b%é%4>", &[]), "- %1b%é%4");
    assert_eq!(chosen("<cid:>", &[]), "- (empty)");
}
