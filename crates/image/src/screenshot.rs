//! Takes a screenshot: maps the buffers that are on screen, composes them, and writes a PNG or raw pixels.
//!
//! Standard input is a socket to the daemon, and standard output is the file to fill. The daemon must hold the buffers
//! for as long as they are read, so the helper says when it is ready for them, and again as soon as it has copied them.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use drm::buffer::DrmFourcc;
use memmap2::Mmap;
use paneld_base::geometry::{Depth, Rotation};
use paneld_graphics::drawing::compose::{BufferTransform, Composer, Layer, LayerPixels};
use paneld_graphics::drawing::dmabuf::{self, CpuAccess};
use paneld_graphics::pixels::yuv::{YuvEncoding, YuvImage, YuvLayout, YuvPlane};
use paneld_graphics::pixels::{Image, RenderTarget};
use paneld_os::{poll, realtime, socket};
use paneld_protocol::image::{self, ImageError, ScreenLayer, ScreenshotJob};
use paneld_protocol::relay::{CaptureRegion, DmabufLayout, LINEAR};

use crate::png_encoder::{Compression, encode};
use crate::sandbox::{self, StandardFiles, calls};

pub fn run() -> io::Result<()> {
    realtime::lower_own_priority(0);
    sandbox::close_inherited_descriptors()?;
    let StandardFiles { input: mut daemon, output } = StandardFiles::take();
    sandbox::install_filter(&calls::for_screenshot())?;
    daemon.write_all(&[0])?;
    let job = receive_job(&daemon)?;
    let pixels = copy(&job);
    daemon.write_all(&[0])?;
    // Only the caller waits for the encoding, so it runs at a lower priority.
    realtime::lower_own_priority(10);
    let result = pixels.and_then(|pixels| Ok(write(Image::packed(&pixels, job.size, Depth::Eight), job.raw, output)?));
    daemon.write_all(serde_json::json!(result).to_string().as_bytes())
}

/// Waits for the job, and gives each layer its share of the descriptors that come with it.
fn receive_job(daemon: &File) -> io::Result<ScreenshotJob> {
    let mut text = vec![0; 4096];
    let mut fds = Vec::new();
    poll::wait(&mut [poll::readable(daemon)], None);
    let length = socket::receive(daemon, &mut text, &mut fds)?;
    let mut job: ScreenshotJob = image::decode_job(&text[..length]).map_err(io::Error::other)?;
    let mut fds = fds.into_iter();
    for layer in &mut job.layers {
        layer.memory.extend(fds.by_ref().take(layer.buffer.planes.len()));
    }
    Ok(job)
}

/// Composes the job's layers into upright XRGB8888.
fn copy(job: &ScreenshotJob) -> Result<Vec<u32>, ImageError> {
    let memory = || job.layers.iter().flat_map(|layer| &layer.memory);
    let _access = Vec::from_iter(memory().map(|memory| CpuAccess::begin(memory, dmabuf::READ)));
    let map = |memory| {
        let length = rustix::fs::seek(memory, rustix::fs::SeekFrom::End(0))?;
        dmabuf::map_read_only(AsFd::as_fd(memory), 0, length as usize)
    };
    let unmappable = |error| ImageError::NotSupported(format!("the buffer on screen cannot be mapped: {error}"));
    let mapped: Vec<Mmap> = memory().map(map).collect::<io::Result<_>>().map_err(unmappable)?;
    let mut mapped = mapped.iter();
    let layers: Vec<Layer> = job.layers.iter().map(|source| layer(source, &mut mapped)).collect::<Result<_, _>>()?;
    let mut pixels = vec![0; job.size.area() as usize];
    let mut target = RenderTarget::new(&mut pixels, job.size.width as usize, job.size, Depth::Eight, Rotation::None);
    Composer::default().draw(&layers, &mut target, job.size.rect());
    Ok(pixels)
}

/// Describes one layer for the composer. It takes a mapping from `mapped` for each of its planes.
fn layer<'a>(source: &ScreenLayer, mapped: &mut impl Iterator<Item = &'a Mmap>) -> Result<Layer<'a>, ImageError> {
    let DmabufLayout { format, size, planes: offsets_and_pitches } = &source.buffer;
    let mut planes = [YuvPlane::default(); 3];
    for ((&(offset, stride), bytes), plane) in offsets_and_pitches.iter().zip(mapped).zip(&mut planes) {
        *plane = YuvPlane { bytes: bytes.get(offset as usize..).unwrap_or_default(), stride };
    }
    let words = bytemuck::try_cast_slice(planes[0].bytes).unwrap_or_default();
    let rgb = |depth| LayerPixels::Rgb(Image::new(words, planes[0].stride as usize / 4, *size, depth));
    let colours = source.colours.unwrap_or(YuvEncoding::usual_for(*size));
    let video = |layout| LayerPixels::Video(YuvImage { layout, planes, size: *size, colours });
    let content = match (DrmFourcc::try_from(format.fourcc), format.modifier) {
        (Ok(DrmFourcc::Xrgb8888 | DrmFourcc::Argb8888), LINEAR) => rgb(Depth::Eight),
        (Ok(DrmFourcc::Xrgb2101010 | DrmFourcc::Argb2101010), LINEAR) => rgb(Depth::Ten),
        (Ok(DrmFourcc::Nv12), LINEAR) => video(YuvLayout::Nv12),
        (Ok(DrmFourcc::Yuv420), LINEAR) => video(YuvLayout::I420),
        (_, modifier) => {
            let name = format.fourcc.to_le_bytes().escape_ascii().to_string();
            let reason =
                format!("the app's buffer is {name} with modifier {modifier:#x}, which only the display can read");
            return Err(ImageError::NotSupported(reason));
        }
    };
    let transform = BufferTransform { rotation: source.turn, mirrored: false };
    Ok(Layer { content, transform, placement: source.placement, translucent: false })
}

/// Writes a PNG to `file`. With `raw`, it writes that region as plain pixels instead.
fn write(screen: Image, raw: Option<CaptureRegion>, file: File) -> io::Result<()> {
    let Some(CaptureRegion { region, offset, pitch }) = raw else {
        return encode(screen, Compression::Fast, io::BufWriter::new(file));
    };
    if region.is_empty() || !screen.size.rect().covers(region) {
        return Err(io::Error::other("the region is not on the screen"));
    }
    let part = screen.crop(region);
    for y in 0..part.size.height {
        // The unused top byte is made opaque, in case the client reads it as alpha.
        let row = Vec::from_iter(part.row(y as usize).iter().map(|pixel| pixel | 0xff00_0000));
        file.write_all_at(bytemuck::cast_slice(&row), u64::from(offset) + u64::from(y) * u64::from(pitch))?;
    }
    Ok(())
}
