//! A PWM through /sys/class/pwm.
//!
//! Each write applies the channel's whole state, so each must be valid alone. Off is duty 0 with
//! the channel enabled, because a disabled channel's level is undefined. The polarity is left as
//! found, since many drivers have only one; inversion is done by arithmetic.

use std::io;
use std::path::{Path, PathBuf};

use super::{Context, DeviceError, Result, sysfs};
use crate::config::wiring;
use crate::panel::brightness::Duty;
use crate::power::Found;

pub fn chips() -> Vec<PathBuf> {
    sysfs::entries("/sys/class/pwm", "pwmchip")
}

/// The name under which a chip is the same at every boot.
pub fn stable_name(chip: &Path) -> String {
    sysfs::link_name(&chip.join("device")).unwrap_or_else(|| sysfs::name(chip))
}

/// Finds the chip's folder, and moves nothing.
pub fn locate(pwm: &wiring::Pwm) -> Result<PathBuf> {
    let chips = chips();
    let Some(chip) = chips.iter().find(|chip| sysfs::is_named(chip, &pwm.chip)) else {
        let known = sysfs::listing(chips.iter().map(|chip| stable_name(chip)));
        return Err(DeviceError::absent(format!("there is no PWM chip {:?}; {known}", pwm.chip)));
    };
    let channels: u32 = sysfs::read(&chip.join("npwm"))?;
    if pwm.channel >= channels {
        let last = channels.saturating_sub(1);
        return Err(DeviceError::failed(format!(
            "PWM chip {:?} has channels 0 to {last}, not {}",
            pwm.chip, pwm.channel
        )));
    }
    Ok(chip.clone())
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct State {
    period: u64,
    duty_cycle: u64,
    enabled: bool,
    inversed: bool,
}

/// A channel's attributes. Tests put drivers with other quirks behind this.
pub trait Channel {
    fn state(&self) -> Result<State>;
    fn write(&mut self, attribute: &str, value: u64) -> io::Result<()>;
}

impl Channel for PathBuf {
    fn state(&self) -> Result<State> {
        Ok(State {
            period: sysfs::read(&self.join("period"))?,
            duty_cycle: sysfs::read(&self.join("duty_cycle"))?,
            enabled: sysfs::read::<u8>(&self.join("enable"))? == 1,
            inversed: sysfs::read::<String>(&self.join("polarity"))? == "inversed",
        })
    }

    fn write(&mut self, attribute: &str, value: u64) -> io::Result<()> {
        sysfs::try_write(&self.join(attribute), value)
    }
}

pub struct Pwm<C = PathBuf> {
    channel: C,
    period: u64,
    board_inverts: bool,
}

impl Pwm {
    /// Exports the channel, which leaves its output as it is.
    pub fn claim(pwm: &wiring::Pwm, frequency_hz: f64) -> Result<Self> {
        let chip = locate(pwm)?;
        let channel = chip.join(format!("pwm{}", pwm.channel));
        if !channel.exists() {
            sysfs::await_write_access(&chip, &["export"])?;
            match sysfs::try_write(&chip.join("export"), pwm.channel) {
                Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
                    let advice = "if it is a backlight driver, name that under backlight.device";
                    return Err(DeviceError::failed(format!("a kernel driver holds {}; {advice}", channel.display())));
                }
                result => result.cannot(format_args!("export {}", channel.display()))?,
            }
        }
        sysfs::await_write_access(&channel, &["period", "duty_cycle", "enable"])?;
        Ok(Self { channel, period: (1e9 / frequency_hz).round() as u64, board_inverts: pwm.inverted })
    }
}

impl<C: Channel> Pwm<C> {
    /// Between the time for which the panel sees the signal active and `duty_cycle`, either way.
    fn translate(&self, state: State, ns: u64, period: u64) -> u64 {
        if self.board_inverts == state.inversed { ns } else { period.saturating_sub(ns) }
    }

    pub fn read(&self) -> Result<Found> {
        let state = self.channel.state()?;
        Ok(match self.translate(state, state.duty_cycle, state.period) {
            _ if !state.enabled || state.period != self.period => Found::Unknown,
            0 => Found::Off,
            _ => Found::On,
        })
    }

