//! Claims and releases the board's GPIO lines.
//!
//! Each line's descriptor goes into the descriptor store, and its level into the checkpoint, so that both outlive the
//! process.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::config::connections::LineAssignment;
use paneld_core::power::ObservedLevel;
use paneld_os::thread::lock;
use paneld_protocol::checkpoint::Checkpoint;

use super::job::BoardDevice;
use super::levels::{self, LevelRecord, OutputLine};
use crate::device::gpio::{self, Gpio};
use crate::device::{Context, DeviceError, Result};
use crate::fd_store::FdStore;

/// Returns a line's name in the descriptor store. The name also tells a later process whether DET has an interrupt.
fn stored_name(assignment: &LineAssignment, has_edges: bool) -> String {
    assignment.stored_name() + if has_edges { "-edges" } else { "" }
}

/// Returns the values of `has_edges` that the line can be stored with. Only DET, the one input, can have an interrupt.
fn edge_variants(assignment: &LineAssignment) -> &'static [bool] {
    if assignment.signal.is_none() { &[false, true] } else { &[false] }
}

/// Returns every name that the line may have in the descriptor store.
pub fn stored_names(assignment: &LineAssignment) -> impl Iterator<Item = String> {
    edge_variants(assignment).iter().map(|&has_edges| stored_name(assignment, has_edges))
}

/// Adds the line's key in the configuration to an error.
fn with_key(error: DeviceError, assignment: &LineAssignment) -> DeviceError {
    error.of(format_args!("gpio.{}", assignment.key))
}

/// Checks that the line exists, without claiming it.
pub fn locate(assignment: &LineAssignment) -> Result<()> {
    gpio::locate(&assignment.line).map_err(|error| with_key(error, assignment))
}

/// Releases a line that is no longer configured, and records that paneld does not drive it.
pub fn release_for_good(store: &FdStore, checkpoint: &Checkpoint, assignment: &LineAssignment) {
    CheckpointSlot { checkpoint, slot: assignment.slot }.store(levels::byte_for(ObservedLevel::Foreign));
    for name in stored_names(assignment) {
        store.forget(&name);
    }
}

/// One line's byte in the checkpoint.
struct CheckpointSlot<'a> {
    checkpoint: &'a Checkpoint,
    slot: usize,
}

/// The checkpoint is memory that was allocated at the start, so neither loading nor storing can fail.
impl LevelRecord for CheckpointSlot<'_> {
    fn load(&self) -> u8 {
        self.checkpoint.level(self.slot).unwrap_or(levels::byte_for(ObservedLevel::Unknown))
    }

    fn store(&self, byte: u8) {
        let _ = self.checkpoint.set_level(self.slot, byte);
    }

    fn pause(&self) {
        std::thread::sleep(Duration::from_millis(1));
    }

    fn now(&self) -> Time {
        Time::now()
    }
}

/// One configured line, which may or may not be claimed at present.
pub struct GpioLine {
    assignment: LineAssignment,
    store: Arc<FdStore>,
    checkpoint: Arc<Checkpoint>,
    /// This is never locked across a call to a chip, so the hardware loop may lock it too.
    held: Mutex<Option<Arc<dyn Gpio>>>,
    /// A line whose chip has gone, and that has yet to be removed from the descriptor store.
    gone: Mutex<Option<Arc<dyn Gpio>>>,
    /// This is locked across each call, so that a line and its byte in the checkpoint change together.
    in_use: Mutex<()>,
}

impl GpioLine {
    /// Takes over the line's descriptor, if an earlier process has stored it.
    pub fn new(assignment: &LineAssignment, store: &Arc<FdStore>, checkpoint: &Arc<Checkpoint>) -> Self {
        let held = edge_variants(assignment).iter().find_map(|&has_edges| {
            let descriptor = store.get(&stored_name(assignment, has_edges))?;
            Some(gpio::adopt(&assignment.line, descriptor, has_edges))
        });
        Self {
            assignment: assignment.clone(),
            store: store.clone(),
            checkpoint: checkpoint.clone(),
            held: Mutex::new(held),
            gone: Mutex::default(),
            in_use: Mutex::default(),
        }
    }

    pub fn device(&self) -> BoardDevice {
        self.assignment.signal.map_or(BoardDevice::Det, BoardDevice::Of)
    }

    pub fn is_det(&self) -> bool {
        self.device() == BoardDevice::Det
    }

    fn record(&self) -> CheckpointSlot<'_> {
        CheckpointSlot { checkpoint: &self.checkpoint, slot: self.assignment.slot }
    }

    /// Checks that the line exists, and releases it if its chip has gone.
    pub fn locate(&self) -> Result<()> {
        match self.with(|line| line.get()) {
            Err(error) if error.absent => locate(&self.assignment),
            _ => Ok(()),
        }
    }

    /// Claims the line unless it is held already. Its level does not change.
    pub fn claim(&self) -> Result<()> {
        let _guard = lock(&self.in_use);
        if self.held().is_some() {
            return Ok(());
        }
        self.release();
        let assignment = &self.assignment;
        let claim = if self.is_det() { gpio::claim_input } else { gpio::claim_output };
        let claimed = claim(&assignment.line).map_err(|error| with_key(error, assignment))?;
        if !claimed.was_held() {
            self.record().store(levels::byte_for(ObservedLevel::Foreign));
        }
        if let Some(request) = claimed.request() {
            let name = stored_name(assignment, claimed.has_edges());
            self.store.keep(&name, &request).cannot(format_args!("keep gpio.{} open", assignment.key))?;
        }
        *lock(&self.held) = Some(claimed);
        Ok(())
    }

    pub fn held(&self) -> Option<Arc<dyn Gpio>> {
        lock(&self.held).clone()
    }

    /// Runs `operation` on the line, and releases the line if its chip turns out to have gone.
    pub fn with<T>(&self, operation: impl FnOnce(&dyn Gpio) -> Result<T>) -> Result<T> {
        let _guard = lock(&self.in_use);
        let result = match self.held() {
            Some(line) => operation(&*line),
            None => Err(DeviceError::absent("its chip has gone")),
        };
        if result.as_ref().is_err_and(|error| error.absent) {
            self.release();
        }
        result.map_err(|error| with_key(error, &self.assignment))
    }

    pub fn with_output<T>(&self, operation: impl FnOnce(OutputLine) -> Result<T>) -> Result<T> {
        self.with(|pin| operation(OutputLine { pin, record: &self.record() }))
    }

    /// Stops using the line, without blocking. Its next job removes it from the store, which may wait for systemd.
    pub fn mark_gone(&self) {
        let mut gone = lock(&self.gone);
        if let Some(line) = lock(&self.held).take() {
            *gone = Some(line);
        }
    }

    fn release(&self) {
        self.mark_gone();
        let released = lock(&self.gone).take();
        if let Some(line) = released {
            self.store.forget(&stored_name(&self.assignment, line.has_edges()));
        }
    }
}
