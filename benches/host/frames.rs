//! Times the copying, rotation and conversion of whole frames, beside memcpy and libyuv.

use std::hint::black_box;

use paneld_base::geometry::{Depth, Rotation, Size};
use paneld_graphics::pixels::{self, Image, RenderTarget};

use crate::milliseconds;
use crate::support::pictures::Bitmap;
use crate::support::video::Chroma;
use crate::support::{self, figure, median};

/// The number of sources, and of targets. Together they are 265 MB, so each has left the cache before it is used again.
const FRAMES: usize = 16;

#[allow(unsafe_code)]
fn libyuv(from: &[u32], to: &mut [u32], size: Size, rotation: Rotation, depth: Depth) {
    #[link(name = "yuv")]
    unsafe extern "C" {
        fn ARGBRotate(from: *const u32, _: u32, to: *mut u32, _: u32, width: u32, height: u32, degrees: u32) -> i32;
        fn ARGBToAR30(from: *const u32, _: u32, to: *mut u32, _: u32, width: u32, height: u32) -> i32;
    }
    assert!(from.len() == to.len());
    assert!(to.len() as u64 == size.area());
    let turned = rotation.rotate_size(size);
    let mut from = from.as_ptr();
    let to = to.as_mut_ptr();
    // SAFETY: both have the size that is stated, and packing may be done in place.
    unsafe {
        if rotation != Rotation::None || depth == Depth::Eight {
            assert_eq!(
                ARGBRotate(from, size.width * 4, to, turned.width * 4, size.width, size.height, rotation as u32),
                0
            );
            from = to;
        }
        if depth == Depth::Ten {
            assert_eq!(ARGBToAR30(from, turned.width * 4, to, turned.width * 4, turned.width, turned.height), 0);
        }
    }
}

/// Times paneld, libyuv and memcpy in rotation, so that a drift in the machine's speed affects them alike.
pub fn copies() {
    let screen = Size::new(1920, 1080);
    let sources = vec![Bitmap::photo(1920, 1080).pixels; FRAMES];
    let mut targets = sources.clone();
    for (what, depth, rotation, target) in [
        ("Full-frame copy", Depth::Eight, Rotation::None, "none"),
        ("Packing to 10 bits", Depth::Ten, Rotation::None, "none"),
        ("Rotation by 90°", Depth::Eight, Rotation::Right, "at most 1"),
        ("Rotation by 180°", Depth::Eight, Rotation::Half, "at most 1"),
        ("Rotation by 270°", Depth::Eight, Rotation::Left, "at most 1"),
        ("Rotation by 90° and packing", Depth::Ten, Rotation::Right, "at most 1"),
    ] {
        let size = rotation.rotate_size(screen);
        let mut times = [vec![], vec![], vec![]];
        for turn in 0..900 {
            let from = &sources[turn % FRAMES];
            let to = black_box(&mut targets[turn % FRAMES]);
            times[turn % 3].push(milliseconds(|| match turn % 3 {
                0 => RenderTarget::new(to, 1920, screen, depth, rotation).blit(
                    Image::packed(from, size, Depth::Eight),
                    0,
                    0,
                ),
                1 => libyuv(from, to, size, rotation, depth),
                _ => to.copy_from_slice(from),
            }));
        }
        // Turn 897 was paneld's last, and 898 libyuv's.
        let colours = |turn: usize| targets[turn % FRAMES].iter().map(|pixel| pixel & ((1 << (3 * depth as u32)) - 1));
        assert!(colours(897).eq(colours(898)), "{what}: the two disagree");
        let [ours, theirs, plain] = times.map(median);
        figure(what, ours, "libyuv", theirs, "ms", target);
        println!("    {:.2} times memcpy", ours / plain);
    }
}

/// Times each conversion in alternation with libyuv's. Both use BT.601 in limited range.
#[allow(unsafe_code)]
pub fn yuv() {
    use pixels::yuv::{YuvEncoding, YuvImage, YuvLayout};
    #[link(name = "yuv")]
    unsafe extern "C" {
        fn NV12ToARGB(
            y: *const u8,
            _: i32,
            uv: *const u8,
            _: i32,
            argb: *mut u32,
            _: i32,
            width: i32,
            height: i32,
        ) -> i32;
        fn I420ToARGB(
            y: *const u8,
            _: i32,
            u: *const u8,
            _: i32,
            v: *const u8,
            _: i32,
            argb: *mut u32,
            _: i32,
            width: i32,
            height: i32,
        ) -> i32;
    }
    let screen = Size::new(1920, 1080);
    let mut buffers = [0; 3].map(|_| vec![1u32; 1920 * 1080]);
    for (what, packing) in [("NV12 to XRGB", YuvLayout::Nv12), ("I420 to XRGB", YuvLayout::I420)] {
        let layout = if packing == YuvLayout::Nv12 { Chroma::Nv12 } else { Chroma::I420 };
        let planes = support::video::Colours::limited(support::video::BT601).planes(&Bitmap::photo(1920, 1080), layout);
        let bytes = planes.concat();
        let mut ours = vec![];
        let mut theirs = vec![];
        let video = YuvImage::packed(&bytes, packing, screen, YuvEncoding::usual_for(Size::default()));
        let [y, u, v] = video.planes.map(|plane| plane.bytes.as_ptr());
        for round in (0..600).step_by(2) {
            let mut target =
                RenderTarget::new(black_box(&mut buffers[round % 3]), 1920, screen, Depth::Eight, Rotation::None);
            ours.push(milliseconds(|| video.draw(screen.rect(), &mut target, 0, 0, &mut Vec::new())));
            let argb = buffers[(round + 1) % 3].as_mut_ptr();
            // SAFETY: each plane and the target have the size that is stated.
            let convert = || unsafe {
                match packing {
                    YuvLayout::Nv12 => NV12ToARGB(y, 1920, u, 1920, argb, 7680, 1920, 1080),
                    YuvLayout::I420 => I420ToARGB(y, 1920, u, 960, v, 960, argb, 7680, 1920, 1080),
                }
            };
            theirs.push(milliseconds(|| assert_eq!(convert(), 0)));
        }
        assert!(buffers[1].iter().zip(&buffers[2]).all(|(&ours, &theirs)| support::video::distance(ours, theirs) <= 4));
        figure(what, median(ours), "libyuv", median(theirs), "ms", "at most 1.25");
    }
}
