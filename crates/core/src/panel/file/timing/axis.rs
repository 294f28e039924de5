//! Reconciles the rows of one axis of a timing table.
//!
//! A datasheet can give the line or frame period in three ways: directly, as the blanking, or as the porches and the
//! sync pulse. Many give more than one, and the figures often disagree.

use crate::document::Mistakes;
use crate::panel::range::{Range, rounded};
use crate::panel::timing_table::{BACK_PORCH, SYNC, TimingAxis};

/// What messages call the rows of one axis.
#[derive(Clone, Copy)]
pub struct AxisNames {
    pub total: &'static str,
    blank: &'static str,
    parts: &'static str,
    pub unit: &'static str,
}

pub const HORIZONTAL: AxisNames =
    AxisNames { total: "line_clocks", blank: "hblank", parts: "the horizontal porches and sync", unit: "clocks" };
pub const VERTICAL: AxisNames =
    AxisNames { total: "frame_lines", blank: "vblank", parts: "the vertical porches and sync", unit: "lines" };

/// The period of an axis as each kind of row gives it, in the table's units.
#[derive(Clone, Copy)]
struct Periods {
    stated: Range,
    from_blanking: Range,
    from_parts: Range,
}

impl Periods {
    fn of(axis: &TimingAxis) -> Self {
        let active = active_length(axis);
        let sum = |cell: fn(&Range) -> Option<f64>| axis.parts.iter().map(cell).sum::<Option<f64>>();
        let parts = Range { min: sum(|part| part.min), typ: sum(|part| part.typ), max: sum(|part| part.max) };
        Self {
            stated: axis.total,
            from_blanking: axis.blank.map(|blank| active + blank),
            from_parts: parts.map(|parts| active + parts),
        }
    }

    /// Returns all three, the most direct first.
    fn all(self) -> [Range; 3] {
        [self.stated, self.from_blanking, self.from_parts]
    }
}

/// Returns the active part of the period, in the table's units.
fn active_length(axis: &TimingAxis) -> f64 {
    f64::from(axis.active) / axis.scale
}

/// Returns the typical period in DRM's units, if any row gives one.
pub fn typical_total(axis: &TimingAxis) -> Option<f64> {
    let typical = Periods::of(axis).all().iter().find_map(|period| period.typ)?;
    Some(typical * axis.scale)
}

/// Returns the typical period in DRM's units, or else an estimate from the rows' limits.
pub fn nominal_total(axis: &TimingAxis) -> Option<f64> {
    if let Some(typical) = typical_total(axis) {
        return Some(typical);
    }
    if let Some(nominal) = Periods::of(axis).all().iter().find_map(Range::nominal) {
        return Some(nominal * axis.scale);
    }
    let blanking = axis.parts.iter().map(Range::nominal).sum::<Option<f64>>()?;
    Some((active_length(axis) + blanking) * axis.scale)
}

/// Adds a mistake if no period satisfies every row. Returns a remark for each lesser disagreement.
pub fn reconcile(axis: &mut TimingAxis, names: AxisNames, mistakes: &mut Mistakes) -> Vec<String> {
    let active = active_length(axis);
    let unit = names.unit;
    let key = format!("timing.{}", names.total);
    let mut remarks = Vec::new();
    if let Some(total) = axis.total.typ.or(axis.total.max)
        && total <= active
    {
        let looks_halved = names.total == HORIZONTAL.total && total * 2.0 > active;
        let hint = if !looks_halved {
            "; it is the whole period, with its blanking"
        } else if axis.scale == 1.0 {
            "; it looks halved, as if it were one of two channels': has the panel two?"
        } else {
            "; it looks halved twice: enter one channel's figure as it is printed"
        };
        mistakes
            .add_sentence(&key, format_args!("{key} is {total} {unit}, but the active part alone has {active}{hint}"));
        return remarks;
    }
    if let Some(sync) = sync_counted_in_back_porch(axis) {
        axis.parts[BACK_PORCH] = axis.parts[BACK_PORCH].map(|back| (back - sync).max(0.0));
        remarks.push(format!(
            "{} are {sync} {unit} longer than {key} allows, so the back porch is taken to include the sync",
            names.parts
        ));
    }

    let periods = Periods::of(axis);
    let blank_key = format!("timing.{}", names.blank);
    let stated = PeriodSource { name: &key, period: periods.stated };
    let blanking = PeriodSource { name: &blank_key, period: periods.from_blanking };
    let parts = PeriodSource { name: names.parts, period: periods.from_parts };
    let (least, most) = axis.totals();
    if most <= f64::from(axis.active) {
        mistakes.add_sentence(&key, format_args!("the timing leaves {} no blanking", names.total));
    } else if least > most {
        let given = [stated, blanking, parts].into_iter().filter(|source| source.period.is_given());
        let each: Vec<_> = given.map(|source| format!("{} by {}", source.period.describe(unit), source.name)).collect();
        let gap = rounded((least - most) / axis.scale);
        mistakes.add_sentence(
            &key,
            format_args!("the timing's rows disagree by {gap} {unit}: the period is {}", each.join(", but ")),
        );
    } else {
        remarks.extend(disagreements(stated, blanking, ExpectedLimits::Equal, unit));
        remarks.extend(disagreements(stated, parts, ExpectedLimits::EqualOrWider, unit));
        remarks.extend(disagreements(blanking, parts, ExpectedLimits::EqualOrWider, unit));
    }
    remarks
}

/// Returns the typical sync width if the porches and the sync exceed the period by exactly that much. Some datasheets
/// measure the back porch from the start of the sync pulse.
fn sync_counted_in_back_porch(axis: &TimingAxis) -> Option<f64> {
    let sync = axis.parts[SYNC].typ?;
    let back_porch = axis.parts[BACK_PORCH].typ?;
    let period = axis.total.typ?;
    let is_counted_twice = Periods::of(axis).from_parts.typ == Some(period + sync);
    (sync > 0.0 && is_counted_twice && back_porch > sync).then_some(sync)
}

/// A period, with the name of the rows that give it.
#[derive(Clone, Copy)]
struct PeriodSource<'a> {
    name: &'a str,
    period: Range,
}

/// How the limits of a second source must compare with those of a first for the two to agree.
#[derive(Clone, Copy, PartialEq)]
enum ExpectedLimits {
    Equal,
    /// The porches have limits of their own, whose sum may well allow more than the period does.
    EqualOrWider,
}

fn disagreements(first: PeriodSource, second: PeriodSource, expected: ExpectedLimits, unit: &str) -> Vec<String> {
    let must_be_equal = expected == ExpectedLimits::Equal;
    let mut remarks = Vec::new();
    let mut remark = |cell: &str, a: f64, b: f64| {
        let gap = rounded((a - b).abs());
        remarks.push(format!(
            "the {cell} period is {a} {unit} by {}, but {b} by {}: they disagree by {gap}, and paneld keeps within both",
            first.name, second.name
        ));
    };
    if let Some((a, b)) = first.period.min.zip(second.period.min)
        && (a < b || (must_be_equal && a != b))
    {
        remark("least", a, b);
    }
    if let Some((a, b)) = first.period.typ.zip(second.period.typ)
        && a != b
    {
        remark("typical", a, b);
    }
    if let Some((a, b)) = first.period.max.zip(second.period.max)
        && (a > b || (must_be_equal && a != b))
    {
        remark("longest", a, b);
    }
    remarks
}
