//! Starts Wayland clients on the board, and makes the buffers that a GPU or a decoder would give them.

use std::os::fd::{AsFd, OwnedFd};

use drm::buffer::DrmFourcc;
use drm::control::Device as _;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_buffer_params_v1::Flags;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;

use super::scanout::{DrmCard, screen};
use super::{BoardRig, WAYLAND, shell};
use crate::support::pictures::{Bitmap, QUARTERS};
use crate::support::wayland::App;
use crate::support::{Running, eventually};

/// Runs a shell command as a client of paneld's Wayland socket. Its output goes to /tmp/client.log.
pub fn launch(command: &str) -> Running {
    let mut command = shell(&format!("exec {command} >/tmp/client.log 2>&1"));
    Running::start(command.env("WAYLAND_DISPLAY", WAYLAND).env("XDG_RUNTIME_DIR", "/tmp"))
}

/// Launches a client, and waits until the screen shows it as the four colours of [`Bitmap::quartered`].
pub fn shows_quarters(rig: &BoardRig, command: &str) -> Running {
    rig.call("ShowPattern", "black").unwrap();
    let client = launch(command);
    eventually(command, || rig.status()["source"]["kind"] == "wayland" && screen().quarters() == QUARTERS);
    client
}

/// Returns a dma-buf that holds `bytes`. It is allocated from the card, as another DRM client would do.
pub fn dmabuf(bytes: &[u8]) -> OwnedFd {
    let card = DrmCard::open("LVDS-1");
    let mut buffer =
        card.create_dumb_buffer((1024, bytes.len().div_ceil(4096) as u32), DrmFourcc::Xrgb8888, 32).unwrap();
    card.map_dumb_buffer(&mut buffer).unwrap()[..bytes.len()].copy_from_slice(bytes);
    card.buffer_to_prime_fd(drm::buffer::Buffer::handle(&buffer), drm::CLOEXEC | drm::RDWR).unwrap()
}

/// Makes a `wl_buffer` that has the size of `picture`. Each plane is given as a dma-buf, an offset and a pitch.
pub fn buffer_of(
    app: &App,
    picture: &Bitmap,
    format: DrmFourcc,
    modifier: u64,
    planes: &[(&OwnedFd, usize, usize)],
) -> WlBuffer {
    let params = app.bind::<ZwpLinuxDmabufV1>(4).create_params(&app.handle, "");
    for (index, &(fd, offset, pitch)) in (0..).zip(planes) {
        params.add(fd.as_fd(), index, offset as u32, pitch as u32, (modifier >> 32) as u32, modifier as u32);
    }
    params.create_immed(picture.width as i32, picture.height as i32, format as u32, Flags::empty(), &app.handle, "")
}
