//! One connection from the Wayland process: what it has been told, and what it has been lent.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use paneld_base::geometry::{Affine, Size};
use paneld_base::text::{plain_truncated, quote};
use paneld_graphics::drawing::dmabuf;
use paneld_graphics::drawing::motion::MotionSample;
use paneld_hardware::display::framebuffer::{Buffer, is_free};
use paneld_hardware::display::screen::{CANVAS_COUNT, Screen};
use paneld_protocol::relay::{
    self, CaptureRegion, DisplayState, FrameFeedback, FrameRequest, MAX_FORMATS, MAX_NAME_LENGTH, OutputInfo,
    PeerVersion, RelaySocket, ScreenClaim, ToDaemon, ToWayland, TouchAxes, Visibility,
};

use super::WaylandPresence;
use super::imports::Imports;

/// What a packet means for the painter.
#[derive(Default)]
pub struct News {
    pub claim: Option<ScreenClaim>,
    pub sight: Option<(MotionSample, Duration)>,
    pub capture: Option<(u32, CaptureRegion, OwnedFd)>,
    pub has_greeted: bool,
    pub has_gone: bool,
    pub presence_changed: bool,
    /// How many messages it had.
    pub cost: u32,
}

pub struct AppFrame {
    pub buffer: Buffer,
    pub novel: bool,
    pub skipped: u32,
}

/// The one frame under way.
#[derive(Default)]
enum Progress {
    #[default]
    None,
    /// Nobody else draws in the canvas until the turn ends, however long that takes.
    Lent(FrameRequest, Buffer),
    Ready(AppFrame),
    Submitted,
}

pub struct Peer {
    line: RelaySocket,
    size: Size,
    pub presence: WaylandPresence,
    pub name: String,
    has_screen: bool,
    /// Without video a test commit fails, and would count against the buffer for good. So frames wait for it.
    has_video: bool,
    /// None while it is owed one.
    cued: Option<DisplayState>,
    progress: Progress,
    turns: u32,
    /// For each canvas, its last turn. None once the daemon has drawn in it.
    lent_at: [Option<u32>; CANVAS_COUNT],
    drawn: Option<Buffer>,
    imports: Imports,
    may_be_on_screen: bool,
    /// It has no app to show.
    pub is_vacant: bool,
    keeps: bool,
}

