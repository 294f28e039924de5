//! One connection from the Wayland process: checks what it sends, and remembers what it has been told and lent.
//!
//! [`paneld_protocol::relay`] describes the messages. Those that are posted here are sent by the next flush.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use paneld_base::geometry::{Affine, Size};
use paneld_base::text::{plain_truncated, quote};
use paneld_graphics::drawing::dmabuf;
use paneld_graphics::drawing::motion::MotionSample;
use paneld_hardware::display::framebuffer::{Buffer, is_free};
use paneld_hardware::display::screen::{CANVAS_COUNT, Screen};
use paneld_protocol::relay::{
    CaptureRegion, DisplayState, FrameFeedback, FrameRequest, MAX_FORMATS, MAX_NAME_LENGTH, OutputInfo, PeerVersion,
    RelaySocket, RenderedFrame, ScreenClaim, SharedCanvases, ToDaemon, ToWayland, TouchAxes, Visibility,
};

use super::WaylandPresence;
use super::imports::ImportedBuffers;
use crate::content::log::{PainterEvent, PainterLog, RelayProblem};

/// What the painter must act on after a packet or a disconnection.
#[derive(Default)]
pub struct RelayEvents {
    pub claim: Option<ScreenClaim>,
    pub motion: Option<MotionReport>,
    pub capture: Option<CaptureRequest>,
    pub has_said_hello: bool,
    pub has_disconnected: bool,
    /// Whether the [`WaylandPresence`] must be published again.
    pub has_new_presence: bool,
    pub message_count: u32,
}

/// A sample of the app's pixels, and the processor time that the Wayland process spent on it.
pub struct MotionReport {
    pub sample: MotionSample,
    pub cpu_time: Duration,
}

/// A client's request for a screenshot into `file`.
pub struct CaptureRequest {
    pub id: u32,
    pub region: CaptureRegion,
    pub file: OwnedFd,
}

/// A [`RenderedFrame`] that has passed its checks.
pub struct AppFrame {
    pub buffer: Buffer,
    pub is_new: bool,
    pub skipped: u32,
}

/// The state of the one frame that may be in flight.
enum AppFrameState {
    Idle,
    /// A canvas is lent. Holding its buffer keeps the painter from drawing in it, however long the answer takes.
    Requested {
        request: FrameRequest,
        canvas: Buffer,
    },
    /// The frame has come, and waits for the painter.
    Ready(AppFrame),
    /// The painter has submitted the frame, and the Wayland process awaits its feedback.
    Submitted,
}

pub struct Peer {
    socket: RelaySocket,
    log: Arc<PainterLog>,
    output_size: Size,
    presence: WaylandPresence,
    window_name: String,
    has_app: bool,
    /// Whether the current screen's canvases have been sent, or found impossible to send.
    has_canvases: bool,
    /// Frames are dropped while this is false. A test commit would fail without video, and its result is cached.
    is_video_running: bool,
    /// The display state that was sent last. It is `None` while one must be sent even if nothing has changed.
    sent_state: Option<DisplayState>,
    frame: AppFrameState,
    last_request_number: u32,
    /// For each canvas, the number of the request that last lent it. It is `None` once the painter has drawn there.
    last_lent: [Option<u32>; CANVAS_COUNT],
    /// The canvas in which the Wayland process drew last.
    drawn_canvas: Option<Buffer>,
    imports: ImportedBuffers,
    /// Whether a client's buffer may be on screen. It starts as true, since the previous daemon may have left one
    /// there.
    may_be_on_screen: bool,
    /// The value of the last `HoldBuffers` message.
    holds_buffers: bool,
}

