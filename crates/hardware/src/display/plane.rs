//! One plane of atomic KMS. This translates between paneld's placements and the plane's properties.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use drm::control::atomic::AtomicModeReq;
use drm::control::{Device as _, PlaneType, plane};
use paneld_base::geometry::Rotation;
use paneld_graphics::drawing::fit::{Crop, Placement};
use paneld_graphics::pixels::yuv::{SampleRange, YuvEncoding, YuvMatrix};
use paneld_protocol::relay::DrmFormat;

use super::card::Card;
use super::object::KmsObject;
use super::plane_formats;
use super::plane_state::{FIXED_POINT_ONE, PlaneState};
use crate::device::Result;

const SOURCE: [&str; 4] = ["SRC_X", "SRC_Y", "SRC_W", "SRC_H"];
const DESTINATION: [&str; 4] = ["CRTC_X", "CRTC_Y", "CRTC_W", "CRTC_H"];
const COLOURS: [&str; 2] = ["COLOR_ENCODING", "COLOR_RANGE"];
const UPRIGHT: u64 = drm_ffi::DRM_MODE_ROTATE_0 as u64;
const OPAQUE: u64 = 0xffff;
/// With these colours, the two properties are left alone. RGB does not need them, and a plane may lack any one value.
const COLOURS_UNSET: [u64; 2] = [u64::MAX; 2];

/// A framebuffer on a plane.
#[derive(Clone, Copy)]
pub struct PlaneContent {
    pub framebuffer: u32,
    pub state: PlaneState,
}

pub struct KmsPlane {
    object: KmsObject,
    pub formats: Vec<DrmFormat>,
    /// A plane that nobody has used is left out of every request.
    was_used: AtomicBool,
}

impl KmsPlane {
    pub fn read(card: &Card, info: &plane::Info) -> Result<Self> {
        let object = KmsObject::read(card, info.handle())?;
        let blob = object.value("IN_FORMATS").and_then(|blob| card.get_property_blob(blob).ok());
        let formats = plane_formats::formats(info.formats(), blob.as_deref());
        Ok(Self { object, formats, was_used: info.crtc().is_some().into() })
    }

    pub fn id(&self) -> u32 {
        self.object.id.get()
    }

    pub fn is(&self, kind: PlaneType) -> bool {
        self.object.value("type") == Some(kind as u64)
    }

    /// Returns a key by which a higher plane covers a lower one. The kernel breaks a tie in `zpos` by the object IDs.
    /// Without `zpos`, the primary plane is the lowest.
    pub fn stacking_order(&self) -> (u64, u32) {
        match self.object.value("zpos") {
            Some(zpos) => (zpos, self.id()),
            None if self.is(PlaneType::Primary) => (0, 0),
            None => (1, 0),
        }
    }

    pub fn can_rotate(&self) -> bool {
        self.object.value("rotation").is_some()
    }

    pub fn framebuffer_property(&self) -> Option<u32> {
        self.object.property("FB_ID").map(u32::from)
    }

    /// Returns the state that shows a buffer so, or `None` if the plane lacks a property for it.
    ///
    /// `placement.to` is in the CRTC's coordinates, and not the viewer's. `encoding` is `None` for RGB.
    pub fn state_for(
        &self,
        placement: Placement,
        rotation: Rotation,
        encoding: Option<YuvEncoding>,
    ) -> Option<PlaneState> {
        if rotation != Rotation::None && !self.can_rotate() {
            return None;
        }
        let colours = match encoding {
            Some(encoding) => self.colour_values(encoding)?,
            None => COLOURS_UNSET,
        };
        // DRM's angles run anticlockwise.
        let angle = match rotation {
            Rotation::None => drm_ffi::DRM_MODE_ROTATE_0,
            Rotation::Right => drm_ffi::DRM_MODE_ROTATE_270,
            Rotation::Half => drm_ffi::DRM_MODE_ROTATE_180,
            Rotation::Left => drm_ffi::DRM_MODE_ROTATE_90,
        };
        let Placement { crop: Crop { left, top, width, height }, to } = placement;
        Some(PlaneState {
            plane: self.id(),
            source: [left, top, width, height].map(|pixels| (pixels * FIXED_POINT_ONE) as u64),
            destination: [to.left as u64, to.top as u64, to.size().width.into(), to.size().height.into()],
            rotation: angle.into(),
            colours,
        })
    }

