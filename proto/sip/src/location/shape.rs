//! The eight geodetic shapes of RFC 5491 5.

use std::fmt::{self, Display, Formatter};

use smallvec::SmallVec;

use super::geodesy;

/// A point in WGS 84. It is displayed as GML writes it: two or three numbers with spaces between.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Coordinates {
    /// Degrees north of the equator, from -90 to 90.
    pub latitude: f64,
    /// Degrees east of the prime meridian, from -180 to 180.
    pub longitude: f64,
    /// Metres above the WGS 84 ellipsoid; `None` in two dimensions.
    pub altitude_m: Option<f64>,
}

impl Display for Coordinates {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.latitude, self.longitude)?;
        self.altitude_m.map_or(Ok(()), |metres| write!(f, " {metres}"))
    }
}

/// The point, area or volume that a caller is in (RFC 5491 5.2).
///
/// It is displayed as its [position](Self::position), then its name and its measures.
#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    /// A point of unknown uncertainty, with or without an altitude.
    Point(Coordinates),
    /// The area inside three or more corners, which run counter-clockwise. The first is not repeated.
    Polygon(Vec<Coordinates>),
    /// The area within a distance of a point.
    Circle {
        /// The middle of the circle.
        centre: Coordinates,
        /// The radius in metres.
        radius_m: f64,
    },
    /// An area that is more uncertain in one direction.
    Ellipse {
        /// The middle of the ellipse.
        centre: Coordinates,
        /// Half of the longer axis, in metres.
        semi_major_m: f64,
        /// Half of the shorter axis, in metres.
        semi_minor_m: f64,
        /// The bearing of the longer axis, in degrees clockwise from north.
        orientation_deg: f64,
    },
    /// A part of a ring, as a cell's sector and a timing advance give.
    ArcBand {
        /// The middle of the ring, usually the mast. The caller is not there.
        centre: Coordinates,
        /// The least distance from the centre, in metres.
        inner_radius_m: f64,
        /// The greatest distance from the centre, in metres.
        outer_radius_m: f64,
        /// The bearing at which the band begins, in degrees clockwise from north.
        start_angle_deg: f64,
        /// How many degrees the band spans, clockwise from its start.
        opening_angle_deg: f64,
    },
    /// The volume within a distance of a point.
    Sphere {
        /// The middle of the sphere, with an altitude.
        centre: Coordinates,
        /// The radius in metres.
        radius_m: f64,
    },
    /// An ellipse with a vertical uncertainty, as satellite positioning gives.
    Ellipsoid {
        /// The middle of the ellipsoid, with an altitude.
        centre: Coordinates,
        /// Half of the longer horizontal axis, in metres.
        semi_major_m: f64,
        /// Half of the shorter horizontal axis, in metres.
        semi_minor_m: f64,
        /// Half of the vertical axis, in metres.
        vertical_m: f64,
        /// The bearing of the longer horizontal axis, in degrees clockwise from north.
        orientation_deg: f64,
    },
    /// A polygon with a height, such as some floors of a building.
    Prism {
        /// The corners of its floor, as of a [`Shape::Polygon`], all at one altitude.
        base: Vec<Coordinates>,
        /// Metres from its floor to its top.
        height_m: f64,
    },
}

/// What a shape's length or angle is called.
#[derive(Clone, Copy)]
pub struct Measure {
    /// In PIDF-LO.
    pub element: &'static str,
    /// Among a message's fields, with its unit last.
    pub field: &'static str,
}

impl Measure {
    pub const RADIUS: Self = Self { element: "radius", field: "radius_m" };
    pub const SEMI_MAJOR: Self = Self { element: "semiMajorAxis", field: "semi_major_m" };
    pub const SEMI_MINOR: Self = Self { element: "semiMinorAxis", field: "semi_minor_m" };
    pub const VERTICAL: Self = Self { element: "verticalAxis", field: "vertical_m" };
    pub const ORIENTATION: Self = Self { element: "orientation", field: "orientation_deg" };
    pub const INNER_RADIUS: Self = Self { element: "innerRadius", field: "inner_radius_m" };
    pub const OUTER_RADIUS: Self = Self { element: "outerRadius", field: "outer_radius_m" };
    pub const START_ANGLE: Self = Self { element: "startAngle", field: "start_angle_deg" };
    pub const OPENING_ANGLE: Self = Self { element: "openingAngle", field: "opening_angle_deg" };
    pub const HEIGHT: Self = Self { element: "height", field: "height_m" };

    pub fn is_angle(self) -> bool {
        self.field.ends_with("_deg")
    }
}

