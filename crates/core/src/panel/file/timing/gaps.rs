//! Finds the typical mode of a timing table, from whichever rows the table has.
//!
//! The clock, the two periods and the two rates depend on each other, so a missing one is first derived from the
//! others, and then from what is usual for a panel. If the resulting mode breaks a row, the nearest legal mode is used
//! instead.

use std::collections::BTreeMap;

use super::axis::{self, nominal_total, typical_total};
use crate::panel::range::{Range, rounded};
use crate::panel::timing_table::{TimingAxis, TimingTable};

/// The frame rate to aim for if the table has no typical one.
const DEFAULT_FRAME_HZ: f64 = 60.0;
/// The horizontal blanking of CVT reduced blanking, in pixels.
const DEFAULT_HBLANK: f64 = 160.0;
/// The vertical blanking of CVT reduced blanking, which is 460 µs at 60 Hz, as a share of the active lines.
const DEFAULT_VBLANK_SHARE: f64 = 0.0284;
/// The range of frame rates is searched in this many steps if no mode is legal at the typical rate.
const RATE_STEPS: u32 = 32;

/// Returns the legal total that is nearest to `wanted`.
fn nearest_total(axis: &TimingAxis, wanted: f64) -> f64 {
    let (least, most) = axis.totals();
    let step = axis.step();
    let steps = (wanted / step).round().max((least / step).ceil()).min((most / step).floor());
    steps * step
}

/// A first estimate of the typical mode, in DRM's units. Its clock and its rates may still break a row.
struct ModeEstimate {
    clock_hz: f64,
    htotal: f64,
    vtotal: f64,
    /// The frame rate that the mode should have.
    frame_hz: f64,
}

/// Sets the table's typical mode. If the table lacks the clock or a period, adds that row and marks it as `assumed`.
pub fn fill(table: &mut TimingTable, assumed: &mut BTreeMap<String, String>) -> Result<(), String> {
    let estimate = estimate_mode(table)?;
    add_missing_rows(table, &estimate, assumed);
    choose_typical_mode(table, &estimate)
}

fn estimate_mode(table: &TimingTable) -> Result<ModeEstimate, String> {
    let channels = table.horizontal.scale;
    let clock_hz = table.clock_mhz.nominal().map(|mhz| mhz * 1e6 * channels);
    let line_hz = table.line_khz.nominal().map(|khz| khz * 1000.0);
    let frame_hz = match table.frame_hz.typ {
        Some(typical) => typical,
        None if table.frame_hz.contains(DEFAULT_FRAME_HZ) => DEFAULT_FRAME_HZ,
        None => table.frame_hz.nominal().unwrap_or(DEFAULT_FRAME_HZ),
    };
    let line_pixels = nominal_total(&table.horizontal);
    let frame_lines = nominal_total(&table.vertical);
    if clock_hz.is_none() && line_pixels.is_none() && frame_lines.is_none() {
        return Err("timing needs the clock, the line period or the frame period".into());
    }
    let line_pixels = line_pixels.or(clock_hz.zip(line_hz).map(|(clock_hz, line_hz)| clock_hz / line_hz));
    let line_hz = line_hz.or(clock_hz.zip(line_pixels).map(|(clock_hz, pixels)| clock_hz / pixels));

    let frame_lines = frame_lines.or(line_hz.map(|line_hz| line_hz / frame_hz));
    let default_lines = f64::from(table.vertical.active) * (1.0 + DEFAULT_VBLANK_SHARE);
    let vtotal = nearest_total(&table.vertical, frame_lines.unwrap_or(default_lines));

    let line_pixels = line_pixels.or(clock_hz.map(|clock_hz| clock_hz / frame_hz / vtotal));
    let default_pixels = f64::from(table.horizontal.active) + DEFAULT_HBLANK;
    let htotal = nearest_total(&table.horizontal, line_pixels.unwrap_or(default_pixels));

    let clock_hz = clock_hz.unwrap_or(htotal * line_hz.unwrap_or(vtotal * frame_hz));
    Ok(ModeEstimate { clock_hz, htotal, vtotal, frame_hz })
}

