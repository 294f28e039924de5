//! The sequencer alone, where a rule is easier to show without a board.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;

use super::ObservedLevel::{self, Foreign, Off, On, Unknown, Unsettled};
use super::adoption::{self, Start};
use super::plan::{PowerPlan, PowerStage, Wiring};
use super::sequencer::{Goal, Sequencer, Step};
use super::{BySignal, Level, Signal};
use crate::panel::builtin;
use crate::panel::profile::Mapping;

const LIT: Goal = Goal::at(PowerStage::Lit, Level::On);
const VIDEO: Signal = Signal::VIDEO;
const DIMMING: Signal = Signal::DIMMING;
const VDD: Signal = Signal::at(2);
const VDDB: Signal = Signal::at(3);
const VBLON: Signal = Signal::at(4);
const LD_EN: Signal = Signal::at(5);

fn plan(foreign_video: bool) -> Arc<PowerPlan> {
    let (driver, ramps) = (BySignal::from_fn(Some), BySignal::default());
    let wiring = Wiring { driver, ramps, mapping: Mapping::Jeida, foreign_video };
    PowerPlan::new(&builtin::find("P650HVN05.1").unwrap().0, wiring).0.into()
}

fn found(levels: &[(Signal, ObservedLevel)]) -> BySignal<ObservedLevel> {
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
        let starts = adoption::starts(&plan(foreign_video), found(&[(VDD, vdd), (VIDEO, video)]));
        assert_eq!(starts[VDD], start, "{foreign_video} {vdd:?} {video:?}");
    }
}

#[test]
fn the_backlight_is_not_raised_until_its_unknown_signals_are_off() {
    let (mut sequencer, now) = (Sequencer::new(plan(false), Time::default()), Time::default());
    sequencer.adopt(found(&[(VDD, On), (VIDEO, On), (LD_EN, On), (VBLON, Foreign), (DIMMING, Unknown)]), LIT, now);
    for signal in [VBLON, DIMMING] {
        assert_eq!(sequencer.next(LIT, now), Step::Switch(signal, Level::Off));
        sequencer.started(signal, Level::Off, LIT);
        assert_eq!(sequencer.next(LIT, now), Step::Idle);
        sequencer.finished(signal, Level::Off, now);
    }
    assert_eq!(sequencer.next(LIT, now), Step::Switch(VDDB, Level::On));
}

#[test]
fn a_control_pin_that_is_unknown_takes_the_whole_panel_down() {
    let (mut sequencer, now) = (Sequencer::new(plan(false), Time::default()), Time::default());
    let all_but_the_pin = [VDD, VIDEO, VDDB, DIMMING, VBLON].map(|signal| (signal, On));
    sequencer.adopt(found(&[&all_but_the_pin[..], &[(LD_EN, Unknown)]].concat()), LIT, now);
    assert_eq!(sequencer.next(LIT, now), Step::Switch(VBLON, Level::Off));
}

#[test]
fn a_maximum_may_be_met_exactly() {
    for (micros, is_late) in [(50_000, false), (50_001, true)] {
        let mut sequencer = Sequencer::new(plan(false), Time::default());
        sequencer.started(VDD, Level::On, LIT);
        sequencer.finished(VDD, Level::On, Time::default());
        assert_eq!(
            sequencer.finished(VIDEO, Level::On, Time(Duration::from_micros(micros))).len(),
            usize::from(is_late)
        );
    }
}

#[test]
fn a_maximum_counts_from_the_earliest_that_its_first_edge_can_have_been() {
    let (mut sequencer, at) = (Sequencer::new(plan(false), Time::default()), |ms| Time(Duration::from_millis(ms)));
    sequencer.started(VDD, Level::On, LIT);
    sequencer.finished(VDD, Level::On, paneld_base::time::TimeBounds { earliest: at(600), latest: at(700) });
    assert_eq!(sequencer.finished(VIDEO, Level::On, at(710))[0].ms, 110.0);
}
