//! `paneld check`: what a configuration will make paneld do.

use crate::common::text::plain;
use crate::common::time::Time;
use crate::config::{DimmingMethod, Setup};
use crate::panel::profile::Mapping;
use crate::power::det::Policy;
use crate::power::sequencer::{Goal, Sequencer, Stage, Step};
use crate::power::timeline::Sequence;
use crate::power::{Level, Signal};

pub fn text(setup: &Setup) -> String {
    let profile = &setup.profile;
    let assumed = profile.assumed.iter().map(|(key, why)| format!("{key}: {why}")).collect();
    let (up, down) = rehearse(setup);
    let sections = [
        (format!("Panel: {} {}", profile.maker, profile.name), wiring(setup)),
        (format!("Mode, unless the connector offers one that fits: {}", setup.built_mode()), mode(setup)),
        ("Power-up, on hardware that takes no time".into(), timeline(&up, Level::On)),
        ("Power-down".into(), timeline(&down, Level::Off)),
        ("Care".into(), care(setup)),
        ("Not enforced on this board".into(), setup.plan().unenforced),
        ("Assumed, because the datasheet does not give it".into(), assumed),
    ];
    let filled = sections.into_iter().filter(|(_, rows)| !rows.is_empty());
    let written = filled.map(|(title, rows)| {
        format!("{title}\n{}\n", super::lines(rows.iter().map(|row| format!("  {}", plain(row)))))
    });
    written.collect::<String>()
        + "The edges that t8, t9 and T2 to T5 run between are paneld's reading of the datasheets' tables.\n"
}

fn wiring(setup: &Setup) -> Vec<String> {
    let config = &setup.config;
    let inverted = |is: bool, words: &'static str| if is { words } else { "" };
    let lines = config.gpio.iter().map(|(role, line)| {
        format!("{:<9}{line}{}", role.word().to_uppercase(), inverted(line.active_low, ", active low"))
    });
    let (method, range) = setup.dimming();
    let duty = |level| range.duty(config.backlight.curve, level).fraction() * 100.0;
    let device = match (setup.pwm(), &config.backlight.device) {
        (Some((pwm, hz)), _) => format!(
            "{method} on channel {} of {} at {hz} Hz{}",
            pwm.channel,
            pwm.chip,
            inverted(pwm.inverted, ", inverted")
        ),
        (_, device) => format!("backlight device {}", device.as_deref().unwrap_or_default()),
    };
    let dimming = match method {
        DimmingMethod::OnOff => "on/off only: brightness 0 is dark, and any other is full".into(),
        _ => {
            format!("{device}; brightness 1, 50, 100 is {:.1}, {:.1}, {:.1} % duty", duty(1.0), duty(50.0), duty(100.0))
        }
    };
    lines.chain([format!("Dimming  {dimming}")]).collect()
}

fn mode(setup: &Setup) -> Vec<String> {
    let (profile, display) = (&setup.profile, &setup.config.display);
    let mark = if profile.is_assumed("timing") { ", assumed" } else { "" };
    let rows = setup.built_mode().rows(profile);
    let mut rows: Vec<_> = rows
        .iter()
        .map(|row| {
            format!("{:<17}{:>8} {:<8}{}{mark}", row.name, row.rounded(), row.unit, row.range.describe(row.unit))
        })
        .collect();
    rows.push(format!("The rows are for one of {} LVDS channels.", profile.channels));
    let needs =
        if setup.mapping() == Mapping::Vesa && profile.bits == 10 { ", which needs a 30-bit transmitter" } else { "" };
    rows.push(format!(
        "{} buffers of {} bits, turned {}°; {} mapping{needs}.",
        display.buffers,
        display.depth as u32,
        display.rotation as u32,
        setup.mapping()
    ));
    rows
}

/// Runs the real sequencer up and down on an ideal board.
fn rehearse(setup: &Setup) -> (Sequence, Sequence) {
    let mut now = Time::default();
    let mut sequencer = Sequencer::new(setup.plan(), now);
    // Twice, so that the second power-up has a t7.
    for stage in [Stage::Lit, Stage::Off, Stage::Lit, Stage::Off] {
        loop {
            match sequencer.next(Goal { stage, ld_en: setup.config.local_dimming.into(), may_strike: true }, now) {
                Step::Switch(signal, level) => drop(sequencer.finished(signal, level, now)),
                Step::WaitUntil(at) => now = at,
                Step::Idle => break,
            }
        }
    }
    let trace = sequencer.timeline().trace(&setup.profile.name, sequencer.plan());
    (trace.power_up, trace.power_down)
}

fn timeline(sequence: &Sequence, level: Level) -> Vec<String> {
    let rules = |signal: Signal| {
        let waits = sequence.intervals.iter().filter(|interval| interval.to == signal);
        let describe = |interval: &crate::power::timeline::Interval| {
            let (symbol, limit, mark) =
                (&interval.symbol, interval.limit_ms, if interval.assumed { ", assumed" } else { "" });
            let after = if interval.from == signal { "it went off" } else { interval.from.word() };
            format!("{symbol}: {limit} after {after}{mark}")
        };
        waits.map(describe).collect::<Vec<_>>().join("; ")
    };
    let mut edges = sequence.edges.clone();
    if level == Level::Off {
        edges.sort_by(|a, b| a.at_ms.total_cmp(&b.at_ms).then(b.signal.cmp(&a.signal)));
    }
    edges
        .iter()
        .map(|edge| {
            format!("{:>7.1} ms  {:<8}{level:<5}{}", edge.at_ms, edge.signal, rules(edge.signal)).trim_end().into()
        })
        .collect()
}

fn care(setup: &Setup) -> Vec<String> {
    let (config, det) = (&setup.config, setup.det());
    let response = match det.policy {
        Policy::Retry => format!("switches the backlight off, with {} retries from {:?}", det.retries, det.retry_delay),
        Policy::Report => "is only reported".into(),
    };
    let heat = setup.heat_limits().zip(config.thermal.as_ref()).map(|(limits, thermal)| {
        let (dims, off, back) = (limits.hot - limits.derate, limits.hot, limits.hot - limits.hysteresis);
        format!(
            "Heat, from {} ({}): dims from {dims} °C, off above {off} °C, on again at {back} °C.",
            thermal.sensor, thermal.kind
        )
    });
    [
        config.gpio.det.as_ref().map(|_| format!("DET counts from {:?} after VBLON. A fault {response}.", det.settle)),
        heat,
        setup.owns_display().then(|| format!("Image sticking: {}.", config.image_sticking)),
        (setup.profile.backlight.open_vblon == Some(Level::On))
            .then(|| "An open VBLON lights this backlight: the board must pull it low.".into()),
    ]
    .into_iter()
    .flatten()
    .collect()
}
