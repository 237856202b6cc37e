//! The read-only stream of what happens in a node. With no reader, it costs one look at a flag.

use std::fmt::{self, Display, Formatter};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use mayday_common::{Address, Envelope, Incident, Procedure, Route, TraceContext};
use mayday_grpc::{self as grpc, Party, Record, WatchRequest, observe_server, party, record};
use prost::Message;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status};

use super::hub::Hub;
use crate::{lock, wire};

const MAX_READERS: usize = 8;
/// How many octets of records may wait for one reader before it loses some.
const WAITING_OCTETS: usize = 8 << 20;

/// A record, and its share of its reader's [`WAITING_OCTETS`].
type Waiting = (Record, OwnedSemaphorePermit);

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
    records: mpsc::UnboundedSender<Waiting>,
    room: Arc<Semaphore>,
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

    /// Counts incidents that came too many at once for a record to be made of each.
    pub fn note_lost(&self, count: u64) {
        lock(&self.all).iter_mut().for_each(|reader| reader.lost += count);
    }

    fn show(&self, from: End, to: Option<End>, ue: Option<u32>, event: record::Event) {
        let time =
            SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as u64;
        let (from, to) = (Some(from.into()), to.map(Party::from));
        let record = Record { time, from, to, ue, lost: 0, event: Some(event) };
        let mut all = lock(&self.all);
        let size = (record.encoded_len() + size_of::<Waiting>()) as u32;
        all.retain(|reader| !reader.records.is_closed());
        for reader in all.iter_mut() {
            match Arc::clone(&reader.room).try_acquire_many_owned(size) {
                Ok(share) => {
                    let lost = std::mem::take(&mut reader.lost);
                    _ = reader.records.send((Record { lost, ..record.clone() }, share));
                }
                Err(_) => reader.lost += 1,
            }
        }
        self.any.store(!all.is_empty(), Ordering::Relaxed);
    }

    fn add(&self) -> Option<mpsc::UnboundedReceiver<Waiting>> {
        let mut all = lock(&self.all);
        all.retain(|reader| !reader.records.is_closed());
        (all.len() < MAX_READERS).then(|| {
            let (records, stream) = mpsc::unbounded_channel();
            all.push(Reader { records, room: Arc::new(Semaphore::new(WAITING_OCTETS)), lost: 0 });
            self.any.store(true, Ordering::Relaxed);
            stream
        })
    }
}

pub struct Service(pub Arc<Hub>);

#[tonic::async_trait]
impl observe_server::Observe for Service {
    type WatchStream = BoxStream<Record>;

    async fn watch(
        &self,
        request: Request<WatchRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        self.0.access.admit(&request)?;
        let too_many =
            || Status::resource_exhausted(format!("it has {MAX_READERS} readers already"));
        let waiting = UnboundedReceiverStream::new(self.0.readers.add().ok_or_else(too_many)?);
        Ok(Response::new(Box::pin(waiting.map(|(record, _)| Ok(record)))))
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::Role;

    use super::*;

    fn show(readers: &Readers, count: usize) {
        let end = End::Instance(Address { role: Role::Core, instance: 0 });
        let envelope = Envelope { route: Route::Rx, bytes: Bytes::from_static(&[0; 60_000]) };
        (0..count).for_each(|_| readers.show_message([end; 2], &envelope, &None));
    }

    #[test]
    fn a_slow_reader_is_told_what_it_lost_and_one_that_has_left_costs_nothing() {
        let readers = Readers::default();
        let mut stream = readers.add().unwrap();
        show(&readers, 200);
        let kept = std::iter::from_fn(|| stream.try_recv().ok()).count();
        assert!((100..=WAITING_OCTETS / 60_000).contains(&kept), "{kept}");
        show(&readers, 2);
        assert_eq!([(); 2].map(|()| stream.try_recv().unwrap().0.lost), [200 - kept as u64, 0]);
        drop(stream);
        show(&readers, 1);
        assert!(!readers.any());
        let all = Vec::from_iter(std::iter::from_fn(|| readers.add()).take(100));
        assert_eq!(all.len(), MAX_READERS);
    }
}
