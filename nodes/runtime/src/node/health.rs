//! The gRPC health service. It needs no token, so that probes can reach it.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use tokio_stream::wrappers::IntervalStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse, health_server};

use super::hub::Hub;

const WATCH_INTERVAL: Duration = Duration::from_millis(250);

pub struct Service(pub Arc<Hub>);

/// `liveness` serves as long as the process does; the others while it can take a new UE.
async fn health(hub: Arc<Hub>, service: String) -> ServingStatus {
    match service.as_str() {
        "liveness" => ServingStatus::Serving,
        "" | "readiness" if hub.is_ready(&hub.statuses().await) => ServingStatus::Serving,
        "" | "readiness" => ServingStatus::NotServing,
        _ => ServingStatus::ServiceUnknown,
    }
}

#[tonic::async_trait]
impl health_server::Health for Service {
    type WatchStream = Pin<Box<dyn Stream<Item = Result<HealthCheckResponse, Status>> + Send>>;

    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        match health(Arc::clone(&self.0), request.into_inner().service).await {
            ServingStatus::ServiceUnknown => {
                Err(Status::not_found("ask for readiness or liveness"))
            }
            status => Ok(Response::new(HealthCheckResponse { status: status.into() })),
        }
    }

    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let (hub, service, mut last) = (Arc::clone(&self.0), request.into_inner().service, None);
        let changes = IntervalStream::new(tokio::time::interval(WATCH_INTERVAL))
            .then(move |_| health(Arc::clone(&hub), service.clone()))
            .filter(move |&status| last.replace(status) != Some(status))
            .map(|status| Ok(HealthCheckResponse { status: status.into() }));
        Ok(Response::new(Box::pin(changes)))
    }
}
