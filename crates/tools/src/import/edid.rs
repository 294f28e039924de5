//! Reads the base block of an EDID, as VESA's E-EDID 1.3 and 1.4 lay it out.
//!
//! The block holds four descriptors of 18 bytes. One with a pixel clock is a detailed timing, and the first of those is
//! the preferred mode. The others are identified by a tag. EDID splits most numbers into a low byte and a few high bits
//! that share another byte.

use paneld_core::panel::file::format2::{Figure, TimingTableV2};
use paneld_core::panel::profile::Extent;
use paneld_core::panel::range::Range;
use paneld_core::panel::timing_table::Polarity;

use super::PanelDescription;

const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
const BLOCK_SIZE: usize = 128;
const DESCRIPTORS: std::ops::Range<usize> = 54..126;
const TAG_NAME: u8 = 0xfc;
const TAG_RANGE_LIMITS: u8 = 0xfd;
const TAG_TEXT: u8 = 0xfe;

type Descriptor = [u8; 18];

/// The flags in the last byte of a detailed timing.
const INTERLACED: u8 = 0x80;
const DIGITAL_SEPARATE_SYNC: u8 = 0x18;
const VSYNC_POSITIVE: u8 = 0x04;
const HSYNC_POSITIVE: u8 = 0x02;

/// Returns the EDID in a file, or `None` if it has none. The file is either raw, or in hex as edid-decode, xrandr and
/// i2cdump print it. `text` is `bytes`, decoded.
pub fn extract(bytes: &[u8], text: &str) -> Option<Vec<u8>> {
    if bytes.starts_with(&HEADER) {
        return Some(bytes.into());
    }
    let lines = text.lines().take(1000).map(hex_bytes);
    let edid: Vec<_> = lines.skip_while(|line| !line.starts_with(&HEADER)).flatten().collect();
    if edid.is_empty() { None } else { Some(edid) }
}

/// Returns the bytes at the start of one line of a hex dump, after any address such as `a0:`.
fn hex_bytes(line: &str) -> Vec<u8> {
    let words = line.split([' ', '\t', ',']).map(|word| word.trim_start_matches("0x")).filter(|word| !word.is_empty());
    let is_hex = |word: &&str| word.len().is_multiple_of(2) && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    let digits: String = words.skip_while(|word| word.ends_with(':')).take_while(is_hex).collect();
    let offsets = (0..digits.len().min(4 * BLOCK_SIZE)).step_by(2);
    offsets.filter_map(|at| u8::from_str_radix(&digits[at..at + 2], 16).ok()).collect()
}

/// One direction of a detailed timing, in pixels or lines.
#[derive(PartialEq)]
struct EdidAxis {
    active: u16,
    front: u16,
    sync: u16,
    back: u16,
}

impl EdidAxis {
    /// `sizes` starts with three bytes: the low bits of the active size, those of the blanking, and the high bits of both.
    fn new(sizes: &[u8], front: u16, sync: u16) -> Result<Self, String> {
        let active = u16::from(sizes[0]) | u16::from(sizes[2] >> 4) << 8;
        let blank = u16::from(sizes[1]) | u16::from(sizes[2] & 15) << 8;
        let Some(back) = blank.checked_sub(front + sync) else {
            return Err(format!(
                "its front porch and sync, {front} and {sync}, are longer than its blanking of {blank}"
            ));
        };
        Ok(Self { active, front, sync, back })
    }

    fn total(&self) -> u16 {
        self.active + self.front + self.sync + self.back
    }
}

/// Returns the horizontal and the vertical part of a detailed timing.
fn axes(timing: &Descriptor) -> Result<[EdidAxis; 2], String> {
    // Byte 11 holds the two high bits of each front porch and each sync pulse.
    let high = |shift: u8| u16::from(timing[11] >> shift & 3);
    let hfront = u16::from(timing[8]) | high(6) << 8;
    let hsync = u16::from(timing[9]) | high(4) << 8;
    let vfront = u16::from(timing[10] >> 4) | high(2) << 4;
    let vsync = u16::from(timing[10] & 15) | high(0) << 4;
    Ok([EdidAxis::new(&timing[2..], hfront, hsync)?, EdidAxis::new(&timing[5..], vfront, vsync)?])
}

fn clock_mhz(timing: &Descriptor) -> f64 {
    f64::from(u16::from_le_bytes([timing[0], timing[1]])) / 100.0
}

fn text(descriptor: &Descriptor) -> String {
    descriptor[5..]
        .iter()
        .take_while(|byte| (b' '..=b'~').contains(byte))
        .map(|&byte| char::from(byte))
        .collect::<String>()
        .trim()
        .into()
}

/// Returns the range of a frame rate or a line rate, or `None` if it is implausible. `offsets` has the two flags that
/// add 255 to the limits. The limits are whole numbers, so the range is widened to contain the `preferred` rate.
fn rate_limits(min: u8, max: u8, offsets: u8, preferred: f64) -> Option<Figure> {
    let min = f64::from(min) + if offsets == 3 { 255.0 } else { 0.0 };
    let max = f64::from(max) + if offsets >= 2 { 255.0 } else { 0.0 };
    if min < 10.0 || !(min - 1.0..=max + 1.0).contains(&preferred) {
        return None;
    }
    let range = Range { min: Some(min.min(preferred.floor())), typ: None, max: Some(max.max(preferred.ceil())) };
    Some(Figure::of(range, None))
}

