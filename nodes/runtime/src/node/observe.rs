//! The read-only stream of what happens in a node. With no reader, it costs one look at a flag.

use std::fmt::{self, Display, Formatter};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use mayday_common::{Address, Envelope, Incident, Procedure, Route, TraceContext};
use mayday_grpc::{self as grpc, Party, Record, WatchRequest, observe_server, party, record};
use tokio::sync::mpsc::{self, error::TrySendError};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::hub::Hub;
use crate::{lock, wire};

const MAX_READERS: usize = 8;
/// How many records may wait for one reader before it loses some.
const WAITING_RECORDS: usize = 8_192;

/// One end of a message or a procedure.
#[derive(Clone, Copy)]
pub enum End {
    Instance(Address),
    Outside(SocketAddr),
}

impl Display for End {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Instance(address) => address.fmt(f),
            Self::Outside(address) => address.fmt(f),
        }
    }
}

impl From<End> for Party {
    fn from(end: End) -> Self {
        let kind = match end {
            End::Instance(_) => party::Kind::Instance,
            End::Outside(_) => party::Kind::Outside,
        };
        Self { kind: Some(kind(end.to_string())) }
    }
}

/// Those who watch this node.
#[derive(Default)]
pub struct Readers {
    any: AtomicBool,
    all: Mutex<Vec<Reader>>,
}

struct Reader {
    records: mpsc::Sender<Result<Record, Status>>,
    lost: u64,
}

impl Readers {
    /// Whether a record is worth making.
    pub fn any(&self) -> bool {
        self.any.load(Ordering::Relaxed)
    }

    pub fn show_message(&self, [from, to]: [End; 2], envelope: &Envelope, cause: &TraceContext) {
        let ue = match envelope.route {
            Route::Radio { ue, .. } => Some(ue),
            _ => cause.as_ref().and_then(|trace| trace.ue),
        };
        // A slice would keep its whole batch alive while the record waits.
        let own =
            Envelope { route: envelope.route, bytes: Bytes::copy_from_slice(&envelope.bytes) };
        self.show(
            from,
            Some(to),
            ue.map(|ue| ue.0),
            record::Event::Message(wire::pack(own, cause)),
        );
    }

    pub fn show_incident(&self, node: Address, peer: Option<End>, incident: &Incident) {
        let procedure = incident.procedure.map_or("", Procedure::name).into();
        let incident =
            grpc::Incident { procedure, ue: incident.ue.clone(), cause: incident.cause.clone() };
        self.show(End::Instance(node), peer, None, record::Event::Incident(incident));
    }

    fn show(&self, from: End, to: Option<End>, ue: Option<u32>, event: record::Event) {
        let time =
            SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as u64;
        let (from, to) = (Some(from.into()), to.map(Party::from));
        let record = Record { time, from, to, ue, lost: 0, event: Some(event) };
        let mut all = lock(&self.all);
        all.retain_mut(|reader| {
            let sent = reader.records.try_send(Ok(Record { lost: reader.lost, ..record.clone() }));
            reader.lost = if sent.is_ok() { 0 } else { reader.lost + 1 };
            !matches!(sent, Err(TrySendError::Closed(_)))
        });
        self.any.store(!all.is_empty(), Ordering::Relaxed);
    }

    fn add(&self) -> Option<mpsc::Receiver<Result<Record, Status>>> {
        let mut all = lock(&self.all);
        all.retain(|reader| !reader.records.is_closed());
        (all.len() < MAX_READERS).then(|| {
            let (records, stream) = mpsc::channel(WAITING_RECORDS);
            all.push(Reader { records, lost: 0 });
            self.any.store(true, Ordering::Relaxed);
            stream
        })
    }
}

pub struct Service(pub Arc<Hub>);

#[tonic::async_trait]
impl observe_server::Observe for Service {
    type WatchStream = ReceiverStream<Result<Record, Status>>;

    async fn watch(
        &self,
        request: Request<WatchRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        self.0.access.admit(&request)?;
        let too_many =
            || Status::resource_exhausted(format!("it has {MAX_READERS} readers already"));
        Ok(Response::new(ReceiverStream::new(self.0.readers.add().ok_or_else(too_many)?)))
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::Role;

    use super::*;

    fn show(readers: &Readers, count: usize) {
        let end = End::Instance(Address { role: Role::Core, instance: 0 });
        let envelope = Envelope { route: Route::Rx, bytes: Bytes::new() };
        (0..count).for_each(|_| readers.show_message([end; 2], &envelope, &None));
    }

    #[test]
    fn a_slow_reader_is_told_what_it_lost_and_one_that_has_left_costs_nothing() {
        let readers = Readers::default();
        let mut stream = readers.add().unwrap();
        show(&readers, WAITING_RECORDS + 5);
        while stream.try_recv().is_ok() {}
        show(&readers, 2);
        assert_eq!([(); 2].map(|()| stream.try_recv().unwrap().unwrap().lost), [5, 0]);
        drop(stream);
        show(&readers, 1);
        assert!(!readers.any());
        let all = Vec::from_iter(std::iter::from_fn(|| readers.add()).take(100));
        assert_eq!(all.len(), MAX_READERS);
    }
}
