//! Tests that what crosses a restart is never stale: the connector, the picture, and the state around a suspend.

use nix::sys::signal::SIGKILL;
use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::rules::Wire;
use crate::rig::scanout::{DrmCard, connector_of, screen};
use crate::rig::{
    BoardRig, EDGES_PER_CYCLE, P650, Undo, crash_for_long, drop_in, example, pid, sh, signal_daemon, temporarily,
};
use crate::support::eventually;
use crate::support::pictures::{Bitmap, GREEN, file_of};

const VIRTIO: &str = "virtio-pci";
const SUSPEND_FAULT: &str = "suspended with the panel on";

/// Binds the virtio card's driver again, and returns the connector's new name.
fn renumber_connector() -> String {
    let old_name = connector_of(VIRTIO);
    // The old name stays taken for as long as the old card is open.
    let _old_card = DrmCard::open(&old_name);
    sh(&format!("cd /sys/bus/pci/drivers/{VIRTIO}; card=$(dirname */drm); echo $card >unbind; echo $card >bind"));
    let new_name = connector_of(VIRTIO);
    assert_ne!(new_name, old_name);
    new_name
}

#[test]
fn a_renumbered_connector_is_found_by_every_later_process() {
    let mut config = example(P650);
    config["display"] = json!({ "connector": connector_of(VIRTIO) });
    let rig = BoardRig::lit(&config);
    sh("panelctl pattern green");
    let connector = renumber_connector();
    let wait_lit_on_it = || {
        rig.wait_for("/display/connector", connector.as_str());
        rig.wait_lit();
    };
    wait_lit_on_it();

    let since = analyser::now();
    rig.kill(SIGKILL);
    wait_lit_on_it();
    sh("systemctl restart paneld");
    wait_lit_on_it();
    assert_eq!(analyser::changes_since(since), []);
    assert_eq!(DrmCard::open(&connector).picture().quarters(), [GREEN; 4]);

    // A change of wiring is refused unless all of its devices can be found.
    config["gpio"]["det"] = json!(null);
    rig.configure(&config);
    sh("systemctl restart paneld");
    wait_lit_on_it();
    assert!(!rig.warnings().iter().any(|warning| warning.starts_with("config")), "{:?}", rig.warnings());

    // The keeper stops the video in its turn. The stop also discards the checkpoint.
    let since = analyser::now();
    let crashed = crash_for_long();
    sh("systemctl stop paneld paneld-keeper");
    drop(crashed);
    let order = [Wire::VBLON, Wire::VIDEO, Wire::VDD].map(|wire| TracedChange::Edge(wire, false));
    let mut changes = analyser::changes_since(since);
    changes.retain(|change| order.contains(change));
    assert_eq!(changes, order);
    sh("systemctl start paneld");
    wait_lit_on_it();
}

#[test]
fn a_renumbered_connector_is_found_beside_a_compositor() {
    let mut config = example(P650);
    config["display"] = json!({ "connector": connector_of(VIRTIO), "owner": "compositor" });
    let rig = BoardRig::idle(&config);
    sh("systemctl start paneld");
    rig.wait_for("/reason", "waiting for the compositor's video");
    renumber_connector();
    rig.kill(SIGKILL);
    rig.wait_for("/reason", "waiting for the compositor's video");
}

#[test]
fn a_picture_that_is_shown_while_run_is_full_survives_a_restart_and_a_crash() {
    let rig = BoardRig::lit(&example(P650));
    let picture = Bitmap::quartered(1920, 1080);
    let file = file_of(&picture.png());
    let _full = temporarily("fallocate -l $(df -B1 --output=avail /run | tail -1) /run/full", "rm /run/full");
    sh("cat /dev/zero >>/run/full || true");
    rig.pass("ShowImage", &file, &[]).unwrap();
    let since = analyser::now();
    let is_shown_again = || {
        rig.wait_for("/source/kind", "image");
        eventually("it has been drawn again", || rig.count("/frames/presented") > 0);
        screen() == picture
    };
    sh("systemctl restart paneld");
    assert!(is_shown_again());
    rig.kill(SIGKILL);
    assert!(is_shown_again());
    assert_eq!(analyser::changes_since(since), []);
}

/// This guest's virtio devices cannot resume, so the kernel is told only to freeze every task and then turn back.
fn shallow_suspends() -> Undo {
    temporarily(
        "echo freezer >/sys/power/pm_test; echo 1 >/sys/module/suspend/parameters/pm_test_delay",
        "echo none >/sys/power/pm_test",
    )
}

#[test]
fn a_suspend_that_bypasses_systemd_is_reported_and_followed_by_an_orderly_relight() {
    let rig = BoardRig::lit(&example(P650));
    let _shallow = shallow_suspends();
    // This is how `rtcwake -m mem` suspends.
    sh("panelctl pattern green; echo mem >/sys/power/state");
    rig.wait_for("/wear/power_cycles", 2);
    rig.wait_lit();
    assert!(rig.journal().contains(SUSPEND_FAULT));
    assert_eq!(screen().quarters(), [GREEN; 4]);
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}

#[test]
fn a_suspend_and_a_resume_that_both_find_the_daemon_restarting_are_not_lost() {
    let rig = BoardRig::lit(&example(P650));
    let _shallow = shallow_suspends();
    let _slow_restart = drop_in("RestartSec=3s");
    let hook = "/lib/systemd/system-sleep/crash";
    let script = "#!/bin/sh\\n[ $1 = pre ] || kill -KILL $(systemctl show -P MainPID paneld)\\n";
    let _crash_on_resume = temporarily(
        &format!("mkdir -p $(dirname {hook}); printf '{script}' >{hook}; chmod +x {hook}"),
        &format!("rm {hook}"),
    );
    let suspends = || sh("cat /sys/power/suspend_stats/success");
    let before = suspends();
    signal_daemon(SIGKILL, pid());
    sh("systemctl suspend");
    eventually("it has slept", || suspends() != before);
    // This wait ends well before a request to sleep would lapse.
    rig.wait_lit();
    let journal = rig.journal();
    assert_eq!(journal.matches("status=9/KILL").count(), 2, "{journal}");
    assert!(!journal.contains(SUSPEND_FAULT), "{journal}");
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}
