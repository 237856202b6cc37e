//! What a seed stands for: a network, its UEs, and what goes wrong.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use mayday_common::settings::{
    ApnCondition, CellSettings, Level, SpeechCodec, SuciScheme, UeSettings, Usim,
};
use mayday_common::{Address, CellId, Period, PsapAction, Role, Settings, UeAction};
use mayday_sim::{Impairments, Layout};
use mayday_types::{Imsi, Key, PdnType, Rat};

/// A number that only the P-CSCF knows as an emergency number.
const NETWORK_NUMBER: &str = "1414";
/// What UEs type, and the keys that they press.
pub const TEXT: &str = "Fire on the second floor";
pub const KEYS: &str = "1#";

/// One randomly drawn test case: a network, its UEs, and the actions and faults to play on them.
pub struct Plan {
    /// The network's settings, with two or three cells.
    pub settings: Arc<Settings>,
    /// How many instances of each role there are.
    pub layout: Layout,
    /// The loss, duplication and delay on the links while the events play.
    pub impairments: Impairments,
    /// The settings of one to three UEs. A UE's index here is its `UeId`.
    pub ues: Vec<Arc<UeSettings>>,
    /// The user actions and faults in order, each with the pause that comes before it.
    pub events: Vec<(Duration, Event)>,
}

#[derive(Debug, Clone)]
pub enum Event {
    /// The UE starts its flow.
    Start(u32, UeAction),
    Act(u32, UeAction),
    Psap(PsapAction),
    Levels(Vec<(CellId, i16)>),
    Release(CellId),
    Restart(Address),
    Cut(Address, Address),
    Mend(Address, Address),
}

fn pick<T: Clone>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())].clone()
}

fn one_in(random: &mut Rng, times: u32) -> bool {
    random.u32(..times) == 0
}

impl Plan {
    /// Draws the plan for `seed`. The same seed always gives the same plan.
    pub fn new(seed: u64) -> Self {
        let random = &mut Rng::with_seed(seed);
        let settings = network(random);
        let layout = Layout {
            ue: 1,
            ran: random.u16(1..=2),
            core: random.u16(1..=2),
            ims: random.u16(1..=2),
        };
        let impairments = Impairments {
            loss: pick(random, &[0.0, 0.0, 0.005, 0.02, 0.1]),
            duplication: pick(random, &[0.0, 0.02, 0.2]),
            delay: Duration::from_millis(pick(random, &[0, 5, 50, 300])),
        };
        let (mut ues, mut events) = (Vec::new(), Vec::new());
        for index in 0..random.u32(1..=3) {
            let (ue, flow) = ue(random, &settings, index);
            ues.push(Arc::new(ue));
            events.extend([Event::Act(index, UeAction::SwitchOn), Event::Start(index, flow)]);
        }
        for _ in 0..random.u32(..10) {
            let at = random.usize(1..=events.len());
            let mishap = mishap(random, settings.cells.len() as u32, layout, ues.len() as u32);
            events.insert(at, mishap);
        }
        // Pauses of every scale, so that events fall inside procedures as well as between them.
        let events = events.into_iter().map(|event| {
            let longest = pick(random, &[10, 300, 3_000, 20_000]);
            (Duration::from_millis(random.u64(..longest)), event)
        });
        Self { events: events.collect(), settings: Arc::new(settings), layout, impairments, ues }
    }
}

fn network(random: &mut Rng) -> Settings {
    let mut settings = Settings::default();
    let rats = pick(random, &[[Rat::Lte; 2], [Rat::Nr; 2], [Rat::Lte, Rat::Nr]]);
    for (index, name) in ["A", "B", "C"].into_iter().enumerate().take(random.usize(2..=3)) {
        let rat = rats[index % 2];
        let cell = CellSettings {
            rat,
            level: Level(random.i16(-100..=-80)),
            tac: Some(random.u32(1..=2)),
            csg: (rat == Rat::Lte && one_in(random, 5)).then_some(2),
            admits_handover: !one_in(random, 6),
            ..CellSettings::default()
        };
        settings.cells.insert(name.to_owned(), cell);
    }
    // Null integrity is sometimes asked for, so that there is something for a UE to refuse.
    (settings.network.ciphering, settings.network.integrity) =
        (random.u8(..4), pick(random, &[0, 1, 2, 2, 2, 2, 3]));
    settings.network.authenticate_emergency = random.bool();
    settings.core.emergency_fallback = rats[0] != rats[1] && random.bool();
    settings.core.periodic_update = Period::seconds(pick(random, &[60, 3240]));
    settings.ran.reestablishment = !one_in(random, 4);
    settings.ims.answer_after = Period::seconds(pick(random, &[0, 0, 0, 2, 15]));
    settings.ims.psap = pick(random, &["answer", "answer", "answer", "503,200"])
        .parse()
        .unwrap_or(settings.ims.psap);
    settings.ims.retry_after = random.bool().then_some(Period::seconds(5));
    settings.ims.request_msd_after = one_in(random, 4).then_some(Period::seconds(1));
    let number = mayday_types::EmergencyNumber {
        number: NETWORK_NUMBER.into(),
        category: Default::default(),
    };
    settings.ims.emergency_numbers.push(number);
    settings
}

