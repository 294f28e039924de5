//! A trace as a datasheet would draw it: edges in their order, not to scale, with each interval
//! dimensioned above the signal that waits for it.

use paneld_base::text::plain;
use paneld_core::power::timeline::{Lane, Trace, TracedInterval, TracedMiss, TracedSequence};

const LABELS: f64 = 118.0;
const LEAD_IN: f64 = 122.0;
const COLUMN: f64 = 106.0;
const GAP: f64 = 84.0;
const RAMP: f64 = 12.0;
const TOP: f64 = 88.0;
const LANE: f64 = 42.0;
const WAVE: f64 = 28.0;
const ROW_GAP: f64 = 10.0;
const LINE: f64 = 18.0;

const STYLE: &str = "text{font:13px 'DejaVu Sans',Verdana,sans-serif;fill:#1b1f24}\
.title{font-size:19px;font-weight:bold}.name{font-size:14px;font-weight:bold}\
.note{font-size:11.5px;fill:#57606a}.mid{text-anchor:middle}\
.value{font-size:12.5px;font-weight:bold;fill:#0a58a8}.missed{fill:#c1121f}\
.wave{fill:none;stroke:#1b1f24;stroke-width:2;stroke-linejoin:round}\
.active{fill:#dcebfa}.guide{stroke:#9aa4ae;stroke-dasharray:3 3}.span{stroke:#0a58a8;fill:#0a58a8}";

fn escape(text: &str) -> String {
    plain(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// One sequence's edges, a column each from `left`.
struct Half<'a> {
    sequence: &'a TracedSequence,
    left: f64,
    rising: bool,
}

impl Half<'_> {
    /// Where a signal's edge begins and ends.
    fn edge(&self, signal: &str) -> Option<(f64, f64)> {
        let (column, edge) = self.sequence.edges.iter().enumerate().find(|(_, edge)| edge.signal == signal)?;
        let x = self.left + column as f64 * COLUMN;
        Some((x, if edge.ramp_ms > 0.0 { x + RAMP } else { x }))
    }

    fn right(&self) -> f64 {
        self.left + self.sequence.edges.len().saturating_sub(1) as f64 * COLUMN
    }

    fn intervals_above(&self, signal: &str) -> impl Iterator<Item = &TracedInterval> {
        self.sequence.intervals.iter().filter(move |interval| {
            signal == if self.rising || interval.reaches_back() { &interval.to } else { &interval.from }
        })
    }
}

#[derive(Default)]
struct Drawing {
    behind: String,
    front: String,
}

impl Drawing {
    fn text(&mut self, class: &str, x: f64, y: f64, text: &str) {
        self.front += &format!("<text class=\"{class}\" x=\"{x}\" y=\"{y}\">{}</text>\n", escape(text));
    }

    /// In smaller letters if it has more than `room` characters, as a sheet's own words may.
    fn fitted(&mut self, class: &str, x: f64, y: f64, text: &str, room: usize) {
        let length = text.chars().count();
        if length <= room {
            return self.text(class, x, y, text);
        }
        self.front += &format!("<g transform=\"translate({x} {y}) scale({:.2})\">", room as f64 / length as f64);
        self.text(class, 0.0, 0.0, text);
        self.front += "</g>\n";
    }

