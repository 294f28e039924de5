//! The thread that turns the newest source into frames. Nothing here can delay the hardware loop.

use std::any::Any;
use std::sync::Arc;

use super::compose::Composer;
use super::easel::{Easel, Offer, Showing};
use super::pattern::{Pattern, PatternSource};
use super::wayland::Server;
use super::{Change, Label, Scanout, Source, guard};
use crate::care::stillness::Relief;
use crate::common::wake;
use crate::display::buffer::{Buffer, CANVASES, Importer, Screen, is_free};
use crate::display::frame_queue::{Cues, Frame, ScreenChange};
use crate::pixels::{Rect, Size, Target};

/// The places that a still picture visits against image sticking. The first is its own.
const ORBIT: [(i64, i64); 9] = [(0, 0), (2, 0), (2, 2), (0, 2), (-2, 2), (-2, 0), (-2, -2), (0, -2), (2, -2)];

/// A frame that exists only as a buffer.
struct Held(Option<Buffer>);

impl Source for Held {
    fn label(&self) -> Label {
        Label::held()
    }

    fn draw(&mut self, target: &mut Target, _: Rect, _: &mut Composer) -> std::io::Result<()> {
        target.clear_around(Rect::default());
        Ok(())
    }

    fn scanout(&mut self, screen: u64, _: Option<&Importer>) -> Option<Scanout> {
        Some(Scanout { buffer: self.0.clone().filter(|buffer| buffer.screen == screen)?, hold: None })
    }
}

pub struct Painter {
    easel: Arc<Easel>,
    size: Size,
    server: Option<Server>,
    screen: Option<Screen>,
    /// For each canvas, where it differs from the present picture.
    stale: [Rect; CANVASES],
    composer: Composer,
    cues: Cues,
    /// None until the first source is ready, which keeps the light waiting for a splash.
    source: Option<Box<dyn Source>>,
    serial: u64,
    showing_app: bool,
    /// A frame is owed even if the source has not changed, and whether it is news.
    owed: Option<bool>,
    interlude: Option<PatternSource>,
    shift: (i64, i64),
    /// The content's latest buffer.
    latest: Option<Buffer>,
    ticket: u64,
    under_way: usize,
    /// What keeps clients' buffers from being reused, by the ticket that showed them.
    lent: Vec<(u64, Arc<dyn Any + Send + Sync>)>,
}

impl Painter {
    pub fn start(easel: Arc<Easel>, size: Size, server: Option<Server>) -> std::io::Result<()> {
        guard::install()?;
        let mut painter = Self {
            easel,
            size,
            server,
            screen: None,
            stale: Default::default(),
            composer: Composer::default(),
            cues: Cues::default(),
            source: None,
            serial: 0,
            showing_app: false,
            owed: None,
            interlude: None,
            shift: ORBIT[0],
            latest: None,
            ticket: 0,
            under_way: 0,
            lent: Vec::new(),
        };
        let run = move || loop {
            painter.turn();
        };
        wake::spawn::<()>("painter", run).map(drop)
    }

    fn turn(&mut self) {
        let queue = self.easel.queue.clone();
        queue.painter.silence();
        self.hear_outcomes();
        if let Some(server) = &mut self.server {
            if server.serve() {
                self.easel.offer(self.easel.reserve(), Offer::App);
            }
            self.easel.set_windows(server.windows());
        }
        let (change, cues) = queue.news();
        if let Some(change) = change {
            self.change_screen(change);
        }
        self.follow(cues);
        if let Some((serial, offer)) = self.screen.as_ref().and_then(|_| self.easel.take()) {
            self.take_offer(serial, offer);
        }
        while self.paint().is_some() {}
        if let (0, None, Some(source)) = (self.under_way, self.owed, &mut self.source) {
            source.caught_up();
        }
        match &mut self.server {
            Some(server) => server.sleep(&queue.painter),
            None => wake::sleep(&mut [wake::readable(&queue.painter)], None),
        }
    }

    fn hear_outcomes(&mut self) {
        while let Some(outcome) = self.easel.queue.next_outcome() {
            self.under_way = self.under_way.saturating_sub(1);
            // Before the frame callbacks, so that a client with two buffers has one to draw in.
            self.lent.retain(
                |&(ticket, _)| {
                    if outcome.shown.is_some() { ticket >= outcome.ticket } else { ticket != outcome.ticket }
                },
            );
            if let Some(server) = &mut self.server {
                server.resolve(outcome, self.cues.period);
            }
            // The plane refused a client's buffer after all, so its frames are copied from now on.
            if outcome.refused
                && let Some(screen) = &mut self.screen
            {
                screen.import = None;
                self.owed.get_or_insert(true);
            }
        }
    }

    fn change_screen(&mut self, change: ScreenChange) {
        (self.latest, self.screen) = match change {
            ScreenChange::Went => (None, None),
            ScreenChange::Came(mut screen) => {
                if let Some(server) = &mut self.server {
                    server.announce(&screen);
                }
                (screen.inherited.take(), Some(screen))
            }
        };
        self.redraw_all(false);
    }

