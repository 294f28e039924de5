//! xdg-shell, in which every window is full-screen and every popup is dismissed.

use wayland_protocols::xdg::shell::server::xdg_popup::XdgPopup;
use wayland_protocols::xdg::shell::server::xdg_positioner::XdgPositioner;
use wayland_protocols::xdg::shell::server::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::server::xdg_toplevel::{self, XdgToplevel};
use wayland_protocols::xdg::shell::server::xdg_wm_base::{self, XdgWmBase};
use wayland_server::Resource;
use wayland_server::backend::ObjectId;

use super::State;
use super::client::{Caller, Object};
use super::compositor::rect;
use super::surface::{Role, Surface};
use crate::common::text::plain;
use crate::pixels::Size;

const LONGEST_NAME: usize = 80;

pub struct Window {
    shell: XdgSurface,
    toplevel: XdgToplevel,
    /// The serial of the last configure, or 0 if the next commit is owed one.
    serial: u32,
    app_id: String,
    title: String,
}

impl Window {
    fn configure(&mut self, size: Size) {
        let states = [xdg_toplevel::State::Fullscreen, xdg_toplevel::State::Activated];
        self.toplevel.configure(
            size.width as i32,
            size.height as i32,
            states.iter().flat_map(|&state| (state as u32).to_ne_bytes()).collect(),
        );
        self.serial = self.serial.wrapping_add(1).max(1);
        self.shell.configure(self.serial);
    }

    pub fn name(&self) -> &str {
        if self.app_id.is_empty() { &self.title } else { &self.app_id }
    }
}

/// A client's text, fit for a status line.
fn tame(text: &str) -> String {
    plain(text).chars().take(LONGEST_NAME).collect()
}

impl State {
    pub(super) fn window_committed(&mut self, id: &ObjectId) {
        let Some(surface) = self.surfaces.get_mut(id) else { return };
        let (has_buffer, was_mapped) = (surface.buffer().is_some(), self.windows.contains(id));
        let Role::Window(window) = &mut surface.role else { return };
        if window.serial == 0 {
            window.configure(self.size);
        }
        if has_buffer && !was_mapped {
            let outputs = self.outputs.iter().filter(|output| output.id().same_client_as(id));
            outputs.for_each(|output| surface.resource.enter(output));
            self.windows.push(id.clone());
            self.has_new_window = true;
        } else if was_mapped && !has_buffer {
            window.serial = 0;
            self.unmap(id);
        }
    }

    /// The window's last frame stays, unless the same app has another window beneath it.
    pub(super) fn unmap(&mut self, id: &ObjectId) {
        self.windows.retain(|window| window != id);
        if self.front.as_ref() == Some(id) {
            self.front = self.windows.last().filter(|beneath| beneath.same_client_as(id)).cloned();
            self.commits = 1;
        }
    }
}

impl Object for XdgWmBase {
    type Value = ();

    fn request(&self, request: xdg_wm_base::Request, (): &(), _: &mut State, caller: &mut Caller) {
        match request {
            xdg_wm_base::Request::GetXdgSurface { id, surface } => drop(caller.create(id, surface.id())),
            xdg_wm_base::Request::CreatePositioner { id } => drop(caller.create(id, ())),
            _ => {}
        }
    }
}

impl Object for XdgSurface {
    /// Its surface.
    type Value = ObjectId;

    fn request(&self, request: xdg_surface::Request, id: &ObjectId, state: &mut State, caller: &mut Caller) {
        match (request, state.surfaces.get_mut(id)) {
            (xdg_surface::Request::GetToplevel { id: new }, surface) => {
                let toplevel = caller.create(new, id.clone());
                let Some(Surface { role: role @ Role::None, .. }) = surface else {
                    return self
                        .post_error(xdg_surface::Error::AlreadyConstructed, "the surface has a role, or has gone");
                };
                *role = Role::Window(Window {
                    shell: self.clone(),
                    toplevel,
                    serial: 0,
                    app_id: String::new(),
                    title: String::new(),
                });
            }
            (xdg_surface::Request::GetPopup { id, .. }, _) => caller.create(id, ()).popup_done(),
            (xdg_surface::Request::SetWindowGeometry { x, y, width, height }, Some(surface)) => {
                surface.pending.shape.geometry = Some(rect(x, y, width, height));
            }
            _ => {}
        }
    }
}

impl Object for XdgToplevel {
    /// Its surface.
    type Value = ObjectId;

    fn request(&self, request: xdg_toplevel::Request, id: &ObjectId, state: &mut State, _: &mut Caller) {
        use xdg_toplevel::Request;
        let Some(Surface { role: Role::Window(window), .. }) = state.surfaces.get_mut(id) else { return };
        match request {
            Request::SetAppId { app_id } => window.app_id = tame(&app_id),
            Request::SetTitle { title } => window.title = tame(&title),
            // Each of these is owed an answer, and the answer is always the same.
            Request::SetFullscreen { .. }
            | Request::UnsetFullscreen
            | Request::SetMaximized
            | Request::UnsetMaximized => window.configure(state.size),
            _ => {}
        }
    }

    fn destroyed(&self, id: &ObjectId, state: &mut State) {
        if let Some(Surface { role: role @ Role::Window(_), .. }) = state.surfaces.get_mut(id) {
            *role = Role::None;
            state.unmap(id);
        }
    }
}

impl Object for XdgPositioner {
    type Value = ();
}

impl Object for XdgPopup {
    type Value = ();
}
