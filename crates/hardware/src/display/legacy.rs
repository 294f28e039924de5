//! The modeset of legacy KMS, for drivers without the atomic interface.
//!
//! It changes only what it names, so whatever an earlier program left on the planes must be undone first.

use std::io;

use drm::control::{Device as _, Mode, connector, crtc, from_u32};
use drm::{ClientCapability, Device as _};

use super::card::{Card, uninterrupted};

/// Switches `crtc` on, and returns once it shows `framebuffer`.
pub fn start(
    card: &Card,
    crtc: crtc::Handle,
    connector: connector::Handle,
    mode: Mode,
    framebuffer: u32,
) -> io::Result<()> {
    // An old driver may lack the calls that this needs. If it matters, the modeset fails and says so.
    let _ = reset_planes(card, crtc);
    uninterrupted(|| card.set_crtc(crtc, from_u32(framebuffer), (0, 0), &[connector], Some(mode)))
}

/// Undoes a cursor, an overlay or a rotation that an earlier program left.
fn reset_planes(card: &Card, crtc: crtc::Handle) -> io::Result<()> {
    card.set_client_capability(ClientCapability::UniversalPlanes, true)?;
    for plane in card.plane_handles()? {
        match card.get_plane(plane)?.crtc() {
            Some(other) if other != crtc => continue,
            Some(_) => {
                // A driver may refuse to switch its primary plane off, which the modeset replaces anyway.
                let _ = card.set_plane(plane, crtc, None, 0, (0, 0, 0, 0), (0, 0, 0, 0));
            }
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
