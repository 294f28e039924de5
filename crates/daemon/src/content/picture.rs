//! Shows a still picture, such as a splash or the fallback.
//!
//! `paneld-image` decodes the file into a memfd of one screenful. The daemon only maps and copies that.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use nix::fcntl::{F_ADD_SEALS, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use paneld_base::geometry::{Depth, Rect, Size};
use paneld_graphics::drawing::compose::Composer;
use paneld_graphics::drawing::dmabuf;
use paneld_graphics::pixels::fingerprint::{Fingerprint, Sampling};
use paneld_graphics::pixels::{Image, RenderTarget};
use paneld_protocol::files::FileAnswer;
use paneld_protocol::image::{DECODE_COMMAND, DecodeAnswer, DecodeJob, ImageError, encode_job};

use super::{FrameSource, SourceKind};
use crate::files::{self, ImageInput};
use crate::refusal::Refusal;

const DECODE_TIMEOUT: Duration = Duration::from_secs(120);

/// A decoded picture, already fitted to the screen.
#[derive(Clone)]
pub struct Picture {
    /// The memfd, which has four bytes for each pixel of the screen.
    pub pixels: Arc<File>,
    /// The format and size of the original file, such as "JPEG 4000x3000".
    pub name: String,
    screen: Size,
    depth: Depth,
}

impl Picture {
    /// Decodes the file `input` in another process.
    pub async fn load(input: ImageInput<'_>, job: DecodeJob) -> Result<Self, Refusal> {
        let flags = MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING;
        let pixels = File::from(memfd_create("picture", flags).map_err(io::Error::from)?);
        let decoder = files::run_image_helper(&[DECODE_COMMAND, &encode_job(&job)], input, &pixels)?;
        let (status, standard_error) = match decoder.answer(DECODE_TIMEOUT).await {
            Ok(FileAnswer::Exited { status, standard_error }) => (status, standard_error),
            Ok(_) => return Err(files::wrong_answer().into()),
            Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                return Err(Refusal::TimedOut(format!("the file was not read and decoded within {DECODE_TIMEOUT:?}")));
            }
            Err(error) => return Err(error.into()),
        };
        let Ok(answer) = serde_json::from_slice::<DecodeAnswer>(&standard_error) else {
            let message = format!("the decoder gave up ({status}); the file is damaged, or memory is short");
            return Err(ImageError::BadImage(message).into());
        };
        let name = answer?;
        // Reading a mapping of a file that has shrunk would raise SIGBUS.
        fcntl(&pixels, F_ADD_SEALS(SealFlag::F_SEAL_SHRINK)).map_err(io::Error::from)?;
        Self::adopt(pixels.into(), name, job.screen, job.depth)
            .ok_or_else(|| Refusal::Failed("the decoder's output is short".into()))
    }

    /// Maps the pixels for the duration of `work`.
    fn read(&self, work: impl FnOnce(Image)) -> io::Result<()> {
        let mapping = dmabuf::map_read_only(self.pixels.as_fd(), 0, self.screen.area() as usize * 4)?;
        work(Image::packed(bytemuck::try_cast_slice(&mapping).unwrap_or_default(), self.screen, self.depth));
        Ok(())
    }

    /// Takes over a picture that is already decoded. Returns `None` unless it has exactly the screen's size.
    pub fn adopt(pixels: OwnedFd, name: String, screen: Size, depth: Depth) -> Option<Self> {
        let pixels = File::from(pixels);
        if pixels.metadata().ok()?.len() != screen.area() * 4 {
            return None;
        }
        Some(Self { pixels: pixels.into(), name, screen, depth })
    }
}

impl FrameSource for Picture {
    fn kind(&self) -> SourceKind {
        SourceKind::Image
    }

    fn name(&self) -> String {
        self.name.clone()
    }

    fn fingerprint(&self, sampling: Sampling) -> Option<Fingerprint> {
        let mut fingerprint = Fingerprint::EMPTY;
        self.read(|image| fingerprint.add_image(image, false, sampling)).ok()?;
        Some(fingerprint)
    }

    fn draw(&mut self, target: &mut RenderTarget, _: Rect, _: &mut Composer) -> io::Result<()> {
        target.clear_around(self.screen.rect());
        self.read(|image| target.blit(image, 0, 0))
    }
}
