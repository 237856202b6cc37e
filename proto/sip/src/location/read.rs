//! Reading a PIDF-LO document.

use super::shape::Measure;
use super::{CivicAddress, Coordinates, Shape, Whereabouts};
use crate::SipError;
use crate::xml::{self, Tree};

const BODY: &str = "PIDF-LO";

pub fn whereabouts(body: &[u8]) -> Result<Whereabouts, SipError> {
    let elements = xml::parse(BODY, body)?;
    let Some(presence) = Tree::of(&elements).filter(|root| root.name == "presence") else {
        return Err(SipError::Body { body: BODY, flaw: "its root element is not `presence`" });
    };
    // RFC 5491 3, rule 8. Some senders put `geopriv` straight into `presence`.
    for kind in ["device", "tuple", "person", "geopriv"] {
        let mut found = Whereabouts::default();
        for holder in presence.children().filter(|holder| holder.name == kind) {
            for geopriv in holder.all("geopriv") {
                complete(&mut found, geopriv)?;
            }
        }
        if found.shape.is_some() || found.civic.is_some() {
            return Ok(found);
        }
    }
    if ["pos", "posList", "coordinates"].iter().any(|name| presence.first(name).is_some()) {
        let flaw = "its coordinates are not in a shape of RFC 5491 inside `geopriv/location-info`";
        return Err(SipError::Body { body: BODY, flaw });
    }
    Ok(Whereabouts::default())
}

/// Takes from `geopriv` what `found` still lacks.
fn complete(found: &mut Whereabouts, geopriv: Tree<'_, '_>) -> Result<(), SipError> {
    let was_empty = found.shape.is_none() && found.civic.is_none();
    for child in geopriv.all("location-info").flat_map(Tree::children) {
        // RFC 4119 wraps a shape in `gml:location`. Anything else that has shapes inside it is an
        // extension, in which they need not be the caller's.
        let wrapped = child.children().filter(|_| child.name == "location");
        for chunk in std::iter::once(child).chain(wrapped) {
            if chunk.name == "civicAddress" {
                found.civic = found.civic.take().or_else(|| civic(chunk));
            } else if found.shape.is_none() {
                found.shape = Geometry(chunk).shape()?;
            }
        }
    }
    if was_empty {
        found.method = geopriv.first("method").map(|method| method.text().into());
    }
    Ok(())
}

fn civic(address: Tree<'_, '_>) -> Option<CivicAddress> {
    let text = |name| Some(address.children().find(|child| child.name == name)?.text());
    CivicAddress::new(address.attribute("lang").as_deref(), text)
}

/// An element that may be a shape.
struct Geometry<'a, 'b>(Tree<'a, 'b>);

impl Geometry<'_, '_> {
    fn shape(&self) -> Result<Option<Shape>, SipError> {
        let shape = match self.0.name {
            "Point" => Shape::Point(self.centre()?),
            "Polygon" => Shape::Polygon(self.corners()?),
            "Circle" => {
                Shape::Circle { centre: self.centre()?, radius_m: self.measure(Measure::RADIUS)? }
            }
            "Ellipse" => Shape::Ellipse {
                centre: self.centre()?,
                semi_major_m: self.measure(Measure::SEMI_MAJOR)?,
                semi_minor_m: self.measure(Measure::SEMI_MINOR)?,
                orientation_deg: self.measure(Measure::ORIENTATION)?,
            },
            "ArcBand" => Shape::ArcBand {
                centre: self.centre()?,
                inner_radius_m: self.measure(Measure::INNER_RADIUS)?,
                outer_radius_m: self.measure(Measure::OUTER_RADIUS)?,
                start_angle_deg: self.measure(Measure::START_ANGLE)?,
                opening_angle_deg: self.measure(Measure::OPENING_ANGLE)?,
            },
            "Sphere" => {
                Shape::Sphere { centre: self.centre()?, radius_m: self.measure(Measure::RADIUS)? }
            }
            "Ellipsoid" => Shape::Ellipsoid {
                centre: self.centre()?,
                semi_major_m: self.measure(Measure::SEMI_MAJOR)?,
                semi_minor_m: self.measure(Measure::SEMI_MINOR)?,
                vertical_m: self.measure(Measure::VERTICAL)?,
                orientation_deg: self.measure(Measure::ORIENTATION)?,
            },
            "Prism" => {
                Shape::Prism { base: self.corners()?, height_m: self.measure(Measure::HEIGHT)? }
            }
            _ => return Ok(None),
        };
        contradiction(&shape).map_or(Ok(Some(shape)), |flaw| Err(self.flaw(flaw)))
    }

    fn flaw(&self, flaw: &str) -> SipError {
        SipError::Xml { body: BODY, flaw: format!("its {} {flaw}", self.0.name) }
    }

    /// How many numbers a point has by `srsName`, if that is given.
    fn dimensions(&self) -> Result<Option<usize>, SipError> {
        match self.0.attribute("srsName").as_deref().map(epsg_code) {
            None => Ok(None),
            Some("4326") => Ok(Some(2)),
            Some("4979") => Ok(Some(3)),
            Some(_) => Err(self.flaw("has an `srsName` that is not WGS 84 (EPSG 4326 or 4979)")),
        }
    }

    fn centre(&self) -> Result<Coordinates, SipError> {
        // Only the system matters: a lone point is clear even with one number more or fewer.
        self.dimensions()?;
        match (self.0.first("pos"), self.0.first("coordinates")) {
            (Some(pos), _) => self.point(&numbers(&pos.text())),
            (None, Some(coordinates)) => self.point(&older_numbers(&coordinates.text())),
            (None, None) => Err(self.flaw("has no `pos`")),
        }
    }

