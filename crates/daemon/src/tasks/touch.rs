//! Finding the touchscreen whenever it comes, and handing it to the Wayland process, which can open no device.

use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use paneld_base::time::Time;
use paneld_core::fault::FaultKind;
use paneld_hardware::device::sysfs::UDEV_TIMEOUT;
use paneld_hardware::device::{self, touchscreen};
use paneld_protocol::relay::TouchAxes;
use tokio::sync::watch;

use super::folder_watch::FolderWatch;
use crate::content::handle::RenderCommand;
use crate::service::Service;

pub type Open = Arc<dyn Fn(&str) -> device::Result<(OwnedFd, TouchAxes)> + Send + Sync>;

pub fn open_real(name: &str) -> device::Result<(OwnedFd, TouchAxes)> {
    touchscreen::open(name).map(|(device, axes)| (device.into(), axes))
}

/// A device that has only just come is not paneld's yet.
fn open_patiently(open: &Open, name: &str) -> device::Result<(OwnedFd, TouchAxes)> {
    let until = Time::now() + UDEV_TIMEOUT;
    loop {
        match open(name) {
            Err(error) if !error.absent && Time::now() < until => std::thread::sleep(UDEV_TIMEOUT / 25),
            opened => return opened,
        }
    }
}

/// The folder comes with its first device. /dev itself is too busy to be watched for longer.
fn watch_nodes() -> FolderWatch {
    FolderWatch::new(touchscreen::FOLDER).or_else(|| FolderWatch::new("/dev")).unwrap_or_default()
}

pub async fn follow(service: Arc<Service>, open: Open, mut reloads: watch::Receiver<()>) {
    let mut arrivals = service.render.wayland_connected.subscribe();
    // The node that the Wayland process has. Handing it over again would cancel its touches.
    let mut handed = None;
    loop {
        let name = service.setup().config.touch.as_ref().map(|touch| touch.device.clone());
        let nodes = name.as_ref().map(|_| watch_nodes());
        let found = match (name, open.clone()) {
            // Opening it wakes its controller, over a bus that may hang.
            (Some(name), open) => tokio::task::spawn_blocking(move || open_patiently(&open, &name)).await.ok(),
            (None, _) => None,
        };
        service.touchscreen.send_if_modified(|old| std::mem::replace(old, found.as_ref().map(Result::is_ok)) != *old);
        service.set_warning(
            FaultKind::Touch,
            found.as_ref().and_then(|found| found.as_ref().err()).map(ToString::to_string),
        );
        let found = found.and_then(Result::ok).map(|(device, axes)| (std::fs::File::from(device), axes));
        let node = found.as_ref().and_then(|(device, _)| Some(device.metadata().ok()?.ino()));
        if std::mem::replace(&mut handed, node) != node {
            service.render.send(RenderCommand::SetTouchscreen(found.map(|(device, axes)| (device.into(), axes))));
        } else {
            drop(found);
        }
        tokio::select! {
            Some(()) = async { nodes.as_ref()?.changed(&["input", "event"]).await; Some(()) } => {}
            Ok(()) = arrivals.changed() => handed = None,
            Ok(()) = reloads.changed() => {}
            else => return,
        }
    }
}
