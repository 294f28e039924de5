//! Tests that the service starts before the rest of the system. `make bench ONLY=boot` times real boots.

use crate::rig::{BoardRig, EDGES_PER_CYCLE, P650, PWM_CHIP, example, sh, temporarily};

#[test]
fn the_service_waits_for_little_of_the_boot() {
    let units = "paneld paneld-keeper paneld-devices paneld-state.socket paneld-wayland.socket";
    let after = sh(&format!("systemctl show -P After {units}"));
    let late = ["sysinit.target", "basic.target", "sockets.target", "dbus.socket", "systemd-tmpfiles-setup.service"];
    assert!(after.contains("local-fs.target"), "{after}");
    assert!(!late.iter().any(|unit| after.contains(unit)), "{after}");
    // Each of the five units must still be stopped at shutdown.
    assert_eq!(sh(&format!("systemctl show -P Conflicts {units}")).matches("shutdown.target").count(), 5);
}

#[test]
fn the_panel_lights_while_udev_is_busy_and_only_its_own_devices_are_handed_over() {
    let rig = BoardRig::idle(&example(P650));
    let _busy = temporarily(
        &format!(
            "udevadm settle; udevadm control --stop-exec-queue; chown root /dev/dri/card* /dev/gpiochip* {PWM_CHIP}/export"
        ),
        "udevadm control --start-exec-queue; udevadm trigger --settle -s drm -s gpio -s pwm",
    );
    sh("systemctl stop paneld-devices");
    rig.start();
    assert_eq!(sh("find /dev/dri /dev/gpiochip* -user paneld | sort | xargs"), "/dev/dri/card0 /dev/gpiochip0");
    assert_eq!(sh("systemctl show -P SubState paneld-devices"), "exited");
    crate::note(format_args!(
        "{}",
        sh("systemd-analyze security --threshold=30 paneld-devices").lines().last().unwrap()
    ));
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}
