//! Counts how much of its life a panel has used. The daemon saves these counters across reboots.

use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Wear {
    /// How long the LCD has been powered.
    pub panel_seconds: f64,
    /// How long the backlight has been on.
    pub backlight_seconds: f64,
    pub power_cycles: u64,
    pub faults: u64,
}

impl Wear {
    pub fn plus(self, other: Self) -> Self {
        Self {
            panel_seconds: self.panel_seconds + other.panel_seconds,
            backlight_seconds: self.backlight_seconds + other.backlight_seconds,
            power_cycles: self.power_cycles.saturating_add(other.power_cycles),
            faults: self.faults.saturating_add(other.faults),
        }
    }

    pub fn add_time(&mut self, span: Duration, powered: bool, lit: bool) {
        if powered {
            self.panel_seconds += span.as_secs_f64();
        }
        if lit {
            self.backlight_seconds += span.as_secs_f64();
        }
    }
}
