//! The service's requests to the hardware loop: power, brightness, sleep, sensor readings and the exit.
//!
//! Each changes the one [`Requests`] value and sends the loop a copy. The loop sees only the latest copy, so however
//! many calls there are, nothing queues up. A serial number tells a caller when the loop has seen its change.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::reading::SensorReading;
use paneld_core::config::Setup;
use paneld_core::panel::brightness::Brightness;
use paneld_core::power::Level;
use paneld_core::schedule::ScheduleStatus;
use paneld_hardware::hardware_loop::requests::{Exit, Requests, ScheduleDecision};
use paneld_hardware::hardware_loop::snapshot::{PanelStatus, PowerProgress};
use paneld_os::thread::lock;
use tokio::sync::SemaphorePermit;

use super::Service;
use crate::refusal::Refusal;
use crate::state::Restored;

const LONGEST_FADE: Duration = Duration::from_secs(3600);
/// How many calls may wait for the hardware at once. Further ones are refused.
pub(super) const MOST_WAITERS: usize = 1024;
/// A request to sleep lapses after this long, so that a lost wake-up cannot leave the sign dark. The monotonic clock
/// stops during the suspend itself, so this need cover only the way in and out.
const LONGEST_SLEEP: Duration = Duration::from_secs(120);
/// How long a suspend waits for the panel to power down.
const POWER_DOWN_TIMEOUT: Duration = Duration::from_secs(20);

impl Restored {
    /// Returns when the previous process's request to sleep lapses. A restart does not extend it.
    pub fn asleep_until(&self) -> Option<Time> {
        // Releases up to 0.5.0 kept only a flag.
        self.controller.asleep_until.or_else(|| self.session.asleep.then(|| Time::now() + LONGEST_SLEEP))
    }
}

impl Service {
    /// Changes the requests, and sends the loop a copy. The loop finds that when it next wakes.
    fn publish<T>(&self, change: impl FnOnce(&mut Requests) -> T) -> T {
        let mut requests = lock(&self.requests);
        let result = change(&mut requests);
        self.channels.requests.put(requests.clone());
        result
    }

    /// Makes a change that a caller may wait for, and that may have to be saved. `read` picks what the caller needs to
    /// know of the result.
    pub(super) fn submit<T>(&self, change: impl FnOnce(&mut Requests), read: impl FnOnce(&Requests) -> T) -> T {
        let result = self.publish(|requests| {
            change(requests);
            requests.serial += 1;
            read(requests)
        });
        self.waker.wake();
        self.changed.notify_one();
        result
    }

    /// Submits a change, and returns once the hardware loop has seen it.
    async fn submit_and_wait(&self, change: impl FnOnce(&mut Requests)) -> Result<(), Refusal> {
        let _permit = self.waiter_permit()?;
        let serial = self.submit(change, |requests| requests.serial);
        self.until(|status| status.request_serial >= serial).await?;
        Ok(())
    }

