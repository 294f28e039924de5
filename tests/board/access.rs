//! Tests which users may read and change what, and that the service itself is confined.

use crate::rig::{AS_NOBODY, BUSCTL, BoardRig, P650, example, pid, sh, slow_cases, temporarily, try_sh};
use crate::system::{START_BUS, SystemBus, choose_bus};

const SET_PROPERTY: &str = "busctl set-property org.paneld.Panel1 /org/paneld/Panel1 org.paneld.Panel1 Brightness u";

/// The policy must hold under dbus-broker and under dbus-daemon.
#[test]
fn anyone_may_read_and_only_the_group_may_change_on_both_buses() {
    let _operator = temporarily("useradd -G panel operator-1", "userdel operator-1");
    let as_operator = "setpriv --reuid=operator-1 --regid=operator-1 --init-groups";
    for bus in slow_cases([SystemBus::DbusBroker, SystemBus::DbusDaemon]) {
        let mut rig = BoardRig::idle(&example(P650));
        let _usual_bus = temporarily(
            &format!("{}; {START_BUS}", choose_bus(bus)),
            &format!("{}; {START_BUS}", choose_bus(SystemBus::DbusDaemon)),
        );
        rig.reconnect();
        rig.start();
        sh(&format!(
            "for command in status trace metrics det brightness power; do {AS_NOBODY} panelctl $command; done"
        ));
        sh(&format!("{AS_NOBODY} busctl introspect org.paneld.Panel1 /org/paneld/Panel1"));
        let changes = [
            "SetPower b false",
            "SetBrightness u 5",
            "FadeBrightness uu 5 5",
            "ClearFault",
            "ShowPattern s red",
            "ResetWear",
            "Screenshot",
            "PrepareForSleep b true",
        ];
        for change in changes.map(|call| format!("{BUSCTL} {call}")).into_iter().chain([format!("{SET_PROPERTY} 5")]) {
            let (code, message) = try_sh(&format!("{AS_NOBODY} {change}"));
            assert_ne!(code, 0, "{change}: {message}");
            assert!(message.contains("denied"), "{change}: {message}");
        }
        let (_, message) = try_sh(&format!("{AS_NOBODY} panelctl power off"));
        assert!(message.contains("only root and members of group panel"), "{message}");
        assert_eq!(rig.status()["brightness"], 100);
        assert_eq!(sh(&format!("{as_operator} {SET_PROPERTY} 5; {as_operator} panelctl brightness +1")), "6");
        assert_ne!(try_sh(&format!("{AS_NOBODY} panelctl log-level debug")).0, 0);
        assert_eq!(sh(&format!("{AS_NOBODY} panelctl log-level")), "info");

        // An operator may not own paneld's bus name, even while it is free.
        sh("systemctl stop paneld");
        let request = "busctl call org.freedesktop.DBus /org/freedesktop/DBus org.freedesktop.DBus RequestName su org.paneld.Panel1 7";
        assert_ne!(try_sh(&format!("{as_operator} {request}")).0, 0);
    }
}

#[test]
fn the_service_has_no_privileges_and_a_low_exposure() {
    let _rig = BoardRig::lit(&example(P650));
    let user_and_capabilities =
        sh(&format!("ps -o user= {0}; grep -E '^Cap(Eff|Bnd)' /proc/{0}/status | cut -f2", pid()));
    assert_eq!(user_and_capabilities, "paneld\n0000000000000000\n0000000000000000");
    crate::note(format_args!("{}", sh("systemd-analyze security --threshold=20 paneld").lines().last().unwrap()));
    sh("systemd-analyze security --threshold=20 paneld-keeper");
    assert_eq!(
        sh("systemd-analyze verify --man=no /lib/systemd/system/paneld* /usr/share/paneld/examples/*.timer"),
        ""
    );
    assert_eq!(sh("stat -c '%U:%G %a' /run/paneld/wayland-0"), "paneld:panel 660");
    let outside = temporarily("gpasswd -d paneld paneld-wayland", "systemd-sysusers");
    let (_, message) = try_sh("paneld doctor");
    assert!(message.contains("so apps cannot be shown"), "{message}");
    drop(outside);
    // Group `panel` has access to no hardware. Of the PWM's files, paneld owns only those that it writes.
    assert_eq!(sh("find /dev /sys/devices -group panel"), "");
    assert_eq!(
        sh("cd /sys/class/pwm/pwmchip0/; find . -user paneld | sort | xargs"),
        "./export ./pwm0/duty_cycle ./pwm0/enable ./pwm0/period"
    );
}
