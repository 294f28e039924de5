//! The thread that turns the newest source into frames. Nothing here can delay the hardware loop.

mod apps;
mod commands;
mod watch;

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use paneld_base::geometry::{Affine, Rect, Size};
use paneld_base::time::Time;
use paneld_graphics::drawing::compose::Composer;
use paneld_graphics::drawing::guard;
use paneld_hardware::display::frame_queue::{Frame, FrameOutcome, RenderHints, ScreenChange};
use paneld_hardware::display::framebuffer::{Buffer, canvas_of, is_free};
use paneld_hardware::display::screen::{CANVAS_COUNT, Screen};
use paneld_os::{realtime, wake};
use paneld_protocol::relay;

use super::apps::{Apps, Peer};
use super::handle::{RenderHandle, SourceOffer};
use super::monitor::ContentMonitor;
use super::pattern::{Pattern, PatternSource};
use super::{Change, FrameSource, SourceLabel};

enum Subject {
    Drawn(Box<dyn FrameSource>),
    /// The Wayland process draws. Its last frame stays until it sends another.
    App,
    /// The latest frame, which exists only as a buffer.
    Held,
}

pub struct Painter {
    render: Arc<RenderHandle>,
    size: Size,
    apps: Option<Apps>,
    screen: Option<Screen>,
    /// For each canvas, where it differs from the present picture.
    stale: [Rect; CANVAS_COUNT],
    composer: Composer,
    cues: RenderHints,
    /// None until the first source is ready, which keeps the light waiting for a splash.
    subject: Option<Subject>,
    serial: u64,
    /// The Wayland process has yet to be told to show its newest window.
    wants_newest: bool,
    /// A frame is owed even if the source has not changed, and whether it is news.
    owed: Option<bool>,
    interlude: Option<PatternSource>,
    shift: (i64, i64),
    content_monitor: ContentMonitor,
    shows_fallback: bool,
    /// When a source that is covered gets its next frame.
    unseen_due: Option<Time>,
    /// The last frame was an interlude's or the fallback, so the app has its buffers back and owes a frame.
    was_covered: bool,
    on_screen: Option<Buffer>,
    /// A client's buffer of which a screenshot is being taken.
    posing: Weak<Buffer>,
    captures_for_app: bool,
    touch_map: Option<Affine>,
    /// The content's latest buffer.
    latest: Option<Buffer>,
    /// The first ticket with an app's frame that has yet to be shown, and the buffer before it.
    awaited: Option<(u64, Option<Buffer>)>,
    ticket: u64,
    /// The last ticket that the painter did not draw itself.
    last_foreign: u64,
    under_way: VecDeque<(u64, Buffer)>,
}

impl Painter {
    pub fn start(render: Arc<RenderHandle>, size: Size) -> std::io::Result<()> {
        guard::install()?;
        let mut painter = Self {
            render,
            size,
            apps: None,
            screen: None,
            stale: Default::default(),
            composer: Composer::default(),
            cues: RenderHints::default(),
            subject: None,
            serial: 0,
            wants_newest: false,
            owed: None,
            interlude: None,
            shift: (0, 0),
            content_monitor: ContentMonitor::default(),
            shows_fallback: false,
            unseen_due: None,
            was_covered: false,
            on_screen: None,
            posing: Weak::new(),
            captures_for_app: false,
            touch_map: None,
            latest: None,
            awaited: None,
            ticket: 0,
            last_foreign: 0,
            under_way: VecDeque::new(),
        };
        let run = move || {
            let mut member = realtime::DRAWING.join();
            loop {
                painter.turn();
                member.account();
                painter.sleep();
            }
        };
        wake::spawn::<()>("painter", run).map(drop)
    }

    fn turn(&mut self) {
        let queue = self.render.queue.clone();
        while let Some(outcome) = queue.next_outcome() {
            self.hear_outcome(outcome);
        }
        let (cues, change) = queue.take_changes();
        if let Some(change) = change {
            self.change_screen(change);
        }
        self.follow(cues.unwrap_or(self.cues));
        self.render.take_commands().into_iter().for_each(|command| self.run_errand(command));
        if self.apps.is_none() {
            self.apps = self.render.take_door().map(Apps::new);
        }
        if let Some((serial, offer)) = self.screen.as_ref().and_then(|_| self.render.take()) {
            self.take_offer(serial, offer);
        }
        self.play_unseen(Time::now());
        while self.paint().is_some() {}
        if let (0, None, Some(Subject::Drawn(source))) = (self.under_way.len(), self.owed, &mut self.subject) {
            source.caught_up();
        }
        // After the frames, which must not wait for it.
        self.keep_watch(Time::now());
        while self.paint().is_some() {}
        self.direct_apps();
    }

