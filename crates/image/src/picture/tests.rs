//! Tests the decoding of files in the forms that cameras and design tools save. Independent encoders make them here.

use std::io::{Cursor, Seek, SeekFrom, Write};

use image::ImageEncoder;
use moxcms::ColorProfile;
use paneld_base::geometry::{Depth, Size};
use paneld_graphics::drawing::fit::Fit;
use paneld_graphics::pixels::rgb10;
use paneld_protocol::image::{DecodeJob, ImageError};

use super::decode::PictureInput;

const SCREEN: Size = Size::new(64, 64);
const JOB: DecodeJob = DecodeJob { screen: SCREEN, depth: Depth::Eight, fit: Fit::Stretch };
const QUARTERS: [[u8; 3]; 4] = [[255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 255]];

/// Converts `bytes` from a file in which they do not come first, and checks that a pipe gives the same result.
pub(super) fn convert(bytes: &[u8], job: DecodeJob) -> Result<(String, Vec<u32>), ImageError> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(&[b"skipped", bytes].concat()).and_then(|()| file.seek(SeekFrom::Start(7))).unwrap();
    let converted = super::convert(PictureInput::inspect(file).unwrap(), job);
    let (reader, mut writer) = std::io::pipe().unwrap();
    let piped = std::thread::scope(|scope| {
        scope.spawn(move || writer.write_all(bytes));
        super::convert(PictureInput::inspect(std::os::fd::OwnedFd::from(reader).into()).unwrap(), job)
    });
    assert!(piped.ok().as_ref() == converted.as_ref().ok());
    converted
}

/// Returns a picture of 64x32 whose quarters are, in reading order, the four `colours`.
fn quartered<T: Copy, const N: usize>(colours: [[T; N]; 4]) -> Vec<T> {
    (0..32).flat_map(|y| (0..64).flat_map(move |x| colours[y / 16 * 2 + x / 32])).collect()
}

#[track_caller]
fn assert_quarters(file: &[u8], expected: [[u8; 3]; 4], what: &str) {
    let pixels = convert(file, JOB).unwrap().1;
    let seen = [(16, 16), (48, 16), (16, 48), (48, 48)]
        .map(|(x, y)| pixels[y * 64 + x].to_be_bytes())
        .map(|[_, r, g, b]| [r, g, b]);
    let near =
        seen.as_flattened().iter().zip(expected.as_flattened()).all(|(seen, expected)| seen.abs_diff(*expected) <= 4);
    assert!(near, "{what}: {seen:?} is not {expected:?}");
}

fn png(colour: png::ColorType, depth: png::BitDepth, data: &[u8], edit: impl FnOnce(&mut png::Info)) -> Vec<u8> {
    let mut file = Vec::new();
    let mut info = png::Info::with_size(64, 32);
    info.color_type = colour;
    info.bit_depth = depth;
    edit(&mut info);
    png::Encoder::with_info(&mut file, info).unwrap().write_header().unwrap().write_image_data(data).unwrap();
    file
}

fn rgb_png(colours: [[u8; 3]; 4], edit: impl FnOnce(&mut png::Info)) -> Vec<u8> {
    png(png::ColorType::Rgb, png::BitDepth::Eight, &quartered(colours), edit)
}

fn jpeg(
    colour: jpeg_encoder::ColorType,
    data: &[u8],
    edit: impl FnOnce(&mut jpeg_encoder::Encoder<&mut Vec<u8>>),
) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = jpeg_encoder::Encoder::new(&mut file, 100);
    edit(&mut encoder);
    encoder.encode(data, 64, 32, colour).unwrap();
    file
}

fn exif(tag: exif::Tag, value: exif::Value) -> Vec<u8> {
    let field = exif::Field { tag, ifd_num: exif::In::PRIMARY, value };
    let mut bytes = Cursor::new(Vec::new());
    let mut writer = exif::experimental::Writer::new();
    writer.push_field(&field);
    writer.write(&mut bytes, true).unwrap();
    bytes.into_inner()
}

