//! Fuzzes the reading of PNGs, and the shrinking, colour conversion and rotation that follow it.
//!
//! The other formats are decoded by other projects' crates. Under `--cfg fuzzing` the `png` crate ignores checksums.
#![no_main]

use paneld_base::geometry::{Depth, Size};
use paneld_graphics::drawing::fit::Fit;
use paneld_protocol::image::DecodeJob;

/// A larger picture takes longer, and no other path.
const MAX_PIXELS: u64 = 200_000;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let [0x89, b'P', b'N', b'G', ..] = file else { return };
    let side = |at: usize| file.get(at..at + 4).map_or(0, |bytes| u32::from_be_bytes(bytes.try_into().unwrap()));
    if Size::new(side(16), side(20)).area() > MAX_PIXELS {
        return;
    }
    // The job is taken from the last checksum, so that an ordinary PNG is a seed.
    let &[.., width, height, fit, depth] = file else { return };
    let job = DecodeJob {
        screen: Size::new(u32::from(width) + 1, u32::from(height) + 1),
        depth: if depth % 2 == 0 { Depth::Eight } else { Depth::Ten },
        fit: Fit::ALL[usize::from(fit) % Fit::ALL.len()],
    };
    if let Ok((_, pixels)) = paneld_image::convert_bytes(file, job) {
        assert_eq!(pixels.len() as u64, job.screen.area());
    }
});
