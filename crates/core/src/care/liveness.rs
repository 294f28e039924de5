//! Detects content that has frozen, has gone away or stays black.
//!
//! Nobody watches a sign, so the daemon reports these states, and can show a fallback picture. Time counts only while
//! the video runs, because an app cannot draw without it.

use std::time::Duration;

use paneld_base::keyword::keywords;
use paneld_base::time::Time;

/// A black picture is reported after this long, which is longer than a fade between two clips.
const BLACK_AFTER: Duration = Duration::from_secs(5);
/// How long the first app may take to draw, unless `frozen_s` is set.
const START_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LivenessLimits {
    /// How long an app or a stream may show no motion. `None` allows any time.
    pub frozen: Option<Duration>,
    /// How long the last frame may stay after its app or stream has ended.
    pub gone: Duration,
}

keywords! {
    /// The kind of source that is on screen.
    #[derive(Default)]
    pub enum ContentOwner {
        /// No app or caller has shown anything yet, so the screen has the splash, or is black without one.
        #[default]
        Nothing = "splash",
        /// A caller's picture or pattern is shown. It is not expected to move.
        Fixed = "fixed",
        /// An app or a stream is running.
        Live = "live",
        /// An app or a stream has ended, and its last frame is still shown.
        Gone = "ended",
    }
}

keywords! {
    #[derive(Default)]
    pub enum ContentHealth {
        #[default]
        Normal = "normal",
        Frozen = "frozen",
        Gone = "gone",
    }
}

#[derive(Default)]
pub struct Liveness {
    owner: ContentOwner,
    /// When the content last moved or changed its owner. `None` means that the next update with video starts the count.
    quiet_since: Option<Time>,
    black_since: Option<Time>,
    health: ContentHealth,
    is_black: bool,
}

impl Liveness {
    /// Records that the content has changed.
    pub fn moved(&mut self) {
        self.quiet_since = None;
        self.health = ContentHealth::Normal;
    }

    /// Makes the next update decide afresh. This is for new limits, which may allow what the old ones did not.
    pub fn reconsider(&mut self) {
        self.health = ContentHealth::Normal;
    }

    /// Updates the health, and returns when it may next change by itself.
    ///
    /// `looks_black` describes the frame on screen, and `is_running` says whether the video runs.
    pub fn update(
        &mut self,
        limits: LivenessLimits,
        owner: ContentOwner,
        looks_black: bool,
        is_running: bool,
        now: Time,
    ) -> Option<Time> {
        if owner != self.owner {
            self.owner = owner;
            match owner {
                // A frozen app that exits gets no further grace period.
                ContentOwner::Gone if self.health == ContentHealth::Frozen => self.health = ContentHealth::Gone,
                ContentOwner::Gone => self.quiet_since = None,
                _ => self.moved(),
            }
        }
        self.quiet_since = if is_running { self.quiet_since.or(Some(now)) } else { None };
        self.black_since = if is_running && looks_black { self.black_since.or(Some(now)) } else { None };
        let (timeout, health_after_timeout) = match owner {
            ContentOwner::Nothing => (Some(limits.frozen.unwrap_or(START_TIMEOUT)), ContentHealth::Gone),
            ContentOwner::Fixed => (None, ContentHealth::Normal),
            ContentOwner::Live => (limits.frozen, ContentHealth::Frozen),
            ContentOwner::Gone => (Some(limits.gone), ContentHealth::Gone),
        };
        let due = self.quiet_since.zip(timeout).map(|(since, timeout)| since + timeout);
        if due.is_some_and(|due| due <= now) {
            self.health = health_after_timeout;
        } else if timeout.is_none() {
            self.health = ContentHealth::Normal;
        }
        let black_due = self.black_since.map(|since| since + BLACK_AFTER);
        self.is_black = black_due.is_some_and(|due| due <= now);
        [due, black_due].into_iter().flatten().filter(|&due| due > now).min()
    }

    pub fn health(&self) -> ContentHealth {
        self.health
    }

    pub fn is_black(&self) -> bool {
        self.is_black
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays a script with a letter for each second: Nothing, Fixed, Live, Moving, Gone, or '-' while the video is off.
    /// Returns the health in each second: 'f' for frozen, 'g' for gone, or '.' for normal.
    fn play(frozen: Option<u64>, script: &str) -> String {
        let limits = LivenessLimits { frozen: frozen.map(Duration::from_secs), gone: Duration::from_secs(2) };
        let mut liveness = Liveness::default();
        let step = |(second, letter)| {
            let owner = match letter {
                'N' => ContentOwner::Nothing,
                'F' => ContentOwner::Fixed,
                'G' => ContentOwner::Gone,
                _ => ContentOwner::Live,
            };
            if letter == 'M' {
                liveness.moved();
            }
            liveness.update(limits, owner, false, letter != '-', Time(Duration::from_secs(second)));
            liveness.health().word().replace("normal", ".").remove(0)
        };
        (0..).zip(script.chars()).map(step).collect()
    }

    #[test]
    fn only_an_app_or_a_stream_freezes_and_only_while_it_could_draw() {
        for (frozen, script, expected) in [
            (Some(3), "MLLLLMLLMLL", "...ff......"),
            (Some(3), "FFFFFFLLLLF", ".........f."),
            (Some(3), "ML-----LLLL", "..........f"),
            (Some(3), "MLLL---LLLM", "...fffffff."),
            (Some(3), "MGGGGLLGLLL", "...gg......"),
            (Some(3), "MLLLGGGMLLL", "...fggg...f"),
            (Some(3), "NNNNNMLFFFF", "...gg......"),
            (None, "MLLLLLLGGGG", ".........gg"),
        ] {
            assert_eq!(play(frozen, script), expected, "{script}");
        }
    }

    #[test]
    fn black_counts_once_it_has_lasted() {
        let mut liveness = Liveness::default();
        let limits = LivenessLimits { frozen: None, gone: Duration::ZERO };
        let mut at = |second, is_black| {
            let due = liveness.update(limits, ContentOwner::Live, is_black, true, Time(Duration::from_secs(second)));
            (liveness.is_black(), due.map(|due| due.0.as_secs()))
        };
        let seen = [at(0, true), at(4, false), at(6, true), at(11, true), at(12, false)];
        assert_eq!(seen, [(false, Some(5)), (false, None), (false, Some(11)), (true, None), (false, None)]);
    }
}
