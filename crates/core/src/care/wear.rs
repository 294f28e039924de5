//! How much of its life a panel has used.

use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Wear {
    pub panel_seconds: f64,
    pub backlight_seconds: f64,
    pub power_cycles: u64,
    pub faults: u64,
}

impl Wear {
    pub fn add_time(&mut self, span: Duration, powered: bool, lit: bool) {
        self.panel_seconds += if powered { span.as_secs_f64() } else { 0.0 };
        self.backlight_seconds += if lit { span.as_secs_f64() } else { 0.0 };
    }
}
