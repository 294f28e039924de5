//! Tests the conversion of a client's NV12 and I420 buffers to RGB.

use wayland_protocols::wp::color_representation::v1::client::wp_color_representation_surface_v1::{
    Coefficients, Range,
};

use super::connect;
use crate::simulator::SimulatedDaemon;
use crate::support::video::{BT601, BT709, BT2020, Chroma, Colours, bars, worst_bar};

#[test]
fn an_app_that_names_its_matrix_and_range_gets_them() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "video");
    let representation = app.representation();
    for (matrix, coefficients) in
        [(BT601, Coefficients::Bt601), (BT709, Coefficients::Bt709), (BT2020, Coefficients::Bt2020)]
    {
        for (layout, range) in [
            (Chroma::Nv12, Range::Limited),
            (Chroma::Nv12, Range::Full),
            (Chroma::I420, Range::Limited),
            (Chroma::I420, Range::Full),
        ] {
            representation.set_coefficients_and_range(coefficients, range);
            let colours = Colours { matrix, full_range: range == Range::Full };
            app.attach(&app.window, &app.video(&bars(1920, 1080), colours, layout));
            app.present();
            let screen = panel.screen();
            assert!(worst_bar(0, 1920, |x| screen.at(x, 1079)) <= 3, "{coefficients:?} {range:?} {layout:?}");
        }
    }
}

#[test]
fn an_app_that_names_no_matrix_gets_bt_709_above_576_lines() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "video");
    for (width, height, matrix) in [(1024, 576, BT601), (1280, 720, BT709)] {
        app.attach(&app.window, &app.video(&bars(width, height), Colours::limited(matrix), Chroma::Nv12));
        app.present();
        let screen = panel.screen();
        assert!(worst_bar(0, 1920, |x| screen.at(x, 500)) <= 3, "{height} lines");
    }
}
