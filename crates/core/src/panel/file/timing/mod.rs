//! Reading the timing table as it is printed: with gaps, with rows that disagree a little, and with
//! figures that count the channels in different ways.

mod axis;
mod gaps;

use std::collections::BTreeMap;

use super::format2::{Figure, Format2};
use crate::document::Mistakes;
use crate::panel::range::{Range, rounded};
use crate::panel::timing_table::{TimingAxis, TimingTable};

/// Where a panel's frame rate lies if its table gives none.
const USUAL_HZ: (f64, f64) = (45.0, 76.0);
/// No LVDS receiver goes much beyond this.
const FASTEST_LINK_MHZ: f64 = 135.0;

/// Which rows are taken to count both channels, of those that do not say.
#[derive(Clone, Copy, PartialEq)]
struct Reading {
    clock: bool,
    line: bool,
}

const AS_PRINTED: Reading = Reading { clock: false, line: false };

fn rows(file: &Format2) -> [(&'static str, Option<Figure>, f64, f64); 13] {
    let timing = &file.timing;
    let count = |name, figure| (name, figure, 0.0, 16_383.0);
    [
        ("clock_mhz", timing.clock_mhz, 1.0, 1000.0),
        count("line_clocks", timing.line_clocks),
        count("hblank", timing.hblank),
        count("hfront_porch", timing.hfront_porch),
        count("hsync_len", timing.hsync_len),
        count("hback_porch", timing.hback_porch),
        count("frame_lines", timing.frame_lines),
        count("vblank", timing.vblank),
        count("vfront_porch", timing.vfront_porch),
        count("vsync_len", timing.vsync_len),
        count("vback_porch", timing.vback_porch),
        ("line_khz", timing.line_khz, 1.0, 1000.0),
        ("frame_hz", timing.frame_hz, 10.0, 480.0),
    ]
}

/// The table for one channel, with its gaps still open.
fn table(file: &Format2, reading: Reading) -> TimingTable {
    let (timing, channels) = (&file.timing, f64::from(file.channels));
    let plain = |figure: Option<Figure>| figure.map(Figure::range).unwrap_or_default();
    let of_one_channel = |figure: Option<Figure>, guess: bool| {
        let counts_both = figure.and_then(Figure::both_channels).unwrap_or(guess);
        plain(figure).map(|value| if counts_both { value / channels } else { value })
    };
    let across = |figure| of_one_channel(figure, reading.line);
    TimingTable {
        clock_mhz: of_one_channel(timing.clock_mhz, reading.clock),
        line_khz: plain(timing.line_khz),
        frame_hz: plain(timing.frame_hz),
        horizontal: TimingAxis {
            active: file.pixels.width,
            scale: channels,
            total: across(timing.line_clocks),
            blank: across(timing.hblank),
            parts: [timing.hfront_porch, timing.hsync_len, timing.hback_porch].map(across),
            sync_active: timing.hsync_active,
        },
        vertical: TimingAxis {
            active: file.pixels.height,
            scale: 1.0,
            total: plain(timing.frame_lines),
            blank: plain(timing.vblank),
            parts: [timing.vfront_porch, timing.vsync_len, timing.vback_porch].map(plain),
            sync_active: timing.vsync_active,
        },
        de_active: timing.de_active,
        pixelclk_active: timing.pixelclk_active,
        typical: Default::default(),
        remarks: Vec::new(),
    }
}

/// The frame rate that the clock and the totals make, if the table has all three.
fn rate(window: &TimingTable) -> Option<f64> {
    let clock_hz = window.clock_mhz.nominal()? * 1e6 * window.horizontal.scale;
    Some(clock_hz / (axis::nominal_total(&window.horizontal)? * axis::nominal_total(&window.vertical)?))
}

/// Whether a frame rate is what the table leads one to expect.
fn is_expected(hz: f64, window: &TimingTable) -> bool {
    let lines = axis::nominal_total(&window.vertical).unwrap_or(1.0);
    let stated = [window.frame_hz, window.line_khz.map(|khz| khz * 1000.0 / lines)].into_iter().find(Range::is_given);
    let (least, most) = stated.map_or(USUAL_HZ, |stated| stated.closed().limits());
    (least * 0.9..=most * 1.1).contains(&hz)
}

/// Tables of two-channel panels count the clock and the line for one channel or for both, and not
/// always alike. Another reading is taken only if it alone makes sense.
fn choose_reading(file: &Format2) -> Reading {
    let is_sensible = |&reading: &Reading| {
        let window = table(file, reading);
        let width = f64::from(file.pixels.width);
        let is_line_open = file.timing.line_clocks.is_some_and(|line| line.both_channels().is_none());
        // No panel spends as long on blanking as on two channels' pixels.
        let line = axis::nominal_total(&window.horizontal).filter(|_| is_line_open);
        let is_too_fast = window.clock_mhz.nominal().is_some_and(|mhz| mhz > FASTEST_LINK_MHZ) && reading != AS_PRINTED;
        line.is_none_or(|line| line > width && line < 2.0 * width)
            && !is_too_fast
            && rate(&window).is_none_or(|hz| is_expected(hz, &window))
    };
    if file.channels == 1 || is_sensible(&AS_PRINTED) {
        return AS_PRINTED;
    }
    let others = [(false, true), (true, false), (true, true)].map(|(clock, line)| Reading { clock, line });
    let sensible: Vec<_> = others.into_iter().filter(is_sensible).collect();
    // Those that halve no more than they must.
    match sensible.iter().filter(|reading| !(reading.clock && reading.line) || sensible.len() == 1).collect::<Vec<_>>()
        [..]
    {
        [&only] => only,
        _ => AS_PRINTED,
    }
}

fn explain_reading(file: &Format2, reading: Reading, assumed: &mut BTreeMap<String, String>) {
    let made = |reading| rate(&table(file, reading)).map(|hz| (hz * 100.0).round() / 100.0);
    let effect = match made(AS_PRINTED).zip(made(reading)) {
        Some((printed, halved)) if printed != halved => {
            format!("as printed the typical figures make {printed} Hz, and so {halved} Hz")
        }
        _ => "as printed, one channel's line would be longer than the whole picture is wide".into(),
    };
    let across =
        rows(file).into_iter().skip(1).take(5).find(|(_, figure, ..)| figure.is_some()).map_or("", |(name, ..)| name);
    for (name, _) in
        [("clock_mhz", reading.clock), (across, reading.line)].into_iter().filter(|&(_, is_halved)| is_halved)
    {
        let why = format!(
            "it looks doubled, and is taken to count both channels: {effect}. Add \"both_channels\": true or false to the row to settle it"
        );
        assumed.insert(format!("timing.{name}"), why);
    }
}

/// What a factor of two in the frame rate may come from.
fn channel_hint(window: &TimingTable) -> &'static str {
    match (rate(window), window.horizontal.scale == 2.0) {
        (Some(hz), _) if is_expected(hz, window) => "",
        (Some(hz), true) if is_expected(hz / 2.0, window) => {
            "; the clock looks doubled: if it counts both channels, add \"both_channels\": true to its row"
        }
        (Some(hz), false) if is_expected(hz / 2.0, window) => {
            "; the clock looks doubled, or the line halved: has the panel two channels?"
        }
        (Some(hz), true) if is_expected(hz * 2.0, window) => {
            "; the clock looks halved, or the line doubled: both are for one channel, unless their rows have \"both_channels\": true"
        }
        (Some(hz), false) if is_expected(hz * 2.0, window) => {
            "; the clock looks halved, as if it were one of two channels': has the panel two?"
        }
        _ => "",
    }
}

