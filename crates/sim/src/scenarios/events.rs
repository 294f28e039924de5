//! The hardware loop records each decision and edge for the log, and only at the level that asks for it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::wear::Wear;
use paneld_core::power::Level;
use paneld_hardware::board::Board;
use paneld_hardware::display::frame_queue::FrameQueue;
use paneld_hardware::hardware_loop::Controller;
use paneld_hardware::hardware_loop::events;
use paneld_hardware::hardware_loop::requests::{Exit, Requests};
use paneld_hardware::hardware_loop::state::ControllerState;
use paneld_os::logging::LogLevel;
use paneld_os::poll::Waker;
use paneld_os::thread::lock;

use super::rig::{P650, setup};
use crate::SimBoard;
use crate::world::World;

/// Powers a P650HVN05.1 up and down with modesets that take `modeset`, and returns the log without the events' times.
fn log_of_a_power_cycle(level: LogLevel, modeset: Duration) -> Vec<String> {
    let setup = setup(P650, |config| config["local_dimming"] = false.into());
    let world = Arc::new(Mutex::new(World::new(&setup, Some(Time(Duration::from_secs(100))))));
    lock(&world).quirks.modeset = modeset;
    let waker = Arc::new(Waker::new().unwrap());
    let frames = Arc::new(FrameQueue::new(waker.clone()).unwrap());
    let board = SimBoard::new(world, setup.hardware.clone(), waker);
    let mut requests = Requests::new(setup.hardware.clone());
    let mut controller = Controller::new(board, requests.clone(), &ControllerState::default(), frames, Wear::default());
    let events = events::new_queue();
    controller.send_events_to(events.clone());
    controller.set_log_level(level);

    let mut log = Vec::new();
    let mut run_for_a_minute = |requests: &Requests| {
        controller.request(requests.clone());
        let end = controller.board.now() + Duration::from_secs(60);
        while controller.board.now() < end {
            // Waking as often as a playing video would shows up any decision that is recorded in every iteration.
            let until = controller.run_once().min(controller.board.now() + Duration::from_millis(16));
            if let Some(event) = controller.board.wait(until) {
                controller.handle(event);
            }
            while let Some(event) = events.pop() {
                let line = event.describe(&setup.hardware.power.signals);
                log.push(line.rsplit_once(" at ").unwrap().0.to_owned());
            }
        }
    };
    run_for_a_minute(&requests);
    requests.set_power(Level::Off);
    run_for_a_minute(&requests);
    requests.exit = Some(Exit::PowerDown);
    run_for_a_minute(&requests);
    log
}

fn on_topic<'a>(log: &'a [String], topic: &str) -> Vec<&'a str> {
    log.iter().filter_map(|line| line.strip_prefix(topic)?.strip_prefix(": ")).collect()
}

const PROMPT: Duration = Duration::from_millis(5);

#[test]
fn a_power_cycle_records_each_edge_in_order() {
    let log = log_of_a_power_cycle(LogLevel::Debug, PROMPT);
    // The datasheet orders the LCD's edges and the backlight's, but leaves open how the two interleave.
    let lcd = ["VDD on", "LVDS on", "VBLON on", "VBLON off", "LVDS off", "VDD off"];
    let backlight = ["VDDB on", "DIM on", "VBLON on", "VBLON off", "DIM off", "VDDB off"];
    for topic in ["switching", "edge"] {
        let all = on_topic(&log, topic);
        // Nothing is known of the six signals at the start, so each is first driven off.
        let (at_start, edges) = all.split_at(6);
        assert!(at_start.iter().all(|edge| edge.ends_with(" off")), "{log:#?}");
        assert_eq!(edges.len(), 10, "{log:#?}");
        for chain in [lcd, backlight] {
            let in_chain = Vec::from_iter(edges.iter().copied().filter(|edge| chain.contains(edge)));
            assert_eq!(in_chain, chain, "{log:#?}");
        }
    }
}

#[test]
fn a_decision_is_recorded_once_with_its_reason() {
    let log = log_of_a_power_cycle(LogLevel::Debug, PROMPT);
    let goals = [
        "off (the devices are not claimed yet; local dimming off)",
        "lit (power is to be on; local dimming off; the light waits for a picture)",
        "lit (power is to be on; local dimming off)",
        "off (a caller or the schedule asks for power off; local dimming off)",
        "off (paneld is stopping; local dimming off)",
    ];
    assert_eq!(on_topic(&log, "goal"), goals, "{log:#?}");
    assert_eq!(on_topic(&log, "recovery"), ["claiming the devices", "ended with all devices claimed"]);
    assert_eq!(on_topic(&log, "preflight").last(), Some(&"ready to power up"));
    assert_eq!(on_topic(&log, "exit"), ["powering down", "the hardware loop has finished"]);
    let waits = on_topic(&log, "wait").len();
    assert!((1..=on_topic(&log, "edge").len()).contains(&waits), "{log:#?}");
}

#[test]
fn a_missed_maximum_and_its_repeats_are_recorded() {
    let log = log_of_a_power_cycle(LogLevel::Debug, Duration::from_millis(500));
    let maxima = on_topic(&log, "maximum");
    assert!(maxima[0].starts_with("VDD on to LVDS on took 5"), "{log:#?}");
    assert_eq!([maxima[1], maxima[3]], ["undoing the power-up for repeat 1", "undoing the power-up for repeat 2"]);
}

#[test]
fn info_records_nothing_and_only_trace_records_jobs() {
    assert_eq!(log_of_a_power_cycle(LogLevel::Info, PROMPT), [""; 0]);
    assert_eq!(on_topic(&log_of_a_power_cycle(LogLevel::Debug, PROMPT), "job"), [""; 0]);
    let log = log_of_a_power_cycle(LogLevel::Trace, PROMPT);
    assert_eq!(on_topic(&log, "job")[..2], ["inspector begins to claim the devices", "inspector is done"]);
}
