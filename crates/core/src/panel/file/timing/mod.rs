//! Turns a profile's `timing` section into a [`TimingTable`].
//!
//! The section is copied from a datasheet as it is printed, so it may have gaps, rows that disagree a little, and
//! figures that count the LVDS channels in different ways. [`resolve`] takes four steps. It decides which rows count
//! both channels, reconciles the rows of each [`axis`], fills the [`gaps`], and compares the resulting rates with the
//! stated ones.

mod axis;
mod gaps;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::format2::{Figure, Format2};
use crate::document::Mistakes;
use crate::panel::range::{Range, rounded};
use crate::panel::timing_table::{POSSIBLE_FRAME_HZ, TimingAxis, TimingTable};

/// The lowest and the highest frame rate to expect if the table gives none.
const USUAL_FRAME_HZ: (f64, f64) = (45.0, 76.0);
/// No LVDS receiver goes much beyond this clock.
const FASTEST_LINK_MHZ: f64 = 135.0;
/// The largest figure in a row of clocks or lines. Twice this still fits a DRM mode.
const MAX_COUNT: f64 = 16_383.0;
/// A rate that differs from the stated typical one by more than this share gets a remark.
const RATE_REMARK_SHARE: f64 = 0.005;
/// A larger difference than this is a mistake, unless the row has a limit on that side.
const RATE_MISTAKE_PERCENT: f64 = 10.0;

/// Which rows are taken to count both channels. A row's own `both_channels` overrides this.
#[derive(Clone, Copy, PartialEq)]
struct ChannelCounting {
    clock_counts_both: bool,
    line_counts_both: bool,
}

const AS_PRINTED: ChannelCounting = ChannelCounting { clock_counts_both: false, line_counts_both: false };

#[derive(Clone, Copy, PartialEq)]
enum RowKind {
    Clock,
    Horizontal,
    Vertical,
    LineRate,
    FrameRate,
}

impl RowKind {
    /// Returns the figures that any panel could have in such a row.
    fn plausible(self) -> RangeInclusive<f64> {
        match self {
            Self::Clock | Self::LineRate => 1.0..=1000.0,
            Self::Horizontal | Self::Vertical => 0.0..=MAX_COUNT,
            Self::FrameRate => POSSIBLE_FRAME_HZ,
        }
    }

    fn depends_on_channels(self) -> bool {
        matches!(self, Self::Clock | Self::Horizontal)
    }
}

/// A row that the file gives.
struct WrittenRow {
    name: &'static str,
    kind: RowKind,
    figure: Figure,
}

fn written_rows(file: &Format2) -> impl Iterator<Item = WrittenRow> {
    let timing = &file.timing;
    let all = [
        ("clock_mhz", RowKind::Clock, timing.clock_mhz),
        ("line_clocks", RowKind::Horizontal, timing.line_clocks),
        ("hblank", RowKind::Horizontal, timing.hblank),
        ("hfront_porch", RowKind::Horizontal, timing.hfront_porch),
        ("hsync_len", RowKind::Horizontal, timing.hsync_len),
        ("hback_porch", RowKind::Horizontal, timing.hback_porch),
        ("frame_lines", RowKind::Vertical, timing.frame_lines),
        ("vblank", RowKind::Vertical, timing.vblank),
        ("vfront_porch", RowKind::Vertical, timing.vfront_porch),
        ("vsync_len", RowKind::Vertical, timing.vsync_len),
        ("vback_porch", RowKind::Vertical, timing.vback_porch),
        ("line_khz", RowKind::LineRate, timing.line_khz),
        ("frame_hz", RowKind::FrameRate, timing.frame_hz),
    ];
    all.into_iter().filter_map(|(name, kind, figure)| Some(WrittenRow { name, kind, figure: figure? }))
}

/// Converts the rows to figures for one channel. The result has no typical mode yet, and may have gaps.
fn single_channel_table(file: &Format2, counting: ChannelCounting) -> TimingTable {
    let timing = &file.timing;
    let channels = f64::from(file.channels);
    let as_printed = |figure: Option<Figure>| figure.map(Figure::range).unwrap_or_default();
    let of_one_channel = |figure: Option<Figure>, guess: bool| {
        let counts_both = figure.and_then(Figure::both_channels).unwrap_or(guess);
        as_printed(figure).map(|value| if counts_both { value / channels } else { value })
    };
    let horizontal = |figure| of_one_channel(figure, counting.line_counts_both);
    TimingTable {
        clock_mhz: of_one_channel(timing.clock_mhz, counting.clock_counts_both),
        line_khz: as_printed(timing.line_khz),
        frame_hz: as_printed(timing.frame_hz),
        horizontal: TimingAxis {
            active: file.pixels.width,
            scale: channels,
            total: horizontal(timing.line_clocks),
            blank: horizontal(timing.hblank),
            parts: [timing.hfront_porch, timing.hsync_len, timing.hback_porch].map(horizontal),
            sync_active: timing.hsync_active,
        },
        vertical: TimingAxis {
            active: file.pixels.height,
            scale: 1.0,
            total: as_printed(timing.frame_lines),
            blank: as_printed(timing.vblank),
            parts: [timing.vfront_porch, timing.vsync_len, timing.vback_porch].map(as_printed),
            sync_active: timing.vsync_active,
        },
        de_active: timing.de_active,
        pixelclk_active: timing.pixelclk_active,
        typical: Default::default(),
        remarks: Vec::new(),
    }
}

