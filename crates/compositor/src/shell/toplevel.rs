//! xdg_toplevel. One with a parent is a dialog, of its own size. Any other is a window, and full-screen.

use paneld_base::geometry::Size;
use paneld_base::text::plain_truncated;
use paneld_protocol::relay::MAX_NAME_LENGTH;
use wayland_protocols::xdg::shell::server::xdg_toplevel::{self, Request, XdgToplevel};
use wayland_server::backend::ObjectId;

use super::Shell;
use crate::CompositorState;
use crate::client::{Caller, Object};
use crate::surface::{Surface, SurfaceRole};

pub struct Toplevel {
    pub shell: Shell,
    resource: XdgToplevel,
    pub parent: Option<ObjectId>,
    wants_the_screen: bool,
    app_id: String,
    title: String,
}

impl Toplevel {
    pub fn new(shell: Shell, resource: XdgToplevel) -> Self {
        Self { shell, resource, parent: None, wants_the_screen: false, app_id: String::new(), title: String::new() }
    }

    pub fn configure(&mut self, screen: Size) {
        let fills = self.parent.is_none() || self.wants_the_screen;
        let states = [fills.then_some(xdg_toplevel::State::Fullscreen), Some(xdg_toplevel::State::Activated)];
        let states = states.into_iter().flatten().flat_map(|state| (state as u32).to_ne_bytes()).collect();
        let size = if fills { screen } else { Size::default() };
        self.resource.configure(size.width as i32, size.height as i32, states);
        self.shell.configure();
    }

    pub fn name(&self) -> &str {
        if self.app_id.is_empty() { &self.title } else { &self.app_id }
    }
}

impl CompositorState {
    /// A window that is mapped already stays one.
    fn set_parent(&mut self, id: &ObjectId, parent: Option<ObjectId>) {
        let parent = parent.filter(|parent| !self.windows.contains(id) && !self.descends_from(parent, id));
        let Some(Surface { role: SurfaceRole::Toplevel(toplevel), .. }) = self.surfaces.get_mut(id) else { return };
        let was_dialog = std::mem::replace(&mut toplevel.parent, parent).is_some();
        if toplevel.shell.is_configured() && was_dialog != toplevel.parent.is_some() {
            toplevel.configure(self.monitor.size);
        }
        self.touch(id, false);
        self.promote_orphans();
    }
}

impl Object for XdgToplevel {
    /// Its surface.
    type Value = ObjectId;

    fn request(&self, request: Request, id: &ObjectId, state: &mut CompositorState, _: &mut Caller) {
        let Some(Surface { role: SurfaceRole::Toplevel(toplevel), .. }) = state.surfaces.get_mut(id) else { return };
        match request {
            Request::SetAppId { app_id } => toplevel.app_id = plain_truncated(&app_id, MAX_NAME_LENGTH),
            Request::SetTitle { title } => toplevel.title = plain_truncated(&title, MAX_NAME_LENGTH),
            Request::SetParent { parent } => state.set_parent(id, parent.and_then(|parent| parent.value().cloned())),
            // Each of these is owed an answer.
            Request::SetFullscreen { .. }
            | Request::UnsetFullscreen
            | Request::SetMaximized
            | Request::UnsetMaximized => {
                toplevel.wants_the_screen = matches!(request, Request::SetFullscreen { .. } | Request::SetMaximized);
                toplevel.configure(state.monitor.size)
            }
            _ => {}
        }
    }

    fn destroyed(&self, id: &ObjectId, state: &mut CompositorState) {
        state.end_role(id, |role| matches!(role, SurfaceRole::Toplevel(toplevel) if toplevel.resource == *self));
    }
}
