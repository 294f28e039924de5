//! The sequencer alone, where a rule is easier to show without a board.

use std::time::Duration;

use super::Found::{Foreign, Off, On, Unknown, Unsettled};
use super::Signal::{Dimming, LdEn, Lvds, Vblon, Vdd, Vddb};
use super::adoption::{self, Start};
use super::plan::{Plan, Wiring};
use super::sequencer::{Goal, Sequencer, Stage, Step};
use super::{BySignal, Found, Level, Signal};
use crate::common::time::Time;
use crate::panel::builtin;

const LIT: Goal = Goal { stage: Stage::Lit, ld_en: Level::On, may_strike: true };

fn plan(foreign_video: bool) -> Plan {
    let (wired, zero) = (BySignal::from_fn(|signal| signal != Signal::Lvdsord), Duration::ZERO);
    let wiring = Wiring { wired, vdd_rise: zero, vdd_fall: zero, vddb_rise: zero, lvdsord: Level::Off, foreign_video };
    Plan::new(&builtin::find("P650HVN05.1").unwrap().0, wiring)
}

fn found(levels: &[(Signal, Found)]) -> BySignal<Found> {
    BySignal::from_fn(|signal| levels.iter().find(|(own, _)| *own == signal).map_or(Off, |&(_, found)| found))
}

#[test]
fn an_unread_vdd_is_taken_to_be_on_only_under_video_that_shows_it() {
    for (foreign_video, vdd, video, start) in [
        (false, Unsettled, On, Start::On),
        (false, Unsettled, Off, Start::Unknown),
        (false, Foreign, On, Start::Unknown),
        (true, Unsettled, Off, Start::Unsure),
        (true, Foreign, On, Start::Unsure),
        (true, Foreign, Off, Start::Unknown),
    ] {
        let starts = adoption::starts(&plan(foreign_video), found(&[(Vdd, vdd), (Lvds, video)]));
        assert_eq!(starts[Vdd], start, "{foreign_video} {vdd:?} {video:?}");
    }
}

#[test]
fn the_backlight_is_not_raised_until_its_unknown_signals_are_off() {
    let (mut sequencer, now) = (Sequencer::new(plan(false), Time::default()), Time::default());
    sequencer.adopt(found(&[(Vdd, On), (Lvds, On), (LdEn, On), (Vblon, Foreign), (Dimming, Unknown)]), LIT, now);
    for signal in [Vblon, Dimming] {
        assert_eq!(sequencer.next(LIT, now), Step::Switch(signal, Level::Off));
        sequencer.started(signal, LIT);
        assert_eq!(sequencer.next(LIT, now), Step::Idle);
        sequencer.finished(signal, Level::Off, now);
    }
    assert_eq!(sequencer.next(LIT, now), Step::Switch(Vddb, Level::On));
}

#[test]
fn a_control_pin_that_is_unknown_takes_the_whole_panel_down() {
    let (mut sequencer, now) = (Sequencer::new(plan(false), Time::default()), Time::default());
    let all_but_the_pin = [Vdd, Lvds, Vddb, Dimming, Vblon].map(|signal| (signal, On));
    sequencer.adopt(found(&[&all_but_the_pin[..], &[(LdEn, Unknown)]].concat()), LIT, now);
    assert_eq!(sequencer.next(LIT, now), Step::Switch(Vblon, Level::Off));
}

#[test]
fn a_maximum_may_be_met_exactly() {
    for (micros, is_late) in [(50_000, false), (50_001, true)] {
        let mut sequencer = Sequencer::new(plan(false), Time::default());
        sequencer.started(Vdd, LIT);
        sequencer.finished(Vdd, Level::On, Time::default());
        assert_eq!(sequencer.finished(Lvds, Level::On, Time(Duration::from_micros(micros))).is_some(), is_late);
    }
}