fn add_missing_rows(table: &mut TimingTable, estimate: &ModeEstimate, assumed: &mut BTreeMap<String, String>) {
    let &ModeEstimate { clock_hz, htotal, vtotal, .. } = estimate;
    let channels = table.horizontal.scale;
    let mut mark_assumed = |name: &str, range: Range, unit: &str| {
        let figures = range.map(rounded).describe(unit);
        let why = format!("not given; from the other rows and the usual figures, it is {figures}");
        assumed.entry(format!("timing.{name}")).or_insert(why);
    };
    for (axis, names, total) in
        [(&mut table.horizontal, axis::HORIZONTAL, htotal), (&mut table.vertical, axis::VERTICAL, vtotal)]
    {
        if nominal_total(axis).is_none() {
            axis.total = Range::typical(total / axis.scale);
            mark_assumed(names.total, axis.total, names.unit);
        }
    }
    if !table.clock_mhz.is_given() {
        // DRM counts the clock in whole kilohertz.
        let channel_mhz = |hz: f64| (hz / 1000.0).round() / 1000.0 / channels;
        let from_frame_rate = table.frame_hz.map(|hz| channel_mhz(htotal * vtotal * hz));
        table.clock_mhz = Range { typ: Some(channel_mhz(clock_hz)), ..from_frame_rate };
        mark_assumed("clock_mhz", table.clock_mhz, "MHz");
    }
}

fn choose_typical_mode(table: &mut TimingTable, estimate: &ModeEstimate) -> Result<(), String> {
    let (slowest, fastest) = table.clock_limits();
    let clock_khz = (estimate.clock_hz / 1000.0).round().max(slowest).min(fastest);
    table.typical = table.timing(clock_khz as u32, estimate.htotal as u16, estimate.vtotal as u16);
    let broken_row = table.rows(&table.mode(table.typical)).find(|row| !row.holds);
    let has_typical_figures = table.clock_mhz.typ.is_some()
        && typical_total(&table.horizontal).is_some()
        && typical_total(&table.vertical).is_some();
    if has_typical_figures && broken_row.is_none() {
        return Ok(());
    }

    let found = match table.at_rate(estimate.frame_hz) {
        Some(timing) => Some(timing),
        None if broken_row.is_none() => Some(table.typical),
        None => other_rates(table, estimate.frame_hz).into_iter().find_map(|hz| table.at_rate(hz)),
    };
    let violation = broken_row.map(|row| row.describe_violation("the table")).unwrap_or_default();
    let Some(found) = found else {
        return Err(format!(
            "the timing's rows disagree, and no mode keeps them all: by the typical figures, {violation}"
        ));
    };
    if has_typical_figures {
        let remark =
            format!("the typical figures disagree: {violation}; the nearest mode that keeps every row is taken");
        table.remarks.push(remark);
    }
    table.typical = found;
    Ok(())
}

/// Returns legal frame rates from half to twice `wanted_hz`, the nearest first.
fn other_rates(table: &TimingTable, wanted_hz: f64) -> Vec<f64> {
    let (least, most) = table.frame_hz.limits();
    // The ends are moved in a little, so that rounding the clock cannot push the rate past a limit.
    let least = least.max(wanted_hz / 2.0) * 1.0001;
    let most = most.min(wanted_hz * 2.0) * 0.9999;
    let rate_at = |step: u32| least + (most - least) * f64::from(step) / f64::from(RATE_STEPS);
    let mut rates: Vec<_> = (0..=RATE_STEPS).map(rate_at).collect();
    rates.sort_by(|a, b| (a - wanted_hz).abs().total_cmp(&(b - wanted_hz).abs()));
    rates
}
