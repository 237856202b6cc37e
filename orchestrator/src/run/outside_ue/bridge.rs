//! The links to the RAN nodes, on which the orchestrator is a guest UE host.

use mayday_grpc::link_client::LinkClient;
use mayday_grpc::ue::to_ue;
use mayday_grpc::{Batch, Frame, Hello, Presence, Role, VERSION, frame};
use mayday_runtime::{Access, Names};
use tokio::sync::mpsc::{self, Sender};
use tokio::task::JoinSet;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;

use super::{Shared, translate};

const QUEUE: usize = 64;

/// Each link lasts as long as its task.
pub async fn join(
    shared: &Shared,
    access: &Access,
    ran: &Names,
    replica: u16,
) -> Result<JoinSet<()>, String> {
    let (mut links, replica) = (JoinSet::new(), u32::from(replica));
    for channel in access.dial_all(ran).await? {
        let (link, outgoing) = mpsc::channel(QUEUE);
        let hello =
            Hello { version: VERSION, role: Role::Ue.into(), replica, shards: 1, guest: true };
        let presence = Presence { instance: replica, ..Presence::default() };
        for kind in [frame::Kind::Hello(hello), frame::Kind::Presence(presence)] {
            _ = link.send(Frame { kind: Some(kind) }).await;
        }
        let joined =
            LinkClient::new(channel).join(access.request(ReceiverStream::new(outgoing))).await;
        let incoming = joined.map_err(|refusal| refusal.message().to_owned())?.into_inner();
        links.spawn(relay(shared.clone(), link, incoming));
    }
    Ok(links)
}

async fn relay(shared: Shared, link: Sender<Frame>, mut incoming: Streaming<Frame>) {
    while let Ok(Some(Frame { kind })) = incoming.message().await {
        let Some(frame::Kind::Batch(batch)) = kind else { continue };
        let (from_instance, to_instance) = (batch.to_instance, batch.from_instance);
        let mut state = shared.lock();
        for mut envelope in batch.envelopes {
            let trace = envelope.trace.take();
            let Some(message) = translate::downlink(envelope) else { continue };
            if let to_ue::Kind::Broadcast(broadcast) = &message {
                let heading = Batch { from_instance, to_instance, ..Batch::default() };
                state.cells.insert(broadcast.cell, (link.clone(), heading));
            } else if let Some(trace) = trace {
                state.trace = Some(*trace);
            }
            state.send(message);
        }
    }
}
