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
use paneld_hardware::display::framebuffer::Buffer;
use paneld_os::programs::Program;
use paneld_os::socket;
use paneld_os::wake::lock;
use paneld_protocol::image::{SCREENSHOT_COMMAND, ScreenLayer, ScreenshotAnswer, ScreenshotJob, encode_job};
use paneld_protocol::relay::CaptureRegion;

use super::handle::{RenderCommand, RenderHandle};
use crate::refusal::Refusal;

/// For each step.
const TIMEOUT: Duration = Duration::from_secs(20);

/// The picture on screen, which stays as it is for as long as `held` is.
pub struct ScreenshotSource {
    pub layers: Vec<ScreenLayer>,
    pub size: Size,
    pub held: Arc<Buffer>,
}

/// Writes the screen to `file`. It blocks, and callers take turns.
pub fn capture(render: &RenderHandle, file: OwnedFd, raw: Option<CaptureRegion>) -> Result<(), Refusal> {
    let _turn = lock(&render.camera);
    let (line, childs_end) = UnixStream::pair()?;
    line.set_read_timeout(Some(TIMEOUT))?;
    let mut child =
        Program::Image.command()?.arg(SCREENSHOT_COMMAND).stdin(OwnedFd::from(childs_end)).stdout(file).spawn()?;
    let result = direct(render, &line, raw);
    let _ = (child.kill(), child.wait());
    render.queue.painter.wake();
    result.inspect(|()| _ = render.screenshots.fetch_add(1, Relaxed))
}

/// The child sends a byte when it is ready, another when it has its copy, and then its verdict.
fn direct(render: &RenderHandle, mut line: &UnixStream, raw: Option<CaptureRegion>) -> Result<(), Refusal> {
    let gave_up = |error: io::Error| match socket::would_block(&error) {
        true => Refusal::TimedOut(format!("the screenshot took over {TIMEOUT:?}")),
        false => Refusal::Failed(format!("the screenshot helper failed: {error}")),
    };
    line.read_exact(&mut [0]).map_err(gave_up)?;
    let (reply, answer) = mpsc::channel();
    render.send(RenderCommand::Pose(reply));
    let ScreenshotSource { layers, size, held } =
        answer.recv_timeout(TIMEOUT).map_err(|_| gave_up(io::ErrorKind::WouldBlock.into()))??;
    let job = ScreenshotJob { layers, size, raw };
    let memory = Vec::from_iter(job.layers.iter().flat_map(|layer| &layer.memory).map(AsFd::as_fd));
    socket::send(line, encode_job(&job).as_bytes(), &memory)?;
    line.read_exact(&mut [0]).map_err(gave_up)?;
    drop(held);
    render.queue.painter.wake();
    let answer: ScreenshotAnswer =
        serde_json::from_reader(io::BufReader::new(line)).map_err(|error| gave_up(error.into()))?;
    Ok(answer?)
}
