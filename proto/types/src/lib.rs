//! Identities and values that more than one protocol carries.
//!
//! Everything here serialises to the text that scenarios match and reports show.

mod bearer;
mod emergency;
mod identity;
mod octets;
mod radio;
mod slice;
mod text;
mod transport;

pub use bearer::{BitRates, PacketFilter, PdnType, Qos, Teid, Tunnel};
pub use emergency::{EmergencyCategory, EmergencyNumber};
pub use identity::{Cgi, CoreId, Guti, Imei, Imsi, Plmn, STmsi, Tai};
pub use octets::{Key, Octets};
pub use radio::{Algorithms, Direction, EstablishmentCause, Rat, SecurityCapabilities};
pub use slice::{Sd, Slice};
pub use text::{InvalidValue, apn, digits, is_apn_label};
pub use transport::SipTransport;

#[doc(hidden)]
pub mod reexport {
    pub use {schemars, serde};
}
