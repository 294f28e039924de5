//! An [`Output`] is one connector with its CRTC and its mode, which paneld drives as the card's master.
//!
//! It starts and stops the video, flips, and reads back what the connector sends. It hides whether the driver has
//! atomic or legacy KMS. The board's workers make the calls that may block, so an output is shared between threads.

use std::collections::BTreeSet;
use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use drm::control::atomic::AtomicModeReq;
use drm::control::{AtomicCommitFlags, Device as _, Event, Mode, PageFlipFlags, connector, crtc, from_u32, property};
use drm::{ClientCapability, Device as _, VblankWaitFlags, VblankWaitTarget};
use paneld_base::geometry::{Rotation, Size};
use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::config::display::KmsApi;
use paneld_core::panel::mode::Timing;
use paneld_core::power::ObservedLevel;
use paneld_graphics::drawing::fit::{Crop, Placement};
use paneld_graphics::pixels::yuv::YuvEncoding;
use paneld_os::realtime;
use paneld_os::thread::lock;
use paneld_protocol::relay::{DrmFormat, PlaneRequest};

use super::atomic::{self, Atomic};
use super::card::{Card, from_drm, to_drm, uninterrupted};
use super::framebuffer::{Buffer, canvas_of};
use super::locate::ConnectorLocation;
use super::plane::PlaneContent;
use super::plane_state::PlaneState;
use super::{OutputDescription, Vblank, legacy};
use crate::device::{Context, DeviceError, Result};

const DPMS_ON: u64 = drm_ffi::DRM_MODE_DPMS_ON as u64;

/// Returns the flags of a flip, which blocks if paneld has real-time priority.
///
/// Most drivers leave a commit that does not block to a kernel thread of the usual priority, which a busy machine
/// starves. A commit that blocks is carried out by its caller, at the caller's priority.
fn flip_flags() -> AtomicCommitFlags {
    let blocking = if realtime::is_granted() { AtomicCommitFlags::empty() } else { AtomicCommitFlags::NONBLOCK };
    blocking | AtomicCommitFlags::PAGE_FLIP_EVENT
}

/// What the output's planes show.
#[derive(Clone, Copy)]
pub(super) struct VisiblePlanes {
    pub primary: Option<PlaneContent>,
    /// The first overlay that shows anything. paneld never uses more than one.
    pub overlay: Option<PlaneContent>,
}

pub struct Output {
    pub card: Arc<Card>,
    location: ConnectorLocation,
    connector: connector::Handle,
    dpms: Option<property::Handle>,
    crtc: crtc::Handle,
    /// The CRTC's place in the card's list, by which the vblank ioctl names it.
    crtc_index: u32,
    mode: Mode,
    pub timing: Timing,
    /// Whether the connector lists a mode with this timing.
    mode_offered: bool,
    /// This is `None` when legacy KMS is used.
    atomic: Option<Atomic>,
    /// The configured rotation, whether a plane or software applies it.
    pub(super) rotation: Rotation,
    /// This is decided when the canvases are allocated, since only then can the driver be asked.
    pub(super) rotated_by_plane: AtomicBool,
    /// The state for which the planes were last set up in full, in which the default stands for a canvas. A flip that
    /// keeps this state need only name its framebuffers.
    committed_state: Mutex<Option<PlaneState>>,
}

impl Output {
    /// Chooses a CRTC and a mode for the connector. What is on screen stays as it is.
    pub fn new(card: Arc<Card>, location: ConnectorLocation, hardware: &HardwarePlan) -> Result<Self> {
        let display = &hardware.display.section;
        let has_atomic =
            display.kms == KmsApi::Auto && card.set_client_capability(ClientCapability::Atomic, true).is_ok();
        let info = card.connector(&location.connector, true)?;
        let (crtc, crtc_index) = choose_crtc(&card, &info)?;
        let running = routed_crtc(&card, &info).and_then(|crtc| card.get_crtc(crtc).ok()?.mode());
        let chosen = choose_mode(running, info.modes(), hardware);
        let atomic = if has_atomic { Some(Atomic::new(&card, info.handle(), crtc)?) } else { None };
        let dpms = card.properties(info.handle())?.get("DPMS").map(|&(handle, _)| handle);
        Ok(Self {
            card,
            location,
            connector: info.handle(),
            dpms,
            crtc,
            crtc_index,
            mode: chosen.mode,
            timing: chosen.timing,
            mode_offered: chosen.is_offered,
            atomic,
            rotation: display.rotation,
            rotated_by_plane: false.into(),
            committed_state: Mutex::default(),
        })
    }

    /// Returns the mode's size, before any rotation.
    pub(super) fn size(&self) -> Size {
        Size::new(self.timing.width.into(), self.timing.height.into())
    }

    pub(super) fn describe(&self) -> OutputDescription {
        OutputDescription {
            card: self.location.card.clone(),
            driver: self.card.get_driver().map(|driver| driver.name().to_string_lossy().into()).unwrap_or_default(),
            connector: self.location.connector.clone(),
            mode: self.timing,
            mode_offered: self.mode_offered,
            atomic: self.atomic.is_some(),
            rotated_by_plane: self.rotated_by_plane.load(Relaxed),
        }
    }

