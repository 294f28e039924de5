//! Reading a profile's signals, and the intervals between their edges.

use std::time::Duration;

use paneld_base::text::{fold, nearest};

use super::format2::{Format2, IntervalV2};
use crate::document::Mistakes;
use crate::panel::rules::{self, Edge, Limit, MOST_RULES, Rule, RuleOrigin};
use crate::panel::signals::{BySignal, Level, MOST_SIGNALS, Ramp, Role, Selection, Signal, SignalSpec, Signals};

/// Above any datasheet's.
pub const LONGEST_DELAY_MS: f64 = 10_000.0;
/// systemd gives a stop 90 s, and would then kill the process in mid-sequence.
const LONGEST_SEQUENCE: Duration = Duration::from_secs(60);
const LONGEST_NAME: usize = 24;
const LONGEST_SYMBOL: usize = 32;

/// Names that mean something else in an edge, in a trace or in the configuration.
const RESERVED: [(&str, Option<Role>); 5] = [
    ("video", Some(Role::Video)),
    ("lvds", Some(Role::Video)),
    ("dimming", Some(Role::Dimming)),
    ("dim", Some(Role::Dimming)),
    ("det", None),
];

pub fn signals(file: &Format2, mistakes: &mut Mistakes) -> Signals {
    let mut named: Vec<(String, SignalSpec)> = Vec::new();
    for (name, signal) in &file.signals {
        let (key, mut traits) = (format!("signals.{name}"), signal.traits());
        let is_plain = name.chars().all(|c| (c.is_ascii_graphic() || c == ' ') && c != ':');
        let is_a_name = is_plain && name.len() <= LONGEST_NAME && !fold(name).is_empty();
        mistakes.require(
            is_a_name,
            &key,
            format_args!(
                "a signal's name has up to {LONGEST_NAME} ASCII characters, with a letter or a digit and no colon"
            ),
        );
        match RESERVED.iter().find(|(reserved, _)| name.eq_ignore_ascii_case(reserved)) {
            Some((_, None)) => {
                mistakes.add(&key, "that name is kept for the backlight's fault output, which is not listed")
            }
            Some(&(_, Some(role))) if role != traits.role => {
                mistakes.add(&key, format_args!("that name is kept for the role {role}"))
            }
            _ => {}
        }
        check_traits(&key, &traits, file, mistakes);
        if traits.role == Role::Light {
            traits.open = traits.open.or(file.backlight.open_vblon);
        }
        let is_single = matches!(traits.role, Role::Video | Role::Dimming);
        if let Some((other, _)) = named.iter().find(|(_, other)| is_single && other.role == traits.role) {
            mistakes.add(&key, format_args!("{other} has that role, and only one signal can"));
            // Its intervals can still be judged.
            traits.role = Role::Pin;
        }
        named.push((name.clone(), traits));
    }
    let lines = named.iter().filter(|(_, traits)| !matches!(traits.role, Role::Video | Role::Dimming)).count();
    mistakes.require(
        lines <= MOST_SIGNALS,
        "signals",
        format_args!("it has {lines} signals, and the limit is {MOST_SIGNALS}"),
    );
    Signals::new(named)
}