    fn redraw_all(&mut self, novel: bool) {
        self.stale = [self.size.rect(); CANVASES];
        self.owed = Some(novel || self.owed == Some(true));
    }

    fn follow(&mut self, cues: Cues) {
        let old = std::mem::replace(&mut self.cues, cues);
        if cues.run != old.run {
            self.owed.get_or_insert(false);
        }
        let Relief { interlude, shifts } = cues.relief;
        if interlude != old.relief.interlude && (interlude.is_some() || self.interlude.is_some()) {
            self.interlude = interlude.map(|_| PatternSource::new(Pattern::Motion));
            self.redraw_all(false);
        }
        let shift = ORBIT[shifts as usize % ORBIT.len()];
        if shifts != old.relief.shifts && shift != self.shift {
            self.shift = shift;
            self.redraw_all(false);
        }
    }

    fn take_offer(&mut self, serial: u64, offer: Offer) {
        (self.serial, self.showing_app) = (serial, matches!(offer, Offer::App));
        if let Some(server) = &mut self.server {
            server.set_visible(self.showing_app);
        }
        self.easel.queue.recall_before(serial);
        self.composer = Composer::default();
        self.set_source(match offer {
            Offer::Source(source) => source,
            Offer::App | Offer::Inherited => Box::new(Held(self.latest.clone())),
        });
        self.end_relief();
        self.redraw_all(true);
    }

    fn set_source(&mut self, source: Box<dyn Source>) {
        self.easel.update(self.serial, |showing| {
            *showing = Showing { serial: self.serial, label: Some(source.label()), direct: false }
        });
        self.source = Some(source);
    }

    /// New content is shown at once, and where it belongs.
    fn end_relief(&mut self) {
        if self.interlude.take().is_some() | (std::mem::take(&mut self.shift) != ORBIT[0]) {
            self.redraw_all(false);
        }
    }

    fn next_change(&mut self) -> Option<Change> {
        if !self.showing_app {
            return self.source.as_mut()?.advance(self.size, self.cues.period);
        }
        let (scene, change) = self.server.as_mut()?.next_scene()?;
        self.set_source(Box::new(scene));
        Some(change)
    }

    /// Submits one frame, if one is due and there is room for it.
    fn paint(&mut self) -> Option<()> {
        let screen = self.screen.as_ref().filter(|_| self.cues.is_running() && self.under_way < CANVASES)?;
        let free = (0..screen.canvases.len()).filter(|&index| is_free(&screen.canvases[index].buffer));
        let canvas = free.min_by_key(|&index| self.stale[index].size().area())?;
        self.source.as_ref()?;

        let mut change = self.next_change();
        let changed = change.as_ref().is_some_and(|change| !change.damage.is_empty());
        if changed {
            self.end_relief();
        }
        if let Some(interlude) = &mut self.interlude {
            change = interlude.advance(self.size, self.cues.period);
        }
        let owed = self.owed.take();
        let Change { damage, after, skipped } =
            change.or(owed.map(|_| Change { damage: Rect::default(), after: None, skipped: 0 }))?;
        self.stale = self.stale.map(|stale| stale.join(damage));
        let Some(buffer) = self.render(canvas) else {
            // The source's memory has gone. What is on screen is all that is left of it.
            self.set_source(Box::new(Held(self.latest.clone())));
            self.redraw_all(false);
            return Some(());
        };
        if self.interlude.is_none() {
            self.latest = Some(buffer.clone());
        }
        self.ticket += 1;
        self.under_way += 1;
        if let Some(server) = &mut self.server {
            server.submitted(self.ticket);
        }
        let (novel, after) = (changed || owed == Some(true), after.filter(|_| owed.is_none()));
        self.easel.queue.submit(Frame { buffer, ticket: self.ticket, source: self.serial, after, novel, skipped });
        Some(())
    }

    fn render(&mut self, index: usize) -> Option<Buffer> {
        let screen = self.screen.as_mut()?;
        let source: &mut dyn Source = match &mut self.interlude {
            Some(interlude) => interlude,
            None => self.source.as_deref_mut()?,
        };
        let canvas = &mut screen.canvases[index];
        let import = screen.import.as_ref().filter(|_| self.shift == ORBIT[0]);
        if let Some(Scanout { buffer, hold }) = source.scanout(canvas.buffer.screen, import) {
            self.easel.update(self.serial, |showing| showing.direct = hold.is_some());
            self.lent.extend(hold.map(|hold| (self.ticket + 1, hold)));
            return Some(buffer);
        }
        let region = std::mem::take(&mut self.stale[index]);
        let draw = |target: &mut Target| {
            target.shift = self.shift;
            source.draw(target, region, &mut self.composer)
        };
        let (drawn, lost) = guard::guarded(|| if region.is_empty() { Ok(()) } else { canvas.draw(draw) });
        let blamed = lost.zip(self.server.as_mut()).is_some_and(|(address, server)| server.expel_owner_of(address));
        (drawn.is_ok() && !blamed).then(|| canvas.buffer.clone())
    }
}
