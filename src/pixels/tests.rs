use proptest::prelude::*;

use super::*;

#[allow(dead_code, reason = "the programs' tests use the rest")]
#[path = "../../tests/support/pictures.rs"]
mod pictures;
#[allow(dead_code, reason = "the programs' tests use the rest")]
#[path = "../../tests/support/video.rs"]
mod video;

#[test]
fn eight_bits_survive_the_way_through_ten() {
    assert_eq!((widen(0xff_ffff), widen(0x80_0001)), (0x3fff_ffff, rgb10(514, 0, 4)));
    assert!((0..=0xff).all(|value| narrow(widen(0xff00_0000 | (value * 0x01_0101))) == value * 0x01_0101));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_blit_moves_each_pixel_to_its_place_and_touches_no_other(
        (width, height, padding) in (1..150u32, 1..300u32, 0..3usize),
        (stored_width, stored_height, stored_padding) in (1..300u32, 1..300u32, 0..3usize),
        (x, y) in (-40..40i64, -40..40i64),
        turn in 0..4usize,
        depths in prop::array::uniform2(prop::sample::select(vec![Depth::Eight, Depth::Ten])),
    ) {
        let (stride, stored_stride) = (width as usize + padding, stored_width as usize + stored_padding);
        let source: Vec<u32> = (1..=stride as u32 * height).map(|index| index.wrapping_mul(0x9e37_79b9) >> 2).collect();
        let mut stored = vec![u32::MAX; stored_stride * stored_height as usize];
        let mut expected = stored.clone();
        let mut target = Target::new(&mut stored, stored_stride, Size::new(stored_width, stored_height), depths[1], Rotation::ALL[turn]);
        target.blit(Image::new(&source, stride, Size::new(width, height), depths[0]), x, y);

        let (right, bottom) = (i64::from(stored_width) - 1, i64::from(stored_height) - 1);
        for (column, row) in (0..width as usize).flat_map(|column| (0..height as usize).map(move |row| (column, row))) {
            let (across, down) = (column as i64 + x, row as i64 + y);
            let (to_x, to_y) = [(across, down), (right - down, across), (right - across, bottom - down), (down, bottom - across)][turn];
            if (0..=right).contains(&to_x) && (0..=bottom).contains(&to_y) {
                let pixel = source[row * stride + column];
                expected[to_y as usize * stored_stride + to_x as usize] = match depths {
                    [Depth::Eight, Depth::Ten] => widen(pixel),
                    [Depth::Ten, Depth::Eight] => narrow(pixel),
                    _ => pixel,
                };
            }
        }
        prop_assert!(stored == expected);
    }

    #[test]
    fn any_part_of_any_video_is_within_2_of_the_formula_and_touches_nothing_else(
        (width, height, padding) in (1..150u32, 1..200u32, 0..3u32),
        (left, top, part_width, part_height) in (0..9i64, 0..9i64, 1..150i64, 1..200i64),
        (nv12, matrix, full) in (any::<bool>(), 0..3usize, any::<bool>()),
        depth in prop::sample::select(vec![Depth::Eight, Depth::Ten]),
    ) {
        let (size, packing) = (Size::new(width, height), if nv12 { yuv::Packing::Nv12 } else { yuv::Packing::I420 });
        // Luma below black is clipped before the matrix in some paths, and after it in others.
        let (noise, mut planes) = (Vec::from_iter((0..40_000u32).map(|index| (index.wrapping_mul(0x9e37_79b9).rotate_left(9).wrapping_mul(0x85eb_ca6b) >> 24).max(16) as u8)), [yuv::Plane::default(); 3]);
        for (index, extent) in packing.planes(size).enumerate() {
            let stride = extent.width + padding;
            planes[index] = yuv::Plane { bytes: &noise[index * 999..][..(stride * (extent.height - 1) + extent.width) as usize], stride };
        }
        let colours = yuv::Colours { matrix: yuv::Matrix::ALL[matrix], range: yuv::Range::ALL[usize::from(full)] };
        let (part, mut pixels) = (Rect::new(left, top, part_width, part_height).clip(size.rect()), vec![u32::MAX; 160 * 210]);
        let mut target = Target::new(&mut pixels, 160, Size::new(160, 210), depth, Rotation::None);
        yuv::Video { packing, planes, size, colours }.draw(part, &mut target, left + 1, top + 1, &mut Vec::new());

        let formula = video::Colours([video::BT601, video::BT709, video::BT2020][matrix], full);
        let sample = |plane: usize, x: i64, y: i64| planes[plane].bytes[(y * i64::from(planes[plane].stride) + x) as usize];
        for (index, &pixel) in pixels.iter().enumerate() {
            let (x, y) = (index as i64 % 160 - 1, index as i64 / 160 - 1);
            if !part.covers(Rect::new(x, y, 1, 1)) {
                assert_eq!(pixel, u32::MAX);
                continue;
            }
            let [u, v] = [0, 1].map(|which| if nv12 { sample(1, x / 2 * 2 + which, y / 2) } else { sample(1 + which as usize, x / 2, y / 2) });
            let (seen, expected) = (if depth == Depth::Ten { narrow(pixel) } else { pixel }, formula.decode([sample(0, x, y), u, v]));
            prop_assert!(video::distance(seen, expected) <= 2, "{seen:x} for {expected:x} at {x}, {y}");
        }
    }
}
