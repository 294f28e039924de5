//! Rectangles of 32-bit pixels, and copying between them with rotation and a change of depth.
//!
//! A pixel is XRGB8888 or XRGB2101010. Nothing here does I/O, or knows where the memory comes from.

mod blit;
pub mod fingerprint;
#[cfg(test)]
mod tests;
mod vector;
pub mod yuv;

pub use blit::{Image, RenderTarget};

/// Makes an XRGB2101010 pixel from three values of 0 to 1023.
pub const fn rgb10(red: u32, green: u32, blue: u32) -> u32 {
    red << 20 | green << 10 | blue
}

/// Converts XRGB8888 to XRGB2101010. Each colour's top two bits repeat at its bottom, so that white stays white.
#[inline]
pub const fn widen(pixel: u32) -> u32 {
    let high = (pixel & 0xff_0000) << 6 | (pixel & 0xff00) << 4 | (pixel & 0xff) << 2;
    high | (high >> 8 & rgb10(3, 3, 3))
}

/// Converts XRGB2101010 to XRGB8888.
#[inline]
pub const fn narrow(pixel: u32) -> u32 {
    pixel >> 6 & 0xff_0000 | pixel >> 4 & 0xff00 | pixel >> 2 & 0xff
}
