//! The speech codecs, and how SDP names them.

use crate::Piece;

/// A speech codec that a UE can offer: those of TS 26.114, and G.711, which every PSAP has
/// (RFC 6881 ED-72).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    /// Adaptive Multi-Rate Wideband, offered in its octet-aligned payload format.
    AmrWb,
    /// Enhanced Voice Services, offered at 5.9 to 24.4 kbit/s, from narrowband to super-wideband.
    Evs,
    /// Adaptive Multi-Rate, offered in its octet-aligned payload format.
    Amr,
    /// G.711 A-law.
    Pcma,
    /// G.711 µ-law.
    Pcmu,
}

impl Codec {
    const ALL: [Self; 5] = [Self::AmrWb, Self::Evs, Self::Amr, Self::Pcma, Self::Pcmu];

    /// The codec with this SDP encoding name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|codec| codec.name().eq_ignore_ascii_case(name))
    }

    /// Its encoding name in SDP, such as `AMR-WB` or `PCMA`.
    pub fn name(self) -> &'static str {
        ["AMR-WB", "EVS", "AMR", "PCMA", "PCMU"][self as usize]
    }

    /// The payload type that it is offered under.
    pub fn payload_type(self) -> u8 {
        [97, 96, 98, 8, 0][self as usize]
    }

    /// The ticks of its RTP clock in a second.
    pub fn clock_rate(self) -> u32 {
        if matches!(self, Self::AmrWb | Self::Evs) { 16_000 } else { 8_000 }
    }

    /// The kbit/s of its highest mode with all headers, at 50 packets a second. IPv6 adds 20 octets
    /// to each.
    pub(super) fn bandwidth_kbps(self, is_ipv6: bool) -> u32 {
        [41, 42, 30, 80, 80][self as usize] + 8 * u32::from(is_ipv6)
    }

    pub(super) fn attributes(self) -> impl Piece {
        let number = self.payload_type();
        let (channels, parameters) = match self {
            Self::AmrWb | Self::Amr => {
                ("/1", Some(" octet-align=1;mode-change-capability=2;max-red=0"))
            }
            Self::Evs => ("/1", Some(" br=5.9-24.4;bw=nb-swb;max-red=0")),
            Self::Pcma | Self::Pcmu => ("", None),
        };
        let map = ("a=rtpmap:", number, " ", self.name(), "/", self.clock_rate(), channels, "\r\n");
        (map, parameters.map(|parameters| ("a=fmtp:", number, parameters, "\r\n")))
    }
}
