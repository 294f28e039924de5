//! Turns a picture file into one screenful of pixels: decoded, converted to sRGB, upright and scaled.
//!
//! `decode` recognises the format, and reads the file into `samples`. It leaves PNG to `png`, which can `shrink` a
//! picture while it reads. `render` then makes the screenful, with `colour` for the conversion to sRGB.

mod colour;
mod decode;
mod png;
#[cfg(test)]
mod png_tests;
mod render;
mod samples;
mod shrink;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;

use paneld_base::geometry::Size;
use paneld_graphics::drawing::fit::Placement;
use paneld_os::realtime;
use paneld_protocol::image::{DecodeAnswer, DecodeJob, ImageError, decode_job};

/// Reads the file from standard input, writes the pixels to standard output, and answers in JSON on standard error.
///
/// Whatever is wrong with the file is part of the answer, and not an error here.
pub fn run(job: &[u8]) -> io::Result<()> {
    realtime::lower_own_priority(5);
    io::stderr().write_all(serde_json::json!(decode_standard_input(job)).to_string().as_bytes())
}

fn decode_standard_input(job: &[u8]) -> DecodeAnswer {
    let unbuffered = |stream: &dyn AsFd| stream.as_fd().try_clone_to_owned().map(File::from);
    let input = unbuffered(&io::stdin())?;
    let (description, pixels) = convert(input, decode_job(job)?)?;
    unbuffered(&io::stdout())?.write_all(bytemuck::cast_slice(&pixels))?;
    Ok(description)
}

/// Returns a description of the file, and its pixels.
fn convert(file: File, job: DecodeJob) -> Result<(String, Vec<u32>), ImageError> {
    let decoded = decode::from_input(file, job)?;
    Ok((decoded.description.clone(), render::render(decoded, job)?))
}

/// Places a picture on the screen as the file stores it, before it is rotated upright.
fn place(job: DecodeJob, size: Size, orientation: decode::Orientation) -> Placement {
    job.fit.place(size, orientation.rotation.rotate_size(job.screen))
}
