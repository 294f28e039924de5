//! A trace as a table, and as a value change dump.

use crate::common::text::plain;
use crate::panel::profile::Limit;
use crate::power::Signal;
use crate::power::timeline::{Sequence, Trace};

/// One interval against its limit.
pub struct Row<'a> {
    pub symbol: &'a str,
    pub from: &'a str,
    pub to: &'a str,
    pub ms: f64,
    pub limit: Limit,
    pub assumed: bool,
}

impl std::fmt::Display for Row<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { symbol, from, to, ms, limit, assumed } = self;
        let verdict = match *ms {
            ms if ms < limit.min - 1e-4 => "TOO SHORT",
            ms if limit.max.is_some_and(|max| ms > max) => "LATE",
            _ => "ok",
        };
        let (span, mark) = (format!("{from} to {to}"), if *assumed { " (limit assumed)" } else { "" });
        write!(f, "  {symbol:<6}{span:<17}{ms:>10.1} ms   {limit:<17}{verdict}{mark}")
    }
}

pub fn table(trace: &Trace) -> String {
    let section = |title: &str, sequence: &Sequence| {
        if sequence.edges.is_empty() {
            return format!("No {title} since paneld started.\n");
        }
        let order: Vec<_> = sequence.edges.iter().map(|edge| format!("{} at {:.1}", edge.signal, edge.at_ms)).collect();
        let rows = sequence.intervals.iter().map(|interval| {
            let (from, to) = (interval.from.word(), interval.to.word());
            Row {
                symbol: &interval.symbol,
                from,
                to,
                ms: interval.measured_ms,
                limit: interval.limit_ms,
                assumed: interval.assumed,
            }
            .to_string()
        });
        format!("Last {title}: {} ms\n{}", order.join(", "), super::lines(rows))
    };
    format!(
        "{}\n\n{}\n{}",
        plain(&trace.panel),
        section("power-up", &trace.power_up),
        section("power-down", &trace.power_down)
    )
}

/// The power-up and then the power-down, each after a pause that stands for any length of time.
pub fn vcd(trace: &Trace) -> String {
    const PAUSE_US: u64 = 100_000;
    let code = |signal: Signal| char::from(b'a' + signal as u8);
    let signals = trace.signals();
    let mut lines = vec!["$timescale 1 us $end".into(), "$scope module panel $end".into()];
    lines.extend(signals.iter().map(|&signal| format!("$var wire 1 {} {signal} $end", code(signal))));
    lines.extend(["$upscope $end", "$enddefinitions $end", "#0"].map(String::from));
    let rises = |signal| trace.power_up.edges.iter().any(|edge| edge.signal == signal);
    lines.extend(signals.iter().map(|&signal| format!("{}{}", u8::from(!rises(signal)), code(signal))));
    let mut now = 0;
    for (sequence, level) in [(&trace.power_up, 1), (&trace.power_down, 0)] {
        let start = now + PAUSE_US;
        for edge in &sequence.edges {
            let at = start + (edge.at_ms * 1000.0).round() as u64;
            lines.extend((std::mem::replace(&mut now, at) != at).then(|| format!("#{at}")));
            lines.push(format!("{level}{}", code(edge.signal)));
        }
    }
    lines.push(format!("#{}", now + PAUSE_US));
    super::lines(lines)
}
