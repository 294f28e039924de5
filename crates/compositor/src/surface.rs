//! Surfaces, their double-buffered state, and their trees.

use std::sync::Arc;

use paneld_base::geometry::{Rect, Size};
use paneld_graphics::drawing::fit::Crop;
use paneld_graphics::pixels::yuv::YuvEncoding;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::protocol::wl_callback::WlCallback;
use wayland_server::protocol::wl_output::Transform;
use wayland_server::protocol::wl_surface::WlSurface;

use crate::CompositorState;
use crate::buffer::Held;
use crate::client::Charge;
use crate::feedback::{self, Feedback, Waiters};
use crate::region::Region;
use crate::shell::{Popup, Toplevel};

/// A hidden client that asks for more frame callbacks than this gets the oldest answered.
const MOST_CALLBACKS: usize = 64;

/// The state that stands until the client sets it again.
#[derive(Clone)]
pub struct Shape {
    pub scale: u32,
    pub transform: Transform,
    pub source: Option<Crop>,
    pub destination: Option<Size>,
    /// None leaves it to the size.
    pub colours: Option<YuvEncoding>,
    /// The part that is the window, without its shadows.
    pub geometry: Option<Rect>,
    /// The part that takes touches. None is all of it.
    pub input: Option<Region>,
    /// The surface and its children from the bottom up, with their positions.
    pub stack: Vec<(ObjectId, i64, i64)>,
}

/// What one commit brings, or several that have piled up.
#[derive(Default)]
pub struct Update {
    /// The outer option is whether anything was attached.
    pub buffer: Option<Option<Arc<Held>>>,
    pub surface_damage: Rect,
    pub buffer_damage: Rect,
    pub callbacks: Vec<WlCallback>,
    pub feedback: Vec<Feedback>,
}

impl Update {
    fn absorb(&mut self, mut later: Self) {
        if later.buffer.is_some() {
            self.buffer = later.buffer;
            self.feedback.clear();
        }
        self.surface_damage = self.surface_damage.join(later.surface_damage);
        self.buffer_damage = self.buffer_damage.join(later.buffer_damage);
        self.feedback.append(&mut later.feedback);
        self.feedback.truncate(MOST_CALLBACKS);
        self.callbacks.append(&mut later.callbacks);
        let surplus = self.callbacks.len().saturating_sub(MOST_CALLBACKS);
        self.callbacks
            .drain(..surplus)
            .for_each(|callback| feedback::answer(&callback, paneld_base::time::Time::now()));
    }
}

/// A surface's state at one step of its way from the client to the screen.
pub struct SurfaceState {
    pub update: Update,
    pub shape: Shape,
}

pub enum SurfaceRole {
    None,
    Toplevel(Toplevel),
    Popup(Popup),
    Child { parent: ObjectId, synchronised: bool },
}

pub struct Surface {
    pub resource: WlSurface,
    pub role: SurfaceRole,
    pub pending: SurfaceState,
    /// Committed, and waiting for the parent's commit.
    cached: Option<SurfaceState>,
    pub current: SurfaceState,
    /// It is offered only formats that need no plane.
    pub must_be_readable: bool,
    _charge: Charge,
}

impl Surface {
    pub fn new(resource: WlSurface, charge: Charge) -> Self {
        let stack = vec![(resource.id(), 0, 0)];
        let shape = Shape {
            scale: 1,
            transform: Transform::Normal,
            source: None,
            destination: None,
            colours: None,
            geometry: None,
            input: None,
            stack,
        };
        Self {
            resource,
            role: SurfaceRole::None,
            pending: SurfaceState { update: Update::default(), shape: shape.clone() },
            cached: None,
            current: SurfaceState { update: Update::default(), shape },
            must_be_readable: false,
            _charge: charge,
        }
    }

    pub fn buffer(&self) -> Option<&Arc<Held>> {
        self.current.update.buffer.as_ref()?.as_ref()
    }

    pub fn parent(&self) -> Option<&ObjectId> {
        match &self.role {
            SurfaceRole::Child { parent, .. } | SurfaceRole::Popup(Popup { parent, .. }) => Some(parent),
            SurfaceRole::Toplevel(toplevel) => toplevel.parent.as_ref(),
            SurfaceRole::None => None,
        }
    }
}

