//! What a node has counted since its process started.
//!
//! A machine counts from zero, so that a run's report has only that run. Prometheus needs counters
//! that never go down, so each machine's last counts are kept here when it is dropped.

use std::collections::BTreeMap;
use std::sync::Mutex;

use mayday_common::{Address, Metrics};

use crate::lock;

#[derive(Default)]
pub struct Totals(Mutex<BTreeMap<Address, Lives>>);

#[derive(Default)]
struct Lives {
    ended: Metrics,
    /// By life, since a shard that has panicked may be dropped after its successor has begun.
    running: BTreeMap<u64, Metrics>,
}

impl Totals {
    /// Notes what one life of a shard has counted so far.
    pub fn update(&self, shard: Address, life: u64, metrics: Metrics) {
        lock(&self.0).entry(shard).or_default().running.insert(life, metrics);
    }

    /// Notes the last counts of a life.
    pub fn close(&self, shard: Address, life: u64, metrics: &Metrics) {
        let mut all = lock(&self.0);
        let lives = all.entry(shard).or_default();
        lives.running.remove(&life);
        lives.ended.add(metrics);
    }

    /// The sum over all the lives of a shard.
    pub fn of(&self, shard: Address) -> Metrics {
        let (all, mut sum) = (lock(&self.0), Metrics::default());
        for lives in all.get(&shard).into_iter() {
            lives.running.values().chain([&lives.ended]).for_each(|metrics| sum.add(metrics));
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use mayday_common::{
        CellId, Command, Counter, Cx, EndedBy, Input, Latency, LoggedCall, Node, Peer, Procedure,
        Role, Shard,
    };

    use crate::NodeOptions;
    use crate::node::hub::{Hub, RunState};
    use crate::node::{metrics, supervisor};
    use crate::process::Identity;

    const COUNT: Command = Command::ReleaseConnections { cell: CellId(1) };
    const COUNT_AND_PANIC: Command = Command::ReleaseConnections { cell: CellId(2) };

    /// Counts one of everything for each command.
    struct Counting;

    impl Node for Counting {
        type Timer = u8;

        fn handle(&mut self, input: Input, cx: &mut Cx<'_, u8>) {
            let Input::Command(Command::ReleaseConnections { cell }) = input else { return };
            let call =
                cx.call_answered(Duration::ZERO, || LoggedCall::new(Peer::Unknown, [&""; 4]));
            cx.call_ended(call, EndedBy::Caller, "BYE");
            cx.measure(Latency::CallSetup, Duration::from_secs(1));
            cx.failed(Procedure::Invite, Peer::Unknown, "", "a \"cause\"");
            assert_eq!(cell, CellId(1), "as the test asked");
        }

        fn expire(&mut self, _: u8, _: &mut Cx<'_, u8>) {}

        fn contexts(&self) -> Vec<(&'static str, usize)> {
            Vec::new()
        }

        fn is_ready(&self) -> bool {
            true
        }

        fn unfinished(&self) -> usize {
            0
        }
    }

    async fn assert_page_has(hub: &Hub, count: u64) {
        let page = metrics::page(hub).await;
        let failures = r#"failures_total{shard="ims-0",procedure="invite",cause="a \"cause\""}"#;
        let series = [
            r#"calls_total{shard="ims-0",result="answered"}"#,
            r#"calls_ended_total{shard="ims-0",by="caller"}"#,
            r#"procedures_total{shard="ims-0",procedure="invite",result="completed"}"#,
            r#"procedures_total{shard="ims-0",procedure="invite",result="failed"}"#,
            r#"call_setup_seconds_bucket{shard="ims-0",le="1"}"#,
            r#"call_setup_seconds_sum{shard="ims-0"}"#,
        ];
        for series in series.into_iter().chain((count > 0).then_some(failures)) {
            assert!(page.contains(&format!("\nmayday_{series} {count}\n")), "{series} in {page}");
        }
    }

    #[tokio::test]
    async fn counters_start_at_zero_and_rise_over_runs_and_panics_while_a_run_counts_its_own() {
        let identity = Identity::new(Role::Ims, 0, 1).unwrap();
        let factory = Arc::new(|seat, spans| Box::new(Shard::new(Counting, seat, spans)) as _);
        let access = NodeOptions::default().access();
        let hub = Arc::new(Hub::new(identity, access, Arc::default(), factory));
        let _failure = supervisor::start(&hub).await.unwrap();
        let give = |command| hub.command(0, 0, command, None, None);
        assert_page_has(&hub, 0).await;
        give(COUNT);
        assert_page_has(&hub, 1).await;

        // No scrape sees this run.
        hub.begin(RunState { epoch: 1, ..hub.run_state() });
        give(COUNT);
        give(COUNT);
        hub.end();
        assert_page_has(&hub, 3).await;

        hub.begin(RunState { epoch: 2, ..hub.run_state() });
        give(COUNT);
        assert_eq!(hub.statuses().await[0].metrics.counter(Counter::CallsAnswered), 1);
        assert_page_has(&hub, 4).await;

        give(COUNT_AND_PANIC);
        while hub.panics() == 0 || !hub.statuses().await[0].ready {
            tokio::task::yield_now().await;
        }
        assert_page_has(&hub, 5).await;
        give(COUNT);
        assert_page_has(&hub, 6).await;
    }
}
