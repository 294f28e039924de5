//! Recognises a file that needs decoding, so that it is not played as raw frames.
//!
//! Any bytes are valid pixels, so each signature must be one that no picture has by chance.

/// This many bytes at the start of a stream are examined.
pub const HEAD_LENGTH: usize = 1024;

/// Each entry has the signature's offset, its bytes, and the name of the format.
const SIGNATURES: [(usize, &[u8], &str); 19] = [
    (4, b"ftyp", "MP4 or QuickTime"),
    (4, b"styp", "fragmented MP4"),
    (0, b"\x1a\x45\xdf\xa3", "Matroska or WebM"),
    (0, b"OggS\0\x02", "Ogg"),
    (0, b"FLV\x01", "Flash video"),
    (0, b"\x30\x26\xb2\x75\x8e\x66\xcf\x11", "ASF or WMV"),
    (0, b"\x06\x0e\x2b\x34\x02\x05\x01\x01", "MXF"),
    (0, b"nut/multimedia", "NUT"),
    (0, b"YUV4MPEG2 ", "Y4M"),
    (0, b"DKIF\0\0", "IVF"),
    (0, b".RMF\0", "RealMedia"),
    (0, b"#EXTM3U", "an M3U playlist"),
    (0, b"\x89PNG\r\n\x1a\n", "PNG"),
    (0, b"GIF87a", "GIF"),
    (0, b"GIF89a", "GIF"),
    (6, b"JFIF\0", "JPEG or Motion JPEG"),
    (6, b"Exif\0\0", "JPEG or Motion JPEG"),
    (6, b"Lavc", "JPEG or Motion JPEG"),
    (0, b"\x12\0\x0a\x0b\0\0\0", "AV1 video"),
];

/// Returns the name of the format that starts with `head`, or `None` if it may be raw frames.
pub fn recognise(head: &[u8]) -> Option<&'static str> {
    for (offset, signature, name) in SIGNATURES {
        if has(head, offset, signature) {
            return Some(name);
        }
    }
    if has(head, 0, b"RIFF") && has(head, 8, b"AVI ") {
        return Some("AVI");
    }
    if has(head, 0, b"RIFF") && has(head, 8, b"WEBP") {
        return Some("WebP");
    }
    if has(head, 0, b"\0") && [b"moov", b"mdat", b"wide", b"free"].iter().any(|atom| has(head, 4, *atom)) {
        return Some("QuickTime");
    }
    // M2TS puts a time stamp of four bytes before each packet.
    if is_transport_stream(head, 0, 188) || is_transport_stream(head, 4, 192) {
        return Some("an MPEG transport stream");
    }
    recognise_by_start_codes(head)
}

fn has(head: &[u8], offset: usize, signature: &[u8]) -> bool {
    head.get(offset..).is_some_and(|bytes| bytes.starts_with(signature))
}

/// Looks for five MPEG-TS packets from `offset` on, of which the first starts a table.
fn is_transport_stream(head: &[u8], offset: usize, packet_length: usize) -> bool {
    const SYNC_BYTE: &[u8] = b"\x47";
    // A grey picture has the sync byte everywhere, but no packet of tables at its start.
    let is_uniform = head.windows(2).take(packet_length).all(|pair| pair[0] == pair[1]);
    let starts_a_table = has(head, offset + 1, b"\x40");
    let has_clear_payload = head.get(offset + 3).is_some_and(|flags| flags & 0xd0 == 0x10);
    let repeats_like_pixels = has(head, offset + 4, SYNC_BYTE);
    let is_in_sync = (0..5).all(|packet| has(head, offset + packet * packet_length, SYNC_BYTE));
    !is_uniform && starts_a_table && has_clear_payload && !repeats_like_pixels && is_in_sync
}

/// Recognises the formats that open with an MPEG start code. Pixels may look like one, so a second must follow soon.
fn recognise_by_start_codes(head: &[u8]) -> Option<&'static str> {
    let ([0, 0, 1, first_code, ..] | [0, 0, 0, 1, first_code, ..]) = head else { return None };
    let has_second_code = head.windows(4).take(256).skip(5).any(|code| code[..3] == [0, 0, 1] && code[3] > 5);
    if !has_second_code {
        return None;
    }
    match first_code {
        0xba => Some("an MPEG program stream"),
        0xb0 | 0xb3 => Some("MPEG video"),
        0x09 | 0x27 | 0x67 | 0x40 | 0x46 => Some("H.264 or H.265 video"),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_plain_colour_and_no_noise_is_taken_for_a_container() {
        let mut seed = 1u32;
        let mut random = || {
            seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (seed >> 24) as u8
        };
        let signature_bytes = [0, 1, 0x10, 0x40, 0x47, 0x67, 0xb3, 0xba, 0xd8, 0xff];
        for (a, b, c) in signature_bytes
            .iter()
            .flat_map(|&a| signature_bytes.iter().flat_map(move |&b| signature_bytes.map(|c| (a, b, c))))
        {
            for pixel in [[a; 4], [a, b, c, 0], [a, b, c, 0xff]] {
                assert_eq!(recognise(&pixel.repeat(HEAD_LENGTH / 4)), None, "{pixel:x?}");
            }
        }
        for _ in 0..5000 {
            assert_eq!(recognise(&Vec::from_iter((0..HEAD_LENGTH).map(|_| random()))), None);
        }
    }
}
