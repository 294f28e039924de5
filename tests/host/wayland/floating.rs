//! Tests the surfaces that float over a window: menus and dialogs.

use wayland_client::protocol::wl_data_device_manager::WlDataDeviceManager;
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::xdg::shell::client::xdg_popup::XdgPopup;
use wayland_protocols::xdg::shell::client::xdg_positioner::{Anchor, ConstraintAdjustment, Gravity, XdgPositioner};
use wayland_protocols::xdg::shell::client::xdg_surface::XdgSurface;
use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;

use super::{connect, full};
use crate::simulator::SimulatedDaemon;
use crate::support::pictures::{BLUE, Bitmap, GREEN, RED, WHITE};
use crate::support::wayland::{App, Sealing};

/// Positions a 200x100 menu below a 50x20 button at `x`, `y`.
fn below(app: &App, x: i32, y: i32) -> XdgPositioner {
    let positioner = app.bind::<XdgWmBase>(3).create_positioner(&app.handle, "");
    positioner.set_size(200, 100);
    positioner.set_anchor_rect(x, y, 50, 20);
    positioner.set_anchor(Anchor::BottomLeft);
    positioner.set_gravity(Gravity::BottomRight);
    positioner.set_constraint_adjustment(ConstraintAdjustment::FlipY | ConstraintAdjustment::SlideX);
    positioner
}

fn new_surface(app: &App) -> (WlSurface, XdgSurface) {
    let surface = app.compositor.create_surface(&app.handle, "");
    (surface.clone(), app.bind::<XdgWmBase>(3).get_xdg_surface(&surface, &app.handle, ""))
}

/// Shows a rectangle of `colour` with a transparent shadow of 10 pixels, which is outside its window geometry.
fn draw(app: &mut App, surface: &WlSurface, shell: &XdgSurface, width: usize, height: usize, colour: u32) {
    let is_inside = |at: usize, length| (10..10 + length).contains(&at);
    let pixel = |x, y| if is_inside(x, width) && is_inside(y, height) { 0xff00_0000 | colour } else { 0 };
    let picture = Bitmap::from_fn(width + 20, height + 20, pixel);
    shell.set_window_geometry(10, 10, width as i32, height as i32);
    let file = crate::support::wayland::memory(&picture, Sealing::Unsealed);
    app.attach(surface, &app.buffer_in(&file, &picture, wayland_client::protocol::wl_shm::Format::Argb8888, ""));
    surface.frame(&app.handle, "drawn");
    surface.commit();
    app.wait_for("drawn Done");
}

fn open_menu(app: &mut App, parent: &XdgSurface, x: i32, y: i32, colour: u32) -> (XdgPopup, XdgSurface) {
    let (surface, shell) = new_surface(app);
    let popup = shell.get_popup(Some(parent), &below(app, x, y), &app.handle, "popup");
    popup.grab(&app.bind::<WlSeat>(7), 0);
    surface.commit();
    app.wait_for("popup Configure");
    draw(app, &surface, &shell, 200, 100, colour);
    (popup, shell)
}

/// Returns the expected screen: rectangles (`[x, y, width, height]`) over blue, listed from the bottom up.
fn scene(boxes: &[([usize; 4], u32)]) -> Bitmap {
    Bitmap::from_fn(1920, 1080, |x, y| {
        let hit = |([left, top, width, height], _): &&([usize; 4], u32)| {
            (*left..left + width).contains(&x) && (*top..top + height).contains(&y)
        };
        boxes.iter().rev().find(hit).map_or(BLUE, |&(_, colour)| colour)
    })
}

#[test]
fn menus_open_over_their_parent_stay_on_screen_and_are_not_dismissed() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    app.show(&full(BLUE));
    let window = app.shell.clone();
    let (menu, menu_shell) = open_menu(&mut app, &window, 100, 50, RED);
    let (submenu, _) = open_menu(&mut app, &menu_shell, 150, 10, GREEN);
    assert!(panel.screen() == scene(&[([100, 70, 200, 100], RED), ([250, 100, 200, 100], GREEN)]));
    assert_eq!(app.take("popup PopupDone"), None);

    submenu.destroy();
    // Near the corner, the menu has to flip upwards and slide left.
    menu.reposition(&below(&app, 1850, 1050), 7);
    assert!(app.wait_for("popup Configure").contains("x: 1720, y: 950, width: 200, height: 100"));
    app.present();
    assert!(panel.screen() == scene(&[([1720, 950, 200, 100], RED)]));
    menu.destroy();
    app.present();
    assert!(panel.screen() == full(BLUE));
}

#[test]
fn a_dialog_chooses_its_size_is_centred_and_outlives_its_parent_as_a_window() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    app.show(&full(BLUE));
    let (surface, shell) = new_surface(&app);
    let dialog = shell.get_toplevel(&app.handle, "dialog");
    dialog.set_parent(Some(&app.toplevel));
    surface.commit();
    assert!(app.wait_for("dialog Configure").contains("width: 0, height: 0"));
    draw(&mut app, &surface, &shell, 640, 360, WHITE);
    open_menu(&mut app, &shell, 20, 30, RED);
    assert!(panel.screen() == scene(&[([640, 360, 640, 360], WHITE), ([660, 410, 200, 100], RED)]));
    assert_eq!(panel.count("/wayland/windows"), 1);
    assert_eq!(panel.status()["source"]["name"], "app");

    app.toplevel.destroy();
    assert!(app.wait_for("dialog Configure").contains("width: 1920, height: 1080"));
    draw(&mut app, &surface, &shell, 1920, 1080, GREEN);
    assert_eq!(panel.screen().quarters(), [GREEN; 4]);
}

#[test]
fn there_is_a_seat_with_a_data_device() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    let manager = app.bind::<WlDataDeviceManager>(3);
    let device = manager.get_data_device(&app.bind(7), &app.handle, "");
    let source = manager.create_data_source(&app.handle, "source");
    device.start_drag(Some(&source), &app.window, None, 0);
    app.wait_for("source Cancelled");
}
