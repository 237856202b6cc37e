//! The way from the sockets to the shards, and the order in which things take it.
//!
//! Any shard may be waiting for a SIP message, so it is offered to each in turn, from the last. The
//! first takes what no other wants.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use bytes::Bytes;
use mayday_common::{Envelope, Route, plan};
use mayday_grpc::{Batch, Frame, frame};
use mayday_sip::{Endpoints, Notice};
use tokio::sync::mpsc;
use tokio_stream::Stream;
use tonic::Status;

use super::media::{MediaPorts, Owner};
use crate::node::hub::Hub;
use crate::node::observe::End;
use crate::{lock, wire};

/// How many messages may wait for the shards before the sockets are no longer read.
const WAITING_ARRIVALS: usize = 256;
/// How many SIP messages may go in a row while media waits.
const MESSAGES_IN_A_ROW: usize = 16;

/// Where the readers of the SIP sockets put what they have read.
#[derive(Clone)]
pub struct Inlet {
    arrivals: mpsc::Sender<Frame>,
    hub: Arc<Hub>,
}

impl Inlet {
    /// Also gives the stream for the link: the frames of `own`, this inlet's, and the `media`.
    pub fn new(
        hub: &Arc<Hub>,
        own: mpsc::UnboundedReceiver<Frame>,
        media: Arc<Mutex<MediaPorts>>,
    ) -> (Self, Input) {
        let (sender, arrivals) = mpsc::channel(WAITING_ARRIVALS);
        let inlet = Self { arrivals: sender, hub: Arc::clone(hub) };
        let input =
            Input { own, arrivals, media, inlet: inlet.clone(), batches: Vec::new(), in_a_row: 0 };
        (inlet, input)
    }

    /// How many shards the node has.
    pub fn shards(&self) -> usize {
        self.hub.identity.shards.into()
    }

    /// Offers a received message to the shards. It waits while they have enough to do.
    pub async fn deliver(&self, ends: Endpoints, message: &[u8]) {
        self.show([End::Outside(ends.peer), End::Instance(self.hub.identity.address(0))], message);
        _ = self.arrivals.send(self.offer(self.shards() - 1, ends, message)).await;
    }

    /// Says that a dialled connection has failed or ended. This goes from shard to shard as a
    /// message does, so it cannot overtake the last responses on that connection.
    pub async fn unreachable(&self, ends: Endpoints, reason: &str) {
        let notice = Notice::Unreachable.pack(ends, reason.as_bytes());
        _ = self.arrivals.send(self.frame(self.shards() - 1, notice)).await;
    }

    /// Shows a SIP message to those who watch, as it is on the socket.
    pub fn show(&self, ends: [End; 2], message: &[u8]) {
        if self.hub.readers.any() {
            let envelope =
                Envelope { route: Route::Socket, bytes: Bytes::copy_from_slice(message) };
            self.hub.readers.show_message(ends, &envelope, &None);
        }
    }

    /// The frame that offers a message to a shard. The first shard cannot decline.
    pub fn offer(&self, shard: usize, ends: Endpoints, message: &[u8]) -> Frame {
        let notice = if shard == 0 { Notice::Message } else { Notice::Offer };
        self.frame(shard, notice.pack(ends, message))
    }

    /// The frame that takes one packed notice to a shard, whichever life it is in.
    pub fn frame(&self, shard: usize, notice: Bytes) -> Frame {
        self.batch(Owner { shard, life: 0 }, [notice])
    }

    /// The frame that takes packed notices to one life of a shard.
    pub fn batch(&self, to: Owner, notices: impl IntoIterator<Item = Bytes>) -> Frame {
        let pack = |bytes| wire::pack(Envelope { route: Route::Socket, bytes }, &None);
        let batch = Batch {
            from_instance: plan::SIP_SOCKETS.instance.into(),
            to_instance: self.hub.identity.address(to.shard).instance.into(),
            to_life: to.life,
            envelopes: notices.into_iter().map(pack).collect(),
            ..Batch::default()
        };
        Frame { kind: Some(frame::Kind::Batch(batch)) }
    }
}

/// All frames for the shards.
///
/// The switchboard's own go first: it cannot wait, so nothing else would bound them. Media is read
/// only when the link asks for more, so its only queue is the kernel's, which drops when full.
pub struct Input {
    own: mpsc::UnboundedReceiver<Frame>,
    arrivals: mpsc::Receiver<Frame>,
    media: Arc<Mutex<MediaPorts>>,
    inlet: Inlet,
    /// What is left of the last reading of the media ports: at most one batch for each shard.
    batches: Vec<(Owner, Vec<Bytes>)>,
    in_a_row: usize,
}

impl Input {
    fn next_media(&mut self, cx: &Context<'_>) -> Option<Frame> {
        self.in_a_row = 0;
        if self.batches.is_empty() {
            lock(&self.media).read(cx.waker(), &mut self.batches);
        }
        self.batches.pop().map(|(owner, notices)| self.inlet.batch(owner, notices))
    }

    fn next_arrival(&mut self, cx: &mut Context<'_>) -> Option<Frame> {
        let Poll::Ready(frame) = self.arrivals.poll_recv(cx) else { return None };
        self.in_a_row += 1;
        frame
    }
}

impl Stream for Input {
    type Item = Result<Frame, Status>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let next = match self.own.poll_recv(cx) {
            Poll::Ready(frame) => return Poll::Ready(frame.map(Ok)),
            // With no budget left tokio hides what waits in `own`, such as a port's `MediaOpened`,
            // which its media must not overtake.
            Poll::Pending if !self.own.is_empty() => None,
            Poll::Pending if self.in_a_row < MESSAGES_IN_A_ROW => {
                self.next_arrival(cx).or_else(|| self.next_media(cx))
            }
            Poll::Pending => self.next_media(cx).or_else(|| self.next_arrival(cx)),
        };
        next.map_or(Poll::Pending, |frame| Poll::Ready(Some(Ok(frame))))
    }
}
