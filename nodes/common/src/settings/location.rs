//! The location that a UE reports: a shape of RFC 5491, and a civic address of RFC 5139.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Mistakes;

/// RFC 5491 5.1: the most corners of a polygon that a call is routed by.
const MOST_CORNERS: usize = 15;
/// The most octets of text in an address, which keeps the INVITE to a few packets.
const LONGEST_ADDRESS: usize = 1000;

/// One of the eight geodetic shapes of RFC 5491.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ShapeKind {
    /// A point, with or without an altitude.
    Point,
    /// The area inside some corners, with or without an altitude.
    Polygon,
    /// The area within a radius of a point.
    Circle,
    /// An area with two axes and an orientation.
    Ellipse,
    /// The part of a ring that lies between two bearings.
    ArcBand,
    /// The volume within a radius of a point.
    Sphere,
    /// An ellipse with a vertical axis.
    Ellipsoid,
    /// A polygon with a height.
    Prism,
}

impl ShapeKind {
    /// The keys that the shape must have.
    #[rustfmt::skip]
    fn needs(self) -> &'static [&'static str] {
        match self {
            Self::Point => &["latitude", "longitude"],
            Self::Polygon => &["corners"],
            Self::Circle => &["latitude", "longitude", "radius_m"],
            Self::Ellipse => &[
                "latitude", "longitude", "semi_major_m", "semi_minor_m", "orientation_deg",
            ],
            Self::ArcBand => &[
                "latitude", "longitude", "inner_radius_m", "outer_radius_m", "start_angle_deg",
                "opening_angle_deg",
            ],
            Self::Sphere => &["latitude", "longitude", "altitude_m", "radius_m"],
            Self::Ellipsoid => &[
                "latitude", "longitude", "altitude_m", "semi_major_m", "semi_minor_m", "vertical_m",
                "orientation_deg",
            ],
            Self::Prism => &["corners", "altitude_m", "height_m"],
        }
    }
}

/// A shape for the UE to report as its location. Each kind of shape takes only its own values.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LocationSettings {
    /// The kind of shape, which decides the values that must be given.
    pub shape: ShapeKind,
    /// Of the point or the centre, in degrees of WGS 84, from -90 (south) to 90 (north).
    pub latitude: Option<f64>,
    /// Of the point or the centre, in degrees of WGS 84, from -180 (west) to 180 (east).
    pub longitude: Option<f64>,
    /// Metres above the WGS 84 ellipsoid. For a prism it is the altitude of the base.
    pub altitude_m: Option<f64>,
    /// The radius of a circle or a sphere, in metres.
    pub radius_m: Option<f64>,
    /// Half of the longer axis of an ellipse or an ellipsoid, in metres.
    pub semi_major_m: Option<f64>,
    /// Half of the shorter axis of an ellipse or an ellipsoid, in metres.
    pub semi_minor_m: Option<f64>,
    /// Half of an ellipsoid's vertical axis, in metres.
    pub vertical_m: Option<f64>,
    /// The bearing of the longer axis, in degrees clockwise from north.
    pub orientation_deg: Option<f64>,
    /// The least distance of an arc band from its centre, in metres.
    pub inner_radius_m: Option<f64>,
    /// The greatest distance of an arc band from its centre, in metres.
    pub outer_radius_m: Option<f64>,
    /// The bearing at which an arc band begins, in degrees clockwise from north.
    pub start_angle_deg: Option<f64>,
    /// How many degrees an arc band spans, clockwise from its start.
    pub opening_angle_deg: Option<f64>,
    /// The 3 to 15 corners of a polygon or of a prism's base, counter-clockwise, each given once.
    #[serde(default)]
    pub corners: Vec<Corner>,
    /// Metres from a prism's base to its top.
    pub height_m: Option<f64>,
}

/// A corner of a polygon or of a prism's base.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Corner {
    /// Degrees of WGS 84, from -90 (south) to 90 (north).
    pub latitude: f64,
    /// Degrees of WGS 84, from -180 (west) to 180 (east).
    pub longitude: f64,
}

