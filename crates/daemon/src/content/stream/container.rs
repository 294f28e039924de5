//! Telling a file that needs decoding from raw frames. Any bytes are valid pixels, so each sign must be one that
//! no picture has by chance.

/// How much of the start is looked at.
pub const HEAD_LENGTH: usize = 1024;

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

/// What kind of file starts so, unless it may be raw frames.
pub fn recognise(head: &[u8]) -> Option<&'static str> {
    let has = |at: usize, sign: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(sign));
    // A grey picture has the sync byte everywhere, but no packet of tables at its start.
    let is_transport = |first: usize, packet: usize| {
        let is_steady = head.windows(2).take(packet).all(|pair| pair[0] == pair[1]);
        !is_steady
            && has(first + 1, b"\x40")
            && head.get(first + 3).is_some_and(|flags| flags & 0xd0 == 0x10)
            && !has(first + 4, b"\x47")
            && (0..5).all(|index| has(first + index * packet, b"\x47"))
    };
    let start_code = [0, 1].into_iter().find(|&at| has(0, &b"\0\0\0\x01"[1 - at..])).and_then(|at| head.get(at + 3));
    let has_second_code = head.windows(4).take(256).skip(5).any(|code| code[..3] == [0, 0, 1] && code[3] > 5);
    let listed = SIGNATURES.iter().find(|&&(at, sign, _)| has(at, sign)).map(|&(.., name)| name);
    listed.or(match start_code {
        _ if has(0, b"RIFF") && has(8, b"AVI ") => Some("AVI"),
        _ if has(0, b"RIFF") && has(8, b"WEBP") => Some("WebP"),
        _ if has(0, b"\0") && [b"moov", b"mdat", b"wide", b"free"].iter().any(|atom| has(4, *atom)) => {
            Some("QuickTime")
        }
        _ if is_transport(0, 188) || is_transport(4, 192) => Some("an MPEG transport stream"),
        Some(0xba) if has_second_code => Some("an MPEG program stream"),
        Some(0xb0 | 0xb3) if has_second_code => Some("MPEG video"),
        Some(0x09 | 0x27 | 0x67 | 0x40 | 0x46) if has_second_code => Some("H.264 or H.265 video"),
        _ => None,
    })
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
        let telling = [0, 1, 0x10, 0x40, 0x47, 0x67, 0xb3, 0xba, 0xd8, 0xff];
        for (a, b, c) in telling.iter().flat_map(|&a| telling.iter().flat_map(move |&b| telling.map(|c| (a, b, c)))) {
            for pixel in [[a; 4], [a, b, c, 0], [a, b, c, 0xff]] {
                assert_eq!(recognise(&pixel.repeat(HEAD_LENGTH / 4)), None, "{pixel:x?}");
            }
        }
        for _ in 0..5000 {
            assert_eq!(recognise(&Vec::from_iter((0..HEAD_LENGTH).map(|_| random()))), None);
        }
    }
}
