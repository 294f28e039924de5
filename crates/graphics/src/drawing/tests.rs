//! Tests composition and the conversion of video against simple references, and the guard against SIGBUS.

use std::fs::File;
use std::os::fd::AsFd;

use nix::sys::memfd::{MFdFlags, memfd_create};
use paneld_base::geometry::{Depth, Rect, Rotation, Size};
use proptest::prelude::*;

use super::compose::{BufferTransform, Composer, Layer, LayerPixels};
use super::fit::{Crop, Placement};
use super::{dmabuf, guard};
use crate::pixels::yuv::{self, YuvEncoding, YuvImage, YuvLayout};
use crate::pixels::{Image, RenderTarget, narrow};

#[allow(dead_code, reason = "the programs' tests use the rest")]
#[path = "../../../../tests/support/pictures.rs"]
mod pictures;
#[allow(dead_code, reason = "the programs' tests use the rest")]
#[path = "../../../../tests/support/video.rs"]
mod video;

const SCREEN: Size = Size::new(90, 60);

/// Returns a pseudo-random number for `index`.
fn scramble(index: u32) -> u32 {
    index.wrapping_mul(0x9e37_79b9).rotate_left(9).wrapping_mul(0x85eb_ca6b)
}

fn rect() -> impl Strategy<Value = Rect> {
    (-10..85i64, -10..55i64, 1..100i64, 1..70i64)
        .prop_map(|(left, top, width, height)| Rect::new(left, top, width, height))
}

