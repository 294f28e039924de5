//! Watches whether the content is alive, and decides when the fallback picture covers it.
//!
//! This is one of the painter's parts, and does no I/O. It alone knows whether the fallback is shown, and it returns
//! every change to that as a [`FallbackChange`].

use paneld_base::time::Time;
use paneld_core::care::liveness::{ContentHealth, ContentOwner, Liveness, LivenessLimits};
use paneld_graphics::drawing::motion::{MotionDetector, MotionSample};
use paneld_graphics::pixels::fingerprint::{Fingerprint, Sampling};

use super::picture::Picture;
use super::{FrameSource, SourceKind};

/// The configuration's `fallback` section, with its picture decoded.
pub struct MonitorSettings {
    pub limits: LivenessLimits,
    /// Without a picture, content that has frozen or gone is reported but stays on screen.
    pub picture: Option<Picture>,
}

/// What the status says of the content.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ContentCondition {
    pub owner: ContentOwner,
    /// Whether the source's pixels were black at the last sample, and are not covered by the fallback.
    pub looks_black: bool,
    /// Whether the configuration has a `fallback` section. Without one, the fields below keep their defaults.
    pub is_watched: bool,
    pub health: ContentHealth,
    /// Whether the screen has been black for some seconds.
    pub is_black: bool,
    pub shows_fallback: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FallbackChange {
    /// The fallback now covers content of this health.
    Shown(ContentHealth),
    /// A reload has brought a new picture while the fallback is shown.
    Replaced,
    Ended(FallbackEnd),
}

/// Why the fallback is no longer shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FallbackEnd {
    ContentRecovered,
    NewSource,
    /// A reload has left the configuration without a picture.
    Removed,
    /// The picture could not be drawn.
    Unreadable,
}

impl FallbackChange {
    /// Returns whether the change restarts the timing against image sticking, as a change in the content does.
    pub fn counts_as_motion(self) -> bool {
        matches!(self, Self::Shown(_) | Self::Ended(FallbackEnd::ContentRecovered | FallbackEnd::NewSource))
    }
}

#[derive(Default)]
enum FallbackState {
    #[default]
    NoPicture,
    Ready(Box<dyn FrameSource>),
    Shown(Box<dyn FrameSource>),
}

#[derive(Default)]
pub(super) struct ContentMonitor {
    /// This is `None` if the configuration has no `fallback` section.
    limits: Option<LivenessLimits>,
    /// This is `None` until the first update.
    owner: Option<ContentOwner>,
    fallback: FallbackState,
    /// This samples only the sources that the painter draws. The Wayland process samples the apps.
    motion: MotionDetector,
    liveness: Liveness,
    last_sample_was_black: bool,
    /// When the content's health will change if nothing else happens.
    update_at: Option<Time>,
}

impl ContentMonitor {
    /// Takes new settings. A fallback that is shown stays so, with the new picture, at least until the next update.
    #[must_use]
    pub fn configure(
        &mut self,
        limits: Option<LivenessLimits>,
        picture: Option<Box<dyn FrameSource>>,
    ) -> Option<FallbackChange> {
        if limits != self.limits {
            self.liveness.reconsider();
        }
        self.limits = limits;
        match picture {
            Some(picture) if self.shows_fallback() => {
                self.fallback = FallbackState::Shown(picture);
                Some(FallbackChange::Replaced)
            }
            Some(picture) => {
                self.fallback = FallbackState::Ready(picture);
                None
            }
            None => self.drop_fallback(FallbackEnd::Removed),
        }
    }

    /// Starts afresh for a source of this kind.
    #[must_use]
    pub fn change_source(&mut self, kind: SourceKind) -> Option<FallbackChange> {
        match kind {
            SourceKind::Pattern | SourceKind::Image | SourceKind::Stream => self.motion.note_new_source(),
            SourceKind::Wayland | SourceKind::Held => self.motion = MotionDetector::default(),
        }
        self.last_sample_was_black = false;
        self.liveness.moved();
        self.end_fallback(FallbackEnd::NewSource)
    }

