//! A datasheet's timing table, which decides the modes that a panel accepts.
//!
//! A DRM mode counts both LVDS channels and the table counts one, so the clock and every horizontal figure differ by
//! the number of channels. A method that returns limits returns the least and the most.

use std::ops::RangeInclusive;

use paneld_base::keyword::keywords;

use super::mode::{Blanking, Mode, Timing};
use super::range::{Range, rounded};

/// If a limit of the clock is not given, a PLL may miss the typical figure by this share.
const CLOCK_TOLERANCE: f64 = 0.005;
/// The clock's limits if the table has neither a limit nor a typical figure.
const DEFAULT_MIN_CLOCK_KHZ: f64 = 1000.0;
const DEFAULT_MAX_CLOCK_KHZ: f64 = 2e6;
/// The largest even total that fits a signed 16-bit figure.
const MAX_TOTAL: f64 = 32_766.0;
/// This keeps a floating-point error from moving a whole limit to the next number.
const EPSILON: f64 = 1e-6;
/// No panel has a frame rate outside this range.
pub(super) const POSSIBLE_FRAME_HZ: RangeInclusive<f64> = 10.0..=480.0;

// These are the indices of `TimingAxis::parts`.
const FRONT_PORCH: usize = 0;
pub(super) const SYNC: usize = 1;
pub(super) const BACK_PORCH: usize = 2;

keywords! {
    /// The level at which a signal is active.
    pub enum Polarity {
        Low = "low",
        High = "high",
    }
}

/// The horizontal or the vertical rows of the table, in the table's units.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TimingAxis {
    /// The active pixels or lines, as DRM counts them.
    pub active: u16,
    /// The factor from the table's units to DRM's. It is the number of channels horizontally, and 1 vertically.
    pub scale: f64,
    pub total: Range,
    pub blank: Range,
    /// The front porch, the sync pulse and the back porch.
    pub parts: [Range; 3],
    pub sync_active: Option<Polarity>,
}

impl TimingAxis {
    /// Returns a row's limits as whole numbers in DRM's units.
    pub fn limits(&self, row: Range) -> (f64, f64) {
        let (min, max) = row.closed().limits();
        let least = (min * self.scale - EPSILON).ceil();
        let most = (max * self.scale + EPSILON).floor();
        // A typical figure need not be whole, in which case rounding makes the two limits cross.
        (least.min(most), most)
    }

    /// Returns the limits that the porches and the sync pulse put on the blanking, in DRM's units.
    pub fn sum_of_parts(&self) -> (f64, f64) {
        let limits = self.parts.map(|part| self.limits(part));
        (limits.iter().map(|(least, _)| least).sum(), limits.iter().map(|(_, most)| most).sum())
    }

    /// Returns the limits of the total that satisfy every row, in DRM's units. They cross if the rows disagree.
    pub fn totals(&self) -> (f64, f64) {
        let active = f64::from(self.active);
        let (least_total, most_total) = self.limits(self.total);
        let (least_blank, most_blank) = self.limits(self.blank);
        let (least_parts, most_parts) = self.sum_of_parts();
        let least = least_total.max(active + least_blank.max(least_parts).max(1.0));
        let most = most_total.min(active + most_blank.min(most_parts)).min(MAX_TOTAL);
        (least, most)
    }

    /// Returns the step between legal totals. It is one clock, unless the table's only total ends in half a clock.
    pub fn step(&self) -> f64 {
        let (least, most) = self.totals();
        if least == most && least % self.scale != 0.0 { 1.0 } else { self.scale }
    }

