//! Turning the front window's commits into frames for the daemon, one at a time.

mod cache;
mod drawer;
mod imports;

use std::fs::File;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::{Time, with_cpu_time};
use paneld_graphics::drawing::canvas::CanvasFormat;
use paneld_graphics::drawing::motion::MotionDetector;
use paneld_protocol::relay::{
    DisplayState, FrameFeedback, FrameRequest, PlaneRequest, RelaySocket, RenderedFrame, ToDaemon, Visibility,
};
use wayland_server::DisplayHandle;

use crate::CompositorState;
use crate::buffer::{Held, Memory};
use crate::feedback::Waiters;
use crate::scene::{self, Scene};
use crate::touch::Reach;
use drawer::Drawer;
use imports::BufferImports;

/// How soon a commit that makes no frame gets its callbacks.
const CALLBACK_DELAY: Duration = Duration::from_millis(20);
const RESUME_TIMEOUT: Duration = Duration::from_secs(1);

/// What the next frame stands for.
#[derive(Default)]
struct Debt {
    novel: bool,
    skipped: u32,
}

#[derive(Default)]
pub struct Presenter {
    drawer: Drawer,
    imports: BufferImports,
    cue: DisplayState,
    /// The cue's, until there is new content.
    shift: (i64, i64),
    turn: Option<FrameRequest>,
    /// It outlives its app, so that the last frame can still be shifted.
    scene: Option<Scene>,
    /// None while the daemon has the scene.
    owed: Option<Debt>,
    motion: MotionDetector,
    /// What the daemon was last told.
    has_app: bool,
    /// The frame under way, and its wish for a plane.
    under_way: Option<(Debt, Option<PlaneRequest>)>,
    /// After a refusal, so that a client with a new buffer for every frame is shown at all.
    must_compose: bool,
    named: Option<String>,
    ticket: u64,
    /// What keeps clients' buffers from being reused, by the ticket that put them on a plane.
    lent: Vec<(u64, Arc<Held>)>,
    /// The same, while the daemon takes a screenshot.
    kept: Vec<Arc<Held>>,
    /// A buffer that a device is still writing.
    awaited: Option<Arc<Memory>>,
    waiters: Waiters,
    answer_at: Option<Time>,
}

impl Presenter {
    pub fn has_the_screen(&self) -> bool {
        self.cue.visibility != Visibility::Hidden
    }

    pub fn has_picture(&self) -> bool {
        self.scene.is_some()
    }

    pub fn awaited(&self) -> Option<&File> {
        self.awaited.as_ref().map(|memory| &memory.file)
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.answer_at.into_iter().chain(self.look_at()).min()
    }

    /// A look needs pixels that stand still, and a daemon to tell.
    fn look_at(&self) -> Option<Time> {
        self.motion.due().filter(|_| self.scene.is_some() && self.drawer.is_set_up())
    }

    pub fn reach(&self, state: &CompositorState) -> Reach {
        let is_seen = self.cue.visibility == Visibility::Showing && self.cue.is_lit && self.scene.is_some();
        state.front.clone().filter(|_| is_seen).map(|window| (window, self.shift))
    }

    pub fn keep(&mut self, keeps: bool) {
        self.kept = self.lent.iter().filter(|_| keeps).map(|(_, held)| held.clone()).collect();
    }

    /// The buffers that were lent may be on screen still, and stay held.
    pub fn lose_daemon(&mut self) {
        self.change_screen(Vec::new(), Vec::new());
        (self.named, self.has_app, self.answer_at, self.kept, self.cue.is_lit) = Default::default();
        self.motion.note_new_source();
    }

    pub fn change_screen(&mut self, shapes: Vec<CanvasFormat>, mut fds: Vec<OwnedFd>) {
        self.give_up_frame();
        (self.turn, self.awaited, self.imports) = Default::default();
        self.imports.udmabuf = (fds.len() > shapes.len()).then(|| fds.pop()).flatten();
        self.drawer = Drawer::new(shapes, fds.into_iter()).unwrap_or_else(|error| {
            tracing::error!("apps cannot be shown: cannot map the display's buffers: {error}");
            Drawer::default()
        });
    }

    fn owe(&mut self, Debt { novel, skipped }: Debt) {
        let owed = self.owed.get_or_insert_default();
        (owed.novel, owed.skipped) = (owed.novel || novel, owed.skipped.saturating_add(skipped));
    }

