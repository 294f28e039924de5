//! A still picture as a source of frames.
//!
//! `paneld-image` decodes the file into a memfd of one screenful. The daemon only maps and copies that.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::process::Stdio;
use std::time::Duration;

use nix::fcntl::{F_ADD_SEALS, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use paneld_base::geometry::{Depth, Rect, Size};
use paneld_graphics::drawing::compose::Composer;
use paneld_graphics::drawing::dmabuf;
use paneld_graphics::pixels::fingerprint::{Fingerprint, Sampling};
use paneld_graphics::pixels::{Image, RenderTarget};
use paneld_os::programs::Program;
use paneld_protocol::image::{DECODE_COMMAND, DecodeAnswer, DecodeJob, ImageError, encode_job};

use super::{FrameSource, SourceKind, SourceLabel};
use crate::refusal::Refusal;

const DECODE_LIMIT: Duration = Duration::from_secs(120);

#[derive(Clone)]
pub struct Picture {
    pub pixels: std::sync::Arc<File>,
    /// Such as "JPEG 4000x3000".
    pub name: String,
    screen: Size,
    depth: Depth,
}

impl Picture {
    pub async fn load(input: OwnedFd, job: DecodeJob) -> Result<Self, Refusal> {
        let pixels = File::from(
            memfd_create("picture", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING).map_err(io::Error::from)?,
        );
        let child = tokio::process::Command::from(Program::Image.command()?)
            .args([DECODE_COMMAND, &encode_job(&job)])
            .stdin(input)
            .stdout(pixels.try_clone()?)
            .stderr(Stdio::piped())
            .kill_on_drop(true)
            .spawn()?;
        let too_slow = |_| Refusal::TimedOut(format!("decoding took over {DECODE_LIMIT:?}"));
        let output = tokio::time::timeout(DECODE_LIMIT, child.wait_with_output()).await.map_err(too_slow)??;
        let crashed = |_| {
            Err(ImageError::BadImage(format!(
                "the decoder gave up ({}); the file is damaged, or memory is short",
                output.status
            )))
        };
        let name = serde_json::from_slice::<DecodeAnswer>(&output.stderr).unwrap_or_else(crashed)?;
        fcntl(&pixels, F_ADD_SEALS(SealFlag::F_SEAL_SHRINK)).map_err(io::Error::from)?;
        Self::adopt(pixels.into(), name, job.screen, job.depth)
            .ok_or_else(|| Refusal::Failed("the decoder's output is short".into()))
    }

    fn read(&self, work: impl FnOnce(Image)) -> io::Result<()> {
        let mapping = dmabuf::map_read_only(self.pixels.as_fd(), 0, self.screen.area() as usize * 4)?;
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

impl FrameSource for Picture {
    fn label(&self) -> SourceLabel {
        SourceLabel { kind: SourceKind::Image, name: self.name.clone() }
    }

    fn print(&self, grain: Sampling) -> Option<Fingerprint> {
        let mut print = Fingerprint::EMPTY;
        self.read(|image| print.add_image(image, false, grain)).ok().map(|()| print)
    }

    fn draw(&mut self, target: &mut RenderTarget, _: Rect, _: &mut Composer) -> io::Result<()> {
        target.clear_around(self.screen.rect());
        self.read(|image| target.blit(image, 0, 0))
    }
}
