//! Dims the backlight with a PWM channel in /sys/class/pwm.
//!
//! Each write to an attribute applies the channel's whole state, so each must be valid on its own. Off is a duty of 0
//! with the channel enabled, because a disabled channel's level is undefined. The polarity is left as it is found,
//! since many drivers have only one, and any inversion is done by arithmetic.
//!
//! Drivers round the period and the pulse, and some refuse a pulse that is empty or very short. So the state is read
//! back after each change, and later readings are compared with that, not with what was asked for.

use std::io;
use std::path::{Path, PathBuf};

use paneld_core::config::wiring::{self, PwmFrequency};
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{Level, ObservedLevel};

use super::{Context, DeviceError, Result, sysfs};

/// Drivers round a pulse by up to the period divided by this. No brightness has so short a pulse.
const ROUNDING_DIVISOR: u64 = 1000;

/// The attributes of a channel that paneld writes.
pub const WRITTEN: [&str; 3] = ["period", "duty_cycle", "enable"];

/// Returns the folder of each PWM chip.
pub fn chips() -> Vec<PathBuf> {
    sysfs::entries("/sys/class/pwm", "pwmchip")
}

/// Returns the name of the chip's parent device, which unlike `pwmchipN` is the same at every boot.
pub fn stable_name(chip: &Path) -> String {
    sysfs::link_name(&chip.join("device")).unwrap_or_else(|| sysfs::name(chip))
}

/// Returns the chip's folder, and checks that it has the channel. Nothing is exported.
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

/// A channel's attributes in sysfs. The times are in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PwmState {
    pub period: u64,
    pub duty_cycle: u64,
    pub enabled: bool,
    pub inversed: bool,
}

/// Access to a channel's attributes. The simulator implements this for drivers with various quirks.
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
    /// What the driver made of the wanted period, once that has been written.
    granted_period: Option<u64>,
    /// This is `None` before the first duty is set, and after a failure to set one.
    last_set: Option<AppliedDuty>,
}

/// A duty that was set, and the state that the driver made of it.
#[derive(Clone, Copy, PartialEq)]
struct AppliedDuty {
    duty: Duty,
    state: PwmState,
}

impl Pwm {
    /// Exports the channel, and waits until it may be written. Its output stays as it is.
    pub fn claim(pwm: &wiring::PwmConfig, frequency: PwmFrequency) -> Result<Self> {
        let channel = export(&locate(pwm)?, pwm.channel)?;
        sysfs::await_write_access(&channel, &WRITTEN)?;
        Ok(Self::new(channel, frequency, pwm.inverted))
    }
}

