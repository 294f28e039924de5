//! A window and all that floats over it at one moment, flattened and fitted to the screen.

use std::sync::Arc;

use memmap2::Mmap;
use paneld_base::geometry::{Depth, Rect, Rotation, Size};
use paneld_graphics::drawing::compose::{BufferTransform, Layer, LayerPixels};
use paneld_graphics::drawing::fit::{Crop, Fit, Placement};
use paneld_graphics::pixels::Image;
use paneld_graphics::pixels::yuv::{YuvEncoding, YuvImage, YuvPlane};
use paneld_protocol::relay::DrmFormat;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;

use crate::CompositorState;
use crate::buffer::{Held, MOST_BYTES, Memory};
use crate::formats::{self, Encoding};
use crate::surface::{Surface, SurfaceRole, SurfaceState};

/// With [`MOST_BYTES`], this bounds the time that one frame can take. Surfaces beyond either are left out.
const MOST_SCREENFULS: u64 = 16;

/// Which surface lies where, and how it is read.
pub type Layout = Vec<(ObjectId, Placement, BufferTransform, DrmFormat, Size, Option<YuvEncoding>)>;

pub struct Part {
    pub surface: ObjectId,
    pub held: Arc<Held>,
    /// The crop is of the buffer once it is upright.
    pub placement: Placement,
    transform: BufferTransform,
    /// None for RGB.
    pub colours: Option<YuvEncoding>,
    /// In the buffer's pixels, or None if they are not the surface's.
    damage: Option<Rect>,
    damaged: bool,
}

pub struct Scene {
    pub name: String,
    /// From the bottom up.
    pub parts: Vec<Part>,
    pub was_drawn: bool,
}

impl Part {
    /// With its placement in the window's coordinates.
    fn of(surface: &Surface, x: i64, y: i64) -> Option<Self> {
        let (held, SurfaceState { update, shape }) = (surface.buffer()?.clone(), &surface.current);
        // The transform is what the client has applied, anticlockwise.
        let code = u32::from(shape.transform);
        let transform = BufferTransform { rotation: Rotation::ALL[code as usize % 4], mirrored: code >= 4 };
        let (whole, scale) = (Crop::whole(transform.rotation.rotate_size(held.pixels.size)), f64::from(shape.scale));
        // A crop past the buffer's edge is the client's mistake, but no reason to drop its picture.
        let crop = shape.source.map_or(whole, |source| {
            let (left, top) =
                ((source.left * scale).min(whole.width - 1.0), (source.top * scale).min(whole.height - 1.0));
            Crop {
                left,
                top,
                width: (source.width * scale).min(whole.width - left),
                height: (source.height * scale).min(whole.height - top),
            }
        });
        let natural = |length: f64| ((length / scale).round() as u32).max(1);
        let size = shape.destination.unwrap_or(Size::new(natural(crop.width), natural(crop.height)));
        let colours = formats::is_yuv(held.pixels.format)
            .then(|| shape.colours.unwrap_or(YuvEncoding::usual_for(held.pixels.size)));
        let plain =
            transform == BufferTransform::default() && crop == whole && size == held.pixels.size && colours.is_none();
        let damage = update.surface_damage.join(update.buffer_damage);
        Some(Self {
            surface: surface.resource.id(),
            held,
            placement: Placement { crop, to: size.rect().moved(x, y) },
            transform,
            colours,
            damage: plain.then_some(damage),
            damaged: !damage.is_empty(),
        })
    }

    /// Over other parts, RGB in shared memory is mostly small, and cheaper to copy.
    pub fn suits_a_plane(&self, is_alone: bool) -> bool {
        let pixels = &self.held.pixels;
        let is_costly = self.colours.is_some() || pixels.planes.iter().any(|plane| plane.memory.is_dmabuf);
        self.transform == BufferTransform::default() && (is_alone || (is_costly && !pixels.is_translucent()))
    }

    /// `mapped` has each of the buffer's planes.
    pub fn layer<'a>(&self, mapped: &'a [Mmap]) -> Option<Layer<'a>> {
        let pixels = &self.held.pixels;
        let planes: [_; 3] = std::array::from_fn(|index| {
            let both = mapped.get(index).zip(pixels.planes.get(index));
            both.map(|(bytes, plane)| YuvPlane { bytes: &bytes[plane.lead() as usize..], stride: plane.pitch })
                .unwrap_or_default()
        });
        let content = match pixels.encoding? {
            Encoding::Rgb => {
                let words = bytemuck::try_cast_slice(planes[0].bytes).ok()?;
                LayerPixels::Rgb(Image::new(words, planes[0].stride as usize / 4, pixels.size, Depth::Eight))
            }
            Encoding::Yuv(packing) => {
                LayerPixels::Video(YuvImage { layout: packing, planes, size: pixels.size, colours: self.colours? })
            }
        };
        Some(Layer {
            content,
            transform: self.transform,
            placement: self.placement,
            translucent: pixels.is_translucent(),
        })
    }
}

