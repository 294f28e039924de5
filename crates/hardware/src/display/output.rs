//! One connector, driven by paneld as the card's master.

use std::collections::BTreeSet;
use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

use drm::control::{AtomicCommitFlags, Device as _, Event, Mode, PageFlipFlags, connector, crtc, from_u32, property};
use drm::{ClientCapability, Device as _, VblankWaitFlags, VblankWaitTarget};
use paneld_base::geometry::{Rotation, Size};
use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::config::display::KmsApi;
use paneld_core::panel::mode::Timing;
use paneld_core::power::ObservedLevel;
use paneld_graphics::drawing::canvas::{Canvas, CanvasGeometry};
use paneld_graphics::drawing::fit::{Crop, Placement};
use paneld_os::realtime;
use paneld_os::wake::lock;
use paneld_protocol::relay::{DrmDevices, DrmFormat, PlaneRequest};

use super::allocate::Allocator;
use super::atomic::{self, Atomic};
use super::card::{Card, from_drm, to_drm, uninterrupted};
use super::framebuffer::{Buffer, Framebuffer, canvas_of};
use super::locate::ConnectorLocation;
use super::plane_state::PlaneState;
use super::planes::Planes;
use super::screen::{CANVAS_COUNT, Screen};
use super::{OutputDescription, Vblank, legacy, renderer};
use crate::device::{Context, DeviceError, Result};

/// Most drivers leave a commit that does not block to a kernel thread of the usual priority, which a
/// busy machine starves. One that blocks is carried out by its caller.
fn flip_flags() -> AtomicCommitFlags {
    let manner = if realtime::is_granted() { AtomicCommitFlags::empty() } else { AtomicCommitFlags::NONBLOCK };
    manner | AtomicCommitFlags::PAGE_FLIP_EVENT
}

/// A framebuffer on a plane.
type Shown = (u32, PlaneState);

pub struct Output {
    pub card: Arc<Card>,
    location: ConnectorLocation,
    connector: connector::Handle,
    dpms: Option<property::Handle>,
    crtc: crtc::Handle,
    crtc_index: u32,
    mode: Mode,
    pub timing: Timing,
    mode_offered: bool,
    /// None on a driver that has only legacy KMS.
    pub(super) atomic: Option<Atomic>,
    rotation: Rotation,
    rotated_by_plane: AtomicBool,
    /// How the planes were last set up in full, with the default for a canvas. A flip that keeps it need only name its buffers.
    arranged: Mutex<Option<PlaneState>>,
}

impl Output {
    pub fn new(card: Arc<Card>, location: ConnectorLocation, hardware: &HardwarePlan) -> Result<Self> {
        let display = &hardware.display.section;
        let has_atomic =
            display.kms == KmsApi::Auto && card.set_client_capability(ClientCapability::Atomic, true).is_ok();
        let info = card.connector(&location.connector, true)?;
        let (crtc, crtc_index) = choose_crtc(&card, &info)?;
        // The running mode comes first, so that a lit panel can be adopted as it is.
        let running = routed_crtc(&card, &info).and_then(|crtc| card.get_crtc(crtc).ok()?.mode());
        let acceptable = |mode: &Mode| Some(from_drm(mode).filter(|&mode| hardware.display.accepts(mode))?.timing);
        let built = hardware.display.mode.timing;
        let offered = info.modes().iter().filter_map(|mode| Some((*mode, acceptable(mode)?)));
        let (mode, timing) = running
            .and_then(|mode| Some((mode, acceptable(&mode)?)))
            .filter(|&(_, timing)| timing == built || offered.clone().any(|(_, own)| own == timing))
            .or_else(|| offered.clone().min_by_key(|(_, timing)| timing.period().abs_diff(built.period())))
            .unwrap_or((to_drm(hardware.display.mode), built));
        Ok(Self {
            atomic: has_atomic.then(|| Atomic::new(&card, info.handle(), crtc)).transpose()?,
            dpms: card.properties(info.handle())?.get("DPMS").map(|&(handle, _)| handle),
            connector: info.handle(),
            mode_offered: offered.clone().any(|(_, own)| own == timing),
            rotation: display.rotation,
            rotated_by_plane: false.into(),
            arranged: Mutex::default(),
            card,
            location,
            crtc,
            crtc_index,
            mode,
            timing,
        })
    }

    pub(super) fn size(&self) -> Size {
        Size::new(self.timing.width.into(), self.timing.height.into())
    }

