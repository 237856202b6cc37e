//! The IMS's SIP sockets: the transport layer of RFC 3261 18, and nothing above it.
//!
//! They follow the settings in force, and reach the shards over a link. No message is read here
//! beyond its length, so no address in one can be resolved or sent to.

mod sockets;
mod switchboard;
mod tcp;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use mayday_common::settings::{NextHop, SipListen};
use mayday_common::{Role, Settings};

use self::sockets::Sockets;
use super::hub::Hub;
use super::transport::{self, Handle, Kind};
use crate::lock;

const REOPEN_INTERVAL: Duration = Duration::from_secs(5);

type Wanted = (Option<SipListen>, Option<NextHop>);

fn wanted(settings: &Settings) -> Wanted {
    (settings.ims.sip_listen, settings.ims.next_hop.clone())
}

/// Fails if the node's own settings cannot be served. If those of a run cannot, that run fails.
/// The sockets close with the handle, which a node of another role does not get.
pub async fn start(hub: &Arc<Hub>) -> Result<Option<Handle>, String> {
    if hub.identity.process.role != Role::Ims {
        return Ok(None);
    }
    let (own, at_start) = (Arc::clone(hub), wanted(&hub.own_settings));
    let bound = Mutex::new(Some((bind(&at_start).await?, at_start)));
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
            None => bind(&now).await.unwrap_or_else(|cause| {
                hub.fail_run(&cause);
                None
            }),
        };
        // What `wait_for` gives is a lock, which must be gone before the link's end takes the hub's.
        let replaced = async { _ = settings.wait_for(|next| wanted(next) != now).await };
        match sockets {
            Some(sockets) => tokio::select! {
                            () = switchboard::run(&hub, sockets) => {}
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

async fn bind((listen, next_hop): &Wanted) -> Result<Option<Sockets>, String> {
    let sockets = Sockets::bind(*listen, next_hop.as_ref()).await?;
    sockets
        .iter()
        .for_each(|it| tracing::info!(address = %it.address, "serving SIP over UDP and TCP"));
    Ok(sockets)
}