fn ue(random: &mut Rng, settings: &Settings, index: u32) -> (UeSettings, UeAction) {
    let dial = |number: &str| UeAction::Dial { number: number.into() };
    let usual = UeSettings::default();
    let flows = [
        dial("112"),
        dial("911"),
        UeAction::Ecall { automatic: true },
        UeAction::EmergencyAttach,
        dial(NETWORK_NUMBER),
        UeAction::TestEcall,
    ];
    let ue = UeSettings {
        imei: usual.imei.offset(index.into()).unwrap_or(usual.imei),
        imsi: Imsi::new(settings.network.plmn(), u64::from(index) + 1),
        usim: pick(random, &[Usim::None, Usim::Valid, Usim::Valid]),
        k: one_in(random, 10).then_some(Key([1; 16])),
        sqn: pick(random, &[0, 0, 0, 1 << 40]),
        suci: pick(random, &[SuciScheme::Null, SuciScheme::Null, SuciScheme::ProfileA]),
        pdn_type: pick(random, &[PdnType::Ipv4, PdnType::Ipv6, PdnType::Ipv4v6]),
        apn: pick(
            random,
            &[ApnCondition::Internet, ApnCondition::ImsDefault, ApnCondition::ImsProvided],
        ),
        dhcp: one_in(random, 4),
        esm_information: random.bool(),
        detach_after_call: random.bool(),
        disconnect_after_call: random.bool(),
        ecall_only: one_in(random, 8),
        text: one_in(random, 3),
        rtcp: Some(one_in(random, 8)),
        codecs: pick(random, &[&[][..], &[], &[SpeechCodec::Pcmu], &[SpeechCodec::Amr]]).to_vec(),
        session_expires: one_in(random, 4).then_some(Period::seconds(90)),
        ..usual
    };
    (ue, pick(random, &flows))
}

fn mishap(random: &mut Rng, cells: u32, layout: Layout, ues: u32) -> Event {
    let node = |random: &mut Rng, role| {
        let count = [layout.ue, layout.ran, layout.core, layout.ims][role as usize];
        Address { role, instance: random.u16(..count) }
    };
    let (lower, upper) =
        pick(random, &[(Role::Ue, Role::Ran), (Role::Ran, Role::Core), (Role::Core, Role::Ims)]);
    let (lower, upper) = (node(random, lower), node(random, upper));
    match random.u32(..15) {
        0..5 => Event::Levels(
            (1..=cells)
                .map(|cell| (CellId(cell), pick(random, &[-145, -145, -100, -91, -85, -75])))
                .collect(),
        ),
        5 => Event::Release(CellId(random.u32(1..=cells))),
        6 | 7 => Event::Restart(upper),
        8 => Event::Cut(lower, upper),
        9 => Event::Mend(lower, upper),
        10 => Event::Psap(pick(
            random,
            &[PsapAction::RequestMsd, PsapAction::CallBack, PsapAction::HangUp],
        )),
        11 => Event::Psap(pick(random, &[PsapAction::Hold, PsapAction::Hold, PsapAction::Resume])),
        12 | 13 => {
            let (text, keys) = (TEXT.into(), KEYS.into());
            Event::Act(
                random.u32(..ues),
                pick(random, &[UeAction::Type { text }, UeAction::Dtmf { keys }]),
            )
        }
        _ => Event::Act(
            random.u32(..ues),
            pick(random, &[UeAction::Speak, UeAction::Connect, UeAction::HangUp]),
        ),
    }
}
