//! How an installed `paneld` finds its helper programs, and keeps running its own version of them through an upgrade.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::simulator::{Bus, SimulatedDaemon};
use crate::support::pictures::{Bitmap, GREEN, QUARTERS};
use crate::support::wayland::App;
use crate::support::{eventually, outcome, succeed};

const TOOLS: &str = "paneld-tools";
const IMAGE: &str = "paneld-image";
const WAYLAND: &str = "paneld-wayland";

/// A temporary prefix with the layout of `make install`.
struct InstallPrefix {
    folder: TempDir,
}

impl InstallPrefix {
    /// Installs `paneld` and these helpers.
    fn with(helpers: &[&str]) -> Self {
        // The system's temporary folder may be mounted without the right to execute.
        let prefix = Self { folder: tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap() };
        let built = Path::new(env!("CARGO_BIN_EXE_paneld"));
        install(built, &prefix.folder.path().join("bin/paneld"));
        for helper in helpers {
            install(&built.with_file_name(helper), &prefix.helper(helper));
        }
        prefix
    }

    fn helper(&self, name: &str) -> PathBuf {
        self.folder.path().join("libexec/paneld").join(name)
    }

    fn paneld(&self) -> Command {
        Command::new(self.folder.path().join("bin/paneld"))
    }

    fn start_simulator(&self) -> SimulatedDaemon {
        let panel = SimulatedDaemon::start(Bus::new(), self.paneld());
        panel.wait_for("/lit", true);
        std::fs::write(panel.bus.path("picture.png"), Bitmap::quartered(160, 90).png()).unwrap();
        panel
    }

    /// Renames a script that always fails over a helper, as a package manager puts a new file in place.
    fn replace(&self, name: &str) {
        let script = self.helper("new");
        std::fs::write(&script, "#!/bin/sh\nexit 1\n").unwrap();
        std::fs::set_permissions(&script, PermissionsExt::from_mode(0o755)).unwrap();
        std::fs::rename(script, self.helper(name)).unwrap();
    }
}

/// Copies a program in another process. If this one had the copy open for writing, a child that another test forks
/// could inherit it, and running the copy would fail with `ETXTBSY`.
fn install(from: &Path, to: &Path) {
    succeed(Command::new("install").arg("-D").args([from, to]));
}

#[test]
fn a_running_daemon_keeps_its_own_helpers_after_their_files_are_replaced() {
    let prefix = InstallPrefix::with(&[TOOLS, IMAGE, WAYLAND]);
    let panel = prefix.start_simulator();
    prefix.replace(IMAGE);
    prefix.replace(WAYLAND);

    panel.panelctl("show picture.png");
    assert_eq!(panel.screen().quarters(), QUARTERS);
    assert_eq!(panel.screenshot().unwrap().quarters(), QUARTERS);
    let mut app = App::connect(panel.bus.path("wayland-paneld"), "app");
    app.show(&Bitmap::plain(1920, 1080, GREEN));
    assert_eq!(panel.screen().quarters(), [GREEN; 4]);
    panel.stop();
}

#[test]
fn a_command_whose_helper_is_missing_names_it() {
    for (installed, command, missing) in [(&[][..], "check", TOOLS), (&[TOOLS], "wayland relay", WAYLAND)] {
        let (code, output) = outcome(InstallPrefix::with(installed).paneld().args(command.split(' ')));
        assert_eq!(code, 1, "{output}");
        assert!(output.contains(&format!("{missing} is neither in ")), "{output}");
    }
}

#[test]
fn a_daemon_without_helpers_lights_the_panel_and_names_the_one_that_a_request_needs() {
    let prefix = InstallPrefix::with(&[TOOLS]);
    let panel = prefix.start_simulator();
    for request in ["show picture.png", "screenshot screen.png"] {
        let (code, output) = outcome(&mut panel.command(request));
        assert_eq!(code, 1, "{output}");
        assert!(output.contains(&format!("{IMAGE} is neither in ")), "{output}");
    }
    let _app = std::os::unix::net::UnixStream::connect(panel.bus.path("wayland-paneld")).unwrap();
    eventually("the log names the helper", || panel.log().contains(&format!("{WAYLAND} is neither in ")));
    assert_eq!(panel.status()["lit"], true);
    panel.stop();
}
