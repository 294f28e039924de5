//! One connector, driven by paneld as the card's master.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use drm::control::{AtomicCommitFlags, Device as _, Event, Mode, PageFlipFlags, connector, crtc, from_u32, property};
use drm::{ClientCapability, Device as _, VblankWaitFlags, VblankWaitTarget};

use super::allocate::Allocator;
use super::atomic::{self, Atomic};
use super::buffer::{Buffer, CANVASES, Canvas, Foreign, Importer, Layout, Screen};
use super::card::{Card, from_drm, to_drm, uninterrupted};
use super::legacy;
use super::locate::Location;
use super::{Description, Vblank};
use crate::common::time::Time;
use crate::config::Setup;
use crate::config::display::Kms;
use crate::hw::{Context, DeviceError, Result};
use crate::panel::mode::Timing;
use crate::pixels::{Rotation, Size};
use crate::power::Found;

const FLIP: AtomicCommitFlags = AtomicCommitFlags::NONBLOCK.union(AtomicCommitFlags::PAGE_FLIP_EVENT);

pub struct Output {
    pub card: Arc<Card>,
    location: Location,
    connector: connector::Handle,
    dpms: Option<property::Handle>,
    crtc: crtc::Handle,
    crtc_index: u32,
    mode: Mode,
    pub timing: Timing,
    mode_offered: bool,
    /// None on a driver that has only legacy KMS.
    atomic: Option<Atomic>,
    rotation: Rotation,
    rotated_by_plane: AtomicBool,
    /// Whether the plane has been set up in full, so that a flip need only name the buffer.
    plane_ready: AtomicBool,
}

impl Output {
    pub fn new(card: Arc<Card>, location: Location, setup: &Setup) -> Result<Self> {
        let display = &setup.config.display;
        let has_atomic = display.kms == Kms::Auto && card.set_client_capability(ClientCapability::Atomic, true).is_ok();
        let info = card.connector(&location.connector, true)?;
        let (crtc, crtc_index) = choose_crtc(&card, &info)?;
        // The running mode comes first, so that a lit panel can be adopted as it is.
        let running = routed_crtc(&card, &info).and_then(|crtc| card.get_crtc(crtc).ok()?.mode());
        let acceptable = |mode: &Mode| {
            Some(from_drm(mode).filter(|&mode| setup.wanted_mode().accepts(&setup.profile, mode))?.timing)
        };
        let built = setup.built_mode();
        let offered = info.modes().iter().filter_map(|mode| Some((*mode, acceptable(mode)?)));
        let (mode, timing) = running
            .and_then(|mode| Some((mode, acceptable(&mode)?)))
            .filter(|&(_, timing)| timing == built || offered.clone().any(|(_, own)| own == timing))
            .or_else(|| offered.clone().min_by_key(|(_, timing)| timing.period().abs_diff(built.period())))
            .unwrap_or((to_drm(setup.mode()), built));
        Ok(Self {
            atomic: has_atomic.then(|| Atomic::new(&card, info.handle(), crtc)).transpose()?,
            dpms: card.properties(info.handle())?.get("DPMS").map(|&(handle, _)| handle),
            connector: info.handle(),
            mode_offered: offered.clone().any(|(_, own)| own == timing),
            rotation: display.rotation,
            rotated_by_plane: false.into(),
            plane_ready: false.into(),
            card,
            location,
            crtc,
            crtc_index,
            mode,
            timing,
        })
    }

    fn size(&self) -> Size {
        Size::new(self.timing.width.into(), self.timing.height.into())
    }

