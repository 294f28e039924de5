//! Drives a GPIO output, and works out its level from a record of what it was driven to and from reading its pin.
//!
//! Many GPIO controllers read an output as low, whatever it drives, so reading the pin is not enough. Each line
//! therefore has one byte in the checkpoint. It holds the line's state, and for each level whether the pin has been
//! seen to *echo* it, that is, to read back what was driven.
//!
//! Where the record has no level, because paneld has never driven the line (`Foreign`) or died in the middle of a write
//! (`Unsettled`), a reading is believed only if it is electrically high. Where it has one, a reading overrules it only
//! if the pin has echoed that level before.

use paneld_base::time::Time;
use paneld_core::power::{Level, ObservedLevel};

use crate::device::gpio::GpioPin;
use crate::device::{DeviceError, Result};

/// How often a pin that used to echo is tried, with pauses between, before its level counts as lost.
const TRIES: u32 = 5;

/// One line's byte of the record. A byte is written whole or not at all, whenever the process dies.
///
/// The clock is here too, so that the simulator can replace it.
pub trait LevelRecord {
    fn load(&self) -> u8;
    fn store(&self, byte: u8);
    /// Waits a moment, so that a pin with a capacitive load can follow.
    fn pause(&self);
    fn now(&self) -> Time;
}

/// The byte's low three bits are an index into this. The next release must read them too, so the order is fixed.
const STATES: [ObservedLevel; 5] =
    [ObservedLevel::Foreign, ObservedLevel::Unsettled, ObservedLevel::Off, ObservedLevel::On, ObservedLevel::Unknown];
const STATE_BITS: u8 = 0x07;

/// Returns the bit which records that the pin has echoed `level`.
fn echo_bit(level: Level) -> u8 {
    match level {
        Level::Off => 0x10,
        Level::On => 0x20,
    }
}

/// Returns the byte of a line in this state whose pin has not echoed yet.
pub fn byte_for(state: ObservedLevel) -> u8 {
    STATES.iter().position(|&listed| listed == state).unwrap_or_default() as u8
}

pub struct OutputLine<'a> {
    pub pin: &'a dyn GpioPin,
    pub record: &'a dyn LevelRecord,
}

impl OutputLine<'_> {
    fn state(&self) -> ObservedLevel {
        let index = usize::from(self.record.load() & STATE_BITS);
        STATES.get(index).copied().unwrap_or(ObservedLevel::Unknown)
    }

    fn has_echoed(&self, level: Level) -> bool {
        self.record.load() & echo_bit(level) != 0
    }

    /// Stores the state, and adds `echoed` to the levels that the pin has echoed.
    fn set_state(&self, state: ObservedLevel, echoed: Option<Level>) {
        let old = self.record.load();
        let new = (old & !STATE_BITS) | byte_for(state) | echoed.map_or(0, echo_bit);
        if new != old {
            self.record.store(new);
        }
    }

    /// Also clears the echo bits. Otherwise a pin that has stopped echoing for good would keep the panel dark.
    fn mark_lost(&self) {
        self.record.store(byte_for(ObservedLevel::Unknown));
    }

    /// Switches the line, and returns the time by which it had its new level.
    pub fn drive(&self, level: Level) -> Result<Time> {
        // If the process dies during the write, the next one must know that the line may have either level.
        if matches!(self.state(), ObservedLevel::Off | ObservedLevel::On) {
            self.set_state(ObservedLevel::Unsettled, None);
        }
        let result = self.write_and_verify(level);
        if result.is_err() {
            self.set_state(ObservedLevel::Unknown, None);
        }
        result
    }

    fn write_and_verify(&self, level: Level) -> Result<Time> {
        for attempt in 0..TRIES {
            self.pin.set(level)?;
            let at = self.record.now();
            // Even where its value means nothing, the read shows whether the chip answers.
            let echoed = self.pin.get()? == level;
            // Reading low proves something only on a pin that can read high.
            let is_proven =
                echoed && (level == self.pin.level_when_high() || self.has_echoed(self.pin.level_when_high()));
            let is_contradicted = !echoed && self.has_echoed(level);
            // A pin that proves nothing gets a second write, in case the first was lost without an error.
            let is_repeat = attempt > 0;
            if is_proven || (is_repeat && !is_contradicted) {
                self.set_state(level.into(), echoed.then_some(level));
                return Ok(at);
            }
            if is_repeat {
                self.record.pause();
            }
        }
        self.mark_lost();
        Err(DeviceError::failed(format!("it was switched {level}, but its pin does not follow")))
    }

    /// Writes "off" again to a line that is off. After a chip's reset, its register may differ from the driver's cache.
    pub fn rewrite_off(&self) -> Result<()> {
        if self.state() == ObservedLevel::Off { self.pin.set(Level::Off) } else { Ok(()) }
    }

    /// Makes a line that is off an output again. After a reset an expander's pins are inputs, although its driver still
    /// reports them as outputs.
    pub fn restore_output(&self) -> Result<()> {
        if self.state() == ObservedLevel::Off { self.pin.make_output(Level::Off) } else { Ok(()) }
    }

    /// Reads the pin, updates the record with what that shows, and returns the line's state.
    pub fn read_level(&self) -> Result<ObservedLevel> {
        let seen = self.pin.get()?;
        match self.state() {
            ObservedLevel::Foreign | ObservedLevel::Unsettled if seen == self.pin.level_when_high() => {
                self.set_state(seen.into(), Some(seen))
            }
            ObservedLevel::Off if seen == Level::On => self.recheck(Level::Off)?,
            ObservedLevel::On if seen == Level::Off => self.recheck(Level::On)?,
            state @ (ObservedLevel::Off | ObservedLevel::On) => self.set_state(state, Some(seen)),
            _ => {}
        }
        Ok(self.state())
    }

    /// Reads a pin again that has contradicted the record. If it used to echo and no longer does, the level is lost.
    fn recheck(&self, driven: Level) -> Result<()> {
        if !self.has_echoed(driven) {
            return Ok(());
        }
        for _ in 1..TRIES {
            self.record.pause();
            if self.pin.get()? == driven {
                return Ok(());
            }
        }
        self.mark_lost();
        Ok(())
    }
}
