//! Implements the device operations of the hardware loop's jobs on the simulated world.

use std::cell::RefCell;
use std::fs::File;
use std::sync::{Arc, Mutex};

use nix::fcntl::{F_ADD_SEALS, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use paneld_base::time::{Time, TimeBounds};
use paneld_core::config::HardwarePlan;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{Level, ObservedLevel, Signal};
use paneld_graphics::drawing::canvas::{Canvas, CanvasFormat};
use paneld_hardware::board::job::{BoardDevice, BoardDevices, ClaimResult, DetReading};
use paneld_hardware::board::levels::{self, OutputLine};
use paneld_hardware::device::pwm::Pwm;
use paneld_hardware::device::{Context, DeviceError, Result};
use paneld_hardware::display::OutputDescription;
use paneld_hardware::display::framebuffer::{Buffer, Framebuffer};
use paneld_hardware::display::screen::{CANVAS_COUNT, Screen};
use paneld_os::thread::lock;

use crate::chips::{SimPin, SimPwmChannel};
use crate::world::World;

pub struct SimDevices {
    pub world: Arc<Mutex<World>>,
    hardware: Arc<HardwarePlan>,
    /// The PWM driver. It is `None` if the board dims through a backlight device, or not at all.
    pwm: Option<RefCell<Pwm<SimPwmChannel>>>,
}

impl SimDevices {
    pub fn new(world: Arc<Mutex<World>>, hardware: Arc<HardwarePlan>) -> Self {
        let pwm = hardware.backlight.pwm.as_ref().map(|(wiring, frequency)| {
            let channel = SimPwmChannel { world: world.clone(), board_inverts: wiring.inverted };
            Pwm::new(channel, frequency.clone(), wiring.inverted).into()
        });
        Self { world, hardware, pwm }
    }
}

fn framebuffer(id: u32) -> Buffer {
    Arc::new(Framebuffer { id, screen: 0, view: None, _registration: Box::new(()) })
}

/// Allocates a framebuffer in a memfd, and maps it for drawing.
fn allocate_canvas(world: &mut World) -> std::io::Result<(Buffer, Canvas)> {
    let format = CanvasFormat { geometry: world.geometry, pitch: world.pitch(), is_cached: false };
    let file = File::from(memfd_create("scanout", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING)?);
    file.set_len(format.length() as u64)?;
    // Like a real buffer, it cannot be resized by a process that it is passed to.
    fcntl(&file, F_ADD_SEALS(SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_SEAL))?;
    let canvas = Canvas::map(file.try_clone()?.into(), format)?;
    let id = world.buffers.keys().max().map_or(1, |last| last + 1);
    world.buffers.insert(id, file);
    Ok((framebuffer(id), canvas))
}

impl BoardDevices for SimDevices {
    fn now(&self) -> Time {
        lock(&self.world).now()
    }

    fn order(&self) -> &[Signal] {
        &self.hardware.power.order
    }

    fn claim(&self, _: &dyn Fn(BoardDevice)) -> ClaimResult {
        let mut world = lock(&self.world);
        let missing = self.order().iter().copied().find(|&signal| world.quirks.absent[signal]).map(BoardDevice::Of);
        let mut result = world.call(missing, |_| ());
        if result.is_ok() && world.quirks.claim_refused {
            result = Err(DeviceError::failed("another program holds a device"));
        }
        let result = result.map_err(|error| (missing.unwrap_or(BoardDevice::Det), error));
        world.is_claimed |= result.is_ok();
        ClaimResult { result, owns_panel: world.is_claimed, card_released: false }
    }

    fn read_level(&self, signal: Signal) -> Result<ObservedLevel> {
        let level =
            || lock(&self.world).call(Some(BoardDevice::Of(signal)), |world| Level::from(world.is_on(signal)).into());
        match (signal, &self.pwm) {
            (Signal::DIMMING, Some(pwm)) => level().and_then(|_| pwm.borrow().read()),
            (Signal::DIMMING | Signal::VIDEO, _) => level(),
            (line, _) => self.with_output(line, |line| line.read_level()),
        }
    }

    fn with_output<T>(&self, line: Signal, operation: impl FnOnce(OutputLine) -> Result<T>) -> Result<T> {
        let active_low = self.hardware.lines.iter().any(|wired| wired.signal == Some(line) && wired.line.active_low);
        let pin = SimPin { world: &self.world, line, active_low };
        let result = operation(OutputLine { pin: &pin, record: &pin });
        if result.as_ref().is_err_and(|error| error.absent) {
            // The driver that comes back with the chip reads its registers anew.
            let mut world = lock(&self.world);
            world.level_record[line] = levels::byte_for(ObservedLevel::Foreign);
            world.latches[line] = world.is_on(line);
        }
        result
    }

    fn set_duty(&self, duty: Duty) -> Result<()> {
        let Some(pwm) = &self.pwm else {
            return lock(&self.world).switch(Signal::DIMMING, |world| world.set_duty(duty));
        };
        // The PWM driver locks the world itself, so it has to run after the call and not inside it.
        let mut takes_effect = false;
        let called = lock(&self.world).switch(Signal::DIMMING, |_| takes_effect = true);
        if takes_effect { pwm.borrow_mut().set(duty).and(called) } else { called }
    }

    fn read_det(&self) -> Result<DetReading> {
        let read = |world: &mut World| DetReading {
            level: world.backlight_broken.into(),
            has_edges: !world.quirks.det_polled,
        };
        lock(&self.world).call(Some(BoardDevice::Det), read)
    }

    fn allocate(&self) -> Result<Screen> {
        let mut world = lock(&self.world);
        world.call(Some(BoardDevice::DISPLAY), |_| ())?;
        if world.quirks.no_memory {
            return Err(nix::Error::ENOMEM).cannot("allocate a buffer");
        }
        let visible = world.on_screen;
        world.buffers.retain(|&id, _| Some(id) == visible);
        let canvases = (0..CANVAS_COUNT)
            .map(|_| allocate_canvas(&mut world))
            .collect::<std::io::Result<_>>()
            .cannot("allocate a buffer")?;
        let description = OutputDescription {
            card: "simulator".into(),
            driver: "simulator".into(),
            connector: "LVDS-1".into(),
            mode: self.hardware.display.mode.timing,
            mode_offered: false,
            atomic: true,
            rotated_by_plane: false,
        };
        Ok(Screen {
            description: description.into(),
            canvases,
            inherited: visible.map(framebuffer),
            planes: None,
            output: None,
            devices: None,
        })
    }

    fn test_video(&self, _: &Buffer) -> Result<()> {
        lock(&self.world).call(Some(BoardDevice::DISPLAY), |_| ())
    }

    fn start_video(&self, buffer: &Buffer) -> Result<TimeBounds> {
        lock(&self.world).switch(Signal::VIDEO, |world| {
            world.on_screen = Some(buffer.id);
            let starts_at = world.now() + world.quirks.modeset;
            world.video_from = Some(starts_at);
            starts_at.into()
        })
    }

    fn stop_video(&self) -> Result<TimeBounds> {
        lock(&self.world).switch(Signal::VIDEO, |world| {
            world.drive(Signal::VIDEO, false);
            world.on_screen = None;
            world.now().into()
        })
    }
}
