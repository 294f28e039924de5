//! The requests of wl_compositor, wl_surface and wl_subcompositor.

use paneld_base::geometry::Rect;
use wayland_server::backend::ObjectId;
use wayland_server::protocol::wl_compositor::{self, WlCompositor};
use wayland_server::protocol::wl_subcompositor::{self, WlSubcompositor};
use wayland_server::protocol::wl_subsurface::{self, WlSubsurface};
use wayland_server::protocol::wl_surface::{self, WlSurface};
use wayland_server::{Resource, WEnum};

use crate::CompositorState;
use crate::buffer::Held;
use crate::client::{Caller, Object, Quota};
use crate::region::Region;
use crate::surface::{Surface, SurfaceRole, SurfaceState};

pub fn rect(x: i32, y: i32, width: i32, height: i32) -> Rect {
    Rect::new(x.into(), y.into(), width.into(), height.into())
}

impl Object for WlCompositor {
    type Value = ();

    fn request(&self, request: wl_compositor::Request, (): &(), state: &mut CompositorState, caller: &mut Caller) {
        match request {
            wl_compositor::Request::CreateSurface { id } => {
                let surface = caller.create(id, ());
                state.surfaces.insert(surface.id(), Surface::new(surface, caller.charge(Quota::Surfaces)));
            }
            wl_compositor::Request::CreateRegion { id } => drop(caller.create(id, Default::default())),
            _ => {}
        }
    }
}

impl Object for WlSurface {
    type Value = ();

    fn request(&self, request: wl_surface::Request, (): &(), state: &mut CompositorState, caller: &mut Caller) {
        use wl_surface::{Error, Request};
        let Some(SurfaceState { update, shape }) =
            state.surfaces.get_mut(&self.id()).map(|surface| &mut surface.pending)
        else {
            return;
        };
        match request {
            Request::Attach { buffer, .. } => update.buffer = Some(buffer.and_then(Held::of)),
            Request::Damage { x, y, width, height } => {
                update.surface_damage = update.surface_damage.join(rect(x, y, width, height))
            }
            Request::DamageBuffer { x, y, width, height } => {
                update.buffer_damage = update.buffer_damage.join(rect(x, y, width, height))
            }
            Request::Frame { callback } => update.callbacks.push(caller.create(callback, ())),
            Request::SetBufferScale { scale: scale @ 1.. } => shape.scale = scale as u32,
            Request::SetBufferScale { .. } => self.post_error(Error::InvalidScale, "the scale must be positive"),
            Request::SetBufferTransform { transform: WEnum::Value(transform) } => shape.transform = transform,
            Request::SetBufferTransform { .. } => self.post_error(Error::InvalidTransform, "no such transform"),
            Request::SetInputRegion { region } => shape.input = region.as_ref().map(Region::of),
            Request::Commit => state.commit(&self.id()),
            _ => {}
        }
    }

    fn destroyed(&self, (): &(), state: &mut CompositorState) {
        state.unmap(&self.id());
        state.detach(&self.id());
        state.surfaces.remove(&self.id());
    }
}

impl Object for WlSubcompositor {
    type Value = ();

    fn request(&self, request: wl_subcompositor::Request, (): &(), state: &mut CompositorState, caller: &mut Caller) {
        let wl_subcompositor::Request::GetSubsurface { id, surface, parent } = request else { return };
        caller.create(id, surface.id());
        let makes_a_loop = state.descends_from(&parent.id(), &surface.id());
        match state.surfaces.get_mut(&surface.id()) {
            Some(Surface { role: role @ SurfaceRole::None, .. }) if !makes_a_loop => {
                *role = SurfaceRole::Child { parent: parent.id(), synchronised: true }
            }
            _ => {
                return self.post_error(
                    wl_subcompositor::Error::BadSurface,
                    "the surface has a role, or is its parent's ancestor",
                );
            }
        }
        state.surfaces.entry(parent.id()).and_modify(|parent| parent.pending.shape.stack.push((surface.id(), 0, 0)));
    }
}

impl Object for WlSubsurface {
    /// Its surface.
    type Value = ObjectId;

    fn request(&self, request: wl_subsurface::Request, id: &ObjectId, state: &mut CompositorState, _: &mut Caller) {
        use wl_subsurface::Request;
        let Some(Surface { role: SurfaceRole::Child { parent, synchronised }, .. }) = state.surfaces.get_mut(id) else {
            return;
        };
        if let Request::SetSync | Request::SetDesync = request {
            *synchronised = matches!(request, Request::SetSync);
            return state.apply_unless_synchronised(id);
        }
        let parent = parent.clone();
        let Some(stack) = state.surfaces.get_mut(&parent).map(|parent| &mut parent.pending.shape.stack) else { return };
        let Some(own) = stack.iter().position(|(child, ..)| child == id) else { return };
        match &request {
            Request::SetPosition { x, y } => stack[own] = (id.clone(), (*x).into(), (*y).into()),
            Request::PlaceAbove { sibling } | Request::PlaceBelow { sibling } => {
                let entry = stack.remove(own);
                match stack.iter().position(|(other, ..)| *other == sibling.id()) {
                    Some(at) => stack.insert(at + usize::from(matches!(request, Request::PlaceAbove { .. })), entry),
                    None => {
                        self.post_error(wl_subsurface::Error::BadSurface, "that is neither a sibling nor the parent")
                    }
                }
            }
            _ => {}
        }
    }

    fn destroyed(&self, id: &ObjectId, state: &mut CompositorState) {
        state.detach(id);
    }
}
