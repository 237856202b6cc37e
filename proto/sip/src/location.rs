//! A position by value: PIDF-LO (RFC 4119) with the point and circle of RFC 5491.

use std::time::{Duration, UNIX_EPOCH};

use crate::{InstanceId, Piece, SipError, xml};

/// A geodetic position in WGS 84: a point, or a circle around one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Location {
    /// Degrees north of the equator, from -90 to 90.
    pub latitude: f64,
    /// Degrees east of the prime meridian, from -180 to 180.
    pub longitude: f64,
    /// The radius of uncertainty in metres, which makes the shape a circle; `None` for a point.
    pub radius_m: Option<f64>,
}

impl Location {
    /// Parses the first position in a PIDF-LO; `None` if it has none, as with a civic address.
    pub fn parse(body: &[u8]) -> Result<Option<Self>, SipError> {
        let document = xml::parse("PIDF-LO", body)?;
        let Some(position) = xml::find(&document, "pos").map(xml::Element::text) else {
            return Ok(None);
        };
        let mut numbers = position.split_ascii_whitespace().map(str::parse::<f64>);
        let (Some(Ok(latitude @ -90.0..=90.0)), Some(Ok(longitude @ -180.0..=180.0))) =
            (numbers.next(), numbers.next())
        else {
            let flaw = "its position is not a latitude and a longitude";
            return Err(SipError::Body { body: "PIDF-LO", flaw });
        };
        let radius_m = xml::find(&document, "radius").and_then(|metres| metres.text().parse().ok());
        Ok(Some(Self { latitude, longitude, radius_m }))
    }
}

/// A PIDF-LO document to be written, in which a device says where it is.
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
        let Location { latitude, longitude, radius_m } = self.location;
        let namespaces = "<presence xmlns=\"urn:ietf:params:xml:ns:pidf\" \
            xmlns:dm=\"urn:ietf:params:xml:ns:pidf:data-model\" \
            xmlns:gp=\"urn:ietf:params:xml:ns:pidf:geopriv10\" \
            xmlns:gml=\"http://www.opengis.net/gml\" \
            xmlns:gs=\"http://www.opengis.net/pidflo/1.0\"";
        (xml::DECLARATION, namespaces, " entity=\"pres:", &self.entity, "\">\r\n").put(out);
        "<dm:device id=\"ue\"><gp:geopriv><gp:location-info>\r\n".put(out);
        let shape = if radius_m.is_some() { "gs:Circle" } else { "gml:Point" };
        ("<", shape, " srsName=\"urn:ogc:def:crs:EPSG::4326\">").put(out);
        format!("<gml:pos>{latitude} {longitude}</gml:pos>").put(out);
        if let Some(metres) = radius_m {
            format!("<gs:radius uom=\"urn:ogc:def:uom:EPSG::9001\">{metres}</gs:radius>").put(out);
        }
        ("</", shape, ">\r\n</gp:location-info><gp:usage-rules/>").put(out);
        "<gp:method>GPS</gp:method></gp:geopriv>\r\n".put(out);
        ("<dm:deviceID>", self.device, "</dm:deviceID><dm:timestamp>").put(out);
        let time = UNIX_EPOCH + Duration::from_secs(self.unix_seconds.into());
        humantime::format_rfc3339_seconds(time).to_string().put(out);
        "</dm:timestamp></dm:device>\r\n</presence>".put(out);
    }
}
