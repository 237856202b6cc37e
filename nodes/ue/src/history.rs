//! The names of a UE's last messages, at one octet each, to explain its failure.

use std::sync::OnceLock;

use mayday_types::Direction;

const SLOTS: usize = 128;
const UPLINK: u8 = SLOTS as u8;

/// Each name takes a slot when it is first seen. Slot 0 stays empty, and stands for no message.
static NAMES: [OnceLock<&'static str>; SLOTS] = [const { OnceLock::new() }; SLOTS];

/// A UE's last 15 messages, the oldest first.
#[derive(Default)]
pub(crate) struct MessageHistory([u8; 15]);

impl MessageHistory {
    /// Adds a message, and forgets the oldest.
    pub fn note(&mut self, direction: Direction, name: &'static str) {
        let home = name.as_ptr().addr();
        let mut slots = (0..SLOTS - 1).map(|step| 1 + (home + step) % (SLOTS - 1));
        let holds = |&slot: &usize| std::ptr::eq(*NAMES[slot].get_or_init(|| name), name);
        if let Some(slot) = slots.find(holds) {
            self.0.copy_within(1.., 0);
            self.0[14] = slot as u8 | if direction == Direction::Uplink { UPLINK } else { 0 };
        }
    }

    /// Notes a SIP message by its first octets. Speech would crowd everything else out.
    pub fn note_sip(&mut self, direction: Direction, payload: &[u8]) {
        const METHODS: [&str; 6] = ["INVITE", "ACK", "BYE", "REGISTER", "INFO", "CANCEL"];
        const STATUSES: [&str; 10] =
            ["100", "180", "200", "401", "1xx", "2xx", "3xx", "4xx", "5xx", "6xx"];
        let (names, start) = match payload.strip_prefix(b"SIP/2.0 ") {
            Some(status) => (&STATUSES[..], status),
            None => (&METHODS[..], payload),
        };
        let begins = |name: &&&str| start.starts_with(name.trim_end_matches('x').as_bytes());
        names.iter().find(begins).into_iter().for_each(|name| self.note(direction, name));
    }

    /// Each as `sent NAME` or `received NAME`, the oldest first.
    pub fn messages(&self) -> Vec<String> {
        let message = |&code: &u8| {
            let verb = if code & UPLINK == 0 { "received" } else { "sent" };
            Some(format!("{verb} {}", NAMES[usize::from(code & !UPLINK)].get()?))
        };
        self.0.iter().filter_map(message).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_history_keeps_the_last_messages_in_order_and_no_speech() {
        let mut history = MessageHistory::default();
        (0..20).for_each(|_| history.note(Direction::Downlink, "Paging"));
        history.note_sip(Direction::Uplink, b"INVITE urn:service:sos SIP/2.0");
        history.note_sip(Direction::Uplink, &[0x80, 0x61]);
        history.note_sip(Direction::Downlink, b"SIP/2.0 486 Busy Here");
        assert_eq!(history.messages()[12..], ["received Paging", "sent INVITE", "received 4xx"]);
    }
}
