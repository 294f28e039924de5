//! Formats a trace, which is the last power-up and power-down as measured, as a table or as a value change dump (VCD).

use paneld_base::text::plain;
use paneld_core::panel::rules::Limit;
use paneld_core::power::timeline::{self, Trace, TracedInterval, TracedMiss, TracedSequence};

/// A measurement may pass its limit by this much, which allows for rounding.
const TOLERANCE_MS: f64 = 1e-4;

/// One measured interval, with its limit.
pub struct IntervalRow<'a> {
    pub symbol: &'a str,
    pub from: &'a str,
    pub to: &'a str,
    pub ms: f64,
    pub limit: Limit,
    pub assumed: bool,
}

/// Lays the rows out in columns, and marks each as within its limit or not.
pub fn rows(rows: &[IntervalRow]) -> String {
    let span = |row: &IntervalRow| format!("{} to {}", row.from, row.to);
    let symbol_width = rows.iter().map(|row| row.symbol.chars().count()).fold(5, usize::max);
    let span_width = rows.iter().map(|row| span(row).len()).fold(16, usize::max);
    super::lines(rows.iter().map(|row @ IntervalRow { symbol, ms, limit, assumed, .. }| {
        let result = match *ms {
            ms if ms < limit.min - TOLERANCE_MS => "TOO SHORT",
            ms if limit.max.is_some_and(|max| ms > max + TOLERANCE_MS) => "LATE",
            _ => "ok",
        };
        let mark = if *assumed { " (limit assumed)" } else { "" };
        plain(&format!(
            "  {symbol:<symbol_width$} {:<span_width$} {ms:>10.1} ms   {limit:<16} {result}{mark}",
            span(row)
        ))
    }))
}

/// Describes an interval that exceeded its maximum.
pub fn describe_miss(TracedMiss { in_power_up, seconds_ago, interval }: &TracedMiss) -> String {
    let TracedInterval { symbol, from, to, measured_ms, limit_ms, .. } = interval;
    let ago = super::status::duration(*seconds_ago);
    let sequence = if *in_power_up { "up" } else { "down" };
    let name = format!("{symbol} ({from} to {to})");
    plain(&format!(
        "Missed {ago} ago, in a power-{sequence}: {} took {measured_ms:.1} ms, against {limit_ms}",
        name.trim_start()
    ))
}

pub fn table(trace: &Trace) -> String {
    let section = |title: &str, sequence: &TracedSequence| {
        if sequence.edges.is_empty() {
            return format!("No {title} since paneld started.\n");
        }
        let order: Vec<_> = sequence.edges.iter().map(|edge| format!("{} at {:.1}", edge.signal, edge.at_ms)).collect();
        let intervals = sequence.intervals.iter().map(
            |TracedInterval { symbol, from, to, measured_ms, limit_ms, assumed, .. }| IntervalRow {
                symbol,
                from,
                to,
                ms: *measured_ms,
                limit: *limit_ms,
                assumed: *assumed,
            },
        );
        format!("Last {title}: {} ms\n{}", plain(&order.join(", ")), rows(&intervals.collect::<Vec<_>>()))
    };
    let missed = if trace.missed.is_empty() {
        String::new()
    } else {
        format!("\n{}", super::lines(trace.missed.iter().map(describe_miss)))
    };
    format!(
        "{}\n\n{}\n{}{missed}",
        plain(&trace.panel),
        section("power-up", &trace.power_up),
        section("power-down", &trace.power_down)
    )
}

/// Returns a dump of the power-up and then the power-down. A fixed pause before each stands for any length of time.
pub fn vcd(trace: &Trace) -> String {
    const PAUSE_US: u64 = 100_000;
    let format_1_signals = timeline::signals_of_format_1();
    let signals = Vec::from_iter(trace.moving());
    // A VCD refers to each signal by one character. The signals of profile format 1 keep their letters, whichever
    // others the panel has.
    let code = |name: &str| match format_1_signals.iter().position(|lane| lane.name == name) {
        Some(place) => char::from(b'a' + place as u8),
        None => char::from(b'%' + signals.iter().take(50).take_while(|lane| lane.name != name).count() as u8),
    };
    let identifier = |name: &str| name.replace(|c: char| !c.is_ascii_graphic() || c == '$', "_");
    let mut lines = vec!["$timescale 1 us $end".into(), "$scope module panel $end".into()];
    lines
        .extend(signals.iter().map(|lane| format!("$var wire 1 {} {} $end", code(&lane.name), identifier(&lane.name))));
    lines.extend(["$upscope $end", "$enddefinitions $end", "#0"].map(String::from));
    let rises = |name: &str| trace.power_up.edges.iter().any(|edge| edge.signal == name);
    lines.extend(signals.iter().map(|lane| format!("{}{}", u8::from(!rises(&lane.name)), code(&lane.name))));
    let mut now = 0;
    for (sequence, level) in [(&trace.power_up, 1), (&trace.power_down, 0)] {
        let start = now + PAUSE_US;
        for edge in &sequence.edges {
            let at = start + (edge.at_ms * 1000.0).round() as u64;
            if at != now {
                lines.push(format!("#{at}"));
                now = at;
            }
            lines.push(format!("{level}{}", code(&edge.signal)));
        }
    }
    lines.push(format!("#{}", now + PAUSE_US));
    super::lines(lines)
}
