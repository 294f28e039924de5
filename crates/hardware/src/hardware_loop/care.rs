//! What is kept for the panel's long life: its heat, its still picture and its wear, and the light around it.

use paneld_base::time::Time;
use paneld_core::care::ambient::AmbientFilter;
use paneld_core::care::heat::{HeatMonitor, HeatState};
use paneld_core::care::reading::SensorReading;
use paneld_core::care::stillness::StillnessMonitor;
use paneld_core::care::wear::Wear;
use paneld_core::config::HardwarePlan;
use paneld_core::fault::Fault;

use super::action::{Action, Next};
use super::state::ControllerState;

pub struct PanelCare {
    heat: Option<HeatMonitor>,
    temperature_was_read: bool,
    ambient: Option<AmbientFilter>,
    stillness: StillnessMonitor,
    wear: Wear,
    worn_to: Time,
}

/// The highest brightness that the heat allows.
pub struct Ceiling {
    pub level: f64,
    /// It comes from the first reading.
    pub was_due_all_along: bool,
}

impl PanelCare {
    pub fn new(hardware: &HardwarePlan, memory: &ControllerState, wear: Wear, now: Time) -> Self {
        Self {
            heat: hardware.care.heat.map(|limits| HeatMonitor::new(limits, memory.heat, now)),
            temperature_was_read: false,
            ambient: hardware
                .care
                .ambient_curve
                .as_ref()
                .map(|curve| AmbientFilter::new(curve[..].into(), memory.ambient_level, now)),
            stillness: StillnessMonitor::new(hardware.care.still_rule, hardware.care.image_sticking, memory.still),
            wear,
            worn_to: now,
        }
    }

    pub fn reconfigure(&mut self, hardware: &HardwarePlan, now: Time) {
        (self.stillness.rule, self.stillness.policy) = (hardware.care.still_rule, hardware.care.image_sticking);
        let heat = self.heat.take();
        self.heat = hardware.care.heat.map(|limits| {
            heat.unwrap_or_else(|| HeatMonitor::new(limits, HeatState::default(), now)).with_limits(limits)
        });
        let mut ambient = self.ambient.take();
        self.ambient = hardware.care.ambient_curve.as_ref().map(|curve| {
            let mut ambient = ambient.take().unwrap_or_else(|| AmbientFilter::new([].into(), None, now));
            ambient.curve = curve[..].into();
            ambient
        });
    }

    pub fn ambient(&self) -> Option<&AmbientFilter> {
        self.ambient.as_ref()
    }

    /// Returns the share of the brightness that the light calls for.
    pub fn watch_light(&mut self, reading: Option<&SensorReading>, now: Time) -> (f64, Next) {
        let Some(ambient) = &mut self.ambient else { return (1.0, Next::default()) };
        let fault = ambient.update(reading, now);
        (ambient.share(), Next::wake_at(ambient.awaited_until(now)).after(fault.map(Action::Report)))
    }

    pub fn heat(&self) -> Option<&HeatMonitor> {
        self.heat.as_ref()
    }

    pub fn verdict(&self) -> HeatState {
        self.heat().map(|heat| heat.state).unwrap_or_default()
    }

    pub fn has_ceiling(&self, now: Time) -> bool {
        self.heat().is_none_or(|heat| heat.awaited_until(now).is_none())
            && self.ambient().is_none_or(|ambient| ambient.awaited_until(now).is_none())
    }

    pub fn clear_heat(&mut self) {
        self.heat.iter_mut().for_each(HeatMonitor::clear);
    }

    pub fn watch_heat(&mut self, reading: Option<&SensorReading>, now: Time) -> (Ceiling, Next) {
        let fault = self.heat.as_mut().and_then(|heat| heat.update(reading, now));
        let is_read = self.heat().is_some_and(|heat| heat.celsius.is_some());
        let was_due_all_along = is_read && !std::mem::replace(&mut self.temperature_was_read, true);
        let next = Next::wake_at(self.heat().and_then(|heat| heat.awaited_until(now))).after(fault.map(Action::Report));
        (Ceiling { level: self.verdict().ceiling, was_due_all_along }, next)
    }

    pub fn stillness(&self) -> &StillnessMonitor {
        &self.stillness
    }

    pub fn picture_changed(&mut self, now: Time) {
        self.stillness.picture_changed(now);
    }

    pub fn watch_stillness(&mut self, video_runs: bool, now: Time) -> Next {
        let relief = self.stillness.action();
        let fault = self.stillness.update(video_runs, now);
        // The painter hears of a new relief at the next turn.
        Next::wake_at(if self.stillness.action() == relief { self.stillness.deadline() } else { Some(now) })
            .after(fault.map(Action::Report))
    }

    pub fn wear(&self) -> Wear {
        self.wear
    }

    pub fn wear_to(&mut self, now: Time, is_powered: bool, is_lit: bool) {
        self.wear.add_time(now - std::mem::replace(&mut self.worn_to, now), is_powered, is_lit);
    }

    pub fn reset_wear(&mut self, now: Time) {
        (self.wear, self.worn_to) = (Wear::default(), now);
    }

    pub fn count_power_up(&mut self) {
        self.wear.power_cycles = self.wear.power_cycles.saturating_add(1);
    }

    pub fn count(&mut self, fault: &Fault) {
        self.wear.faults = self.wear.faults.saturating_add(fault.kind.is_failure().into());
    }
}
