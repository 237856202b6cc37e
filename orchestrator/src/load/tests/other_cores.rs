//! Cores that are not like Mayday's: slow ones, and ones that guarantee speech nothing.

use std::collections::VecDeque;

use mayday_ap::Ap;
use mayday_common::{Factory, Input, Machine, Outgoing, Output, Route, Status, TraceContext};
use mayday_nas::{Nas, SessionMessage};
use mayday_rx::{DIAMETER_SUCCESS, Rx, RxMessage};
use mayday_security::unchecked_payload;
use mayday_sim::{Layout, Simulation};
use mayday_types::{Direction, Plmn, Qos};

use super::*;

const RATS: [&str; 2] = ["lte", "nr"];
/// With this for each message, a core serves some ten UEs a second.
const SLOW: Duration = Duration::from_millis(12);

#[derive(Clone, Copy)]
enum Quirk {
    /// It takes one message at a time, and so long for each, given the time since the start.
    Slow(fn(Duration) -> Duration),
    /// It grants the P-CSCF's request for a speech bearer, and sets up none.
    NoSpeechBearer,
    /// Its speech bearers have a guaranteed bit rate of zero. It needs null integrity.
    NoGuarantee,
}

/// Mayday's core, with a quirk.
struct OtherCore {
    core: Box<dyn Machine>,
    quirk: Quirk,
    /// Each input with the time at which it is done.
    queue: VecDeque<(Time, Input)>,
}

impl Machine for OtherCore {
    fn handle(&mut self, now: Time, input: Input, cause: TraceContext, output: &mut Output) {
        match (self.quirk, &input) {
            (Quirk::Slow(cost), Input::Message { .. }) => {
                let free = self.queue.back().map_or(now, |last| last.0);
                return self.queue.push_back((free + cost(free - crate::run::START), input));
            }
            (Quirk::NoSpeechBearer, Input::Message { from, envelope })
                if envelope.route == Route::Rx =>
            {
                let (request, mut envelope) =
                    (Rx::decode(&envelope.bytes).unwrap(), envelope.clone());
                if let RxMessage::AaRequest { .. } = request.message {
                    let message = RxMessage::AaAnswer { result: DIAMETER_SUCCESS };
                    envelope.bytes = Rx { message, ..request }.encode(Plmn::TEST);
                    return output.messages.push(Outgoing { to: *from, envelope, cause });
                }
            }
            _ => {}
        }
        self.core.handle(now, input, cause, output);
        if let Quirk::NoGuarantee = self.quirk {
            output.messages.iter_mut().for_each(|message| _ = take_guarantee_out(message));
        }
    }

    fn expire(&mut self, now: Time, limit: usize, output: &mut Output) {
        while self.queue.front().is_some_and(|first| first.0 <= now) {
            self.core.handle(now, self.queue.pop_front().unwrap().1, None, output);
        }
        self.core.expire(now, limit, output);
    }

    fn next_deadline(&self) -> Option<Time> {
        self.queue.front().map(|first| first.0).into_iter().chain(self.core.next_deadline()).min()
    }

    fn status(&self) -> Status {
        self.core.status()
    }
}

fn take_guarantee_out(message: &mut Outgoing) -> Option<()> {
    let Route::Signalling { rat, .. } = message.envelope.route else { return None };
    let pdu = Ap::decode(rat, &message.envelope.bytes).ok()?.nas().pop()?;
    let plain = unchecked_payload(rat, &pdu)?;
    let mut nas = Nas::decode_from(rat, Direction::Downlink, &plain).ok()?;
    let session = match &mut nas {
        Nas::Session(session) => session,
        Nas::DlNasTransport { session, .. } => session,
        _ => return None,
    };
    let qos: &mut Qos = match &mut session.message {
        SessionMessage::ActivateDedicatedEpsBearerContextRequest { qos, .. } => qos,
        SessionMessage::PduSessionModificationCommand { flows, .. } => &mut flows.first_mut()?.qos,
        _ => return None,
    };
    qos.rates.as_mut()?.guaranteed_kbps = 0;
    let mut bytes = message.envelope.bytes.to_vec();
    let at = bytes.windows(plain.len()).position(|it| *it == *plain).unwrap();
    bytes[at..at + plain.len()].copy_from_slice(&nas.encode(rat).unwrap());
    message.envelope.bytes = bytes.into();
    Some(())
}

/// The test is planned as for an outside core, and run on a simulated one with the `quirk`.
fn run_against(quirk: Quirk, line: &str, settings: &[&str]) -> LoadReport {
    let own = crate::network::factory();
    let factory: Factory = Arc::new(move |seat, spans| match seat.address.role {
        Role::Core => Box::new(OtherCore { core: own(seat, spans), quirk, queue: VecDeque::new() }),
        _ => own(seat, spans),
    });
    let (options, outside) =
        (parse(line).unwrap(), [settings, &["ran.outside_core=127.0.0.2"]].concat());
    let (report, _) = on_bench(&outside, |bench| {
        *bench.network = Network::Simulated(Box::new(Simulation::new(factory, Layout::default())));
        let options = options.fitted_to(&bench.settings);
        let mut plan = Plan::new(&options, &bench.settings, ONE_OF_EACH).unwrap();
        Arc::make_mut(&mut plan.settings).ran.outside_core.clear();
        round::run(bench, &options, &plan)
    });
    report
}

