//! The modeset of legacy KMS, which changes only what it is told to.

use std::io;

use drm::control::{Device as _, Mode, connector, crtc, from_u32};
use drm::{ClientCapability, Device as _};

use super::card::{Card, uninterrupted};

pub fn start(
    card: &Card,
    crtc: crtc::Handle,
    connector: connector::Handle,
    mode: Mode,
    framebuffer: u32,
) -> io::Result<()> {
    // An old driver may have none of this to tidy. If it matters, the modeset fails and says so.
    let _ = tidy_planes(card, crtc);
    uninterrupted(|| card.set_crtc(crtc, from_u32(framebuffer), (0, 0), &[connector], Some(mode)))
}

/// Undoes a cursor, an overlay or a rotation that an earlier program left.
fn tidy_planes(card: &Card, crtc: crtc::Handle) -> io::Result<()> {
    card.set_client_capability(ClientCapability::UniversalPlanes, true)?;
    for plane in card.plane_handles()? {
        match card.get_plane(plane)?.crtc() {
            Some(other) if other != crtc => continue,
            Some(_) => drop(card.set_plane(plane, crtc, None, 0, (0, 0, 0, 0), (0, 0, 0, 0))),
            None => {}
        }
        let upright = drm_ffi::DRM_MODE_ROTATE_0.into();
        if let Some(&(rotation, angle)) = card.properties(plane).map_err(io::Error::other)?.get("rotation")
            && angle != upright
        {
            card.set_property(plane, rotation, upright)?;
        }
    }
    Ok(())
}
