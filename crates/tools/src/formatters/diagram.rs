//! Draws a trace as an SVG timing diagram, in the style of a datasheet.
//!
//! Each signal has a waveform, and each edge has a column, so the diagram shows order and is not to scale. The power-up
//! is on the left and the power-down on the right. Each interval is a dimension arrow above a waveform, labelled with
//! its measurement and its limit. All lengths are in SVG pixels.

use paneld_base::text::plain;
use paneld_core::power::timeline::{Lane, Trace, TracedInterval, TracedMiss, TracedSequence};

const LABEL_WIDTH: f64 = 118.0;
/// The distance from the labels to the first edge.
const LEAD_IN: f64 = 122.0;
const COLUMN_WIDTH: f64 = 106.0;
const SEQUENCE_GAP: f64 = 84.0;
/// The width of a sloping edge, which shows that a supply takes time to rise or fall.
const RAMP_WIDTH: f64 = 12.0;
const HEADER_HEIGHT: f64 = 88.0;
const DIMENSION_HEIGHT: f64 = 42.0;
const WAVE_HEIGHT: f64 = 28.0;
const ROW_GAP: f64 = 10.0;
const LINE_HEIGHT: f64 = 18.0;

const STYLE: &str = "text{font:13px 'DejaVu Sans',Verdana,sans-serif;fill:#1b1f24}\
.title{font-size:19px;font-weight:bold}.name{font-size:14px;font-weight:bold}\
.note{font-size:11.5px;fill:#57606a}.mid{text-anchor:middle}\
.value{font-size:12.5px;font-weight:bold;fill:#0a58a8}.missed{fill:#c1121f}\
.wave{fill:none;stroke:#1b1f24;stroke-width:2;stroke-linejoin:round}\
.active{fill:#dcebfa}.guide{stroke:#9aa4ae;stroke-dasharray:3 3}.span{stroke:#0a58a8;fill:#0a58a8}";

fn escape(text: &str) -> String {
    plain(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// The x coordinates at which an edge starts and ends. They differ only if it slopes.
#[derive(Clone, Copy, Default)]
struct EdgeSpan {
    start: f64,
    end: f64,
}

/// A power-up or a power-down with its position. Its edges take one column each, starting at `left`.
struct PlacedSequence<'a> {
    sequence: &'a TracedSequence,
    left: f64,
    /// This is true for the power-up.
    rising: bool,
}

impl PlacedSequence<'_> {
    /// Returns where a signal's edge is drawn, or `None` if the signal does not switch in this sequence.
    fn edge(&self, signal: &str) -> Option<EdgeSpan> {
        let (column, edge) = self.sequence.edges.iter().enumerate().find(|(_, edge)| edge.signal == signal)?;
        let start = self.left + column as f64 * COLUMN_WIDTH;
        Some(EdgeSpan { start, end: if edge.ramp_ms > 0.0 { start + RAMP_WIDTH } else { start } })
    }

    fn right(&self) -> f64 {
        self.left + self.sequence.edges.len().saturating_sub(1) as f64 * COLUMN_WIDTH
    }

    /// Returns the intervals that are drawn above a signal's waveform. An interval goes above whichever of its two
    /// signals comes on later.
    fn intervals_above(&self, signal: &str) -> impl Iterator<Item = &TracedInterval> {
        self.sequence.intervals.iter().filter(move |interval| {
            signal == if self.rising || interval.reaches_back() { &interval.to } else { &interval.from }
        })
    }
}

/// The SVG elements so far. Shading and guides go in the background, so that they cover no text.
#[derive(Default)]
struct SvgLayers {
    background: String,
    foreground: String,
}

impl SvgLayers {
    fn text(&mut self, class: &str, x: f64, y: f64, text: &str) {
        self.foreground += &format!("<text class=\"{class}\" x=\"{x}\" y=\"{y}\">{}</text>\n", escape(text));
    }

    /// Draws text, and shrinks it if it has more than `room` characters. A profile's names and symbols can be of any
    /// length.
    fn fitted_text(&mut self, class: &str, x: f64, y: f64, text: &str, room: usize) {
        let length = text.chars().count();
        if length <= room {
            return self.text(class, x, y, text);
        }
        self.foreground += &format!("<g transform=\"translate({x} {y}) scale({:.2})\">", room as f64 / length as f64);
        self.text(class, 0.0, 0.0, text);
        self.foreground += "</g>\n";
    }

    /// Draws an interval's arrow and its labels. Draws nothing if one of its edges is not in the sequence.
    fn dimension(&mut self, placed: &PlacedSequence, interval: &TracedInterval, was_missed: bool, y: f64) {
        let Some(EdgeSpan { start: to, .. }) = placed.edge(&interval.to) else { return };
        // An interval such as the minimum off time began in the previous sequence, so its arrow starts before this one.
        let from = match (interval.reaches_back(), placed.rising) {
            (true, true) => LABEL_WIDTH + 12.0,
            (true, false) => placed.left - SEQUENCE_GAP / 2.0,
            (false, _) => {
                let Some(edge) = placed.edge(&interval.from) else { return };
                edge.end
            }
        };
        self.foreground +=
            &format!("<path class=\"span\" d=\"M{from} {y}H{to}M{from} {y}l8 -3v6zM{to} {y}l-8 -3v6z\"/>\n");
        let limit = match (interval.limit_ms.min, interval.limit_ms.max) {
            (min, Some(max)) => format!("{min} to {max} ms"),
            (min, None) => format!("≥ {min} ms"),
        };
        let measured = match interval.measured_ms {
            ms if ms >= 10_000.0 => format!("{:.0} s", ms / 1000.0),
            ms if ms < 1.0 => format!("{ms:.2} ms"),
            ms => format!("{ms:.1} ms"),
        };
        // The labels go in the last column before the edge, where no guide crosses them.
        let x = to - (to - from).min(if interval.reaches_back() { LEAD_IN } else { COLUMN_WIDTH }) / 2.0;
        self.fitted_text(
            if interval.met { "value mid" } else { "value mid missed" },
            x,
            y - 6.0,
            format!("{} {measured}", interval.symbol).trim_start(),
            14,
        );
        self.text("note mid", x, y + 14.0, &format!("{limit}{}", if interval.assumed { " *" } else { "" }));
        if was_missed {
            self.text("value missed", to + 5.0, y + 4.0, "▲");
        }
    }