impl CompositorState {
    /// The surface, then its parent, and so on up.
    fn lineage(&self, id: &ObjectId) -> impl Iterator<Item = &Surface> {
        std::iter::successors(self.surfaces.get(id), |surface| self.surfaces.get(surface.parent()?))
    }

    /// A surface descends from itself.
    pub(super) fn descends_from(&self, id: &ObjectId, ancestor: &ObjectId) -> bool {
        self.lineage(id).any(|surface| surface.resource.id() == *ancestor)
    }

    pub(super) fn root_of(&self, id: &ObjectId) -> Option<ObjectId> {
        self.lineage(id).last().map(|root| root.resource.id())
    }

    fn is_synchronised(&self, id: &ObjectId) -> bool {
        let mut subsurfaces = self.lineage(id).take_while(|surface| matches!(surface.role, SurfaceRole::Child { .. }));
        subsurfaces.any(|surface| matches!(surface.role, SurfaceRole::Child { synchronised: true, .. }))
    }

    pub(super) fn commit(&mut self, id: &ObjectId) {
        let Some(surface) = self.surfaces.get_mut(id) else { return };
        let mut cached = surface.cached.take().map(|stage| stage.update).unwrap_or_default();
        cached.absorb(std::mem::take(&mut surface.pending.update));
        surface.cached = Some(SurfaceState { update: cached, shape: surface.pending.shape.clone() });
        self.apply_unless_synchronised(id);
        self.shell_committed(id);
    }

    pub(super) fn apply_unless_synchronised(&mut self, id: &ObjectId) {
        if !self.is_synchronised(id) {
            let replaces = self.apply(id);
            self.touch(id, replaces);
        }
    }

    /// Returns whether it replaced a buffer that was never shown.
    fn apply(&mut self, id: &ObjectId) -> bool {
        let Some(surface) = self.surfaces.get_mut(id) else { return false };
        let Some(SurfaceState { update, shape }) = surface.cached.take() else { return false };
        let current = &mut surface.current.update;
        let mut replaces = update.buffer.is_some() && !current.surface_damage.join(current.buffer_damage).is_empty();
        current.absorb(update);
        surface.current.shape = shape.clone();
        for (child, ..) in shape.stack.iter().filter(|(child, ..)| child != id) {
            replaces |= self.is_synchronised(child) && self.apply(child);
        }
        replaces
    }

    /// Notes that the picture has changed, if `id` is part of it.
    pub(super) fn touch(&mut self, id: &ObjectId, replaces_a_frame: bool) {
        if self.front.as_ref().is_some_and(|front| self.descends_from(id, front)) {
            self.commits = self.commits.saturating_add(replaces_a_frame.into()).max(1);
        }
    }

    /// Takes a surface out of its parent's tree, at once.
    pub(super) fn detach(&mut self, id: &ObjectId) {
        self.touch(id, false);
        let Some(Surface { role: SurfaceRole::Child { parent, .. }, .. }) = self.surfaces.get(id) else { return };
        let parent = parent.clone();
        self.surfaces.entry(id.clone()).and_modify(|surface| surface.role = SurfaceRole::None);
        if let Some(parent) = self.surfaces.get_mut(&parent) {
            for SurfaceState { shape, .. } in
                [Some(&mut parent.pending), parent.cached.as_mut(), Some(&mut parent.current)].into_iter().flatten()
            {
                shape.stack.retain(|(child, ..)| child != id);
            }
        }
    }

    /// Takes the damage and the callbacks of a whole tree, which is about to be shown.
    pub(super) fn collect_waiters(&mut self, root: &ObjectId, waiters: &mut Waiters) {
        for id in Vec::from_iter(self.surfaces.keys().filter(|id| self.descends_from(id, root)).cloned()) {
            let Some(update) = self.surfaces.get_mut(&id).map(|surface| &mut surface.current.update) else { continue };
            (update.surface_damage, update.buffer_damage) = Default::default();
            waiters.add(update.callbacks.drain(..), update.feedback.drain(..));
        }
    }
}
