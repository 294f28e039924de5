//! wl_region, for the part of a surface that takes touches.

use std::sync::Mutex;

use paneld_base::geometry::Rect;
use paneld_os::thread::lock;
use wayland_server::protocol::wl_region::{Request, WlRegion};

use crate::CompositorState;
use crate::client::{Caller, Object};
use crate::compositor::rect;

/// Beyond this, a region only grows.
const MOST_RECTANGLES: usize = 32;

/// Each is added or taken away, in order.
#[derive(Clone, Default)]
pub struct Region(Vec<(Rect, bool)>);

impl Region {
    pub fn of(resource: &WlRegion) -> Self {
        resource.value().map(|region| lock(region).clone()).unwrap_or_default()
    }

    pub fn contains(&self, point: (f64, f64)) -> bool {
        self.0.iter().rfind(|(rect, _)| rect.contains(point)).is_some_and(|&(_, is_added)| is_added)
    }
}

impl Object for WlRegion {
    type Value = Mutex<Region>;

    fn request(&self, request: Request, region: &Mutex<Region>, _: &mut CompositorState, _: &mut Caller) {
        let (new, is_added) = match request {
            Request::Add { x, y, width, height } => (rect(x, y, width, height), true),
            Request::Subtract { x, y, width, height } => (rect(x, y, width, height), false),
            _ => return,
        };
        let Region(steps) = &mut *lock(region);
        match steps.get_mut(MOST_RECTANGLES - 1) {
            None => steps.push((new, is_added)),
            Some(last) if is_added => *last = (last.0.join(new), true),
            Some(_) => {}
        }
    }
}