/// Generates a layer's place on screen, its own size if it is scaled, its kind of pixels, and its
/// `wl_output.transform`.
fn layer() -> impl Strategy<Value = (Rect, Option<(u32, u32)>, u8, usize)> {
    (rect(), prop::option::weighted(0.3, (1..70u32, 1..70u32)), 0..4u8, prop_oneof![3 => Just(0), 1 => 0..8usize])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn drawing_a_region_gives_a_full_redraw_there_and_changes_nothing_else(
        layers in prop::collection::vec(layer(), 0..5),
        region in rect(),
        quarter_turns in 0..4usize,
        shift in prop::sample::select(vec![(0, 0), (2, -2), (-2, 0)]),
    ) {
        let noise: Vec<u32> = (1..8000).map(scramble).collect();
        let layers = Vec::from_iter(layers.into_iter().enumerate().map(|(index, (to, own_size, kind, code))| {
            let transform = BufferTransform { rotation: Rotation::ALL[code % 4], mirrored: code >= 4 };
            let upright = own_size.map_or(to.size(), |(width, height)| Size::new(width, height));
            let size = transform.rotation.rotate_size(upright);
            let pixels = &noise[index * 99..];
            let video = |layout| LayerPixels::Video(YuvImage::packed(bytemuck::cast_slice(pixels), layout, size, YuvEncoding::usual_for(size)));
            let content = match kind {
                0 => video(YuvLayout::Nv12),
                1 => video(YuvLayout::I420),
                _ => LayerPixels::Rgb(Image::packed(pixels, size, Depth::Eight)),
            };
            Layer { content, transform, placement: Placement { crop: Crop::whole(upright), to }.clip(SCREEN.rect()), translucent: kind == 3 }
        }));
        let rotation = Rotation::ALL[quarter_turns];
        let mut composer = Composer::default();
        let stored = rotation.rotate_size(SCREEN);
        let mut draw = |pixels: &mut [u32], damaged: Option<Rect>| {
            let mut target = RenderTarget::new(pixels, stored.width as usize, stored, Depth::Eight, rotation);
            target.shift = shift;
            if let Some(region) = damaged {
                target.fill(region.clip(SCREEN.rect()), 0x1234_5678);
            }
            composer.draw(&layers, &mut target, damaged.unwrap_or(SCREEN.rect()));
            Vec::from_iter(pixels.iter().map(|pixel| pixel & 0xff_ffff))
        };
        let full = draw(&mut vec![0x55_5555; SCREEN.area() as usize], None);
        prop_assert!(draw(&mut full.clone(), Some(region)) == full);
    }

    #[test]
    fn any_part_of_any_video_is_within_2_of_the_formula_and_touches_nothing_else(
        (width, height, padding) in (1..150u32, 1..200u32, 0..3u32),
        (left, top, part_width, part_height) in (0..9i64, 0..9i64, 1..150i64, 1..200i64),
        (nv12, matrix, full) in (any::<bool>(), 0..3usize, any::<bool>()),
        depth in prop::sample::select(vec![Depth::Eight, Depth::Ten]),
    ) {
        let size = Size::new(width, height);
        let layout = if nv12 { YuvLayout::Nv12 } else { YuvLayout::I420 };
        // Luma below black is clipped before the matrix in some paths, and after it in others.
        let noise = Vec::from_iter((0..40_000).map(|index| (scramble(index) >> 24).max(16) as u8));
        let mut planes = [yuv::YuvPlane::default(); 3];
        for (index, extent) in layout.planes(size).enumerate() {
            let stride = extent.width + padding;
            planes[index] = yuv::YuvPlane { bytes: &noise[index * 999..][..(stride * (extent.height - 1) + extent.width) as usize], stride };
        }
        let colours = yuv::YuvEncoding { matrix: yuv::YuvMatrix::ALL[matrix], range: yuv::SampleRange::ALL[usize::from(full)] };
        let part = Rect::new(left, top, part_width, part_height).clip(size.rect());
        let mut pixels = vec![u32::MAX; 160 * 210];
        let mut target = RenderTarget::new(&mut pixels, 160, Size::new(160, 210), depth, Rotation::None);
        yuv::YuvImage { layout, planes, size, colours }.draw(part, &mut target, left + 1, top + 1, &mut Vec::new());

        let formula = video::Colours { matrix: [video::BT601, video::BT709, video::BT2020][matrix], full_range: full };
        let sample = |plane: usize, x: i64, y: i64| planes[plane].bytes[(y * i64::from(planes[plane].stride) + x) as usize];
        for (index, &pixel) in pixels.iter().enumerate() {
            let x = index as i64 % 160 - 1;
            let y = index as i64 / 160 - 1;
            if !part.covers(Rect::new(x, y, 1, 1)) {
                assert_eq!(pixel, u32::MAX);
                continue;
            }
            let [u, v] = [0, 1].map(|which| if nv12 { sample(1, x / 2 * 2 + which, y / 2) } else { sample(1 + which as usize, x / 2, y / 2) });
            let seen = if depth == Depth::Ten { narrow(pixel) } else { pixel };
            let expected = formula.decode([sample(0, x, y), u, v]);
            prop_assert!(video::distance(seen, expected) <= 2, "{seen:x} for {expected:x} at {x}, {y}");
        }
    }
}

/// Every other page is read. If each were replaced by itself, that would make 98,304 mappings, and a process may have
/// 65,530.
#[test]
fn six_sparse_mappings_that_vanish_read_as_zeros() {
    const LENGTH: usize = 8192 * 8192;
    guard::install().unwrap();
    let file = File::from(memfd_create("pool", MFdFlags::MFD_CLOEXEC).unwrap());
    file.set_len(LENGTH as u64).unwrap();
    let mappings = [0; 7].map(|_| dmabuf::map_read_only(file.as_fd(), 0, LENGTH).unwrap());
    let [target, sources @ ..] = mappings.each_ref().map(|mapping| guard::GuardedRange::of(mapping));
    let sum = |mappings: &[memmap2::Mmap]| -> u32 {
        mappings.iter().flat_map(|mapping| mapping.iter().step_by(8192)).map(|&byte| u32::from(byte)).sum()
    };
    std::os::unix::fs::FileExt::write_all_at(&file, &[7], 0).unwrap();
    assert_eq!(guard::guarded(target, &sources, || u32::from(mappings[1][0])), Some(7));
    file.set_len(0).unwrap();
    assert_eq!(guard::guarded(target, &sources, || sum(&mappings[..1])), Some(0));
    assert_eq!(guard::guarded(target, &sources, || assert_eq!(sum(&mappings[1..]), 0)), None);
}
