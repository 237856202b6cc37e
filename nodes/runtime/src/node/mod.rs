//! One node in the foreground.
//!
//! Each [`shard`] and each [`transport`] is an actor under the [`supervisor`]. Each [`link`] reads whole batches into the
//! shards' mailboxes, and the shards write to the links' [`outbox`]es. The [`hub`] knows them all.

mod control;
mod dialler;
mod health;
mod hub;
mod incidents;
mod link;
mod log;
mod metrics;
mod observe;
mod outbox;
mod sctp;
mod shard;
mod sip;
mod subscribers;
mod supervisor;
#[cfg(test)]
mod tests;
mod totals;
mod transport;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mayday_common::{Factory, NetworkError, Role, Settings};
use mayday_grpc::control_server::ControlServer;
use mayday_grpc::link_server::LinkServer;
use mayday_grpc::observe_server::ObserveServer;
use tokio::net::TcpListener;
use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{sleep, timeout};
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic_health::pb::health_server::HealthServer;

use self::hub::Hub;
use crate::access::MAX_CONTROL_MESSAGE;
use crate::process::Identity;
use crate::telemetry::NodeTraces;
use crate::{Endpoints, NodeOptions, child, root_cause};

/// How often a draining node looks whether it is done, and how long its last messages get to leave.
const DRAIN_STEP: Duration = Duration::from_millis(100);

/// Runs one node until SIGINT, or until SIGTERM and the end of its calls. It dials the role
/// upstream of it in `endpoints`, and outside a run it serves with `settings`.
pub fn serve(
    role: Role,
    mut options: NodeOptions,
    endpoints: &Endpoints,
    settings: Arc<Settings>,
    factory: Factory,
) -> Result<(), NetworkError> {
    let endpoints = (!child::adopt(&mut options)).then_some(endpoints);
    let failed = |cause: String| NetworkError(format!("the {role} node: {cause}"));
    if let Some((key, cause)) = options.mistakes().first() {
        return Err(failed(format!("{key}: {cause}")));
    }
    let hostname = nix::unistd::gethostname().unwrap_or_default();
    let replica = options.replica.resolve(&hostname.to_string_lossy()).map_err(failed)?;
    let identity = Identity::new(role, replica.into(), options.shards.into()).map_err(failed)?;
    log::start(options.log);

    let mut builder = Builder::new_current_thread();
    if options.shards > 1 {
        builder = Builder::new_multi_thread();
        builder.worker_threads(options.shards.into());
    }
    let runtime = builder.enable_all().build().map_err(|error| failed(error.to_string()))?;
    let mut hub = Hub::new(identity, options.access(), settings, factory);
    let is_child = endpoints.is_none();
    hub.traces = NodeTraces::from_env(identity.process, &hostname.to_string_lossy(), is_child);
    let hub = Arc::new(hub);
    let outcome = runtime.block_on(run(&hub, &options, endpoints));
    runtime.shutdown_background();
    hub.traces.iter().for_each(|traces| traces.finish());
    outcome.map_err(|cause| NetworkError(format!("{}: {cause}", identity.process)))
}

/// With no `endpoints`, they come from the parent process.
async fn run(
    hub: &Arc<Hub>,
    options: &NodeOptions,
    endpoints: Option<&Endpoints>,
) -> Result<(), String> {
    let role = hub.identity.process.role;
    let handle = |kind| signal(kind).map_err(|error| format!("cannot handle signals: {error}"));
    let mut terminate = handle(SignalKind::terminate())?;
    let mut interrupt = handle(SignalKind::interrupt())?;
    let mut server = hub.access.server()?;
    let (listener, address) = bind("listen", options.listen_address(role)).await?;
    let mut metrics_address = None;
    if let Some(wanted) = options.metrics_listen {
        let (listener, address) = bind("metrics_listen", wanted).await?;
        metrics_address = Some(address);
        tracing::info!(%address, "serving metrics");
        tokio::spawn(metrics::serve(listener, Arc::clone(hub)));
    }
    let failure = supervisor::start(hub).await?;
    let _sip = sip::start(hub).await?;
    sctp::start(hub).await?;

    let endpoints = match endpoints {
        Some(endpoints) => endpoints.clone(),
        None => {
            let traces = hub.traces.clone();
            let flush = move || traces.iter().for_each(|traces| traces.finish());
            child::meet_parent(address, metrics_address, flush).await?
        }
    };
    let _dialler = role.upstream().map(|it| dialler::start(hub, it, endpoints.of(it).clone()));
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    let serving = server.add_routes(routes(hub)?).serve_with_incoming(incoming);
    tracing::info!(%address, shards = options.shards, "{} is listening", hub.identity.process);

    let stopped = async {
        terminate.recv().await;
        drain(hub, options.grace.0).await;
    };
    tokio::select! {
        served = serving => served.map_err(|error| root_cause(&error)),
        cause = failure => Err(cause.unwrap_or_else(|_| "its supervisor failed".into())),
        () = stopped => Ok(()),
        _ = interrupt.recv() => Ok(()),
    }
}

async fn bind(key: &str, address: SocketAddr) -> Result<(TcpListener, SocketAddr), String> {
    let failed = |error| format!("node.{key}: cannot listen on {address}: {error}");
    let listener = TcpListener::bind(address).await.map_err(failed)?;
    let bound = listener.local_addr().map_err(failed)?;
    Ok((listener, bound))
}

fn routes(hub: &Arc<Hub>) -> Result<Routes, String> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(mayday_grpc::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let control = ControlServer::new(control::Service(Arc::clone(hub)));
    Ok(Routes::new(LinkServer::new(link::Service(Arc::clone(hub))))
        .add_service(control.max_decoding_message_size(MAX_CONTROL_MESSAGE))
        .add_service(ObserveServer::new(observe::Service(Arc::clone(hub))))
        .add_service(HealthServer::new(health::Service(Arc::clone(hub))))
        .add_service(reflection().build_v1().map_err(|error| error.to_string())?)
        .add_service(reflection().build_v1alpha().map_err(|error| error.to_string())?))
}

async fn drain(hub: &Hub, grace: Duration) {
    tracing::info!(?grace, "draining");
    hub.drain();
    let finishing = async {
        // It sleeps first, so that work which peers sent before they heard of the drain counts.
        loop {
            sleep(DRAIN_STEP).await;
            if hub.statuses().await.iter().all(|status| status.unfinished == 0) {
                break sleep(DRAIN_STEP).await;
            }
        }
    };
    match timeout(grace, finishing).await {
        Ok(()) => tracing::info!("drained"),
        Err(_) => tracing::warn!("the grace period ended with work unfinished"),
    }
}