/// The values that a number may have, and the same in words.
type Range = (fn(f64) -> bool, &'static str);

const LATITUDE: Range = (|it| it.abs() <= 90.0, "degrees from -90 to 90");
const LONGITUDE: Range = (|it| it.abs() <= 180.0, "degrees from -180 to 180");
const ALTITUDE: Range = (f64::is_finite, "a number of metres");
const LENGTH: Range = (|it| it > 0.0 && it.is_finite(), "metres, above zero");
const DISTANCE: Range = (|it| it >= 0.0 && it.is_finite(), "metres, zero or more");
const BEARING: Range = (|it| (0.0..360.0).contains(&it), "degrees from 0 to below 360");
const OPENING: Range = (|it| it > 0.0 && it <= 360.0, "degrees above 0, up to 360");

impl LocationSettings {
    pub(super) fn check(&self, found: &mut Mistakes) {
        let numbers = [
            ("latitude", self.latitude, LATITUDE),
            ("longitude", self.longitude, LONGITUDE),
            ("altitude_m", self.altitude_m, ALTITUDE),
            ("radius_m", self.radius_m, LENGTH),
            ("semi_major_m", self.semi_major_m, LENGTH),
            ("semi_minor_m", self.semi_minor_m, LENGTH),
            ("vertical_m", self.vertical_m, LENGTH),
            ("orientation_deg", self.orientation_deg, BEARING),
            ("inner_radius_m", self.inner_radius_m, DISTANCE),
            ("outer_radius_m", self.outer_radius_m, LENGTH),
            ("start_angle_deg", self.start_angle_deg, BEARING),
            ("opening_angle_deg", self.opening_angle_deg, OPENING),
            ("height_m", self.height_m, LENGTH),
        ];
        for (name, value, (is_in_range, range)) in numbers {
            if self.check_presence(name, value.is_some(), found) {
                found.require(value.is_none_or(is_in_range), &format!("ue.location.{name}"), range);
            }
        }
        if self.check_presence("corners", !self.corners.is_empty(), found) {
            check_corners(&self.corners, found);
        }
        let axes = self.semi_minor_m.zip(self.semi_major_m).is_none_or(|(it, most)| it <= most);
        found.require(axes, "ue.location.semi_minor_m", "it cannot exceed semi_major_m");
        let radii = self.inner_radius_m.zip(self.outer_radius_m).is_none_or(|(it, end)| it < end);
        found.require(radii, "ue.location.inner_radius_m", "it must be below outer_radius_m");
    }

    /// Notes a key that is missing or out of place. True if it is given, and belongs to the shape.
    fn check_presence(&self, name: &str, is_given: bool, found: &mut Mistakes) -> bool {
        let (shape, needs) = (serde_json::json!(self.shape), self.shape.needs());
        let is_optional =
            name == "altitude_m" && matches!(self.shape, ShapeKind::Point | ShapeKind::Polygon);
        let is_right = is_optional || is_given == needs.contains(&name);
        let fault = if is_given { "has no such value" } else { "lacks it" };
        let cause = format_args!("the shape {shape} {fault}; it needs {}", needs.join(", "));
        found.require(is_right, &format!("ue.location.{name}"), cause);
        is_given && is_right
    }
}

/// The restrictions of RFC 5491 5.1.
fn check_corners(corners: &[Corner], found: &mut Mistakes) {
    let before = found.0.len();
    for (at, corner) in corners.iter().enumerate() {
        let key = |name| format!("ue.location.corners[{at}].{name}");
        found.require(LATITUDE.0(corner.latitude), &key("latitude"), LATITUDE.1);
        found.require(LONGITUDE.0(corner.longitude), &key("longitude"), LONGITUDE.1);
    }
    if let Some(cause) = (found.0.len() == before).then(|| outline_flaw(corners)).flatten() {
        found.require(false, "ue.location.corners", cause);
    }
}

fn outline_flaw(corners: &[Corner]) -> Option<&'static str> {
    if !(3..=MOST_CORNERS).contains(&corners.len()) {
        return Some("a polygon has 3 to 15 corners");
    }
    if (1..corners.len()).any(|at| corners[..at].contains(&corners[at])) {
        return Some("give each corner once; the UE repeats the first by itself");
    }
    // A flat map around the first corner, so that an outline may span the 180th meridian.
    let flat = |at: usize| {
        let (corner, first) = (corners[at % corners.len()], corners[0]);
        let east = (corner.longitude - first.longitude + 180.0).rem_euclid(360.0) - 180.0;
        (east, corner.latitude - first.latitude)
    };
    // Positive if the way from a by b to c turns left.
    let turn = |a, b, c| {
        let (a, b, c) = (flat(a), flat(b), flat(c));
        (b.0 - a.0) * (c.1 - a.1) - (b.1 - a.1) * (c.0 - a.0)
    };
    let parts = |edge, other| turn(edge, edge + 1, other) * turn(edge, edge + 1, other + 1) < 0.0;
    let edges = || 0..corners.len();
    if edges().any(|a| edges().any(|b| parts(a, b) && parts(b, a))) {
        return Some("two edges of the polygon cross");
    }
    // In square degrees: about 100 square centimetres, which is far above the rounding error.
    match edges().map(|at| turn(0, at, at + 1)).sum::<f64>() / 2.0 {
        1e-12.. => None,
        ..-1e-12 => Some("the corners run clockwise; list them the other way round"),
        _ => Some("the corners lie on one line"),
    }
}