    /// Brings the channel to `duty` from any state, and writes nothing if it is there.
    pub fn set(&mut self, duty: Duty) -> Result<()> {
        let mut state = self.channel.state()?;
        if state.period != self.period {
            let quiet = self.translate(state, 0, state.period.min(self.period));
            if state.duty_cycle != quiet {
                // If the driver refuses this, the period's write shows whether that matters.
                let _ = self.channel.write("duty_cycle", quiet);
            }
            self.write("period", self.period)?;
            state = self.channel.state()?;
        }
        let mut active = duty.of(self.period);
        loop {
            let duty_cycle = self.translate(state, active, self.period);
            let written =
                if duty_cycle == state.duty_cycle { Ok(()) } else { self.channel.write("duty_cycle", duty_cycle) };
            let applied = written.and_then(|()| if state.enabled { Ok(()) } else { self.channel.write("enable", 1) });
            state = match &applied {
                Err(error) if error.kind() == io::ErrorKind::InvalidInput && active < self.period => {
                    self.channel.state()?
                }
                _ => return applied.cannot(format_args!("set the PWM to {duty_cycle} of {} ns", self.period)),
            };
            if active == 0 {
                // A driver that cannot make an empty pulse has only this way to be quiet.
                return self.write("enable", 0);
            }
            // The pulse is below the driver's resolution. A longer one is still legal.
            active = (active + active.div_ceil(4)).min(self.period);
        }
    }

    fn write(&mut self, attribute: &str, value: u64) -> Result<()> {
        self.channel.write(attribute, value).cannot(format_args!("set the PWM's {attribute} to {value}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: u64 = 5_000_000;

    /// The kernel's checks, with a driver that refuses pulses shorter than `shortest`.
    struct Driver {
        state: State,
        shortest: u64,
        writes: usize,
    }

    impl Channel for Driver {
        fn state(&self) -> Result<State> {
            Ok(self.state)
        }

        fn write(&mut self, attribute: &str, value: u64) -> io::Result<()> {
            let mut next = self.state;
            match attribute {
                "period" => next.period = value,
                "duty_cycle" => next.duty_cycle = value,
                _ => next.enabled = value == 1,
            }
            if next.period == 0 || next.duty_cycle > next.period || (next.enabled && next.duty_cycle < self.shortest) {
                return Err(nix::Error::EINVAL.into());
            }
            (self.state, self.writes) = (next, self.writes + 1);
            Ok(())
        }
    }

    fn pwm(state: State, board_inverts: bool, shortest: u64) -> Pwm<Driver> {
        Pwm { channel: Driver { state, shortest, writes: 0 }, period: PERIOD, board_inverts }
    }

    #[test]
    fn any_state_that_was_left_is_brought_to_the_duty() {
        let left =
            [(0, 0, false), (PERIOD, 7, true), (9 * PERIOD, 8 * PERIOD, true), (1000, 1000, true), (1000, 500, false)];
        for (period, duty_cycle, enabled) in left {
            for (inversed, board_inverts) in [(false, false), (false, true), (true, false), (true, true)] {
                let mut pwm = pwm(State { period, duty_cycle, enabled, inversed }, board_inverts, 0);
                pwm.set(Duty::ZERO).unwrap();
                assert_eq!(pwm.read(), Ok(Found::Off));
                pwm.set(Duty::from_fraction(0.2)).unwrap();
                let duty_cycle = if inversed == board_inverts { 1_000_000 } else { 4_000_000 };
                assert_eq!(pwm.channel.state, State { period: PERIOD, duty_cycle, enabled: true, inversed });
                assert_eq!(pwm.read(), Ok(Found::On));
            }
        }
    }

    #[test]
    fn the_same_duty_again_writes_nothing() {
        let mut pwm = pwm(State { period: PERIOD, duty_cycle: PERIOD, enabled: true, inversed: false }, false, 0);
        pwm.set(Duty::from_fraction(1.0)).unwrap();
        assert_eq!(pwm.channel.writes, 0);
    }

    #[test]
    fn a_duty_below_the_drivers_resolution_is_rounded_up() {
        let mut pwm = pwm(State::default(), false, 300_000);
        pwm.set(Duty::from_fraction(0.05)).unwrap();
        assert_eq!((pwm.channel.state.duty_cycle, pwm.channel.state.enabled), (312_500, true));
        pwm.set(Duty::ZERO).unwrap();
        assert!(!pwm.channel.state.enabled);
    }
}