    /// Allocates everything that will be needed, so that nothing can run out later.
    pub fn allocate(self: &Arc<Self>, setup: &Setup) -> Result<Screen> {
        static SCREENS: AtomicU64 = AtomicU64::new(0);
        let allocator = Allocator { card: self.card.clone(), screen: SCREENS.fetch_add(1, Relaxed) };
        let visible = match &self.atomic {
            Some(atomic) => atomic.visible(&self.card)?,
            None => self.card.get_crtc(self.crtc).cannot("read the CRTC")?.framebuffer(),
        };
        let inherited = allocator.sweep(visible)?;
        let canvases = match self.canvases(&allocator, setup) {
            Ok(canvases) => canvases,
            Err(error) => {
                // Dropping it would remove the picture, and with it the video. The next sweep finds it.
                std::mem::forget(inherited);
                return Err(error);
            }
        };
        let description = Description {
            card: self.location.card.clone(),
            driver: self.card.get_driver().map(|driver| driver.name().to_string_lossy().into()).unwrap_or_default(),
            connector: self.location.connector.clone(),
            mode: self.timing,
            mode_offered: self.mode_offered,
            atomic: self.atomic.is_some(),
            rotated_by_plane: self.rotated_by_plane.load(Relaxed),
        };
        let is_whole = setup.visible() == self.size().rect();
        let upright = is_whole && (self.rotation == Rotation::None || description.rotated_by_plane);
        let import = (upright && description.atomic).then(|| self.clone().importer(allocator));
        Ok(Screen { description: description.into(), canvases, inherited, import, device: self.card.device() })
    }

    fn canvases(&self, allocator: &Allocator, setup: &Setup) -> Result<Vec<Canvas>> {
        let display = &setup.config.display;
        let allocate = |size, visible, rotation| {
            allocator.canvases(display.buffers, Layout { size, visible, depth: display.depth, rotation }, CANVASES)
        };
        let is_whole = setup.visible() == self.size().rect();
        if is_whole && self.rotation != Rotation::None && self.atomic.as_ref().is_some_and(Atomic::can_rotate) {
            self.rotated_by_plane.store(true, Relaxed);
            let turned = self.rotation.turn(self.size());
            let upright = allocate(turned, turned.rect(), Rotation::None);
            if upright.as_ref().is_ok_and(|canvases| canvases.iter().all(|canvas| self.test(&canvas.buffer).is_ok())) {
                return upright;
            }
            self.rotated_by_plane.store(false, Relaxed);
        }
        allocate(self.size(), setup.visible(), self.rotation)
    }

    fn importer(self: Arc<Self>, allocator: Allocator) -> Importer {
        Box::new(move |foreign: Foreign| {
            let buffer = allocator.import(foreign).ok()?;
            atomic::commit(&self.card, &self.show(self.atomic.as_ref()?, &buffer), AtomicCommitFlags::TEST_ONLY)
                .ok()?;
            Some(buffer)
        })
    }

    fn show(&self, atomic: &Atomic, buffer: &Buffer) -> drm::control::atomic::AtomicModeReq {
        let rotation = if self.rotated_by_plane.load(Relaxed) { self.rotation } else { Rotation::None };
        atomic.show(buffer.id, self.size(), rotation)
    }

    /// Asks the driver whether `start` would work. Legacy KMS cannot be asked.
    pub fn test(&self, buffer: &Buffer) -> Result<()> {
        let Some(atomic) = &self.atomic else { return Ok(()) };
        let tested = atomic.enable(&self.card, self.show(atomic, buffer), &self.mode, AtomicCommitFlags::TEST_ONLY);
        tested.cannot(format_args!("use {} on {}, as the driver refuses it", self.timing, self.location.connector))
    }

    /// Starts LVDS, and returns once it is running.
    pub fn start(&self, buffer: &Buffer) -> Result<()> {
        let started = match &self.atomic {
            Some(atomic) => {
                atomic.enable(&self.card, self.show(atomic, buffer), &self.mode, AtomicCommitFlags::empty())
            }
            None => legacy::start(&self.card, self.crtc, self.connector, self.mode, buffer.id),
        };
        self.plane_ready.store(started.is_ok(), Relaxed);
        started.cannot(format_args!("start {} on {}", self.timing, self.location.connector))
    }