    /// Asks the card what is on screen.
    pub(super) fn visible_planes(&self) -> Result<VisiblePlanes> {
        let Some(atomic) = &self.atomic else {
            let framebuffer = self.card.get_crtc(self.crtc).cannot("read the CRTC")?.framebuffer();
            let primary =
                framebuffer.map(|handle| PlaneContent { framebuffer: handle.into(), state: self.canvas_state() });
            return Ok(VisiblePlanes { primary, overlay: None });
        };
        // The planes are asked, because the CRTC reports only its own primary plane, and another may be in use.
        let overlay = atomic.overlays().find_map(|plane| plane.current_content(&self.card).transpose());
        let primary = atomic.primary.current_content(&self.card)?;
        Ok(VisiblePlanes { primary, overlay: overlay.transpose()? })
    }

    pub(super) fn primary_can_rotate(&self) -> bool {
        self.atomic.as_ref().is_some_and(|atomic| atomic.primary.can_rotate())
    }

    /// Returns the rotation that the planes apply.
    pub(super) fn plane_rotation(&self) -> Rotation {
        if self.rotated_by_plane.load(Relaxed) { self.rotation } else { Rotation::None }
    }

    /// Returns the formats that the primary plane or an overlay takes, each once. Legacy KMS has none.
    pub(super) fn plane_formats(&self) -> Vec<DrmFormat> {
        let Some(atomic) = &self.atomic else { return Vec::new() };
        let planes = atomic.overlays().chain([&atomic.primary]);
        let formats = BTreeSet::from_iter(planes.flat_map(|plane| plane.formats.iter().copied()));
        Vec::from_iter(formats)
    }

    /// Returns the state in which the primary plane shows a canvas. With legacy KMS it is the default.
    pub(super) fn canvas_state(&self) -> PlaneState {
        let Some(atomic) = &self.atomic else { return PlaneState::default() };
        let rotation = self.plane_rotation();
        let placement = Placement { crop: Crop::whole(rotation.rotate_size(self.size())), to: self.size().rect() };
        atomic.primary.state_for(placement, rotation, None).unwrap_or_default()
    }

    /// Returns a state for each plane that might show a client's buffer, best first.
    pub(super) fn candidate_states(&self, format: DrmFormat, request: &PlaneRequest) -> Vec<PlaneState> {
        let Some(atomic) = &self.atomic else { return Vec::new() };
        let rotation = self.plane_rotation();
        let to = rotation.rotate_rect(request.placement.to, rotation.rotate_size(self.size()));
        let placement = Placement { to, ..request.placement };
        let primary = request.is_alone.then_some(&atomic.primary);
        let planes = primary.into_iter().chain(atomic.overlays()).filter(|plane| plane.formats.contains(&format));
        planes.filter_map(|plane| plane.state_for(placement, rotation, request.colours)).collect()
    }

    /// Returns the encoding with which a plane in `state` would show YUV. Legacy KMS does not say.
    pub(super) fn yuv_encoding(&self, state: PlaneState) -> Option<YuvEncoding> {
        let atomic = self.atomic.as_ref()?;
        let plane = atomic.overlays().find(|plane| plane.id() == state.plane).unwrap_or(&atomic.primary);
        Some(plane.yuv_encoding(&self.card, state))
    }

    /// Asks the driver whether a flip to `buffer` would work.
    pub(super) fn can_flip_to(&self, buffer: &Buffer) -> bool {
        let Some(atomic) = &self.atomic else { return false };
        atomic::commit(&self.card, &self.request_showing(atomic, buffer), AtomicCommitFlags::TEST_ONLY).is_ok()
    }

    fn request_showing(&self, atomic: &Atomic, buffer: &Buffer) -> AtomicModeReq {
        atomic.request_showing(buffer, self.canvas_state())
    }

    /// Asks the driver whether [`Self::start`] would work. Legacy KMS cannot be asked, and always passes.
    pub fn test(&self, buffer: &Buffer) -> Result<()> {
        let Some(atomic) = &self.atomic else { return Ok(()) };
        let request = self.request_showing(atomic, canvas_of(buffer));
        let tested = atomic.enable(&self.card, request, &self.mode, AtomicCommitFlags::TEST_ONLY);
        tested.cannot(format_args!("use {} on {}, as the driver refuses it", self.timing, self.location.connector))
    }