/// Returns the frame rate that the clock and the two periods make, if the table has all three.
fn implied_frame_hz(table: &TimingTable) -> Option<f64> {
    let clock_hz = table.clock_mhz.nominal()? * 1e6 * table.horizontal.scale;
    Some(clock_hz / (axis::nominal_total(&table.horizontal)? * axis::nominal_total(&table.vertical)?))
}

/// Whether `hz` is within a tenth of the rates that the table states, or of the usual ones if it states none.
fn is_expected(hz: f64, table: &TimingTable) -> bool {
    let lines = axis::nominal_total(&table.vertical).unwrap_or(1.0);
    let from_line_rate = table.line_khz.map(|khz| khz * 1000.0 / lines);
    let stated = [table.frame_hz, from_line_rate].into_iter().find(Range::is_given);
    let (least, most) = stated.map_or(USUAL_FRAME_HZ, |stated| stated.closed().limits());
    (least * 0.9..=most * 1.1).contains(&hz)
}

/// Whether the table describes a possible panel when its rows are counted in this way.
fn is_plausible(file: &Format2, counting: ChannelCounting) -> bool {
    let table = single_channel_table(file, counting);
    let width = f64::from(file.pixels.width);
    let line_is_guessed = file.timing.line_clocks.is_some_and(|line| line.both_channels().is_none());
    // A line has some blanking, but no panel spends as long on blanking as on its pixels.
    let line_fits = axis::nominal_total(&table.horizontal).is_none_or(|line| line > width && line < 2.0 * width);
    let is_too_fast = counting != AS_PRINTED && table.clock_mhz.nominal().is_some_and(|mhz| mhz > FASTEST_LINK_MHZ);
    (line_fits || !line_is_guessed) && !is_too_fast && implied_frame_hz(&table).is_none_or(|hz| is_expected(hz, &table))
}

/// Datasheets of two-channel panels give the clock and the line for one channel or for both, and not always alike. The
/// figures are taken as printed unless that is implausible and another way of counting clearly fits.
fn choose_counting(file: &Format2) -> ChannelCounting {
    if file.channels == 1 || is_plausible(file, AS_PRINTED) {
        return AS_PRINTED;
    }
    let line_only = ChannelCounting { line_counts_both: true, ..AS_PRINTED };
    let clock_only = ChannelCounting { clock_counts_both: true, ..AS_PRINTED };
    let both = ChannelCounting { clock_counts_both: true, line_counts_both: true };
    // No more rows are halved than must be.
    match (is_plausible(file, line_only), is_plausible(file, clock_only)) {
        (true, false) => line_only,
        (false, true) => clock_only,
        (false, false) if is_plausible(file, both) => both,
        _ => AS_PRINTED,
    }
}

/// Marks each row that `counting` halves as assumed, and says how to settle it.
fn mark_counting_assumed(file: &Format2, counting: ChannelCounting, assumed: &mut BTreeMap<String, String>) {
    let frame_hz =
        |counting| implied_frame_hz(&single_channel_table(file, counting)).map(|hz| (hz * 100.0).round() / 100.0);
    let effect = match frame_hz(AS_PRINTED).zip(frame_hz(counting)) {
        Some((printed, halved)) if printed != halved => {
            format!("as printed the typical figures make {printed} Hz, and so {halved} Hz")
        }
        _ => "as printed, one channel's line would be longer than the whole picture is wide".into(),
    };
    let why = format!(
        "it looks doubled, and is taken to count both channels: {effect}. Add \"both_channels\": true or false to the row to settle it"
    );
    if counting.clock_counts_both {
        assumed.insert("timing.clock_mhz".into(), why.clone());
    }
    if counting.line_counts_both {
        let name = written_rows(file).find(|row| row.kind == RowKind::Horizontal).map_or("", |row| row.name);
        assumed.insert(format!("timing.{name}"), why);
    }
}

