//! Implements [`BoardDevices`] for Linux. The worker threads share one [`LinuxDevices`], and may block in any of its
//! calls.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use paneld_base::time::{Time, TimeBounds};
use paneld_core::config::HardwarePlan;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{Level, ObservedLevel, Signal};
use paneld_os::realtime;
use paneld_os::thread::lock;
use paneld_protocol::checkpoint::Checkpoint;

use super::card::ClaimedCard;
use super::dimming::DimmingDevice;
use super::job::{BoardDevice, BoardDevices, ClaimResult, DetReading, DeviceFailure};
use super::levels;
use super::lines::GpioLine;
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
    checkpoint: Arc<Checkpoint>,
    allocate: AllocateFn,
    pub lines: Vec<GpioLine>,
    dimming: Mutex<Option<DimmingDevice>>,
    card: Mutex<ClaimedCard>,
    /// A copy of the card's output. It is never locked across a call to a driver, so the hardware loop may lock it too.
    output: Mutex<Option<Arc<Output>>>,
    /// The connector, where a compositor owns the display. The hardware loop may lock this too.
    compositor_connector: Mutex<Option<Arc<ConnectorLocation>>>,
    /// See [`ClaimResult::owns_panel`].
    owns_panel: AtomicBool,
}

impl LinuxDevices {
    pub fn new(
        hardware: Arc<HardwarePlan>,
        store: Arc<FdStore>,
        checkpoint: &Arc<Checkpoint>,
        allocate: AllocateFn,
    ) -> Self {
        let lines: Vec<_> = hardware.lines.iter().map(|line| GpioLine::new(line, &store, checkpoint)).collect();
        // A stored card does not show that a claim has succeeded, because it is opened before any line is claimed.
        let owns_panel = lines.iter().any(|line| line.held().is_some());
        Self {
            card: Mutex::new(ClaimedCard::new(&store)),
            hardware,
            store,
            checkpoint: checkpoint.clone(),
            allocate,
            lines,
            dimming: Mutex::default(),
            output: Mutex::default(),
            compositor_connector: Mutex::default(),
            owns_panel: AtomicBool::new(owns_panel),
        }
    }

    fn line(&self, device: BoardDevice) -> Result<&GpioLine> {
        let line = self.lines.iter().find(|line| line.device() == device);
        line.ok_or_else(|| DeviceError::failed("no such line is configured"))
    }

    pub fn output(&self) -> Result<Arc<Output>> {
        lock(&self.output).clone().ok_or_else(|| DeviceError::absent("the card has gone"))
    }

    pub fn compositor_has_video(&self) -> Result<bool> {
        let connector = lock(&self.compositor_connector).clone();
        connector.ok_or_else(|| DeviceError::absent("the card has gone"))?.is_active()
    }

    fn claim_display(&self) -> Result<()> {
        if !self.hardware.display.is_owned {
            let display = &self.hardware.display.section;
            let location = ConnectorLocation::find_with(display, &self.checkpoint)?;
            location.record(display, &self.checkpoint);
            *lock(&self.compositor_connector) = Some(location.into());
            return Ok(());
        }
        let mut card = lock(&self.card);
        let claimed = card.claim(&self.hardware, &self.store, &self.checkpoint);
        // Dropping the earlier output may close its card, which can block, so that happens after `output` is unlocked.
        let _earlier = std::mem::replace(&mut *lock(&self.output), card.output.clone());
        claimed
    }

    fn claim_dimming(&self) -> Result<()> {
        let mut dimming = lock(&self.dimming);
        if dimming.as_ref().is_none_or(|device| device.read().is_err()) {
            // The old device is closed first, so that it cannot get in the way of the new claim.
            *dimming = None;
            *dimming = DimmingDevice::claim(&self.hardware)?;
        }
        Ok(())
    }

    fn with_dimming<T>(&self, operation: impl FnOnce(&mut DimmingDevice) -> Result<T>) -> Result<T> {
        match lock(&self.dimming).as_mut() {
            Some(device) => operation(device),
            None => Err(DeviceError::absent("the dimming signal's device has gone")),
        }
    }
}

/// Runs a modeset, and returns the times between which the video switched.
///
/// A driver switches the link last, after delays of its own. With real-time priority the call returns promptly, so its
/// end is the time of the edge. Without it, the edge may have been at any time during the call.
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
        let mut attempt = |device, step: &dyn Fn() -> Result<()>| {
            // The first claim stops at a failure. Later ones go on, since a power-down needs whatever is still there.
            if failure.is_some() && !owns_panel {
                return;
            }
            on_device(device);
            if let Err(error) = step()
                && failure.is_none()
            {
                failure = Some((device, error));
            }
        };
        // DET is required only in the first claim, where its absence most likely means a wrong name.
        let required = self.lines.iter().filter(|line| !line.is_det() || !owns_panel);
        // Every device is located before any is claimed, so that a wrong configuration touches nothing.
        for line in required.clone() {
            attempt(line.device(), &|| line.locate());
        }
        attempt(BoardDevice::DIMMING, &|| DimmingDevice::locate(&self.hardware));
        attempt(BoardDevice::DISPLAY, &|| self.claim_display());
        attempt(BoardDevice::DIMMING, &|| self.claim_dimming());
        for line in required {
            attempt(line.device(), &|| line.claim());
        }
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
        self.line(BoardDevice::Of(line))?.with_output(operation)
    }

    fn set_duty(&self, duty: Duty) -> Result<()> {
        self.with_dimming(|device| device.set(duty))
    }

    fn read_det(&self) -> Result<DetReading> {
        // Losing DET is no cause to go dark, so it is claimed again here and not through a recovery.
        let det = self.line(BoardDevice::Det)?;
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

    /// The commit blocks, because only its return shows that the link is up. Its event can come before the encoder
    /// starts.
    fn start_video(&self, buffer: &Buffer) -> Result<TimeBounds> {
        modeset(|| self.output()?.start(buffer))
    }

    fn stop_video(&self) -> Result<TimeBounds> {
        modeset(|| self.output()?.stop())
    }
}
