//! The painter's part in screenshots, touch and reloads.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use paneld_os::wake;
use paneld_protocol::relay::{CaptureRegion, ToWayland};

use super::Painter;
use crate::content::handle::RenderCommand;
use crate::content::screenshot::{self, ScreenshotSource};
use crate::refusal::Refusal;

impl Painter {
    pub(super) fn run_errand(&mut self, command: RenderCommand) {
        match command {
            RenderCommand::SetMonitorSettings(orders) => {
                self.content_monitor.take_orders(orders);
                if self.shows_fallback {
                    self.redraw_all(false);
                    self.shows_fallback = self.content_monitor.fallback().is_some();
                }
            }
            RenderCommand::SetTouchMap(map) => {
                self.touch_map = map;
                self.tell_peer(ToWayland::TouchMap(map));
            }
            RenderCommand::SetTouchscreen(touchscreen) => {
                if let Some(peer) = self.peer() {
                    peer.hand_over(touchscreen);
                }
            }
            RenderCommand::Pose(reply) => drop(reply.send(self.pose())),
            RenderCommand::Captured(number, succeeded) => {
                self.captures_for_app = false;
                self.tell_peer(ToWayland::CaptureDone { id: number, succeeded });
            }
        }
    }

    fn tell_peer(&mut self, message: ToWayland) {
        if let Some(peer) = self.peer() {
            peer.tell(message);
        }
    }

    fn pose(&mut self) -> Result<ScreenshotSource, Refusal> {
        let shown = self.screen.as_ref().zip(self.on_screen.as_ref()).filter(|_| self.cues.is_running());
        let (screen, buffer) = shown.ok_or_else(|| Refusal::Fault("the panel shows nothing".into()))?;
        let (layers, held) = (screen.screenshot_layers(buffer)?, Arc::new(buffer.clone()));
        if buffer.is_imported() {
            self.posing = Arc::downgrade(&held);
        }
        Ok(ScreenshotSource { layers, size: self.size, held })
    }

    /// One at a time.
    pub(super) fn capture_for_app(&mut self, number: u32, capture: CaptureRegion, file: OwnedFd) {
        let render = self.render.clone();
        let shoot = move || {
            render.send(RenderCommand::Captured(number, screenshot::capture(&render, file, Some(capture)).is_ok()))
        };
        if !self.captures_for_app && wake::spawn("camera", shoot).is_ok() {
            self.captures_for_app = true;
        } else {
            self.tell_peer(ToWayland::CaptureDone { id: number, succeeded: false });
        }
    }
}
