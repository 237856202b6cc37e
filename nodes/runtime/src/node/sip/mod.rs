//! The IMS's sockets: the transport layer of RFC 3261 18 and the ports for media, and nothing
//! above them.
//!
//! They follow the settings in force, and reach the shards over a link. No message is read here
//! beyond its length, so no address in one can be resolved or sent to.

mod connections;
mod inlet;
mod media;
mod next_hops;
mod sockets;
mod stream;
mod switchboard;
#[cfg(test)]
mod tests;
mod tls;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use mayday_common::settings::{Advertised, NextHop, PortRange, SipListen, TlsSettings};
use mayday_common::{Role, Settings};

use self::sockets::Sockets;
use super::hub::Hub;
use super::transport::{self, Handle, Kind};
use crate::lock;

const REOPEN_INTERVAL: Duration = Duration::from_secs(5);

/// The settings that the sockets are made from. They are opened anew when one of these changes.
#[derive(PartialEq)]
struct Wanted {
    listen: Option<SipListen>,
    next_hop: Option<NextHop>,
    advertise: Option<Advertised>,
    media_ports: PortRange,
    tls: TlsSettings,
}

fn wanted(Settings { ims, .. }: &Settings) -> Wanted {
    Wanted {
        listen: ims.sip_listen,
        next_hop: ims.next_hop.clone(),
        advertise: ims.advertise,
        media_ports: ims.media_ports,
        tls: ims.tls.clone(),
    }
}

/// Fails if the node's own settings cannot be served. If those of a run cannot, that run fails.
/// The sockets close with the handle, which a node of another role does not get.
pub async fn start(hub: &Arc<Hub>) -> Result<Option<Handle>, String> {
    if hub.identity.process.role != Role::Ims {
        return Ok(None);
    }
    let (own, at_start) = (Arc::clone(hub), wanted(&hub.own_settings));
    let bound = Mutex::new(Some((Sockets::bind(&at_start).await?, at_start)));
    Ok(Some(transport::spawn(hub, Kind::Sip, move || {
        follow(Arc::clone(&own), lock(&bound).take())
    })))
}

/// Serves the sockets that the settings in force ask for. It may be given the first ones.
async fn follow(hub: Arc<Hub>, mut bound: Option<(Option<Sockets>, Wanted)>) {
    let mut settings = hub.follow_settings();
    loop {
        let now = wanted(&settings.borrow_and_update());
        let sockets = match bound.take().filter(|(_, of)| *of == now) {
            Some((sockets, _)) => sockets,
            None => Sockets::bind(&now).await.unwrap_or_else(|cause| {
                hub.fail_run(&cause);
                None
            }),
        };
        // What `wait_for` gives is a lock, which must be gone before the link's end takes the hub's.
        let replaced = async { _ = settings.wait_for(|next| wanted(next) != now).await };
        match sockets {
            Some(sockets) => tokio::select! {
                () = switchboard::run(&hub, sockets, now.media_ports) => {}
                () = replaced => {}
            },
            None => {
                drop(replaced);
                // Sockets that could not be opened are tried again.
                _ = tokio::time::timeout(REOPEN_INTERVAL, settings.changed()).await;
            }
        }
    }
}
