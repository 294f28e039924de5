//! One direction's total, against its blanking and against its porches.

use crate::document::Mistakes;
use crate::panel::range::{Range, rounded};
use crate::panel::timing_table::TimingAxis;

#[derive(Clone, Copy)]
pub struct Names {
    pub total: &'static str,
    blank: &'static str,
    parts: &'static str,
    unit: &'static str,
}

pub const ACROSS: Names =
    Names { total: "line_clocks", blank: "hblank", parts: "the horizontal porches and sync", unit: "clocks" };
pub const DOWN: Names =
    Names { total: "frame_lines", blank: "vblank", parts: "the vertical porches and sync", unit: "lines" };

/// The total by each row that gives one, in the table's units.
fn totals(axis: &TimingAxis) -> [Range; 3] {
    let active = f64::from(axis.active) / axis.scale;
    let sum = |cell: fn(&Range) -> Option<f64>| axis.parts.iter().map(cell).sum::<Option<f64>>();
    let parts = Range { min: sum(|part| part.min), typ: sum(|part| part.typ), max: sum(|part| part.max) };
    [axis.total, axis.blank.map(|blank| active + blank), parts.map(|parts| active + parts)]
}

/// In DRM's units.
pub fn typical_total(axis: &TimingAxis) -> Option<f64> {
    totals(axis).iter().find_map(|total| total.typ).map(|total| total * axis.scale)
}

/// The same, from the limits where there is no typical figure.
pub fn nominal_total(axis: &TimingAxis) -> Option<f64> {
    let of_parts =
        || Some(f64::from(axis.active) / axis.scale + axis.parts.iter().map(Range::nominal).sum::<Option<f64>>()?);
    typical_total(axis).or_else(|| Some(totals(axis).iter().find_map(Range::nominal).or_else(of_parts)? * axis.scale))
}

/// Notes what leaves no total at all, and returns the lesser disagreements.
pub fn reconcile(axis: &mut TimingAxis, names: Names, mistakes: &mut Mistakes) -> Vec<String> {
    let (active, unit, mut remarks) = (f64::from(axis.active) / axis.scale, names.unit, Vec::new());
    let key = format!("timing.{}", names.total);
    if let Some(total) = axis.total.typ.or(axis.total.max).filter(|&total| total <= active) {
        let hint = match names.total == ACROSS.total && total * 2.0 > active {
            true if axis.scale == 1.0 => "; it looks halved, as if it were one of two channels': has the panel two?",
            true => "; it looks halved twice: enter one channel's figure as it is printed",
            false => "; it is the whole period, with its blanking",
        };
        mistakes.describe(&key, format_args!("{key} is {total} {unit}, but the active part alone has {active}{hint}"));
        return remarks;
    }
    let ([total, _, parts], sync) = (totals(axis), axis.parts[1].typ);
    if let Some(sync) = sync.filter(|&sync| {
        sync > 0.0 && total.typ.is_some_and(|total| parts.typ == Some(total + sync)) && axis.parts[2].typ > Some(sync)
    }) {
        axis.parts[2] = axis.parts[2].map(|back| (back - sync).max(0.0));
        remarks.push(format!(
            "{} are {sync} {unit} longer than {key} allows, so the back porch is taken to include the sync",
            names.parts
        ));
    }
    let sources = [key.clone(), format!("timing.{}", names.blank), names.parts.into()];
    let (totals, (least, most)) = (totals(axis), axis.totals());
    if most <= f64::from(axis.active) {
        mistakes.describe(&key, format_args!("the timing leaves {} no blanking", names.total));
        return remarks;
    } else if least > most {
        let given = sources.iter().zip(totals).filter(|(_, total)| total.is_given());
        let each: Vec<_> = given.map(|(source, total)| format!("{} by {source}", total.describe(unit))).collect();
        let gap = rounded((least - most) / axis.scale);
        mistakes.describe(
            &key,
            format_args!("the timing's rows disagree by {gap} {unit}: the period is {}", each.join(", but ")),
        );
        return remarks;
    }
    for (first, second) in [(0, 1), (0, 2), (1, 2)] {
        let (a, b) = (totals[first], totals[second]);
        // Porches that allow more than the period does are no disagreement: they have limits of their own.
        let differs = [
            ("least", a.min.zip(b.min).filter(|(a, b)| a < b || (second == 1 && a != b))),
            ("typical", a.typ.zip(b.typ).filter(|(a, b)| a != b)),
            ("longest", a.max.zip(b.max).filter(|(a, b)| a > b || (second == 1 && a != b))),
        ];
        for (cell, (a, b)) in differs.into_iter().filter_map(|(cell, pair)| Some((cell, pair?))) {
            let (gap, [by_a, by_b]) = (rounded((a - b).abs()), [&sources[first], &sources[second]]);
            remarks.push(format!("the {cell} period is {a} {unit} by {by_a}, but {b} by {by_b}: they disagree by {gap}, and paneld keeps within both"));
        }
    }
    remarks
}
