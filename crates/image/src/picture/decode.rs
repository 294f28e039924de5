//! Reads a picture file, recognises its format by its content, and decodes it to samples.
//!
//! The file may be a pipe, and may be damaged, so its size, its dimensions and the time that it takes are all
//! limited.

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
use paneld_os::poll;
use paneld_protocol::image::{DecodeJob, ImageError};

use super::png::{self, FileCursor};
use super::samples::{Channels, Samples};
use super::{colour, memory};

const MAX_PIXELS: u64 = 128_000_000;
/// A row costs memory that a PNG is otherwise not given, and so do the scaler's weights.
const MAX_SIDE: u32 = 200_000;
const MAX_BYTES: usize = 512 << 20;
/// The longest wait for the next bytes of the file.
const PAUSE_TIMEOUT: Duration = Duration::from_secs(3);
/// The longest time for the whole file to arrive.
const READ_TIMEOUT: Duration = Duration::from_secs(20);
/// This many bytes are enough to recognise any of the formats.
const SIGNATURE_BYTES: usize = 16;

/// What makes a picture upright: a mirroring from left to right, and then a rotation.
#[derive(Clone, Copy, Default)]
pub struct Orientation {
    pub mirrored: bool,
    pub rotation: Rotation,
}

pub struct Decoded {
    /// The format and the stored size, such as "JPEG 4000x3000".
    pub description: String,
    /// The size of `samples`, which is smaller than the stored size if the decoder has shrunk them.
    pub size: Size,
    pub samples: Samples,
    pub channels: Channels,
    /// The colour space. `None` stands for sRGB.
    pub profile: Option<ColorProfile>,
    pub orientation: Orientation,
    /// Where the samples go, if they have been cropped or shrunk for the job already.
    pub placement: Option<Placement>,
}

/// Wraps a decoder's error. Its text is escaped, since it may quote the file.
pub fn damaged(error: impl std::fmt::Display) -> ImageError {
    ImageError::BadImage(format!("the file is damaged or of an unusual kind: {}", error.to_string().escape_debug()))
}

fn too_many_bytes() -> ImageError {
    ImageError::TooLarge(format!("the file is larger than the limit of {} MiB", MAX_BYTES >> 20))
}

/// An open file of which nothing has been read.
pub struct PictureInput {
    file: File,
    /// Where the picture starts. Only a regular file has this.
    offset: Option<u64>,
}

impl PictureInput {
    /// Makes the calls that the seccomp filter will refuse, because `statx` could look up any path.
    pub fn inspect(file: File) -> Result<Self, ImageError> {
        let metadata = file.metadata()?;
        if metadata.len() > MAX_BYTES as u64 {
            return Err(too_many_bytes());
        }
        let offset = (&file).stream_position().ok().filter(|_| metadata.is_file());
        Ok(Self { file, offset })
    }
}

pub fn from_input(PictureInput { file, offset }: PictureInput, job: DecodeJob) -> Result<Decoded, ImageError> {
    // A PNG in a regular file is decoded in place. Any other input is first read into memory.
    if let Some(offset) = offset {
        let cursor = FileCursor::in_file(&file, offset);
        if cursor.is_at_png() {
            memory::allow_for_file(0, job.screen)?;
            return png::decode(cursor, job);
        }
    }
    let mut bytes = read_whole(file)?;
    // Spare capacity would count towards the limit on memory.
    bytes.shrink_to_fit();
    from_bytes(&bytes, job)
}

