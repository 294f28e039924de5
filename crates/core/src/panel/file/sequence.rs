//! Reads a profile's signals and the intervals between their edges, and checks that the sequence can be kept.

use std::time::Duration;

use paneld_base::text::{fold, nearest, plain_truncated};
use paneld_base::time::from_ms;

use super::format2::{Format2, IntervalV2};
use crate::document::Mistakes;
use crate::panel::rules::{self, Edge, Limit, MOST_RULES, Rule, RuleOrigin};
use crate::panel::signals::{BySignal, Level, MOST_SIGNALS, Ramp, Role, Selection, Signal, SignalSpec, Signals};

/// The limit on any one interval or ramp. It is longer than any datasheet needs.
pub const LONGEST_DELAY_MS: f64 = 10_000.0;
/// systemd allows a stop 90 s, and would then kill the process in the middle of the sequence.
const LONGEST_SEQUENCE: Duration = Duration::from_secs(60);
const MAX_NAME_BYTES: usize = 24;
const MAX_SYMBOL_CHARS: usize = 32;

/// The names that have a fixed meaning in an edge, a trace or the configuration, each with the only role that may use
/// it.
const RESERVED: [(&str, Option<Role>); 5] = [
    ("video", Some(Role::Video)),
    ("lvds", Some(Role::Video)),
    ("dimming", Some(Role::Dimming)),
    ("dim", Some(Role::Dimming)),
    ("det", None),
];

/// Reads the `signals` section. The result is usable only if no mistake was added.
pub fn signals(file: &Format2, mistakes: &mut Mistakes) -> Signals {
    let mut named: Vec<(String, SignalSpec)> = Vec::new();
    // These are the signals whose role only one can have.
    let mut unique: Vec<(&str, Role)> = Vec::new();
    for (name, signal) in &file.signals {
        let key = format!("signals.{name}");
        let mut spec = signal.spec();
        let is_printable = name.chars().all(|c| (c.is_ascii_graphic() || c == ' ') && c != ':');
        let is_valid_name = is_printable && name.len() <= MAX_NAME_BYTES && !fold(name).is_empty();
        mistakes.require(
            is_valid_name,
            &key,
            format_args!(
                "a signal's name has up to {MAX_NAME_BYTES} ASCII characters, with a letter or a digit and no colon"
            ),
        );
        match RESERVED.iter().find(|(reserved, _)| name.eq_ignore_ascii_case(reserved)) {
            Some((_, None)) => {
                mistakes.add(&key, "that name is kept for the backlight's fault output, which is not listed")
            }
            Some(&(_, Some(role))) if role != spec.role => {
                mistakes.add(&key, format_args!("that name is kept for the role {role}"))
            }
            _ => {}
        }
        check_spec(&key, &spec, file, mistakes);
        if spec.role == Role::Light {
            spec.open = spec.open.or(file.backlight.open_vblon);
        }
        if let Some((other, _)) = unique.iter().find(|&&(_, role)| role == spec.role) {
            mistakes.add(&key, format_args!("{other} has that role, and only one signal can"));
            // The duplicate is kept as a pin, so that its intervals can still be checked.
            spec.role = Role::Pin;
        } else if matches!(spec.role, Role::Video | Role::Dimming) {
            unique.push((name, spec.role));
        }
        named.push((name.clone(), spec));
    }
    let lines = named.iter().filter(|(_, spec)| !matches!(spec.role, Role::Video | Role::Dimming)).count();
    mistakes.require(
        lines <= MOST_SIGNALS,
        "signals",
        format_args!("it has {lines} signals, and the limit is {MOST_SIGNALS}"),
    );
    Signals::new(named)
}

fn check_spec(key: &str, spec: &SignalSpec, file: &Format2, mistakes: &mut Mistakes) {
    for (name, ramp) in [("rise_ms", &spec.rise_ms), ("fall_ms", &spec.fall_ms), ("dip_ms", &spec.dip_ms)] {
        let Some(Ramp { symbol, min, max, usual }) = ramp else { continue };
        let key = format!("{key}.{name}");
        mistakes.require(
            !matches!(spec.role, Role::Video | Role::Dimming),
            &key,
            "only a signal on a GPIO line has such a time",
        );
        check_symbol(&format!("{key}.symbol"), symbol, mistakes);
        let least = min.unwrap_or(0.0);
        if mistakes.within(&format!("{key}.min"), *min, 0.0, LONGEST_DELAY_MS)
            && mistakes.within(&format!("{key}.max"), *max, least, LONGEST_DELAY_MS)
        {
            mistakes.within(&format!("{key}.usual"), *usual, least, max.unwrap_or(LONGEST_DELAY_MS));
        }
    }
    if let Some(selects) = spec.selects {
        mistakes.require(spec.role == Role::Pin, &format!("{key}.selects"), "only a pin selects something");
        let has_a_choice = selects == Selection::LocalDimming || file.mappings.len() > 1;
        mistakes.require(
            has_a_choice,
            "mappings",
            "a panel with a pin that selects the mapping takes both jeida and vesa",
        );
    }
}