    fn sleep(&mut self) {
        let waker = &self.render.queue.painter;
        let apps = self.apps.as_ref().map(Apps::watched);
        let (socket, deadlines) =
            (apps.and_then(Result::ok), [apps.and_then(Result::err), self.content_monitor.wake_at(), self.unseen_due]);
        let mut watched = [wake::readable(waker), socket.as_ref().map_or(wake::readable(waker), wake::readable)];
        wake::sleep(&mut watched[..1 + usize::from(socket.is_some())], deadlines.into_iter().flatten().min());
        let [rung, has_spoken] = watched.map(|source| wake::fired(&source));
        if rung {
            waker.reset();
        }
        if let Some(apps) = self.apps.as_mut().filter(|_| has_spoken) {
            let news = apps.hear(self.screen.as_ref(), self.touch_map);
            self.take_news(news);
        }
    }

    fn hear_outcome(&mut self, FrameOutcome { frame_id: ticket, shown, refused }: FrameOutcome) {
        let place = self.under_way.iter().position(|&(own, _)| own == ticket);
        if let Some((_, buffer)) = place.and_then(|place| self.under_way.remove(place)).filter(|_| shown.is_some()) {
            self.on_screen = Some(buffer);
        }
        let period = self.cues.period;
        // A frame that was given up as the video stopped is sent again when it starts.
        let awaited = self.awaited.take_if(|(first, _)| ticket >= *first && (refused || shown.is_some()));
        let shown =
            shown.map(|vblank| relay::FrameFeedback::Shown { sequence: vblank.sequence, at: vblank.at, period });
        let is_own = self.was_covered || matches!(self.subject, Some(Subject::Drawn(_)));
        let is_vacated = shown.is_some() && ticket > self.last_foreign && is_own;
        match self.peer() {
            Some(peer) if awaited.is_some() => peer.resolve(shown.unwrap_or(relay::FrameFeedback::Refused)),
            Some(peer) if is_vacated => peer.vacated(),
            _ => {}
        }
        // The plane refused a client's buffer after all, so its frames are copied from now on.
        if let Some(screen) = self.screen.as_mut().filter(|_| refused) {
            screen.planes = None;
            self.latest = match awaited {
                Some((_, Some(before))) => Some(before),
                _ => self.latest.as_ref().map(|latest| canvas_of(latest).clone()),
            };
            self.owed.get_or_insert(false);
        }
    }

    fn change_screen(&mut self, change: ScreenChange) {
        self.peer().into_iter().for_each(Peer::forget_screen);
        self.on_screen = if let ScreenChange::Added(screen) = &change { screen.first_buffer() } else { None };
        (self.latest, self.screen) = match change {
            ScreenChange::Removed => (None, None),
            ScreenChange::Added(mut screen) => (screen.inherited.take(), Some(screen)),
        };
        self.awaited = None;
        self.redraw_all(false);
    }

    fn redraw_all(&mut self, novel: bool) {
        self.stale = [self.size.rect(); CANVAS_COUNT];
        self.owed = Some(novel || self.owed == Some(true));
    }

    fn take_offer(&mut self, serial: u64, offer: SourceOffer) {
        (self.serial, self.composer) = (serial, Composer::default());
        self.render.queue.discard_sources_before(serial);
        self.wants_newest = matches!(offer, SourceOffer::App { newest: true });
        self.content_monitor.cut(matches!(offer, SourceOffer::Source(_)));
        if std::mem::take(&mut self.shows_fallback) {
            self.render.queue.note_motion();
            self.redraw_all(false);
        }
        self.subject = Some(match offer {
            SourceOffer::Source(source) => Subject::Drawn(source),
            SourceOffer::App { .. } => Subject::App,
            SourceOffer::Inherited => Subject::Held,
        });
        self.end_relief();
        // An app's own first frame is what a caller waits for, unless the one that it waited for was just recalled.
        if !self.shows_app() || self.awaited.is_some() {
            self.redraw_all(true);
        }
    }