#[test]
fn a_slow_core_completes_every_ue_and_is_kept_busy() {
    for rat in RATS {
        let line = format!("--flow ordinary --ues 1000 --rat {rat}");
        let report = run_against(Quirk::Slow(|_| SLOW), &line, &[]);
        let summary = text::summary(&report);
        assert_clean(&report, 1000);
        assert!(report.warnings.is_empty() && report.latency_ms.max < 3_000.0, "{summary}");
        let last = report.generator.window.unwrap().last;
        assert!((4..50).contains(&last) && summary.contains(&format!("came to {last} UEs")));

        let line = format!("--flow ordinary --ues 100 --rat {rat} --window 16");
        let fixed = run_against(Quirk::Slow(|_| SLOW), &line, &[]);
        assert_eq!((fixed.generator.window, fixed.setup.window), (None, 16));
        assert!(report.completed_per_second > fixed.completed_per_second * 0.98, "{summary}");
    }
}

#[test]
fn the_window_shrinks_when_the_core_slows_down() {
    let cost = |time: Duration| if time.as_secs() < 10 { SLOW / 2 } else { SLOW * 3 };
    for rat in RATS {
        let line = format!("--flow ordinary --ues 400 --rat {rat}");
        let report = run_against(Quirk::Slow(cost), &line, &[]);
        assert_clean(&report, 400);
        let window = report.generator.window.unwrap();
        assert!(window.halvings > 0 && window.last <= window.largest / 2, "{window:?}");
    }
}

#[test]
fn a_fast_core_soon_has_the_whole_window_and_maydays_own_has_it_from_the_start() {
    let line = "--flow ordinary --ues 1500 --hold 0s";
    let fast = run_against(Quirk::Slow(|_| SLOW / 1000), line, &[]);
    assert_eq!(fast.generator.window.map(|it| (it.last, it.halvings)), Some((512, 0)));
    let own = run("--flow ordinary --ues 3", &[]);
    assert_eq!((own.generator.window, own.setup.window), (None, 512));
}

#[test]
fn on_an_outside_core_a_ue_does_not_detach_the_moment_it_is_attached_unless_told_to() {
    let seconds = |line| run_against(Quirk::Slow(|_| Duration::ZERO), line, &[]).seconds;
    assert_eq!([seconds("--ues 1"), seconds("--ues 1 --hold 0s")], [1.0, 0.0]);
    assert!(seconds("--ues 1 --flow call") < 0.5 && run("--ues 1", &[]).seconds < 0.5);
}

#[test]
fn the_report_says_what_to_try_when_ues_time_out() {
    for (pace, advice) in
        [("--window 60", "a --window below 60"), ("--rate 50", "a --rate below 50")]
    {
        let line = format!("--flow ordinary --ues 60 {pace}");
        let report = run_against(Quirk::Slow(|_| SLOW * 20), &line, &[]);
        let summary = text::summary(&report);
        assert!(report.timed_out > 0 && summary.contains(advice), "{summary}");
        assert!(report.causes.keys().any(|it| it.contains("its last attempt")), "{summary}");
    }
}

#[test]
fn a_ue_that_is_refused_until_its_time_is_over_gives_the_refusal_and_no_advice_on_load() {
    for rat in RATS {
        let line = format!("--flow ordinary --ues 3 --timeout 15s --rat {rat}");
        let report = run(&line, &["core.reject=17"]);
        let summary = text::summary(&report);
        let [(cause, 3)] = Vec::from_iter(&report.causes)[..] else { panic!("{summary}") };
        assert!(cause.contains("its last attempt failed in") && cause.contains("17"), "{cause}");
        assert!(report.timed_out == 0 && !summary.contains("--window"), "{summary}");
    }
}

#[test]
fn speech_with_no_guaranteed_bearer_fails_unless_that_is_allowed_and_is_then_counted() {
    for rat in RATS {
        let line = format!("--ues 3 --flow call --rat {rat}");
        for (quirk, lack) in [
            (Quirk::NoSpeechBearer, "the network set up no speech bearer"),
            (Quirk::NoGuarantee, "its bearer has no guaranteed bit rate"),
        ] {
            let report = run_against(quirk, &line, &[]);
            let summary = text::summary(&report);
            let [(cause, 3)] = Vec::from_iter(&report.causes)[..] else { panic!("{summary}") };
            assert!(
                cause.contains(lack) && cause.contains("network.best_effort_speech"),
                "{cause}"
            );

            let allowed = run_against(quirk, &line, &["network.best_effort_speech=true"]);
            let summary = text::summary(&allowed);
            assert_eq!(allowed.verdict, Verdict::Pass, "{summary}");
            assert!(summary.contains("3 UEs completed, 3 calls with no guaranteed bearer"));
        }
        assert_eq!(run(&line, &["network.best_effort_speech=true"]).best_effort_calls, 0);
    }
}
