//! Decodes a PNG and shrinks it row by row, so that the whole picture is never in memory. A regular file is read in
//! place, so it is not held either.
//!
//! An interlaced file stores its seven passes one after another, and a row needs pixels from several. So each pass has
//! a decoder of its own, and those run side by side.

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
use super::shrink::{Shrinker, Shrunk};

const SIGNATURE: [u8; 8] = *b"\x89PNG\r\n\x1a\n";
/// Rows are shrunk in batches of about this many samples, because the scaler works out its weights anew for each call.
const BATCH_SAMPLES: usize = 2 << 20;
const MAX_EXIF_BYTES: u64 = 1 << 20;

/// The pixels that one pass of a PNG holds: its first column and row, and the steps from there.
#[derive(Clone, Copy)]
struct Pass {
    left: usize,
    top: usize,
    column_step: usize,
    row_step: usize,
}

const NOT_INTERLACED: &[Pass] = &[Pass { left: 0, top: 0, column_step: 1, row_step: 1 }];
const ADAM7: &[Pass] = &[
    Pass { left: 0, top: 0, column_step: 8, row_step: 8 },
    Pass { left: 4, top: 0, column_step: 8, row_step: 8 },
    Pass { left: 0, top: 4, column_step: 4, row_step: 8 },
    Pass { left: 2, top: 0, column_step: 4, row_step: 4 },
    Pass { left: 0, top: 2, column_step: 2, row_step: 4 },
    Pass { left: 1, top: 0, column_step: 2, row_step: 2 },
    Pass { left: 0, top: 1, column_step: 1, row_step: 2 },
];

#[derive(Clone, Copy)]
enum Storage<'a> {
    Memory(&'a [u8]),
    File(&'a File),
}

/// A position in a file. Each copy moves by itself, so that several decoders can read one file.
#[derive(Clone, Copy)]
pub struct FileCursor<'a> {
    storage: Storage<'a>,
    offset: u64,
}

impl<'a> FileCursor<'a> {
    pub fn in_memory(bytes: &'a [u8]) -> Self {
        Self { storage: Storage::Memory(bytes), offset: 0 }
    }

    pub fn in_file(file: &'a File, offset: u64) -> Self {
        Self { storage: Storage::File(file), offset }
    }

    /// Whether a PNG starts here.
    pub fn is_at_png(mut self) -> bool {
        let mut start = [0; SIGNATURE.len()];
        self.read_exact(&mut start).is_ok() && start == SIGNATURE
    }
}

impl Read for FileCursor<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = match self.storage {
            Storage::Memory(bytes) => (&bytes[self.offset.min(bytes.len() as u64) as usize..]).read(into)?,
            Storage::File(file) => file.read_at(into, self.offset)?,
        };
        self.offset += count as u64;
        Ok(count)
    }
}

impl Seek for FileCursor<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(step) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        self.offset = self.offset.saturating_add_signed(step);
        Ok(self.offset)
    }
}

#[derive(PartialEq)]
enum ReaderPurpose {
    MetadataAndPixels,
    Pixels,
}

type PngReader<'a> = png::Reader<BufReader<FileCursor<'a>>>;

/// Reads the file's header. The decoder's own limit on memory is lifted, because it would drop a colour profile in
/// silence, and the whole process is limited instead.
fn open(file: FileCursor, purpose: ReaderPurpose) -> Result<PngReader, ImageError> {
    let mut decoder = Decoder::new_with_limits(BufReader::with_capacity(1 << 16, file), Limits { bytes: usize::MAX });
    let (width, height) = decoder.read_header_info().map_err(damaged)?.size();
    check_size(Size::new(width, height))?;
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(purpose == ReaderPurpose::Pixels);
    decoder.read_info().map_err(damaged)
}

/// Returns the `eXIf` chunk. The decoder sees only the chunks before the pixels, but ImageMagick puts this one after
/// them.
fn exif_chunk(mut file: FileCursor) -> Option<Vec<u8>> {
    const CRC_BYTES: u64 = 4;
    file.offset += SIGNATURE.len() as u64;
    loop {
        let mut header = [[0; 4]; 2];
        file.read_exact(header.as_flattened_mut()).ok()?;
        let [length, kind] = header;
        let length = u64::from(u32::from_be_bytes(length));
        match &kind {
            b"eXIf" => {
                let mut data = Vec::new();
                file.take(length.min(MAX_EXIF_BYTES)).read_to_end(&mut data).ok()?;
                return Some(data);
            }
            b"IEND" => return None,
            _ => file.offset += length + CRC_BYTES,
        }
    }
}