    /// Submits one frame, if one is due and there is room for it.
    fn paint(&mut self) -> Option<()> {
        self.screen.as_ref().filter(|_| self.cues.is_running() && self.under_way.len() < CANVAS_COUNT)?;
        if self.is_covered() || matches!(self.subject.as_ref()?, Subject::Drawn(_)) {
            return self.paint_own();
        }
        if let Some(frame) = self.shows_app().then(|| self.peer()?.take_frame()).flatten() {
            self.pass_on(frame);
            return Some(());
        }
        match self.latest.clone() {
            _ if self.was_covered && self.has_live_app() => None,
            Some(latest) => {
                let novel = self.owed.take()?;
                self.was_covered = false;
                self.submit(latest, None, novel, 0);
                self.last_foreign = self.ticket;
                Some(())
            }
            None if self.shows_app() && self.peer().is_some() => None,
            None => self.paint_own(),
        }
    }

    /// Draws the interlude, or the fallback, or the source, or else black.
    fn paint_own(&mut self) -> Option<()> {
        let canvases = &self.screen.as_ref()?.canvases;
        let free = (0..canvases.len()).filter(|&index| is_free(&canvases[index].0));
        let index = free.min_by_key(|&index| self.stale[index].size().area())?;

        let is_covered = self.is_covered();
        let change = match (&mut self.interlude, self.subject.as_mut()?) {
            (Some(interlude), _) => interlude.advance(self.size, self.cues.period),
            (None, Subject::Drawn(source)) if !is_covered => source.advance(self.size, self.cues.period),
            _ => None,
        };
        let changed = !is_covered && change.is_some();
        if changed {
            self.content_monitor.motion.note_frame();
        }
        let owed = self.owed.take();
        let Change { damage, after, skipped } =
            change.or(owed.map(|_| Change { damage: Rect::default(), after: None, skipped: 0 }))?;
        self.stale = self.stale.map(|stale| stale.join(damage));
        let Some(buffer) = self.render(index) else {
            if std::mem::take(&mut self.shows_fallback) {
                self.content_monitor.orders.iter_mut().for_each(|orders| orders.picture = None);
                self.redraw_all(false);
                return Some(());
            }
            // The source cannot be read. What is on screen is all that is left of it.
            self.content_monitor.cut(false);
            self.subject = Some(Subject::Held);
            self.render.update(self.serial, |showing| showing.label = Some(SourceLabel::held()));
            self.redraw_all(false);
            return Some(());
        };
        self.was_covered = is_covered;
        if !is_covered {
            self.latest = Some(buffer.clone());
        }
        // The Wayland process is about to hear that its frame was dropped.
        self.awaited = None;
        self.submit(buffer, after.filter(|_| owed.is_none()), changed || owed == Some(true), skipped);
        Some(())
    }

    fn render(&mut self, index: usize) -> Option<Buffer> {
        self.peer().into_iter().for_each(|peer| peer.note_drawing(index));
        let ((buffer, canvas), region) =
            (&mut self.screen.as_mut()?.canvases[index], std::mem::take(&mut self.stale[index]));
        let source: &mut dyn FrameSource = match (&mut self.interlude, &mut self.subject) {
            (Some(interlude), _) => interlude,
            _ if self.shows_fallback => self.content_monitor.fallback()?,
            (_, Some(Subject::Drawn(source))) => source.as_mut(),
            _ => &mut PatternSource::new(Pattern::Black),
        };
        if !region.is_empty() {
            let drawn = canvas.draw(&[], |target| {
                target.shift = self.shift;
                source.draw(target, region, &mut self.composer)
            });
            drawn?.ok()?;
        }
        Some(buffer.clone())
    }

    fn submit(&mut self, buffer: Buffer, after: Option<u32>, novel: bool, skipped: u32) {
        self.ticket += 1;
        self.under_way.push_back((self.ticket, buffer.clone()));
        self.render.queue.submit(Frame { buffer, id: self.ticket, source: self.serial, after, is_new: novel, skipped });
    }
}
