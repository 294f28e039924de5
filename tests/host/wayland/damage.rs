//! Tests that drawing only the damaged regions gives the same picture as a full redraw.

use std::fs::File;
use std::os::unix::fs::FileExt;

use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_output::Transform;
use wayland_client::protocol::wl_shm::Format;
use wayland_client::protocol::wl_subsurface::WlSubsurface;
use wayland_client::protocol::wl_surface::WlSurface;

use super::connect;
use crate::simulator::{Bus, SimulatedDaemon, paneld};
use crate::support::fuzz::FuzzRng;
use crate::support::pictures::{BLUE, Bitmap, GREEN, RED};
use crate::support::wayland::{App, Sealing, memory};

/// A surface with one buffer, which the test paints into.
struct PaintedSurface {
    surface: WlSurface,
    /// This is `None` for the window's own surface.
    role: Option<WlSubsurface>,
    picture: Bitmap,
    file: File,
    buffer: WlBuffer,
}

impl PaintedSurface {
    fn window(app: &App, picture: Bitmap, format: Format) -> Self {
        Self::new(app, app.window.clone(), None, picture, format)
    }

    fn child(app: &App, picture: Bitmap, format: Format) -> Self {
        let (surface, role) = app.subsurface();
        Self::new(app, surface, Some(role), picture, format)
    }

    fn new(app: &App, surface: WlSurface, role: Option<WlSubsurface>, picture: Bitmap, format: Format) -> Self {
        let file = memory(&picture, Sealing::Unsealed);
        let buffer = app.buffer_in(&file, &picture, format, "");
        app.attach(&surface, &buffer);
        surface.commit();
        Self { surface, role, picture, file, buffer }
    }

    /// Fills a rectangle, and commits with only that rectangle damaged.
    fn paint(&self, [left, top, width, height]: [usize; 4], colour: u32) {
        for y in top..top + height {
            let row = Bitmap::plain(width, 1, colour);
            self.file.write_all_at(row.bytes(), (y * self.picture.width + left) as u64 * 4).unwrap();
        }
        self.surface.attach(Some(&self.buffer), 0, 0);
        self.surface.damage_buffer(left as i32, top as i32, width as i32, height as i32);
        self.surface.commit();
    }
}

#[test]
fn a_ticker_beside_its_parent_keeps_what_it_did_not_damage() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    let ticker = PaintedSurface::child(&app, Bitmap::plain(1920, 80, GREEN), Format::Xrgb8888);
    ticker.role.as_ref().unwrap().set_position(0, 1000);
    app.show(&Bitmap::plain(1920, 1000, BLUE));
    for step in 0..6 {
        ticker.paint([step * 10, 0, 10, 80], RED);
        app.present();
    }
    let expected = |x, y| {
        if y < 1000 {
            BLUE
        } else if x < 60 {
            RED
        } else {
            GREEN
        }
    };
    assert!(panel.screen() == Bitmap::from_fn(1920, 1080, expected));
}

#[test]
fn any_changes_to_any_surfaces_end_as_a_full_redraw_does() {
    let mut command = paneld();
    command.args(["--panel", "LP097X02-SLQ1"]);
    let panel = SimulatedDaemon::start(Bus::new(), command);
    panel.wait_for("/lit", true);
    for seed in 0..12 {
        let mut app = connect(&panel, "app");
        let rng = &mut FuzzRng(seed);
        let (width, height) = rng.pick(&[(1024, 768), (1024, 600), (700, 768), (512, 384)]);
        let mut surfaces = vec![PaintedSurface::window(&app, Bitmap::photo(width, height), Format::Xrgb8888)];
        // This subsurface makes the window as large as the screen, so that nothing is scaled.
        surfaces.push(PaintedSurface::child(&app, Bitmap::photo(40, 40), Format::Xrgb8888));
        surfaces[1].role.as_ref().unwrap().set_position(984, 728);
        for _ in 0..3 {
            let picture = Bitmap::photo(2 + 2 * rng.below(150), 2 + 2 * rng.below(150));
            surfaces.push(PaintedSurface::child(&app, picture, rng.pick(&[Format::Xrgb8888, Format::Argb8888])));
        }
        for round in 0..3 {
            for step in 0..7 {
                let painted = &surfaces[rng.below(surfaces.len())];
                match (step, &painted.role) {
                    (0, Some(role)) => role.set_position(rng.below(720) as i32, rng.below(460) as i32),
                    (1, Some(role)) if rng.one_in(2) => role.place_below(&app.window),
                    (1, Some(_)) => painted.surface.set_buffer_scale(rng.pick(&[1, 2])),
                    (2, Some(_)) => {
                        painted.surface.set_buffer_transform(Transform::try_from(rng.below(8) as u32).unwrap())
                    }
                    _ => {}
                }
                let left = rng.below(painted.picture.width);
                let top = rng.below(painted.picture.height);
                let area = [
                    left,
                    top,
                    1 + rng.below(painted.picture.width - left),
                    1 + rng.below(painted.picture.height - top),
                ];
                painted.paint(area, rng.pick(&[0xff00_0000, 0x8000_0000]) | rng.below(1 << 24) as u32 & 0x7f_7f7f);
                app.present();
            }
            let piecemeal = panel.screen();
            // Showing something else and then the app again forces a full redraw.
            panel.call("ShowPattern", "white").unwrap();
            panel.call("ShowApp", ()).unwrap();
            assert!(panel.screen() == piecemeal, "seed {seed}, round {round}");
        }
    }
}
