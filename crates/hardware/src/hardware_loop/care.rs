//! Runs the monitors that protect the panel's life: heat, ambient light, still pictures and wear.
//!
//! The monitors themselves are in `paneld_core::care`. This feeds them readings, and turns what they find into actions.

use paneld_base::time::Time;
use paneld_core::care::ambient::AmbientFilter;
use paneld_core::care::heat::{HeatMonitor, HeatState};
use paneld_core::care::reading::SensorReading;
use paneld_core::care::stillness::StillnessMonitor;
use paneld_core::care::wear::Wear;
use paneld_core::config::HardwarePlan;
use paneld_core::fault::Fault;
use paneld_core::power::sequencer::Sequencer;

use super::action::{Action, Next};
use super::state::ControllerState;

pub struct PanelCare {
    /// This is `None` without a temperature sensor.
    heat: Option<HeatMonitor>,
    temperature_was_read: bool,
    /// This is `None` without a light sensor.
    ambient: Option<AmbientFilter>,
    stillness: StillnessMonitor,
    wear: Wear,
    wear_counted_until: Time,
}

/// The highest brightness that the temperature allows.
pub struct Ceiling {
    pub level: f64,
    /// The first reading's ceiling applies at once and does not fade in, because the panel was that warm all along.
    pub is_from_first_reading: bool,
}

impl PanelCare {
    pub fn new(hardware: &HardwarePlan, restored: &ControllerState, wear: Wear, now: Time) -> Self {
        let care = &hardware.care;
        let curve = care.ambient_curve.as_ref();
        Self {
            heat: care.heat.map(|limits| HeatMonitor::new(limits, restored.heat, now)),
            temperature_was_read: false,
            ambient: curve.map(|curve| AmbientFilter::new(curve[..].into(), restored.ambient_level, now)),
            stillness: StillnessMonitor::new(care.still_rule, care.image_sticking, restored.still),
            wear,
            wear_counted_until: now,
        }
    }

    /// Takes new settings. A monitor that is still configured keeps what it has measured.
    pub fn reconfigure(&mut self, hardware: &HardwarePlan, now: Time) {
        let care = &hardware.care;
        self.stillness.rule = care.still_rule;
        self.stillness.policy = care.image_sticking;
        self.heat = match (care.heat, self.heat.take()) {
            (None, _) => None,
            (Some(limits), Some(heat)) => Some(heat.with_limits(limits)),
            (Some(limits), None) => Some(HeatMonitor::new(limits, HeatState::default(), now).with_limits(limits)),
        };
        match (&care.ambient_curve, &mut self.ambient) {
            (None, _) => self.ambient = None,
            (Some(curve), Some(ambient)) => ambient.curve = curve[..].into(),
            (Some(curve), None) => self.ambient = Some(AmbientFilter::new(curve[..].into(), None, now)),
        }
    }

    pub fn ambient(&self) -> Option<&AmbientFilter> {
        self.ambient.as_ref()
    }

    /// Takes the latest reading, and returns the share of the brightness that the ambient light calls for.
    pub fn update_ambient_light(&mut self, reading: Option<&SensorReading>, now: Time) -> (f64, Next) {
        let Some(ambient) = &mut self.ambient else { return (1.0, Next::default()) };
        let fault = ambient.update(reading, now);
        (ambient.share(), Next::wake_at(ambient.awaited_until(now)).with(fault.map(Action::Report)))
    }

    pub fn heat(&self) -> Option<&HeatMonitor> {
        self.heat.as_ref()
    }

    pub fn heat_state(&self) -> HeatState {
        self.heat().map(|heat| heat.state).unwrap_or_default()
    }

    /// Returns whether it is known how bright the light may be. It is not while a sensor's first reading is awaited.
    pub fn has_ceiling(&self, now: Time) -> bool {
        self.heat().is_none_or(|heat| heat.awaited_until(now).is_none())
            && self.ambient().is_none_or(|ambient| ambient.awaited_until(now).is_none())
    }

    pub fn clear_heat(&mut self) {
        if let Some(heat) = &mut self.heat {
            heat.clear();
        }
    }

    /// Takes the latest reading, and returns the ceiling that the temperature calls for.
    pub fn update_heat(&mut self, reading: Option<&SensorReading>, now: Time) -> (Ceiling, Next) {
        let mut next = Next::default();
        let mut is_from_first_reading = false;
        if let Some(heat) = &mut self.heat {
            let fault = heat.update(reading, now);
            next = Next::wake_at(heat.awaited_until(now)).with(fault.map(Action::Report));
            if heat.celsius.is_some() {
                is_from_first_reading = !self.temperature_was_read;
                self.temperature_was_read = true;
            }
        }
        (Ceiling { level: self.heat_state().ceiling, is_from_first_reading }, next)
    }

    pub fn stillness(&self) -> &StillnessMonitor {
        &self.stillness
    }

    pub fn picture_changed(&mut self, now: Time) {
        self.stillness.picture_changed(now);
    }

    pub fn update_stillness(&mut self, video_is_running: bool, now: Time) -> Next {
        let action_before = self.stillness.action();
        let fault = self.stillness.update(video_is_running, now);
        // The painter is told of a new action only in the next iteration, so that must come at once.
        let wake_at = if self.stillness.action() == action_before { self.stillness.deadline() } else { Some(now) };
        Next::wake_at(wake_at).with(fault.map(Action::Report))
    }

    pub fn wear(&self) -> Wear {
        self.wear
    }

    /// Adds the time since the last call to the counters for the state that the panel is in.
    pub fn count_wear(&mut self, now: Time, sequencer: &Sequencer) {
        self.wear.add_time(now - self.wear_counted_until, sequencer.is_powered(), sequencer.is_lit());
        self.wear_counted_until = now;
    }

    pub fn reset_wear(&mut self, now: Time) {
        self.wear = Wear::default();
        self.wear_counted_until = now;
    }

    pub fn count_power_up(&mut self) {
        self.wear.power_cycles = self.wear.power_cycles.saturating_add(1);
    }

    pub fn count_fault(&mut self, fault: &Fault) {
        if fault.kind.is_failure() {
            self.wear.faults = self.wear.faults.saturating_add(1);
        }
    }
}
