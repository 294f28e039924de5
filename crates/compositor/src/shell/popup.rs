//! xdg_popup: menus, drop-downs and tooltips. Every touch goes to their own app, so only that or their parent's end
//! dismisses them.

use paneld_base::geometry::Rect;
use wayland_protocols::xdg::shell::server::xdg_popup::{Request, XdgPopup};
use wayland_protocols::xdg::shell::server::xdg_positioner::XdgPositioner;
use wayland_protocols::xdg::shell::server::xdg_wm_base;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;

use super::Shell;
use super::positioner::Rules;
use crate::CompositorState;
use crate::client::{Caller, Object};
use crate::surface::{Surface, SurfaceRole};

pub struct Popup {
    pub shell: Shell,
    pub resource: XdgPopup,
    pub parent: ObjectId,
    pub rules: Rules,
    /// From the corner of its parent's geometry.
    pub place: Rect,
}

pub fn rules_of(positioner: &XdgPositioner) -> Rules {
    Rules::of(positioner).unwrap_or_else(|| {
        positioner.post_error(xdg_wm_base::Error::InvalidPositioner, "the positioner has no size");
        Rules::default()
    })
}

impl CompositorState {
    pub(super) fn configure_popup(&mut self, id: &ObjectId) {
        let Some(Surface { role: SurfaceRole::Popup(Popup { parent, .. }), .. }) = self.surfaces.get(id) else {
            return;
        };
        let room = self.root_of(id).and_then(|root| self.frame_of(&root)).unwrap_or(self.monitor.size.rect());
        let corner = self.frame_of(parent).unwrap_or_default();
        let Some(Surface { role: SurfaceRole::Popup(popup), .. }) = self.surfaces.get_mut(id) else { return };
        popup.place = popup.rules.place(room.moved(-corner.left, -corner.top));
        let (Rect { left, top, .. }, size) = (popup.place, popup.place.size());
        popup.resource.configure(left as i32, top as i32, size.width as i32, size.height as i32);
        popup.shell.configure();
    }
}

impl Object for XdgPopup {
    /// Its surface.
    type Value = ObjectId;

    fn request(&self, request: Request, id: &ObjectId, state: &mut CompositorState, _: &mut Caller) {
        if let (Request::Reposition { positioner, token }, Some(Surface { role: SurfaceRole::Popup(popup), .. })) =
            (request, state.surfaces.get_mut(id))
        {
            popup.rules = rules_of(&positioner);
            self.repositioned(token);
            state.configure_popup(id);
            state.touch(id, false);
        }
    }

    fn destroyed(&self, id: &ObjectId, state: &mut CompositorState) {
        state.end_role(id, |role| matches!(role, SurfaceRole::Popup(popup) if popup.resource == *self));
    }
}
