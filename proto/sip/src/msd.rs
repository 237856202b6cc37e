//! The minimum set of data of an eCall (EN 15722), versions 2 and 3, in unaligned PER.

use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};

use crate::SipError;

const VIN_ALPHABET: &[u8; 33] = b"0123456789ABCDEFGHJKLMNPRSTUVWXYZ";
const VEHICLE_TYPES: [&str; 23] = [
    "M1", "M2", "M3", "N1", "N2", "N3", "L1e", "L2e", "L3e", "L4e", "L5e", "L6e", "L7e", "O", "R",
    "S", "T", "G", "SA", "SB", "SC", "SD", "other",
];
const PROPULSIONS: [&str; 7] =
    ["gasoline", "diesel", "natural-gas", "propane", "electric", "hydrogen", "other"];
const MILLIARCSECONDS: f64 = 3_600_000.0;
const UNKNOWN_ANGLE: i32 = i32::MAX;
const UNKNOWN_OCTET: u8 = 255;
/// A number from -2^31 is coded as its distance from there.
const ANGLE_OFFSET: u32 = 1 << 31;
const DELTA_OFFSET: i16 = 512;

/// The minimum set of data (MSD) that a vehicle sends to the PSAP in an eCall (EN 15722).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Msd {
    /// The version of the MSD format: 2 or 3.
    pub version: u8,
    /// The message identifier: 1 in the INVITE, and one more in each update.
    pub message_id: u8,
    /// Whether the vehicle triggered the eCall by itself, rather than an occupant by hand.
    pub automatic: bool,
    /// Whether this is a test call rather than an emergency.
    pub test: bool,
    /// Whether the vehicle has confidence in `position`.
    pub position_trusted: bool,
    /// The vehicle category, numbered from 1 in the order of EN 15722: 1 is M1, a passenger car.
    pub vehicle_type: u8,
    /// The vehicle identification number in ASCII: digits and capitals, without I, O and Q.
    pub vin: [u8; 17],
    /// The kinds of energy storage on board, as seven flags. From [`Self::GASOLINE`] down to bit 0:
    /// gasoline, diesel, natural gas, propane, electric, hydrogen and other.
    pub propulsion: u8,
    /// When the incident happened, in seconds since the Unix epoch; 0 if unknown.
    pub timestamp: u32,
    /// The vehicle's latitude and longitude in milliarcseconds; `None` if unknown.
    pub position: Option<(i32, i32)>,
    /// The direction of travel, clockwise from north in steps of two degrees; `None` if unknown.
    pub direction: Option<u8>,
    /// The two earlier positions, newest first. Each is an offset north and east from the position
    /// after it, in units of 100 milliarcseconds. Version 3 requires both, so it encodes `None` as
    /// zeros.
    pub recent: [Option<(i16, i16)>; 2],
    /// How many people are in the vehicle; `None` if unknown.
    pub occupants: Option<u8>,
    /// Optional additional data: the octets of a relative object identifier, then the data.
    pub additional: Option<(Vec<u8>, Vec<u8>)>,
}

type Reader<'a> = BitReader<&'a [u8], BigEndian>;
type Writer = BitWriter<Vec<u8>, BigEndian>;

fn malformed(flaw: &'static str) -> SipError {
    SipError::Body { body: "MSD", flaw }
}

/// Reading from memory fails only at the end, and writing to it only for a value that is too wide.
struct Flaw(&'static str);

impl From<io::Error> for Flaw {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self("it ends before its last field"),
            _ => Self("a value is out of its range"),
        }
    }
}

impl Msd {
    /// The flag in `propulsion` for a gasoline tank, which is the highest of the seven.
    pub const GASOLINE: u8 = 0x40;

    /// Converts a latitude or longitude in degrees to the milliarcseconds of `position`.
    pub fn angle(degrees: f64) -> i32 {
        (degrees * MILLIARCSECONDS).round() as i32
    }

    /// Decodes an MSD of version 2 or 3 from unaligned PER, skipping unknown extensions.
    pub fn decode(bytes: &[u8]) -> Result<Self, SipError> {
        Self::read(bytes).map_err(|flaw| malformed(flaw.0))
    }

    /// Encodes the MSD in unaligned PER. Fails for a version other than 2 or 3, a character that no
    /// VIN may have, or a value too wide for its field.
    pub fn encode(&self) -> Result<Vec<u8>, SipError> {
        self.write().map_err(|flaw| malformed(flaw.0))
    }

