//! Tests that toolkits and browsers, as Debian ships them, show correctly on paneld.

use crate::rig::apps::launch;
use crate::rig::scanout::screen;
use crate::rig::{BoardRig, P650, Undo, example, sh};
use crate::support::pause;
use crate::support::pictures::{BLUE, Bitmap, GREEN, QUARTERS, RED};

/// Launches a client, and waits until the screen satisfies `is_right`. Under emulation a browser takes minutes.
fn comes_to_show(command: &str, is_right: impl Fn(&Bitmap) -> bool) {
    let rig = BoardRig::lit(&example(P650));
    let _client = launch(command);
    let shown = (0..100).any(|_| {
        pause(2500);
        is_right(&screen())
    });
    // The picture must also last, so that a menu that is dismissed at once is noticed.
    pause(2500);
    if !(shown && is_right(&screen()) && rig.status()["source"]["kind"] == "wayland") {
        std::fs::write("/host/failed.png", screen().png()).unwrap();
        panic!("{}", sh("tail -n 30 /tmp/client.log"));
    }
}

/// Recognises what gtk.py and qt.py show: a blue window, a green dialog in its centre, and a red menu over that.
fn has_a_menu_over_a_dialog(screen: &Bitmap) -> bool {
    let red = screen.pixels.iter().filter(|&&pixel| pixel == RED).count();
    [(5, 1075), (600, 540), (680, 690), (1240, 690), (1320, 540)].map(|(x, y)| screen.at(x, y))
        == [BLUE, BLUE, GREEN, GREEN, BLUE]
        && (10_000..100_000).contains(&red)
        && screen.at(960, 560) == RED
}

/// Writes a web page of four coloured quarters, and returns its URL.
fn page() -> &'static str {
    let cells = QUARTERS.map(|colour| format!("<div style='background:#{colour:06x}'></div>")).concat();
    let page = format!("<body style='margin:0;height:100vh;display:grid;grid-template-columns:1fr 1fr'>{cells}");
    std::fs::write("/tmp/page.html", page).unwrap();
    "file:///tmp/page.html"
}

#[test]
fn foot() {
    comes_to_show("env LANG=C.UTF-8 foot -o colors.background=0000ff sleep 600", |screen| {
        screen.quarters() == [BLUE; 4]
    });
}

#[test]
#[ignore = "slow: `make test-toolkits` runs it"]
fn gtk() {
    std::fs::write("/tmp/app.py", include_str!("gtk.py")).unwrap();
    comes_to_show("env NO_AT_BRIDGE=1 python3 /tmp/app.py", has_a_menu_over_a_dialog);
}

#[test]
#[ignore = "slow: `make test-toolkits` runs it"]
fn qt() {
    std::fs::write("/tmp/app.py", include_str!("qt.py")).unwrap();
    comes_to_show("env QT_QPA_PLATFORM=wayland python3 /tmp/app.py", has_a_menu_over_a_dialog);
}

#[test]
#[ignore = "slow: `make test-toolkits` runs it"]
fn cog() {
    let _helpers = Undo("pkill -9 WPE".into());
    comes_to_show(&format!("env LIBGL_ALWAYS_SOFTWARE=1 cog --platform=wl {}", page()), |screen| {
        screen.quarters() == QUARTERS
    });
}

#[test]
#[ignore = "slow: `make test-toolkits` runs it"]
fn chromium() {
    // Chromium's sandbox refuses to run as root, which is the only user that this guest has.
    let options = "--no-sandbox --no-first-run --disable-background-networking --user-data-dir=/tmp/chromium";
    let _helpers = Undo("pkill -9 chromium".into());
    let command = format!("chromium {options} --ozone-platform=wayland --disable-gpu --kiosk {}", page());
    comes_to_show(&command, |screen| screen.quarters() == QUARTERS);
}