    /// Does without a fallback until the next reload, since its picture could not be drawn.
    #[must_use]
    pub fn drop_unreadable_fallback(&mut self) -> Option<FallbackChange> {
        self.drop_fallback(FallbackEnd::Unreadable)
    }

    /// Notes that the source has a new frame, whose pixels may or may not differ from the last.
    pub fn note_frame(&mut self) {
        self.motion.note_frame();
    }

    pub fn is_sample_due(&self, now: Time) -> bool {
        self.motion.due().is_some_and(|due| due <= now)
    }

    /// Compares the source's pixels, which `read` gives, with those of the last sample.
    pub fn sample(&mut self, now: Time, read: impl FnMut(Sampling) -> Option<Fingerprint>) -> Option<MotionSample> {
        self.motion.sample(now, read)
    }

    pub fn note_sample(&mut self, sample: MotionSample) {
        self.last_sample_was_black = sample.is_black;
        if sample.has_moved {
            self.liveness.moved();
        }
    }

    /// Updates the content's health, and shows or ends the fallback to match.
    #[must_use]
    pub fn update(&mut self, owner: ContentOwner, is_video_running: bool, now: Time) -> Option<FallbackChange> {
        self.owner = Some(owner);
        let Some(limits) = self.limits else {
            self.liveness = Liveness::default();
            self.update_at = None;
            return None;
        };
        self.update_at = self.liveness.update(limits, owner, self.last_sample_was_black, is_video_running, now);
        match self.liveness.health() {
            ContentHealth::Normal => self.end_fallback(FallbackEnd::ContentRecovered),
            health => self.show_fallback(health),
        }
    }

    /// Returns `None` until the first update.
    pub fn condition(&self) -> Option<ContentCondition> {
        let shows_fallback = self.shows_fallback();
        Some(ContentCondition {
            owner: self.owner?,
            looks_black: self.last_sample_was_black && !shows_fallback,
            is_watched: self.limits.is_some(),
            health: self.liveness.health(),
            is_black: self.liveness.is_black() && !shows_fallback,
            shows_fallback,
        })
    }

    pub fn shows_fallback(&self) -> bool {
        matches!(self.fallback, FallbackState::Shown(_))
    }

    /// Returns the fallback picture while it is shown.
    pub fn shown_fallback_mut(&mut self) -> Option<&mut dyn FrameSource> {
        match &mut self.fallback {
            FallbackState::Shown(picture) => Some(picture.as_mut()),
            _ => None,
        }
    }

    pub fn wake_at(&self) -> Option<Time> {
        [self.motion.due(), self.update_at].into_iter().flatten().min()
    }

    fn show_fallback(&mut self, health: ContentHealth) -> Option<FallbackChange> {
        match std::mem::take(&mut self.fallback) {
            FallbackState::Ready(picture) => {
                self.fallback = FallbackState::Shown(picture);
                Some(FallbackChange::Shown(health))
            }
            unchanged => {
                self.fallback = unchanged;
                None
            }
        }
    }

    fn end_fallback(&mut self, reason: FallbackEnd) -> Option<FallbackChange> {
        match std::mem::take(&mut self.fallback) {
            FallbackState::Shown(picture) => {
                self.fallback = FallbackState::Ready(picture);
                Some(FallbackChange::Ended(reason))
            }
            unchanged => {
                self.fallback = unchanged;
                None
            }
        }
    }