    fn read(bytes: &[u8]) -> Result<Self, Flaw> {
        let outer = &mut Reader::new(bytes);
        let version = check_version(outer.read_var(8)?)?;
        let inner = read_octets(outer)?;
        let bits = &mut Reader::new(&inner);

        // Extensions of the message follow all that is read here.
        bits.skip(1)?;
        let (has_additional, extended) = (bits.read_bit()?, bits.read_bit()?);
        let has_recent =
            if version == 2 { [bits.read_bit()?, bits.read_bit()?] } else { [true; 2] };
        let has_occupants = bits.read_bit()?;
        let message_id = bits.read_var(8)?;
        let (automatic, test, position_trusted) =
            (bits.read_bit()?, bits.read_bit()?, bits.read_bit()?);
        let vehicle_type = match (bits.read_bit()?, version) {
            (false, 2) => bits.read_var::<u8>(4)? + 1,
            (false, _) => bits.read_var::<u8>(5)? + 1,
            (true, 2) => bits.read_var::<u8>(7)? + 14,
            (true, _) => bits.read_var::<u8>(7)? + 24,
        };
        let mut vin = [0; 17];
        for character in &mut vin {
            let index = usize::from(bits.read_var::<u8>(6)?);
            *character =
                *VIN_ALPHABET.get(index).ok_or(Flaw("its VIN has an unknown character"))?;
        }
        let (more_propulsions, present) = (bits.read_bit()?, bits.read_var::<u8>(7)?);
        let mut propulsion = 0;
        for flag in (0..7).rev().map(|bit| 1 << bit).filter(|flag| present & flag != 0) {
            propulsion |= flag * u8::from(bits.read_bit()?);
        }
        skip_extensions(bits, more_propulsions)?;
        let timestamp = bits.read_var(32)?;
        let mut angle = || bits.read_var::<u32>(32).map(|coded| (coded ^ ANGLE_OFFSET) as i32);
        let position =
            Some((angle()?, angle()?)).filter(|&both| both != (UNKNOWN_ANGLE, UNKNOWN_ANGLE));
        let direction = Some(bits.read_var(8)?).filter(|&steps: &u8| steps < 180);
        let mut delta = || bits.read_var::<u16>(10).map(|coded| coded as i16 - DELTA_OFFSET);
        let mut recent = [None; 2];
        for (location, present) in recent.iter_mut().zip(has_recent) {
            if present {
                *location = Some((delta()?, delta()?));
            }
        }
        let occupants = has_occupants.then(|| bits.read_var(8)).transpose()?;
        skip_extensions(bits, extended)?;
        let additional =
            if has_additional { Some((read_octets(bits)?, read_octets(bits)?)) } else { None };
        Ok(Self {
            version,
            message_id,
            automatic,
            test,
            position_trusted,
            vehicle_type,
            vin,
            propulsion,
            timestamp,
            position,
            direction,
            recent,
            occupants: occupants.filter(|&count| count != UNKNOWN_OCTET),
            additional,
        })
    }

    fn write(&self) -> Result<Vec<u8>, Flaw> {
        let version = check_version(self.version)?;
        let mut bits = Writer::new(Vec::with_capacity(48));
        bits.write_var(3, u8::from(self.additional.is_some()) << 1)?;
        if version == 2 {
            self.recent.iter().try_for_each(|location| bits.write_bit(location.is_some()))?;
        }
        bits.write_bit(self.occupants.is_some())?;
        bits.write_var(8, self.message_id)?;
        for flag in [self.automatic, self.test, self.position_trusted, false] {
            bits.write_bit(flag)?;
        }
        bits.write_var(if version == 2 { 4 } else { 5 }, self.vehicle_type.wrapping_sub(1))?;
        for character in self.vin {
            let index = VIN_ALPHABET.iter().position(|&known| known == character);
            bits.write_var(6, index.ok_or(Flaw("its VIN has an unknown character"))? as u8)?;
        }
        bits.write_bit(false)?;
        bits.write_var(7, self.propulsion)?;
        (0..self.propulsion.count_ones()).try_for_each(|_| bits.write_bit(true))?;
        bits.write_var(32, self.timestamp)?;
        let (latitude, longitude) = self.position.unwrap_or((UNKNOWN_ANGLE, UNKNOWN_ANGLE));
        bits.write_var(32, latitude as u32 ^ ANGLE_OFFSET)?;
        bits.write_var(32, longitude as u32 ^ ANGLE_OFFSET)?;
        bits.write_var(8, self.direction.unwrap_or(UNKNOWN_OCTET))?;
        let required = (version == 3).then_some((0, 0));
        for (north, east) in self.recent.iter().filter_map(|location| location.or(required)) {
            bits.write_var(10, north.wrapping_add(DELTA_OFFSET) as u16)?;
            bits.write_var(10, east.wrapping_add(DELTA_OFFSET) as u16)?;
        }
        if let Some(count) = self.occupants {
            bits.write_var(8, count)?;
        }
        if let Some((identifier, data)) = &self.additional {
            write_octets(&mut bits, identifier)?;
            write_octets(&mut bits, data)?;
        }
        bits.byte_align()?;
        let mut outer = Writer::new(vec![version]);
        write_octets(&mut outer, &bits.into_writer())?;
        Ok(outer.into_writer())
    }

