//! Decodes a file's bytes to text, whichever editor and system saved it.

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, with any line ending.
///
/// Bytes of a legacy code page become U+FFFD, which is harmless in a comment and is refused in a value.
pub fn decode(bytes: &[u8]) -> String {
    // Without a byte-order mark, UTF-16 is recognised by the zero byte beside its first ASCII character.
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}');
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units)
}
