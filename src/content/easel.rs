//! Where new sources are left for the painter. It holds one: the newest.

use std::sync::{Arc, Mutex};

use super::apps::{Door, Presence};
use super::{Label, Source};
use crate::common::wake::lock;
use crate::display::frame_queue::FrameQueue;

pub enum Offer {
    Source(Box<dyn Source>),
    /// The newest Wayland window, or else the one that was shown last.
    App {
        newest: bool,
    },
    /// Whatever an earlier process left on screen.
    Inherited,
}

/// The newest source.
#[derive(Clone, Default)]
pub struct Showing {
    pub serial: u64,
    pub label: Option<Label>,
    /// Whether its last frame went to the plane without a copy.
    pub direct: bool,
}

#[derive(Default)]
struct State {
    issued: u64,
    waiting: Option<Offer>,
    showing: Showing,
    door: Option<Door>,
    /// The place in line of the app that an earlier process showed.
    resumed: Option<u64>,
    presence: Presence,
}

pub struct Easel {
    state: Mutex<State>,
    pub queue: Arc<FrameQueue>,
}

impl Easel {
    pub fn new(queue: Arc<FrameQueue>) -> Self {
        Self { state: Mutex::default(), queue }
    }

    /// A source's place in line, taken when it is asked for and not when it is ready.
    pub fn reserve(&self) -> u64 {
        let mut state = lock(&self.state);
        state.issued += 1;
        state.issued
    }

    /// Returns false if a later source is there already.
    pub fn offer(&self, serial: u64, offer: Offer) -> bool {
        let mut state = lock(&self.state);
        if serial < state.showing.serial {
            return false;
        }
        let label = if let Offer::Source(source) = &offer { source.label() } else { Label::held() };
        state.showing = Showing { serial, label: Some(label), direct: false };
        let passed = state.waiting.replace(offer);
        drop((state, passed));
        self.queue.painter.ring();
        true
    }

    pub fn newest(&self) -> u64 {
        lock(&self.state).showing.serial
    }

    pub fn showing(&self) -> Showing {
        lock(&self.state).showing.clone()
    }

    pub fn presence(&self) -> Presence {
        lock(&self.state).presence.clone()
    }

    pub fn open_door(&self, door: Door) {
        let (resumed, mut state) = (self.reserve(), lock(&self.state));
        (state.door, state.resumed) = (Some(door), Some(resumed));
        self.queue.painter.ring();
    }

    pub(super) fn take_door(&self) -> Option<Door> {
        lock(&self.state).door.take()
    }

    /// It follows the first source, and gives way to all that callers have asked for since.
    pub(super) fn resume_app(&self) {
        let resumed = lock(&self.state).resumed.take();
        resumed.inspect(|&serial| _ = self.offer(serial, Offer::App { newest: false }));
    }

    pub(super) fn take(&self) -> Option<(u64, Offer)> {
        let mut state = lock(&self.state);
        Some((state.showing.serial, state.waiting.take()?))
    }

    pub(super) fn update(&self, serial: u64, change: impl FnOnce(&mut Showing)) {
        let showing = &mut lock(&self.state).showing;
        if showing.serial == serial {
            change(showing);
        }
    }

    pub(super) fn set_presence(&self, presence: Presence) {
        lock(&self.state).presence = presence;
    }
}
