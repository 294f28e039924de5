//! PNG, decoded and shrunk row by row. A file that can be read in place is never held either.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

use paneld_base::geometry::Size;
use paneld_graphics::drawing::fit::Placement;
use paneld_protocol::image::{DecodeJob, ImageError};
use png::{BitDepth, ColorType, Decoder, Limits, Transformations};

use super::colour;
use super::decode::{Decoded, check_size, damaged, orientation, read_exif};
use super::samples::{Channels, Sample, Samples, over_black};
use super::shrink::Shrinker;

pub const SIGNATURE: [u8; 8] = *b"\x89PNG\r\n\x1a\n";
/// The scaler works out its weights anew for each batch of rows.
const BATCH_SAMPLES: usize = 2 << 20;
const MOST_EXIF_BYTES: u64 = 1 << 20;
/// The first column and row of each pass, and the steps from there.
const PLAIN: &[[usize; 4]] = &[[0, 0, 1, 1]];
const ADAM7: &[[usize; 4]] =
    &[[0, 0, 8, 8], [4, 0, 8, 8], [0, 4, 4, 8], [2, 0, 4, 4], [0, 2, 2, 4], [1, 0, 2, 2], [0, 1, 1, 2]];

/// A place in a file. Each copy moves by itself.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    InMemory(&'a [u8], u64),
    InFile(&'a File, u64),
}

impl Place<'_> {
    fn offset(&mut self) -> &mut u64 {
        let (Self::InMemory(_, offset) | Self::InFile(_, offset)) = self;
        offset
    }
}

impl Read for Place<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = match *self {
            Self::InMemory(bytes, offset) => (&bytes[offset.min(bytes.len() as u64) as usize..]).read(into),
            Self::InFile(file, offset) => file.read_at(into, offset),
        }?;
        *self.offset() += count as u64;
        Ok(count)
    }
}

impl Seek for Place<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(step) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        *self.offset() = self.offset().saturating_add_signed(step);
        Ok(*self.offset())
    }
}

type Reader<'a> = png::Reader<BufReader<Place<'a>>>;

fn open(file: Place) -> Result<Reader, ImageError> {
    let mut decoder = Decoder::new_with_limits(BufReader::with_capacity(1 << 16, file), Limits { bytes: usize::MAX });
    let (width, height) = decoder.read_header_info().map_err(damaged)?.size();
    check_size(Size::new(width, height))?;
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.read_info().map_err(damaged)
}

/// The decoder sees only the chunks before the pixels, and ImageMagick puts this one after them.
fn exif_chunk(mut file: Place) -> Option<Vec<u8>> {
    *file.offset() += SIGNATURE.len() as u64;
    loop {
        let mut head = [[0; 4]; 2];
        file.read_exact(head.as_flattened_mut()).ok()?;
        let (length, mut data) = (u64::from(u32::from_be_bytes(head[0])), Vec::new());
        match &head[1] {
            b"eXIf" => return file.take(length.min(MOST_EXIF_BYTES)).read_to_end(&mut data).ok().map(|_| data),
            b"IEND" => return None,
            _ => *file.offset() += length + 4,
        }
    }
}

pub fn decode(file: Place, job: DecodeJob) -> Result<Decoded, ImageError> {
    let (reader, exif) = (open(file)?, read_exif(exif_chunk(file).as_deref()));
    let (info, orientation) = (reader.info(), orientation(exif.as_ref()));
    let profile = colour::declared(info.icc_profile.as_ref().map(|icc| icc.to_vec()), exif.as_ref());
    let profile = profile.or_else(|| colour::from_png_gamma(info.gamma()?.into_value().into()));
    let stored = Size::new(info.width, info.height);
    let (depth, placement) = (reader.output_color_type().1, super::place(job, stored, orientation));
    let rows = Rows::new(file, reader)?;
    let (samples, size, placement) = if depth == BitDepth::Sixteen {
        let widen = |row: &[u8], batch: &mut Vec<u16>| {
            batch.extend(row.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)))
        };
        rows.shrink(placement, widen).map(|(samples, size, placement)| (Samples::Sixteen(samples), size, placement))?
    } else {
        let copy = |row: &[u8], batch: &mut Vec<u8>| batch.extend_from_slice(row);
        rows.shrink(placement, copy).map(|(samples, size, placement)| (Samples::Eight(samples), size, placement))?
    };
    let (name, placement) = (format!("PNG {stored}"), Some(placement));
    Ok(Decoded { name, size, samples, channels: Channels::Rgb, profile, orientation, placement })
}