fn check_symbol(key: &str, symbol: &str, mistakes: &mut Mistakes) {
    let is_valid = symbol.chars().count() <= MAX_SYMBOL_CHARS && !symbol.contains(char::is_control);
    mistakes.require(is_valid, key, format_args!("it must be a line of at most {MAX_SYMBOL_CHARS} characters"));
}

/// Parses an edge such as "VDD on". The error completes "KEY is VALUE, but …".
fn parse_edge(text: &str, signals: &Signals) -> Result<Edge, String> {
    let (name, word) =
        text.rsplit_once(char::is_whitespace).ok_or("an edge is a signal and then on or off, as in \"video on\"")?;
    let name = name.trim_end();
    let level = word
        .parse()
        .map_err(|_| "an edge ends in on or off, where on is the level that a running panel has, high or low")?;
    if let Some(signal) = signals.named(name).or_else(|| by_reserved_name(name, signals)) {
        return Ok(Edge { signal, level });
    }
    let lines = signals.all().iter().filter(|signal| signal.is_line()).map(|signal| signals.name(signal));
    // Each comparison takes time in proportion to both names' lengths.
    let guess =
        nearest(&plain_truncated(name, 2 * MAX_NAME_BYTES), lines.chain(["video", "dimming"])).unwrap_or_default();
    Err(format!("there is no such signal in \"signals\"; did you mean \"{guess} {level}\"?"))
}

/// Finds the video or the dimming signal by a name that works in every profile.
fn by_reserved_name(name: &str, signals: &Signals) -> Option<Signal> {
    let &(_, role) = RESERVED.iter().find(|(reserved, _)| name.eq_ignore_ascii_case(reserved))?;
    signals.with_role(role?).iter().next()
}

/// What is wrong with an interval.
struct IntervalError {
    /// The key within the interval that is reported.
    field: &'static str,
    reason: String,
}

/// Refuses an interval that paneld could not keep, or that cannot be what its author meant.
fn check_edges(from: Edge, to: Edge, interval: &IntervalV2, signals: &Signals) -> Result<(), IntervalError> {
    let first = signals.name(from.signal);
    let second = signals.name(to.signal);
    let refuse = |field, reason| Err(IntervalError { field, reason });
    let is_pin = |edge: Edge| signals[edge.signal].role == Role::Pin && from.signal != to.signal;
    let is_local_dimming = |edge: Edge| signals[edge.signal].selects == Some(Selection::LocalDimming);
    // The author has probably taken "off" to mean low, for a pin that is low while the panel runs.
    let polarity_advice = |pin| {
        format!(
            "on is the level that {pin} has while the panel runs, even if that is low; an interval of the power-up joins two edges that are on"
        )
    };
    match (from.level, to.level) {
        _ if from == to => refuse(
            "to",
            format!(
                "that is its first edge too; a supply's rise or fall goes in signals.{first}, as rise_ms or fall_ms"
            ),
        ),
        (Level::Off, Level::On) if is_pin(from) && signals[to.signal].role != Role::LcdSupply => {
            refuse("from", polarity_advice(first))
        }
        (Level::On, Level::Off) if is_pin(to) => refuse("to", polarity_advice(second)),
        (Level::Off, Level::On) | (Level::On, Level::Off) if interval.max_ms.is_some() => {
            refuse("max_ms", format!("a panel stays {} for as long as it is asked to", from.level))
        }
        (Level::On, Level::On) if is_local_dimming(from) => {
            refuse("from", format!("{first} is switched at any time, so nothing can follow it on"))
        }
        (Level::Off, Level::Off) if is_local_dimming(to) => {
            refuse("to", format!("{second} is switched at any time, so nothing can go off before it"))
        }
        _ => Ok(()),
    }
}

/// Whether `mark`, a key of `assumed`, covers the interval at `index`. It may name the whole sequence, the index or the
/// symbol. The symbol's letter case counts, because t2 and T2 are different intervals.
pub fn is_marked_by(mark: &str, index: usize, interval: &IntervalV2) -> bool {
    let Some((section, path)) = mark.split_at_checked("sequence".len()) else { return false };
    if !section.eq_ignore_ascii_case("sequence") {
        return false;
    }
    let fields = [".min_ms", ".max_ms", ".from", ".to"];
    let path = fields.into_iter().find_map(|field| path.strip_suffix(field)).unwrap_or(path);
    if path.is_empty() {
        return true;
    }
    let in_brackets = path.strip_prefix('[').and_then(|inner| inner.strip_suffix(']'));
    let Some(name) = path.strip_prefix('.').or(in_brackets) else { return false };
    interval.symbol.as_deref() == Some(name) || name.parse() == Ok(index)
}