    /// Each field's name and value. Angles are in degrees, and what is unknown is left out.
    pub fn fields(&self) -> Vec<(String, String)> {
        let shown = |value: &dyn ToString| Some(value.to_string());
        // Seven places tell any two milliarcseconds apart.
        let degrees =
            |angle: i32| ((f64::from(angle) / MILLIARCSECONDS * 1e7).round() / 1e7).to_string();
        let delta = |(north, east)| format!("{north} {east}");
        let vehicle_type = VEHICLE_TYPES.get(usize::from(self.vehicle_type).wrapping_sub(1));
        let propulsions = (0..7).filter(|bit| self.propulsion & Self::GASOLINE >> bit != 0);
        let propulsions: Vec<_> = propulsions.map(|bit| PROPULSIONS[bit]).collect();
        let fields = [
            ("version", shown(&self.version)),
            ("message_id", shown(&self.message_id)),
            ("automatic", shown(&self.automatic)),
            ("test", shown(&self.test)),
            ("position_trusted", shown(&self.position_trusted)),
            ("vehicle_type", vehicle_type.map_or(shown(&self.vehicle_type), |name| shown(name))),
            ("vin", shown(&String::from_utf8_lossy(&self.vin))),
            ("propulsion", (!propulsions.is_empty()).then(|| propulsions.join(", "))),
            ("timestamp", (self.timestamp != 0).then(|| self.timestamp.to_string())),
            ("latitude", self.position.map(|(latitude, _)| degrees(latitude))),
            ("longitude", self.position.map(|(_, longitude)| degrees(longitude))),
            ("direction", self.direction.map(|steps| (u16::from(steps) * 2).to_string())),
            ("recent_location_1", self.recent[0].map(delta)),
            ("recent_location_2", self.recent[1].map(delta)),
            ("occupants", self.occupants.map(|count| count.to_string())),
            ("additional_oid", self.additional.as_ref().map(|(identifier, _)| dotted(identifier))),
            ("additional_data", self.additional.as_ref().map(|(_, data)| hex::encode(data))),
        ];
        fields.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
    }
}

fn check_version(version: u8) -> Result<u8, Flaw> {
    if matches!(version, 2 | 3) { Ok(version) } else { Err(Flaw("its version is not 2 or 3")) }
}

/// X.691 11.9: a length, then that many octets.
fn read_octets(bits: &mut Reader<'_>) -> Result<Vec<u8>, Flaw> {
    let width = match bits.read_bit()? {
        false => 7,
        true if !bits.read_bit()? => 14,
        true => return Err(Flaw("a length is over 16383 octets")),
    };
    let length = bits.read_var::<u16>(width)?;
    Ok(bits.read_to_vec(length.into())?)
}

fn write_octets(bits: &mut Writer, octets: &[u8]) -> Result<(), Flaw> {
    match octets.len() {
        length @ ..0x80 => bits.write_var(8, length as u8)?,
        length @ 0x80..0x4000 => bits.write_var(16, length as u16 | 0x8000)?,
        _ => return Err(Flaw("a length is over 16383 octets")),
    }
    Ok(bits.write_bytes(octets)?)
}

/// X.691 19.7 to 19.9: fields that a later edition has added to a sequence.
fn skip_extensions(bits: &mut Reader<'_>, extended: bool) -> Result<(), Flaw> {
    if extended {
        let mut present = 0;
        for _ in 0..=bits.read_var::<u8>(7)? {
            present += u8::from(bits.read_bit()?);
        }
        for _ in 0..present {
            read_octets(bits)?;
        }
    }
    Ok(())
}

/// X.690 8.20: each arc is in base 128, with the top bit set on all but its last octet.
fn dotted(identifier: &[u8]) -> String {
    let arc =
        |octets: &[u8]| octets.iter().fold(0, |arc: u64, octet| arc << 7 | u64::from(octet & 0x7f));
    let arcs = identifier.split_inclusive(|octet| octet & 0x80 == 0);
    arcs.map(|octets| arc(octets).to_string()).collect::<Vec<_>>().join(".")
}
