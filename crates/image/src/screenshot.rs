//! The process that reads the screen. Its standard input is a socket to the daemon, and its output the file.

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
use paneld_os::{realtime, socket, wake};
use paneld_protocol::image::{self, ImageError, ScreenLayer, ScreenshotJob};
use paneld_protocol::relay::{CaptureRegion, DmabufLayout, LINEAR};

use crate::png_encoder::{Compression, encode};

pub fn run() -> io::Result<()> {
    realtime::step_back(0);
    let mut line = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    line.write_all(&[0])?;
    let (mut text, mut memory) = (vec![0; 4096], Vec::new());
    wake::sleep(&mut [wake::readable(&line)], None);
    let length = socket::receive(&line, &mut text, &mut memory)?;
    let (mut job, mut memory): (ScreenshotJob, _) =
        (image::decode_job(&text[..length]).map_err(io::Error::other)?, memory.into_iter());
    job.layers.iter_mut().for_each(|layer| layer.memory.extend(memory.by_ref().take(layer.buffer.planes.len())));
    let pixels = copy(&job);
    line.write_all(&[0])?;
    // Nothing waits for the rest but the caller.
    realtime::step_back(10);
    let verdict = pixels.and_then(|pixels| Ok(write(Image::packed(&pixels, job.size, Depth::Eight), job.raw)?));
    line.write_all(serde_json::json!(verdict).to_string().as_bytes())
}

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
    let layers: Vec<Layer> =
        job.layers.iter().map(|exposure| layer(exposure, &mut mapped)).collect::<Result<_, _>>()?;
    let mut pixels = vec![0; job.size.area() as usize];
    let mut target = RenderTarget::new(&mut pixels, job.size.width as usize, job.size, Depth::Eight, Rotation::None);
    Composer::default().draw(&layers, &mut target, job.size.rect());
    Ok(pixels)
}

fn layer<'a>(exposure: &ScreenLayer, mapped: &mut impl Iterator<Item = &'a Mmap>) -> Result<Layer<'a>, ImageError> {
    let (DmabufLayout { format, size, planes: extents }, mut planes) = (&exposure.buffer, [YuvPlane::default(); 3]);
    for ((&(offset, stride), bytes), plane) in extents.iter().zip(mapped).zip(&mut planes) {
        *plane = YuvPlane { bytes: bytes.get(offset as usize..).unwrap_or_default(), stride };
    }
    let words = bytemuck::try_cast_slice(planes[0].bytes).unwrap_or_default();
    let rgb = |depth| LayerPixels::Rgb(Image::new(words, planes[0].stride as usize / 4, *size, depth));
    let colours = exposure.colours.unwrap_or(YuvEncoding::usual_for(*size));
    let video = |packing| LayerPixels::Video(YuvImage { layout: packing, planes, size: *size, colours });
    let content = match (DrmFourcc::try_from(format.fourcc), format.modifier) {
        (Ok(DrmFourcc::Xrgb8888 | DrmFourcc::Argb8888), LINEAR) => rgb(Depth::Eight),
        (Ok(DrmFourcc::Xrgb2101010 | DrmFourcc::Argb2101010), LINEAR) => rgb(Depth::Ten),
        (Ok(DrmFourcc::Nv12), LINEAR) => video(YuvLayout::Nv12),
        (Ok(DrmFourcc::Yuv420), LINEAR) => video(YuvLayout::I420),
        (_, modifier) => {
            let name = format.fourcc.to_le_bytes().escape_ascii().to_string();
            let why =
                format!("the app's buffer is {name} with modifier {modifier:#x}, which only the display can read");
            return Err(ImageError::NotSupported(why));
        }
    };
    let transform = BufferTransform { rotation: exposure.turn, mirrored: false };
    Ok(Layer { content, transform, placement: exposure.placement, translucent: false })
}

fn write(screen: Image, raw: Option<CaptureRegion>) -> io::Result<()> {
    let file = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let Some(CaptureRegion { region, offset, pitch }) = raw else {
        return encode(screen, Compression::Fast, io::BufWriter::new(file));
    };
    if region.is_empty() || !screen.size.rect().covers(region) {
        return Err(io::Error::other("the region is not on the screen"));
    }
    let part = screen.crop(region);
    (0..part.size.height).try_for_each(|y| {
        let row = Vec::from_iter(part.row(y as usize).iter().map(|pixel| pixel | 0xff00_0000));
        file.write_all_at(bytemuck::cast_slice(&row), u64::from(offset) + u64::from(y) * u64::from(pitch))
    })
}
