//! The PIDF-LO in which a UE tells the PSAP where it is (TS 24.229 5.1.6.8).

use mayday_common::settings::{Corner, LocationSettings, Position, ShapeKind, UeSettings};
use mayday_sip::{
    CivicAddress, Coordinates, InstanceId, Location, LocationObject, Piece, Shape, Whereabouts,
};

/// The document with the shape and the civic address that `settings` give, for the `user@domain`
/// in `entity`. `None` if the UE knows no location.
pub fn pidf<'a>(
    settings: &'a UeSettings,
    entity: impl Piece + 'a,
    device: InstanceId,
    unix_seconds: u32,
) -> Option<impl Piece + 'a> {
    let shape = settings.location.as_deref().and_then(shape).or_else(|| {
        let Position { latitude, longitude, radius_m } = settings.position?;
        Some(Location { latitude, longitude, radius_m }.into())
    });
    let civic = (settings.civic.as_deref())
        .and_then(|civic| CivicAddress::new(civic.lang.as_deref(), |name| civic.element(name)));
    // RFC 4119 6.1 has the names of the methods.
    let method = match (&shape, &civic) {
        (None, None) => return None,
        (None, Some(_)) => "Manual",
        (Some(Shape::ArcBand { .. }), _) => "Cell",
        (Some(_), _) => "GPS",
    };
    let whereabouts = Whereabouts { shape, civic, method: Some(method.into()) };
    Some(LocationObject { entity, device, whereabouts, unix_seconds })
}

/// `None` if a value is missing, which the check of the settings refuses.
fn shape(given: &LocationSettings) -> Option<Shape> {
    let at =
        |latitude, longitude| Coordinates { latitude, longitude, altitude_m: given.altitude_m };
    let centre = || Some(at(given.latitude?, given.longitude?));
    let corner = |corner: &Corner| at(corner.latitude, corner.longitude);
    let corners = || given.corners.iter().map(corner).collect();
    Some(match given.shape {
        ShapeKind::Point => Shape::Point(centre()?),
        ShapeKind::Polygon => Shape::Polygon(corners()),
        ShapeKind::Circle => Shape::Circle { centre: centre()?, radius_m: given.radius_m? },
        ShapeKind::Ellipse => Shape::Ellipse {
            centre: centre()?,
            semi_major_m: given.semi_major_m?,
            semi_minor_m: given.semi_minor_m?,
            orientation_deg: given.orientation_deg?,
        },
        ShapeKind::ArcBand => Shape::ArcBand {
            centre: centre()?,
            inner_radius_m: given.inner_radius_m?,
            outer_radius_m: given.outer_radius_m?,
            start_angle_deg: given.start_angle_deg?,
            opening_angle_deg: given.opening_angle_deg?,
        },
        ShapeKind::Sphere => Shape::Sphere { centre: centre()?, radius_m: given.radius_m? },
        ShapeKind::Ellipsoid => Shape::Ellipsoid {
            centre: centre()?,
            semi_major_m: given.semi_major_m?,
            semi_minor_m: given.semi_minor_m?,
            vertical_m: given.vertical_m?,
            orientation_deg: given.orientation_deg?,
        },
        ShapeKind::Prism => Shape::Prism { base: corners(), height_m: given.height_m? },
    })
}
