//! The record of what each line was driven to, and how far its pin bears that out.
//!
//! Many controllers read an output as low, whatever it drives. So a level is known from the record,
//! and a pin is believed only where it reads high, or has been seen to echo that very level.

use paneld_base::time::Time;
use paneld_core::power::{Level, ObservedLevel};

use crate::device::gpio::GpioPin;
use crate::device::{DeviceError, Result};

/// How often a pin that used to echo is given another chance, a pause apart.
const TRIES: u32 = 5;

/// One line's byte of the record. A byte is written whole or not at all, whenever the process dies.
pub trait LevelRecord {
    fn load(&self) -> u8;
    fn store(&self, byte: u8);
    /// Waits a moment, for a pin with a load to follow.
    fn pause(&self);
    fn now(&self) -> Time;
}

/// By the byte's low three bits. The next release must read these too.
const STATES: [ObservedLevel; 5] =
    [ObservedLevel::Foreign, ObservedLevel::Unsettled, ObservedLevel::Off, ObservedLevel::On, ObservedLevel::Unknown];
const STATE_BITS: u8 = 0x07;

fn echo_bit(level: Level) -> u8 {
    match level {
        Level::Off => 0x10,
        Level::On => 0x20,
    }
}

/// The byte of a line whose pin has yet to echo.
pub fn byte_for(state: ObservedLevel) -> u8 {
    STATES.iter().position(|&listed| listed == state).unwrap_or_default() as u8
}

pub struct OutputLine<'a> {
    pub pin: &'a dyn GpioPin,
    pub record: &'a dyn LevelRecord,
}

impl OutputLine<'_> {
    fn state(&self) -> ObservedLevel {
        STATES.get(usize::from(self.record.load() & STATE_BITS)).copied().unwrap_or(ObservedLevel::Unknown)
    }

    fn echoes(&self, level: Level) -> bool {
        self.record.load() & echo_bit(level) != 0
    }

    fn record(&self, state: ObservedLevel, echoed: Option<Level>) {
        let old = self.record.load();
        let new = (old & !STATE_BITS) | byte_for(state) | echoed.map_or(0, echo_bit);
        if new != old {
            self.record.store(new);
        }
    }

    /// A pin that has stopped echoing must earn belief again, or it could keep the panel dark.
    fn lose(&self) {
        self.record.store(byte_for(ObservedLevel::Unknown));
    }

    /// Returns the time by which the line had its level.
    pub fn drive(&self, level: Level) -> Result<Time> {
        if matches!(self.state(), ObservedLevel::Off | ObservedLevel::On) {
            self.record(ObservedLevel::Unsettled, None);
        }
        self.write(level).inspect_err(|_| self.record(ObservedLevel::Unknown, None))
    }

    fn write(&self, level: Level) -> Result<Time> {
        for attempt in 0..TRIES {
            self.pin.set(level)?;
            let at = self.record.now();
            // Even where its value means nothing, the read shows whether the chip answers.
            let echoed = self.pin.get()? == level;
            let is_proof = echoed && (level == self.pin.high() || self.echoes(self.pin.high()));
            // A pin that proves nothing gets one more write, in case the first was lost unreported.
            if is_proof || (attempt > 0 && (echoed || !self.echoes(level))) {
                self.record(level.into(), echoed.then_some(level));
                return Ok(at);
            }
            if attempt > 0 {
                self.record.pause();
            }
        }
        self.lose();
        Err(DeviceError::failed(format!("it was switched {level}, but its pin does not follow")))
    }

    /// Writes an "off" again, for the driver's cache may hold another level than a reset chip does.
    pub fn reaffirm(&self) -> Result<()> {
        if self.state() == ObservedLevel::Off { self.pin.set(Level::Off) } else { Ok(()) }
    }

    /// An expander that was reset has inputs, although its driver goes on calling them outputs.
    pub fn arm(&self) -> Result<()> {
        if self.state() == ObservedLevel::Off { self.pin.make_output(Level::Off) } else { Ok(()) }
    }

    pub fn read_level(&self) -> Result<ObservedLevel> {
        let seen = self.pin.get()?;
        match self.state() {
            ObservedLevel::Foreign | ObservedLevel::Unsettled if seen == self.pin.high() => {
                self.record(seen.into(), Some(seen))
            }
            ObservedLevel::Off if seen == Level::On => self.doubt(Level::Off)?,
            ObservedLevel::On if seen == Level::Off => self.doubt(Level::On)?,
            state @ (ObservedLevel::Off | ObservedLevel::On) => self.record(state, Some(seen)),
            _ => {}
        }
        Ok(self.state())
    }

    fn doubt(&self, driven: Level) -> Result<()> {
        if !self.echoes(driven) {
            return Ok(());
        }
        for _ in 1..TRIES {
            self.record.pause();
            if self.pin.get()? == driven {
                return Ok(());
            }
        }
        self.lose();
        Ok(())
    }
}
