//! Whether the content is alive: frozen, gone or black.

use std::time::Duration;

use paneld_base::keyword::keywords;
use paneld_base::time::Time;

/// Longer than a fade between two clips.
const BLACK_AFTER: Duration = Duration::from_secs(5);
/// How long the first app may take, unless `frozen_s` is set.
const START_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LivenessLimits {
    pub frozen: Option<Duration>,
    pub gone: Duration,
}

/// What has the screen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum ContentOwner {
    /// The black that stands for no splash.
    #[default]
    Nothing,
    /// A picture or a pattern, which is meant to be as it is.
    Fixed,
    /// An app or a stream.
    Live,
    /// Its last frame.
    Gone,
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
    holder: ContentOwner,
    /// The last motion, or change of holder. None while the video is off, when apps cannot draw.
    quiet_since: Option<Time>,
    black_since: Option<Time>,
    health: ContentHealth,
    is_black: bool,
}

impl Liveness {
    pub fn moved(&mut self) {
        (self.quiet_since, self.health) = (None, ContentHealth::Normal);
    }

    /// For new limits, which may allow what the old did not.
    pub fn reconsider(&mut self) {
        self.health = ContentHealth::Normal;
    }

    /// `looks_black` is of what is on screen. Returns when to come back.
    pub fn update(
        &mut self,
        limits: LivenessLimits,
        holder: ContentOwner,
        looks_black: bool,
        is_running: bool,
        now: Time,
    ) -> Option<Time> {
        match (std::mem::replace(&mut self.holder, holder), holder) {
            (old, new) if old == new => {}
            (_, ContentOwner::Gone) if self.health == ContentHealth::Frozen => self.health = ContentHealth::Gone,
            (_, ContentOwner::Gone) => self.quiet_since = None,
            _ => self.moved(),
        }
        self.quiet_since = is_running.then(|| self.quiet_since.unwrap_or(now));
        self.black_since = (is_running && looks_black).then(|| self.black_since.unwrap_or(now));
        let (patience, after) = match holder {
            ContentOwner::Nothing => (Some(limits.frozen.unwrap_or(START_TIMEOUT)), ContentHealth::Gone),
            ContentOwner::Fixed => (None, ContentHealth::Normal),
            ContentOwner::Live => (limits.frozen, ContentHealth::Frozen),
            ContentOwner::Gone => (Some(limits.gone), ContentHealth::Gone),
        };
        let due = self.quiet_since.zip(patience).map(|(since, patience)| since + patience);
        if due.is_some_and(|due| due <= now) {
            self.health = after;
        } else if patience.is_none() {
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

    /// A letter for each second. In: Nothing, Fixed, Live, Moving, Gone, or '-' while the video is off. Out: frozen, gone or '.'.
    fn play(frozen: Option<u64>, script: &str) -> String {
        let limits = LivenessLimits { frozen: frozen.map(Duration::from_secs), gone: Duration::from_secs(2) };
        let mut liveness = Liveness::default();
        let step = |(second, letter)| {
            let holder = match letter {
                'N' => ContentOwner::Nothing,
                'F' => ContentOwner::Fixed,
                'G' => ContentOwner::Gone,
                _ => ContentOwner::Live,
            };
            (letter == 'M').then(|| liveness.moved());
            liveness.update(limits, holder, false, letter != '-', Time(Duration::from_secs(second)));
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
        let (mut liveness, limits) = (Liveness::default(), LivenessLimits { frozen: None, gone: Duration::ZERO });
        let mut at = |second, is_black| {
            let due = liveness.update(limits, ContentOwner::Live, is_black, true, Time(Duration::from_secs(second)));
            (liveness.is_black(), due.map(|due| due.0.as_secs()))
        };
        let seen = [at(0, true), at(4, false), at(6, true), at(11, true), at(12, false)];
        assert_eq!(seen, [(false, Some(5)), (false, None), (false, Some(11)), (true, None), (false, None)]);
    }
}
