//! The painter: the thread that turns the newest source into frames for the hardware loop.
//!
//! It talks to the hardware loop only through the frame queue, so nothing here can delay an edge. Five parts make its
//! decisions. Each owns its state, is handed the time and what it must know, and does no I/O:
//!
//! | Part | Decides |
//! | --- | --- |
//! | [`ActiveSource`] | Where the next frame comes from, and what the Wayland process is to show |
//! | [`StickingRemedy`] | Whether the picture is shifted, or covered by a moving pattern, against image sticking |
//! | [`ContentMonitor`] | Whether the fallback picture covers content that has frozen or gone |
//! | [`Damage`] | Which canvas to draw in, how much of it, and whether a frame is needed at all |
//! | [`FrameTracker`] | What the outcome of each submitted frame means for the screen and the Wayland process |
//!
//! [`Painter`] carries out what they return. This file has its loop, `output` draws and submits the frames, and
//! `requests` serves the Wayland process and the rest of the daemon.
//!
//! The content is *covered* while the fallback or the pattern against image sticking is shown in its place.

mod cpu_budget;
mod damage;
mod frames;
mod output;
mod requests;
mod source;
mod sticking;

use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use paneld_base::geometry::{Affine, Size};
use paneld_base::time::{Time, thread_time, with_cpu_time};
use paneld_graphics::drawing::compose::Composer;
use paneld_graphics::drawing::guard;
use paneld_graphics::drawing::motion::MotionSample;
use paneld_hardware::display::frame_queue::{RenderHints, ScreenChange};
use paneld_hardware::display::framebuffer::Buffer;
use paneld_hardware::display::screen::Screen;
use paneld_os::poll;
use paneld_os::realtime::{self, RENDERING};
use paneld_os::thread::spawn;

use super::SourceKind;
use super::apps::{RelayServer, RelayWait};
use super::handle::{RenderHandle, SourceOffer};
use super::log::{PainterEvent, PainterLog};
use super::monitor::{ContentMonitor, FallbackChange};
use cpu_budget::CpuBudget;
use damage::Damage;
use frames::FrameTracker;
use source::ActiveSource;
use sticking::StickingRemedy;

pub struct Painter {
    source: ActiveSource,
    sticking: StickingRemedy,
    monitor: ContentMonitor,
    damage: Damage,
    frames: FrameTracker,

    render: Arc<RenderHandle>,
    log: Arc<PainterLog>,
    /// The size of the picture: upright, and only its visible part.
    size: Size,
    /// This is `None` while there is no display device.
    screen: Option<Screen>,
    hints: RenderHints,
    composer: Composer,
    /// This is `None` until the daemon listens for the Wayland process.
    relay: Option<RelayServer>,
    /// The client's buffer that a screenshot is reading. The screenshot holds the only strong reference.
    screenshot_buffer: Weak<Buffer>,
    /// Each Wayland process is sent this when it connects.
    touch_map: Option<Affine>,
    /// Whether a screenshot for a Wayland client is in progress. Only one is allowed at a time.
    is_capturing_for_client: bool,
}

impl Painter {
    /// Starts the painter's thread, and a task on the current runtime that writes its log.
    pub fn start(render: Arc<RenderHandle>, size: Size) -> io::Result<()> {
        guard::install()?;
        let mut painter = Self {
            source: ActiveSource::default(),
            sticking: StickingRemedy::default(),
            monitor: ContentMonitor::default(),
            damage: Damage::new(size),
            frames: FrameTracker::default(),
            render,
            log: PainterLog::start()?,
            size,
            screen: None,
            hints: RenderHints::default(),
            composer: Composer::default(),
            relay: None,
            screenshot_buffer: Weak::new(),
            touch_map: None,
            is_capturing_for_client: false,
        };
        let run = move || {
            let member = RENDERING.join();
            let mut budget = CpuBudget::new();
            let mut charged = thread_time();
            loop {
                painter.render.queue.painter_probe.answer();
                painter.run_once();
                let used = thread_time();
                let cost = used.saturating_sub(charged);
                charged = used;
                if realtime::is_granted() && !RENDERING.is_demoted() && budget.is_exceeded_by(cost, Time::now()) {
                    RENDERING.demote(Time::now());
                }
                member.restore_if_due();
                painter.sleep();
            }
        };
        spawn::<()>("painter", run)?;
        Ok(())
    }

    /// Takes in all that has happened, submits the frames that are due, and updates the Wayland process.
    fn run_once(&mut self) {
        self.read_frame_queue();
        self.read_handle();
        self.advance_covered_source(Time::now());
        self.submit_due_frames();
        if self.frames.is_idle()
            && !self.damage.has_pending_frame()
            && let Some(source) = self.source.drawn_mut()
        {
            source.all_frames_shown();
        }
        // Comparing pixels takes time, so it comes after the frames. Its result may call for another one.
        self.check_content(Time::now());
        self.submit_due_frames();
        self.update_wayland_process();
    }

    /// Sleeps until the thread is woken, the relay is readable or a deadline comes. Then reads the relay, if it can.
    fn sleep(&mut self) {
        let (socket, throttled_until) = match self.relay.as_ref().map(RelayServer::wait_for) {
            Some(RelayWait::Readable(socket)) => (Some(socket), None),
            Some(RelayWait::Until(time)) => (None, Some(time)),
            None => (None, None),
        };
        let deadlines = [throttled_until, self.monitor.wake_at(), self.source.wake_at()];
        let deadline = deadlines.into_iter().flatten().min();

        let waker = &self.render.queue.painter;
        let mut is_relay_readable = false;
        let was_woken;
        if let Some(socket) = &socket {
            let mut polled = [poll::readable(waker), poll::readable(socket)];
            poll::wait(&mut polled, deadline);
            was_woken = poll::is_ready(&polled[0]);
            is_relay_readable = poll::is_ready(&polled[1]);
        } else {
            let mut polled = [poll::readable(waker)];
            poll::wait(&mut polled, deadline);
            was_woken = poll::is_ready(&polled[0]);
        }
        if was_woken {
            waker.reset();
        }
        if is_relay_readable {
            self.read_relay();
        }
    }