    /// Stops LVDS, and returns once it has stopped.
    pub fn stop(&self) -> Result<()> {
        let stopped = match &self.atomic {
            Some(atomic) => atomic.disable(&self.card),
            None => uninterrupted(|| self.card.set_crtc(self.crtc, None, (0, 0), &[], None)),
        };
        stopped.cannot(format_args!("stop the video on {}", self.location.connector))
    }

    /// Queues a flip. `finished_flip` tells when it is done.
    pub fn flip(&self, buffer: &Buffer) -> Result<()> {
        let queued = match (&self.atomic, from_u32(buffer.id)) {
            (Some(atomic), _) if self.plane_ready.load(Relaxed) => atomic.swap(&self.card, buffer.id, FLIP),
            (Some(atomic), _) => atomic::commit(&self.card, &self.show(atomic, buffer), FLIP),
            (None, Some(handle)) => {
                uninterrupted(|| self.card.page_flip(self.crtc, handle, PageFlipFlags::EVENT, None))
            }
            (None, None) => Err(io::ErrorKind::InvalidInput.into()),
        };
        self.plane_ready.fetch_or(queued.is_ok(), Relaxed);
        queued.cannot(format_args!("flip on {}", self.location.connector))
    }

    /// Reads the card's pending events, without blocking.
    pub fn finished_flip(&self) -> Option<Vblank> {
        let flips = self.card.receive_events().ok()?.filter_map(|event| match event {
            // Despite its name, `duration` is a time on the monotonic clock.
            Event::PageFlip(flip) => Some(Vblank { sequence: flip.frame, at: Time(flip.duration) }),
            _ => None,
        });
        flips.last()
    }

    /// None if the driver has no vblanks.
    pub fn last_vblank(&self) -> Option<Vblank> {
        let query =
            || self.card.wait_vblank(VblankWaitTarget::Relative(0), VblankWaitFlags::empty(), self.crtc_index, 0);
        let reply = uninterrupted(query).ok()?;
        Some(Vblank { sequence: reply.frame(), at: Time(reply.time()?) })
    }

    /// What the connector is sending.
    pub fn read(&self) -> Result<Found> {
        let info =
            self.card.get_connector(self.connector, false).cannot(format_args!("read {}", self.location.connector))?;
        let Some(crtc) = routed_crtc(&self.card, &info) else { return Ok(Found::Off) };
        let values = self.card.get_properties(self.connector).cannot("read the connector's power state")?;
        let asleep = values.iter().any(|(&property, &value)| Some(property) == self.dpms && value != 0);
        Ok(match self.card.get_crtc(crtc).cannot("read the CRTC")?.mode().filter(|_| !asleep) {
            None => Found::Off,
            Some(mode) if crtc == self.crtc && from_drm(&mode) == from_drm(&self.mode) => Found::On,
            Some(_) => Found::Unknown,
        })
    }
}

fn routed_crtc(card: &Card, connector: &connector::Info) -> Option<crtc::Handle> {
    card.get_encoder(connector.current_encoder()?).ok()?.crtc()
}

/// The CRTC that the connector is on, or else an idle one, or else any that can drive it.
fn choose_crtc(card: &Card, connector: &connector::Info) -> Result<(crtc::Handle, u32)> {
    let resources = card.resource_handles().cannot("list the card's CRTCs")?;
    let encoders = connector.encoders().iter().filter_map(|&encoder| card.get_encoder(encoder).ok());
    let possible = encoders.flat_map(|encoder| resources.filter_crtcs(encoder.possible_crtcs()));
    let is_busy = |&crtc: &crtc::Handle| card.get_crtc(crtc).map_or(true, |info| info.mode().is_some());
    let chosen = routed_crtc(card, connector).or_else(|| possible.min_by_key(is_busy));
    let mut numbered = resources.crtcs().iter().copied().zip(0..);
    numbered
        .find(|&(crtc, _)| Some(crtc) == chosen)
        .ok_or_else(|| DeviceError::failed("no CRTC can drive the connector"))
}
