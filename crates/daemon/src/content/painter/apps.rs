//! The painter's dealings with the Wayland process.

use paneld_protocol::relay::{DisplayState, ScreenClaim, Visibility};

use super::{Painter, Subject};
use crate::content::apps::{AppFrame, News, Peer};
use crate::content::handle::SourceOffer;
use crate::content::{SourceKind, SourceLabel};

impl Painter {
    pub(super) fn peer(&mut self) -> Option<&mut Peer> {
        self.apps.as_mut()?.peer.as_mut()
    }

    pub(super) fn shows_app(&self) -> bool {
        matches!(self.subject, Some(Subject::App))
    }

    pub(super) fn has_live_app(&self) -> bool {
        self.shows_app() && self.apps.as_ref().and_then(|apps| apps.peer.as_ref()).is_some_and(|peer| !peer.is_vacant)
    }

    pub(super) fn take_news(
        &mut self,
        News { claim, sight, capture, has_greeted, has_gone, presence_changed, .. }: News,
    ) {
        if presence_changed {
            let presence = self.peer().map(|peer| peer.presence.clone());
            self.render.set_presence(presence.unwrap_or_default());
        }
        if has_gone && self.shows_app() {
            self.render.update(self.serial, |showing| showing.label = Some(SourceLabel::held()));
        }
        match claim {
            Some(ScreenClaim::NewWindow) => {
                self.render.offer(self.render.reserve(), SourceOffer::App { newest: true });
            }
            Some(ScreenClaim::Resumed) => self.render.resume_app(),
            None => {}
        }
        if let Some((sight, cost)) = sight.filter(|_| self.shows_app()) {
            self.see(sight, cost);
        }
        if let Some((number, capture, file)) = capture {
            self.capture_for_app(number, capture, file);
        }
        if has_greeted {
            self.render.wayland_connected.send_replace(());
        }
    }

    /// Until it is known whether an app has the screen, the Wayland process keeps what the last daemon told it.
    pub(super) fn direct_apps(&mut self) {
        // A paused app draws on, which it need not while the video is off.
        let stage = match (&self.subject, self.is_covered() && self.cues.is_running()) {
            (None, _) => None,
            (Some(Subject::App), false) => Some(Visibility::Showing),
            (Some(Subject::App), true) => Some(Visibility::Paused),
            _ => Some(Visibility::Hidden),
        };
        let Some(apps) = &mut self.apps else { return };
        if let (Some(peer), Some(screen), Some(stage)) = (&mut apps.peer, &self.screen, stage) {
            let shift = if stage == Visibility::Hidden { (0, 0) } else { self.shift };
            let cue = DisplayState {
                visibility: stage,
                shift,
                raise_newest: std::mem::take(&mut self.wants_newest),
                is_lit: self.cues.is_lit,
            };
            peer.keep(self.posing.strong_count() > 0);
            if let Some(lent) = peer.direct(cue, screen, self.cues.is_running()) {
                self.stale[lent] = self.size.rect();
            }
        }
        let news = apps.flush();
        self.take_news(news);
    }

    pub(super) fn pass_on(&mut self, AppFrame { buffer, novel, skipped }: AppFrame) {
        self.was_covered = false;
        let name = self.apps.as_ref().and_then(|apps| apps.peer.as_ref()).map_or("", |peer| &peer.name);
        self.render.update(self.serial, |showing| {
            showing.direct = buffer.is_imported();
            if showing.label.as_ref().is_none_or(|label| label.kind != SourceKind::Wayland || label.name != name) {
                showing.label = Some(SourceLabel { kind: SourceKind::Wayland, name: name.into() });
            }
        });
        (self.owed, self.awaited) = (None, Some((self.ticket + 1, self.latest.replace(buffer.clone()))));
        self.submit(buffer, None, novel, skipped);
        self.last_foreign = self.ticket;
    }
}