/// The rows from top to bottom. An interlaced file has a reader for each of its passes, which run side by side.
struct Rows<'a> {
    passes: Vec<([usize; 4], Reader<'a>)>,
    size: Size,
    channels: Channels,
    pixel_bytes: usize,
}

fn next_row<'r>(reader: &'r mut Reader) -> Result<&'r [u8], ImageError> {
    Ok(reader.next_row().map_err(damaged)?.ok_or_else(|| damaged("it has too few rows"))?.data())
}

impl<'a> Rows<'a> {
    fn new(file: Place<'a>, first: Reader<'a>) -> Result<Self, ImageError> {
        let ((width, height), (colour, depth)) = (first.info().size(), first.output_color_type());
        let (all, mut first) = (if first.info().interlaced { ADAM7 } else { PLAIN }, Some(first));
        let (mut passes, mut earlier_rows) = (Vec::new(), 0);
        for &pass @ [_, top, _, down] in all.iter().filter(|pass| pass[0] < width as usize && pass[1] < height as usize)
        {
            let mut reader = first.take().map_or_else(|| open(file), Ok)?;
            (0..earlier_rows).try_for_each(|_| next_row(&mut reader).map(drop))?;
            earlier_rows += (height as usize - top).div_ceil(down);
            passes.push((pass, reader));
        }
        let channels = match colour {
            ColorType::Grayscale => Channels::Grey,
            ColorType::GrayscaleAlpha => Channels::GreyAlpha,
            ColorType::Rgb | ColorType::Indexed => Channels::Rgb,
            ColorType::Rgba => Channels::Rgba,
        };
        let pixel_bytes = colour.samples() * if depth == BitDepth::Sixteen { 2 } else { 1 };
        Ok(Self { passes, size: Size::new(width, height), channels, pixel_bytes })
    }

    fn read(&mut self, y: usize, row: &mut [u8]) -> Result<(), ImageError> {
        for ([left, _, across, _], reader) in self.passes.iter_mut().filter(|([_, top, _, down], _)| y % down == *top) {
            let (from, to) = (next_row(reader)?, &mut row[*left * self.pixel_bytes..]);
            // All of a plain file's rows are one pixel apart, and go in one piece.
            let piece = if *across == 1 { to.len() } else { self.pixel_bytes };
            for (to, from) in to.chunks_mut(piece).step_by(*across).zip(from.chunks_exact(piece)) {
                to.copy_from_slice(from);
            }
        }
        Ok(())
    }

    fn shrink<S: Sample>(
        mut self,
        placement: Placement,
        append: impl Fn(&[u8], &mut Vec<S>),
    ) -> Result<(Vec<S>, Size, Placement), ImageError> {
        let (mut shrinker, height) = (Shrinker::new(self.size, placement), self.size.height as usize);
        let (mut row, mut batch) = (vec![0; self.size.width as usize * self.pixel_bytes], Vec::new());
        for y in 0..height {
            self.read(y, &mut row)?;
            append(&row, &mut batch);
            if batch.len() >= BATCH_SAMPLES || y + 1 == height {
                batch = over_black(batch, self.channels);
                shrinker.push(&batch)?;
                batch.clear();
            }
        }
        // This checks the end of the data.
        self.passes.pop().map(|(_, mut last)| last.next_row().map(drop)).transpose().map_err(damaged)?;
        Ok(shrinker.finish())
    }
}