    fn drop_fallback(&mut self, reason: FallbackEnd) -> Option<FallbackChange> {
        let change = self.end_fallback(reason);
        self.fallback = FallbackState::NoPicture;
        change
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::content::pattern::{Pattern, PatternSource};

    const LIMITS: LivenessLimits =
        LivenessLimits { frozen: Some(Duration::from_secs(10)), gone: Duration::from_secs(2) };

    const HEALTHY: ContentCondition = ContentCondition {
        owner: ContentOwner::Live,
        looks_black: false,
        is_watched: true,
        health: ContentHealth::Normal,
        is_black: false,
        shows_fallback: false,
    };

    fn at(second: u64) -> Time {
        Time(Duration::from_secs(second))
    }

    fn picture() -> Option<Box<dyn FrameSource>> {
        Some(Box::new(PatternSource::new(Pattern::Blue)))
    }

    fn update(monitor: &mut ContentMonitor, second: u64) -> Option<FallbackChange> {
        monitor.update(ContentOwner::Live, true, at(second))
    }

    fn ended(reason: FallbackEnd) -> Option<FallbackChange> {
        Some(FallbackChange::Ended(reason))
    }

    /// Returns a monitor whose fallback has covered a black and frozen app since second 10.
    fn covering_a_frozen_app() -> ContentMonitor {
        let mut monitor = ContentMonitor::default();
        assert_eq!(monitor.configure(Some(LIMITS), picture()), None);
        monitor.note_sample(MotionSample { has_moved: true, is_black: true });
        assert_eq!(update(&mut monitor, 0), None);
        assert_eq!(update(&mut monitor, 9), None);
        assert_eq!(monitor.wake_at(), Some(at(10)));
        assert_eq!(update(&mut monitor, 10), Some(FallbackChange::Shown(ContentHealth::Frozen)));
        monitor
    }

    #[test]
    fn the_fallback_covers_frozen_content_until_that_moves() {
        let mut monitor = covering_a_frozen_app();
        let covered = ContentCondition { health: ContentHealth::Frozen, shows_fallback: true, ..HEALTHY };
        assert_eq!(monitor.condition(), Some(covered));
        monitor.note_sample(MotionSample { has_moved: false, is_black: true });
        assert_eq!(update(&mut monitor, 11), None);
        monitor.note_sample(MotionSample { has_moved: true, is_black: false });
        assert_eq!(update(&mut monitor, 12), ended(FallbackEnd::ContentRecovered));
        assert_eq!(monitor.condition(), Some(HEALTHY));
    }

    #[test]
    fn a_new_source_ends_the_fallback_at_once_and_gets_the_whole_limit() {
        let mut monitor = covering_a_frozen_app();
        assert_eq!(monitor.change_source(SourceKind::Wayland), ended(FallbackEnd::NewSource));
        assert_eq!(update(&mut monitor, 11), None);
        assert_eq!(update(&mut monitor, 20), None);
        assert_eq!(update(&mut monitor, 21), Some(FallbackChange::Shown(ContentHealth::Frozen)));
    }

    #[test]
    fn a_reload_replaces_the_picture_or_allows_the_content_or_stops_the_watching() {
        let mut monitor = covering_a_frozen_app();
        assert_eq!(monitor.configure(Some(LIMITS), picture()), Some(FallbackChange::Replaced));
        assert_eq!(update(&mut monitor, 11), None);
        let longer = LivenessLimits { frozen: Some(Duration::from_secs(60)), ..LIMITS };
        assert_eq!(monitor.configure(Some(longer), picture()), Some(FallbackChange::Replaced));
        assert_eq!(update(&mut monitor, 12), ended(FallbackEnd::ContentRecovered));

        let mut monitor = covering_a_frozen_app();
        assert_eq!(monitor.configure(None, None), ended(FallbackEnd::Removed));
        assert_eq!(update(&mut monitor, 11), None);
        assert_eq!(monitor.condition(), Some(ContentCondition { is_watched: false, looks_black: true, ..HEALTHY }));
        assert_eq!(monitor.wake_at(), None);
    }

    #[test]
    fn an_unreadable_fallback_is_not_tried_again_but_the_content_is_still_reported() {
        let mut monitor = covering_a_frozen_app();
        assert_eq!(monitor.drop_unreadable_fallback(), ended(FallbackEnd::Unreadable));
        assert_eq!(update(&mut monitor, 11), None);
        let uncovered =
            ContentCondition { health: ContentHealth::Frozen, looks_black: true, is_black: true, ..HEALTHY };
        assert_eq!(monitor.condition(), Some(uncovered));
    }

    #[test]
    fn only_a_source_that_the_painter_draws_is_sampled_here() {
        let mut monitor = ContentMonitor::default();
        assert_eq!(monitor.change_source(SourceKind::Stream), None);
        assert!(monitor.is_sample_due(at(1)));
        assert_eq!(monitor.change_source(SourceKind::Wayland), None);
        assert!(!monitor.is_sample_due(at(1)));
    }
}
