//! A PWM through /sys/class/pwm.
//!
//! Each write applies the channel's whole state, so each must be valid alone. Off is duty 0 with
//! the channel enabled, because a disabled channel's level is undefined. The polarity is left as
//! found, since many drivers have only one; inversion is done by arithmetic.

use std::io;
use std::path::{Path, PathBuf};

use paneld_core::config::wiring::{self, PwmFrequency};
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{Level, ObservedLevel};

use super::{Context, DeviceError, Result, sysfs};

/// Drivers round a pulse by up to this share of the period, and no brightness is as faint.
const FINEST_SHARE: u64 = 1000;

/// The attributes of a channel that paneld writes.
pub const WRITTEN: [&str; 3] = ["period", "duty_cycle", "enable"];

pub fn chips() -> Vec<PathBuf> {
    sysfs::entries("/sys/class/pwm", "pwmchip")
}

/// The name under which a chip is the same at every boot.
pub fn stable_name(chip: &Path) -> String {
    sysfs::link_name(&chip.join("device")).unwrap_or_else(|| sysfs::name(chip))
}

/// Finds the chip's folder, and moves nothing.
pub fn locate(pwm: &wiring::PwmConfig) -> Result<PathBuf> {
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
pub struct PwmState {
    pub period: u64,
    pub duty_cycle: u64,
    pub enabled: bool,
    pub inversed: bool,
}

/// A channel's attributes. The simulator puts drivers with other quirks behind this.
pub trait PwmChannel {
    fn state(&self) -> Result<PwmState>;
    fn write(&mut self, attribute: &str, value: u64) -> io::Result<()>;
}

impl PwmChannel for PathBuf {
    fn state(&self) -> Result<PwmState> {
        Ok(PwmState {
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
    frequency: PwmFrequency,
    board_inverts: bool,
    /// What the driver made of the period, once it has been asked for it.
    granted_period: Option<u64>,
    /// The last duty that was set, and what the driver made of it.
    left: Option<(Duty, PwmState)>,
}

impl Pwm {
    pub fn claim(pwm: &wiring::PwmConfig, frequency: PwmFrequency) -> Result<Self> {
        let channel = export(&locate(pwm)?, pwm.channel)?;
        sysfs::await_write_access(&channel, &WRITTEN)?;
        Ok(Self::new(channel, frequency, pwm.inverted))
    }
}

/// Returns the channel's folder. Its output stays as it is.
pub fn export(chip: &Path, number: u32) -> Result<PathBuf> {
    let channel = chip.join(format!("pwm{number}"));
    if !channel.exists() {
        sysfs::await_write_access(chip, &["export"])?;
        match sysfs::try_write(&chip.join("export"), number) {
            // At boot, the daemon and `paneld-devices.service` both try.
            Err(_) if channel.exists() => {}
            Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
                let advice = "if it is a backlight driver, name that under backlight.device";
                return Err(DeviceError::failed(format!("a kernel driver holds {}; {advice}", channel.display())));
            }
            result => result.cannot(format_args!("export {}", channel.display()))?,
        }
    }
    Ok(channel)
}

impl<C: PwmChannel> Pwm<C> {
    pub fn new(channel: C, frequency: PwmFrequency, board_inverts: bool) -> Self {
        Self { channel, frequency, board_inverts, granted_period: None, left: None }
    }

    /// Between the time for which the panel sees the signal active and `duty_cycle`, either way.
    fn translate(&self, state: PwmState, ns: u64, period: u64) -> u64 {
        if self.board_inverts == state.inversed { ns } else { period.saturating_sub(ns) }
    }

    fn wanted_period(&self) -> u64 {
        (1e9 / self.frequency.wanted_hz).round() as u64
    }

    fn runs_legally(&self, state: PwmState) -> bool {
        state.enabled && self.frequency.legal_hz.contains(&(1e9 / state.period as f64))
    }

    /// Whether the signal is too faint to be any brightness.
    fn is_quiet(&self, state: PwmState) -> bool {
        self.translate(state, state.duty_cycle, state.period) <= state.period / FINEST_SHARE
    }

    pub fn read(&self) -> Result<ObservedLevel> {
        let state = self.channel.state()?;
        Ok(match self.left {
            Some((duty, left)) if left == state => Level::from(duty != Duty::ZERO).into(),
            None if self.runs_legally(state) => Level::from(!self.is_quiet(state)).into(),
            _ => ObservedLevel::Unknown,
        })
    }

    /// Brings the channel to `duty` from any state, and writes nothing if it is there.
    pub fn set(&mut self, duty: Duty) -> Result<()> {
        let state = self.channel.state()?;
        let active = self.translate(state, state.duty_cycle, state.period);
        let is_there = match self.left.take() {
            Some(left) => left == (duty, state),
            None => {
                // With the period, a driver rounds the pulse that an earlier process set.
                let is_exact = duty == Duty::ZERO || state.period == self.wanted_period();
                let rounding = if is_exact { 0 } else { state.period / FINEST_SHARE };
                self.runs_legally(state) && active.abs_diff(duty.of(state.period)) <= rounding
            }
        };
        if !is_there {
            let state = self.set_period(state)?;
            self.set_pulse(state, duty)?;
        }
        self.left = Some((duty, self.channel.state()?));
        Ok(())
    }

    /// Leaves a legal period alone for as long as the signal is on.
    fn set_period(&mut self, state: PwmState) -> Result<PwmState> {
        let wanted = self.wanted_period();
        let is_right = state.period == wanted || Some(state.period) == self.granted_period;
        if is_right || (self.runs_legally(state) && !self.is_quiet(state)) {
            return Ok(state);
        }
        let quiet = self.translate(state, 0, state.period.min(wanted));
        if state.duty_cycle != quiet && self.channel.write("duty_cycle", quiet).is_err() && state.duty_cycle > wanted {
            // The old pulse must fit the new period. If this fails too, the period's write says so.
            let _ = self.channel.write("duty_cycle", wanted / FINEST_SHARE);
        }
        if self.channel.write("period", wanted).is_err() {
            // A driver may report an empty pulse and yet refuse one. Disabled, the pin is just as inactive.
            if state.enabled && state.duty_cycle == 0 {
                self.write("enable", 0)?;
            }
            self.write("period", wanted)?;
        }
        let state = self.channel.state()?;
        self.granted_period = Some(state.period);
        Ok(state)
    }

    fn set_pulse(&mut self, mut state: PwmState, duty: Duty) -> Result<()> {
        let period = state.period;
        let mut pulse = self.translate(state, duty.of(period), period);
        loop {
            let written = if pulse == state.duty_cycle { Ok(()) } else { self.channel.write("duty_cycle", pulse) };
            let applied = written.and_then(|()| if state.enabled { Ok(()) } else { self.channel.write("enable", 1) });
            state = match &applied {
                Err(error) if error.kind() == io::ErrorKind::InvalidInput && pulse < period / 2 => {
                    self.channel.state()?
                }
                _ => return applied.cannot(format_args!("set the PWM to {pulse} of {period} ns")),
            };
            if duty == Duty::ZERO && pulse == 0 {
                // A driver that cannot make an empty pulse has only this way to be quiet.
                return if state.enabled { self.write("enable", 0) } else { Ok(()) };
            }
            // The pulse is below the driver's resolution, so take the nearest that it can make.
            pulse += pulse.div_ceil(4).max(period / FINEST_SHARE / 4).max(1);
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
        state: PwmState,
        shortest: u64,
        writes: usize,
    }

    impl PwmChannel for Driver {
        fn state(&self) -> Result<PwmState> {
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

    fn pwm(state: PwmState, board_inverts: bool, shortest: u64) -> Pwm<Driver> {
        let frequency = PwmFrequency { wanted_hz: 200.0, legal_hz: 140.0..=240.0 };
        Pwm::new(Driver { state, shortest, writes: 0 }, frequency, board_inverts)
    }

    #[test]
    fn any_state_that_was_left_is_brought_to_the_duty() {
        let left =
            [(0, 0, false), (PERIOD, 7, true), (9 * PERIOD, 8 * PERIOD, true), (1000, 1000, true), (1000, 500, false)];
        for (period, duty_cycle, enabled) in left {
            for (inversed, board_inverts) in [(false, false), (false, true), (true, false), (true, true)] {
                let mut pwm = pwm(PwmState { period, duty_cycle, enabled, inversed }, board_inverts, 0);
                pwm.set(Duty::ZERO).unwrap();
                assert_eq!(pwm.read(), Ok(ObservedLevel::Off));
                pwm.set(Duty::from_fraction(0.2)).unwrap();
                let duty_cycle = if inversed == board_inverts { 1_000_000 } else { 4_000_000 };
                assert_eq!(pwm.channel.state, PwmState { period: PERIOD, duty_cycle, enabled: true, inversed });
                assert_eq!(pwm.read(), Ok(ObservedLevel::On));
            }
        }
    }

    #[test]
    fn the_same_duty_again_writes_nothing() {
        let mut pwm = pwm(PwmState { period: PERIOD, duty_cycle: PERIOD, enabled: true, inversed: false }, false, 0);
        pwm.set(Duty::from_fraction(1.0)).unwrap();
        assert_eq!(pwm.channel.writes, 0);
    }

    #[test]
    fn a_duty_below_the_drivers_resolution_is_rounded_up() {
        let mut pwm = pwm(PwmState::default(), false, 300_000);
        pwm.set(Duty::from_fraction(0.05)).unwrap();
        assert_eq!((pwm.channel.state.duty_cycle, pwm.channel.state.enabled), (312_500, true));
        pwm.set(Duty::ZERO).unwrap();
        assert_eq!((pwm.channel.state.enabled, pwm.read()), (false, Ok(ObservedLevel::Off)));
    }

    #[test]
    fn an_inverting_board_gets_full_brightness_from_a_driver_that_refuses_an_empty_pulse() {
        let mut pwm = pwm(PwmState::default(), true, 4900);
        pwm.set(Duty::from_fraction(1.0)).unwrap();
        assert_eq!((pwm.channel.state.duty_cycle, pwm.channel.state.enabled), (5000, true));
        pwm.set(Duty::ZERO).unwrap();
        assert_eq!((pwm.channel.state.duty_cycle, pwm.channel.state.enabled), (PERIOD, true));
    }

    #[test]
    fn an_empty_pulse_that_the_driver_reports_but_refuses_does_not_block_the_period() {
        let mut pwm = pwm(PwmState { period: 163_840, duty_cycle: 0, enabled: true, inversed: false }, false, 1);
        pwm.set(Duty::from_fraction(1.0)).unwrap();
        assert_eq!(pwm.channel.state, PwmState { period: PERIOD, duty_cycle: PERIOD, enabled: true, inversed: false });
    }

    #[test]
    fn a_rounded_period_is_adopted_and_stays_until_the_signal_has_been_off() {
        // What a PCA9685 makes of half of 5 ms.
        let rounded = PwmState { period: 5_079_040, duty_cycle: 2_538_280, enabled: true, inversed: false };
        let mut pwm = pwm(rounded, false, 0);
        assert_eq!(pwm.read(), Ok(ObservedLevel::On));
        pwm.set(Duty::from_fraction(0.5)).unwrap();
        assert_eq!(pwm.channel.writes, 0);
        pwm.set(Duty::from_fraction(1.0)).unwrap();
        assert_eq!(pwm.channel.state, PwmState { duty_cycle: rounded.period, ..rounded });
        pwm.set(Duty::ZERO).unwrap();
        pwm.set(Duty::from_fraction(1.0)).unwrap();
        assert_eq!(pwm.channel.state, PwmState { period: PERIOD, duty_cycle: PERIOD, ..rounded });
    }

    #[test]
    fn a_change_by_someone_else_is_seen() {
        let mut pwm = pwm(PwmState::default(), false, 0);
        pwm.set(Duty::from_fraction(0.5)).unwrap();
        pwm.channel.state.duty_cycle += 1;
        assert_eq!(pwm.read(), Ok(ObservedLevel::Unknown));
    }
}
