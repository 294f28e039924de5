//! Shows that `paneld_main` and `panelctl_main` make whole programs, which need no helper file beside them.
//!
//! This test has no harness, because it is its own program under test. It copies itself into an empty folder as
//! `paneld` and `panelctl`, and a copy that runs under one of those names calls the library's entry point.

#[path = "support/mod.rs"]
mod support;

use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use nix::sys::signal::Signal;
use support::client::Client;
use support::pictures::{Bitmap, GREEN, QUARTERS};
use support::wayland::App;
use support::{Running, eventually, succeed};

fn main() -> ExitCode {
    // A helper is started with another `argv[0]`, so the name of the file decides.
    let executable = std::env::current_exe().unwrap();
    if executable.ends_with("paneld") {
        return paneld::paneld_main();
    }
    if executable.ends_with("panelctl") {
        return paneld::panelctl_main();
    }
    // `cargo test -- --list` asks every test program for its tests.
    if std::env::args().any(|argument| argument == "--list") {
        return ExitCode::SUCCESS;
    }

    let programs = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let bin = programs.path().join("bin");
    std::fs::create_dir(&bin).unwrap();
    std::fs::copy(&executable, bin.join("paneld")).unwrap();
    std::fs::hard_link(bin.join("paneld"), bin.join("panelctl")).unwrap();
    check_explains_a_configuration(&bin);
    the_simulator_shows_a_picture_and_an_app(&bin);
    println!("the entry points work without helper files");
    ExitCode::SUCCESS
}

fn check_explains_a_configuration(bin: &Path) {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/P650HVN05.1.json");
    let output = succeed(Command::new(bin.join("paneld")).args(["check", example]));
    assert!(output.contains("Panel: AUO P650HVN05.1"), "{output}");
}

fn the_simulator_shows_a_picture_and_an_app(bin: &Path) {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    let address = format!("unix:path={}/bus", folder.display());
    let mut bus = Command::new("dbus-daemon");
    let _bus = Running::start(bus.args(["--session", "--nofork", "--address", &address]).stderr(Stdio::null()));
    eventually("the bus listens", || UnixStream::connect(folder.join("bus")).is_ok());
    let command = |program: &str, arguments: &str| {
        let mut command = Command::new(bin.join(program));
        command.args(arguments.split(' ')).current_dir(folder);
        command.env("DBUS_SESSION_BUS_ADDRESS", &address).env("XDG_RUNTIME_DIR", folder).env("STATE_DIRECTORY", folder);
        command.env_remove("JOURNAL_STREAM").env_remove("NOTIFY_SOCKET");
        command
    };
    let screen = || {
        succeed(&mut command("panelctl", "--session screenshot screen.png"));
        Bitmap::from_png(&std::fs::read(folder.join("screen.png")).unwrap()).quarters()
    };

    let mut daemon = Running::start(&mut command("paneld", "--simulate"));
    Client::connect(&address).wait_for("/lit", true);
    std::fs::write(folder.join("picture.png"), Bitmap::quartered(160, 90).png()).unwrap();
    succeed(&mut command("panelctl", "--session show picture.png"));
    assert_eq!(screen(), QUARTERS);

    let mut app = App::connect(folder.join("wayland-paneld"), "app");
    app.show(&Bitmap::plain(1920, 1080, GREEN));
    assert_eq!(screen(), [GREEN; 4]);
    daemon.signal(Signal::SIGTERM);
    assert!(daemon.0.wait().unwrap().success());
}
