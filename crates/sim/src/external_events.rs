//! Events that paneld does not cause, for the tests to apply to the world: a boot, a brown-out, a suspend and a stop.

use std::time::Duration;

use paneld_core::config::Setup;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::Signal;
use paneld_hardware::device::pwm;

use crate::datasheet::datasheet;
use crate::rules::Checker;
use crate::world::World;

impl World {
    /// Restarts the checker with the signals in `high` on, as a bootloader or a driver's probe left them.
    pub fn boot_with(&mut self, setup: &Setup, high: &[Signal]) {
        let wires: Vec<_> = high.iter().flat_map(|&signal| self.wires_on_line(signal)).collect();
        self.checker = Checker::new(datasheet(setup), &wires);
        for &signal in high {
            self.latches[signal] = true;
        }
        if high.contains(&Signal::DIMMING) {
            self.duty = Duty::from_fraction(1.0);
            if let Some((wiring, hz)) = setup.hardware.backlight.pwm_and_hz() {
                let period = self.rounded((1e9 / hz).round() as u64);
                let duty_cycle = if wiring.inverted { 1 } else { period };
                self.pwm = pwm::PwmState { period, duty_cycle, enabled: true, inversed: false };
            }
        }
    }

    /// Resets the GPIO expander, whose pins become inputs and fall to their pulls. paneld cannot prevent the violations
    /// that this causes, so they are not recorded.
    pub fn brown_out(&mut self) {
        let before = self.checker.violations.len();
        self.outputs_lost = true;
        for line in self.lines() {
            self.drive(line, false);
        }
        self.checker.violations.truncate(before);
    }

    /// Suspends the system and resumes it. The monotonic clock stands still meanwhile.
    pub fn suspend(&mut self, length: Duration) {
        self.suspends.count += 1;
        self.suspends.length += length;
        self.has_clock_jumped = true;
    }

    /// Empties the descriptor store, as a full stop of the service does. The released lines keep their levels.
    pub fn release(&mut self) {
        self.level_record.clear();
        self.checkpoint.clear();
        self.is_claimed = false;
    }
}
