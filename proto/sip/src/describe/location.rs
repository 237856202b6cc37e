//! The `location.*` fields of a message.

use super::Description;
use crate::{Coordinates, LocationPart, Message, Parts, Shape, SipError, Whereabouts};

/// A list of field names, followed by all those that this module gives.
#[rustfmt::skip]
macro_rules! with_location_fields {
    ($($name:expr),* $(,)?) => {
        &[
            $($name,)*
            "location.shape", "location.latitude", "location.longitude", "location.altitude_m",
            "location.radius_m", "location.semi_major_m", "location.semi_minor_m",
            "location.vertical_m", "location.orientation_deg", "location.centre",
            "location.inner_radius_m", "location.outer_radius_m", "location.start_angle_deg",
            "location.opening_angle_deg", "location.corners", "location.height_m",
            "location.method", "location.disposition", "location.dangling_cid", "location.civic",
            "location.civic.lang", "location.civic.country", "location.civic.a1",
            "location.civic.a2", "location.civic.a3", "location.civic.a4", "location.civic.a5",
            "location.civic.a6", "location.civic.prm", "location.civic.prd", "location.civic.rd",
            "location.civic.sts", "location.civic.pod", "location.civic.pom",
            "location.civic.rdsec", "location.civic.rdbr", "location.civic.rdsubbr",
            "location.civic.hno", "location.civic.hns", "location.civic.lmk", "location.civic.loc",
            "location.civic.flr", "location.civic.nam", "location.civic.pc", "location.civic.bld",
            "location.civic.unit", "location.civic.room", "location.civic.seat",
            "location.civic.plc", "location.civic.pcn", "location.civic.pobox",
            "location.civic.addcode",
        ]
    };
}
pub(super) use with_location_fields;

impl Description {
    pub(super) fn location<'a>(
        &mut self,
        message: &Message<'a>,
        parts: &Parts<'a>,
    ) -> Result<(), SipError> {
        let found = message.location(parts);
        if let LocationPart::Dangling { cid, .. } = &found {
            // An empty value would give no field, and so no warning.
            self.add("location.dangling_cid", Some(if cid.is_empty() { "(empty)" } else { cid }));
        }
        let Some(part) = found.part() else { return Ok(()) };
        let Whereabouts { shape, civic, method } = Whereabouts::parse(part.body)?;
        if let Some(shape) = shape {
            self.shape(&shape);
        }
        if let Some(civic) = civic {
            self.add("location.civic", Some(&civic));
            self.add("location.civic.lang", civic.language());
            for (name, text) in civic.elements() {
                self.add(&format!("location.civic.{}", name.to_ascii_lowercase()), Some(text));
            }
        }
        self.add("location.method", method);
        self.add("location.disposition", part.disposition);
        Ok(())
    }

    fn shape(&mut self, shape: &Shape) {
        let Coordinates { latitude, longitude, altitude_m } = shape.position();
        self.add("location.shape", Some(shape.name()));
        self.add("location.latitude", Some(latitude));
        self.add("location.longitude", Some(longitude));
        self.add("location.altitude_m", altitude_m);
        match shape {
            Shape::ArcBand { centre, .. } => self.add("location.centre", Some(centre)),
            Shape::Polygon(corners) | Shape::Prism { base: corners, .. } => {
                let corners: Vec<_> = corners.iter().map(ToString::to_string).collect();
                self.list("location.corners", corners.iter().map(String::as_str));
            }
            _ => {}
        }
        for (measure, value) in shape.measures() {
            self.add(&format!("location.{}", measure.field), Some(value));
        }
    }
}
