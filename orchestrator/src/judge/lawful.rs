//! The SIP that a PSAP is free to send or to cause, whatever a scenario lists.
//!
//! It follows each UE's dialogs, because the same message can be either: a BYE that drops a second
//! fork is lawful, and one that ends the call is not.

use std::collections::{HashMap, HashSet};

use mayday_common::UeId;
use mayday_types::Direction;

use crate::frame::{Family, Frame, Part};
use crate::scenario::Variables;

/// Requests that neither begin nor end a call.
const FREE_METHODS: [&str; 5] = ["PRACK", "UPDATE", "OPTIONS", "NOTIFY", "REFER"];

/// What a BYE that does not end the call is listed as. The name of its response ends with this.
pub const SPARE_BYE: &str = "BYE of a spare dialog";

/// What the name of a message that has come before begins with.
pub const COPY: &str = "copy of ";

/// Follows SIP on the UEs' links, and tells what is lawful in it.
#[derive(Default)]
pub struct Lawful(HashMap<Option<UeId>, Calls>);

/// Tells the copies of requests and of refusals, which a slow or lossy core causes (RFC 3261 17).
#[derive(Default)]
pub struct Copies(HashSet<(Option<UeId>, bool, Option<u16>, Request)>);

impl Copies {
    /// Takes the next frame of a UE's link. Gives the name to list it under, if it has come before.
    pub fn follow(&mut self, frame: &Frame) -> Option<String> {
        let Sip { part, status, request, is_uplink } = Sip::of(frame)?;
        let is_new = self.0.insert((frame.ue, is_uplink, status, request));
        (!is_new).then(|| format!("{COPY}{}", part.name))
    }
}

/// What one UE's SIP has shown so far.
#[derive(Default)]
struct Calls {
    /// The Call-ID of each INVITE that began a call.
    begun: HashSet<String>,
    /// The requests that were lawful, each with the name that its responses are listed under.
    free: HashMap<Request, String>,
    /// The requests that have had a 2xx, each with the To tag of that.
    answered: HashMap<Request, Answers>,
    /// The dialogs that a 2xx has confirmed and no BYE has ended, the oldest first.
    dialogs: Vec<Dialog>,
    /// The spare dialogs that a BYE has ended. The other end's BYE may cross that one.
    spent: HashSet<DialogId>,
    /// The dialog of a REFER that no INVITE has followed yet.
    referring: Option<DialogId>,
    /// The same once that INVITE is under way. The referrer need not stay for its end (RFC 5589 6).
    handed_on: Option<DialogId>,
    /// By the Call-ID of each referred INVITE, the dialog that the call first had.
    origins: HashMap<String, DialogId>,
}

/// A request, as its responses and its ACK name it too.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Request {
    call_id: String,
    from_tag: String,
    /// Empty in a request outside a dialog.
    to_tag: String,
    cseq: String,
    method: String,
}

struct Answers {
    /// How many 2xx have come, less the ACKs.
    unacknowledged: u32,
    /// Whether the next ACK is lawful. That of the call's own answer is for a step to take.
    is_ack_free: bool,
}

/// The Call-ID, the UE's tag and the far end's.
type DialogId = [String; 3];

struct Dialog {
    id: DialogId,
    /// Another dialog carries the call: this is a later fork, or a transfer has replaced it.
    is_spare: bool,
}

/// One SIP message of a frame.
struct Sip<'a> {
    part: &'a Part,
    /// `None` for a request.
    status: Option<u16>,
    request: Request,
    is_uplink: bool,
}

impl<'a> Sip<'a> {
    fn of(frame: &'a Frame) -> Option<Self> {
        let part = frame.content.parts.first().filter(|part| part.family == Family::Sip)?;
        let (status, method) = match part.name.split_once(' ') {
            Some((status, method)) => (Some(status.parse().ok()?), method),
            None => (None, part.name.as_str()),
        };
        let [call_id, from_tag, to_tag, cseq] =
            ["call_id", "from_tag", "to_tag", "cseq"].map(|name| field(part, name).to_owned());
        let request = Request { call_id, from_tag, to_tag, cseq, method: method.into() };
        Some(Self { part, status, request, is_uplink: frame.direction == Some(Direction::Uplink) })
    }

    fn dialog(&self) -> DialogId {
        let Request { call_id, from_tag, to_tag, .. } = self.request.clone();
        let is_from_ue = self.is_uplink == self.status.is_none();
        if is_from_ue { [call_id, from_tag, to_tag] } else { [call_id, to_tag, from_tag] }
    }
}

/// Empty if the message does not have it.
fn field<'a>(part: &'a Part, name: &str) -> &'a str {
    part.fields.0.get(name).and_then(|value| value.as_str()).unwrap_or_default()
}

impl Lawful {
    /// Takes the next frame of a UE's link. Gives the name to list it under, if it is lawful.
    pub fn follow(&mut self, frame: &Frame) -> Option<String> {
        let sip = Sip::of(frame)?;
        let calls = self.0.entry(frame.ue).or_default();
        match sip.status {
            None => calls.request(&sip),
            Some(100..200) => Some(sip.part.name.clone()),
            Some(status @ 200..300) => calls.success(&sip, status),
            Some(481) if calls.spent.contains(&sip.dialog()) => Some(format!("481 {SPARE_BYE}")),
            Some(_) => {
                calls.handed_on.take_if(|_| calls.origins.contains_key(&sip.request.call_id));
                None
            }
        }
    }

