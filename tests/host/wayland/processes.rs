//! Tests what happens when the daemon or the Wayland process dies, or when their versions differ.

use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::json;

use super::{RELAY, connect, full, server_pid};
use crate::simulator::{Bus, SimulatedDaemon, paneld};
use crate::support::fuzz::{relay, send};
use crate::support::pictures::{BLUE, Bitmap, GREEN, QUARTERS, RED, WHITE};
use crate::support::wayland::App;
use crate::support::{Running, eventually, pause};

/// Starts a Wayland process that is not the daemon's child, as under systemd. It listens on the socket "own".
fn standalone_server(bus: &Bus) -> Running {
    let listener = OwnedFd::from(UnixListener::bind(bus.path("own")).unwrap());
    Running::start(bus.enter(&mut paneld()).arg("wayland").arg(bus.path(RELAY)).stdin(listener))
}

fn crash_and_restart(SimulatedDaemon { daemon, bus, .. }: SimulatedDaemon, arguments: &[&str]) -> SimulatedDaemon {
    drop(daemon);
    let mut command = paneld();
    command.args(arguments);
    let panel = SimulatedDaemon::start(bus, command);
    panel.wait_for("/lit", true);
    panel
}

#[test]
fn an_app_outlives_the_daemon_and_gets_the_screen_back_only_if_it_had_it() {
    let panel = SimulatedDaemon::lit();
    let _server = standalone_server(&panel.bus);
    let mut app = App::connect(panel.bus.path("own"), "survivor");
    app.show(&full(RED));
    let panel = crash_and_restart(panel, &[]);
    eventually("its picture is back", || panel.screen() == full(RED));
    app.show(&full(GREEN));
    assert!(panel.screen() == full(GREEN));
    assert_eq!(panel.status()["source"]["name"], "survivor");

    panel.call("ShowPattern", "white").unwrap();
    app.sync().unwrap();
    app.events.0.clear();
    let panel = crash_and_restart(panel, &["--panel", "LP097X02-SLQ1"]);
    assert!(app.wait_for("toplevel Configure").contains("width: 1024, height: 768"));
    panel.wait_for("/wayland/windows", 1);
    assert_eq!(panel.status()["source"]["kind"], "pattern");
    panel.panelctl("app");
    app.show(&Bitmap::quartered(1024, 768));
    assert!(panel.screen() == Bitmap::quartered(1024, 768));
}

#[test]
fn the_wayland_process_may_die_or_hang_and_the_picture_stays() {
    let panel = SimulatedDaemon::lit();
    assert!(panel.status()["wayland"].is_null());
    for colour in [RED, GREEN, BLUE] {
        let mut app = connect(&panel, "app");
        app.show(&full(colour));
        kill(Pid::from_raw(server_pid(&panel)), Signal::SIGKILL).unwrap();
        panel.wait_for("/source/kind", "held");
        panel.panelctl("power off");
        panel.panelctl("power on");
        assert!(panel.screen() == full(colour));
        assert!(panel.status()["wayland"].is_null());
    }
    let mut app = connect(&panel, "app");
    app.show(&Bitmap::quartered(1920, 1080));
    let server = Pid::from_raw(server_pid(&panel));
    kill(server, Signal::SIGSTOP).unwrap();
    panel.call("ShowPattern", "moving-bar").unwrap();
    eventually("the bar moves without the canvas that was lent", || panel.count("/source/frames/presented") > 10);
    panel.call("ShowPattern", "white").unwrap();
    kill(server, Signal::SIGCONT).unwrap();
    app.sync().unwrap();
    assert!(panel.screen() == full(WHITE));
    panel.panelctl("app");
    assert_eq!(panel.screen().quarters(), QUARTERS);
    panel.stop();
}

#[test]
fn the_status_says_when_the_wayland_process_is_older() {
    let panel = SimulatedDaemon::lit();
    for (version, older) in [("0.0.9", true), (env!("CARGO_PKG_VERSION"), false), ("99.0.0", false)] {
        let line = relay::connect(&panel.bus.path(RELAY));
        send(&line, &relay::hello(1, version), &[]);
        panel.wait_for("/wayland", json!({ "version": version, "older": older, "windows": 0 }));
        assert_eq!(panel.panelctl("status").contains(&format!("it runs the older version {version}")), older);
    }
}

#[test]
fn an_older_wayland_process_stays_for_its_app_and_no_longer() {
    let bus = Bus::new();
    let listener = relay::socket();
    rustix::net::bind(&listener, &rustix::net::SocketAddrUnix::new(bus.path(RELAY)).unwrap()).unwrap();
    rustix::net::listen(&listener, 1).unwrap();
    let mut server = standalone_server(&bus);
    let app = UnixStream::connect(bus.path("own")).unwrap();
    let line = rustix::net::accept(&listener).unwrap();
    // The test plays a newer daemon, with a newer protocol, and then says that there is no screen.
    send(&line, &[relay::hello(9, "99.0.0"), vec![2, 0]].concat(), &[]);
    pause(1000);
    assert!(server.0.try_wait().unwrap().is_none());
    drop(app);
    eventually("it ends", || server.0.try_wait().unwrap().is_some_and(|status| status.success()));
}
