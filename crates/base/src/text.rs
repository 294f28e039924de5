//! Helpers for text that people type or callers send. They match it leniently, and make it safe to show.

/// Removes the letter case, spaces and punctuation from a name, because people do not type those alike.
pub fn fold(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// Returns the candidate that `typed` most resembles, however little. Returns None only if there are no candidates.
pub fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |candidate: &str| strsim::jaro_winkler(&fold(typed), &fold(candidate));
    let candidates = candidates.into_iter();
    candidates.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// Quotes and escapes untrusted text, and cuts it short enough for a message or a log line.
pub fn quote(text: &str) -> String {
    const MAX_CHARS: usize = 80;
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Replaces with a space each character of untrusted text that a terminal or a parser would act on.
pub fn plain(text: &str) -> String {
    text.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c }).collect()
}

/// Does what [`plain`] does, and keeps at most `max_chars` characters.
pub fn plain_truncated(text: &str, max_chars: usize) -> String {
    plain(text).chars().take(max_chars).collect()
}
