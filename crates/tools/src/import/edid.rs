//! The base block of an EDID, as VESA's E-EDID 1.3 and 1.4 lay it out.

use paneld_core::panel::file::format2::{Figure, TimingTableV2};
use paneld_core::panel::profile::Extent;
use paneld_core::panel::range::Range;
use paneld_core::panel::timing_table::Polarity;

use super::Findings;

const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
const BLOCK: usize = 128;
const DESCRIPTORS: std::ops::Range<usize> = 54..126;
const NAME: u8 = 0xfc;
const RANGE_LIMITS: u8 = 0xfd;
const TEXT: u8 = 0xfe;

type Descriptor = [u8; 18];

/// Raw, or in hex as edid-decode, xrandr and i2cdump print it. None if it is no EDID.
pub fn bytes_of(bytes: &[u8], text: impl Fn() -> String) -> Option<Vec<u8>> {
    if bytes.starts_with(&HEADER) {
        return Some(bytes.into());
    }
    let of_line = |line: &str| -> Vec<u8> {
        let words =
            line.split([' ', '\t', ',']).map(|word| word.trim_start_matches("0x")).filter(|word| !word.is_empty());
        let is_hex = |word: &&str| word.len().is_multiple_of(2) && word.bytes().all(|byte| byte.is_ascii_hexdigit());
        let digits: String = words.skip_while(|word| word.ends_with(':')).take_while(is_hex).collect();
        (0..digits.len().min(4 * BLOCK))
            .step_by(2)
            .filter_map(|at| u8::from_str_radix(&digits[at..at + 2], 16).ok())
            .collect()
    };
    let text = text();
    let all: Vec<_> =
        text.lines().take(1000).map(of_line).skip_while(|line| !line.starts_with(&HEADER)).flatten().collect();
    (!all.is_empty()).then_some(all)
}

/// A detailed timing's active part, front porch, sync and back porch, in one direction.
fn axis(low: &[u8], front: u16, sync: u16) -> Result<[u16; 4], String> {
    let (active, blank) =
        (u16::from(low[0]) | u16::from(low[2] >> 4) << 8, u16::from(low[1]) | u16::from(low[2] & 15) << 8);
    let back = blank
        .checked_sub(front + sync)
        .ok_or(format!("its front porch and sync, {front} and {sync}, are longer than its blanking of {blank}"))?;
    Ok([active, front, sync, back])
}

fn axes(timing: &Descriptor) -> Result<[[u16; 4]; 2], String> {
    let high = |shift: u8| u16::from(timing[11] >> shift & 3);
    let horizontal = axis(&timing[2..], u16::from(timing[8]) | high(6) << 8, u16::from(timing[9]) | high(4) << 8)?;
    Ok([
        horizontal,
        axis(&timing[5..], u16::from(timing[10] >> 4) | high(2) << 4, u16::from(timing[10] & 15) | high(0) << 4)?,
    ])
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

/// Rates are in whole units, so the preferred timing may lie just outside.
fn rate_limits(min: u8, max: u8, offsets: u8, preferred: f64) -> Option<Figure> {
    let (min, max) = (
        f64::from(min) + if offsets == 3 { 255.0 } else { 0.0 },
        f64::from(max) + if offsets >= 2 { 255.0 } else { 0.0 },
    );
    let range = Range { min: Some(min.min(preferred.floor())), typ: None, max: Some(max.max(preferred.ceil())) };
    (min >= 10.0 && (min - 1.0..=max + 1.0).contains(&preferred)).then(|| Figure::of(range, None))
}

pub fn read(bytes: &[u8]) -> Result<Findings, String> {
    let block = bytes.get(..BLOCK).ok_or(format!("the EDID is cut short: it has {} of {BLOCK} bytes", bytes.len()))?;
    if block.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)) != 0 {
        return Err("the EDID's checksum is wrong, so some byte is damaged; read it again".into());
    }
    let (timings, others): (Vec<&Descriptor>, Vec<_>) =
        block[DESCRIPTORS].as_chunks().0.iter().partition(|descriptor| clock_mhz(descriptor) > 0.0);
    let tagged = |tag| others.iter().copied().rfind(|descriptor| descriptor[3] == tag);
    let preferred = *timings.first().ok_or("the EDID has no detailed timing")?;
    let flags = preferred[17];
    if flags & 0x80 != 0 {
        return Err("the EDID's timing is interlaced, and paneld drives only plain progressive modes".into());
    }
    let [horizontal, vertical] = axes(preferred).map_err(|why| format!("the EDID's timing is damaged: {why}"))?;

    // A second timing with another clock shows that all between will do.
    let clocks = timings.iter().filter(|timing| axes(timing) == axes(preferred)).map(|timing| clock_mhz(timing));
    let (typ, slowest, fastest) = (clock_mhz(preferred), clocks.clone().reduce(f64::min), clocks.reduce(f64::max));
    let clock =
        if slowest == fastest { Range::typical(typ) } else { Range { min: slowest, typ: Some(typ), max: fastest } };
    let line_khz = typ * 1000.0 / f64::from(horizontal.iter().sum::<u16>());
    let frame_hz = line_khz * 1000.0 / f64::from(vertical.iter().sum::<u16>());
    let limits = tagged(RANGE_LIMITS);
    let count = |count: u16| Some(Figure::Typical(count.into()));
    let polarity =
        |bit: u8| (flags & 0x18 == 0x18).then_some(if flags & bit == 0 { Polarity::Low } else { Polarity::High });

    let fine_mm = [(preferred[12], preferred[14] >> 4), (preferred[13], preferred[14] & 15)]
        .map(|(low, high)| f64::from(u16::from_le_bytes([low, high])));
    let size_mm = [fine_mm, [block[21], block[22]].map(|cm| f64::from(cm) * 10.0)]
        .into_iter()
        .find(|sides| sides.iter().all(|&mm| mm >= 20.0));
    let letters = u16::from_be_bytes([block[8], block[9]]);
    let has_depth = block[19] >= 4 && block[20] & 0x80 != 0;
    Ok(Findings {
        // Notebook panels put their maker in one text, and their model in the next.
        name: tagged(NAME).or(tagged(TEXT)).map(text).unwrap_or_default(),
        maker: [10, 5, 0]
            .map(|shift| char::from(b'@' + (letters >> shift & 31) as u8))
            .into_iter()
            .filter(char::is_ascii_uppercase)
            .collect(),
        pixels: (horizontal[0], vertical[0]),
        size_mm: size_mm.map(|[width, height]| Extent { width, height }),
        bits: Some(4 + 2 * (block[20] >> 4 & 7)).filter(|bits| has_depth && [6, 8, 10].contains(bits)),
        timing: TimingTableV2 {
            clock_mhz: Some(Figure::of(clock, None)),
            hfront_porch: count(horizontal[1]),
            hsync_len: count(horizontal[2]),
            hback_porch: count(horizontal[3]),
            vfront_porch: count(vertical[1]),
            vsync_len: count(vertical[2]),
            vback_porch: count(vertical[3]),
            frame_hz: limits.and_then(|limits| rate_limits(limits[5], limits[6], limits[4] & 3, frame_hz)),
            line_khz: limits.and_then(|limits| rate_limits(limits[7], limits[8], limits[4] >> 2 & 3, line_khz)),
            hsync_active: polarity(2),
            vsync_active: polarity(4),
            ..TimingTableV2::default()
        },
        ..Findings::default()
    })
}
