//! The simulated GPIO chip and PWM.
//!
//! They stand in for the kernel's interfaces only, so the code that drives real lines and PWMs runs on top of them.

use std::io;
use std::sync::{Arc, Mutex};

use paneld_base::time::Time;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{Level, Signal};
use paneld_hardware::board::job::BoardDevice;
use paneld_hardware::board::levels::LevelRecord;
use paneld_hardware::device::gpio::GpioPin;
use paneld_hardware::device::{Result, pwm};
use paneld_os::thread::lock;

use crate::world::World;

/// One GPIO line, together with the record of its level.
pub struct SimPin<'a> {
    pub world: &'a Mutex<World>,
    pub line: Signal,
    pub active_low: bool,
}

impl GpioPin for SimPin<'_> {
    fn get(&self) -> Result<Level> {
        let read =
            |world: &mut World| if world.quirks.pins_read_low { self.active_low } else { world.is_on(self.line) };
        lock(self.world).call(Some(BoardDevice::Of(self.line)), read).map(Level::from)
    }

    fn set(&self, level: Level) -> Result<()> {
        lock(self.world).switch(self.line, |world| {
            world.latches[self.line] = level == Level::On;
            if let Some(fewer) = world.quirks.lost_writes.checked_sub(1) {
                world.quirks.lost_writes = fewer;
            } else if !world.outputs_lost {
                world.drive(self.line, level == Level::On);
            }
        })
    }

    /// As the pca953x driver does, this writes whole registers from its cache.
    fn make_output(&self, level: Level) -> Result<()> {
        lock(self.world).switch(self.line, |world| {
            world.latches[self.line] = level == Level::On;
            world.outputs_lost = false;
            for line in world.lines() {
                world.drive(line, world.latches[line]);
            }
        })
    }

    fn level_when_high(&self) -> Level {
        (!self.active_low).into()
    }
}

impl LevelRecord for SimPin<'_> {
    fn load(&self) -> u8 {
        lock(self.world).level_record[self.line]
    }

    fn store(&self, byte: u8) {
        let mut world = lock(self.world);
        if world.survives_step() {
            world.level_record[self.line] = byte;
        }
    }

    /// A simulated pin has no load, so it needs no time to settle.
    fn pause(&self) {}

    fn now(&self) -> Time {
        lock(self.world).now()
    }
}

pub struct SimPwmChannel {
    pub world: Arc<Mutex<World>>,
    /// Whether the board has an inverter between the PWM and the panel.
    pub board_inverts: bool,
}

impl World {
    /// Returns the period that the PWM really runs at when asked for `period`.
    pub(super) fn rounded(&self, period: u64) -> u64 {
        period - period % self.quirks.pwm_period_step.max(1)
    }
}

impl pwm::PwmChannel for SimPwmChannel {
    fn state(&self) -> Result<pwm::PwmState> {
        Ok(lock(&self.world).pwm)
    }

    fn write(&mut self, attribute: &str, value: u64) -> io::Result<()> {
        let mut world = lock(&self.world);
        let mut next = world.pwm;
        match attribute {
            "period" => next.period = world.rounded(value),
            "duty_cycle" => next.duty_cycle = value,
            _ => next.enabled = value == 1,
        }
        let is_refused = world.quirks.pwm_refuses_zero && next.enabled && next.duty_cycle == 0;
        if next.period == 0 || next.duty_cycle > next.period || is_refused {
            return Err(nix::Error::EINVAL.into());
        }
        if !world.survives_step() {
            return Err(io::Error::other("the process is dead"));
        }
        let was_enabled = world.pwm.enabled;
        world.pwm = next;
        // Until the channel first runs, the board's pull holds the signal off.
        if was_enabled || next.enabled {
            let high = if next.enabled { next.duty_cycle as f64 / next.period as f64 } else { 0.0 };
            world.pwm_hz = 1e9 / next.period as f64;
            world.set_duty(Duty::from_fraction(if self.board_inverts { 1.0 - high } else { high }));
        }
        Ok(())
    }
}
