//! Numbers as people copy them from a table: "200 Hz", "50ms", "0,5".

/// A key's ending, and the units that it takes, each with its worth in the key's own unit.
const UNITS: [(&str, &[(&str, f64)]); 18] = [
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
const SECONDS: &[(&str, f64)] =
    &[("s", 1.0), ("sec", 1.0), ("seconds", 1.0), ("ms", 1e-3), ("min", 60.0), ("minutes", 60.0), ("h", 3600.0)];
const HOURS: &[(&str, f64)] = &[("h", 1.0), ("hr", 1.0), ("hrs", 1.0), ("hours", 1.0)];
const PERCENT: &[(&str, f64)] = &[("%", 1.0)];
const CLOCKS: &[(&str, f64)] = &[("clocks", 1.0), ("clock", 1.0), ("clk", 1.0), ("tCLK", 1.0), ("TClock", 1.0)];
const LINES: &[(&str, f64)] = &[("lines", 1.0), ("line", 1.0), ("TLine", 1.0)];

/// By the innermost part of `key` that names a unit.
fn units_of(key: &str) -> &'static [(&'static str, f64)] {
    let of_part = |part: &str| {
        let is_named =
            |ending: &str| part.strip_suffix(ending).is_some_and(|rest| rest.is_empty() || rest.ends_with('_'));
        let is_blanking = ["porch", "_len", "blank"].iter().any(|ending| part.ends_with(ending));
        match part {
            "line_clocks" => Some(CLOCKS),
            "frame_lines" => Some(LINES),
            _ if is_blanking => Some(if part.starts_with('h') { CLOCKS } else { LINES }),
            _ => UNITS.iter().find(|(ending, _)| is_named(ending)).map(|&(_, units)| units),
        }
    };
    // Only its first two parts are the format's own: the next may be a signal's name.
    let parts: Vec<_> = key.split('.').take(if key.starts_with("board.") { 2 } else { usize::MAX }).collect();
    parts.into_iter().rev().find_map(of_part).unwrap_or_default()
}

/// What a table has in a cell without a figure.
pub fn is_blank(text: &str) -> bool {
    text.chars().all(|c| "-‐‑‒–—―−ー".contains(c)) || text.eq_ignore_ascii_case("n/a")
}

/// Reads `text` in the unit of `key`. The error completes "KEY is VALUE, but …", and is None for what is no number at all.
pub fn read(key: &str, text: &str) -> Result<f64, Option<String>> {
    let plain = |c: char| match c {
        '−' | '–' => '-',
        '！'..='～' => char::from_u32(c as u32 - 0xfee0).unwrap_or(c),
        _ => c,
    };
    let text: String = text.chars().map(plain).collect();
    if let Some(hex) = text.strip_prefix("0x") {
        return u32::from_str_radix(hex, 16).map(f64::from).map_err(|_| None);
    }
    let is_figure = |c: char| c.is_ascii_digit() || c.is_whitespace() || "+-.,'".contains(c);
    let (figure, unit) = text.split_at(text.find(|c| !is_figure(c)).unwrap_or(text.len()));
    let units = units_of(key);
    let own = units.first().map_or("", |&(name, _)| name);
    // Timing tables have three decimals of MHz, kHz and mm, and no thousands of them.
    let has_thousands = !["MHz", "kHz", "mm", "s", "V"]
        .iter()
        .any(|small| small.eq_ignore_ascii_case(if unit.is_empty() { own } else { unit }));
    let number = number(figure.trim(), has_thousands)?;
    let worth = match units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit)) {
        Some(&(_, worth)) => worth,
        None if unit.is_empty() => 1.0,
        None if units.is_empty() || unit.contains(|c: char| c.is_ascii_digit()) => return Err(None),
        None => return Err(Some(format!("it must be one number, in {own}"))),
    };
    // Rounded, so that 10 µs is the same as 0.01 ms.
    Ok(if worth == 1.0 { number } else { (number * worth * 1e9).round() / 1e9 })
}

fn number(figure: &str, has_thousands: bool) -> Result<f64, Option<String>> {
    let groups: Vec<&str> = figure.split(|c: char| c.is_whitespace() || c == '\'').collect();
    if groups.iter().skip(1).any(|group| group.split(['.', ',']).next().is_none_or(|digits| digits.len() != 3)) {
        return Err(None);
    }
    let figure = groups.concat();
    if let Some(at) = figure.find(['.', ',']) {
        let (whole, fraction) = (figure[..at].trim_start_matches(['+', '-']), &figure[at + 1..]);
        let could_be_thousands = (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && fraction.len() == 3
            && !fraction.contains(['.', ',']);
        if could_be_thousands && (has_thousands || figure.contains(',')) {
            return Err(Some(format!(
                "that may mean {whole}{fraction} or {whole}.{fraction}; write one of those, without quotes"
            )));
        }
    }
    figure.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite()).ok_or(None)
}

#[cfg(test)]
mod tests {
    use super::read;

    #[test]
    fn what_has_one_meaning_is_taken() {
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
    fn what_has_two_or_none_is_refused() {
        for text in ["1,000", "1.000 ms"] {
            assert!(read("min_ms", text).unwrap_err().unwrap().starts_with("that may mean 1000 or 1.000"));
        }
        assert_eq!(read("min_ms", "50 Hz"), Err(Some("it must be one number, in ms".into())));
        for text in ["soon", "10 20", "10-20", "10 to 20 ms", "1,2,3", "NaN", "inf", "1e999", "."] {
            assert_eq!(read("min_ms", text), Err(None), "{text}");
        }
    }
}
