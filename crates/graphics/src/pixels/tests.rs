//! Tests the copies against a reference that moves one pixel at a time.

use paneld_base::geometry::{Depth, Rotation, Size};
use proptest::prelude::*;

use super::*;

#[test]
fn eight_bits_survive_the_way_through_ten() {
    assert_eq!((widen(0xff_ffff), widen(0x80_0001)), (0x3fff_ffff, rgb10(514, 0, 4)));
    assert!((0..=0xff).all(|value| narrow(widen(0xff00_0000 | (value * 0x01_0101))) == value * 0x01_0101));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_vector_transpose_is_the_scalar_one(block: vector::Block) {
        prop_assert_eq!(vector::transpose(block), vector::scalar_transpose(block));
    }

    #[test]
    fn a_blit_moves_each_pixel_to_its_place_and_touches_no_other(
        (width, height, padding) in (1..150u32, 1..300u32, 0..3usize),
        (stored_width, stored_height, stored_padding) in (1..300u32, 1..300u32, 0..3usize),
        (x, y) in (-40..40i64, -40..40i64),
        quarter_turns in 0..4usize,
        depths in prop::array::uniform2(prop::sample::select(vec![Depth::Eight, Depth::Ten])),
    ) {
        let stride = width as usize + padding;
        let stored_stride = stored_width as usize + stored_padding;
        let source: Vec<u32> = (1..=stride as u32 * height).map(|index| index.wrapping_mul(0x9e37_79b9) >> 2).collect();
        let mut stored = vec![u32::MAX; stored_stride * stored_height as usize];
        let mut expected = stored.clone();
        let mut target = RenderTarget::new(&mut stored, stored_stride, Size::new(stored_width, stored_height), depths[1], Rotation::ALL[quarter_turns]);
        target.blit(Image::new(&source, stride, Size::new(width, height), depths[0]), x, y);

        let right = i64::from(stored_width) - 1;
        let bottom = i64::from(stored_height) - 1;
        for (column, row) in (0..width as usize).flat_map(|column| (0..height as usize).map(move |row| (column, row))) {
            let across = column as i64 + x;
            let down = row as i64 + y;
            let (to_x, to_y) = [(across, down), (right - down, across), (right - across, bottom - down), (down, bottom - across)][quarter_turns];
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
}
