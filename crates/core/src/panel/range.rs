//! The minimum, typical and maximum figures of one row of a datasheet's table.

/// Any of the three cells may be empty.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Range {
    pub min: Option<f64>,
    pub typ: Option<f64>,
    pub max: Option<f64>,
}

/// Rounds to three decimals, so that a message shows no more digits than a datasheet has.
pub fn rounded(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}

impl Range {
    pub fn typical(typ: f64) -> Self {
        Self { typ: Some(typ), ..Self::default() }
    }

    /// Whether any cell has a figure.
    pub fn is_given(&self) -> bool {
        *self != Self::default()
    }

    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { min: self.min.map(&change), typ: self.typ.map(&change), max: self.max.map(&change) }
    }

    /// Returns the typical figure, or else the middle of the limits, or else the only limit.
    pub fn nominal(&self) -> Option<f64> {
        match (self.min, self.typ, self.max) {
            (_, Some(typ), _) => Some(typ),
            (Some(min), None, Some(max)) => Some((min + max) / 2.0),
            (min, None, max) => min.or(max),
        }
    }

    /// Replaces each missing limit with the typical figure, because nothing beyond that is known to be safe.
    pub fn closed(self) -> Self {
        Self { min: self.min.or(self.typ), max: self.max.or(self.typ), ..self }
    }

    /// Returns the minimum and the maximum, which default to zero and infinity.
    pub fn limits(&self) -> (f64, f64) {
        (self.min.unwrap_or(0.0), self.max.unwrap_or(f64::INFINITY))
    }

    pub fn contains(&self, value: f64) -> bool {
        const ROUNDING: f64 = 1e-9;
        let (min, max) = self.limits();
        (min - ROUNDING..=max + ROUNDING).contains(&value)
    }

    pub fn describe(&self, unit: &str) -> String {
        let limits = match (self.min, self.max, self.typ) {
            (Some(min), Some(max), _) if min == max => return format!("only {min} {unit}"),
            (Some(min), Some(max), _) => format!("{min} to {max} {unit}"),
            (Some(min), None, _) => format!("at least {min} {unit}"),
            (None, Some(max), _) => format!("at most {max} {unit}"),
            (None, None, Some(typ)) => return format!("typically {typ} {unit}"),
            (None, None, None) => return "not given".into(),
        };
        match self.typ {
            Some(typ) => format!("{limits} (typical {typ})"),
            None => limits,
        }
    }
}