/// Writes a TIFF with one strip of RGB, and the directory after it.
fn tiff(samples: &[u8], bits: u32, sample_format: u32, orientation: u32) -> Vec<u8> {
    let length = samples.len() as u32;
    let tags = [
        (256, 64),
        (257, 32),
        (258, bits),
        (259, 1),
        (262, 2),
        (273, 8),
        (274, orientation),
        (277, 3),
        (278, 32),
        (279, length),
        (339, sample_format),
    ];
    // Each entry holds one value of TIFF's type 3, which is SHORT.
    let entries = tags.map(|(tag, value): (u32, u32)| [3 << 16 | tag, 1, value].map(u32::to_le_bytes));
    [
        b"II*\0",
        &(8 + length).to_le_bytes()[..],
        samples,
        &[tags.len() as u8, 0],
        entries.as_flattened().as_flattened(),
        &[0; 4],
    ]
    .concat()
}

/// Writes a PNG with its Exif block after the pixels, as ImageMagick does.
fn png_with_exif_last(exif: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, 64, 32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header().unwrap();
    writer.write_image_data(&quartered(QUARTERS)).unwrap();
    writer.write_chunk(png::chunk::eXIf, exif).unwrap();
    writer.finish().unwrap();
    file
}

fn jpeg_with_exif(colours: [[u8; 3]; 4], exif: &[u8]) -> Vec<u8> {
    jpeg(jpeg_encoder::ColorType::Rgb, &quartered(colours), |encoder| encoder.add_exif_metadata(exif).unwrap())
}

#[test]
fn every_ordinary_form_shows_the_same_picture() {
    use jpeg_encoder::{ColorType as Jpeg, SamplingFactor};
    use png::{BitDepth, ColorType};
    let rgb = quartered(QUARTERS);
    let inks = quartered([[0, 255, 255, 0], [255, 0, 255, 0], [255, 255, 0, 0], [0, 0, 0, 0]]);
    let sixteen: Vec<u8> = rgb.iter().flat_map(|&sample| [sample; 2]).collect();
    let mut webp = Vec::new();
    let mut bmp = Vec::new();
    image::codecs::webp::WebPEncoder::new_lossless(&mut webp)
        .write_image(&rgb, 64, 32, image::ExtendedColorType::Rgb8)
        .unwrap();
    image::codecs::bmp::BmpEncoder::new(&mut bmp).write_image(&rgb, 64, 32, image::ExtendedColorType::Rgb8).unwrap();
    let mut gif = Vec::new();
    let frames = [rgb.clone(), vec![9; rgb.len()]]
        .map(|rgb| image::DynamicImage::from(image::RgbImage::from_raw(64, 32, rgb).unwrap()));
    image::codecs::gif::GifEncoder::new(&mut gif)
        .encode_frames(frames.map(|frame| image::Frame::new(frame.into())))
        .unwrap();
    let forms = [
        ("PNG", rgb_png(QUARTERS, |_| ())),
        ("16-bit PNG", png(ColorType::Rgb, BitDepth::Sixteen, &sixteen, |_| ())),
        (
            "palette PNG",
            png(ColorType::Indexed, BitDepth::Eight, &quartered([[0], [1], [2], [3]]), |info| {
                info.palette = Some(QUARTERS.concat().into())
            }),
        ),
        (
            "PNG with sRGB embedded",
            rgb_png(QUARTERS, |info| info.icc_profile = Some(ColorProfile::new_srgb().encode().unwrap().into())),
        ),
        ("PNG with a broken profile", rgb_png(QUARTERS, |info| info.icc_profile = Some(vec![7; 200].into()))),
        ("JPEG 4:2:0", jpeg(Jpeg::Rgb, &rgb, |encoder| encoder.set_sampling_factor(SamplingFactor::R_4_2_0))),
        ("progressive JPEG", jpeg(Jpeg::Rgb, &rgb, |encoder| encoder.set_progressive(true))),
        ("JPEG with restarts", jpeg(Jpeg::Rgb, &rgb, |encoder| encoder.set_restart_interval(2))),
        ("JPEG with a phone's video after it", [jpeg(Jpeg::Rgb, &rgb, |_| ()), vec![0xff; 999]].concat()),
        ("JPEG with broken Exif", jpeg_with_exif(QUARTERS, b"II*\0\xff\xff\xff\x7f")),
        ("CMYK JPEG", jpeg(Jpeg::Cmyk, &inks, |_| ())),
        ("YCCK JPEG", jpeg(Jpeg::CmykAsYcck, &inks, |_| ())),
        ("WebP", webp),
        ("BMP", bmp),
        ("animated GIF", gif),
        ("TIFF", tiff(&rgb, 8, 1, 1)),
        ("16-bit TIFF", tiff(&sixteen, 16, 1, 1)),
        (
            "floating-point TIFF",
            tiff(bytemuck::cast_slice(&Vec::from_iter(rgb.iter().map(|&sample| f32::from(sample) / 255.0))), 32, 3, 1),
        ),
    ];
    for (what, file) in forms {
        assert_quarters(&file, QUARTERS, what);
    }
    let grey = quartered([[0], [60], [130], [255]]);
    let greys = [[0; 3], [60; 3], [130; 3], [255; 3]];
    assert_quarters(&png(ColorType::Grayscale, BitDepth::Eight, &grey, |_| ()), greys, "grey PNG");
    assert_quarters(&jpeg(Jpeg::Luma, &grey, |_| ()), greys, "grey JPEG");
}

