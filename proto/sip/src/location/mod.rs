//! Where the caller is: PIDF-LO (RFC 4119), with the shapes of RFC 5491 and the civic addresses of
//! RFC 5139, and the Geolocation header that points to it (RFC 6442).

mod civic;
mod geodesy;
mod geolocation;
mod read;
mod shape;
mod write;

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};

pub use civic::CivicAddress;
pub use geolocation::LocationPart;
pub use shape::{Coordinates, Shape};
pub use write::{LocationObject, Pidf};

use crate::SipError;

/// The location that a PIDF-LO document gives: a shape, a civic address, both or neither.
///
/// It is displayed as one line, such as `47.07 15.44 (circle, radius 25 m); country=AT, A3=Graz`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Whereabouts {
    /// The point, area or volume that the caller is in.
    pub shape: Option<Shape>,
    /// The address of the same place, or a part of one, such as only the floor.
    pub civic: Option<CivicAddress>,
    /// How the location was found, such as `GPS` or `Manual` (RFC 4119 2.2.3).
    pub method: Option<Cow<'static, str>>,
}

impl Whereabouts {
    /// Parses a PIDF-LO document. Of several locations, those of devices count first, then those of
    /// tuples, then those of persons (RFC 5491 3, rule 8). The first shape and the first address
    /// are taken from that one kind of element, within which all must be of one place (rule 3).
    pub fn parse(body: &[u8]) -> Result<Self, SipError> {
        read::whereabouts(body)
    }
}

impl Display for Whereabouts {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (&self.shape, &self.civic) {
            (Some(shape), Some(civic)) => write!(f, "{shape}; {civic}"),
            (Some(shape), None) => shape.fmt(f),
            (None, Some(civic)) => civic.fmt(f),
            (None, None) => f.write_str("no location"),
        }
    }
}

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
    /// Parses a PIDF-LO, and reduces its shape to [`Shape::position`], with the radius of a circle
    /// or a sphere. `None` if it has no shape, as with a civic address alone.
    pub fn parse(body: &[u8]) -> Result<Option<Self>, SipError> {
        Ok(Whereabouts::parse(body)?.shape.map(|shape| {
            let Coordinates { latitude, longitude, .. } = shape.position();
            let radius_m = match shape {
                Shape::Circle { radius_m, .. } | Shape::Sphere { radius_m, .. } => Some(radius_m),
                _ => None,
            };
            Self { latitude, longitude, radius_m }
        }))
    }
}

impl From<Location> for Shape {
    fn from(Location { latitude, longitude, radius_m }: Location) -> Self {
        let centre = Coordinates { latitude, longitude, altitude_m: None };
        radius_m.map_or(Self::Point(centre), |radius_m| Self::Circle { centre, radius_m })
    }
}
