//! Requests for a screenshot.

use std::fs::File;
use std::io::{self, Seek};

use nix::sys::memfd::{MFdFlags, memfd_create};

use super::Service;
use crate::content::screenshot;
use crate::refusal::Refusal;

pub const MOST_WAITING: usize = 4;

impl Service {
    /// A PNG, in a file of its own.
    pub async fn screenshot(&self) -> Result<File, Refusal> {
        self.check_drawing()?;
        let busy = |_| Refusal::Busy(format!("{MOST_WAITING} screenshots are being taken already"));
        let _place = self.screenshots.try_acquire().map_err(busy)?;
        let mut file = File::from(memfd_create("screenshot", MFdFlags::MFD_CLOEXEC).map_err(io::Error::from)?);
        let (render, output) = (self.render.clone(), file.try_clone()?);
        let shot = tokio::task::spawn_blocking(move || screenshot::capture(&render, output.into(), None));
        match (shot.await.map_err(io::Error::from)?, self.status().reason) {
            (Err(Refusal::Fault(what)), Some(reason)) => Err(Refusal::Fault(format!("{what}: {reason}"))),
            (result, _) => result.and_then(|()| Ok(file.rewind()?)).map(|()| file),
        }
    }
}
