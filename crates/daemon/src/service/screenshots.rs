//! The service's request for a screenshot.

use std::fs::File;
use std::io::{self, Seek};

use nix::sys::memfd::{MFdFlags, memfd_create};

use super::Service;
use crate::content::screenshot;
use crate::refusal::Refusal;

/// Screenshots are taken one at a time. This many calls may wait for theirs, and further ones are refused.
pub const MOST_WAITING: usize = 4;

impl Service {
    /// Returns a memfd that holds the screen as a PNG.
    pub async fn screenshot(&self) -> Result<File, Refusal> {
        self.check_drawing()?;
        let busy = |_| Refusal::Busy(format!("{MOST_WAITING} screenshots are being taken already"));
        let _permit = self.screenshots.try_acquire().map_err(busy)?;
        let mut file = File::from(memfd_create("screenshot", MFdFlags::MFD_CLOEXEC).map_err(io::Error::from)?);
        let render = self.render.clone();
        let output = file.try_clone()?;
        let shot = tokio::task::spawn_blocking(move || screenshot::capture(&render, output.into(), None));
        match (shot.await.map_err(io::Error::from)?, self.status().reason) {
            (Err(Refusal::Fault(what)), Some(reason)) => Err(Refusal::Fault(format!("{what}: {reason}"))),
            (Err(refusal), _) => Err(refusal),
            (Ok(()), _) => {
                file.rewind()?;
                Ok(file)
            }
        }
    }
}
