//! Still pictures.
//!
//! A picture is decoded by a child process, so that a hostile or huge file can crash only that,
//! and all its memory goes back. The child writes one screenful of pixels to a memfd.

mod colour;
mod decode;
mod png;
#[cfg(test)]
mod png_tests;
mod render;
mod samples;
mod shrink;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::process::{ExitCode, Stdio};
use std::time::Duration;

use nix::fcntl::{F_ADD_SEALS, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use serde::{Deserialize, Serialize};

use super::{Label, Source, SourceKind};
use crate::common::realtime;
use crate::common::refusal::Refusal;
use crate::drawing::compose::Composer;
use crate::drawing::dmabuf;
use crate::drawing::fit::{Fit, Placement};
use crate::pixels::print::{Grain, Print};
use crate::pixels::{Depth, Image, Rect, Size, Target};

/// The hidden subcommand that the child runs.
pub const DECODER_COMMAND: &str = "decode-picture";
const DECODE_LIMIT: Duration = Duration::from_secs(120);

/// What the child is asked to make.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Job {
    pub screen: Size,
    pub depth: Depth,
    pub fit: Fit,
}

impl Job {
    /// As the file is stored, before it is turned upright.
    fn place(self, size: Size, orientation: decode::Orientation) -> Placement {
        self.fit.place(size, orientation.turn.turn(self.screen))
    }
}

#[derive(Clone)]
pub struct Picture {
    pub pixels: std::sync::Arc<File>,
    /// Such as "JPEG 4000x3000".
    pub name: String,
    screen: Size,
    depth: Depth,
}

impl Picture {
    pub async fn load(input: OwnedFd, job: Job) -> Result<Self, Refusal> {
        let pixels = File::from(
            memfd_create("picture", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING).map_err(io::Error::from)?,
        );
        // This path still works after an upgrade has replaced the program on disk.
        let child = tokio::process::Command::new("/proc/self/exe")
            .arg0("paneld")
            .args([DECODER_COMMAND, &serde_json::json!(job).to_string()])
            .stdin(input)
            .stdout(pixels.try_clone()?)
            .stderr(Stdio::piped())
            .kill_on_drop(true)
            .spawn()?;
        let too_slow = |_| Refusal::TimedOut(format!("decoding took over {DECODE_LIMIT:?}"));
        let output = tokio::time::timeout(DECODE_LIMIT, child.wait_with_output()).await.map_err(too_slow)??;
        let crashed = |_| {
            Err(Refusal::BadImage(format!(
                "the decoder gave up ({}); the file is damaged, or memory is short",
                output.status
            )))
        };
        let name = serde_json::from_slice::<Result<String, Refusal>>(&output.stderr).unwrap_or_else(crashed)?;
        fcntl(&pixels, F_ADD_SEALS(SealFlag::F_SEAL_SHRINK)).map_err(io::Error::from)?;
        Self::adopt(pixels.into(), name, job.screen, job.depth)
            .ok_or_else(|| Refusal::Failed("the decoder's output is short".into()))
    }

    fn read(&self, work: impl FnOnce(Image)) -> io::Result<()> {
        let mapping = dmabuf::map_foreign(self.pixels.as_fd(), 0, self.screen.area() as usize * 4)?;
        work(Image::packed(bytemuck::try_cast_slice(&mapping).unwrap_or_default(), self.screen, self.depth));
        Ok(())
    }

    /// Takes over a decoded picture, if it is one screenful.
    pub fn adopt(pixels: OwnedFd, name: String, screen: Size, depth: Depth) -> Option<Self> {
        let pixels = File::from(pixels);
        (pixels.metadata().ok()?.len() == screen.area() * 4).then(|| Self {
            pixels: pixels.into(),
            name,
            screen,
            depth,
        })
    }
}

impl Source for Picture {
    fn label(&self) -> Label {
        Label { kind: SourceKind::Image, name: self.name.clone() }
    }

    fn print(&self, grain: Grain) -> Option<Print> {
        let mut print = Print::EMPTY;
        self.read(|image| print.add_image(image, false, grain)).ok().map(|()| print)
    }

    fn draw(&mut self, target: &mut Target, _: Rect, _: &mut Composer) -> io::Result<()> {
        target.clear_around(self.screen.rect());
        self.read(|image| target.blit(image, 0, 0))
    }
}

/// The child: a file on standard input, pixels on standard output, the verdict on standard error.
pub fn run_decoder(job: &str) -> ExitCode {
    realtime::step_back(5);
    let decode = || {
        let job: Job = serde_json::from_str(job).map_err(io::Error::from)?;
        let own = |stream: &dyn AsFd| stream.as_fd().try_clone_to_owned().map(File::from);
        let (name, pixels) = convert(own(&io::stdin())?, job)?;
        own(&io::stdout())?.write_all(bytemuck::cast_slice(&pixels))?;
        Ok::<_, Refusal>(name)
    };
    let _ = io::stderr().write_all(serde_json::json!(decode()).to_string().as_bytes());
    ExitCode::SUCCESS
}

fn convert(file: File, job: Job) -> Result<(String, Vec<u32>), Refusal> {
    let decoded = decode::from_input(file, job)?;
    Ok((decoded.name.clone(), render::render(decoded, job)?))
}
