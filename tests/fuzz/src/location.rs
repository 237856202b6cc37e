//! The PIDF-LO parser. What it reads must have a position on the earth, and survive being written.

use mayday_sip::{InstanceId, LocationObject, Piece, Whereabouts};
use mayday_types::Imei;

pub fn location(input: &[u8]) {
    let Ok(whereabouts) = Whereabouts::parse(input) else { return };
    assert!(!whereabouts.to_string().contains(char::is_control));
    if let Some(at) = whereabouts.shape.as_ref().map(|shape| shape.position()) {
        assert!(at.latitude.abs() <= 90.0 && at.longitude.abs() <= 180.0, "{at}");
    }
    let device = InstanceId(Imei::TEST);
    let object = LocationObject { entity: "a@a.invalid", device, whereabouts, unix_seconds: 0 };
    let again = Whereabouts::parse(&object.to_vec()).expect("what is written can be read");
    assert_eq!((again.shape, again.civic), (object.whereabouts.shape, object.whereabouts.civic));
}

pub fn seeds() -> Vec<Vec<u8>> {
    let measures = "<pos>1 2 3</pos><radius uom='EPSG::9001'>4</radius><height>2</height>\
        <semiMajorAxis>9</semiMajorAxis><semiMinorAxis>5</semiMinorAxis><verticalAxis>7</verticalAxis>\
        <orientation uom='EPSG::9101'>1</orientation><innerRadius>1</innerRadius><outerRadius>2\
        </outerRadius><startAngle>3</startAngle><openingAngle uom='EPSG::9102'>4</openingAngle>\
        <exterior><posList srsDimension='3'>0 0 1 0 1 1 <!-- --> 1 0 1 0 0 1</posList></exterior>";
    let shapes =
        ["Point", "Polygon", "Circle", "Ellipse", "ArcBand", "Sphere", "Ellipsoid", "Prism"]
            .map(|name| format!("<{name} srsName='EPSG::4979'>{measures}</{name}>"));
    let others = [
        "<location><Point><coordinates>1:2:3S 4:5:6E</coordinates></Point></location>",
        "<Polygon><exterior><pos>0 0</pos><pos>0 1</pos><pos>1 0</pos><pos>0 0</pos></exterior></Polygon>",
        "<civicAddress xml:lang='de'><A3>M&#252;&amp;</A3><RD><![CDATA[<]]></RD></civicAddress>",
    ];
    let chunks = shapes.iter().map(String::as_str).chain(others);
    let document = |(chunk, holder)| {
        let geopriv = format!("<location-info>{chunk}</location-info><method>GPS</method>");
        format!("<presence><{holder}><geopriv>{geopriv}</geopriv></{holder}></presence>").into()
    };
    chunks.zip(["device", "tuple", "person"].into_iter().cycle()).map(document).collect()
}