    fn give_up_frame(&mut self) {
        let debt = self.under_way.take().map(|(debt, _)| debt);
        self.owe(debt.unwrap_or_default());
        self.waiters.discard(self.ticket);
    }

    pub fn follow(&mut self, cue: DisplayState, state: &mut CompositorState, line: &mut RelaySocket) {
        let old = std::mem::replace(&mut self.cue, cue);
        if cue.visibility != old.visibility || (cue.shift != old.shift && cue.shift != self.shift) {
            (self.shift, self.answer_at) = (cue.shift, None);
            self.drawer.start_afresh();
            self.owe(Debt::default());
        }
        if let Some(turn) = self.turn.take_if(|_| cue.visibility != Visibility::Showing) {
            line.post(&ToDaemon::DeclineFrame { request: turn.number });
        }
        // A hidden window gets no frame callbacks, and so idles.
        if cue.visibility == Visibility::Hidden {
            (state.front, self.scene, self.awaited, self.motion) = Default::default();
            self.drawer.put_away();
        } else if cue.raise_newest || old.visibility == Visibility::Hidden {
            (state.front, state.commits) = (state.windows.last().cloned(), 1);
            self.owe(Debt { novel: true, skipped: 0 });
            self.motion.note_new_source();
        }
    }

    pub fn take_turn(&mut self, turn: FrameRequest, state: &CompositorState) {
        self.drawer.note_turn(turn, state.monitor.size);
        self.turn = Some(turn);
    }

    pub fn resolve(&mut self, outcome: FrameFeedback, state: &CompositorState) {
        let Some((debt, wish)) = self.under_way.take() else { return };
        match outcome {
            FrameFeedback::Shown { sequence, at, period } => {
                // Before the frame callbacks, so that a client with two buffers has one to draw in.
                self.lent.retain(|&(ticket, _)| ticket >= self.ticket);
                return self.waiters.present(self.ticket, sequence, at, period, &state.outputs);
            }
            FrameFeedback::Refused => {
                wish.into_iter().for_each(|wish| self.imports.note_refusal(wish));
                self.lent.retain(|&(ticket, _)| ticket != self.ticket);
                self.must_compose = true;
            }
            FrameFeedback::Dropped => {
                self.drawer.start_afresh();
                self.waiters.discard(self.ticket);
            }
        }
        self.owe(debt);
    }

    pub fn vacated(&mut self) {
        self.lent.retain(|&(ticket, _)| ticket == self.ticket && self.under_way.is_some());
    }

    /// A window that `has_claimed` the screen counts, or the last app's frame would be shown again before it.
    pub fn report_vacancy(&mut self, state: &CompositorState, has_claimed: bool, line: &mut RelaySocket) {
        let has_app =
            if self.has_the_screen() && !has_claimed { state.front.is_some() } else { !state.windows.is_empty() };
        if std::mem::replace(&mut self.has_app, has_app) != has_app {
            line.post(&ToDaemon::AppPresence { is_absent: !has_app });
        }
    }

    /// Sends a frame, if one is owed and it is this process's turn.
    pub fn present(&mut self, state: &mut CompositorState, line: &mut RelaySocket, display: &DisplayHandle, now: Time) {
        if self.answer_at.take_if(|at| *at <= now).is_some() {
            self.waiters.give_up(now);
        }
        self.awaited = None;
        let is_paused = self.cue.visibility == Visibility::Covered;
        let turn = self.turn.filter(|_| self.under_way.is_none() && self.drawer.is_set_up());
        let is_new = (turn.is_some() || (is_paused && self.answer_at.is_none())) && self.take_scene(state);
        let has_moved = self.look(line, display, now);
        // The frame that was under way as the pause began is owed its callbacks too. One that has moved is about to be
        // shown.
        if is_paused && self.answer_at.is_none() && (is_new || !self.waiters.is_empty()) {
            self.answer_at = Some(now + if has_moved { RESUME_TIMEOUT } else { CALLBACK_DELAY });
        }
        if let Some((turn, debt)) = turn.and_then(|turn| Some((turn, self.owed.take()?))) {
            self.send_frame(turn, debt, state, line, display, now);
        }
        self.drawer.prune();
        self.imports.prune(line);
    }

