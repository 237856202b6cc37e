//! Sends spans to an OTLP collector, from a thread of its own: the queue, and the retries.
//!
//! `opentelemetry-otlp` is not used, as it reports success for spans that a collector rejects.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{env, mem, thread};

use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue, any_value};
use opentelemetry_proto::tonic::trace::v1::ScopeSpans;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use super::destination::Destination;
use super::transport::{Failure, Rejected, Transport};
use super::variables::Variables;
use super::{ResourceSpans, each_span};
use crate::{lock, root_cause};

/// How many spans may wait. At up to about 1 kB each, that is 50 MB.
const QUEUE_SPANS: usize = 50_000;
/// Keeps a request far below the 4 MB that collectors take.
const REQUEST_SPANS: usize = 2_000;
/// With no time-out, a try may take any time, but a collector that refuses is not tried for ever.
const ENDLESS_RETRIES: Duration = Duration::from_secs(10);
const FIRST_BACK_OFF: Duration = Duration::from_millis(200);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(5);
/// A collector that asks for a longer pause is tried again after this.
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

#[derive(Default)]
struct Counts {
    waiting: usize,
    dropped: usize,
    last_error: Option<String>,
}

/// Sends spans to an OTLP collector in the background. Only [`Self::flush`] blocks. Spans that do
/// not fit in its queue, or that the collector does not take in time, are dropped and counted.
pub struct Exporter {
    queue: mpsc::UnboundedSender<Vec<ResourceSpans>>,
    counts: Arc<(Mutex<Counts>, Condvar)>,
    url: String,
    timeout: Duration,
}

impl Exporter {
    /// Exports to `url`, or else where the `OTEL_` variables say, or else nowhere. The protocol is
    /// the one that they name, or else gRPC for port 4317 and HTTP for any other. A variable that
    /// cannot be used is logged and ignored. An error is a bad `url`: nothing is sent yet.
    pub fn from_env(url: Option<&str>) -> Result<Option<Self>, String> {
        Self::from_variables(url, |name| env::var(name).ok())
    }

    /// As [`Self::from_env`], with the variables from elsewhere.
    pub fn from_variables(
        url: Option<&str>,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Option<Self>, String> {
        Self::with_warnings(url, variable, |warning| tracing::warn!("{warning}"))
    }

    /// As [`Self::from_variables`], and tells `warn` of each variable that cannot be used.
    pub fn with_warnings(
        url: Option<&str>,
        variable: impl Fn(&str) -> Option<String>,
        warn: impl Fn(&str),
    ) -> Result<Option<Self>, String> {
        let destination = Destination::choose(url, &Variables { read: &variable, warn: &warn })?;
        match destination.map(Self::start).transpose() {
            Err(cause) if url.is_none() => {
                warn(&cause);
                Ok(None)
            }
            started => started,
        }
    }

    pub(super) fn start(destination: Destination) -> Result<Self, String> {
        let (url, timeout) = (destination.url.to_string(), destination.timeout);
        // The rest of a URL may hold credentials.
        let host = destination.url.host().unwrap_or_default().to_owned();
        let failed = |cause: String| format!("cannot export to {host}: {cause}");
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| failed(error.to_string()))?;
        let transport = runtime.block_on(async { Transport::new(&destination) });
        let transport = transport.map_err(|error| failed(root_cause(&*error)))?;
        let (queue, queued) = mpsc::unbounded_channel();
        let counts = Arc::default();
        let sender = Sender { transport, destination, counts: Arc::clone(&counts), pause: None };
        thread::spawn(move || runtime.block_on(sender.send_all(queued)));
        Ok(Self { queue, counts, url, timeout })
    }

    /// The URL that spans are sent to.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// How long one request may take, with its retries. [`Duration::MAX`] if there is no limit.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Queues spans for sending, and returns at once. If they overfill the queue, all are dropped.
    pub fn export(&self, spans: Vec<ResourceSpans>) {
        self.enqueue(spans, QUEUE_SPANS);
    }

    /// As [`Self::export`], however full the queue is. It is for a program's last spans.
    pub fn export_last(&self, spans: Vec<ResourceSpans>) {
        self.enqueue(spans, usize::MAX);
    }

    fn enqueue(&self, spans: Vec<ResourceSpans>, most: usize) {
        let mut counts = lock(&self.counts.0);
        let count = each_span(&spans).count();
        // An empty queue takes any number, as a long scenario gives all its spans at once.
        if counts.waiting > 0 && counts.waiting + count > most {
            counts.dropped += count;
            counts.last_error.get_or_insert_with(|| "the collector is too slow".into());
        } else if count > 0 {
            counts.waiting += count;
            _ = self.queue.send(spans);
        }
    }

    /// Waits at most `limit` for the queue to empty. Gives how many of all the spans so far the
    /// collector does not have: those dropped, and those that still wait.
    pub fn flush(&self, limit: Duration) -> usize {
        let (counts, changed) = &*self.counts;
        let waited = changed.wait_timeout_while(lock(counts), limit, |now| now.waiting > 0);
        let (counts, _) = waited.unwrap_or_else(PoisonError::into_inner);
        counts.dropped + counts.waiting
    }

    /// How many spans so far did not fit in the queue, or were not taken by the collector.
    pub fn dropped(&self) -> usize {
        lock(&self.counts.0).dropped
    }