    /// Divides the blanking of `usual` so that each part is as near to its typical figure as the sum allows.
    fn divide(&self, usual: Blanking) -> Blanking {
        let usual = [usual.front, usual.sync, usual.back].map(f64::from);
        let limit = |index: usize, length: f64| {
            let (least, most) = self.limits(self.parts[index]);
            length.max(least).min(most)
        };
        let mut parts: [f64; 3] = std::array::from_fn(|index| match self.parts[index].nominal() {
            Some(nominal) => limit(index, (nominal * self.scale).round()),
            None => limit(index, usual[index]),
        });
        // The parts that the table does not give absorb the difference first.
        let mut order = [BACK_PORCH, FRONT_PORCH, SYNC];
        order.sort_by_key(|&index| self.parts[index].is_given());
        for index in order {
            let lacking = usual.iter().sum::<f64>() - parts.iter().sum::<f64>();
            parts[index] = limit(index, parts[index] + lacking);
        }
        let [front, sync, back] = parts.map(|part| part as u16);
        Blanking { front, sync, back }
    }

    /// Returns those of the rows for the blanking, the front porch, the sync and the back porch that the table gives.
    fn blanking_rows(
        &self,
        names: [&'static str; 4],
        unit: &'static str,
        blanking: Blanking,
    ) -> impl Iterator<Item = TimingRow> {
        let Blanking { front, sync, back } = blanking;
        let values = [front + sync + back, front, sync, back].map(f64::from);
        let ranges = [self.blank, self.parts[FRONT_PORCH], self.parts[SYNC], self.parts[BACK_PORCH]];
        let row = move |index: usize| self.row(names[index], unit, values[index], ranges[index]);
        (0..4).filter(move |&index| ranges[index].is_given()).map(row)
    }

    fn row(&self, name: &'static str, unit: &'static str, value: f64, range: Range) -> TimingRow {
        let (least, most) = self.limits(range);
        TimingRow { name, unit, value: value / self.scale, range, holds: (least..=most).contains(&value) }
    }
}

/// The rows of the table, for one channel. A legal mode satisfies all of them at once.
#[derive(Clone, Debug, PartialEq)]
pub struct TimingTable {
    pub clock_mhz: Range,
    pub line_khz: Range,
    pub frame_hz: Range,
    pub horizontal: TimingAxis,
    pub vertical: TimingAxis,
    pub de_active: Option<Polarity>,
    pub pixelclk_active: Option<Polarity>,
    /// The legal mode that is nearest to the typical figures.
    pub typical: Timing,
    /// Notes for the user on rows that disagree, though not so much that no mode satisfies them all.
    pub remarks: Vec<String>,
}

/// One row of the table, with a mode's value for it.
pub struct TimingRow {
    pub name: &'static str,
    pub unit: &'static str,
    pub value: f64,
    pub range: Range,
    /// Whether the value is within the row's limits.
    pub holds: bool,
}

impl TimingRow {
    /// Says what the mode's value is and what `panel` allows instead.
    pub fn describe_violation(&self, panel: &str) -> String {
        let allowed = self.range.describe(self.unit);
        let has_limits = self.range.min.is_some() || self.range.max.is_some();
        let verb = if has_limits { "allows" } else { "has" };
        format!("its {} is {} {}, and {panel} {verb} {allowed}", self.name, rounded(self.value), self.unit)
    }
}

impl TimingTable {
    /// Makes a timing with the panel's size. It need not be legal.
    pub fn timing(&self, clock_khz: u32, htotal: u16, vtotal: u16) -> Timing {
        Timing { width: self.horizontal.active, height: self.vertical.active, clock_khz, htotal, vtotal }
    }

    /// Returns the limits of DRM's pixel clock, in whole kilohertz.
    pub fn clock_limits(&self) -> (f64, f64) {
        let Range { min, typ, max } = self.clock_mhz.map(|mhz| mhz * 1000.0 * self.horizontal.scale);
        let least = min.or(typ.map(|typ| typ * (1.0 - CLOCK_TOLERANCE))).unwrap_or(DEFAULT_MIN_CLOCK_KHZ);
        let most = max.or(typ.map(|typ| typ * (1.0 + CLOCK_TOLERANCE))).unwrap_or(DEFAULT_MAX_CLOCK_KHZ);
        let least_whole = (least - EPSILON).ceil();
        let most_whole = (most + EPSILON).floor();
        if least_whole <= most_whole { (least_whole, most_whole) } else { (least.round(), least.round()) }
    }

