//! Sizes, rectangles, affine maps, rotations by quarter turns, and colour depths.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    pub width: u32,
    pub height: u32,
}

impl Size {
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    pub fn area(self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    /// Returns the rectangle of this size at the origin.
    pub fn rect(self) -> Rect {
        Rect::new(0, 0, self.width.into(), self.height.into())
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// A rectangle that excludes its right and bottom edges. The edges are 64-bit, so that no sum of a client's 32-bit
/// figures overflows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rect {
    pub left: i64,
    pub top: i64,
    pub right: i64,
    pub bottom: i64,
}

impl Rect {
    pub const fn new(left: i64, top: i64, width: i64, height: i64) -> Self {
        Self { left, top, right: left + width, bottom: top + height }
    }

    pub fn is_empty(self) -> bool {
        self.right <= self.left || self.bottom <= self.top
    }

    pub fn size(self) -> Size {
        let length = |from: i64, to: i64| (to - from).clamp(0, u32::MAX.into()) as u32;
        Size::new(length(self.left, self.right), length(self.top, self.bottom))
    }

    pub fn moved(self, x: i64, y: i64) -> Self {
        Self { left: self.left + x, top: self.top + y, right: self.right + x, bottom: self.bottom + y }
    }

    /// Returns the intersection, which may be empty.
    pub fn clip(self, to: Self) -> Self {
        Self {
            left: self.left.max(to.left),
            top: self.top.max(to.top),
            right: self.right.min(to.right),
            bottom: self.bottom.min(to.bottom),
        }
    }

    /// Returns the smallest rectangle that covers both.
    pub fn join(self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => self,
            _ => Self {
                left: self.left.min(other.left),
                top: self.top.min(other.top),
                right: self.right.max(other.right),
                bottom: self.bottom.max(other.bottom),
            },
        }
    }

    pub fn contains(self, (x, y): (f64, f64)) -> bool {
        (self.left as f64..self.right as f64).contains(&x) && (self.top as f64..self.bottom as f64).contains(&y)
    }

    /// Whether all of `other` is inside this rectangle.
    pub fn covers(self, other: Self) -> bool {
        other.is_empty() || self.clip(other) == other
    }
}

/// An affine map `[a, b, c, d, e, f]`, which takes (x, y) to (ax + by + c, dx + ey + f).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Affine(pub [f64; 6]);

impl Affine {
    pub fn apply(self, (x, y): (f64, f64)) -> (f64, f64) {
        let [a, b, c, d, e, f] = self.0;
        (a * x + b * y + c, d * x + e * y + f)
    }

    /// Returns the map that applies `self` and then `next`.
    pub fn then(self, next: Self) -> Self {
        let [a, b, c, d, e, f] = self.0;
        let [g, h, _, j, k, _] = next.0;
        let (x_offset, y_offset) = next.apply((c, f));
        Self([g * a + h * d, g * b + h * e, x_offset, j * a + k * d, j * b + k * e, y_offset])
    }
}

/// A clockwise rotation. Each discriminant is the angle in degrees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub enum Rotation {
    #[default]
    None = 0,
    Right = 90,
    Half = 180,
    Left = 270,
}

impl Rotation {
    pub const ALL: [Self; 4] = [Self::None, Self::Right, Self::Half, Self::Left];

    pub fn rotate_size(self, size: Size) -> Size {
        match self {
            Self::None | Self::Half => size,
            Self::Right | Self::Left => Size::new(size.height, size.width),
        }
    }

    pub fn inverse(self) -> Self {
        match self {
            Self::Right => Self::Left,
            Self::Left => Self::Right,
            other => other,
        }
    }

    /// Returns the map that does for points what [`Self::rotate_rect`] does for rectangles.
    pub fn as_affine(self, whole: Size) -> Affine {
        let width = f64::from(whole.width);
        let height = f64::from(whole.height);
        Affine(match self {
            Self::None => [1.0, 0.0, 0.0, 0.0, 1.0, 0.0],
            Self::Right => [0.0, -1.0, height, 1.0, 0.0, 0.0],
            Self::Half => [-1.0, 0.0, width, 0.0, -1.0, height],
            Self::Left => [0.0, 1.0, 0.0, -1.0, 0.0, width],
        })
    }

    /// Returns where `rect`, in a picture of size `whole`, lies once that picture is rotated.
    pub fn rotate_rect(self, rect: Rect, whole: Size) -> Rect {
        let width = i64::from(whole.width);
        let height = i64::from(whole.height);
        let Rect { left, top, right, bottom } = rect;
        match self {
            Self::None => rect,
            Self::Right => Rect { left: height - bottom, top: left, right: height - top, bottom: right },
            Self::Half => Rect { left: width - right, top: height - bottom, right: width - left, bottom: height - top },
            Self::Left => Rect { left: top, top: width - right, right: bottom, bottom: width - left },
        }
    }
}

impl TryFrom<u32> for Rotation {
    type Error = &'static str;

    fn try_from(degrees: u32) -> Result<Self, Self::Error> {
        Self::ALL.into_iter().find(|&rotation| rotation as u32 == degrees).ok_or("expected 0, 90, 180 or 270")
    }
}

impl From<Rotation> for u32 {
    fn from(rotation: Rotation) -> Self {
        rotation as u32
    }
}

/// The bits per colour of a framebuffer, which is XRGB8888 or XRGB2101010.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub enum Depth {
    #[default]
    Eight = 8,
    Ten = 10,
}

impl TryFrom<u32> for Depth {
    type Error = &'static str;

    fn try_from(bits: u32) -> Result<Self, Self::Error> {
        [Self::Eight, Self::Ten].into_iter().find(|&depth| depth as u32 == bits).ok_or("expected 8 or 10")
    }
}

impl From<Depth> for u32 {
    fn from(depth: Depth) -> Self {
        depth as u32
    }
}
