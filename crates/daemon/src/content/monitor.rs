//! Watching what has the screen, and deciding when the fallback takes its place.

use paneld_base::time::Time;
use paneld_core::care::liveness::{Health, Holder, Limits, Liveness};
use paneld_graphics::drawing::motion::{Motion, Sight};

use super::Source;
use super::picture::Picture;

/// The `fallback` section, with its picture decoded.
pub struct Orders {
    pub limits: Limits,
    pub picture: Option<Picture>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Condition {
    pub health: Health,
    pub is_black: bool,
    pub shows_fallback: bool,
}

#[derive(Default)]
pub struct Sentry {
    pub orders: Option<Orders>,
    /// Of the daemon's own sources. The Wayland process looks at the apps.
    pub motion: Motion,
    liveness: Liveness,
    looks_black: bool,
    judge_at: Option<Time>,
}

impl Sentry {
    pub fn cut(&mut self, is_drawn: bool) {
        if is_drawn {
            self.motion.note_cut()
        } else {
            self.motion = Motion::default()
        }
        self.looks_black = false;
        self.liveness.moved();
    }

    pub fn take_orders(&mut self, orders: Option<Orders>) {
        let [old, new] = [&self.orders, &orders].map(|orders| orders.as_ref().map(|orders| orders.limits));
        if old != new {
            self.liveness.reconsider();
        }
        self.orders = orders;
    }

    pub fn see(&mut self, sight: Sight) {
        self.looks_black = sight.is_black;
        if sight.has_moved {
            self.liveness.moved();
        }
    }

    /// None without orders.
    pub fn judge(&mut self, holder: Holder, is_running: bool, now: Time) -> Option<Condition> {
        self.judge_at = None;
        let Some(Orders { limits, picture }) = &self.orders else {
            self.liveness = Liveness::default();
            return None;
        };
        self.judge_at = self.liveness.update(*limits, holder, self.looks_black, is_running, now);
        let health = self.liveness.health();
        let shows_fallback = health != Health::Normal && picture.is_some();
        Some(Condition { health, is_black: self.liveness.is_black() && !shows_fallback, shows_fallback })
    }

    pub fn fallback(&mut self) -> Option<&mut dyn Source> {
        Some(self.orders.as_mut()?.picture.as_mut()?)
    }

    pub fn wake_at(&self) -> Option<Time> {
        [self.motion.due(), self.judge_at].into_iter().flatten().min()
    }
}
