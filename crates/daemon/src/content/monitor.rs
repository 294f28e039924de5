//! Watching what has the screen, and deciding when the fallback takes its place.

use paneld_base::time::Time;
use paneld_core::care::liveness::{ContentHealth, ContentOwner, Liveness, LivenessLimits};
use paneld_graphics::drawing::motion::{MotionDetector, MotionSample};

use super::FrameSource;
use super::picture::Picture;

/// The `fallback` section, with its picture decoded.
pub struct MonitorSettings {
    pub limits: LivenessLimits,
    pub picture: Option<Picture>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ContentCondition {
    pub health: ContentHealth,
    pub is_black: bool,
    pub shows_fallback: bool,
}

#[derive(Default)]
pub struct ContentMonitor {
    pub orders: Option<MonitorSettings>,
    /// Of the daemon's own sources. The Wayland process looks at the apps.
    pub motion: MotionDetector,
    liveness: Liveness,
    looks_black: bool,
    judge_at: Option<Time>,
}

impl ContentMonitor {
    pub fn cut(&mut self, is_drawn: bool) {
        if is_drawn {
            self.motion.note_new_source()
        } else {
            self.motion = MotionDetector::default()
        }
        self.looks_black = false;
        self.liveness.moved();
    }

    pub fn take_orders(&mut self, orders: Option<MonitorSettings>) {
        let [old, new] = [&self.orders, &orders].map(|orders| orders.as_ref().map(|orders| orders.limits));
        if old != new {
            self.liveness.reconsider();
        }
        self.orders = orders;
    }

    pub fn see(&mut self, sight: MotionSample) {
        self.looks_black = sight.is_black;
        if sight.has_moved {
            self.liveness.moved();
        }
    }

    /// None without orders.
    pub fn judge(&mut self, holder: ContentOwner, is_running: bool, now: Time) -> Option<ContentCondition> {
        self.judge_at = None;
        let Some(MonitorSettings { limits, picture }) = &self.orders else {
            self.liveness = Liveness::default();
            return None;
        };
        self.judge_at = self.liveness.update(*limits, holder, self.looks_black, is_running, now);
        let health = self.liveness.health();
        let shows_fallback = health != ContentHealth::Normal && picture.is_some();
        Some(ContentCondition { health, is_black: self.liveness.is_black() && !shows_fallback, shows_fallback })
    }

    pub fn fallback(&mut self) -> Option<&mut dyn FrameSource> {
        Some(self.orders.as_mut()?.picture.as_mut()?)
    }

    pub fn wake_at(&self) -> Option<Time> {
        [self.motion.due(), self.judge_at].into_iter().flatten().min()
    }
}
