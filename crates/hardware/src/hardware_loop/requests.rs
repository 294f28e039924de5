//! What the panel is asked to be. This is a state, not a queue: however many callers there are,
//! the hardware loop sees only the latest of each wish.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use paneld_base::time::Time;
use paneld_core::care::reading::SensorReading;
use paneld_core::config::HardwarePlan;
use paneld_core::panel::brightness::Brightness;
use paneld_core::power::Level;
use paneld_core::schedule::{LocalTime, PowerOverride, Schedule, ScheduleStatus};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    PowerDown,
    /// Leave everything as it is, for the next process to adopt.
    HandOver,
}

/// What the user last asked for. None leaves it to the configuration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct UserChoices {
    pub power: Option<Level>,
    pub brightness: Option<Brightness>,
    pub local_dimming: Option<bool>,
    /// Under a schedule: when `power` was asked for, in seconds since 1970.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power_asked_at: Option<i64>,
}

impl UserChoices {
    fn as_override(&self) -> Option<PowerOverride> {
        Some(PowerOverride {
            on: self.power? == Level::On,
            asked_at: Timestamp::from_second(self.power_asked_at?).ok()?,
        })
    }
}

/// What the schedule makes of the request for power. It takes long enough to be worked out apart from the requests.
pub struct ScheduleDecision(Option<(ScheduleStatus, Option<PowerOverride>)>);

impl ScheduleDecision {
    /// `asked` is a request that is being made now.
    pub fn new(
        schedule: Option<&Schedule>,
        choices: UserChoices,
        asked: Option<Level>,
        clock: impl FnOnce() -> LocalTime,
    ) -> Self {
        Self(schedule.map(|schedule| {
            let clock = clock();
            let asked = asked.map(|power| PowerOverride { on: power == Level::On, asked_at: clock.now });
            schedule.decide(&clock, asked.or(choices.as_override()))
        }))
    }
}

#[derive(Clone)]
pub struct Requests {
    /// Rises with every request, so that a caller can tell when its own has been seen.
    pub serial: u64,
    pub hardware: Arc<HardwarePlan>,
    pub choices: UserChoices,
    pub power_changes: u64,
    pub fade: Duration,
    pub brightness_changes: u64,
    pub fault_clearings: u64,
    pub wear_resets: u64,
    /// Rises when a device may have come.
    pub device_changes: u64,
    /// Keeps the panel off for a suspend. It lapses, so that a lost wake-up cannot leave it dark.
    pub asleep_until: Option<Time>,
    pub scheduled: Option<ScheduleStatus>,
    pub temperature: Option<SensorReading>,
    pub light: Option<SensorReading>,
    pub exit: Option<Exit>,
}

impl Requests {
    /// What is asked of a panel that has no saved state.
    pub fn new(hardware: Arc<HardwarePlan>) -> Self {
        Self {
            serial: 0,
            hardware,
            choices: UserChoices::default(),
            power_changes: 0,
            fade: Duration::ZERO,
            brightness_changes: 0,
            fault_clearings: 0,
            wear_resets: 0,
            device_changes: 0,
            asleep_until: None,
            scheduled: None,
            temperature: None,
            light: None,
            exit: None,
        }
    }

    pub fn power(&self) -> Level {
        self.scheduled.map(|verdict| verdict.on.into()).or(self.choices.power).unwrap_or(Level::On)
    }

    pub fn brightness(&self) -> Brightness {
        self.choices.brightness.unwrap_or(self.hardware.backlight.default_brightness)
    }

    pub fn local_dimming(&self) -> Level {
        self.choices.local_dimming.unwrap_or(self.hardware.backlight.default_local_dimming).into()
    }

    /// Asks for power where there is no schedule.
    pub fn set_power(&mut self, power: Level) {
        self.apply_schedule(ScheduleDecision(None), Some(power));
    }

    pub fn apply_schedule(&mut self, ScheduleDecision(ruling): ScheduleDecision, asked: Option<Level>) {
        let before = self.power();
        (self.choices.power, self.choices.power_asked_at) = match ruling {
            Some((_, wish)) => wish.map(|wish| (wish.on.into(), wish.asked_at.as_second())).unzip(),
            // An override ends with its schedule, or it would stand for ever.
            None => (asked.or(self.choices.power.filter(|_| self.choices.power_asked_at.is_none())), None),
        };
        self.scheduled = ruling.map(|(verdict, _)| verdict);
        self.power_changes += u64::from(self.power() != before);
    }

    pub fn fade_to(&mut self, brightness: Brightness, fade: Duration) {
        (self.choices.brightness, self.fade) = (Some(brightness), fade);
        self.brightness_changes += 1;
    }

    /// Takes a setup with the same wiring. A change of `local_dimming` overrides the bus's choice.
    pub fn reconfigure(&mut self, hardware: Arc<HardwarePlan>) {
        if hardware.backlight.default_local_dimming != self.hardware.backlight.default_local_dimming {
            self.choices.local_dimming = None;
        }
        if hardware.care.ambient_curve.is_none() {
            self.light = None;
        }
        let before = self.brightness();
        self.hardware = hardware;
        if self.brightness() != before {
            (self.fade, self.brightness_changes) = (Duration::ZERO, self.brightness_changes + 1);
        }
    }
}
