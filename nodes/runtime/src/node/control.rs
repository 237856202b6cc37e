//! The service through which an orchestrator holds and steers this node.

use std::sync::Arc;

use mayday_common::{Command, Time};
use mayday_grpc::{Begin, Inspection, Order, Update, control_server, order, update};
use serde::de::DeserializeOwned;
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::hub::{Hub, RunState, Updates, tell};
use super::link::shard_of;
use super::sctp;
use super::subscribers::Tables;
use crate::access::greet;
use crate::process::check_version;
use crate::{Usage, wire};

/// How many commands may wait in mailboxes.
const PLACES: usize = 256;

pub struct Service(pub Arc<Hub>);

#[tonic::async_trait]
impl control_server::Control for Service {
    type SteerStream = UnboundedReceiverStream<Result<Update, Status>>;

    async fn steer(
        &self,
        request: Request<Streaming<Order>>,
    ) -> Result<Response<Self::SteerStream>, Status> {
        let hub = Arc::clone(&self.0);
        hub.access.admit(&request)?;
        let mut orders = request.into_inner();
        let first = greet(orders.message()).await?.and_then(|order| order.kind);
        let Some(order::Kind::Claim(claim)) = first else {
            return Err(Status::invalid_argument("the first order must be a Claim"));
        };
        check_version(&claim.holder, claim.version)?;
        hub.claim(claim)?;
        let (updates, stream) = mpsc::unbounded_channel();
        tell(&updates, update::Kind::Hello(hub.identity.hello()));
        tokio::spawn(async move {
            let outcome = obey(&hub, orders, &updates).await;
            hub.release();
            if let Err(status) = outcome {
                _ = updates.send(Err(status));
            }
        });
        Ok(Response::new(UnboundedReceiverStream::new(stream)))
    }
}

async fn obey(hub: &Hub, mut orders: Streaming<Order>, updates: &Updates) -> Result<(), Status> {
    let places = Arc::new(Semaphore::new(PLACES));
    let own_settings_json = wire::json(&hub.own_settings.changes());
    let (mut tables, role) = (Tables::default(), hub.identity.process.role);
    while let Some(Order { serial, kind }) = orders.message().await? {
        match kind {
            Some(order::Kind::Begin(begin)) => {
                let mut run = read_run(begin, serial, updates)?;
                tables.fill_in(role, &mut run.settings)?;
                hub.begin(run);
                // The orchestrator's next order, and so its `begin`, waits for this.
                sctp::set_up(hub).await.map_err(Status::failed_precondition)?;
            }
            Some(order::Kind::Instruct(order)) => {
                let shard = shard_of(hub.identity, order.instance)?;
                let command = match read("command", &order.command_json)? {
                    Command::Reconfigure(mut settings) => {
                        tables.fill_in(role, &mut settings)?;
                        Command::Reconfigure(settings)
                    }
                    command if order.confirm => Command::Confirm(Box::new(command)),
                    command => command,
                };
                let cause =
                    wire::unpack_cause(order.trace.as_ref()).map_err(Status::invalid_argument)?;
                let place = Arc::clone(&places).acquire_owned().await.ok();
                hub.pressure.room_for_new_work().await;
                hub.command(serial, shard, command, cause, place);
            }
            Some(order::Kind::Advance(advance)) => hub.probe(serial, Some(Time(advance.time))),
            Some(order::Kind::Probe(_)) => hub.probe(serial, None),
            Some(order::Kind::Inspect(_)) => {
                let status_json = wire::json(&hub.statuses().await);
                let usage = Usage::of_this_process();
                let inspection = Inspection {
                    serial,
                    status_json,
                    cpu_nanoseconds: usage.cpu.as_nanos() as u64,
                    resident_bytes: usage.resident,
                    peak_resident_bytes: usage.peak_resident,
                    own_settings_json: own_settings_json.clone(),
                };
                tell(updates, update::Kind::Inspection(inspection));
            }
            Some(order::Kind::Subscribers(piece)) => tables.add(piece),
            Some(order::Kind::End(_)) => hub.end(),
            Some(order::Kind::Claim(_)) | None => {
                return Err(Status::invalid_argument("an order is unknown or out of place"));
            }
        }
    }
    Ok(())
}

fn read_run(begin: Begin, serial: u64, updates: &Updates) -> Result<RunState, Status> {
    let (Ok(first_position), Ok(peers @ 1..), 1..) =
        (u16::try_from(begin.first_position), u16::try_from(begin.peers), begin.epoch)
    else {
        return Err(Status::invalid_argument("a run's epoch, position or peers is out of range"));
    };
    Ok(RunState {
        epoch: begin.epoch,
        settings: read("settings", &begin.settings_json)?,
        seed: begin.seed,
        first_position,
        peers,
        frozen: begin.frozen_time.map(Time),
        cause: wire::unpack_cause(begin.trace.as_ref()).map_err(Status::invalid_argument)?,
        updates: Some(updates.clone()),
        serial,
    })
}

fn read<T: DeserializeOwned>(what: &str, json: &[u8]) -> Result<T, Status> {
    serde_json::from_slice(json)
        .map_err(|error| Status::invalid_argument(format!("it cannot read the {what}: {error}")))
}
