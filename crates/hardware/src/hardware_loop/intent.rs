//! Holds the latest requests, and decides from them and from the panel's condition how far up the panel should be.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::panel::brightness::Brightness;
use paneld_core::power::Level;
use paneld_core::power::plan::PowerStage;

use super::requests::{Exit, Requests};

/// How long an exit waits for a signal that does not switch.
const EXIT_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Intent {
    requests: Requests,
    exiting_since: Option<Time>,
}

/// What differs between the new requests and the previous ones.
pub struct RequestChanges {
    pub brightness: bool,
    pub clear_fault: bool,
    /// A device may have appeared.
    pub devices: bool,
    pub reset_wear: bool,
    /// The configuration has been reloaded.
    pub hardware: bool,
}

/// What the hardware loop knows of the panel, which may overrule the requests.
pub struct PanelConditions {
    /// The panel is too hot, or a recovery is under way.
    pub must_be_down: bool,
    /// The level of a compositor's video, or `None` if paneld drives the display itself.
    pub compositor_video: Option<Level>,
    pub backlight_is_faulty: bool,
    /// The brightness is above 0, or is still fading down to it.
    pub wants_light: bool,
}

impl Intent {
    pub fn new(requests: Requests) -> Self {
        Self { requests, exiting_since: None }
    }

    pub fn requests(&self) -> &Requests {
        &self.requests
    }

    pub fn replace_requests(&mut self, new: Requests, now: Time) -> RequestChanges {
        let old = &self.requests;
        let changes = RequestChanges {
            brightness: new.brightness_changes != old.brightness_changes,
            clear_fault: new.fault_clearings != old.fault_clearings,
            devices: new.device_changes != old.device_changes,
            reset_wear: new.wear_resets != old.wear_resets,
            hardware: !Arc::ptr_eq(&new.hardware, &old.hardware),
        };
        if new.exit.is_some() && self.exiting_since.is_none() {
            self.exiting_since = Some(now);
        }
        self.requests = new;
        changes
    }

    /// Returns whether the process is to power down and exit.
    pub fn is_stopping(&self) -> bool {
        self.requests.exit == Some(Exit::PowerDown)
    }

    pub fn has_exit_timed_out(&self, now: Time) -> bool {
        self.exiting_since.is_some_and(|since| now - since >= EXIT_TIMEOUT)
    }

    /// Returns when the request to stay off for a suspend expires, if one is in force.
    pub fn asleep_until(&self, now: Time) -> Option<Time> {
        self.requests.asleep_until.filter(|&until| now < until)
    }

    fn asks_for_power_off(&self, now: Time) -> bool {
        self.is_stopping() || self.requests.power() == Level::Off || self.asleep_until(now).is_some()
    }

    pub fn asks_for_light(&self, now: Time) -> bool {
        !self.asks_for_power_off(now) && self.requests.brightness() != Brightness::DARK
    }

    pub fn stage(&self, conditions: PanelConditions, now: Time) -> PowerStage {
        let must_be_down = self.asks_for_power_off(now) || conditions.must_be_down;
        match conditions.compositor_video {
            None if must_be_down => PowerStage::Off,
            Some(Level::Off) if self.is_stopping() => PowerStage::Off,
            // A compositor may start its video at any moment, and must find the panel powered.
            Some(Level::Off) => PowerStage::Supplied,
            Some(Level::On) if must_be_down => PowerStage::Supplied,
            _ if conditions.backlight_is_faulty => PowerStage::Lcd,
            _ if conditions.wants_light => PowerStage::Lit,
            _ => PowerStage::Dark,
        }
    }
}
