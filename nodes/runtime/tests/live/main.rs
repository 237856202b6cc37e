//! Networks of toy nodes, as real processes on loopback. This program is also each of those nodes.

mod access;
mod bench;
mod export;
mod lifecycle;
mod links;
mod runs;
mod toy;

use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

macro_rules! trials {
    ($($module:ident: $($test:ident),+;)+) => {
        vec![$($(Trial::test(concat!(stringify!($module), "::", stringify!($test)), || {
            $module::$test();
            Ok(())
        })),+),+]
    };
}

fn main() -> ExitCode {
    if let Some(code) = bench::play_part() {
        return code;
    }
    let mut trials = trials! {
        runs:
            settling_waits_for_every_message_and_skips_every_wait,
            real_time_fires_no_timer_early,
            the_spans_of_all_processes_form_one_trace,
            a_panic_rebuilds_only_its_own_shard,
            one_orchestrator_holds_a_network_and_leaves_it_as_found,
            an_interrupt_ends_the_wait;
        links:
            a_stopped_node_holds_back_the_source_and_nothing_is_lost,
            a_silent_link_and_a_silent_orchestrator_are_noticed,
            a_guest_exchanges_messages_and_is_told_its_mistakes;
        lifecycle:
            a_node_that_cannot_start_is_named_with_its_last_words,
            a_node_that_dies_is_named,
            children_end_with_a_killed_parent,
            a_restarted_replica_gets_its_position_back_and_a_new_one_joins,
            clashing_and_excess_replicas_are_refused,
            sigterm_turns_readiness_off_and_waits_for_calls,
            metrics_count_what_the_shards_did;
        access:
            without_the_token_a_client_can_only_probe;
        export:
            spans_reach_a_collector_over_each_protocol_as_the_variables_say,
            a_busy_collector_is_tried_again_no_sooner_than_it_asks,
            spans_that_are_refused_rejected_or_put_off_too_long_are_counted_and_not_sent_again,
            a_collector_that_drops_the_connection_is_tried_again,
            a_stalled_collector_costs_only_counted_spans;
    };
    let needing_programs = trials! {
        lifecycle: promtool_accepts_the_metrics;
        access: tls_needs_a_certificate_from_the_named_authority;
        export: a_private_authority_and_a_client_certificate_are_used;
    };
    let ignored =
        |trial: Trial| trial.with_kind("needs promtool or openssl").with_ignored_flag(true);
    trials.extend(needing_programs.into_iter().map(ignored));
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
