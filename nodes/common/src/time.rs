//! Time as nodes see it: handed to them, never read from a clock.

use std::fmt::{self, Display, Formatter};
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::Duration;

use mayday_types::{InvalidValue, read_from_text, shown_as_text};
use serde::{Deserialize, Serialize};

/// Nanoseconds since the Unix epoch, on the network's clock, which may run ahead of the real one.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(pub u64);

impl Time {
    /// Whole seconds since the Unix epoch, rounded down.
    pub fn unix_seconds(self) -> u64 {
        self.0 / 1_000_000_000
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, later: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(later.as_nanos()).unwrap_or(u64::MAX)))
    }
}

/// Zero when the other time is the later one.
impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

/// A length of time that users write as `30s`, `1min` or `12h`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Period(pub Duration);

impl Period {
    /// Leaves room to add and multiply.
    const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);

    /// A period of this many whole seconds.
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl Display for Period {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.0).fmt(f)
    }
}

impl FromStr for Period {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let flaw = match humantime::parse_duration(text.trim()) {
            Ok(time) if time <= Self::LONGEST => return Ok(Self(time)),
            Ok(_) | Err(humantime::DurationError::NumberOverflow) => {
                "is over the limit of 366 days"
            }
            Err(_) => "is not a length of time, such as 500ms, 30s or 1min",
        };
        Err(InvalidValue(format!("`{text}` {flaw}")))
    }
}

shown_as_text!(Period);
read_from_text!(Period);