    fn dimension(&mut self, half: &Half, interval: &TracedInterval, was_missed: bool, y: f64) -> Option<()> {
        let to = half.edge(&interval.to)?.0;
        // A rest began in the sequence before this one.
        let from = match (interval.reaches_back(), half.rising) {
            (true, true) => LABELS + 12.0,
            (true, false) => half.left - GAP / 2.0,
            (false, _) => half.edge(&interval.from)?.1,
        };
        self.front += &format!("<path class=\"span\" d=\"M{from} {y}H{to}M{from} {y}l8 -3v6zM{to} {y}l-8 -3v6z\"/>\n");
        let limit = match (interval.limit_ms.min, interval.limit_ms.max) {
            (min, Some(max)) => format!("{min} to {max} ms"),
            (min, None) => format!("≥ {min} ms"),
        };
        let measured = match interval.measured_ms {
            ms if ms >= 10_000.0 => format!("{:.0} s", ms / 1000.0),
            ms if ms < 1.0 => format!("{ms:.2} ms"),
            ms => format!("{ms:.1} ms"),
        };
        // In the last column before the edge, where no guide crosses the words.
        let x = to - (to - from).min(if interval.reaches_back() { LEAD_IN } else { COLUMN }) / 2.0;
        self.fitted(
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
        Some(())
    }

    fn wave(&mut self, Lane { name, purpose }: &Lane, [up, down]: &[Half; 2], high: f64, right: f64) {
        let low = high + WAVE;
        let (rise, fall) = (up.edge(name), down.edge(name));
        let ((leaves_low, is_high), (leaves_high, is_low)) =
            (rise.unwrap_or((LABELS, LABELS)), fall.unwrap_or((right, right)));
        self.behind += &format!(
            "<path class=\"active\" d=\"M{leaves_low} {low}L{is_high} {high}H{leaves_high}L{is_low} {low}z\"/>\n"
        );
        let start = if rise.is_some() {
            format!("M{LABELS} {low}H{leaves_low}L{is_high} {high}")
        } else {
            format!("M{LABELS} {high}")
        };
        let end = if fall.is_some() { format!("L{is_low} {low}H{right}") } else { String::new() };
        self.front += &format!("<path class=\"wave\" d=\"{start}H{leaves_high}{end}\"/>\n");
        // The break that stands for the time spent on.
        let x = down.left - GAP / 2.0 - 5.0;
        self.front += &format!("<path class=\"wave\" d=\"M{x} {}l6 -12m0 12l6 -12\"/>\n", high + 6.0);
        self.fitted("name", 14.0, high + 11.0, name, 10);
        self.text("note", 14.0, high + 26.0, purpose);
    }
}

/// `origin` completes "as measured on".
pub fn svg(trace: &Trace, origin: &str) -> String {
    let up = Half { sequence: &trace.power_up, left: LABELS + LEAD_IN, rising: true };
    let down = Half { sequence: &trace.power_down, left: up.right() + GAP, rising: false };
    let right = (down.right() + 44.0).max(860.0);
    let halves = [up, down];
    let mut drawing = Drawing::default();
    let mut y = TOP;
    for signal in trace.moving() {
        for half in &halves {
            for (lane, interval) in half.intervals_above(&signal.name).enumerate() {
                let is_this = |miss: &TracedMiss| {
                    let own = (&interval.symbol, &interval.from, &interval.to, half.rising);
                    own == (&miss.interval.symbol, &miss.interval.from, &miss.interval.to, miss.in_power_up)
                };
                drawing.dimension(half, interval, trace.missed.iter().any(is_this), y + (lane as f64 + 0.5) * LANE);
            }
        }
        y += halves.iter().map(|half| half.intervals_above(&signal.name).count()).max().unwrap_or(0).max(1) as f64
            * LANE;
        drawing.wave(signal, &halves, y, right);
        y += WAVE + ROW_GAP;
    }
    for (half, title) in halves.iter().zip(["Power-up", "Power-down"]) {
        for edge in &half.sequence.edges {
            let (start, end) = half.edge(&edge.signal).unwrap_or_default();
            for x in if start == end { vec![start] } else { vec![start, end] } {
                drawing.behind += &format!("<path class=\"guide\" d=\"M{x} {TOP}V{y}\"/>\n");
            }
            drawing.text("note mid", start, y + 16.0, &format!("{:.2}", edge.at_ms));
        }
        if !half.sequence.edges.is_empty() {
            drawing.text("name mid", (half.left + half.right()) / 2.0, TOP - 14.0, title);
        }
    }
    drawing.text("title", 14.0, 32.0, &format!("{} power sequence", trace.panel));
    drawing.text("note", 14.0, y + 16.0, "ms from the first edge");
    let assumed = halves.iter().flat_map(|half| &half.sequence.intervals).any(|interval| interval.assumed);
    let footnote = if assumed { " * The limit is assumed." } else { "" };
    drawing.text(
        "note",
        14.0,
        52.0,
        &format!("As measured on {origin}, with each interval's limit beneath it. Not to scale.{footnote}"),
    );
    for miss in &trace.missed {
        y += LINE;
        drawing.fitted("value missed", 14.0, y + 22.0, &format!("▲ {}", super::trace::miss(miss)), 110);
    }
    let (width, height) = (right + 14.0, y + if trace.missed.is_empty() { 30.0 } else { 36.0 });
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\">\n\
         <style>{STYLE}</style>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}{}</svg>\n",
        drawing.behind, drawing.front
    )
}
