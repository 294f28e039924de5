//! The jobs that the daemon gives to `paneld-image`, and that program's answers. All are JSON.
//!
//! - `paneld-image decode JOB` reads a picture file from standard input, writes one screenful of pixels to standard
//!   output, and writes a [`DecodeAnswer`] to standard error.
//! - `paneld-image screenshot` has a socket as standard input, and the file to fill as standard output. It sends one byte
//!   when it is ready, receives a [`ScreenshotJob`] with descriptors, sends another byte when it has copied the buffers,
//!   and ends with a [`ScreenshotAnswer`].

use std::os::fd::OwnedFd;

use paneld_base::geometry::{Depth, Rotation, Size};
use paneld_graphics::drawing::fit::{Fit, Placement};
use paneld_graphics::pixels::yuv::YuvEncoding;
use serde::{Deserialize, Serialize};

use crate::relay::{CaptureRegion, DmabufLayout};

pub const DECODE_COMMAND: &str = "decode";
pub const SCREENSHOT_COMMAND: &str = "screenshot";
const VERSION: u32 = 1;

/// On success, a description of the file such as "JPEG 4000x3000".
pub type DecodeAnswer = Result<String, ImageError>;
pub type ScreenshotAnswer = Result<(), ImageError>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum ImageError {
    #[error("{0}")]
    BadImage(String),
    #[error("{0}")]
    TooLarge(String),
    #[error("{0}")]
    NotSupported(String),
    #[error("{0}")]
    TimedOut(String),
    /// A system call failed, or the job could not be read.
    #[error("{0}")]
    Failed(String),
}

impl From<std::io::Error> for ImageError {
    fn from(error: std::io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Serializes a job together with the protocol's version.
pub fn encode_job(job: &impl Serialize) -> String {
    let mut job = serde_json::json!(job);
    job["version"] = VERSION.into();
    job.to_string()
}

/// A job of another version is refused. That takes a daemon that started while an upgrade was replacing the files.
pub fn decode_job<T: serde::de::DeserializeOwned>(text: &[u8]) -> Result<T, ImageError> {
    let job: serde_json::Value = serde_json::from_slice(text).map_err(std::io::Error::from)?;
    if let Some(version) = job.get("version").filter(|&version| version != VERSION) {
        return Err(ImageError::Failed(format!(
            "paneld-image takes jobs of version {VERSION}, but the daemon sent version {version}; restart paneld"
        )));
    }
    Ok(serde_json::from_value(job).map_err(std::io::Error::from)?)
}

/// The screen that a picture is to be decoded for.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct DecodeJob {
    pub screen: Size,
    pub depth: Depth,
    pub fit: Fit,
}

#[derive(Serialize, Deserialize)]
pub struct ScreenshotJob {
    /// The buffers on screen, from the bottom up.
    pub layers: Vec<ScreenLayer>,
    pub size: Size,
    /// A region to write as raw pixels. Without it, the whole screen is written as a PNG.
    pub raw: Option<CaptureRegion>,
}

/// One buffer that is on screen.
#[derive(Serialize, Deserialize)]
pub struct ScreenLayer {
    pub buffer: DmabufLayout,
    /// The rotation that makes the buffer upright. The placement's crop applies to the result.
    pub turn: Rotation,
    pub placement: Placement,
    pub colours: Option<YuvEncoding>,
    /// A descriptor for each plane of the buffer. These travel beside the JSON.
    #[serde(skip)]
    pub memory: Vec<OwnedFd>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_of_another_version_is_refused_with_advice() {
        let text = encode_job(&DecodeJob { screen: Size::new(4, 3), depth: Depth::Ten, fit: Fit::Whole });
        assert_eq!(decode_job::<DecodeJob>(text.as_bytes()).unwrap().screen, Size::new(4, 3));
        let later = text.replace("\"version\":1", "\"version\":2");
        let error = decode_job::<DecodeJob>(later.as_bytes()).unwrap_err();
        assert!(error.to_string().ends_with("sent version 2; restart paneld"));
    }
}