pub fn decode(file: FileCursor, job: DecodeJob) -> Result<Decoded, ImageError> {
    let reader = open(file, ReaderPurpose::MetadataAndPixels)?;
    let exif = read_exif(exif_chunk(file).as_deref());
    let orientation = orientation(exif.as_ref());
    let info = reader.info();
    let profile = colour::declared(info.icc_profile.as_ref().map(|icc| icc.to_vec()), exif.as_ref());
    let profile = profile.or_else(|| colour::from_png_gamma(info.gamma()?.into_value().into()));
    let stored = Size::new(info.width, info.height);
    let placement = super::place(job, stored, orientation);
    let (_, depth) = reader.output_color_type();
    let rows = RowReader::new(file, reader)?;
    let (samples, size, placement) = if depth == BitDepth::Sixteen {
        let append = |row: &[u8], batch: &mut Vec<u16>| {
            batch.extend(row.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)))
        };
        let Shrunk { samples, size, placement } = rows.shrink(placement, append)?;
        (Samples::Sixteen(samples), size, placement)
    } else {
        let append = |row: &[u8], batch: &mut Vec<u8>| batch.extend_from_slice(row);
        let Shrunk { samples, size, placement } = rows.shrink(placement, append)?;
        (Samples::Eight(samples), size, placement)
    };
    Ok(Decoded {
        description: format!("PNG {stored}"),
        size,
        samples,
        channels: Channels::Rgb,
        profile,
        orientation,
        placement: Some(placement),
    })
}

/// Reads whole rows from top to bottom, whether or not the file is interlaced.
struct RowReader<'a> {
    passes: Vec<(Pass, PngReader<'a>)>,
    size: Size,
    channels: Channels,
    pixel_bytes: usize,
}

fn next_row<'r>(reader: &'r mut PngReader) -> Result<&'r [u8], ImageError> {
    let row = reader.next_row().map_err(damaged)?;
    Ok(row.ok_or_else(|| damaged("it has too few rows"))?.data())
}

impl<'a> RowReader<'a> {
    /// `first` serves the first pass. Each later pass opens `file` again, and skips the rows of those before it.
    fn new(file: FileCursor<'a>, first: PngReader<'a>) -> Result<Self, ImageError> {
        let (width, height) = first.info().size();
        let (colour, depth) = first.output_color_type();
        let all_passes = if first.info().interlaced { ADAM7 } else { NOT_INTERLACED };
        let mut first = Some(first);
        let mut passes = Vec::new();
        let mut earlier_rows = 0;
        // A very small picture has no pixels in some passes, and the file leaves those out.
        for &pass in all_passes.iter().filter(|pass| pass.left < width as usize && pass.top < height as usize) {
            let mut reader = match first.take() {
                Some(reader) => reader,
                None => open(file, ReaderPurpose::Pixels)?,
            };
            for _ in 0..earlier_rows {
                next_row(&mut reader)?;
            }
            earlier_rows += (height as usize - pass.top).div_ceil(pass.row_step);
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

    /// Fills `row` from each pass that has pixels in row `y`. The rows must be read in order.
    fn read(&mut self, y: usize, row: &mut [u8]) -> Result<(), ImageError> {
        for (pass, reader) in self.passes.iter_mut().filter(|(pass, _)| y % pass.row_step == pass.top) {
            let from = next_row(reader)?;
            let to = &mut row[pass.left * self.pixel_bytes..];
            // A pass that has every column is copied in one piece.
            let piece = if pass.column_step == 1 { to.len() } else { self.pixel_bytes };
            for (to, from) in to.chunks_mut(piece).step_by(pass.column_step).zip(from.chunks_exact(piece)) {
                to.copy_from_slice(from);
            }
        }
        Ok(())
    }

    /// Reads all rows through a [`Shrinker`]. `append` adds a row's bytes to a batch of samples.
    fn shrink<S: Sample>(
        mut self,
        placement: Placement,
        append: impl Fn(&[u8], &mut Vec<S>),
    ) -> Result<Shrunk<S>, ImageError> {
        let mut shrinker = Shrinker::new(self.size, placement);
        let height = self.size.height as usize;
        let mut row = vec![0; self.size.width as usize * self.pixel_bytes];
        let mut batch = Vec::new();
        for y in 0..height {
            self.read(y, &mut row)?;
            append(&row, &mut batch);
            if batch.len() >= BATCH_SAMPLES || y + 1 == height {
                batch = over_black(batch, self.channels);
                shrinker.push(&batch)?;
                batch.clear();
            }
        }
        // Asking for one row more makes the decoder check the end of the data.
        if let Some((_, mut last)) = self.passes.pop() {
            last.next_row().map_err(damaged)?;
        }
        Ok(shrinker.finish())
    }
}