    /// Takes what the hardware loop has sent.
    fn read_frame_queue(&mut self) {
        while let Some(outcome) = self.render.queue.next_outcome() {
            self.finish_frame(outcome);
        }
        let (hints, screen_change) = self.render.queue.take_changes();
        if let Some(change) = screen_change {
            self.change_screen(change);
        }
        if let Some(hints) = hints {
            self.follow_hints(hints);
        }
    }

    /// Takes what the rest of the daemon has sent. A new source stays in the handle until there is a screen for it.
    fn read_handle(&mut self) {
        for command in self.render.take_commands() {
            self.run_command(command);
        }
        if self.relay.is_none()
            && let Some(listener) = self.render.take_relay_listener()
        {
            self.relay = Some(RelayServer::new(listener, self.log.clone()));
        }
        if self.screen.is_some()
            && let Some((serial, offer)) = self.render.take_offer()
        {
            self.change_source(serial, offer);
        }
    }

    fn change_screen(&mut self, change: ScreenChange) {
        if let Some(peer) = self.peer_mut() {
            peer.withdraw_canvases();
        }
        match change {
            ScreenChange::Added(mut screen) => {
                self.log.record(PainterEvent::ScreenAdded);
                let first_buffer = screen.first_buffer();
                self.frames.change_screen(first_buffer, screen.inherited.take());
                self.screen = Some(screen);
            }
            ScreenChange::Removed => {
                self.log.record(PainterEvent::ScreenRemoved);
                self.frames.change_screen(None, None);
                self.screen = None;
            }
        }
        self.damage.redraw_all();
    }

    fn follow_hints(&mut self, hints: RenderHints) {
        // The hardware loop waits for a frame each time that the video starts.
        if hints.run != self.hints.run {
            self.damage.request_frame();
        }
        self.hints = hints;
        if self.sticking.follow(hints.sticking_action) {
            self.log.record(PainterEvent::StickingRemedy {
                has_interlude: self.sticking.has_interlude(),
                shift: self.sticking.shift(),
            });
            self.damage.redraw_all();
        }
    }

    fn change_source(&mut self, serial: u64, offer: SourceOffer) {
        let kind = match &offer {
            SourceOffer::Source(source) => source.kind(),
            SourceOffer::App { .. } => SourceKind::Wayland,
            SourceOffer::Inherited => SourceKind::Held,
        };
        self.log.record(PainterEvent::NewSource { serial, kind });
        self.composer = Composer::default();
        self.render.queue.discard_sources_before(serial);
        let fallback_change = self.monitor.change_source(kind);
        self.follow_fallback(fallback_change);
        self.source.replace(serial, offer);
        self.cancel_sticking_remedy();
        // A caller waits for the new source's first frame. An app sends that itself, unless its frame was already in
        // the queue and has just been discarded.
        if !self.source.is_app() || self.frames.has_unshown_app_frame() {
            self.damage.redraw_all_as_new();
        }
    }

    fn is_covered(&self) -> bool {
        self.sticking.has_interlude() || self.monitor.shows_fallback()
    }

    /// Keeps a covered source playing at its own pace. It would otherwise never move, and so stay covered for good.
    fn advance_covered_source(&mut self, now: Time) {
        let plays_covered = self.is_covered() && self.hints.is_running();
        if let Some(source) = self.source.due_while_covered(plays_covered, now)
            && let Some(change) = source.advance(self.size, self.hints.period)
        {
            self.source.schedule_covered_frame(&change, self.hints.period, now);
            self.monitor.note_frame();
        }
    }

    /// Samples the source's pixels if that is due, publishes the content's condition, and shows or ends the fallback.
    fn check_content(&mut self, now: Time) {
        if let Some(source) = self.source.drawn()
            && self.monitor.is_sample_due(now)
        {
            let (sample, cpu_time) =
                with_cpu_time(|| self.monitor.sample(now, |sampling| source.fingerprint(sampling)));
            if let Some(sample) = sample {
                self.follow_motion(sample, cpu_time);
            }
        }
        let owner = self.source.owner(self.peer_status());
        let fallback_change = self.monitor.update(owner, self.hints.is_running(), now);
        self.render.set_condition(self.monitor.condition());
        self.follow_fallback(fallback_change);
    }

    /// Acts on a sample of the content's pixels, which the painter or the Wayland process has taken.
    fn follow_motion(&mut self, sample: MotionSample, cpu_time: Duration) {
        self.render.add_comparison_time(cpu_time);
        self.monitor.note_sample(sample);
        if sample.has_moved {
            self.render.queue.note_motion();
            self.cancel_sticking_remedy();
        }
    }

    /// Carries out every change to the fallback, whatever its cause.
    fn follow_fallback(&mut self, change: Option<FallbackChange>) {
        let Some(change) = change else { return };
        self.log.record(PainterEvent::Fallback(change));
        if change.counts_as_motion() {
            self.render.queue.note_motion();
            self.cancel_sticking_remedy();
        }
        self.damage.redraw_all();
    }

    /// Lets new content be seen at once and unshifted, without waiting for the hardware loop to withdraw its request.
    fn cancel_sticking_remedy(&mut self) {
        if self.sticking.cancel() {
            self.log.record(PainterEvent::StickingRemedyCancelled);
            self.render.queue.note_motion();
            self.damage.redraw_all();
        }
    }
}
