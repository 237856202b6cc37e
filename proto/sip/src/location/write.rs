//! Writing a PIDF-LO document.

use std::time::{Duration, UNIX_EPOCH};

use super::{CivicAddress, Location, Shape, Whereabouts};
use crate::xml::{self, Quoted};
use crate::{InstanceId, Piece};

const NAMESPACES: &str = "xmlns=\"urn:ietf:params:xml:ns:pidf\" \
    xmlns:dm=\"urn:ietf:params:xml:ns:pidf:data-model\" \
    xmlns:gp=\"urn:ietf:params:xml:ns:pidf:geopriv10\" \
    xmlns:gml=\"http://www.opengis.net/gml\" \
    xmlns:gs=\"http://www.opengis.net/pidflo/1.0\"";

/// A PIDF-LO document to be written, in which a device gives any shape, a civic address or both.
#[derive(Debug, Clone)]
pub struct LocationObject<T> {
    /// Whose location it is, as `user@domain`. It is written after `pres:`, and is not escaped.
    pub entity: T,
    /// The device's IMEI URN, written as the `deviceID`.
    pub device: InstanceId,
    /// The location to report. A shape and an address make one compound location, the shape first.
    pub whereabouts: Whereabouts,
    /// The document's timestamp, in seconds since the Unix epoch.
    pub unix_seconds: u32,
}

impl<T: Piece> Piece for LocationObject<T> {
    fn put(&self, out: &mut Vec<u8>) {
        let Whereabouts { shape, civic, method } = &self.whereabouts;
        (xml::DECLARATION, "<presence ", NAMESPACES).put(out);
        (" entity=\"pres:", &self.entity, "\">\r\n").put(out);
        "<dm:device id=\"ue\"><gp:geopriv><gp:location-info>\r\n".put(out);
        shape.iter().for_each(|shape| put_shape(shape, out));
        civic.iter().for_each(|civic| put_civic(civic, out));
        let method = method.as_deref().map(|name| ("<gp:method>", Quoted(name), "</gp:method>"));
        ("</gp:location-info><gp:usage-rules/>", method, "</gp:geopriv>\r\n").put(out);
        ("<dm:deviceID>", self.device, "</dm:deviceID><dm:timestamp>").put(out);
        let time = UNIX_EPOCH + Duration::from_secs(self.unix_seconds.into());
        humantime::format_rfc3339_seconds(time).to_string().put(out);
        "</dm:timestamp></dm:device>\r\n</presence>".put(out);
    }
}

fn put_shape(shape: &Shape, out: &mut Vec<u8>) {
    let name = match shape {
        Shape::Point(_) => "gml:Point",
        Shape::Polygon(_) => "gml:Polygon",
        Shape::Circle { .. } => "gs:Circle",
        Shape::Ellipse { .. } => "gs:Ellipse",
        Shape::ArcBand { .. } => "gs:ArcBand",
        Shape::Sphere { .. } => "gs:Sphere",
        Shape::Ellipsoid { .. } => "gs:Ellipsoid",
        Shape::Prism { .. } => "gs:Prism",
    };
    let points = shape.points();
    let has_altitude = points.iter().any(|point| point.altitude_m.is_some());
    let system = if has_altitude { "4979" } else { "4326" };
    ("<", name, " srsName=\"urn:ogc:def:crs:EPSG::", system, "\">").put(out);
    if let Shape::Polygon(_) | Shape::Prism { .. } = shape {
        let closed: Vec<_> = points.iter().chain(points.first()).map(ToString::to_string).collect();
        let is_prism = matches!(shape, Shape::Prism { .. });
        is_prism.then_some("<gs:base><gml:Polygon>").put(out);
        ("<gml:exterior><gml:LinearRing><gml:posList>", closed.join(" ").as_str()).put(out);
        "</gml:posList></gml:LinearRing></gml:exterior>".put(out);
        is_prism.then_some("</gml:Polygon></gs:base>").put(out);
    } else {
        points.iter().for_each(|centre| format!("<gml:pos>{centre}</gml:pos>").put(out));
    }
    for (measure, value) in shape.measures() {
        let unit = if measure.is_angle() { "9102" } else { "9001" };
        ("<gs:", measure.element, " uom=\"urn:ogc:def:uom:EPSG::", unit, "\">").put(out);
        (value.to_string().as_str(), "</gs:", measure.element, ">").put(out);
    }
    ("</", name, ">\r\n").put(out);
}

fn put_civic(civic: &CivicAddress, out: &mut Vec<u8>) {
    "<ca:civicAddress xmlns:ca=\"urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr\"".put(out);
    (civic.language().map(|tag| (" xml:lang=\"", Quoted(tag), "\"")), ">").put(out);
    for (name, text) in civic.elements() {
        ("<ca:", name, ">", Quoted(text), "</ca:", name, ">").put(out);
    }
    "</ca:civicAddress>\r\n".put(out);
}

/// A PIDF-LO document to be written, in which a device gives a point or a circle.
#[derive(Debug, Clone, Copy)]
pub struct Pidf<T> {
    /// Whose position it is, as `user@domain`. It is written after `pres:`.
    pub entity: T,
    /// The device's IMEI URN, written as the `deviceID`.
    pub device: InstanceId,
    /// The position to report. Its method is always given as GPS.
    pub location: Location,
    /// The document's timestamp, in seconds since the Unix epoch.
    pub unix_seconds: u32,
}

impl<T: Piece> Piece for Pidf<T> {
    fn put(&self, out: &mut Vec<u8>) {
        let Self { ref entity, device, location, unix_seconds } = *self;
        let (shape, method) = (Some(location.into()), Some("GPS".into()));
        let whereabouts = Whereabouts { shape, civic: None, method };
        LocationObject { entity, device, whereabouts, unix_seconds }.put(out);
    }
}