    /// Returns the values of `COLOR_ENCODING` and `COLOR_RANGE`, or `None` if the plane cannot be set to them.
    fn colour_values(&self, YuvEncoding { matrix, range }: YuvEncoding) -> Option<[u64; 2]> {
        let matrix = match matrix {
            YuvMatrix::Bt601 => 0,
            YuvMatrix::Bt709 => 1,
            YuvMatrix::Bt2020 => 2,
        };
        let values = [matrix, u64::from(range == SampleRange::Full)];
        // A plane that lacks a property is taken to use the kernel's default of 0, which is BT.601 or limited range.
        let is_possible =
            COLOURS.iter().zip(values).all(|(name, value)| self.object.value(name).is_some() || value == 0);
        is_possible.then_some(values)
    }

    /// Asks the card what the plane shows at present. Returns `None` if it shows nothing.
    pub fn current_content(&self, card: &Card) -> Result<Option<PlaneContent>> {
        let current = self.read_again(card)?;
        let value = |name| current.value(name).unwrap_or_default();
        if value("FB_ID") == 0 {
            return Ok(None);
        }
        let state = PlaneState {
            plane: self.id(),
            source: SOURCE.map(value),
            destination: DESTINATION.map(value),
            rotation: current.value("rotation").unwrap_or(UPRIGHT),
            colours: COLOURS_UNSET,
        };
        Ok(Some(PlaneContent { framebuffer: value("FB_ID") as u32, state }))
    }

    /// Returns the encoding that the plane applies in `state`. If that leaves the colours alone, the card is asked.
    pub fn yuv_encoding(&self, card: &Card, state: PlaneState) -> YuvEncoding {
        let [matrix, range] = if state.colours != COLOURS_UNSET {
            state.colours
        } else if let Ok(current) = self.read_again(card) {
            COLOURS.map(|name| current.value(name).unwrap_or(0))
        } else {
            [0; 2]
        };
        YuvEncoding {
            matrix: YuvMatrix::ALL.get(matrix as usize).copied().unwrap_or(YuvMatrix::Bt601),
            range: if range == 1 { SampleRange::Full } else { SampleRange::Limited },
        }
    }

    fn read_again(&self, card: &Card) -> Result<KmsObject> {
        KmsObject::read(card, plane::Handle::from(self.object.id))
    }

    /// Adds to `request` all that the plane needs to show `content` on `crtc`.
    pub fn show(&self, request: &mut AtomicModeReq, crtc: u32, PlaneContent { framebuffer, state }: PlaneContent) {
        self.was_used.store(true, Relaxed);
        let mut values = vec![
            ("FB_ID", framebuffer.into()),
            ("CRTC_ID", crtc.into()),
            ("rotation", state.rotation),
            ("alpha", OPAQUE),
        ];
        values.extend(SOURCE.into_iter().zip(state.source));
        values.extend(DESTINATION.into_iter().zip(state.destination));
        if state.colours != COLOURS_UNSET {
            values.extend(COLOURS.into_iter().zip(state.colours));
        }
        self.object.set(request, &values);
    }

    /// Adds to `request` that the plane shows nothing. Its rotation is reset too, because that would outlive paneld,
    /// and break a program that does not know of the property.
    pub fn hide(&self, request: &mut AtomicModeReq) {
        if self.was_used.load(Relaxed) {
            self.object.set(request, &[("FB_ID", 0), ("CRTC_ID", 0), ("rotation", UPRIGHT)]);
        }
    }
}
