//! The IMS's SIP sockets: the transport layer of RFC 3261 18, and nothing above it.
//!
//! They follow the settings in force, and join the shards as a guest link. No message is read here
//! beyond its length, so no address in one can be resolved or sent to.

mod sockets;
mod switchboard;
mod tcp;

use std::sync::Arc;

use mayday_common::settings::{NextHop, SipListen};
use mayday_common::{Role, Settings};

use self::sockets::Sockets;
use self::switchboard::Running;
use super::hub::Hub;

type Wanted = (Option<SipListen>, Option<NextHop>);

fn wanted(settings: &Settings) -> Wanted {
    (settings.ims.sip_listen, settings.ims.next_hop.clone())
}

/// Fails if the node's own settings cannot be served. If those of a run cannot, that run fails.
pub async fn start(hub: &Arc<Hub>) -> Result<(), String> {
    if hub.identity.process.role != Role::Ims {
        return Ok(());
    }
    let (hub, mut settings) = (Arc::clone(hub), hub.follow_settings());
    let mut served = wanted(&settings.borrow_and_update());
    let mut running = open(&hub, &served).await?;
    tokio::spawn(async move {
        while settings.changed().await.is_ok() {
            let next = wanted(&settings.borrow_and_update());
            if next == served && running.is_some() {
                continue;
            }
            if let Some(old) = running {
                old.close().await;
            }
            running = open(&hub, &next).await.unwrap_or_else(|cause| {
                hub.fail_run(&cause);
                None
            });
            served = next;
        }
    });
    Ok(())
}

async fn open(hub: &Arc<Hub>, wanted: &Wanted) -> Result<Option<Running>, String> {
    let Some(sockets) = Sockets::bind(wanted.0, wanted.1.as_ref()).await? else {
        return Ok(None);
    };
    tracing::info!(address = %sockets.address, "serving SIP over UDP and TCP");
    switchboard::start(hub, sockets).map(Some)
}
