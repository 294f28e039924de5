//! The state of a plane.

/// A plane, and the values of its properties.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PlaneState {
    pub plane: u32,
    /// Left, top, width and height, in 65536ths of the buffer's pixels, and then in the screen's.
    pub source: [u64; 4],
    pub screen: [u64; 4],
    pub angle: u64,
    /// The matrix and the range.
    pub colours: [u64; 2],
}
