//! Tests the features of an unattended sign with the kernel's own clock, IIO and evdev.

mod screenshots;
mod touch;

use std::time::{Instant, SystemTime};

use nix::sys::signal::SIGKILL;
use nix::time::ClockId;
use serde_json::{Value, json};

use crate::rig::gadgets::{LIGHT_SENSOR, VirtualTouchscreen, plug_light_sensor, set_light};
use crate::rig::planes::PlaneReader;
use crate::rig::{BoardRig, EDGES_PER_CYCLE, P650, PWM, WAYLAND, analyser, example, sh, temporarily};
use crate::support::pictures::{BLUE, Bitmap, GREEN, RED};
use crate::support::wayland::App;
use crate::support::{eventually, pause};

/// Returns the example configuration with `sections` added, and installs a blue fallback picture, sorry.png.
fn config(sections: Value) -> Value {
    let mut config = example(P650);
    config.as_object_mut().unwrap().extend(sections.as_object().unwrap().clone());
    std::fs::write("/etc/paneld/sorry.png", Bitmap::plain(16, 9, BLUE).png()).unwrap();
    config
}

/// Sets the wall clock back to the true time when dropped.
struct ClockRestorer {
    wall_clock: SystemTime,
    read_at: Instant,
}

impl Drop for ClockRestorer {
    fn drop(&mut self) {
        let now = (self.wall_clock + self.read_at.elapsed()).duration_since(SystemTime::UNIX_EPOCH).unwrap();
        ClockId::CLOCK_REALTIME.set_time(now.into()).unwrap();
    }
}

/// The dates lie in the past, so that the journal's later entries stay the newest.
#[test]
fn the_clock_is_stepped_across_an_opening_a_closing_and_a_holiday_and_its_zone_changes() {
    let _true_time = ClockRestorer { wall_clock: SystemTime::now(), read_at: Instant::now() };
    let zone = |name: &str| format!("ln -sf /usr/share/zoneinfo/{name} /etc/localtime");
    let _berlin = temporarily(&format!("{}; date -s '2026-06-01 12:00'", zone("Europe/Berlin")), &zone("UTC"));
    let rig = BoardRig::lit(&config(json!({ "schedule": { "on": "Mon-Fri 7:00-22:00", "closed": "2026-06-04" } })));
    let mut slowest = 0.0f64;
    let mut expect = |command: &str, state: &str, is_lit: bool| {
        // This outlasts the minimum off time, which would otherwise be counted as the schedule's delay.
        pause(1500);
        sh(command);
        let start = Instant::now();
        rig.wait_for("/lit", is_lit);
        slowest = slowest.max(start.elapsed().as_secs_f64());
        rig.wait_for("/schedule/state", state);
        rig.wait_for("/power_state", if is_lit { "on" } else { "off" });
    };
    expect("date -s '2026-06-01 22:30'", "closed", false);
    expect("date -s '2026-06-02 07:00'", "open", true);
    expect("date -s '2026-06-04 12:00'", "closed-date", false);
    expect("date -s '2026-06-03 12:00'", "open", true);
    expect("date -s '2026-06-03 21:59:58'; sleep 2", "closed", false);
    expect(&zone("America/New_York"), "open", true);
    expect("panelctl sleep on; date -s '2026-06-03 23:00'; panelctl sleep off", "closed", false);
    expect("date -s '1970-01-02'", "clock-wrong", true);
    expect("date -s '2026-06-03 23:00'", "closed", false);
    expect("panelctl power on", "overridden", true);
    let since = analyser::now();
    rig.kill(SIGKILL);
    expect("true", "overridden", true);
    assert_eq!(analyser::changes_since(since), []);
    sh("systemctl stop paneld; systemctl start paneld");
    expect("true", "overridden", true);
    expect("date -s '2026-06-05 22:00'", "closed", false);
    crate::note(format_args!("the light followed within {slowest:.2} s"));
    assert_eq!(rig.finish().edges, 7 * EDGES_PER_CYCLE);
}

