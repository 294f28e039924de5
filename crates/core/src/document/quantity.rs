//! Reads numbers as people copy them from a datasheet, such as "200 Hz", "50ms" or "0,5".
//!
//! A key's name gives its unit, as in `min_ms`. A number in another unit is converted, and an ambiguous one is refused.

/// The endings of keys, each with the units that such a key accepts.
const UNITS: [(&str, Units); 18] = [
    ("ms", &[("ms", 1.0), ("msec", 1.0), ("us", 1e-3), ("µs", 1e-3), ("μs", 1e-3), ("s", 1e3), ("sec", 1e3)]),
    ("seconds", SECONDS),
    ("s", SECONDS),
    ("lux", &[("lux", 1.0), ("lx", 1.0), ("klx", 1e3)]),
    ("minutes", &[("min", 1.0), ("minutes", 1.0), ("s", 1.0 / 60.0), ("h", 60.0)]),
    ("hours", HOURS),
    ("hours_a_day", HOURS),
    ("mhz", &[("MHz", 1.0), ("kHz", 1e-3), ("Hz", 1e-6)]),
    ("khz", &[("kHz", 1.0), ("MHz", 1e3), ("Hz", 1e-3)]),
    ("hz", &[("Hz", 1.0), ("kHz", 1e3), ("MHz", 1e6)]),
    ("mm", &[("mm", 1.0), ("cm", 10.0)]),
    ("c", &[("°C", 1.0), ("C", 1.0), ("℃", 1.0), ("ºC", 1.0)]),
    ("percent", PERCENT),
    ("brightness", PERCENT),
    ("volts", &[("V", 1.0), ("mV", 1e-3)]),
    ("rotation", &[("°", 1.0), ("deg", 1.0), ("degrees", 1.0)]),
    ("pixels", &[("pixels", 1.0), ("px", 1.0)]),
    ("bits", &[("bits", 1.0), ("bit", 1.0)]),
];
const SECONDS: Units =
    &[("s", 1.0), ("sec", 1.0), ("seconds", 1.0), ("ms", 1e-3), ("min", 60.0), ("minutes", 60.0), ("h", 3600.0)];
const HOURS: Units = &[("h", 1.0), ("hr", 1.0), ("hrs", 1.0), ("hours", 1.0)];
const PERCENT: Units = &[("%", 1.0)];
const CLOCKS: Units = &[("clocks", 1.0), ("clock", 1.0), ("clk", 1.0), ("tCLK", 1.0), ("TClock", 1.0)];
const LINES: Units = &[("lines", 1.0), ("line", 1.0), ("TLine", 1.0)];
/// Datasheets print three decimals of these units and never thousands of them, so "74.250" is not ambiguous.
const UNITS_WITHOUT_THOUSANDS: [&str; 5] = ["MHz", "kHz", "mm", "s", "V"];
/// The distance in Unicode from an ASCII character to its full-width form, which East Asian datasheets use.
const FULL_WIDTH_OFFSET: u32 = 0xfee0;

/// Units, each with the factor that converts it to the first.
type Units = &'static [(&'static str, f64)];

/// Why a value could not be converted to a number or another simple type.
#[derive(Debug, PartialEq)]
pub enum ScalarError {
    /// The value is not of that type at all. The message should list the types that are allowed.
    WrongType,
    /// The text completes "KEY is VALUE, but …".
    Invalid(String),
}

/// Returns the units of the innermost part of `key` that names one.
fn units_of(key: &str) -> Units {
    let of_part = |part: &str| {
        let is_named =
            |ending: &str| part.strip_suffix(ending).is_some_and(|stem| stem.is_empty() || stem.ends_with('_'));
        let is_blanking = ["porch", "_len", "blank"].iter().any(|ending| part.ends_with(ending));
        match part {
            "line_clocks" => Some(CLOCKS),
            "frame_lines" => Some(LINES),
            _ if is_blanking => Some(if part.starts_with('h') { CLOCKS } else { LINES }),
            _ => UNITS.iter().find(|(ending, _)| is_named(ending)).map(|&(_, units)| units),
        }
    };
    // Under `board`, the third part is a signal's name, which must not be taken for a unit.
    let parts: Vec<_> = key.split('.').take(if key.starts_with("board.") { 2 } else { usize::MAX }).collect();
    parts.into_iter().rev().find_map(of_part).unwrap_or_default()
}

/// Whether `text` is what a datasheet prints in a cell without a figure.
pub fn is_blank(text: &str) -> bool {
    text.chars().all(|c| "-‐‑‒–—―−ー".contains(c)) || text.eq_ignore_ascii_case("n/a")
}