impl Peer {
    pub(super) fn new(
        mut socket: RelaySocket,
        output: &OutputInfo,
        touch_map: Option<Affine>,
        log: Arc<PainterLog>,
    ) -> Self {
        socket.post(&ToWayland::Hello(PeerVersion::current()));
        socket.post(&ToWayland::Output(output.clone()));
        socket.post(&ToWayland::TouchMap(touch_map));
        Self {
            socket,
            log,
            output_size: output.size,
            presence: WaylandPresence::default(),
            window_name: String::new(),
            has_app: false,
            has_canvases: false,
            is_video_running: false,
            sent_state: None,
            frame: AppFrameState::Idle,
            last_request_number: 0,
            last_lent: [None; CANVAS_COUNT],
            drawn_canvas: None,
            imports: ImportedBuffers::default(),
            may_be_on_screen: true,
            holds_buffers: false,
        }
    }

    pub fn presence(&self) -> &WaylandPresence {
        &self.presence
    }

    pub fn window_name(&self) -> &str {
        &self.window_name
    }

    pub fn has_app(&self) -> bool {
        self.has_app
    }

    /// Returns whether [`Self::take_frame`] has a frame to give.
    pub fn has_frame(&self) -> bool {
        matches!(self.frame, AppFrameState::Ready(_))
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.socket.flush()
    }

    /// Reads one packet. Fails if the Wayland process has disconnected, or has broken the protocol.
    pub fn receive(&mut self, screen: Option<&Screen>) -> io::Result<RelayEvents> {
        let (messages, mut fds) = self.socket.receive()?;
        let mut events = RelayEvents::default();
        for message in messages {
            events.message_count += 1;
            self.handle(message, &mut fds, screen, &mut events).map_err(io::Error::other)?;
        }
        Ok(events)
    }

    fn handle(
        &mut self,
        message: ToDaemon,
        fds: &mut Vec<OwnedFd>,
        screen: Option<&Screen>,
        events: &mut RelayEvents,
    ) -> Result<(), String> {
        match message {
            ToDaemon::Hello(PeerVersion { protocol: 0, version }) => {
                return Err(format!("version {} speaks no protocol that paneld does", quote(&version)));
            }
            ToDaemon::Hello(_) if self.presence.version.is_some() => return Err("it greeted twice".into()),
            ToDaemon::Hello(PeerVersion { protocol, version }) => {
                let version = plain_truncated(&version, MAX_NAME_LENGTH);
                self.presence.version = Some(PeerVersion { protocol, version });
                events.has_new_presence = true;
                events.has_said_hello = true;
            }
            _ if self.presence.version.is_none() => return Err("it did not greet".into()),
            ToDaemon::Windows { count, claim } => {
                self.presence.windows = count;
                events.has_new_presence = true;
                if let Some(claim) = claim {
                    self.log.record(PainterEvent::ScreenClaimed(claim));
                    events.claim = Some(claim);
                    // The Wayland process waits for a display state in answer, even if that is the same as before.
                    self.sent_state = None;
                }
            }
            ToDaemon::WindowName(name) => self.window_name = plain_truncated(&name, MAX_NAME_LENGTH),
            ToDaemon::ImportBuffer { id, layout } => self.imports.add(id, layout, std::mem::take(fds), screen)?,
            ToDaemon::DestroyBuffer { id } => self.imports.remove(id),
            ToDaemon::Frame(frame) => match self.check_frame(frame, screen) {
                Ok(frame) => {
                    self.frame = AppFrameState::Ready(frame);
                    self.may_be_on_screen = true;
                }
                Err(feedback) => self.socket.post(&ToWayland::FrameFeedback(feedback)),
            },
            ToDaemon::DeclineFrame { request } => {
                self.end_request(request);
            }
            ToDaemon::Motion { sample, cpu_time } => events.motion = Some(MotionReport { sample, cpu_time }),
            ToDaemon::AppPresence { is_absent } => self.has_app = !is_absent,
            ToDaemon::Capture { id, region } => {
                let file = fds.pop().ok_or("a capture came without its file")?;
                events.capture = Some(CaptureRequest { id, region, file });
            }
        }
        Ok(())
    }

