//! Screenshots. A child process reads the buffers, since some are clients' and all may be slow to read.
//!
//! The painter only hands over descriptors, and leaves the buffer alone until the child has its copy.

use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use paneld_base::geometry::Size;
use paneld_hardware::display::buffer::Buffer;
use paneld_os::programs::Program;
use paneld_os::socket;
use paneld_os::wake::lock;
use paneld_protocol::image::{SCREENSHOT_COMMAND, ScreenLayer, ScreenshotAnswer, ScreenshotJob, encode_job};
use paneld_protocol::relay::Capture;

use super::handle::{Easel, Errand};
use crate::refusal::Refusal;

/// For each step.
const PATIENCE: Duration = Duration::from_secs(20);

/// The picture on screen, which stays as it is for as long as `held` is.
pub struct Pose {
    pub layers: Vec<ScreenLayer>,
    pub size: Size,
    pub held: Arc<Buffer>,
}

/// Writes the screen to `file`. It blocks, and callers take turns.
pub fn shoot(easel: &Easel, file: OwnedFd, raw: Option<Capture>) -> Result<(), Refusal> {
    let _turn = lock(&easel.camera);
    let (line, childs_end) = UnixStream::pair()?;
    line.set_read_timeout(Some(PATIENCE))?;
    let mut child =
        Program::Image.command()?.arg(SCREENSHOT_COMMAND).stdin(OwnedFd::from(childs_end)).stdout(file).spawn()?;
    let result = direct(easel, &line, raw);
    let _ = (child.kill(), child.wait());
    easel.queue.painter.ring();
    result.inspect(|()| _ = easel.screenshots.fetch_add(1, Relaxed))
}

/// The child sends a byte when it is ready, another when it has its copy, and then its verdict.
fn direct(easel: &Easel, mut line: &UnixStream, raw: Option<Capture>) -> Result<(), Refusal> {
    let gave_up = |error: io::Error| match socket::would_block(&error) {
        true => Refusal::TimedOut(format!("the screenshot took over {PATIENCE:?}")),
        false => Refusal::Failed(format!("the screenshot helper failed: {error}")),
    };
    line.read_exact(&mut [0]).map_err(gave_up)?;
    let (reply, answer) = mpsc::channel();
    easel.send(Errand::Pose(reply));
    let Pose { layers, size, held } =
        answer.recv_timeout(PATIENCE).map_err(|_| gave_up(io::ErrorKind::WouldBlock.into()))??;
    let job = ScreenshotJob { layers, size, raw };
    let memory = Vec::from_iter(job.layers.iter().flat_map(|layer| &layer.memory).map(AsFd::as_fd));
    socket::send(line, encode_job(&job).as_bytes(), &memory)?;
    line.read_exact(&mut [0]).map_err(gave_up)?;
    drop(held);
    easel.queue.painter.ring();
    let answer: ScreenshotAnswer =
        serde_json::from_reader(io::BufReader::new(line)).map_err(|error| gave_up(error.into()))?;
    Ok(answer?)
}
