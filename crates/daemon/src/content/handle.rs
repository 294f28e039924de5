//! Where new sources are left for the painter. It holds one: the newest.

use std::os::fd::OwnedFd;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use paneld_base::geometry::Affine;
use paneld_hardware::display::frame_queue::FrameQueue;
use paneld_os::wake::lock;
use paneld_protocol::relay::TouchAxes;
use tokio::sync::watch;

use super::apps::{RelayListener, WaylandPresence};
use super::monitor::{ContentCondition, MonitorSettings};
use super::screenshot::ScreenshotSource;
use super::{FrameSource, SourceLabel};
use crate::refusal::Refusal;

pub enum SourceOffer {
    Source(Box<dyn FrameSource>),
    /// The newest Wayland window, or else the one that was shown last.
    App {
        newest: bool,
    },
    /// Whatever an earlier process left on screen.
    Inherited,
}

/// Work for the painter that is no source.
pub enum RenderCommand {
    SetMonitorSettings(Option<MonitorSettings>),
    SetTouchMap(Option<Affine>),
    /// It is closed at once if there is no Wayland process to hand it to.
    SetTouchscreen(Option<(OwnedFd, TouchAxes)>),
    Pose(mpsc::Sender<Result<ScreenshotSource, Refusal>>),
    /// The Wayland process's screenshot of this number is over.
    Captured(u32, bool),
}

/// The newest source.
#[derive(Clone, Default)]
pub struct CurrentSource {
    pub serial: u64,
    pub label: Option<SourceLabel>,
    /// Whether its last frame went to the plane without a copy.
    pub direct: bool,
}

#[derive(Default)]
struct State {
    issued: u64,
    waiting: Option<SourceOffer>,
    showing: CurrentSource,
    door: Option<RelayListener>,
    /// The place in line of the app that an earlier process showed.
    resumed: Option<u64>,
    presence: WaylandPresence,
    commands: Vec<RenderCommand>,
    comparing: Duration,
}

pub struct RenderHandle {
    state: Mutex<State>,
    pub queue: Arc<FrameQueue>,
    /// None unless the configuration asks for it.
    pub condition: watch::Sender<Option<ContentCondition>>,
    /// Changes whenever a Wayland process has greeted.
    pub wayland_connected: watch::Sender<()>,
    /// Held for each screenshot.
    pub(super) camera: Mutex<()>,
    pub screenshots: AtomicU64,
}

impl RenderHandle {
    pub fn new(queue: Arc<FrameQueue>) -> Self {
        let (state, condition, wayland_connected, camera, screenshots) = Default::default();
        Self { state, queue, condition, wayland_connected, camera, screenshots }
    }

    pub fn send(&self, command: RenderCommand) {
        lock(&self.state).commands.push(command);
        self.queue.painter.wake();
    }

    pub(super) fn take_commands(&self) -> Vec<RenderCommand> {
        std::mem::take(&mut lock(&self.state).commands)
    }

    /// The processor time that both processes have spent on comparing pixels.
    pub fn comparison_time(&self) -> Duration {
        lock(&self.state).comparing
    }

    pub(super) fn count_comparing(&self, cost: Duration) {
        let comparing = &mut lock(&self.state).comparing;
        *comparing = comparing.saturating_add(cost);
    }

    /// A source's place in line, taken when it is asked for and not when it is ready.
    pub fn reserve(&self) -> u64 {
        let mut state = lock(&self.state);
        state.issued += 1;
        state.issued
    }

    /// Returns false if a later source is there already.
    pub fn offer(&self, serial: u64, offer: SourceOffer) -> bool {
        let mut state = lock(&self.state);
        if serial < state.showing.serial {
            return false;
        }
        let label = if let SourceOffer::Source(source) = &offer { source.label() } else { SourceLabel::held() };
        state.showing = CurrentSource { serial, label: Some(label), direct: false };
        let passed = state.waiting.replace(offer);
        drop((state, passed));
        self.queue.painter.wake();
        true
    }

    pub fn newest_serial(&self) -> u64 {
        lock(&self.state).showing.serial
    }

    pub fn current_source(&self) -> CurrentSource {
        lock(&self.state).showing.clone()
    }

    pub fn presence(&self) -> WaylandPresence {
        lock(&self.state).presence.clone()
    }

    pub fn set_relay_listener(&self, door: RelayListener) {
        let (resumed, mut state) = (self.reserve(), lock(&self.state));
        (state.door, state.resumed) = (Some(door), Some(resumed));
        self.queue.painter.wake();
    }

    pub(super) fn take_door(&self) -> Option<RelayListener> {
        lock(&self.state).door.take()
    }

    /// It follows the first source, and gives way to all that callers have asked for since.
    pub(super) fn resume_app(&self) {
        let resumed = lock(&self.state).resumed.take();
        resumed.inspect(|&serial| _ = self.offer(serial, SourceOffer::App { newest: false }));
    }

    pub(super) fn take(&self) -> Option<(u64, SourceOffer)> {
        let mut state = lock(&self.state);
        Some((state.showing.serial, state.waiting.take()?))
    }

    pub(super) fn update(&self, serial: u64, change: impl FnOnce(&mut CurrentSource)) {
        let showing = &mut lock(&self.state).showing;
        if showing.serial == serial {
            change(showing);
        }
    }

    pub(super) fn set_presence(&self, presence: WaylandPresence) {
        lock(&self.state).presence = presence;
    }
}
