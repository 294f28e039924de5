//! Upgrades from the packages of earlier releases, under a lit panel.

use nix::sys::signal::SIGKILL;
use serde_json::json;

use crate::rig::scanout::screen;
use crate::rig::{P650, WAYLAND, analyser, example, expander, sh, temporarily};
use crate::support::pause;
use crate::support::pictures::{Bitmap, GREEN};
use crate::support::wayland::App;

#[test]
fn an_upgrade_from_the_first_release_moves_no_line() {
    const OWN: &str = "/etc/paneld/own.json";
    let _profile = temporarily(&format!("paneld profile {P650} | sed s/{P650}/Own/ >{OWN}"), &format!("rm {OWN}"));
    let mut with_own_profile = example(P650);
    with_own_profile["panel"] = json!("own.json");
    for (mut config, on_expander) in [(with_own_profile, false), (expander::config(), true)] {
        config["missed_maximum"] = json!(null);
        let (rig, _traced) = expander::idle(&config);
        // The first release's runtime folder did not outlast a stop, so it would believe what the last test left there.
        sh("rm -rf /run/paneld");
        let upgrade = temporarily("dpkg -i /host/paneld-0.1.0.deb", "dpkg -i /root/paneld.deb");
        rig.wait_for("/version", "0.1.0");
        rig.wait_lit();
        sh("panelctl pattern color-bars; panelctl brightness 35");
        pause(300);
        let (picture, since) = (screen(), analyser::now());
        drop(upgrade);
        rig.wait_for("/version", env!("CARGO_PKG_VERSION"));
        // The second process finds whatever the first had recorded by then, and the profile in format 2.
        sh(&format!("paneld profile {OWN} --format 2 >{OWN}.new; mv {OWN}.new {OWN}"));
        rig.kill(SIGKILL);
        rig.wait_lit();
        assert_eq!(analyser::changes_since(since), []);
        assert!(screen() == picture && rig.status()["brightness"] == 35 && rig.status()["last_fault"].is_null());
        // The socket has passed from the old daemon to systemd.
        App::connect(WAYLAND, "app").show(&Bitmap::plain(16, 9, GREEN));
        assert_eq!(screen().quarters(), [GREEN; 4]);
        assert_eq!((expander::high_pins() != 0, rig.finish().edges), (on_expander, 12));
    }
}
