//! The requests of atomic KMS, in which a whole change is applied, or tested, at once.

use std::io;
use std::os::fd::AsFd;

use drm::control::atomic::AtomicModeReq;
use drm::control::{AtomicCommitFlags, Device as _, Mode, PlaneType, connector, crtc};

use super::card::{Card, uninterrupted};
use super::framebuffer::Buffer;
use super::object::{KmsObject, KmsPlane};
use super::plane_state::PlaneState;
use crate::device::{Context, DeviceError, Result};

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
    connector: KmsObject,
    crtc: KmsObject,
    pub primary: KmsPlane,
    /// Those that can go on this CRTC, and any other plane that an earlier program left there.
    pub others: Vec<KmsPlane>,
    stray_connectors: Vec<KmsObject>,
}

impl Atomic {
    pub fn new(card: &Card, connector: connector::Handle, crtc: crtc::Handle) -> Result<Self> {
        let resources = card.resource_handles().cannot("list the card's resources")?;
        let crtc_id = Some(u32::from(crtc).into());
        let mut planes = Vec::new();
        for handle in card.plane_handles().cannot("list the card's planes")? {
            let info = card.get_plane(handle).cannot("read a plane")?;
            let usage = match info.crtc() {
                Some(user) if user == crtc => Usage::OnThisCrtc,
                None if resources.filter_crtcs(info.possible_crtcs()).contains(&crtc) => Usage::Free,
                _ => Usage::Unavailable,
            };
            planes.push((KmsPlane::read(card, &info)?, usage));
        }
        let primaries = planes.iter().enumerate().filter(|(_, (plane, _))| plane.is(PlaneType::Primary));
        let primaries = Vec::from_iter(primaries.map(|(index, &(_, usage))| (index, usage)));
        let crtc_index = resources.crtcs().iter().position(|&listed| listed == crtc);
        let chosen = choose_primary(&primaries, crtc_index);
        let (primary, _) = planes.remove(chosen.ok_or_else(|| DeviceError::failed("the CRTC has no primary plane"))?);
        planes.retain(|&(_, usage)| usage != Usage::Unavailable);
        let others = resources.connectors().iter().filter(|&&other| other != connector);
        let mut stray_connectors = others.map(|&other| KmsObject::read(card, other)).collect::<Result<Vec<_>>>()?;
        stray_connectors.retain(|other| other.value("CRTC_ID") == crtc_id);
        Ok(Self {
            connector: KmsObject::read(card, connector)?,
            crtc: KmsObject::read(card, crtc)?,
            primary,
            others: planes.into_iter().map(|(plane, _)| plane).collect(),
            stray_connectors,
        })
    }

    /// The planes that lie over the primary one, and are not the cursor's.
    pub fn overlays(&self) -> impl Iterator<Item = &KmsPlane> {
        self.others.iter().filter(|plane| plane.is(PlaneType::Overlay) && plane.depth() > self.primary.depth())
    }

    /// The planes that `buffer` takes, each with its framebuffer and its view. `whole` is a canvas's.
    fn uses<'a>(
        &'a self,
        buffer: &'a Buffer,
        whole: PlaneState,
    ) -> impl Iterator<Item = (&'a KmsPlane, u32, PlaneState)> {
        let (view, beneath) = buffer.view.as_ref().map_or((whole, None), |(view, beneath)| (*view, Some(beneath)));
        let overlay = self.others.iter().find(|plane| plane.id() == view.plane);
        let beneath = overlay.and(beneath).map(|beneath| (&self.primary, beneath.id, whole));
        beneath.into_iter().chain([(overlay.unwrap_or(&self.primary), buffer.id, view)])
    }

    /// Puts `buffer` on the screen, with nothing left over it and no colour changed.
    pub fn show(&self, buffer: &Buffer, whole: PlaneState) -> AtomicModeReq {
        let mut request = AtomicModeReq::new();
        self.others.iter().for_each(|plane| plane.hide(&mut request));
        for (plane, framebuffer, view) in self.uses(buffer, whole) {
            plane.show(&mut request, self.crtc.id.get(), framebuffer, view);
        }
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
        let mut request = AtomicModeReq::new();
        self.others.iter().chain([&self.primary]).for_each(|plane| plane.hide(&mut request));
        self.route(&mut request, 0, 0);
        commit(card, &request, AtomicCommitFlags::ALLOW_MODESET)
    }

    /// Changes only the framebuffers, and allocates nothing.
    pub fn swap(&self, card: &Card, buffer: &Buffer, flags: AtomicCommitFlags) -> io::Result<()> {
        let (mut objects, mut properties, mut values, mut count) = ([0; 2], [0; 2], [0; 2], 0);
        for (plane, framebuffer, _) in self.uses(buffer, PlaneState::default()) {
            let property = plane.framebuffer_property().ok_or(io::ErrorKind::Unsupported)?;
            (objects[count], properties[count], values[count]) = (plane.id(), property, framebuffer.into());
            count += 1;
        }
        uninterrupted(|| {
            let (objects, counts) = (&mut objects[..count], &mut [1; 2][..count]);
            drm_ffi::mode::atomic_commit(card.as_fd(), flags.bits(), objects, counts, &mut properties, &mut values)
        })
    }

    fn route(&self, request: &mut AtomicModeReq, crtc: u64, mode: u64) {
        self.connector.set(request, &[("CRTC_ID", crtc)]);
        self.crtc.set(request, &[("MODE_ID", mode), ("ACTIVE", (mode != 0).into())]);
        for stray in &self.stray_connectors {
            stray.set(request, &[("CRTC_ID", 0)]);
        }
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
