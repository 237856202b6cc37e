//! Points that are worked out from others. The work is done in earth-centred space, where the poles
//! and the 180th meridian are no special case.

use std::array::from_fn;

use super::Coordinates;

/// The equatorial radius and the squared eccentricity of the WGS 84 ellipsoid.
const RADIUS_M: f64 = 6_378_137.0;
const ECCENTRICITY_2: f64 = 0.006_694_379_990_14;

/// Metres from the earth's centre.
type Vector = [f64; 3];

/// The centre of the area inside `corners`, in either order of travel, at the first one's altitude.
pub fn centroid(corners: &[Coordinates]) -> Coordinates {
    let Some(first) = corners.first() else { return Coordinates::default() };
    let origin = in_space(first);
    let spokes: Vec<_> = corners.iter().map(|it| add(in_space(it), -1.0, origin)).collect();
    let triangles = || spokes.windows(2).map(|pair| (pair[0], pair[1]));
    let normal = triangles().fold([0.0; 3], |sum, (a, b)| add(sum, 1.0, cross(a, b)));
    // A triangle of the fan that turns the other way lies outside, and so has a negative share.
    let centre = triangles().fold([0.0; 3], |sum, (a, b)| {
        let share = dot(cross(a, b), normal) / dot(normal, normal);
        add(sum, share / 3.0, add(a, 1.0, b))
    });
    let reach = spokes.iter().map(|&spoke| dot(spoke, spoke)).fold(0.0, f64::max);
    // With no area, or edges that cross, the shares are not numbers or can lead far away.
    let mean = || spokes.iter().fold([0.0; 3], |sum, &it| add(sum, 1.0 / spokes.len() as f64, it));
    let offset = if dot(centre, centre) <= reach { centre } else { mean() };
    on_earth(add(origin, 1.0, offset), first.altitude_m)
}

/// The point `metres` away over the ground, at a bearing in degrees clockwise from north.
pub fn destination(from: &Coordinates, bearing_deg: f64, metres: f64) -> Coordinates {
    let (sin_lat, cos_lat) = from.latitude.to_radians().sin_cos();
    let (sin_lon, cos_lon) = from.longitude.to_radians().sin_cos();
    let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
    let east = [-sin_lon, cos_lon, 0.0];
    let (eastward, northward) = bearing_deg.to_radians().sin_cos();
    let (ahead, level) = (metres / RADIUS_M).sin_cos();
    let moved = add(in_space(from), RADIUS_M * ahead * northward, north);
    let moved = add(moved, RADIUS_M * ahead * eastward, east);
    on_earth(add(moved, RADIUS_M * (level - 1.0), cross(east, north)), from.altitude_m)
}

fn in_space(point: &Coordinates) -> Vector {
    let (sin_lat, cos_lat) = point.latitude.to_radians().sin_cos();
    let (sin_lon, cos_lon) = point.longitude.to_radians().sin_cos();
    let radius = RADIUS_M / (1.0 - ECCENTRICITY_2 * sin_lat * sin_lat).sqrt();
    [cos_lat * cos_lon, cos_lat * sin_lon, (1.0 - ECCENTRICITY_2) * sin_lat].map(|it| it * radius)
}

/// For a vector near the surface. Six decimals are 11 cm, and hide how platforms' sines differ.
fn on_earth([x, y, z]: Vector, altitude_m: Option<f64>) -> Coordinates {
    // Adding zero turns -0 into 0.
    let degrees = |radians: f64| (radians.to_degrees() * 1e6).round() / 1e6 + 0.0;
    let latitude = degrees(z.atan2((1.0 - ECCENTRICITY_2) * x.hypot(y)));
    Coordinates { latitude, longitude: degrees(y.atan2(x)), altitude_m }
}

fn add(a: Vector, times: f64, b: Vector) -> Vector {
    from_fn(|axis| a[axis] + times * b[axis])
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
