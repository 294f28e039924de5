//! Limits the decoder's memory to what a real picture of the file's size and dimensions can need.
//!
//! The decoding crates allocate as the file tells them, so the limit is the kernel's `RLIMIT_DATA`, which binds them
//! all. It starts small, and grows once a header has declared an acceptable number of pixels. A file thus cannot ask
//! for much through its metadata or its shape. [`super::answer`] reports an allocation that fails.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use paneld_base::geometry::Size;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// No picture gets more. A progressive JPEG of 100 megapixels that is shown unscaled needs 1.2 GB and its file.
const MOST_BYTES: u64 = 1536 << 20;
/// This is for the threads' stacks, the metadata, the colour tables and a batch of rows.
const BASE_BYTES: u64 = 64 << 20;
/// A floating-point TIFF is held twice, at 16 bytes a pixel. The screen's buffers together need less than that.
const BYTES_PER_PIXEL: u64 = 32;

/// The hard limit. It is unset while the decoder runs inside a test or a fuzzer, whose process must not be limited.
static CEILING: OnceLock<u64> = OnceLock::new();
static ALLOWED: AtomicU64 = AtomicU64::new(0);

/// Makes the limit binding. It is the most that any picture gets, until [`allow_for_file`] lowers it.
pub fn enforce() -> std::io::Result<()> {
    let inherited = getrlimit(Resource::Data).current.unwrap_or(u64::MAX);
    let ceiling = *CEILING.get_or_init(|| MOST_BYTES.min(inherited));
    set(ceiling)
}

/// Sets the limit for reading a header, with `file_bytes` for the file and for copies of its parts.
pub fn allow_for_file(file_bytes: usize, screen: Size) -> std::io::Result<()> {
    set(BASE_BYTES + file_bytes as u64 + screen.area().saturating_mul(BYTES_PER_PIXEL).min(MOST_BYTES))
}

/// Raises the limit for a picture that is decoded whole.
pub fn allow_for_pixels(picture: Size) -> std::io::Result<()> {
    set(allowed_bytes() + picture.area() * BYTES_PER_PIXEL)
}

/// A signal handler may call this.
pub fn allowed_bytes() -> u64 {
    ALLOWED.load(Relaxed)
}

fn set(bytes: u64) -> std::io::Result<()> {
    let Some(&ceiling) = CEILING.get() else { return Ok(()) };
    let bytes = bytes.min(ceiling);
    ALLOWED.store(bytes, Relaxed);
    Ok(setrlimit(Resource::Data, Rlimit { current: Some(bytes), maximum: Some(ceiling) })?)
}