    /// Starts LVDS, and returns once it is running.
    ///
    /// Only the canvas of `buffer` is shown. A client's buffer waits for the first flip, so that it cannot make the
    /// modeset fail.
    pub fn start(&self, buffer: &Buffer) -> Result<()> {
        let buffer = canvas_of(buffer);
        let started = match &self.atomic {
            Some(atomic) => {
                atomic.enable(&self.card, self.request_showing(atomic, buffer), &self.mode, AtomicCommitFlags::empty())
            }
            None => legacy::start(&self.card, self.crtc, self.connector, self.mode, buffer.id),
        };
        *lock(&self.committed_state) = started.is_ok().then(PlaneState::default);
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

    /// Flips to `buffer`, which may block until the vblank. [`Self::finished_flip`] reports when it is on screen.
    pub fn flip(&self, buffer: &Buffer) -> Result<()> {
        let state = buffer.view.as_ref().map_or(PlaneState::default(), |view| view.state);
        let is_set_up = *lock(&self.committed_state) == Some(state);
        let queued = match (&self.atomic, from_u32(buffer.id)) {
            (Some(atomic), _) if is_set_up => atomic.swap_framebuffers(&self.card, buffer, flip_flags()),
            (Some(atomic), _) => atomic::commit(&self.card, &self.request_showing(atomic, buffer), flip_flags()),
            (None, Some(handle)) => {
                uninterrupted(|| self.card.page_flip(self.crtc, handle, PageFlipFlags::EVENT, None))
            }
            (None, None) => Err(io::ErrorKind::InvalidInput.into()),
        };
        if queued.is_ok() {
            *lock(&self.committed_state) = Some(state);
        }
        queued.cannot(format_args!("flip on {}", self.location.connector))
    }

    /// Reads the card's pending events without blocking, and returns the vblank of the last flip among them.
    pub fn finished_flip(&self) -> Option<Vblank> {
        let flips = self.card.receive_events().ok()?.filter_map(|event| match event {
            // Despite its name, `duration` is a time on the monotonic clock.
            Event::PageFlip(flip) => Some(Vblank { sequence: flip.frame, at: Time(flip.duration) }),
            _ => None,
        });
        flips.last()
    }

    /// Returns the latest vblank, or `None` if the driver has no vblanks.
    pub fn last_vblank(&self) -> Option<Vblank> {
        let query =
            || self.card.wait_vblank(VblankWaitTarget::Relative(0), VblankWaitFlags::empty(), self.crtc_index, 0);
        let reply = uninterrupted(query).ok()?;
        Some(Vblank { sequence: reply.frame(), at: Time(reply.time()?) })
    }

    /// Returns whether the connector is sending video. The level is unknown if that has another mode or CRTC than
    /// paneld chose.
    pub fn read(&self) -> Result<ObservedLevel> {
        let info =
            self.card.get_connector(self.connector, false).cannot(format_args!("read {}", self.location.connector))?;
        let Some(crtc) = routed_crtc(&self.card, &info) else { return Ok(ObservedLevel::Off) };
        let values = self.card.get_properties(self.connector).cannot("read the connector's power state")?;
        let is_asleep = values.iter().any(|(&property, &value)| Some(property) == self.dpms && value != DPMS_ON);
        Ok(match self.card.get_crtc(crtc).cannot("read the CRTC")?.mode() {
            None => ObservedLevel::Off,
            Some(_) if is_asleep => ObservedLevel::Off,
            Some(mode) if crtc == self.crtc && from_drm(&mode) == from_drm(&self.mode) => ObservedLevel::On,
            Some(_) => ObservedLevel::Unknown,
        })
    }
}

/// Returns the CRTC that the connector is on at present.
fn routed_crtc(card: &Card, connector: &connector::Info) -> Option<crtc::Handle> {
    card.get_encoder(connector.current_encoder()?).ok()?.crtc()
}

/// Returns the CRTC that the connector is on, or else an idle one, or else any that can drive it. The number is the
/// CRTC's index.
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

#[derive(Clone, Copy)]
struct ChosenMode {
    mode: Mode,
    timing: Timing,
    /// Whether the connector lists a mode with this timing.
    is_offered: bool,
}

/// Chooses among the modes that the panel accepts.
///
/// The running mode comes first, so that a lit panel can be adopted as it is. Next is the connector's mode whose
/// refresh rate is nearest to the planned one, and last is the mode that paneld built from the profile.
fn choose_mode(running: Option<Mode>, listed: &[Mode], hardware: &HardwarePlan) -> ChosenMode {
    let accepted_timing = |mode: &Mode| Some(from_drm(mode).filter(|&mode| hardware.display.accepts(mode))?.timing);
    let as_offered = |mode: &Mode| Some(ChosenMode { mode: *mode, timing: accepted_timing(mode)?, is_offered: true });
    let offered = Vec::from_iter(listed.iter().filter_map(as_offered));
    let built = hardware.display.mode;

    if let Some(mode) = running
        && let Some(timing) = accepted_timing(&mode)
    {
        let is_offered = offered.iter().any(|offered| offered.timing == timing);
        if is_offered || timing == built.timing {
            return ChosenMode { mode, timing, is_offered };
        }
    }
    let nearest = offered.into_iter().min_by_key(|offered| offered.timing.period().abs_diff(built.timing.period()));
    nearest.unwrap_or(ChosenMode { mode: to_drm(built), timing: built.timing, is_offered: false })
}
