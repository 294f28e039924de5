//! The Wayland process: a server for one full-screen app at a time, which outlives the daemon.
//!
//! It has no device of its own. A commit makes a [`scene::Scene`], which is drawn in a canvas that the
//! daemon lends, or handed over for a plane. Frame callbacks are answered when it reaches the panel.
//!
//! This crate is private to paneld. Its items may change in any release.

mod buffer;
mod client;
mod colours;
mod compositor;
mod connection;
mod dmabuf;
mod feedback;
mod formats;
mod output;
mod presenter;
mod region;
mod scene;
mod screencopy;
mod seat;
mod server;
mod shell;
mod shm;
mod surface;
mod touch;
mod viewport;

use std::collections::HashMap;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;
use std::process::ExitCode;

use paneld_graphics::drawing::guard;
use paneld_os::{logging, programs};
use paneld_protocol::relay::OutputInfo;
use rustix::process::{Resource, Rlimit, Signal};
use wayland_protocols::xdg::xdg_output::zv1::server::zxdg_output_v1::ZxdgOutputV1;
use wayland_server::backend::ObjectId;
use wayland_server::protocol::wl_output::WlOutput;

use surface::Surface;

/// What the protocol handlers share.
#[derive(Default)]
pub struct CompositorState {
    monitor: OutputInfo,
    outputs: Vec<WlOutput>,
    xdg_outputs: Vec<ZxdgOutputV1>,
    offer: formats::Offer,
    surfaces: HashMap<ObjectId, Surface>,
    /// The surfaces of the mapped windows, and of the dialogs and popups over them, oldest first.
    windows: Vec<ObjectId>,
    floating: Vec<ObjectId>,
    /// The window whose commits are shown, and how many it has that have not been.
    front: Option<ObjectId>,
    commits: u32,
    has_new_window: bool,
    seat: seat::Seat,
    captures: screencopy::Captures,
}

/// The entry point of `paneld-wayland`. Its arguments are the path of the daemon's relay socket, and the flag
/// `--end-with-parent` if the daemon itself has started it.
pub fn main() -> ExitCode {
    programs::set_process_name(programs::Program::Wayland);
    logging::init();
    programs::abort_on_panic();
    let (flags, paths): (Vec<_>, Vec<_>) = std::env::args_os().skip(1).partition(|word| word == "--end-with-parent");
    let result = match &paths[..] {
        [relay] if !relay.as_encoded_bytes().starts_with(b"-") => run(Path::new(relay), !flags.is_empty()),
        _ => Err(io::Error::other("usage: paneld-wayland [--end-with-parent] RELAY-SOCKET; see paneld(8)")),
    };
    programs::exit_code(programs::Program::Wayland, result)
}

/// Serves the listening socket on standard input, and returns once there has been nothing to do for a while.
fn run(relay: &Path, ends_with_parent: bool) -> io::Result<()> {
    if ends_with_parent {
        rustix::process::set_parent_process_death_signal(Some(Signal::TERM))?;
    }
    let listener = io::stdin().as_fd().try_clone_to_owned()?;
    if !rustix::net::sockopt::socket_acceptconn(&listener).unwrap_or(false) {
        return Err(io::Error::other("standard input is not a listening socket; start paneld-wayland.socket instead"));
    }
    rustix::io::ioctl_fionbio(&listener, true)?;
    // Or one client's descriptors could be all that there are.
    let maximum = rustix::process::getrlimit(Resource::Nofile).maximum;
    let _ = rustix::process::setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    guard::install()?;
    server::Server::new(listener, relay)?.run();
    Ok(())
}
