//! Tests the Wayland process with a scripted client. Real clients run on the virtual board.

mod damage;
mod floating;
mod hostile;
mod memory;
mod processes;
mod showing;
mod video;

use crate::simulator::SimulatedDaemon;
use crate::support::pictures::Bitmap;
use crate::support::succeed;
use crate::support::wayland::App;

const SOCKET: &str = "wayland-paneld";
/// The socket on which the daemon listens for the Wayland process.
const RELAY: &str = "paneld-relay";

fn connect(panel: &SimulatedDaemon, name: &str) -> App {
    App::connect(panel.bus.path(SOCKET), name)
}

/// Returns a full-screen picture of one colour.
fn full(colour: u32) -> Bitmap {
    Bitmap::plain(1920, 1080, colour)
}

/// Returns the ID of the Wayland process, which is the simulated daemon's only child.
fn server_pid(panel: &SimulatedDaemon) -> i32 {
    succeed(std::process::Command::new("pgrep").args(["-P", &panel.daemon.0.id().to_string()])).parse().unwrap()
}
