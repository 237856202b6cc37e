//! How the RAN runs its cells, and where it finds an outside core.

use std::net::{IpAddr, Ipv4Addr};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Mistakes, Settings};
use crate::{Period, plan};

/// How the eNBs and gNBs run their cells, and where they find an outside core.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RanSettings {
    /// How long a connection with no traffic and no speech bearer is kept.
    pub inactivity: Period,
    /// Whether cells ask for measurements and hand UEs over.
    pub handover: bool,
    /// Whether cells accept the re-establishment of a lost connection.
    pub reestablishment: bool,
    /// With this many connections being set up, one RAN instance turns ordinary new ones away.
    pub overload_threshold: usize,
    /// The IP addresses of MMEs and AMFs. With any, cells join these over SCTP, and not the
    /// core node.
    pub outside_core: Vec<IpAddr>,
    /// Where the cells' SCTP associations and GTP-U tunnels end.
    pub local_address: IpAddr,
    /// The IP address of the outside core's S-GW or UPF, if it is not that of its MME or AMF.
    pub outside_gateway: Option<IpAddr>,
}

impl Default for RanSettings {
    fn default() -> Self {
        Self {
            inactivity: Period::seconds(10),
            handover: true,
            reestablishment: true,
            overload_threshold: 8_000,
            outside_core: Vec::new(),
            local_address: Ipv4Addr::LOCALHOST.into(),
            outside_gateway: None,
        }
    }
}

/// Each of these addresses is a tunnel endpoint too, so it must be that of one host.
pub(super) fn check_addresses(settings: &Settings, found: &mut Mistakes) {
    let (ran, listen) = (&settings.ran, settings.core.sctp_listen);
    let (cores, local) = (&ran.outside_core, ran.local_address);
    let peers = cores.iter().map(|&core| ("ran.outside_core", core));
    let peers = peers.chain(ran.outside_gateway.map(|gateway| ("ran.outside_gateway", gateway)));
    let own = listen.map(|it| ("core.sctp_listen", it)).into_iter();
    for (key, address) in own.chain([("ran.local_address", local)]).chain(peers.clone()) {
        let many =
            address.is_unspecified() || address.is_multicast() || address == Ipv4Addr::BROADCAST;
        found.require(!many, key, format_args!("{address} is not the address of one host"));
    }
    for (key, peer) in peers {
        found.require(
            peer.is_ipv4() == local.is_ipv4() && (peer.is_loopback() || !local.is_loopback()),
            key,
            format_args!("{peer} cannot be reached from ran.local_address, which is {local}"),
        );
    }
    let (key, most) = ("ran.outside_core", plan::OUTSIDE_CORES);
    found.require(cores.len() <= most, key, format_args!("a cell joins at most {most} cores"));
    let repeated = cores.iter().take(most).enumerate().find(|(at, it)| cores[..*at].contains(it));
    if let Some((_, core)) = repeated {
        found.require(false, key, format_args!("{core} is named twice"));
    }
    let shared = listen == Some(local) || ran.outside_gateway == Some(local);
    found.require(
        cores.is_empty() || !(shared || ran.outside_gateway.is_none() && cores.contains(&local)),
        "ran.local_address",
        format_args!(
            "the cells and the core cannot both have the GTP-U port of {local}: give one of them \
             another address, such as 127.0.0.2"
        ),
    );
}
