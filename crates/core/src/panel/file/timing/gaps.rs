//! Finding the typical mode, from whichever rows a table has.

use std::collections::BTreeMap;

use super::axis::{self, nominal_total, typical_total};
use crate::panel::range::{Range, rounded};
use crate::panel::timing_table::{TimingAxis, TimingTable};

const USUAL_HZ: f64 = 60.0;
/// As in reduced blanking: 160 pixels, and 460 µs of a frame at 60 Hz.
const USUAL_HBLANK: f64 = 160.0;
const USUAL_VBLANK_SHARE: f64 = 0.0284;
/// How many rates are tried where the typical figures break a row.
const RATES_TRIED: u32 = 32;

/// The legal total that is nearest to `wanted`.
fn nearest(axis: &TimingAxis, wanted: f64) -> f64 {
    let ((least, most), step) = (axis.totals(), axis.step());
    ((wanted / step).round().max((least / step).ceil()).min((most / step).floor())) * step
}

/// Gives the table its typical mode, and a row for each of the clock and the totals that it lacks.
pub fn close(window: &mut TimingTable, assumed: &mut BTreeMap<String, String>) -> Result<(), String> {
    let channels = window.horizontal.scale;
    let clock_hz = window.clock_mhz.nominal().map(|mhz| mhz * 1e6 * channels);
    let (line_hz, frame_hz) = (window.line_khz.nominal().map(|khz| khz * 1000.0), window.frame_hz.typ);
    let frame_hz = frame_hz
        .or(window.frame_hz.contains(USUAL_HZ).then_some(USUAL_HZ))
        .or(window.frame_hz.nominal())
        .unwrap_or(USUAL_HZ);
    let (line, frame) = (nominal_total(&window.horizontal), nominal_total(&window.vertical));
    if clock_hz.or(line).or(frame).is_none() {
        return Err("timing needs the clock, the line period or the frame period".into());
    }
    let line = line.or(clock_hz.zip(line_hz).map(|(clock, line)| clock / line));
    let line_hz = line_hz.or(clock_hz.zip(line).map(|(clock, line)| clock / line));
    let usual_frame = f64::from(window.vertical.active) * (1.0 + USUAL_VBLANK_SHARE);
    let vtotal = nearest(&window.vertical, frame.or(line_hz.map(|hz| hz / frame_hz)).unwrap_or(usual_frame));
    let usual_line = f64::from(window.horizontal.active) + USUAL_HBLANK;
    let htotal = nearest(&window.horizontal, line.or(clock_hz.map(|hz| hz / frame_hz / vtotal)).unwrap_or(usual_line));
    let clock_hz = clock_hz.unwrap_or(htotal * line_hz.unwrap_or(vtotal * frame_hz));

    let mut fill = |name: &str, row: &mut Range, range: Range, unit: &str| {
        let why = format!(
            "not given; from the other rows and the usual figures, it is {}",
            range.map(rounded).describe(unit)
        );
        assumed.entry(format!("timing.{name}")).or_insert(why);
        *row = range;
    };
    for (axis, names, total, unit) in
        [(&mut window.horizontal, axis::ACROSS, htotal, "clocks"), (&mut window.vertical, axis::DOWN, vtotal, "lines")]
    {
        if nominal_total(axis).is_none() {
            fill(names.total, &mut axis.total, Range::typical(total / axis.scale), unit);
        }
    }
    if !window.clock_mhz.is_given() {
        let mhz = |hz: f64| (hz / 1000.0).round() / 1000.0 / channels;
        let by_rate = window.frame_hz.map(|hz| mhz(htotal * vtotal * hz));
        fill("clock_mhz", &mut window.clock_mhz, Range { typ: Some(mhz(clock_hz)), ..by_rate }, "MHz");
    }
    let (slowest, fastest) = window.clock_limits();
    window.typical =
        window.timing((clock_hz / 1000.0).round().max(slowest).min(fastest) as u32, htotal as u16, vtotal as u16);
    let breach = window.rows(&window.mode(window.typical)).find(|row| !row.holds).map(|row| row.breach("the table"));
    let is_all_typical =
        window.clock_mhz.typ.and(typical_total(&window.horizontal)).and(typical_total(&window.vertical)).is_some();
    if is_all_typical && breach.is_none() {
        return Ok(());
    }
    let (least, most) = window.frame_hz.limits();
    let (least, most) = (least.max(frame_hz / 2.0) * 1.0001, most.min(frame_hz * 2.0) * 0.9999);
    let mut others: Vec<_> =
        (0..=RATES_TRIED).map(|step| least + (most - least) * f64::from(step) / f64::from(RATES_TRIED)).collect();
    others.sort_by(|a, b| (a - frame_hz).abs().total_cmp(&(b - frame_hz).abs()));
    let as_given = breach.is_none().then_some(window.typical);
    let found = window.at_rate(frame_hz).or(as_given).or_else(|| others.into_iter().find_map(|hz| window.at_rate(hz)));
    let breach = breach.unwrap_or_default();
    let Some(found) = found else {
        return Err(format!(
            "the timing's rows disagree, and no mode keeps them all: by the typical figures, {breach}"
        ));
    };
    if is_all_typical {
        window
            .remarks
            .push(format!("the typical figures disagree: {breach}; the nearest mode that keeps every row is taken"));
    }
    window.typical = found;
    Ok(())
}