    /// Ends the request of this number, and returns it with its canvas. Returns `None` if the request is not the
    /// current one, as when a new screen has cancelled it.
    fn end_request(&mut self, number: u32) -> Option<(FrameRequest, Buffer)> {
        let AppFrameState::Requested { request, canvas } = &self.frame else { return None };
        if request.number != number {
            return None;
        }
        let ended = (*request, canvas.clone());
        self.frame = AppFrameState::Idle;
        Some(ended)
    }

    /// Turns a frame into a buffer that can be submitted, or returns the feedback that rejects it.
    fn check_frame(&mut self, frame: RenderedFrame, screen: Option<&Screen>) -> Result<AppFrame, FrameFeedback> {
        let (request, canvas) = self.end_request(frame.request).ok_or(FrameFeedback::Dropped)?;
        let screen = screen.ok_or(FrameFeedback::Dropped)?;
        let is_showing = self.sent_state.is_none_or(|state| state.visibility == Visibility::Showing);
        if !self.is_video_running || !is_showing {
            return Err(FrameFeedback::Dropped);
        }
        if frame.has_drawn {
            // A flip would wait for a fence on the canvas, and a stuck one would stall the display.
            let lent = screen.canvases.get(usize::from(request.canvas));
            let exported = lent.and_then(|(_, canvas)| canvas.shared.as_ref());
            self.drawn_canvas = if exported.is_some_and(dmabuf::is_finished) { Some(canvas) } else { None };
        }
        let drawn_canvas = self.drawn_canvas.as_ref().ok_or(FrameFeedback::Dropped)?;
        let buffer = match frame.on_plane {
            None => drawn_canvas.clone(),
            Some(plane_request) => {
                let Some(buffer) = self.imports.place(plane_request, drawn_canvas, screen, self.output_size) else {
                    self.log.record(PainterEvent::PlacementRefused { import: plane_request.import });
                    return Err(FrameFeedback::Refused);
                };
                buffer
            }
        };
        Ok(AppFrame { buffer, is_new: frame.is_new, skipped: frame.skipped })
    }

    /// Lets go of all that belongs to a screen which is being removed or replaced.
    pub fn withdraw_canvases(&mut self) {
        self.drop_frame();
        self.frame = AppFrameState::Idle;
        self.imports = ImportedBuffers::default();
        self.last_lent = [None; CANVAS_COUNT];
        if self.has_canvases {
            self.has_canvases = false;
            self.socket.post(&ToWayland::Canvases(None));
        }
    }

    /// Frees the canvas that was drawn last, and tells the Wayland process that its frame, if any, will not be shown.
    fn drop_frame(&mut self) {
        self.drawn_canvas = None;
        if let AppFrameState::Ready(_) | AppFrameState::Submitted = self.frame {
            self.frame = AppFrameState::Idle;
            self.socket.post(&ToWayland::FrameFeedback(FrameFeedback::Dropped));
        }
    }

    /// Notes that the painter draws in a canvas, so that the Wayland process must redraw all of it.
    pub fn invalidate_canvas(&mut self, canvas: usize) {
        self.last_lent[canvas] = None;
    }

    /// Brings the Wayland process up to date, and asks it for a frame if it may draw. Returns the index of the canvas
    /// that this call has lent.
    pub fn update(&mut self, state: DisplayState, screen: &Screen, is_video_running: bool) -> Option<usize> {
        self.is_video_running = is_video_running;
        let has_said_hello = self.presence.version.is_some();
        if !has_said_hello {
            return None;
        }
        if !self.has_canvases {
            self.has_canvases = true;
            self.send_canvases(screen);
        }
        let is_showing = state.visibility == Visibility::Showing;
        if self.sent_state != Some(state) {
            // `raise_newest` is a request and not a state, so each one is sent, and its end is not.
            self.sent_state = Some(DisplayState { raise_newest: false, ..state });
            if !is_showing {
                self.drop_frame();
            }
            self.socket.post(&ToWayland::DisplayState(state));
        }
        if is_showing && is_video_running && matches!(self.frame, AppFrameState::Idle) {
            self.request_frame(screen)
        } else {
            None
        }
    }

