//! Tests the schedule of opening hours, with the simulator's clock.

use serde_json::json;

use super::{config, start_on};
use crate::simulator::{Bus, paneld};
use crate::support::succeed;

#[test]
fn the_sign_opens_and_closes_by_itself_and_says_why_and_what_comes_next() {
    let hours = json!({ "schedule": { "on": ["Mon–Fri 7:00–22:00", "sat 9:00-1:00"], "closed": ["2027-12-25"] } });
    let panel = start_on(Bus::new(), &hours);
    let signals = panel.listen();
    // This sets the clock, waits for the schedule to reach `state`, and returns the status.
    let at = |time: &str, state: &str| {
        panel.panelctl(&format!("simulate clock {time}"));
        panel.wait_for("/schedule/state", state);
        panel.wait_for("/power_state", if state.starts_with("closed") { "off" } else { "on" });
        panel.status()
    };
    assert_eq!(at("2027-12-24T12:00", "open")["schedule"]["next_change"]["at"], "2027-12-24T22:00:00+01:00");
    // A time one second before a change is given where the change must come by itself.
    let closed = at("2027-12-24T21:59:59", "closed");
    assert_eq!(closed["reason"], "outside the schedule's opening hours");
    assert_eq!(closed["should_be_lit"], false);
    assert!(panel.panelctl("status").contains("off: outside the opening hours; on at Mon 2027-12-27 07:00 CET"));
    signals.wait_for("NextChange int64 1829887200");
    assert_eq!(at("2027-12-24T23:59:59", "closed-date")["reason"], "today is one of the schedule's closed dates");
    at("2027-12-27T06:59:59", "open");
    at("2027-12-27T23:00", "closed");
    at("1970-01-01T01:00", "clock-wrong");
    panel.wait_for_warning("clock: the clock says 1970-01-01");
    at("2027-12-27T23:00", "closed");
    panel.panelctl("power on");
    assert!(panel.panelctl("status").contains("on: by request, until the next change; on at Tue 2027-12-28 07:00"));
    at("2027-12-28T06:00", "overridden");
    at("2027-12-28T22:00", "closed");
    assert_eq!(panel.warnings(), [""; 0]);
    panel.stop();
}

#[test]
fn an_override_crosses_a_restart_and_ends_with_its_schedule() {
    let never = json!({ "schedule": { "closed": "*-01-01 to *-12-31" } });
    let always = json!({ "schedule": { "on": "0-24" } });
    for (hours, requested) in [(never, "on"), (always, "off")] {
        let panel = start_on(Bus::new(), &hours);
        panel.panelctl(&format!("power {requested}"));
        let panel = start_on(panel.stop(), &hours);
        panel.wait_for("/power_state", requested);
        assert_eq!(panel.status()["schedule"]["state"], "overridden");
        panel.reload(&config(&json!({})));
        panel.wait_for("/lit", true);
    }
}

#[test]
fn a_start_while_closed_powers_nothing() {
    let panel = start_on(Bus::new(), &json!({ "schedule": { "closed": "*-01-01 to *-12-31" } }));
    crate::support::pause(2000);
    assert_eq!(panel.status()["power_state"], "off");
    assert_eq!(panel.count("/wear/power_cycles"), 0);
}

#[test]
fn check_prints_the_coming_week() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, config(&json!({ "schedule": { "on": "Mon-Wed 7:13-22:47" } })).to_string()).unwrap();
    let output = succeed(paneld().env("TZ", "Asia/Kolkata").arg("check").arg(file.path()));
    let week = output.split_once("The coming week, in Asia/Kolkata\n").unwrap().1.split("\n\n").next().unwrap();
    // The dates are cut out of each row, because they depend on the day that the test runs.
    let mut rows = Vec::from_iter(week.lines().skip(1).map(|row| format!("{}{}", &row[2..5], &row[16..])));
    rows.sort();
    assert_eq!(
        rows,
        ["Mon", "Tue", "Wed"].map(|day| [format!("{day} 07:13 IST  on"), format!("{day} 22:47 IST  off")]).concat()
    );
}
