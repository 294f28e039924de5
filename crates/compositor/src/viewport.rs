//! wp_viewporter: cropping and scaling a surface.

use paneld_base::geometry::Size;
use paneld_graphics::drawing::fit::Crop;
use wayland_protocols::wp::viewporter::server::wp_viewport::{Error, Request, WpViewport};
use wayland_protocols::wp::viewporter::server::wp_viewporter::{self, WpViewporter};
use wayland_server::Resource;
use wayland_server::backend::ObjectId;

use crate::CompositorState;
use crate::client::{Caller, Object};

impl Object for WpViewporter {
    type Value = ();

    fn request(&self, request: wp_viewporter::Request, (): &(), _: &mut CompositorState, caller: &mut Caller) {
        if let wp_viewporter::Request::GetViewport { id, surface } = request {
            caller.create(id, surface.id());
        }
    }
}

impl Object for WpViewport {
    /// Its surface.
    type Value = ObjectId;

    fn request(&self, request: Request, surface: &ObjectId, state: &mut CompositorState, _: &mut Caller) {
        let Some(shape) = state.surfaces.get_mut(surface).map(|surface| &mut surface.pending.shape) else { return };
        match request {
            Request::SetSource { x, y, width, height } if [x, y, width, height] == [-1.0; 4] => shape.source = None,
            Request::SetSource { x, y, width, height } if x.min(y) >= 0.0 && width.min(height) > 0.0 => {
                shape.source = Some(Crop { left: x, top: y, width, height });
            }
            Request::SetDestination { width: -1, height: -1 } => shape.destination = None,
            Request::SetDestination { width: width @ 1.., height: height @ 1.. } => {
                shape.destination = Some(Size::new(width as u32, height as u32))
            }
            Request::Destroy => (shape.source, shape.destination) = (None, None),
            _ => self.post_error(Error::BadValue, "sizes must be positive, or all -1"),
        }
    }
}
