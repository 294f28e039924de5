//! xdg-shell: full-screen windows, and the dialogs and popups that float over them.

mod popup;
mod positioner;
mod toplevel;

use paneld_base::geometry::Rect;
use wayland_protocols::xdg::shell::server::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::server::xdg_wm_base::{self, XdgWmBase};
use wayland_server::Resource;
use wayland_server::backend::ObjectId;

use crate::CompositorState;
use crate::client::{Caller, Object};
use crate::compositor::rect;
use crate::surface::{Surface, SurfaceRole};
pub use popup::Popup;
pub use toplevel::Toplevel;

pub struct Shell {
    resource: XdgSurface,
    /// Of the last configure, or 0 if the next commit is owed one.
    serial: u32,
}

impl Shell {
    fn is_configured(&self) -> bool {
        self.serial != 0
    }

    fn configure(&mut self) {
        self.serial = self.serial.wrapping_add(1).max(1);
        self.resource.configure(self.serial);
    }
}

impl CompositorState {
    fn is_mapped(&self, id: &ObjectId) -> bool {
        self.windows.contains(id) || self.floating.contains(id)
    }

    pub(super) fn shell_committed(&mut self, id: &ObjectId) {
        let was_mapped = self.is_mapped(id);
        let Some(surface) = self.surfaces.get_mut(id) else { return };
        let (has_buffer, floats, resource) =
            (surface.buffer().is_some(), surface.parent().is_some(), surface.resource.clone());
        match &mut surface.role {
            SurfaceRole::Toplevel(Toplevel { shell, .. }) | SurfaceRole::Popup(Popup { shell, .. })
                if was_mapped && !has_buffer =>
            {
                shell.serial = 0;
                return self.unmap(id);
            }
            SurfaceRole::Toplevel(toplevel) if !toplevel.shell.is_configured() => toplevel.configure(self.monitor.size),
            SurfaceRole::Popup(popup) if !popup.shell.is_configured() => self.configure_popup(id),
            SurfaceRole::Toplevel(_) | SurfaceRole::Popup(_) => {}
            _ => return,
        }
        if has_buffer && !was_mapped {
            self.outputs
                .iter()
                .filter(|output| output.id().same_client_as(id))
                .for_each(|output| resource.enter(output));
            if floats { &mut self.floating } else { &mut self.windows }.push(id.clone());
            self.has_new_window |= !floats;
            self.promote_orphans();
        }
    }

    /// A dialog with nothing to float over becomes a window.
    fn promote_orphans(&mut self) {
        for id in self.floating.clone() {
            let is_orphan =
                self.surfaces.get(&id).and_then(Surface::parent).is_none_or(|parent| !self.is_mapped(parent));
            if let Some(Surface { role: SurfaceRole::Toplevel(toplevel), .. }) =
                self.surfaces.get_mut(&id).filter(|_| is_orphan)
            {
                toplevel.parent = None;
                toplevel.configure(self.monitor.size);
                self.floating.retain(|floating| *floating != id);
                self.windows.push(id);
                self.has_new_window = true;
            }
        }
    }

    /// A window's last frame stays, unless the same app has another window beneath it.
    pub(super) fn unmap(&mut self, id: &ObjectId) {
        if !self.is_mapped(id) {
            return;
        }
        self.touch(id, false);
        self.windows.retain(|window| window != id);
        self.floating.retain(|floating| floating != id);
        if self.front.as_ref() == Some(id) {
            self.front = self.windows.last().filter(|beneath| beneath.same_client_as(id)).cloned();
        }
        let heir = self.surfaces.get(id).and_then(Surface::parent).cloned();
        for surface in self.surfaces.values_mut().filter(|surface| surface.parent() == Some(id)) {
            match &mut surface.role {
                SurfaceRole::Popup(popup) => popup.resource.popup_done(),
                SurfaceRole::Toplevel(dialog) if heir.is_some() => dialog.parent.clone_from(&heir),
                _ => {}
            }
        }
        // A client that has gone takes its dialogs with it, and they must not claim the screen on their way.
        if self.surfaces.get(id).is_some_and(|surface| surface.resource.client().is_some()) {
            self.promote_orphans();
        }
    }

    fn end_role(&mut self, id: &ObjectId, is_that: impl Fn(&SurfaceRole) -> bool) {
        if self.surfaces.get(id).is_some_and(|surface| is_that(&surface.role)) {
            self.unmap(id);
            self.surfaces.entry(id.clone()).and_modify(|surface| surface.role = SurfaceRole::None);
        }
    }

    pub(super) fn resize_windows(&mut self) {
        for surface in self.surfaces.values_mut() {
            if let SurfaceRole::Toplevel(toplevel) = &mut surface.role
                && toplevel.shell.is_configured()
            {
                toplevel.configure(self.monitor.size);
            }
        }
    }

    /// Where a mapped surface's geometry lies, in the coordinates of the window beneath it.
    pub(super) fn frame_of(&self, id: &ObjectId) -> Option<Rect> {
        let own = self.geometry_of(id).filter(|_| self.is_mapped(id))?;
        let (width, height) = (own.right - own.left, own.bottom - own.top);
        let (left, top) = match &self.surfaces.get(id)?.role {
            SurfaceRole::Popup(Popup { parent, place, .. }) => {
                self.frame_of(parent).map(|parent| (parent.left + place.left, parent.top + place.top))?
            }
            SurfaceRole::Toplevel(Toplevel { parent: Some(parent), .. }) => {
                let Rect { left, top, right, bottom } = self.frame_of(parent)?;
                ((left + right - width) / 2, (top + bottom - height) / 2)
            }
            _ => (own.left, own.top),
        };
        Some(Rect::new(left, top, width, height))
    }
}

impl Object for XdgWmBase {
    type Value = ();

    fn request(&self, request: xdg_wm_base::Request, (): &(), _: &mut CompositorState, caller: &mut Caller) {
        match request {
            xdg_wm_base::Request::GetXdgSurface { id, surface } => drop(caller.create(id, surface.id())),
            xdg_wm_base::Request::CreatePositioner { id } => drop(caller.create(id, Default::default())),
            _ => {}
        }
    }
}

impl Object for XdgSurface {
    /// Its surface.
    type Value = ObjectId;

    fn request(&self, request: xdg_surface::Request, id: &ObjectId, state: &mut CompositorState, caller: &mut Caller) {
        let shell = Shell { resource: self.clone(), serial: 0 };
        let role = match request {
            xdg_surface::Request::GetToplevel { id: new } => {
                SurfaceRole::Toplevel(Toplevel::new(shell, caller.create(new, id.clone())))
            }
            xdg_surface::Request::GetPopup { id: new, parent, positioner } => {
                let (resource, rules) = (caller.create(new, id.clone()), popup::rules_of(&positioner));
                match parent
                    .and_then(|parent| parent.value().cloned())
                    .filter(|parent| !state.descends_from(parent, id))
                {
                    Some(parent) => {
                        SurfaceRole::Popup(Popup { shell, resource, parent, rules, place: Rect::default() })
                    }
                    None => return resource.popup_done(),
                }
            }
            xdg_surface::Request::SetWindowGeometry { x, y, width, height } => {
                let geometry = Some(rect(x, y, width, height));
                state.surfaces.entry(id.clone()).and_modify(|surface| surface.pending.shape.geometry = geometry);
                return;
            }
            _ => return,
        };
        match state.surfaces.get_mut(id) {
            Some(Surface { role: own @ SurfaceRole::None, .. }) => *own = role,
            _ => self.post_error(xdg_surface::Error::AlreadyConstructed, "the surface has a role, or has gone"),
        }
    }
}