impl CompositorState {
    /// A surface and its subsurfaces, with its corner at `x`, `y`.
    fn flatten(&self, id: &ObjectId, x: i64, y: i64, parts: &mut Vec<Part>) {
        let Some(surface) = self.surfaces.get(id).filter(|surface| surface.buffer().is_some()) else { return };
        for (child, across, down) in &surface.current.shape.stack {
            if child == id {
                parts.extend(Part::of(surface, x, y))
            } else {
                self.flatten(child, x + across, y + down, parts)
            }
        }
    }

    /// The part of a surface and its subsurfaces that counts, without shadows, in its own coordinates.
    pub(super) fn geometry_of(&self, id: &ObjectId) -> Option<Rect> {
        let mut parts = Vec::new();
        self.flatten(id, 0, 0, &mut parts);
        let extent = parts.iter().map(|part| part.placement.to).reduce(Rect::join)?;
        let declared = self.surfaces.get(id)?.current.shape.geometry.map(|geometry| geometry.clip(extent));
        declared.filter(|bounds| !bounds.is_empty()).or(Some(extent))
    }
}

/// A window and all that floats over it, from the bottom up, in the window's coordinates.
pub struct Stack {
    pub parts: Vec<Part>,
    /// How many are the window's own.
    pub own: usize,
    /// The window's geometry, and where that lies on the screen.
    pub bounds: Rect,
    pub frame: Rect,
}

impl CompositorState {
    pub(super) fn stack(&self, root: &ObjectId) -> Option<Stack> {
        let (bounds, mut parts) = (self.geometry_of(root)?, Vec::new());
        self.flatten(root, 0, 0, &mut parts);
        let own = parts.len();
        for id in self.floating.iter().filter(|id| self.descends_from(id, root)) {
            if let Some((frame, geometry)) = self.frame_of(id).zip(self.geometry_of(id)) {
                self.flatten(id, frame.left - geometry.left, frame.top - geometry.top, &mut parts);
            }
        }
        // A window that ignores the size it was given is scaled to fit.
        Some(Stack { parts, own, bounds, frame: Fit::Whole.frame(bounds.size(), self.monitor.size) })
    }
}

impl Scene {
    pub(super) fn of(state: &CompositorState, root: &ObjectId) -> Option<Self> {
        let SurfaceRole::Toplevel(window) = &state.surfaces.get(root)?.role else { return None };
        let (Stack { mut parts, own, bounds, frame }, screen) = (state.stack(root)?, state.monitor.size);
        let map = |at: i64, (from, to): (i64, i64), (start, end): (i64, i64)| {
            start + (at - from) * (end - start) / (to - from)
        };
        let x = |at| map(at, (bounds.left, bounds.right), (frame.left, frame.right));
        let y = |at| map(at, (bounds.top, bounds.bottom), (frame.top, frame.bottom));
        for (index, part) in parts.iter_mut().enumerate() {
            let Rect { left, top, right, bottom } = part.placement.to;
            part.placement.to = Rect { left: x(left), top: y(top), right: x(right), bottom: y(bottom) };
            part.placement = part.placement.clip(if index < own { frame } else { screen.rect() });
        }
        parts.retain(|part| !part.placement.to.is_empty());
        leave_out_the_unseen(&mut parts);
        let (mut bytes, mut area) = (0, 0);
        parts.retain(|part| {
            (bytes, area) = (bytes + part.held.pixels.bytes(), area + part.placement.to.size().area());
            bytes <= MOST_BYTES && area <= MOST_SCREENFULS * screen.area()
        });
        Some(Self { name: window.name().into(), parts, was_drawn: false })
    }
}

/// This is how a player's video comes to stand alone.
fn leave_out_the_unseen(parts: &mut Vec<Part>) {
    for index in (0..parts.len()).rev() {
        let covers =
            |upper: &Part| !upper.held.pixels.is_translucent() && upper.placement.to.covers(parts[index].placement.to);
        if parts[index + 1..].iter().any(covers) {
            parts.remove(index);
        }
    }
    if parts.len() > 1 && parts[0].held.pixels.is_black_dot() {
        parts.remove(0);
    }
}

pub fn memory(parts: &[Part]) -> impl Iterator<Item = &Arc<Memory>> {
    parts.iter().flat_map(|part| &part.held.pixels.planes).map(|plane| &plane.memory)
}

pub fn layout(parts: &[Part]) -> Layout {
    let of = |Part { surface, placement, transform, colours, held, .. }: &Part| {
        (surface.clone(), *placement, *transform, held.pixels.format, held.pixels.size, *colours)
    };
    parts.iter().map(of).collect()
}

pub fn damage(parts: &[Part]) -> Rect {
    let on_screen = |part: &Part| {
        let to = part.placement.to;
        let exact = part.damage.zip(part.placement.unscaled());
        exact.map_or(to, |(damage, from)| damage.moved(to.left - from.left, to.top - from.top).clip(to))
    };
    parts.iter().filter(|part| part.damaged).map(on_screen).fold(Rect::default(), Rect::join)
}