/// Returns advice to append to a message if the frame rate is out by a factor of two, and otherwise nothing.
fn channel_hint(table: &TimingTable) -> &'static str {
    let has_two_channels = table.horizontal.scale == 2.0;
    match (implied_frame_hz(table), has_two_channels) {
        (Some(hz), _) if is_expected(hz, table) => "",
        (Some(hz), true) if is_expected(hz / 2.0, table) => {
            "; the clock looks doubled: if it counts both channels, add \"both_channels\": true to its row"
        }
        (Some(hz), false) if is_expected(hz / 2.0, table) => {
            "; the clock looks doubled, or the line halved: has the panel two channels?"
        }
        (Some(hz), true) if is_expected(hz * 2.0, table) => {
            "; the clock looks halved, or the line doubled: both are for one channel, unless their rows have \"both_channels\": true"
        }
        (Some(hz), false) if is_expected(hz * 2.0, table) => {
            "; the clock looks halved, as if it were one of two channels': has the panel two?"
        }
        _ => "",
    }
}

/// Compares the rates that the table states with those of its typical mode, and adds remarks or mistakes.
fn compare_rates(table: &mut TimingTable, mistakes: &mut Mistakes) {
    let typical = table.typical;
    let hint = channel_hint(table);
    let hz = typical.refresh_hz();
    let line_khz = f64::from(typical.clock_khz) / f64::from(typical.htotal);
    for (name, row, actual, unit) in
        [("frame_hz", table.frame_hz, hz, "Hz"), ("line_khz", table.line_khz, line_khz, "kHz")]
    {
        let Some(typ) = row.typ.filter(|typ| (actual / typ - 1.0).abs() > RATE_REMARK_SHARE) else { continue };
        let percent = (actual / typ - 1.0).abs() * 100.0;
        let side = if actual < typ { "below" } else { "above" };
        let remark = format!(
            "the clock and the totals make {actual:.2} {unit}, {percent:.1} % {side} the typical {typ} {unit} of timing.{name}{hint}"
        );
        let limit_on_that_side = if actual < typ { row.min } else { row.max };
        if percent > RATE_MISTAKE_PERCENT && limit_on_that_side.is_none() {
            mistakes.add_sentence(&format!("timing.{name}"), format_args!("the timing's rows disagree: {remark}"));
        } else {
            table.remarks.push(remark);
        }
    }
    if !POSSIBLE_FRAME_HZ.contains(&hz) {
        mistakes.add_sentence("timing", format_args!("the clock and the totals make {hz:.2} Hz, which no panel has"));
    } else if !table.frame_hz.is_given() && !is_expected(hz, table) {
        table.remarks.push(format!("the clock and the totals make {hz:.2} Hz, which is unusual{hint}"));
    }
    let link_mhz = f64::from(typical.clock_khz) / 1000.0 / table.horizontal.scale;
    if link_mhz > FASTEST_LINK_MHZ {
        table.remarks.push(format!("{} MHz is more than one LVDS channel carries, and looks doubled: has the panel two, and does the clock count both?", rounded(link_mhz)));
    }
}

/// Returns None if the section, or a key that it depends on, has a mistake that leaves no mode.
pub fn resolve(file: &Format2, assumed: &mut BTreeMap<String, String>, mistakes: &mut Mistakes) -> Option<TimingTable> {
    for row in written_rows(file) {
        let key = format!("timing.{}", row.name);
        super::check_row(&key, row.figure, row.kind.plausible(), mistakes);
        mistakes.require(
            row.kind.depends_on_channels() || row.figure.both_channels().is_none(),
            &format!("{key}.both_channels"),
            "only the clock and the horizontal rows depend on the channels",
        );
    }
    if !mistakes.are_valid(&["timing", "pixels", "channels"]) {
        return None;
    }
    let counting = choose_counting(file);
    mark_counting_assumed(file, counting, assumed);
    let mut table = single_channel_table(file, counting);
    table.remarks.extend(axis::reconcile(&mut table.horizontal, axis::HORIZONTAL, mistakes));
    table.remarks.extend(axis::reconcile(&mut table.vertical, axis::VERTICAL, mistakes));
    if !mistakes.are_valid(&["timing"]) {
        return None;
    }
    // The hint is about the rows as they were written, so it is made before the gaps are filled.
    let hint = channel_hint(&table);
    if let Err(why) = gaps::fill(&mut table, assumed) {
        mistakes.add_sentence("timing", format_args!("{why}{hint}"));
        return None;
    }
    compare_rates(&mut table, mistakes);
    Some(table)
}
