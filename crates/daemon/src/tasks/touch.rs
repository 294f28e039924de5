//! Opens the touchscreen whenever it appears, and passes it to the Wayland process, whose sandbox can open no device.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use paneld_base::time::Time;
use paneld_core::fault::FaultKind;
use paneld_hardware::device::sysfs::UDEV_TIMEOUT;
use paneld_hardware::device::{self, touchscreen};
use paneld_protocol::relay::TouchAxes;
use tokio::sync::watch;

use super::folder_watch::FolderWatch;
use crate::content::handle::RenderCommand;
use crate::service::{Service, TouchState};

/// Opens a touchscreen by its configured name. The simulator has its own way to do that.
pub type OpenTouchscreen = Arc<dyn Fn(&str) -> device::Result<(OwnedFd, TouchAxes)> + Send + Sync>;

pub fn open_real(name: &str) -> device::Result<(OwnedFd, TouchAxes)> {
    touchscreen::open(name).map(|(device, axes)| (device.into(), axes))
}

/// Tries again for a while if the device exists but cannot be opened, since udev may not have given it to paneld yet.
fn open_when_permitted(open: &OpenTouchscreen, name: &str) -> device::Result<(OwnedFd, TouchAxes)> {
    let until = Time::now() + UDEV_TIMEOUT;
    loop {
        match open(name) {
            Err(error) if !error.absent && Time::now() < until => std::thread::sleep(UDEV_TIMEOUT / 25),
            opened => return opened,
        }
    }
}

/// /dev/input appears only with its first device. Until then /dev is watched, which changes too often to be watched
/// always.
fn watch_nodes() -> FolderWatch {
    FolderWatch::new(touchscreen::FOLDER).or_else(|| FolderWatch::new("/dev")).unwrap_or_default()
}

/// Looks for the touchscreen at the start, whenever an input device comes or goes, and after each reload.
pub async fn follow(service: Arc<Service>, open: OpenTouchscreen, mut reloads: watch::Receiver<()>) {
    let mut wayland_connected = service.render.wayland_connected.subscribe();
    // The inode of the device that the Wayland process has. Passing the same device again would cancel its touches.
    let mut passed_inode = None;
    loop {
        let name = service.setup().config.touch.as_ref().map(|touch| touch.device.clone());
        // The watch starts before the search, so that no device can come in between.
        let nodes = name.as_ref().map(|_| watch_nodes());
        let touchscreen = find(&service, name, open.clone()).await;
        let inode = touchscreen.as_ref().and_then(|(device, _)| Some(rustix::fs::fstat(device).ok()?.st_ino));
        if inode != passed_inode {
            passed_inode = inode;
            service.render.send(RenderCommand::SetTouchscreen(touchscreen));
        } else {
            drop(touchscreen);
        }
        let nodes_changed = async {
            match &nodes {
                Some(nodes) => nodes.changed(&["input", "event"]).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            () = nodes_changed => {}
            Ok(()) = wayland_connected.changed() => passed_inode = None,
            Ok(()) = reloads.changed() => {}
        }
    }
}

/// Opens the touchscreen of this name, if one is configured, and puts the outcome in the status.
async fn find(service: &Service, name: Option<String>, open: OpenTouchscreen) -> Option<(OwnedFd, TouchAxes)> {
    let opened = match name {
        // Opening the device wakes its controller, over a bus that may hang.
        Some(name) => tokio::task::spawn_blocking(move || open_when_permitted(&open, &name)).await.ok(),
        None => None,
    };
    let (state, warning, touchscreen) = match opened {
        None => (TouchState::Unused, None, None),
        Some(Ok(touchscreen)) => (TouchState::Connected, None, Some(touchscreen)),
        Some(Err(error)) => (TouchState::Absent, Some(error.to_string()), None),
    };
    if *service.touch_state.borrow() != state {
        tracing::debug!("the touchscreen is {state}");
        service.touch_state.send_replace(state);
    }
    service.set_warning(FaultKind::Touch, warning);
    touchscreen
}