/// Exports a channel unless it is exported already, and returns its folder. Its output stays as it is.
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
        Self { channel, frequency, board_inverts, granted_period: None, last_set: None }
    }

    /// Converts the time for which the panel sees the signal active to `duty_cycle`, or the other way round.
    fn invert_if_needed(&self, state: PwmState, ns: u64, period: u64) -> u64 {
        if self.board_inverts == state.inversed { ns } else { period.saturating_sub(ns) }
    }

    fn wanted_period(&self) -> u64 {
        (1e9 / self.frequency.wanted_hz).round() as u64
    }

    /// Whether the channel is enabled, at a frequency that the panel allows.
    fn runs_in_range(&self, state: PwmState) -> bool {
        state.enabled && self.frequency.legal_hz.contains(&(1e9 / state.period as f64))
    }

    /// Whether the pulse is too short to be any brightness.
    fn is_off(&self, state: PwmState) -> bool {
        self.invert_if_needed(state, state.duty_cycle, state.period) <= state.period / ROUNDING_DIVISOR
    }

    /// Returns whether the signal is on. The level is unknown if someone else has changed the channel, or if it was
    /// found disabled or at a frequency that the panel does not allow.
    pub fn read(&self) -> Result<ObservedLevel> {
        let state = self.channel.state()?;
        Ok(match self.last_set {
            Some(last) if last.state == state => Level::from(last.duty != Duty::ZERO).into(),
            None if self.runs_in_range(state) => Level::from(!self.is_off(state)).into(),
            _ => ObservedLevel::Unknown,
        })
    }

    /// Brings the channel to `duty` from any state, and writes nothing if it is there already.
    pub fn set(&mut self, duty: Duty) -> Result<()> {
        let state = self.channel.state()?;
        let active_ns = self.invert_if_needed(state, state.duty_cycle, state.period);
        let is_already_set = match self.last_set.take() {
            Some(last) => last == AppliedDuty { duty, state },
            None => {
                // An earlier process may have set this duty. A driver that rounded the period has rounded the pulse
                // too.
                let is_exact = duty == Duty::ZERO || state.period == self.wanted_period();
                let rounding = if is_exact { 0 } else { state.period / ROUNDING_DIVISOR };
                self.runs_in_range(state) && active_ns.abs_diff(duty.of(state.period)) <= rounding
            }
        };
        if !is_already_set {
            let state = self.set_period(state)?;
            self.set_pulse(state, duty)?;
        }
        self.last_set = Some(AppliedDuty { duty, state: self.channel.state()? });
        Ok(())
    }

    /// Sets the wanted period with the signal off, and returns the new state. A period that the panel allows is left
    /// alone for as long as the signal is on.
    fn set_period(&mut self, state: PwmState) -> Result<PwmState> {
        let wanted = self.wanted_period();
        let is_wanted = state.period == wanted || Some(state.period) == self.granted_period;
        if is_wanted || (self.runs_in_range(state) && !self.is_off(state)) {
            return Ok(state);
        }
        let off = self.invert_if_needed(state, 0, state.period.min(wanted));
        if state.duty_cycle != off && self.channel.write("duty_cycle", off).is_err() && state.duty_cycle > wanted {
            // The old pulse must fit the new period. If this fails too, the period's write says so.
            let _ = self.channel.write("duty_cycle", wanted / ROUNDING_DIVISOR);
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

    /// Sets the pulse for `duty`, or the shortest longer one that the driver takes, and enables the channel.
    fn set_pulse(&mut self, mut state: PwmState, duty: Duty) -> Result<()> {
        let period = state.period;
        let mut pulse = self.invert_if_needed(state, duty.of(period), period);
        loop {
            let applied = self.apply_pulse(state, pulse);
            let is_too_short =
                pulse < period / 2 && applied.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::InvalidInput);
            if !is_too_short {
                return applied.cannot(format_args!("set the PWM to {pulse} of {period} ns"));
            }
            state = self.channel.state()?;
            if duty == Duty::ZERO && pulse == 0 {
                // A driver that cannot make an empty pulse can be switched off only by disabling it.
                return if state.enabled { self.write("enable", 0) } else { Ok(()) };
            }
            // The pulse is below the driver's resolution, so it grows by a quarter until the driver takes it.
            pulse += pulse.div_ceil(4).max(period / ROUNDING_DIVISOR / 4).max(1);
        }
    }

    /// Writes `duty_cycle` and then enables the channel, each only if `state` shows that it is needed.
    fn apply_pulse(&mut self, state: PwmState, pulse: u64) -> io::Result<()> {
        if pulse != state.duty_cycle {
            self.channel.write("duty_cycle", pulse)?;
        }
        if !state.enabled {
            self.channel.write("enable", 1)?;
        }
        Ok(())
    }

    fn write(&mut self, attribute: &str, value: u64) -> Result<()> {
        self.channel.write(attribute, value).cannot(format_args!("set the PWM's {attribute} to {value}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: u64 = 5_000_000;

    /// A channel with the kernel's checks, whose driver refuses pulses shorter than `shortest`.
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
            self.state = next;
            self.writes += 1;
            Ok(())
        }
    }

    fn pwm(state: PwmState, board_inverts: bool, shortest: u64) -> Pwm<Driver> {
        let frequency = PwmFrequency { wanted_hz: 200.0, legal_hz: 140.0..=240.0 };
        Pwm::new(Driver { state, shortest, writes: 0 }, frequency, board_inverts)
    }

    #[test]
    fn any_initial_state_is_brought_to_the_duty() {
        let initial =
            [(0, 0, false), (PERIOD, 7, true), (9 * PERIOD, 8 * PERIOD, true), (1000, 1000, true), (1000, 500, false)];
        for (period, duty_cycle, enabled) in initial {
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
        // This is what a PCA9685 makes of half of 5 ms.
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
