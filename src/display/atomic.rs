//! The requests of atomic KMS, in which a whole change is applied, or tested, at once.

use std::io;
use std::os::fd::AsFd;

use drm::control::atomic::AtomicModeReq;
use drm::control::{
    AtomicCommitFlags, Device as _, Mode, PlaneType, RawResourceHandle, ResourceHandle, connector, crtc, framebuffer,
    plane,
};

use super::card::{Card, Properties, uninterrupted};
use crate::hw::{Context, DeviceError, Result};
use crate::pixels::{Rotation, Size};

struct Object {
    id: RawResourceHandle,
    properties: Properties,
}

impl Object {
    fn read(card: &Card, handle: impl ResourceHandle) -> Result<Self> {
        Ok(Self { id: handle.into(), properties: card.properties(handle)? })
    }

    fn value(&self, name: &str) -> Option<u64> {
        self.properties.get(name).map(|&(_, value)| value)
    }

    /// Sets those of `values` that the object has.
    fn set(&self, request: &mut AtomicModeReq, values: &[(&str, u64)]) {
        for &(name, value) in values {
            if let Some(&(property, _)) = self.properties.get(name) {
                request.add_raw_property(self.id, property, value);
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Usage {
    OnThisCrtc,
    Free,
    Unavailable,
}

/// tidss and R-Car let any primary plane go on any CRTC, but the Nth is the Nth CRTC's own. Only one
/// that shows a picture there already comes before it, since moving that would be seen.
fn choose_primary<T: Copy>(primaries: &[(T, Usage)], crtc_index: Option<usize>) -> Option<T> {
    let usable = primaries.iter().enumerate().filter(|(_, (_, usage))| *usage != Usage::Unavailable);
    usable.min_by_key(|&(index, &(_, usage))| (usage, Some(index) != crtc_index)).map(|(_, &(plane, _))| plane)
}

pub struct Atomic {
    connector: Object,
    crtc: Object,
    primary: Object,
    /// Other planes and connectors that an earlier program left on this CRTC.
    stray_planes: Vec<Object>,
    stray_connectors: Vec<Object>,
}

impl Atomic {
    pub fn new(card: &Card, connector: connector::Handle, crtc: crtc::Handle) -> Result<Self> {
        let resources = card.resource_handles().cannot("list the card's resources")?;
        let crtc_id = Some(u32::from(crtc).into());
        let (mut planes, mut primaries) = (Vec::new(), Vec::new());
        for handle in card.plane_handles().cannot("list the card's planes")? {
            let info: plane::Info = card.get_plane(handle).cannot("read a plane")?;
            let plane = Object::read(card, handle)?;
            if plane.value("type") == Some(PlaneType::Primary as u64) {
                let fits = resources.filter_crtcs(info.possible_crtcs()).contains(&crtc);
                let usage = match info.crtc() {
                    Some(user) if user == crtc => Usage::OnThisCrtc,
                    None if fits => Usage::Free,
                    _ => Usage::Unavailable,
                };
                primaries.push((planes.len(), usage));
            }
            planes.push(plane);
        }
        let crtc_index = resources.crtcs().iter().position(|&listed| listed == crtc);
        let chosen = choose_primary(&primaries, crtc_index);
        let primary = planes.remove(chosen.ok_or_else(|| DeviceError::failed("the CRTC has no primary plane"))?);
        planes.retain(|plane| plane.value("CRTC_ID") == crtc_id);
        let others = resources.connectors().iter().filter(|&&other| other != connector);
        let mut stray_connectors = others.map(|&other| Object::read(card, other)).collect::<Result<Vec<_>>>()?;
        stray_connectors.retain(|other| other.value("CRTC_ID") == crtc_id);
        Ok(Self {
            connector: Object::read(card, connector)?,
            crtc: Object::read(card, crtc)?,
            primary,
            stray_planes: planes,
            stray_connectors,
        })
    }

    /// The CRTC itself tells only of its own primary plane.
    pub fn visible(&self, card: &Card) -> Result<Option<framebuffer::Handle>> {
        Ok(card.get_plane(self.primary.id.into()).cannot("read the plane")?.framebuffer())
    }

    pub fn can_rotate(&self) -> bool {
        self.primary.value("rotation").is_some()
    }

    /// Puts `framebuffer` on the whole screen, with nothing left over it and no colour changed.
    pub fn show(&self, framebuffer: u32, screen: Size, rotation: Rotation) -> AtomicModeReq {
        let mut request = self.without_stray_planes();
        let source = rotation.turn(screen);
        // DRM's angles run anticlockwise.
        let angle = match rotation {
            Rotation::None => drm_ffi::DRM_MODE_ROTATE_0,
            Rotation::Right => drm_ffi::DRM_MODE_ROTATE_270,
            Rotation::Half => drm_ffi::DRM_MODE_ROTATE_180,
            Rotation::Left => drm_ffi::DRM_MODE_ROTATE_90,
        };
        self.primary.set(
            &mut request,
            &[
                ("FB_ID", framebuffer.into()),
                ("CRTC_ID", self.crtc.id.get().into()),
                ("SRC_X", 0),
                ("SRC_Y", 0),
                ("SRC_W", u64::from(source.width) << 16),
                ("SRC_H", u64::from(source.height) << 16),
                ("CRTC_X", 0),
                ("CRTC_Y", 0),
                ("CRTC_W", screen.width.into()),
                ("CRTC_H", screen.height.into()),
                ("rotation", angle.into()),
                ("alpha", 0xffff),
            ],
        );
        for table in ["DEGAMMA_LUT", "CTM", "GAMMA_LUT"] {
            if self.crtc.value(table).is_some_and(|blob| blob != 0) {
                self.crtc.set(&mut request, &[(table, 0)]);
            }
        }
        request
    }

    /// Commits `request` with the CRTC on in `mode`.
    pub fn enable(
        &self,
        card: &Card,
        mut request: AtomicModeReq,
        mode: &Mode,
        flags: AtomicCommitFlags,
    ) -> io::Result<()> {
        let blob = card.create_property_blob(mode)?.into();
        self.route(&mut request, self.crtc.id.get().into(), blob);
        let result = commit(card, &request, flags | AtomicCommitFlags::ALLOW_MODESET);
        // The CRTC keeps its own reference.
        let _ = card.destroy_property_blob(blob);
        result
    }

    pub fn disable(&self, card: &Card) -> io::Result<()> {
        let mut request = self.without_stray_planes();
        // A rotation would outlive paneld, and trip up a program that does not know of it.
        self.primary
            .set(&mut request, &[("FB_ID", 0), ("CRTC_ID", 0), ("rotation", drm_ffi::DRM_MODE_ROTATE_0.into())]);
        self.route(&mut request, 0, 0);
        commit(card, &request, AtomicCommitFlags::ALLOW_MODESET)
    }

    /// Changes only the framebuffer, and allocates nothing.
    pub fn swap(&self, card: &Card, framebuffer: u32, flags: AtomicCommitFlags) -> io::Result<()> {
        let &(property, _) = self.primary.properties.get("FB_ID").ok_or(io::ErrorKind::Unsupported)?;
        uninterrupted(|| {
            let (mut objects, mut counts) = ([self.primary.id.get()], [1]);
            drm_ffi::mode::atomic_commit(
                card.as_fd(),
                flags.bits(),
                &mut objects,
                &mut counts,
                &mut [property.into()],
                &mut [framebuffer.into()],
            )
        })
    }

    fn route(&self, request: &mut AtomicModeReq, crtc: u64, mode: u64) {
        self.connector.set(request, &[("CRTC_ID", crtc)]);
        self.crtc.set(request, &[("MODE_ID", mode), ("ACTIVE", (mode != 0).into())]);
        for stray in &self.stray_connectors {
            stray.set(request, &[("CRTC_ID", 0)]);
        }
    }

    fn without_stray_planes(&self) -> AtomicModeReq {
        let mut request = AtomicModeReq::new();
        for stray in &self.stray_planes {
            stray.set(&mut request, &[("FB_ID", 0), ("CRTC_ID", 0)]);
        }
        request
    }
}

pub fn commit(card: &Card, request: &AtomicModeReq, flags: AtomicCommitFlags) -> io::Result<()> {
    uninterrupted(|| card.atomic_commit(flags, request.clone()))
}

#[cfg(test)]
mod tests {
    use super::Usage::{Free, OnThisCrtc, Unavailable};

    #[test]
    fn of_several_primary_planes_the_crtcs_own_is_taken_unless_another_is_on_screen() {
        for (usages, crtc, expected) in [
            ([Free, Free, Free], 0, Some('a')),
            ([Free, Free, Free], 1, Some('b')),
            ([Free, Free, OnThisCrtc], 0, Some('c')),
            ([OnThisCrtc, OnThisCrtc, Free], 1, Some('b')),
            ([Unavailable, Unavailable, Free], 1, Some('c')),
            ([Unavailable; 3], 0, None),
        ] {
            let primaries: Vec<_> = ('a'..).zip(usages).collect();
            assert_eq!(super::choose_primary(&primaries, Some(crtc)), expected);
        }
    }
}