/// Converts the interval at `index` to a rule. Returns None if its edges or its limits are wrong.
fn rule(
    index: usize,
    interval: &IntervalV2,
    file: &Format2,
    signals: &Signals,
    mistakes: &mut Mistakes,
) -> Option<Rule> {
    let key = format!("sequence[{index}]");
    let symbol = interval.symbol.as_deref().unwrap_or_default();
    check_symbol(&format!("{key}.symbol"), symbol, mistakes);
    // A symbol that is too long is cut, because each contradiction that involves the rule repeats it.
    let symbol = symbol.chars().take(MAX_SYMBOL_CHARS).collect();
    let min = interval.min_ms.unwrap_or(0.0);
    let max = interval.max_ms;
    let min_key = format!("{key}.min_ms");
    let is_in_range =
        mistakes.require(min >= 0.0, &min_key, "it cannot be negative; the earlier edge goes in \"from\"")
            && mistakes.within(&min_key, min, 0.0, LONGEST_DELAY_MS)
            && mistakes.within(&format!("{key}.max_ms"), max, min, LONGEST_DELAY_MS);
    let from = mistakes.ok_or_add(&format!("{key}.from"), parse_edge(&interval.from, signals));
    let to = mistakes.ok_or_add(&format!("{key}.to"), parse_edge(&interval.to, signals));
    let (Some(from), Some(to)) = (from, to) else { return None };
    if let Err(IntervalError { field, reason }) = check_edges(from, to, interval, signals) {
        mistakes.add(&format!("{key}.{field}"), reason);
        return None;
    }
    if !is_in_range {
        return None;
    }
    let source = if interval.min_ms.is_some() || max.is_some() { RuleOrigin::Figure } else { RuleOrigin::Order };
    let assumed = file.assumed.keys().any(|mark| is_marked_by(mark, index, interval));
    Some(Rule { symbol, from, to, limit: Limit { min, max }, ramp: Duration::ZERO, assumed, source })
}

/// Reads the `sequence` section, and checks that it neither contradicts itself nor takes too long.
pub fn rules(file: &Format2, signals: &Signals, mistakes: &mut Mistakes) -> Vec<Rule> {
    let count = file.sequence.len();
    let fits = mistakes.require(
        count <= MOST_RULES,
        "sequence",
        format_args!("it has {count} intervals, and the limit is {MOST_RULES}"),
    );
    mistakes.require(count > 0, "sequence", "it is empty; enter the datasheet's power sequence");
    // Without the signals, every edge would be a mistake of its own.
    let lacks_signals = file.signals.keys().any(|name| signals.named(name).is_none())
        || (file.signals.is_empty() && !mistakes.are_valid(&["signals"]));
    if !fits || lacks_signals {
        return Vec::new();
    }
    let mut rules = Vec::new();
    // A wrong interval gives no rule, so each rule's index in the file is kept for messages.
    let mut indices = Vec::new();
    for (index, interval) in file.sequence.iter().enumerate() {
        if let Some(rule) = rule(index, interval, file, signals, mistakes) {
            rules.push(rule);
            indices.push(index);
        }
    }
    // The sequence must work with the quickest supplies allowed. A board's slower ones are checked with its
    // configuration.
    let with_quickest_ramp = |rule: &Rule| {
        let quickest = signals[rule.from.signal].ramp(rule.from.level).and_then(|ramp| ramp.min);
        Rule { ramp: from_ms(quickest.unwrap_or(0.0).min(LONGEST_DELAY_MS)), ..rule.clone() }
    };
    let mut consistent = rules.iter().map(with_quickest_ramp).collect();
    for contradiction in rules::remove_contradictions(&mut consistent, signals) {
        mistakes.add_sentence(
            &format!("sequence[{}]", indices[contradiction.index]),
            format_args!("the sequence contradicts itself: {}", contradiction.text),
        );
    }
    for (level, name) in [(Level::On, "power-up"), (Level::Off, "power-down")] {
        let mut times = BySignal::default();
        rules::relax(&mut times, rules::bounds(&consistent, level).iter(), |bound| bound.nanos, |_| ());
        let length = Duration::from_nanos(times.into_values().max().unwrap_or(0) as u64);
        mistakes.require(
            length <= LONGEST_SEQUENCE,
            "sequence",
            format_args!("its {name} takes {length:?}, and the limit is {LONGEST_SEQUENCE:?}"),
        );
    }
    rules
}
