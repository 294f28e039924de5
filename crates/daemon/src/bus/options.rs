//! Parses and checks the `a{sv}` options of `ShowImage` and `PlayStream`.

use std::collections::HashMap;

use paneld_base::geometry::Size;
use paneld_base::text::quote;
use paneld_graphics::drawing::fit::Fit;
use zbus::{OwnedVariant, Variant};

use crate::content::stream::{self, LONGEST_SIDE, RATES, StreamFormat};
use crate::refusal::Refusal;

pub type CallOptions = HashMap<String, OwnedVariant>;

pub fn for_image(options: &CallOptions) -> Result<Fit, Refusal> {
    refuse_unknown(options, &["fit"])?;
    word(options, "fit", Fit::parse).map(Option::unwrap_or_default)
}

pub fn for_stream(options: &CallOptions) -> Result<stream::StreamOptions, Refusal> {
    refuse_unknown(options, &["width", "height", "fps", "format", "fit", "matrix", "range"])?;
    let side = |key| {
        let allowed = |length: &f64| length.fract() == 0.0 && (1.0..=LONGEST_SIDE.into()).contains(length);
        number(options, key, allowed, &format!("a whole number from 1 to {LONGEST_SIDE}")).map(|length| length as u32)
    };
    let size = Size::new(side("width")?, side("height")?);
    let format = word(options, "format", StreamFormat::parse)?.unwrap_or_default();
    let matrix = word(options, "matrix", str::parse)?;
    let range = word(options, "range", str::parse)?;
    Ok(stream::StreamOptions {
        size,
        fps: number(
            options,
            "fps",
            |fps| RATES.contains(fps),
            &format!("a number from {} to {}", RATES.start(), RATES.end()),
        )?,
        format,
        fit: word(options, "fit", Fit::parse)?.unwrap_or_default(),
        colours: format.colours(size, matrix, range).map_err(Refusal::InvalidArgs)?,
    })
}

fn refuse_unknown(options: &CallOptions, known: &[&str]) -> Result<(), Refusal> {
    match options.keys().find(|key| !known.contains(&key.as_str())) {
        Some(key) => {
            Err(Refusal::InvalidArgs(format!("there is no option {}; there is {}", quote(key), known.join(", "))))
        }
        None => Ok(()),
    }
}

/// Returns None if the option is not given.
fn word<T>(options: &CallOptions, key: &str, parse: fn(&str) -> Result<T, String>) -> Result<Option<T>, Refusal> {
    let invalid = |problem| Refusal::InvalidArgs(format!("option {key} {problem}"));
    match options.get(key).map(|value| &**value) {
        None => Ok(None),
        Some(Variant::Str(text)) => {
            parse(text).map(Some).map_err(|expected| invalid(format!("is {}; {expected}", quote(text))))
        }
        Some(_) => Err(invalid("must be a string".into())),
    }
}

/// Reads a required number. Any numeric type will do, since bindings differ in which they send. `rule` says in words
/// what `allowed` tests.
fn number(options: &CallOptions, key: &str, allowed: impl Fn(&f64) -> bool, rule: &str) -> Result<f64, Refusal> {
    let number = options.get(key).and_then(|value| match **value {
        Variant::U16(number) => Some(number.into()),
        Variant::I16(number) => Some(number.into()),
        Variant::U32(number) => Some(number.into()),
        Variant::I32(number) => Some(number.into()),
        Variant::U64(number) => Some(number as f64),
        Variant::I64(number) => Some(number as f64),
        Variant::U8(number) => Some(number.into()),
        Variant::F64(number) => Some(number),
        _ => None,
    });
    number.filter(allowed).ok_or_else(|| {
        let found = number.map_or("missing or not a number".into(), |number| number.to_string());
        Refusal::InvalidArgs(format!("option {key} is {found}, but it must be {rule}"))
    })
}
