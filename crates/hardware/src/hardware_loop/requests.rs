//! What the rest of the daemon asks of the hardware loop.
//!
//! The requests are a state, not a queue: however many callers there are, the loop sees only the latest value of each
//! field. A one-off command, such as `ClearFault`, is a counter that the loop compares with its previous value.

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

/// How the hardware loop is to end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    PowerDown,
    /// Leaves everything as it is, for the next process to adopt.
    HandOver,
}

/// What the user last asked for. A field that is `None` takes its value from the configuration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct UserChoices {
    pub power: Option<Level>,
    pub brightness: Option<Brightness>,
    pub local_dimming: Option<bool>,
    /// When `power` was asked for, in seconds since 1970. It is set only where `power` overrides a schedule.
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

/// What the schedule makes of the request for power.
///
/// Time zone calculations are slow, so this is worked out before the requests are locked, and applied afterwards.
pub enum ScheduleDecision {
    NoSchedule,
    Scheduled {
        status: ScheduleStatus,
        /// The user's request for power, if it still overrides the schedule.
        power_override: Option<PowerOverride>,
    },
}

impl ScheduleDecision {
    /// `asked` is a request for power that is being made now. `clock` is read only if there is a schedule.
    pub fn new(
        schedule: Option<&Schedule>,
        choices: UserChoices,
        asked: Option<Level>,
        clock: impl FnOnce() -> LocalTime,
    ) -> Self {
        let Some(schedule) = schedule else { return Self::NoSchedule };
        let clock = clock();
        let asked = asked.map(|power| PowerOverride { on: power == Level::On, asked_at: clock.now });
        let (status, power_override) = schedule.decide(&clock, asked.or(choices.as_override()));
        Self::Scheduled { status, power_override }
    }
}

#[derive(Clone)]
pub struct Requests {
    /// This rises with every request, so that a caller can tell when its own has been seen.
    pub serial: u64,
    pub hardware: Arc<HardwarePlan>,
    pub choices: UserChoices,
    /// This rises when [`Self::power`] changes, so that a caller can tell when its request has been superseded.
    pub power_changes: u64,
    /// How long the latest change of brightness is to take.
    pub fade: Duration,
    pub brightness_changes: u64,
    pub fault_clearings: u64,
    pub wear_resets: u64,
    /// This rises when a device may have appeared.
    pub device_changes: u64,
    /// This keeps the panel off for a suspend. It expires, so that a missed resume cannot leave the panel dark.
    pub asleep_until: Option<Time>,
    /// This is `None` without a schedule.
    pub scheduled: Option<ScheduleStatus>,
    /// The latest reading of the temperature sensor, in degrees Celsius.
    pub temperature: Option<SensorReading>,
    /// The latest reading of the ambient light sensor, in lux.
    pub light: Option<SensorReading>,
    pub exit: Option<Exit>,
}

impl Requests {
    /// Returns the requests for a panel that has no saved state.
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
        match self.scheduled {
            // The schedule's status has taken any override into account.
            Some(schedule) => schedule.on.into(),
            None => self.choices.power.unwrap_or(Level::On),
        }
    }

    pub fn brightness(&self) -> Brightness {
        self.choices.brightness.unwrap_or(self.hardware.backlight.default_brightness)
    }

    pub fn local_dimming(&self) -> Level {
        self.choices.local_dimming.unwrap_or(self.hardware.backlight.default_local_dimming).into()
    }

    /// Asks for power where there is no schedule.
    pub fn set_power(&mut self, power: Level) {
        self.apply_schedule(ScheduleDecision::NoSchedule, Some(power));
    }

    /// `asked` must be the request that `decision` was made for.
    pub fn apply_schedule(&mut self, decision: ScheduleDecision, asked: Option<Level>) {
        let before = self.power();
        match decision {
            ScheduleDecision::Scheduled { status, power_override } => {
                self.scheduled = Some(status);
                self.choices.power = power_override.map(|request| request.on.into());
                self.choices.power_asked_at = power_override.map(|request| request.asked_at.as_second());
            }
            ScheduleDecision::NoSchedule => {
                self.scheduled = None;
                // An override ends with its schedule, or it would stand for ever.
                if self.choices.power_asked_at.is_some() {
                    self.choices.power = None;
                    self.choices.power_asked_at = None;
                }
                if asked.is_some() {
                    self.choices.power = asked;
                }
            }
        }
        if self.power() != before {
            self.power_changes += 1;
        }
    }

    pub fn fade_to(&mut self, brightness: Brightness, fade: Duration) {
        self.choices.brightness = Some(brightness);
        self.fade = fade;
        self.brightness_changes += 1;
    }

    /// Takes all the choices at once. Where there is a schedule, it must be applied again afterwards.
    pub fn replace_choices(&mut self, choices: UserChoices) {
        let power_before = self.power();
        self.choices = choices;
        self.fade = Duration::ZERO;
        self.brightness_changes += 1;
        if self.power() != power_before {
            self.power_changes += 1;
        }
    }

    /// Takes a new plan for the same wiring. A changed default for local dimming replaces the user's choice.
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
            self.fade = Duration::ZERO;
            self.brightness_changes += 1;
        }
    }
}
