//! One process's hold on the simulated hardware.

use std::fs::File;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex};

use nix::sys::memfd::{MFdFlags, memfd_create};

use super::world::World;
use crate::board::{Board, Event};
use crate::config::Setup;
use crate::display::buffer::{Buffer, CANVASES, Canvas, Framebuffer, Screen};
use crate::display::{Description, Vblank, dmabuf};
use crate::fault::FaultKind;
use crate::hw::{Context, DeviceError, Result};
use crate::panel::brightness::Duty;
use crate::panel::mode::Timing;
use crate::power::{Found, Level, Signal};
use crate::time::Time;
use crate::wake::{self, Bell, lock};

pub struct SimBoard {
    world: Arc<Mutex<World>>,
    bell: Arc<Bell>,
    mode: Timing,
    in_charge: bool,
    awaits_modeset: bool,
}

impl SimBoard {
    pub fn new(world: Arc<Mutex<World>>, setup: &Setup, bell: Arc<Bell>) -> Self {
        // As if systemd had kept the lines of an earlier process.
        let in_charge = lock(&world).calls > 0;
        Self { world, bell, mode: setup.built_mode(), in_charge, awaits_modeset: false }
    }

    fn switch(&mut self, signal: Signal, effect: impl FnOnce(&mut World)) -> Result<()> {
        let mut world = lock(&self.world);
        if world.quirks.jammed[signal] {
            return Err(DeviceError::failed(format!("{signal} is jammed")));
        }
        world.call(Some(signal), effect)
    }

    fn due_event(&mut self, world: &mut World) -> Option<Event> {
        let now = world.now();
        world.pass_to(now);
        if let Some((_, vblank)) = world.flip.take_if(|(_, vblank)| vblank.at <= now) {
            return Some(Event::Flipped(vblank));
        }
        if self.awaits_modeset && world.is_on(Signal::Lvds) {
            self.awaits_modeset = false;
            return Some(Event::VideoStarted(Ok(now)));
        }
        (std::mem::take(&mut world.det_moved) && !world.quirks.det_polled).then_some(Event::DetEdge)
    }
}

fn framebuffer(id: u32) -> Buffer {
    Arc::new(Framebuffer { id, screen: 0, imported: false, _registration: Box::new(()) })
}

fn canvas(world: &mut World) -> std::io::Result<Canvas> {
    let (layout, pitch) = (world.layout, world.pitch());
    let (file, length) = (File::from(memfd_create("scanout", MFdFlags::MFD_CLOEXEC)?), pitch * layout.size.height);
    file.set_len(length.into())?;
    let memory = dmabuf::map_own(file.as_fd(), 0, length as usize)?;
    let id = world.buffers.keys().max().map_or(1, |last| last + 1);
    world.buffers.insert(id, file);
    Ok(Canvas { buffer: framebuffer(id), memory, pitch, layout, dmabuf: None })
}

impl Board for SimBoard {
    fn now(&self) -> Time {
        lock(&self.world).now()
    }

    fn claim(&mut self) -> std::result::Result<(), (FaultKind, DeviceError)> {
        let mut world = lock(&self.world);
        let missing = Signal::ALL.iter().copied().find(|&signal| world.quirks.absent[signal]);
        world.call(missing, |_| ()).map_err(|error| (FaultKind::Gpio, error))?;
        self.in_charge = true;
        Ok(())
    }

    fn is_in_charge(&self) -> bool {
        self.in_charge
    }

    fn read(&mut self, signal: Signal) -> Result<Found> {
        lock(&self.world).call(Some(signal), |world| Level::from(world.is_on(signal)).into())
    }

    fn set_line(&mut self, signal: Signal, level: Level) -> Result<()> {
        self.switch(signal, |world| world.drive(signal, level == Level::On))
    }

    fn set_duty(&mut self, duty: Duty) -> Result<()> {
        self.switch(Signal::Dimming, |world| world.set_duty(duty))
    }

    fn read_det(&mut self) -> Result<Level> {
        lock(&self.world).call(None, |world| world.backlight_broken.into())
    }

    fn det_has_edges(&self) -> bool {
        !lock(&self.world).quirks.det_polled
    }

    fn allocate(&mut self) -> Result<Screen> {
        let mut world = lock(&self.world);
        world.call(Some(Signal::Lvds), |_| ())?;
        if world.quirks.no_memory {
            return Err(nix::Error::ENOMEM).cannot("allocate a buffer");
        }
        let visible = world.on_screen;
        world.buffers.retain(|&id, _| Some(id) == visible);
        let canvases =
            (0..CANVASES).map(|_| canvas(&mut world)).collect::<std::io::Result<_>>().cannot("allocate a buffer")?;
        let description = Description {
            card: "simulator".into(),
            driver: "simulator".into(),
            connector: "LVDS-1".into(),
            mode: self.mode,
            mode_offered: false,
            atomic: true,
            rotated_by_plane: false,
        };
        Ok(Screen {
            description: description.into(),
            canvases,
            inherited: visible.map(framebuffer),
            import: None,
            device: 0,
        })
    }

    fn test_video(&mut self, _: &Buffer) -> Result<()> {
        lock(&self.world).call(Some(Signal::Lvds), |_| ())
    }

    fn start_video(&mut self, buffer: &Buffer) -> Result<()> {
        self.switch(Signal::Lvds, |world| {
            (world.video_from, world.on_screen) = (Some(world.now() + world.quirks.modeset), Some(buffer.id));
        })?;
        self.awaits_modeset = true;
        Ok(())
    }

    fn stop_video(&mut self) -> Result<()> {
        self.awaits_modeset = false;
        self.switch(Signal::Lvds, |world| {
            world.drive(Signal::Lvds, false);
            world.on_screen = None;
        })
    }

    fn flip(&mut self, buffer: &Buffer) -> Result<()> {
        if lock(&self.world).quirks.refuses_flips {
            return Err(nix::Error::ENOMEM).cannot("flip");
        }
        lock(&self.world).call(Some(Signal::Lvds), |world| {
            let lands = !world.quirks.loses_flips && !world.quirks.vblanks_stalled;
            world.flip = lands.then(|| (buffer.id, world.vblank_before(world.now() + world.real_period())));
        })
    }

    fn last_vblank(&mut self) -> Option<Vblank> {
        let world = lock(&self.world);
        Some(world.vblank_before(world.now()))
    }

    fn wait(&mut self, until: Time) -> Option<Event> {
        let shared = self.world.clone();
        let mut world = lock(&shared);
        if let Some(event) = self.due_event(&mut world) {
            return Some(event);
        }
        let pending = [world.flip.map(|(_, vblank)| vblank.at), world.video_from.filter(|_| self.awaits_modeset)];
        let until = pending.into_iter().flatten().fold(until, Time::min);
        if world.is_virtual() {
            world.pass_to(until);
        } else {
            drop(world);
            wake::sleep(&mut [wake::readable(&*self.bell)], Some(until));
            self.bell.silence();
            world = lock(&shared);
        }
        self.due_event(&mut world)
    }
}
