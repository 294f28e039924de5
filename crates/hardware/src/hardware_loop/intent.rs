//! What the requests, and what stands in their way, make of the panel.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::panel::brightness::Brightness;
use paneld_core::power::Level;
use paneld_core::power::plan::PowerStage;

use super::requests::{Exit, Requests};

/// How long an exit waits for a signal that does not follow.
const STOP_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Intent {
    requests: Requests,
    exiting_since: Option<Time>,
}

/// What a new state of the requests asks for beyond the old.
pub struct Changes {
    pub brightness: bool,
    pub clear_fault: bool,
    pub devices: bool,
    pub reset_wear: bool,
    pub hardware: bool,
}

/// What the loop knows that the callers do not.
pub struct Circumstances {
    /// Heat or an outage.
    pub must_be_down: bool,
    /// Whether a compositor's video runs. None if the video is paneld's own.
    pub followed_video: Option<bool>,
    pub backlight_is_faulty: bool,
    pub wants_light: bool,
}

impl Intent {
    pub fn new(requests: Requests) -> Self {
        Self { requests, exiting_since: None }
    }

    pub fn requests(&self) -> &Requests {
        &self.requests
    }

    pub fn take(&mut self, new: Requests, now: Time) -> Changes {
        let (old, new) = (std::mem::replace(&mut self.requests, new), &self.requests);
        self.exiting_since = self.exiting_since.or(new.exit.map(|_| now));
        Changes {
            brightness: new.brightness_changes != old.brightness_changes,
            clear_fault: new.fault_clearings != old.fault_clearings,
            devices: new.device_changes != old.device_changes,
            reset_wear: new.wear_resets != old.wear_resets,
            hardware: !std::sync::Arc::ptr_eq(&new.hardware, &old.hardware),
        }
    }

    pub fn is_stopping(&self) -> bool {
        self.requests.exit == Some(Exit::PowerDown)
    }

    pub fn has_lost_patience(&self, now: Time) -> bool {
        self.exiting_since.is_some_and(|since| now - since >= STOP_TIMEOUT)
    }

    pub fn asleep_until(&self, now: Time) -> Option<Time> {
        self.requests.asleep_until.filter(|&until| now < until)
    }

    fn is_asked_down(&self, now: Time) -> bool {
        self.is_stopping() || self.requests.power() == Level::Off || self.asleep_until(now).is_some()
    }

    pub fn asks_for_light(&self, now: Time) -> bool {
        !self.is_asked_down(now) && self.requests.brightness() != Brightness::DARK
    }

    pub fn stage(&self, circumstances: Circumstances, now: Time) -> PowerStage {
        match (self.is_asked_down(now) || circumstances.must_be_down, circumstances.followed_video) {
            (true, None) => PowerStage::Off,
            (true, Some(false)) if self.is_stopping() => PowerStage::Off,
            // A compositor may start its video at any moment, and must find the panel powered.
            (true, Some(_)) | (false, Some(false)) => PowerStage::Supplied,
            _ if circumstances.backlight_is_faulty => PowerStage::Lcd,
            _ if circumstances.wants_light => PowerStage::Lit,
            _ => PowerStage::Dark,
        }
    }
}