    /// Allocates everything that will be needed, so that nothing can run out later.
    pub fn allocate(self: &Arc<Self>, hardware: &HardwarePlan) -> Result<Screen> {
        static SCREENS: AtomicU64 = AtomicU64::new(0);
        let allocator = Allocator { card: self.card.clone(), screen: SCREENS.fetch_add(1, Relaxed) };
        let (primary, overlay) = self.visible()?;
        let [beneath, above] = allocator.sweep([primary, overlay].map(|shown| Some(shown?.0)))?;
        let canvases = match self.canvases(&allocator, hardware) {
            Ok(canvases) => canvases,
            Err(error) => {
                // Dropping it would remove the picture, and with it the video. The next sweep finds it.
                std::mem::forget((beneath, above));
                return Err(error);
            }
        };
        let inherited = match (beneath.zip(primary), above.zip(overlay), canvases.first()) {
            (Some((beneath, _)), Some((above, (_, view))), _) => Some(Framebuffer::on_plane(&above, view, &beneath)),
            (Some((alone, (_, view))), _, Some((black, _))) if view != self.whole() => {
                Some(Framebuffer::on_plane(&alone, view, black))
            }
            (alone, ..) => alone.map(|(buffer, _)| buffer),
        };
        let description = OutputDescription {
            card: self.location.card.clone(),
            driver: self.card.get_driver().map(|driver| driver.name().to_string_lossy().into()).unwrap_or_default(),
            connector: self.location.connector.clone(),
            mode: self.timing,
            mode_offered: self.mode_offered,
            atomic: self.atomic.is_some(),
            rotated_by_plane: self.rotated_by_plane.load(Relaxed),
        };
        let is_whole = hardware.display.visible == self.size().rect();
        let upright = is_whole && (self.rotation == Rotation::None || description.rotated_by_plane);
        let atomic = self.atomic.as_ref().filter(|_| upright);
        let planes = atomic.iter().flat_map(|atomic| atomic.overlays().chain([&atomic.primary]));
        let formats = Vec::from_iter(BTreeSet::from_iter(planes.flat_map(|plane| plane.formats.iter().copied())));
        let devices =
            Some(DrmDevices { card: self.card.device(), renderer: renderer::find(self.card.device()), formats });
        let planes = atomic.map(|_| Planes { output: self.clone(), allocator });
        Ok(Screen { description: description.into(), canvases, inherited, planes, output: Some(self.clone()), devices })
    }

    /// What the primary plane shows, and what an overlay does. The CRTC itself tells only of its own primary plane.
    fn visible(&self) -> Result<(Option<Shown>, Option<Shown>)> {
        let Some(atomic) = &self.atomic else {
            let framebuffer = self.card.get_crtc(self.crtc).cannot("read the CRTC")?.framebuffer();
            return Ok((framebuffer.map(|handle| (handle.into(), self.whole())), None));
        };
        let overlay = atomic.overlays().find_map(|plane| plane.visible(&self.card).transpose());
        Ok((atomic.primary.visible(&self.card)?, overlay.transpose()?))
    }

    fn canvases(&self, allocator: &Allocator, hardware: &HardwarePlan) -> Result<Vec<(Buffer, Canvas)>> {
        let display = &hardware.display.section;
        let allocate = |size, visible, rotation| {
            allocator.canvases(
                display.buffers,
                CanvasGeometry { size, visible, depth: display.depth, rotation },
                CANVAS_COUNT,
            )
        };
        let is_whole = hardware.display.visible == self.size().rect();
        if is_whole
            && self.rotation != Rotation::None
            && self.atomic.as_ref().is_some_and(|atomic| atomic.primary.can_rotate())
        {
            self.rotated_by_plane.store(true, Relaxed);
            let turned = self.rotation.rotate_size(self.size());
            let upright = allocate(turned, turned.rect(), Rotation::None);
            if upright.as_ref().is_ok_and(|canvases| canvases.iter().all(|(buffer, _)| self.test(buffer).is_ok())) {
                return upright;
            }
            self.rotated_by_plane.store(false, Relaxed);
        }
        allocate(self.size(), hardware.display.visible, self.rotation)
    }

    pub(super) fn plane_rotation(&self) -> Rotation {
        if self.rotated_by_plane.load(Relaxed) { self.rotation } else { Rotation::None }
    }

