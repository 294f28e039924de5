//! Turns a picture file into one screenful of pixels: decoded, converted to sRGB, upright and scaled.
//!
//! `decode` recognises the format, and reads the file into `samples`. It leaves PNG to `png`, which can `shrink` a
//! picture while it reads. `render` then makes the screenful, with `colour` for the conversion to sRGB.
//! `memory` limits what all that may allocate, and `answer` reports the outcome.

mod answer;
mod colour;
mod decode;
mod memory;
mod png;
#[cfg(test)]
mod png_tests;
mod render;
mod samples;
mod shrink;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::os::fd::RawFd;

use paneld_base::geometry::Size;
use paneld_graphics::drawing::fit::Placement;
use paneld_os::realtime;
use paneld_protocol::image::{DecodeAnswer, DecodeJob, ImageError, decode_job};

use crate::sandbox::{self, StandardFiles, calls};
use decode::{Decoded, PictureInput};

/// Reads the file from standard input, writes the pixels to standard output, and answers in JSON on standard error.
///
/// Whatever is wrong with the file is part of the answer, and not an error here.
pub fn run(job: &[u8]) -> io::Result<()> {
    realtime::lower_own_priority(5);
    sandbox::close_inherited_descriptors()?;
    let channel = answer::take_standard_error()?;
    answer::send(&decode_standard_input(job, channel))
}

fn decode_standard_input(job: &[u8], answer_channel: RawFd) -> DecodeAnswer {
    let job = decode_job(job)?;
    let StandardFiles { input, mut output } = StandardFiles::take();
    let input = PictureInput::inspect(input)?;
    memory::enforce()?;
    sandbox::install_filter(&calls::for_decoding(answer_channel))?;
    let (description, pixels) = convert(input, job)?;
    output.write_all(bytemuck::cast_slice(&pixels))?;
    Ok(description)
}

/// Returns a description of the file, and its pixels.
fn convert(input: PictureInput, job: DecodeJob) -> Result<(String, Vec<u32>), ImageError> {
    finish(decode::from_input(input, job)?, job)
}

/// Returns a description and the pixels of a file that is in memory. This is for the fuzzer, and confines nothing.
pub fn convert_bytes(file: &[u8], job: DecodeJob) -> Result<(String, Vec<u32>), ImageError> {
    finish(decode::from_bytes(file, job)?, job)
}

fn finish(decoded: Decoded, job: DecodeJob) -> Result<(String, Vec<u32>), ImageError> {
    Ok((decoded.description.clone(), render::render(decoded, job)?))
}

/// Places a picture on the screen as the file stores it, before it is rotated upright.
fn place(job: DecodeJob, size: Size, orientation: decode::Orientation) -> Placement {
    job.fit.place(size, orientation.rotation.rotate_size(job.screen))
}
