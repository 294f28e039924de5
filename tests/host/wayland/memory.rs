//! Tests how much of an app's memory the kernel can take for the Wayland process's own.

use wayland_client::protocol::wl_shm::Format;

use super::{connect, full, server_pid};
use crate::simulator::SimulatedDaemon;
use crate::support::pictures::GREEN;
use crate::support::wayland::{Sealing, memory};

#[test]
fn of_the_buffers_that_an_app_leaks_only_the_last_few_stay_mapped() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    let picture = full(GREEN);
    let file = memory(&picture, Sealing::Unsealed);
    for _ in 0..24 {
        app.attach(&app.window, &app.buffer_in(&file, &picture, Format::Xrgb8888, ""));
        app.present();
    }
    let mappings = std::fs::read_to_string(format!("/proc/{}/maps", server_pid(&panel))).unwrap();
    // One is on screen, and 128 MiB has room for sixteen more.
    assert_eq!(mappings.matches("/memfd:app ").count(), 17, "{mappings}");
}
