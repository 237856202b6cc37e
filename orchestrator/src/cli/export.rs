//! `--otlp`: sending traces to a collector, and saying where they can be seen.

use std::time::{Duration, Instant};

use clap::Args;
use mayday_runtime::telemetry::{Exporter, ResourceSpans};

use super::interrupts;
use crate::config::Local;
use crate::input::{Mistake, Place};
use crate::output::terminal::print_warning;

const JAEGER_PORT: u16 = 16_686;
/// Lets a request that runs into its time-out be counted, with its cause, before the wait ends.
const MARGIN: Duration = Duration::from_millis(500);
/// Stands for the time-out when that is off, so that a command always ends.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const INTERRUPT_CHECK: Duration = Duration::from_millis(50);

/// The `--otlp` flag, shared by the commands that can export traces.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct ExportArgs {
    /// Send traces to this collector, as http://localhost:4318. The OTEL_ variables do so too
    #[arg(long, value_name = "URL")]
    pub otlp: Option<String>,
}

/// An OTLP exporter, with the address of the Jaeger pages that show its traces, if that is known.
pub struct Export {
    exporter: Exporter,
    jaeger: Option<String>,
}

impl Export {
    /// Sets up the export that `--otlp` or the `OTEL_` variables ask for. `None` if neither does.
    pub fn new(args: &ExportArgs, local: &Local) -> Result<Option<Self>, Mistake> {
        let variable = |name: &str| std::env::var(name).ok();
        let exporter = Exporter::with_warnings(args.otlp.as_deref(), variable, print_warning);
        let exporter = exporter.map_err(|cause| Place::argument("tracing").mistake(cause))?;
        Ok(exporter.map(|exporter| {
            let jaeger = local.jaeger_url.clone().or_else(|| jaeger_beside(exporter.url()));
            Self { exporter, jaeger }
        }))
    }

    /// Queues `spans` for the collector. Call [`Self::finish`] to wait for their delivery.
    pub fn send(&self, spans: Vec<ResourceSpans>) {
        self.exporter.export(spans);
    }

    /// As [`Self::send`], however many spans still wait.
    pub fn send_last(&self, spans: Vec<ResourceSpans>) {
        self.exporter.export_last(spans);
    }

    /// Whether no span waits for the collector.
    pub fn is_idle(&self) -> bool {
        self.exporter.flush(Duration::ZERO) == self.exporter.dropped()
    }

    /// A line with the trace's id, and its link if one is known.
    pub fn describe(&self, trace_id: &str) -> String {
        match &self.jaeger {
            Some(url) => {
                format!("Trace {trace_id}: {}/trace/{trace_id}\n", url.trim_end_matches('/'))
            }
            None => format!("Trace {trace_id}\n"),
        }
    }

    /// Waits for the queued spans to be delivered, then warns of any that were not and gives their
    /// number. A collector that is down changes no verdict.
    ///
    /// The wait ends when the collector has taken nothing for the exporter's time-out, or if Ctrl-C
    /// comes now or has come twice.
    pub fn finish(self) -> usize {
        let tolerated = interrupts::count().min(1);
        let (mut lost, mut progress) = (self.exporter.flush(Duration::ZERO), Instant::now());
        let is_wanted = || interrupts::count() <= tolerated;
        let limit = Some(self.exporter.timeout())
            .filter(|&it| it != Duration::MAX)
            .unwrap_or(LONGEST_WAIT)
            .saturating_add(MARGIN);
        while lost > self.exporter.dropped() && progress.elapsed() < limit && is_wanted() {
            let before = std::mem::replace(&mut lost, self.exporter.flush(INTERRUPT_CHECK));
            if lost < before {
                progress = Instant::now();
            }
        }
        if lost > 0 {
            let cause = match is_wanted() {
                true => self.exporter.last_error().unwrap_or_else(|| "it is too slow".into()),
                false => "the export was interrupted".into(),
            };
            print_warning(&format!("{lost} spans did not reach the collector: {cause}"));
        }
        lost
    }
}

/// A collector on this machine is most likely Jaeger's.
fn jaeger_beside(collector: &str) -> Option<String> {
    let authority = collector.split('/').nth(2)?;
    let has_port = |(_, port): &(&str, &str)| port.parse::<u16>().is_ok();
    let host = authority.rsplit_once(':').filter(has_port).map_or(authority, |(host, _)| host);
    let address = host.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
    (host == "localhost" || address.is_ok_and(|address| address.is_loopback()))
        .then(|| format!("http://{host}:{JAEGER_PORT}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_collector_on_loopback_gives_a_link() {
        assert_eq!(jaeger_beside("http://[::1]:4317/").unwrap(), "http://[::1]:16686");
        assert_eq!(jaeger_beside("http://localhost/v1/traces").unwrap(), "http://localhost:16686");
        assert_eq!(jaeger_beside("http://collector.test:4318/v1/traces"), None);
    }
}
