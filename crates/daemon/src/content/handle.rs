//! The state that the painter shares with the rest of the daemon: new sources and commands for it, and its status.
//!
//! Each source has a serial number, which is reserved when the source is asked for and not when it is ready. The
//! highest serial wins, so a picture that is slow to decode cannot replace a source that was asked for after it.

use std::os::fd::OwnedFd;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use paneld_base::geometry::Affine;
use paneld_hardware::display::frame_queue::FrameQueue;
use paneld_hardware::display::framebuffer::Buffer;
use paneld_os::thread::lock;
use paneld_protocol::relay::TouchAxes;
use tokio::sync::watch;

use super::apps::{RelayListener, WaylandPresence};
use super::monitor::{ContentCondition, MonitorSettings};
use super::screenshot::ScreenshotSource;
use super::{FrameSource, SourceKind, SourceLabel};
use crate::refusal::Refusal;

/// A source that is ready to take the screen.
pub enum SourceOffer {
    /// The painter is to draw this.
    Source(Box<dyn FrameSource>),
    /// The Wayland process is to show its newest window, or else the one that it showed last.
    App { newest: bool },
    /// Whatever an earlier process left on screen is to stay there.
    Inherited,
}

/// Work for the painter other than a new source.
pub enum RenderCommand {
    /// `None` stops the watching of the content, and so the fallback.
    SetMonitorSettings(Option<MonitorSettings>),
    /// `None` turns touch off.
    SetTouchMap(Option<Affine>),
    /// Passes a touchscreen to the Wayland process. The descriptor is closed at once if there is no such process.
    SetTouchscreen(Option<(OwnedFd, TouchAxes)>),
    /// Asks for the buffers that are on screen, for a screenshot.
    ExportScreen(mpsc::Sender<Result<ScreenshotSource, Refusal>>),
    /// Says that the screenshot which the Wayland process asked for under this `id` has ended.
    CaptureDone { id: u32, succeeded: bool },
}

/// The newest source that has been offered. Its first frame may not be on screen yet.
#[derive(Clone, Default)]
pub struct CurrentSource {
    pub serial: u64,
    /// This is `None` until the first source is offered.
    pub label: Option<SourceLabel>,
    /// Whether its last frame went to a plane without a copy.
    pub direct: bool,
}

#[derive(Default)]
struct RenderState {
    last_serial: u64,
    /// The current source, until the painter takes it.
    offer: Option<SourceOffer>,
    current: CurrentSource,
    /// The relay's socket, until the painter takes it.
    relay_listener: Option<RelayListener>,
    /// The serial that is reserved for the app that an earlier process showed, if that app comes back.
    resumed_app_serial: Option<u64>,
    presence: WaylandPresence,
    commands: Vec<RenderCommand>,
    comparison_time: Duration,
}

pub struct RenderHandle {
    state: Mutex<RenderState>,
    pub queue: Arc<FrameQueue>,
    /// This holds `None` until the painter has run, and always while a compositor owns the display.
    pub condition: watch::Sender<Option<ContentCondition>>,
    /// This is marked as changed whenever a Wayland process has sent its `Hello`.
    pub wayland_connected: watch::Sender<()>,
    /// Each screenshot holds this, so that only one runs at a time.
    pub(super) screenshot_lock: Mutex<()>,
    /// How many screenshots have succeeded.
    pub screenshots: AtomicU64,
}

impl RenderHandle {
    pub fn new(queue: Arc<FrameQueue>) -> Self {
        Self {
            state: Mutex::default(),
            queue,
            condition: watch::Sender::default(),
            wayland_connected: watch::Sender::default(),
            screenshot_lock: Mutex::default(),
            screenshots: AtomicU64::default(),
        }
    }

    pub fn send(&self, command: RenderCommand) {
        lock(&self.state).commands.push(command);
        self.queue.painter.wake();
    }

    /// Returns the serial for a source that has just been asked for.
    pub fn reserve(&self) -> u64 {
        let mut state = lock(&self.state);
        state.last_serial += 1;
        state.last_serial
    }

