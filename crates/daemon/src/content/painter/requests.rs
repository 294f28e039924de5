//! The painter's work for others: it serves the Wayland process, and runs the commands of the rest of the daemon.

use std::sync::Arc;

use paneld_os::thread::spawn;
use paneld_protocol::relay::{ScreenClaim, ToWayland};

use super::Painter;
use super::source::PeerStatus;
use crate::content::FrameSource;
use crate::content::apps::{CaptureRequest, Peer, RelayEvents};
use crate::content::handle::{RenderCommand, SourceOffer};
use crate::content::screenshot::{self, ScreenshotSource};
use crate::refusal::Refusal;

impl Painter {
    fn peer(&self) -> Option<&Peer> {
        self.relay.as_ref()?.peer.as_ref()
    }

    pub(super) fn peer_mut(&mut self) -> Option<&mut Peer> {
        self.relay.as_mut()?.peer.as_mut()
    }

    pub(super) fn peer_status(&self) -> PeerStatus {
        match self.peer() {
            Some(peer) => PeerStatus::Connected { has_app: peer.has_app(), has_frame: peer.has_frame() },
            None => PeerStatus::Disconnected,
        }
    }

    fn post_to_peer(&mut self, message: ToWayland) {
        if let Some(peer) = self.peer_mut() {
            peer.post(message);
        }
    }

    /// Takes one packet, or one connection, from the relay.
    pub(super) fn read_relay(&mut self) {
        let Some(relay) = &mut self.relay else { return };
        let events = relay.receive(self.screen.as_ref(), self.touch_map);
        self.follow_relay_events(events);
    }

    /// Tells the Wayland process what to show, lends it a canvas if it may draw, and sends all that is queued for it.
    pub(super) fn update_wayland_process(&mut self) {
        let is_covered = self.is_covered();
        let Some(relay) = &mut self.relay else { return };
        if let Some(peer) = &mut relay.peer
            && let Some(screen) = &self.screen
            && let Some(state) = self.source.take_display_state(is_covered, self.sticking.shift(), &self.hints)
        {
            peer.hold_buffers(self.screenshot_buffer.strong_count() > 0);
            if let Some(lent_canvas) = peer.update(state, screen, self.hints.is_running()) {
                self.damage.invalidate(lent_canvas);
            }
        }
        let events = relay.flush();
        self.follow_relay_events(events);
    }

    fn follow_relay_events(&mut self, events: RelayEvents) {
        if events.has_new_presence {
            let presence = self.peer().map(|peer| peer.presence().clone());
            self.render.set_presence(presence.unwrap_or_default());
        }
        if events.has_disconnected && self.source.is_app() {
            self.render.report_held(self.source.serial());
        }
        match events.claim {
            Some(ScreenClaim::NewWindow) => {
                self.render.offer(self.render.reserve(), SourceOffer::App { newest: true });
            }
            Some(ScreenClaim::Resumed) => self.render.resume_app(),
            None => {}
        }
        if let Some(motion) = events.motion
            && self.source.is_app()
        {
            self.follow_motion(motion.sample, motion.cpu_time);
        }
        if let Some(request) = events.capture {
            self.capture_for_client(request);
        }
        if events.has_said_hello {
            self.render.wayland_connected.send_replace(());
        }
    }

    pub(super) fn run_command(&mut self, command: RenderCommand) {
        match command {
            RenderCommand::SetMonitorSettings(settings) => {
                let limits = settings.as_ref().map(|settings| settings.limits);
                let picture = settings.and_then(|settings| settings.picture);
                let fallback = picture.map(|picture| Box::new(picture) as Box<dyn FrameSource>);
                let change = self.monitor.configure(limits, fallback);
                self.follow_fallback(change);
            }
            RenderCommand::SetTouchMap(map) => {
                self.touch_map = map;
                self.post_to_peer(ToWayland::TouchMap(map));
            }
            RenderCommand::SetTouchscreen(touchscreen) => {
                if let Some(peer) = self.peer_mut() {
                    peer.set_touchscreen(touchscreen);
                }
            }
            RenderCommand::ExportScreen(reply) => {
                // This fails only if the screenshot has timed out, and then nobody needs the answer.
                let _ = reply.send(self.export_screen());
            }
            RenderCommand::CaptureDone { id, succeeded } => {
                self.is_capturing_for_client = false;
                self.post_to_peer(ToWayland::CaptureDone { id, succeeded });
            }
        }
    }

    /// Exports the buffers that are on screen, for a screenshot.
    fn export_screen(&mut self) -> Result<ScreenshotSource, Refusal> {
        let (screen, buffer) = match (&self.screen, self.frames.on_screen()) {
            (Some(screen), Some(buffer)) if self.hints.is_running() => (screen, buffer),
            _ => return Err(Refusal::Fault("the panel shows nothing".into())),
        };
        let layers = screen.screenshot_layers(buffer)?;
        let held = Arc::new(buffer.clone());
        if buffer.is_imported() {
            self.screenshot_buffer = Arc::downgrade(&held);
        }
        Ok(ScreenshotSource { layers, size: self.size, held })
    }

    /// Takes a screenshot on a thread of its own, since that blocks and needs the painter. It fails if one is running.
    fn capture_for_client(&mut self, request: CaptureRequest) {
        let CaptureRequest { id, region, file } = request;
        let render = self.render.clone();
        let capture = move || {
            let succeeded = screenshot::capture(&render, file, Some(region)).is_ok();
            render.send(RenderCommand::CaptureDone { id, succeeded });
        };
        if !self.is_capturing_for_client && spawn("screenshot", capture).is_ok() {
            self.is_capturing_for_client = true;
        } else {
            self.post_to_peer(ToWayland::CaptureDone { id, succeeded: false });
        }
    }
}
