//! Tests of the sequencer alone, for behaviour that is easier to show without a board.
//!
//! Most tests of the power sequence run the whole hardware loop on a simulated board, in `paneld-sim`.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::{Time, TimeBounds};

use super::ObservedLevel::{self, Foreign, Off, On, Unknown, Unsettled};
use super::adoption::{self, AdoptedLevel};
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

/// Returns the plan for a P650HVN05.1 with every signal wired, and supplies that need no time to ramp.
fn plan(foreign_video: bool) -> Arc<PowerPlan> {
    let wiring =
        Wiring { driver: BySignal::from_fn(Some), ramps: BySignal::default(), mapping: Mapping::Jeida, foreign_video };
    PowerPlan::new(&builtin::find("P650HVN05.1").unwrap().0, wiring).0.into()
}

/// Returns the given levels, with every other signal off.
fn found(levels: &[(Signal, ObservedLevel)]) -> BySignal<ObservedLevel> {
    BySignal::from_fn(|signal| levels.iter().find(|(listed, _)| *listed == signal).map_or(Off, |&(_, found)| found))
}

#[test]
fn an_unread_vdd_is_taken_to_be_on_only_under_video_that_shows_it() {
    for (foreign_video, vdd, video, expected) in [
        (false, Unsettled, On, AdoptedLevel::On),
        (false, Unsettled, Off, AdoptedLevel::Unknown),
        (false, Foreign, On, AdoptedLevel::Unknown),
        (true, Unsettled, Off, AdoptedLevel::Either),
        (true, Foreign, On, AdoptedLevel::Either),
        (true, Foreign, Off, AdoptedLevel::Unknown),
    ] {
        let levels = adoption::adopted_levels(&plan(foreign_video), found(&[(VDD, vdd), (VIDEO, video)]));
        assert_eq!(levels[VDD], expected, "{foreign_video} {vdd:?} {video:?}");
    }
}

#[test]
fn the_backlight_is_not_raised_until_its_unknown_signals_are_off() {
    let now = Time::default();
    let mut sequencer = Sequencer::new(plan(false), now);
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
    let now = Time::default();
    let mut sequencer = Sequencer::new(plan(false), now);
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
    let mut sequencer = Sequencer::new(plan(false), Time::default());
    let at = |ms| Time(Duration::from_millis(ms));
    sequencer.started(VDD, Level::On, LIT);
    sequencer.finished(VDD, Level::On, TimeBounds { earliest: at(600), latest: at(700) });
    assert_eq!(sequencer.finished(VIDEO, Level::On, at(710))[0].ms, 110.0);
}