    /// Why spans were last dropped, or why those that still wait were not taken at the last try.
    pub fn last_error(&self) -> Option<String> {
        lock(&self.counts.0).last_error.clone()
    }
}

/// The other end of the queue.
struct Sender {
    transport: Transport,
    destination: Destination,
    counts: Arc<(Mutex<Counts>, Condvar)>,
    /// Until when the collector has asked to be left alone, if that outlasted a request.
    pause: Option<Instant>,
}

impl Sender {
    async fn send_all(mut self, mut queued: mpsc::UnboundedReceiver<Vec<ResourceSpans>>) {
        let mut taken = Vec::new();
        while queued.recv_many(&mut taken, usize::MAX).await > 0 {
            let mut services = Vec::new();
            taken.drain(..).flatten().for_each(|more| super::merge(&mut services, more));
            services.iter_mut().for_each(|service| describe(service, &self.destination));
            for request in requests(services) {
                let count = each_span(&request.resource_spans).count();
                let rejected = self.deliver(&request, count).await;
                let mut now = lock(&self.counts.0);
                now.waiting -= count;
                if rejected.spans > 0 {
                    now.dropped += rejected.spans.min(count);
                    now.last_error = Some(rejected.why);
                } else if now.dropped == 0 {
                    now.last_error = None;
                }
                self.counts.1.notify_all();
            }
        }
    }

    /// Tries until the collector answers for good, or the time-out leaves no room for another try.
    async fn deliver(&mut self, request: &ExportTraceServiceRequest, spans: usize) -> Rejected {
        if let Some(until) = self.pause.take() {
            sleep(until.saturating_duration_since(Instant::now())).await;
        }
        let (began, limit) = (Instant::now(), self.destination.timeout);
        let left = || limit.saturating_sub(began.elapsed());
        let mut back_off = FIRST_BACK_OFF;
        loop {
            let sending = self.transport.send(request, &self.destination);
            let redacted = |why| redacted(why, &self.destination.headers);
            let (why, asked) = match timeout(left(), sending).await {
                Ok(Ok(Rejected { spans, why })) => return Rejected { spans, why: redacted(why) },
                Ok(Err(Failure::Transient { why, retry_after })) => (redacted(why), retry_after),
                Ok(Err(Failure::Final(why))) => return Rejected { spans, why: redacted(why) },
                Err(_) => return Rejected { spans, why: format!("no answer within {limit:?}") },
            };
            let asked = asked.unwrap_or_default().min(LONGEST_PAUSE);
            let wait = asked.max(back_off.mul_f64(0.75 + fastrand::f64() / 2.0));
            if wait >= left()
                || (limit == Duration::MAX && began.elapsed() + wait >= ENDLESS_RETRIES)
            {
                self.pause = Some(Instant::now() + asked);
                return Rejected { spans, why };
            }
            lock(&self.counts.0).last_error = Some(why);
            sleep(wait).await;
            back_off = (back_off * 2).min(LONGEST_BACK_OFF);
        }
    }
}

/// A collector may quote the credentials that it refuses, whole or without their scheme.
fn redacted(why: String, headers: &tonic::codegen::http::HeaderMap) -> String {
    let words = headers
        .values()
        .filter_map(|value| value.to_str().ok())
        .filter_map(|it| it.split(' ').next_back());
    words.filter(|word| word.len() > 3).fold(why, |why, word| why.replace(word, "(hidden)"))
}

/// Gives a service the name and the further attributes that the variables ask for.
fn describe(service: &mut ResourceSpans, destination: &Destination) {
    let known = &mut service.resource.get_or_insert_default().attributes;
    let name = known.iter_mut().find(|attribute| attribute.key == "service.name");
    if let Some(AnyValue { value: Some(any_value::Value::StringValue(name)) }) =
        name.and_then(|name| name.value.as_mut())
        && let Some(renamed) = destination.rename(name)
    {
        *name = renamed;
    }
    for (key, value) in &destination.resource_attributes {
        if known.iter().all(|attribute| attribute.key != *key) {
            let value =
                Some(AnyValue { value: Some(any_value::Value::StringValue(value.clone())) });
            known.push(KeyValue { key: key.clone(), value, ..KeyValue::default() });
        }
    }
}

/// Services share requests, so that a collector that is down costs a scenario one time-out.
fn requests(services: Vec<ResourceSpans>) -> Vec<ExportTraceServiceRequest> {
    let (mut requests, mut room) = (Vec::<ExportTraceServiceRequest>::new(), 0);
    for mut service in services {
        for mut scope in mem::take(&mut service.scope_spans) {
            let mut spans = mem::take(&mut scope.spans).into_iter();
            while spans.len() > 0 {
                if room == 0 {
                    requests.push(ExportTraceServiceRequest::default());
                    room = REQUEST_SPANS;
                }
                let spans: Vec<_> = spans.by_ref().take(room).collect();
                room -= spans.len();
                let scope_spans = vec![ScopeSpans { spans, ..scope.clone() }];
                if let Some(request) = requests.last_mut() {
                    request.resource_spans.push(ResourceSpans { scope_spans, ..service.clone() });
                }
            }
        }
    }
    requests
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_collector_cannot_put_a_header_value_in_the_log() {
        let header = ("authorization".parse().unwrap(), "Bearer t0ken".parse().unwrap());
        assert_eq!(
            redacted("bad token t0ken".into(), &[header].into_iter().collect()),
            "bad token (hidden)"
        );
    }
}