/// Returns the picture's size: the timing's, in millimetres, or else the block's, in centimetres. Some EDIDs put an
/// aspect ratio there, so very small sizes are ignored.
fn size_mm(block: &[u8], timing: &Descriptor) -> Option<Extent<f64>> {
    let side = |low, high| f64::from(u16::from_le_bytes([low, high]));
    let of_timing = Extent { width: side(timing[12], timing[14] >> 4), height: side(timing[13], timing[14] & 15) };
    let of_block = Extent { width: f64::from(block[21]) * 10.0, height: f64::from(block[22]) * 10.0 };
    [of_timing, of_block].into_iter().find(|size| size.width >= 20.0 && size.height >= 20.0)
}

/// Returns the maker's PNP ID, which is three letters of five bits each.
fn maker(block: &[u8]) -> String {
    let packed = u16::from_be_bytes([block[8], block[9]]);
    let letters = [10, 5, 0].map(|shift| char::from(b'@' + (packed >> shift & 31) as u8));
    letters.into_iter().filter(char::is_ascii_uppercase).collect()
}

/// Returns the bits per colour. Only EDID 1.4 gives them, and only for a digital input.
fn bits_per_colour(block: &[u8]) -> Option<u8> {
    let revision = block[19];
    let is_digital = block[20] & 0x80 != 0;
    let bits = 4 + 2 * (block[20] >> 4 & 7);
    if revision >= 4 && is_digital && [6, 8, 10].contains(&bits) { Some(bits) } else { None }
}

pub fn read(bytes: &[u8]) -> Result<PanelDescription, String> {
    let block = bytes
        .get(..BLOCK_SIZE)
        .ok_or(format!("the EDID is cut short: it has {} of {BLOCK_SIZE} bytes", bytes.len()))?;
    if block.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)) != 0 {
        return Err("the EDID's checksum is wrong, so some byte is damaged; read it again".into());
    }
    let (timings, others): (Vec<&Descriptor>, Vec<_>) =
        block[DESCRIPTORS].as_chunks().0.iter().partition(|descriptor| clock_mhz(descriptor) > 0.0);
    let tagged = |tag| others.iter().copied().rfind(|descriptor| descriptor[3] == tag);
    let preferred = *timings.first().ok_or("the EDID has no detailed timing")?;
    let flags = preferred[17];
    if flags & INTERLACED != 0 {
        return Err("the EDID's timing is interlaced, and paneld drives only plain progressive modes".into());
    }
    let [horizontal, vertical] = axes(preferred).map_err(|why| format!("the EDID's timing is damaged: {why}"))?;

    // If the same mode is listed with several clocks, every clock between them is taken to work.
    let clocks = timings.iter().filter(|timing| axes(timing) == axes(preferred)).map(|timing| clock_mhz(timing));
    let typ = clock_mhz(preferred);
    let slowest = clocks.clone().reduce(f64::min);
    let fastest = clocks.reduce(f64::max);
    let clock =
        if slowest == fastest { Range::typical(typ) } else { Range { min: slowest, typ: Some(typ), max: fastest } };
    let line_khz = typ * 1000.0 / f64::from(horizontal.total());
    let frame_hz = line_khz * 1000.0 / f64::from(vertical.total());
    let limits = tagged(TAG_RANGE_LIMITS);
    let count = |count: u16| Some(Figure::Typical(count.into()));
    let polarity = |positive: u8| {
        if flags & DIGITAL_SEPARATE_SYNC != DIGITAL_SEPARATE_SYNC {
            return None;
        }
        Some(if flags & positive == 0 { Polarity::Low } else { Polarity::High })
    };
    Ok(PanelDescription {
        // Notebook panels put their maker in one text, and their model in the next, so the last text is used.
        name: tagged(TAG_NAME).or(tagged(TAG_TEXT)).map(text).unwrap_or_default(),
        maker: maker(block),
        width: horizontal.active,
        height: vertical.active,
        size_mm: size_mm(block, preferred),
        bits: bits_per_colour(block),
        timing: TimingTableV2 {
            clock_mhz: Some(Figure::of(clock, None)),
            hfront_porch: count(horizontal.front),
            hsync_len: count(horizontal.sync),
            hback_porch: count(horizontal.back),
            vfront_porch: count(vertical.front),
            vsync_len: count(vertical.sync),
            vback_porch: count(vertical.back),
            frame_hz: limits.and_then(|limits| rate_limits(limits[5], limits[6], limits[4] & 3, frame_hz)),
            line_khz: limits.and_then(|limits| rate_limits(limits[7], limits[8], limits[4] >> 2 & 3, line_khz)),
            hsync_active: polarity(HSYNC_POSITIVE),
            vsync_active: polarity(VSYNC_POSITIVE),
            ..TimingTableV2::default()
        },
        ..PanelDescription::default()
    })
}
