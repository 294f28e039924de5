//! The thread that turns the newest source into frames. Nothing here can delay the hardware loop.

use std::sync::Arc;

use super::apps::{AppFrame, Apps, News, Peer};
use super::easel::{Easel, Offer};
use super::pattern::{Pattern, PatternSource};
use super::{Change, Label, Source, SourceKind};
use crate::care::stillness::Relief;
use crate::common::wake;
use crate::display::buffer::{Buffer, CANVASES, Screen, canvas_of, is_free};
use crate::display::frame_queue::{Cues, Frame, Outcome, ScreenChange};
use crate::drawing::compose::Composer;
use crate::drawing::guard;
use crate::pixels::{Rect, Size};
use crate::relay::{self, Claim, Cue, Stage};

/// The places that a still picture visits against image sticking. The first is its own.
const ORBIT: [(i64, i64); 9] = [(0, 0), (2, 0), (2, 2), (0, 2), (-2, 2), (-2, 0), (-2, -2), (0, -2), (2, -2)];

enum Subject {
    Drawn(Box<dyn Source>),
    /// The Wayland process draws. Its last frame stays until it sends another.
    App,
    /// The latest frame, which exists only as a buffer.
    Held,
}

pub struct Painter {
    easel: Arc<Easel>,
    size: Size,
    apps: Option<Apps>,
    screen: Option<Screen>,
    /// For each canvas, where it differs from the present picture.
    stale: [Rect; CANVASES],
    composer: Composer,
    cues: Cues,
    /// None until the first source is ready, which keeps the light waiting for a splash.
    subject: Option<Subject>,
    serial: u64,
    /// The Wayland process has yet to be told to show its newest window.
    wants_newest: bool,
    /// A frame is owed even if the source has not changed, and whether it is news.
    owed: Option<bool>,
    interlude: Option<PatternSource>,
    shift: (i64, i64),
    /// The content's latest buffer.
    latest: Option<Buffer>,
    /// The first ticket with an app's frame that has yet to be shown, and the buffer before it.
    awaited: Option<(u64, Option<Buffer>)>,
    ticket: u64,
    /// The last ticket that the painter did not draw itself.
    last_foreign: u64,
    under_way: usize,
}

impl Painter {
    pub fn start(easel: Arc<Easel>, size: Size) -> std::io::Result<()> {
        guard::install()?;
        let mut painter = Self {
            easel,
            size,
            apps: None,
            screen: None,
            stale: Default::default(),
            composer: Composer::default(),
            cues: Cues::default(),
            subject: None,
            serial: 0,
            wants_newest: false,
            owed: None,
            interlude: None,
            shift: ORBIT[0],
            latest: None,
            awaited: None,
            ticket: 0,
            last_foreign: 0,
            under_way: 0,
        };
        let run = move || loop {
            painter.turn();
        };
        wake::spawn::<()>("painter", run).map(drop)
    }

    fn turn(&mut self) {
        let queue = self.easel.queue.clone();
        while let Some(outcome) = queue.next_outcome() {
            self.hear_outcome(outcome);
        }
        let (change, cues) = queue.news();
        if let Some(change) = change {
            self.change_screen(change);
        }
        self.follow(cues);
        if self.apps.is_none() {
            self.apps = self.easel.take_door().map(Apps::new);
        }
        if let Some((serial, offer)) = self.screen.as_ref().and_then(|_| self.easel.take()) {
            self.take_offer(serial, offer);
        }
        while self.paint().is_some() {}
        if let (0, None, Some(Subject::Drawn(source))) = (self.under_way, self.owed, &mut self.subject) {
            source.caught_up();
        }
        self.direct_apps();
        self.sleep();
    }

    fn sleep(&mut self) {
        let bell = &self.easel.queue.painter;
        let apps = self.apps.as_ref().map(Apps::watched);
        let socket = apps.and_then(Result::ok);
        let mut watched = [wake::readable(bell), socket.as_ref().map_or(wake::readable(bell), wake::readable)];
        wake::sleep(&mut watched[..1 + usize::from(socket.is_some())], apps.and_then(Result::err));
        let [rung, has_spoken] = watched.map(|source| wake::fired(&source));
        if rung {
            bell.silence();
        }
        if let Some(apps) = self.apps.as_mut().filter(|_| has_spoken) {
            let news = apps.hear(self.screen.as_ref());
            self.take_news(news);
        }
    }

    fn peer(&mut self) -> Option<&mut Peer> {
        self.apps.as_mut()?.peer.as_mut()
    }

    fn shows_app(&self) -> bool {
        matches!(self.subject, Some(Subject::App))
    }

    fn take_news(&mut self, News { claim, stirred, has_gone, presence_changed, .. }: News) {
        if presence_changed {
            let presence = self.peer().map(|peer| peer.presence.clone());
            self.easel.set_presence(presence.unwrap_or_default());
        }
        if has_gone && self.shows_app() {
            self.easel.update(self.serial, |showing| showing.label = Some(Label::held()));
        }
        match claim {
            Some(Claim::NewWindow) => drop(self.easel.offer(self.easel.reserve(), Offer::App { newest: true })),
            Some(Claim::Resumed) => self.easel.resume_app(),
            None => {}
        }
        if stirred && self.shows_app() {
            self.end_relief();
        }
    }