macro_rules! civic_settings {
    ($($key:ident $element:literal $meaning:literal,)+) => {
        /// A civic address for the UE to report. Its keys are the elements of RFC 5139.
        #[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        pub struct CivicSettings {
            /// The language of the text, as a tag such as `de-AT`.
            pub lang: Option<String>,
            $(#[doc = $meaning] pub $key: Option<String>,)+
        }

        impl CivicSettings {
            /// The text that is set for the element of RFC 5139 with this name, such as `HNO`.
            pub fn element(&self, name: &str) -> Option<&str> {
                match name {
                    $($element => self.$key.as_deref(),)+
                    _ => None,
                }
            }

            /// The key and the text of each element that is set.
            fn given(&self) -> impl Iterator<Item = (&'static str, &str)> {
                let all = [$((stringify!($key), &self.$key)),+];
                all.into_iter().filter_map(|(key, text)| Some((key, text.as_deref()?)))
            }
        }
    };
}

civic_settings! {
    country "country" "The country, as the two capitals of ISO 3166, such as `AT`.",
    a1 "A1" "The state, region or province.",
    a2 "A2" "The county or district.",
    a3 "A3" "The city or town.",
    a4 "A4" "The borough or city district.",
    a5 "A5" "The neighbourhood or block.",
    a6 "A6" "A group of streets. A street's own name belongs in `rd`.",
    prm "PRM" "A word before the road's name, such as `Old`.",
    prd "PRD" "A direction before the road's name, such as `N`.",
    rd "RD" "The road's name.",
    sts "STS" "The kind of road, such as `Avenue`.",
    pod "POD" "A direction after the road's name, such as `SW`.",
    pom "POM" "A word after the road's name, such as `Extended`.",
    rdsec "RDSEC" "The section of the road.",
    rdbr "RDBR" "A branch of the road.",
    rdsubbr "RDSUBBR" "A branch of that branch.",
    hno "HNO" "The house number.",
    hns "HNS" "What follows the house number, such as `A`.",
    lmk "LMK" "A landmark.",
    loc "LOC" "Anything else that helps to find the place.",
    flr "FLR" "The floor.",
    nam "NAM" "The name of the resident or the business.",
    pc "PC" "The postal code.",
    bld "BLD" "The building.",
    unit "UNIT" "The flat or suite.",
    room "ROOM" "The room.",
    seat "SEAT" "The seat or desk.",
    plc "PLC" "The type of place, such as `office` (RFC 4589).",
    pcn "PCN" "The name of the postal community.",
    pobox "POBOX" "The post office box.",
    addcode "ADDCODE" "A further code for the address, where a country has one.",
}

impl CivicSettings {
    pub(super) fn check(&self, found: &mut Mistakes) {
        let cause = "an address needs at least one element, such as country, a3 or rd";
        found.require(self.given().next().is_some(), "ue.civic", cause);
        let octets: usize = self.given().map(|(_, text)| text.len()).sum();
        let cause = format_args!("it has {octets} octets of text; the most is {LONGEST_ADDRESS}");
        found.require(octets <= LONGEST_ADDRESS, "ue.civic", cause);
        // XML has no way to write the last two, nor most control characters.
        let is_unwritable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
        for (key, text) in self.given() {
            let is_line = !text.trim().is_empty() && !text.contains(is_unwritable);
            let cause = "one line of text, with no control characters";
            found.require(is_line, &format!("ue.civic.{key}"), cause);
        }
        let is_code = |code: &str| code.len() == 2 && code.bytes().all(|c| c.is_ascii_uppercase());
        let cause = "the two capitals of ISO 3166, such as AT or US";
        found.require(self.country.as_deref().is_none_or(is_code), "ue.civic.country", cause);
        let cause = "a language tag, such as en or de-AT";
        found.require(self.lang.as_deref().is_none_or(is_language_tag), "ue.civic.lang", cause);
    }
}

/// The syntax of `xml:lang`, up to the 35 characters that RFC 5646 4.4.1 has every receiver take.
fn is_language_tag(tag: &str) -> bool {
    let is_subtag = |(at, subtag): (usize, &str)| {
        let is_allowed = |c: u8| c.is_ascii_alphabetic() || (at > 0 && c.is_ascii_digit());
        (1..=8).contains(&subtag.len()) && subtag.bytes().all(is_allowed)
    };
    tag.len() <= 35 && tag.split('-').enumerate().all(is_subtag)
}
