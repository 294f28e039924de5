//! The timing table: which modes a panel takes.
//!
//! A DRM mode counts both LVDS channels and the table counts one, so the clock and every
//! horizontal figure differ by the number of channels.

use paneld_base::keyword::keywords;

use super::mode::{Blanking, Mode, Timing};
use super::range::{Range, rounded};

/// How far a PLL may miss a clock of which only the typical figure is given.
const CLOCK_TOLERANCE: f64 = 0.005;
const LONGEST_TOTAL: f64 = 32_766.0;

keywords! {
    pub enum Polarity {
        Low = "low",
        High = "high",
    }
}

/// The rows of one direction.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TimingAxis {
    /// As DRM counts it.
    pub active: u16,
    /// DRM's pixels or lines for each of the table's.
    pub scale: f64,
    pub total: Range,
    pub blank: Range,
    /// The front porch, the sync pulse and the back porch.
    pub parts: [Range; 3],
    pub sync_active: Option<Polarity>,
}

impl TimingAxis {
    /// A row's limits in DRM's whole numbers.
    pub fn limits(&self, row: Range) -> (f64, f64) {
        let (min, max) = row.closed().limits();
        let (least, most) = ((min * self.scale - 1e-6).ceil(), (max * self.scale + 1e-6).floor());
        // A typical figure need not be whole.
        (least.min(most), most)
    }

    pub fn sum_of_parts(&self) -> (f64, f64) {
        self.parts.iter().map(|&part| self.limits(part)).fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1))
    }

    /// The least and the most total that all rows allow.
    pub fn totals(&self) -> (f64, f64) {
        let (active, total, blank, parts) =
            (f64::from(self.active), self.limits(self.total), self.limits(self.blank), self.sum_of_parts());
        (
            total.0.max(active + blank.0.max(parts.0).max(1.0)),
            total.1.min(active + blank.1.min(parts.1)).min(LONGEST_TOTAL),
        )
    }

    /// The totals come in whole clocks, unless the table has only a half one.
    pub fn step(&self) -> f64 {
        let (least, most) = self.totals();
        if least == most && least % self.scale != 0.0 { 1.0 } else { self.scale }
    }

    /// Each part as near its typical figure as `usual`'s sum allows. Those that the table lacks give way first.
    fn divide(&self, usual: Blanking) -> Blanking {
        let usual = [usual.front, usual.sync, usual.back].map(f64::from);
        let limits = self.parts.map(|part| self.limits(part));
        let mut parts: [f64; 3] = std::array::from_fn(|at| {
            let wanted = self.parts[at].nominal().map_or(usual[at], |nominal| (nominal * self.scale).round());
            wanted.max(limits[at].0).min(limits[at].1)
        });
        let mut order = [2, 0, 1];
        order.sort_by_key(|&at| self.parts[at].is_given());
        for at in order {
            let lacking = usual.iter().sum::<f64>() - parts.iter().sum::<f64>();
            parts[at] = (parts[at] + lacking).max(limits[at].0).min(limits[at].1);
        }
        let [front, sync, back] = parts.map(|part| part as u16);
        Blanking { front, sync, back }
    }

    /// The rows that divide the blanking, of which most tables have few.
    fn blanking_rows(
        &self,
        names: [&'static str; 4],
        unit: &'static str,
        blanking: Blanking,
    ) -> impl Iterator<Item = TimingRow> {
        let Blanking { front, sync, back } = blanking;
        let values = [front + sync + back, front, sync, back].map(f64::from);
        let ranges = [self.blank, self.parts[0], self.parts[1], self.parts[2]];
        let row = move |at: usize| self.row(names[at], unit, values[at], ranges[at]);
        (0..4).filter(move |&at| ranges[at].is_given()).map(row)
    }

    fn row(&self, name: &'static str, unit: &'static str, value: f64, range: Range) -> TimingRow {
        let (least, most) = self.limits(range);
        TimingRow { name, unit, value: value / self.scale, range, holds: (least..=most).contains(&value) }
    }
}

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
    /// Where the rows disagree, though not so much that no mode keeps them all.
    pub remarks: Vec<String>,
}

/// One row of the table, with a mode's value for it.
pub struct TimingRow {
    pub name: &'static str,
    pub unit: &'static str,
    pub value: f64,
    pub range: Range,
    pub holds: bool,
}

