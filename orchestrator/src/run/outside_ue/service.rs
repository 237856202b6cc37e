//! The service that the UE calls.

use std::collections::HashMap;

use mayday_common::Indication;
use mayday_grpc::ue::{FromUe, ToUe, from_ue, radio_server, to_ue};
use mayday_grpc::{Batch, Frame, Trace, frame};
use mayday_runtime::Access;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::mpsc::{self, Sender};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::{Shared, translate};

/// How many messages wait for the UE to read them, or for the judge.
const QUEUE: usize = 4096;

#[derive(Default)]
pub struct State {
    pub has_come: bool,
    /// Why the last caller was not let in.
    pub refusal: Option<String>,
    /// Why the UE is gone.
    pub ending: Option<String>,
    pub to_ue: Option<Sender<Result<ToUe, Status>>>,
    /// The link to each cell that has been heard, and the heading of a batch for it.
    pub cells: HashMap<u32, (Sender<Frame>, Batch)>,
    /// Of the last thing that the UE was told. A cell reports only what is traced.
    pub trace: Option<Trace>,
    pub indications: Vec<Indication>,
}

impl State {
    pub fn send(&mut self, kind: to_ue::Kind) {
        let sent = self.to_ue.as_ref().map(|ue| ue.try_send(Ok(ToUe { kind: Some(kind) })));
        if let Some(Err(TrySendError::Full(_))) = sent {
            self.ending.get_or_insert(format!("it has left {QUEUE} messages unread"));
        }
    }
}

pub struct Service {
    pub shared: Shared,
    pub access: Access,
}

#[tonic::async_trait]
impl radio_server::Radio for Service {
    type ConnectStream = ReceiverStream<Result<ToUe, Status>>;

    async fn connect(
        &self,
        request: Request<Streaming<FromUe>>,
    ) -> Result<Response<Self::ConnectStream>, Status> {
        let (shared, mut state) = (self.shared.clone(), self.shared.lock());
        self.access
            .admit(&request)
            .inspect_err(|why| state.refusal = Some(why.message().into()))?;
        if std::mem::replace(&mut state.has_come, true) {
            return Err(Status::already_exists("this run already has its UE"));
        }
        let (to_ue, outgoing) = mpsc::channel(QUEUE);
        state.to_ue = Some(to_ue);
        tokio::spawn(async move {
            let flaw = read(&shared, request.into_inner()).await.err();
            let mut state = shared.lock();
            state.ending = Some(match &flaw {
                Some(flaw) if flaw.code() == tonic::Code::InvalidArgument => flaw.message().into(),
                Some(flaw) if flaw.code() == tonic::Code::OutOfRange => flaw.message().into(),
                Some(_) => "its connection broke".into(),
                None => "it ended its call".into(),
            });
            if let Some((ue, flaw)) = state.to_ue.take().zip(flaw) {
                _ = ue.try_send(Err(flaw));
            }
        });
        Ok(Response::new(ReceiverStream::new(outgoing)))
    }
}

async fn read(shared: &Shared, mut incoming: Streaming<FromUe>) -> Result<(), Status> {
    while let Some(FromUe { kind }) = incoming.message().await? {
        match kind {
            Some(from_ue::Kind::Indication(shown)) => {
                let shown = translate::indication(shown).map_err(Status::invalid_argument)?;
                let waiting = &mut shared.lock().indications;
                waiting.extend((waiting.len() < QUEUE).then_some(shown));
            }
            Some(from_ue::Kind::Pdu(pdu)) => {
                let (cell, trace) = {
                    let state = shared.lock();
                    (state.cells.get(&pdu.cell).cloned(), state.trace.clone())
                };
                let envelope = translate::uplink(pdu, trace).map_err(Status::invalid_argument)?;
                // As on the air, what is sent to no cell is lost.
                if let Some((link, heading)) = cell {
                    let batch = Batch { envelopes: vec![envelope], ..heading };
                    _ = link.send(Frame { kind: Some(frame::Kind::Batch(batch)) }).await;
                }
            }
            None => {}
        }
    }
    Ok(())
}
