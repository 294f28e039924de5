//! The objects of atomic KMS, and their properties by name.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use drm::control::atomic::AtomicModeReq;
use drm::control::{Device as _, PlaneType, RawResourceHandle, ResourceHandle, plane};
use paneld_base::geometry::Rotation;
use paneld_graphics::drawing::fit::{Crop, Placement};
use paneld_graphics::pixels::yuv::{SampleRange, YuvEncoding, YuvMatrix};
use paneld_protocol::relay::DrmFormat;

use super::card::{Card, Properties};
use super::plane_state::PlaneState;
use super::planes;
use crate::device::Result;

const SOURCE: [&str; 4] = ["SRC_X", "SRC_Y", "SRC_W", "SRC_H"];
const SCREEN: [&str; 4] = ["CRTC_X", "CRTC_Y", "CRTC_W", "CRTC_H"];
const COLOURS: [&str; 2] = ["COLOR_ENCODING", "COLOR_RANGE"];
const UPRIGHT: u64 = drm_ffi::DRM_MODE_ROTATE_0 as u64;
/// Stands for the colours of RGB, which leaves those properties alone: a plane may lack any one value.
const UNSET: [u64; 2] = [u64::MAX; 2];

pub struct KmsObject {
    pub id: RawResourceHandle,
    properties: Properties,
}

impl KmsObject {
    pub fn read(card: &Card, handle: impl ResourceHandle) -> Result<Self> {
        Ok(Self { id: handle.into(), properties: card.properties(handle)? })
    }

    /// As it was when the object was read.
    pub fn value(&self, name: &str) -> Option<u64> {
        self.properties.get(name).map(|&(_, value)| value)
    }

    /// Sets those of `values` that the object has.
    pub fn set(&self, request: &mut AtomicModeReq, values: &[(&str, u64)]) {
        for &(name, value) in values {
            if let Some(&(property, _)) = self.properties.get(name) {
                request.add_raw_property(self.id, property, value);
            }
        }
    }
}

pub struct KmsPlane {
    object: KmsObject,
    pub formats: Vec<DrmFormat>,
    /// Planes that nobody has used are left out of every request.
    was_used: AtomicBool,
}

impl KmsPlane {
    pub fn read(card: &Card, info: &plane::Info) -> Result<Self> {
        let object = KmsObject::read(card, info.handle())?;
        let blob = object.value("IN_FORMATS").and_then(|blob| card.get_property_blob(blob).ok());
        let was_used = info.crtc().is_some().into();
        Ok(Self { formats: planes::formats(info.formats(), blob.as_deref()), object, was_used })
    }

    pub fn id(&self) -> u32 {
        self.object.id.get()
    }

    pub fn is(&self, kind: PlaneType) -> bool {
        self.object.value("type") == Some(kind as u64)
    }

    /// A higher one covers a lower one. The kernel breaks a tie by their numbers, and has the primary lowest without `zpos`.
    pub fn depth(&self) -> (u64, u32) {
        self.object.value("zpos").map_or((u64::from(!self.is(PlaneType::Primary)), 0), |zpos| (zpos, self.id()))
    }

    pub fn can_rotate(&self) -> bool {
        self.object.value("rotation").is_some()
    }

    pub fn framebuffer_property(&self) -> Option<u32> {
        self.object.properties.get("FB_ID").map(|&(property, _)| property.into())
    }

    /// `placement.to` is on the screen as the CRTC has it. None if the plane lacks a property for it.
    pub fn view(&self, placement: Placement, rotation: Rotation, colours: Option<YuvEncoding>) -> Option<PlaneState> {
        let (Crop { left, top, width, height }, to) = (placement.crop, placement.to);
        // DRM's angles run anticlockwise.
        let angle = match rotation {
            Rotation::None => drm_ffi::DRM_MODE_ROTATE_0,
            Rotation::Right => drm_ffi::DRM_MODE_ROTATE_270,
            Rotation::Half => drm_ffi::DRM_MODE_ROTATE_180,
            Rotation::Left => drm_ffi::DRM_MODE_ROTATE_90,
        };
        let values = colours.map_or(UNSET, |YuvEncoding { matrix, range }| {
            let matrix = match matrix {
                YuvMatrix::Bt601 => 0,
                YuvMatrix::Bt709 => 1,
                YuvMatrix::Bt2020 => 2,
            };
            [matrix, u64::from(range == SampleRange::Full)]
        });
        // A plane that cannot be told is taken to do the kernel's default: BT.601, limited.
        let has_colours =
            COLOURS.iter().zip(values).all(|(name, value)| self.object.value(name).is_some() || value == 0);
        ((has_colours || colours.is_none()) && (rotation == Rotation::None || self.can_rotate())).then(|| PlaneState {
            plane: self.id(),
            source: [left, top, width, height].map(|pixels| (pixels * 65536.0) as u64),
            screen: [to.left as u64, to.top as u64, to.size().width.into(), to.size().height.into()],
            angle: angle.into(),
            colours: values,
        })
    }

    /// What it shows at present.
    pub fn visible(&self, card: &Card) -> Result<Option<(u32, PlaneState)>> {
        let now = KmsObject::read(card, plane::Handle::from(self.object.id))?;
        let value = |name| now.value(name).unwrap_or_default();
        let view = PlaneState {
            plane: self.id(),
            source: SOURCE.map(value),
            screen: SCREEN.map(value),
            angle: now.value("rotation").unwrap_or(UPRIGHT),
            colours: UNSET,
        };
        Ok((value("FB_ID") != 0).then(|| (value("FB_ID") as u32, view)))
    }

    /// The opposite of [`Self::view`]. A view that was found on screen has the colours that the plane has now.
    pub fn colours(&self, card: &Card, view: PlaneState) -> YuvEncoding {
        let now = || KmsObject::read(card, plane::Handle::from(self.object.id)).ok();
        let found = || now().map_or([0; 2], |now| COLOURS.map(|name| now.value(name).unwrap_or(0)));
        let [matrix, range] = if view.colours == UNSET { found() } else { view.colours };
        let matrix = YuvMatrix::ALL.get(matrix as usize).copied().unwrap_or(YuvMatrix::Bt601);
        YuvEncoding { matrix, range: if range == 1 { SampleRange::Full } else { SampleRange::Limited } }
    }

    pub fn show(&self, request: &mut AtomicModeReq, crtc: u32, framebuffer: u32, view: PlaneState) {
        self.was_used.store(true, Relaxed);
        let fixed =
            [("FB_ID", framebuffer.into()), ("CRTC_ID", crtc.into()), ("rotation", view.angle), ("alpha", 0xffff)];
        let geometry = SOURCE.into_iter().zip(view.source).chain(SCREEN.into_iter().zip(view.screen));
        let colours = COLOURS.into_iter().zip(view.colours).filter(|_| view.colours != UNSET);
        self.object.set(request, &Vec::from_iter(fixed.into_iter().chain(geometry).chain(colours)));
    }

    /// A rotation would outlive paneld, and trip up a program that does not know of it.
    pub fn hide(&self, request: &mut AtomicModeReq) {
        if self.was_used.load(Relaxed) {
            self.object.set(request, &[("FB_ID", 0), ("CRTC_ID", 0), ("rotation", UPRIGHT)]);
        }
    }
}