#[test]
fn all_eight_orientations_come_out_upright() {
    // Each row says which stored quarter is seen at the top left, top right, bottom left and bottom right.
    let seen = [
        [0, 1, 2, 3],
        [1, 0, 3, 2],
        [3, 2, 1, 0],
        [2, 3, 0, 1],
        [0, 2, 1, 3],
        [2, 0, 3, 1],
        [3, 1, 2, 0],
        [1, 3, 0, 2],
    ];
    for (code, order) in (1..).zip(seen) {
        let tag = exif(exif::Tag::Orientation, exif::Value::Short(vec![code]));
        let expected = order.map(|quarter| QUARTERS[quarter]);
        assert_quarters(&jpeg_with_exif(QUARTERS, &tag), expected, &format!("JPEG, orientation {code}"));
        assert_quarters(
            &rgb_png(QUARTERS, |info| info.exif_metadata = Some(tag.clone().into())),
            expected,
            &format!("PNG, orientation {code}"),
        );
        assert_quarters(&png_with_exif_last(&tag), expected, &format!("PNG, orientation {code} after the pixels"));
        assert_quarters(&tiff(&quartered(QUARTERS), 8, 1, code.into()), expected, &format!("TIFF, orientation {code}"));
    }
}

#[test]
fn a_sideways_photo_is_fitted_by_its_upright_shape() {
    let file = jpeg_with_exif([[255; 3]; 4], &exif(exif::Tag::Orientation, exif::Value::Short(vec![6])));
    let pixels = convert(&file, DecodeJob { fit: Fit::Whole, ..JOB }).unwrap().1;
    assert_eq!([15, 16, 47, 48].map(|x| pixels[x]), [0, 0xffffff, 0xffffff, 0]);
}