/// Reads `text` as a number in the unit of `key`.
pub fn read(key: &str, text: &str) -> Result<f64, ScalarError> {
    let to_ascii = |c: char| match c {
        '−' | '–' => '-',
        '！'..='～' => char::from_u32(c as u32 - FULL_WIDTH_OFFSET).unwrap_or(c),
        _ => c,
    };
    let text: String = text.chars().map(to_ascii).collect();
    if let Some(hex) = text.strip_prefix("0x") {
        return u32::from_str_radix(hex, 16).map(f64::from).map_err(|_| ScalarError::WrongType);
    }
    let is_figure = |c: char| c.is_ascii_digit() || c.is_whitespace() || "+-.,'".contains(c);
    let (figure, unit) = text.split_at(text.find(|c| !is_figure(c)).unwrap_or(text.len()));
    let units = units_of(key);
    let key_unit = units.first().map_or("", |&(name, _)| name);
    let number = parse_number(figure.trim(), if unit.is_empty() { key_unit } else { unit })?;
    let factor = match units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit)) {
        Some(&(_, factor)) => factor,
        None if unit.is_empty() => 1.0,
        None if units.is_empty() || unit.contains(|c: char| c.is_ascii_digit()) => return Err(ScalarError::WrongType),
        None => return Err(ScalarError::Invalid(format!("it must be one number, in {key_unit}"))),
    };
    // The product is rounded, so that 10 µs is exactly the same as 0.01 ms.
    Ok(if factor == 1.0 { number } else { (number * factor * 1e9).round() / 1e9 })
}

/// Parses a number that may have a decimal comma, and spaces or apostrophes between groups of three digits.
fn parse_number(figure: &str, unit: &str) -> Result<f64, ScalarError> {
    let groups: Vec<&str> = figure.split(|c: char| c.is_whitespace() || c == '\'').collect();
    let has_three_digits = |group: &&str| group.find(['.', ',']).unwrap_or(group.len()) == 3;
    if !groups.iter().skip(1).all(has_three_digits) {
        return Err(ScalarError::WrongType);
    }
    let figure = groups.concat();
    if let Some((whole, fraction)) = figure.split_once(['.', ',']) {
        let whole = whole.trim_start_matches(['+', '-']);
        let could_be_thousands = (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && fraction.len() == 3
            && !fraction.contains(['.', ',']);
        let unit_has_thousands = !UNITS_WITHOUT_THOUSANDS.iter().any(|name| name.eq_ignore_ascii_case(unit));
        if could_be_thousands && (unit_has_thousands || figure.contains(',')) {
            return Err(ScalarError::Invalid(format!(
                "that may mean {whole}{fraction} or {whole}.{fraction}; write one of those, without quotes"
            )));
        }
    }
    match figure.replace(',', ".").parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        _ => Err(ScalarError::WrongType),
    }
}

#[cfg(test)]
mod tests {
    use super::{ScalarError, read};

    #[test]
    fn an_unambiguous_number_is_converted() {
        for (key, text, number) in [
            ("pdim.frequency_hz.min", "200 Hz", 200.0),
            ("pwm.frequency_hz", "1.2kHz", 1200.0),
            ("sequence[0].max_ms", "50ms", 50.0),
            ("sequence[0].min_ms", "10 µs", 0.01),
            ("sequence[0].min_ms", "0,5", 0.5),
            ("sequence[0].min_ms", "0,500 s", 500.0),
            ("board.rise_ms.v_c", "２ ms", 2.0),
            ("timing.clock_mhz.typ", "74.250", 74.25),
            ("timing.hsync_len", "320 tCLK", 320.0),
            ("care.life_hours", "50\u{a0}000 h", 50_000.0),
            ("care.ambient_min_c", "−30 °C", -30.0),
            ("eeprom.address", "0x55", 85.0),
        ] {
            assert_eq!(read(key, text), Ok(number), "{text}");
        }
    }

    #[test]
    fn ambiguous_numbers_and_other_text_are_refused() {
        for text in ["1,000", "1.000 ms"] {
            let Err(ScalarError::Invalid(reason)) = read("min_ms", text) else { panic!("{text} got no reason") };
            assert!(reason.starts_with("that may mean 1000 or 1.000"));
        }
        assert_eq!(read("min_ms", "50 Hz"), Err(ScalarError::Invalid("it must be one number, in ms".into())));
        for text in ["soon", "10 20", "10-20", "10 to 20 ms", "1,2,3", "NaN", "inf", "1e999", "."] {
            assert_eq!(read("min_ms", text), Err(ScalarError::WrongType), "{text}");
        }
    }
}