    /// Lends a canvas, if one is free, and returns its index.
    fn request_frame(&mut self, screen: &Screen) -> Option<usize> {
        let canvases = screen.canvases.iter().enumerate();
        let free = canvases.filter(|(_, (buffer, canvas))| is_free(buffer) && canvas.shared.is_some());
        // The canvas that was lent last has the least to redraw.
        let (index, (buffer, _)) = free.max_by_key(|&(index, _)| self.last_lent[index])?;
        let number = self.last_request_number.wrapping_add(1);
        let request = FrameRequest { number, canvas: index as u8, is_stale: self.last_lent[index].is_none() };
        self.last_request_number = number;
        self.last_lent[index] = Some(number);
        self.socket.post(&ToWayland::FrameRequest(request));
        self.frame = AppFrameState::Requested { request, canvas: buffer.clone() };
        Some(index)
    }

    fn send_canvases(&mut self, screen: &Screen) {
        let mut fds = Vec::new();
        for (_, canvas) in &screen.canvases {
            let Some(exported) = &canvas.shared else {
                self.log.report(RelayProblem::CannotExportCanvases { driver: screen.description.driver.clone() });
                return;
            };
            fds.push(exported.as_fd());
        }
        // The Wayland process's sandbox has no devices. It needs this one to turn clients' shared memory into dma-bufs.
        let udmabuf = File::options().read(true).write(true).open("/dev/udmabuf").ok();
        if let Some(udmabuf) = &udmabuf {
            fds.push(udmabuf.as_fd());
        }
        let mut devices = screen.devices.clone();
        if let Some(devices) = &mut devices {
            devices.formats.truncate(MAX_FORMATS);
        }
        let canvases = screen.canvases.iter().map(|(_, canvas)| canvas.format).collect();
        self.socket.post_with_fds(&ToWayland::Canvases(Some(SharedCanvases { canvases, devices })), &fds);
    }

    /// Takes the frame that is ready. The caller submits it, and later calls [`Self::finish_frame`].
    pub fn take_frame(&mut self) -> Option<AppFrame> {
        match std::mem::replace(&mut self.frame, AppFrameState::Submitted) {
            AppFrameState::Ready(frame) => Some(frame),
            unchanged => {
                self.frame = unchanged;
                None
            }
        }
    }

    /// Sends the feedback for the frame that was taken, unless that has been dropped since.
    pub fn finish_frame(&mut self, feedback: FrameFeedback) {
        if let AppFrameState::Submitted = self.frame {
            self.frame = AppFrameState::Idle;
            self.socket.post(&ToWayland::FrameFeedback(feedback));
        }
    }

    pub fn post(&mut self, message: ToWayland) {
        self.socket.post(&message);
    }

    pub fn set_touchscreen(&mut self, touchscreen: Option<(OwnedFd, TouchAxes)>) {
        match touchscreen {
            Some((device, axes)) => self.socket.post_with_fds(&ToWayland::Touchscreen(Some(axes)), &[device.as_fd()]),
            None => self.socket.post_with_fds(&ToWayland::Touchscreen(None), &[]),
        }
    }

    /// Says whether a screenshot is reading the clients' buffers that are on screen.
    pub fn hold_buffers(&mut self, holds_buffers: bool) {
        if holds_buffers != self.holds_buffers {
            self.holds_buffers = holds_buffers;
            self.socket.post(&ToWayland::HoldBuffers(holds_buffers));
        }
    }

    /// Lets the clients have their buffers back, since the screen shows a frame that the painter drew.
    pub fn release_buffers(&mut self) {
        if self.may_be_on_screen {
            self.may_be_on_screen = false;
            self.socket.post(&ToWayland::BuffersReleased);
        }
    }
}

impl AsFd for Peer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
