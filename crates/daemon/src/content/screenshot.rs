//! Takes screenshots. Another process, `paneld-image`, reads the buffers, since some belong to clients and all may be
//! slow to read.
//!
//! The painter only exports their descriptors, and does not reuse the buffers until the child has made its copy.

use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use paneld_base::geometry::Size;
use paneld_hardware::display::framebuffer::Buffer;
use paneld_os::socket;
use paneld_os::thread::lock;
use paneld_protocol::image::{SCREENSHOT_COMMAND, ScreenLayer, ScreenshotAnswer, ScreenshotJob, encode_job};
use paneld_protocol::relay::CaptureRegion;

use super::handle::{RenderCommand, RenderHandle};
use crate::files::{self, ImageInput};
use crate::refusal::Refusal;

/// Each step of a screenshot may take this long.
const TIMEOUT: Duration = Duration::from_secs(20);

/// The buffers that are on screen.
pub struct ScreenshotSource {
    pub layers: Vec<ScreenLayer>,
    pub size: Size,
    /// The pixels stay as they are until this is dropped.
    pub held: Arc<Buffer>,
}

/// Writes the screen to `file`, as a PNG or as the `raw` pixels of a region. It blocks, also while another one runs.
pub fn capture(render: &RenderHandle, file: OwnedFd, raw: Option<CaptureRegion>) -> Result<(), Refusal> {
    let _one_at_a_time = lock(&render.screenshot_lock);
    let (socket, child_socket) = UnixStream::pair()?;
    socket.set_read_timeout(Some(TIMEOUT))?;
    let helper = files::run_image_helper(&[SCREENSHOT_COMMAND], ImageInput::Descriptor(child_socket.into()), &file)?;
    let result = run_job(render, &socket, raw);
    // The helper has either answered or failed, so how it ends does not matter.
    drop(helper);
    // A failure frees the buffer too, and the painter may be waiting for it.
    render.queue.painter.wake();
    result?;
    render.screenshots.fetch_add(1, Relaxed);
    Ok(())
}

/// Gives the child its job. The child sends one byte when it is ready, another when it has its copy, and then its
/// answer.
fn run_job(render: &RenderHandle, mut child: &UnixStream, raw: Option<CaptureRegion>) -> Result<(), Refusal> {
    // The buffer is taken only once the child has started, so that the painter is without it for the least time.
    child.read_exact(&mut [0]).map_err(helper_failed)?;
    let (reply, exported) = mpsc::channel();
    render.send(RenderCommand::ExportScreen(reply));
    let ScreenshotSource { layers, size, held } = exported.recv_timeout(TIMEOUT).map_err(|_| timed_out())??;
    let job = ScreenshotJob { layers, size, raw };
    let fds = Vec::from_iter(job.layers.iter().flat_map(|layer| &layer.memory).map(AsFd::as_fd));
    socket::send(child, encode_job(&job).as_bytes(), &fds)?;

    child.read_exact(&mut [0]).map_err(helper_failed)?;
    drop(held);
    render.queue.painter.wake();

    let answer: ScreenshotAnswer =
        serde_json::from_reader(io::BufReader::new(child)).map_err(|error| helper_failed(error.into()))?;
    Ok(answer?)
}

fn timed_out() -> Refusal {
    Refusal::TimedOut(format!("the screenshot took over {TIMEOUT:?}"))
}

fn helper_failed(error: io::Error) -> Refusal {
    if socket::would_block(&error) {
        timed_out()
    } else {
        Refusal::Failed(format!("the screenshot helper failed: {error}"))
    }
}