#[test]
fn a_real_light_sensor_is_followed_from_night_to_day_but_not_through_a_flash() {
    set_light(10);
    let sensor = plug_light_sensor();
    let rig = BoardRig::lit(&config(json!({ "ambient_light": { "sensor": LIGHT_SENSOR } })));
    let figure = |name| std::fs::read_to_string(format!("{PWM}/{name}")).unwrap().trim().parse::<f64>().unwrap();
    let duty = || figure("duty_cycle") / figure("period") * 100.0;
    let night = duty();
    let mut moved = 0.0f64;
    assert!(night < 15.0, "{night}");
    // There is a flash every 4 s, so that some of them coincide with a reading.
    for counts in [60_000, 10, 10, 10].repeat(5) {
        set_light(counts);
        pause(1000);
        moved = moved.max((duty() - night).abs());
    }
    set_light(60_000);
    let start = Instant::now();
    eventually("it is day", || duty() > 99.9);
    let settled = start.elapsed().as_secs_f64();
    crate::note(format_args!("{night:.1} % by night; flashes moved it by {moved:.2}; day after {settled:.1} s"));
    assert_eq!(moved, 0.0);

    assert_eq!(rig.status()["ambient_light"]["lux"], 1920.0);
    drop(sensor);
    rig.wait_for_warning("sensor: there is no light sensor \"al3320a\"");
    let _again = plug_light_sensor();
    rig.configure(&config(json!({ "ambient_light": "0-001c" })));
    sh("systemctl reload paneld");
    eventually("it is read again", || rig.warnings().is_empty());
    assert!(sh("paneld doctor").contains("0-001c reads 1920 lux"));
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn an_app_on_a_plane_that_commits_one_frame_for_ever_gives_way_until_it_moves() {
    let rig = BoardRig::lit(&config(json!({ "fallback": { "picture": "sorry.png", "frozen_s": 4 } })));
    let mut app = App::connect(WAYLAND, "browser");
    let planes = PlaneReader::open();
    let red = Bitmap::plain(1920, 1080, RED);
    let same = [app.buffer(&red), app.buffer(&red)];
    let moved = [app.buffer(&Bitmap::plain(1920, 1080, GREEN))];
    // This commits `buffers` in rotation until `colour` is on screen. It returns the seconds that took, and how many
    // buffers were released.
    let mut play = |buffers: &[_], colour| {
        let start = Instant::now();
        let mut buffers = buffers.iter().cycle();
        while planes.pixel(960, 540) != colour {
            assert!(start.elapsed().as_secs() < 60);
            app.attach(&app.window, buffers.next().unwrap());
            app.present();
            pause(30);
        }
        let seconds = start.elapsed().as_secs_f64();
        let releases = app.events.0.drain(..).filter(|event| event.starts_with("buffer Release")).count();
        (seconds, releases)
    };
    play(&same[1..], RED);
    assert_eq!(rig.status()["source"]["direct"], true);
    let (frozen, _) = play(&same, BLUE);
    rig.wait_for_warning("frozen: ");
    let (back, releases) = play(&moved, GREEN);
    crate::note(format_args!("the fallback after {frozen:.1} s of 4, and back after {back:.2} s"));
    assert!(frozen > 3.0);
    assert!(releases > 0);
    sh("systemctl kill -s KILL paneld-wayland");
    eventually("the fallback shows", || planes.pixel(960, 540) == BLUE && rig.status()["content"]["state"] == "gone");
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn the_alert_rules_pass_their_tests_and_use_only_metrics_that_exist() {
    // The closed date gives the schedule a next change.
    let schedule = json!({ "closed": sh("date -d '+30 days' +%F") });
    let rig = BoardRig::lit(&config(
        json!({ "schedule": schedule, "ambient_light": "none", "fallback": "sorry.png", "touch": VirtualTouchscreen::NAME }),
    ));
    rig.wait_for("/content/state", "normal");
    rig.wait_for("/temperature/celsius", 25.0);
    std::fs::write("/tmp/test.yml", include_str!("../../../prometheus/paneld-alerts-test.yml")).unwrap();
    let rules = sh(
        "cd /tmp; cp /usr/share/paneld/examples/paneld-alerts.yml .; promtool test rules test.yml >&2; cat paneld-alerts.yml",
    );
    let metrics = sh("panelctl metrics >/tmp/metrics; promtool check metrics </tmp/metrics; cat /tmp/metrics");
    let words = rules.split(|c: char| !c.is_alphanumeric() && c != '_');
    let used = Vec::from_iter(words.filter(|word| word.starts_with("paneld_")));
    assert!(used.len() > 10);
    for name in &used {
        assert!(metrics.contains(&format!("# TYPE {name} ")), "{name}");
    }
}