    /// Returns the rows for the clock, the periods and the rates. The rates follow from the other rows, so their
    /// typical figures do not act as limits.
    fn main_rows(&self, timing: Timing) -> [TimingRow; 5] {
        let clock_khz = f64::from(timing.clock_khz);
        let htotal = f64::from(timing.htotal);
        let (least, most) = self.clock_limits();
        let rate =
            |name, unit, value, range: Range| TimingRow { name, unit, value, range, holds: range.contains(value) };
        let clock = rate("clock", "MHz", clock_khz / 1000.0 / self.horizontal.scale, self.clock_mhz);
        [
            TimingRow { holds: (least..=most).contains(&clock_khz), ..clock },
            self.horizontal.row("line period Th", "clocks", htotal, self.horizontal.total),
            self.vertical.row("frame period Tv", "lines", timing.vtotal.into(), self.vertical.total),
            rate("line rate", "kHz", clock_khz / htotal, self.line_khz),
            rate("frame rate", "Hz", timing.refresh_hz(), self.frame_hz),
        ]
    }

    /// Returns the rows of the table, each with the value that `mode` has for it.
    pub fn rows(&self, mode: &Mode) -> impl Iterator<Item = TimingRow> {
        let line_names = ["line blanking", "line front porch", "line sync", "line back porch"];
        let frame_names = ["frame blanking", "frame front porch", "frame sync", "frame back porch"];
        let horizontal = self.horizontal.blanking_rows(line_names, "clocks", mode.horizontal);
        let vertical = self.vertical.blanking_rows(frame_names, "lines", mode.vertical);
        self.main_rows(mode.timing).into_iter().chain(horizontal).chain(vertical)
    }

    /// Completes `timing` with the table's porches and polarities.
    pub fn mode(&self, timing: Timing) -> Mode {
        let horizontal = self.horizontal.divide(timing.usual_horizontal());
        let vertical = self.vertical.divide(timing.usual_vertical());
        Mode { timing, horizontal, vertical, hsync: self.horizontal.sync_active, vsync: self.vertical.sync_active }
    }

    pub fn allows(&self, timing: Timing) -> bool {
        let within = |(least, most): (f64, f64), total: u16| (least..=most).contains(&total.into());
        within(self.horizontal.totals(), timing.htotal)
            && within(self.vertical.totals(), timing.vtotal)
            && self.main_rows(timing).iter().all(|row| row.holds)
    }

    /// Returns the legal timing for `hz` whose clock, and then whose line period, is nearest to the typical one. A PLL
    /// that can make the typical clock then serves the film rates too.
    pub fn at_rate(&self, hz: f64) -> Option<Timing> {
        let (narrowest, widest) = self.horizontal.totals();
        let step = self.horizontal.step();
        let (fewest_lines, most_lines) = self.vertical.totals();
        let (min_clock_khz, max_clock_khz) = self.clock_limits();
        let (min_line_khz, max_line_khz) = self.line_khz.limits();
        // For each line period, the best frame period is tried with its two neighbours, in case rounding breaks a row.
        let candidates = |htotal: f64| {
            let lines_for = |clock_khz: f64| clock_khz * 1000.0 / (htotal * hz);
            let least = fewest_lines.max(lines_for(min_clock_khz)).max(lines_for(min_line_khz * htotal));
            let most = most_lines.min(lines_for(max_clock_khz)).min(lines_for(max_line_khz * htotal));
            let best = lines_for(self.typical.clock_khz.into()).max(least).min(most).round();
            [best - 1.0, best, best + 1.0]
                .map(|vtotal| self.timing((htotal * vtotal * hz / 1000.0).round() as u32, htotal as u16, vtotal as u16))
        };
        let steps = (narrowest / step).ceil() as u32..=(widest / step) as u32;
        let htotals = steps.map(|steps| f64::from(steps) * step);
        let distance = |timing: &Timing| {
            (timing.clock_khz.abs_diff(self.typical.clock_khz), timing.htotal.abs_diff(self.typical.htotal))
        };
        htotals.flat_map(candidates).filter(|&timing| self.allows(timing)).min_by_key(distance)
    }
}
