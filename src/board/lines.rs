//! The board's GPIO lines and the record of their levels, both in custody so that they outlive the process.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use enum_map::EnumMap;

use super::levels::{self, Output, Slot};
use crate::common::time::Time;
use crate::common::wake::lock;
use crate::config::wiring::{self, Role};
use crate::custody::Custody;
use crate::hw::gpio::{self, Gpio};
use crate::hw::{Context, DeviceError, Result};
use crate::power::Found;

/// The record's name in custody. It has a byte for each role.
pub const RECORD: &str = "levels";

/// A line's name in custody. It also tells a later process whether DET has an interrupt.
fn stored_name(role: Role, has_edges: bool) -> String {
    if has_edges { format!("{role}-edges") } else { role.to_string() }
}

pub fn stored_names(role: Role) -> [String; 2] {
    [false, true].map(|has_edges| stored_name(role, has_edges))
}

pub fn locate(role: Role, line: &wiring::Line) -> Result<()> {
    gpio::locate(line).map_err(|error| error.of(format_args!("gpio.{role}")))
}

/// Opens the record. If there is none yet, it starts with each line as `unrecorded`.
pub fn record(custody: &Custody, unrecorded: Found) -> io::Result<File> {
    let fresh = || custody.keep_file(RECORD, &[levels::byte_for(unrecorded); Role::ALL.len()]);
    custody.get(RECORD).map_or_else(fresh, |fd| Ok(fd.into()))
}

/// Lets go of a line for good.
pub fn disown(custody: &Custody, role: Role) -> io::Result<()> {
    RecordSlot(&record(custody, Found::Foreign)?, role).store(levels::byte_for(Found::Foreign));
    stored_names(role).iter().for_each(|name| custody.forget(name));
    Ok(())
}

struct RecordSlot<'a>(&'a File, Role);

/// The record is memory that was taken at the start, so neither call can fail.
impl Slot for RecordSlot<'_> {
    fn load(&self) -> u8 {
        let mut byte = [levels::byte_for(Found::Unknown)];
        let _ = self.0.read_exact_at(&mut byte, self.1 as u64);
        byte[0]
    }

    fn store(&self, byte: u8) {
        let _ = self.0.write_all_at(&[byte], self.1 as u64);
    }

    fn pause(&self) {
        std::thread::sleep(Duration::from_millis(1));
    }

    fn now(&self) -> Time {
        Time::now()
    }
}

pub struct Lines {
    wiring: wiring::Lines,
    custody: Arc<Custody>,
    record: File,
    /// Never locked across a call to a chip, so the hardware loop may look.
    held: Mutex<EnumMap<Role, Option<Arc<dyn Gpio>>>>,
    /// Locked across each call, so that a line and its byte of the record change together.
    in_use: EnumMap<Role, Mutex<()>>,
}

impl Lines {
    pub fn new(wiring: wiring::Lines, custody: Arc<Custody>) -> io::Result<Self> {
        let held = EnumMap::from_fn(|role| {
            let line = wiring.get(role)?;
            let mut stored = [false, true].into_iter().zip(stored_names(role));
            stored.find_map(|(has_edges, name)| Some(gpio::adopt(line, custody.get(&name)?, has_edges)))
        });
        let record = record(&custody, Found::Foreign)?;
        Ok(Self { wiring, custody, record, held: held.into(), in_use: EnumMap::default() })
    }

    /// Checks that a line exists, and lets go of it if its chip has gone.
    pub fn locate(&self, role: Role) -> Result<()> {
        match self.with(role, |line| line.get()) {
            Err(error) if error.absent => self.wiring.get(role).map_or(Ok(()), |line| locate(role, line)),
            _ => Ok(()),
        }
    }

    pub fn claim(&self, role: Role) -> Result<()> {
        let _alone = lock(&self.in_use[role]);
        if let (None, Some(line)) = (self.held(role), self.wiring.get(role)) {
            let claimed = gpio::claim(role, line).map_err(|error| error.of(format_args!("gpio.{role}")))?;
            if !claimed.was_held() {
                RecordSlot(&self.record, role).store(levels::byte_for(Found::Foreign));
            }
            if let Some(request) = claimed.request() {
                let name = stored_name(role, claimed.has_edges());
                self.custody.keep(&name, &request).cannot(format_args!("keep gpio.{role} open"))?;
            }
            lock(&self.held)[role] = Some(claimed);
        }
        Ok(())
    }

    pub fn held(&self, role: Role) -> Option<Arc<dyn Gpio>> {
        lock(&self.held)[role].clone()
    }

    /// Uses a line, and lets go of it if it turns out to have gone.
    pub fn with<T>(&self, role: Role, operation: impl FnOnce(&dyn Gpio) -> Result<T>) -> Result<T> {
        let _alone = lock(&self.in_use[role]);
        let gone = || Err(DeviceError::absent("its chip has gone"));
        let result = self.held(role).map_or_else(gone, |line| operation(&*line));
        if result.as_ref().is_err_and(|error| error.absent) {
            self.release(role);
        }
        result.map_err(|error| error.of(format_args!("gpio.{role}")))
    }

    pub fn with_output<T>(&self, role: Role, operation: impl FnOnce(Output) -> Result<T>) -> Result<T> {
        self.with(role, |pad| operation(Output { pad, slot: &RecordSlot(&self.record, role) }))
    }

    pub fn release(&self, role: Role) {
        let released = lock(&self.held)[role].take();
        if let Some(line) = released {
            self.custody.forget(&stored_name(role, line.has_edges()));
        }
    }
}
