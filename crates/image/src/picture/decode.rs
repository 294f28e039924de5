//! From a file, known by its content, to samples.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::time::Duration;

use image::codecs::bmp::BmpDecoder;
use image::codecs::gif::GifDecoder;
use image::codecs::tiff::TiffDecoder;
use image::codecs::webp::WebPDecoder;
use image::{ColorType, ImageDecoder, ImageFormat};
use moxcms::ColorProfile;
use paneld_base::geometry::{Rotation, Size};
use paneld_base::time::Time;
use paneld_graphics::drawing::fit::{Fit, Placement};
use paneld_os::wake;
use paneld_protocol::image::{DecodeJob, ImageError};

use super::colour;
use super::png::{self, Place};
use super::samples::{Channels, Samples};

const MOST_PIXELS: u64 = 128_000_000;
const MOST_BYTES: usize = 512 << 20;
const SILENCE_LIMIT: Duration = Duration::from_secs(3);
const READ_LIMIT: Duration = Duration::from_secs(20);
/// Enough to tell any of the formats.
const SIGNATURE_BYTES: usize = 16;

/// What makes a picture upright: a mirroring from left to right, and then a turn.
#[derive(Clone, Copy, Default)]
pub struct Orientation {
    pub mirrored: bool,
    pub turn: Rotation,
}

pub struct Decoded {
    pub name: String,
    pub size: Size,
    pub samples: Samples,
    pub channels: Channels,
    /// None is sRGB.
    pub profile: Option<ColorProfile>,
    pub orientation: Orientation,
    /// Where the samples go, if they have been cropped or shrunk for the job already.
    pub placement: Option<Placement>,
}

pub fn damaged(error: impl std::fmt::Display) -> ImageError {
    ImageError::BadImage(format!("the file is damaged or of an unusual kind: {}", error.to_string().escape_debug()))
}

fn too_many_bytes() -> ImageError {
    ImageError::TooLarge(format!("the file is larger than the limit of {} MiB", MOST_BYTES >> 20))
}

pub fn from_input(input: File, job: DecodeJob) -> Result<Decoded, ImageError> {
    let (metadata, mut start) = (input.metadata()?, [0; png::SIGNATURE.len()]);
    if metadata.len() > MOST_BYTES as u64 {
        return Err(too_many_bytes());
    }
    let place = (&input).stream_position().ok().filter(|_| metadata.is_file()).map(|at| Place::InFile(&input, at));
    match place.filter(|&(mut place)| place.read_exact(&mut start).is_ok() && start == png::SIGNATURE) {
        Some(place) => png::decode(place, job),
        None => decode(&read(input)?, job),
    }
}

/// Reads the whole file, and gives up early on one that is no picture or does not end.
fn read(mut input: File) -> Result<Vec<u8>, ImageError> {
    let (mut file, mut chunk) = (Vec::new(), vec![0; 1 << 18]);
    let give_up = Time::now() + READ_LIMIT;
    loop {
        let mut watched = [wake::readable(&input)];
        wake::sleep(&mut watched, Some(give_up.min(Time::now() + SILENCE_LIMIT)));
        if !wake::fired(&watched[0]) || Time::now() > give_up {
            return Err(ImageError::TimedOut(format!(
                "the file must come within {READ_LIMIT:?}, with no pause over {SILENCE_LIMIT:?}"
            )));
        }
        match input.read(&mut chunk) {
            Ok(0) => return Ok(file),
            Ok(count) if file.len() + count > MOST_BYTES => return Err(too_many_bytes()),
            Ok(count) => file.extend_from_slice(&chunk[..count]),
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
            Err(error) => return Err(ImageError::BadImage(format!("cannot read the file: {error}"))),
        }
        if file.len() >= SIGNATURE_BYTES {
            format_of(&file)?;
        }
    }
}

fn format_of(file: &[u8]) -> Result<ImageFormat, ImageError> {
    use ImageFormat::{Bmp, Gif, Jpeg, Png, Tiff, WebP};
    let what = match image::guess_format(file) {
        Ok(format @ (Png | Jpeg | WebP | Bmp | Gif | Tiff)) => return Ok(format),
        Err(_) if file.starts_with(b"II+\0") || file.starts_with(b"MM\0+") => return Ok(Tiff),
        Ok(other) => format!("{other:?}").to_uppercase(),
        Err(_) if file.is_empty() => "empty".into(),
        Err(_) if file.get(4..8) == Some(b"ftyp") => "HEIF or video".into(),
        Err(_) => "not a picture of a known kind".into(),
    };
    Err(ImageError::BadImage(format!("the file is {what}; paneld shows PNG, JPEG, WebP, BMP, GIF and TIFF")))
}

pub fn check_size(size: Size) -> Result<Size, ImageError> {
    match size.area() {
        0 => Err(damaged("it has no pixels")),
        1..=MOST_PIXELS => Ok(size),
        _ => Err(ImageError::TooLarge(format!(
            "the picture is {size}; the limit is {} megapixels",
            MOST_PIXELS / 1_000_000
        ))),
    }
}