#[test]
fn wide_colour_spaces_are_converted() {
    // These are sRGB's primaries and a mid grey, as each colour space writes them.
    let expected = [[255, 0, 0], [0, 255, 0], [0, 0, 255], [128; 3]];
    let in_p3 = [[234, 51, 35], [117, 251, 76], [0, 0, 245], [128; 3]];
    let in_adobe = [[219, 0, 0], [144, 255, 60], [0, 0, 250], [127; 3]];
    let p3 = ColorProfile::new_display_p3().encode().unwrap();
    assert_quarters(&rgb_png(in_p3, |info| info.icc_profile = Some(p3.clone().into())), expected, "Display P3 PNG");
    let muted = [[200, 100, 50]; 4];
    let phone = jpeg(jpeg_encoder::ColorType::Rgb, &quartered(muted), |encoder| encoder.add_icc_profile(&p3).unwrap());
    assert_quarters(&phone, [[215, 93, 31]; 4], "Display P3 JPEG");
    let camera = exif(exif::Tag::InteroperabilityIndex, exif::Value::Ascii(vec![b"R03".into()]));
    assert_quarters(
        &rgb_png(in_adobe, |info| info.exif_metadata = Some(camera.into())),
        expected,
        "Adobe RGB by Exif alone",
    );
    let linear = rgb_png([[55; 3]; 4], |info| info.source_gamma = Some(png::ScaledFloat::new(1.0)));
    assert_quarters(&linear, [[128; 3]; 4], "linear PNG");
}

#[test]
fn transparency_is_over_black_and_hidden_colours_do_not_bleed() {
    let data = quartered([[255, 0, 0, 255], [0, 255, 0, 0], [0, 0, 255, 128], [0, 255, 0, 0]]);
    let file = png(png::ColorType::Rgba, png::BitDepth::Eight, &data, |_| ());
    assert_quarters(&file, [[255, 0, 0], [0; 3], [0, 0, 128], [0; 3]], "RGBA");
    assert!(
        convert(&file, DecodeJob { screen: Size::new(50, 50), ..JOB })
            .unwrap()
            .1
            .iter()
            .all(|pixel| pixel & 0xff00 == 0)
    );
}

#[test]
fn sixteen_bits_keep_ten() {
    let data: Vec<u8> =
        (0..2048u32).flat_map(|index| (((index % 1024 * 0xffff + 511) / 1023) as u16).to_be_bytes()).collect();
    let file = png(png::ColorType::Grayscale, png::BitDepth::Sixteen, &data, |_| ());
    let pixels = convert(&file, DecodeJob { screen: Size::new(64, 32), depth: Depth::Ten, fit: Fit::Whole }).unwrap().1;
    assert!((0..1024).all(|step| pixels[step as usize] == rgb10(step, step, step)));
}

#[test]
fn fine_detail_is_averaged_and_not_aliased() {
    let stripes: Vec<u8> = (0..64 * 32).map(|index| if index % 2 == 0 { 255 } else { 0 }).collect();
    let file = png(png::ColorType::Grayscale, png::BitDepth::Eight, &stripes, |_| ());
    let pixels = convert(&file, DecodeJob { screen: Size::new(15, 15), ..JOB }).unwrap().1;
    assert!(pixels[2..13].iter().all(|pixel| (pixel & 0xff).abs_diff(128) < 8));
}

#[test]
fn a_cut_file_is_refused_and_never_shown_in_part() {
    for file in [rgb_png(QUARTERS, |_| ()), jpeg(jpeg_encoder::ColorType::Rgb, &quartered(QUARTERS), |_| ())] {
        for length in 0..file.len() - 24 {
            assert!(
                matches!(convert(&file[..length], JOB), Err(ImageError::BadImage(_))),
                "{length} of {} bytes",
                file.len()
            );
        }
    }
    assert!(convert(b"qoif and so on", JOB).unwrap_err().to_string().starts_with("the file is QOI; "));
}

#[test]
fn too_many_pixels_are_refused_from_the_header() {
    let mut file = jpeg(jpeg_encoder::ColorType::Rgb, &quartered(QUARTERS), |_| ());
    let frame = file.windows(2).position(|marker| marker == [0xff, 0xc0]).unwrap();
    file[frame + 5..frame + 9].fill(0x40);
    assert_eq!(
        convert(&file, JOB),
        Err(ImageError::TooLarge("the picture is 16448x16448; the limit is 128 megapixels".into()))
    );
}
