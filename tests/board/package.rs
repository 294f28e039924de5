//! Tests installing, upgrading and removing the Debian package, and the example units in it.

use crate::rig::{BoardRig, EDGES_PER_CYCLE, P650, analyser, example, pid, sh, temporarily};

const INSTALL: &str = "dpkg -i /root/paneld.deb";

#[test]
fn an_upgrade_moves_no_line_and_removal_powers_down_in_order() {
    let rig = BoardRig::lit(&example(P650));
    sh("panelctl pattern color-bars; panelctl brightness 35");
    let before = pid();
    let picture = crate::rig::scanout::screen();
    let since = analyser::now();
    sh(INSTALL);
    rig.wait_for("/frames/presented", 1);
    assert_ne!(pid(), before);
    assert!(crate::rig::scanout::screen() == picture);
    assert_eq!(rig.status()["brightness"], 35);
    assert_eq!(analyser::changes_since(since), []);

    let removed = temporarily("dpkg -r paneld", INSTALL);
    assert_eq!(rig.assert_legal().edges, EDGES_PER_CYCLE);
    assert_eq!(pid(), 0);
    drop(removed);
    rig.wait_lit();
    assert_eq!(sh("systemctl is-enabled paneld"), "enabled");
}

#[test]
fn the_first_installation_said_what_to_do() {
    assert!(
        sh("cat /root/install.log")
            .contains("paneld is not configured, and touches no hardware. To begin, run: paneld doctor")
    );
}

#[test]
fn the_example_units_write_metrics_that_promtool_accepts() {
    let rig = BoardRig::lit(&example(P650));
    let _units = temporarily(
        "cp /usr/share/paneld/examples/paneld-*.service /run/systemd/system; systemctl daemon-reload",
        "rm /run/systemd/system/paneld-*",
    );
    rig.wait_for("/temperature/celsius", 25.0);
    let file = "/var/lib/prometheus/node-exporter/paneld.prom";
    assert_eq!(
        sh(&format!(
            "mkdir -p $(dirname {file}); systemctl start paneld-metrics; promtool check metrics <{file}; grep ^paneld_lit {file}"
        )),
        "paneld_lit 1"
    );
}
