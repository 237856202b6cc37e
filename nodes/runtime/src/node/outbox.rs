//! What waits to be sent on a link, and the back-pressure that keeps it short.
//!
//! Shards never wait: a full outbox stops their input instead. It stops timers, commands and the
//! links from downstream. Only a full outbox *to* downstream also stops the links from upstream.
//! So a UE host always reads, which lets the RAN read from the core, and so on up: no cycle of
//! waits can form. What upstream sends meanwhile is bounded, as it answers what was let in before.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use mayday_grpc::{Batch, Envelope, Frame, frame};
use tokio::sync::watch;
use tokio_stream::Stream;
use tonic::Status;

use crate::lock;

/// An outbox is full from this many bytes, until it is down to half.
const FULL: usize = 1 << 20;
/// Small enough that the receiver can start on one batch while the next is on its way.
const BATCH_BYTES: usize = 64 << 10;
/// What an envelope takes beside its payload.
const OVERHEAD: usize = size_of::<Envelope>();

/// Where a link's peer is, seen from this node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Downstream,
    Upstream,
}

/// How many outboxes are full, on each side.
#[derive(Clone, Default)]
pub struct Pressure(watch::Sender<[usize; 2]>);

impl Pressure {
    pub async fn room_for_new_work(&self) {
        self.room_for_input_from(Side::Downstream).await;
    }

    pub async fn room_for_input_from(&self, side: Side) {
        let room = |&[down, up]: &[usize; 2]| down == 0 && (up == 0 || side == Side::Upstream);
        if !room(&self.0.borrow()) {
            _ = self.0.subscribe().wait_for(room).await;
        }
    }
}

/// What the envelopes of one batch share.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Heading {
    pub from: u16,
    pub to: u16,
    pub to_life: u64,
    pub time: u64,
}

enum Waiting {
    Batch { heading: Heading, envelopes: Vec<Envelope>, bytes: usize },
    Other(frame::Kind),
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Waiting>,
    bytes: usize,
    full: bool,
    frames_taken: u64,
    closed: bool,
    /// The error that ends the stream.
    farewell: Option<Status>,
    reader: Option<Waker>,
}

pub struct Outbox {
    queue: Mutex<Queue>,
    pressure: Pressure,
    side: Side,
}

impl Outbox {
    /// Also gives the stream that empties it.
    pub fn new(pressure: &Pressure, side: Side) -> (Arc<Self>, Frames) {
        let outbox = Arc::new(Self { queue: Mutex::default(), pressure: pressure.clone(), side });
        (Arc::clone(&outbox), Frames(outbox))
    }

    pub fn push(&self, kind: frame::Kind) {
        self.change(|queue| queue.waiting.push_back(Waiting::Other(kind)));
    }

    /// Adds to the last batch if that has not left yet, so batches grow with the load.
    pub fn send(&self, heading: Heading, mut more: impl ExactSizeIterator<Item = Envelope>) {
        self.change(|queue| {
            while let Some(envelope) = more.next() {
                let size = envelope.payload.len() + OVERHEAD;
                queue.bytes += size;
                match queue.waiting.back_mut() {
                    Some(Waiting::Batch { heading: last, envelopes, bytes })
                        if *last == heading && *bytes < BATCH_BYTES =>
                    {
                        envelopes.push(envelope);
                        *bytes += size;
                    }
                    _ => {
                        let mut envelopes =
                            Vec::with_capacity(more.len().min(BATCH_BYTES / size) + 1);
                        envelopes.push(envelope);
                        queue.waiting.push_back(Waiting::Batch { heading, envelopes, bytes: size });
                    }
                }
            }
        });
    }

    /// Drops what waits, and all that is sent later.
    pub fn close(&self, farewell: Option<Status>) {
        self.change(|queue| {
            (queue.closed, queue.farewell, queue.bytes) = (true, farewell, 0);
            queue.waiting.clear();
        });
    }

    pub fn bytes(&self) -> usize {
        lock(&self.queue).bytes
    }

    /// While it is full: how many frames have left it so far.
    pub fn progress_while_full(&self) -> Option<u64> {
        let queue = lock(&self.queue);
        queue.full.then_some(queue.frames_taken)
    }

    fn change(&self, change: impl FnOnce(&mut Queue)) {
        let mut queue = lock(&self.queue);
        if !queue.closed {
            change(&mut queue);
            self.gauge(&mut queue);
            queue.reader.take().into_iter().for_each(Waker::wake);
        }
    }

    fn gauge(&self, queue: &mut Queue) {
        let full = queue.bytes >= if queue.full { FULL / 2 } else { FULL };
        if full != queue.full {
            queue.full = full;
            self.pressure.0.send_modify(|counts| {
                let count = &mut counts[self.side as usize];
                *count = if full { *count + 1 } else { *count - 1 };
            });
        }
    }
}

/// The frames of an outbox, as its transport takes them.
pub struct Frames(Arc<Outbox>);

impl Stream for Frames {
    type Item = Result<Frame, Status>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut queue = lock(&self.0.queue);
        let kind = match queue.waiting.pop_front() {
            Some(Waiting::Other(kind)) => kind,
            Some(Waiting::Batch { heading, envelopes, bytes }) => {
                queue.bytes -= bytes;
                self.0.gauge(&mut queue);
                let Heading { from, to, to_life, time } = heading;
                let (from_instance, to_instance) = (from.into(), to.into());
                frame::Kind::Batch(Batch { from_instance, to_instance, to_life, time, envelopes })
            }
            None if queue.closed => return Poll::Ready(queue.farewell.take().map(Err)),
            None => {
                queue.reader = Some(cx.waker().clone());
                return Poll::Pending;
            }
        };
        queue.frames_taken += 1;
        Poll::Ready(Some(Ok(Frame { kind: Some(kind) })))
    }
}

/// A broken link's reader may be waiting for this very outbox, and would never see the break.
impl Drop for Frames {
    fn drop(&mut self) {
        self.0.close(None);
    }
}