impl Peer {
    pub fn new(mut line: RelaySocket, monitor: &OutputInfo, touch_map: Option<Affine>) -> Self {
        line.post(&ToWayland::Hello(PeerVersion::current()));
        line.post(&ToWayland::Output(monitor.clone()));
        line.post(&ToWayland::TouchMap(touch_map));
        Self {
            line,
            size: monitor.size,
            presence: WaylandPresence::default(),
            name: String::new(),
            has_screen: false,
            has_video: false,
            cued: None,
            progress: Progress::None,
            turns: 0,
            lent_at: [None; CANVAS_COUNT],
            drawn: None,
            imports: Imports::default(),
            may_be_on_screen: true,
            is_vacant: true,
            keeps: false,
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.line.flush()
    }

    /// Fails if it has gone, or has broken the protocol.
    pub fn hear(&mut self, screen: Option<&Screen>) -> io::Result<News> {
        let ((messages, mut fds), mut news) = (self.line.receive()?, News::default());
        for message in messages {
            news.cost += 1;
            self.take(message, &mut fds, screen, &mut news).map_err(io::Error::other)?;
        }
        Ok(news)
    }

    fn take(
        &mut self,
        message: ToDaemon,
        fds: &mut Vec<OwnedFd>,
        screen: Option<&Screen>,
        news: &mut News,
    ) -> Result<(), String> {
        match message {
            ToDaemon::Hello(PeerVersion { protocol: 0, version }) => {
                return Err(format!("version {} speaks no protocol that paneld does", quote(&version)));
            }
            ToDaemon::Hello(_) if self.presence.version.is_some() => return Err("it greeted twice".into()),
            ToDaemon::Hello(PeerVersion { protocol, version }) => {
                self.presence.version =
                    Some(PeerVersion { protocol, version: plain_truncated(&version, MAX_NAME_LENGTH) });
                (news.presence_changed, news.has_greeted) = (true, true);
            }
            _ if self.presence.version.is_none() => return Err("it did not greet".into()),
            ToDaemon::Windows { count: windows, claim } => {
                (self.presence.windows, news.presence_changed, news.claim) = (windows, true, claim.or(news.claim));
                // A claim stands until it is answered.
                self.cued.take_if(|_| claim.is_some());
            }
            ToDaemon::WindowName(name) => self.name = plain_truncated(&name, MAX_NAME_LENGTH),
            ToDaemon::ImportBuffer { id, layout: foreign } => {
                self.imports.add(id, foreign, std::mem::take(fds), screen)?
            }
            ToDaemon::DestroyBuffer { id } => self.imports.forget(id),
            ToDaemon::Frame(frame) => match self.accept(frame, screen) {
                Ok(ready) => (self.progress, self.may_be_on_screen) = (Progress::Ready(ready), true),
                Err(outcome) => self.line.post(&ToWayland::FrameFeedback(outcome)),
            },
            ToDaemon::DeclineFrame { request: number } => drop(self.end_turn(number)),
            ToDaemon::Motion { sample: sight, cpu_time: cost } => news.sight = Some((sight, cost)),
            ToDaemon::AppPresence { is_absent: is_vacant } => self.is_vacant = is_vacant,
            ToDaemon::Capture { id: number, region: capture } => {
                news.capture = Some((number, capture, fds.pop().ok_or("a capture came without its file")?))
            }
        }
        Ok(())
    }

    /// None for a turn that a new screen has ended.
    fn end_turn(&mut self, number: u32) -> Option<(FrameRequest, Buffer)> {
        let Progress::Lent(turn, canvas) = &self.progress else { return None };
        let ended = (turn.number == number).then(|| (*turn, canvas.clone()))?;
        self.progress = Progress::None;
        Some(ended)
    }

    fn accept(&mut self, frame: relay::RenderedFrame, screen: Option<&Screen>) -> Result<AppFrame, FrameFeedback> {
        let (turn, canvas) = self.end_turn(frame.request).ok_or(FrameFeedback::Dropped)?;
        let is_wanted = self.has_video && self.cued.is_none_or(|cue| cue.visibility == Visibility::Showing);
        let screen = screen.filter(|_| is_wanted).ok_or(FrameFeedback::Dropped)?;
        if frame.has_drawn {
            let shared = screen.canvases.get(usize::from(turn.canvas)).and_then(|(_, canvas)| canvas.shared.as_ref());
            self.drawn = shared.is_some_and(dmabuf::is_finished).then_some(canvas);
        }
        let drawn = self.drawn.as_ref().ok_or(FrameFeedback::Dropped)?;
        let buffer = match frame.on_plane {
            Some(wish) => self.imports.place(wish, drawn, screen, self.size).ok_or(FrameFeedback::Refused)?,
            None => drawn.clone(),
        };
        Ok(AppFrame { buffer, novel: frame.is_new, skipped: frame.skipped })
    }

    pub fn forget_screen(&mut self) {
        self.drop_frame();
        (self.progress, self.imports, self.lent_at) = Default::default();
        if std::mem::take(&mut self.has_screen) {
            self.line.post(&ToWayland::Canvases(None));
        }
    }

    fn drop_frame(&mut self) {
        self.drawn = None;
        if let Progress::Ready(_) | Progress::Submitted = self.progress {
            self.progress = Progress::None;
            self.line.post(&ToWayland::FrameFeedback(FrameFeedback::Dropped));
        }
    }

    pub fn note_drawing(&mut self, canvas: usize) {
        self.lent_at[canvas] = None;
    }

    /// Brings it up to date, and returns the canvas that it was lent, if any.
    pub fn direct(&mut self, cue: DisplayState, screen: &Screen, has_video: bool) -> Option<usize> {
        self.has_video = has_video;
        self.presence.version.as_ref()?;
        if !std::mem::replace(&mut self.has_screen, true) {
            self.describe(screen);
        }
        if self.cued.replace(DisplayState { raise_newest: false, ..cue }) != Some(cue) {
            if cue.visibility != Visibility::Showing {
                self.drop_frame();
            }
            self.line.post(&ToWayland::DisplayState(cue));
        }
        if cue.visibility != Visibility::Showing || !has_video || !matches!(self.progress, Progress::None) {
            return None;
        }
        // The one that was lent last has the least to catch up on.
        let free = screen
            .canvases
            .iter()
            .enumerate()
            .filter(|(_, (buffer, canvas))| is_free(buffer) && canvas.shared.is_some());
        let (index, (buffer, _)) = free.max_by_key(|&(index, _)| self.lent_at[index])?;
        self.turns = self.turns.wrapping_add(1);
        let is_stale = self.lent_at[index].replace(self.turns).is_none();
        let turn = FrameRequest { number: self.turns, canvas: index as u8, is_stale };
        self.line.post(&ToWayland::FrameRequest(turn));
        self.progress = Progress::Lent(turn, buffer.clone());
        Some(index)
    }

    fn describe(&mut self, screen: &Screen) {
        let shared = screen.canvases.iter().map(|(_, canvas)| Some(canvas.shared.as_ref()?.as_fd()));
        let Some(fds) = shared.collect::<Option<Vec<_>>>() else {
            return tracing::error!("apps cannot be shown: {} will not export its buffers", screen.description.driver);
        };
        let udmabuf = File::options().read(true).write(true).open("/dev/udmabuf").ok();
        let fds = Vec::from_iter(fds.into_iter().chain(udmabuf.as_ref().map(AsFd::as_fd)));
        let mut devices = screen.devices.clone();
        devices.iter_mut().for_each(|devices| devices.formats.truncate(MAX_FORMATS));
        let canvases = screen.canvases.iter().map(|(_, canvas)| canvas.format).collect();
        self.line.post_with_fds(&ToWayland::Canvases(Some(relay::SharedCanvases { canvases, devices })), &fds);
    }

    pub fn take_frame(&mut self) -> Option<AppFrame> {
        match std::mem::replace(&mut self.progress, Progress::Submitted) {
            Progress::Ready(frame) => Some(frame),
            other => {
                self.progress = other;
                None
            }
        }
    }

    /// Ends the frame that was taken.
    pub fn resolve(&mut self, outcome: FrameFeedback) {
        if let Progress::Submitted = self.progress {
            self.progress = Progress::None;
            self.line.post(&ToWayland::FrameFeedback(outcome));
        }
    }

    pub fn tell(&mut self, message: ToWayland) {
        self.line.post(&message);
    }

    pub fn hand_over(&mut self, touchscreen: Option<(OwnedFd, TouchAxes)>) {
        let (device, axes) = touchscreen.unzip();
        self.line.post_with_fds(&ToWayland::Touchscreen(axes), device.as_ref().map(AsFd::as_fd).as_slice());
    }

    pub fn keep(&mut self, keeps: bool) {
        if std::mem::replace(&mut self.keeps, keeps) != keeps {
            self.line.post(&ToWayland::HoldBuffers(keeps));
        }
    }

    /// The screen shows one of the daemon's own pictures.
    pub fn vacated(&mut self) {
        if std::mem::take(&mut self.may_be_on_screen) {
            self.line.post(&ToWayland::BuffersReleased);
        }
    }
}

impl AsFd for Peer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.line.as_fd()
    }
}
