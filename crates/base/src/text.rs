//! Text that people type or callers send: matching it leniently, and showing it safely.

/// A name without its letter case, spaces and punctuation, which people do not type alike.
pub fn fold(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// The candidate that `typed` most resembles.
pub fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |candidate: &str| strsim::jaro_winkler(&fold(typed), &fold(candidate));
    let candidates = candidates.into_iter();
    candidates.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// Someone else's text, quoted, escaped and cut short enough for a message or a log line.
pub fn quote(text: &str) -> String {
    const SHOWN: usize = 80;
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Someone else's text, without anything that a terminal or a parser would act on.
pub fn plain(text: &str) -> String {
    text.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c }).collect()
}

/// The same, and cut to a length that fits a status line.
pub fn plain_truncated(text: &str, longest: usize) -> String {
    plain(text).chars().take(longest).collect()
}
