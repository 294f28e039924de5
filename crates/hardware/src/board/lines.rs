//! The board's GPIO lines and the record of their levels, both in the descriptor store so that they outlive the process.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::config::connections::LineAssignment;
use paneld_core::power::{ObservedLevel, Signal};
use paneld_os::wake::lock;
use paneld_protocol::checkpoint::Checkpoint;

use super::levels::{self, LevelRecord, OutputLine};
use crate::device::gpio::{self, Gpio};
use crate::device::{Context, DeviceError, Result};
use crate::fd_store::FdStore;

/// A line's name in the descriptor store. It also tells a later process whether DET has an interrupt.
fn stored_name(connection: &LineAssignment, has_edges: bool) -> String {
    connection.stored_name() + if has_edges { "-edges" } else { "" }
}

pub fn stored_names(connection: &LineAssignment) -> impl Iterator<Item = (bool, String)> {
    let ways = [false, true].into_iter().filter(|&has_edges| !has_edges || connection.signal.is_none());
    ways.map(|has_edges| (has_edges, stored_name(connection, has_edges)))
}

fn blame(connection: &LineAssignment) -> impl Fn(DeviceError) -> DeviceError {
    |error| error.of(format_args!("gpio.{}", connection.key))
}

pub fn locate(connection: &LineAssignment) -> Result<()> {
    gpio::locate(&connection.line).map_err(blame(connection))
}

/// Releases a line for good, and records that its level is no longer paneld's.
pub fn disown(store: &FdStore, checkpoint: &Checkpoint, connection: &LineAssignment) {
    RecordSlot(checkpoint, connection.slot).store(levels::byte_for(ObservedLevel::Foreign));
    stored_names(connection).for_each(|(_, name)| store.forget(&name));
}

struct RecordSlot<'a>(&'a Checkpoint, usize);

/// The checkpoint is memory that was allocated at the start, so neither call can fail.
impl LevelRecord for RecordSlot<'_> {
    fn load(&self) -> u8 {
        self.0.level(self.1).unwrap_or(levels::byte_for(ObservedLevel::Unknown))
    }

    fn store(&self, byte: u8) {
        let _ = self.0.set_level(self.1, byte);
    }

    fn pause(&self) {
        std::thread::sleep(Duration::from_millis(1));
    }

    fn now(&self) -> Time {
        Time::now()
    }
}

/// One configured line.
pub struct GpioLine {
    pub connection: LineAssignment,
    store: Arc<FdStore>,
    checkpoint: Arc<Checkpoint>,
    /// Never locked across a call to a chip, so the hardware loop may look.
    held: Mutex<Option<Arc<dyn Gpio>>>,
    /// Given up, and still in the descriptor store.
    gone: Mutex<Option<Arc<dyn Gpio>>>,
    /// Locked across each call, so that a line and its byte of the record change together.
    in_use: Mutex<()>,
}

pub struct GpioLines(pub Vec<GpioLine>);

impl GpioLines {
    pub fn new(connections: &[LineAssignment], store: &Arc<FdStore>, checkpoint: &Arc<Checkpoint>) -> Self {
        let line = |connection: &LineAssignment| {
            let adopt =
                |(has_edges, name): (_, String)| Some(gpio::adopt(&connection.line, store.get(&name)?, has_edges));
            let held = stored_names(connection).find_map(adopt).into();
            GpioLine {
                connection: connection.clone(),
                store: store.clone(),
                checkpoint: checkpoint.clone(),
                held,
                gone: Mutex::default(),
                in_use: Mutex::default(),
            }
        };
        Self(connections.iter().map(line).collect())
    }

    /// None stands for DET.
    pub fn of(&self, signal: Option<Signal>) -> Result<&GpioLine> {
        self.0
            .iter()
            .find(|line| line.connection.signal == signal)
            .ok_or_else(|| DeviceError::failed("no such line is configured"))
    }
}

impl GpioLine {
    fn slot(&self) -> RecordSlot<'_> {
        RecordSlot(&self.checkpoint, self.connection.slot)
    }

    /// Checks that the line exists, and lets go of it if its chip has gone.
    pub fn locate(&self) -> Result<()> {
        if self.with(|line| line.get()).is_err_and(|error| error.absent) { locate(&self.connection) } else { Ok(()) }
    }

    pub fn claim(&self) -> Result<()> {
        let (_alone, connection) = (lock(&self.in_use), &self.connection);
        if self.held().is_some() {
            return Ok(());
        }
        self.release();
        let claim = if connection.signal.is_some() { gpio::claim_output } else { gpio::claim_input };
        let claimed = claim(&connection.line).map_err(blame(connection))?;
        if !claimed.was_held() {
            self.slot().store(levels::byte_for(ObservedLevel::Foreign));
        }
        if let Some(request) = claimed.request() {
            let name = stored_name(connection, claimed.has_edges());
            self.store.keep(&name, &request).cannot(format_args!("keep gpio.{} open", connection.key))?;
        }
        *lock(&self.held) = Some(claimed);
        Ok(())
    }

    pub fn held(&self) -> Option<Arc<dyn Gpio>> {
        lock(&self.held).clone()
    }

    /// Uses the line, and lets go of it if it turns out to have gone.
    pub fn with<T>(&self, operation: impl FnOnce(&dyn Gpio) -> Result<T>) -> Result<T> {
        let _alone = lock(&self.in_use);
        let gone = || Err(DeviceError::absent("its chip has gone"));
        let result = self.held().map_or_else(gone, |line| operation(&*line));
        if result.as_ref().is_err_and(|error| error.absent) {
            self.release();
        }
        result.map_err(blame(&self.connection))
    }

    pub fn with_output<T>(&self, operation: impl FnOnce(OutputLine) -> Result<T>) -> Result<T> {
        self.with(|pin| operation(OutputLine { pin, record: &self.slot() }))
    }

    /// The hardware loop's part in letting go. The line's next job does the rest, which may wait for systemd.
    pub fn give_up(&self) {
        let mut gone = lock(&self.gone);
        *gone = lock(&self.held).take().or(gone.take());
    }

    fn release(&self) {
        self.give_up();
        let released = lock(&self.gone).take();
        if let Some(line) = released {
            self.store.forget(&stored_name(&self.connection, line.has_edges()));
        }
    }
}
