//! What happens to a board outside paneld.

use paneld_core::config::Setup;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::Signal;
use paneld_hardware::device::pwm;

use crate::datasheet::datasheet;
use crate::rules::Checker;
use crate::world::World;

impl World {
    /// Starts the record with `high` on, as a bootloader or a driver's probe left them.
    pub fn boot_with(&mut self, setup: &Setup, high: &[Signal]) {
        self.checker =
            Checker::new(datasheet(setup), &high.iter().flat_map(|&signal| self.wires_of(signal)).collect::<Vec<_>>());
        high.iter().for_each(|&signal| self.latches[signal] = true);
        if high.contains(&Signal::DIMMING) {
            self.duty = Duty::from_fraction(1.0);
            if let Some((wiring, hz)) = setup.hardware.backlight.pwm_and_hz() {
                let period = self.rounded((1e9 / hz).round() as u64);
                let duty_cycle = if wiring.inverted { 1 } else { period };
                self.pwm = pwm::PwmState { period, duty_cycle, enabled: true, inversed: false };
            }
        }
    }

    /// The expander's pins become inputs and fall to their pulls. That breaks rules, which paneld cannot help.
    pub fn brown_out(&mut self) {
        let before = self.checker.violations.len();
        self.outputs_lost = true;
        self.lines().for_each(|line| self.drive(line, false));
        self.checker.violations.truncate(before);
    }

    /// Nobody holds the lines any more, and they drive on.
    pub fn release(&mut self) {
        (self.record, self.notebook, self.is_claimed) = Default::default();
    }
}