fn check_traits(key: &str, traits: &SignalSpec, file: &Format2, mistakes: &mut Mistakes) {
    for (name, ramp) in [("rise_ms", &traits.rise_ms), ("fall_ms", &traits.fall_ms), ("dip_ms", &traits.dip_ms)] {
        let (Some(Ramp { symbol, min, max, usual }), key) = (ramp, format!("{key}.{name}")) else { continue };
        mistakes.require(
            !matches!(traits.role, Role::Video | Role::Dimming),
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
    if let Some(selects) = traits.selects {
        mistakes.require(traits.role == Role::Pin, &format!("{key}.selects"), "only a pin selects something");
        let has_a_choice = selects == Selection::LocalDimming || file.mappings.len() > 1;
        mistakes.require(
            has_a_choice,
            "mappings",
            "a panel with a pin that selects the mapping takes both jeida and vesa",
        );
    }
}

fn check_symbol(key: &str, symbol: &str, mistakes: &mut Mistakes) {
    let fine = symbol.chars().count() <= LONGEST_SYMBOL && !symbol.contains(char::is_control);
    mistakes.require(fine, key, format_args!("it must be a line of at most {LONGEST_SYMBOL} characters"));
}

fn edge(text: &str, signals: &Signals) -> Result<Edge, String> {
    let (name, word) =
        text.rsplit_once(char::is_whitespace).ok_or("an edge is a signal and then on or off, as in \"video on\"")?;
    let name = name.trim_end();
    let level = word
        .parse()
        .map_err(|_| "an edge ends in on or off, where on is the level that a running panel has, high or low")?;
    let always = RESERVED.iter().find(|(reserved, _)| name.eq_ignore_ascii_case(reserved)).and_then(|&(_, role)| role);
    let signal = signals.named(name).or(always.and_then(|role| signals.with_role(role).iter().next()));
    signal.map(|signal| Edge { signal, level }).ok_or_else(|| {
        let lines = signals.all().iter().filter(|signal| signal.is_line()).map(|signal| signals.name(signal));
        let guess = nearest(name, lines.chain(["video", "dimming"])).unwrap_or_default();
        format!("there is no such signal in \"signals\"; did you mean \"{guess} {level}\"?")
    })
}

/// Why paneld could not keep an interval between these edges, or why it cannot be what was meant.
fn objection(from: Edge, to: Edge, interval: &IntervalV2, signals: &Signals) -> Option<(&'static str, String)> {
    let (first, second) = (signals.name(from.signal), signals.name(to.signal));
    let is_pin = |edge: Edge| signals[edge.signal].role == Role::Pin && from.signal != to.signal;
    let is_free = |signal: Signal| signals[signal].selects == Some(Selection::LocalDimming);
    let polarity = |pin| {
        format!(
            "on is the level that {pin} has while the panel runs, even if that is low; an interval of the power-up joins two edges that are on"
        )
    };
    Some(match (from.level, to.level) {
        _ if from == to => (
            "to",
            format!(
                "that is its first edge too; a supply's rise or fall goes in signals.{first}, as rise_ms or fall_ms"
            ),
        ),
        (Level::Off, Level::On) if is_pin(from) && signals[to.signal].role != Role::LcdSupply => {
            ("from", polarity(first))
        }
        (Level::On, Level::Off) if is_pin(to) => ("to", polarity(second)),
        (Level::Off, Level::On) | (Level::On, Level::Off) if interval.max_ms.is_some() => {
            ("max_ms", format!("a panel stays {} for as long as it is asked to", from.level))
        }
        (Level::On, Level::On) if is_free(from.signal) => {
            ("from", format!("{first} is switched at any time, so nothing can follow it on"))
        }
        (Level::Off, Level::Off) if is_free(to.signal) => {
            ("to", format!("{second} is switched at any time, so nothing can go off before it"))
        }
        _ => return None,
    })
}

/// By its symbol, whose letter case counts since t2 is not T2; by its place, from 0; or with the whole sequence.
pub fn is_marked_by(mark: &str, place: usize, interval: &IntervalV2) -> bool {
    let Some((_, rest)) =
        mark.split_at_checked("sequence".len()).filter(|(section, _)| section.eq_ignore_ascii_case("sequence"))
    else {
        return false;
    };
    let rest =
        [".min_ms", ".max_ms", ".from", ".to"].into_iter().find_map(|cell| rest.strip_suffix(cell)).unwrap_or(rest);
    let name = rest.strip_prefix('.').or(rest.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')));
    rest.is_empty() || name.is_some_and(|name| interval.symbol.as_deref() == Some(name) || name.parse() == Ok(place))
}

fn rule(
    place: usize,
    interval: &IntervalV2,
    file: &Format2,
    signals: &Signals,
    mistakes: &mut Mistakes,
) -> Option<Rule> {
    let (key, symbol) = (format!("sequence[{place}]"), interval.symbol.clone().unwrap_or_default());
    check_symbol(&format!("{key}.symbol"), &symbol, mistakes);
    let (min, max) = (interval.min_ms.unwrap_or(0.0), interval.max_ms);
    let min_key = format!("{key}.min_ms");
    let is_in_range =
        mistakes.require(min >= 0.0, &min_key, "it cannot be negative; the earlier edge goes in \"from\"")
            && mistakes.within(&min_key, min, 0.0, LONGEST_DELAY_MS)
            && mistakes.within(&format!("{key}.max_ms"), max, min, LONGEST_DELAY_MS);
    let [from, to] = [("from", &interval.from), ("to", &interval.to)]
        .map(|(name, text)| edge(text, signals).map_err(|why| mistakes.add(&format!("{key}.{name}"), why)).ok());
    let (from, to) = (from?, to?);
    if let Some((name, why)) = objection(from, to, interval, signals) {
        mistakes.add(&format!("{key}.{name}"), why);
        return None;
    }
    let source = if interval.min_ms.or(max).is_some() { RuleOrigin::Figure } else { RuleOrigin::Order };
    let (limit, assumed) = (Limit { min, max }, file.assumed.keys().any(|mark| is_marked_by(mark, place, interval)));
    is_in_range.then(|| Rule { symbol, from, to, limit, ramp: Default::default(), assumed, source })
}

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
        || (file.signals.is_empty() && !mistakes.spare(&["signals"]));
    if !fits || lacks_signals {
        return Vec::new();
    }
    let read = file
        .sequence
        .iter()
        .enumerate()
        .filter_map(|(place, interval)| Some((rule(place, interval, file, signals, mistakes)?, place)));
    let (rules, places): (Vec<_>, Vec<_>) = read.unzip();
    // Whether it can be kept with a slower supply is for the configuration to show.
    let with_quickest_ramp = |rule: &Rule| {
        let quickest = signals[rule.from.signal].ramp(rule.from.level).and_then(|ramp| ramp.min);
        Rule { ramp: rules::span(quickest.unwrap_or(0.0).min(LONGEST_DELAY_MS)), ..rule.clone() }
    };
    let mut consistent = rules.iter().map(with_quickest_ramp).collect();
    for contradiction in rules::remove_contradictions(&mut consistent, signals) {
        mistakes.describe(
            &format!("sequence[{}]", places[contradiction.index]),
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
