//! Screenshots. A child process reads the buffers, since some are clients' and all may be slow to read.
//!
//! The painter only hands over descriptors, and leaves the buffer alone until the child has its copy.

mod child;

use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::easel::{Easel, Errand};
use crate::common::refusal::Refusal;
use crate::common::socket;
use crate::common::wake::lock;
use crate::display::buffer::Buffer;
use crate::display::exposure::Exposure;
use crate::pixels::Size;
use crate::relay::Capture;
pub use child::run;

/// The hidden subcommand that the child runs.
pub const COMMAND: &str = "capture";
/// For each step.
const PATIENCE: Duration = Duration::from_secs(20);

/// The picture on screen, which stays as it is for as long as `held` is.
pub struct Pose {
    pub layers: Vec<Exposure>,
    pub size: Size,
    pub held: Arc<Buffer>,
}

#[derive(Serialize, Deserialize)]
struct Job {
    layers: Vec<Exposure>,
    size: Size,
    /// None for a PNG of all of it.
    raw: Option<Capture>,
}

/// Writes the screen to `file`. It blocks, and callers take turns.
pub fn shoot(easel: &Easel, file: OwnedFd, raw: Option<Capture>) -> Result<(), Refusal> {
    let _turn = lock(&easel.camera);
    let (line, childs_end) = UnixStream::pair()?;
    line.set_read_timeout(Some(PATIENCE))?;
    let mut child = Command::new("/proc/self/exe")
        .arg0("paneld")
        .arg(COMMAND)
        .stdin(OwnedFd::from(childs_end))
        .stdout(file)
        .spawn()?;
    let result = direct(easel, &line, raw);
    let _ = (child.kill(), child.wait());
    easel.queue.painter.ring();
    result.inspect(|()| _ = easel.screenshots.fetch_add(1, Relaxed))
}

/// The child sends a byte when it is ready, another when it has its copy, and then its verdict.
fn direct(easel: &Easel, mut line: &UnixStream, raw: Option<Capture>) -> Result<(), Refusal> {
    let gave_up = |error: io::Error| match socket::would_block(&error) {
        true => Refusal::TimedOut(format!("the screenshot took over {PATIENCE:?}")),
        false => Refusal::Failed("the process that reads the screen gave up".into()),
    };
    line.read_exact(&mut [0]).map_err(gave_up)?;
    let (reply, answer) = mpsc::channel();
    easel.send(Errand::Pose(reply));
    let Pose { layers, size, held } =
        answer.recv_timeout(PATIENCE).map_err(|_| gave_up(io::ErrorKind::WouldBlock.into()))??;
    let job = Job { layers, size, raw };
    let memory = Vec::from_iter(job.layers.iter().flat_map(|layer| &layer.memory).map(AsFd::as_fd));
    socket::send(line, serde_json::json!(job).to_string().as_bytes(), &memory)?;
    line.read_exact(&mut [0]).map_err(gave_up)?;
    drop(held);
    easel.queue.painter.ring();
    serde_json::from_reader(io::BufReader::new(line)).map_err(|error| gave_up(error.into()))?
}
