//! Keeps a link to every replica of the role upstream.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mayday_common::Role;
use mayday_grpc::link_client::LinkClient;
use tokio::time::sleep;
use tokio_stream::StreamExt;
use tonic::Status;

use super::hub::Hub;
use super::link::{OpenLink, greeting, read_hello};
use super::outbox::Side;
use super::transport::{self, Handle, Kind};
use crate::access::greet;
use crate::endpoints::{Target, resolve};
use crate::{Names, lock, root_cause};

const RESOLVE_INTERVAL: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_millis(20);
const LONGEST_RETRY: Duration = Duration::from_secs(1);

/// The links end with the handle.
pub fn start(hub: &Arc<Hub>, upstream: Role, names: Names) -> Handle {
    let own = Arc::clone(hub);
    transport::spawn(hub, Kind::Dialler, move || run(Arc::clone(&own), upstream, names.clone()))
}

async fn run(hub: Arc<Hub>, upstream: Role, names: Names) {
    if names.iter().next().is_none() {
        return tracing::warn!("endpoints.{upstream} is not set, so no {upstream} node is dialled");
    }
    let wanted = Arc::new(Mutex::new(BTreeSet::new()));
    let mut dialling = BTreeMap::<Target, Handle>::new();
    let mut unresolved = BTreeSet::new();
    loop {
        let mut found = BTreeSet::new();
        for name in names.iter() {
            match resolve(name).await {
                Ok(targets) => {
                    unresolved.remove(name);
                    found.extend(targets);
                }
                Err(cause) if unresolved.insert(name) => tracing::warn!("{name}: {cause}"),
                Err(_) => {}
            }
        }
        lock(&wanted).clone_from(&found);
        dialling.retain(|_, link| !link.is_finished());
        for target in found {
            dialling.entry(target).or_insert_with_key(|target| {
                let (own, target, wanted) = (Arc::clone(&hub), target.clone(), Arc::clone(&wanted));
                let work = move || keep(Arc::clone(&own), target.clone(), Arc::clone(&wanted));
                transport::spawn(&hub, Kind::Link, work)
            });
        }
        sleep(RESOLVE_INTERVAL).await;
    }
}

/// A replica that drains leaves the name before its calls end, so a link that is up stays up.
async fn keep(hub: Arc<Hub>, target: Target, wanted: Arc<Mutex<BTreeSet<Target>>>) {
    let (mut retry, mut last_failure) = (FIRST_RETRY, None);
    while lock(&wanted).contains(&target) {
        let since = Instant::now();
        let failure = dial(&hub, &target).await.err().map(|status| root_cause(&status));
        match &failure {
            Some(cause) if failure != last_failure => {
                tracing::warn!("no link to {target}: {cause}")
            }
            None if since.elapsed() > LONGEST_RETRY => retry = FIRST_RETRY,
            _ => {}
        }
        last_failure = failure;
        sleep(retry.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        retry = (retry * 2).min(LONGEST_RETRY);
    }
}

/// Returns when the link has been up and has ended.
async fn dial(hub: &Arc<Hub>, target: &Target) -> Result<(), Status> {
    let (outbox, outgoing) = greeting(hub, Side::Upstream);
    let opening = async {
        let mut client = LinkClient::new(hub.access.dial(target).await?);
        let request = hub.access.request(outgoing.map_while(Result::ok));
        let mut incoming = client.join(request).await?.into_inner();
        let hello = read_hello(&mut incoming).await?;
        Ok((OpenLink::to_node(hub, &hello, Side::Upstream, Arc::clone(&outbox))?, incoming))
    };
    let (link, incoming) = greet(opening).await.inspect_err(|_| outbox.close(None))?;
    link.run(incoming).await;
    Ok(())
}
