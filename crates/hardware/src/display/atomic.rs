//! Builds and commits the requests of atomic KMS, in which a whole change is applied, or tested, at once.

use std::io;
use std::os::fd::AsFd;

use drm::control::atomic::AtomicModeReq;
use drm::control::{AtomicCommitFlags, Device as _, Mode, PlaneType, connector, crtc};

use super::card::{Card, uninterrupted};
use super::framebuffer::Buffer;
use super::object::KmsObject;
use super::plane::{KmsPlane, PlaneContent};
use super::plane_state::PlaneState;
use crate::device::{Context, DeviceError, Result};

/// Whether a plane can serve the output's CRTC. The best comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Usage {
    OnThisCrtc,
    Free,
    Unavailable,
}

/// Returns the best of `primaries`, which are in the card's order.
///
/// tidss and R-Car let any primary plane go on any CRTC, but the Nth is meant for the Nth CRTC. Only a plane that
/// already shows a picture on this CRTC is preferred to that one, because moving the picture would be seen.
fn choose_primary<T: Copy>(primaries: &[(T, Usage)], crtc_index: Option<usize>) -> Option<T> {
    let usable = primaries.iter().enumerate().filter(|(_, (_, usage))| *usage != Usage::Unavailable);
    let (_, &(plane, _)) = usable.min_by_key(|&(index, &(_, usage))| (usage, Some(index) != crtc_index))?;
    Some(plane)
}

/// The KMS objects of one output.
pub struct Atomic {
    connector: KmsObject,
    crtc: KmsObject,
    pub primary: KmsPlane,
    /// The other planes that can go on this CRTC, and any that an earlier program left there.
    other_planes: Vec<KmsPlane>,
    /// The other connectors that an earlier program left on this CRTC. Each modeset takes them off it.
    other_connectors: Vec<KmsObject>,
}

impl Atomic {
    pub fn new(card: &Card, connector: connector::Handle, crtc: crtc::Handle) -> Result<Self> {
        let resources = card.resource_handles().cannot("list the card's resources")?;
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

        let mut other_connectors = Vec::new();
        for &handle in resources.connectors().iter().filter(|&&other| other != connector) {
            let other = KmsObject::read(card, handle)?;
            if other.value("CRTC_ID") == Some(u32::from(crtc).into()) {
                other_connectors.push(other);
            }
        }
        Ok(Self {
            connector: KmsObject::read(card, connector)?,
            crtc: KmsObject::read(card, crtc)?,
            primary,
            other_planes: planes.into_iter().map(|(plane, _)| plane).collect(),
            other_connectors,
        })
    }

    /// Returns the planes that lie over the primary one, and are not the cursor's.
    pub fn overlays(&self) -> impl Iterator<Item = &KmsPlane> {
        let is_above = |plane: &KmsPlane| plane.stacking_order() > self.primary.stacking_order();
        self.other_planes.iter().filter(move |plane| plane.is(PlaneType::Overlay) && is_above(plane))
    }

    /// Returns the one or two planes that show `buffer`, from the bottom up. A canvas is shown in `canvas_state`.
    fn planes_for(&self, buffer: &Buffer, canvas_state: PlaneState) -> impl Iterator<Item = (&KmsPlane, PlaneContent)> {
        let state = buffer.view.as_ref().map_or(canvas_state, |view| view.state);
        let overlay = self.other_planes.iter().find(|plane| plane.id() == state.plane);
        let top = (overlay.unwrap_or(&self.primary), PlaneContent { framebuffer: buffer.id, state });
        let beneath = match (overlay, &buffer.view) {
            (Some(_), Some(view)) => {
                Some((&self.primary, PlaneContent { framebuffer: view.beneath.id, state: canvas_state }))
            }
            _ => None,
        };
        beneath.into_iter().chain([top])
    }

    /// Returns a request that shows `buffer`. It hides every other plane, and clears any colour table that was left.
    pub fn request_showing(&self, buffer: &Buffer, canvas_state: PlaneState) -> AtomicModeReq {
        let mut request = AtomicModeReq::new();
        for plane in &self.other_planes {
            plane.hide(&mut request);
        }
        for (plane, content) in self.planes_for(buffer, canvas_state) {
            plane.show(&mut request, self.crtc.id.get(), content);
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
        // The CRTC keeps its own reference to the blob.
        let _ = card.destroy_property_blob(blob);
        result
    }

    /// Switches the CRTC off, and takes the connector and the planes off it.
    pub fn disable(&self, card: &Card) -> io::Result<()> {
        let mut request = AtomicModeReq::new();
        for plane in self.other_planes.iter().chain([&self.primary]) {
            plane.hide(&mut request);
        }
        self.route(&mut request, 0, 0);
        commit(card, &request, AtomicCommitFlags::ALLOW_MODESET)
    }

    /// Flips to `buffer` on planes that are already set up for it. This allocates nothing, so it suits a real-time
    /// thread.
    pub fn swap_framebuffers(&self, card: &Card, buffer: &Buffer, flags: AtomicCommitFlags) -> io::Result<()> {
        let mut objects = [0; 2];
        let mut properties = [0; 2];
        let mut values = [0; 2];
        let mut count = 0;
        for (plane, content) in self.planes_for(buffer, PlaneState::default()) {
            objects[count] = plane.id();
            properties[count] = plane.framebuffer_property().ok_or(io::ErrorKind::Unsupported)?;
            values[count] = content.framebuffer.into();
            count += 1;
        }
        uninterrupted(|| {
            let objects = &mut objects[..count];
            let properties_per_object = &mut [1; 2][..count];
            drm_ffi::mode::atomic_commit(
                card.as_fd(),
                flags.bits(),
                objects,
                properties_per_object,
                &mut properties,
                &mut values,
            )
        })
    }

    /// Adds to `request` that the connector is on `crtc`, in the mode of `mode_blob`. Zeros switch it off.
    fn route(&self, request: &mut AtomicModeReq, crtc: u64, mode_blob: u64) {
        self.connector.set(request, &[("CRTC_ID", crtc)]);
        self.crtc.set(request, &[("MODE_ID", mode_blob), ("ACTIVE", (mode_blob != 0).into())]);
        for other in &self.other_connectors {
            other.set(request, &[("CRTC_ID", 0)]);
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
