//! The Wayland process, with a client that does as it is told. Real clients run on the virtual board.

mod damage;
mod floating;
mod hostile;
mod processes;
mod showing;
mod video;

use crate::simulator::SimulatedDaemon;
use crate::support::pictures::Bitmap;
use crate::support::succeed;
use crate::support::wayland::App;

const SOCKET: &str = "wayland-paneld";
const RELAY: &str = "paneld-relay";

fn connect(panel: &SimulatedDaemon, name: &str) -> App {
    App::connect(panel.bus.path(SOCKET), name)
}

fn full(colour: u32) -> Bitmap {
    Bitmap::plain(1920, 1080, colour)
}

/// The simulator's one child.
fn server_pid(panel: &SimulatedDaemon) -> i32 {
    succeed(std::process::Command::new("pgrep").args(["-P", &panel.daemon.0.id().to_string()])).parse().unwrap()
}