    /// How a canvas is shown.
    pub(super) fn whole(&self) -> PlaneState {
        let rotation = self.plane_rotation();
        let placement = Placement { crop: Crop::whole(rotation.rotate_size(self.size())), to: self.size().rect() };
        self.atomic.as_ref().and_then(|atomic| atomic.primary.view(placement, rotation, None)).unwrap_or_default()
    }

    /// The ways in which the planes might show a client's buffer, best first.
    pub(super) fn views(&self, format: DrmFormat, wish: &PlaneRequest) -> Vec<PlaneState> {
        let (Some(atomic), rotation) = (&self.atomic, self.plane_rotation()) else { return Vec::new() };
        let placement = Placement {
            to: rotation.rotate_rect(wish.placement.to, rotation.rotate_size(self.size())),
            ..wish.placement
        };
        let planes = wish.is_alone.then_some(&atomic.primary).into_iter().chain(atomic.overlays());
        let able = planes.filter(|plane| plane.formats.contains(&format));
        able.filter_map(|plane| plane.view(placement, rotation, wish.colours)).collect()
    }

    pub(super) fn can_flip_to(&self, buffer: &Buffer) -> bool {
        let test = |atomic| atomic::commit(&self.card, &self.show(atomic, buffer), AtomicCommitFlags::TEST_ONLY);
        self.atomic.as_ref().is_some_and(|atomic| test(atomic).is_ok())
    }

    fn show(&self, atomic: &Atomic, buffer: &Buffer) -> drm::control::atomic::AtomicModeReq {
        atomic.show(buffer, self.whole())
    }

    /// Asks the driver whether `start` would work. Legacy KMS cannot be asked.
    pub fn test(&self, buffer: &Buffer) -> Result<()> {
        let Some(atomic) = &self.atomic else { return Ok(()) };
        let tested =
            atomic.enable(&self.card, self.show(atomic, canvas_of(buffer)), &self.mode, AtomicCommitFlags::TEST_ONLY);
        tested.cannot(format_args!("use {} on {}, as the driver refuses it", self.timing, self.location.connector))
    }

    /// Starts LVDS, and returns once it is running. A client's buffer must not fail that, so it waits for the first flip.
    pub fn start(&self, buffer: &Buffer) -> Result<()> {
        let buffer = canvas_of(buffer);
        let started = match &self.atomic {
            Some(atomic) => {
                atomic.enable(&self.card, self.show(atomic, buffer), &self.mode, AtomicCommitFlags::empty())
            }
            None => legacy::start(&self.card, self.crtc, self.connector, self.mode, buffer.id),
        };
        *lock(&self.arranged) = started.is_ok().then(PlaneState::default);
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

    /// It may block until the vblank. `finished_flip` tells when it is done.
    pub fn flip(&self, buffer: &Buffer) -> Result<()> {
        let view = Some(buffer.view.as_ref().map_or(PlaneState::default(), |&(view, _)| view));
        let is_arranged = *lock(&self.arranged) == view;
        let queued = match (&self.atomic, from_u32(buffer.id)) {
            (Some(atomic), _) if is_arranged => atomic.swap(&self.card, buffer, flip_flags()),
            (Some(atomic), _) => atomic::commit(&self.card, &self.show(atomic, buffer), flip_flags()),
            (None, Some(handle)) => {
                uninterrupted(|| self.card.page_flip(self.crtc, handle, PageFlipFlags::EVENT, None))
            }
            (None, None) => Err(io::ErrorKind::InvalidInput.into()),
        };
        if queued.is_ok() {
            *lock(&self.arranged) = view;
        }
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
    pub fn read(&self) -> Result<ObservedLevel> {
        let info =
            self.card.get_connector(self.connector, false).cannot(format_args!("read {}", self.location.connector))?;
        let Some(crtc) = routed_crtc(&self.card, &info) else { return Ok(ObservedLevel::Off) };
        let values = self.card.get_properties(self.connector).cannot("read the connector's power state")?;
        let asleep = values.iter().any(|(&property, &value)| Some(property) == self.dpms && value != 0);
        Ok(match self.card.get_crtc(crtc).cannot("read the CRTC")?.mode().filter(|_| !asleep) {
            None => ObservedLevel::Off,
            Some(mode) if crtc == self.crtc && from_drm(&mode) == from_drm(&self.mode) => ObservedLevel::On,
            Some(_) => ObservedLevel::Unknown,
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