    /// Draws a signal's waveform and its name. `high` is the y coordinate of the high level.
    fn wave(&mut self, Lane { name, purpose }: &Lane, [up, down]: &[PlacedSequence; 2], high: f64, right: f64) {
        let low = high + WAVE_HEIGHT;
        let rise = up.edge(name);
        let fall = down.edge(name);
        let EdgeSpan { start: leaves_low, end: reaches_high } =
            rise.unwrap_or(EdgeSpan { start: LABEL_WIDTH, end: LABEL_WIDTH });
        let EdgeSpan { start: leaves_high, end: reaches_low } = fall.unwrap_or(EdgeSpan { start: right, end: right });
        self.background += &format!(
            "<path class=\"active\" d=\"M{leaves_low} {low}L{reaches_high} {high}H{leaves_high}L{reaches_low} {low}z\"/>\n"
        );
        let start = if rise.is_some() {
            format!("M{LABEL_WIDTH} {low}H{leaves_low}L{reaches_high} {high}")
        } else {
            format!("M{LABEL_WIDTH} {high}")
        };
        let end = if fall.is_some() { format!("L{reaches_low} {low}H{right}") } else { String::new() };
        self.foreground += &format!("<path class=\"wave\" d=\"{start}H{leaves_high}{end}\"/>\n");
        // Two slashes break the waveform, and stand for the time that the panel was on.
        let x = down.left - SEQUENCE_GAP / 2.0 - 5.0;
        self.foreground += &format!("<path class=\"wave\" d=\"M{x} {}l6 -12m0 12l6 -12\"/>\n", high + 6.0);
        self.fitted_text("name", 14.0, high + 11.0, name, 10);
        self.text("note", 14.0, high + 26.0, purpose);
    }
}

/// Returns the diagram. `origin` completes the caption "As measured on ...".
pub fn svg(trace: &Trace, origin: &str) -> String {
    let up = PlacedSequence { sequence: &trace.power_up, left: LABEL_WIDTH + LEAD_IN, rising: true };
    let down = PlacedSequence { sequence: &trace.power_down, left: up.right() + SEQUENCE_GAP, rising: false };
    let right = (down.right() + 44.0).max(860.0);
    let sequences = [up, down];
    let mut drawing = SvgLayers::default();
    let mut y = HEADER_HEIGHT;
    for signal in trace.moving() {
        for placed in &sequences {
            for (row, interval) in placed.intervals_above(&signal.name).enumerate() {
                let is_this = |miss: &TracedMiss| {
                    miss.in_power_up == placed.rising
                        && miss.interval.symbol == interval.symbol
                        && miss.interval.from == interval.from
                        && miss.interval.to == interval.to
                };
                drawing.dimension(
                    placed,
                    interval,
                    trace.missed.iter().any(is_this),
                    y + (row as f64 + 0.5) * DIMENSION_HEIGHT,
                );
            }
        }
        let rows = sequences.iter().map(|placed| placed.intervals_above(&signal.name).count()).fold(1, usize::max);
        y += rows as f64 * DIMENSION_HEIGHT;
        drawing.wave(signal, &sequences, y, right);
        y += WAVE_HEIGHT + ROW_GAP;
    }
    for (placed, title) in sequences.iter().zip(["Power-up", "Power-down"]) {
        for edge in &placed.sequence.edges {
            let EdgeSpan { start, end } = placed.edge(&edge.signal).unwrap_or_default();
            for x in if start == end { vec![start] } else { vec![start, end] } {
                drawing.background += &format!("<path class=\"guide\" d=\"M{x} {HEADER_HEIGHT}V{y}\"/>\n");
            }
            drawing.text("note mid", start, y + 16.0, &format!("{:.2}", edge.at_ms));
        }
        if !placed.sequence.edges.is_empty() {
            drawing.text("name mid", (placed.left + placed.right()) / 2.0, HEADER_HEIGHT - 14.0, title);
        }
    }
    drawing.text("title", 14.0, 32.0, &format!("{} power sequence", trace.panel));
    drawing.text("note", 14.0, y + 16.0, "ms from the first edge");
    let assumed = sequences.iter().flat_map(|placed| &placed.sequence.intervals).any(|interval| interval.assumed);
    let footnote = if assumed { " * The limit is assumed." } else { "" };
    drawing.text(
        "note",
        14.0,
        52.0,
        &format!("As measured on {origin}, with each interval's limit beneath it. Not to scale.{footnote}"),
    );
    for miss in &trace.missed {
        y += LINE_HEIGHT;
        drawing.fitted_text("value missed", 14.0, y + 22.0, &format!("▲ {}", super::trace::describe_miss(miss)), 110);
    }
    let width = right + 14.0;
    let height = y + if trace.missed.is_empty() { 30.0 } else { 36.0 };
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\">\n\
         <style>{STYLE}</style>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}{}</svg>\n",
        drawing.background, drawing.foreground
    )
}
