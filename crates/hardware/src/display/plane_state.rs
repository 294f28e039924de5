//! The values of a plane's properties, which say how it shows a framebuffer.

/// `SRC_X` and its like are 16.16 fixed-point numbers. This is one pixel in that form.
pub(super) const FIXED_POINT_ONE: f64 = 65536.0;

/// A plane, and the values of its properties, in the form that the kernel takes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PlaneState {
    /// The plane's object ID.
    pub plane: u32,
    /// `SRC_X`, `SRC_Y`, `SRC_W` and `SRC_H`, in 65536ths of the framebuffer's pixels.
    pub source: [u64; 4],
    /// `CRTC_X`, `CRTC_Y`, `CRTC_W` and `CRTC_H`, in the screen's pixels.
    pub destination: [u64; 4],
    /// One of the `DRM_MODE_ROTATE_*` flags.
    pub rotation: u64,
    /// `COLOR_ENCODING` and `COLOR_RANGE`.
    pub colours: [u64; 2],
}