/// Compares the rates that the table gives with those that its other rows make.
fn compare_rates(window: &mut TimingTable, mistakes: &mut Mistakes) {
    let (typical, hint) = (window.typical, channel_hint(window));
    let hz = typical.refresh_hz();
    let line_khz = f64::from(typical.clock_khz) / f64::from(typical.htotal);
    for (name, row, made, unit) in
        [("frame_hz", window.frame_hz, hz, "Hz"), ("line_khz", window.line_khz, line_khz, "kHz")]
    {
        let Some(typ) = row.typ.filter(|typ| (made / typ - 1.0).abs() > 0.005) else { continue };
        let (percent, side) = ((made / typ - 1.0).abs() * 100.0, if made < typ { "below" } else { "above" });
        let remark = format!(
            "the clock and the totals make {made:.2} {unit}, {percent:.1} % {side} the typical {typ} {unit} of timing.{name}{hint}"
        );
        let has_a_limit_there = if made < typ { row.min } else { row.max }.is_some();
        if percent > 10.0 && !has_a_limit_there {
            mistakes.describe(&format!("timing.{name}"), format_args!("the timing's rows disagree: {remark}"));
        } else {
            window.remarks.push(remark);
        }
    }
    if !(10.0..=480.0).contains(&hz) {
        mistakes.describe("timing", format_args!("the clock and the totals make {hz:.2} Hz, which no panel has"));
    } else if !window.frame_hz.is_given() && !is_expected(hz, window) {
        window.remarks.push(format!("the clock and the totals make {hz:.2} Hz, which is unusual{hint}"));
    }
    let link_mhz = f64::from(typical.clock_khz) / 1000.0 / window.horizontal.scale;
    if link_mhz > FASTEST_LINK_MHZ {
        window.remarks.push(format!("{} MHz is more than one LVDS channel carries, and looks doubled: has the panel two, and does the clock count both?", rounded(link_mhz)));
    }
}

pub fn window(file: &Format2, assumed: &mut BTreeMap<String, String>, mistakes: &mut Mistakes) -> Option<TimingTable> {
    for (index, (name, figure, least, most)) in rows(file).into_iter().enumerate() {
        let (Some(figure), key) = (figure, format!("timing.{name}")) else { continue };
        super::row(&key, figure, least, most, mistakes);
        let may_count_both = index < 6 || figure.both_channels().is_none();
        mistakes.require(
            may_count_both,
            &format!("{key}.both_channels"),
            "only the clock and the horizontal rows depend on the channels",
        );
    }
    if !mistakes.spare(&["timing", "pixels", "channels"]) {
        return None;
    }
    let reading = choose_reading(file);
    explain_reading(file, reading, assumed);
    let mut window = table(file, reading);
    let remarks = [(&mut window.horizontal, axis::ACROSS), (&mut window.vertical, axis::DOWN)]
        .map(|(axis, names)| axis::reconcile(axis, names, mistakes));
    window.remarks = remarks.concat();
    let hint = channel_hint(&window);
    mistakes.spare(&["timing"]).then_some(())?;
    gaps::close(&mut window, assumed).map_err(|why| mistakes.describe("timing", format_args!("{why}{hint}"))).ok()?;
    compare_rates(&mut window, mistakes);
    Some(window)
}