    /// Until it is known whether an app has the screen, the Wayland process keeps what the last daemon told it.
    fn direct_apps(&mut self) {
        let stage = match (&self.subject, &self.interlude) {
            (None, _) => None,
            (Some(Subject::App), None) => Some(Stage::Showing),
            (Some(Subject::App), Some(_)) => Some(Stage::Paused),
            _ => Some(Stage::Hidden),
        };
        let Some(apps) = &mut self.apps else { return };
        if let (Some(peer), Some(screen), Some(stage)) = (&mut apps.peer, &self.screen, stage) {
            let shift = if stage == Stage::Hidden { ORBIT[0] } else { self.shift };
            let cue = Cue { stage, shift, newest: std::mem::take(&mut self.wants_newest) };
            if let Some(lent) = peer.direct(cue, screen, self.cues.is_running()) {
                self.stale[lent] = self.size.rect();
            }
        }
        let news = apps.flush();
        self.take_news(news);
    }

    fn hear_outcome(&mut self, Outcome { ticket, shown, refused }: Outcome) {
        self.under_way = self.under_way.saturating_sub(1);
        let period = self.cues.period;
        // A frame that was given up as the video stopped is sent again when it starts.
        let awaited = self.awaited.take_if(|(first, _)| ticket >= *first && (refused || shown.is_some()));
        let shown = shown.map(|vblank| relay::Outcome::Shown { sequence: vblank.sequence, at: vblank.at, period });
        let is_vacated =
            shown.is_some() && ticket > self.last_foreign && matches!(self.subject, Some(Subject::Drawn(_)));
        match self.peer() {
            Some(peer) if awaited.is_some() => peer.resolve(shown.unwrap_or(relay::Outcome::Refused)),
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
        (self.latest, self.screen) = match change {
            ScreenChange::Went => (None, None),
            ScreenChange::Came(mut screen) => (screen.inherited.take(), Some(screen)),
        };
        self.awaited = None;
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
        (self.serial, self.composer) = (serial, Composer::default());
        self.easel.queue.recall_before(serial);
        self.wants_newest = matches!(offer, Offer::App { newest: true });
        self.subject = Some(match offer {
            Offer::Source(source) => Subject::Drawn(source),
            Offer::App { .. } => Subject::App,
            Offer::Inherited => Subject::Held,
        });
        self.end_relief();
        // An app's own first frame is what a caller waits for, unless the one that it waited for was just recalled.
        if !self.shows_app() || self.awaited.is_some() {
            self.redraw_all(true);
        }
    }

    /// New content is shown at once, and where it belongs.
    fn end_relief(&mut self) {
        if self.interlude.take().is_some() | (std::mem::take(&mut self.shift) != ORBIT[0]) {
            self.redraw_all(false);
        }
    }

    /// Submits one frame, if one is due and there is room for it.
    fn paint(&mut self) -> Option<()> {
        self.screen.as_ref().filter(|_| self.cues.is_running() && self.under_way < CANVASES)?;
        if self.interlude.is_some() || matches!(self.subject.as_ref()?, Subject::Drawn(_)) {
            return self.paint_own();
        }
        if let Some(frame) = self.shows_app().then(|| self.peer()?.take_frame()).flatten() {
            self.pass_on(frame);
            return Some(());
        }
        match self.latest.clone() {
            Some(latest) => {
                let novel = self.owed.take()?;
                self.submit(latest, None, novel, 0);
                self.last_foreign = self.ticket;
                Some(())
            }
            None if self.shows_app() && self.peer().is_some() => None,
            None => self.paint_own(),
        }
    }

    fn pass_on(&mut self, AppFrame { buffer, novel, skipped }: AppFrame) {
        if novel {
            self.end_relief();
        }
        let name = self.apps.as_ref().and_then(|apps| apps.peer.as_ref()).map_or("", |peer| &peer.name);
        self.easel.update(self.serial, |showing| {
            showing.direct = buffer.is_imported();
            if showing.label.as_ref().is_none_or(|label| label.kind != SourceKind::Wayland || label.name != name) {
                showing.label = Some(Label { kind: SourceKind::Wayland, name: name.into() });
            }
        });
        (self.owed, self.awaited) = (None, Some((self.ticket + 1, self.latest.replace(buffer.clone()))));
        self.submit(buffer, None, novel, skipped);
        self.last_foreign = self.ticket;
    }

    /// Draws the interlude, or the source, or else black.
    fn paint_own(&mut self) -> Option<()> {
        let canvases = &self.screen.as_ref()?.canvases;
        let free = (0..canvases.len()).filter(|&index| is_free(&canvases[index].0));
        let index = free.min_by_key(|&index| self.stale[index].size().area())?;

        let mut change = match self.subject.as_mut()? {
            Subject::Drawn(source) => source.advance(self.size, self.cues.period),
            _ => None,
        };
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
        let Some(buffer) = self.render(index) else {
            // The source cannot be read. What is on screen is all that is left of it.
            self.subject = Some(Subject::Held);
            self.easel.update(self.serial, |showing| showing.label = Some(Label::held()));
            self.redraw_all(false);
            return Some(());
        };
        if self.interlude.is_none() {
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
        let source: &mut dyn Source = match (&mut self.interlude, &mut self.subject) {
            (Some(interlude), _) => interlude,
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
        self.under_way += 1;
        self.easel.queue.submit(Frame { buffer, ticket: self.ticket, source: self.serial, after, novel, skipped });
    }
}
