//! A trace as a table, and as a value change dump.

use paneld_base::text::plain;
use paneld_core::panel::rules::Limit;
use paneld_core::power::timeline::{self, Trace, TracedInterval, TracedMiss, TracedSequence};

/// One interval against its limit.
pub struct Row<'a> {
    pub symbol: &'a str,
    pub from: &'a str,
    pub to: &'a str,
    pub ms: f64,
    pub limit: Limit,
    pub assumed: bool,
}

pub fn rows(rows: &[Row]) -> String {
    let span = |row: &Row| format!("{} to {}", row.from, row.to);
    let symbols = rows.iter().map(|row| row.symbol.chars().count()).fold(5, usize::max);
    let spans = rows.iter().map(|row| span(row).len()).fold(16, usize::max);
    super::lines(rows.iter().map(|row @ Row { symbol, ms, limit, assumed, .. }| {
        let verdict = match *ms {
            ms if ms < limit.min - 1e-4 => "TOO SHORT",
            ms if limit.max.is_some_and(|max| ms > max + 1e-4) => "LATE",
            _ => "ok",
        };
        let mark = if *assumed { " (limit assumed)" } else { "" };
        plain(&format!("  {symbol:<symbols$} {:<spans$} {ms:>10.1} ms   {limit:<16} {verdict}{mark}", span(row)))
    }))
}

pub fn miss(TracedMiss { in_power_up, seconds_ago, interval }: &TracedMiss) -> String {
    let TracedInterval { symbol, from, to, measured_ms, limit_ms, .. } = interval;
    let (ago, sequence) = (super::status::ago(*seconds_ago), if *in_power_up { "up" } else { "down" });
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
            |TracedInterval { symbol, from, to, measured_ms, limit_ms, assumed, .. }| Row {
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
        format!("\n{}", super::lines(trace.missed.iter().map(miss)))
    };
    format!(
        "{}\n\n{}\n{}{missed}",
        plain(&trace.panel),
        section("power-up", &trace.power_up),
        section("power-down", &trace.power_down)
    )
}

/// The power-up and then the power-down, each after a pause that stands for any length of time.
pub fn vcd(trace: &Trace) -> String {
    const PAUSE_US: u64 = 100_000;
    let (usual, signals) = (timeline::signals_of_format_1(), Vec::from_iter(trace.moving()));
    // Format 1's signals keep their letters, whatever else a panel has.
    let code = |name: &str| match usual.iter().position(|lane| lane.name == name) {
        Some(place) => char::from(b'a' + place as u8),
        None => char::from(b'%' + signals.iter().take(50).take_while(|lane| lane.name != name).count() as u8),
    };
    let word = |name: &str| name.replace(|c: char| !c.is_ascii_graphic() || c == '$', "_");
    let mut lines = vec!["$timescale 1 us $end".into(), "$scope module panel $end".into()];
    lines.extend(signals.iter().map(|lane| format!("$var wire 1 {} {} $end", code(&lane.name), word(&lane.name))));
    lines.extend(["$upscope $end", "$enddefinitions $end", "#0"].map(String::from));
    let rises = |name: &str| trace.power_up.edges.iter().any(|edge| edge.signal == name);
    lines.extend(signals.iter().map(|lane| format!("{}{}", u8::from(!rises(&lane.name)), code(&lane.name))));
    let mut now = 0;
    for (sequence, level) in [(&trace.power_up, 1), (&trace.power_down, 0)] {
        let start = now + PAUSE_US;
        for edge in &sequence.edges {
            let at = start + (edge.at_ms * 1000.0).round() as u64;
            lines.extend((std::mem::replace(&mut now, at) != at).then(|| format!("#{at}")));
            lines.push(format!("{level}{}", code(&edge.signal)));
        }
    }
    lines.push(format!("#{}", now + PAUSE_US));
    super::lines(lines)
}