    fn point(&self, numbers: &[f64]) -> Result<Coordinates, SipError> {
        match *numbers {
            [latitude @ -90.0..=90.0, longitude @ -180.0..=180.0, ref rest @ ..]
                if rest.len() <= 1 && rest.iter().all(|metres| metres.is_finite()) =>
            {
                Ok(Coordinates { latitude, longitude, altitude_m: rest.first().copied() })
            }
            _ => Err(self.flaw("has a position that is not a latitude and a longitude")),
        }
    }

    fn corners(&self) -> Result<Vec<Coordinates>, SipError> {
        let dimensions = self.dimensions()?.unwrap_or(if self.0.name == "Prism" { 3 } else { 2 });
        let ring = self.0.first("exterior").ok_or_else(|| self.flaw("has no `exterior`"))?;
        let points: Result<Vec<_>, _> = match ring.first("posList") {
            Some(list) => {
                let each = match list.attribute("srsDimension").as_deref() {
                    Some("2") => 2,
                    Some("3") => 3,
                    _ => dimensions,
                };
                let numbers = numbers(&list.text());
                if !numbers.len().is_multiple_of(each) {
                    return Err(self.flaw(&format!("has a `posList` that is not in {each}s")));
                }
                numbers.chunks(each).map(|point| self.point(point)).collect()
            }
            None => ring.all("pos").map(|pos| self.point(&numbers(&pos.text()))).collect(),
        };
        let mut corners = points?;
        // RFC 5491 5.2.2. A ring that is cut short would put the centroid elsewhere.
        if corners.pop().is_some_and(|last| corners.first().is_some_and(|first| *first != last)) {
            return Err(self.flaw("does not end at its first point"));
        }
        if corners.len() < 3 {
            return Err(self.flaw("has fewer than three corners"));
        }
        Ok(corners)
    }

    /// In metres or degrees, which are also assumed where `uom` is missing.
    fn measure(&self, measure: Measure) -> Result<f64, SipError> {
        let name = measure.element;
        let element = self.0.first(name).ok_or_else(|| self.flaw(&format!("has no `{name}`")))?;
        let wrong = |what| Err(self.flaw(&format!("has a value of `{name}` that is {what}")));
        let number = element.text().parse().unwrap_or(f64::NAN);
        let value = match (measure.is_angle(), element.attribute("uom").as_deref().map(epsg_code)) {
            (_, None) | (false, Some("9001")) | (true, Some("9102")) => number,
            // More decimals would show a right angle in radians as 89.99999999.
            (true, Some("9101")) => (number.to_degrees() * 1e4).round() / 1e4,
            (true, _) => return wrong("neither in degrees (EPSG 9102) nor in radians (EPSG 9101)"),
            (false, _) => return wrong("not in metres (EPSG 9001)"),
        };
        match value {
            _ if !value.is_finite() => wrong("not a number"),
            ..0.0 if !measure.is_angle() => wrong("negative"),
            _ => Ok(value),
        }
    }
}

/// What is wrong with a shape whose numbers are each sound.
fn contradiction(shape: &Shape) -> Option<&'static str> {
    let mut altitudes = shape.points().iter().map(|point| point.altitude_m);
    let altitude = altitudes.next().flatten();
    match *shape {
        _ if altitudes.any(|other| other != altitude) => Some("has corners at different altitudes"),
        Shape::Sphere { .. } | Shape::Ellipsoid { .. } | Shape::Prism { .. }
            if altitude.is_none() =>
        {
            Some("has no altitude")
        }
        Shape::ArcBand { inner_radius_m, outer_radius_m, .. }
            if inner_radius_m > outer_radius_m =>
        {
            Some("has an inner radius beyond its outer one")
        }
        // A full turn in radians is often rounded up.
        Shape::ArcBand { opening_angle_deg, .. } if !(0.0..361.0).contains(&opening_angle_deg) => {
            Some("has an opening angle outside 0 to 360 degrees")
        }
        _ => None,
    }
}

/// The last part of a URN. RFC 4119 writes `epsg:4326`, and some senders add a version or use a URL.
fn epsg_code(name: &str) -> &str {
    name.rsplit([':', '/', '#']).next().unwrap_or(name)
}

/// A word that is no number gives NaN, which no range holds.
fn numbers(text: &str) -> Vec<f64> {
    text.split_ascii_whitespace().map(|word| word.parse().unwrap_or(f64::NAN)).collect()
}

/// `gml:coordinates`, which RFC 4119 2.3 fills with degrees, minutes, seconds and a hemisphere.
fn older_numbers(text: &str) -> Vec<f64> {
    let number = |(at, word): (usize, &str)| {
        let hemispheres = if at == 0 { ['N', 'S'] } else { ['E', 'W'] };
        let Some(angle) = word.strip_suffix(hemispheres) else { return word.parse().ok() };
        let mut parts = angle.splitn(3, ':').zip([(1.0, 181.0), (60.0, 60.0), (3600.0, 60.0)]);
        let degrees = parts.try_fold(0.0, |sum, (part, (per_degree, limit))| {
            Some(
                sum + part.parse::<f64>().ok().filter(|it| (0.0..limit).contains(it))? / per_degree,
            )
        })?;
        let sign = if word.ends_with(hemispheres[0]) { 1.0 } else { -1.0 };
        Some(sign * (degrees * 1e6_f64).round() / 1e6)
    };
    let words = text.split(',').flat_map(str::split_ascii_whitespace);
    words.enumerate().map(|word| number(word).unwrap_or(f64::NAN)).collect()
}
