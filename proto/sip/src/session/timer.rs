//! Session timers (RFC 4028): who refreshes a session, and when it is given up.

use std::time::Duration;

use super::Session;
use crate::{Header, Message, TIMEOUT, Writer, parameter};

/// In seconds. RFC 4028 allows none below 90, but a shorter one from a peer does no harm.
const SHORTEST: u32 = 2;

pub(super) enum Due {
    Refresh,
    Expiry,
}

#[derive(Debug, Default)]
pub(super) struct SessionTimer {
    /// In seconds: the agreed interval, or the one to ask for. 0 is none.
    interval: u32,
    /// The Min-SE of the last 422.
    least: Option<u32>,
    /// The owner has asked for timers, so this end refreshes if the far end knows nothing of them.
    is_wanted: bool,
    /// Whether this end refreshes. `None` until that is agreed.
    is_refresher: Option<bool>,
    peer_takes_update: bool,
    /// The next refresh must be a re-INVITE, as one has met with 491.
    pub owes_offer: bool,
    refresh: Option<Duration>,
    expiry: Option<Duration>,
}

impl Session {
    /// Has the INVITE ask for session timers with this interval.
    pub fn want_timers(&mut self, interval: Duration) {
        self.timer.interval = interval.as_secs().try_into().unwrap_or(u32::MAX);
        self.timer.is_wanted = true;
    }

    /// Has the session refreshed at this time, which ends it if the far end no longer has it.
    pub fn refresh_at(&mut self, time: Duration) {
        self.timer.retry_at(time);
    }
}

impl SessionTimer {
    pub fn deadline(&self) -> Option<Duration> {
        self.refresh.into_iter().chain(self.expiry).min()
    }

    pub fn take_due(&mut self, now: Duration) -> Option<Due> {
        let expired = self.expiry.take_if(|time| *time <= now).map(|_| Due::Expiry);
        expired.or_else(|| self.refresh.take_if(|time| *time <= now).map(|_| Due::Refresh))
    }

    pub fn retry_at(&mut self, time: Duration) {
        self.refresh = Some(time);
    }

    /// RFC 4028 10: a refused refresh is tried again after `seconds`, but with half the time that
    /// is left to spare. So the tries are few.
    pub fn retry_in_time(&mut self, seconds: Option<u32>, now: Duration) {
        let half = self.expiry.unwrap_or(now).saturating_sub(now) / 2;
        if self.is_refresher == Some(true) && self.refresh.is_none() && half >= crate::T2 {
            let asked = seconds.map_or(half, |it| Duration::from_secs(it.into()));
            self.retry_at(now + asked.clamp(crate::T2, half));
        }
    }

    pub fn uses_update(&self) -> bool {
        self.peer_takes_update
    }

    /// Whether it did use UPDATE.
    pub fn stop_using_update(&mut self) -> bool {
        std::mem::take(&mut self.peer_takes_update)
    }

    /// Adds the fields of an INVITE or an UPDATE (RFC 4028 7.1 and 7.4).
    pub fn ask(&self, request: Writer) -> Writer {
        let refresher =
            self.is_refresher.map(|own| (";refresher=", if own { "uac" } else { "uas" }));
        request
            .optional(
                Header::SessionExpires,
                (self.interval > 0).then_some((self.interval, refresher)),
            )
            .optional(Header::MinSe, self.least)
    }

    /// Takes a 422. False if it asks for nothing longer, so that another try would be in vain.
    pub fn lengthen(&mut self, refusal: &Message<'_>) -> bool {
        let longer = refusal.number(Header::MinSe).filter(|&least| least > self.interval);
        // A peer that asks for more each time is not followed for ever.
        let Some(least) = longer.filter(|&least| least / 2 >= self.least.unwrap_or(0)) else {
            return false;
        };
        (self.interval, self.least) = (least, Some(least));
        true
    }

    /// Takes the 2xx to this end's INVITE or UPDATE (RFC 4028 7.2).
    pub fn on_response(&mut self, response: &Message<'_>, now: Duration) {
        self.note_methods(response);
        match read(response) {
            Some((interval, refresher)) => {
                (self.interval, self.is_refresher) = (interval, Some(refresher != Some(Role::Uas)));
            }
            None if self.is_wanted => self.is_refresher = Some(true),
            None => (self.interval, self.is_refresher) = (0, None),
        }
        self.restart(now);
    }

    /// Takes the far end's INVITE or UPDATE, and adds the fields of the 2xx (RFC 4028 9).
    pub fn on_request(&mut self, request: &Message<'_>, ok: Writer, now: Duration) -> Writer {
        self.note_methods(request);
        let knows_timers =
            [Header::Supported, Header::Require].iter().any(|&it| request.lists(it, "timer"));
        let asked = read(request).or(self.is_wanted.then_some((self.interval, Some(Role::Uas))));
        let Some((interval, refresher)) = asked else {
            (self.interval, self.is_refresher) = (0, None);
            self.restart(now);
            return ok;
        };
        let is_refresher = !knows_timers || refresher == Some(Role::Uas);
        (self.interval, self.is_refresher) = (interval, Some(is_refresher));
        self.restart(now);
        ok.header(
            Header::SessionExpires,
            (interval, ";refresher=", if is_refresher { "uas" } else { "uac" }),
        )
        .optional(Header::Require, knows_timers.then_some("timer"))
    }

    fn note_methods(&mut self, message: &Message<'_>) {
        if message.headers.get(Header::Allow).is_some() {
            self.peer_takes_update = message.lists(Header::Allow, "UPDATE");
        }
    }

    /// RFC 4028 10: a refresh at half the interval, and a BYE a little before its end.
    pub fn restart(&mut self, now: Duration) {
        let interval = Duration::from_secs(self.interval.into());
        let margin = if self.is_refresher == Some(true) {
            Duration::ZERO
        } else {
            TIMEOUT.min(interval / 3)
        };
        self.expiry = self.is_refresher.map(|_| now + interval - margin);
        if !self.owes_offer {
            self.refresh = (self.is_refresher == Some(true)).then_some(now + interval / 2);
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Uac,
    Uas,
}

fn read(message: &Message<'_>) -> Option<(u32, Option<Role>)> {
    let interval = message.number(Header::SessionExpires)?.max(SHORTEST);
    let refresher = parameter(message.headers.get(Header::SessionExpires)?, "refresher");
    Some((
        interval,
        refresher.map(|it| if it.eq_ignore_ascii_case("uas") { Role::Uas } else { Role::Uac }),
    ))
}
