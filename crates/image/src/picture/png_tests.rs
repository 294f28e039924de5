//! Compares a PNG that is shrunk row by row with the same picture as a BMP, which is scaled whole.

use std::io::Write;

use image::ImageEncoder;
use paneld_base::geometry::{Depth, Size};
use paneld_graphics::drawing::fit::Fit;
use paneld_protocol::image::DecodeJob;
use proptest::prelude::*;

use super::tests::convert;

/// Returns a picture that is smooth enough not to clip the filter, and differs in each direction and channel.
fn waves(Size { width, height }: Size) -> Vec<u8> {
    let sample = |x: u32, y: u32, frequency: f64| {
        (128.0 + 70.0 * (f64::from(x) * frequency + f64::from(y) / (9.0 * frequency)).sin()) as u8
    };
    (0..height)
        .flat_map(|y| (0..width).flat_map(move |x| [0.11, 0.29, 0.7].map(|frequency| sample(x, y, frequency))))
        .collect()
}

/// Returns the picture as a PNG and as a BMP.
fn encoded(rgb: &[u8], Size { width, height }: Size) -> [Vec<u8>; 2] {
    let mut png = Vec::new();
    let mut bmp = Vec::new();
    let colour = image::ExtendedColorType::Rgb8;
    image::codecs::png::PngEncoder::new(&mut png).write_image(rgb, width, height, colour).unwrap();
    image::codecs::bmp::BmpEncoder::new(&mut bmp).write_image(rgb, width, height, colour).unwrap();
    [png, bmp]
}

/// Writes an interlaced PNG, which the `png` crate cannot. The table of which pass has which pixel is the
/// specification's.
fn interlaced(rgb: &[u8], size: Size) -> Vec<u8> {
    const PASSES: [&[u8; 8]; 8] =
        [b"16462646", b"77777777", b"56565656", b"77777777", b"36463646", b"77777777", b"56565656", b"77777777"];
    let mut data = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    for pass in b'1'..=b'7' {
        for (y, row) in rgb.chunks(size.width as usize * 3).enumerate() {
            let pixels = row.chunks(3).enumerate().filter(|(x, _)| PASSES[y % 8][x % 8] == pass);
            let bytes: Vec<u8> = pixels.flat_map(|(_, pixel)| pixel).copied().collect();
            if !bytes.is_empty() {
                // Each row starts with its filter type, and 0 is none.
                data.write_all(&[&[0], &bytes[..]].concat()).unwrap();
            }
        }
    }
    let mut file = Vec::new();
    let mut info = png::Info::with_size(size.width, size.height);
    info.color_type = png::ColorType::Rgb;
    info.interlaced = true;
    let mut writer = png::Encoder::with_info(&mut file, info).unwrap().write_header().unwrap();
    writer.write_chunk(png::chunk::IDAT, &data.finish().unwrap()).unwrap();
    drop(writer);
    file
}

fn largest_difference(ours: &[u32], theirs: &[u32]) -> u8 {
    let [ours, theirs] = [ours, theirs].map(bytemuck::cast_slice::<u32, u8>);
    ours.iter().zip(theirs).map(|(ours, theirs)| ours.abs_diff(*theirs)).max().unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_shape_in_any_fit_comes_out_as_if_it_had_been_scaled_whole(
        [width, height] in prop::array::uniform2(prop_oneof![1..10u32, 1..260u32]),
        (across, down) in (1..90u32, 1..90u32),
        fit in prop::sample::select(Fit::ALL),
    ) {
        let size = Size::new(width, height);
        let job = DecodeJob { screen: Size::new(across, down), depth: Depth::Eight, fit };
        let [ours, whole] = encoded(&waves(size), size).map(|file| convert(&file, job).unwrap().1);
        prop_assert!(largest_difference(&ours, &whole) <= 2, "{}", largest_difference(&ours, &whole));
        prop_assert!(convert(&interlaced(&waves(size), size), job).unwrap().1 == ours);
    }
}

#[test]
fn a_tall_picture_has_no_seam_and_is_never_held_whole() {
    let size = Size::new(1200, 6000);
    let job = DecodeJob { screen: Size::new(100, 300), depth: Depth::Eight, fit: Fit::Fill };
    let [png, bmp] = encoded(&waves(size), size);
    let mut file = tempfile::tempfile().unwrap();
    let mut ours = Vec::new();
    file.write_all(&png).and_then(|()| std::io::Seek::rewind(&mut file)).unwrap();
    let input = super::decode::PictureInput::inspect(file).unwrap();
    let held = allocation_counter::measure(|| ours = super::convert(input, job).unwrap().1).bytes_max;
    assert!(held < size.area() * 3 / 2, "{held} bytes");
    assert!(largest_difference(&ours, &convert(&bmp, job).unwrap().1) <= 2);
}