    /// For a message of a call that was transferred: `variables`, with the new dialog's Call-ID and
    /// tags in place of the first one's.
    pub fn after_transfer(&self, frame: &Frame, variables: &Variables) -> Option<Variables> {
        let calls = self.0.get(&frame.ue).filter(|calls| !calls.origins.is_empty())?;
        let new = Sip::of(frame)?.dialog();
        let old = calls.origins.get(&new[0])?;
        let renewed = |value: &String| {
            old.iter().position(|old| old == value).map_or(value, |at| &new[at]).clone()
        };
        Some(variables.iter().map(|(name, it)| (name.clone(), it.as_ref().map(renewed))).collect())
    }
}

impl Calls {
    fn request(&mut self, sip: &Sip<'_>) -> Option<String> {
        let Request { call_id, to_tag, method, .. } = &sip.request;
        let name = match method.as_str() {
            "ACK" => return self.is_free_ack(sip).then(|| "ACK".into()),
            "INVITE" if to_tag.is_empty() => self.is_referred(sip).then_some("referred INVITE")?,
            "INVITE" => self.begun.contains(call_id).then_some("re-INVITE")?,
            "BYE" => self.ends_spare_dialog(sip).then_some(SPARE_BYE)?,
            other => FREE_METHODS.into_iter().find(|&free| free == other)?,
        };
        if name == "REFER" && !sip.is_uplink {
            self.referring = Some(sip.dialog());
        }
        self.free.insert(sip.request.clone(), name.into());
        Some(name.into())
    }

    /// Notes an INVITE that begins a dialog, and says whether a REFER has asked for it.
    fn is_referred(&mut self, sip: &Sip<'_>) -> bool {
        self.begun.insert(sip.request.call_id.clone());
        let says_so = sip.is_uplink && !field(sip.part, "referred_by").is_empty();
        let Some(old) = self.referring.take_if(|_| says_so) else { return false };
        self.handed_on = Some(old.clone());
        let origin = self.origins.get(&old[0]).cloned().unwrap_or(old);
        self.origins.insert(sip.request.call_id.clone(), origin);
        true
    }

    /// Notes a BYE, and says whether the call goes on in another dialog.
    fn ends_spare_dialog(&mut self, sip: &Sip<'_>) -> bool {
        let id = sip.dialog();
        let Some(at) = self.dialogs.iter().position(|dialog| dialog.id == id) else {
            return self.spent.contains(&id);
        };
        // RFC 3326 3.1: the UE says that the call was completed elsewhere.
        let mut reason = field(sip.part, "reason").split([';', ',']);
        let is_meant = !sip.is_uplink || reason.any(|it| it.replace(' ', "") == "cause=200");
        let is_handed_on = !sip.is_uplink && self.handed_on.as_ref() == Some(&id);
        let is_spare = (self.dialogs.remove(at).is_spare && is_meant) || is_handed_on;
        self.spent.extend(is_spare.then_some(id));
        is_spare
    }

    fn is_free_ack(&mut self, sip: &Sip<'_>) -> bool {
        let invite = Request { method: "INVITE".into(), ..sip.request.clone() };
        let answers = self.answered.get_mut(&invite).filter(|it| it.unacknowledged > 0);
        answers.is_some_and(|answers| {
            answers.unacknowledged -= 1;
            std::mem::replace(&mut answers.is_ack_free, true)
        })
    }

    fn success(&mut self, sip: &Sip<'_>, status: u16) -> Option<String> {
        if let Some(answers) = self.answered.get_mut(&sip.request) {
            answers.unacknowledged += 1;
            return Some(format!("{COPY}{}", sip.part.name));
        }
        let outside_dialog = Request { to_tag: String::new(), ..sip.request.clone() };
        let free = self.free.get(&sip.request).or(self.free.get(&outside_dialog));
        let mut name = free.map(|request| format!("{status} {request}"));
        if sip.request.method == "INVITE" && !self.free.contains_key(&sip.request) {
            let is_fork = self.confirm(sip.dialog());
            name = is_fork.then(|| format!("{status} INVITE of another fork")).or(name);
        }
        let answers = Answers { unacknowledged: 1, is_ack_free: name.is_some() };
        self.answered.insert(sip.request.clone(), answers);
        name
    }

    /// Notes a new dialog, and says whether another fork of its INVITE has answered first.
    fn confirm(&mut self, id: DialogId) -> bool {
        let is_fork = self.dialogs.iter().any(|other| other.id[..2] == id[..2]);
        if !is_fork && self.origins.contains_key(&id[0]) {
            self.dialogs.iter_mut().for_each(|replaced| replaced.is_spare = true);
        }
        self.dialogs.push(Dialog { id, is_spare: is_fork });
        is_fork
    }
}