    pub(super) fn waiter_permit(&self) -> Result<SemaphorePermit<'_>, Refusal> {
        let busy = |_| Refusal::Busy(format!("{MOST_WAITERS} calls are waiting for the panel already"));
        self.waiters.try_acquire().map_err(busy)
    }

    /// This can take a while, so it runs outside the lock. Only the runtime's one thread changes the choices, so they
    /// are still the same when the decision is applied.
    fn decide_schedule(&self, setup: &Setup, asked: Option<Level>) -> ScheduleDecision {
        ScheduleDecision::new(setup.schedule.as_ref(), self.choices(), asked, || self.clock.read())
    }

    /// Applies the schedule at the present time. Returns None if there is no schedule.
    pub fn evaluate_schedule(&self) -> Option<ScheduleStatus> {
        let decision = self.decide_schedule(&self.setup(), None);
        let status = self.submit(|requests| requests.apply_schedule(decision, None), |requests| requests.scheduled);
        tracing::debug!("the schedule is at {status:?}");
        status
    }

    /// Returns once the panel has got there, or cannot. Callers that ask for the same level wait together.
    pub async fn set_power(&self, power: Level) -> Result<(), Refusal> {
        tracing::debug!("a caller asks for power {power}");
        let _permit = self.waiter_permit()?;
        let decision = self.decide_schedule(&self.setup(), Some(power));
        let (serial, power_changes) = self.submit(
            |requests| requests.apply_schedule(decision, Some(power)),
            |requests| (requests.serial, requests.power_changes),
        );
        let is_superseded = |status: &PanelStatus| status.power_changes != power_changes;
        let is_over = |status: &PanelStatus| {
            status.request_serial >= serial && (is_superseded(status) || status.progress != PowerProgress::UnderWay)
        };
        match self.until(is_over).await? {
            status if is_superseded(&status) => {
                Err(Refusal::Superseded(format!("a later request replaced this one for power {power}")))
            }
            PanelStatus { progress: PowerProgress::Blocked, reason: Some(reason), .. } => {
                Err(Refusal::Fault(reason.to_string()))
            }
            _ => Ok(()),
        }
    }

    /// Returns when the fade has begun.
    pub async fn fade(&self, level: u32, length: Duration) -> Result<(), Refusal> {
        let brightness = Brightness::try_from(level)
            .map_err(|_| Refusal::InvalidArgs(format!("the brightness is {level}, but it must be from 0 to 100")))?;
        self.change_brightness(|_| brightness, length).await?;
        Ok(())
    }

    /// Fades to the brightness that `change` makes of the one last asked for, and returns that.
    pub async fn change_brightness(
        &self,
        change: impl FnOnce(Brightness) -> Brightness,
        fade: Duration,
    ) -> Result<Brightness, Refusal> {
        if fade > LONGEST_FADE {
            let asked = fade.as_millis();
            let limit = LONGEST_FADE.as_millis();
            return Err(Refusal::InvalidArgs(format!("the fade is {asked} ms, but it may be at most {limit} ms")));
        }
        let brightness = change(lock(&self.requests).brightness());
        tracing::debug!("a caller asks for brightness {}, within {fade:?}", u32::from(brightness));
        self.submit_and_wait(|requests| requests.fade_to(brightness, fade)).await?;
        Ok(brightness)
    }

    pub async fn set_local_dimming(&self, enabled: bool) -> Result<(), Refusal> {
        if self.setup().hardware.power.local_dimming.is_empty() {
            return Err(Refusal::NotSupported("local dimming needs a panel with LD_EN, wired as gpio.ld_en".into()));
        }
        self.submit_and_wait(|requests| requests.choices.local_dimming = Some(enabled)).await
    }

    pub async fn clear_fault(&self) -> Result<(), Refusal> {
        tracing::debug!("a caller clears the fault");
        self.submit_and_wait(|requests| requests.fault_clearings += 1).await
    }

    pub async fn reset_wear(&self) -> Result<(), Refusal> {
        self.submit_and_wait(|requests| requests.wear_resets += 1).await?;
        // Only now does the snapshot have the counters that are to be saved.
        self.changed.notify_one();
        Ok(())
    }

    /// Before a suspend this returns once the panel is down, or has failed. After one it returns at once. Either
    /// way the hardware loop has put the request in the checkpoint by then, so a crash cannot lose it.
    pub async fn prepare_for_sleep(&self, asleep: bool) -> Result<(), Refusal> {
        tracing::debug!("the system is {}", if asleep { "suspending" } else { "resuming" });
        // The schedule comes first, so that a panel that resumes after closing time does not light for a moment.
        self.evaluate_schedule();
        let until = asleep.then(|| Time::now() + LONGEST_SLEEP);
        self.submit_and_wait(|requests| requests.asleep_until = until).await?;
        let down = tokio::time::timeout(POWER_DOWN_TIMEOUT, self.until(|status| status.is_down || !asleep));
        down.await.map_err(|_| Refusal::TimedOut("the panel did not power down".into()))??;
        Ok(())
    }

    /// Changes over to a setup that has the same wiring.
    pub fn reconfigure(&self, setup: Arc<Setup>) {
        let decision = self.decide_schedule(&setup, None);
        *lock(&self.setup) = setup.clone();
        let change = |requests: &mut Requests| {
            requests.reconfigure(setup.hardware.clone());
            requests.apply_schedule(decision, None);
        };
        self.submit(change, |_| ());
        self.rescheduled.notify_one();
    }

    /// Puts a sensor's reading in the field that `slot` selects. The loop is not woken for it.
    pub fn publish_reading(&self, slot: fn(&mut Requests) -> &mut Option<SensorReading>, reading: SensorReading) {
        self.publish(|requests| *slot(requests) = Some(reading));
    }

    /// Has the hardware loop look again for a device that it lacks.
    pub fn devices_changed(&self) {
        self.publish(|requests| requests.device_changes += 1);
        self.waker.wake();
    }

    pub fn exit(&self, exit: Exit) {
        self.submit(|requests| requests.exit = Some(exit), |_| ());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sessions_flag_counts_only_if_the_controller_has_recorded_no_deadline() {
        let mut restored = Restored::default();
        assert_eq!(restored.asleep_until(), None);
        restored.session.asleep = true;
        assert!(restored.asleep_until() > Some(Time::now()));
        restored.controller.asleep_until = Some(Time::default());
        assert_eq!(restored.asleep_until(), Some(Time::default()));
    }
}