impl Shape {
    /// The name that settings and scenarios use: `point`, `polygon`, `circle`, `ellipse`,
    /// `arc-band`, `sphere`, `ellipsoid` or `prism`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Point(_) => "point",
            Self::Polygon(_) => "polygon",
            Self::Circle { .. } => "circle",
            Self::Ellipse { .. } => "ellipse",
            Self::ArcBand { .. } => "arc-band",
            Self::Sphere { .. } => "sphere",
            Self::Ellipsoid { .. } => "ellipsoid",
            Self::Prism { .. } => "prism",
        }
    }

    /// The one point that stands for the shape. It is the centre, or the centroid of a polygon or a
    /// prism. For an arc band it lies halfway between the two radii and the two bearings, since
    /// neither the ring's centre nor the centroid need be in the band.
    pub fn position(&self) -> Coordinates {
        match *self {
            Self::Point(centre)
            | Self::Circle { centre, .. }
            | Self::Ellipse { centre, .. }
            | Self::Sphere { centre, .. }
            | Self::Ellipsoid { centre, .. } => centre,
            Self::Polygon(ref corners) => geodesy::centroid(corners),
            Self::Prism { ref base, height_m } => {
                let floor = geodesy::centroid(base);
                let halfway = |metres: f64| ((metres + height_m / 2.0) * 1e3).round() / 1e3;
                Coordinates { altitude_m: floor.altitude_m.map(halfway), ..floor }
            }
            Self::ArcBand {
                centre,
                inner_radius_m,
                outer_radius_m,
                start_angle_deg,
                opening_angle_deg,
            } => {
                let bearing = start_angle_deg + opening_angle_deg / 2.0;
                geodesy::destination(&centre, bearing, inner_radius_m.midpoint(outer_radius_m))
            }
        }
    }

    /// The points that define the shape: the corners of a polygon or a prism, or else the centre.
    pub fn points(&self) -> &[Coordinates] {
        match self {
            Self::Polygon(corners) | Self::Prism { base: corners, .. } => corners,
            Self::Point(centre)
            | Self::Circle { centre, .. }
            | Self::Ellipse { centre, .. }
            | Self::ArcBand { centre, .. }
            | Self::Sphere { centre, .. }
            | Self::Ellipsoid { centre, .. } => std::slice::from_ref(centre),
        }
    }

    /// Its lengths and angles, in the order in which PIDF-LO has them.
    pub(crate) fn measures(&self) -> SmallVec<[(Measure, f64); 4]> {
        let measures: &[_] = match *self {
            Self::Point(_) | Self::Polygon(_) => &[],
            Self::Circle { radius_m, .. } | Self::Sphere { radius_m, .. } => {
                &[(Measure::RADIUS, radius_m)]
            }
            Self::Ellipse { semi_major_m, semi_minor_m, orientation_deg, .. } => &[
                (Measure::SEMI_MAJOR, semi_major_m),
                (Measure::SEMI_MINOR, semi_minor_m),
                (Measure::ORIENTATION, orientation_deg),
            ],
            Self::ArcBand {
                inner_radius_m,
                outer_radius_m,
                start_angle_deg,
                opening_angle_deg,
                ..
            } => &[
                (Measure::INNER_RADIUS, inner_radius_m),
                (Measure::OUTER_RADIUS, outer_radius_m),
                (Measure::START_ANGLE, start_angle_deg),
                (Measure::OPENING_ANGLE, opening_angle_deg),
            ],
            Self::Ellipsoid { semi_major_m, semi_minor_m, vertical_m, orientation_deg, .. } => &[
                (Measure::SEMI_MAJOR, semi_major_m),
                (Measure::SEMI_MINOR, semi_minor_m),
                (Measure::VERTICAL, vertical_m),
                (Measure::ORIENTATION, orientation_deg),
            ],
            Self::Prism { height_m, .. } => &[(Measure::HEIGHT, height_m)],
        };
        SmallVec::from_slice(measures)
    }
}

impl Display for Shape {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Coordinates { latitude, longitude, altitude_m } = self.position();
        write!(f, "{latitude} {longitude} ({}", self.name())?;
        if let Self::Polygon(corners) | Self::Prism { base: corners, .. } = self {
            write!(f, ", {} corners", corners.len())?;
        }
        if let Some(metres) = altitude_m {
            write!(f, ", altitude {metres} m")?;
        }
        for (measure, value) in self.measures() {
            let (name, unit) = measure.field.rsplit_once('_').unwrap_or_default();
            write!(f, ", {} {value} {unit}", name.replace('_', " "))?;
        }
        f.write_str(")")
    }
}