fn decode(file: &[u8], job: DecodeJob) -> Result<Decoded, ImageError> {
    match format_of(file)? {
        ImageFormat::Jpeg => jpeg(file, job),
        ImageFormat::Png => png::decode(Place::InMemory(file, 0), job),
        ImageFormat::WebP => other("WebP", WebPDecoder::new(Cursor::new(file)).map_err(damaged)?),
        ImageFormat::Gif => other("GIF", GifDecoder::new(Cursor::new(file)).map_err(damaged)?),
        ImageFormat::Tiff => {
            let mut decoder = TiffDecoder::new(Cursor::new(file)).map_err(damaged)?;
            // The tag is in the file's own directory, and the decoder's limit of memory is below paneld's of pixels.
            let orientation = orientation_of(decoder.orientation().ok().map(|tag| tag.to_exif().into()));
            decoder.set_limits(image::Limits::no_limits()).map_err(damaged)?;
            Ok(Decoded { orientation, ..other("TIFF", decoder)? })
        }
        _ => other("BMP", BmpDecoder::new(Cursor::new(file)).map_err(damaged)?),
    }
}

fn other(format: &str, mut decoder: impl ImageDecoder) -> Result<Decoded, ImageError> {
    let (width, height) = decoder.dimensions();
    let size = check_size(Size::new(width, height))?;
    let exif = read_exif(decoder.exif_metadata().ok().flatten().as_deref());
    let profile = colour::declared(decoder.icc_profile().ok().flatten(), exif.as_ref());
    let colour = decoder.color_type();
    let channels = match (colour.has_color(), colour.has_alpha()) {
        (false, false) => Channels::Grey,
        (false, true) => Channels::GreyAlpha,
        (true, false) => Channels::Rgb,
        (true, true) => Channels::Rgba,
    };
    let count = size.area() as usize * usize::from(colour.channel_count());
    let samples = match colour {
        ColorType::Rgb32F | ColorType::Rgba32F => {
            let fractions = read_samples::<f32>(decoder, count)?;
            Samples::Sixteen(fractions.iter().map(|fraction| (fraction * 65535.0).round() as u16).collect())
        }
        _ if colour.bytes_per_pixel() == colour.channel_count() => Samples::Eight(read_samples(decoder, count)?),
        _ => Samples::Sixteen(read_samples(decoder, count)?),
    };
    Ok(Decoded {
        name: format!("{format} {size}"),
        size,
        samples,
        channels,
        profile,
        orientation: orientation(exif.as_ref()),
        placement: None,
    })
}

fn read_samples<T: bytemuck::Pod>(decoder: impl ImageDecoder, count: usize) -> Result<Vec<T>, ImageError> {
    let mut samples = vec![T::zeroed(); count];
    decoder.read_image(bytemuck::cast_slice_mut(&mut samples)).map_err(damaged)?;
    Ok(samples)
}

fn jpeg(file: &[u8], job: DecodeJob) -> Result<Decoded, ImageError> {
    use jpeg_decoder::PixelFormat;
    let mut decoder = jpeg_decoder::Decoder::new(file);
    decoder.read_info().map_err(damaged)?;
    let info = decoder.info().ok_or_else(|| damaged("it has no frame"))?;
    let stored = check_size(Size::new(info.width.into(), info.height.into()))?;
    let exif = read_exif(decoder.exif_data());
    let orientation = orientation(exif.as_ref());

    // JPEG decodes at a half, a quarter or an eighth for far less work. The decoder takes the
    // smallest that reaches either side asked for, so only the side that needs more is named.
    let needed = job.fit.frame(stored, orientation.turn.rotate_size(job.screen)).size();
    let wide = u64::from(needed.width) * u64::from(stored.height) >= u64::from(needed.height) * u64::from(stored.width);
    let side = |length: u32, decides: bool| u16::try_from(length).ok().filter(|_| decides).unwrap_or(u16::MAX);
    let (width, height) = match job.fit == Fit::Centre || info.coding_process == jpeg_decoder::CodingProcess::Lossless {
        true => (info.width, info.height),
        false => decoder.scale(side(needed.width, wide), side(needed.height, !wide)).map_err(damaged)?,
    };
    let channels = match info.pixel_format {
        PixelFormat::L8 => Channels::Grey,
        PixelFormat::RGB24 => Channels::Rgb,
        PixelFormat::CMYK32 => Channels::Cmyk,
        PixelFormat::L16 => return Err(damaged("it is a lossless JPEG of over 8 bits")),
    };
    let samples = Samples::Eight(decoder.decode().map_err(damaged)?);
    let profile = colour::declared(decoder.icc_profile(), exif.as_ref());
    Ok(Decoded {
        name: format!("JPEG {stored}"),
        size: Size::new(width.into(), height.into()),
        samples,
        channels,
        profile,
        orientation,
        placement: None,
    })
}

/// Whatever can be read of it: cameras' own notes are often malformed.
pub fn read_exif(bytes: Option<&[u8]>) -> Option<exif::Exif> {
    let bytes = bytes?;
    let tiff = bytes.strip_prefix(b"Exif\0\0").unwrap_or(bytes);
    let parsed = exif::Reader::new().continue_on_error(true).read_raw(tiff.to_vec());
    parsed.or_else(|error| error.distill_partial_result(drop)).ok()
}

pub fn orientation(exif: Option<&exif::Exif>) -> Orientation {
    orientation_of(exif.and_then(|exif| exif.get_field(exif::Tag::Orientation, exif::In::PRIMARY)?.value.get_uint(0)))
}

fn orientation_of(code: Option<u32>) -> Orientation {
    let turn = match code {
        Some(3 | 4) => Rotation::Half,
        Some(6 | 7) => Rotation::Right,
        Some(5 | 8) => Rotation::Left,
        _ => Rotation::None,
    };
    Orientation { mirrored: matches!(code, Some(2 | 4 | 5 | 7)), turn }
}