/// Reads the whole file, and gives up early on one that is no picture or does not end.
fn read_whole(mut input: File) -> Result<Vec<u8>, ImageError> {
    let mut file = Vec::new();
    let mut chunk = vec![0; 1 << 18];
    let deadline = Time::now() + READ_TIMEOUT;
    loop {
        let mut watched = [poll::readable(&input)];
        poll::wait(&mut watched, Some(deadline.min(Time::now() + PAUSE_TIMEOUT)));
        if !poll::is_ready(&watched[0]) || Time::now() > deadline {
            return Err(ImageError::TimedOut(format!(
                "the file must come within {READ_TIMEOUT:?}, with no pause over {PAUSE_TIMEOUT:?}"
            )));
        }
        match input.read(&mut chunk) {
            Ok(0) => return Ok(file),
            Ok(count) if file.len() + count > MAX_BYTES => return Err(too_many_bytes()),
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
        // These are the signatures of BigTIFF.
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
        1..=MAX_PIXELS if size.width.max(size.height) > MAX_SIDE => {
            Err(ImageError::TooLarge(format!("the picture is {size}; the limit is {MAX_SIDE} pixels a side")))
        }
        1..=MAX_PIXELS => Ok(size),
        _ => Err(ImageError::TooLarge(format!(
            "the picture is {size}; the limit is {} megapixels",
            MAX_PIXELS / 1_000_000
        ))),
    }
}

pub fn from_bytes(file: &[u8], job: DecodeJob) -> Result<Decoded, ImageError> {
    let format = format_of(file)?;
    // Only PNG's decoder copies no large part of the file.
    memory::allow_for_file(if format == ImageFormat::Png { file.len() } else { 2 * file.len() }, job.screen)?;
    match format {
        ImageFormat::Jpeg => decode_jpeg(file, job),
        ImageFormat::Png => png::decode(FileCursor::in_memory(file), job),
        ImageFormat::WebP => decode_with("WebP", WebPDecoder::new(Cursor::new(file)).map_err(damaged)?),
        ImageFormat::Gif => decode_with("GIF", GifDecoder::new(Cursor::new(file)).map_err(damaged)?),
        ImageFormat::Tiff => {
            let mut decoder = TiffDecoder::new(Cursor::new(file)).map_err(damaged)?;
            // A TIFF has its orientation in its own directory, and not in an Exif block.
            let orientation = orientation_of(decoder.orientation().ok().map(|tag| tag.to_exif().into()));
            // The decoder's limit on memory would refuse pictures that are within paneld's limit on pixels.
            decoder.set_limits(image::Limits::no_limits()).map_err(damaged)?;
            Ok(Decoded { orientation, ..decode_with("TIFF", decoder)? })
        }
        _ => decode_with("BMP", BmpDecoder::new(Cursor::new(file)).map_err(damaged)?),
    }
}

/// Decodes a file in full with one of the `image` crate's decoders.
fn decode_with(format: &str, mut decoder: impl ImageDecoder) -> Result<Decoded, ImageError> {
    let (width, height) = decoder.dimensions();
    let size = check_size(Size::new(width, height))?;
    let exif = read_exif(decoder.exif_metadata().ok().flatten().as_deref());
    memory::allow_for_pixels(size)?;
    // A TIFF's profile takes 32 times its size while it is read, and one for print has megabytes.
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
        description: format!("{format} {size}"),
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

fn decode_jpeg(file: &[u8], job: DecodeJob) -> Result<Decoded, ImageError> {
    use jpeg_decoder::PixelFormat;
    let mut decoder = jpeg_decoder::Decoder::new(file);
    decoder.read_info().map_err(damaged)?;
    let info = decoder.info().ok_or_else(|| damaged("it has no frame"))?;
    let stored = check_size(Size::new(info.width.into(), info.height.into()))?;
    let exif = read_exif(decoder.exif_data());
    let orientation = orientation(exif.as_ref());
    memory::allow_for_pixels(stored)?;

    // JPEG decodes at a half, a quarter or an eighth for far less work. The decoder takes the
    // smallest that reaches either side asked for, so only the side that needs more is named.
    let needed = job.fit.frame(stored, orientation.rotation.rotate_size(job.screen)).size();
    let width_decides =
        u64::from(needed.width) * u64::from(stored.height) >= u64::from(needed.height) * u64::from(stored.width);
    let saturate = |length: u32| u16::try_from(length).unwrap_or(u16::MAX);
    let (width, height) = if job.fit == Fit::Centre || info.coding_process == jpeg_decoder::CodingProcess::Lossless {
        (info.width, info.height)
    } else if width_decides {
        decoder.scale(saturate(needed.width), u16::MAX).map_err(damaged)?
    } else {
        decoder.scale(u16::MAX, saturate(needed.height)).map_err(damaged)?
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
        description: format!("JPEG {stored}"),
        size: Size::new(width.into(), height.into()),
        samples,
        channels,
        profile,
        orientation,
        placement: None,
    })
}

/// Parses as much of an Exif block as it can, because cameras' own notes in it are often malformed.
pub fn read_exif(bytes: Option<&[u8]>) -> Option<exif::Exif> {
    let bytes = bytes?;
    let tiff = bytes.strip_prefix(b"Exif\0\0").unwrap_or(bytes);
    let parsed = exif::Reader::new().continue_on_error(true).read_raw(tiff.to_vec());
    parsed.or_else(|error| error.distill_partial_result(drop)).ok()
}

pub fn orientation(exif: Option<&exif::Exif>) -> Orientation {
    orientation_of(exif.and_then(|exif| exif.get_field(exif::Tag::Orientation, exif::In::PRIMARY)?.value.get_uint(0)))
}

/// Translates the value of Exif's Orientation tag.
fn orientation_of(code: Option<u32>) -> Orientation {
    let rotation = match code {
        Some(3 | 4) => Rotation::Half,
        Some(6 | 7) => Rotation::Right,
        Some(5 | 8) => Rotation::Left,
        _ => Rotation::None,
    };
    Orientation { mirrored: matches!(code, Some(2 | 4 | 5 | 7)), rotation }
}
