//! The real board's devices, as its workers use them.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use paneld_base::time::{Time, TimeBounds};
use paneld_core::config::HardwarePlan;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{Level, ObservedLevel, Signal};
use paneld_os::realtime;
use paneld_os::wake::lock;
use paneld_protocol::checkpoint::Checkpoint;

use super::card::ClaimedCard;
use super::dimming::DimmingDevice;
use super::job::{BoardDevice, BoardDevices, ClaimResult, DetReading, DeviceFailure};
use super::levels;
use super::lines::GpioLines;
use crate::device::{DeviceError, Result};
use crate::display::framebuffer::Buffer;
use crate::display::locate::ConnectorLocation;
use crate::display::output::Output;
use crate::display::screen::Screen;
use crate::fd_store::FdStore;

/// Allocates the display's buffers. It is passed in so that the keeper, which never needs any, does not link libgbm.
pub type AllocateFn = fn(&Arc<Output>, &HardwarePlan) -> Result<Screen>;

pub struct LinuxDevices {
    hardware: Arc<HardwarePlan>,
    store: Arc<FdStore>,
    allocate: AllocateFn,
    pub lines: GpioLines,
    dimming: Mutex<Option<DimmingDevice>>,
    card: Mutex<ClaimedCard>,
    /// Unlike the two above, these two are never locked across a call, so the hardware loop may look.
    output: Mutex<Option<Arc<Output>>>,
    followed: Mutex<Option<Arc<ConnectorLocation>>>,
    owns_panel: AtomicBool,
}

impl LinuxDevices {
    pub fn new(
        hardware: Arc<HardwarePlan>,
        store: Arc<FdStore>,
        checkpoint: &Arc<Checkpoint>,
        allocate: AllocateFn,
    ) -> Self {
        let lines = GpioLines::new(&hardware.lines, &store, checkpoint);
        // The card alone says nothing: it is opened before any line is claimed.
        let owns_panel = lines.0.iter().any(|line| line.held().is_some()).into();
        let (card, (dimming, output, followed)) = (ClaimedCard::new(&store).into(), Default::default());
        Self { hardware, store, allocate, lines, dimming, card, output, followed, owns_panel }
    }

    pub fn output(&self) -> Result<Arc<Output>> {
        lock(&self.output).clone().ok_or_else(|| DeviceError::absent("the card has gone"))
    }

    pub fn compositor_has_video(&self) -> Result<bool> {
        let followed = lock(&self.followed).clone();
        followed.ok_or_else(|| DeviceError::absent("the card has gone"))?.is_active()
    }

    fn claim_display(&self) -> Result<()> {
        if !self.hardware.display.is_owned {
            let location = ConnectorLocation::find(&self.hardware.display.section)?;
            *lock(&self.followed) = Some(location.into());
            return Ok(());
        }
        let mut card = lock(&self.card);
        let claimed = card.claim(&self.hardware, &self.store);
        // Closed only after the lock has been given back.
        let _earlier = std::mem::replace(&mut *lock(&self.output), card.output.clone());
        claimed
    }

    fn claim_dimming(&self) -> Result<()> {
        let mut dimming = lock(&self.dimming);
        if dimming.as_ref().is_none_or(|device| device.read().is_err()) {
            *dimming = None;
            *dimming = DimmingDevice::claim(&self.hardware)?;
        }
        Ok(())
    }

    fn with_dimming<T>(&self, operation: impl FnOnce(&mut DimmingDevice) -> Result<T>) -> Result<T> {
        operation(
            lock(&self.dimming).as_mut().ok_or_else(|| DeviceError::absent("the dimming signal's device has gone"))?,
        )
    }
}

/// A driver switches the link last, after delays of its own. Only with real-time priority does the call's end show when.
fn modeset(commit: impl FnOnce() -> Result<()>) -> Result<TimeBounds> {
    let begun = Time::now();
    commit()?;
    let latest = Time::now();
    Ok(TimeBounds { earliest: if realtime::is_granted() { latest } else { begun }, latest })
}

impl BoardDevices for LinuxDevices {
    fn now(&self) -> Time {
        Time::now()
    }

    fn order(&self) -> &[Signal] {
        &self.hardware.power.order
    }

    fn claim(&self, on_device: &dyn Fn(BoardDevice)) -> ClaimResult {
        let owns_panel = self.owns_panel.load(Relaxed);
        let mut failure: Option<DeviceFailure> = None;
        let mut step = |device, step: &dyn Fn() -> Result<()>| {
            // Once in charge, whatever is still there is needed to power the panel down.
            if failure.is_none() || owns_panel {
                on_device(device);
                let blame = step().err().map(|error| (device, error));
                failure = failure.take().or(blame);
            }
        };
        // DET is needed only at first, where its absence is most likely a wrong name.
        let needed = self.lines.0.iter().filter(|line| line.connection.signal.is_some() || !owns_panel);
        let needed = needed.map(|line| (line.connection.signal.map_or(BoardDevice::Det, BoardDevice::Of), line));
        // Everything is looked for before anything is taken.
        needed.clone().for_each(|(device, line)| step(device, &|| line.locate()));
        step(BoardDevice::DIMMING, &|| DimmingDevice::locate(&self.hardware));
        step(BoardDevice::DISPLAY, &|| self.claim_display());
        step(BoardDevice::DIMMING, &|| self.claim_dimming());
        needed.for_each(|(device, line)| step(device, &|| line.claim()));
        let owns_panel = owns_panel || failure.is_none();
        self.owns_panel.store(owns_panel, Relaxed);
        let card_released = std::mem::take(&mut lock(&self.card).released);
        ClaimResult { result: failure.map_or(Ok(()), Err), owns_panel, card_released }
    }

    fn read_level(&self, signal: Signal) -> Result<ObservedLevel> {
        match signal {
            Signal::VIDEO if self.hardware.display.is_owned => self.output()?.read(),
            Signal::VIDEO => Ok(Level::from(self.compositor_has_video()?).into()),
            Signal::DIMMING => self.with_dimming(|device| device.read()),
            line => self.with_output(line, |line| line.read_level()),
        }
    }

    fn with_output<T>(&self, line: Signal, operation: impl FnOnce(levels::OutputLine) -> Result<T>) -> Result<T> {
        self.lines.of(Some(line))?.with_output(operation)
    }

    fn set_duty(&self, duty: Duty) -> Result<()> {
        self.with_dimming(|device| device.set(duty))
    }

    fn read_det(&self) -> Result<DetReading> {
        // Losing DET is no cause to go dark, so it is claimed again on its own.
        let det = self.lines.of(None)?;
        det.claim()?;
        det.with(|line| {
            line.acknowledge()?;
            Ok(DetReading { level: line.get()?, has_edges: line.has_edges() })
        })
    }

    fn allocate(&self) -> Result<Screen> {
        (self.allocate)(&self.output()?, &self.hardware)
    }

    fn test_video(&self, buffer: &Buffer) -> Result<()> {
        self.output()?.test(buffer)
    }

    /// Only a blocking commit says that the whole link is up; its event can come before the encoder starts.
    fn start_video(&self, buffer: &Buffer) -> Result<TimeBounds> {
        modeset(|| self.output()?.start(buffer))
    }

    fn stop_video(&self) -> Result<TimeBounds> {
        modeset(|| self.output()?.stop())
    }
}