    /// Gives a source the screen. Returns false if a source with a higher serial has it already.
    pub fn offer(&self, serial: u64, offer: SourceOffer) -> bool {
        let mut state = lock(&self.state);
        if serial < state.current.serial {
            return false;
        }
        let label = match &offer {
            SourceOffer::Source(source) => SourceLabel { kind: source.kind(), name: source.name() },
            // An app gets its label with its first frame.
            SourceOffer::App { .. } | SourceOffer::Inherited => SourceLabel::held(),
        };
        state.current = CurrentSource { serial, label: Some(label), direct: false };
        let superseded = state.offer.replace(offer);
        // Dropping a stream takes that stream's lock, so this one is released first.
        drop(state);
        drop(superseded);
        self.queue.painter.wake();
        true
    }

    pub fn newest_serial(&self) -> u64 {
        lock(&self.state).current.serial
    }

    pub fn current_source(&self) -> CurrentSource {
        lock(&self.state).current.clone()
    }

    pub fn presence(&self) -> WaylandPresence {
        lock(&self.state).presence.clone()
    }

    /// Returns the processor time that the daemon and the Wayland process have spent on comparing pixels.
    pub fn comparison_time(&self) -> Duration {
        lock(&self.state).comparison_time
    }

    /// Lets the Wayland process connect. It also reserves the serial for an app that an earlier process showed. That
    /// app thus replaces the first source, but none that a caller asks for after this.
    pub fn set_relay_listener(&self, listener: RelayListener) {
        let serial = self.reserve();
        let mut state = lock(&self.state);
        state.relay_listener = Some(listener);
        state.resumed_app_serial = Some(serial);
        self.queue.painter.wake();
    }
}

/// The painter's side.
impl RenderHandle {
    pub(super) fn take_commands(&self) -> Vec<RenderCommand> {
        std::mem::take(&mut lock(&self.state).commands)
    }

    pub(super) fn take_relay_listener(&self) -> Option<RelayListener> {
        lock(&self.state).relay_listener.take()
    }

    /// Takes the newest source and its serial, if the painter does not have it yet.
    pub(super) fn take_offer(&self) -> Option<(u64, SourceOffer)> {
        let mut state = lock(&self.state);
        let offer = state.offer.take()?;
        Some((state.current.serial, offer))
    }

    /// Offers the app that an earlier process showed. Only the first call has an effect.
    pub(super) fn resume_app(&self) {
        let Some(serial) = lock(&self.state).resumed_app_serial.take() else { return };
        self.offer(serial, SourceOffer::App { newest: false });
    }

    /// Notes that only the last frame is left of a source, unless a newer source has been offered.
    pub(super) fn report_held(&self, serial: u64) {
        let current = &mut lock(&self.state).current;
        if current.serial == serial {
            current.label = Some(SourceLabel::held());
        }
    }

    /// Notes an app's frame, unless a newer source has been offered.
    pub(super) fn report_app_frame(&self, serial: u64, window_name: &str, buffer: &Buffer) {
        let current = &mut lock(&self.state).current;
        if current.serial != serial {
            return;
        }
        current.direct = buffer.is_imported();
        // The comparison saves an allocation for each frame.
        if current.label.as_ref().is_none_or(|label| label.kind != SourceKind::Wayland || label.name != window_name) {
            current.label = Some(SourceLabel { kind: SourceKind::Wayland, name: window_name.into() });
        }
    }

    pub(super) fn set_presence(&self, presence: WaylandPresence) {
        lock(&self.state).presence = presence;
    }

    /// Publishes the condition. Its watchers are woken only if it has changed.
    pub(super) fn set_condition(&self, condition: Option<ContentCondition>) {
        self.condition.send_if_modified(|published| {
            let has_changed = *published != condition;
            *published = condition;
            has_changed
        });
    }

    pub(super) fn add_comparison_time(&self, cpu_time: Duration) {
        let mut state = lock(&self.state);
        state.comparison_time = state.comparison_time.saturating_add(cpu_time);
    }
}