impl TimingRow {
    pub fn breach(&self, panel: &str) -> String {
        let (allowed, verb) = (
            self.range.describe(self.unit),
            if self.range.min.or(self.range.max).is_some() { "allows" } else { "has" },
        );
        format!("its {} is {} {}, and {panel} {verb} {allowed}", self.name, rounded(self.value), self.unit)
    }
}

impl TimingTable {
    pub fn timing(&self, clock_khz: u32, htotal: u16, vtotal: u16) -> Timing {
        Timing { width: self.horizontal.active, height: self.vertical.active, clock_khz, htotal, vtotal }
    }

    /// In DRM's whole kilohertz.
    pub fn clock_limits(&self) -> (f64, f64) {
        let Range { min, typ, max } = self.clock_mhz.map(|mhz| mhz * 1000.0 * self.horizontal.scale);
        let least = min.or(typ.map(|typ| typ * (1.0 - CLOCK_TOLERANCE))).unwrap_or(1000.0);
        let most = max.or(typ.map(|typ| typ * (1.0 + CLOCK_TOLERANCE))).unwrap_or(2e6);
        let whole = ((least - 1e-6).ceil(), (most + 1e-6).floor());
        if whole.0 <= whole.1 { whole } else { (least.round(), least.round()) }
    }

    /// The rates follow from the other rows, so their typical figures are no limits.
    fn main_rows(&self, timing: Timing) -> [TimingRow; 5] {
        let (clock_khz, htotal, (least, most)) =
            (f64::from(timing.clock_khz), f64::from(timing.htotal), self.clock_limits());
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

    pub fn rows(&self, mode: &Mode) -> impl Iterator<Item = TimingRow> {
        let across = ["line blanking", "line front porch", "line sync", "line back porch"];
        let down = ["frame blanking", "frame front porch", "frame sync", "frame back porch"];
        let rows = self.main_rows(mode.timing).into_iter().chain(self.horizontal.blanking_rows(
            across,
            "clocks",
            mode.horizontal,
        ));
        rows.chain(self.vertical.blanking_rows(down, "lines", mode.vertical))
    }

    /// `timing`, with the table's porches and polarities.
    pub fn mode(&self, timing: Timing) -> Mode {
        let (horizontal, vertical) =
            (self.horizontal.divide(timing.usual_horizontal()), self.vertical.divide(timing.usual_vertical()));
        Mode { timing, horizontal, vertical, hsync: self.horizontal.sync_active, vsync: self.vertical.sync_active }
    }

    pub fn allows(&self, timing: Timing) -> bool {
        let within = |(least, most): (f64, f64), total: u16| (least..=most).contains(&total.into());
        within(self.horizontal.totals(), timing.htotal)
            && within(self.vertical.totals(), timing.vtotal)
            && self.main_rows(timing).iter().all(|row| row.holds)
    }

    /// The mode for `hz` whose clock, and then whose line period, is nearest the typical one.
    /// A PLL that makes the typical clock then serves the film rates too.
    pub fn at_rate(&self, hz: f64) -> Option<Timing> {
        let ((narrowest, widest), step) = (self.horizontal.totals(), self.horizontal.step());
        let (clock, lines, line_khz) = (self.clock_limits(), self.vertical.totals(), self.line_khz.limits());
        let with_line = |htotal: f64| {
            let lines_for = |khz: f64| khz * 1000.0 / (htotal * hz);
            let least = lines.0.max(lines_for(clock.0)).max(lines_for(line_khz.0 * htotal));
            let most = lines.1.min(lines_for(clock.1)).min(lines_for(line_khz.1 * htotal));
            let best = lines_for(self.typical.clock_khz.into()).max(least).min(most).round();
            [best - 1.0, best, best + 1.0]
                .map(|vtotal| self.timing((htotal * vtotal * hz / 1000.0).round() as u32, htotal as u16, vtotal as u16))
        };
        let lines = ((narrowest / step).ceil() as u32..=(widest / step) as u32).map(|clocks| f64::from(clocks) * step);
        let distance = |mode: &Timing| {
            (mode.clock_khz.abs_diff(self.typical.clock_khz), mode.htotal.abs_diff(self.typical.htotal))
        };
        lines.flat_map(with_line).filter(|&mode| self.allows(mode)).min_by_key(distance)
    }
}