    /// Returns whether the pixels have moved.
    fn look(&mut self, line: &mut RelaySocket, display: &DisplayHandle, now: Time) -> bool {
        let Some(scene) = self.scene.as_ref().filter(|_| self.look_at().is_some_and(|at| at <= now)) else {
            return false;
        };
        let mut failure = None;
        let read = |grain| self.drawer.print(&scene.parts, grain).map_err(|why| failure = Some(why)).ok().flatten();
        let (sight, cost) = with_cpu_time(|| self.motion.sample(now, read));
        if let Some(why) = failure {
            scene::memory(&scene.parts).take(1).for_each(|memory| memory.expel_owner(display, &why));
            self.scene = None;
            return false;
        }
        let has_moved = sight
            .inspect(|&sight| line.post(&ToDaemon::Motion { sample: sight, cpu_time: cost }))
            .is_some_and(|sight| sight.has_moved);
        // New content is shown where it belongs.
        if has_moved && std::mem::take(&mut self.shift) != (0, 0) {
            self.drawer.start_afresh();
            self.owe(Debt::default());
        }
        has_moved
    }

    fn take_scene(&mut self, state: &mut CompositorState) -> bool {
        let Some(front) = state.front.clone().filter(|_| state.commits > 0) else { return false };
        let Some(scene) = Scene::of(state, &front) else { return false };
        // A flip would wait for the fence, and so would a read.
        self.awaited = scene::memory(&scene.parts).find(|memory| !memory.is_finished()).cloned();
        if self.awaited.is_some() {
            return false;
        }
        let has_moved = self.scene.as_ref().is_none_or(|old| scene::layout(&old.parts) != scene::layout(&scene.parts));
        let novel = has_moved || !scene::damage(&scene.parts).is_empty();
        // The damage of a scene that was never drawn is lost with it.
        if self.scene.replace(scene).is_some_and(|old| !old.was_drawn) {
            self.drawer.start_afresh();
        }
        if novel {
            self.motion.note_frame();
        }
        state.collect_waiters(&front, &mut self.waiters);
        let skipped = std::mem::take(&mut state.commits) - 1;
        self.owe(Debt { novel, skipped });
        true
    }

    fn send_frame(
        &mut self,
        turn: FrameRequest,
        debt: Debt,
        state: &mut CompositorState,
        line: &mut RelaySocket,
        display: &DisplayHandle,
        now: Time,
    ) {
        let Some(scene) = &mut self.scene else { return };
        // Only a plane can show what cannot be read. Until the client has followed the advice, that comes first.
        let unreadable = scene.parts.iter().position(|part| !part.held.pixels.is_readable());
        let parts = &scene.parts[..unreadable.map_or(scene.parts.len(), |at| at + 1)];
        let may_try = !std::mem::take(&mut self.must_compose) && (self.shift == (0, 0) || unreadable.is_some());
        let top = parts.last().filter(|top| may_try && top.suits_a_plane(parts.len() == 1));
        let on_plane = top.and_then(|top| self.imports.wish(top, parts.len() == 1, state.offer.on_planes(), line));
        if let Some(at) = unreadable.filter(|_| on_plane.is_none() || parts.len() < scene.parts.len()) {
            state.ask_for_readable(&parts[at].surface);
            if on_plane.is_none() {
                self.answer_at.get_or_insert(now + CALLBACK_DELAY);
                return;
            }
        }
        let (beneath, above) = parts.split_at(parts.len() - usize::from(on_plane.is_some()));
        let drew = match self.drawer.draw(beneath, turn.canvas, state.monitor.size, self.shift) {
            Ok(drew) => drew,
            Err(why) => {
                scene::memory(beneath).take(1).for_each(|memory| memory.expel_owner(display, &why));
                return self.scene = None;
            }
        };
        (self.ticket, self.answer_at) = (self.ticket + 1, None);
        self.lent.extend(above.iter().map(|part| (self.ticket, part.held.clone())));
        self.waiters.assign(self.ticket);
        scene.was_drawn = true;
        if self.named.as_ref() != Some(&scene.name) {
            line.post(&ToDaemon::WindowName(self.named.insert(scene.name.clone()).clone()));
        }
        line.post(&ToDaemon::Frame(RenderedFrame {
            request: turn.number,
            has_drawn: drew,
            on_plane,
            is_new: debt.novel,
            skipped: debt.skipped,
        }));
        (self.turn, self.under_way) = (None, Some((debt, on_plane)));
    }
}
