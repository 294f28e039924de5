//! The wording of the hardware loop's events. Each line starts with its topic, so that it can be searched for.

use paneld_base::time::{Time, to_ms};
use paneld_core::care::heat::HeatState;
use paneld_core::panel::rules::Edge;
use paneld_core::panel::signals::Signals;
use paneld_core::power::ObservedLevel;
use paneld_core::power::plan::PowerStage;
use paneld_core::power::sequencer::Goal;

use super::{GoalReason, LoopEvent, LoopEventKind, PreflightPhase};
use crate::board::job::{BoardDevice, Worker};
use crate::hardware_loop::requests::Exit;

impl LoopEvent {
    /// Returns a line such as "edge: VDD on at 1234.567 ms". The time is on the monotonic clock.
    pub fn describe(&self, signals: &Signals) -> String {
        use LoopEventKind as Kind;
        let edge = |edge: Edge| format!("{} {}", signals.name(edge.signal), edge.level);
        let device = |device| match device {
            BoardDevice::Of(signal) => signals.name(signal),
            BoardDevice::Det => "DET",
        };
        let worker = |worker| match worker {
            Worker::For(its_device) => device(its_device),
            Worker::Inspector => "inspector",
        };
        let what = match self.kind {
            Kind::Goal(goal, reason) => describe_goal(goal, reason),
            Kind::WaitUntil(until) => format!("wait: the next edge is due at {}, as decided", timestamp(until)),
            Kind::Adopted(signal, level) => format!("adoption: {} is {}", signals.name(signal), describe_level(level)),
            Kind::Preflight(phase) => format!("preflight: {}", describe_preflight(phase)),
            Kind::EdgeBegun(begun) => format!("switching: {}", edge(begun)),
            Kind::EdgeFinished(finished) => format!("edge: {}", edge(finished)),
            Kind::SignalFailed(signal) => format!("failure: the level of {} is no longer known", signals.name(signal)),
            Kind::MaximumMissed { from, to, took_ms } => {
                format!("maximum: {} to {} took {took_ms:.3} ms, which is too long,", edge(from), edge(to))
            }
            Kind::PowerUpRepeated(repeat) => format!("maximum: undoing the power-up for repeat {repeat}"),
            Kind::RecoveryBegun(kind) => format!("recovery: begun after a {kind} fault"),
            Kind::Claiming => "recovery: claiming the devices".into(),
            Kind::ClaimFailed(failed) => format!("recovery: the device of {} could not be claimed", device(failed)),
            Kind::ClaimPostponed(until) => {
                format!("recovery: the next claim is due at {}, as decided", timestamp(until))
            }
            Kind::RecoveryEnded => "recovery: ended with all devices claimed".into(),
            Kind::Det(status, None) => format!("DET: {status}"),
            Kind::Det(status, Some(response)) => format!("DET: {status} ({response})"),
            Kind::Heat(state) => describe_heat(state),
            Kind::Duty(duty) => format!("duty: {:.2}%", duty.fraction() * 100.0),
            Kind::ExitRequested(Exit::PowerDown) => "exit: powering down".into(),
            Kind::ExitRequested(Exit::HandOver) => "exit: handing the panel over as it is".into(),
            Kind::Finished => "exit: the hardware loop has finished".into(),
            Kind::JobBegun(by, job) => format!("job: {} begins to {job}", worker(by)),
            Kind::JobDone(by) => format!("job: {} is done", worker(by)),
            Kind::FlipQueued { framebuffer } => format!("flip: queued framebuffer {framebuffer}"),
            Kind::Flipped { vblank } => format!("flip: finished on vblank {vblank}"),
            Kind::FlipRefused => "flip: refused".into(),
        };
        format!("{what} at {}", timestamp(self.at))
    }
}

fn timestamp(time: Time) -> String {
    format!("{:.3} ms", to_ms(time - Time::default()))
}

fn describe_goal(goal: Goal, reason: GoalReason) -> String {
    let stage = match goal.stage {
        PowerStage::Off => "off",
        PowerStage::Supplied => "only the LCD's supplies on",
        PowerStage::Lcd => "only the LCD on",
        PowerStage::Dark => "on without light",
        PowerStage::Lit => "lit",
    };
    let reason = match reason {
        GoalReason::Stopping => "paneld is stopping",
        GoalReason::PowerOff => "a caller or the schedule asks for power off",
        GoalReason::Suspend => "the system is suspending",
        GoalReason::HardwareFailure => "a device has failed",
        GoalReason::DevicesUnclaimed => "the devices are not claimed yet",
        GoalReason::TooHot => "the panel is too hot",
        GoalReason::NoVideo => "the compositor has no video",
        GoalReason::DetFault => "DET has reported a fault",
        GoalReason::BrightnessZero => "the brightness is 0",
        GoalReason::PowerOn => "power is to be on",
    };
    let mut text = format!("goal: {stage} ({reason}; local dimming {}", goal.local_dimming);
    if goal.stage == PowerStage::Lit && !goal.has_picture {
        text += "; the light waits for a picture";
    }
    if goal.stage == PowerStage::Lit && !goal.has_ceiling {
        text += "; the light waits for a sensor";
    }
    text + ")"
}

fn describe_level(level: ObservedLevel) -> &'static str {
    match level {
        ObservedLevel::Off => "off",
        ObservedLevel::On => "on",
        ObservedLevel::Unknown => "unknown",
        ObservedLevel::Unsettled => "at either level, within a legal sequence",
        ObservedLevel::Foreign => "not driven by paneld yet",
    }
}

fn describe_preflight(phase: PreflightPhase) -> &'static str {
    match phase {
        PreflightPhase::NotBegun => "not begun",
        PreflightPhase::Arming => "making the lines outputs",
        PreflightPhase::Armed => "the lines are outputs",
        PreflightPhase::Allocating => "allocating the framebuffers",
        PreflightPhase::Testing => "testing the modeset",
        PreflightPhase::Ready => "ready to power up",
    }
}

fn describe_heat(state: HeatState) -> String {
    let extreme = match state {
        HeatState { too_hot: true, .. } => "too hot, and ",
        HeatState { too_cold: true, .. } => "too cold, and ",
        _ => "",
    };
    format!("heat: {extreme}the brightness ceiling is {:.1}", state.ceiling)
}
